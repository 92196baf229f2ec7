"""Scans over two axes and over many beams. The simulator's own geometry is the truth."""

import csv
import sqlite3
import threading
import tracemalloc
from contextlib import closing

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from ttdctl import Bench, Codes, SimBench, load_profile, open_run
from ttdctl.errors import RequestError, StoppedError, TtdWarning
from ttdctl.profiles import Profile
from ttdctl.runs.export import export_run

GRID = {"scan_deg": [10, 30, 50], "scan_elevation_deg": [-30, 0, 30]}
BEAMS = {"left": -20, "=split": [-30, 0, 40], "raw": Codes.zeros(16)}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.ttd"


@pytest.fixture(scope="module")
def planar():
    document = load_profile("ttd16-28ghz").document
    return Profile.from_document(document | {"geometry": {"rows": 4, "columns": 4}})


def format_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def stop_after(sweeps):
    stop = threading.Event()
    return {"stop": stop, "progress": lambda progress: progress.done < sweeps or stop.set()}


def strongest(values):
    power = (abs(values) ** 2).mean("frequency_hz")
    return {name: power[name][index].item() for name, index in power.argmax(...).items()}


@pytest.mark.parametrize(
    ("mount", "axes_deg"),
    # Elevation over azimuth: sin A = sin 30° cos 30°, and cos A sin E = sin 30°.
    [("azimuth over elevation", (30, 30)), ("elevation over azimuth", (25.66, 33.69))],
)
def test_a_beam_peaks_where_it_was_steered_on_either_mount(planar, out, mount, axes_deg):
    truth = []
    with SimBench(planar, points=5, mount=mount) as sim, Bench.on(sim) as bench:
        table = sim.turntable

        def note(_):
            truth.append((table.angle_deg, table.tilt.angle_deg))

        bench.measure(out, angles_deg=[30], elevations_deg=[30], progress=note, **GRID)
    run = open_run(out)
    s21 = run.to_xarray()["s21"]
    assert s21.dims == ("elevation_deg", "angle_deg", "frequency_hz")
    assert strongest(s21) == {"elevation_deg": 30, "angle_deg": 30}
    assert run.angles_deg == pytest.approx([10, 30, 50, 50, 30, 10, 10, 30, 50], abs=0.02)
    assert run.elevations_deg == pytest.approx(np.repeat([-30, 0, 30], 3), abs=0.02)
    assert s21["actual_angle_deg"].sel(elevation_deg=0).values == pytest.approx([10, 30, 50])
    assert run.sweeps[7].axes_deg == pytest.approx(axes_deg, abs=0.02)
    np.testing.assert_allclose([sweep.axes_deg for sweep in run.sweeps], truth, atol=0.02)
    assert (run.info.positioner_settings["mount"], format_of(out)) == (mount, 2)
    assert (30, 30) in {tuple(np.round(sweep.direction)) for sweep in run.reference_sweeps}


def test_every_beam_is_swept_in_one_pass_and_matches_its_own_scan(sim, bench, out):
    passed_deg, scan_deg = [], [-20, 0, 40]
    run = bench.measure(
        out,
        codebook=BEAMS,
        scan_deg=scan_deg,
        progress=lambda _: passed_deg.append(sim.turntable.angle_deg),
    )
    assert passed_deg == np.repeat(scan_deg, 3).tolist()
    dataset = run.to_xarray()
    assert dataset["s21"].dims == ("beam", "angle_deg", "frequency_hz")
    assert dataset["beam_name"].values.tolist() == list(BEAMS)
    assert strongest(dataset["s21"].sel(beam=0)) == {"angle_deg": -20}
    assert strongest(dataset["s21"].sel(beam=2)) == {"angle_deg": 0}
    assert format_of(out) == 1
    alone = bench.measure(out.with_name("one.ttd"), angles_deg=BEAMS["=split"], scan_deg=scan_deg)
    split = run.beam("=split")
    np.testing.assert_allclose(split.values, alone.values, atol=1e-3 * abs(alone.values).max())
    assert split.to_xarray()["s21"].dims == ("angle_deg", "frequency_hz")
    assert dataset["delay_code"].sel(beam=1).values.tolist() == alone.sweeps[0].codes["delay"]


def test_gain_is_measured_for_each_beam_and_references_stay_apart(bench, out):
    from ttdctl.report import compare_run

    asked = {"codebook": [-40, 0, 20], "scan_deg": [-40, 0, 20]}
    run = bench.measure(out, **asked)
    bare = bench.measure(out.with_name("bare.ttd"), reference=False, **asked)
    assert (len(run.reference_sweeps), len(bare.reference_sweeps)) == (3 * 54, 0)
    assert run.values.shape == bare.values.shape == (9, 31)
    assert run.to_xarray().sizes == bare.to_xarray().sizes
    for index in range(3):
        found = compare_run(run.beam(index))
        assert (found.level, found.gain_db[0]) == ("measured", pytest.approx(12.04, abs=0.1))


@pytest.mark.parametrize(("analyzer", "width_hz"), [("pna", 1e9), ("xseries", 0)])
def test_a_swept_beam_finds_the_probe_with_no_turntable(out, analyzer, width_hz):
    bench_options = {"analyzer": analyzer, "width_hz": width_hz, "points": 5}
    with Bench.simulated(positioner=None, probe_angle_deg=20, **bench_options) as bench:
        run = bench.measure(out, sweep_beam_deg=range(-40, 41, 10))
    values = run.to_xarray()["s21" if width_hz else "power_dbm"]
    assert values.dims == ("beam", "frequency_hz")
    level = (abs(values) if width_hz else values).mean("frequency_hz")
    assert level["steer_deg"][level.argmax("beam")] == 20
    assert {sweep.angle_deg for sweep in run.reference_sweeps} == {20}
    assert 17 < len(run.reference_sweeps) <= 64


def test_a_scan_goes_all_the_way_round(out):
    with Bench.simulated(points=5) as bench:
        run = bench.measure(out, angles_deg=[0], scan_deg=range(-180, 181, 60))
    assert run.angles_deg.tolist() == list(range(-180, 181, 60))
    assert strongest(run.to_xarray()["s21"]) == {"angle_deg": 0}


@pytest.mark.parametrize("sweeps", [1, 7, 14])
def test_a_stopped_grid_of_beams_shows_its_holes_and_resumes(bench, out, sweeps):
    asked = {"codebook": BEAMS, "scan_deg": [-20, 0, 40], "scan_elevation_deg": [0, 20]}
    with pytest.raises(StoppedError):
        bench.measure(out, reference=False, **asked, **stop_after(sweeps))
    first = open_run(out)
    assert first.to_xarray()["s21"].notnull().sum() == sweeps * 31
    with pytest.raises(RequestError, match="another request"):
        bench.measure(out, resume=True, **asked | {"codebook": BEAMS | {"left": -21}})
    run = bench.measure(out, resume=True, reference=False, **asked)
    np.testing.assert_array_equal(run.values[:sweeps], first.values)
    dataset = run.to_xarray()
    assert dataset["s21"].shape == (3, 2, 3, 31)
    assert (dataset["actual_angle_deg"] == dataset["angle_deg"]).all()
    assert (dataset["actual_elevation_deg"] == dataset["elevation_deg"]).all()


def test_every_export_says_which_beam_and_direction_a_sweep_is_of(bench, out):
    run = bench.measure(out, codebook=BEAMS, scan_deg=[0, 40], scan_elevation_deg=[0, 20])
    wanted = run.sweeps[7]  # the split beam, at the first stop of the way back
    assert (wanted.label, wanted.direction) == ("=split", (40, 20))

    with h5py.File(export_run(run, format="netcdf")[0]) as file:
        np.testing.assert_array_equal(file["s21_real"][1, 1, 1], wanted.values.real)
        assert (file["beam_name"][1], file["elevation_deg"][1]) == (b"=split", 20)
        assert len(file["reference_elevation_deg"]) == len(run.reference_sweeps)

    matlab = loadmat(export_run(run, format="matlab")[0])
    np.testing.assert_array_equal(matlab["s21"][7], wanted.values)
    assert [matlab[name][7, 0] for name in ("beam", "angle_deg", "elevation_deg")] == [1, 40, 20]

    lines = export_run(run, format="csv")[0].read_text(encoding="utf-8").splitlines()
    row = list(csv.DictReader(line for line in lines if line[0] != "#"))[7 * 31]
    assert [row[name] for name in ("label", "beam", "elevation_deg")] == ["'=split", "1", "20.0"]
    assert float(row["s21_real"]) == wanted.values[0].real
    codes = next(line for line in lines if line.startswith("# codes of beam 1:"))
    assert f"delay=[{' '.join(map(str, wanted.codes['delay']))}]" in codes

    *files, manifest = export_run(run, format="touchstone")
    assert "! elevation_deg: 20.0" in files[7].read_text(encoding="utf-8")
    assert "sweep_00007.s2p,'=split,40.0,20.0," in manifest.read_text(encoding="utf-8")


def test_sweeps_do_not_stay_in_memory_while_a_run_grows(out):
    held_bytes = []

    def note(progress):
        if progress.done == 2:
            tracemalloc.start()
        if progress.done in (5, 25):
            ours = [tracemalloc.Filter(False, "*/ttdctl/sim/*")]  # the far end keeps a log
            traces = tracemalloc.take_snapshot().filter_traces(ours).traces
            held_bytes.append(sum(trace.size for trace in traces))

    asked = {"codebook": [0, 10], "scan_deg": range(13), "reference": False}
    with Bench.simulated(points=1001) as bench:
        try:
            run = bench.measure(out, progress=note, **asked)
        finally:
            tracemalloc.stop()
    assert held_bytes[1] - held_bytes[0] < 5 * run.sweeps[0].values.nbytes


@pytest.mark.parametrize(
    ("options", "asked", "cause"),
    [
        ({}, {"scan_deg": range(500), "scan_elevation_deg": [0, 91]}, "within ±360°"),
        ({}, {"scan_elevation_deg": [0, 91]}, "within ±90°"),
        ({}, {"scan_deg": range(10**12)}, "1 to 20000"),
        ({}, dict.fromkeys(GRID, np.linspace(-80, 80, 500)), "limit of 200,000 directions"),
        ({}, {"codebook": [0] * 4097}, "limit of 4096 beams"),
        ({}, {"codebook": [0] * 4000, "scan_deg": np.linspace(0, 9, 300)}, "is 1,000,000"),
        ({"points": 20001}, {"scan_deg": np.linspace(0, 9, 7000)}, "2 GiB"),
        ({}, {"codebook": []}, "this one has 0"),
        ({}, {"codebook": [0, 95]}, "Beam 1: "),
        ({}, {"codebook": [Codes.zeros(8)]}, "Beam 0: .*16 elements"),
        ({}, {"codebook": [Codes.zeros(16)], "method": "hdb"}, "leave out `method`"),
        ({}, {"sweep_beam_deg": [5]}, "Give one of them"),
        ({}, {"angles_deg": [5]}, "Leave out angles_deg"),
        ({"positioner": None}, {"scan_elevation_deg": [0, 5]}, "names no positioner"),
        (
            {"settings": {"positioner": {"elevation": None, "mount": None}}},
            {"scan_elevation_deg": [0, 5]},
            "no elevation axis",
        ),
    ],
)
def test_a_scan_that_cannot_be_done_sends_nothing(out, options, asked, cause):
    with SimBench(**options) as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match=cause):
            bench.measure(out, **{"codebook": [0]} | asked)
        assert not any(server.log for server in sim.servers.values())
    assert not list(out.parent.iterdir())


def test_a_codebooks_own_codes_are_measured_even_if_this_bench_would_choose_others(ttdctl, bench):
    ttdctl("codebook", "--grid", "-30,30", "--method", "phase-only", "--out", "made.csv")
    with pytest.warns(TtdWarning, match="codebook's own codes"):
        run = bench.measure("run.ttd", codebook="made.csv", reference=False)
    assert run.sweeps[1].codes == bench.plan(angles_deg=[30], method="phase-only").codes.to_dict()
    assert run.scan.beams[1].steering["angles_deg"] == pytest.approx([30])


@pytest.mark.parametrize("flag", ["--scan", "--scan-elevation", "--sweep-beam"])
def test_matlabs_order_is_refused_in_every_range(ttdctl, flag):
    outcome = ttdctl("measure", "--sim", "--codebook", "x.csv", flag, "-60:2:60", "--out", "a.ttd")
    assert outcome.status == 2
    assert f"{flag}: -60:2:60 looks like MATLAB's" in outcome.err
