"""Turning what callers pass into checked numbers, and the limits on a request's size."""

import math
import reprlib
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import RequestError
from ttdctl.numeric import Floats

MAX_ELEMENTS = 16_384
MAX_SUBCARRIERS = 1_000_000
MAX_VALUES = 100_000_000  # in any one array: 0.8 GB of delays, or 1.6 GB of pattern


def refusal(name: str, rest: str) -> RequestError:
    """Return an error that starts with `name`, which is an argument's or else a description."""
    if name.isidentifier():
        return RequestError(f"{{}} {rest}", argument=name)
    return RequestError(f"{name} {rest}")


def number(value: object, name: str, low: float, high: float) -> float:
    """Return a real number that lies from `low` to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, Real)):  # `Real` is slow to test
        raise refusal(name, f"is {reprlib.repr(value)}. Give a plain number.")
    if value < low or not value <= high:  # NaN fails the second test
        raise refusal(name, f"is {value}. Give a number from {low:g} to {high:g}.")
    return float(value)


def whole_number(value: object, name: str, low: int, high: int) -> int:
    """Return an integer that lies from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise refusal(
            name, f"is {reprlib.repr(value)}. Give a whole number from {low} to {high:,}."
        )
    return int(value)


def as_array(values: object, name: str) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise RequestError(f"The rows of {name} differ in length. Make them equal.") from None


def numbers(
    values: object, name: str, *, max_dims: int = 1, within: float = math.inf, copy: bool = True
) -> Floats:
    """Return finite reals, no further than `within` from zero. A lone number becomes a list."""
    found = as_array(values, name)
    if found.dtype.kind not in "fiu":
        raise refusal(name, f"is {reprlib.repr(values)}. Give a list of real numbers.")
    if found.size == 0:
        raise refusal(name, "is empty. Give at least one number.")
    if found.ndim > max_dims:
        wanted = "a flat list" if max_dims == 1 else "a list, or a list of rows"
        raise refusal(name, f"has shape {found.shape}. Give {wanted}.")
    check_size(name, found.size)
    result = np.array(found, dtype=np.float64, ndmin=1, copy=copy or None)
    for extreme in [result.item()] if result.size == 1 else (result.min(), result.max()):
        if not math.isfinite(extreme):
            raise refusal(name, f"holds {extreme}. Give finite numbers.")
        if abs(extreme) > within:
            raise refusal(
                name, f"holds {extreme:.12g}. Give values from -{within:g} to {within:g}."
            )
    return result


def check_size(what: str, *shape: int) -> None:
    """Refuse an array that would pass the size limit, before it is made."""
    if math.prod(shape) > MAX_VALUES:
        raise RequestError(
            f"{what} would hold {' x '.join(f'{side:,}' for side in shape)} values, and the "
            f"limit is {MAX_VALUES:,}. Ask for fewer beams, directions or subcarriers at once."
        )


def check_type(value: object, kind: type, name: str) -> None:
    """Refuse an argument of another class, as when two are swapped."""
    if not isinstance(value, kind):
        raise refusal(name, f"is of type {type(value).__name__}. Give a ttdctl.{kind.__name__}.")


def set_fields(instance: object, **fields: object) -> None:
    """Store the checked fields of a frozen dataclass, with its arrays read-only."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(instance, name, value)
