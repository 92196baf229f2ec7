"""MDIF, from ADS and Keysight's analyzers. We clean and check each block; scikit-rf reads it."""

import io
import re
from dataclasses import dataclass, field

import numpy as np

from ttdctl.errors import FileError
from ttdctl.importers.traces.layouts.touchstone import check_magnitudes, read_records
from ttdctl.importers.traces.numbers import split_numbers
from ttdctl.importers.traces.sweep_file import Column, Contents, SweepFile
from ttdctl.importers.traces.titles import HZ_PER_UNIT, ColumnRole, Meaning, parameter_in

ORDER = 10
MAX_SWEEPS = 20_000
_VARIABLE = re.compile(r"\s*var\s+(\w{1,80})(?:\(\w*\))?\s*=(.*)", re.I)
_TITLE = re.compile(r'(?:[^\s,;"\[]|\[[^\[\]]*\])+')


@dataclass
class Block:
    line: int
    variables: dict[str, str]  # from the VAR lines, each of which holds until it is set again
    options: list[str] = field(default_factory=lambda: ["hz", "ri"])
    titles: list[str] = field(default_factory=list)
    data: dict[int, str] = field(default_factory=dict)  # by line number


def recognises(file: SweepFile) -> bool:
    return file.says(r"^begin[ ,]+\S.*\n(([!#].*)?\n){0,50}%")


def read(file: SweepFile) -> Contents:
    columns: list[Column] = []
    for block in blocks_of(file):
        columns += columns_in(block, file.source)
        if len(columns) > MAX_SWEEPS:
            raise FileError(f"{file.source} passes the limit of {MAX_SWEEPS} traces. Split it.")
    return Contents("MDIF", columns)


def blocks_of(file: SweepFile) -> list[Block]:
    blocks: list[Block] = []
    block, variables = None, {}
    for number, raw in enumerate(file.text.split("\n"), 1):
        content = raw.partition("!")[0]
        line = content.strip(' \t,;"').lower()
        if block is None and (variable := _VARIABLE.match(content)):
            variables[variable[1]] = variable[2].strip(' \t,;"')
        elif line.startswith("begin"):
            block = Block(number, dict(variables))
            blocks += [] if "ndata" in line else [block]  # noise parameters
        elif line.startswith("end") or block is None:
            block = None
        elif line.startswith("#"):
            block.options = ["ghz", "ma", *re.findall(r"[a-z]+", line)]
        elif line.startswith("%"):
            block.titles += _TITLE.findall(re.sub(r'(?<=\d)"?[;\t,]"?(?=\d+\])', ",", line[1:]))
        elif line:
            block.data[number] = content
    if block is not None:
        raise FileError(f"{file.source} stops without END. Copy the file again.")
    return blocks


def columns_in(block: Block, source: str) -> list[Column]:
    unit = [word for word in block.options if word in HZ_PER_UNIT][-1]
    format = [word for word in block.options if word in ("ri", "ma", "db")][-1]
    is_s = not {"y", "z", "g", "h"} & set(block.options)
    names: list[str | None] = []  # of the S-parameter that starts in each column
    for title in block.titles:
        ports = re.fullmatch(r"n(\d)_?(\d)x", title)
        if "(complex)" in title:
            names += [parameter_in(title), None]
        else:
            names.append(f"S{ports[1]}{ports[2]}" if ports and is_s else None)
    if not any(names[1:-1]) or not block.titles[0].startswith("f") or not block.data:
        raise FileError(
            f"{source} has a block that is not S-parameters against frequency. "
            "Save S-parameters, and not impedances or admittances."
        )
    table = split_numbers(block.data, source)
    records = read_records(table, len(names))
    columns = []
    for at, name in enumerate(names[:-1]):
        if name and at:
            check_magnitudes(records[:, at], format, source)
            values = _parse_with_skrf(records[:, [0, at, at + 1]].tolist(), format)
            meaning = Meaning(name, ColumnRole.COMPLEX, name)
            columns.append(Column(meaning, records[:, 0] * HZ_PER_UNIT[unit], np.array(values)))
    return columns


def _parse_with_skrf(records: list[list[float]], format: str) -> list[complex]:
    """One parameter at a time, since scikit-rf takes only whole matrices."""
    # Not skrf.Network(path), which would first try to unpickle the file.
    from skrf.io.mdif import Mdif

    lines = ["BEGIN ACDATA", f"# hz s {format} r 50", "% F n11x n11y"]
    lines += [*(" ".join(map(repr, record)) for record in records), "END"]
    file = io.StringIO("\n".join(lines))
    file.name = "cleaned.mdf"
    return list(Mdif(file).networks[0].s[:, 0, 0])
