"""Touchstone 1 and 2, read by scikit-rf.

An ordinary file goes straight to it. Any other is first checked line by line, so that what a
spreadsheet did can be undone, and so that a refusal can name its line.
"""

import io
import math
import re
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from ttdctl.errors import FileError, argument
from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.traces.numbers import check_axis, is_spoiled, read_all, split_numbers
from ttdctl.importers.traces.sweep_file import Column, Contents, SweepFile
from ttdctl.importers.traces.titles import HZ_PER_UNIT, ColumnRole, Meaning, parameter_in, s_name
from ttdctl.numeric import Complexes, Floats

ORDER = 20
MAX_PORTS = 128
_FORMATS = ("ri", "ma", "db")
_OTHER_PARAMETERS = ("y", "z", "g", "h")
_PADDING = ' \t,;|"'
_WORD = re.compile(r'[^\s,;|"]+')
_SUFFIX = re.compile(r"\.s(\d{1,4})p(\.\w+)?$", re.I)
_OPTION_LINE = re.compile(r'^[ \t"]*#[ \t,;|"]*[kmg]?hz[ \t,;|"]+s[ \t,;|"]', re.I | re.M)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
# Keysight's "!S1P File: Measurement: S21:", and R&S's "! freq[Hz] re:Trc1_S21 im:Trc1_S21".
_MEASUREMENT = re.compile(r"^!.{0,40}(?:measurements?:|(?:re|db|mag):)(.{1,40})", re.I | re.M)
_NOISE_COLUMNS = 5
_COMMENT = re.compile(r"!.*")
# The standard's option line, then plain numbers. An instrument's 9.9E37 for no reading is not one.
_ORDINARY = re.compile(
    r"\s*#[ \t]+[kmg]?hz[ \t]+s[ \t]+(?P<format>ri|ma|db)[ \t]+r[ \t]+\d+\.?\d*[ \t]*\n\s*"
    r"(?P<numbers>(?:[-+]?\d{1,20}(?:\.\d*)?(?:e(?:-\d+|\+?0*1?\d))?(?:\s+|\Z))++)",
    re.I | re.A,
)


@dataclass
class _Sections:
    """A file without its comments and titles."""

    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    data: dict[int, str] = field(default_factory=dict)  # by line number


def recognises(file: SweepFile) -> bool:
    name = PurePath(file.source).name.lower()
    return bool(_SUFFIX.search(name) or name.endswith(".ts") or _OPTION_LINE.search(file.text))


def read(file: SweepFile, *, may_have_extra_columns: bool = False) -> Contents:
    version, columns = _read_ordinary(file) or _read_line_by_line(file, may_have_extra_columns)
    ports = math.isqrt(len(columns))
    if ports == 1:
        meaning = columns[0].meaning._replace(detail=_only_parameter(file))
        columns = [columns[0]._replace(meaning=meaning)]
    elif any(file.stated):
        file.warn(
            f"{file.source} is Touchstone, which says what it holds, "
            f"so {argument('columns')} is not used."
        )
    return Contents(f"Touchstone {version}, {ports}-port", columns)


def _read_ordinary(file: SweepFile) -> tuple[int, list[Column]] | None:
    """Return the version and the columns, or None if the file needs more care."""
    text, suffix = _COMMENT.sub("", file.text), _SUFFIX.search(file.source)
    if not suffix or not (match := _ORDINARY.fullmatch(text)):
        return None
    ports, numbers = int(suffix[1]), match["numbers"].split()
    width = 1 + 2 * ports**2
    if not 1 <= ports <= MAX_PORTS or len(numbers) % width:
        return None
    if ports > 1 and {len(line.split()) for line in match["numbers"].splitlines()} <= {0, 3}:
        return None  # one port's data, under the wrong suffix
    magnitudes = (number for at in range(1, width, 2) for number in numbers[at::width])
    if match["format"].lower() == "ma" and any(number[0] == "-" for number in magnitudes):
        return None
    try:
        frequency_hz, s = _parse_with_skrf(text, f"sweep.s{ports}p")
    except ValueError:
        return None
    # scikit-rf takes a frequency that steps back for the start of noise data, and drops the rest.
    is_whole = len(frequency_hz) * width == len(numbers)
    if not is_whole or frequency_hz[0] < 0 or (np.diff(frequency_hz) <= 0).any():
        return None
    return 1, _columns(frequency_hz, s)


def _read_line_by_line(file: SweepFile, may_have_extra_columns: bool) -> tuple[int, list[Column]]:
    source = file.source
    sections = _split_sections(file.text, source)
    unit, format = _unit_and_format(sections, source)
    if "mixed-mode order" in sections.keywords:
        raise FileError(f"{source} holds mixed-mode data. Save single-ended S-parameters.")
    data = sections.data
    if format == "db":  # some programs write a zero as -inf
        data = {at: re.sub(r"(?i)-inf(inity)?\b", "-999", line) for at, line in data.items()}
    table = split_numbers(data, source)
    if may_have_extra_columns and {len(row.cells) for row in table.rows} == {5}:
        file.warn(f"{source} has two extra columns, which a one-port file does not explain.")
        table = Table(source, " ", [Row(row.line, row.cells[:3]) for row in table.rows])
    ports = _count_ports(sections, table)
    matrix = sections.keywords.get("matrix format", "full")
    order = sections.keywords.get("two-port data order", "21_12")
    if matrix not in ("full", "lower", "upper") or order not in ("12_21", "21_12"):
        raise FileError(f"{source} has an unknown matrix format or data order. Save it again.")

    width = 1 + (2 * ports**2 if matrix == "full" else ports * (ports + 1))
    records = read_records(table, width, may_end_in_noise=ports == 2 and not sections.keywords)
    check_magnitudes(records[:, 1::2], format, source)
    if (stated := sections.keywords.get("number of frequencies")) not in (None, str(len(records))):
        raise FileError(
            f"{source} states {stated} frequencies and holds {len(records)}. Copy it again."
        )
    header = [
        "[Version] 2.0",
        f"# hz s {format} r 50",  # S-parameters are given as saved, whatever their reference
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order if matrix == 'full' else '12_21'}",
        f"[Matrix Format] {matrix}",
        "[Network Data]",
    ]
    lines = header + [" ".join(map(repr, record)) for record in records.tolist()]
    _, s = _parse_with_skrf("\n".join(lines), "cleaned.ts")
    version = 2 if "version" in sections.keywords else 1
    return version, _columns(records[:, 0] * HZ_PER_UNIT[unit], s)


def _only_parameter(file: SweepFile) -> str:
    """Analyzers save any single trace as .s1p, and say in a comment which it is."""
    texts = [meaning.name for meaning in file.stated if meaning] + _MEASUREMENT.findall(file.head)
    return next(filter(None, map(parameter_in, texts)), "S11")


def check_magnitudes(magnitudes: Floats, format: str, source: str) -> None:
    if format == "ma" and (magnitudes < 0).any():
        raise FileError(
            f"{source} says that it holds magnitudes and angles (MA), and a magnitude is negative. "
            "If its values are real and imaginary, or dB, write RI or DB in its option line."
        )


def _parse_with_skrf(text: str, name: str) -> tuple[Floats, Complexes]:
    # Not skrf.Network, which would first try to unpickle the file.
    from skrf.io.touchstone import Touchstone

    file = io.StringIO(text)
    file.name = name
    frequency_hz, s = Touchstone(file).get_sparameter_arrays()
    return frequency_hz, s


def _columns(frequency_hz: Floats, s: Complexes) -> list[Column]:
    columns = []
    for to, source in np.ndindex(s.shape[1:]):
        name = s_name(to + 1, source + 1)
        meaning = Meaning(name, ColumnRole.COMPLEX, name)
        columns.append(Column(meaning, frequency_hz, s[:, to, source].copy()))
    return columns


def _split_sections(text: str, source: str) -> _Sections:
    sections = _Sections()
    is_data_next = True
    for number, raw in enumerate(text.split("\n"), 1):
        content = raw.partition("!")[0]
        if content.count('"') % 2:  # a spreadsheet had quoted the comment
            content = "".join(content.rsplit('"', 1))
        line = content.strip(_PADDING).strip().lower()
        if line.startswith("#") and not is_spoiled(_WORD.findall(line)[0]):
            if not sections.data and not _names_a_format(sections.options):
                sections.options = _WORD.findall(line[1:])
        elif keyword := _KEYWORD.match(line):
            name = " ".join(re.findall(r"[\w-]+", keyword[1]))
            if name in ("noise data", "end"):
                break
            sections.keywords[name] = keyword[2].strip(_PADDING)
            is_data_next = name not in ("reference", "begin information")
        elif line and is_data_next and (sections.data or not _is_title(line, sections)):
            sections.data[number] = content
    if sections.options is None:
        raise FileError(
            f"{source} has no option line, such as '# Hz S RI R 50', so its units are unknown. "
            "Save it again as Touchstone."
        )
    if not sections.data:
        raise FileError(f"{source} holds no data after its option line. Save it again.")
    return sections


def _is_title(line: str, sections: _Sections) -> bool:
    words = _WORD.findall(line) or [""]
    is_data = (
        is_number(words[0]) or is_spoiled(words[0]) or 2 * sum(map(is_number, words)) > len(words)
    )
    return sections.options is None or not is_data


def _names_a_format(options: list[str] | None) -> bool:
    """Tell the option line from an earlier title that also starts with #."""
    return bool(options and set(options) & set(_FORMATS))


def _unit_and_format(sections: _Sections, source: str) -> tuple[str, str]:
    unit, format = "ghz", "ma"  # the standard's defaults; it allows the options in any order
    options = sections.options or []
    for at, word in enumerate(options):
        if (
            word.startswith("r")
            and _names_a_format(options[:at])
            and HZ_PER_UNIT.keys() & options[:at]
        ):
            break  # the reference, which may be complex, or have titles run into it
        if word in HZ_PER_UNIT:
            unit = word
        elif word in _FORMATS:
            format = word
        elif word in _OTHER_PARAMETERS:
            raise FileError(f"{source} holds {word.upper()}-parameters. Save S-parameters.")
        elif word not in ("s", "r") and not re.fullmatch(r"r?[-+(\d.][-+\d.ej)]*", word):
            raise FileError(
                f"The option line of {source} has the unknown word '{word[:40]}'. "
                "It should read like '# Hz S RI R 50'."
            )
    return unit, format


def _count_ports(sections: _Sections, table: Table) -> int:
    if (stated := sections.keywords.get("number of ports")) is not None:
        ports = int(stated) if re.fullmatch(r"[0-9]{1,4}", stated) else 0
    elif suffix := _SUFFIX.search(table.source):
        ports = int(suffix[1])
    else:  # saved under another name: only a record's first line has an odd count, by its frequency
        count = len(table.rows[0].cells)
        for row in table.rows[1:]:
            if len(row.cells) % 2:
                break
            count += len(row.cells)
        ports = math.isqrt(count // 2)
    if not 1 <= ports <= MAX_PORTS:
        raise FileError(
            f"{table.source} must have 1 to {MAX_PORTS} ports. Check its suffix, such as .s2p, "
            "or its [Number of Ports] line."
        )
    # Three such lines would otherwise pass for one frequency of two ports.
    if ports > 1 and {len(row.cells) for row in table.rows} == {3}:
        raise FileError(
            f"{table.source} should have {ports} ports, and each line holds the three numbers of "
            "one. Check its suffix: a single trace is saved as .s1p."
        )
    return ports


def read_records(table: Table, width: int, *, may_end_in_noise: bool = False) -> Floats:
    """Return one row of numbers for each frequency. Each must start on a line of its own."""
    rows = _without_noise(table, width) if may_end_in_noise else table.rows
    values = read_all(table, rows)
    starts: list[Row] = []
    missing = 0
    for row in rows:
        if not missing:
            starts.append(row)
            missing = width
        missing -= len(row.cells)
        if missing < 0:
            break
    if missing:
        raise table.error(
            starts[-1],
            f"a frequency with its parameters makes {width} numbers, and this one has not. "
            "Check that the file is whole, and that its suffix gives its number of ports.",
        )
    records = values.reshape(-1, width)
    check_axis(table, starts, records[:, 0])
    return records


def _without_noise(table: Table, width: int) -> list[Row]:
    """Version 1 marks its noise block only by short lines and a frequency that steps back.

    A wrapped record may have lines as short, so only a line that starts a record is a frequency.
    """
    rows, short = table.rows, len(table.rows)
    while short and len(rows[short - 1].cells) == _NOISE_COLUMNS:
        short -= 1
    count, previous = 0, None
    for index, row in enumerate(rows):
        if not count % width:
            if previous and index >= short and table.number(row, 0) <= table.number(previous, 0):
                return rows[:index]
            previous = row
        count += len(row.cells)
    return rows
