"""Replacing a run without risk: the new one grows beside the old, and takes its name when done."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ttdctl.errors import FileError, OutputExistsError, RequestError, TtdError, argument
from ttdctl.files.job import note_output
from ttdctl.files.output import check_output
from ttdctl.files.text import StrPath
from ttdctl.runs import layout
from ttdctl.runs.reader import read_run
from ttdctl.runs.writer import save_run, sole_writer, storing

_PARTIAL = ".partial"


def partial_of(path: Path) -> Path:
    """Where the run that will replace `path` grows. It is empty until the first sweep."""
    return path.with_name(path.name + _PARTIAL)


def is_partial(path: Path) -> bool:
    return path.suffix == _PARTIAL


def newest(path: Path) -> Path:
    """The file that resuming `path` continues."""
    return partial_of(path) if partial_of(path).is_file() else path


def is_started(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def discard(partial: Path) -> None:
    """Empty an unfinished replacement, to start it again."""
    if is_started(partial):
        with storing(partial), sole_writer(partial):
            partial.unlink()
            partial.touch()
            layout.remove_side_files(partial)


def check_run_output(path: StrPath, *, resume: bool, overwrite: bool) -> Path:
    """Refuse to touch a run, or its unfinished replacement, unless asked to."""
    spare_bytes = layout.SPARE_NAME_BYTES + len(_PARTIAL) * (not str(path).endswith(_PARTIAL))
    target = check_output(path, overwrite=True, spare_bytes=spare_bytes)
    partial = partial_of(target)
    resuming, overwriting = argument("resume", True), argument("overwrite", True)
    if resume and overwrite and not partial.exists():
        raise RequestError(
            f"{resuming} keeps a run and {overwriting} replaces it. Give one of them."
        )
    if not (resume or overwrite) and (target.exists() or is_started(partial)):
        raise OutputExistsError(
            f"{target if target.exists() else partial} exists. Pass {resuming} to continue it or "
            f"{overwriting} to replace it, or choose another name."
        )
    if partial.exists():
        check_output(partial, overwrite=True)
        if is_started(partial) and layout.first_bytes(partial, 16) != layout.SQLITE_MARK:
            raise FileError(f"{partial} is in the way of the new sweeps. Rename it.")
    return target


@contextmanager
def replacing(path: Path, *, keep_old: bool) -> Iterator[Path]:
    """Yield the file in which to measure the run `path`, and put it there if the block succeeds.

    That is `path` itself, unless there is an old result to keep or a replacement was begun before.
    """
    partial = partial_of(path)
    was_begun = partial.exists()
    if is_partial(path) or not (keep_old or was_begun):
        yield path
        return
    with ExitStack() as held:
        with storing(path):
            held.enter_context(sole_writer(path))
            partial.touch()  # so that resuming never mistakes the old run for this one
        try:
            yield partial
        except (TtdError, KeyboardInterrupt) as error:
            if is_started(partial):
                error.add_note("The earlier result stays until the new one is complete.")
            elif not was_begun and isinstance(error, RequestError):
                partial.unlink(missing_ok=True)  # the request was refused, so nothing is to resume
            raise
        put_in_place(partial, path)
    note_output(path)


def put_in_place(partial: Path, path: Path) -> None:
    """Give a replacement the name of the run that it replaces."""
    try:
        if layout.side_files(partial):
            # A reader has it open, so its newest sweeps may not be in the one file yet.
            whole = path.with_name(f".{path.name}.whole")
            save_run(read_run(partial), whole, overwrite=True)
            _rename(whole, path)
            with suppress(OSError):
                partial.unlink()
                layout.remove_side_files(partial)
        else:
            _rename(partial, path)
    except OSError as error:
        raise FileError(
            f"The new run is complete in {partial}, but cannot replace {path}: {error.strerror}. "
            "Close any program that has either open, and repeat the command with "
            f"{argument('resume', True)}."
        ) from error


def _rename(source: Path, target: Path) -> None:
    layout.remove_side_files(target)
    source.replace(target)
