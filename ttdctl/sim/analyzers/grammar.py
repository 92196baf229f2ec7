"""SCPI as an instrument reads it: long and short keywords, `;` lists, and typed parameters."""

import functools
import re
from collections.abc import Callable, Iterator

_STANDARD_ERRORS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,2})?) *(GHZ|MHZ|KHZ|HZ|DBM|DB|S)?")
_UNITS = {"GHZ": 1e9, "MHZ": 1e6, "KHZ": 1e3}


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int) -> None:
        super().__init__(_STANDARD_ERRORS[code])
        self.code = code


def _split_outside_quotes(text: str, separator: str) -> list[str]:
    pieces = re.findall(rf"""(?:"[^"]*"|'[^']*'|[^{separator}])+""", text)
    return [piece.strip() for piece in pieces if piece.strip()]


def split_message(line: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each command of a line as its full header, in capitals, and its parameters."""
    branch = ""
    for command in _split_outside_quotes(line, ";"):
        header, *rest = command.split(maxsplit=1)
        header = header.upper()
        if not header.startswith("*"):
            if not header.startswith(":"):
                header = f"{branch}:{header}"
            branch = header.rpartition(":")[0]
        yield header, _split_outside_quotes("".join(rest), ",")


def short_form(keyword: str) -> str:
    """`FREQuency` is `FREQ`."""
    return re.sub("[a-z]", "", keyword)


@functools.cache
def header_pattern(spelling: str) -> re.Pattern[str]:
    """Compile a header as manuals print it, such as `[SENSe1]:BWIDth|BANDwidth?`.

    Square brackets mark an optional node, `1` an optional suffix that can only be 1, and `#` an
    optional suffix that is captured.
    """
    if spelling.startswith("*"):
        return re.compile(re.escape(spelling))
    pattern = ""
    for node in spelling.removesuffix("?").split(":"):
        name = node.strip("[]")
        suffix = {"1": "1?", "#": r"(\d{1,3})?"}.get(name[-1], "")
        words = name.rstrip("1#").split("|")
        forms = "|".join(f"{word.upper()}|{short_form(word)}" for word in words)
        pattern += f"(?::(?:{forms}){suffix})" + ("?" if node.startswith("[") else "")
    return re.compile(pattern + (r"\?" if spelling.endswith("?") else ""))


def real(text: str) -> float:
    """Read a number with an optional unit."""
    match = _NUMBER.fullmatch(text.upper())
    if match is None:
        raise ScpiError(-104)
    return float(match[1]) * _UNITS.get(match[2], 1.0)


def clamped(low: float, high: float) -> Callable[[str], float]:
    """A number that is silently brought into range, as instruments often do."""
    return lambda text: min(max(real(text), low), high)


def whole(low: int, high: int) -> Callable[[str], int]:
    """A count that is silently brought into range."""
    return lambda text: min(max(round(real(text)), low), high)


def rounded_up_to(steps: tuple[float, ...]) -> Callable[[str], float]:
    """A number that becomes the next one in the model's list."""
    return lambda text: next((step for step in steps if step >= real(text)), steps[-1])


def choice(*keywords: str) -> Callable[[str], str]:
    """One of some keywords, long or short. The result is the short form."""

    def read(text: str) -> str:
        for keyword in keywords:
            if unquoted(text).upper() in (keyword.upper(), short_form(keyword)):
                return short_form(keyword)
        raise ScpiError(-224)

    return read


def boolean(text: str) -> bool:
    """Read ON, OFF, 1 or 0."""
    return choice("ON", "OFF", "1", "0")(text) in ("ON", "1")


def unquoted(text: str) -> str:
    """Take the quotes, of either style, from a string."""
    return text[1:-1] if text[:1] in "'\"" and text[-1:] == text[:1] else text
