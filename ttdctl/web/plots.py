"""The numbers behind the page's plots: a planned beam, and the sweeps laid over it."""

import base64
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.comparison import compare_run
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.prediction import subband_means
from ttdctl.direction import Direction
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.numeric import Floats, decibels
from ttdctl.report.drawing import RANGE_DB
from ttdctl.runs import Run

_TONES = 240
_ANGLES_DEG = np.linspace(-90, 90, 361)


def gain_scale_db(elements: int) -> tuple[float, float]:
    """Return the ends of the colour scale. They never follow the data, so that maps compare."""
    top_db = math.ceil(10 * math.log10(elements))
    return top_db - RANGE_DB, top_db


def predicted(board: Board, steering: Steering, distance_m: float | None = None) -> dict[str, Any]:
    """What the chosen codes should give, by the board's profile or its calibration."""
    band, target, figures = steering.band, steering.beam.target, steering.figures
    frequency_hz = band.low_hz + band.width_hz * (np.arange(_TONES) + 0.5) / _TONES
    model, subband = (
        replace(steering.model, distance_m=distance_m),
        target.subband_of(band, frequency_hz),
    )
    users = list(map(Direction, target.angles_deg, target.elevations_deg))
    gain = model.gain(steering.codes, frequency_hz, list(map(Direction, _ANGLES_DEG)))
    toward_users = model.gain(steering.codes, frequency_hz, users)[subband, np.arange(_TONES)]
    return {
        **_traces(_ANGLES_DEG, frequency_hz, gain, steering.array.size),
        "cuts_db": _listed(decibels(subband_means(target, band, frequency_hz, gain).T)),
        "subband": subband.tolist(),
        "toward_users_db": _listed(decibels(toward_users)),
        "gain_db": _listed(figures.gain_db),
        "efficiency_pct": _listed(figures.efficiency_pct),
        "mean_efficiency_pct": _listed(figures.mean_efficiency_pct),
        "best_gain_db": _listed(decibels(steering.array.alive.sum())),
        "delays": _delays(board, steering),
        "warnings": steering.warnings,
    }


def swept(run: Run) -> dict[str, Any]:
    """The sweeps so far as array gain, on the scale that a report of the run would use."""
    comparison = compare_run(run)
    prediction, gain = comparison.prediction, comparison.gain
    tones = thinned(len(prediction.frequency_hz), _TONES)
    frequency_hz = prediction.frequency_hz[tones]
    subband = prediction.target.subband_of(prediction.band, frequency_hz)
    expected = prediction.gain(prediction.quantised, comparison.angles_deg[:1])[0]
    return {
        **_traces(
            comparison.angles_deg, frequency_hz, gain[:, tones], prediction.profile.n_elements
        ),
        "cuts_db": _listed(decibels(prediction.per_subband(gain).T)),
        "subband": subband.tolist(),
        "toward_users_db": _listed(decibels(comparison.gain_at_targets[subband, tones])),
        "gain_db": _listed(comparison.gain_db),
        "read_at_deg": _listed(comparison.read_at_deg),
        "peak_deg": _listed(comparison.peak_deg),
        "rms_difference_db": _listed(comparison.rms_difference_db),
        # With too few angles for a map, the page shows the first sweep whole.
        "first_sweep": None
        if comparison.is_scan
        else {
            "swept_db": _listed(decibels(gain[0, tones])),
            "predicted_db": _listed(decibels(expected[tones])),
        },
        "origin": run.origin,
        "level": comparison.level,
        "gain_name": comparison.gain_name,
        "sweeps": len(run.sweeps),
    }


def _traces(
    angles_deg: Floats, frequency_hz: Floats, gain: Floats, elements: int
) -> dict[str, Any]:
    """`levels` has one byte for each angle and tone, angle by angle, spanning the colour scale."""
    levels = np.interp(
        np.nan_to_num(decibels(gain), nan=-np.inf), gain_scale_db(elements), (0, 255)
    )
    return {
        "angles_deg": _listed(angles_deg),
        "frequency_hz": frequency_hz.tolist(),
        "levels": base64.b64encode(levels.round().astype(np.uint8).tobytes()).decode("ascii"),
    }


def _delays(board: Board, steering: Steering) -> dict[str, Any]:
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
