"""The text of ttd_beam.h and ttd_beam.c: the templates in c/, with one board's tables."""

import re
import textwrap
from dataclasses import fields
from importlib.resources import files
from string import Template
from typing import get_args

import numpy as np

from ttdctl.firmware.board_tables import BoardTables
from ttdctl.firmware.hdb import Hdb
from ttdctl.firmware.one_pass import OnePass
from ttdctl.numeric import Ints

_WIDTH = 100


def beam_header(summary: list[str], elements: int, users: int) -> str:
    """`summary` may quote a profile, so whatever could end a comment is taken out of it."""
    lines = (" * " + re.sub(r"[^A-Za-z0-9 .,:;()_+-]", "_", line) for line in summary)
    return fill("ttd_beam.h", summary="\n".join(lines), elements=elements, users=users)


def beam_source(board: BoardTables, method: OnePass | Hdb) -> str:
    has_gain = bool(board.gain_code.any())
    method_tables = _arrays(method)
    if isinstance(method, OnePass) and method.cosine.size:
        method_tables += (
            f"\n#define MOST_EIGHTHS {method.most_eighths} /* the steepest slope in range */\n"
        )
    return fill(
        "ttd_beam.c",
        axes=board.axes,
        delay_cells=board.cells,
        has_gain=int(has_gain),
        board_tables=_arrays(board, without=None if has_gain else "gain_code"),
        method=fill(method.template, tables=method_tables),
    )


def fill(name: str, **values: object) -> str:
    text = (files("ttdctl.firmware") / "c" / name).read_text(encoding="utf-8")
    return Template(text).substitute(values)


def _arrays(tables: BoardTables | OnePass | Hdb, without: str | None = None) -> str:
    """Write each `Annotated` field as an array of the same name, under its comment."""
    text = ""
    for table in fields(tables):
        annotation, values = get_args(table.type), getattr(tables, table.name)
        if annotation and table.name != without and values.size:
            text += f"\n/* {annotation[1]} */\n{_array(table.name, values)}"
    return text


def _array(name: str, values: Ints) -> str:
    def numbers(row: Ints, first: str, rest: str) -> str:
        text = ", ".join(f"{value}u" if value >= 2**31 else str(value) for value in row.tolist())
        return textwrap.fill(text, _WIDTH - 2, initial_indent=first, subsequent_indent=rest)

    if values.ndim == 1:
        body = numbers(values, "    ", "    ")
    else:
        body = "\n".join(numbers(row, "    {", "     ") + "}," for row in values)
    shape = "".join(f"[{side}]" for side in values.shape)
    return f"static const {_smallest_type(values)} {name}{shape} = {{\n{body}\n}};\n"


def _smallest_type(values: Ints) -> str:
    """int32_t comes before uint32_t, so that no product of a sine and a table turns unsigned."""
    for name in ("uint8", "int8", "uint16", "int16", "int32"):
        if np.iinfo(name).min <= values.min() and values.max() <= np.iinfo(name).max:
            return f"{name}_t"
    return "uint32_t"
