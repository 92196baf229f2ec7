"""What the beam of a run should look like, from what the run itself records."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.job import job_of
from ttdctl.analysis.levels import thinned, tones_of
from ttdctl.analysis.pattern import Pattern, apart_deg, wrapped_deg
from ttdctl.analysis.pattern_files import recorded_patterns
from ttdctl.beams import Array, Band, Target
from ttdctl.beams.array import far_field_distance_m, sines_of
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.hal.calibration import Calibration
from ttdctl.model import ArrayModel
from ttdctl.model.array_model import designed_weights
from ttdctl.model.beam_record import BeamRecord
from ttdctl.model.codes import Codes
from ttdctl.model.tables import CodeTables
from ttdctl.numeric import Bools, Complexes, Floats, Ints, power_of
from ttdctl.profiles import Profile
from ttdctl.runs import Run
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_MAX_PREDICTED_VALUES = 1_000_000  # directions × tones
_FEWEST_TONES = 31


def stored_calibration(run: Run) -> Calibration | None:
    document = run.info.calibration
    return Calibration.from_document(document) if document else None


def profile_of(run: Run) -> Profile:
    if run.info.profile is None:
        raise RequestError(f"{run.path} does not say which board it is of.")
    return Profile.from_document(run.info.profile)


def band_of(run: Run) -> Band:
    if run.info.band is None:
        raise RequestError(f"{run.path} does not say for which band its beams were designed.")
    return Band(**run.info.band.model_dump(exclude_none=True))


def model_of(run: Run, dead: Sequence[int] = ()) -> ArrayModel:
    """Return the model of the run's board, at its probe's distance, without these elements."""
    profile, band, calibration = profile_of(run), band_of(run), stored_calibration(run)
    return ArrayModel(
        Array.from_positions(
            profile.positions_m, profile.carrier_hz, dead=dead, delay_groups=profile.delay_groups
        ),
        calibration.tables(band) if calibration else CodeTables.nominal(profile, band.center_hz),
        calibration,
        run.info.probe.distance_m,
        patterns=recorded_patterns(run),
    )


@dataclass(frozen=True, eq=False)
class Prediction:
    """Weights have shape (N, F) and a fed power of 1, so that |field|² is gain."""

    profile: Profile
    band: Band
    target: Target
    record: BeamRecord
    codes: Codes
    frequency_hz: Floats
    ideal: Complexes
    quantised: Complexes
    model: ArrayModel
    holds: bool = True  # False for codes tuned to errors of the board that the model lacks

    @classmethod
    def of(cls, run: Run) -> Self:
        if run.scan is not None and run.scan.beams is not None:
            raise RequestError(f"{run.path} holds many beams. Choose one, as with run.beam(0).")
        if not job_of(run.kind).has_beam(run) or (record := run.beam_record) is None:
            raise RequestError(f"{run.path} holds no steered beam. Name a run from `measure`.")
        return cls.of_steering(run, record)

    @classmethod
    def of_steering(cls, run: Run, steering: BeamRecord | dict[str, Any]) -> Self:
        """`steering` is a beam on the run's board: its record, or that record's JSON."""
        record, band = BeamRecord.model_validate(steering), band_of(run)
        delay_s, phase_rad = np.array(record.delay_s), np.array(record.phase_rad)
        codes, frequency_hz = record.to_codes(), tones_of(run)
        model = model_of(run, record.dead)
        return cls(
            profile_of(run),
            band,
            record.to_target(band),
            record,
            codes,
            frequency_hz,
            ideal=designed_weights(delay_s, phase_rad, record.live_amplitude, frequency_hz),
            quantised=model.weights(codes, frequency_hz) / np.sqrt(model.fed_power(codes)),
            model=model,
            holds=model.measured is not None
            or record.codes not in run.info.request.get("tuned_codes", []),
        )

    @property
    def is_calibrated(self) -> bool:
        return self.model.measured is not None

    @property
    def edges_hz(self) -> Floats:
        return self.target.edges_hz(self.band)

    @property
    def nulls(self) -> list[Direction]:
        return self.record.nulls

    @property
    def steering(self) -> dict[str, Any]:
        """The `record` as JSON."""
        return self.record.to_dict()

    def gain(
        self, weights: Complexes, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0
    ) -> Floats:
        """Return the power gain over one element, shape (angles, F)."""
        directions = list(map(Direction, *np.broadcast_arrays(angles_deg, elevations_deg)))
        return self.model.gain_of_weights(weights, self.frequency_hz, directions)

    def per_subband(self, power: Floats) -> Floats:
        return subband_means(self.target, self.band, self.frequency_hz, power)

    @property
    def far_field_m(self) -> float:
        return far_field_distance_m(self.profile.positions_m, self.band.high_hz)

    @property
    def curves(self) -> dict[str, Complexes]:
        """The weights that are worth drawing beside the sweeps, by name."""
        return {"Ideal": self.ideal} | ({"Quantised": self.quantised} if self.holds else {})

    @property
    def lobe_deg(self) -> float:
        """About the narrowest that a lobe can be in the plane of the scan."""
        length_m = np.ptp(self.profile.positions_m, axis=0)[0]
        return float(np.degrees(1 / max(length_m * self.band.high_hz / SPEED_OF_LIGHT_M_PER_S, 1)))

    def fine_angles_deg(self, low_deg: float = -90.0, high_deg: float = 90.0) -> Floats:
        """Return a grid that resolves every lobe."""
        return np.linspace(low_deg, high_deg, int(np.clip(900 / self.lobe_deg, 361, 2001)))


def subband_means(target: Target, band: Band, frequency_hz: Floats, power: Floats) -> Floats:
    """Average (..., F) to (..., G). A subband that holds no tone gives NaN."""
    is_member = target.subband_of(band, frequency_hz)[:, None] == np.arange(len(target.shares))
    with np.errstate(invalid="ignore"):
        means: Floats = power @ is_member / is_member.sum(axis=0)
    return means


def nearest_to_targets(
    array: Array, band: Band, target: Target, angles_deg: Floats, elevations_deg: ArrayLike = 0.0
) -> tuple[Ints, Bools]:
    """Return the index of the direction nearest each target, and if it is within half power."""
    scanned = np.column_stack(np.broadcast_arrays(angles_deg, elevations_deg))
    wanted = np.column_stack([target.angles_deg, target.elevations_deg])
    nearest = apart_deg(scanned, wanted).argmin(axis=0)
    off = np.array(sines_of(scanned[nearest])) - [target.sines, target.sines_y]
    cycles = array.positions_m @ off * band.center_hz / SPEED_OF_LIGHT_M_PER_S
    is_near = np.abs(np.exp(2j * np.pi * cycles).mean(axis=0)) ** 2 >= 0.5
    return nearest, is_near & (np.abs(wrapped_deg(scanned[nearest, 0])) <= 90)


def predicted_pattern(
    model: ArrayModel, codes: Codes, like: Pattern, exponent: float, nulls: Sequence[Direction] = ()
) -> Pattern:
    """Return |E|² cos^exponent θ over the field that `like` covers, finely enough for any figure.

    It ends at ±90°, since the model knows nothing of the back of an array.
    """
    length = np.ptp(model.array.positions_m, axis=0) * like.frequency_hz[-1]
    step_deg = np.degrees(1 / np.maximum(length / SPEED_OF_LIGHT_M_PER_S, 4))
    step_deg /= 4 if like.has_two_axes else 10
    axes = []
    for axis, scanned_deg in enumerate((like.azimuths_deg, like.elevations_deg)):
        low, high = np.clip(scanned_deg[[0, -1]], -90, 90)
        fine_deg = np.linspace(low, high, int(np.ceil((high - low) / step_deg[axis])) + 1)
        if like.has_two_axes:  # keep the scan's own rows and columns, so that cuts can be compared
            front_deg = np.unique(scanned_deg.clip(-90, 90))
            parts = int(np.ceil(np.diff(front_deg).max(initial=0) / step_deg[axis])) or 1
            places = np.arange(parts * (len(front_deg) - 1) + 1) / parts
            fine_deg = np.interp(places, range(len(front_deg)), front_deg)
        for at_deg in (null[axis] for null in nulls if low < null[axis] < high):
            fine_deg[1:-1][np.abs(fine_deg[1:-1] - at_deg).argsort()[:1]] = at_deg
        axes.append(fine_deg)
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    directions = [Direction(*angles) for angles in grid.reshape(-1, 2)]
    most = max(_MAX_PREDICTED_VALUES // len(directions), _FEWEST_TONES)
    tones_hz = like.frequency_hz[thinned(len(like.frequency_hz), most)]
    power = power_of(model.field(codes, tones_hz, directions)).reshape(*grid.shape[:2], -1)
    cosine = np.prod(np.cos(np.radians(grid)), axis=-1, keepdims=True)
    return Pattern(axes[0], axes[1], tones_hz, power * cosine**exponent)
