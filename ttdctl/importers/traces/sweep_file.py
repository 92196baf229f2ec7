"""A file on its way to a layout, and what the layout makes of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ttdctl.errors import FileError, RequestError, argument
from ttdctl.files.table import Table, split_rows
from ttdctl.importers.traces.blocks import Block, split_at_blanks, split_blocks
from ttdctl.importers.traces.titles import UNNAMED, ColumnRole, Meaning, meaning_of, parameter_in
from ttdctl.numeric import Floats

_HEAD_CHARACTERS = 2**15
_LAST_NUMBER = re.compile(r"(?<![\w.])[-+]?(\d+)(\.\d*)?(e[-+]?\d*)?$", re.I)
_STARTS_AS_NUMBER = re.compile(r'[\s"]*[-+]?\.?\d')
_ROWS_THAT_SHOW_A_FORMAT = 8
_AMPLE_DECIMALS = 9


class Column(NamedTuple):
    """One part of a trace. A column that cannot be used has no values."""

    meaning: Meaning
    frequency_hz: Floats
    values: NDArray[Any]


class Contents(NamedTuple):
    layout: str
    columns: list[Column]


@dataclass
class SweepFile:
    source: str
    text: str
    stated: list[Meaning | None]  # by the user, for each column; None leaves it to the file
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def head(self) -> str:
        """The start of the text, with commas for separators and no quotes, to be recognised by."""
        head = re.sub(r" ?[,;\t|] ?", ",", self.text[:_HEAD_CHARACTERS].replace('"', ""))
        return "\n".join(line.strip(", ")[:2000] for line in head.split("\n"))

    def says(self, pattern: str) -> bool:
        """Whether `head` matches, in any letter case. ^ and $ match at each line."""
        return re.search(pattern, self.head, re.I | re.M) is not None

    @cached_property
    def table(self) -> Table:
        return split_at_blanks(self.text, self.source) or split_rows(self.text, self.source)

    @cached_property
    def blocks(self) -> list[Block]:
        if not (blocks := split_blocks(self.table)):
            raise FileError(
                f"{self.source} holds no rows of numbers with two columns or more, and one number "
                "in each cell. Save it as Touchstone, or as columns with titles like "
                "'Freq (Hz), S21 (dB), S21 (deg)' or 'Angle (deg), Gain (dB)'."
            )
        return blocks

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)


def how_to_state() -> str:
    return (
        f'State what each column holds with {argument("columns")}, as in "GHz,dB,deg", '
        '"Hz,S21 linear,S21 rad", "Hz,real,imag" or "MHz,dBm,skip".'
    )


def parse_stated(columns: str | Sequence[str] | None) -> list[Meaning | None]:
    """Read "GHz,S21 dB,deg": a title for each column, `skip`, or nothing to keep the file's."""
    return [_stated(title) for title in split_stated(columns)]


def split_stated(columns: str | Sequence[str] | None) -> list[str]:
    titles = re.split(r"[,;](?![^(\[]*[)\]])", columns) if isinstance(columns, str) else columns
    return [title.strip() for title in titles or ()]


def _stated(title: str) -> Meaning | None:
    if title.lower() in ("skip", "-"):
        return Meaning(title, ColumnRole.SKIPPED)
    meaning = meaning_of(title)
    is_vague = meaning.part in (ColumnRole.MAGNITUDE, ColumnRole.PHASE) or (
        meaning.part is ColumnRole.UNKNOWN and not parameter_in(title)
    )
    if title and (is_vague or (meaning.part is ColumnRole.FREQUENCY and not meaning.detail)):
        raise RequestError(f"'{title[:40]}' gives no unit. {how_to_state()}")
    return meaning if title else None


def overrule(said: Meaning, stated: Meaning | None) -> Meaning:
    """Take what the user states, and from the file whatever the user leaves out."""
    if stated is None:
        return said
    if stated.part is ColumnRole.UNKNOWN:
        return said._replace(name=stated.name)
    keeps_name = stated.name == UNNAMED and parameter_in(said.name)
    return stated._replace(name=said.name) if keeps_name else stated


def check_last_number(file: SweepFile) -> None:
    """Compare a last number that has no line end after it with the numbers above it.

    A file that was cut inside its last number still parses. Only that number's form shows it.
    """
    if file.text.endswith("\n"):
        return
    lines = file.text.rsplit("\n", _ROWS_THAT_SHOW_A_FORMAT + 1)[1:]
    if not lines or not (last := _last_number(lines.pop())):
        return
    above = [number for line in lines if (number := _last_number(line.rstrip(' \t,;"')))]
    forms = set(map(_form, above))
    exponent, decimals = _form(last)
    doubt = f"{file.source} ends in '{last[0]}' with no line end"
    is_regular = len(forms) == 1 and len(above) == _ROWS_THAT_SHOW_A_FORMAT
    if is_regular and (exponent, decimals) < min(forms):
        raise FileError(f"{doubt}, and the numbers above have more digits. Copy the file again.")
    if forms:
        # 0.006 may stand below 6e-05 and be whole, since that style never writes 0.6e-04.
        full_exponent = (min if last[1] == "0" else max)(length for length, _ in forms)
        full_decimals = min(max(length for _, length in forms), _AMPLE_DECIMALS)
        if exponent >= full_exponent and (exponent or decimals >= full_decimals):
            return
    file.warn(f"{doubt}. Check that it was not cut short.")


def _last_number(line: str) -> re.Match[str] | None:
    end = line[-60:].replace(",", ".") if ";" in line or "\t" in line else line[-60:]
    return _LAST_NUMBER.search(end) if _STARTS_AS_NUMBER.match(line) else None


def _form(number: re.Match[str]) -> tuple[int, int]:
    """Return the lengths of a number's exponent and of its decimals."""
    return len(number[3] or ""), len(number[2] or "")
