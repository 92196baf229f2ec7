import numpy as np
import pytest

from ttdctl import Array, Band, design, figures
from ttdctl.beams import METHODS
from ttdctl.errors import RequestError

ARRAY, TONE = Array.linear(8, carrier_hz=10e9), Band(10.5e9, 0)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "rainbow"])
def test_every_method_gives_the_full_gain_on_one_tone(method):
    result = figures(ARRAY, TONE, design(ARRAY, TONE, angles_deg=[25], method=method))
    assert result.gain_db == pytest.approx(10 * np.log10(8), abs=1e-6)
    assert result.pointing_error_deg == pytest.approx(0, abs=0.05)


def test_one_tone_is_shared_among_directions_only_by_phase_only():
    with pytest.raises(RequestError, match="cannot be split.*phase-only"):
        design(ARRAY, TONE, angles_deg=[-30, 30])
    beam = design(ARRAY, TONE, angles_deg=[-30, 30], method="phase-only")
    assert (figures(ARRAY, TONE, beam).gain_db > 4).all()


def test_a_width_without_its_unit_is_not_taken_for_one_tone():
    with pytest.raises(RequestError, match="or 0 for one tone"):
        Band(28e9, 3)
