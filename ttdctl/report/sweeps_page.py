"""The page of a run without one steered beam: raw calibration sweeps, checks, imported folders."""

import numpy as np
from matplotlib.figure import Figure

from ttdctl.analysis.levels import by_angle, sweep_power, thinned, tones_of
from ttdctl.importers.folders import PhaseTable, phase_table
from ttdctl.numeric import decibels
from ttdctl.report import drawing
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, ORANGE, new_figure, to_png
from ttdctl.report.page import Alert, Page, PageSection, PageTable, Picture, data_name, fixed
from ttdctl.report.provenance import sweep_count
from ttdctl.runs import Run
from ttdctl.units import format_hz

_TITLES = {
    "calibration": "Calibration sweeps",
    "verify": "Verification sweeps",
    "import": "Imported sweeps",
}
_MAX_TRACES = 6
_MAX_LABEL = 28
_MAX_RANGE_DB = 50.0


def sweeps_page(run: Run) -> Page:
    band = f"{format_hz(run.frequency_hz[0])} to {format_hz(run.frequency_hz[-1])}"
    headlines = {"Sweeps": sweep_count(run), "Points in each": str(len(run.frequency_hz))}
    page = Page(
        _TITLES.get(run.kind, "Sweeps"), f"{run.path.name} · {band}", run.simulated, headlines
    )
    page.alerts += [Alert(text) for text in run.header.get("request", {}).get("warnings", [])]
    if run.kind == "calibration":
        hint = (
            "These are the raw sweeps. For the errors that they show, report on the .ttdcal file."
        )
        page.alerts.append(Alert(hint, "note"))
    if table := phase_table(run):
        page.headlines["Phase covered"] = fixed(table.span_deg, 0, "°")
        page.alerts += [Alert(text) for text in table.warnings]
        page.sections.append(_phase_section(table, run.simulated))
    if run.kind == "import" and 2 < len(set(run.angles_deg)) == len(run.sweeps):
        page.sections.append(_scan_section(run))
    if run.sweeps:
        page.sections.append(_sweeps_section(run))
    return page


def _level_label(run: Run) -> str:
    return "Level (dB)" if run.is_complex else "Power (dBm)"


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
            Picture("phase_table", to_png(figure, simulated=simulated), caption),
            PageTable.of_columns(columns, folded_as="Every state"),
        ],
    )


def _scan_section(run: Run) -> PageSection:
    (angles_deg, power), frequency_hz = by_angle(run), tones_of(run)
    level_db = decibels(power / power.max()) if power.any() else decibels(power)
    figure, (map_axes, cut_axes) = new_figure(1, 2, 4.4)
    mesh = drawing.heat_map(map_axes, angles_deg, frequency_hz, level_db, (-30, 0))
    figure.colorbar(mesh, ax=map_axes, label="Level below the peak (dB)", pad=0.02, extend="min")
    map_axes.set(title=data_name(run.simulated), xlabel=ANGLE_LABEL)
    for tone in thinned(len(frequency_hz), 3):
        cut_axes.plot(angles_deg, level_db[:, tone], label=format_hz(frequency_hz[tone]))
    cut_axes.set(title="Cuts (dB)", xlabel=ANGLE_LABEL, ylim=(-40, 2))
    drawing.legend_below(figure, cut_axes)
    caption = (
        "Relative to the strongest point. The link and the element's pattern are left in, since "
        "the run holds no designed beam to compare with."
    )
    return PageSection(
        "Pattern", [Picture("measured", to_png(figure, simulated=run.simulated), caption)]
    )


def _sweeps_section(run: Run) -> PageSection:
    power = sweep_power(run)
    columns = {
        "Sweep": [str(number) for number in range(len(run.sweeps))],
        "Label": [sweep.label for sweep in run.sweeps],
        ANGLE_LABEL: [fixed(angle_deg, 1) for angle_deg in run.angles_deg],
        f"{_level_label(run)}, mean": [fixed(level, 2) for level in decibels(power.mean(axis=1))],
    }
    png = to_png(_sweeps_figure(run), simulated=run.simulated)
    caption = "Levels as they were stored, with the link's loss in them."
    table = PageTable.of_columns(columns, folded_as="Every sweep")
    return PageSection("Sweeps", [Picture("sweeps", png, caption), table])


def _sweeps_figure(run: Run) -> Figure:
    level_db, frequency_hz = decibels(sweep_power(run)), tones_of(run)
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
        label = " ".join(f"{number}: {run.sweeps[number].label}".split()).rstrip(":")[:_MAX_LABEL]
        trace_axes.plot(frequency_hz / scale_hz, level_db[number], marker=marker, lw=1, label=label)
    trace_axes.set(
        title="Some of the sweeps", xlabel=f"Frequency ({unit})", ylabel=_level_label(run)
    )
    drawing.legend_below(figure, trace_axes)
    return figure
