"""A comma marks decimals in one number, and parts the items of a list."""

import pytest

from ttdctl import RequestError, units
from ttdctl.cli.parsing import parse_one, parse_range
from ttdctl.errors import TtdWarning


@pytest.mark.parametrize(
    ("text", "value"), [("2,5", 2.5), ("-7,5", -7.5), ("−30", -30), ("−7,5°", -7.5), ("‒3", -3)]
)
def test_a_typed_number_keeps_its_sign_and_its_decimals(text, value):
    assert units.parse_deg(text) == value


@pytest.mark.parametrize("text", ["-37,20", "−37,20°"])
def test_a_direction_that_may_be_two_angles_is_refused(ttdctl, text):
    outcome = ttdctl("locate", "--sim", "--probe-angle", text)
    assert outcome.status == 2
    assert "--probe-angle" in outcome.err
    assert "Write -37.20 or -37" in outcome.err
    with pytest.raises(RequestError, match="one angle or two"):
        parse_one("--angle", text, units.parse_deg)


def test_other_numbers_that_may_be_two_are_read_with_a_warning():
    with pytest.warns(TtdWarning, match="the one number 1.2"):
        assert parse_one("--focus", "1,2", units.parse_m) == 1.2
    with pytest.warns(TtdWarning, match="the one number 2.5"):
        assert parse_range("--scan", "0:5:2,5", units.parse_deg) == [0, 2.5, 5]


@pytest.mark.filterwarnings("error")
def test_a_unit_settles_the_doubt():
    assert parse_one("--center", "28,5GHz", units.parse_hz) == 28.5e9
