"""An input is never an output, and an old result stays until the new one is complete."""

import os
import re
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from tests.hal.test_calibration import BOARD, SAMPLE
from tests.ota.calibration.rig import variant
from tests.runs.samples import sample_run
from ttdctl import Bench, SimBench, open_run
from ttdctl.errors import FileError, HardwareError, RequestError, StoppedError
from ttdctl.files.output import writing_folder
from ttdctl.runs.export import export_run

SCAN = {"angles_deg": [10], "scan_deg": [0, 10, 20], "reference": False}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.ttd"


def stop_after(bench, out, sweeps, **options):
    stop = threading.Event()
    if not sweeps:
        stop.set()
    with pytest.raises(StoppedError) as caught:
        bench.measure(
            out, stop=stop, progress=lambda p: p.done < sweeps or stop.set(), **SCAN, **options
        )
    return caught.value


@pytest.mark.parametrize(
    ("section", "change", "named"),
    [
        ("positioner", {"zero": 5}, r"positioner setting `zero` \(0, and now 5\)"),
        ("positioner", {"direction": -1}, "positioner setting `direction`"),
        ("positioner", {"mount": "elevation over azimuth"}, "`mount`"),
        ("positioner", {"elevation": {"direction": -1}}, "elevation setting `direction`"),
        ("analyzer", {"power": -20}, "analyzer setting `power`"),
        ("probe", {"distance": 2}, "probe setting `distance`"),
        ("band", {"width": 1e9}, "band setting `width`"),
    ],
)
def test_a_run_resumes_only_under_the_same_settings(bench, out, section, change, named):
    stop_after(bench, out, 1)
    with SimBench(points=31, settings={section: change}) as sim, Bench.on(sim) as other:
        with pytest.raises(RequestError, match=named):
            other.measure(out, resume=True, **SCAN)
        assert not any(server.log for server in sim.servers.values())


def test_addresses_limits_and_time_outs_may_change(bench, out):
    stop_after(bench, out, 1)
    settings = {"analyzer": {"timeout": 9, "max_power": 3}, "positioner": {"max": 90, "settle": 0}}
    with Bench.simulated(points=31, settings=settings) as other:
        assert other.measure(out, resume=True, **SCAN).is_complete


@pytest.mark.parametrize("sweeps", [0, 2])
def test_the_old_run_stays_until_its_replacement_is_complete(bench, out, sweeps):
    old = bench.measure(out, **SCAN)
    before = out.read_bytes()
    error = stop_after(bench, out, sweeps, overwrite=True)
    assert out.read_bytes() == before
    assert ("earlier result stays" in "".join(getattr(error, "__notes__", []))) == bool(sweeps)
    new = bench.measure(out, resume=True, **SCAN)
    assert new.path == out
    assert min(sweep.utc for sweep in open_run(out).sweeps) > old.sweeps[-1].utc
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.filterwarnings("ignore:.*RF may still be on")
def test_a_failure_while_overwriting_keeps_the_old_run(sim, bench, out):
    bench.measure(out, **SCAN)
    before, analyzer = out.read_bytes(), sim.servers["analyzer"]
    with pytest.raises(HardwareError):
        bench.measure(out, overwrite=True, progress=lambda _: analyzer.close(), **SCAN)
    assert out.read_bytes() == before
    assert len(open_run(f"{out}.partial").sweeps) == 1


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_open_reader_neither_stalls_nor_ends_a_run(bench, out, overwrite):
    file = out
    if overwrite:
        bench.measure(out, **SCAN)
        file = Path(f"{out}.partial")
    readers = []

    def start_reading(_):
        if not readers:
            readers.append(sqlite3.connect(file))
            readers[0].execute("BEGIN")
            readers[0].execute("SELECT * FROM sweeps").fetchone()

    bench.measure(out, overwrite=overwrite, progress=start_reading, **SCAN)
    with closing(readers[0]):
        assert len(open_run(out).sweeps) == 3
    assert open_run(out).is_complete
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize(
    ("victim", "line"),
    [
        ("x.ttdcal", "measure --sim --profile p.yaml --angles 0 --cal x.ttdcal --out x.ttdcal"),
        ("beams.csv", "measure --sim --codebook beams.csv --out beams.csv"),
        ("beams.csv", "measure --sim --codebook beams.csv --out link.csv"),
        ("beams.csv", "codebook beams.csv --out beams.csv"),
        ("b.yaml", "measure --bench b.yaml --angles 0 --out b.yaml"),
        ("b.yaml", "elements --bench b.yaml --scan 0,5 --out b.yaml"),
        ("b.yaml", "verify --bench b.yaml --out b.yaml"),
        ("b.yaml", "locate --bench b.yaml --out b.yaml"),
        ("b.yaml", "calibrate --bench b.yaml --out b.yaml"),
        ("b.yaml", "codebook --bench b.yaml --grid 0 --format csv --out b.yaml"),
        ("p.yaml", "init --profile p.yaml --out p.yaml"),
        ("p.yaml", "sim --profile p.yaml --out p.yaml"),
        ("scan.ttd", "calibrate --sim --out scan.ttdcal"),
        ("scan.ttd", "export scan.ttd --format csv --out scan.ttd"),
        ("sweeps/manifest.csv", "import sweeps --out sweeps/manifest.csv"),
        ("sweeps/sweep_00001.s2p", "import sweeps --out sweeps/sweep_00001.s2p"),
    ],
)
def test_overwrite_never_replaces_an_input(ttdctl, sim, victim, line):
    sim.write_bench_file("b.yaml")
    Path("beams.csv").write_text("10\n", encoding="utf-8")
    os.link("beams.csv", "link.csv")
    Path("p.yaml").write_text(yaml.safe_dump(variant(**BOARD).document), encoding="utf-8")
    Path("x.ttdcal").write_bytes(SAMPLE.read_bytes())
    export_run(sample_run("scan.ttd"), "sweeps", format="touchstone")
    before = Path(victim).read_bytes()
    outcome = ttdctl(*line.split(), "--overwrite")
    assert outcome.status == 2
    assert re.search("cannot be replaced|not a calibration run|directions itself", outcome.err)
    assert Path(victim).read_bytes() == before


def test_a_program_cannot_replace_its_inputs_either(sim, tmp_path):
    file, beams, log = sim.write_bench_file(tmp_path / "b.yaml"), tmp_path / "c.csv", tmp_path / "r"
    beams.write_text("10\n", encoding="utf-8")
    with Bench.open(file, record=log) as bench:
        for victim in (file, beams, log):
            with pytest.raises(FileError, match="cannot be replaced"):
                bench.measure(victim, codebook=beams, overwrite=True)


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    (tmp_path / "a").write_text("old", encoding="utf-8")

    def fail_half_way():
        with writing_folder(tmp_path, overwrite=True) as scratch:
            (scratch / "a").write_text("new", encoding="utf-8")
            raise OSError(28, "No space left on device")

    with pytest.raises(FileError, match="No space left"):
        fail_half_way()
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["x.nc", "x.mat", "x.csv"])
def test_an_export_to_a_full_disk_is_an_error_that_keeps_the_old_file(ttdctl, tmp_path, name):
    resource = pytest.importorskip("resource")
    sample_run("scan.ttd", 20)
    assert ttdctl("export", "scan.ttd", "--out", name).status == 0
    before, limits = Path(name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(FileError, match="disk's space"):
            export_run(open_run("scan.ttd"), name, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Path(name).read_bytes() == before
    assert {file.name for file in tmp_path.iterdir()} == {"scan.ttd", name}


def test_a_killed_scan_of_many_beams_in_two_axes_resumes(ttdctl, sim, out):
    sim.write_bench_file("b.yaml")
    Path("beams.csv").write_text("name,angle\nleft,-20\nright,20\n", encoding="utf-8")
    line = "measure --bench b.yaml --codebook beams.csv --scan -20:20:10 --scan-elevation 0:15:5"
    arguments = [*line.split(), "--no-reference", "--out", str(out)]
    with subprocess.Popen([sys.executable, "-m", "ttdctl", *arguments]) as process:
        while process.poll() is None and not (out.exists() and len(open_run(out).sweeps) > 2):
            time.sleep(0.005)
        process.kill()
    killed = open_run(out)
    assert 2 < len(killed.sweeps) < 40
    assert ttdctl(*arguments, "--resume").status == 0
    run = open_run(out)
    assert (run.values[: len(killed.sweeps)] == killed.values).all()
    dataset = run.to_xarray()
    assert dataset["s21"].notnull().all()
    assert (dataset["actual_angle_deg"] == dataset["angle_deg"]).all()
    assert not list(out.parent.glob("*run.ttd?*"))
