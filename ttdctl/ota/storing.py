"""Where a job's sweeps go: beside its result, into a run that is resumed, or nowhere."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ttdctl.errors import FileError, OutputExistsError, RequestError, TtdError, argument
from ttdctl.files.output import check_output
from ttdctl.files.text import StrPath
from ttdctl.ota.acquire import Reading, RunOptions
from ttdctl.runs import Run
from ttdctl.runs.reader import read_run
from ttdctl.runs.replacement import check_run_output, is_started, newest
from ttdctl.runs.sweep import Place


def check_result_and_run(
    out: StrPath, kind: str, example: str, *, resume: bool, overwrite: bool
) -> tuple[Path, Path]:
    """Refuse to replace a result or its run of this `kind` unasked, and return both paths."""
    path = check_output(out, overwrite=True)
    if path.suffix.lower() == ".ttd":
        raise RequestError(f"{out} is the name of a run. Name the result like {example}.")
    raw = check_run_output(path.with_suffix(".ttd"), resume=True, overwrite=False)
    # Resuming an interrupted overwrite carries on with what that was asked to do.
    check_output(path, overwrite=overwrite or (resume and newest(raw) != raw))
    where = f"{raw} exists, where the sweeps for {path.name} would go"
    if is_started(raw) and not _is_of_kind(raw, kind):
        raise OutputExistsError(
            f"{where}, and it is not a {kind} run. Move it, or choose another name."
        )
    if (raw.exists() or is_started(newest(raw))) and not (resume or overwrite):
        raise OutputExistsError(
            f"{where}. Pass {argument('resume', True)} to continue it or "
            f"{argument('overwrite', True)} to replace it, or choose another name."
        )
    return path, raw


def _is_of_kind(raw: Path, kind: str) -> bool:
    try:
        return read_run(raw).kind == kind
    except FileError:
        return False


def resumed_run(out: StrPath | None) -> Run | None:
    """Return the run `out`, or None if it has not begun."""
    if out is None or not is_started(path := newest(Path(out).expanduser())):
        return None
    return read_run(path)


def resumed_request(out: StrPath | None) -> dict[str, Any] | None:
    return None if (run := resumed_run(out)) is None else run.info.request


def ends_of(by_stop: Iterable[Sequence[Reading]]) -> list[Place]:
    """Return the place in the run at which each stop is done, for `resume_at`.

    A stop that was cut off must be swept afresh. A cable that was mended meanwhile has another
    loss, which would pass for the beams' gain.
    """
    ends = [Place(0, 0)]
    for readings in by_stop:
        references = sum(reading.is_reference for reading in readings)
        sweeps = len(readings) - references
        ends.append(Place(ends[-1].sweeps + sweeps, ends[-1].references + references))
    return ends


@contextmanager
def kept_or_temporary(out: StrPath | None, options: RunOptions) -> Iterator[StrPath]:
    """Yield `out`. Without one, yield a file that is deleted, so the run stays in memory alone."""
    if out is not None:
        yield out
        return
    if options.get("resume"):
        raise RequestError(
            f"{argument('resume', True)} continues a run that was kept. "
            f"Name it with {argument('out')}."
        )
    with TemporaryDirectory(prefix="ttdctl-") as folder:
        try:
            yield Path(folder, "sweeps.ttd")
        except (TtdError, KeyboardInterrupt) as error:
            # Drop the advice to resume, since the temporary file is about to be deleted.
            error.__notes__ = [n for n in getattr(error, "__notes__", []) if folder not in n]
            raise
