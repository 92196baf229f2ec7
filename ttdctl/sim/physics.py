"""What an analyzer sees through a simulated array, the air and a cable.

Path lengths come from the geometry alone. None of the driver's pattern code is used, so a sign
error on either side shows as a disagreement.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.errors import RequestError, suggest
from ttdctl.numeric import Complexes, Floats
from ttdctl.profiles import Profile
from ttdctl.sim.channel import Tuning, recorded
from ttdctl.sim.elements import Elements, State
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.probes import Route, SimProbe
from ttdctl.sim.thermal import ROOM_C, Warming
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

LINK_GAIN_DB = -45.0  # from the common port through one element to a probe at boresight
ELEMENT_GAIN_DBI = 5.0  # about 4π A / λ², for a cell half a wavelength square
_BACK_LOBE = 1e-3  # power, relative to boresight; the element pattern is cos θ above it
_LEAKAGE_LEAD_S = 2e-9  # a leak skips the air, so it comes before the direct path
_COUPLING_REACH_SPACINGS = 8.5
_CROSS_POLAR_SCATTER = 0.3  # rms, of each element's leak about the leak that all of them share
_PATHS_KEPT = 2  # the direct one and the echo, which are the same until the table moves
_ROLL_DEG = {"h": 0.0, "v": 90.0, None: 0.0}  # of a polarisation about the line of sight


@dataclass(frozen=True)
class _Codes:
    on: ArrayLike
    delay: ArrayLike
    phase: ArrayLike
    gain: ArrayLike


class _ModeTruth(NamedTuple):
    impairments: Impairments
    elements: Elements
    warming: Warming
    leak: Complexes  # each element's cross-polar field over its own, at boresight
    roll_deg: float


class Physics:
    """A board in a chamber. The same seed gives the same board and the same noise.

    Each mode has errors of its own. The board starts in the profile's mode; see `enter`.

    Args:
        probe_roll_deg: Tells how far the probes are rolled from horizontal. Without it, they
            always have the array's own polarisation.
        is_probe_dual: The one probe has a second port, whose polarisation is 90° further.
    """

    def __init__(
        self,
        profile: Profile,
        impairments: Impairments | None = None,
        seed: int = 0,
        probe_angle_deg: float = 0.0,
        probe_distance_m: float | None = None,
        *,
        tilt_is_on_top: bool = False,
        horn_dbi: float | None = None,
        probes: Sequence[SimProbe] = (),
        probe_roll_deg: Callable[[], float] | None = None,
        is_probe_dual: bool = False,
    ) -> None:
        self.horn_dbi = horn_dbi  # if set, a horn stands in the array's place and faces the probe
        self.is_connected = True  # False takes the probe's cable off: only noise is left
        self.unplugged: set[int] = set()  # the same for single probes, counted from 0
        self.impairments = impairments or Impairments()
        self.probes = tuple(probes) or (SimProbe(probe_angle_deg),)
        self._probe_distance_m = probe_distance_m
        self._tilt_is_on_top = tilt_is_on_top  # elevation over azimuth
        board_rng, self._noise_rng, route_rng = np.random.default_rng(seed).spawn(3)
        self._routes = list(map(Route, self.probes, route_rng.spawn(len(self.probes))))
        self._probe_roll_deg, self._is_probe_dual = probe_roll_deg, is_probe_dual
        self._modes = _draw_modes(profile, self.impairments, board_rng, seed)
        self._use(profile.mode.name if profile.mode else None)
        self._sweeps = 0
        self.temperature_c = ROOM_C

        antennas_m = np.array(profile.positions_m, dtype=np.float64)
        antennas_m -= antennas_m.mean(axis=0)
        wavelength_m = SPEED_OF_LIGHT_M_PER_S / profile.default_center_hz
        x, y, behind = self.impairments.axis_offset_wavelengths
        self._middle_m = wavelength_m * np.array([-x, -y, behind])  # seen from the table's axis
        if self.impairments.mirrored:
            antennas_m[:, 0] *= -1
        for first, second in self.impairments.swapped:
            antennas_m[[first, second]] = antennas_m[[second, first]]
        self._antennas_m = antennas_m
        self._recent_paths: dict[tuple[bytes, bytes, float | None], tuple[Complexes, Floats]] = {}
        coupling_db = self.impairments.coupling_db if len(antennas_m) > 1 else None
        self._coupling = None if coupling_db is None else Coupling(antennas_m, coupling_db)

    def enter(self, mode: str) -> None:
        """Give the board the errors and the polarisation of one of its modes."""
        if mode != self.mode:
            self._use(mode)

    @property
    def sweeps(self) -> int:
        """How many sweeps and captures have been taken. Drift and the probes move with them."""
        return self._sweeps

    def probe_angles_deg(self, sweep: int | None = None) -> Floats:
        """Return where each probe truly is at a sweep, counted from 0; by default the next."""
        sweep = self._sweeps if sweep is None else sweep
        return np.array([route.angle_deg(sweep) for route in self._routes])

    def weights(self, codes: State, frequency_hz: ArrayLike) -> Complexes:
        """Return the hidden truth: each element's complex gain, shape (N, F)."""
        axis_hz, rate = np.asarray(frequency_hz, float), self.impairments.thermal_deg_per_c
        warmed = self._warming.factor(self.temperature_c, rate, codes.delay, axis_hz)
        return self._elements.weights(codes, axis_hz) * warmed

    def radiated(self, codes: State, frequency_hz: ArrayLike) -> Complexes:
        """Return what each antenna radiates, shape (N, F): `weights`, and what couples in."""
        axis_hz = np.asarray(frequency_hz, dtype=np.float64)
        weights = self.weights(codes, axis_hz)
        return self._coupling.radiated(weights, axis_hz) if self._coupling else weights

    def net_gain_db(
        self, codes: State, frequency_hz: ArrayLike, angle_deg: float, elevation_deg: float = 0.0
    ) -> Floats:
        """Return the true net gain toward a direction, by the direct path and without noise."""
        axis_hz, count = np.asarray(frequency_hz, dtype=np.float64), len(self._antennas_m)
        toward = self._toward(angle_deg, elevation_deg)

        def power(weights: Complexes) -> Floats:
            radiated = self._coupling.radiated(weights, axis_hz) if self._coupling else weights
            return np.abs(self._radiate(radiated, axis_hz, toward, self._probe_distance_m)) ** 2

        zeros = np.zeros(count, int)
        at_rest = self.weights(_Codes(zeros + 1, zeros, zeros, zeros), axis_hz)
        live = np.setdiff1d(np.arange(count), self.impairments.dead)
        alone = [power(at_rest * (np.arange(count) == element)[:, None]) for element in live]
        gain = power(self.weights(codes, axis_hz)) / (count * np.median(alone, axis=0))
        return np.asarray(10 * np.log10(gain))

    def gain_dbi(
        self, codes: State, frequency_hz: ArrayLike, angle_deg: float, elevation_deg: float = 0.0
    ) -> Floats:
        """Return the true gain at the board's connector, as seen from the probe's range."""
        axis_hz, toward = np.asarray(frequency_hz, float), self._toward(angle_deg, elevation_deg)
        weights = self.radiated(codes, axis_hz)
        field = self._radiate(weights, axis_hz, toward, self._probe_distance_m)
        return np.asarray(ELEMENT_GAIN_DBI + 10 * np.log10(np.abs(field) ** 2 / len(weights)))

    def cross_polar_db(
        self, codes: State, frequency_hz: ArrayLike, angle_deg: float, elevation_deg: float = 0.0
    ) -> Floats:
        """Return the true cross-polar power over the co-polar, in one direction."""
        axis_hz, toward = np.asarray(frequency_hz, float), self._toward(angle_deg, elevation_deg)
        weights = self.radiated(codes, axis_hz)
        own, crossed = (
            self._radiate(weights, axis_hz, toward, self._probe_distance_m, roll_deg)
            for roll_deg in (0.0, 90.0)
        )
        return np.asarray(20 * np.log10(np.abs(crossed / own)))

    def age(self, *, gain_db: float = 0.3, phase_deg: float = 15.0, skew_s: float = 1e-12) -> None:
        """Let each element drift by these rms amounts, as it would overnight."""
        for truth in self._modes.values():
            truth.elements.age(gain_db, phase_deg, skew_s)

    def s21(
        self,
        codes: State,
        frequency_hz: ArrayLike,
        turntable_deg: float = 0.0,
        tilt_deg: float = 0.0,
    ) -> Complexes:
        """Take one sweep, with fresh noise and one more step of drift."""
        field: Complexes = self.transmissions(codes, frequency_hz, 1, turntable_deg, tilt_deg)[0]
        return field

    def transmissions(
        self,
        codes: State,
        frequency_hz: ArrayLike,
        receivers: int,
        turntable_deg: float = 0.0,
        tilt_deg: float = 0.0,
    ) -> Complexes:
        """Take one sweep at all receivers, shape (receivers, F). Those past the probes are open."""
        errors, axis_hz = self.impairments, np.asarray(frequency_hz, dtype=np.float64)
        weights = self.radiated(codes, axis_hz)
        fields = np.zeros((receivers, len(axis_hz)), dtype=np.complex128)
        for probe in range(min(receivers, len(self.probes) + self._is_probe_dual)):
            fields[probe] = self._received(weights, axis_hz, turntable_deg, tilt_deg, probe=probe)
        self._sweeps += 1

        real, imaginary = self._noise_rng.standard_normal((2, *fields.shape))
        fields += (real + 1j * imaginary) * 10 ** (-errors.snr_db / 20) / np.sqrt(2)
        fields *= 10 ** (LINK_GAIN_DB / 20)
        return fields

    def capture(
        self,
        codes: State,
        period: Complexes,
        transmitter: Tuning,
        receiver: Tuning,
        count: int,
        *,
        probe: int = 0,
        turntable_deg: float = 0.0,
        tilt_deg: float = 0.0,
    ) -> Complexes:
        """Return IQ samples of a looped waveform at a probe, relative to one element's field."""

        def response(axis_hz: Floats) -> Complexes:
            weights = self.radiated(codes, axis_hz)
            return self._received(weights, axis_hz, turntable_deg, tilt_deg, probe=probe)

        samples = recorded(
            period, transmitter, receiver, count, response, self.impairments, self._noise_rng
        )
        self._sweeps += 1
        return samples

    def outputs(
        self,
        codes: State,
        tone_hz: float,
        sums: Sequence[Sequence[int]],
        turntable_deg: float = 0.0,
        tilt_deg: float = 0.0,
    ) -> Complexes:
        """Return one tone at each of a board's outputs, which sum the elements listed for them.

        Fields are relative to one element's and have no noise. It is one more step of drift.
        """
        axis_hz, fields = np.array([tone_hz]), []
        weights = self.weights(codes, axis_hz)
        for elements in sums:
            own = weights * np.isin(np.arange(len(weights)), elements)[:, None]
            own = self._coupling.radiated(own, axis_hz) if self._coupling else own
            fields.append(self._received(own, axis_hz, turntable_deg, tilt_deg, 1 / len(sums)))
        self._sweeps += 1
        return np.concatenate(fields)

    def _use(self, mode: str | None) -> None:
        self.mode = mode
        self.impairments, self._elements, self._warming, self._leak, self._roll_deg = self._modes[
            mode
        ]

    def _received(
        self,
        weights: Complexes,
        axis_hz: Floats,
        turntable_deg: float,
        tilt_deg: float,
        share_of_leakage: float = 1.0,
        probe: int = 0,
    ) -> Complexes:
        errors = self.impairments
        is_second_port = self._is_probe_dual and probe == 1
        is_unplugged, probe = probe in self.unplugged, 0 if is_second_port else probe
        if is_unplugged or self._is_signal_lost(probe):
            return np.zeros(len(axis_hz), dtype=np.complex128)

        roll_deg = 0.0  # of the probe, from the array's own polarisation
        if self._probe_roll_deg is not None:
            roll_deg = self._probe_roll_deg() + 90 * is_second_port - self._roll_deg
        angle_deg = self._routes[probe].angle_deg(self._sweeps)
        field = self._seen_from(
            weights, axis_hz, angle_deg, turntable_deg, tilt_deg, roll_deg, self._probe_distance_m
        )
        if self.horn_dbi is not None:
            # A horn is fed all the power, of which each element gets only its share.
            over_element = len(weights) * 10 ** ((self.horn_dbi - ELEMENT_GAIN_DBI) / 10)
            field = np.full_like(field, np.sqrt(over_element))
        elif errors.echo_db is not None:
            wall_deg = angle_deg + errors.echo_angle_deg
            echo = self._seen_from(weights, axis_hz, wall_deg, turntable_deg, tilt_deg, roll_deg)
            field += echo * _path(errors.echo_db, errors.echo_delay_s, axis_hz)
        field *= 10 ** (-self.probes[probe].loss_db / 20)
        if errors.leakage_db is not None:
            field += share_of_leakage * _path(errors.leakage_db, -_LEAKAGE_LEAD_S, axis_hz)

        field *= _path(errors.drift_db_per_sweep * self._sweeps, errors.cable_delay_s, axis_hz)
        field *= np.exp(1j * np.radians(errors.drift_deg_per_sweep * self._sweeps))
        return field

    def _is_signal_lost(self, probe: int) -> bool:
        gaps = filter(None, (self.impairments.signal_lost, self.probes[probe].signal_lost))
        now = self._sweeps
        is_in_gap = any(first <= now and (end is None or now < end) for first, end in gaps)
        return is_in_gap or not self.is_connected

    def _seen_from(
        self,
        weights: Complexes,
        axis_hz: Floats,
        angle_deg: float,
        turntable_deg: float,
        tilt_deg: float,
        roll_deg: float,
        distance_m: float | None = None,
    ) -> Complexes:
        """Return the field at a point in the room, as the table swings the array about its axis.

        The point's angle and distance are from the array's middle, with the table at zero.
        """
        rotation = self._rotation(angle_deg + turntable_deg, tilt_deg)
        toward = rotation[:, 2]
        swing_m = rotation @ self._rotation(angle_deg, 0.0).T @ self._middle_m - self._middle_m
        if distance_m is None:
            further_m, spreading, range_m = float(toward @ swing_m), 1.0, None
        else:
            point_m = distance_m * toward + swing_m
            range_m = float(np.linalg.norm(point_m))
            toward, further_m, spreading = (
                point_m / range_m,
                range_m - distance_m,
                distance_m / range_m,
            )
        air = spreading * _path(0.0, further_m / SPEED_OF_LIGHT_M_PER_S, axis_hz)
        return self._radiate(weights, axis_hz, toward, range_m, roll_deg) * air

    def _toward(self, angle_deg: float, elevation_deg: float) -> Floats:
        return self._rotation(angle_deg, elevation_deg)[:, 2]

    def _rotation(self, turn_deg: float, tilt_deg: float) -> Floats:
        return _rotation(float(turn_deg), float(tilt_deg), self._tilt_is_on_top)

    def _radiate(
        self,
        weights: Complexes,
        axis_hz: Floats,
        toward: Floats,
        distance_m: float | None,
        roll_deg: float = 0.0,
    ) -> Complexes:
        if roll_deg:
            # Our own law: the leak grows as 1 + sin²θ away from boresight.
            roll_rad, leak = np.radians(roll_deg), self._leak * (2 - toward[2] ** 2)
            weights = weights * (np.cos(roll_rad) + np.sin(roll_rad) * leak)[:, None]
        key = (axis_hz.tobytes(), toward.tobytes(), distance_m)
        if (paths := self._recent_paths.get(key)) is None:
            if len(self._recent_paths) >= _PATHS_KEPT:
                self._recent_paths.clear()
            paths = self._recent_paths[key] = self._paths(axis_hz, toward, distance_m)
        air, amplitude = paths
        field: Complexes = (weights * air * amplitude[:, None]).sum(axis=0)
        return field

    def _paths(
        self, axis_hz: Floats, toward: Floats, distance_m: float | None
    ) -> tuple[Complexes, Floats]:
        """Return the turn (N, F) and the amplitude (N,) of each antenna's path to a point."""
        toward_probe, cosine = toward[:2], toward[2]
        if distance_m is None:
            extra_m = -self._antennas_m @ toward_probe
            amplitude = np.full(len(extra_m), _element_pattern(cosine))
        else:
            height_m = distance_m * cosine
            across_m = np.linalg.norm(distance_m * toward_probe - self._antennas_m, axis=1)
            range_m = np.hypot(across_m, height_m)
            extra_m = range_m - distance_m
            amplitude = _element_pattern(height_m / range_m) * distance_m / range_m
        air = np.exp(-2j * np.pi * np.outer(extra_m / SPEED_OF_LIGHT_M_PER_S, axis_hz))
        return air, amplitude


def _draw_modes(
    profile: Profile, impairments: Impairments, rng: np.random.Generator, seed: int
) -> dict[str | None, _ModeTruth]:
    """Return the truth of each mode by its name, or under None for a board without modes."""
    if unknown := sorted(impairments.in_mode.keys() - profile.modes.keys()):
        name = unknown[0]
        hint = suggest(name, profile.modes) if profile.modes else "Leave out `in_mode`."
        raise RequestError(f"{profile.name} has no mode '{name}'. {hint}")
    leak_rng = np.random.default_rng([seed, 1])  # apart, so that it changes no other draw

    def draw(view: Profile, errors: Impairments, rng: np.random.Generator) -> _ModeTruth:
        real, imaginary = leak_rng.standard_normal((2, view.n_elements))
        leak = 1 + _CROSS_POLAR_SCATTER * (real + 1j * imaginary) / np.sqrt(2)
        # In quadrature, so that a probe that is rolled a little cannot cancel it.
        leak *= 1j * 10 ** (errors.cross_polar_db / 20) / leak.mean()
        roll_deg = _ROLL_DEG[view.mode.polarisation if view.mode else None]
        return _ModeTruth(errors, Elements(view, errors, rng), Warming(view, seed), leak, roll_deg)

    if not profile.modes:
        return {None: draw(profile, impairments, rng)}
    return {
        name: draw(profile.in_mode(name), impairments.of_mode(name), own_rng)
        for name, own_rng in zip(profile.modes, rng.spawn(len(profile.modes)), strict=True)
    }


@lru_cache(maxsize=16)  # the table stands still for many sweeps
def _rotation(turn_deg: float, tilt_deg: float, tilt_is_on_top: bool) -> Floats:
    """Return the matrix whose last column points to a place in the room, in the array's frame.

    The room's z axis is rotated by the lower axis of the mount, then by the upper. Positive
    angles lean toward the smallest x and y.
    """
    angles_rad = np.radians([turn_deg, tilt_deg])
    (sin_a, sin_e), (cos_a, cos_e) = np.sin(angles_rad), np.cos(angles_rad)
    turn = np.array([[cos_a, 0, -sin_a], [0, 1, 0], [sin_a, 0, cos_a]])
    tilt = np.array([[1, 0, 0], [0, cos_e, -sin_e], [0, sin_e, cos_e]])
    rotation: Floats = tilt @ turn if tilt_is_on_top else turn @ tilt
    rotation.flags.writeable = False
    return rotation


def _element_pattern(cosine: ArrayLike) -> Floats:
    return np.sqrt(np.maximum(cosine, _BACK_LOBE), dtype=np.float64)


def _path(gain_db: float, delay_s: float, axis_hz: Floats) -> Complexes:
    return np.asarray(10 ** (gain_db / 20) * _turn(delay_s, axis_hz.tobytes()), dtype=np.complex128)


@lru_cache(maxsize=8)  # the cable, the leak and the echo keep their delays from sweep to sweep
def _turn(delay_s: float, axis_hz: bytes) -> Complexes:
    return np.exp(-2j * np.pi * np.frombuffer(axis_hz) * delay_s)


class Coupling:
    """Mutual coupling: each antenna also radiates a little of what its neighbours are fed.

    Antenna m radiates w_m + Σ_n S_mn w_n. As between parallel dipoles at a distance d,
    S_mn = -j s (d_0 / d) exp(-j 2π f d / c), where d_0 is the closest spacing. Elements near an
    edge have fewer neighbours, so their patterns differ.
    """

    def __init__(self, antennas_m: Floats, neighbour_db: float) -> None:
        from scipy.sparse import coo_array
        from scipy.spatial import KDTree

        tree = KDTree(antennas_m)
        closest_m = tree.query(antennas_m, k=2)[0][:, 1].min()
        pairs = tree.query_pairs(_COUPLING_REACH_SPACINGS * closest_m, output_type="ndarray")
        self._to, self._from = np.vstack([pairs, pairs[:, ::-1]]).T
        apart_m = np.linalg.norm(antennas_m[self._to] - antennas_m[self._from], axis=1)
        distances_m, self._kind = np.unique(apart_m.round(9), return_inverse=True)
        self._delays_s = distances_m / SPEED_OF_LIGHT_M_PER_S
        strength = 10 ** (-abs(neighbour_db) / 20) * closest_m / apart_m
        entries = (self._to, np.arange(len(apart_m)))
        self._gather = coo_array((strength, entries), (len(antennas_m), len(apart_m))).tocsr()

    def radiated(self, weights: Complexes, frequency_hz: Floats) -> Complexes:
        """Return what each antenna radiates, shape (N, F), when they are fed with `weights`."""
        turns = -1j * np.exp(-2j * np.pi * np.outer(self._delays_s, frequency_hz))
        radiated: Complexes = weights + self._gather @ (turns[self._kind] * weights[self._from])
        return radiated
