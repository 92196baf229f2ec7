"""Time gating: keep the direct path of each sweep, and drop echoes and leaks.

An array's own response is spread in time, by its delay lines and by the wave's transit across it.
A gate as narrow as one for a horn would cut into the beam, so the gate grows by that spread. An
antenna off the table's axis moves toward the probe and away as it turns, so the gate follows it.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ttdctl.analysis.prediction import model_of, profile_of
from ttdctl.checks import number
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.model.codes import Codes
from ttdctl.model.tables import CodeTables
from ttdctl.numeric import Complexes, Floats, power_of
from ttdctl.runs import Run, Sweep
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S, format_s

_FEWEST_TONES = 16
_DEFAULT_MARGIN = 1.5  # in units of 1 / bandwidth, the finest delay that a sweep resolves
_PATHS_PER_CELL = 2
_MOST_ECHOES = 400
_MOST_IN_GATE = 1000
_WEAKEST = 1e-6  # of the direct path's power: what the fit takes for noise
_FAINTEST_FOLLOWED = 1e-3  # of a sweep's strongest path
_ABOVE_NOISE = 10  # times the median of a sweep's delay profile
_OFFSET_PRIOR = 1e-2  # keeps the first few stops from implying a large offset


@dataclass(frozen=True)
class TimeGate:
    center_s: float  # the strongest path's delay, modulo 1 / frequency step
    spread_s: float  # allowed on each side for the programmed delays and the aperture
    margin_s: float  # added on each side

    @property
    def half_width_s(self) -> float:
        return self.spread_s + self.margin_s


def gated(run: Run, margin_s: float | None = None) -> tuple[Run, TimeGate]:
    """Return the run with every sweep gated around the strongest path, and the gate.

    Each sweep is fitted as Σ_k a_k exp(-j 2π f τ_k), by least squares with a prior power for each
    a_k, and the terms inside the gate are kept. Unlike a window, this leaves the direct path whole
    at the edges of the band.
    """
    frequency_hz = _checked_tones(run)
    width_hz, count = float(np.ptp(frequency_hz)), len(frequency_hz)
    range_s = (count - 1) / width_hz
    delays_s = np.arange(_PATHS_PER_CELL * count) / (_PATHS_PER_CELL * count) * range_s
    spread_s = _spread_s(run)
    path = _DirectPath.of(run, delays_s[1], spread_s)

    def advance(sweep: Sweep) -> Complexes:
        return np.exp(2j * np.pi * frequency_hz * path.extra_s(sweep.direction))

    profile = np.zeros(len(delays_s))
    for sweep in run.sweeps:
        profile += _delay_profile(sweep.values * advance(sweep))
    # A leak is in every sweep, so in their sum it can outweigh the beam.
    apart_s = np.abs((delays_s - path.delay_s + range_s / 2) % range_s - range_s / 2)
    gate = TimeGate(
        float(delays_s[np.where(apart_s <= spread_s + 1 / width_hz, profile, -1).argmax()]),
        spread_s,
        _DEFAULT_MARGIN / width_hz if margin_s is None else number(margin_s, "The gate", 0, 1),
    )
    paths = int(np.ceil(2 * gate.half_width_s * width_hz * _PATHS_PER_CELL)) + 3
    if 2 * gate.half_width_s > 0.8 * range_s or paths > _MOST_IN_GATE:
        raise RequestError(
            f"The gate would be {format_s(2 * gate.half_width_s)} wide, and the sweeps of "
            f"{run.path} tell delays apart only within {format_s(range_s)}. Sweep more points, or "
            "give the gate a smaller margin."
        )
    off_s = (delays_s - gate.center_s + range_s / 2) % range_s - range_s / 2
    level = profile / (profile.max() or 1.0)
    # Next to the gate the profile shows the direct path's own skirt, and no echo.
    is_echo = (np.abs(off_s) > gate.half_width_s + 1 / width_hz) & (level > _WEAKEST)
    echoes = np.flatnonzero(is_echo)[np.argsort(-level[is_echo])[:_MOST_ECHOES]]
    inside_s = gate.center_s + np.linspace(-1, 1, paths) * gate.half_width_s
    prior = np.concatenate([np.ones(paths), level[echoes]])
    turns = np.outer(frequency_hz - frequency_hz.mean(), [*inside_s, *delays_s[echoes]])
    basis = np.exp(-2j * np.pi * turns) * np.sqrt(prior)
    normal = basis.conj().T @ basis + _WEAKEST * count * np.eye(len(prior))
    to_amplitudes = np.linalg.solve(normal, basis.conj().T)[:paths]

    def through_gate(sweep: Sweep) -> Sweep:
        turn = advance(sweep)
        kept = basis[:, :paths] @ (to_amplitudes @ (sweep.values * turn))
        return replace(sweep, values=kept / turn)

    sweeps, references = (list(map(through_gate, s)) for s in (run.sweeps, run.reference_sweeps))
    return replace(run, sweeps=sweeps, reference_sweeps=references), gate


@dataclass(frozen=True, eq=False)
class _DirectPath:
    """The delay toward the unit vector u is delay_s + offset_s · (u - home)."""

    delay_s: float
    home: Floats  # of the sweep with the strongest path
    offset_s: Floats  # the antenna's place off the axis, over c

    @classmethod
    def of(cls, run: Run, step_s: float, spread_s: float) -> Self:
        """Follow the strongest path from stop to stop, so as not to jump to an echo or a leak."""
        peaks = [_delay_profile(sweep.values).max() for sweep in run.sweeps]
        strongest = run.sweeps[int(np.argmax(peaks))]
        start, home = int(_delay_profile(strongest.values).argmax()), _unit(strongest.direction)
        turns = np.array([_unit(sweep.direction) for sweep in run.sweeps]) - home
        normal, moments, offset = _OFFSET_PRIOR * np.eye(3), np.zeros(3), np.zeros(3)
        for index in np.argsort(np.linalg.norm(turns, axis=1)):
            profile, turn = _delay_profile(run.sweeps[index].values), turns[index]
            near = round(start + turn @ offset) + np.arange(-_PATHS_PER_CELL, _PATHS_PER_CELL + 1)
            levels = profile.take(near, mode="wrap")
            least = max(_FAINTEST_FOLLOWED * profile.max(), _ABOVE_NOISE * np.median(profile))
            if levels.max() > max(levels[0], levels[-1], least):
                normal += np.outer(turn, turn)
                moments += turn * (near[levels.argmax()] - start)
                offset = np.linalg.solve(normal, moments).astype(np.float64)
        # Within the array's own spread, the strongest path wanders although the antenna does not.
        is_moving = np.abs(turns @ offset).max() * step_s > spread_s + step_s
        return cls(start * step_s, home, offset * step_s * is_moving)

    def extra_s(self, direction: Direction) -> float:
        return float(self.offset_s @ (_unit(direction) - self.home))


def _unit(direction: Direction) -> Floats:
    azimuth, elevation = np.radians(direction)
    level = np.cos(elevation)
    return np.array([np.sin(azimuth) * level, np.sin(elevation), np.cos(azimuth) * level])


def _checked_tones(run: Run) -> Floats:
    if not run.is_complex:
        raise RequestError(f"{run.path} holds power alone, and a gate needs phase. Leave it out.")
    steps_hz = np.diff(run.frequency_hz)
    if len(run.frequency_hz) < _FEWEST_TONES or np.ptp(steps_hz) > 0.01 * steps_hz.mean():
        raise RequestError(
            f"A gate needs at least {_FEWEST_TONES} evenly spaced frequencies, which {run.path} "
            "does not have. Leave it out."
        )
    return run.frequency_hz


def _delay_profile(values: Complexes) -> Floats:
    """Return one sweep's power against delay."""
    return power_of(np.fft.ifft(values * _window(len(values)), _PATHS_PER_CELL * len(values)))


@lru_cache(maxsize=2)
def _window(count: int) -> Floats:
    return np.kaiser(count, 6.0)


def _spread_s(run: Run) -> float:
    """Return the longest time between two elements' signals, in any state and any direction."""
    if run.info.profile is None:
        return 0.0
    profile = profile_of(run)
    transit_s = float(np.hypot(*np.ptp(profile.positions_m, axis=0))) / SPEED_OF_LIGHT_M_PER_S
    nominal = CodeTables.nominal(profile, float(run.frequency_hz.mean()))
    tables = model_of(run).tables if run.info.band else nominal
    sweeps = (*run.sweeps, *run.reference_sweeps)
    states = {tuple(sweep.codes["delay"]): sweep.codes for sweep in sweeps if sweep.codes}
    delays_s = [tables.total(Codes.from_dict(codes)).delay_s for codes in states.values()]
    return transit_s + (float(np.ptp(np.array(delays_s)[:, tables.alive])) if delays_s else 0.0)
