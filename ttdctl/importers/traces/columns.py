"""What a column's title means, and how columns pair up into traces."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ttdctl.errors import FileError
from ttdctl.importers.traces.numbers import Floats
from ttdctl.instruments.trace import Trace

POWER = "power"
UNNAMED = "trace"

# The first that matches wins: "Mag (dB)" is in dB, and "Phase (rad)" in radians.
_WORDS_OF_PART = {
    "dbm": {"dbm"},
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
    "db": {"db", "log", "logmag"},
    "rad": {"rad", "radians"},
    "deg": {"deg", "degrees", "°", "ang", "angle", "phase"},
    "linear": {"mag", "magnitude", "lin", "linear", "linmag"},
}
_PART_WORDS = set().union(*_WORDS_OF_PART.values())
_WORD = re.compile(r"[^\W_]+(?:/[^\W_]+)?|°")
_S_PARAMETER = re.compile(r"s\d\d", re.I)


class Column(NamedTuple):
    """One real part of a trace."""

    name: str
    part: str
    frequency_hz: Floats
    values: Floats


def words_of(title: str) -> list[str]:
    return _WORD.findall(title)


def part_of(title: str) -> str | None:
    """Say what `S21(DB)`, `re:Trc1_S21` or `Log Mag` holds."""
    words = set(words_of(title.lower()))
    return next((part for part, known in _WORDS_OF_PART.items() if words & known), None)


def name_of(title: str) -> str:
    """Return what is left of a title without its part: `S21`, or `Trc1_S21`."""
    words = (word for word in words_of(title) if word.lower() not in _PART_WORDS)
    name = "_".join(word.upper() if _S_PARAMETER.fullmatch(word) else word for word in words)
    return name or UNNAMED


def pair_up(columns: Iterable[Column], source: str) -> dict[str, Trace]:
    """Join parts by name. Namesakes, from several channels or sweeps, become S21.0, S21.1, ..."""
    groups: dict[str, list[dict[str, Column]]] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for column in columns:
        namesakes, turn = groups.setdefault(column.name, []), seen[column.name, column.part]
        seen[column.name, column.part] += 1
        if turn == len(namesakes):
            namesakes.append({})
        namesakes[turn][column.part] = column
    return {
        name if len(namesakes) == 1 else f"{name}.{number}": _join(name, parts, source)
        for name, namesakes in groups.items()
        for number, parts in enumerate(namesakes)
    }


def _join(name: str, parts: dict[str, Column], source: str) -> Trace:
    frequency_hz = next(iter(parts.values())).frequency_hz
    if not all(np.array_equal(part.frequency_hz, frequency_hz) for part in parts.values()):
        raise FileError(
            f"The parts of {name} in {source} have different frequencies. "
            "Check that the file is whole."
        )
    value = {part: column.values for part, column in parts.items()}
    if "dbm" in value:
        return Trace(frequency_hz, value["dbm"], POWER)
    parameter = next((word for word in words_of(name) if _S_PARAMETER.fullmatch(word)), name)
    if "real" in value and "imag" in value:
        return Trace(frequency_hz, value["real"] + 1j * value["imag"], parameter)
    magnitude = 10 ** (value["db"] / 20) if "db" in value else value.get("linear")
    if magnitude is None or (magnitude < 0).any():
        raise FileError(
            f"{source} gives no magnitude for {name}, or a negative one that is not titled dB. "
            "Save it as Touchstone, as real and imaginary parts, or as dB and degrees."
        )
    phase_rad = np.radians(value["deg"]) if "deg" in value else value.get("rad")
    if phase_rad is None:
        return Trace(frequency_hz, 20 * np.log10(magnitude), parameter)
    return Trace(frequency_hz, magnitude * np.exp(1j * phase_rad), parameter)
