"""A dead element fails a board unless it is listed or allowed, and net gain shows its cost."""

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in, fitted, variant
from ttdctl import Board, Impairments, RequestError
from ttdctl.ota.verify import verify
from ttdctl.profiles import built_in_names

HALF = list(range(0, 16, 2))


def run(rig, calibration=None, listed=(), **options):
    return verify(rig, Board(rig.profile, rig.band, calibration, dead=listed), **options)


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("board", built_in_names())
def test_one_dead_element_fails_any_board_and_is_named(board, is_vector):
    rig = DirectRig(board, Impairments(dead=[2], snr_db=30), is_vector=is_vector, points=32)
    result = run(rig, angles_deg=[0])
    assert (result.passed, result.dead) == (False, [2])
    assert "Dead: element 2 (none allowed)" in result.summary


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("switch", [{}, {"word": "0 0 phase delay"}])
def test_an_uncalibrated_board_has_its_dead_told_from_its_live(switch, is_vector):
    profile = variant(chip=switch)
    assert profile.can_switch_off == (not switch)
    for dead in ([], [5], HALF):
        rig = DirectRig(profile, Impairments.realistic(dead=dead), is_vector=is_vector)
        assert run(rig, angles_deg=[0]).dead == dead


def test_every_element_of_a_large_board_is_heard():
    profile, dead = variant(geometry={"rows": 10, "columns": 10}), list(range(3, 100, 7))
    result = run(DirectRig(profile, Impairments(dead=dead), points=32), angles_deg=[0])
    assert (result.dead, result.elements.unheard) == (dead, ())
    assert result.sweeps < 140
    assert "reversed row order" in str(result)


def test_a_calibration_that_knows_of_dead_elements_does_not_excuse_them(tmp_path):
    board = Impairments.typical(dead=HALF)
    calibration = fitted(DirectRig(impairments=board), tmp_path)

    def result(**options):
        return run(DirectRig(impairments=board), calibration, angles_deg=[0], **options)

    assert (result().passed, result().dead) == (False, HALF)
    assert not result(max_dead=7).passed
    assert result(listed=HALF[:1], max_dead=7).passed
    assert "Dead: elements 0, 2, 4" in result(max_dead=8).summary
    assert result(listed=HALF).summary.startswith("PASS")
    assert "Listed as dead: elements 0, 2, 4" in result(listed=HALF).summary


def test_allowed_elements_do_not_fail_the_board_by_the_gain_that_they_cost():
    rig = DirectRig(impairments=Impairments(dead=[0, 1, 2, 9]), has_positioner=True)
    result = run(rig, angles_deg=[20], max_dead=4)
    assert result.passed, str(result)
    assert result.net_gain_db == pytest.approx([10 * np.log10(12**2 / 16)], abs=0.1)
    assert result.predicted_net_gain_db == pytest.approx([10 * np.log10(16)], abs=0.1)


def test_elements_too_weak_to_tell_from_dead_ones_do_not_pass():
    result = run(DirectRig(impairments=Impairments(snr_db=2)), angles_deg=[0])
    assert not result.passed
    assert "Not heard above the noise" in result.summary


@pytest.mark.parametrize("max_dead", [-1, 1.5, "two"])
def test_a_bad_allowance_is_refused(max_dead):
    with pytest.raises(RequestError, match="max_dead"):
        run(DirectRig(), max_dead=max_dead)


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("is_calibrated", [True, False])
def test_net_gain_is_the_truth_with_the_axis_far_off(is_calibrated, is_vector, tmp_path):
    board = Impairments.realistic(dead=[3], axis_offset_wavelengths=(3, 0, -4))
    calibration = fitted(DirectRig(impairments=board), tmp_path) if is_calibrated else None
    rig = DirectRig(impairments=board, has_positioner=True, is_vector=is_vector)
    result = run(rig, calibration, angles_deg=[-30, 40], max_dead=1)
    beam = Board(built_in("ttd16-28ghz"), rig.band, calibration).plan(angles_deg=[-30, 40])
    tones_hz = rig.run.frequency_hz
    subband = beam.beam.target.subband_of(rig.band, tones_hz)
    truth_db = [
        10
        * np.log10(
            np.mean(
                10 ** (rig.physics.net_gain_db(beam.codes, tones_hz[subband == n], angle_deg) / 10)
            )
        )
        for n, angle_deg in enumerate([-30, 40])
    ]
    assert result.net_gain_db == pytest.approx(truth_db, abs=0.1)
    assert result.passed == is_calibrated, str(result)


@pytest.mark.parametrize(
    ("bench", "calibrated_deg", "angle_deg", "is_seen"),
    [
        ({}, None, 0, False),
        ({"has_positioner": True}, None, 0, False),
        ({"has_positioner": True}, None, 20, True),
        ({"angle_deg": 20}, None, 20, True),
        ({"angle_deg": 20}, 20, 20, False),
        ({}, 20, 0, True),
    ],
)
def test_the_headline_says_when_a_mirrored_board_would_pass(
    bench, calibrated_deg, angle_deg, is_seen, tmp_path
):
    board, calibration = Impairments(mirrored=True), None
    if calibrated_deg is not None:
        calibration = fitted(DirectRig(impairments=board, angle_deg=calibrated_deg), tmp_path)
    result = run(DirectRig(impairments=board, **bench), calibration, angles_deg=[angle_deg])
    assert result.passed != is_seen
    assert ("Element order was not checked" in result.summary) != is_seen
