"""A board's verdict: each figure beside its limit, with its margin and its uncertainty."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Outcome = Literal["pass", "fail", "not measured"]
Bound = Literal["min", "max"]


class FigureKind(NamedTuple):
    title: str
    unit: str
    bound: Bound  # the side on which every specification would limit it


# By their names in a specification, in the order of every table.
FIGURES = {
    "dead_elements": FigureKind("Dead elements", "", "max"),
    "net_gain": FigureKind("Net gain", "dB", "min"),
    "gain": FigureKind("Gain", "dBi", "min"),
    "eirp": FigureKind("EIRP", "dBm", "min"),
    "scan_loss": FigureKind("Scan loss", "dB", "max"),
    "side_lobe": FigureKind("Side lobe", "dB", "max"),
    "pointing": FigureKind("Pointing", "deg", "max"),
    "cross_polar": FigureKind("Cross-polar", "dB", "max"),
}


@dataclass(frozen=True)
class Check:
    """One figure of one beam in one mode, against one limit."""

    figure: str  # a key of `FIGURES`
    bound: Bound
    limit: float
    value: float | None  # None if it was not measured
    uncertainty: float | None = None  # one standard deviation, from noise alone
    mode: str | None = None
    beam: str | None = None  # None for a figure of the whole board
    note: str = ""  # why it was not measured, or what to know of its value

    @property
    def title(self) -> str:
        return FIGURES[self.figure].title

    @property
    def unit(self) -> str:
        return FIGURES[self.figure].unit

    @property
    def name(self) -> str:
        """Such as "Net gain, rx-h, 30°". It is the same for every board of a lot."""
        return ", ".join(filter(None, (self.title, self.mode, self.beam)))

    @property
    def margin(self) -> float | None:
        """How far the value is inside its limit. It is negative for a miss."""
        if self.value is None or not math.isfinite(self.value):
            return None
        return self.value - self.limit if self.bound == "min" else self.limit - self.value

    @property
    def outcome(self) -> Outcome:
        if self.margin is None:
            return "not measured"
        if self.margin < 0:
            return "fail"
        return "not measured" if self.is_too_close else "pass"

    @property
    def is_too_close(self) -> bool:
        """Whether the value is inside its limit by less than its uncertainty, which is no proof."""
        return self.margin is not None and 0 <= self.margin < (self.uncertainty or 0.0)

    @property
    def passed(self) -> bool:
        return self.outcome == "pass"

    @property
    def is_marginal(self) -> bool:
        """Whether noise could turn the outcome: the margin is within twice the uncertainty."""
        return self.margin is not None and abs(self.margin) < 2 * (self.uncertainty or 0.0)

    def to_dict(self) -> dict[str, Any]:
        derived = ("unit", "margin", "outcome", "is_marginal")
        return vars(self) | {name: getattr(self, name) for name in derived}


@dataclass(frozen=True)
class ModeVerdict:
    """What one mode gave. A board without modes has one of these, whose `mode` is None."""

    mode: str | None
    checks: tuple[Check, ...]
    dead: tuple[int, ...] = ()
    weak: tuple[int, ...] = ()
    focus_m: float | None = None  # if the room was short, and the beams were focused on the probe
    notes: tuple[str, ...] = ()
    band_hz: tuple[float, float] | None = None  # its edges

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {
            "mode": self.mode,
            "passed": self.passed,
            "checks": [check.to_dict() for check in self.checks],
            "dead": list(self.dead),
            "weak": list(self.weak),
            "focus_m": self.focus_m,
            "notes": list(self.notes),
            "band_hz": self.band_hz and list(self.band_hz),
        }


@dataclass(frozen=True)
class Verdict:
    """A board passes if every limit was measured and met, in every mode."""

    modes: tuple[ModeVerdict, ...]

    @property
    def passed(self) -> bool:
        """Whether the board passed in every mode."""
        return bool(self.modes) and all(mode.passed for mode in self.modes)

    @property
    def checks(self) -> list[Check]:
        """Each limit beside its measured value, for all modes."""
        return [check for mode in self.modes for check in mode.checks]

    @property
    def failures(self) -> list[Check]:
        """The checks that missed their limit, or were not measured."""
        return [check for check in self.checks if not check.passed]

    @property
    def dead(self) -> list[int]:
        """The elements that are dead in any mode."""
        return sorted({element for mode in self.modes for element in mode.dead})

    @property
    def weak(self) -> list[int]:
        """The elements that are weak in any mode."""
        return sorted({element for mode in self.modes for element in mode.weak})

    @property
    def notes(self) -> list[str]:
        """The notes of all modes, each given once."""
        return list(dict.fromkeys(note for mode in self.modes for note in mode.notes))

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict as plain values, ready for JSON."""
        return {"passed": self.passed, "modes": [mode.to_dict() for mode in self.modes]}
