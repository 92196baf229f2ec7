"""Reading a run: while it is written, after a kill, or from a folder that is read-only."""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ttdctl.errors import FileError
from ttdctl.files.job import UsedFile, note_input
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.runs import layout
from ttdctl.runs.layout import SQLITE_MARK, first_bytes
from ttdctl.runs.run import Run
from ttdctl.runs.sweep import Place, Sweep

_CANNOT_WRITE_BESIDE = (
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
)
_ROWS_PER_READ = 64
_SHARED_CODES = 4096  # sweeps of one beam share one copy of its codes


def open_run(path: StrPath) -> Run:
    """Read a run file whole, as far as it has been written."""
    run = read_run(expand_home(path))
    note_input(run.path, "run")
    return run


def read_run(source: Path) -> Run:
    """Read a run that the job itself is writing, and so is not one of its inputs."""
    with reading(source):
        run = _read_or_recover(source)
    return replace(run, source_files=(UsedFile.read_as(source, "run"),))


@contextmanager
def reading(source: Path) -> Iterator[None]:
    """Turn a failure to read a run into an error that names the cause."""
    try:
        _check_file(source)
        yield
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
    # SQLite needs files beside an unfinished run. This folder is read-only, so use a copy.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "run.ttd")
        shutil.copyfile(path, copy)
        for file in layout.side_files(path):
            shutil.copyfile(file, f"{copy}-{file.name.rpartition('-')[2]}")
        return _read(copy, path)


def _read(file: Path, name: Path) -> Run:
    with closing(layout.connect(file)) as database:
        # The header first, so that a run that ends meanwhile is not taken as whole.
        run, final_count = read_header(database, name)
        run = with_sweeps(database, run)
    check_count(run, len(run.sweeps), final_count)
    return run


def with_sweeps(database: sqlite3.Connection, run: Run) -> Run:
    tables: dict[str, Any] = {
        table: tuple(read_sweeps(database, table, run)) for table in layout.SWEEP_TABLES
    }
    return replace(run, **tables)


def read_unproven(database: sqlite3.Connection) -> Place | None:
    """Return the first of the sweeps that still awaited a check when the run was cut short."""
    if layout.UNPROVEN not in _tables(database):
        return None
    row = database.execute(f"SELECT sweep, reference_sweep FROM {layout.UNPROVEN}").fetchone()
    return Place(*row) if row else None


def read_header(database: sqlite3.Connection, name: Path) -> tuple[Run, int | None]:
    """Return the run without its sweeps and, if it is complete, how many it should have."""
    _check_identity(database, name)
    rows = database.execute("SELECT * FROM run").fetchmany(2)
    if [len(row) for row in rows] != [4] or layout.checksum(*rows[0][:2]) != rows[0][2]:
        raise _damaged(name, "its header fails its checksum")
    header, frequencies, _, final_count = rows[0]
    frequency_hz = np.frombuffer(frequencies, "<f8")
    return Run(name, json.loads(header), frequency_hz, (), final_count is not None), final_count


def check_count(run: Run, count: int, final_count: int | None) -> None:
    if final_count not in (None, count):
        raise _damaged(run.path, f"it holds {count} of its {final_count} sweeps")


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


def read_sweeps(
    database: sqlite3.Connection, table: str, run: Run, first: int = 0
) -> Iterator[Sweep]:
    """Yield the sweeps of one table, with only a few in memory at a time."""
    if table not in _tables(database):
        return
    count, parse_codes = first, lru_cache(_SHARED_CODES)(json.loads)
    query = f"SELECT * FROM {table} WHERE number >= ? ORDER BY number LIMIT {_ROWS_PER_READ}"
    # One long read would keep a writer's newest sweeps out of the main file.
    while rows := database.execute(query, (count,)).fetchall():
        for row in rows:
            if row[0] != count or not layout.is_intact(row):
                raise _damaged(run.path, f"sweep {count} is missing or fails its checksum")
            yield layout.from_row(row, run.sweep_shape, parse_codes)
            count += 1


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
