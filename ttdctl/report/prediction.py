"""What the beam of a run should look like, from what the run itself records."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.beams import Array, Band, Target, pattern_of_weights
from ttdctl.errors import RequestError
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.codes import Codes
from ttdctl.hal.tables import CodeTables, Floats
from ttdctl.profiles import Profile
from ttdctl.runs import Run
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

Complexes = NDArray[np.complex128]

MAX_TONES = 1201  # more would not show in a picture, and would not move a mean


def decibels(power: ArrayLike) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-30), dtype=np.float64)


def thinned(count: int, most: int) -> NDArray[np.intp]:
    """Return evenly spread indices, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def power_of(run: Run) -> Floats:
    """Return |S21|², or milliwatts, with shape (sweeps, the tones that a report uses)."""
    values = run.values[:, thinned(len(run.frequency_hz), MAX_TONES)]
    power: Floats = np.abs(values) ** 2 if run.is_complex else 10 ** (values / 10)
    return power


def tones_of(run: Run) -> Floats:
    return run.frequency_hz[thinned(len(run.frequency_hz), MAX_TONES)]


def has_beam(run: Run) -> bool:
    return run.kind == "measure" and "steering" in run.header.get("request", {})


def stored_calibration(run: Run) -> Calibration | None:
    document = run.header.get("calibration")
    return Calibration.from_document(document) if document else None


@dataclass(frozen=True, eq=False)
class Prediction:
    """Weights have shape (N, F) and unit mean power, so that gain is at most N."""

    profile: Profile
    band: Band
    target: Target
    steering: dict[str, Any]
    codes: Codes
    frequency_hz: Floats
    ideal: Complexes
    quantised: Complexes
    is_calibrated: bool

    @classmethod
    def of(cls, run: Run) -> Self:
        if not has_beam(run):
            raise RequestError(f"{run.path} holds no steered beam. Name a run from `measure`.")
        steering = run.header["request"]["steering"]
        profile, band = Profile.from_document(run.header["profile"]), Band(**run.header["band"])
        sines, sines_y, shares, amplitude, delay_s, phase_rad = (
            np.array(steering[key], dtype=np.float64)
            for key in ("sines", "sines_y", "shares", "amplitude", "delay_s", "phase_rad")
        )
        amplitude[steering["dead"]] = 0.0
        codes, frequency_hz = Codes.from_dict(steering["codes"]), tones_of(run)
        turn_rad = phase_rad[:, None] - 2 * np.pi * np.outer(delay_s, frequency_hz)
        calibration = stored_calibration(run)
        quantised = (
            calibration.response(codes, frequency_hz)
            if calibration
            else CodeTables.nominal(profile, band.center_hz).weights(codes, frequency_hz)
        )
        return cls(
            profile,
            band,
            Target(sines, sines_y, shares, np.ones_like(shares)),
            steering,
            codes,
            frequency_hz,
            ideal=_unit_power(amplitude[:, None] * np.exp(1j * turn_rad)),
            quantised=_unit_power(quantised),
            is_calibrated=calibration is not None,
        )

    @property
    def edges_hz(self) -> Floats:
        return self.target.edges_hz(self.band)

    def gain(
        self, weights: Complexes, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0
    ) -> Floats:
        """Return the far-field power gain over one element, shape (angles, F)."""
        array = Array.from_positions(self.profile.positions_m, self.profile.carrier_hz)
        elevation_rad = np.radians(elevations_deg)
        sines = np.sin(np.radians(angles_deg)) * np.cos(elevation_rad)
        field = pattern_of_weights(array, self.frequency_hz, weights, sines, np.sin(elevation_rad))
        return np.abs(field.T) ** 2

    def per_subband(self, power: Floats) -> Floats:
        """Average (angles, F) to (angles, G). A subband that holds no tone gives NaN."""
        subband = self.target.subband_of(self.band, self.frequency_hz)
        is_member = subband[:, None] == np.arange(len(self.target.shares))
        with np.errstate(invalid="ignore"):
            means: Floats = power @ is_member / is_member.sum(axis=0)
        return means

    def is_on_target(self, angles_deg: Floats) -> NDArray[np.bool_]:
        """Say for each subband whether its angle here is within half power of its target."""
        off = np.array([np.sin(np.radians(angles_deg)) - self.target.sines, -self.target.sines_y])
        cycles = self.profile.positions_m @ off * self.band.center_hz / SPEED_OF_LIGHT_M_PER_S
        is_inside: NDArray[np.bool_] = np.abs(np.exp(2j * np.pi * cycles).mean(axis=0)) ** 2 >= 0.5
        return is_inside

    @property
    def far_field_m(self) -> float:
        aperture_m = float(np.hypot(*np.ptp(self.profile.positions_m, axis=0)))
        return 2 * aperture_m**2 * self.band.high_hz / SPEED_OF_LIGHT_M_PER_S

    @property
    def lobe_deg(self) -> float:
        """About the narrowest that a lobe can be in the plane of the scan."""
        length_m = np.ptp(self.profile.positions_m, axis=0)[0]
        return float(np.degrees(1 / max(length_m * self.band.high_hz / SPEED_OF_LIGHT_M_PER_S, 1)))

    def fine_angles_deg(self, low_deg: float = -90.0, high_deg: float = 90.0) -> Floats:
        """Return a grid that resolves every lobe."""
        return np.linspace(low_deg, high_deg, int(np.clip(900 / self.lobe_deg, 361, 2001)))


def _unit_power(weights: Complexes) -> Complexes:
    scaled: Complexes = weights / np.sqrt(np.mean(np.abs(weights) ** 2))
    return scaled
