"""The published methods, against values that other implementations gave."""

import numpy as np
import pytest

from tests.beams import reference
from tests.beams.reference import ARRAY, BAND, center_phase_rad, draw, wrapped
from ttdctl.beams import Array, Band, design, figures, pattern

# What the mmFlexible authors' code (github.com/ucsdwcsng/dpa) gives. Its τ is an advance.
EIGHT, ONE_GHZ = Array.linear(8, 28e9), Band(28e9, 1e9)
VECTOR = {"angles_deg": [-25, 10, 40], "shares": [0.5, 0.2, 0.3]}


def test_mmflexible_matches_the_authors_code():
    beam = design(EIGHT, ONE_GHZ, **VECTOR, method="mmflexible")
    advance_ns = [0, 0.742758, -0.014485, -0.531727, 0.211031, 0.953788, 0.196546, -0.320696]
    phase_rad = [0, 0.051072, -3.039448, 1.409854, 1.460926, 1.511998, -1.578522, 2.870780]
    assert -beam.delay_s * 1e9 == pytest.approx(advance_ns, abs=1e-6)
    assert wrapped(center_phase_rad(ONE_GHZ, beam)) == pytest.approx(phase_rad, abs=1e-6)


def test_mmflexible_rounds_ties_away_from_zero():
    beam = design(EIGHT, ONE_GHZ, sines=[-0.5, 0.5], method="mmflexible")
    assert -beam.delay_s * 1e9 == pytest.approx([0, -0.75] * 4, abs=1e-9)


def test_fsda_matches_the_authors_code():
    beam = design(EIGHT, ONE_GHZ, **VECTOR, method="fsda")
    assert -beam.delay_s * 1e9 == pytest.approx([0, 0.7, 0.1, -0.5, 0.2, 1.0, 0.2, -0.3], abs=1e-9)
    assert figures(EIGHT, ONE_GHZ, beam).mean_efficiency_pct > 88


def jpta_objective(angles_deg, method, kappa):
    """The mean amplitude on the set-up of Ratnam et al., and the span used, times the band."""
    array, band = Array.linear(64, 100e9), Band(100e9, 10e9, 2048)
    beam = design(
        array, band, angles_deg=angles_deg, method=method, rounds=10, max_delay_s=kappa / 10e9
    )
    assert beam.delay_s.min() == 0
    assert beam.delay_s.max() * 10e9 <= kappa * (1 + 1e-12)
    return np.sqrt(reference.gain(array, band, beam) / 64).mean(), beam.delay_s.max() * 10e9


SWEEP_DEG = np.linspace(7.5, 52.5, 2048)


@pytest.mark.parametrize("method", ["jpta", "jpta-search"])
@pytest.mark.parametrize(
    ("angles_deg", "objective", "span"), [(SWEEP_DEG, 0.9305, 22.6), ([-45, 30], 0.8047, 1.5)]
)
def test_jpta_reaches_the_reference_values(method, angles_deg, objective, span):
    found, found_span = jpta_objective(angles_deg, method, kappa=64)
    assert found == pytest.approx(objective, abs=0.001)
    if method == "jpta-search":  # the reference gives one span for each target, not for each fit
        assert found_span == pytest.approx(span, abs=0.1)


def test_in_a_short_range_the_line_search_beats_least_squares():
    assert jpta_objective(SWEEP_DEG, "jpta-search", kappa=4)[0] == pytest.approx(0.43, abs=0.005)
    assert jpta_objective(SWEEP_DEG, "jpta", kappa=4)[0] == pytest.approx(0.24, abs=0.005)


def test_more_rounds_of_jpta_raise_its_objective():
    def amplitude(rounds):
        beam = design(ARRAY, BAND, sines=[-0.7, 0.1, 0.45], method="jpta", rounds=rounds)
        return np.sqrt(reference.gain(ARRAY, BAND, beam)).mean()

    assert amplitude(1) < amplitude(30)


@pytest.mark.parametrize(
    ("method", "draws", "published"),
    [("mmflexible", 2000, [93, 84.53, 93]), ("jpta", 100, [95, 83.35, 95])],
)
def test_baselines_reach_the_efficiency_in_the_hdb_paper(method, draws, published):
    found = figures(ARRAY, BAND, design(ARRAY, BAND, sines=draw(draws), method=method))
    assert found.efficiency_pct.mean(axis=0) == pytest.approx(published, abs=1)


def peak_sines(band, beam):
    grid = np.linspace(-0.95, 0.95, 1901)
    return grid[np.abs(pattern(ARRAY, band, beam, sines=grid)).argmax(axis=1)]


def test_a_phase_only_beam_squints():
    band = Band(28e9, 10e9, 20)
    beam = design(ARRAY, band, sines=[0.6], method="phase-only")
    assert not beam.delay_s.any()
    assert peak_sines(band, beam) == pytest.approx(0.6 * 28e9 / band.frequency_hz, abs=0.001)


def test_a_rainbow_sweeps_from_one_direction_to_the_other_and_its_target_says_where():
    band = Band(28e9, 3e9, 32)
    beam = design(ARRAY, band, sines=[0.7, -0.4], method="rainbow")
    peaks = peak_sines(band, beam)
    assert (np.diff(peaks) < 0).all()
    assert (2 * peaks[0] - peaks[1], peaks[-1]) == pytest.approx((0.7, -0.4), abs=0.003)
    assert beam.target.sines == pytest.approx(peaks[::2], abs=0.001)  # the slices' middles
