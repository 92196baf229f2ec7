import numpy as np
import pytest

from ttdctl.analysis.cut import Cut, NotMeasuredError


def cut_at(angles_deg):
    """Sample 16 elements, half a wavelength apart, that are steered to 12.5°."""
    angles_deg = np.array(angles_deg, dtype=float)
    offsets = np.sin(np.radians(angles_deg)) - np.sin(np.radians(12.5))
    power = abs(np.exp(1j * np.pi * np.outer(offsets, range(16))).sum(axis=1)) ** 2
    return Cut(angles_deg, power, int(power.argmax()))


def test_side_lobes_at_the_end_of_a_coarse_scan_are_not_taken_for_a_peak():
    with pytest.raises(NotMeasuredError, match="too coarse"):
        cut_at([-30, 0, 30]).resolved()


def test_a_fine_scan_that_ends_inside_the_lobe_still_gives_its_peak():
    assert cut_at(range(0, 15, 2)).resolved().peak[0] == pytest.approx(12.5, abs=0.1)
