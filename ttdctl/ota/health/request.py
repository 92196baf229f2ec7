"""What a health check is asked to do, as its run stores it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from ttdctl.analysis.median_element import DEAD_DB
from ttdctl.errors import FileError, RequestError
from ttdctl.runs import Run

DEFAULT_WEAK_DB = 3.0


@dataclass(frozen=True)
class HealthRequest:
    weak_db: float  # how far below the median an element is weak
    listed: tuple[int, ...]  # the bench file's dead elements, which are never switched on

    @classmethod
    def checked(cls, weak_db: object, listed: tuple[int, ...]) -> Self:
        """The limit is a distance below the median, so people give it with either sign."""
        if not isinstance(weak_db, Real) or not 0 < abs(float(weak_db)) < DEAD_DB:
            raise RequestError(
                f"{{}} is how far below the median an element is weak. Give more than 0 dB and "
                f"less than {DEAD_DB:g} dB, at which it is dead.",
                argument="weak_db",
            )
        return cls(abs(float(weak_db)), listed)

    @classmethod
    def of(cls, run: Run) -> Self:
        stored = run.info.request
        try:
            return cls.checked(stored["weak_db"], tuple(map(int, stored["listed"])))
        except (KeyError, TypeError, ValueError):
            raise FileError(f"The request in {run.path} is damaged. Use another copy.") from None

    def to_dict(self) -> dict[str, Any]:
        return {"weak_db": self.weak_db, "listed": list(self.listed)}
