"""The true response of each element of a simulated board, code by code."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.errors import RequestError, suggest
from ttdctl.numeric import Complexes, Floats, Ints
from ttdctl.profiles import Profile, Stage
from ttdctl.profiles.stages import STAGES
from ttdctl.sim.impairments import BitResponse, Impairments, StuckBit

_STEP_ATTENUATOR_DB = 16.0


class State(Protocol):
    """The logical codes that act on the RF, one of each per element."""

    @property
    def on(self) -> ArrayLike: ...
    @property
    def delay(self) -> ArrayLike: ...
    @property
    def phase(self) -> ArrayLike: ...
    @property
    def gain(self) -> ArrayLike: ...


class _Truth(NamedTuple):
    """Each table has one row per element and one column per code."""

    delay_s: Floats
    phase_rad: Floats
    gain_db: Floats


class Elements:
    """The signal path from the common port to each antenna."""

    def __init__(
        self, profile: Profile, impairments: Impairments, rng: np.random.Generator
    ) -> None:
        self._profile, self._impairments, self._rng = profile, impairments, rng
        self._stuck = [StuckBit(*bit) for bit in impairments.stuck_bits]
        self._check_indices()
        self._check_states()
        self._gain_db, self._phase_rad, self._skew_s = np.zeros((3, profile.n_elements))
        self.age(impairments.element_gain_db, impairments.element_phase_deg, impairments.skew_s)
        self._gain_db += impairments.board_gain_db
        for element, low_db in impairments.weak_db.items():
            self._gain_db[element] -= abs(low_db)
        self._stages = {
            name: self._draw_stage(name, stage)
            for name in STAGES
            if (stage := getattr(profile, name)) and name not in impairments.measured_states
        }
        self._mismatch = None
        if impairments.return_loss_db is not None:
            stages = {name: getattr(profile, name) for name in self._stages}
            stages = {name: stage for name, stage in stages.items() if not stage.is_measured_only}
            if stages:
                loss_db = impairments.return_loss_db
                self._mismatch = Mismatch(stages, profile.n_elements, loss_db, rng)

    def age(self, gain_db: float, phase_deg: float, skew_s: float) -> None:
        """Move each element's own gain, phase and skew by random amounts of these rms sizes."""
        draws = self._rng.standard_normal((3, self._profile.n_elements))
        self._gain_db += gain_db * draws[0]
        self._phase_rad += np.radians(phase_deg) * draws[1]
        self._skew_s += skew_s * draws[2]

    def weights(self, state: State, frequency_hz: Floats) -> Complexes:
        """Return each element's complex gain, shape (N, F)."""
        rows = np.arange(self._profile.n_elements)
        total = np.zeros((3, len(rows)))
        for name, truth in self._stages.items():
            codes = self._effective_codes(state, name)
            total += [table[rows, codes] for table in truth]
        delay_s, phase_rad, gain_db = total
        cycles = np.outer(delay_s, frequency_hz - self._profile.lo_hz)
        cycles += np.outer(self._skew_s, frequency_hz)
        turn_rad = (self._phase_rad + phase_rad)[:, None] - 2 * np.pi * cycles
        amplitude = self._switch_amplitude(state) * 10 ** ((self._gain_db + gain_db) / 20)
        weights: Complexes = amplitude[:, None] * np.exp(1j * turn_rad)
        if (response := self._impairments.delay_bit_response) is not None:
            weights *= _tabulated(response, self._effective_codes(state, "delay"), frequency_hz)
        for name, states in self._impairments.measured_states.items():
            codes = self._effective_codes(state, name)
            weights *= states.at(codes, frequency_hz - self._profile.lo_hz)
        if self._mismatch is not None:
            each = {name: self._effective_codes(state, name) for name in self._stages}
            weights *= self._mismatch.factor(each, frequency_hz - self._profile.lo_hz)
        return weights

    def _switch_amplitude(self, state: State) -> Floats:
        isolation_db = self._impairments.off_isolation_db
        off = 0.0 if isolation_db is None else 10 ** (-abs(isolation_db) / 20)
        amplitude = np.where(state.on, 1.0, off)
        amplitude[list(self._impairments.dead)] = 0
        return amplitude

    def _effective_codes(self, state: State, stage: str) -> NDArray[np.int64]:
        codes = np.array(getattr(state, stage), dtype=np.int64)
        for stuck in self._stuck:
            if stuck.stage == stage:
                groups = getattr(self._profile, stage).groups or ()
                elements = next((list(g) for g in groups if stuck.element in g), [stuck.element])
                codes[elements] &= ~(1 << stuck.bit)
                codes[elements] |= stuck.level << stuck.bit
        return codes

    def _draw_stage(self, name: str, stage: Stage) -> _Truth:
        if stage.is_measured_only:
            return self._draw_amplifier(len(stage.values))
        errors, values = self._impairments, np.array(stage.values)
        shape = (self._profile.n_elements, len(values))
        # Which sections each code switches in. A table-mapped part errs anew at every code.
        sections = (
            _bits(np.arange(len(values)), stage.bits) if stage.is_binary else np.eye(shape[1])
        )

        def scatter(rms: Floats | float) -> Floats:
            return (self._rng.standard_normal((shape[0], sections.shape[1])) * rms) @ sections.T

        stray_deg = errors.delay_bit_phase_deg if name == "delay" else errors.phase_bit_error_deg
        phase_deg = scatter(stray_deg) + self._rng.normal(0, errors.code_error_deg, shape)
        delay_s, phase_rad, gain_db = (
            np.zeros(shape),
            np.radians(phase_deg),
            scatter(errors.bit_loss_db),
        )
        if name == "phase":
            phase_rad += -values if errors.reversed_phase else values
        elif name == "gain":
            gain_db += values
        elif errors.delay_bit_response is None:
            section_s = (
                values[1 << np.arange(stage.bits)] - values[0] if stage.is_binary else values
            )
            delay_s += values + scatter(errors.delay_bit_error * section_s)
        is_tabulated = name == "delay" and errors.delay_bit_response is not None
        if stage.bit_loss_db and not is_tabulated:  # a table has the bits' own loss
            gain_db -= sections @ stage.bit_loss_db
        for first, *others in stage.groups or ():  # one part serves them all, errors included
            for table in (delay_s, phase_rad, gain_db):
                table[others] = table[first]
        return _Truth(delay_s, phase_rad, gain_db)

    def _draw_amplifier(self, count: int) -> _Truth:
        """An invented law for a variable-gain amplifier: it saturates at the top, and leaks.

        Columns from `count` up are the same codes with the chip's step attenuator switched in.
        """
        errors, shape = self._impairments, (2, self._profile.n_elements, 1)
        bend, turn = self._rng.spawn(1)[0].standard_normal(shape)
        control = np.linspace(1, 0, count)
        exponent = 1.5 * np.exp(0.4 * errors.bit_loss_db * bend)
        amplitude = 0.04 + 0.96 * (np.tanh(1.4 * control) / np.tanh(1.4)) ** exponent
        gain_db = 20 * np.log10(amplitude)
        phase_rad = np.radians(errors.phase_bit_error_deg * (3 + turn) * (1 - control) ** 2)
        gain_db = np.hstack([gain_db, gain_db - _STEP_ATTENUATOR_DB])
        return _Truth(np.zeros_like(gain_db), np.tile(phase_rad, 2), gain_db)

    def _check_states(self) -> None:
        profile = self._profile
        for name, states in self._impairments.measured_states.items():
            if name not in STAGES or (stage := getattr(profile, name)) is None:
                own = [name for name in STAGES if getattr(profile, name)]
                raise RequestError(f"{profile.name} has no '{name}' stage. {suggest(name, own)}")
            if len(states.s21) != len(stage.values):
                raise RequestError(
                    f"The {name} stage of {profile.name} has {len(stage.values)} codes, and "
                    f"{len(states.s21)} states were given. Give one for each code, or list the "
                    "part's `values` in the profile."
                )

    def _check_indices(self) -> None:
        errors, profile = self._impairments, self._profile
        named = [*errors.dead, *(bit.element for bit in self._stuck), *np.ravel(errors.swapped)]
        named += errors.weak_db
        if outside := [index for index in named if not 0 <= index < profile.n_elements]:
            raise RequestError(
                f"{profile.name} has no element {outside[0]}. Use 0 to {profile.n_elements - 1}."
            )
        stages = {"delay": profile.delay, "phase": profile.phase, "gain": profile.gain}
        for stuck in self._stuck:
            stage = stages.get(stuck.stage)
            if stage is None or not 0 <= stuck.bit < stage.bits:
                raise RequestError(
                    f"{profile.name} has no {stuck.stage} bit {stuck.bit}. Name one that it has."
                )


def _bits(codes: NDArray[np.int64], count: int) -> Floats:
    return ((codes[:, None] >> np.arange(count)) & 1).astype(np.float64)


def _tabulated(response: BitResponse, codes: NDArray[np.int64], frequency_hz: Floats) -> Complexes:
    def per_element(table: ArrayLike) -> Floats:
        axis_hz = np.asarray(response.frequency_hz, dtype=np.float64)
        per_bit = [np.interp(frequency_hz, axis_hz, column) for column in np.transpose(table)]
        return _bits(codes, len(per_bit)) @ np.array(per_bit)

    turn_rad = -2 * np.pi * frequency_hz * per_element(response.delay_s)
    factor: Complexes = 10 ** (per_element(response.gain_db) / 20) * np.exp(1j * turn_rad)
    return factor


class Mismatch:
    """Reflections between an element's switched bits, which keep their effects from simply adding.

    Each bit is a two-port with transmission t, and reflections Γin and Γout that depend on its
    state. Adding it to a cascade gives s21 ← s21 t / (1 - s22 Γin) and
    s22 ← Γout + t² s22 / (1 - s22 Γin).
    """

    def __init__(
        self,
        stages: Mapping[str, Stage],
        elements: int,
        return_loss_db: float,
        rng: np.random.Generator,
    ) -> None:
        size = 10 ** (-abs(return_loss_db) / 20)
        self._sections: list[tuple[str, int, Floats, Complexes]] = []
        for name, stage in stages.items():
            values = np.array(stage.values) - stage.values[0]
            # A table-mapped part is one section, with a state for each code.
            steps = [values[[0, 1 << bit]] for bit in range(stage.bits)] if stage.is_binary else []
            for bit, states in enumerate(steps or [values]):
                reflections = size * np.exp(2j * np.pi * rng.random((2, elements, len(states))))
                self._sections.append((name, bit, states, reflections))

    def factor(self, codes: Mapping[str, Ints], frequency_hz: Floats) -> Complexes:
        """Return the cascade's s21 over that of matched bits, shape (N, F)."""
        elements = len(next(iter(codes.values())))
        denominator = np.ones((elements, len(frequency_hz)), dtype=np.complex128)
        s22 = np.zeros_like(denominator)
        for name, bit, states, reflections in self._sections:
            state = (codes[name] >> bit) % len(states)
            into, out_of = reflections[:, np.arange(elements), state, None]
            bounce = 1 - s22 * into
            denominator *= bounce
            s22 = out_of + _transmission(name, states, frequency_hz)[state] ** 2 * s22 / bounce
        return 1 / denominator


def _transmission(stage: str, states: Floats, frequency_hz: Floats) -> Complexes:
    if stage == "delay":
        factors = np.exp(-2j * np.pi * np.outer(states, frequency_hz))
    elif stage == "phase":
        factors = np.exp(1j * states[:, None])
    else:  # an amplifier's codes may rise from code 0, but no bit reflects more than it is given
        factors = 10 ** ((states[:, None] - states.max()) / 20)
    return np.asarray(factors, dtype=np.complex128)
