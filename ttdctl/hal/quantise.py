"""Choose the codes that come nearest to a beam: the delay first, then the phase.

One delay step can be tens of degrees of carrier, so the phase code is chosen for the delay really
obtained. A delay and a phase common to all elements change no gain, so both are chosen to minimise
the rounding error's variance plus its first-order loss of efficiency (see `sensitivity`). With
`common_offset` off, the shortest delay and the first live element's phase take code 0, as in
vendors' software. A beam whose phase must hold steady has both fixed, whatever its directions.
"""

import math
from typing import NamedTuple

import numpy as np

from ttdctl.beams import Array, Band, Beam
from ttdctl.beams.scoring import DEFAULT_SNR_DB, linear_snr
from ttdctl.errors import RequestError, argument
from ttdctl.model.codes import Codes
from ttdctl.model.tables import CodeTables, GuessedGainTables
from ttdctl.numeric import Bools, Floats, Ints, decibels
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

# Equalising amplitudes down to one weak element would cost every other element its gain.
MAX_LEVELLING_DB = 6.0

_COMMON_DELAYS_IN_STEPS = np.arange(8) / 8
# A prime count lands on as many different fractions of any binary phase step, and also goes round
# the circle, for phase shifters that do not reach all of it.
_COMMON_PHASES_RAD = 2 * np.pi * np.arange(17) / 17
_TIE_RAD2 = 1e-12
_WITHIN_A_STEP = np.arange(-9, 10) / 20  # common delays that leave the shortest at its code
_TRIMS_IN_STEPS = np.array([0, -1, 1, -2, 2, -3, 3, -4, 4])
_TONES_PER_SUBBAND = 8


class Sensitivity(NamedTuple):
    """The mean efficiency lost, in nats, for each element's error. Each sums to zero.

    A split beam does not maximise the gain at any one tone, so rounding errors matter to first
    order. Two sets of codes with the same rms error can differ by a third of a point of efficiency.
    """

    per_s: Floats  # of delay, with the phase at the centre of the band held
    per_rad: Floats


def sensitivity(array: Array, band: Band, beam: Beam, amplitude: Floats) -> Sensitivity:
    """With terms a_n and E = Σ a_n, -d ln(noise + |E|²) / dφ_n = 2 Im(a_n E*) / (noise + |E|²).

    The terms are `ArrayModel`'s in the far field, for all subbands at once, since every `steer`
    waits for this.
    """
    target, edges_hz = beam.target, beam.target.edges_hz(band)
    along = (np.arange(_TONES_PER_SUBBAND) + 0.5) / _TONES_PER_SUBBAND
    tones_hz = edges_hz[:-1, None] + np.diff(edges_hz)[:, None] * along  # (G, T)
    path_s = array.positions_m @ [target.sines, target.sines_y] / SPEED_OF_LIGHT_M_PER_S
    cycles = (beam.delay_s[:, None] + path_s)[..., None] * tones_hz
    arrivals = np.exp(1j * (beam.phase_rad[:, None, None] - 2 * np.pi * cycles))
    arrivals *= (amplitude * array.alive)[:, None, None]
    field = arrivals.sum(axis=0)
    noise = array.alive.sum() / linear_snr(DEFAULT_SNR_DB)
    share = target.shares[:, None] / _TONES_PER_SUBBAND
    slope = 2 * (arrivals * field.conj()).imag * (share / (noise + np.abs(field) ** 2))
    turn_per_s = -2 * np.pi * (tones_hz - band.center_hz)
    return Sensitivity((slope * turn_per_s).sum(axis=(1, 2)), slope.sum(axis=(1, 2)))


class Quantised(NamedTuple):
    """Codes, and how far each element then is from the beam, less what all have in common."""

    codes: Codes
    delay_error_s: Floats
    phase_error_rad: Floats  # at the reference frequency


class _Ladder:
    """Finds the code nearest to a wanted value, for all elements in one binary search."""

    def __init__(self, table: Floats, period: float | None = None) -> None:
        self._period = period
        table = table % period if period else table
        self._codes = np.argsort(table, axis=1, kind="stable")
        rungs = np.take_along_axis(table, self._codes, axis=1)
        if period:
            rungs = np.hstack([rungs[:, -1:] - period, rungs, rungs[:, :1] + period])
            self._codes = np.hstack([self._codes[:, -1:], self._codes, self._codes[:, :1]])
        rows, gaps = np.arange(len(rungs)), rungs.shape[1] - 1
        self._lowest, self._highest = rungs[:, 0].copy(), rungs[:, -1].copy()
        # All rows are laid end to end, each lifted clear of the one before.
        self._row_offsets = rows * 2 * np.ptp(rungs)
        self._midpoints = ((rungs[:, 1:] + rungs[:, :-1]) / 2 + self._row_offsets[:, None]).ravel()
        self._rows, self._first, self._last = rows, rows * gaps, (rows + 1) * gaps
        self._rungs, self._codes = rungs.ravel(), self._codes.ravel()

    def nearest(self, wanted: Floats) -> tuple[Ints, Floats]:
        """Return the codes and their errors. `wanted` has one column for each element."""
        if self._period:  # the rungs then reach past both ends of it
            inside = wanted = wanted % self._period
        else:
            inside = wanted.clip(self._lowest, self._highest)
        found = self._midpoints.searchsorted(inside + self._row_offsets)
        # Each row has one rung more than it has midpoints.
        rung = np.minimum(np.maximum(found, self._first), self._last) + self._rows
        return self._codes[rung], self._rungs[rung] - wanted


class Quantiser:
    """Turns delays and phases into codes, by one board's tables."""

    def __init__(
        self,
        tables: CodeTables,
        width_hz: float,
        *,
        can_switch_off: bool,
        delay_line: Ints | None = None,
        common_offset: bool = True,
        levelling: bool = True,
    ) -> None:
        """`delay_line` numbers each element's line, if some share one.

        With `levelling`, the attenuators also take out the differences between elements.
        """
        self.levelling = levelling
        self._tables, self._can_switch_off = tables, can_switch_off
        self._delay_line, self.common_offset = delay_line, common_offset
        choices = slice(None if common_offset else 1)
        self._common_steps = _COMMON_DELAYS_IN_STEPS[choices]
        self._common_phases_rad = _COMMON_PHASES_RAD[choices]
        self._rows, self._at_zero = np.arange(len(tables.alive)), Codes.zeros(len(tables.alive))
        # The mean square phase that one second of delay error leaves across the band.
        self._rad2_per_s2 = (2 * np.pi * width_hz) ** 2 / 12
        self._reach_s = tables.base.delay_s + tables.delay.delay_s
        if delay_line is not None:
            # The least-squares code of a shared line is the nearest for its elements' mean.
            self._reach_s = _line_means(self._reach_s, delay_line, tables.alive)
        self._shortest_s, self._longest_s = self._reach_s.min(axis=1), self._reach_s.max(axis=1)
        self._step_s = float(np.ptp(self._reach_s, axis=1).max()) / max(
            self._reach_s.shape[1] - 1, 1
        )
        self._delays = _Ladder(self._reach_s)
        self._phases = _Ladder(tables.phase.phase_rad, period=2 * np.pi)
        self._others_at_zero_rad = self._others_rad(self._at_zero)
        self._no_risk = Sensitivity(*np.zeros((2, len(self._rows))))
        self._gains = _Ladder(tables.gain.gain_db)
        gain_db = tables.gain.gain_db[tables.alive]
        self._gain_step_db = float(np.ptp(gain_db, axis=1).max()) / max(gain_db.shape[1] - 1, 1)

    def delay_range_s(self, alive: Bools) -> float:
        """Return the span of delays that every live element can give, its skew allowed for."""
        return max(float(self._longest_s[alive].min() - self._shortest_s[alive].max()), 0.0)

    def fits(self, delay_s: Floats, alive: Bools) -> bool:
        """Say whether some common delay brings every element within half a step of its range."""
        if not np.count_nonzero(delay_s):
            return True
        least_s, most_s = self._common_delay_limits(delay_s, alive)
        span_s = float(np.ptp(delay_s[alive]))
        return bool(least_s - most_s <= self._step_s) or span_s <= self.delay_range_s(alive)

    def quantise(
        self,
        delay_s: Floats,
        phase_rad: Floats,
        amplitude: Floats,
        alive: Bools,
        risk: Sensitivity | None = None,
        steady_span_s: float | None = None,
    ) -> Quantised:
        """Return the codes for a beam that `fits`. `risk` guides the common delay and phase.

        With `steady_span_s`, the beam's delays lie within half of that either side of zero. That
        span then takes the short end of the range, and no common phase is added.
        """
        tables, risk = self._tables, risk or self._no_risk
        centre_rad = phase_rad - 2 * np.pi * tables.reference_hz * delay_s
        codes = self._at_zero
        if self._can_switch_off and np.count_nonzero(alive) < len(alive):
            codes = codes.replace(on=alive)
        has_phase, has_gain = (stage.gain_db.shape[1] > 1 for stage in (tables.phase, tables.gain))
        if isinstance(tables, GuessedGainTables) or not has_gain:  # or a calibration left it out
            if is_tapered(amplitude, alive):
                raise RequestError(
                    "The dB of this board's gain codes is not known until it is measured, so it "
                    "cannot taper yet. Run `ttdctl calibrate` and give its file with "
                    f"{argument('calibration')}, or leave out the taper."
                )
            has_gain = False

        steady_s = None
        if steady_span_s is not None:
            steady_s = delay_s + self._shortest_s[alive].max() + steady_span_s / 2

        def set_phases(codes: Codes) -> Codes:
            if steady_s is not None:
                return self._with_steady_phases(codes, steady_s, centre_rad)
            if has_phase:
                return codes.replace(
                    phase=self._phase_codes(codes, centre_rad, alive, risk.per_rad)
                )
            return codes.replace(
                delay=self._delay_codes_for_phase(codes, delay_s, centre_rad, alive)
            )

        if self._step_s and steady_s is not None:
            codes = codes.replace(delay=self._by_line(self._delays.nearest(steady_s)[0], alive))
        elif self._step_s:
            codes = codes.replace(delay=self._delay_codes(delay_s, alive, risk.per_s))
        codes = set_phases(codes)
        if has_gain:  # each stage disturbs the others a little, so the phase comes last again
            codes = set_phases(codes.replace(gain=self._gain_codes(codes, amplitude, alive)))
        return self.compare(codes, delay_s, phase_rad, alive)

    def trim_taper(self, codes: Codes, amplitude: Floats, alive: Bools) -> Codes:
        """Bring each level back to within a step of the taper, and keep each phase.

        Phase bits have loss and attenuator bits turn the phase, so the two are chosen together.
        """
        gain, phase, rows = self._tables.gain, self._tables.phase, self._rows
        wanted_db = self._wanted_gain_db(codes, amplitude, alive)
        missed_db = gain.gain_db[rows, codes.gain] - wanted_db
        if not self.levelling or np.ptp(missed_db[alive]) <= self._gain_step_db:
            return codes
        both_db = wanted_db + phase.gain_db[rows, codes.phase]
        both_rad = gain.phase_rad[rows, codes.gain] + phase.phase_rad[rows, codes.phase]
        gains = self._gains.nearest(wanted_db + self._gain_step_db * _TRIMS_IN_STEPS[:, None])[0]
        phases, error_rad = self._phases.nearest(both_rad - gain.phase_rad[rows, gains])
        error_db = gain.gain_db[rows, gains] + phase.gain_db[rows, phases] - both_db
        beyond_db = (np.abs(error_db) - self._gain_step_db / 2).clip(min=0)
        best = (error_rad**2 + beyond_db**2).argmin(axis=0)  # so a dB weighs as much as a radian
        return codes.replace(gain=gains[best, rows], phase=phases[best, rows])

    def taper_excess_db(self, codes: Codes, amplitude: Floats, alive: Bools) -> Floats:
        """Return how far above the taper each element must stay, if that is over a step; else 0."""
        table_db = self._tables.gain.gain_db
        wanted_db = self._wanted_gain_db(codes, amplitude, alive)
        excess_db = wanted_db.clip(table_db.min(axis=1), table_db.max(axis=1)) - wanted_db
        return np.where(np.abs(excess_db) > self._gain_step_db, excess_db, 0.0)

    def compare(self, codes: Codes, delay_s: Floats, phase_rad: Floats, alive: Bools) -> Quantised:
        """Return any codes with their errors from a beam."""
        got = self._tables.total(codes)
        centre_rad = phase_rad - 2 * np.pi * self._tables.reference_hz * delay_s
        delay_error_s = got.delay_s - delay_s
        live_s = delay_error_s[alive]
        delay_error_s -= live_s.sum() / len(live_s)
        error = np.exp(1j * (got.phase_rad - centre_rad))
        error *= error[alive].sum().conjugate()
        phase_error_rad = np.arctan2(error.imag, error.real)
        if len(live_s) < len(alive):
            delay_error_s[~alive] = phase_error_rad[~alive] = 0.0
        return Quantised(codes, delay_error_s, phase_error_rad)

    def rms_error_rad(self, result: Quantised) -> float:
        """Return the rms phase error over the elements and the band."""
        _, delay_s, phase_rad = result
        square = phase_rad @ phase_rad + self._rad2_per_s2 * (delay_s @ delay_s)
        return math.sqrt(square / len(delay_s))

    def _common_delay_limits(self, delay_s: Floats, alive: Bools) -> tuple[float, float]:
        return (self._shortest_s - delay_s)[alive].max(), (self._longest_s - delay_s)[alive].min()

    def _delay_codes(self, delay_s: Floats, alive: Bools, loss_per_s: Floats) -> Ints:
        least_s, most_s = self._common_delay_limits(delay_s, alive)
        # Stay at the short end, where delay lines lose least.
        common_s = min(least_s, (least_s + most_s) / 2) + self._step_s * self._common_steps
        codes, error_s = self._delays.nearest(delay_s + common_s[:, None])
        scatter = self._rad2_per_s2 * error_s[:, alive].var(axis=1)
        return self._by_line(_best(codes, scatter + (error_s @ loss_per_s).clip(min=0)), alive)

    def _by_line(self, delay_codes: Ints, alive: Bools) -> Ints:
        """Let one live element decide for all that share its delay line."""
        if self._delay_line is None:
            return delay_codes
        deciding = np.zeros(self._delay_line.max() + 1, np.int64)
        for elements in (self._rows, self._rows[alive]):
            deciding[self._delay_line[elements]] = elements
        return delay_codes[deciding[self._delay_line]]

    def _with_steady_phases(self, codes: Codes, delay_s: Floats, centre_rad: Floats) -> Codes:
        """Give each element this very phase: by its phase shifter, or else by a nearby delay."""
        if self._tables.phase.phase_rad.shape[1] > 1:
            wanted_rad = centre_rad - self._others_rad(codes)
            return codes.replace(phase=self._phases.nearest(wanted_rad)[0])
        table_rad = self._tables.delay.phase_rad
        others_rad = self._tables.total(codes).phase_rad - table_rad[self._rows, codes.delay]
        error_rad = (table_rad + (others_rad - centre_rad)[:, None] + np.pi) % (2 * np.pi) - np.pi
        error_s = self._reach_s - delay_s[:, None]
        return codes.replace(delay=(error_rad**2 + self._rad2_per_s2 * error_s**2).argmin(axis=1))

    def _phase_codes(
        self, codes: Codes, centre_rad: Floats, alive: Bools, loss_per_rad: Floats
    ) -> Ints:
        # A board with phase shifters alone starts every beam from the same codes.
        others_rad = self._others_at_zero_rad if codes is self._at_zero else self._others_rad(codes)
        wanted_rad = centre_rad - others_rad
        wanted_rad -= wanted_rad[alive.argmax()]
        if not self.common_offset:
            return self._phases.nearest(wanted_rad)[0]
        found, error_rad = self._phases.nearest(wanted_rad + self._common_phases_rad[:, None])
        return _best(
            found, error_rad[:, alive].var(axis=1) + (error_rad @ loss_per_rad).clip(min=0)
        )

    def _others_rad(self, codes: Codes) -> Floats:
        """Return the phase that each element gets from everything but its phase shifter."""
        own_rad = self._tables.phase.phase_rad[self._rows, codes.phase]
        others_rad: Floats = self._tables.total(codes).phase_rad - own_rad
        return others_rad

    def _delay_codes_for_phase(
        self, codes: Codes, delay_s: Floats, centre_rad: Floats, alive: Bools
    ) -> Ints:
        """With no phase shifter, set each phase by moving its delay up to half a carrier cycle."""
        table_rad = self._tables.delay.phase_rad
        others_rad = self._tables.total(codes).phase_rad - table_rad[self._rows, codes.delay]
        least_s, most_s = self._common_delay_limits(delay_s, alive)
        if not self.common_offset:
            return self._delay_codes_from_zero(
                delay_s, table_rad + (others_rad - centre_rad)[:, None], alive
            )
        common_s = min(least_s + 0.5 / self._tables.reference_hz, (least_s + most_s) / 2)
        error_s = self._reach_s - (delay_s + common_s)[:, None]
        delay_cost = self._rad2_per_s2 * error_s**2
        offset_rad = table_rad + (others_rad - centre_rad)[:, None]
        candidates, costs = [], []
        for common_rad in _COMMON_PHASES_RAD:
            error_rad = (offset_rad - common_rad + np.pi) % (2 * np.pi) - np.pi
            found = (error_rad**2 + delay_cost).argmin(axis=1)
            chosen = self._rows[alive], found[alive]
            candidates.append(found)
            costs.append(error_rad[chosen].var() + self._rad2_per_s2 * error_s[chosen].var())
        return _best(np.array(candidates), np.array(costs))

    def _delay_codes_from_zero(self, delay_s: Floats, offset_rad: Floats, alive: Bools) -> Ints:
        """Keep the shortest delay at code 0. `offset_rad` is the phase error of every code."""
        codes, error_s = self._delays.nearest(
            delay_s + self._common_delay_limits(delay_s, alive)[0]
        )
        rad_per_s = 2 * np.pi * self._tables.reference_hz
        # The phase that is still wrong once the delay is exact becomes up to half a cycle of delay.
        turn = np.exp(1j * (offset_rad[self._rows, codes] + rad_per_s * error_s))
        first = np.where(alive, self._shortest_s - delay_s, -np.inf).argmax()
        wanted_s = delay_s + np.angle(turn / turn[first]) / rad_per_s
        wanted_s += self._common_delay_limits(wanted_s, alive)[0]
        found, error_s = self._delays.nearest(wanted_s + self._step_s * _WITHIN_A_STEP[:, None])
        return _best(found, ((rad_per_s * error_s[:, alive]) ** 2).mean(axis=1))

    def _gain_codes(self, codes: Codes, amplitude: Floats, alive: Bools) -> Ints:
        return self._gains.nearest(self._wanted_gain_db(codes, amplitude, alive))[0]

    def _wanted_gain_db(self, codes: Codes, amplitude: Floats, alive: Bools) -> Floats:
        """Return what each attenuator should give, whether or not it can."""
        table_db = self._tables.gain.gain_db
        taper_db = decibels(np.where(alive, amplitude, 1.0) ** 2)
        if not self.levelling:
            least_attenuating = table_db[alive].mean(axis=0).argmax()
            return np.where(alive, table_db[:, least_attenuating] + taper_db, table_db.min(axis=1))
        others_db = self._tables.total(codes).gain_db - table_db[self._rows, codes.gain]
        # The limit is on how weak an element is, not on how deep the taper.
        most_db = others_db + table_db.max(axis=1)
        most_db = most_db.clip(min=np.median(most_db[alive]) - MAX_LEVELLING_DB)
        level_db = float((most_db - taper_db)[alive].min())
        return np.where(alive, level_db + taper_db - others_db, table_db.min(axis=1))


def is_tapered(amplitude: Floats, alive: Bools) -> bool:
    return len(set(amplitude[alive].tolist())) > 1


def _line_means(table: Floats, line: Ints, alive: Bools) -> Floats:
    """Give each row the mean of the live rows on its line, or of all if none is alive."""
    counted = alive | (np.bincount(line, alive) == 0)[line]
    sums = np.zeros((line.max() + 1, table.shape[1]))
    np.add.at(sums, line[counted], table[counted])
    means: Floats = (sums / np.bincount(line[counted])[:, None])[line]
    return means


def _best(candidates: Ints, cost_rad2: Floats) -> Ints:
    """Take the first of the cheapest, so that rounding noise does not choose among equals."""
    best: Ints = candidates[np.argmax(cost_rad2 <= cost_rad2.min() + _TIE_RAD2)]
    return best
