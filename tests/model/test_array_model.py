"""The model against the simulator's physics, with which it shares no code."""

from dataclasses import replace

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in
from ttdctl import Band, Board, Codes, Impairments
from ttdctl.direction import Direction
from ttdctl.hal.quantise import sensitivity
from ttdctl.model.array_model import designed_weights
from ttdctl.ota.calibration import calibrate
from ttdctl.profiles import Profile, built_in_names
from ttdctl.sim.impairments import BitResponse
from ttdctl.sim.physics import LINK_GAIN_DB, Physics

QUIET = Impairments(snr_db=300, cable_delay_s=0)
ANGLES_DEG = [-55.0, 0.0, 23.0]


def board_of(profile):
    return Board(profile, Band(profile.default_center_hz, profile.default_width_hz))


def tones_of(board):
    return np.linspace(board.band.low_hz, board.band.high_hz, 21)


def random_codes(profile):
    rng, count = np.random.default_rng(1), profile.n_elements
    stages = {name: getattr(profile, name) for name in ("delay", "phase", "gain")}
    stages = {name: s for name, s in stages.items() if s and not s.is_measured_only}
    return Codes.zeros(count).replace(
        on=(np.arange(count) != 2) | (not profile.can_switch_off),
        **{name: rng.integers(len(s.values), size=count) for name, s in stages.items() if s},
    )


def received(physics, codes, tones_hz):
    """What the simulator gives at each angle, less its link and its element's pattern."""
    sweeps = np.array([physics.s21(codes, tones_hz, angle_deg) for angle_deg in ANGLES_DEG])
    return sweeps / 10 ** (LINK_GAIN_DB / 20) / np.sqrt(np.cos(np.radians(ANGLES_DEG)))[:, None]


def planar():
    geometry = {"geometry": {"rows": 4, "columns": 4}}
    return Profile.from_document(built_in("ttd16-28ghz").document | geometry)


@pytest.mark.parametrize("name", built_in_names())
def test_the_far_field_is_the_simulators_in_amplitude_and_phase(name):
    board = board_of(built_in(name))
    codes, tones_hz = random_codes(board.profile), tones_of(board)
    field = board.model.field(codes, tones_hz, [Direction(a) for a in ANGLES_DEG])
    truth = received(Physics(board.profile, QUIET), codes, tones_hz)
    np.testing.assert_allclose(field, truth, atol=1e-6)


def test_the_near_field_is_the_simulators():
    board = board_of(built_in("ttd16-28ghz"))
    codes, tones_hz = random_codes(board.profile), tones_of(board)
    truth = received(Physics(board.profile, QUIET, probe_distance_m=0.4), codes, tones_hz)
    near, far = (
        replace(board.model, distance_m=distance_m).field(
            codes, tones_hz, [Direction(a) for a in ANGLES_DEG]
        )
        for distance_m in (0.4, None)
    )
    # What remains is that each element sees the probe at a slightly different angle.
    assert np.abs(near - truth).max() < 0.25
    assert np.abs(far - truth).max() > 1


@pytest.mark.parametrize("distance_m", [None, 0.2])
def test_the_field_is_the_sum_of_the_elements_terms(distance_m):
    board = board_of(planar())
    model, direction = replace(board.model, distance_m=distance_m), Direction(20, -35)
    codes, tones_hz = random_codes(board.profile), tones_of(board)
    terms = model.weights(codes, tones_hz) * model.paths(tones_hz, direction)
    np.testing.assert_allclose(model.field(codes, tones_hz, direction), terms.sum(axis=0))


def test_a_raised_beam_has_the_gain_of_its_live_elements_in_its_own_direction():
    steering = board_of(planar()).plan(angles_deg=[20], elevations_deg=[35], dead=[0, 5])
    there, mirrored = steering.model.gain(
        steering.codes, [28e9], [Direction(20, 35), Direction(20, -35)]
    )
    assert there == pytest.approx([14], abs=0.05)
    assert mirrored < 2


def test_measured_ripple_is_in_the_field_and_in_a_steerings_weights(tmp_path):
    axis_hz = np.linspace(26e9, 30e9, 81)
    ripple_db = np.outer(np.cos(2 * np.pi * (axis_hz - 28e9) / 1.5e9), np.full(8, 0.6))
    bits = BitResponse(axis_hz, np.tile(4e-12 * 2 ** np.arange(8), (81, 1)), ripple_db)
    rig = DirectRig(impairments=Impairments(delay_bit_response=bits))
    steering = Board(rig.profile, rig.band, calibrate(rig, tmp_path / "c.ttdcal")).plan(
        angles_deg=[-30, 0, 40]
    )
    tones_hz = tones_of(steering)
    truth = np.abs(rig.physics.s21(steering.codes, tones_hz)) / 10 ** (LINK_GAIN_DB / 20)
    rippled, straight = (
        np.abs(model.field(steering.codes, tones_hz, Direction(0)))
        for model in (steering.model, replace(steering.model, measured=None))
    )
    assert np.abs(rippled - truth).max() < 0.3
    assert np.abs(straight - truth).max() > 1
    assert np.ptp(np.abs(steering.weights(tones_hz)), axis=1).max() > 0.2


def test_sensitivity_is_the_slope_of_the_models_efficiency():
    board = board_of(built_in("ttd16-28ghz"))
    beam, ones = board.plan(angles_deg=[-30, 0, 40]).beam, np.ones(16)
    tones_hz = board.band.low_hz + board.band.width_hz * (np.arange(24) + 0.5) / 24

    def nats(phase_rad):
        weights = designed_weights(beam.delay_s, phase_rad, ones, tones_hz)
        directions = [Direction(angle_deg) for angle_deg in beam.target.angles_deg]
        field = board.model.field_of_weights(weights, tones_hz, directions)
        return np.log1p(10 * np.abs(field[np.arange(24) // 8, np.arange(24)]) ** 2).mean()

    lost = [(nats(beam.phase_rad) - nats(beam.phase_rad + 1e-6 * row)) / 1e-6 for row in np.eye(16)]
    risk = sensitivity(board.array, board.band, beam, ones)
    np.testing.assert_allclose(risk.per_rad, lost, atol=1e-5)
