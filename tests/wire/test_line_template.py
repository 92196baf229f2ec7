import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.errors import RequestError
from ttdctl.wire.line_template import LineTemplate

VALUES = {"steps": 65, "angle": -1.25}


def test_fields_take_format_specs_and_raw_bytes():
    template = LineTemplate("\xa5{{M}} {steps:+05d} {angle:.2f} {steps:byte}\r", VALUES)
    assert template.render(VALUES) == b"\xa5{M} +0065 -1.25 A\r"
    assert template.fields == {"steps", "angle"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{step}", "Did you mean 'steps'"),
        ("{steps.__class__}", "no field"),
        ("{}", "no field"),
        ("{steps!r}", "plain format"),
        ("{steps:{steps}}", "plain format"),
        ("{steps:999999999}", "plain format"),
        ("{angle:d}", "cannot write"),
        ("{angle:byte}", "whole numbers"),
        ("M{steps", "no partner"),
        ("GO\\n", "double quotes"),
        ("−5", "not one byte"),
    ],
)
def test_what_cannot_be_sent_is_refused_at_once(text, message):
    with pytest.raises(RequestError, match=message):
        LineTemplate(text, VALUES)


@given(st.lists(st.sampled_from([*"{}:!.[]09cfx<€", "steps", "angle", "byte"])).map("".join))
def test_any_text_is_sent_or_refused(text):
    try:
        template = LineTemplate(text, VALUES)
    except RequestError:
        return
    assert len(template.render(VALUES)) <= 200 * len(text)
