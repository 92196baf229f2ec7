"""Turn SCPI replies into numbers. No I/O here. Whatever does not parse is a `ValueError`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.numeric import Floats

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_ERROR_ENTRY = re.compile(r"([+-]?\d{1,9})\s*(,.*)?", re.ASCII | re.DOTALL)


def parse_number(text: str) -> float:
    """Read `1`, `+201` or `+1.00000000000E+009`."""
    if not _NUMBER.fullmatch(text) or not np.isfinite(float(text)):
        raise ValueError("it is not a number")
    return float(text)


def parse_boolean(text: str) -> bool:
    """Read `1`, `+0`, `ON` or `FALSE`."""
    word = text.upper().removeprefix("+")
    if word not in ("1", "ON", "TRUE", "0", "OFF", "FALSE"):
        raise ValueError("it is neither on nor off")
    return word in ("1", "ON", "TRUE")


def parse_error_code(text: str) -> int:
    """Read the code of an entry in the error queue, such as `-113,"Undefined header"`."""
    match = _ERROR_ENTRY.fullmatch(text)
    if match is None:
        raise ValueError("it is not an entry of the error queue")
    return int(match[1])


def parse_names(text: str) -> list[str]:
    """Read a list such as `"Trc1,S21"`, in either style of quotes or none."""
    return [name.strip(" '\"") for name in text.split(",")]


def parse_text_numbers(text: str, count: int) -> Floats:
    """Read `count` numbers between commas. Square brackets round groups of them are ignored."""
    fields = re.sub(r"[][]", "", text).strip().rstrip(",").split(",")
    try:
        numbers = np.array(fields, dtype=np.float64)
    except ValueError:
        raise ValueError("it is neither a binary block nor numbers as text") from None
    if len(numbers) != count:
        raise ValueError(f"it holds {len(numbers)} numbers and not {count}")
    return numbers


def parse_block(read: Callable[[int], bytes], count: int, bits: int) -> NDArray[Any]:
    """Read the rest of an IEEE 488.2 block, after its `#`, as `count` little-endian floats.

    It goes by length alone, since any byte of the payload may look like a line feed. The length
    in the header is checked before the payload is asked for. What follows the block is left unread.
    """
    expected = count * bits // 8
    width = read(1)
    if not width.isdigit():
        raise ValueError("the block's header is damaged")
    if width != b"0":  # `#0` gives no length, and we know it anyway
        length = read(int(width))
        if not length.isdigit():
            raise ValueError("the block's header is damaged")
        if int(length) != expected:
            raise ValueError(
                f"the block holds {int(length)} bytes, where {count} numbers in the format "
                f"REAL,{bits} take {expected}"
            )
    payload = read(expected)
    if len(payload) < expected:
        raise ValueError(f"the block stops after {len(payload)} of its {expected} bytes")
    return np.frombuffer(payload, f"<f{bits // 8}")
