"""Calibrations of boards that replay real parts' measured states, judged on the truth."""

import numpy as np
import pytest
from benchmarks.trust.parts import board, phase_table
from benchmarks.trust.trial import true_error

from tests.ota.calibration.rig import DirectRig, fitted, found
from tests.ota.calibration.test_imported import OFF, changed, imported
from ttdctl import Impairments, StageStates
from ttdctl.ota.calibration import fit_run, origin
from ttdctl.sim.impairments import BitResponse


def varactor(request):
    """From mhmdaliali/phased_array_config: 44 voltages, and 8 to 24 dB of loss."""
    folder = request.getfixturevalue("real_data") / "phase-shifter-5g8"
    return StageStates.from_touchstone(folder), 5e9, 6e9


def four_bit(request):
    """From kamilix2003/Phased-Array 0b75e69, data/phase_shifter_mesurements."""
    folder = request.getfixturevalue("real_data") / "phase-shifter-4bit"
    if not folder.is_dir():
        pytest.skip(f"the 4-bit shifter's files are not in {folder}")
    return StageStates.from_touchstone(folder / f"{code:02}.s2p" for code in range(16)), 2e9, 3e9


def loss_dip(_):
    """Invented: 17° steps, with a dip of 3 dB that a leaky switch would imitate."""
    code = np.arange(16)[:, None]
    s21 = 10 ** (-3 * np.exp(-(((code - 6) / 3) ** 2)) / 20) * np.exp(1j * np.radians(17 * code))
    return StageStates([5e9, 6e9], np.tile(s21, 2)), 5.7e9, 5.9e9


def bowed(_):
    """Invented: every code but 0 bends with frequency, as a moved origin would make them."""
    code, x = np.arange(16)[:, None], np.linspace(-1, 1, 41)
    s21 = np.exp(1j * np.radians(22.5 * code * (1 - 0.15 * x**2) + 40 * x * (code > 7)))
    return StageStates(2.5e9 + 0.5e9 * x, s21), 2e9, 3e9


def rig_of(states, low_hz, high_hz, *, has_switches=True, points=201, **errors):
    center_hz = (low_hz + high_hz) / 2
    s21 = states.at(np.arange(len(states.s21)), np.array([center_hz]))[:, 0]
    table = phase_table(np.angle(s21 / s21[0], deg=True) % 360)
    profile = board(4, center_hz, high_hz - low_hz, has_switches=has_switches, phase=table)
    errors = Impairments.typical(leakage_db=-20, measured_states={"phase": states}, **errors)
    return DirectRig(profile, errors, points=points)


def assert_right(calibration, rig):
    error_deg, error_db = true_error(calibration, rig.profile, rig.physics)
    assert error_deg < min(2, 2 * calibration.quality.error_deg)
    assert error_db < 0.3
    assert not found(calibration)


@pytest.mark.parametrize("part", [varactor, four_bit, loss_dip, bowed])
def test_a_table_of_codes_is_right_across_the_parts_band(part, request, tmp_path):
    rig = rig_of(*part(request))
    assert_right(fitted(rig, tmp_path), rig)


@pytest.mark.parametrize("part", [varactor, loss_dip])
def test_a_file_for_each_code_and_an_off_sweep_are_enough(part, request):
    states, low_hz, high_hz = part(request)
    rig = rig_of(states, low_hz, high_hz, snr_db=40)
    each = [changed(OFF, n, phase=code) for n in range(4) for code in range(len(states.s21))]
    calibration = fit_run(imported(rig, [OFF, *each], np.linspace(low_hz, high_hz, 101)))
    assert_right(calibration, rig)


@pytest.mark.parametrize("recipe", ["default", "coded"])
def test_a_leaky_switch_is_told_from_a_loss_dip(recipe, tmp_path):
    rig = rig_of(*loss_dip(None), points=41, off_isolation_db=14)
    assert_right(fitted(rig, tmp_path, recipe), rig)


def test_without_switches_a_loss_dip_raises_the_stated_error(tmp_path):
    rig = rig_of(*loss_dip(None), has_switches=False, points=41)
    calibration = fitted(rig, tmp_path)
    error_deg, _ = true_error(calibration, rig.profile, rig.physics)
    assert 1 < error_deg < 2 * calibration.quality.error_deg
    assert "origin_uncertain" in [finding.kind for finding in calibration.findings]


def test_the_test_states_see_a_wrong_origin(tmp_path, monkeypatch):
    def misplaced(own, field, variance, right=origin._with_origin):
        return right(own, field + 0.2 * (own.values[own.states[:, 0] > 0][0] - field), variance)

    monkeypatch.setattr(origin, "_with_origin", misplaced)
    rig = rig_of(*loss_dip(None), points=41)
    calibration = fitted(rig, tmp_path)
    error_deg, _ = true_error(calibration, rig.profile, rig.physics)
    assert 5 < error_deg < 2 * calibration.quality.error_deg
    assert list(found(calibration)) == ["model_error"]


def test_fast_learns_the_ripple_that_real_delay_lines_share(real_data, tmp_path):
    """The delay lines of the Murchison Widefield Array, from MWATelescope/mwa_pb."""
    folder = real_data / "mwa-delay-lines"
    delays, gains = (np.loadtxt(folder / name) for name in ("meas_delays.txt", "meas_gain_db.txt"))
    response = BitResponse(delays[:, 0], delays[:, 1:], gains[:, 1:])
    profile = board(16, 190e6, 200e6, delay={"bits": 5, "step": "435 ps"})
    errors = Impairments(snr_db=30, skew_s=2e-10, element_phase_deg=30, delay_bit_response=response)
    rig = DirectRig(profile, errors, points=101)
    slow, fast = (fitted(rig, tmp_path, recipe) for recipe in ("default", "fast"))
    assert fast.provenance.sweeps < 0.6 * slow.provenance.sweeps
    assert "measured_alone" in [finding.kind for finding in fast.findings]
    assert_right(fast, rig)
