"""Which elements a stored run shows to be dead or weak."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ttdctl.analysis.job import Columns, Text
from ttdctl.analysis.prediction import band_of, profile_of
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.numeric import Bools, Floats, decibels
from ttdctl.ota.health import by_field, by_power
from ttdctl.ota.health.levels import Levels
from ttdctl.ota.health.request import HealthRequest
from ttdctl.profiles.board_schema import Positions
from ttdctl.runs import Run

_BOUND_SIGMAS = 2.0


@dataclass(frozen=True, eq=False)
class Health:
    """Which elements are dead or weak, as `Bench.health` found them.

    Elements are numbered as in the profile. Each array has one entry for each of them.
    """

    dead: tuple[int, ...]  # with those in `listed`
    weak: tuple[int, ...]
    unclear: tuple[int, ...]  # too near a limit for the noise; all, if there was no signal
    listed: tuple[int, ...]  # dead by the bench file's word, and not measured
    levels_db: Floats  # over the median live element. For one lost in the noise, an upper bound.
    uncertainty_db: Floats  # one standard deviation from noise; NaN where the level is a bound
    weak_db: float
    has_signal: bool
    sweeps: int  # with the checks of the signal
    simulated: bool
    positions_m: Positions

    @classmethod
    def of(cls, run: Run) -> Self:
        """Work the result out from a finished run of `health`."""
        if run.kind != "health" or not run.is_complete:
            raise RequestError(f"{run.path} is not a finished health check. Name one that is.")
        request, profile = HealthRequest.of(run), profile_of(run)
        model = replace(Board(profile, band_of(run)).model, distance_m=run.probes[0].distance_m)
        method = by_field.powers if run.is_complex else by_power.powers
        levels = Levels(*method(model, run.frequency_hz, run.sweeps), request.weak_db)
        bound = _BOUND_SIGMAS * levels.sigma
        is_bound = ~(levels.power > bound) | (not levels.has_signal)
        shown = np.where(is_bound, np.maximum(levels.power, 0) + bound, levels.power)
        return cls(
            dead=tuple(sorted({*_numbers(levels.is_dead), *request.listed})),
            weak=_numbers(levels.is_weak),
            unclear=_numbers(levels.is_unclear),
            listed=request.listed,
            levels_db=decibels(shown / levels.median),
            uncertainty_db=np.where(
                is_bound, np.nan, decibels(1 + levels.sigma / np.maximum(shown, 1e-300))
            ),
            weak_db=request.weak_db,
            has_signal=levels.has_signal,
            sweeps=run.sweeps_taken,
            simulated=run.simulated,
            positions_m=profile.positions_m,
        )

    def __repr__(self) -> str:
        return f"<Health: {self.summary}>"

    @property
    def verdict(self) -> str:
        """It is "healthy", "faulty", "unclear" or "no signal". Listed elements are no fault."""
        if not self.has_signal:
            return "no signal"
        if self.weak or self.dead != self.listed:
            return "faulty"
        return "unclear" if self.unclear or self.strong else "healthy"

    @property
    def strong(self) -> tuple[int, ...]:
        """The elements that are `weak_db` above the median. They may be the only good ones."""
        return _numbers(self.levels_db - _BOUND_SIGMAS * self.uncertainty_db > self.weak_db)

    @property
    def passed(self) -> bool:
        """Whether the verdict is "healthy"."""
        return self.verdict == "healthy"

    @property
    def summary(self) -> str:
        """The verdict in words, with the elements at fault."""
        if not self.has_signal:
            return "No signal: no element stood above the noise."
        groups = {
            "Dead": [element for element in self.dead if element not in self.listed],
            "Weak": self.weak,
            "Unclear": self.unclear,
            "Listed as dead, and not measured": self.listed,
        }
        named = [f"{name}: {_listing(each)}." for name, each in groups.items() if each]
        count = len(self.levels_db)
        good = count - len(self.dead) - len(self.weak) - len(self.unclear)
        opening = "Not shown to be faulty" if self.strong else "Healthy"
        return " ".join([f"{opening}: {good} of {count}.", *named])

    @property
    def warnings(self) -> list[str]:
        """What casts doubt on the verdict, and what to do about it."""
        if not self.has_signal:
            return ["Check the cables, the source and the board's supply."]
        warnings = []
        if self.unclear:
            warnings.append(
                "The noise leaves some elements unclear. Raise the SNR with more power or a "
                "narrower IF bandwidth, and keep the cables still."
            )
        if strong := self.strong:
            warnings.append(
                f"More than {self.weak_db:g} dB above the median: {_listing(strong)}. If that is "
                "the right level, the other elements are weak."
            )
        return warnings

    def state_of(self, element: int) -> str:
        """Return "healthy", "dead", "weak", "unclear" or "listed"."""
        groups = ("listed", self.listed), ("dead", self.dead), ("weak", self.weak)
        named = (name for name, each in (*groups, ("unclear", self.unclear)) if element in each)
        return next(named, "healthy")

    def level_text(self, element: int) -> str:
        """Return an element's level in dB, as tables print it. An upper bound starts with `<`."""
        if np.isnan(level_db := self.levels_db[element]):
            return "-"
        return (
            f"<{level_db:z.0f}" if np.isnan(self.uncertainty_db[element]) else f"{level_db:+z.1f}"
        )

    def headlines(self) -> dict[str, str]:
        """The verdict and the counts of faults, by their titles in the report."""
        counts = {"Dead": self.dead, "Weak": self.weak, "Unclear": self.unclear}
        shown = {name: str(len(each)) for name, each in counts.items() if self.has_signal}
        return {"Verdict": self.verdict, **shown}

    def columns(self, elements: Sequence[int] | None = None) -> Columns:
        """Return the table of these elements, or of all, as text."""
        elements = range(len(self.levels_db)) if elements is None else elements
        sigmas_db = np.maximum(self.uncertainty_db[list(elements)], 0.01)
        return {
            "element": [str(element) for element in elements],
            "state": [self.state_of(element) for element in elements],
            "level (dB)": [self.level_text(element) for element in elements],
            "± (dB)": ["-" if np.isnan(each) else f"{each:.2f}" for each in sigmas_db],
        }

    def text(self) -> Text:
        """Return what the terminal shows: the elements that are not healthy, then the verdict."""
        others = sorted({*self.dead, *self.weak, *self.unclear})
        table: Text = [self.columns(others)] if others and self.has_signal else []
        origin = f"From {self.sweeps} {'simulated' if self.simulated else 'measured'} sweeps."
        if self.has_signal:
            origin += f" Weak means over {self.weak_db:g} dB below the median live element."
        return [*table, origin, self.summary, *self.warnings]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, ready for JSON."""
        return {
            "verdict": self.verdict,
            "passed": self.passed,
            "dead": list(self.dead),
            "weak": list(self.weak),
            "unclear": list(self.unclear),
            "strong": list(self.strong),
            "listed": list(self.listed),
            "levels_db": _finite(self.levels_db),
            "uncertainty_db": _finite(self.uncertainty_db),
            "weak_db": self.weak_db,
            "sweeps": self.sweeps,
            "simulated": self.simulated,
            "warnings": self.warnings,
        }


def _numbers(marked: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(marked).tolist())


def _listing(elements: Sequence[int]) -> str:
    return ", ".join(map(str, elements))


def _finite(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]
