"""A calibration: what one board's elements and codes were measured to do, across one band."""

import dataclasses
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, ValidationError

from ttdctl.direction import Coordinates, CoordinateValue
from ttdctl.display import Displayed
from ttdctl.errors import FileError, RequestError
from ttdctl.files.job import UsedFile
from ttdctl.files.output import write_text
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.hal import calibration_file
from ttdctl.hal.calibration_terms import DB_PER_NEPER, Terms, resample
from ttdctl.model.codes import STAGES, Codes
from ttdctl.model.tables import CodeTables, Effect
from ttdctl.runs import inputs
from ttdctl.units import TEMPERATURE, format_hz

if TYPE_CHECKING:
    from ttdctl.beams import Band
    from ttdctl.profiles import Profile

# A band may overhang the calibrated one by this share of its width, as when it was rounded.
_OVERHANG = 0.01
_TONE_WANDER = 1e-3  # how far, as a share of its frequency, one calibrated tone may move


@dataclass(frozen=True)
class Finding:
    """Something that the sweeps showed about the board or the bench."""

    kind: str  # such as "dead_element"; docs/guides/calibration.md lists them
    message: str
    elements: tuple[int, ...] = ()
    severity: Literal["warning", "note"] = "warning"


@dataclass(frozen=True)
class Quality:
    """How far to trust a calibration. Angles are rms errors of one element's weight."""

    snr_db: float  # of a typical element, at each point of a sweep
    uncertainty_deg: float  # expected from noise and a doubtful origin, in a random state
    model_error_deg: float | None  # seen beyond the noise in states that the fit did not use
    model_limit_deg: float
    check_residuals_deg: tuple[float, ...]  # the same, for each of those states
    fit_residuals_deg: tuple[float, ...]  # for each element, in the fitted states, noise included
    drift_deg: float  # the span that was tracked and taken out
    drift_db: float
    bend_deg: float = 0.0  # slow bends across the band, which no gain, phase or skew describes

    @property
    def error_deg(self) -> float:
        """The error to expect: the uncertainty, the bends, and what the test states showed."""
        parts_deg = self.uncertainty_deg, self.bend_deg, self.model_error_deg or 0.0
        return round(math.hypot(*parts_deg), 2)


@dataclass(frozen=True)
class Provenance:
    """Where a calibration came from."""

    recipe: str
    method: str  # such as "switched", "coded, refresh" or "all on, power only"
    sweeps: int
    run: str  # the name of the file with the raw sweeps
    measured_utc: str
    instrument: str
    probe_angle_deg: float
    probe_distance_m: float | None
    if_hz: float | None = None  # of a board that mixes down, if its receiver stated it
    # The bench's, beside the direction. With none, the calibration serves at any.
    coordinates: dict[str, CoordinateValue] = dataclasses.field(default_factory=dict, hash=False)
    temperature_c: float | None = None  # the mean over its sweeps
    thermometer: str | None = None  # "typed", "chips", or a plug-in's name


class _Contents(BaseModel):
    """The file's keys. `Terms` reads the large tables itself, straight into arrays."""

    model_config = ConfigDict(defer_build=True, allow_inf_nan=False)

    profile: dict[str, str]
    band: dict[str, float]
    simulated: bool
    provenance: Provenance
    quality: Quality
    findings: tuple[Finding, ...]
    alive: list[bool]
    base: dict[str, Any]
    stages: dict[str, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Calibration(Displayed):
    """An element's weight is the product of `base` and of the terms that its codes switch in.

    `base` is each element at code 0, relative to the others: what they share, such as the cable,
    does not shape a beam. Phases are those at `reference_hz`, the middle of the band.
    """

    profile_name: str
    profile_fingerprint: str
    low_hz: float
    high_hz: float
    simulated: bool
    provenance: Provenance
    quality: Quality
    findings: tuple[Finding, ...]
    alive: NDArray[np.bool_]
    base: Terms  # one term
    stages: Mapping[str, Terms]  # those of "delay", "phase" and "gain" that the board has
    source_files: tuple[UsedFile, ...] = dataclasses.field(default=(), repr=False)

    def __repr__(self) -> str:
        origin = "simulated" if self.simulated else "measured"
        band = " to ".join(dict.fromkeys(map(format_hz, (self.low_hz, self.high_hz))))
        live = f"{self.alive.sum()} of {len(self.alive)} elements live"
        return f"<Calibration of {self.profile_name!r}: {origin}, {band}, {live}>"

    @property
    def reference_hz(self) -> float:
        """The middle of the calibrated band."""
        return (self.low_hz + self.high_hz) / 2

    @property
    def temperature_c(self) -> float | None:
        """The temperature for which it holds: what a chamber was set to, or else what was read."""
        set_c = self.provenance.coordinates.get(TEMPERATURE)
        return set_c if isinstance(set_c, float | int) else self.provenance.temperature_c

    @property
    def has_measured_gain(self) -> bool:
        """Whether the gain codes were measured, as opposed to absent or taken from the profile."""
        return "gain" in self.stages and bool(self.stages["gain"].uncertainty.gain_db.any())

    @property
    def dead(self) -> list[int]:
        """The numbers of the dead elements."""
        return [int(element) for element in np.flatnonzero(~self.alive)]

    @property
    def net_gain_db(self) -> float:
        """Predicted for a beam in phase, with the mean loss of its codes and no attenuation."""
        at_rest = 10 ** (self.base.value.gain_db[self.alive, 0] / 20)
        amplitude = at_rest.copy()
        for name in self.stages.keys() - {"gain"}:
            terms = self.stages[name]
            gain_db = terms.value.gain_db[self.alive] @ terms.to_codes
            amplitude *= (10 ** (gain_db / 20)).mean(axis=1)
        gain = amplitude.sum() ** 2 / (len(self.alive) * np.median(at_rest**2))
        return float(10 * np.log10(gain))

    def check(self, profile: "Profile", band: "Band") -> None:
        """Refuse a board or a band for which this calibration was not made."""
        profile.refuse_other_mode(self.profile_fingerprint, "The calibration")
        if profile.fingerprint != self.profile_fingerprint:
            other = (
                f"an earlier form of the profile {profile.name}"
                if profile.title == self.profile_name
                else f"the board {self.profile_name}, not {profile.title}"
            )
            raise FileError(f"The calibration is for {other}. Run `ttdctl calibrate` on this one.")
        stages = {name: len(stage.values) for name in STAGES if (stage := getattr(profile, name))}
        own = {name: terms.n_codes for name, terms in self.stages.items()}
        if "gain" not in own and profile.gain and profile.gain.is_measured_only:
            del stages["gain"]  # it was made at gain code 0, so beams keep to that code
        if (len(self.alive), own) != (profile.n_elements, stages):
            raise calibration_file.damaged("The calibration", "its tables do not fit its board")
        if not self._covers(band.low_hz, band.high_hz):
            raise FileError(self._outside(band.low_hz, band.high_hz))
        if profile.phase and profile.phase.is_sign_corrected:
            self._check_former_sign(profile.phase.values[1])

    def _check_former_sign(self, step_rad: float) -> None:
        """Catch calibrations that relied on a phase sign which the chip file has since reversed."""
        terms = self.stages["phase"]
        first_step_rad = terms.nominal.phase_rad[0, 0 if terms.model == "bits" else 1]
        if first_step_rad * step_rad > 0:
            return
        if any(finding.kind == "phase_sign_assumed" for finding in self.findings):
            raise FileError(
                "The calibration used power alone, and took the phase sign from a chip file that "
                "has since been corrected, so its beams are mirrored. Calibrate again; or, if they "
                "point the right way, extend the chip with the opposite 'sign'."
            )
        if self.simulated:
            _warn_once(
                "The calibration is of a simulated board with the former phase sign, and does not "
                "fit the simulator now. Calibrate again."
            )

    def tables(self, band: "Band") -> CodeTables:
        """Return every code's effect, as the straight line that fits it best across `band`."""
        shift_hz = band.center_hz - self.reference_hz
        offset_hz = np.linspace(-band.width_hz / 2, band.width_hz / 2, 64)
        effects = {name: Effect(*np.zeros((3, len(self.alive), 1))) for name in STAGES}
        for name, terms in {"base": self.base, **self.stages}.items():
            delay_s, phase_rad, gain_db = terms.value
            phase_rad = phase_rad - 2 * np.pi * shift_hz * delay_s
            if terms.ripple is not None:
                ripple = resample(terms.ripple, shift_hz + offset_hz, self.high_hz - self.low_hz)
                if band.width_hz:
                    delay_s = delay_s - ripple.imag @ offset_hz / (
                        2 * np.pi * offset_hz @ offset_hz
                    )
                phase_rad = phase_rad + ripple.imag.mean(axis=-1)
                gain_db = gain_db + ripple.real.mean(axis=-1) * DB_PER_NEPER
            to_codes = terms.to_codes
            effects[name] = Effect(delay_s @ to_codes, phase_rad @ to_codes, gain_db @ to_codes)
        return CodeTables(band.center_hz, self.alive, **effects)

    def response(self, codes: Codes, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        """Return the weights, ripple included, shape (N, F); zero if off or dead."""
        axis_hz = np.atleast_1d(np.asarray(frequency_hz, dtype=np.float64))
        if not self._covers(axis_hz.min(), axis_hz.max()):
            raise RequestError(self._outside(axis_hz.min(), axis_hz.max()))
        elements = np.arange(len(self.alive))
        axis = (axis_hz - self.reference_hz, self.high_hz - self.low_hz)
        exponent = self.base.log_response(elements, np.zeros_like(elements), *axis)
        for name, terms in self.stages.items():
            exponent += terms.log_response(elements, getattr(codes, name), *axis)
        return np.where((codes.on & self.alive)[:, None], np.exp(exponent), 0)

    def _covers(self, low_hz: float, high_hz: float) -> bool:
        slack_hz = _OVERHANG * (self.high_hz - self.low_hz) or _TONE_WANDER * self.low_hz
        return self.low_hz - slack_hz <= low_hz and high_hz <= self.high_hz + slack_hz

    def _outside(self, low_hz: float, high_hz: float) -> str:
        return (
            f"The calibration covers {_span(self.low_hz, self.high_hz)}, not "
            f"{_span(low_hz, high_hz).removeprefix('the band ')}. "
            "Stay inside it, or run `ttdctl calibrate` for the new band."
        )

    def to_document(self) -> dict[str, Any]:
        """Return the contents of the file, as plain data."""
        return calibration_file.seal(
            {
                "profile": {"name": self.profile_name, "fingerprint": self.profile_fingerprint},
                "band": {
                    "low_hz": self.low_hz,
                    "high_hz": self.high_hz,
                    "reference_hz": self.reference_hz,
                },
                "simulated": self.simulated,
                "provenance": _plain(self.provenance),
                "findings": [_plain(finding) for finding in self.findings],
                "quality": _plain(self.quality),
                "alive": self.alive.astype(int).tolist(),
                "base": self.base.to_document(),
                "stages": {name: terms.to_document() for name, terms in self.stages.items()},
            }
        )

    @classmethod
    def from_document(cls, document: Any, *, source: object = "The stored calibration") -> Self:
        """Undo `to_document`. `source` names it in errors."""
        try:
            calibration_file.check_seal(document, source)
            file = _Contents.model_validate(document)
            alive, low_hz, high_hz = np.array(file.alive), file.band["low_hz"], file.band["high_hz"]
            if not (alive.any() and 0 <= low_hz <= high_hz):
                raise ValueError("it has no live element, or no band")
            return cls(
                profile_name=file.profile["name"],
                profile_fingerprint=file.profile["fingerprint"],
                low_hz=low_hz,
                high_hz=high_hz,
                simulated=file.simulated,
                provenance=file.provenance,
                quality=file.quality,
                findings=file.findings,
                alive=alive,
                base=Terms.from_document(file.base, len(alive)),
                stages={
                    name: Terms.from_document(file.stages[name], len(alive))
                    for name in STAGES
                    if name in file.stages
                },
            )
        except FileError:
            raise
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise calibration_file.damaged(source, f"'{key}' is missing or unusable") from None
        except KeyError as error:
            raise calibration_file.damaged(source, f"{error} is missing") from None
        except (AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
            raise calibration_file.damaged(source, error) from None

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a calibration file. One that is missing or damaged is a `FileError`."""
        calibration = cls.from_document(calibration_file.read_document(path), source=path)
        source = UsedFile.read_as(expand_home(path), "calibration")
        return dataclasses.replace(calibration, source_files=(source,))

    def save(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write the file, whole or not at all."""
        text = calibration_file.format_document(self.to_document())
        return write_text(path, text, overwrite=overwrite)


def open_calibration(source: Calibration | StrPath) -> Calibration:
    """Return a calibration, given as itself or as its file."""
    if isinstance(source, Calibration):
        return source
    if not isinstance(source, str | PathLike):
        raise RequestError(
            f"A {type(source).__name__} is not a calibration. Give a Calibration, or the path of "
            "its file."
        )
    inputs.check_input(source, inputs.CALIBRATION)
    return Calibration.load(source)


def made_at(calibrations: Sequence[Calibration], at: Coordinates) -> list[int]:
    """Return the places in the list of those that were made at these coordinates; at least one.

    Only coordinates that both name are compared. Those that share the most are chosen.
    """
    places = [calibration.provenance.coordinates for calibration in calibrations]
    shared = {
        index: len(own.keys() & at.keys())
        for index, own in enumerate(places)
        if all(at.get(name, value) == value for name, value in own.items())
    }
    best = [index for index, count in shared.items() if count == max(shared.values())]
    if not best:
        raise FileError(
            f"No calibration was made at {_coordinates_text(at)}, only at "
            f"{'; '.join(map(_coordinates_text, places))}. Calibrate there, and name that file."
        )
    return best


def choose_calibration(calibrations: Sequence[Calibration], at: Coordinates) -> Calibration:
    """Return the one of a list that was made at these coordinates."""
    if len(best := made_at(calibrations, at)) > 1:
        raise FileError(
            f"Calibrations {best[0] + 1} and {best[1] + 1} of the list both suit this bench. "
            "Keep one of them, or add the coordinate in which they differ to the bench file."
        )
    return calibrations[best[0]]


def _coordinates_text(coordinates: Coordinates) -> str:
    return ", ".join(f"{name} = {value}" for name, value in coordinates.items())


def _span(low_hz: float, high_hz: float) -> str:
    if low_hz == high_hz:
        return f"one tone at {format_hz(low_hz)}"
    return f"the band {format_hz(low_hz)} to {format_hz(high_hz)}"


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)


def _plain(record: Finding | Quality | Provenance) -> dict[str, Any]:
    fields = dataclasses.asdict(record)
    # Older files lack these keys. Adding them would change the stored request of a refresh, which
    # then could not resume.
    for optional in ("if_hz", "coordinates", "bend_deg"):
        if not fields.get(optional):
            fields.pop(optional, None)
    if isinstance(record, Provenance) and record.temperature_c is None:
        del fields["temperature_c"], fields["thermometer"]
    return {key: list(item) if isinstance(item, tuple) else item for key, item in fields.items()}
