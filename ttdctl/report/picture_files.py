"""Pictures as files: PNG always, and PDF or SVG when asked for."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from ttdctl.errors import RequestError, TtdWarning
from ttdctl.report.page import SIGNATURE, Picture
from ttdctl.runs.layout import first_bytes

FORMATS = ("png", "pdf", "svg")
Formats = str | Sequence[str]  # such as "pdf", "pdf,svg" or ["pdf", "svg"]

_MAX_PICTURE_BYTES = 32 << 20


def vector_formats(formats: Formats) -> list[str]:
    """Check the formats that were asked for, and return those other than PNG."""
    text = formats if isinstance(formats, str) else ",".join(map(str, formats))
    names = [name.lstrip(".") for name in text.lower().replace(",", " ").split()]
    if unknown := [name for name in names if name not in FORMATS]:
        quoted = repr(unknown[0][:40]).replace("{", "(").replace("}", ")")
        raise RequestError(
            f"Pictures cannot be written as {quoted}. Give pdf, svg or png for {{}}.",
            argument="formats",
        )
    return [name for name in FORMATS[1:] if name in names]


def picture_files(pictures: Iterable[Picture], formats: Formats) -> dict[str, bytes]:
    """Return the content of each file, by its name."""
    files, vectors = {}, vector_formats(formats)
    for picture in pictures:
        files[f"{picture.name}.png"] = picture.png
        if not isinstance(picture.figure, bytes):
            files |= {f"{picture.name}.{name}": picture.encoded(name) for name in vectors}
        elif vectors:
            message = f"The picture '{picture.name}' comes from a plug-in that gives only a PNG."
            warnings.warn(message, TtdWarning, stacklevel=2)
    return files


def remove_stale(folder: Path, written: Iterable[str], names: Iterable[str]) -> None:
    """Remove the pictures of these names that an earlier report left, but not the user's own."""
    known = {f"{name}.{suffix}" for name in names for suffix in FORMATS}
    for name in known.difference(written):
        # A PDF has its metadata at the end.
        if SIGNATURE.encode() in first_bytes(folder / name, _MAX_PICTURE_BYTES):
            (folder / name).unlink()
