"""A signal that goes and comes back, on the receiver that knows its noise least well."""

import numpy as np
import pytest

from ttdctl import Bench, Impairments, SimBench, load_board, open_run
from ttdctl.direction import Direction
from ttdctl.errors import SignalLostError
from ttdctl.ota.acquire import Reading
from ttdctl.ota.signal import SignalWatch
from ttdctl.runs import Sweep
from ttdctl.runs.sweep import Place

SCAN = {"angles_deg": [0], "scan_deg": range(-4, 5), "reference": False}


@pytest.mark.parametrize("first", [6, 9])
def test_a_gap_of_two_readings_is_seen_on_a_single_tone_of_power(tmp_path, first):
    out, gap = tmp_path / "run.ttd", Impairments(snr_db=45, signal_lost=(first, first + 2))
    options = {"analyzer": "xseries", "width_hz": 0, "points": 1}
    with SimBench(impairments=gap, **options) as sim, Bench.on(sim) as bench:
        with pytest.raises(SignalLostError):
            bench.measure(out, **SCAN)
        assert open_run(out).doubtful_sweeps
        levels_dbm = [sweep.values[0] for sweep in bench.measure(out, **SCAN, resume=True).sweeps]
    assert max(levels_dbm) - min(levels_dbm) < 10  # all are on the main lobe


def test_a_gap_of_some_tones_within_one_sweep_of_power_is_seen(tmp_path):
    out, gap = tmp_path / "run.ttd", Impairments(signal_lost=(1, 4))
    with SimBench(impairments=gap, analyzer="xseries", points=5) as sim, Bench.on(sim) as bench:
        with pytest.raises(SignalLostError):
            bench.measure(out, **SCAN)
        levels_dbm = bench.measure(out, **SCAN, resume=True).values
    assert levels_dbm.max() - levels_dbm.min() < 10


@pytest.mark.parametrize("tones", [(10, 13), (32, 33)], ids=["middle", "last"])
def test_such_a_gap_is_seen_in_a_scan_that_has_repeated_no_sweep(tmp_path, tones):
    gap = Impairments(signal_lost=tuple(5 * 33 + tone for tone in tones))
    scan = {"angles_deg": [-20, 20], "scan_deg": range(-30, 0, 4), "reference": False}
    options = {"analyzer": "xseries", "points": 33, "controller": "python"}
    with (
        SimBench(impairments=gap, **options) as sim,
        Bench.on(sim) as bench,
        pytest.raises(SignalLostError),
    ):
        bench.measure(tmp_path / "run.ttd", **scan)


def test_the_noise_in_a_null_of_many_tones_is_not_taken_for_a_gap():
    board, rng = load_board(), np.random.default_rng(0)
    beam = board.plan(angles_deg=[0]).codes

    def take(reading):
        is_beam = reading.codes.to_dict() == beam.to_dict()
        signal = float(reading.angle_deg == 0) if is_beam else 0.3  # the beam's null is at 7°
        noise = 1e-3 * rng.normal(size=(20_001, 2)) @ [1, 1j]
        return Sweep(20 * np.log10(abs(signal + noise)), {}, reading.angle_deg)

    plan = [Reading(beam, angle_deg=angle_deg) for angle_deg in (0, 0, 7, 0)]
    for _ in range(5):
        watch = SignalWatch(
            board, take, probe=Direction(0), front=None, start=Place(0, 0), planned=len(plan)
        )
        for count, (reading, upcoming) in enumerate(zip(plan, [*plan[1:], None], strict=True), 1):
            watch.see(reading, take(reading), Place(count, 0))
            assert watch.check(upcoming)


def test_a_tone_that_is_always_empty_neither_costs_checks_nor_hides_a_gap():
    board, rng = load_board(), np.random.default_rng(0)
    plan = [Reading(board.plan(angles_deg=[0]).codes, angle_deg=each) for each in range(-3, 4)]
    tones_hz, checks = np.linspace(board.band.low_hz, board.band.high_hz, 33), []

    def take(reading, empty=()):
        field = np.sqrt(board.model.net_gain(reading.codes, tones_hz, Direction(reading.angle_deg)))
        field[[0, *empty]] = 0  # the first tone lies outside a filter
        noise = 1e-4 * rng.normal(size=(33, 2)) @ [1, 1j]
        return Sweep(20 * np.log10(abs(field + noise)), {}, reading.angle_deg)

    def check(reading):
        checks.append(reading)
        return take(reading)

    def is_kept(gap_at):
        watch = SignalWatch(
            board, check, probe=Direction(0), front=None, start=Place(0, 0), planned=len(plan)
        )
        for count, (reading, upcoming) in enumerate(zip(plan, [*plan[1:], None], strict=True), 1):
            watch.see(reading, take(reading, [10, 11] * (count == gap_at)), Place(count, 0))
            if not watch.check(upcoming):
                return False
        return True

    assert is_kept(gap_at=None)
    assert len({each.angle_deg for each in checks}) == 2  # the first stop and the last
    assert not any(map(is_kept, range(3, 8)))
