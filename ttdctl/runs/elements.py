"""Separate the sweeps of an `elements` run into the signal of each element.

In every state, each element is at one of two settings: off or on, or else plain or flipped. So

    y_s = d^s (c + Σ_n b_sn x_n)

where b_sn is 1 if state s has element n at another setting than the baseline state has, x_n is the
change that this makes, c is the baseline's sweep with any leakage, and d is the drift from sweep to
sweep. Least squares gives x_n. Neither leakage nor an inexact flip mixes one element into another.
The last state of a stop repeats the first, and so measures d.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ttdctl.numeric import Bools, Complexes, Floats, power_of
from ttdctl.runs.scan import ScanInfo
from ttdctl.runs.sweep import Sweep

_DRIFT_STOPS = 4  # drift is averaged over this many stops on either side
_PAUSE_S = 0.5  # on top of three usual intervals between sweeps

States = Sequence[dict[str, list[int]]]


def element_signals(scan: ScanInfo, grid: Complexes, sweeps: Sequence[Sweep]) -> Complexes:
    """Turn `Run.grid()` into S21 through each element alone, shape (N, elevations, angles, F)."""
    states = [state.codes for state in scan.beams or ()]
    _, rows, columns = (index[:: len(states)] for index in scan.places(grid[..., 0].size))
    by_stop = grid[:, rows, columns]  # in the order of measuring
    pauses = _pauses(sweeps, len(states))
    by_stop /= np.exp(np.outer(np.arange(len(states)), _log_drift(by_stop, pauses)))[..., None]
    for stop, state in pauses.items():
        by_stop[state:, stop] /= _step(by_stop[0, stop], by_stop[-1, stop])
    unmix = unmixing(states)
    signals = np.empty((len(unmix), *grid.shape[1:]), np.complex128)
    signals[:, rows, columns] = np.tensordot(unmix, by_stop, 1)
    return signals


def unmixing(states: States) -> Floats:
    """Return the matrix that turns the sweeps of a stop into x_n, shape (N, states)."""
    design = np.column_stack([np.ones(len(states)), changed(states)])
    return np.asarray(np.linalg.pinv(design)[1:] * share_of_change(states), np.float64)


def baseline(states: States) -> dict[str, list[int]]:
    """Return the state with all elements off or, if there is none, the first."""
    return next((state for state in states if not any(state["on"])), states[0])


def changed(states: States) -> Bools:
    """Return b, shape (states, N)."""
    codes = np.array([list(state.values()) for state in states])
    is_changed: Bools = (codes != np.array(list(baseline(states).values()))).any(axis=1)
    return is_changed


def share_of_change(states: States) -> float:
    """Switching an element on adds its signal. Flipping it subtracts twice that."""
    return -0.5 if any(baseline(states)["on"]) else 1.0


def _pauses(sweeps: Sequence[Sweep], states: int) -> dict[int, int]:
    """For each whole stop in which the run was resumed, return the first state after the pause."""
    whole = sweeps[: len(sweeps) - len(sweeps) % states]
    if not whole:
        return {}
    times_s = np.reshape([datetime.fromisoformat(s.utc).timestamp() for s in whole], (-1, states))
    intervals_s = np.abs(np.diff(times_s))
    is_paused = intervals_s.max(axis=1) > 3 * np.median(intervals_s) + _PAUSE_S
    return {int(stop): int(intervals_s[stop].argmax()) + 1 for stop in np.flatnonzero(is_paused)}


def _log_drift(by_stop: Complexes, pauses: dict[int, int]) -> Complexes:
    """Return log d at each stop."""
    before, after = by_stop[0], by_stop[-1]
    sums = np.array([after * before.conj(), power_of(before), power_of(after)]).sum(axis=-1)
    sums[:, np.isnan(sums[0])] = 0  # not measured yet
    sums[:, list(pauses)] = 0
    window = np.ones(2 * _DRIFT_STOPS + 1)
    turn, was, now = (np.convolve(each, window)[_DRIFT_STOPS:-_DRIFT_STOPS] for each in sums)
    ratio = np.divide(now.real, was.real, out=np.ones(len(now)), where=turn != 0)
    log_drift: Complexes = (np.log(ratio) / 2 + 1j * np.angle(turn)) / (len(by_stop) - 1)
    return log_drift


def _step(before: Complexes, after: Complexes) -> Complexes:
    """Fit after = before · (a + b ν), with ν from -1 to 1: how the link changed during a pause."""
    terms = np.vander(np.linspace(-1, 1, len(before)), min(2, len(before)))
    step: Complexes = terms @ np.linalg.lstsq(before[:, None] * terms, after, rcond=None)[0]
    return np.where(step == 0, 1, step)
