"""A file beside the bench file, which exists only while a table is away from its zero.

It is written before each move, so the next command finds it even after a kill.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ttdctl.errors import warn
from ttdctl.numeric import Floats

_SUFFIX = ".table"
_MAX_BYTES = 4096


class Move(NamedTuple):
    """In the controller's own count, for each axis. NaN if the note cannot be read."""

    from_deg: Floats
    to_deg: Floats


class TableNote:
    """Uses this bench file's note, or any note in its folder that names the same port."""

    def __init__(self, bench_file: Path, port: str, axes: int) -> None:
        self.path = bench_file.absolute().with_name(bench_file.name + _SUFFIX)
        self._port, self._axes = port, axes
        self._has_warned = False

    def take_over(self) -> Move | None:
        """Find this table's note, and return its last move. Later moves go to the same file."""
        for path in (self.path, *sorted(self.path.parent.glob(f"*{_SUFFIX}"))):
            port, move = _read(path, self._axes)
            if port == self._port or (path == self.path and path.exists()):
                self.path = path
                return move
        return None

    def write(self, move: Move) -> None:
        try:
            is_new = not self.path.exists()
            ends = {key: counts.tolist() for key, counts in move._asdict().items()}
            text = json.dumps({"version": 1, "port": self._port, **ends})
            # Overwrite in place. A note that Ctrl-C left empty would not name its port, and
            # another bench file for the same table would then take the table to be at zero.
            with self.path.open("w" if is_new else "r+", encoding="ascii") as file:
                file.write(text.ljust(self.path.stat().st_size))
                if is_new:  # the file must survive a power cut; its latest contents need not
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            self._warn(
                f"Cannot write {self.path} ({error.strerror}). If this job is cut short, turn the "
                "table back to zero before the next: ttdctl will not know that it is away."
            )

    def remove(self) -> None:
        try:
            self.path.unlink(missing_ok=True)
        except OSError as error:
            self._warn(f"Cannot remove {self.path} ({error.strerror}). Delete it by hand.")

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(message)


def _read(path: Path, axes: int) -> tuple[str | None, Move]:
    port, ends_deg = None, np.full((2, axes), np.nan)
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError, OverflowError):
        if path.is_file() and path.stat().st_size <= _MAX_BYTES:
            note = json.loads(path.read_bytes())
            port = note["port"]
            ends_deg = np.array([note["from_deg"], note["to_deg"]], float).reshape(2, axes)
    return port, Move(*ends_deg)
