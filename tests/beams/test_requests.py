import numpy as np
import pytest

from tests.beams.reference import ARRAY, BAND, C_M_PER_S, SMALL_BAND
from ttdctl.beams import Array, Band, Beam, Target, design, figures, pattern, pattern_of_weights
from ttdctl.errors import RequestError

THREE = {"angles_deg": [-30, 0, 40]}


def test_subcarriers_run_from_one_step_above_the_lower_edge_to_the_upper_edge():
    assert Band(10e9, 4e9, 4).frequency_hz.tolist() == [9e9, 10e9, 11e9, 12e9]


def test_a_line_is_half_a_wavelength_apart_unless_told_otherwise():
    assert ARRAY.positions_m[3] == pytest.approx([1.5 * C_M_PER_S / 28e9, 0])
    assert Array.linear(4, 28e9, spacing_m=0.01).positions_m[3] == pytest.approx([0.03, 0])


def test_a_planar_array_is_numbered_row_by_row():
    array = Array.planar(2, 3, 28e9, spacing_m=1.0, row_spacing_m=2.0, dead=[4])
    assert array.positions_m.tolist() == [[0, 0], [1, 0], [2, 0], [0, 2], [1, 2], [2, 2]]
    assert np.flatnonzero(~array.without([0]).alive).tolist() == [0, 4]


def test_a_subcarrier_on_an_edge_belongs_to_the_subband_below():
    target = Target.of(BAND, **THREE)
    assert np.bincount(target.subband_of(BAND, BAND.frequency_hz)).tolist() == [400, 400, 400]
    assert target.subcarrier_bounds(BAND).tolist() == [0, 400, 800, 1200]
    assert target.subband_of(BAND, [20e9, 27.5e9, 27.5001e9, 40e9]).tolist() == [0, 0, 1, 2]


def test_edges_and_shares_say_the_same_thing():
    target = Target.of(BAND, **THREE, edges_hz=[28e9, 28.6e9])
    assert target.shares == pytest.approx([0.5, 0.2, 0.3])
    assert target.edges_hz(BAND) == pytest.approx([26.5e9, 28e9, 28.6e9, 29.5e9])
    assert Target.of(BAND, angles_deg=10, edges_hz=[]).shares.tolist() == [1]
    assert Target.of(BAND, **THREE, shares=[0.333] * 3).shares == pytest.approx([1 / 3] * 3)


def test_angles_come_back_as_they_were_given():
    target = Target.of(BAND, angles_deg=[-90, 30, 40], elevations_deg=[0, 60, -10])
    assert target.angles_deg.tolist() == [-90, 30, 40]
    assert target.elevations_deg.tolist() == [0, 60, -10]
    assert (target.sines[1], target.sines_y[1]) == pytest.approx((0.25, 3**0.5 / 2))


def test_a_beam_does_not_change_when_the_callers_list_does():
    sines = np.array([0.1, 0.2])
    beam = design(ARRAY, BAND, sines=sines)
    sines[0] = 0.9
    assert beam.target.sines[0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        beam.delay_s[0] = 0


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({}, "angles_deg or as `sines`"),
        ({"sines": [0], "angles_deg": [0]}, "angles_deg or as `sines`"),
        ({"angles_deg": [0, 90.001]}, "angles_deg holds 90.001"),
        ({"angles_deg": [0, np.nan]}, "angles_deg holds nan"),
        ({"sines": [-np.inf]}, "sines holds -inf"),
        ({"sines": [30]}, "sines holds 30"),
        ({"sines": []}, "sines is empty"),
        ({"sines": "0.5"}, "real numbers"),
        ({"sines": [0.5j]}, "real numbers"),
        ({"sines": [0.5, None]}, "real numbers"),
        ({"sines": [True]}, "real numbers"),
        ({"sines": [[0, 0], [0]]}, "differ in length"),
        ({"sines": np.zeros((2, 2, 2))}, "shape"),
        ({"sines": np.zeros(1201)}, r"more users \(1201\) than subcarriers"),
        ({"sines": np.broadcast_to(0.0, (10**9, 3))}, "limit is 100,000,000"),
        ({"sines": [0.9], "elevations_deg": 60}, "No direction has these sines"),
        (THREE | {"elevations_deg": [0, 0]}, "elevations_deg has shape"),
        (THREE | {"elevations_deg": 91}, "elevations_deg holds 91"),
        (THREE | {"shares": [0.5, 0.3, 0.3]}, "shares add up to 1.1"),
        (THREE | {"shares": [0.5, 0.5]}, "2 shares for 3 directions"),
        (THREE | {"shares": [1.2, -0.1, -0.1]}, "shares holds -0.1"),
        (THREE | {"shares": [0.5, 0.0001, 0.4999]}, "Subband 2 holds none"),
        (THREE | {"shares": [0.5, 0.2, 0.3], "edges_hz": [27e9, 28e9]}, "either by `shares`"),
        (THREE | {"edges_hz": [28e9]}, "1 edges_hz for 3"),
        (THREE | {"edges_hz": [28e9, 27e9]}, "out of order"),
        (THREE | {"edges_hz": [27, 28]}, "between 26.5 GHz and 29.5 GHz"),
        (THREE | {"method": "refind"}, "Did you mean 'refined'"),
        (THREE | {"method": None}, "no method None"),
        (THREE | {"max_delay_s": 1e-10}, "hdb cannot honour max_delay_s"),
        (THREE | {"weights": [1, 2, 1]}, "hdb cannot honour weights"),
        (THREE | {"method": "jpta", "objective": "mean"}, "cannot honour objective.*refined"),
        (THREE | {"method": "refined", "rounds": 3}, "cannot honour rounds"),
        (THREE | {"method": "refined", "objective": "far"}, "Did you mean 'fair'"),
        (THREE | {"method": "refined", "max_delay_s": -1e-12}, "max_delay_s"),
        (THREE | {"method": "refined", "max_delay_s": 508}, "max_delay_s is 508"),
        (THREE | {"method": "refined", "weights": [1, 0, 1]}, "weights holds 0"),
        ({"sines": np.zeros(65), "method": "refined"}, "at most 64 users"),
        (THREE | {"method": "jpta", "rounds": 0}, "rounds is 0"),
        (THREE | {"method": "jpta", "rounds": 2.5}, "whole number"),
        (THREE | {"snr_db": np.nan}, "snr_db is nan"),
        (THREE | {"method": "rainbow"}, "exactly two directions"),
        (THREE | {"method": "hdb-paper", "shares": [0.5, 0.2, 0.3]}, "equal subbands"),
        (THREE | {"target": Target.of(BAND, **THREE)}, "Leave out angles_deg"),
        ({"target": [0.5]}, "ttdctl.Target"),
    ],
)
def test_a_bad_request_is_refused_by_name(request_, message):
    with pytest.raises(RequestError, match=message):
        design(ARRAY, BAND, **request_)


BEAM = design(ARRAY, BAND, **THREE)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Array.linear(0, 28e9), "number of elements is 0"),
        (lambda: Array.linear(10**9, 28e9), "16,384"),
        (lambda: Array.planar(1000, 1000, 28e9), "16,384"),
        (lambda: Array.linear(16, "28 GHz"), "carrier_hz"),
        (lambda: Array.linear(16, 28e9, spacing_m=0), "spacing_m"),
        (lambda: Array.linear(64, 28e9, spacing_m=5.35), "in metres"),
        (lambda: Array.linear(16, 28e9, dead=[16]), "dead element's number is 16"),
        (lambda: Array.linear(16, 28e9, dead=[-1]), "dead element's number is -1"),
        (lambda: Array.linear(16, 28e9, dead=3), "list of element numbers"),
        (lambda: Array.linear(2, 28e9, dead=[0, 1]), "Every element is dead"),
        (lambda: Array.from_positions(np.zeros((4, 3)), 28e9), r"\(x, y\) pair"),
        (lambda: Band(28e9, -1), "width_hz"),
        (lambda: Band(np.nan, 3e9), "center_hz is nan"),
        (lambda: Band(3e9, 28e9), "reaches 0 Hz"),
        (lambda: Band(28e9, 3e9, 10**7), "subcarriers"),
        (lambda: design(BAND, ARRAY, **THREE), "array is of type Band"),
        (lambda: design(Array.linear(16_384, 28e9), BAND, sines=np.zeros((10**4, 1))), "The batch"),
        (lambda: design(Array.planar(2, 2, 28e9), BAND, **THREE, method="hdb-paper"), "a line"),
        (lambda: design(ARRAY, Band(28e9, 3e9, 2), target=BEAM.target), "more users"),
        (lambda: pattern(ARRAY, BAND, BEAM, sines=np.zeros(10**6)), "The pattern would hold"),
        (lambda: pattern(ARRAY, BAND, BEAM, angles_deg=[120]), "angles_deg holds 120"),
        (lambda: figures(Array.linear(8, 28e9), BAND, BEAM), "beam has 16 elements"),
        (lambda: pattern_of_weights(ARRAY, [28e9], np.ones((1, 16)), [0]), r"shape \(16, 1\)"),
        (lambda: pattern_of_weights(ARRAY, [28e9], np.full((16, 1), np.nan), [0]), "NaN"),
        (lambda: pattern_of_weights(ARRAY, [28e9], [[1], [1, 2]], [0]), "rows of weights"),
        (lambda: Beam([np.nan] * 16, [0] * 16, BEAM.target, "mine", ARRAY.alive), "delay_s holds"),
        (lambda: Beam([0] * 16, [0] * 15, BEAM.target, "mine", ARRAY.alive), "shape"),
        (lambda: BEAM + design(Array.linear(8, 28e9), SMALL_BAND, **THREE), "do not add"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(RequestError, match=message):
        call()
