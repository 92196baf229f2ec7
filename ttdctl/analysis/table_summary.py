"""The main figures of a pattern in a table, for a first look at the file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ttdctl.analysis.lobes import pattern_figures
from ttdctl.analysis.pattern import Pattern, is_one_pattern
from ttdctl.importers.tables import TablePattern
from ttdctl.importers.traces.titles import POWER
from ttdctl.numeric import decibels, power_of
from ttdctl.runs import Run, Sweep

_STILL_DEG = 0.1  # the encoder of an axis that stands still may wander this far


class PatternSummary(NamedTuple):
    """The figures are at the middle frequency. One that the table does not show is None."""

    directions: int
    elements: int | None
    start_deg: float  # this and the next three are in elevation if the angle does not change
    stop_deg: float
    peak_deg: float | None
    beamwidth_deg: float | None
    elevations: int
    frequencies: int
    at_hz: float | None
    highest: float
    unit: str
    has_phase: bool
    reason: str | None = None  # why the peak or the beamwidth is None


def summarise_table(table: TablePattern) -> PatternSummary:
    middle = (table.values.shape[1] - 1) // 2
    values = table.values[:, middle : middle + 1]
    at_hz = None if table.frequency_hz is None else float(table.frequency_hz[middle])
    places = np.array([(each["angle"], each.get("elevation", 0.0)) for each in table.fields])
    is_upright = np.ptp(places[:, 0]) < min(_STILL_DEG, np.ptp(places[:, 1]))
    along_deg = places[:, int(is_upright)]
    sweeps = [
        Sweep(value, {}, angle_deg, elevation_deg=elevation_deg)
        for value, (angle_deg, elevation_deg) in zip(values, places, strict=True)
    ]
    header = {"kind": "import", "simulated": False}
    run = Run(Path(), header, np.array([at_hz or 1.0]), sweeps, is_complete=True)
    peak_deg = width_deg = np.nan
    reason: str | None = "That takes one beam or element, on a grid of three directions or more."
    if is_one_pattern(run):
        (found,) = pattern_figures(Pattern.of_run(run).with_noise()).subbands
        peak_deg = found.peak_elevation_deg if is_upright else found.peak_deg
        width_deg = found.elevation_beamwidth_deg if is_upright else found.beamwidth_deg
        reason = found.reasons.get("elevation_beamwidth_deg" if is_upright else "beamwidth_deg")
    elements = np.unique([each["element"] for each in table.fields if "element" in each])
    return PatternSummary(
        directions=len(np.unique(places, axis=0)),
        elements=len(elements) or None,
        start_deg=float(along_deg.min()),
        stop_deg=float(along_deg.max()),
        peak_deg=None if np.isnan(peak_deg) else peak_deg,
        beamwidth_deg=None if np.isnan(width_deg) else width_deg,
        elevations=len(np.unique(places[:, 1])),
        frequencies=table.values.shape[1],
        at_hz=at_hz,
        highest=float(decibels(power_of(values).max())),
        unit="dBm" if table.parameter == POWER else "dB",
        has_phase=np.iscomplexobj(values),
        reason=reason,
    )
