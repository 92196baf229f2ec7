"""The one place where a user's file becomes text, whatever saved it."""

import codecs
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ttdctl.errors import FileError
from ttdctl.files.job import note_input

StrPath = str | PathLike[str]

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: StrPath, *, what: str, max_bytes: int) -> str:
    """Read a text file with LF line ends. `what` names it in errors, as in "bench file"."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise FileError(f"The {what} {path} does not exist. Check the path.") from None
    except OSError as error:
        raise FileError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from None
    note_input(path, what)
    if len(raw) > max_bytes:
        raise FileError(
            f"{path} is larger than the limit of {max_bytes / 2**20:g} MiB for a {what}. "
            "Check that it is the right file."
        )
    text = _decode(raw)
    if text is None or "\x00" in text:
        raise FileError(f"{path} is not text, or is damaged. Save the {what} as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> str | None:
    wide = _wide_encoding(raw)
    try:
        return raw.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            return None
    # Line by line, since a UTF-8 file may have had a line added by an editor that uses a code page.
    return "".join(map(_decode_line, raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    # Code pages differ only in letters. Those of Windows agree on the signs that matter: ° and µ.
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return line.decode(encoding)
    return line.decode("latin-1")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]  # UTF-16 without a mark shows as a zero beside most characters
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None
