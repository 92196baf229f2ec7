"""One rule for every output.

It is written whole or not at all. It replaces a file only when asked, and then only once it is
complete. It never replaces a file that the same job reads or writes (see `files.job`).
"""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ttdctl.errors import FileError, OutputExistsError, argument
from ttdctl.files.job import UsedFile, job, note_output, role_of
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath

_MAX_NAME_BYTES = 255
_SCRATCH_PREFIX = ".ttdctl-part-"


def check_output(path: StrPath, *, overwrite: bool = False, spare_bytes: int = 0) -> Path:
    """Refuse an output file that exists or cannot be made, and return its path to use from now on.

    Call it before the work starts. `spare_bytes` is what companion files add to its name.
    """
    target = expand_home(path)
    mode = _mode(target, spare_bytes)
    if mode is not None and not stat.S_ISREG(mode):
        kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
        raise FileError(f"{target} is {kind}. Name a file to write.")
    if role := role_of(target):
        raise FileError(f"{target} is {role}, so it cannot be replaced. Choose another name.")
    if mode is not None and not overwrite:
        raise OutputExistsError(
            f"{target} exists. Choose another name, or pass {argument('overwrite', True)}."
        )
    _check_parent(target)
    return target


def check_outputs(*paths: StrPath | None, overwrite: bool = False) -> None:
    """Do `check_output` for each output that was named, and refuse two that are one file."""
    with job() as files:
        for path in filter(None, paths):
            files.add(UsedFile.written(check_output(path, overwrite=overwrite)))


def check_output_folder(path: StrPath, *, overwrite: bool = False) -> Path:
    """Refuse an output folder that already holds files or cannot be made."""
    target = expand_home(path)
    mode = _mode(target)
    if mode is not None and not stat.S_ISDIR(mode):
        raise FileError(f"{target} is a file. Name a folder to write into.")
    if mode is not None and not overwrite:
        with _explaining(target):
            if any(not file.name.startswith(_SCRATCH_PREFIX) for file in target.iterdir()):
                raise OutputExistsError(
                    f"{target} is not empty. Choose another folder, "
                    f"or pass {argument('overwrite', True)}."
                )
    _check_parent(target / "any")
    return target


@contextmanager
def writing(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` if the block succeeds."""
    target = check_output(path, overwrite=overwrite)
    scratch = target.with_name(_scratch_name() + target.suffix[:16])
    with _explaining(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            _flush(scratch)
            check_output(target, overwrite=overwrite)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    note_output(target)


@contextmanager
def writing_folder(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty scratch folder. If the block succeeds, move all its files into `path`.

    Files of other names in `path` are left alone. If anything fails, so are all the others.
    """
    folder = check_output_folder(path, overwrite=overwrite)
    scratch = folder / _scratch_name()
    new, old = scratch / "new", scratch / "old"
    with _explaining(folder), ExitStack() as undo:
        if not folder.exists():
            undo.callback(_remove_if_empty, folder)
        undo.callback(shutil.rmtree, scratch, ignore_errors=True)
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        names = sorted(file.name for file in new.iterdir())
        for name in names:
            if check_output(folder / name, overwrite=overwrite).exists():
                _flush(new / name)
        _swap_in(names, new, folder, old)
    for name in names:
        note_output(folder / name)


def write_text(path: StrPath, text: str, *, overwrite: bool = False) -> Path:
    """Write UTF-8 text with LF line ends."""
    with writing(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(to_utf8(text))
    return expand_home(path)


def to_utf8(text: str) -> bytes:
    """Encode text that may quote a file name which is not Unicode, such as one in Latin-1."""
    return text.encode(errors="backslashreplace")


def _mode(target: Path, spare_bytes: int = 0) -> int | None:
    """Return what kind of file is at a path, or None if there is none yet."""
    *folders, name = (len(os.fsencode(part)) for part in target.absolute().parts)
    if max([*folders, name + spare_bytes]) > _MAX_NAME_BYTES:
        raise FileError(
            f"The name {str(target)[:40]}... is too long. "
            f"Keep it within {_MAX_NAME_BYTES - spare_bytes} bytes."
        )
    with _explaining(target), suppress(FileNotFoundError, NotADirectoryError):
        return target.stat().st_mode
    return None


def _check_parent(target: Path) -> None:
    with _explaining(target):
        nearest = next((folder for folder in target.absolute().parents if folder.exists()), None)
    if nearest is None or not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        where = nearest or target.parent
        raise FileError(f"Cannot write in {where}. Choose a folder that you may write to.")


def _scratch_name() -> str:
    return _SCRATCH_PREFIX + os.urandom(4).hex()


def _flush(path: Path) -> None:
    """Some disks report that they are full only now, while the old file can still be kept."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _swap_in(names: list[str], new: Path, folder: Path, old: Path) -> None:
    try:
        for name in names:
            with suppress(FileNotFoundError):
                (folder / name).replace(old / name)
            (new / name).replace(folder / name)
    except BaseException:
        for name in names:
            with suppress(OSError):
                if os.path.lexists(old / name):
                    (old / name).replace(folder / name)
                elif not (new / name).exists():
                    (folder / name).unlink()
        raise


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _explaining(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Check the disk's space, the path and its permissions."
        ) from error
