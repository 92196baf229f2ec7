"""What docs/architecture.md promises: one new file adds a coordinate, from outside the package."""

import csv
import sqlite3
import sys
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
import yaml
from scipy.io import loadmat

from ttdctl import Bench, open_run
from ttdctl.direction import Direction
from ttdctl.errors import FileError, HardwareError, RequestError, StoppedError, TtdWarning
from ttdctl.ota.acquire import Reading
from ttdctl.ota.signal import SignalWatch
from ttdctl.runs import Sweep
from ttdctl.runs.export import export_run
from ttdctl.runs.sweep import Place
from ttdctl.sim.bench import SimBench

DEVICES = '''
from ttdctl import HardwareError, RequestError

LOG = []


class Oven:
    """It settles a little above what it is asked for."""

    def __init__(self, settings, tap):
        self.most = settings.options.get("most", 85)

    def check(self, value):
        if value > self.most:
            raise RequestError(f"The oven stops at {self.most}.")

    def open(self):
        LOG.append("open")

    def move_to(self, value, stop=None):
        if value == 13:
            raise HardwareError("The oven's door is open.")
        LOG.append(value)
        return value + 0.25

    def close(self):
        LOG.append("close")


class Switch:
    def __init__(self, settings, tap): ...
    def check(self, value): ...
    def open(self): ...
    def close(self): ...
    def move_to(self, value, stop=None):
        return value
'''
ENTRY_POINTS = "[ttdctl.coordinates]\noven = acme_lab:Oven\nswitch = acme_lab:Switch\n"
SCAN = {"angles_deg": [0], "scan_deg": [-10, 0, 10]}


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    """Install the devices as pip would, and return what the oven is told."""
    (tmp_path / "acme_lab.py").write_text(DEVICES, encoding="utf-8")
    (metadata := tmp_path / "acme_lab-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme-lab\nVersion: 1.0\n", encoding="utf-8")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield __import__("acme_lab").LOG
    del sys.modules["acme_lab"]


@pytest.fixture
def open_bench():
    with SimBench("sband8-phase", seed=1) as sim:

        def open_bench(at=40, feed="h", calibration=None, **coordinates):
            document = sim.document() | {"calibration": calibration}
            document["analyzer"]["points"] = 21
            document["coordinates"] = coordinates or {
                "temperature_c": {"kind": "oven", "at": at},
                "feed": {"kind": "switch", "at": feed},
            }
            Path("bench.yaml").write_text(yaml.safe_dump(document), encoding="utf-8")
            return Bench.open("bench.yaml")

        yield open_bench


def acquire(bench, wanted, out="run.ttd", **options):
    codes = bench.plan(angles_deg=[0]).codes
    plan = (Reading(codes, coordinates=coordinates) for coordinates in wanted)
    return bench.rig.acquire(plan, kind="soak", request={}, total=len(wanted), out=out, **options)


def stopping_after(count):
    stop = threading.Event()
    return {"stop": stop, "progress": lambda now: now.done == count and stop.set()}


def test_a_job_that_knows_nothing_of_it_sets_and_stores_it_with_every_sweep(open_bench, log):
    with open_bench() as bench:
        bench.measure("run.ttd", **SCAN)
    run = open_run("run.ttd")
    assert log == ["open", *[40] * run.sweeps_taken, "close"]
    assert run.reference_sweeps
    for sweep in (*run.sweeps, *run.reference_sweeps, *run.check_sweeps):
        assert sweep.other_coordinates == {"temperature_c": 40.25, "feed": "h"}
    assert run.info.usual_coordinates == {"temperature_c": 40, "feed": "h"}


def test_a_horn_is_measured_at_it_too(open_bench, log):
    with open_bench() as bench:
        bench.steer(angles_deg=[0])  # which stands in for the horn
        run = bench.measure_horn("horn.ttd")
    assert log == ["open", *[40] * run.sweeps_taken, "close"]
    assert run.sweeps[0].coordinates["temperature_c"] == 40.25


def test_a_readings_angles_are_coordinates_under_their_released_names():
    reading = Reading(None, "label", 10, True, 5, coordinates={"feed": "h"})
    assert reading.coordinates == {"angle_deg": 10, "elevation_deg": 5, "feed": "h"}
    assert replace(reading, label="other").angle_deg == 10
    moved = replace(reading, angle_deg=20, elevation_deg=None)
    assert (moved.coordinates, moved.is_reference) == ({"angle_deg": 20, "feed": "h"}, True)


def test_a_plan_varies_it_and_resumes(open_bench, log):
    wanted = [{"temperature_c": 20}, {"temperature_c": 60, "angle_deg": 10}, {"feed": "v"}]
    with open_bench() as bench:
        with pytest.raises(StoppedError):
            acquire(bench, wanted, **stopping_after(2))
        assert log[-1] == "close"
        log.clear()
        run = acquire(bench, wanted, resume=True)
    assert 20 not in log
    assert [sweep.coordinates["temperature_c"] for sweep in run.sweeps] == [20.25, 60.25, 40.25]
    assert [sweep.coordinates["feed"] for sweep in run.sweeps] == ["h", "h", "v"]
    assert run.angles_deg == pytest.approx([0, 10, 0], abs=0.1)


def test_a_run_does_not_resume_at_other_coordinates(open_bench):
    with open_bench() as bench, pytest.raises(StoppedError):
        bench.measure("run.ttd", **SCAN, **stopping_after(1))
    for changed, message in [
        ({"at": 60}, r"value of `temperature_c` \(40, and now 60\)"),
        ({"path": {"kind": "switch", "at": "a"}}, "set of coordinates"),
    ]:
        with open_bench(**changed) as bench, pytest.raises(RequestError, match=message):
            bench.measure("run.ttd", **SCAN, resume=True)


def test_every_export_holds_it(open_bench, ttdctl):
    with open_bench() as bench:
        run = acquire(bench, [{"temperature_c": 20}, {"feed": "=v"}])
    for out in ("run.nc", "run.mat", "run.csv"):
        export_run(run, out)
    first, *_, manifest = export_run(run, "folder", format="touchstone")
    with xarray.open_dataset("run.nc") as dataset:
        assert dataset.temperature_c.values.tolist() == [20.25, 40.25]
        assert dataset.feed.values.tolist() == ["h", "=v"]
    matlab = loadmat("run.mat", squeeze_me=True)
    assert matlab["temperature_c"].tolist() == [20.25, 40.25]
    assert matlab["feed"].tolist() == ["h", "=v"]
    for table in (Path("run.csv"), manifest):
        lines = table.read_text(encoding="utf-8").splitlines()
        *_, last = csv.DictReader(line for line in lines if not line.startswith("#"))
        assert (last["temperature_c"], last["feed"]) == ("40.25", "'=v")
    assert "! feed: h\n! temperature_c: 20.25\n" in first.read_text(encoding="ascii")
    assert ttdctl("import", "folder", "--out", "again.ttd").status == 0


def test_an_unfinished_grid_holds_it_where_it_was_measured(open_bench):
    with open_bench() as bench, pytest.raises(StoppedError):
        bench.measure("run.ttd", codebook=[[0], [20]], scan_deg=[0, 10], **stopping_after(3))
    dataset = open_run("run.ttd").to_xarray()
    np.testing.assert_equal(dataset.temperature_c.values, [[40.25, 40.25], [40.25, np.nan]])
    assert dataset.feed.values.tolist() == [["h", "h"], ["h", ""]]


def test_only_a_run_that_has_one_takes_the_new_format(open_bench):
    with open_bench() as bench:
        acquire(bench, [{}])
    with Bench.simulated(profile="sband8-phase") as bench:
        assert "coordinates" not in acquire(bench, [{}], "plain.ttd").header
    for name, version in [("run.ttd", 3), ("plain.ttd", 1)]:
        with closing(sqlite3.connect(name)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (version,)


def test_the_coordinates_choose_the_calibration(open_bench):
    for feed in "hv":
        with open_bench(feed=feed) as bench:
            bench.calibrate(f"{feed}.ttdcal")
    both = ["h.ttdcal", "v.ttdcal"]
    with open_bench(feed="V", calibration=both) as bench:
        assert (bench.calibration.provenance.run, bench.calibration_path.name) == (
            "v.ttd",
            "v.ttdcal",
        )
        with pytest.raises(FileError, match=r"No calibration was made at .*feed = v.*feed = h"):
            bench.use_calibration("h.ttdcal")
        with pytest.raises(FileError, match="the calibration that this job uses"):
            acquire(bench, [{}], "h.ttdcal", overwrite=True)
    with pytest.warns(TtdWarning, match="at 60 °C, and its calibration was made at 40 °C"):
        open_bench(at=60, calibration=both).close()
    with pytest.raises(FileError, match="1 and 2 of the list both suit"):
        open_bench(calibration=both, temperature_c={"kind": "oven", "at": 40})


def test_a_leak_that_changes_with_it_is_no_proof_of_the_arrays_signal(open_bench):
    with open_bench() as bench:
        board, beams = bench.board, [bench.plan(angles_deg=[a]).codes for a in (0, 30)]
    rng = np.random.default_rng(0)

    def leak(reading):
        level = {"h": 1.0, "v": 3.0}[reading.coordinates["feed"]]
        return Sweep(level + 1e-3 * rng.normal(size=(101, 2)) @ [1, 1j], {}, 0.0)

    start = Place(0, 0)
    watch = SignalWatch(board, leak, probe=Direction(0), front=None, start=start, planned=6)
    for number in range(6):
        reading = Reading(beams[number % 2], coordinates={"feed": "hv"[number % 2]})
        watch.see(reading, leak(reading), Place(number + 1, 0))
    assert not watch.check(None)
    assert watch.proven == start


def test_a_device_is_closed_after_it_fails(open_bench, log):
    with open_bench() as bench:
        with pytest.raises(HardwareError, match="door is open"):
            acquire(bench, [{}, {"temperature_c": 13}])
        assert (log[-1], bench.hazards) == ("close", ())
    assert len(open_run("run.ttd").sweeps) == 1


@pytest.mark.parametrize(
    ("coordinates", "wanted", "message"),
    [
        ({}, {"temperature_c": 99}, "stops at 85"),
        ({}, {"mode": "tx"}, "no device that sets 'mode'"),
        ({"heat": {"kind": "oven", "at": 99}}, {}, r"line \d+.*stops at 85"),
        ({"heat": {"kind": "ovn", "at": 20}}, {}, "Did you mean 'oven'"),
        ({"heat": {"kind": "oven", "at": "20 C"}}, {}, "a number without its unit"),
        ({"heat": {"kind": "oven", "at": "40 %"}}, {}, "a number without its unit"),
        ({"heat": {"kind": "oven"}}, {}, "'coordinates.heat.at' is missing"),
        ({"angle_deg": {"kind": "oven", "at": 20}}, {}, "already uses this name"),
        ({"my heat": {"kind": "oven", "at": 20}}, {}, "small letters"),
    ],
)
def test_a_mistake_is_refused_before_anything_opens(open_bench, log, coordinates, wanted, message):
    with pytest.raises(RequestError, match=message), open_bench(**coordinates) as bench:
        acquire(bench, [wanted])
    assert not log
    assert not Path("run.ttd").exists()
