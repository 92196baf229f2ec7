"""`ttdctl profiles`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ttdctl import profile_text, summarise_profile
from ttdctl.cli import output
from ttdctl.cli.options import Json, ModeName
from ttdctl.errors import RequestError, suggest
from ttdctl.files.quoting import command_line
from ttdctl.profiles import built_in_names

_ACTIONS = ("list", "show", "check")


def command(
    action: Annotated[str, Argument(metavar="[list|show|check]", show_default=False)] = "list",
    name: Annotated[
        str | None,
        Argument(metavar="[NAME]", help="A built-in board or chip, or a file.", show_default=False),
    ] = None,
    yaml: Annotated[
        bool, Option("--yaml", help="With show: print the file itself, to start your own from.")
    ] = False,
    mode: ModeName = None,
    json: Json = False,
) -> None:
    """List the built-in boards and chips, show one, or check your own. No hardware is used."""
    action = _checked_action(action, name)
    if yaml and (json or action != "show"):
        raise RequestError("--yaml goes with show, and without --json. Leave it out.")
    if mode is not None and (name is None or yaml):
        raise RequestError("--mode goes with show or check, and without --yaml. Leave it out.")
    if name is None:
        _list(json)
        return
    if yaml:
        print(profile_text(name), end="")
        return
    summary = summarise_profile(name, mode=mode)
    if json:
        output.print_json(summary.facts)
    elif action == "show":
        print(*summary.lines, sep="\n")
    else:
        print(f"{name} is a valid {summary.kind} profile.")
        for caution in summary.cautions:
            print(f"Note: {caution}")


def _checked_action(typed: str, name: str | None) -> str:
    action = typed.lower()
    if action not in _ACTIONS:
        is_a_name = name is None and (action in built_in_names() or Path(action).suffix)
        hint = (
            f"Try: ttdctl profiles show {command_line(typed)}"
            if is_a_name
            else suggest(action, _ACTIONS)
        )
        raise RequestError(f"There is no action '{typed}'. {hint}")
    if action == "list" and name is not None:
        raise RequestError(f"list takes no name. Try: ttdctl profiles show {command_line(name)}")
    if action != "list" and name is None:
        raise RequestError(f"Say which profile to {action}: a built-in name, or a YAML file.")
    return action


def _list(json: bool) -> None:
    names = {"board": built_in_names("board"), "chip": built_in_names("chip")}
    found = {kind: [summarise_profile(name).facts for name in names[kind]] for kind in names}
    if json:
        output.print_json({f"{kind}s": facts for kind, facts in found.items()})
        return
    for kind, facts in found.items():
        output.print_table([kind, "what it is"], [(f["name"], f["description"]) for f in facts])
        print()
    print("For the details of one: ttdctl profiles show NAME")
