import subprocess
import sys

import numpy as np
import pytest

from tests.beams.reference import ARRAY, BAND, center_phase_rad, draw, wrapped
from ttdctl.beams import Array, Band, design, figures, pattern
from ttdctl.beams.methods import hdb_paper


def generators_summed(sines, band=BAND, elements=16):
    """The squint-exact generators, one by one, for equal subbands at half a wavelength."""
    n, users, fc = np.arange(elements), len(sines), band.center_hz
    delay_s, phase_rad = -n * sines[0] / (2 * fc), np.zeros(elements)
    for g in range(1, users):
        step, edge, alpha = sines[g] - sines[g - 1], g / users - 0.5, 2 * (users - 1) / users
        above = 0.5 - edge
        jump = wrapped(np.pi * n * step * (1 + edge * band.width_hz / fc) + 1e-11)
        ramp = np.pi * n * step * band.width_hz / fc
        slope = 2 * jump / alpha + ramp * above**2 * (3 - 2 * above)
        center = jump / 2 - 2 * jump / alpha * edge + ramp * above**2 / 2
        delay_s = delay_s - slope / (2 * np.pi * band.width_hz)
        phase_rad = phase_rad + center - fc * slope / band.width_hz
    return delay_s, phase_rad


@pytest.mark.parametrize(
    "sines", [[0.3], [0, 0.5], [0.5, -0.5], [-0.5, 0, 0.6], [1, -1, 0.123, 0.77, -0.4]]
)
def test_hdb_is_the_sum_of_its_generators(sines):
    beam = design(ARRAY, BAND, sines=sines)
    delay_s, phase_rad = generators_summed(sines)
    assert beam.delay_s == pytest.approx(delay_s, abs=1e-20)
    assert beam.phase_rad == pytest.approx(phase_rad, abs=1e-9)


def test_a_batch_that_spans_several_blocks_is_right_in_each():
    sines = np.random.default_rng(0).uniform(-1, 1, (40_000, 3))
    batch = design(ARRAY, BAND, sines=sines)
    for k in (0, 16_383, 16_384, 39_999):
        assert batch.phase_rad[k] == pytest.approx(generators_summed(sines[k])[1], abs=1e-9)


@pytest.mark.parametrize("method", ["hdb", "hdb-paper"])
def test_one_direction_gives_a_beam_without_squint(method):
    band = Band(28e9, 10e9, 50)
    beam = design(ARRAY, band, angles_deg=[50], method=method)
    assert np.abs(pattern(ARRAY, band, beam, angles_deg=[50])) == pytest.approx(4)
    assert beam.delay_s.argmax() == 0  # the beam leans toward element 0, which waits longest


def test_hdb_is_fair_on_the_papers_set_up():
    found = figures(ARRAY, BAND, design(ARRAY, BAND, sines=draw(2000)))
    assert found.efficiency_pct.mean(axis=0).min() >= 89.5


@pytest.mark.parametrize(
    ("elements", "width_hz", "least_pct"), [(16, 10e9, 87.8), (64, 3e9, 88.7), (128, 3e9, 82.8)]
)
def test_hdb_holds_up_in_wide_bands_and_large_arrays(elements, width_hz, least_pct):
    array, band = Array.linear(elements, 28e9), Band(28e9, width_hz)
    found = figures(array, band, design(array, band, sines=draw(1000)))
    assert found.mean_efficiency_pct.mean() >= least_pct


@pytest.mark.parametrize(
    "shares", [[0.9, 0.1], [0.5, 0.2, 0.3], [0.45, 0.1, 0.45], [0.2, 0.6, 0.2]]
)
def test_hdb_serves_a_narrow_subband_nearly_as_well_as_a_wide_one(shares):
    beams = design(ARRAY, BAND, sines=draw(300, len(shares)), shares=shares)
    assert figures(ARRAY, BAND, beams).efficiency_pct.mean(axis=0).min() > 85


def test_the_narrowest_band_keeps_its_phase_under_the_carriers_many_turns():
    narrow, wide = Band(28e9, 3e3), Band(28e9, 3e6)
    a, b = (design(ARRAY, band, sines=[-0.51, 0.02, 0.63]) for band in (narrow, wide))
    assert np.abs(a.phase_rad).max() > 1e7
    assert wrapped(center_phase_rad(narrow, a) - center_phase_rad(wide, b)) == pytest.approx(
        0, abs=0.01
    )


def test_hdb_paper_reaches_the_published_efficiency():
    band = Band(28e9, 3e9, 300)  # fewer subcarriers than the paper's, for a quicker dictionary
    found = figures(ARRAY, band, design(ARRAY, band, sines=draw(300), method="hdb-paper"))
    assert found.efficiency_pct.mean(axis=0) == pytest.approx([90, 89.55, 90], abs=0.8)


def test_dictionary_entries_are_built_on_demand_and_only_once(monkeypatch):
    built, jpta = [], hdb_paper.jpta

    def counting(problem):
        built.append(len(problem.target.sines))
        return jpta(problem)

    monkeypatch.setattr(hdb_paper, "jpta", counting)
    hdb_paper._dictionary.cache_clear()
    for sines in ([0, 0.5], [0, 0.5], [-0.25, 0.25], [0, 0.2]):
        design(Array.linear(5, 28e9), Band(28e9, 3e9, 40), sines=sines, method="hdb-paper")
    assert built == [1, 1]


def test_designing_imports_no_scipy():
    script = (
        "import sys; from ttdctl.beams import *; "
        "design(Array.linear(4, 1e9), Band(1e9, 1e8), sines=[0, 0.5], method='refined'); "
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
