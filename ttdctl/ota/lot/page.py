"""A lot's report: its page, with lot.csv and junit.xml beside it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ttdctl.ota.health.layout import Mark, layout_figure
from ttdctl.ota.lot import tables
from ttdctl.ota.lot.board_page import temperature_text
from ttdctl.ota.lot.exports import csv_text, junit_text
from ttdctl.ota.lot.record import ProfileInfo
from ttdctl.ota.lot.summary import ElementFault, Lot, Spread
from ttdctl.ota.qualify.verdict import FIGURES
from ttdctl.report import drawing
from ttdctl.report.page import Alert, Facts, Page, PagePart, PageSection, PageTable

_MOST_ROWS = 16  # in one panel of spreads; the table has them all
_MOST_PICTURES = 8  # of one kind, in a lot with many specifications or profiles


def lot_page(lot: Lot) -> Page:
    records = lot.records
    started = sorted(record.started_utc[:10] for record in records)
    profiles = dict.fromkeys(record.profile.name for record in records)
    page = Page(
        f"Lot {lot.folder.resolve().name}",
        " · ".join([*profiles, " to ".join(dict.fromkeys((started[0], started[-1])))]),
        lot.simulated,
        tables.lot_headlines(lot),
        [Alert(warning) for warning in lot.warnings],
    )
    # Those that did not pass come first, since a page shows only so many rows.
    boards = sorted(lot.last_tests, key=lambda record: record.passed)
    failures: list[PagePart] = [
        "Every test counts here, so a failure stays after a retest has passed.",
        PageTable.of_columns(tables.failure_columns(lot)),
    ]
    sections: dict[str, Sequence[PagePart]] = {
        "Spread against the limits": _spread_parts(lot),
        "Commonest failures": failures if lot.failures else [],
        "Elements that fail most": _element_parts(lot),
        "Boards": [PageTable.of_columns(tables.board_columns(boards))],
        "Provenance": [Facts(_facts(lot))],
    }
    page.beside = {"lot.csv": csv_text(records), "junit.xml": junit_text(lot.last_tests)}
    page.sections = [PageSection(title, parts) for title, parts in sections.items() if parts]
    return page


def _spread_parts(lot: Lot) -> list[PagePart]:
    parts: list[PagePart] = []
    caption = "Each dot is one board's last finished test. The shaded side of a limit fails."
    for index, basis in enumerate(lot.by_basis):
        spreads = [spread for spread in lot.spreads if spread.basis == basis]
        parts.append(f"By {basis}.")
        if spreads and index < _MOST_PICTURES:
            figure = spreads_figure(spreads)
            parts.append(drawing.picture(_nth("spreads", index), figure, caption, basis.simulated))
        parts.append(PageTable.of_columns(tables.spread_columns(spreads)))
    return parts


def spreads_figure(spreads: Sequence[Spread]) -> Figure:
    """Draw a panel for each figure, with a row for each mode and beam."""
    groups = [[each for each in spreads if each.first.figure == name] for name in FIGURES]
    groups = [group for group in groups if group]
    columns = min(len(groups), 2 if len(groups) == 4 else 3)
    rows, tallest = math.ceil(len(groups) / columns), min(max(map(len, groups)), _MOST_ROWS)
    figure, all_axes = drawing.new_figure(rows, columns, 0.3 + rows * (1.2 + 0.3 * tallest))
    for axes, group in zip(all_axes, groups, strict=False):
        _draw_spreads(axes, group)
    for axes in all_axes[len(groups) :]:
        axes.remove()
    return figure


def _draw_spreads(axes: Axes, spreads: Sequence[Spread]) -> None:
    first = spreads[0].first
    title = first.title
    if len(spreads) > _MOST_ROWS:
        title += f", the worst {_MOST_ROWS} of {len(spreads)}"
        spreads = sorted(spreads, key=_worst_first)[:_MOST_ROWS]
    shown = [value for spread in spreads for value in (*spread.values, spread.first.limit)]
    spare = 0.12 * (max(shown) - min(shown)) or 1.0
    low, high = min(shown) - spare, max(shown) + spare
    for row, spread in enumerate(spreads):
        limit, edges = spread.first.limit, (row - 0.5, row + 0.5)
        failing = low if spread.first.bound == "min" else high
        axes.fill_betweenx(edges, limit, failing, color=drawing.ORANGE, alpha=0.12, linewidth=0)
        axes.plot([limit, limit], edges, color=drawing.ORANGE)
        axes.axhline(edges[1], color=drawing.GREY, linewidth=0.5)
        checks = [check for check in spread.checks.values() if check.margin is not None]
        # Boards with one value, such as no dead element, would hide each other.
        heights = row + np.linspace(-0.35, 0.35, len(checks) + 2)[1:-1]
        colours = [drawing.BLUE if check.passed else drawing.ORANGE for check in checks]
        axes.scatter(spread.values, heights, s=18, c=colours, zorder=3)
    axes.set_yticks(range(len(spreads)), [_row_label(spread) for spread in spreads])
    axes.set(title=title, xlabel=first.unit, xlim=(low, high), ylim=(len(spreads) - 0.5, -0.5))
    axes.grid(visible=False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=not first.unit))


def _worst_first(spread: Spread) -> tuple[int, float]:
    return -spread.count("not measured"), spread.worst_margin or 0.0


def _row_label(spread: Spread) -> str:
    label = drawing.short(", ".join(filter(None, (spread.first.mode, spread.first.beam))))
    unknown = spread.count("not measured")
    return f"{label}\n{unknown} not measured".strip() if unknown else label


def _element_parts(lot: Lot) -> list[PagePart]:
    if not lot.element_faults:
        return []
    parts: list[PagePart] = []
    profiles = {record.profile.name: record.profile for record in lot.records}
    faulty = list(dict.fromkeys(fault.profile for fault in lot.element_faults))
    caption = "Under each element's number: on how many boards it was dead or weak, in any test."
    for index, name in enumerate(faulty[:_MOST_PICTURES]):
        faults = [fault for fault in lot.element_faults if fault.profile == name]
        figure = _faults_figure(profiles[name], faults)
        parts.append(
            drawing.picture(_nth("faulty_elements", index), figure, caption, lot.simulated)
        )
    return [*parts, PageTable.of_columns(tables.element_columns(lot.element_faults))]


def _faults_figure(profile: ProfileInfo, faults: Sequence[ElementFault]) -> Figure:
    marks = [
        Mark("Weak on a board", drawing.ORANGE, [each.element for each in faults if not each.dead]),
        Mark("Dead on a board", drawing.INK, [each.element for each in faults if each.dead]),
    ]
    counts = {fault.element: f"×{fault.boards}" for fault in faults}
    notes = [counts.get(element, "") for element in range(len(profile.positions_m))]
    return layout_figure(profile.positions_m, marks, notes, drawing.short(profile.name))


def _facts(lot: Lot) -> dict[str, str]:
    named: dict[str, dict[str, None]] = {}
    for record in lot.records:
        specification = f"{record.specification.name}, SHA-256 {record.specification.sha256}"
        facts = {"specification": specification, **record.instruments}
        for role, name in (facts | {"ttdctl version": record.ttdctl_version}).items():
            named.setdefault(role.capitalize(), {})[name] = None
    if temperature := temperature_text(lot.records):
        named["Temperature"] = {temperature: None}
    return {role: "; ".join(names) for role, names in named.items()}


def _nth(name: str, index: int) -> str:
    return f"{name}_{index + 1}" if index else name
