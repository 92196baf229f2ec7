"""Keysight FieldFox: `! DATA Freq,S21`, `! FREQ UNIT Hz`, `! DATA UNIT dB` above each block."""

import re

from ttdctl.importers.traces.blocks import Block
from ttdctl.importers.traces.header import columns_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning, meaning_of


def recognises(file: SweepFile) -> bool:
    return file.says(r"^![ ,]*data[ ,]+unit")


def read(file: SweepFile) -> Contents:
    columns = []
    for block in file.blocks:
        axis, *names = _comment(block, r"data(?![ ,]+unit)").split(",")
        unit = _comment(block, r"data[ ,]+unit")
        axis_unit = _comment(block, r"(?:freq|time|distance)[ ,]+unit")
        meanings = [meaning_of(f"{axis} ({axis_unit})"), *(_meaning(n, unit) for n in names)]
        columns += columns_of(file, block, meanings if names else [])
    return Contents("Keysight FieldFox CSV", columns)


def _comment(block: Block, key: str) -> str:
    lines = (re.sub(r"[;\t]", ",", ",".join(row.cells)) for row in reversed(block.above))
    matches = (re.match(rf"![ ,]*{key}[ ,]+(.*)", line, re.I) for line in lines)
    return next((match[1].strip(", ") for match in matches if match), "")


def _meaning(name: str, unit: str) -> Meaning:
    if "blank" in name.lower():  # a spectrum trace that is switched off
        return Meaning(name, ColumnRole.SKIPPED)
    return meaning_of(f"{name.strip()} ({unit})")
