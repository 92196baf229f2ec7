"""Bit layouts as a profile writes them: `on 0 phase delay[7:0]`, most significant bit first."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ttdctl.errors import RequestError, suggest

MAX_BITS = 1024

_FIELD = re.compile(r"(~?)([a-z]+)(\d{0,3})(?:\[(\d{1,3})(?::(\d{1,3}))?\])?")


class Field(NamedTuple):
    """A run of bits taken from one named value, or fixed bits."""

    name: str  # empty for fixed bits
    width: int
    low_bit: int = 0  # the lowest bit taken from the named value
    channel: int | None = None  # None for the channel that the word or register belongs to
    inverted: bool = False
    fixed: int = 0


Layout = tuple[Field, ...]


def parse_layout(text: str, widths: Mapping[str, int | None]) -> Layout:
    """Read a layout. `widths` has the names that it may use; None where the text must say."""
    layout = tuple(_parse_field(word, widths) for word in text.lower().replace(",", " ").split())
    if not any(field.name for field in layout):
        raise RequestError(f"'{text[:60]}' names no field. Use some of: {', '.join(widths)}.")
    if width_of(layout) > MAX_BITS:
        raise RequestError(f"it is longer than the limit of {MAX_BITS} bits. Check the widths.")
    return layout


def _parse_field(word: str, widths: Mapping[str, int | None]) -> Field:
    if re.fullmatch("[01]+", word):
        return Field("", len(word), fixed=int(word, 2))
    match = _FIELD.fullmatch(word)
    if match is None:
        raise RequestError(
            f"'{word[:60]}' is not a field. Write a name (delay), some of its bits (delay[7:4], "
            "phase[6]) or fixed bits (001), with spaces between fields."
        )
    inverted, name, channel, first, last = match.groups()
    if name not in widths:
        raise RequestError(f"there is no field '{name}' here. {suggest(name, widths)}")
    high, low = _bit_range(name, widths[name], first, last)
    return Field(name, high - low + 1, low, int(channel) if channel else None, bool(inverted))


def _bit_range(
    name: str, width: int | None, first: str | None, last: str | None
) -> tuple[int, int]:
    if first is None:
        if width is None:
            raise RequestError(f"say how many bits '{name}' has, as in {name}[3:0].")
        return width - 1, 0
    high, low = int(first), int(last or first)
    if high < low:
        raise RequestError(
            f"write the high bit first, as in {name}[{low}:{high}]. "
            "For a chip that takes the low bit first, set 'bit_order: lsb-first'."
        )
    if width is not None and high >= width:
        raise RequestError(f"'{name}' has no bit {high}. Its bits are {width - 1} to 0.")
    return high, low


def width_of(layout: Layout, name: str | None = None) -> int:
    """Return the length of a layout in bits, or the width of one named value in it."""
    if name is None:
        return sum(field.width for field in layout)
    return max((field.low_bit + field.width for field in layout if field.name == name), default=0)


def bits_taken(layout: Layout, name: str, channel: int | None = None) -> set[int]:
    """Return which bits of a named value a layout carries."""
    return {
        field.low_bit + bit
        for field in layout
        if field.name == name and field.channel in (None, channel)
        for bit in range(field.width)
    }
