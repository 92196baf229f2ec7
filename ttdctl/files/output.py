"""Writing outputs whole or not at all, and never over a file unasked."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ttdctl.errors import FileError, OutputExistsError
from ttdctl.files.text import StrPath


def check_output(path: StrPath, *, overwrite: bool = False) -> Path:
    """Refuse an output file that exists or cannot be made. Call it before the work starts."""
    target = Path(path)
    if target.is_dir():
        raise FileError(f"{target} is a folder. Name a file to write.")
    if target.exists() and not overwrite:
        raise OutputExistsError(f"{target} exists. Choose another name, or pass --overwrite.")
    _check_parent(target)
    return target


def check_output_folder(path: StrPath, *, overwrite: bool = False) -> Path:
    """Refuse an output folder that already holds files or cannot be made."""
    target = Path(path)
    if target.exists() and not target.is_dir():
        raise FileError(f"{target} is a file. Name a folder to write into.")
    if target.is_dir() and any(target.iterdir()) and not overwrite:
        raise OutputExistsError(
            f"{target} is not empty. Choose another folder, or pass --overwrite."
        )
    _check_parent(target / "any")
    return target


def _check_parent(target: Path) -> None:
    nearest = next(folder for folder in target.absolute().parents if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise FileError(f"Cannot write in {nearest}. Choose a folder that you may write to.")


@contextmanager
def writing(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` if the block succeeds."""
    target = check_output(path, overwrite=overwrite)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            check_output(target, overwrite=overwrite)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        reason = error.strerror or error
        raise FileError(f"Cannot write {target}: {reason}. Check the path and the disk.") from error


def write_text(path: StrPath, text: str, *, overwrite: bool = False) -> Path:
    """Write UTF-8 text with LF line ends."""
    with writing(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
    return Path(path)
