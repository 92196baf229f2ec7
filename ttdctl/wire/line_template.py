"""A command that the user writes in a bench file, with fields such as `{angle:.1f}`.

A template runs no code: a field is a bare name and a format spec, and nothing else.
"""

import re
from collections.abc import Mapping
from string import Formatter
from typing import Literal

from ttdctl.errors import RequestError, suggest

_MAX_CHARACTERS = 1000
_TOO_WIDE = re.compile(r"\d{3}")

# Specs that send a number as raw bytes: how many, and in which order.
RAW_SPECS: dict[str, tuple[int, Literal["big", "little"]]] = {
    "byte": (1, "big"),
    "u16be": (2, "big"),
    "u16le": (2, "little"),
}


class LineTemplate:
    """`examples` gives each field that may be used, with a value of its type.

    Raises:
        RequestError: If the text cannot be sent, so that nothing fails later, on the wire.
    """

    def __init__(self, text: str, examples: Mapping[str, float]) -> None:
        if len(text) > _MAX_CHARACTERS:
            raise RequestError(f"it is longer than {_MAX_CHARACTERS} characters. Shorten it.")
        fixed_bytes(text)
        try:
            self.parts = list(Formatter().parse(text))
        except ValueError:
            raise RequestError("a brace has no partner. Write {{ or }} to send one.") from None
        self.fields = {name for _, name, _, _ in self.parts if name is not None}
        for _, name, spec, conversion in self.parts:
            if name is not None:
                _check_field(name, spec or "", conversion, examples)

    def render(self, values: Mapping[str, float]) -> bytes:
        """Return the bytes to send. `{name:byte}` is one raw byte."""
        return b"".join(
            text.encode("latin-1")
            + (b"" if name is None else field_bytes(name, spec, values[name]))
            for text, name, spec, _ in self.parts
        )


def fixed_bytes(text: str) -> bytes:
    """Return one byte for each character, or refuse text that would not be sent as meant."""
    if odd := re.search(r"[^\x00-\xff]", text):
        raise RequestError(f'{odd[0]!r} is not one byte. Write bytes as in "\\xA5".')
    if escape := re.search(r"\\([rn]|x[0-9A-Fa-f]{2})", text):
        count = "two" if len(escape[0]) == 2 else "four"
        raise RequestError(
            f"it would send {escape[0]} as {count} characters. Put the text in double quotes."
        )
    return text.encode("latin-1")


def _check_field(
    name: str, spec: str, conversion: str | None, examples: Mapping[str, float]
) -> None:
    if name not in examples:
        hint = suggest(name, examples) if examples else "This line takes none."
        raise RequestError(f"there is no field {{{name}}}. {hint}")
    if conversion or "{" in spec or _TOO_WIDE.search(spec):
        raise RequestError(f"write {{{name}}}, or add a plain format as in {{{name}:.1f}}.")
    field_bytes(name, spec, examples[name])


def field_bytes(name: str, spec: str | None, value: float) -> bytes:
    if spec in RAW_SPECS:
        size, order = RAW_SPECS[spec]
        if not (isinstance(value, int) and 0 <= value < 256**size):
            wider = " For two bytes, use u16be or u16le." * (size == 1 and isinstance(value, int))
            raise RequestError(
                f"{{{name}:{spec}}} takes whole numbers from 0 to {256**size - 1}, "
                f"and not {value!r}.{wider}"
            )
        return value.to_bytes(size, order)
    try:
        return format(value, spec or "").encode("latin-1")
    except (ValueError, OverflowError) as error:
        raise RequestError(
            f"{{{name}:{spec}}} cannot write {value!r} ({error}). Try another format."
        ) from None
