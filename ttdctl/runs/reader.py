"""Reading a run: while it is written, after a kill, or from a folder that is read-only."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError
from ttdctl.files.job import UsedFile, note_input
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.runs import layout
from ttdctl.runs.layout import SQLITE_MARK, first_bytes
from ttdctl.runs.run import Run, Sweep

__all__ = ["SQLITE_MARK", "first_bytes", "open_run", "read_run"]

_CANNOT_WRITE_BESIDE = (
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
)
_ROWS_PER_READ = 256


def open_run(path: StrPath) -> Run:
    """Read a run file whole, as far as it has been written."""
    run = read_run(expand_home(path))
    note_input(run.path, "run")
    return run


def read_run(source: Path) -> Run:
    """Read a run that the job itself is writing, and so is not one of its inputs."""
    try:
        _check_file(source)
        run = _read_or_recover(source)
        return replace(run, source_files=(UsedFile.read_as(source, "run"),))
    except FileNotFoundError:
        raise FileError(f"The run {source} does not exist. Check the path.") from None
    except OSError as error:
        raise FileError(
            f"Cannot read the run {source}: {error.strerror}. Check the path."
        ) from None
    except sqlite3.Error as error:
        if layout.primary_code(error) == sqlite3.SQLITE_BUSY:
            raise FileError(f"Another program has locked {source}. Close it there.") from None
        if layout.primary_code(error) in _CANNOT_WRITE_BESIDE:
            raise FileError(
                f"Cannot read the run {source}: {error}. Check its permissions and the disk."
            ) from None
        if first_bytes(source, len(SQLITE_MARK)) != SQLITE_MARK:
            raise _foreign(source) from None
        raise _damaged(source, str(error)) from None
    except UnicodeDecodeError:  # in SQLite's own complaint about it
        raise _damaged(source, "its list of tables is unreadable") from None


def _check_file(path: Path) -> None:
    if path.stat().st_size > layout.MAX_BYTES:
        raise FileError(
            f"{path} is larger than the limit of {layout.MAX_BYTES // 2**30} GiB for a run. "
            "Check that it is the right file."
        )
    if not path.is_file():
        raise _foreign(path)


def _read_or_recover(path: Path) -> Run:
    try:
        return _read(path, path)
    except sqlite3.OperationalError as error:
        if layout.primary_code(error) not in _CANNOT_WRITE_BESIDE:
            raise
    # To read an unfinished or killed run SQLite writes beside it, which it cannot do here.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "run.ttd")
        shutil.copyfile(path, copy)
        for file in layout.side_files(path):
            shutil.copyfile(file, f"{copy}-{file.name.rpartition('-')[2]}")
        return _read(copy, path)


def _read(file: Path, name: Path) -> Run:
    with closing(layout.connect(file)) as database:
        _check_identity(database, name)
        # Read before the sweeps, so that a run that ends meanwhile is not taken as whole.
        rows = database.execute("SELECT * FROM run").fetchmany(2)
        if [len(row) for row in rows] != [4] or layout.checksum(*rows[0][:2]) != rows[0][2]:
            raise _damaged(name, "its header fails its checksum")
        header, frequencies, _, final_count = rows[0]
        frequency_hz = np.frombuffer(frequencies, "<f8")
        sweeps = _read_sweeps(database, layout.SWEEPS, name, len(frequency_hz))
        references: tuple[Sweep, ...] = ()
        if layout.REFERENCE_SWEEPS in _tables(database):
            references = _read_sweeps(database, layout.REFERENCE_SWEEPS, name, len(frequency_hz))
    if final_count not in (None, len(sweeps)):
        raise _damaged(name, f"it holds {len(sweeps)} of its {final_count} sweeps")
    return Run(name, json.loads(header), frequency_hz, sweeps, final_count is not None, references)


def _check_identity(database: sqlite3.Connection, name: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != layout.APPLICATION_ID:
        raise _foreign(name)
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > layout.VERSION:
        raise FileError(
            f"{name} is a run of format {version}, and this ttdctl reads up to format "
            f"{layout.VERSION}. Upgrade ttdctl."
        )
    if not {"run", layout.SWEEPS} <= _tables(database):
        raise _damaged(name, "a table is missing")


def _tables(database: sqlite3.Connection) -> set[str]:
    rows = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
    return {name for (name,) in rows}


def _read_sweeps(
    database: sqlite3.Connection, table: str, name: Path, points: int
) -> tuple[Sweep, ...]:
    sweeps: list[Sweep] = []
    query = f"SELECT * FROM {table} WHERE number >= ? ORDER BY number LIMIT {_ROWS_PER_READ}"
    # A long read would keep a writer's newest sweeps out of the main file.
    while rows := database.execute(query, (len(sweeps),)).fetchall():
        for row in rows:
            if row[0] != len(sweeps) or layout.checksum(*row[:-1]) != row[-1]:
                raise _damaged(name, f"sweep {len(sweeps)} is missing or fails its checksum")
            sweeps.append(layout.from_row(row, points))
    return tuple(sweeps)


def _foreign(path: Path) -> FileError:
    return FileError(
        f"{path} is not a ttdctl run. Name a .ttd file that `ttdctl measure`, `calibrate` or "
        "`import` wrote."
    )


def _damaged(path: Path, reason: str) -> FileError:
    return FileError(
        f"The run {path} is damaged: {reason}. Copy it again from where it was written, "
        "with its -wal or -journal file if it has one."
    )
