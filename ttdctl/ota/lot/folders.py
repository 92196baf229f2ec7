"""Where a lot keeps its tests: LOT/SERIAL/test-001, and so on."""

import hashlib
import re
import unicodedata
from pathlib import Path

from ttdctl.errors import FileError, RequestError

MAX_SERIAL_LENGTH = 100
_LONGEST_STEM = 40
_PLAIN = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?")
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?")
_TEST_FOLDER = re.compile(r"test-([0-9]{3,9})")


def clean_serial(serial: str | int) -> str:
    """Return a serial number without the spaces or the line end that a barcode reader adds."""
    if not isinstance(serial, str | int):
        raise RequestError("Give {} as text, such as SN-0042.", argument="serial")
    text = unicodedata.normalize("NFC", str(serial)).strip()
    if not 0 < len(text) <= MAX_SERIAL_LENGTH or not text.isprintable():
        raise RequestError(
            f"{{}} takes 1 to {MAX_SERIAL_LENGTH} printable characters, such as SN-0042.",
            argument="serial",
        )
    return text


def folder_name(serial: str) -> str:
    """Return a name that any system takes. A hash keeps apart the serials that had to change."""
    if _PLAIN.fullmatch(serial) and not _WINDOWS_DEVICE.fullmatch(serial):
        return serial
    stem = re.sub(r"[^A-Za-z0-9]+", "_", serial).strip("_")[:_LONGEST_STEM] or "board"
    return f"{stem}+{hashlib.sha256(serial.encode()).hexdigest()[:12]}"


def board_folder(lot: Path, serial: str) -> Path:
    """Refuse a serial that Windows and macOS would take for another board's."""
    name = folder_name(serial)
    for other in subfolders(lot):
        if other.name != name and other.name.lower() == name.lower():
            raise RequestError(
                f"{lot} already holds {other.name}, which differs from {name} only in case. "
                f"To test that board again, give {{}} as {other.name}.",
                argument="serial",
            )
    return lot / name


def numbered_folder(board: Path, number: int) -> Path:
    return board / f"test-{number:03d}"


def numbered_folders(board: Path) -> dict[int, Path]:
    """Return the folder of each of a board's tests by its number, from the first."""
    matches = ((_TEST_FOLDER.fullmatch(each.name), each) for each in subfolders(board))
    return dict(sorted((int(match[1]), folder) for match, folder in matches if match))


def subfolders(folder: Path) -> list[Path]:
    try:
        return sorted(each for each in folder.iterdir() if each.is_dir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise FileError(f"Cannot read {folder}: {error.strerror}. Check its permissions.") from None
