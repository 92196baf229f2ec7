"""Scans as other programs take them: one tone, other names for the angles, leaks, a bad mount."""

from pathlib import Path

import numpy as np
import pytest

from ttdctl.report import summarise
from ttdctl.runs import Run, Sweep

WIDE_HZ = np.linspace(9e9, 11e9, 32)
CIRCLE_DEG = np.arange(-180.0, 180, 4)


def line(angles_deg, steer_deg=0.0, back=0.1):
    """Eight elements half a wavelength apart. The side lobe is -12.8 dB, and the width 12.8°."""
    sines = np.sin(np.radians(angles_deg)) - np.sin(np.radians(steer_deg))
    field = np.exp(1j * np.pi * np.outer(sines, np.arange(8) - 3.5)).mean(axis=1)
    return (field * np.where(np.cos(np.radians(angles_deg)) < 0, back, 1))[:, None]


def delayed(delay_s):
    return np.exp(-2j * np.pi * np.outer(delay_s, WIDE_HZ))


def figures(angles_deg, values, frequency_hz=(10e9,), **options):
    sweeps = [Sweep(row, {}, float(a)) for a, row in zip(angles_deg, values, strict=True)]
    header = {"kind": "import", "simulated": True}
    run = Run(Path("s.ttd"), header, np.array(frequency_hz), sweeps, is_complete=True)
    return summarise(run, **options).to_dict()


def test_the_corners_of_a_one_tone_pattern_are_not_noise():
    angles_deg = np.arange(-60.0, 61, 4)
    assert figures(angles_deg, line(angles_deg))["side_lobe_db"] == pytest.approx([-12.8], abs=0.2)


def test_noise_in_a_one_tone_pattern_is_not_a_side_lobe():
    angles_deg = np.arange(-60.0, 61, 4)
    beam = np.exp(-((angles_deg[:, None] / 12) ** 2))  # which has none
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(size=(len(beam), 1, 2)) @ [0.01, 0.01j]
        assert not figures(angles_deg, beam + noise)["side_lobe_db"][0] > -30


@pytest.mark.parametrize("boresight_deg", [90, -90, 180])
def test_a_scan_may_call_its_boresight_by_another_angle(boresight_deg):
    angles_deg = np.arange(-90.0, 91, 3)
    ours, theirs = (figures(angles_deg + by, line(angles_deg, 20)) for by in (0, boresight_deg))
    assert theirs["side_lobe_db"] == pytest.approx(ours["side_lobe_db"])
    assert theirs["side_lobe_db"] == pytest.approx([-12.8], abs=0.2)


def test_an_omnidirectional_pattern_has_no_lobe():
    found = figures(np.arange(0, 360, 45), np.full((8, 1), 0.01 + 0j))
    assert found["back_lobe_db"] == pytest.approx([0])
    assert "no lobe" in found["not_measured"][0]["peak_deg"]


@pytest.mark.parametrize("boresight_deg", [0, 90, 180])
def test_the_back_lobe_is_not_the_side_lobe(boresight_deg):
    found = figures(CIRCLE_DEG + boresight_deg, line(CIRCLE_DEG, back=0.4))
    assert found["side_lobe_db"] == pytest.approx([-12.8], abs=0.2)
    assert found["back_lobe_db"] == pytest.approx([-7.96], abs=0.05)


def test_a_gate_keeps_the_beam_and_not_a_leak_that_is_in_every_sweep():
    values = line(CIRCLE_DEG) * delayed([6e-9]) + 0.25 * delayed([1e-9])
    found = figures(CIRCLE_DEG, values, WIDE_HZ, gate_s="auto")
    assert found["gate"]["center_s"] == pytest.approx(6e-9, abs=0.15e-9)
    assert found["beamwidth_deg"] == pytest.approx([12.8], abs=0.1)
    assert found["side_lobe_db"] == pytest.approx([-12.8], abs=0.2)
    assert found["back_lobe_db"] == pytest.approx([-20], abs=0.3)


@pytest.mark.parametrize("echo", [0, 0.3])
@pytest.mark.parametrize(("beside_s", "ahead_s"), [(0, 1e-9), (0.8e-9, -0.6e-9)])
def test_a_gate_follows_an_antenna_that_is_off_the_axis(beside_s, ahead_s, echo):
    def received(angles_deg, delay_s):
        turn = np.radians(angles_deg)
        return line(angles_deg) * delayed(
            delay_s - beside_s * np.sin(turn) - ahead_s * np.cos(turn)
        )

    values = received(CIRCLE_DEG, 4e-9) + echo * received(CIRCLE_DEG - 40, 10e-9)
    found = figures(CIRCLE_DEG, values, WIDE_HZ, gate_s="auto")
    assert found["back_lobe_db"] == pytest.approx([-20], abs=0.1)
    assert found["side_lobe_db"] == pytest.approx([-12.8], abs=0.2)
