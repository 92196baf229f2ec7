"""The state of a board in machine units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.errors import RequestError
from ttdctl.profiles import Profile
from ttdctl.profiles.stages import STAGES as STAGES


@dataclass(frozen=True, eq=False)
class Codes:
    """One logical code per element and stage; zeros for a stage that the board lacks."""

    on: NDArray[np.bool_]
    delay: NDArray[np.int64]
    phase: NDArray[np.int64]
    gain: NDArray[np.int64]

    def __post_init__(self) -> None:
        shape = np.asarray(self.on).shape
        for name in ("on", *STAGES):
            given = np.asarray(getattr(self, name))
            if given.ndim != 1 or given.shape != shape or given.dtype.kind not in "biu":
                raise RequestError(f"'{name}' must list one whole number for each element.")
            # A private, frozen copy: a controller compares new codes with those it last wrote.
            values = given.astype(np.bool_ if name == "on" else np.int64)
            values.setflags(write=False)
            object.__setattr__(self, name, values)

    @classmethod
    def zeros(cls, n_elements: int) -> Self:
        """Return every element on, at code 0."""
        zero = np.zeros(n_elements, np.int64)
        return cls(np.ones(n_elements, np.bool_), zero, zero, zero)

    @classmethod
    def from_dict(cls, lists: Mapping[str, ArrayLike]) -> Self:
        """Undo `to_dict`."""
        return cls(*(np.asarray(lists[name]) for name in ("on", *STAGES)))

    def to_dict(self) -> dict[str, list[int]]:
        """Return plain lists, as a run stores them."""
        return {name: getattr(self, name).astype(int).tolist() for name in ("on", *STAGES)}

    def replace(
        self,
        *,
        on: ArrayLike | None = None,
        delay: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        gain: ArrayLike | None = None,
    ) -> Self:
        """Return a copy with other values for these stages."""
        return type(self)(
            np.asarray(self.on if on is None else on),
            np.asarray(self.delay if delay is None else delay),
            np.asarray(self.phase if phase is None else phase),
            np.asarray(self.gain if gain is None else gain),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Codes) and self.to_dict() == other.to_dict()

    def check(self, profile: Profile) -> None:
        """Refuse codes that the board does not have. Nothing is masked or wrapped."""
        if len(self.on) != profile.n_elements:
            raise RequestError(
                f"{profile.name} has {profile.n_elements} elements, not {len(self.on)}. "
                "Give one code for each."
            )
        if not profile.can_switch_off and not self.on.all():
            raise RequestError(f"{profile.name} cannot switch elements off. Leave them all on.")
        for name in STAGES:
            stage, codes = getattr(profile, name), getattr(self, name).tolist()
            count = len(stage.values) if stage else 1
            if min(codes) < 0 or max(codes) >= count:
                element = next(n for n, code in enumerate(codes) if not 0 <= code < count)
                raise RequestError(
                    f"Element {element} has {name} code {codes[element]}. "
                    f"{profile.name} takes 0 to {count - 1}."
                )
        for group in profile.delay_groups or ():
            if (other := np.flatnonzero(self.delay[list(group)] != self.delay[group[0]])).size:
                first, second = group[0], group[other[0]]
                raise RequestError(
                    f"Elements {first} and {second} of {profile.name} share a delay line, but "
                    f"have delay codes {self.delay[first]} and {self.delay[second]}. "
                    "Give them the same."
                )

    def as_sent(self, profile: Profile) -> Self:
        """Return the numbers for a controller: after any `inverted`, `offset` or `table`."""
        tables = {name: getattr(getattr(profile, name), "sent", None) for name in STAGES}
        return self.replace(
            **{name: np.take(sent, getattr(self, name)) for name, sent in tables.items() if sent}
        )
