"""The numbers behind the page's plots: a planned beam, and the sweeps laid over it."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams import pattern_of_weights
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.hal.tables import Floats
from ttdctl.report.comparison import compare_run
from ttdctl.report.drawing import RANGE_DB
from ttdctl.report.prediction import decibels, thinned
from ttdctl.runs import Run

_TONES = 240
_ANGLES_DEG = np.linspace(-90, 90, 361)


def gain_scale_db(elements: int) -> tuple[float, float]:
    """Return the ends of the colour scale. They never follow the data, so that maps compare."""
    top_db = math.ceil(10 * math.log10(elements))
    return top_db - RANGE_DB, top_db


def predicted(board: Board, steering: Steering) -> dict[str, Any]:
    """What the chosen codes should give, by the board's profile or its calibration."""
    band, target, figures = steering.band, steering.beam.target, steering.figures
    frequency_hz = band.low_hz + band.width_hz * (np.arange(_TONES) + 0.5) / _TONES
    weights = steering.weights(frequency_hz)

    def gain_toward(sines: Floats) -> Floats:
        return np.abs(pattern_of_weights(steering.array, frequency_hz, weights, sines).T) ** 2

    gain, subband = (
        gain_toward(np.sin(np.radians(_ANGLES_DEG))),
        target.subband_of(band, frequency_hz),
    )
    is_member = subband[:, None] == np.arange(len(target.shares))
    with np.errstate(invalid="ignore"):  # a subband may be too narrow to hold a tone
        cuts = gain @ is_member / is_member.sum(axis=0)
    return {
        **_traces(_ANGLES_DEG, frequency_hz, gain, steering.array.size),
        "cuts_db": _listed(decibels(cuts.T)),
        "subband": subband.tolist(),
        "toward_users_db": _listed(decibels(gain_toward(target.sines)[subband, np.arange(_TONES)])),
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
        "gain_db": _listed(comparison.measured_gain_db),
        "read_at_deg": _listed(comparison.read_at_deg),
        "peak_deg": _listed(comparison.peak_deg),
        "rms_difference_db": _listed(comparison.rms_difference_db),
        # Without a scan no gain toward a user is known, but the shape of one sweep is.
        "first_sweep": None
        if comparison.is_scan
        else {
            "swept_db": _listed(decibels(gain[0, tones])),
            "predicted_db": _listed(decibels(expected[tones])),
        },
        "origin": run.origin,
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
