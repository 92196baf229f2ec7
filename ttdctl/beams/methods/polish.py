"""The second stage of `refined`: descend the objective, for a whole batch in step.

This is projected gradient descent with Barzilai-Borwein steps. SciPy's L-BFGS-B ends in the same
place, but takes one beam at a time and is slow to import.
"""

import numpy as np

from ttdctl.beams.checks import Floats
from ttdctl.beams.methods.objectives import Objective
from ttdctl.beams.methods.tones import Tones

_STEPS = 10
_MAX_MOVE_RAD = 0.5
_SCALE = np.array([1, 12**0.5], dtype=np.float32)  # a slope moves phases by 1/√12 of itself, rms
_TINY = np.float32(1e-30)


def polish(tones: Tones, objective: Objective, lines: Floats, reach_rad: float) -> Floats:
    """Return the best lines (K, N, 2) met on the way down, with slopes within ±`reach_rad`."""
    count, elements, _ = lines.shape
    basis = tones.basis * _SCALE[:, None]
    high = np.tile(np.array([np.inf, reach_rad], dtype=np.float32) / _SCALE, elements)
    low = -high
    ones = np.ones((1, elements), dtype=np.float32)
    parts = np.empty((2, *tones.wanted_rad.shape), dtype=np.float32)
    points = np.empty((_STEPS + 1, count, 2 * elements), dtype=np.float32)
    levels = np.empty((_STEPS, count, 1, basis.shape[1]), dtype=np.float32)
    points[0] = (lines / _SCALE).reshape(count, -1)
    last_downhill = None
    for step in range(_STEPS):
        error_rad = points[step].reshape(lines.shape) @ basis - tones.wanted_rad
        np.cos(error_rad, out=parts[0])
        np.sin(error_rad, out=parts[1])
        field = ones @ parts
        squares = field * field
        levels[step] = level = 1 + tones.snr * (squares[0] + squares[1])
        urge = tones.weight * objective.urge(level)
        parts *= field[::-1] * (urge / (urge * level).sum(axis=-1, keepdims=True))
        downhill = ((parts[0] - parts[1]) @ basis.T).reshape(count, -1)
        if last_downhill is None:
            rate = np.float32(0.5 * tones.snr * elements)
        else:
            moved = points[step] - points[step - 1]
            bend = np.abs(np.vecdot(moved, last_downhill - downhill))
            rate = (np.vecdot(moved, moved) / (bend + _TINY))[:, None]
        move = np.maximum(np.minimum(rate * downhill, _MAX_MOVE_RAD), -_MAX_MOVE_RAD)
        np.maximum(np.minimum(points[step] + move, high), low, out=points[step + 1])
        last_downhill = downhill
    best = (objective.loss(levels[:, :, 0]) * tones.weight).sum(axis=-1).argmin(axis=0)
    result: Floats = points[best, np.arange(count)].reshape(lines.shape) * _SCALE.astype(np.float64)
    return result
