"""The page of a run from `verify`."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.ota.verify.result import LimitCheck, Verification
from ttdctl.ota.verify.tables import check_columns, check_notes, net_gain_columns
from ttdctl.report import drawing
from ttdctl.report.drawing import BLUE, INK, ORANGE, new_figure, picture
from ttdctl.report.page import Alert, Page, PageSection, PageTable, data_name, fixed
from ttdctl.report.provenance import run_subtitle
from ttdctl.report.sweeps_page import sweeps_section
from ttdctl.runs import Run

_MAX_LISTED_FAILURES = 12
_MAX_NAMED_SUBBANDS = 8


def verification_page(run: Run, result: Verification) -> Page:
    state = "calibrated" if result.calibrated else "not calibrated"
    title = f"Verification: {'passed' if result.passed else 'FAILED'}"
    page = Page(title, f"{run_subtitle(run)} · {state}", run.simulated)
    elements = result.elements
    if np.isfinite(result.net_gain_db).any():
        lowest = result.gains[int(np.nanargmin(result.net_gain_db))]
        page.headlines["Lowest net gain"] = fixed(lowest.net_gain_db, 2, " dB")
        page.headlines["Predicted there"] = fixed(lowest.predicted_net_gain_db, 2, " dB")
    if elements.is_swept and not elements.unheard:
        page.headlines["Dead elements"] = str(len(elements.found) + len(elements.listed))
    if text := " ".join([elements.headline, *elements.advice]):
        page.alerts.append(Alert(text, "note" if elements.passed else "warning"))
    verdicts = [check.verdict for check in result.checks]
    for verdict in ("passed", "missed", "not measured"):
        page.headlines[verdict.capitalize()] = str(verdicts.count(verdict))
    failures = [check for check in result.checks if check.is_failure]
    page.alerts += [Alert(str(check)) for check in failures[:_MAX_LISTED_FAILURES]]
    page.alerts += [Alert(note, "note") for note in check_notes(result)]
    figure = checks_figure(result)
    caption = "Each subband of each beam, named by its angle. A cross marks a missed limit."
    table = PageTable.of_columns(check_columns(result))
    if result.gains:
        net_gains = PageTable.of_columns(net_gain_columns(result))
        page.sections.append(PageSection("Net gain", [net_gains]))
    page.sections += [
        PageSection("Checks", [picture("checks", figure, caption, run.simulated), table])
    ]
    page.sections.append(sweeps_section(run))
    return page


def checks_figure(result: Verification) -> Figure:
    by_quantity: dict[str, list[LimitCheck]] = {}
    for check in result.checks:
        if check.is_required and check.quantity != "phase step":
            by_quantity.setdefault(check.quantity, []).append(check)
    count = len(by_quantity)
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, all_axes = new_figure(rows, columns, 0.9 + 2.8 * rows, width_in=min(7.0 * columns, 12))
    for axes, (quantity, checks) in zip(all_axes, by_quantity.items(), strict=False):
        value, expected, limit = np.array([(c.value, c.expected, c.limit) for c in checks]).T
        is_missed, places = (
            np.array([c.verdict == "missed" for c in checks]),
            np.arange(len(checks)),
        )
        is_error = quantity in ("pointing", "elevation")
        for side in (1, -1) if is_error else (1,):
            axes.hlines(side * limit, places - 0.4, places + 0.4, INK, lw=1.2, label="Limit")
        axes.plot(expected, "s", color=BLUE, fillstyle="none", markersize=8, label="Expected")
        axes.plot(value, "o", color=ORANGE, markersize=5, label=data_name(result.simulated))
        axes.plot(places[is_missed], value[is_missed], "x", color="#b00020", markersize=12, mew=2)
        drawing.count_along_x(axes, "Subband", len(checks))
        if len(checks) <= _MAX_NAMED_SUBBANDS:
            axes.set_xticks(places, [f"{check.angle_deg:z.4g}°" for check in checks])
        name = (
            "Array gain" if quantity == "gain" else quantity[0].upper() + quantity[1:]
        ) + " error" * is_error
        axes.set_title(f"{name} ({'dB' if checks[0].unit == 'dB' else '°'})")
    for axes in all_axes[count:]:
        axes.remove()
    drawing.legend_below(figure, all_axes[0])
    return figure
