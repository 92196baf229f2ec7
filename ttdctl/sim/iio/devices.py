"""An IIO device as Linux shows it: channels, and attributes that are read and written as text."""

import errno
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NoReturn


def refuse(code: int = errno.EINVAL) -> NoReturn:
    raise OSError(code, "refused by the simulated driver")


def number(text: str) -> float:
    """Parse as the kernel does: digits and a point, with no exponent."""
    match = re.fullmatch(r"([-+]?\d*\.?\d+)\.?( ?dB)?", text)
    return float(match[1]) if match else refuse()


def whole(text: str, most: int) -> int:
    return int(text) if text.isascii() and text.isdigit() and int(text) <= most else refuse()


def flag(text: str) -> bool:
    return text[0] in "1yY" if text and text[0] in "01yYnN" else refuse()


@dataclass(frozen=True)
class SysfsFile:
    read: Callable[[], object] = lambda: refuse(errno.EACCES)
    write: Callable[[str], object] = lambda _: refuse(errno.EACCES)


def fixed(value: object) -> SysfsFile:
    return SysfsFile(lambda: value)


def stored(value: object, parse: Callable[[str], object] = str) -> SysfsFile:
    """Return an attribute that keeps what `parse` makes of the text written."""
    held = [value]
    return SysfsFile(lambda: held[0], lambda text: held.__setitem__(0, parse(text)))


def one_of(choices: Iterable[str]) -> Callable[[str], str]:
    allowed = tuple(choices)
    return lambda text: text if text in allowed else refuse()


def between(least: int, most: int) -> Callable[[str], int]:
    return lambda text: int(number(text)) if least <= number(text) <= most else refuse()


@dataclass
class Channel:
    id: str
    is_output: bool
    attributes: dict[str, SysfsFile]
    name: str | None = None
    scan_index: int | None = None  # its place among a buffer's 16-bit samples


@dataclass
class IioDevice:
    name: str
    channels: list[Channel] = field(default_factory=list)
    attributes: dict[str, SysfsFile] = field(default_factory=dict)
    debug_attributes: dict[str, SysfsFile] = field(default_factory=dict)
    label: str | None = None
    # Takes the scan indices that are enabled and a count of samples, and returns one block.
    capture: Callable[[list[int], int], bytes] | None = None
    # Takes the scan indices that are enabled and a block to loop, which is empty to stop.
    play: Callable[[list[int], bytes], None] | None = None
    kernel_buffers: int = 4

    def channel(self, id_: str, is_output: bool) -> Channel:
        found = (c for c in self.channels if id_ in (c.id, c.name) and c.is_output == is_output)
        return next(found, None) or refuse(errno.ENXIO)
