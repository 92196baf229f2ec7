import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl import units
from ttdctl.errors import RequestError


@pytest.mark.parametrize(
    "text", [28e9, "28e9", "28ghz", "28 GHz", "28000 MHz", "28000 mhz", "28,0 GHZ", "28\u00a0GHz"]
)
def test_a_frequency_reads_the_same_however_it_is_typed(text):
    assert units.parse_hz(text) == 28e9


def test_scaling_loses_no_hertz():
    assert units.parse_hz("2.01 GHz") == 2_010_000_000


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("0°", 0), ("−30 deg", -30), ("30º", 30), ("+.5", 0.5), ("1 rad", 57.29578)],
)
def test_angles(text, degrees):
    assert units.parse_deg(text) == pytest.approx(degrees)


def test_a_letter_o_is_neither_a_zero_nor_a_degree_sign():
    with pytest.raises(RequestError, match="not an angle"):
        units.parse_deg("-3O")


def test_both_micro_signs_are_read():
    assert units.parse_s("2 \u00b5s") == units.parse_s("2 \u03bcs") == units.parse_s("2us") == 2e-6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("28 ps", "not a frequency"),
        ("nan", "not a frequency"),
        (float("inf"), "not a frequency"),
        (True, "not a frequency"),
        ("1e999", "too large"),
        ("28,000 MHz", "decimals or thousands"),
        ("28000 mHz", "millihertz"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(text, cause):
    with pytest.raises(RequestError, match=cause):
        units.parse_hz(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives(value):
    assert units.parse_hz(value) == value


@given(st.text(alphabet="0123456789+-.,eE GHzk−٣", max_size=12))
def test_any_text_is_a_finite_number_or_a_request_error(text):
    try:
        assert abs(units.parse_hz(text)) < float("inf")
    except RequestError as error:
        assert str(error).endswith(".")  # noqa: PT017 - both outcomes are allowed


def test_formatting():
    assert units.format_hz(28.000125e9) == "28.0001 GHz"
    assert (units.format_s(508e-12), units.format_s(1e-23)) == ("508 ps", "0 ps")
