"""CITIfile, from Keysight's analyzers and ADS. We find its arrays; scikit-rf reads each.

scikit-rf takes only whole matrices with listed frequencies, and an analyzer saves any set of
parameters, often over a segment. So it is given one array of one sweep at a time.
"""

import io
import math
import re
from dataclasses import dataclass, field

import numpy as np

from ttdctl.errors import FileError
from ttdctl.files.table import Row, Table
from ttdctl.importers.traces.numbers import check_axis, read_all, split_numbers
from ttdctl.importers.traces.sweep_file import Column, Contents, SweepFile
from ttdctl.importers.traces.titles import UNNAMED, ColumnRole, Meaning, meaning_of, parameter_in
from ttdctl.numeric import Complexes, Floats

ORDER = 10
MAX_SWEEPS = 5_000
_FORMATS = ("RI", "MAGANGLE", "DBANGLE")
_POINTS_AT_ONCE = 5_000  # scikit-rf's time grows as the square of a file's length


@dataclass
class _Package:
    variables: list[tuple[str, int]] = field(default_factory=list)  # the last varies fastest
    names: list[tuple[str, str]] = field(default_factory=list)  # of each array, with its format
    lists: list[list[Row]] = field(default_factory=list)  # of the variables' values
    arrays: list[list[Row]] = field(default_factory=list)


def recognises(file: SweepFile) -> bool:
    return file.says(r"^citifile\b")


def read(file: SweepFile) -> Contents:
    columns: list[Column] = []
    for package in _packages(file):
        columns += _columns(package, file.source, room=MAX_SWEEPS - len(columns))
    return Contents("CITIfile", columns)


def _packages(file: SweepFile) -> list[_Package]:
    packages = [_Package()]
    rows: list[Row] | None = None
    for number, raw in enumerate(file.text.split("\n"), 1):
        words = re.findall(r'[^\s,;"]+', raw.upper()) or ["!"]
        if words[0].endswith("END"):
            rows = None
        elif words[0] == "CITIFILE" and rows is None:
            packages.append(_Package())
        elif words[0][0] in "!#":
            continue
        elif rows is not None:
            rows.append(Row(number, [raw]))
        elif words[0].endswith("BEGIN"):
            (packages[-1].arrays if words[0] == "BEGIN" else packages[-1].lists).append(rows := [])
        elif words[0] == "VAR" and re.fullmatch(r"[0-9]{1,9}", words[-1]):
            packages[-1].variables.append((words[1], int(words[-1])))
        elif words[0] == "DATA" and len(words) > 2:
            packages[-1].names.append((",".join(words[1:-1]), words[-1]))
    if rows is not None:
        raise FileError(f"{file.source} stops without END. Copy the file again.")
    return [package for package in packages if package.names or package.arrays]


def _columns(package: _Package, source: str, room: int) -> list[Column]:
    variables = package.variables
    if not variables or not variables[-1][0].startswith("FREQ"):
        raise FileError(f"The last VAR of {source} is not frequency. Save a frequency sweep.")
    if len(package.lists) != len(variables) or len(package.arrays) != len(package.names):
        raise FileError(
            f"{source} lacks the frequencies or the values that it announces. Copy the file "
            "again, or save it as Touchstone."
        )
    points, count = variables[-1][1], math.prod(size for _, size in variables)
    if any(len(rows) != count for rows in package.arrays) or not count:
        raise FileError(f"{source} announces {count} points, and holds others. Copy it again.")
    if count // points * len(package.arrays) > room:
        raise FileError(f"{source} passes the limit of {MAX_SWEEPS} traces. Split it.")
    frequency_hz = _frequencies(package.lists[-1], points, source)
    columns = []
    for (title, format), rows in zip(package.names, package.arrays, strict=True):
        name = parameter_in(title) or (UNNAMED if title == "S" else title)
        if (name == title and not parameter_in(title)) or format not in _FORMATS:
            quantity = meaning_of(title).detail or f"{title[:40]} as {format[:40]}"
            other = Meaning(title, ColumnRole.OTHER, name, quantity)
            columns.append(Column(other, frequency_hz, np.empty(0)))
            continue
        pairs = _numbers(rows, 2, source)
        pieces = np.split(pairs, range(_POINTS_AT_ONCE, count, _POINTS_AT_ONCE))
        values = np.concatenate([_parse_with_skrf(piece, format) for piece in pieces])
        meaning = Meaning(title, ColumnRole.COMPLEX, name)
        columns += [Column(meaning, frequency_hz, sweep) for sweep in values.reshape(-1, points)]
    return columns


def _numbers(rows: list[Row], width: int, source: str) -> Floats:
    table = split_numbers({row.line: row.cells[0] for row in rows}, source, width)
    if odd := next((row for row in table.rows if len(row.cells) != width), None):
        raise table.error(odd, f"it should hold {width} number(s). Copy the file again.")
    return read_all(table, table.rows).reshape(-1, width)


def _frequencies(rows: list[Row], points: int, source: str) -> Floats:
    segments = [
        Row(row.line, [re.sub(r'(?i)^[\s"]*seg"?[\s,;]', "", row.cells[0])]) for row in rows
    ]
    if segments == rows:
        axis, counted = _numbers(rows, 1, source)[:, 0], len(rows)
    else:
        spans = _numbers(segments, 3, source)
        counted = int(spans[:, 2].sum()) if (spans[:, 2] >= 1).all() else 0
        if counted == points:
            axis = np.concatenate([np.linspace(low, high, int(n)) for low, high, n in spans])
            rows, counted = rows[:1] * points, len(axis)
    if counted != points:
        raise FileError(f"{source} announces {points} frequencies, and lists {counted}.")
    check_axis(Table(source, " ", rows), rows, axis)
    return axis


def _parse_with_skrf(pairs: Floats, format: str) -> Complexes:
    # Not skrf.Network(path), which would first try to unpickle the file.
    from skrf.io.citi import Citi

    lines = [f"VAR freq MAG {len(pairs)}", f"DATA S[1,1] {format}", "VAR_LIST_BEGIN"]
    lines += [*map(str, range(1, len(pairs) + 1)), "VAR_LIST_END", "BEGIN"]
    lines += [*(f"{first!r},{second!r}" for first, second in pairs.tolist()), "END"]
    file = io.StringIO("\n".join(lines))
    file.name = "cleaned.cti"
    return np.array(Citi(file).networks[0].s[:, 0, 0], dtype=np.complex128)
