from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ttdctl.cli import output
from ttdctl.cli.options import Json
from ttdctl.errors import RequestError, suggest
from ttdctl.files.shell import command_line
from ttdctl.files.text import read_text
from ttdctl.files.yaml_file import MAX_BYTES
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.profiles.chip import Chip
from ttdctl.profiles.loading import Kind, find_file, kind_of, load_chip
from ttdctl.profiles.summary import board_facts, board_lines, cautions, chip_facts, chip_lines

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
    json: Json = False,
) -> None:
    """List the built-in boards and chips, show one, or check your own. No hardware is used."""
    action = _checked_action(action, name)
    if yaml and (json or action != "show"):
        raise RequestError("--yaml goes with show, and without --json. Leave it out.")
    if name is None:
        _list(json)
        return
    kind = kind_of(name)
    if yaml:
        path = find_file(kind, name, Path())
        print(read_text(path, what=f"{kind} profile", max_bytes=MAX_BYTES), end="")
        return
    loaded = _load(kind, name)
    if json:
        output.print_json(_facts(loaded))
    elif action == "show":
        print(
            *(board_lines(loaded) if isinstance(loaded, Profile) else chip_lines(loaded)), sep="\n"
        )
    else:
        print(f"{name} is a valid {kind} profile.")
        for caution in cautions(loaded) if isinstance(loaded, Profile) else ():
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


def _load(kind: Kind, name: str) -> Profile | Chip:
    return load_profile(name) if kind == "board" else load_chip(name)


def _facts(loaded: Profile | Chip) -> dict[str, Any]:
    return board_facts(loaded) if isinstance(loaded, Profile) else chip_facts(loaded)


def _list(json: bool) -> None:
    kinds: tuple[Kind, ...] = ("board", "chip")
    found = {kind: [_facts(_load(kind, name)) for name in built_in_names(kind)] for kind in kinds}
    if json:
        output.print_json({f"{kind}s": facts for kind, facts in found.items()})
        return
    for kind, facts in found.items():
        output.print_table([kind, "what it is"], [(f["name"], f["description"]) for f in facts])
        print()
    print("For the details of one: ttdctl profiles show NAME")
