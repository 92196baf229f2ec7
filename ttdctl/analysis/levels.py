"""The power in a run's sweeps."""

from collections.abc import Iterable, Sequence

import numpy as np

from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Bools, Floats, Ints, power_of
from ttdctl.runs import Run

MAX_TONES = 1201  # more would not show in a picture, and would not move a mean
_MAX_NAMED = 16


def thinned(count: int, most: int = MAX_TONES) -> Ints:
    """Return evenly spread indices, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def check_has_sweeps(run: Run) -> None:
    if not run.sweeps:
        resume = argument("resume", True)
        raise RequestError(f"{run.path} holds no sweeps yet. Finish it with {resume}.")


def tones_of(run: Run) -> Floats:
    """Return the frequencies from which a run's figures are worked out."""
    return run.frequency_hz[thinned(len(run.frequency_hz))]


def level_unit(run: Run) -> str:
    """Return "dB" for a ratio such as S21, and "dBm" for a power."""
    return "dB" if run.is_complex or run.is_magnitude else "dBm"


def sweep_power(run: Run) -> Floats:
    """Return the power of each sweep at `tones_of(run)`."""
    return power_of(run.values[:, thinned(len(run.frequency_hz))])


def subbands_named(is_meant: Bools) -> str:
    """Name some of a beam's subbands, for a message."""
    numbers = [str(index + 1) for index in np.flatnonzero(is_meant)]
    if is_meant.all():
        return "the beam"
    if len(numbers) > 6:
        return f"{len(numbers)} subbands"
    return f"subband{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def numbers_listed(numbers: Iterable[int]) -> str:
    """Write "3", "3 and 7" or "3, 7 and 9"."""
    words = [str(number) for number in numbers]
    if len(words) > _MAX_NAMED:
        words[_MAX_NAMED:] = [f"{len(words) - _MAX_NAMED} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def elements_named(elements: Sequence[int]) -> str:
    return f"element{'s' * (len(elements) > 1)} {numbers_listed(elements)}"
