"""Quantities as people type them (`28ghz`, `12.5 ps`, `0°`) to plain floats, and back to text."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from ttdctl.errors import RequestError

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
MAX_RANGE_VALUES = 100_000
TEMPERATURE = "temperature_c"  # its name among the coordinates of a sweep
_COLDEST_C, _HOTTEST_C = -273.15, 200.0


class _Dimension(NamedTuple):
    name: str
    example: str
    scales: dict[str, str]  # lower-case unit -> factor to the base unit; "" is a bare number


_FREQUENCY = _Dimension(
    "a frequency", "28 GHz", {"": "1", "hz": "1", "khz": "1e3", "mhz": "1e6", "ghz": "1e9"}
)
_TIME = _Dimension(
    "a time",
    "508 ps",
    {"": "1", "s": "1", "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9", "ps": "1e-12"}
    | {"fs": "1e-15", "min": "60"},
)
_ANGLE = _Dimension(
    "an angle",
    "-30 deg",
    dict.fromkeys(("", "deg", "degree", "degrees", "°"), "1") | {"rad": repr(180 / math.pi)},
)
_LENGTH = _Dimension(
    "a length",
    "5.35 mm",
    {"": "1", "m": "1", "cm": "1e-2", "mm": "1e-3", "um": "1e-6", "μm": "1e-6"},
)
_POWER = _Dimension("a power", "-10 dBm", {"": "1", "dbm": "1"})
_RATIO = _Dimension("a ratio in dB", "0.5 dB", {"": "1", "db": "1"})
_TEMPERATURE = _Dimension(
    "a temperature in °C", "40 C", dict.fromkeys(("", "c", "°c", "degc", "°", "celsius"), "1")
)
_NUMBER = _Dimension("a number", "0.5", {"": "1", "%": "0.01"})

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)\s*([^\d\s.,]*)", re.I)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LOOK_ALIKES = str.maketrans("−–‑‐‒—º˚", "------°°")
_MAX_CHARACTERS = 100


def plain_text(text: str) -> str:
    """Undo what word processors do to numbers: wide digits, fixed spaces and look-alike signs."""
    return unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).strip()


def _parse(value: object, dimension: _Dimension) -> float:
    text = plain_text(str(value))
    match = _QUANTITY.fullmatch(text) if len(text) <= _MAX_CHARACTERS else None
    if match is None or match[2].lower() not in dimension.scales:
        raise RequestError(
            f"'{text[:_MAX_CHARACTERS]}' is not {dimension.name}. "
            f"Write a finite number, such as {dimension.example}."
        )
    digits, unit = match.groups()
    if unit == "mHz":
        raise RequestError(f"'{text}' is in millihertz. Write MHz for megahertz.")
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        raise RequestError(
            f"The comma in '{text}' could mark decimals or thousands. "
            f"Write {digits.replace(',', '.')} or {digits.replace(',', '')}."
        )
    # Decimal keeps 2.01 GHz at exactly 2 010 000 000 Hz.
    result = float(Decimal(digits.replace(",", ".")) * Decimal(dimension.scales[unit.lower()]))
    if not math.isfinite(result):
        raise RequestError(f"'{text}' is too large to be {dimension.name}. Check its exponent.")
    return result


def parse_hz(value: object) -> float:
    """Read a frequency; a bare number is in hertz."""
    return _parse(value, _FREQUENCY)


def parse_s(value: object) -> float:
    """Read a time; a bare number is in seconds."""
    return _parse(value, _TIME)


def parse_deg(value: object) -> float:
    """Read an angle as degrees; a bare number is in degrees."""
    return _parse(value, _ANGLE)


def parse_m(value: object) -> float:
    """Read a length; a bare number is in metres."""
    return _parse(value, _LENGTH)


def parse_dbm(value: object) -> float:
    """Read a power in dBm."""
    return _parse(value, _POWER)


def parse_db(value: object) -> float:
    """Read a ratio in dB."""
    return _parse(value, _RATIO)


def parse_c(value: object) -> float:
    """Read a temperature in °C."""
    temperature_c = _parse(re.sub(r"(°|deg) +(?=c)", r"\1", str(value), flags=re.I), _TEMPERATURE)
    if not _COLDEST_C <= temperature_c <= _HOTTEST_C:
        raise RequestError(
            f"No board works at {temperature_c:g} °C. Give degrees Celsius, up to {_HOTTEST_C:g}."
        )
    return temperature_c


def parse_number(value: object) -> float:
    """Read a plain number or a percentage."""
    return _parse(value, _NUMBER)


def stepped(first: float, last: float, step: float) -> list[float]:
    """Go from `first` toward `last`, which is included if a step lands on it."""
    if not step:
        raise RequestError(f"a step of 0 never gets from {first:g} to {last:g}. Give another step.")
    # The values are rounded to 1e-9, and one of them must serve as `last` of the same range.
    steps = abs((last - first) / step) + 1e-9 + min(1e-9 / abs(step), 1e-3)
    if steps >= MAX_RANGE_VALUES:
        raise RequestError(
            f"steps of {step:g} from {first:g} to {last:g} pass the limit of {MAX_RANGE_VALUES} "
            "values. Use a larger step."
        )
    step = math.copysign(step, last - first)
    return [round(first + index * step, 9) for index in range(int(steps) + 1)]


def format_hz(frequency_hz: float) -> str:
    """Write a frequency for a person. Instruments get `repr`, which loses nothing."""
    return _format(frequency_hz, {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}, digits=6)


def format_s(time_s: float) -> str:
    """Write a time for a person."""
    scales = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
    return _format(round(time_s, 15), scales, digits=4)


def _format(value: float, scales: dict[str, float], digits: int) -> str:
    unit = next((unit for unit, scale in scales.items() if abs(value) >= scale), list(scales)[-1])
    return f"{value / scales[unit]:.{digits}g} {unit}"
