"""The numbers behind the page's plots: a planned beam, and the sweeps laid over it.

The plots have one angle, azimuth. Each subband is shown at the elevation of its own user.
"""

import base64
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.beam_summary import BeamSummary
from ttdctl.analysis.cuts import AzimuthCuts, at_elevations
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import subband_means
from ttdctl.analysis.summary import summarise
from ttdctl.analysis.swept_beam import swept_beam_gain
from ttdctl.direction import Direction
from ttdctl.display import dead_text
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.numeric import Floats, decibels
from ttdctl.report.drawing import RANGE_DB
from ttdctl.report.figure_tables import NOT_MEASURED, figure_columns
from ttdctl.runs import Run

_TONES = 240
_ANGLES_DEG = np.linspace(-90, 90, 361)
_AT_THE_PROBE_DEG = 0.5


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
    cuts = AzimuthCuts(
        pattern, target.edges_hz(band), aim.users, aim.nulls, model.array.positions_m
    )
    return {
        **_traces(angles_deg, frequency_hz, gain, steering.array.size),
        "cuts_db": _listed(decibels(subband_means(target, band, frequency_hz, gain).T)),
        "subband": subband.tolist(),
        "users": target.users.tolist(),
        "toward_users_db": _listed(decibels(toward_users)),
        "net_gain_db": _listed(steering.net_gain_db),
        "gain_db": _listed(figures.gain_db),
        "null_db": _listed(steering.null_db),
        "efficiency_pct": _listed(figures.efficiency_pct),
        "mean_efficiency_pct": _listed(figures.mean_efficiency_pct),
        "best_gain_db": _listed(decibels(steering.array.alive.sum())),
        "figures": [] if steering.beam.method == "rainbow" else _columns(cuts, missing="–"),
        "delays": delays(board, steering),
        "warnings": [*_dead_notes(steering.dead, steering.array.size), *steering.warnings],
    }


def swept(run: Run, *, is_tuned: bool = False) -> dict[str, Any]:
    """The sweeps so far as array gain, with the scale and figures that a report would give.

    The model does not describe a tuned beam, so nothing is then compared with it.
    """
    summary = summarise(run)
    assert summary.beam is not None
    beam = AzimuthCuts.of(summary.beam)
    data = _swept_beam(run, beam) if summary.is_swept_beam else _scan(beam)
    if is_tuned:
        beam, data = replace(beam, predicted_pattern=None), data | {"rms_difference_db": None}
    is_rainbow = beam.comparison and beam.comparison.prediction.steering["method"] == "rainbow"
    net = beam.net
    assert net is not None
    warnings = [summary.range_warning, *beam.warnings, net.reason]
    return data | {
        "net_gain_db": _listed(net.gain_db),
        "dead": _dead_notes(net.dead, net.n_elements) if net.found_dead else [],
        "figures": [] if is_rainbow else _columns(beam),
        "notes": [*filter(None, warnings), *([] if is_rainbow else beam.notes)],
        "origin": run.origin,
        "sweeps": len(run.sweeps),
    }


def _scan(beam: AzimuthCuts) -> dict[str, Any]:
    comparison = beam.comparison
    assert comparison is not None
    prediction, pattern = comparison.prediction, comparison.gain_pattern
    tones = thinned(len(prediction.frequency_hz), _TONES)
    frequency_hz = prediction.frequency_hz[tones]
    subband = beam.subband_of(prediction.frequency_hz)
    gain = at_elevations(pattern, prediction.target.elevations_deg[subband])
    cuts = [_mean(gain[:, subband == each]) for each in range(len(beam.targets))]
    expected = prediction.gain(prediction.quantised, *comparison.directions[:1].T)[0]
    return {
        **_traces(
            pattern.azimuths_deg, frequency_hz, gain[:, tones], prediction.profile.n_elements
        ),
        "cuts_db": _listed(decibels(cuts)),
        "subband": subband[tones].tolist(),
        "toward_users_db": _listed(decibels(comparison.gain_at_targets[subband[tones], tones])),
        "gain_db": _listed(comparison.gain_db),
        "null_db": _listed(beam.band_null_db),
        "read_at_deg": _listed(comparison.read_at_deg),
        "peak_deg": _listed(comparison.peak_deg),
        "rms_difference_db": _listed(comparison.rms_difference_db),
        # With too few angles for a map, the page shows the first sweep whole.
        "first_sweep": None
        if comparison.is_scan
        else {
            "swept_db": _listed(decibels(comparison.gain[0, tones])),
            "predicted_db": _listed(decibels(expected[tones])),
        },
        "level": comparison.level,
        "gain_name": comparison.gain_name,
    }


def _swept_beam(run: Run, beam: AzimuthCuts) -> dict[str, Any]:
    """The angles are those of the beam. Its one user is the probe."""
    pattern, is_measured = swept_beam_gain(run)
    angles_deg, gain = pattern.azimuths_deg, pattern.power[0]
    tones = thinned(len(pattern.frequency_hz), _TONES)
    off_deg = np.abs(angles_deg - run.sweeps[0].angle_deg)
    nearest = int(off_deg.argmin())
    is_seen = is_measured and off_deg[nearest] <= _AT_THE_PROBE_DEG
    at_probe = np.where(is_seen, gain[nearest], np.nan)
    assert beam.positions_m is not None
    return {
        **_traces(angles_deg, pattern.frequency_hz[tones], gain[:, tones], len(beam.positions_m)),
        "cuts_db": _listed(decibels([gain.mean(axis=1)])),
        "subband": [0] * len(tones),
        "toward_users_db": _listed(decibels(at_probe[tones])),
        "gain_db": _listed(decibels([at_probe.mean()])),
        "null_db": [],
        "read_at_deg": _listed([angles_deg[nearest] if is_seen else np.nan]),
        "peak_deg": _listed(beam.figures.of("peak_deg")),
        "rms_difference_db": None,
        "first_sweep": None,
        "level": "measured" if is_measured else "relative",
        "gain_name": run.origin if is_measured else "relative",
    }


def _columns(beam: BeamSummary, missing: str = NOT_MEASURED) -> list[tuple[str, list[str]]]:
    """Return the report's table as (title, a cell for each subband)."""
    return [
        (title, [cell.replace(NOT_MEASURED, missing) for cell in cells])
        for title, cells in figure_columns(beam).items()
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
