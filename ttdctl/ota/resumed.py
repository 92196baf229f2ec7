"""What a run that is being resumed was asked to do."""

from pathlib import Path
from typing import Any

from ttdctl.files.text import StrPath
from ttdctl.runs import Run
from ttdctl.runs.reader import read_run
from ttdctl.runs.replacement import is_started, newest


def resumed_run(out: StrPath | None) -> Run | None:
    """Return the run `out`, or None if it has not begun."""
    if out is None or not is_started(path := newest(Path(out).expanduser())):
        return None
    return read_run(path)


def resumed_request(out: StrPath | None) -> dict[str, Any] | None:
    return None if (run := resumed_run(out)) is None else run.info.request
