"""The page of a run without one steered beam: raw calibration sweeps, checks, imported folders."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.job import job_of
from ttdctl.analysis.levels import sweep_power, thinned, tones_of
from ttdctl.importers.folders import PhaseTable, phase_table
from ttdctl.numeric import decibels
from ttdctl.report import drawing
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, ORANGE, new_figure, picture
from ttdctl.report.page import Alert, Page, PageSection, PageTable, fixed
from ttdctl.report.provenance import run_subtitle, sweep_count
from ttdctl.runs import Run
from ttdctl.units import format_hz

_MAX_TRACES = 6
_MAX_RANGE_DB = 50.0


def sweeps_page(run: Run) -> Page:
    headlines = {"Sweeps": sweep_count(run), "Points in each": str(len(run.frequency_hz))}
    job = job_of(run.kind)
    page = Page(job.title, run_subtitle(run), run.simulated, headlines)
    page.alerts += [Alert(text) for text in run.info.request.get("warnings", [])]
    if note := job.note(run):
        page.alerts.append(Alert(note, "note"))
    if table := phase_table(run):
        page.headlines["Phase covered"] = fixed(table.span_deg, 0, "°")
        page.alerts += [Alert(text) for text in table.warnings]
        page.sections.append(_phase_section(table, run.simulated))
    if run.sweeps:
        page.sections.append(sweeps_section(run))
    return page


def _level_label(run: Run) -> str:
    return "Level (dB)" if run.is_complex or run.is_magnitude else "Power (dBm)"


def _phase_section(table: PhaseTable, simulated: bool) -> PageSection:
    figure, (phase_axes, gain_axes) = new_figure(1, 2, 3.8)
    for axes, values, title in (
        (phase_axes, table.phase_deg, "Phase (°)"),
        (gain_axes, table.gain_db, "Gain (dB)"),
    ):
        axes.plot(table.states, values, "o-", color=BLUE, markersize=3.5)
        axes.set(title=f"{title} at {format_hz(table.frequency_hz)}", xlabel=table.name)
    if gap_deg := table.out_of_reach_deg:
        phase_axes.axhspan(*gap_deg, color=ORANGE, alpha=0.15, label="Out of reach")
        phase_axes.legend(loc="best")
    columns = {
        table.name: [f"{state:g}" for state in table.states],
        "Phase (°)": [fixed(value, 1) for value in table.phase_deg],
        "Gain (dB)": [fixed(value, 2) for value in table.gain_db],
    }
    caption = "Phase is counted from the first state, and unwrapped along the states; + leads."
    return PageSection(
        "Phase table",
        [
            picture("phase_table", figure, caption, simulated),
            PageTable.of_columns(columns, folded_as="Every state"),
        ],
    )


def sweeps_section(run: Run) -> PageSection:
    power = sweep_power(run)
    columns = {
        "Sweep": [str(number) for number in range(len(run.sweeps))],
        "Label": [sweep.label for sweep in run.sweeps],
        ANGLE_LABEL: [fixed(angle_deg, 1) for angle_deg in run.angles_deg],
        f"{_level_label(run)}, mean": [fixed(level, 2) for level in decibels(power.mean(axis=1))],
    }
    figure = sweeps_figure(run)
    caption = "Levels as they were stored, with the link's loss in them."
    table = PageTable.of_columns(columns, folded_as="Every sweep")
    return PageSection("Sweeps", [picture("sweeps", figure, caption, run.simulated), table])


def sweeps_figure(run: Run) -> Figure:
    level_db, frequency_hz = decibels(sweep_power(run)), tones_of(run)
    if len(frequency_hz) == 1:
        figure, (axes,) = new_figure(1, 1, 3.6)
        axes.plot(level_db[:, 0], "o", color=BLUE, markersize=3)
        axes.set(title=f"At {format_hz(frequency_hz[0])}", ylabel=_level_label(run))
        drawing.count_along_x(axes, "Sweep", len(level_db))
        return figure
    figure, (map_axes, trace_axes) = new_figure(1, 2, 4.4)
    numbers = np.arange(len(level_db), dtype=np.float64)
    top_db = float(level_db.max())
    limits_db = (float(np.clip(level_db.min(), top_db - _MAX_RANGE_DB, top_db - 1)), top_db)
    mesh = drawing.heat_map(map_axes, numbers, frequency_hz, level_db, limits_db)
    figure.colorbar(mesh, ax=map_axes, label=_level_label(run), pad=0.02)
    map_axes.set_title("Through the run")
    drawing.count_along_x(map_axes, "Sweep", len(level_db))

    scale_hz, unit = drawing.frequency_unit(frequency_hz)
    marker = "o" if len(frequency_hz) < 20 else ""
    for number in thinned(len(level_db), _MAX_TRACES):
        label = drawing.short(f"{number}: {run.sweeps[number].label}".rstrip(": "))
        trace_axes.plot(frequency_hz / scale_hz, level_db[number], marker=marker, lw=1, label=label)
    trace_axes.set(
        title="Some of the sweeps", xlabel=f"Frequency ({unit})", ylabel=_level_label(run)
    )
    drawing.legend_below(figure, trace_axes)
    return figure
