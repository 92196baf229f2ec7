"""The one place where a user's file becomes text, whatever saved it."""

import codecs
import locale
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Literal

from ttdctl.errors import FileError, warn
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
_KANA = re.compile("[\u3041-\u30ff]{2}")
# Western text has its accents one or two at a time. Other scripts are made of such bytes.
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\x82-\x8c\x98-\x9f].[\x81-\x9f]"
)
_COMMENT = re.compile(rb"(^|\s)#.*")

# What to do about letters whose code page cannot be told.
UnknownLetters = Literal["ignore", "warn", "refuse"]


def read_text(
    path: StrPath, *, what: str, max_bytes: int, unknown_letters: UnknownLetters = "ignore"
) -> str:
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
    text, doubtful_line = _decode(raw)
    if text is None or "\x00" in text:
        raise FileError(f"{path} is not text, or is damaged. Save the {what} as UTF-8 text.")
    if doubtful_line and unknown_letters != "ignore":
        message = (
            f"{path}, line {doubtful_line} has letters in a code page that the file does not "
            f"name, so they cannot be read. Save the {what} as UTF-8."
        )
        if unknown_letters == "refuse":
            raise FileError(message)
        warn(message)
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes) -> tuple[str | None, int | None]:
    """Return the text, and the first line outside comments whose letters are probably wrong."""
    wide = _wide_encoding(raw)
    try:
        return raw.decode(wide or "utf-8"), None
    except UnicodeDecodeError:
        if wide:
            return None, None
    with suppress(UnicodeDecodeError):
        if _KANA.search(text := raw.decode("cp932")):  # no other code page gives kana by chance
            return text, None
    # Line by line, since a UTF-8 file may have had a line added by an editor that uses a code page.
    lines, doubtful_line = [], None
    for number, line in enumerate(raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
        decoded, is_certain = _decode_line(line)
        lines.append(decoded)
        if not (is_certain or doubtful_line) and _NOT_WESTERN.search(_COMMENT.sub(b"", line)):
            doubtful_line = number
    return "".join(lines), doubtful_line


def _decode_line(line: bytes) -> tuple[str, bool]:
    with suppress(UnicodeDecodeError):
        return line.decode("utf-8"), True
    # Windows saves in its own code page. Those of Windows agree on the signs that matter: ° and µ.
    own = locale.getencoding().lower()
    if _NOT_WESTERN.search(line) and own.startswith("cp") and own != "cp1252":
        with suppress(UnicodeDecodeError, LookupError):
            return line.decode(own), True
    return line.decode("cp1252", errors="replace"), False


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
