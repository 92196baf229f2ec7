"""A board's named modes, and the view of a board file or bench file that one mode has."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ttdctl.errors import RequestError
from ttdctl.files.yaml_file import Document

MAX_MODES = 16

_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,31}")  # it goes into file names, C and CSV


@dataclass(frozen=True)
class Mode:
    """One way to use a board, such as receiving in one polarisation."""

    name: str
    direction: Literal["receive", "transmit"]
    polarisation: Literal["h", "v"] | None = None
    description: str = ""
    is_passive: bool = False  # it transmits with no amplifier or switch to turn on

    @property
    def transmits(self) -> bool:
        """Whether the board transmits in this mode."""
        return self.direction == "transmit"

    def __str__(self) -> str:
        return self.name


def check_mode_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"'{name[:40]}' cannot name a mode. Use up to 32 letters, digits, - and _, as in rx-h."
        )


def find_mode(asked: object, modes: Collection[str], board: str) -> str:
    """Return the name of the mode that was asked for, in whatever case it was typed."""
    name = str(asked).strip().lower()
    if not modes:
        raise RequestError(
            f"The board {board} has no modes. Leave out {{}}, or add `modes` to its profile.",
            argument="mode",
        )
    if name not in modes:
        raise RequestError(
            f"The board {board} has no mode '{name[:40]}'. It has {', '.join(modes)}."
        )
    return name


def usual_mode(modes: Mapping[str, Mode]) -> str:
    """Return the first mode that receives, or else the first."""
    return min(modes, key=lambda name: modes[name].transmits)


def as_seen_in(
    document: Document, mode: str, *, replaced: Collection[str], merged: Collection[str]
) -> Document:
    """Lay a mode's keys over the file's own. Errors still point at the line that was written.

    A `replaced` key takes the mode's value whole. A `merged` section takes it key by key.
    """
    own: dict[str, Any] = (document.data.get("modes") or {}).get(mode) or {}
    data = {key: value for key, value in document.data.items() if key not in ("mode", "modes")}
    lines = dict(document.lines)
    for key, value in own.items():
        if key in merged and isinstance(value, dict) and isinstance(data.get(key), dict):
            data[key] = data[key] | value
        elif key in merged or key in replaced:
            data[key] = value
        else:
            continue
        of_mode = document.section("modes", mode).lines
        lines |= {at: line for at, line in of_mode.items() if at[:1] == (key,)}
    return Document(data, document.source, lines)
