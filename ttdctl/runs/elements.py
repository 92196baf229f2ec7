"""Separate the sweeps of an `elements` run into the signal of each element.

In every state, each element is at one of two settings: off or on, or else plain or flipped. So

    y_s = d^s (c + Σ_n b_sn x_n)

where b_sn is 1 if state s has element n at another setting than state 0 has, x_n is the change that
this makes, c is the sweep of state 0 with any leakage, and d is the drift from sweep to sweep.
Least squares gives x_n. Neither leakage nor an inexact flip mixes one element into another.
"""

from collections.abc import Sequence

import numpy as np

from ttdctl.numeric import Bools, Complexes, power_of
from ttdctl.runs.scan import ScanInfo

_DRIFT_STOPS = 4  # drift is averaged over this many stops on either side

States = Sequence[dict[str, list[int]]]


def element_signals(scan: ScanInfo, grid: Complexes) -> Complexes:
    """Turn (states, elevations, angles, F) into S21 through each element alone, (N, ...)."""
    states = [state.codes for state in scan.beams or ()]
    design = np.column_stack([np.ones(len(states)), changed(states)])
    unmix = np.linalg.pinv(design)[1:] * share_of_change(states)
    drift = np.exp(np.arange(len(states))[:, None, None] * _log_drift(scan, states, grid))
    signals: Complexes = np.tensordot(unmix, grid / drift[..., None], 1)
    return signals


def changed(states: States) -> Bools:
    """Return b, shape (states, N)."""
    codes = np.array([list(state.values()) for state in states])
    is_changed: Bools = (codes != codes[0]).any(axis=1)
    return is_changed


def share_of_change(states: States) -> float:
    """Switching an element on adds its signal. Flipping it subtracts twice that."""
    return -0.5 if any(states[0]["on"]) else 1.0


def _log_drift(scan: ScanInfo, states: States, grid: Complexes) -> Complexes:
    """Return log d at each stop. The last state repeats an earlier one, and so measures it."""
    twin = states.index(states[-1])
    _, rows, columns = (index[:: len(states)] for index in scan.places(grid[..., 0].size))
    before, after = grid[twin, rows, columns], grid[-1, rows, columns]  # in the order of measuring
    sums = np.array([after * before.conj(), power_of(before), power_of(after)]).sum(axis=-1)
    sums[:, np.isnan(sums[0])] = 0  # not measured yet
    window = np.ones(2 * _DRIFT_STOPS + 1)
    turn, was, now = (np.convolve(each, window)[_DRIFT_STOPS:-_DRIFT_STOPS] for each in sums)
    ratio = np.divide(now.real, was.real, out=np.ones(len(now)), where=turn != 0)
    log_drift = np.zeros(grid.shape[1:3], np.complex128)
    log_drift[rows, columns] = np.log(ratio) / 2 + 1j * np.angle(turn)
    log_drift /= max(len(states) - 1 - twin, 1)
    return log_drift
