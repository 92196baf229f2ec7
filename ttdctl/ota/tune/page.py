"""The page of a run from `tune`."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.levels import elements_named
from ttdctl.direction import Direction
from ttdctl.numeric import decibels
from ttdctl.ota.tune.result import TuningSummary
from ttdctl.report import drawing
from ttdctl.report.drawing import GREY, new_figure, picture
from ttdctl.report.page import Alert, Page, PageSection, PageTable, degrees, fixed
from ttdctl.report.provenance import run_subtitle
from ttdctl.report.sweeps_page import sweeps_section
from ttdctl.runs import Run


def tuning_page(run: Run, tuning: TuningSummary) -> Page:
    page, null_db = Page("Tuning a beam", run_subtitle(run), run.simulated), tuning.null_db
    if tuning.is_start_kept:
        page.alerts.append(Alert("No round was better than the start, so the beam is unchanged."))
    if np.isfinite(tuning.start_net_gain_db).any():
        _add_net_gain(page, tuning)
    if tuning.dead:
        page.headlines["Dead elements"] = str(len(tuning.dead))
        page.alerts.append(Alert(f"Dead: {elements_named(tuning.dead)}."))
    names = [f"Null at {_name(null)}" for null in tuning.nulls]
    levels = [
        [
            "≤ " * int(is_bound) + fixed(level_db, 1)
            for level_db, is_bound in zip(*null, strict=True)
        ]
        for null in zip(null_db.T, tuning.below_noise.T, strict=True)
    ]
    for name, cells in zip(names, levels, strict=True):
        if tuning.is_start_kept:
            page.headlines[name] = f"{cells[0]} dB"
        else:
            page.headlines[f"{name}, start → best"] = f"{cells[0]} → {cells[tuning.best]} dB"
    page.alerts += [
        Alert(
            f"The null at {_name(null)} is at least {-level_db:.1f} dB deep. Noise hides the "
            "rest. Raise the power or the averages to see it.",
            "note",
        )
        for null, level_db, is_bound in zip(
            tuning.nulls, null_db[tuning.result], tuning.below_noise[tuning.result], strict=True
        )
        if is_bound
    ]
    if np.isfinite(tuning.gain_change_db) and not tuning.is_start_kept:
        page.headlines["Change of gain toward the users"] = fixed(tuning.gain_change_db, 2, " dB")
    if names:
        zero = "of a beam sent to the probe"
        if tuning.is_user_swept:
            zero = "toward the users: the start's own, and in the rounds that of the result"
        caption = (
            f"0 dB is the mean level {zero}. The best round is kept only if it cost the users "
            "little gain."
        )
        columns = {"Round": ["start", *map(str, range(1, len(null_db)))]} | {
            f"{name} (dB)": cells for name, cells in zip(names, levels, strict=True)
        }
        drawn = picture("nulls", nulls_figure(tuning), caption, run.simulated)
        page.sections.append(PageSection("Nulls", [drawn, PageTable.of_columns(columns)]))
    page.sections.append(sweeps_section(run))
    return page


def _add_net_gain(page: Page, tuning: TuningSummary) -> None:
    # Tuning can make another user the weakest.
    start_db, best_db = np.fmin.reduce([tuning.start_net_gain_db, tuning.net_gain_db], axis=1)
    if np.isfinite(best_db) and not tuning.is_start_kept:
        change = f"{fixed(start_db, 2)} → {fixed(best_db, 2, ' dB')}"
        page.headlines["Net gain of the weakest user, start → best"] = change
    else:
        page.headlines["Net gain of the weakest user"] = fixed(start_db, 2, " dB")
    columns = {
        "Subband": [str(number + 1) for number in range(len(tuning.angles_deg))],
        "Angle (°)": [fixed(angle_deg, 1) for angle_deg in tuning.angles_deg],
    } | {
        title: [fixed(level_db, 2) for level_db in levels_db]
        for title, levels_db in (
            (f"Best round{', rejected' * tuning.is_start_kept} (dB)", tuning.net_gain_db),
            ("Start (dB)", tuning.start_net_gain_db),
            ("Start, predicted (dB)", tuning.predicted_net_gain_db),
        )
    }
    page.sections.append(PageSection("Net gain", [PageTable.of_columns(columns)]))


def _name(null: Direction) -> str:
    return ", ".join(map(degrees, null[: 2 if round(null.elevation_deg, 1) else 1]))


def nulls_figure(tuning: TuningSummary) -> Figure:
    figure, (by_round, by_tone) = new_figure(1, 2, 4.0)
    scale_hz, unit = drawing.frequency_unit(tuning.frequency_hz)
    marker = "o" if len(tuning.frequency_hz) < 20 else ""
    for index, null in enumerate(tuning.nulls):
        name, colour = _name(null), f"C{index}"
        by_round.plot(tuning.null_db[:, index], "o-", color=colour, markersize=4)
        for label, row, style in (("start", 0, ":"), ("best", tuning.best, "-")):
            line = tuning.frequency_hz / scale_hz, decibels(tuning.null_power[row, index])
            by_tone.plot(*line, style + marker, color=colour, lw=1.1, label=f"{name}, {label}")
    marked = "Start, which was kept" if tuning.is_start_kept else "Best round"
    by_round.axvline(tuning.result, color=GREY, linestyle="--", linewidth=1, label=marked)
    if np.isfinite(noise := tuning.noise[tuning.best]):
        by_round.axhline(float(decibels(noise)), color=GREY, linewidth=1, label="Noise")
    by_round.set(title="Mean over the band", ylabel="Level toward the null (dB)")
    drawing.count_along_x(by_round, "Round", len(tuning.null_db))
    by_tone.set(title="Across the band (dB)", xlabel=f"Frequency ({unit})")
    drawing.legend_below(figure, by_round, by_tone)
    return figure
