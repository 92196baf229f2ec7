"""The envelope of a calibration file: JSON with a format name, a version and a checksum."""

import hashlib
import json
import re
from typing import Any

from ttdctl.errors import FileError
from ttdctl.files.text import StrPath, read_text

FORMAT = "ttdctl calibration"
VERSION = 1
MAX_BYTES = 128 * 2**20

_LIST_OF_NUMBERS = re.compile(r"\[[-+\d\s.,e]+\]")
_REMEDY = "Restore it from a copy, or fit its run again with `ttdctl calibrate --from-run`."


def damaged(source: object, cause: object) -> FileError:
    return FileError(f"{source} is damaged: {cause}. {_REMEDY}")


def seal(content: dict[str, Any]) -> dict[str, Any]:
    """Add the format, the version and the checksum."""
    document = {"format": FORMAT, "version": VERSION, **content}
    return document | {"sha256": _checksum(document)}


def check_seal(document: Any, source: object) -> None:
    """Refuse what is not a calibration, comes from a later release, or has been changed."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(f"{source} is not a calibration. Name a file from `ttdctl calibrate`.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise FileError(
            f"{source} has format version {version}, and this ttdctl reads up to {VERSION}. "
            "Upgrade ttdctl."
        )
    content = {key: value for key, value in document.items() if key != "sha256"}
    if document.get("sha256") != _checksum(content):
        raise damaged(source, "its contents do not match its checksum")


def _checksum(document: dict[str, Any]) -> str:
    # Taken over the values, so that another encoding, indentation or way to write 1.0 is harmless.
    values = json.loads(json.dumps(document), parse_int=_number, parse_float=_number)
    canonical = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode("ascii")).hexdigest()


def _number(text: str) -> float:
    return float(text) + 0.0


def read_document(path: StrPath) -> Any:
    text = read_text(path, what="calibration", max_bytes=MAX_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not valid JSON ({error})") from None


def format_document(document: dict[str, Any]) -> str:
    """Return JSON with one row of each table to a line; ASCII, which every code page keeps."""
    text = json.dumps(document, indent=1, allow_nan=False)
    # Only the layout has raw line ends, so text that merely looks like a list is left alone.
    return _LIST_OF_NUMBERS.sub(lambda row: re.sub(r"\n *", "", row[0]), text) + "\n"
