"""Which elements are dead, and whether the user has allowed for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.analysis.reference import Reference, dead_in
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
                f"file, or give --max-dead {len(self.found)}."
            )
        if self.unheard:
            lines.append(
                "A single element is too near the noise to tell whether it is dead. Check the "
                "RF path, or raise the power or the averages."
            )
        return lines
