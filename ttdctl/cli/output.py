"""Data goes to stdout; notes and progress go to stderr."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ttdctl.analysis.job import Text
    from ttdctl.analysis.summary import RunSummary
    from ttdctl.ota.acquire import OnProgress
    from ttdctl.profiles import Profile

_SECONDS_BETWEEN_LOG_LINES = 5.0


def note(message: str) -> None:
    """Tell the person, not the pipe."""
    print(message, file=sys.stderr, flush=True)


def board_keys(profile: "Profile") -> dict[str, str]:
    """Return the JSON keys that name a board, and its mode if it has any."""
    return {"profile": profile.name} | ({"mode": profile.mode.name} if profile.mode else {})


def print_json(data: object) -> None:
    """Print strict JSON, in which a figure that is not finite is null."""
    print(json.dumps(_plain(data), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns: numbers to the right, text to the left."""
    # Not rich: its import alone would take a quarter of the time that `steer` may spend.
    body = [[str(cell) for cell in row] for row in rows]
    columns = []
    for index, title in enumerate(header):
        cells = [row[index] for row in body]
        width = max(map(len, [title, *cells]))
        is_numeric = all(cell.lstrip("+-")[:1].isdigit() for cell in cells if cell.strip("-"))
        pad = str.rjust if is_numeric else str.ljust
        columns.append([pad(cell, width) for cell in (title, "-" * width, *cells)])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def print_figures(summary: "RunSummary") -> None:
    """Print the figures of a run, as its job words them."""
    if summary.result is not None:
        print_text(summary.job.text(summary.run, summary.result))


def print_text(text: "Text") -> None:
    for part in text:
        if isinstance(part, str):
            print(part)
        else:
            print_table(list(part), zip(*part.values(), strict=True))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total, left_s=None)`, which draws a bar, or prints occasional lines.

    Without `left_s`, the time left is worked out from the recent pace.
    """
    from rich import progress
    from rich.console import Console

    is_terminal = sys.stderr.isatty()
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[left]}", style="progress.remaining"),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        redirect_stdout=False,
    )
    task = bar.add_task(description, total=None, left="")
    logged_at_s = -math.inf

    def update(done: int, total: int, left_s: float | None = None) -> None:
        nonlocal logged_at_s
        bar.update(task, completed=done, total=total)
        if left_s is None:
            left_s = bar.tasks[0].time_remaining
        bar.update(task, left="-:--:--" if left_s is None else timedelta(seconds=round(left_s)))
        is_due = time.monotonic() - logged_at_s > _SECONDS_BETWEEN_LOG_LINES or done == total
        if is_terminal:
            bar.start()
        elif is_due and left_s is not None:
            note(f"{description}: {done}/{total}, {left_s:.0f} s left")
            logged_at_s = time.monotonic()

    try:
        yield update
    finally:
        if is_terminal:
            bar.stop()


@contextmanager
def sweep_progress(description: str) -> Iterator["OnProgress"]:
    """Yield what `measure` and `calibrate` take as `progress`."""
    from ttdctl.ota.acquire import EverySweep

    with progress_bar(description) as update:
        yield EverySweep(lambda now: update(now.all_done, now.all_total, now.remaining_s))
