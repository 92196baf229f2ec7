"""Which elements share a delay line."""

import reprlib
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ttdctl.checks import whole_number
from ttdctl.errors import RequestError
from ttdctl.numeric import Ints

DelayGroups = Iterable[Iterable[int]]
Values = TypeVar("Values", bound=np.inexact[Any])


def line_of_each_element(groups: DelayGroups | None, elements: int) -> Ints:
    """Check that the groups hold every element once, and return each element's group number."""
    if groups is None:
        return np.arange(elements)
    line = np.full(elements, -1)
    for number, group in enumerate(_listed(groups)):
        for member in _listed(group):
            element = whole_number(member, "An element in delay_groups", 0, elements - 1)
            if line[element] >= 0:
                raise RequestError(f"delay_groups holds element {element} twice. Give each once.")
            line[element] = number
    if line.min() < 0:
        raise RequestError(
            f"delay_groups leaves out element {line.argmin()}. Put every element in a group, "
            "alone if it has a delay line of its own."
        )
    return line


def _listed(value: Any) -> list[Any]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not items:
        raise RequestError(
            f"delay_groups holds {reprlib.repr(value)}. Give the elements of each delay line, "
            "as in [[0, 1], [2, 3]]."
        )
    return items


class SharedLines:
    """Averages over the elements of each delay line, in time proportional to their number."""

    def __init__(self, line: Ints) -> None:
        _, self.line, self._counts = np.unique(line, return_inverse=True, return_counts=True)
        self._by_line = np.argsort(self.line, kind="stable")
        self._starts = self._counts.cumsum() - self._counts

    def means(self, values: NDArray[Values], axis: int) -> NDArray[Values]:
        """Replace an axis of N elements by one of L lines."""
        sums = np.add.reduceat(values.take(self._by_line, axis), self._starts, axis)
        means = sums.swapaxes(axis, -1) / self._counts.astype(values.dtype)
        return means.swapaxes(axis, -1).astype(values.dtype, copy=False)

    def pooled(self, values: NDArray[Values], axis: int) -> NDArray[Values]:
        """Give every element the mean of its line."""
        return self.means(values, axis).take(self.line, axis)
