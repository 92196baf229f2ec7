"""The second stage of `refined`: descend the objective, for a whole batch at once.

This is projected gradient descent with Barzilai-Borwein steps. SciPy's L-BFGS-B ends in the same
place, but takes one beam at a time and is slow to import.
"""

import numpy as np

from ttdctl.beams.methods.tones import Objective, Tones
from ttdctl.numeric import Floats

_STEPS = 10
_SCALE = np.array([1, 12**0.5], dtype=np.float32)  # a slope moves phases by 1/√12 of itself, rms
# For one beam, call overhead dominates. Arrays spare NumPy from converting a scalar in each call.
_LEAST_MOVE_RAD, _MOST_MOVE_RAD, _ONE, _TINY = (
    np.array(value, dtype=np.float32) for value in (-0.5, 0.5, 1, 1e-30)
)


def polish(tones: Tones, objective: Objective, lines: Floats, reach_rad: float) -> Floats:
    """Return the best phase lines (K, N, 2) among the iterates, with slopes within ±`reach_rad`."""
    count, elements, _ = lines.shape
    basis = tones.basis * _SCALE[:, None]
    high = np.array([np.inf, reach_rad / _SCALE[1]] * elements, dtype=np.float32)
    low = -high
    ones = np.ones((1, elements), dtype=np.float32)
    parts = np.empty((2, *tones.wanted_rad.shape), dtype=np.float32)
    points = np.empty((_STEPS, count, 2 * elements), dtype=np.float32)
    levels = np.empty((_STEPS, count, 1, basis.shape[1]), dtype=np.float32)
    points[0] = (lines / _SCALE).reshape(count, -1)
    snr, last_downhill = np.array(tones.snr, dtype=np.float32), None
    for step in range(_STEPS):
        error_rad = points[step].reshape(lines.shape) @ basis - tones.wanted_rad
        np.cos(error_rad, out=parts[0])
        np.sin(error_rad, out=parts[1])
        field = ones @ parts
        squares = field * field
        level = np.add(squares[0], squares[1], out=levels[step])
        level *= snr
        level += _ONE
        if step == _STEPS - 1:
            break
        descent = tones.weight * objective.descent(level)
        parts *= field[::-1] * (descent / np.vecdot(descent, level)[..., None])
        downhill = ((parts[0] - parts[1]) @ basis.T).reshape(count, -1)
        if (
            tones.shared_lines is not None
        ):  # elements that share a delay line must keep equal slopes
            downhill[:, 1::2] = tones.shared_lines.pooled(downhill[:, 1::2], axis=1)
        if last_downhill is None:
            rate = np.float32(0.5 * tones.snr * elements)
        else:
            moved = points[step] - points[step - 1]
            curvature = np.abs(np.vecdot(moved, last_downhill - downhill))
            rate = (np.vecdot(moved, moved) / (curvature + _TINY))[:, None]
        move = np.maximum(np.minimum(rate * downhill, _MOST_MOVE_RAD), _LEAST_MOVE_RAD)
        point = np.add(points[step], move, out=points[step + 1])
        if reach_rad < np.inf:
            np.maximum(np.minimum(point, high), low, out=point)
        last_downhill = downhill
    # Not a matrix product, whose rounding would depend on the size of the batch.
    best = np.vecdot(objective.loss(levels[:, :, 0]), tones.weight).argmin(axis=0)
    result: Floats = points[best, np.arange(count)].reshape(lines.shape) * _SCALE.astype(np.float64)
    return result
