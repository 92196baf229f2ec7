import re

import numpy as np
import pytest

from ttdctl import Array, Band, design, pattern
from ttdctl.errors import RequestError

ARRAY, BAND = Array.linear(16, 28e9), Band(28e9, 3e9, 240)
SHARED = Array.linear(32, 28e9, dead=[6], delay_groups=np.arange(32).reshape(8, 4))


def mean_db(array, beam, angles_deg, elevations_deg=0):
    field = pattern(array, BAND, beam, angles_deg=angles_deg, elevations_deg=elevations_deg)
    return 10 * np.log10((abs(field) ** 2).mean(axis=0))


def focused_loss_db(array, beam, angle_deg, distance_m):
    """From the geometry alone. A positive angle leans toward element 0."""
    x_m = array.positions_m[:, 0] - array.positions_m[:, 0].mean()
    angle = np.radians(angle_deg)
    range_m = np.hypot(x_m + distance_m * np.sin(angle), distance_m * np.cos(angle))
    turns = np.outer(BAND.frequency_hz, beam.delay_s + range_m / 299_792_458)
    field = np.exp(1j * (beam.phase_rad - 2 * np.pi * turns)).mean(axis=1)
    return -10 * np.log10((abs(field) ** 2).mean())


@pytest.mark.parametrize("array", [ARRAY, SHARED], ids=["own lines", "shared lines"])
def test_nulls_hold_across_the_band_at_little_cost(array):
    plain, beam = (design(array, BAND, angles_deg=[20], nulls_deg=n) for n in ([], [-25, 42]))
    user_db, *nulls_db = mean_db(array, beam, [20, -25, 42])
    assert user_db - max(nulls_db) > 45
    assert mean_db(array, plain, [20]) - user_db < 0.5
    assert (beam.delay_s == beam.delay_s[array.delay_line.searchsorted(array.delay_line)]).all()


def test_a_split_beam_keeps_every_subband_out_of_the_null():
    beam = design(ARRAY, BAND, angles_deg=[-30, 0, 40], nulls_deg=[20], method="refined")
    assert mean_db(ARRAY, beam, [20]) < -28  # the users get about 10 dB


def test_a_panel_takes_a_null_at_an_elevation():
    panel = Array.planar(4, 8, 28e9)
    beam = design(panel, BAND, angles_deg=[10], nulls_deg=[10], null_elevations_deg=[45])
    user_db, null_db = mean_db(panel, beam, [10, 10], [0, 45])
    assert user_db - null_db > 40


def test_nulls_keep_to_the_delay_that_there_is():
    request = {"angles_deg": [30], "nulls_deg": [-10]}
    assert np.ptp(design(ARRAY, BAND, method="phase-only", **request).delay_s) == 0
    limited = design(ARRAY, BAND, method="refined", max_delay_s=50e-12, **request)
    assert np.ptp(limited.delay_s) <= 50e-12
    assert mean_db(ARRAY, limited, [-10]) < -30


@pytest.mark.parametrize(("angles", "null"), [([20], 22), ([20], 19), ([-3, 3], 0), ([75], 88)])
def test_a_null_in_a_main_lobe_is_refused_with_one_that_can_be_had(angles, null):
    with pytest.raises(RequestError, match="inside the main lobe") as refusal:
        design(ARRAY, BAND, angles_deg=angles, nulls_deg=[null])
    nearest = float(re.search(r"had is at (\S+)°", str(refusal.value))[1])
    design(ARRAY, BAND, angles_deg=angles, nulls_deg=[nearest])
    with pytest.raises(RequestError):
        design(ARRAY, BAND, angles_deg=angles, nulls_deg=[nearest + np.sign(null - nearest) / 10])


def test_a_null_on_a_grating_lobe_is_refused():
    sparse = Array.linear(16, 28e9, spacing_m=299_792_458 / 28e9)
    with pytest.raises(RequestError, match="grating lobe"):
        design(sparse, BAND, angles_deg=[30], nulls_deg=[-30])


@pytest.mark.parametrize(("elements", "distance_m", "loss_db"), [(16, 0.3, 1.2), (32, 0.5, 7.6)])
def test_a_focus_wins_back_the_loss_of_the_near_field(elements, distance_m, loss_db):
    array = Array.linear(elements, 28e9)
    plain, beam = (design(array, BAND, angles_deg=[0], focus_m=m) for m in (None, distance_m))
    assert focused_loss_db(array, plain, 0, distance_m) == pytest.approx(loss_db, abs=0.15)
    assert focused_loss_db(array, beam, 0, distance_m) < 1e-6


def test_a_focus_off_boresight_allows_for_dead_elements():
    array = Array.linear(16, 28e9, dead=[0, 1])
    beam = design(array, BAND, angles_deg=[35], focus_m=0.3)
    total_s = (
        beam.delay_s
        + np.hypot(
            array.positions_m[:, 0] - array.positions_m[:, 0].mean() + 0.3 * np.sin(np.radians(35)),
            0.3 * np.cos(np.radians(35)),
        )
        / 299_792_458
    )
    assert np.ptp(total_s[2:]) < 1e-15


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"focus_m": 0.01}, "nearer than the array is wide"),
        ({"focus_m": -1}, "focus_m"),
        ({"nulls_deg": [120]}, "nulls_deg"),
        ({"nulls_deg": np.linspace(40, 80, 17)}, "at most 16"),
        ({"null_elevations_deg": [5]}, "no nulls"),
        ({"nulls_deg": [0], "null_elevations_deg": [40]}, "inside the main lobe"),
    ],
)
def test_bad_requests_are_refused(request_, cause):
    with pytest.raises(RequestError, match=cause):
        design(ARRAY, BAND, angles_deg=[0], **request_)
