"""Designers that fit every subcarrier: joint phase-time arrays (JPTA), and FSDA.

JPTA is after Ratnam et al., IEEE Access 10 (2022), arXiv:2312.11682. It alternates between each
element's delay and phase, and the common phase that each subcarrier is free to have.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.phasors import TAU, geometric
from ttdctl.numeric import Complexes, Floats, parabola_peak

_SEARCH_PADDING = 8  # 4 is too coarse: it finds other optima than finer grids do
_FSDA_STEPS_PER_INVERSE_BAND = 10  # the authors' 0.1 ns grid, in their 1 GHz band
_FSDA_STEPS_PER_SINE = 499  # their 999 directions

# Given the wanted phases (K, M, N) in turns, prepare a step from common phases (K, M) to delays.
_DelayFit = Callable[[Floats, Band, float], Callable[[Complexes], Floats]]


def jpta(problem: Problem, *, rounds: int = 30, max_delay_s: float | None = None) -> Settings:
    """JPTA with each delay fitted by least squares to the unwrapped phase."""
    solve = partial(_alternate, fit=_least_squares, rounds=rounds, max_delay_s=max_delay_s)
    return problem.in_blocks(solve, problem.elements * problem.band.subcarriers)


def jpta_search(
    problem: Problem, *, rounds: int = 10, max_delay_s: float | None = None
) -> Settings:
    """JPTA with each delay found by a line search."""
    solve = partial(_alternate, fit=_line_search, rounds=rounds, max_delay_s=max_delay_s)
    return problem.in_blocks(solve, problem.elements * _SEARCH_PADDING * problem.band.subcarriers)


def fsda(problem: Problem) -> Settings:
    """Transform the wanted image from direction to element and from frequency to delay.

    After Jain et al., "mmFlexible", arXiv:2301.10950, with strips one grid point wide. Each element
    takes its strongest delay on a grid. As published, it ignores squint.
    """
    band = problem.band
    length = _FSDA_STEPS_PER_INVERSE_BAND * band.subcarriers
    delays_s = np.fft.fftfreq(length, band.spacing_hz)

    def solve(part: Problem) -> Settings:
        u, v = (
            np.rint(sines * _FSDA_STEPS_PER_SINE) / _FSDA_STEPS_PER_SINE
            for sines in (part.target.sines, part.target.sines_y)
        )
        part = replace(part, target=replace(part.target, sines=u, sines_y=v))
        image = np.exp(1j * TAU * band.center_hz * _paths_per_tone_s(part))
        spectrum = np.fft.ifft(image.swapaxes(1, 2), length)
        best = np.abs(spectrum).argmax(axis=-1)
        first_rad = np.angle(np.take_along_axis(spectrum, best[..., None], axis=-1)[..., 0])
        return _from_first_tone(band, delays_s[best], first_rad)

    return problem.in_blocks(solve, problem.elements * length)


def _alternate(
    problem: Problem, *, fit: _DelayFit, rounds: int, max_delay_s: float | None
) -> Settings:
    band = problem.band
    # Delays that differ by 1/spacing look the same on every subcarrier.
    reach_s = min(1 / band.spacing_hz, np.inf if max_delay_s is None else max_delay_s) / 2
    turns = band.frequency_hz[:, None] * _paths_per_tone_s(problem)
    wanted, best_delays_s = np.exp(1j * TAU * turns), fit(turns, band, reach_s)
    common = np.ones(turns.shape[:2], dtype=np.complex128)
    for _ in range(rounds):
        delay_s = best_delays_s(common)
        left = geometric(1, np.exp(1j * TAU * band.spacing_hz * delay_s), band.subcarriers)
        left = left.swapaxes(0, 1)
        left *= wanted  # what the delays leave for the phase shifters to match
        first_rad = np.angle(common.conj()[:, None] @ left)[:, 0]
        shift_s = np.clip(
            delay_s.mean(axis=1), delay_s.max(axis=1) - reach_s, delay_s.min(axis=1) + reach_s
        )
        delay_s -= shift_s[:, None]  # centre them, so the next round can move either way
        common = np.sign(left @ np.exp(-1j * first_rad)[..., None])[..., 0]
        common *= geometric(1, np.exp(-1j * TAU * band.spacing_hz * shift_s), band.subcarriers).T
    return _from_first_tone(band, delay_s - delay_s.min(axis=1, keepdims=True), first_rad)


def _least_squares(turns: Floats, band: Band, reach_s: float) -> Callable[[Complexes], Floats]:
    # Summed by parts, the slope of the unwrapped phase is a weighted mean of its wrapped steps.
    steps = np.diff(turns, axis=1)
    weights = np.arange(1.0, band.subcarriers) * np.arange(band.subcarriers - 1, 0, -1)
    weights /= -band.spacing_hz * weights.sum()

    def best_delays_s(common: Complexes) -> Floats:
        wrapped = steps - np.diff(np.angle(common) / TAU)[..., None]
        wrapped -= np.rint(wrapped)
        return np.clip(weights @ wrapped, -reach_s, reach_s)

    return best_delays_s


def _line_search(turns: Floats, band: Band, reach_s: float) -> Callable[[Complexes], Floats]:
    wanted = np.exp(1j * TAU * turns.swapaxes(1, 2), order="C")
    length = _SEARCH_PADDING * band.subcarriers
    step_s = 1 / (length * band.spacing_hz)
    last = round(reach_s / step_s)
    bins = np.arange(-last - 1, last + 2)

    def best_delays_s(common: Complexes) -> Floats:
        spectrum = np.fft.ifft(wanted * common.conj()[:, None], length)
        level = np.abs(spectrum).take(bins, axis=-1, mode="wrap")
        best = level[..., 1:-1].argmax(axis=-1) + 1
        near = np.moveaxis(np.take_along_axis(level, best[..., None] + [-1, 0, 1], axis=-1), -1, 0)
        # Where the level is still rising at the end of the range, the best delay is that end.
        offset = parabola_peak([-1, 0, 1], near)
        offset = np.where(np.isnan(offset), np.sign(near[2] - near[0]), offset)
        result: Floats = np.clip((bins[best] + offset) * step_s, -reach_s, reach_s)
        return result

    return best_delays_s


def _paths_per_tone_s(problem: Problem) -> Floats:
    """Each element's extra travel time toward each subcarrier's user, (K, M, N)."""
    counts = np.diff(problem.target.subcarrier_bounds(problem.band))
    return problem.paths_s().repeat(counts, axis=1)


def _from_first_tone(band: Band, delay_s: Floats, first_rad: Floats) -> Settings:
    return delay_s, first_rad + TAU * (band.low_hz + band.spacing_hz) * delay_s
