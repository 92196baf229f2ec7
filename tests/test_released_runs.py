"""A run that an earlier release left unfinished must resume, keep its sweeps, and end right."""

import shutil

import numpy as np
import pytest

from tests.released import jobs
from ttdctl import open_run
from ttdctl.report import Horn, summarise
from ttdctl.sim.physics import ELEMENT_GAIN_DBI
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S


@pytest.fixture(autouse=True, params=sorted(jobs.FORMATS.glob("runs-*")), ids=lambda p: p.name)
def release(request, tmp_path, monkeypatch):
    """Work in a copy of this release's files."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return request.param.name.removeprefix("runs-")


@pytest.fixture
def opened(name):
    job = jobs.JOBS[name]
    with jobs.small_bench(job.calibration, **job.sim) as pair:
        yield pair


def resume(name, bench, *, may_sweep_afresh=False):
    job, before = jobs.JOBS[name], open_run(f"{name}.ttd")
    assert before.sweeps
    assert not before.is_complete
    result = job.start(bench, name + job.suffix, resume=True)
    after = open_run(f"{name}.ttd")
    assert after.is_complete
    assert len(after.sweeps) > len(before.sweeps)
    # The sweeps of a stop that is taken afresh are kept aside.
    aside = {sweep.values.tobytes() for sweep in after.doubtful_sweeps if may_sweep_afresh}
    for old, new in zip(before.sweeps, after.sweeps, strict=False):
        assert np.array_equal(old.values, new.values) or old.values.tobytes() in aside
    return result


def true_gain_db(sim, band, angle_deg):
    """What the board radiates now over its band, by the textbook sum, against a perfect beam."""
    frequency_hz = np.linspace(band.low_hz, band.high_hz, 21)
    weights = sim.true_weights(frequency_hz)
    x_m = np.array(sim.profile.positions_m)[:, 0]
    path_s = x_m * np.sin(np.radians(angle_deg)) / SPEED_OF_LIGHT_M_PER_S
    field = (weights * np.exp(-2j * np.pi * np.outer(path_s, frequency_hz))).sum(axis=0)
    return 10 * np.log10(np.mean(abs(field) ** 2 / abs(weights).sum(axis=0) ** 2))


def gains_db(run):
    """Of each beam, against the reference sweeps; or of each element, toward each stop."""
    if run.info.kind == "elements":
        return 20 * np.log10(abs(run.to_xarray()["element_s21"]).mean("frequency_hz").values)
    beams = summarise(run).to_dict()
    if "measured_gain_db" not in beams and "beams" not in beams:  # a swept beam has only a pattern
        return 20 * np.log10(abs(run.values).mean(axis=-1).max())
    return np.ravel([beam["measured_gain_db"] for beam in beams.get("beams", [beams])])


def amplitudes(run):
    return run.values if np.iscomplexobj(run.values) else 10 ** (run.values / 20)


# A new tapered beam has other codes than the one that 0.2.0 started.
@pytest.mark.parametrize("name", [name for name in jobs.SCANS if name != "scan-tapered"])
def test_a_scan_ends_as_one_that_was_never_stopped(name, opened):
    _, bench = opened
    run, whole = resume(name, bench), jobs.JOBS[name].start(bench, "whole.ttd")
    assert [each.direction for each in run.sweeps] == [each.direction for each in whole.sweeps]
    assert abs(amplitudes(run) - amplitudes(whole)).max() < 0.05 * abs(amplitudes(whole)).max()
    assert gains_db(run) == pytest.approx(gains_db(whole), abs=0.1)


@pytest.mark.parametrize("name", ["scan-calibrated", "scan-tapered"])
def test_a_scan_keeps_its_codes_and_peaks_where_it_was_steered(name, opened):
    run = resume(name, opened[1])
    assert len({str(sweep.codes) for sweep in run.sweeps}) == 1
    assert run.angles_deg[abs(amplitudes(run)).mean(axis=-1).argmax()] == 20


@pytest.mark.parametrize("name", jobs.CALIBRATIONS)
def test_a_calibration_ends_in_one_that_forms_the_beam(name, opened):
    sim, bench = opened
    calibration = resume(name, bench)
    bench.steer(angles_deg=[25])
    assert true_gain_db(sim, bench.band, 25) < -2
    bench.use_calibration(calibration)
    bench.steer(angles_deg=[25])
    assert true_gain_db(sim, bench.band, 25) > -0.3


@pytest.mark.parametrize("name", ["verify", "verify-fixed-probe", "verify-pattern"])
def test_a_verification_passes_a_perfect_board(name, opened, release):
    _, bench = opened
    result = resume(name, bench, may_sweep_afresh=release != "0.2.0")
    whole = jobs.JOBS[name].start(bench, "whole.ttd")
    assert result.passed
    assert len(result.checks) == len(whole.checks) > 0


@pytest.mark.parametrize("name", ["locate"])
def test_locate_finds_the_probe(name, opened):
    assert resume(name, opened[1]).angle_deg == pytest.approx(17, abs=0.5)


@pytest.mark.parametrize("name", ["tune"])
def test_tuning_ends_with_more_gain_and_a_deeper_null(name, opened, release):
    sim, bench = opened
    bench.steer(angles_deg=[10], nulls_deg=[-25])
    user_db, null_db = (true_gain_db(sim, bench.band, angle) for angle in (10, -25))
    resume(name, bench)
    assert true_gain_db(sim, bench.band, 10) > user_db + 1.5
    deeper_db = 3 if release == "0.2.0" else 2.5  # today's search gains 2.6 dB, stopped or not
    assert true_gain_db(sim, bench.band, -25) < null_db - deeper_db


@pytest.mark.parametrize("name", ["scan"])
def test_a_horns_sweep_still_gives_gain_in_dbi(name, opened):
    """The horn's run is one sweep, so it is never unfinished."""
    summary = summarise(resume(name, opened[1]), horn=Horn(open_run("horn.ttd"), 20.0))
    four_elements_dbi = ELEMENT_GAIN_DBI + 10 * np.log10(4 * np.cos(np.radians(20)))
    assert summary.to_dict()["gain_dbi"] == pytest.approx([four_elements_dbi], abs=0.1)
