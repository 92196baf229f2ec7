"""A message names an argument as its reader would type it."""

import copy

import pytest

from ttdctl.cli.failures import explain
from ttdctl.errors import RequestError, advice, argument, command_line_wording


@pytest.mark.parametrize(
    ("given", "python", "command_line"),
    [
        (("max_delay_s",), "max_delay_s", "--max-delay"),
        (("out",), "`out`", "--out"),
        (("resume", True), "resume=True", "--resume"),
        (("levelling", False), "levelling=False", "--no-levelling"),
        (("by", "codes"), "by='codes'", "--by codes"),
        (("max_dead", 0), "max_dead=0", "--max-dead 0"),
        (("calibration",), "`calibration`", "--cal"),
    ],
)
def test_advice_names_an_argument_as_it_is_typed(given, python, command_line):
    with command_line_wording():
        assert argument(*given) == command_line
        assert advice(python="a", command_line="b") == "b"
    assert argument(*given) == python
    assert advice(python="a", command_line="b") == "a"


def test_an_error_carries_its_argument():
    error = copy.copy(RequestError("{} is {}. Give a number.", argument="max_delay_s"))
    assert error.argument == "max_delay_s"
    assert str(error) == "max_delay_s is {}. Give a number."
    assert explain(error, ["max_delay"]) == ("error: --max-delay is {}. Give a number.", 2)
    assert explain(error, ["other"]) == ("error: max_delay_s is {}. Give a number.", 2)
