"""The one place where a user's file becomes text, whatever saved it."""

import locale
import re
from os import PathLike
from pathlib import Path
from typing import Literal

import chardet

from ttdctl.errors import FileError, warn
from ttdctl.files.job import note_input

StrPath = str | PathLike[str]

_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be", "cp1252"),
)
# Kana and the common kanji start with these bytes, and Western letters are never among them.
# Offered Shift JIS for any file, chardet reads "élément" above rows of numbers as two kanji.
_SHIFT_JIS_LEAD = re.compile(rb"[\x81-\x9f]")
_DOS_END_OF_FILE = "\x1a"
_COMMENT = re.compile(r"(^|\s)#.*")
_SIGNS_OF_MISREAD_WESTERN = (
    r"[¡-ÿ]{3}",  # another alphabet, since Western text has its accents one or two at a time
    r"[ÂÃ][\xa0-¿]",  # a line of UTF-8
    r"\ufffd",  # a byte that Windows-1252 leaves undefined
    r"[‚ƒ„†‡ˆ‰‹˜›].[‚ƒ„†‡ˆ‰Š‹Œ˜š›œžŸ]",  # Japanese or Chinese words
    r"[‚ƒ‡ˆ‰˜][@-ÿ]|[“”•–—][\\ŒŽ]",  # one Japanese character, which is too little for chardet
)
# How letters of another code page look when they are read in one of ours.
_MISREAD = {
    "cp1252": re.compile("|".join(_SIGNS_OF_MISREAD_WESTERN)),
    "cp932": re.compile(r"^(?!.*[\u3041-\u30ff]).*[\uff61-\uff9f]"),  # only half-width kana
}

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
    text, encoding = _decode(raw)
    if text is None or "\x00" in text:
        raise FileError(f"{path} is not text, or is damaged. Save the {what} as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n")
    if unknown_letters != "ignore" and (line := _first_misread_line(text, encoding)):
        message = (
            f"{path}, line {line} has letters in a code page that the file does not "
            f"name, so they cannot be read. Save the {what} as UTF-8."
        )
        if unknown_letters == "refuse":
            raise FileError(message)
        warn(message)
    return text


def _decode(raw: bytes) -> tuple[str | None, str]:
    """Return the text, or None if it is not text, and the name of its encoding."""
    offered = [*_ENCODINGS, "cp932"] if _SHIFT_JIS_LEAD.search(raw) else [*_ENCODINGS]
    if (own := locale.getencoding().lower()).startswith("cp"):  # Windows saves in its own code page
        offered.append(own)
    detected = chardet.detect(
        raw.rstrip(_DOS_END_OF_FILE.encode()),
        include_encodings=offered,
        max_bytes=len(raw) + 1,
        compat_names=False,
    )
    # chardet calls a short file binary for one control character. A true binary fails to decode.
    encoding = detected["encoding"] or "utf-8"
    try:  # Windows-1252 leaves five bytes undefined, which must not spoil a comment
        return raw.decode(encoding, "replace" if encoding == "cp1252" else "strict"), encoding
    except UnicodeDecodeError:
        return None, encoding


def _first_misread_line(text: str, encoding: str) -> int | None:
    """Return the first line with letters, outside a comment, that are probably wrong."""
    if misread := _MISREAD.get(encoding):
        for number, line in enumerate(text.split("\n"), 1):
            if misread.search(_COMMENT.sub("", line)):
                return number
    return None
