"""Anritsu ShockLine and VectorStar: `PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG`.

The digit in a title counts the traces, which `!PARAMETER:` and `!GRAPH:` list.
"""

import re

from ttdctl.importers.traces.blocks import Block
from ttdctl.importers.traces.header import columns_of
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import ColumnRole, Meaning, meaning_of

_TITLE = re.compile(r"([a-z.]+?)(\d{1,2})(?:\.(.*))?", re.I)
_PLAIN_GRAPH = re.compile(r"(real|imag|polar|lin|log|phase|mag|inary|and|[\W_])+", re.I)


def recognises(file: SweepFile) -> bool:
    return file.says(r"^pnt[ ,]+(freq|time|dist|pow)\w*\d|(^|,)freq\d+\.[kmg]?hz\b")


def read(file: SweepFile) -> Contents:
    columns = []
    for block in file.blocks:
        titles = next((row.cells for row in block.above if "PNT" in map(str.upper, row.cells)), [])
        columns += columns_of(file, block, [_meaning(title, block, titles) for title in titles])
    return Contents("Anritsu VNA CSV", columns)


def _meaning(title: str, block: Block, titles: list[str]) -> Meaning:
    if not (match := _TITLE.fullmatch(title[:40])):
        return Meaning(title, ColumnRole.SKIPPED)
    quantity, trace, unit = match[1], int(match[2]), match[3] or ""
    meaning = meaning_of(f"{quantity} ({unit})")
    if meaning.part is ColumnRole.FREQUENCY:
        return meaning
    name, graph = (_listed(block, key, trace) for key in ("parameter", "graph"))
    meaning = meaning_of(f"{name or f'trace{trace}'} {quantity} ({unit})")._replace(title=title)
    if not any(other.upper().startswith(f"FREQ{trace}.") for other in titles[:200]):
        return meaning._replace(part=ColumnRole.OTHER, detail="a sweep of time, distance or power")
    if meaning.part is not ColumnRole.OTHER and not _PLAIN_GRAPH.fullmatch(graph[:40] or "log"):
        quantity = f"the values of a {graph[:40]} graph, which may be ohms"
        return meaning._replace(part=ColumnRole.OTHER, detail=quantity)
    return meaning


def _listed(block: Block, key: str, trace: int) -> str:
    """Traces are listed in order, but keep their own numbers where some are hidden."""
    row, numbers = block.setting(key), block.setting("trace")
    places = [re.sub(r"\D", "", cell) for cell in numbers.cells] if numbers else []
    at = places.index(str(trace)) if str(trace) in places else trace
    return "".join(row.cells[at : at + 1]) if row else ""
