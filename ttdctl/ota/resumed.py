"""What a run that is being resumed was asked to do."""

from pathlib import Path
from typing import Any

from ttdctl.files.text import StrPath
from ttdctl.runs.reader import read_run
from ttdctl.runs.replacement import is_started, newest


def resumed_request(out: StrPath | None) -> dict[str, Any] | None:
    """Return the request that the run `out` stores, or None if it has not begun."""
    if out is None or not is_started(path := newest(Path(out).expanduser())):
        return None
    return read_run(path).info.request
