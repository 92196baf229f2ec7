"""Calibration from the power of one tone, and gain codes whose dB is not published."""

import dataclasses

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, fitted, found, variant
from ttdctl.beams import Band
from ttdctl.errors import FileError, LimitError
from ttdctl.hal.board import Board
from ttdctl.hal.taper import taper_amplitude
from ttdctl.ota.calibration import estimate
from ttdctl.sim.impairments import Impairments

typical = Impairments.typical


def phaser(seed=0, **changes):
    return DirectRig("adi-phaser", typical(**changes), seed, is_vector=False, angle_deg=15)


def taper_error_db(rig, calibration):
    codes = Board(rig.profile, rig.band, calibration).plan(sines=[0.3], taper="taylor").codes
    true = np.abs(rig.physics.weights(codes, [rig.band.center_hz])[:, 0])
    return np.std(20 * np.log10(true / taper_amplitude(rig.profile, "taylor")))


@pytest.mark.parametrize("seed", range(3))
def test_finds_any_phases_and_the_gain_law_in_a_hundred_readings(tmp_path, seed):
    rig = phaser(seed, element_phase_deg=180, element_gain_db=1, leakage_db=-15)
    calibration = fitted(rig, tmp_path)
    assert len(rig.run.sweeps) == estimate(rig).sweeps <= 100
    assert rig.error_deg(calibration) < 2.6
    assert taper_error_db(rig, calibration) < 0.5
    assert list(found(calibration)) == ["phase_sign_assumed"]
    assert any("cannot know delays" in finding.message for finding in calibration.findings)
    assert not calibration.base.value.delay_s.any()


def test_a_dead_element_is_named_while_the_source_fades(tmp_path):
    rig = phaser(dead=[2], drift_db_per_sweep=-0.01)
    calibration = fitted(rig, tmp_path)
    assert found(calibration)["dead_element"] == [2]
    assert calibration.quality.drift_db == pytest.approx(1, abs=0.3)
    assert rig.error_deg(calibration) < 2.6


@pytest.mark.parametrize("bit", [6, 5, 4])
def test_a_large_stuck_bit_is_named(tmp_path, bit):
    rig = phaser(stuck_bits=[(3, "phase", bit, bit % 2)])
    calibration = fitted(rig, tmp_path)
    assert found(calibration) == {"phase_sign_assumed": [], "stuck_bit": [3]}
    assert rig.error_deg(calibration) < 2.6


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_calibration(tmp_path, seed):
    with pytest.raises(LimitError, match="SNR is too low"):
        fitted(phaser(seed, snr_db=-60), tmp_path)


def test_it_serves_its_own_tone_and_no_band(tmp_path):
    rig = phaser()
    calibration, tone_hz = fitted(rig, tmp_path), rig.band.center_hz
    calibration.check(rig.profile, Band(tone_hz + 1e6, 0))
    with pytest.raises(FileError, match=r"covers one tone at 10\.525 GHz"):
        calibration.check(rig.profile, Band(10.3e9, 0.2e9))


def test_delay_bits_get_their_phase_at_the_tone(tmp_path):
    rig = DirectRig(variant(geometry={"elements": 4}), is_vector=False, points=1)
    rig.band = Band(28e9, 0)
    calibration = fitted(rig, tmp_path)
    assert rig.error_deg(calibration) < 2
    assert not calibration.stages["delay"].error.delay_s.any()


def test_a_sweep_measures_the_gain_law_from_a_few_codes(tmp_path):
    rig = DirectRig("adi-phaser", points=21)
    rig.band, rig.points = Band(10.25e9, 0.4e9), 21
    calibration = fitted(rig, tmp_path)
    assert len(rig.run.sweeps) < 250
    assert calibration.has_measured_gain
    assert not found(calibration)
    assert taper_error_db(rig, calibration) < 0.25

    Board(rig.profile, Band(10.25e9, 0), calibration).plan(sines=[0.3])
    without = dataclasses.replace(calibration, stages={"phase": calibration.stages["phase"]})
    assert not without.has_measured_gain
    assert not Board(rig.profile, rig.band, without).plan(sines=[0.3]).codes.gain.any()
