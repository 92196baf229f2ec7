"""A benchmark misses a target when what it measures goes wrong. None is run here in full."""

import numpy as np
import pytest
from benchmarks import evm, fair_shares, health, lot, temperature, track

from ttdctl import Bench
from ttdctl.errors import SignalLostError


def missed(results):
    return [result.name for result in results if not result.is_met]


def test_a_user_who_was_not_demodulated_misses_the_evm_target(monkeypatch):
    heard = evm.user_signal
    monkeypatch.setattr(
        evm, "user_signal", lambda found, user: heard(found, user) if user else None
    )
    assert missed([next(evm.run(quick=True))])


def test_a_health_check_that_stopped_misses_its_elements_and_a_target(monkeypatch):
    def stop(_):
        raise SignalLostError("The signal was lost.")

    monkeypatch.setattr(Bench, "health", stop)
    results = health.judged("Rough", ["ttd16-28ghz"], 1, is_rough=True)
    assert missed(results) == ["Rough, 1 boards: stopped for no signal"]
    assert (results[0].name, results[0].value) == ("Rough, 1 boards: dead missed, of 2", 2)


@pytest.mark.parametrize(
    ("error_deg", "searches", "row"),
    [(np.nan, 0, "without an angle"), (0.1, 50, "sweeps in later searches")],
)
def test_a_tracker_that_loses_users_misses_a_target(error_deg, searches, row):
    small = np.full(2, 0.1)
    trial = track.Trial(np.array([0.1, error_deg]), small, small, small, searches)
    assert missed(track._results(track.CASES[0], [trial])) == [f"random steps: {row}"]


def test_fair_shares_are_held_to_their_target_in_random_directions(monkeypatch):
    def rates(sim, bench, angles_deg, method=None):
        return [1.0, 1.6 if method == "hdb" else 2.0]

    monkeypatch.setattr(fair_shares, "_weakest_rates", rates)
    monkeypatch.setattr(fair_shares, "_calibrated_ratio", lambda seed: 2.0)
    assert "Fresh directions, hdb: worst ratio" in missed(fair_shares.run(quick=True))


def test_a_panel_with_no_verdict_misses_a_target(monkeypatch):
    monkeypatch.setattr(lot, "_ttdctl", lambda *_: lot._Outcome({"modes": []}, 100, 1, 1))
    assert missed(lot._panel("fast", [30]))


def test_a_board_that_does_not_drift_proves_nothing_about_temperature(monkeypatch):
    monkeypatch.setattr(temperature, "_losses", lambda *_: {"one calibration, at 65 °C": 0.05})
    assert missed(temperature.run(quick=False))
