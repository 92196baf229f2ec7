"""The figures of patterns that are written down here from the array factor."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ttdctl.analysis.lobes import pattern_figures
from ttdctl.analysis.pattern import Pattern
from ttdctl.direction import Direction

C, CARRIER_HZ = 299_792_458.0, 28e9
FIELD_DEG = np.arange(-90, 90.1, 0.5)
BAND_HZ = np.linspace(26.5e9, 29.5e9, 31)


def line_m(spacing=0.5, count=16):
    return np.column_stack([np.arange(count) * spacing * C / CARRIER_HZ, np.zeros(count)])


def field(angles_deg, steer_deg=0, tones_hz=(CARRIER_HZ,), spacing=0.5, taper=1):
    """A phase-steered line of 16 isotropic elements, shape (angles, F), with a peak of 1."""
    sines = np.outer(np.sin(np.radians(angles_deg)), tones_hz)
    cycles = (sines - np.sin(np.radians(steer_deg)) * CARRIER_HZ)[..., None] * line_m(spacing)[:, 0]
    return (taper * np.exp(2j * np.pi * cycles / C)).mean(axis=-1)


def figures(angles_deg=FIELD_DEG, tones_hz=(CARRIER_HZ,), *, snr_db=None, asked=None, **beam):
    values = field(angles_deg, tones_hz=tones_hz, **beam)
    if snr_db is not None:
        noise = np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j]
        values = values + noise * 10 ** (-snr_db / 20) / np.sqrt(2)
    pattern = Pattern.of_cut(angles_deg, tones_hz, np.abs(values) ** 2)
    pattern = pattern if snr_db is None else pattern.with_noise()
    return pattern_figures(pattern, **(asked or {})).subbands[0]


def test_a_uniform_line_has_its_textbook_figures():
    assert figures().beamwidth_deg == pytest.approx(6.36, abs=0.015)
    assert figures().side_lobe_db == pytest.approx(-13.15, abs=0.015)
    assert figures(steer_deg=60).beamwidth_deg == pytest.approx(12.99, abs=0.02)
    for tone_hz, peak_deg in ((26.5e9, 42.78), (29.5e9, 37.60)):
        assert figures(tones_hz=[tone_hz], steer_deg=40).peak_deg == pytest.approx(
            peak_deg, abs=0.01
        )
    assert figures(tones_hz=BAND_HZ, steer_deg=40).squint_deg == pytest.approx(5.18, abs=0.02)


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("steer_deg", [0, -25, 50])
def test_the_figures_agree_with_phased_array_modeling(steer_deg):
    peer = pytest.importorskip("phased_array")
    x, y = line_m().T
    k, geometry = 2 * np.pi * CARRIER_HZ / C, peer.ArrayGeometry(x=x, y=y)
    taper = peer.chebyshev_taper_1d(16, sidelobe_dB=-25)
    weights = peer.steering_vector(k, x, y, steer_deg, 0) * taper

    def power(angles_deg):
        theta = np.radians(angles_deg)[None]
        return np.abs(peer.array_factor_vectorized(theta, 0 * theta, x, y, weights, k)[0]) ** 2

    scan_deg, fine_deg = np.arange(-90.0, 91), np.linspace(-90, 90, 9001)
    pattern = Pattern.of_cut(scan_deg, [CARRIER_HZ], power(scan_deg)[:, None])
    ours = pattern_figures(pattern, nulls=[Direction(17.0)]).subbands[0]
    level_db = 10 * np.log10(power(fine_deg) / power(fine_deg).max())
    # Their half power is -3.00 dB, and ours -3.01.
    assert ours.beamwidth_deg == pytest.approx(
        peer.compute_half_power_beamwidth(fine_deg, level_db), rel=0.003
    )
    assert ours.side_lobe_db == pytest.approx(-25, abs=0.05)
    depth_db = peer.compute_null_depth(weights, geometry, k, 17.0, 0, steer_deg, 0)
    assert ours.null_db == pytest.approx(depth_db, abs=0.02)
    peaks_deg = peer.compute_beam_squint(
        x, y, steer_deg, 0, CARRIER_HZ, BAND_HZ[[0, -1]], n_points=6001
    )["beam_angles"]
    squint_deg = figures(tones_hz=BAND_HZ, steer_deg=steer_deg).squint_deg
    assert squint_deg == pytest.approx(np.ptp(peaks_deg), abs=0.03)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(step_deg=st.floats(0.3, 12), start=st.floats(0, 1), steer_deg=st.floats(-45, 45))
@example(step_deg=7.0, start=0.0, steer_deg=30.0)  # one stop is in the first null
@example(step_deg=12.0, start=0.0, steer_deg=0.0)  # every stop is on a side lobe
def test_a_figure_is_right_or_not_measured_at_any_step(step_deg, start, steer_deg):
    # Steps that can straddle the beam show only against the array's size and aim.
    known = {"positions_m": line_m(), "targets": [Direction(steer_deg)]} if step_deg > 9 else None
    true = figures(steer_deg=steer_deg)
    angles_deg = np.arange(-90 + start * step_deg, 90, step_deg)
    found = figures(angles_deg, steer_deg=steer_deg, asked=known)
    assert not abs(found.beamwidth_deg / true.beamwidth_deg - 1) > 0.04
    assert not abs(found.side_lobe_db - true.side_lobe_db) > 0.5
    assert np.isnan(found.beamwidth_deg) == ("beamwidth_deg" in found.reasons)
    assert step_deg > 2.4 or not found.reasons


def test_a_grating_lobe_is_named_apart_only_if_the_geometry_is_known():
    asked = {"positions_m": line_m(0.8), "targets": [Direction(40)]}
    found = figures(steer_deg=40, spacing=0.8, asked=asked)
    (lobe,) = found.grating_lobes
    true_deg = np.degrees(np.arcsin(np.sin(np.radians(40)) - 1 / 0.8))
    assert (found.peak_deg, *lobe) == pytest.approx((40, true_deg, 0, 0), abs=0.03)
    assert found.side_lobe_db == pytest.approx(-13.15, abs=0.05)
    blind = figures(steer_deg=40, spacing=0.8)
    assert (blind.grating_lobes, blind.side_lobe_db) == (None, pytest.approx(0, abs=0.03))


@pytest.mark.parametrize(
    ("low_deg", "high_deg", "measured", "reason"),
    [
        (1, 6, set(), "misses the peak"),
        (-2, 2, {"peak_deg"}, "half power"),
        (-4, 60, {"peak_deg", "beamwidth_deg"}, "inside the main lobe"),
        (-9, 9, {"peak_deg", "beamwidth_deg"}, "cut off"),
    ],
)
def test_a_short_scan_gives_only_what_it_covers(low_deg, high_deg, measured, reason):
    found = figures(np.arange(low_deg, high_deg + 0.1, 0.5))
    names = ("peak_deg", "beamwidth_deg", "side_lobe_db")
    assert {name for name in names if np.isfinite(getattr(found, name))} == measured
    assert reason in found.reasons["side_lobe_db"]


def test_a_scan_of_side_lobes_alone_says_that_it_misses_the_beam():
    angles_deg = np.arange(15.0, 60)
    pattern = Pattern.of_cut(angles_deg, [CARRIER_HZ], np.abs(field(angles_deg)) ** 2)
    assert "may miss the main lobe" in pattern_figures(pattern).notes()[-1]
    known = pattern_figures(pattern, targets=[Direction(0)], positions_m=line_m())
    assert np.isnan(known.of("beamwidth_deg")).all()
    assert "misses the beam" in known.notes()[0]


@pytest.mark.parametrize("tones_hz", [BAND_HZ, [CARRIER_HZ]])
def test_noise_is_never_passed_off_as_a_lobe(tones_hz):
    clean, noisy, lost = (
        figures(tones_hz=tones_hz, snr_db=snr_db, taper=np.hamming(16) / 0.51)
        for snr_db in (70, 35, 0)
    )
    assert clean.side_lobe_db == pytest.approx(-39.6, abs=0.6)
    assert noisy.noise_floor_db == pytest.approx(-35, abs=3)
    assert noisy.beamwidth_deg == pytest.approx(clean.beamwidth_deg, rel=0.04)
    assert "noise" in noisy.reasons["side_lobe_db"]
    assert np.isnan([noisy.side_lobe_db, lost.peak_deg, lost.beamwidth_deg]).all()


def test_a_null_between_stops_is_interpolated_only_where_that_is_safe():
    nulls = [Direction(20.3), Direction(14.48), Direction(75)]  # on a slope, in a null, outside
    found = figures(np.arange(-60.0, 61, 2), asked={"nulls": nulls})
    assert found.null_depths_db[0] == pytest.approx(
        20 * np.log10(abs(field([20.3])[0, 0])), abs=0.3
    )
    assert np.isnan([*found.null_depths_db[1:], found.null_db]).all()
    assert "14.48°" in found.reasons["null_db"]


def test_a_beam_on_the_seam_of_a_full_circle_is_whole():
    angles_deg = np.arange(0.0, 360)
    behind = np.where(np.cos(np.radians(angles_deg)) < 0, 0.01, 1)[:, None]
    pattern = Pattern.of_cut(angles_deg, [CARRIER_HZ], behind * np.abs(field(angles_deg)) ** 2)
    found = pattern_figures(pattern, targets=[Direction(0)], positions_m=line_m()).subbands[0]
    shown = (found.peak_deg, found.beamwidth_deg, found.side_lobe_db, found.back_lobe_db)
    assert shown == pytest.approx((0, 6.36, -13.15, -20), abs=0.03)


def test_two_axes_find_a_side_lobe_that_lies_in_neither_cut():
    azimuths_deg, elevations_deg = np.arange(-40.0, 41, 2), np.arange(-30.0, 31, 2)

    def lobe(azimuth_deg, elevation_deg):  # 12° by 16° at half power
        across, up = (azimuths_deg - azimuth_deg) / 6, (elevations_deg[:, None] - elevation_deg) / 8
        return 0.5 ** (across**2 + up**2)

    power = (lobe(-11, 9) + 0.1 * lobe(25, -15))[..., None]
    pattern = Pattern(azimuths_deg, elevations_deg, np.array([CARRIER_HZ]), power)
    found = pattern_figures(pattern).subbands[0]
    assert (found.peak_deg, found.peak_elevation_deg) == pytest.approx((-11, 9), abs=0.02)
    assert (found.beamwidth_deg, found.elevation_beamwidth_deg) == pytest.approx((12, 16), abs=0.05)
    assert (found.side_lobe_db, found.side_lobe_deg) == pytest.approx((-10, 25), abs=0.05)
