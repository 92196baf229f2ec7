"""What a verification is asked to do: its limits and its trials, as its run stores them."""

from dataclasses import asdict, dataclass
from typing import Any, Self, TypedDict

import numpy as np

from ttdctl.beams import Target
from ttdctl.checks import number, whole_number
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.hal.board import BeamOptions
from ttdctl.model.codes import Codes
from ttdctl.ota.acquire import RunOptions
from ttdctl.ota.verify.result import PATTERN_FIGURES, Quantity
from ttdctl.runs import Run

STEP = "quarter turn"  # the label of the sweep that shows the phase sign
DEFAULT_MAX_LOSS_DB = 1.0
DEFAULT_POINTING_BEAMWIDTHS = 0.15  # a user so far off the peak loses about a quarter of a dB


class LimitOptions(TypedDict, total=False):
    """The limits of a verification. Any of the last four adds a scan of the whole field."""

    max_loss_db: float | None  # below the gain that the codes should give; 1 dB by default
    min_gain_db: float | None  # or the least gain, in dB over one element
    max_pointing_deg: float | None  # by default, the design's own error plus 15 % of the beamwidth
    max_dead: int | None  # beyond the elements that the bench file lists
    max_beamwidth_deg: float | None
    max_side_lobe_db: float | None  # relative to the peak, and so negative
    max_null_db: float | None  # likewise
    max_squint_deg: float | None


class VerifyOptions(LimitOptions, BeamOptions, RunOptions, total=False):
    """The keywords of `verify`."""

    fixed_probe: bool  # leave the positioner at zero, and send each subband to the probe in turn
    as_is: bool  # judge the beam that the board holds, and send the array nothing


@dataclass(frozen=True)
class PassLimits:
    """What the caller stated. Gain and pointing have defaults, from what the codes should give."""

    max_loss_db: float | None = None
    min_gain_db: float | None = None
    max_pointing_deg: float | None = None
    max_beamwidth_deg: float | None = None
    max_side_lobe_db: float | None = None
    max_null_db: float | None = None
    max_squint_deg: float | None = None
    max_dead: int | None = None  # beyond those that are listed

    def __post_init__(self) -> None:
        if self.max_loss_db is not None and self.min_gain_db is not None:
            raise RequestError("A loss and a least gain both limit the gain. Give one of them.")
        for name, low, high in (
            ("max_loss_db", 0, 100),
            ("min_gain_db", -100, 100),
            ("max_pointing_deg", 0, 180),
            ("max_beamwidth_deg", 0, 180),
            ("max_side_lobe_db", -200, 200),
            ("max_null_db", -200, 200),
            ("max_squint_deg", 0, 180),
        ):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, number(value, name, low, high))
        if self.max_dead is not None:
            object.__setattr__(self, "max_dead", whole_number(self.max_dead, "max_dead", 0, 2**16))

        for level_db in (self.max_side_lobe_db, self.max_null_db):
            if level_db is not None and level_db > 0:
                raise RequestError(
                    f"Side lobes and nulls are relative to the peak, so a limit of {level_db:g} dB "
                    f"would pass any beam. Write -{level_db:g} dB."
                )

    @property
    def on_pattern(self) -> dict[Quantity, float]:
        """The stated limits that take a scan of the whole field."""
        limits = {name: getattr(self, f"max_{figure}") for name, figure in PATTERN_FIGURES.items()}
        return {name: limit for name, limit in limits.items() if limit is not None}

    def to_dict(self) -> dict[str, float | None]:
        """Leave out later limits that were not given, so that an older run still resumes."""
        optional = {f"max_{figure}" for figure in (*PATTERN_FIGURES.values(), "dead")}
        return {k: v for k, v in asdict(self).items() if v is not None or k not in optional}

    def gain_db(self, expected_db: float) -> float:
        if self.min_gain_db is not None:
            return self.min_gain_db
        return expected_db - (DEFAULT_MAX_LOSS_DB if self.max_loss_db is None else self.max_loss_db)

    def pointing_deg(self, expected_deg: float, beamwidth_deg: float) -> float:
        if self.max_pointing_deg is not None:
            return self.max_pointing_deg
        return abs(expected_deg) + DEFAULT_POINTING_BEAMWIDTHS * beamwidth_deg


@dataclass(frozen=True, eq=False)
class SubbandTrial:
    """One subband of one beam, and the angles from which it is measured."""

    target: Target
    codes: Codes
    subband: int
    angle_deg: float  # where it should point, and where its gain is read
    expected_error_deg: float  # how far from that angle the codes should put its peak
    flanks_deg: tuple[float, ...] = ()  # one angle on each side, from which to find its peak
    why_no_flanks: str = ""
    label: str = ""  # of its sweeps, which the subbands of one beam share
    elevation_deg: float = 0.0  # of `angle_deg` and `flanks_deg`
    expected_elevation_error_deg: float = 0.0
    elevation_flanks: tuple[Direction, ...] = ()  # one below and one above, if it is raised

    @property
    def direction(self) -> Direction:
        return Direction(self.angle_deg, self.elevation_deg)

    @property
    def azimuth_stops(self) -> list[Direction]:
        angles_deg = sorted([self.angle_deg, *self.flanks_deg])
        return [Direction(angle_deg, self.elevation_deg) for angle_deg in angles_deg]

    @property
    def elevation_stops(self) -> list[Direction]:
        return sorted([self.direction, *self.elevation_flanks], key=lambda s: s.elevation_deg)

    @property
    def stops(self) -> list[Direction]:
        return [*self.azimuth_stops, *self.elevation_flanks]

    @property
    def scan_label(self) -> str:
        """The label of its sweeps in a scan of the whole field, along its own elevation."""
        return f"search, {self.label}" + f", {self.elevation_deg:g}° up" * bool(self.elevation_deg)

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: getattr(self.target, name) for name in ("sines", "sines_y", "shares")}
        arrays |= {"null_sines": self.target.null_sines, "order": self.target.order}
        target = {name: values.tolist() for name, values in arrays.items() if values is not None}
        has_elevation = self.elevation_deg or self.elevation_flanks
        own = {k: v for k, v in vars(self).items() if has_elevation or "elevation" not in k}
        return own | {"target": target, "codes": self.codes.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        arrays: dict[str, Any] = {name: np.array(v) for name, v in stored["target"].items()}
        parts: dict[str, Any] = {
            "target": Target(**arrays, weights=np.ones_like(arrays["shares"])),
            "codes": Codes.from_dict(stored["codes"]),
            "flanks_deg": tuple(stored["flanks_deg"]),
            "elevation_flanks": tuple(Direction(*s) for s in stored.get("elevation_flanks", ())),
        }
        return cls(**stored | parts)


@dataclass(frozen=True, eq=False)
class VerifyRequest:
    """All that is needed, beside the sweeps, to judge a verification again."""

    limits: PassLimits
    trials: list[SubbandTrial]
    dead: list[int]  # the elements that the beams leave out
    listed_dead: list[int]  # those of them that the bench file or the caller named
    focus_m: float | None
    notes: list[str]

    @classmethod
    def of(cls, run: Run) -> Self | None:
        """Return None for a run from 0.1.0, which did not store its beams."""
        stored = run.info.request
        if (design := stored.get("design")) is None:
            return None
        return cls(
            PassLimits(**stored["limits"]),
            [SubbandTrial.from_dict(trial) for trial in design["trials"]],
            design["dead"],
            design.get("listed_dead", design["dead"]),
            design.get("focus_m"),
            design["notes"],
        )

    def to_dict(self) -> dict[str, Any]:
        """A resumed run must repeat the limits and the trials. The design is not compared."""
        return {
            "limits": self.limits.to_dict(),
            "trials": [
                {"label": trial.label, "subband": trial.subband, "angle_deg": trial.angle_deg}
                for trial in self.trials
            ],
            "design": {
                "trials": [trial.to_dict() for trial in self.trials],
                "dead": self.dead,
                "listed_dead": self.listed_dead,
                "focus_m": self.focus_m,
                "notes": self.notes,
            },
        }
