"""Measuring and judging what the board holds, with nothing sent to it."""

from threading import Event

import pytest

from ttdctl import Bench, Impairments, RequestError, SimBench
from ttdctl.analysis.summary import summarise
from ttdctl.errors import SignalLostError, StoppedError
from ttdctl.runs.reader import read_run
from ttdctl.testing import assert_points_at

ANGLES = [-30, 0, 40]


def write_as_someone_else(sim, **request):
    with Bench.on(sim) as other:
        return other.steer(**request)


def test_the_held_beam_is_judged_and_the_array_is_sent_nothing(tmp_path):
    with SimBench(points=41) as sim, Bench.on(sim) as bench:
        beam = write_as_someone_else(sim, angles_deg=ANGLES)
        traffic = sim.servers["main"].log
        result = bench.verify(tmp_path / "v.ttd", as_is=True, angles_deg=ANGLES)
        assert result.passed
        assert "Gain was not measured" in result.summary
        assert "elements are on was not checked" in result.summary
        assert not bench.verify(as_is=True, angles_deg=[30, 0, -40]).passed
        assert_points_at(bench, beam, subband=2, as_is=True)
        with pytest.raises(AssertionError, match=r"peaks at (3[89]|4[01])"):
            assert_points_at(bench, bench.plan(angles_deg=[-30, 0, 20]), subband=2, as_is=True)
        bench.measure(tmp_path / "m.ttd", as_is=True, scan_deg=range(-60, 61, 3))
        assert sim.servers["main"].log == traffic
    assert summarise(tmp_path / "v.ttd").to_dict()["checks"] == result.to_dict()["checks"]
    run = read_run(tmp_path / "m.ttd")
    assert run.sweeps[0].codes == {}
    strongest = max(run.sweeps, key=lambda sweep: abs(sweep.values[2]))
    assert strongest.angle_deg == pytest.approx(-30, abs=3)
    assert summarise(run).beam.net is None


@pytest.mark.parametrize("dead", [range(8), range(0, 16, 2)])
def test_half_the_elements_dead_fails(dead):
    with Bench.simulated(impairments=Impairments(dead=list(dead)), points=41) as bench:
        bench.steer(angles_deg=ANGLES)
        assert not bench.verify(as_is=True, angles_deg=ANGLES).passed


@pytest.mark.parametrize("lost", [(0, None), (20, None), (0, 12), (14, 20)])
def test_a_cable_that_is_off_never_passes(lost):
    impairments = Impairments(snr_db=30, signal_lost=lost)
    with Bench.simulated(impairments=impairments, points=41) as bench:
        bench.steer(angles_deg=[10])
        with pytest.raises(SignalLostError, match="could not be repeated"):
            bench.verify(as_is=True, angles_deg=[10])


def test_a_gap_in_a_scan_cannot_hide_a_side_lobe(tmp_path):
    impairments = Impairments(snr_db=30, signal_lost=(1, 2))
    with Bench.simulated(impairments=impairments, width_hz=0) as bench:
        bench.steer(angles_deg=[0])
        scan = {"scan_deg": [-20, -10, 0, 10, 20], "as_is": True}
        with pytest.raises(SignalLostError, match="could not be repeated"):
            bench.measure(tmp_path / "m.ttd", **scan)
        left, right = bench.measure(tmp_path / "m.ttd", resume=True, **scan).sweeps[1::2]
    assert abs(left.values) == pytest.approx(abs(right.values), rel=0.1)


@pytest.mark.parametrize(
    ("receiver", "recipe", "within_db"),
    [({"points": 41}, "fast", 3), ({"analyzer": "xseries", "width_hz": 0}, None, 10)],
    ids=["vector", "power at one tone"],
)
def test_elements_that_are_off_and_leak_fail_by_their_level(tmp_path, receiver, recipe, within_db):
    options = {"impairments": Impairments(snr_db=35, off_isolation_db=25), "real_time": False}
    with Bench.simulated(
        profile="xband8-adar", controller="python", **receiver, **options
    ) as bench:
        bench.use_calibration(bench.calibrate(tmp_path / "cal.json", recipe=recipe))
        beam = bench.steer(angles_deg=[10])
        on = bench.verify(as_is=True, angles_deg=[10])
        bench.apply(beam.codes.replace(on=[False] * 8))
        off = bench.verify(as_is=True, angles_deg=[10])
    assert on.passed
    assert "elements are on was not checked" not in on.summary
    assert all(abs(c.value - c.expected) < within_db for c in on.checks if c.quantity == "SNR")
    assert {check.quantity for check in off.checks if check.is_failure} == {"SNR"}


@pytest.mark.parametrize(
    ("options", "asked", "message"),
    [
        ({}, {}, "needs .*angles_deg"),
        ({}, {"angles_deg": [0], "min_gain_db": 3}, "min_gain_db"),
        ({}, {"angles_deg": [0], "fixed_probe": True}, "fixed_probe"),
        ({"positioner": None}, {"angles_deg": [0]}, "no positioner"),
    ],
)
def test_what_cannot_be_known_is_refused(options, asked, message):
    with Bench.simulated(**options) as bench, pytest.raises(RequestError, match=message):
        bench.verify(as_is=True, **asked)


def test_measuring_as_is_takes_no_beam(tmp_path):
    with Bench.simulated() as bench, pytest.raises(RequestError, match="takes no beam"):
        bench.measure(tmp_path / "m.ttd", as_is=True, angles_deg=[0])


def test_a_resumed_scan_starts_again_since_the_beam_may_have_changed(tmp_path):
    out, stop, scan = tmp_path / "m.ttd", Event(), {"scan_deg": [-20, 0, 20], "as_is": True}
    with Bench.simulated(points=41) as bench:
        bench.steer(angles_deg=[-20])
        with pytest.raises(StoppedError):
            bench.measure(out, stop=stop, progress=lambda _: stop.set(), **scan)
        bench.steer(angles_deg=[20])
        left, _, right = bench.measure(out, resume=True, **scan).sweeps
    assert abs(left.values).max() < abs(right.values).min() / 3


def test_an_export_claims_no_codes(tmp_path, ttdctl):
    with Bench.simulated(points=11) as bench:
        bench.steer(angles_deg=[0])
        bench.measure(tmp_path / "m.ttd", as_is=True)
    assert ttdctl("export", f"{tmp_path}/m.ttd", f"--out={tmp_path}/m.csv").status == 0
    assert "codes of" not in (tmp_path / "m.csv").read_text(encoding="utf-8")
