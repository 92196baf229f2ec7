from dataclasses import replace

import numpy as np
import pytest

from tests.ota.calibration.rig import built_in
from ttdctl import Band, Board, Codes, Impairments
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.model import ElementPatterns
from ttdctl.sim.physics import LINK_GAIN_DB, Physics

PROFILE = built_in("ttd16-28ghz")
BAND = Band(28e9, 3e9)
TONES_HZ = np.linspace(26.5e9, 29.5e9, 7)
COUPLED = Impairments(snr_db=300, cable_delay_s=0, coupling_db=-12)


def flat(elements=16, frequency_hz=TONES_HZ, azimuth_deg=(-60, 60)):
    shape = (elements, len(frequency_hz), 1, len(azimuth_deg))
    return ElementPatterns(frequency_hz, [0], azimuth_deg, np.ones(shape))


def test_with_element_patterns_the_model_follows_a_coupled_array():
    physics, isotropic, angles = Physics(PROFILE, COUPLED), Board(PROFILE, BAND), [-40, 0, 25]
    alone = [Codes.zeros(16).replace(on=row) for row in np.eye(16, dtype=bool)]
    field = [
        [
            physics.s21(one, TONES_HZ, a) / isotropic.model.field(one, TONES_HZ, Direction(a))
            for a in angles
        ]
        for one in alone
    ]
    patterns = ElementPatterns(TONES_HZ, [0], angles, np.swapaxes(field, 1, 2)[:, :, None])
    codes = isotropic.plan(angles_deg=[-30, 0, 40]).codes
    truth = np.array([physics.s21(codes, TONES_HZ, a) for a in angles]) / 10 ** (LINK_GAIN_DB / 20)

    def scatter(model):
        ratio = model.field(codes, TONES_HZ, list(map(Direction, angles))) / truth
        return np.abs(ratio / ratio.mean(axis=0) - 1).max()

    assert scatter(replace(isotropic.model, patterns=patterns)) < 1e-9
    assert scatter(isotropic.model) > 0.1


def test_values_are_interpolated_on_every_axis():
    f, e, a = np.meshgrid([1e9, 2e9], [0, 10], [-20, 0, 20], indexing="ij")
    patterns = ElementPatterns([1e9, 2e9], [0, 10], [-20, 0, 20], [f / 1e9 + 2j * e + 3 * a])
    assert patterns.at([1.25e9], Direction(5, 4))[0] == pytest.approx([1.25 + 8j + 15])


def test_a_calibration_already_holds_the_patterns_toward_its_probe():
    rng, tones_hz = np.random.default_rng(0), np.linspace(26.5e9, 29.5e9, 301)
    level, delay_s = rng.normal(size=(16, 1)) + 3j, rng.normal(0, 40e-12, (16, 1))
    ripple = np.ones((16, 301))
    ripple[3] += 0.1 * np.cos(np.linspace(0, 20 * np.pi, 301))
    field = level * np.exp(-2j * np.pi * tones_hz * delay_s) * ripple
    patterns = ElementPatterns(tones_hz, [0], [60], field[..., None, None])
    left = patterns.normalised(Direction(60), [26.5e9, 29.5e9]).at(tones_hz, Direction(60))
    assert left / left[0] == pytest.approx(ripple, abs=0.01)  # which no calibration holds


@pytest.mark.parametrize(
    ("patterns", "cause"),
    [(flat(8), "has 16 elements"), (flat(frequency_hz=[9e9, 10e9]), "patterns of this band")],
)
def test_patterns_of_another_board_are_refused(patterns, cause):
    with pytest.raises(RequestError, match=cause):
        Board(PROFILE, BAND, patterns=patterns)


def test_patterns_at_one_frequency_serve_the_band_with_a_warning():
    steering = Board(PROFILE, BAND, patterns=flat(frequency_hz=[28e9])).plan(angles_deg=[10])
    assert "holds 28 GHz" in steering.warnings[0]
