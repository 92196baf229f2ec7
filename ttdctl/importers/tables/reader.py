"""Read every pattern in one table, and pick the one that is wanted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError, argument
from ttdctl.files.text import StrPath, read_text
from ttdctl.importers.listing import some
from ttdctl.importers.tables.arranging import TablePattern, patterns_in
from ttdctl.importers.tables.layout import find_layout
from ttdctl.importers.tables.readings import Found, joined, mdif_readings, table_readings
from ttdctl.importers.tables.titles import Title, how_to_state_pattern, stated_titles
from ttdctl.importers.traces import layouts
from ttdctl.importers.traces.dates import saved_at
from ttdctl.importers.traces.foreign import refuse_foreign
from ttdctl.importers.traces.layouts import mdif
from ttdctl.importers.traces.reader import MAX_BYTES, says_simulated
from ttdctl.importers.traces.sweep_file import SweepFile, check_last_number

MAX_PATTERNS = 5000
_TOUCHSTONE = re.compile(r"\.(s\d+p|ts)", re.I)
# As in CST's `Abs(Phi  )[dBi   ]` and `Phi   [deg.]`.
_PADDING = re.compile(r"(?<! ) +(?=[)\]])|(?<=\w ) +(?=\[)")
_CST_TITLES = r"\[deg\.\].*\[deg\.\] +abs\("
_FEKO_TITLES = re.compile(r'^"(Theta|Phi)"\[deg\]', re.M)  # the unit stands outside the quotes
# As in `dB(Gain) []`. Older versions write no empty unit, as in `Phi[deg],Theta[deg],dB(DirTotal)`.
_HFSS_TITLES = (
    r"(gain|dir)\w*\)? \[\]|\[deg\].*\b((realized)?gain|dir|re)(total|theta|phi|[lr]hcp)\b"
)


@dataclass(frozen=True)
class PatternTable:
    """Every pattern in one file, by the name that picks it."""

    source: str
    patterns: dict[str, TablePattern]
    simulated: bool
    saved_at: datetime | None
    unread: dict[str, str]  # why each of its other columns is no pattern
    warnings: list[str]
    is_far_field: bool = False  # CST's export of both components, which a design can also use

    def matching(self, parameter: str) -> list[str]:
        """Return the patterns whose names have every word of `parameter`."""
        wanted = _words(parameter)
        names = [name for name in self.patterns if wanted <= _words(name)]
        return [name for name in names if _words(name) == wanted] or names

    def pick(self, parameter: str | None) -> TablePattern:
        """Return a pattern by words of its name; by default S21, or the only one."""
        names = self.matching(parameter or "S21")
        if not names and parameter in self.unread:
            raise FileError(self.unread[parameter])
        if not names and parameter is None:
            names = list(self.patterns)
        if len(names) == 1:
            return self.patterns[names[0]]
        held = f"{len(names)} patterns to choose from" if names else f"no '{parameter}', but"
        raise FileError(
            f"{self.source} holds {held}: {some(names or list(self.patterns))}. "
            f"Name one with {argument('parameter')}."
        )


def _words(name: str) -> set[str]:
    return set(name.casefold().replace("'", "").split())


def is_touchstone(path: StrPath) -> bool:
    """Touchstone has no place for a direction, so such a file need not be searched for one."""
    return _TOUCHSTONE.fullmatch(Path(path).suffix) is not None


def read_pattern_table(
    path: StrPath, columns: str | Sequence[str] | None = None
) -> PatternTable | None:
    """Return None for a file that gives no directions, such as a sweep in frequency."""
    if is_touchstone(path) or not Path(path).is_file():
        return None  # also a pipe, which can be read only once
    stated = stated_titles(columns)
    refuse_foreign(Path(path))
    text = read_text(path, what="sweep file", max_bytes=MAX_BYTES)
    meanings = [title.meaning if title else None for title in stated]
    file = SweepFile(str(path), _PADDING.sub("", text), meanings)
    try:
        return _patterns_of(file, stated)
    except FileError as error:
        if not (mdif.recognises(file) and argument("columns") in str(error)):
            raise
        # An MDIF's angles are in no column, so stating columns cannot help.
        cause = re.split(r"\. (?=[A-Z])", str(error))[0]
        raise FileError(
            f"{cause}. Name its VAR lines so that each says what it holds, such as azimuth_deg, "
            "elevation_deg or element."
        ) from None


def _patterns_of(file: SweepFile, stated: list[Title | None]) -> PatternTable | None:
    path = file.source
    with np.errstate(all="ignore"):  # an absurd level overflows, and is refused
        if (found := _readings(file, stated)) is None:
            return None
    check_last_number(file)
    patterns: dict[str, TablePattern] = {}
    for quantity, parts in found.parts.items():
        for name, pattern in patterns_in(quantity, joined(parts, file.source), file.source):
            patterns[name] = pattern
            if len(patterns) > MAX_PATTERNS:
                raise FileError(f"{path} passes the limit of {MAX_PATTERNS} patterns. Split it.")
    if not patterns:
        nothing = f"{path} has angles, and no column titled as a level. {how_to_state_pattern()}"
        raise FileError(next(iter(found.unread.values()), nothing))
    if all((each.values == each.values[0]).all() for each in patterns.values()):
        file.warn(
            f"{some(list(patterns))} in {path} is the same in every direction, as a setting would "
            f"be. If another column holds the readings, state it with {argument('columns')}."
        )
    simulated = (
        layouts.is_from_solver(file, layouts.recognise(file))
        or says_simulated(file)
        or _has_solvers_titles(file)
    )
    is_far_field = file.says(_CST_TITLES + r".*phase\(.*phase\(")
    date = saved_at(file.head)
    return PatternTable(
        file.source, patterns, simulated, date, found.unread, file.warnings, is_far_field
    )


def _readings(file: SweepFile, stated: list[Title | None]) -> Found | None:
    if mdif.recognises(file):
        return mdif_readings(file)
    layout = find_layout(file, stated)
    return table_readings(file, layout) if layout and layout.rows else None


def _has_solvers_titles(file: SweepFile) -> bool:
    """Feko's differ from a lab's only by their quotes, which `file.says` does not see."""
    return file.says(_CST_TITLES) or file.says(_HFSS_TITLES) or bool(_FEKO_TITLES.search(file.text))
