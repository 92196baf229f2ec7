"""Quantities, lists and ranges, as they are typed after an option."""

import re
from collections.abc import Callable

from ttdctl import units
from ttdctl.errors import RequestError, naming, warn

_PAIR = re.compile(r"([+-]?\d+),(\d+)\s*(\D*)")


def parse_one(flag: str, text: str | None, parse: Callable[[object], float]) -> float | None:
    """Read one quantity, naming the option if it is wrong."""
    if text is None:
        return None
    with naming(flag):
        value = parse(text)
        _check_comma(flag, text)
    return value


def _check_comma(flag: str, text: str) -> None:
    """A comma parts a list in other options, so -37,20 may be meant as two values.

    A direction is the likeliest pair, as azimuth and elevation, so it is refused. Elsewhere a unit
    settles the doubt, as in 28,5GHz, and a bare number is read with a warning.
    """
    if not (pair := _PAIR.fullmatch(units.plain_text(text))):
        return
    whole, part, unit = pair.groups()
    if flag.endswith("angle"):
        raise RequestError(
            f"'{text}' could be one angle or two, and this takes one. "
            f"Write {whole}.{part} or {whole}."
        )
    if not unit:
        warn(f"{flag}: '{text}' is read as the one number {whole}.{part}, and not as a list.")


def parse_list(flag: str, text: str, parse: Callable[[object], float]) -> list[float]:
    """Read `-30,0,40`; or `-30,5;0;40`, where semicolons free the comma to mark decimals."""
    with naming(flag):
        return [parse(item) for item in re.split(";" if ";" in text else ",", text)]


def parse_range(flag: str, text: str, parse: Callable[[object], float]) -> list[float]:
    """Read `first:last:step`, with both ends included, or a list."""
    if ":" not in text:
        return parse_list(flag, text, parse)
    if text.count(":") != 2:
        raise RequestError(f"{flag}: '{text}' is not a range. Write first:last:step, as -60:60:2.")
    with naming(flag):
        first, last, step = map(parse, text.split(":"))
        _check_comma(flag, text.rpartition(":")[2])
        _check_range_order(first, last, step)
        return units.stepped(first, last, step)


def _check_range_order(first: float, last: float, step: float) -> None:
    """Catch MATLAB's first:step:last, by which of the two orders makes more sense of a range."""
    steps = abs((last - first) / step) if step else 0.0
    matlab_steps = (step - first) / last if last else 0.0
    if not max(steps, 1) <= matlab_steps < units.MAX_RANGE_VALUES or steps == matlab_steps:
        return
    message = (
        f"{first:g}:{last:g}:{step:g} looks like MATLAB's first:step:last, but the order here is "
        f"first:last:step. For {first:g} to {step:g} in steps of {abs(last):g}, write "
        f"{first:g}:{step:g}:{abs(last):g}."
    )
    fits, matlab_fits = (n > 0 and abs(n - round(n)) < 1e-6 for n in (steps, matlab_steps))
    if not fits and (matlab_fits or steps < 2):
        raise RequestError(message)
    if matlab_fits or not fits:
        warn(f"{message} As it stands, it goes from {first:g} to {last:g} in steps of {step:g}.")
