"""A message names an argument as its reader would type it."""

import ast
import copy
import re
from pathlib import Path

import pytest

import ttdctl
from ttdctl.cli.failures import explain
from ttdctl.errors import RequestError, advice, argument, command_line_wording, naming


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


def test_a_row_before_the_message_keeps_the_argument():
    with pytest.raises(RequestError) as refusal, naming("line 2"):
        raise RequestError("{} is 3.", argument="max_delay_s")
    assert str(refusal.value) == "line 2: max_delay_s is 3."
    assert explain(refusal.value, ["max_delay"])[0] == "error: line 2: --max-delay is 3."


def test_other_words_are_left_as_they_are():
    assert explain(RequestError("out is max_delay_s"), ["out", "max_delay"])[0] == (
        "error: out is max_delay_s"
    )


def _texts(node):
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.keyword) and node.arg in ("command_line", "flag")):
        for child in ast.iter_child_nodes(node):
            yield from _texts(child)


def test_no_error_or_warning_of_the_library_spells_out_a_flag():
    package = Path(ttdctl.__file__).parent
    found = [
        f"{path}:{call.lineno}"
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0] not in ("cli", "web", "testing")
        and " --" in (source := path.read_text(encoding="utf-8")).replace('"', " ")
        for call in ast.walk(ast.parse(source))
        if isinstance(call, ast.Call)
        and ast.unparse(call.func).endswith(("Error", "warn", "add_note", ".error"))
        and any(re.search(r"(?<![\w-])--[a-z]", text) for text in _texts(call))
    ]
    assert found == []
