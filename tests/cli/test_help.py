"""What `--help` shows first, and that its examples are true."""

import re
import shlex

import pytest

from ttdctl.cli import commands
from ttdctl.cli.catalogue import COMMANDS


def sections(text):
    return dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", text, re.M))


def test_commands_are_listed_once_each_under_a_task(ttdctl):
    listed = {
        task: re.findall(r"^  (\w+)", body, re.M)
        for task, body in sections(ttdctl("--help").out).items()
    }
    assert listed["Test boards"] == ["health", "verify", "qualify"]
    assert sorted(name for names in listed.values() for name in names) == sorted(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_opens_with_examples_that_parse(ttdctl, monkeypatch, name):
    shown = sections(ttdctl(name, "--help").out)
    first, second, *_ = (heading for heading in shown if heading != "Arguments")
    assert (first.removesuffix("s"), second) == ("Example", "Common options")

    real, calls = commands.load(name), []

    def stand_in(**arguments):
        calls.append(arguments)

    stand_in.__wrapped__ = real  # it takes the same options, and touches no bench
    monkeypatch.setattr(commands, "load", lambda _: stand_in)
    examples = [shlex.split(line) for line in shown[first].splitlines()]
    for words in examples:
        assert words[:2] == ["ttdctl", name]
        outcome = ttdctl(*words[1:])
        assert outcome.status == 0, outcome.err
    assert len(calls) == len(examples)


def test_other_options_are_sorted_by_subject(ttdctl):
    shown = sections(ttdctl("link", "--help").out)
    assert "--snr" in shown["Common options"]
    assert "--capture" in shown["More options"]
    assert "--taper" in shown["Describing the beam"]
    assert "--replay" in shown["Choosing the board and bench"]
    assert "--json" in shown["Output and messages"]


def test_arguments_are_shown_without_python_types(ttdctl):
    arguments = sections(ttdctl("report", "--help").out)["Arguments"]
    assert "other..." in arguments
    assert "<" not in arguments


@pytest.mark.parametrize("fault", ["--dead=16", "--weak=16", "--weak=one"])
def test_sim_refuses_a_fault_in_an_element_that_the_board_lacks(ttdctl, fault):
    outcome = ttdctl("sim", fault, "--out", "sim.yaml")
    assert outcome.status == 2
    assert fault.partition("=")[2] in outcome.err
