"""A lot's figures as tables, for the terminal and for its page."""

import math
from collections.abc import Sequence

from ttdctl.analysis.job import Columns, Text
from ttdctl.ota.lot.record import BoardRecord
from ttdctl.ota.lot.summary import ElementFault, Lot, Spread, serials_listed

_MOST_PRINTED_ELEMENTS = 10


def lot_text(lot: Lot) -> Text:
    text: list[str | Columns] = []
    for basis in lot.by_basis:
        text += [f"By {basis}:", spread_columns([s for s in lot.spreads if s.basis == basis]), ""]
    if lot.failures:
        text += ["Commonest failures:", failure_columns(lot), ""]
    if faults := lot.element_faults[:_MOST_PRINTED_ELEMENTS]:
        text += ["Elements that fail most:", element_columns(faults), ""]
    text += [f"warning: {warning}" for warning in lot.warnings]
    return [
        *text,
        f"Yield: {share(lot.passed, lot.boards)}. "
        f"First-pass yield: {share(lot.passed_first_time, lot.boards)}.",
    ]


def lot_headlines(lot: Lot) -> dict[str, str]:
    return {
        "Yield": share(lot.passed, lot.boards),
        "First-pass yield": share(lot.passed_first_time, lot.boards),
        "Tests, with retests": str(len(lot.records)),
        "Commonest failure": lot.failures[0].title if lot.failures else "none",
    }


def share(count: int, boards: int) -> str:
    """Round down, so that only a lot with no failure shows 100%."""
    return f"{count} of {boards} ({math.floor(1000 * count / boards) / 10:g}%)"


def limit_text(spread: Spread) -> str:
    check = spread.first
    return f"{'≥' if check.bound == 'min' else '≤'} {check.limit:g} {check.unit}".rstrip()


def spread_columns(spreads: Sequence[Spread]) -> Columns:
    def cells(values: Sequence[float | None], sign: str = "z") -> list[str]:
        return ["-" if value is None else f"{value:{sign}.2f}" for value in values]

    columns = {
        "Figure": [spread.first.name for spread in spreads],
        "Limit": [limit_text(spread) for spread in spreads],
        "Lowest": cells([min(spread.values, default=None) for spread in spreads]),
        "Mean": cells([spread.mean for spread in spreads]),
        "Highest": cells([max(spread.values, default=None) for spread in spreads]),
        "Std dev": cells([spread.deviation for spread in spreads]),
        "Worst margin": cells([spread.worst_margin for spread in spreads], "+"),
        "Failed": [str(spread.count("fail")) for spread in spreads],
    }
    if any(unknown := [spread.count("not measured") for spread in spreads]):
        columns["Not measured"] = list(map(str, unknown))
    return columns


def failure_columns(lot: Lot) -> Columns:
    return {
        "Figure": [failure.title for failure in lot.failures],
        "Boards": [str(len(failure.serials)) for failure in lot.failures],
        "Serial numbers": [serials_listed(failure.serials) for failure in lot.failures],
    }


def element_columns(faults: Sequence[ElementFault]) -> Columns:
    profiles = [fault.profile for fault in faults]
    return ({"Profile": profiles} if len(set(profiles)) > 1 else {}) | {
        "Element": [str(fault.element) for fault in faults],
        "Dead on": [str(len(fault.dead)) for fault in faults],
        "Weak on": [str(len(fault.weak)) for fault in faults],
        "Serial numbers": [serials_listed(fault.dead + fault.weak) for fault in faults],
    }


def board_columns(records: Sequence[BoardRecord]) -> Columns:
    def failed(record: BoardRecord) -> str:
        failures = record.verdict.failures if record.verdict else []
        return ", ".join(dict.fromkeys(check.title for check in failures))

    return {
        "Serial number": [record.serial for record in records],
        "Result": [
            record.outcome if record.passed else record.outcome.upper() for record in records
        ],
        "Tests": [str(record.number) for record in records],
        "Started (UTC)": [record.started_utc[:16].replace("T", " ") for record in records],
        "Did not meet": [failed(record) for record in records],
    }
