"""Results as HTML tables for a notebook. Every cell is escaped: any may hold a user's text."""

from html import escape

import numpy as np

from ttdctl.analysis.job import job_of
from ttdctl.analysis.levels import numbers_listed
from ttdctl.beams import Beam, Target
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.steering import Steering
from ttdctl.importers.traces.reader import lacks_phase
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import decibels, power_of
from ttdctl.report.page import fixed
from ttdctl.report.provenance import calibration_facts, range_hz, run_facts
from ttdctl.report.tables import Columns, subband_numbers
from ttdctl.runs import Run

_MAX_ROWS = 32


def html_of(result: object) -> str:
    columns: Columns = {}
    match result:
        case Run():
            facts, columns = job_of(result.kind).overview(result)
            facts |= run_facts(result)
        case Trace():
            level_db, unit = decibels(power_of(result.values)), level_unit(result)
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


def level_unit(trace: Trace) -> str:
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
