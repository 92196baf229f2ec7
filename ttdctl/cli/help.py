"""The layout of `--help`: commands by task, and a command's example and common options first."""

import dataclasses
import inspect
import re
from typing import Any

from typer.core import TyperGroup

from ttdctl.cli import commands
from ttdctl.cli.catalogue import COMMANDS, TASKS
from ttdctl.cli.typer_extras import NoRepeatsCommand

_COMMON = "Common options"
_OWN = "More options"
_BEAM = "Describing the beam"
_BENCH = "Choosing the board and bench"
_OUTPUT = "Output and messages"
_OUTPUT_OPTIONS = ("resume", "overwrite", "json", "verbose", "debug", "help")
_PYTHON_TYPE = re.compile(r" <\S+>$")  # typer puts one after each argument, such as <list[Path]>


class CommandsByTask(TyperGroup):
    """Lists the commands under their tasks."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for task, entries in TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(name.ljust(width), entry.summary) for name, entry in entries.items()]
                )


class CommandWithHelp(NoRepeatsCommand):
    """Shows examples, then the options that most users need, then the others by subject."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        assert self.name is not None
        entry = COMMANDS[self.name]
        with formatter.section("Examples" if len(entry.examples) > 1 else "Example"):
            for example in entry.examples:
                formatter.write(f"  {example}\n")  # never wrapped, so that it can be pasted

        by_flag = {parameter.opts[0]: parameter for parameter in self.get_params(ctx)}
        sections: dict[str, list[Any]] = {
            heading: [] for heading in ("Arguments", _COMMON, _OWN, _BEAM, _BENCH, _OUTPUT)
        }
        sections[_COMMON] = [by_flag.pop(flag) for flag in entry.common_flags.split()]
        headings = _shared_headings(self.name)
        for flag, parameter in by_flag.items():
            heading = headings.get(parameter.name, _OWN) if flag.startswith("-") else "Arguments"
            sections[heading].append(parameter)

        for heading, parameters in sections.items():
            if rows := [row for each in parameters if (row := each.get_help_record(ctx))]:
                with formatter.section(heading):
                    plain = [(_PYTHON_TYPE.sub("", term), text) for term, text in rows]
                    formatter.write_dl(plain, col_max=24)


def _shared_headings(name: str) -> dict[str | None, str]:
    """Return the heading for each parameter that this command shares with others."""
    from ttdctl.cli.beam_options import MethodFlags
    from ttdctl.cli.bench_options import BoardOptions

    headings: dict[str | None, str] = dict.fromkeys(_OUTPUT_OPTIONS, _OUTPUT)
    for parameter in inspect.signature(commands.load(name)).parameters.values():
        group = parameter.annotation
        for base, heading in ((MethodFlags, _BEAM), (BoardOptions, _BENCH)):
            if inspect.isclass(group) and issubclass(group, base):
                headings |= {field.name: heading for field in dataclasses.fields(group)}
    return headings
