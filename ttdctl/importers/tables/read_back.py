"""Compare the angles that a positioner reported with those that it was sent to."""

import numpy as np

from ttdctl.errors import argument
from ttdctl.files.table import Row, is_number
from ttdctl.importers.tables.titles import Title
from ttdctl.importers.traces.numbers import read_column
from ttdctl.importers.traces.sweep_file import SweepFile
from ttdctl.numeric import Floats

_SETTLED_DEG = 0.2  # a positioner's ordinary error


def check_read_back(
    file: SweepFile, rows: list[Row], at: int, actual: Title, sent: Title, sent_deg: Floats
) -> None:
    """Warn if column `at` is off. Refuse if a reading was taken nearer to another stop."""
    known = [n for n, row in enumerate(rows) if at < len(row.cells) and is_number(row.cells[at])]
    if not known:
        return
    scale = actual.scale or sent.scale or 1.0
    actual_deg = read_column(file.table, [rows[n] for n in known], at) * scale
    off_deg = np.abs((actual_deg - sent_deg[known] + 180) % 360 - 180)
    if (worst_deg := off_deg.max()) <= _SETTLED_DEG:
        return
    row, steps_deg = rows[known[off_deg.argmax()]], np.diff(np.unique(sent_deg))
    differs = f"'{actual.text[:40]}' is {worst_deg:.3g}° from '{sent.text[:40]}'"
    if steps_deg.size and worst_deg > np.median(steps_deg) / 2:
        raise file.table.error(
            row,
            f"{differs}, which is over half a step. Check the positioner. To use one of these "
            f"columns anyway, mark the other as skip with {argument('columns')}.",
        )
    file.warn(
        f"In {file.source}, line {row.line}, {differs}. The commanded angles are used. To use "
        f"the actual ones, mark the commanded as skip with {argument('columns')}."
    )
