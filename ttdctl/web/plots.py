"""The numbers behind the page's plots: a planned beam, and the sweeps laid over it.

The plots have one angle, azimuth. Each subband is shown at the elevation of its own user.
"""

import base64
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.cut import NotMeasuredError, power_toward
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.subbands import Subbands
from ttdctl.analysis.summary import summarise
from ttdctl.direction import Direction
from ttdctl.display import dead_text
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.numeric import Floats, decibels
from ttdctl.report.drawing import RANGE_DB
from ttdctl.report.tables import NOT_MEASURED, Columns, figure_columns, lobe_columns
from ttdctl.runs import Run

_TONES = 240
_ANGLES_DEG = np.linspace(-90, 90, 361)


def gain_scale_db(elements: int) -> tuple[float, float]:
    """Return the ends of the colour scale. They never follow the data, so that maps compare."""
    top_db = math.ceil(10 * math.log10(elements))
    return top_db - RANGE_DB, top_db


def predicted(board: Board, steering: Steering, distance_m: float | None = None) -> dict[str, Any]:
    """What the chosen codes should give: at `distance_m`, or else at the beam's own focus."""
    band, target, figures, aim = steering.band, steering.beam.target, steering.figures, steering.aim
    tones = 1 if band.is_one_tone else _TONES
    frequency_hz = band.low_hz + band.width_hz * (np.arange(tones) + 0.5) / tones
    model = replace(aim.model, distance_m=distance_m) if distance_m else aim.model
    subband = target.subband_of(band, frequency_hz)
    angles_deg = _ANGLES_DEG.copy()
    for null in aim.nulls:  # a null is narrower than the grid's step
        angles_deg[np.abs(_ANGLES_DEG - null.azimuth_deg).argmin()] = null.azimuth_deg
    elevations_deg = target.elevations_deg.round(6)
    gain = np.empty((len(angles_deg), tones))
    for elevation_deg in np.unique(elevations_deg[subband]):
        is_here = elevations_deg[subband] == elevation_deg
        directions = [Direction(angle_deg, elevation_deg) for angle_deg in angles_deg]
        gain[:, is_here] = model.gain(steering.codes, frequency_hz[is_here], directions)
    toward_users = model.gain(steering.codes, frequency_hz, aim.users)[subband, np.arange(tones)]
    rows_deg = np.unique(elevations_deg)
    in_each_row = np.broadcast_to(gain, (len(rows_deg), *gain.shape))
    pattern = Pattern(angles_deg, rows_deg, frequency_hz, in_each_row)
    subbands = Subbands(
        target.edges_hz(band), aim.users, aim.nulls, model.array.positions_m, in_azimuth_only=True
    )
    is_rainbow = steering.beam.method == "rainbow"
    lobes = {} if is_rainbow else lobe_columns(subbands.figures(pattern), None, aim.nulls)
    return {
        **_traces(angles_deg, frequency_hz, gain, steering.array.size),
        "cuts_db": _listed(decibels(subbands.means(frequency_hz, gain).T)),
        "subband": subband.tolist(),
        "users": target.users.tolist(),
        "toward_users_db": _listed(decibels(toward_users)),
        "net_gain_db": _listed(steering.net_gain_db),
        "gain_db": _listed(figures.gain_db),
        "null_db": _listed(steering.null_db),
        "efficiency_pct": _listed(figures.efficiency_pct),
        "mean_efficiency_pct": _listed(figures.mean_efficiency_pct),
        "best_gain_db": _listed(decibels(steering.array.alive.sum())),
        "figures": _table(lobes, missing="–"),
        "delays": delays(board, steering),
        "warnings": [*_dead_notes(steering.dead, steering.array.size), *steering.warnings],
    }


def swept(run: Run, *, is_tuned: bool = False) -> dict[str, Any]:
    """The sweeps so far as array gain, with the scale and figures that a report would give.

    The model does not describe a tuned beam, so nothing is then compared with it.
    """
    summary = summarise(run)
    assert summary.beam is not None
    beam = replace(summary.beam, subbands=replace(summary.beam.subbands, in_azimuth_only=True))
    if is_tuned:
        beam = replace(beam, predicted_pattern=None, rms_difference_db=np.nan)
    net, prediction, tones_hz = beam.net, beam.prediction, beam.pattern.frequency_hz
    assert net is not None
    is_rainbow = prediction is not None and prediction.record.method == "rainbow"
    tones, subband = thinned(len(tones_hz), _TONES), beam.subbands.of_tones(tones_hz)
    gain = _at_elevations(beam.gain_pattern, np.array(beam.subbands.targets)[subband, 1])
    cuts = [_mean(gain[:, subband == each]) for each in range(len(beam.subbands.targets))]
    first_sweep = None
    if prediction and not beam.is_scan:  # too few angles for a map, so the page shows one whole
        expected = prediction.gain(prediction.quantised, *beam.directions[:1].T)[0]
        first_sweep = {
            "swept_db": _listed(decibels(beam.gain[0, tones])),
            "predicted_db": _listed(decibels(expected[tones])),
        }
    warnings = [summary.range_warning, *beam.warnings, net.reason]
    return {
        **_traces(beam.pattern.azimuths_deg, tones_hz[tones], gain[:, tones], net.n_elements),
        "cuts_db": _listed(decibels(cuts)),
        "subband": subband[tones].tolist(),
        "toward_users_db": _listed(decibels(beam.gain_at_targets[subband[tones], tones])),
        "net_gain_db": _listed(net.gain_db),
        "gain_db": _listed(beam.gain_db),
        "null_db": _listed(_band_null_db(beam)),
        "read_at_deg": _listed(beam.read_at_deg),
        "peak_deg": _listed(beam.peak_deg),
        "rms_difference_db": _listed(beam.rms_difference_db),
        "first_sweep": first_sweep,
        "level": beam.level,
        "gain_name": beam.gain_name,
        "dead": _dead_notes(net.dead, net.n_elements) if net.found_dead else [],
        "figures": [] if is_rainbow else _table(figure_columns(beam)),
        "notes": [*filter(None, warnings), *([] if is_rainbow else beam.notes)],
        "origin": run.origin,
        "sweeps": len(run.sweeps),
    }


def _at_elevations(pattern: Pattern, elevations_deg: Floats) -> Floats:
    """Return each tone's power at its own elevation, (azimuths, F); NaN if that has no row."""
    off_deg = np.abs(pattern.elevations_deg[:, None] - elevations_deg)
    power = pattern.power[off_deg.argmin(axis=0), :, np.arange(len(elevations_deg))].T
    return np.where(off_deg.min(axis=0) <= SAME_STOP_DEG, power, np.nan)


def _band_null_db(beam: PatternResult) -> Floats:
    """Each null's mean power over the band, relative to the mean toward the users.

    It is NaN unless every subband has a figure for it. The peak would not do as the reference: a
    beam that misses its user has its peak elsewhere, which would deepen every null.
    """
    pattern, users = beam.levelled, np.array(beam.subbands.targets)
    means, toward_users = beam.per_subband(pattern), np.full(len(users), np.nan)
    for index, (azimuth_deg, elevation_deg) in enumerate(users):
        row = pattern.row_near(elevation_deg)
        has_data = pattern.has_data[row]
        angles_deg, cut = pattern.azimuths_deg[has_data], means[row, has_data, index]
        with suppress(NotMeasuredError):
            toward_users[index] = power_toward(angles_deg, cut, azimuth_deg)
    tones = np.bincount(beam.subbands.of_tones(pattern.frequency_hz), None, len(users))
    peaks = tones * beam.figures.of("peak_power")
    toward_nulls = peaks @ 10 ** (beam.figures.of("null_depths_db") / 10)
    return decibels(toward_nulls / (tones @ toward_users))


def _table(columns: Columns, missing: str = NOT_MEASURED) -> list[tuple[str, list[str]]]:
    """Return the report's table as (title, a cell for each subband)."""
    return [
        (title, [cell.replace(NOT_MEASURED, missing) for cell in cells])
        for title, cells in columns.items()
        if title != "Subband"
    ]


def _dead_notes(dead: list[int], n_elements: int) -> list[str]:
    return [dead_text(dead, n_elements)] if dead else []


def _mean(gain: Floats) -> Floats:
    return gain.mean(axis=1) if gain.size else np.full(len(gain), np.nan)


def _traces(
    angles_deg: Floats, frequency_hz: Floats, gain: Floats, elements: int
) -> dict[str, Any]:
    """`levels` has one byte for each angle and tone, angle by angle, spanning the colour scale.

    `gaps`, if there are any, has a 1 in the same places where nothing was swept.
    """
    levels = np.interp(
        np.nan_to_num(decibels(gain), nan=-np.inf), gain_scale_db(elements), (0, 255)
    )
    is_gap = np.isnan(gain)
    return {
        "angles_deg": _listed(angles_deg),
        "frequency_hz": frequency_hz.tolist(),
        "levels": _bytes(levels.round()),
        "gaps": _bytes(is_gap) if is_gap.any() else None,
    }


def _bytes(values: ArrayLike) -> str:
    return base64.b64encode(np.asarray(values).astype(np.uint8).tobytes()).decode("ascii")


def delays(board: Board, steering: Steering) -> dict[str, Any]:
    """Each element's delay above the shortest, and the first design's if that did not fit."""

    def above_shortest_ps(delay_s: Floats) -> Any:
        live_s = np.where(steering.array.alive, delay_s, np.nan)
        return _listed((live_s - np.nanmin(live_s)) * 1e12)

    is_redesigned = steering.fitted is not steering.beam
    return {
        "set_ps": above_shortest_ps(steering.tables.total(steering.codes).delay_s),
        "wanted_ps": above_shortest_ps(steering.beam.delay_s) if is_redesigned else None,
        "range_ps": _listed(board.delay_range_s * 1e12),
    }


def _listed(values: ArrayLike) -> Any:
    """Return short JSON numbers, with null for what is not known."""
    rounded = np.asarray(values, dtype=np.float64).round(2)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()
