"""The page of a run from `link`."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.levels import numbers_listed
from ttdctl.direction import Direction
from ttdctl.ota.link.demodulated import constellation_sections
from ttdctl.ota.link.result import TIME_SHARING, BeamLink, LinkResult
from ttdctl.ota.link.tables import link_columns, link_notes, total_columns
from ttdctl.report import drawing
from ttdctl.report.drawing import COLOURS, GREY, INK, picture
from ttdctl.report.page import Alert, Page, PagePart, PageSection, PageTable, fixed
from ttdctl.report.provenance import run_subtitle
from ttdctl.report.tables import user_name
from ttdctl.report.user_plot import USERS_CAPTION, user_gains
from ttdctl.runs import Run

_THROUGHPUT_CAPTION = "Each user's throughput, by method. A dash marks the prediction."
_MAX_NAMED_USERS = 12
_GROUP_WIDTH = 0.8
_HATCHES = ("", "//", "..", "xx", "\\\\")  # so that bars differ in a grey print too


def link_page(run: Run, result: LinkResult) -> Page:
    state = "calibrated" if result.calibrated else "not calibrated"
    page = Page("What each user gets", f"{run_subtitle(run)} · {state}", run.simulated)
    for beam in result.all_beams:
        how = "estimated" if beam.source == "sweeps" else beam.source
        page.headlines[f"Weakest user, {beam.name}, {how}"] = fixed(beam.weakest_mbps, 0, " Mbit/s")
    if result.dead:
        page.headlines["Dead elements"] = numbers_listed(result.dead)
    page.alerts += map(Alert, result.warnings)
    table = PageTable.of_columns(link_columns(result.all_beams))
    bars = picture("throughput", throughput_figure(result), _THROUGHPUT_CAPTION, run.simulated)
    totals: list[PagePart] = [bars, PageTable.of_columns(total_columns(result.all_beams))]
    page.sections.append(PageSection("Users", [table, " ".join(link_notes(result))]))
    page.sections.append(PageSection("Throughput", totals))
    page.sections += constellation_sections(run, result)
    if (figure := gains_figure(result)) is not None:
        gains = picture("users", figure, USERS_CAPTION, run.simulated)
        page.sections.append(PageSection("Gain toward each user", [gains]))
    return page


def gains_figure(result: LinkResult) -> Figure | None:
    """Return None if nothing was swept."""
    swept = {beam.name: gains for beam in result.all_beams if (gains := beam.user_gains)}
    return user_gains(swept, baseline=TIME_SHARING) if swept else None


def throughput_figure(result: LinkResult) -> Figure:
    beams, users = result.all_beams, result.beams[0].users
    figure, (axes,) = drawing.new_figure(1, 1, 4.0, width_in=9.0)
    width = _GROUP_WIDTH / len(beams)
    for index, beam in enumerate(beams):
        left = np.arange(len(users)) - _GROUP_WIDTH / 2 + index * width
        colour = GREY if beam is result.time_sharing else COLOURS[index % len(COLOURS)]
        heights = [user.throughput_mbps for user in beam.users]
        axes.bar(
            left + width / 2,
            heights,
            0.9 * width,
            color=colour,
            label=beam.name,
            hatch=_HATCHES[index % len(_HATCHES)],
            edgecolor="white",
            linewidth=0,
        )
        if np.isfinite(predicted := _predicted_mbps(beam)).any():
            axes.hlines(predicted, left, left + width, INK, lw=1.5, label="Predicted")
    drawing.count_along_x(axes, "User", len(users))
    if len(users) <= _MAX_NAMED_USERS:
        names = [user_name(Direction(user.angle_deg, user.elevation_deg)) for user in users]
        axes.set_xticks(range(len(users)), names)
    how = "estimated from sweeps" if beams[0].source == "sweeps" else "from the demodulated SNR"
    axes.set(title=f"Throughput, {how}", ylabel="Throughput (Mbit/s)")
    axes.grid(axis="x", visible=False)
    drawing.legend_below(figure, axes)
    return figure


def _predicted_mbps(beam: BeamLink) -> Sequence[float]:
    return [user.predicted.throughput_mbps if user.predicted else math.nan for user in beam.users]
