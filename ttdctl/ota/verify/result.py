"""Each figure beside its limit and verdict, and the elements that were found dead."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.analysis.reference import Reference, dead_in
from ttdctl.errors import argument
from ttdctl.model import ArrayModel


@dataclass(frozen=True)
class DeadElements:
    """Elements are counted from 0."""

    found: tuple[int, ...] = ()  # by the sweeps or by the calibration, and not listed
    listed: tuple[int, ...] = ()  # in the bench file or in the request
    allowed: int = 0  # how many may be found
    unheard: tuple[int, ...] = ()  # too near the noise to tell
    is_swept: bool = False  # runs of the first releases hold no sweeps of single elements

    @classmethod
    def of(
        cls, model: ArrayModel, references: Sequence[Reference], listed: Iterable[int], allowed: int
    ) -> Self:
        """`model` lacks the listed elements, and those that its calibration found dead."""
        medians = [each.median for each in references if each.median]
        heard = {n for median in medians if median.can_tell_dead for n in median.heard}
        live = set(np.flatnonzero(model.array.alive).tolist())
        left_out = set(range(model.array.size)) - live
        found = left_out.difference(listed).union(dead_in(references))
        unheard = live - heard if medians else set()
        return cls(
            found=tuple(sorted(found)),
            listed=tuple(sorted(left_out - found)),
            allowed=allowed,
            unheard=tuple(sorted(unheard)),
            is_swept=bool(medians),
        )

    @property
    def are_allowed(self) -> bool:
        return len(self.found) <= self.allowed

    @property
    def passed(self) -> bool:
        return self.are_allowed and not self.unheard

    @property
    def headline(self) -> str:
        """Empty if every element was heard, and lives."""
        allowed = self.allowed or "none"
        sentences = [
            f"Dead: {elements_named(self.found)} ({allowed} allowed)." * bool(self.found),
            f"Listed as dead: {elements_named(self.listed)}." * bool(self.listed),
            f"Not heard above the noise: {elements_named(self.unheard)}." * bool(self.unheard),
            "Dead elements were not looked for." * (not self.is_swept),
        ]
        return " ".join(filter(None, sentences))

    @property
    def advice(self) -> list[str]:
        lines = []
        if not self.are_allowed:
            lines.append(
                "Check a dead element's supply, cable and control lines, and calibrate again once "
                "it is mended. To accept the board as it is, list it under `dead` in the bench "
                f"file, or give {argument('max_dead', len(self.found))}."
            )
        if self.unheard:
            lines.append(
                "A single element is too near the noise to tell whether it is dead. Check the "
                "RF path, or raise the power or the averages."
            )
        return lines


Quantity = Literal[
    "gain",
    "directivity",
    "SNR",
    "pointing",
    "elevation",
    "phase step",
    "beamwidth",
    "side lobe",
    "null",
    "squint",
]
Verdict = Literal["passed", "missed", "not measured"]

# The figures that take a scan of the whole field. Each has the limit `max_` + its name.
PATTERN_FIGURES: dict[Quantity, str] = {
    "beamwidth": "beamwidth_deg",
    "side lobe": "side_lobe_db",
    "null": "null_db",
    "squint": "squint_deg",
}


@dataclass(frozen=True)
class LimitCheck:
    """One figure of one subband. A gain must reach its limit, and any other stay within it."""

    quantity: Quantity  # gain is in dB over one element, and other levels relative to the peak
    beam_deg: tuple[float, ...]  # the beam on the board: one angle for each subband
    subband: int  # counted from 0
    angle_deg: float  # where the subband should point
    value: float  # NaN if not measured
    expected: float  # of a board that does what its profile, or its calibration, says
    limit: float
    reason: str = ""  # why there is no value
    is_required: bool = True  # False for what this bench has no means to measure
    elevation_deg: float = 0.0  # at which it was measured
    user: int | None = None  # who got this subband, if that was chosen; counted from 0
    net_gain_db: float = math.nan  # beside a gain; NaN if it was not measured
    predicted_net_gain_db: float = math.nan

    @property
    def verdict(self) -> Verdict:
        if math.isnan(self.value):
            return "not measured"
        return "passed" if self.margin >= 0 else "missed"

    @property
    def is_floor(self) -> bool:
        """Whether the limit is the least that the figure may be."""
        return self.quantity in ("gain", "directivity", "SNR")

    @property
    def margin(self) -> float:
        """How far the figure is inside its limit."""
        if self.is_floor:
            return self.value - self.limit
        return self.limit - (self.value if self.unit == "dB" else abs(self.value))

    @property
    def unit(self) -> str:
        return "dB" if self.is_floor or self.quantity in ("side lobe", "null") else "deg"

    @property
    def is_failure(self) -> bool:
        return self.verdict != "passed" and self.is_required

    def __str__(self) -> str:
        beam = ", ".join(f"{angle_deg:zg}°" for angle_deg in self.beam_deg)
        return f"Subband {self.subband + 1} of the beam to {beam}: {self.finding}"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"unit": self.unit, "verdict": self.verdict}

    @property
    def finding(self) -> str:
        """The figure in words."""
        if self.verdict == "not measured":
            return f"its {self.quantity} was not measured. {self.reason}"
        if self.quantity == "SNR":
            advice = (
                " Check that the elements are on, and that the analyzer is set as it was for the "
                "calibration."
            )
            return (
                f"its SNR is {self.value:z.0f} dB, where the calibration's sweeps imply "
                f"{self.expected:z.0f} dB (limit: at least {self.limit:z.0f} dB)."
            ) + ("" if self.verdict == "passed" else advice)
        if self.is_floor:
            raised = f" at {self.elevation_deg:g}° of elevation" * bool(self.elevation_deg)
            side = "below" if self.value < self.expected else "above"
            return (
                f"its {self.quantity} toward {self.angle_deg:zg}°{raised} is {self.value:z.1f} dB, "
                f"{abs(self.value - self.expected):.1f} dB {side} the {self.expected:z.1f} dB "
                f"that the beam should give (limit: at least {self.limit:z.1f} dB)."
            )
        if self.quantity == "pointing":
            return (
                f"it peaks at {self.angle_deg + self.value:z.1f}°, {abs(self.value):.1f}° from "
                f"{self.angle_deg:zg}° (limit: {self.limit:.1f}°)."
            )
        if self.quantity == "elevation":
            return (
                f"it peaks at {self.elevation_deg + self.value:z.1f}° of elevation, "
                f"{abs(self.value):.1f}° from {self.elevation_deg:zg}° (limit: {self.limit:.1f}°)."
            )
        if self.quantity in PATTERN_FIGURES:
            unit = " dB" if self.unit == "dB" else "°"
            return (
                f"its {self.quantity} is {self.value:z.1f}{unit}, where the beam should give "
                f"{self.expected:z.1f}{unit} (limit: at most {self.limit:z.1f}{unit})."
            )
        return (
            f"a quarter turn of every phase shifter comes out {abs(self.value):.0f}° wrong "
            f"(limit: {self.limit:.0f}°). About 180° means that the phase sign is reversed."
        )


@dataclass(frozen=True)
class Verification:
    """What `Bench.verify` found. It is true if it passed, and prints as the reasons if not."""

    checks: tuple[LimitCheck, ...] = field(repr=False)
    simulated: bool
    calibrated: bool
    sweeps: int
    notes: tuple[str, ...] = ()  # what was not looked at, and beams that did not fit the board
    elements: DeadElements = field(default_factory=DeadElements)
    is_order_checked: bool = True  # whether a board mounted end for end would have failed
    is_near_field: bool = False  # the probe is too near, for beams that are not focused on it
    is_as_is: bool = False  # the beam was not written, so its gain is unknown

    @property
    def gains(self) -> list[LimitCheck]:
        """One for each subband of each beam."""
        return [check for check in self.checks if check.quantity == "gain"]

    @property
    def net_gain_db(self) -> list[float]:
        return [check.net_gain_db for check in self.gains]

    @property
    def predicted_net_gain_db(self) -> list[float]:
        return [check.predicted_net_gain_db for check in self.gains]

    @property
    def dead(self) -> list[int]:
        """The dead elements that neither the bench file nor the request lists."""
        return list(self.elements.found)

    @property
    def passed(self) -> bool:
        """Whether all that this bench can measure was measured, and met its limit."""
        return self.elements.passed and not any(check.is_failure for check in self.checks)

    @property
    def summary(self) -> str:
        verdicts = [check.verdict for check in self.checks]
        counts = [f"{verdicts.count(v)} {v}" for v in ("passed", "missed", "not measured")]
        origin = "simulated" if self.simulated else "measured"
        state = "calibrated" if self.calibrated else "uncalibrated"
        has_level = any(check.quantity == "SNR" for check in self.checks)
        sentences = [
            f"{'PASS' if self.passed else 'FAIL'}: {', '.join(counts)} "
            f"({self.sweeps} {origin} sweeps, {state}).",
            "Gain was not measured." * self.is_as_is,
            "Whether the elements are on was not checked." * (self.is_as_is and not has_level),
            self.elements.headline,
            "Element order was not checked." * (not self.is_order_checked),
        ]
        return " ".join(filter(None, sentences))

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        failures = [str(check) for check in self.checks if check.is_failure]
        return "\n".join([self.summary, *self.elements.advice, *failures, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "net_gain_db": self.net_gain_db,
            "predicted_net_gain_db": self.predicted_net_gain_db,
            "dead": self.dead,
            **vars(self),
            "checks": [check.to_dict() for check in self.checks],
            "elements": asdict(self.elements),
        }
