"""The two files of a job that keeps its sweeps as a run beside its result."""

from pathlib import Path

from ttdctl.errors import FileError, OutputExistsError, RequestError
from ttdctl.files.output import check_output
from ttdctl.files.text import StrPath
from ttdctl.runs.reader import read_run
from ttdctl.runs.replacement import check_run_output, is_started, newest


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
            f"{where}. Pass --resume to continue it or --overwrite to replace it, "
            "or choose another name."
        )
    return path, raw


def _is_of_kind(raw: Path, kind: str) -> bool:
    try:
        return read_run(raw).kind == kind
    except FileError:
        return False
