"""Results in a notebook: an HTML table, and the one picture that says most."""

from dataclasses import replace
from html import escape
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ttdctl.analysis.job import job_of
from ttdctl.analysis.levels import check_has_sweeps, numbers_listed
from ttdctl.analysis.summary import SummaryOptions, summarise
from ttdctl.beams import Array, Band, Beam, Target, pattern
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, check_keywords
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.steering import Steering
from ttdctl.importers.traces.reader import lacks_phase
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.report import calibration_page, drawing, sweeps_page
from ttdctl.report.drawing import ANGLE_LABEL, BLUE, RANGE_DB, new_figure
from ttdctl.report.page import fixed
from ttdctl.report.provenance import calibration_facts, range_hz, run_facts
from ttdctl.report.tables import Columns, subband_numbers
from ttdctl.runs import Run

_ANGLES_DEG = np.linspace(-90, 90, 721)
_TONES = 200
_MAX_ROWS = 32


def html_of(result: object) -> str:
    """Every cell is escaped, since any may hold a user's text."""
    columns: Columns = {}
    match result:
        case Run():
            facts, columns = job_of(result.kind).overview(result)
            facts |= run_facts(result)
        case Trace():
            level_db, unit = decibels(power_of(result.values)), _level_unit(result)
            facts = {
                "Trace": result.parameter,
                "Frequencies": f"{len(level_db)}, {range_hz(*result.frequency_hz[[0, -1]])}",
                "Level": f"{fixed(level_db.min(), 1)} to {fixed(level_db.max(), 1)} {unit}",
            }
        case Beam():
            *batch, elements = result.delay_s.shape
            span_ps = 1e12 * np.ptp(result.delay_s[..., result.alive], axis=-1).max()
            facts = {
                "Method": result.method,
                "Elements": f"{result.alive.sum()} live of {elements}",
            }
            facts["Delay span"] = fixed(span_ps, 1, " ps")
            if batch:
                facts["Beams"] = str(batch[0])
            else:
                columns = _target_columns(result.target)
        case Steering():
            facts = {
                "Method": result.fitted.method,
                "Band": str(result.band),
                "Calibrated": "no" if result.calibration is None else "yes",
                **{f"Warning {n}": text for n, text in enumerate(result.warnings, start=1)},
            }
            facts |= {"Dead elements": numbers_listed(result.dead)} if result.dead else {}
            columns = _target_columns(result.beam.target)
            columns["Predicted net gain (dB)"] = [fixed(gain, 2) for gain in result.net_gain_db]
            columns["Predicted gain (dB)"] = [fixed(gain, 2) for gain in result.figures.gain_db]
        case Calibration():
            facts = calibration_facts(result)
            facts |= {f"Finding {n}": each.message for n, each in enumerate(result.findings, 1)}
        case _:
            raise TypeError(f"A {type(result).__name__} has no table.")
    rows = "".join(_row(_cell("th", name), _cell("td", fact)) for name, fact in facts.items())
    return f"<table>{rows}</table>{_table(columns) if columns else ''}"


def _level_unit(trace: Trace) -> str:
    return "dB" if trace.is_complex or lacks_phase(trace) else "dBm"


def _target_columns(target: Target) -> Columns:
    columns = {"Subband": subband_numbers(len(target.shares))}
    if target.order is not None:
        columns["User"] = [str(user + 1) for user in target.users]
    columns["Share (%)"] = [fixed(100 * share, 1) for share in target.shares]
    columns["Angle (°)"] = [fixed(angle_deg, 1) for angle_deg in target.angles_deg]
    if target.sines_y.any():
        columns["Elevation (°)"] = [fixed(angle_deg, 1) for angle_deg in target.elevations_deg]
    return columns


def _table(columns: Columns) -> str:
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > _MAX_ROWS:
        rows[_MAX_ROWS - 2 : -1] = [("…",) * len(columns)]
    body = "".join(_row(*(_cell("td", cell) for cell in row)) for row in rows)
    return f"<table>{_row(*(_cell('th', title) for title in columns))}{body}</table>"


def _row(*cells: str) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _cell(tag: str, text: str) -> str:
    # Jupyter would typeset what stands between two dollar signs, unless the class forbids it.
    plain = 'class="tex2jax_ignore mathjax_ignore" style="text-align: left"'
    return f"<{tag} {plain}>{escape(text)}</{tag}>"


def plot(result: object, **options: Any) -> Figure:
    """`options` are the keywords of the result's own `plot`."""
    with drawing.house_style():
        match result:
            case Run():
                return drawing.labelled(_run(result, **options), simulated=result.simulated)
            case Calibration():
                figure = calibration_page.element_errors(result)
                return drawing.labelled(figure, simulated=result.simulated)
            case Trace():
                return _trace(result)
            case Beam():
                return _beam(result, **options)
            case Steering():
                return _steering(result)
    raise TypeError(f"A {type(result).__name__} has no picture.")


def _run(run: Run, **options: Unpack[SummaryOptions]) -> Figure:
    check_keywords(Run.plot, options, SummaryOptions)
    check_has_sweeps(run)
    summary = summarise(run, **options)
    run, result = summary.run, summary.result
    figure = None if result is None else summary.job.figure(run, result)
    return figure or sweeps_page.sweeps_figure(run)


def _trace(trace: Trace) -> Figure:
    curves = {f"Level ({_level_unit(trace)})": decibels(power_of(trace.values))}
    if trace.is_complex:
        curves["Phase (°)"] = np.angle(trace.values, deg=True)
    figure, all_axes = new_figure(1, len(curves), 3.4, width_in=2 + 4.5 * len(curves))
    scale_hz, unit = drawing.frequency_unit(trace.frequency_hz)
    marker = "o" if len(trace.values) < 20 else ""
    for axes, (label, values) in zip(all_axes, curves.items(), strict=True):
        axes.plot(trace.frequency_hz / scale_hz, values, color=BLUE, marker=marker, linewidth=1)
        axes.set(title=drawing.short(trace.parameter), xlabel=f"Frequency ({unit})", ylabel=label)
    drawing.at_least_db(all_axes[0], 2.0)
    return figure


def _beam(beam: Beam, array: Array | None = None, band: Band | None = None) -> Figure:
    if beam.delay_s.ndim > 1:
        raise RequestError("This is a batch of beams. Plot one of them, as in beams[0].plot().")
    if (array is None) != (band is None):
        raise RequestError("A beam's pattern takes both its array and its band. Give both.")
    figure, all_axes = new_figure(1, 2 if array is None else 3, 3.6)
    _settings(all_axes, beam)
    if array is not None and band is not None:
        band = replace(band, subcarriers=len(_tones_hz(band)))
        field = pattern(array, band, beam, angles_deg=_ANGLES_DEG)
        _gain(all_axes[2], band.frequency_hz, power_of(field).T, array.size)
    return figure


def _steering(steering: Steering) -> Figure:
    figure, all_axes = new_figure(1, 3, 3.6)
    _settings(all_axes, steering.fitted)
    tones_hz, directions = _tones_hz(steering.band), list(map(Direction, _ANGLES_DEG))
    gain = steering.model.gain(steering.codes, tones_hz, directions)
    _gain(all_axes[2], tones_hz, gain, steering.array.size)
    return figure


def _tones_hz(band: Band) -> Floats:
    return np.linspace(band.low_hz, band.high_hz, 1 if band.is_one_tone else _TONES)


def _settings(all_axes: list[Axes], beam: Beam) -> None:
    elements, delay_s = np.flatnonzero(beam.alive), beam.delay_s[beam.alive]
    settings = {
        "Delay (ps)": (delay_s - delay_s.min()) * 1e12,
        "Phase (°)": np.degrees(beam.phase_rad[beam.alive]).round(6) % 360,
    }
    for axes, (title, values) in zip(all_axes, settings.items(), strict=False):
        axes.plot(elements, values, "o", color=BLUE, markersize=4, clip_on=False)
        axes.set_title(title)
        drawing.count_along_x(axes, "Element", len(beam.alive))
    all_axes[1].set(ylim=(0, 360), yticks=range(0, 361, 90))


def _gain(axes: Axes, tones_hz: Floats, gain: Floats, elements: int) -> None:
    top_db = float(decibels(elements))
    axes.set(title="Predicted gain at 0° of elevation (dB)", xlabel=ANGLE_LABEL, xlim=(-90, 90))
    if len(tones_hz) == 1:
        axes.plot(_ANGLES_DEG, decibels(gain[:, 0]), color=BLUE)
        axes.set_ylim(top_db - 40, top_db + 2)
        return
    mesh = drawing.heat_map(
        axes, _ANGLES_DEG, tones_hz, decibels(gain), (top_db - RANGE_DB, top_db)
    )
    axes.set_ylabel(f"Frequency ({drawing.frequency_unit(tones_hz)[1]})")
    axes.figure.colorbar(mesh, ax=axes, pad=0.02, extend="min")
