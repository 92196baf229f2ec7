"""What docs/architecture.md promises: one new package adds a job, with its run and its report."""

import importlib
import json
import sys
import threading

import numpy as np
import pytest

from ttdctl import Bench, RequestError, StoppedError, open_run, ota, write_report
from ttdctl.report import summarise

ROLLOFF = '''
"""How much weaker a beam at boresight is at some other angles."""
from dataclasses import asdict, dataclass

from ttdctl.numeric import decibels, power_of
from ttdctl.ota.acquire import Reading
from ttdctl.report import Job
from ttdctl.report.page import Page, PageSection, Picture


@dataclass(frozen=True)
class Request:
    angles_deg: list[float]


@dataclass(frozen=True)
class Rolloff:
    loss_db: list[float]

    def to_dict(self):
        return asdict(self)


def measure_rolloff(rig, board, out, request, **options):
    codes = board.plan(angles_deg=[0]).codes
    plan = (Reading(codes, angle_deg=angle_deg) for angle_deg in [0.0, *request.angles_deg])
    total = 1 + len(request.angles_deg)
    return rig.acquire(
        plan, kind="rolloff", request=asdict(request), total=total, out=out, **options
    )


class RolloffJob(Job):
    def result(self, run, options):
        level_db = decibels(power_of(run.values).mean(axis=1))
        return Rolloff((level_db[0] - level_db[1:]).tolist()) if run.is_complete else None

    def text(self, run, result):
        return [f"It loses up to {max(result.loss_db):.0f} dB."]

    def figure(self, run, result):
        from ttdctl.report.drawing import new_figure

        figure, (axes,) = new_figure(1, 1, 3.0)
        axes.plot(Request(**run.info.request).angles_deg, result.loss_db)
        axes.set_title("Roll-off")
        return figure

    def page(self, run, result):
        from ttdctl.report.drawing import to_png

        png = to_png(self.figure(run, result), simulated=run.simulated)
        section = PageSection("Loss", [Picture("rolloff", png, "Against boresight.")])
        return Page("The beam's roll-off", run.path.name, run.simulated, sections=[section])


JOB = RolloffJob("Roll-off sweeps")
'''
ANGLES_DEG = [2.0, 4.0]


def _write_package(folder, name):
    (folder / name).mkdir()
    (folder / name / "__init__.py").write_text(ROLLOFF, encoding="utf-8")


def _install(folder, monkeypatch, entry_point):
    """Lay out another distribution as pip would."""
    _write_package(folder, "acme_jobs")
    (metadata := folder / "acme_jobs-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme-jobs\nVersion: 1.0\n", encoding="utf-8")
    text = f"[ttdctl.jobs]\nrolloff = {entry_point}\n"
    (metadata / "entry_points.txt").write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(folder)


@pytest.fixture
def home(tmp_path):
    (home := tmp_path / "site").mkdir()
    yield home
    for name in ("acme_jobs", "ttdctl.ota.rolloff"):
        sys.modules.pop(name, None)


def _measured(package, out, **options):
    with Bench.simulated() as bench:
        request = package.Request(ANGLES_DEG)
        return package.measure_rolloff(bench.rig, bench.board, out, request, **options)


def test_a_package_in_ota_adds_a_job(home, tmp_path, monkeypatch, ttdctl):
    _write_package(home, "rolloff")
    monkeypatch.setattr(ota, "__path__", [*ota.__path__, str(home)])
    package, out = importlib.import_module("ttdctl.ota.rolloff"), tmp_path / "rolloff.ttd"

    stop = threading.Event()
    with pytest.raises(StoppedError):
        _measured(package, out, stop=stop, progress=lambda _: stop.set())
    assert summarise(out).result is None
    _measured(package, out, resume=True)

    # The array factor of 16 elements, half a wavelength apart.
    half_rad = np.pi / 2 * np.sin(np.radians(ANGLES_DEG))
    expected_db = -20 * np.log10(np.sin(16 * half_rad) / (16 * np.sin(half_rad)))
    printed = json.loads(ttdctl("report", out, "--out", tmp_path / "page", "--json").out)
    assert printed["loss_db"] == pytest.approx(expected_db, abs=0.2)
    page = (tmp_path / "page" / "index.html").read_text(encoding="utf-8")
    assert "roll-off</h1>" in page
    assert "Provenance" in page
    assert (tmp_path / "page" / "rolloff.png").is_file()
    assert "It loses up to 5 dB." in ttdctl("report", out, "--out", tmp_path / "again").out


def test_another_distribution_adds_a_job_by_entry_point(home, tmp_path, monkeypatch):
    with monkeypatch.context() as while_installed:
        _install(home, while_installed, "acme_jobs:JOB")
        run = _measured(importlib.import_module("acme_jobs"), tmp_path / "rolloff.ttd")
        assert run.plot().axes[0].get_title("left") == "Roll-off"

    # Someone without the package still sees the sweeps.
    assert summarise(open_run(run.path)).result is None
    assert (write_report(run.path, tmp_path / "page").parent / "sweeps.png").is_file()


def test_an_entry_point_that_names_no_job_is_refused(home, tmp_path, monkeypatch):
    _install(home, monkeypatch, "acme_jobs:RolloffJob")
    run = _measured(importlib.import_module("acme_jobs"), tmp_path / "rolloff.ttd")
    with pytest.raises(RequestError, match="must name an instance"):
        summarise(run)
