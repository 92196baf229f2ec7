import threading

import numpy as np
import pytest

import ttdctl
from ttdctl import Bench, Codes, Impairments, SimBench
from ttdctl.errors import HardwareError, OutputExistsError, RequestError, StoppedError
from ttdctl.ota.acquire import Reading

SPLIT = {"angles_deg": [-30, 0, 40]}
SCAN = range(-48, 49, 6)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run.ttd"


def worst_main_lobe_difference_db(bench, folder):
    """The link and the element's pattern are measured through one element; nothing is fitted."""
    steering = bench.plan(**SPLIT)
    run = bench.measure(folder / "beam.ttd", steering, scan_deg=SCAN)
    alone = Codes.zeros(16).replace(on=np.arange(16) == 0)
    plan = (Reading(alone, angle_deg=angle_deg) for angle_deg in SCAN)
    element = bench.rig.acquire(
        plan, kind="verify", request={}, total=len(SCAN), out=folder / "one.ttd"
    )
    weights = steering.weights(run.frequency_hz)
    sines = np.sin(np.radians(SCAN))
    predicted = (
        4 * np.abs(ttdctl.beams.pattern_of_weights(bench.array, run.frequency_hz, weights, sines)).T
    )
    in_lobe = predicted > 16 / np.sqrt(2)
    assert in_lobe.sum() > 15
    return np.abs(20 * np.log10(np.abs(run.values / element.values) / predicted))[in_lobe].max()


@pytest.mark.parametrize("probe_angle_deg", [0, 12])
def test_measured_and_predicted_agree_in_the_main_lobes(tmp_path, probe_angle_deg):
    with Bench.simulated(points=31, probe_angle_deg=probe_angle_deg) as bench:
        assert worst_main_lobe_difference_db(bench, tmp_path) < 0.2


@pytest.mark.parametrize("mistake", ["mirrored", "reversed_phase"])
def test_a_reversed_element_order_or_phase_sign_is_caught(tmp_path, mistake):
    with Bench.simulated(points=31, impairments=Impairments(**{mistake: True})) as bench:
        assert worst_main_lobe_difference_db(bench, tmp_path) > 10


def test_a_run_says_where_it_came_from(bench, out):
    reports = []
    bench.measure(out, scan_deg=[-10, 20], progress=reports.append, **SPLIT)
    run = ttdctl.open_run(out)
    assert run.simulated
    assert run.is_complete
    assert "SIMULATED" in run.header["instrument"]
    assert run.header["versions"]["ttdctl"] == ttdctl.__version__
    assert (run.header["profile"]["name"], run.header["calibration"]) == ("ttd16-28ghz", None)
    assert [sweep.codes for sweep in run.sweeps] == [bench.plan(**SPLIT).codes.to_dict()] * 2
    assert run.to_xarray()["s21"].sel(angle_deg=20).shape == (31,)
    assert [(r.done, r.total, r.remaining_s > 0) for r in reports] == [(1, 2, True), (2, 2, False)]


def test_a_simulated_analyzer_marks_the_run_though_the_bench_file_does_not(out):
    with Bench.simulated(settings={"simulated": None}) as bench:
        assert not bench.is_simulated
        assert bench.measure(out, **SPLIT).simulated


def stop_after(bench, out, sweeps):
    stop = threading.Event()
    with pytest.raises(StoppedError):
        bench.measure(
            out, scan_deg=SCAN, stop=stop, progress=lambda p: p.done < sweeps or stop.set(), **SPLIT
        )


def test_a_stopped_run_leaves_rf_off_and_resumes(sim, bench, out):
    stop_after(bench, out, 3)
    assert not sim.servers["analyzer"].device.rf_on
    first = ttdctl.open_run(out)
    assert (len(first.sweeps), first.is_complete) == (3, False)
    run = bench.measure(out, scan_deg=SCAN, resume=True, **SPLIT)
    assert run.angles_deg.tolist() == list(SCAN)
    assert np.array_equal(run.values[:3], first.values)
    assert not sim.servers["analyzer"].device.rf_on


@pytest.mark.parametrize(
    ("bench_options", "change", "cause"),
    [
        ({}, {"angles_deg": [-30, 0, 41]}, "another request"),
        ({}, {"scan_deg": [0]}, "another request"),
        ({"points": 32}, {}, "another analyzer setting"),
        ({"probe_angle_deg": 1}, {}, "another probe"),
        ({"analyzer": "zna"}, {}, "another instrument"),
    ],
)
def test_a_run_is_not_resumed_as_something_else(bench, out, bench_options, change, cause):
    stop_after(bench, out, 1)
    with (
        Bench.simulated(**{"points": 31} | bench_options) as other,
        pytest.raises(RequestError, match=cause),
    ):
        other.measure(out, resume=True, **{"scan_deg": SCAN} | SPLIT | change)
    assert len(ttdctl.open_run(out).sweeps) == 1


def test_a_run_is_replaced_only_when_asked_and_only_by_data(sim, bench, out):
    bench.measure(out, **SPLIT)
    before = out.read_bytes()
    with pytest.raises(OutputExistsError, match="resume=True.*overwrite=True"):
        bench.measure(out, **SPLIT)
    bench.close()
    sim.servers["analyzer"].close()
    with Bench.on(sim) as broken:
        assert broken.measure(out, resume=True, **SPLIT).is_complete  # needs no hardware
        with pytest.raises(HardwareError):
            broken.measure(out, overwrite=True, **SPLIT)
    assert out.read_bytes() == before


def test_a_stalled_turntable_ends_with_rf_off_and_motion_stopped(out):
    with SimBench(settings={"positioner": {"timeout": 0.5}}) as sim, Bench.on(sim) as bench:

        def jam(_):
            sim.faults.inject("stall", "positioner")

        with pytest.raises(HardwareError) as caught:
            bench.measure(out, scan_deg=[10, 30], progress=jam, **SPLIT)
        assert "resume=True" in caught.value.__notes__[0]
        assert not sim.servers["analyzer"].device.rf_on
        assert not sim.turntable.is_moving
    assert ttdctl.open_run(out).angles_deg.tolist() == [10]


@pytest.mark.parametrize(
    ("options", "scan_deg", "cause"),
    [
        ({}, [0, 361], "within ±360°"),
        ({}, [float("nan")], "within ±360°"),
        ({}, [], "list of 1 to"),
        ({}, [5, 5], "twice"),
        ({"positioner": None}, [0, 10], "names no positioner"),
        ({"analyzer": None}, None, "names no analyzer"),
        ({"settings": {"positioner": {"max": 45}}}, [0, 50], "45"),
    ],
)
def test_a_scan_that_cannot_be_done_sends_nothing(out, options, scan_deg, cause):
    with SimBench(**options) as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match=cause):
            bench.measure(out, scan_deg=scan_deg, **SPLIT)
        assert not any(server.log for server in sim.servers.values())
