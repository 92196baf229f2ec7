"""Writing a run. Each sweep is on the disk when `append` returns."""

import logging
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.errors import FileError, RequestError
from ttdctl.files.job import job
from ttdctl.files.output import check_output, writing
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.runs import layout
from ttdctl.runs.reader import (
    check_count,
    read_header,
    read_sweeps,
    read_unproven,
    reading,
    with_sweeps,
)
from ttdctl.runs.run import Run
from ttdctl.runs.sweep import Place, Sweep

logger = logging.getLogger(__name__)

_BYTES_A_POINT = 16
_BYTES_AN_ELEMENT = 12  # of its codes, as JSON


class RunWriter:
    """The one writer of a run file. Get it from `create` or `resume`, and close it.

    It keeps no sweep in memory, however long the run grows.
    """

    def __init__(self, path: Path, held: ExitStack, start: Run | None = None) -> None:
        self._counts = dict.fromkeys(layout.SWEEP_TABLES, 0)
        self._bytes = 0
        self.is_complex: bool | None = None
        with reading(path):
            self._database = held.enter_context(closing(layout.connect(path)))
            # `start` is the run with no sweeps. A header can be large, so a new one is not re-read.
            self.start, final_count = (start, None) if start else read_header(self._database, path)
            for table in self._counts:
                for sweep in read_sweeps(self._database, table, self.start):
                    self._count(table, sweep)
            self.unproven = read_unproven(self._database)
        check_count(self.start, self.count, final_count)
        self._is_complete = self.start.is_complete
        if not self._is_complete:
            _use_write_ahead_log(self._database)
            held.callback(self._leave_one_file)
        self._held = held.pop_all()

    @classmethod
    def create(
        cls,
        path: StrPath,
        header: Mapping[str, Any],
        frequency_hz: ArrayLike,
        *,
        overwrite: bool = False,
    ) -> Self:
        """Start a run. The header is JSON data, and must give `kind` and `simulated`."""
        stored, frequency_hz = layout.as_stored(dict(header)), np.array(frequency_hz, float)
        start = Run(expand_home(path), stored, frequency_hz, (), is_complete=False)
        with ExitStack() as held, storing(start.path):
            _create(start.path, start, held, overwrite)
            return cls(start.path, held, start)

    @classmethod
    def resume(cls, path: StrPath) -> Self:
        """Continue a run after its last committed sweep."""
        target = expand_home(path)
        with ExitStack() as held, storing(target):
            if not target.is_file():
                raise FileError(
                    f"There is no run {target} to resume. Check the path, or start anew."
                )
            held.enter_context(sole_writer(target))
            return cls(target, held)

    @property
    def run(self) -> Run:
        """The run so far, read from its file."""
        with reading(self.start.path), closing(layout.connect(self.start.path)) as database:
            return with_sweeps(database, replace(self.start, is_complete=self._is_complete))

    @property
    def count(self) -> int:
        """How many sweeps are stored, without the reference sweeps."""
        return self._counts[layout.SWEEPS]

    @property
    def captures(self) -> int:
        """How many IQ captures are stored."""
        return self._counts[layout.CAPTURES]

    @property
    def place(self) -> Place:
        """Where the next sweep goes."""
        return Place(self.count, self._counts[layout.REFERENCE_SWEEPS])

    @property
    def taken(self) -> int:
        """How many sweeps are stored, of every kind."""
        return sum(self._counts.values())

    def stored(self, *, is_reference: bool = False) -> Iterator[Sweep]:
        """Return the sweeps that are stored by now, to be read one by one."""
        table = _table(is_reference)
        return islice(self._read(table), self._counts[table])

    def stored_captures(self) -> Iterator[Sweep]:
        """As `stored`, for the IQ captures."""
        return islice(self._read(layout.CAPTURES), self.captures)

    def append(self, sweep: Sweep, *, is_reference: bool = False) -> None:
        self._append(_table(is_reference) if sweep.capture is None else layout.CAPTURES, sweep)

    def append_check(self, sweep: Sweep) -> None:
        self._append(layout.CHECK_SWEEPS, sweep)

    def mark_unproven(self, place: Place | None) -> None:
        """Record which of the newest sweeps to take again, if the run is cut short now."""
        if place != self.unproven:
            with storing(self.start.path):
                self._write_unproven(place)
            self.unproven = place

    def doubt(self, place: Place) -> int:
        """Move the sweeps from this place on to the doubtful ones, and return how many moved."""
        kept = dict(zip((layout.SWEEPS, layout.REFERENCE_SWEEPS), place, strict=True))
        return self._move(kept, layout.DOUBTFUL_SWEEPS, None)

    def doubt_captures(self, first: int) -> None:
        """Move the captures from this number on to the doubtful ones."""
        self._move({layout.CAPTURES: first}, layout.DOUBTFUL_CAPTURES, self.unproven)

    def finish(self) -> None:
        """Record that every planned sweep is there."""
        with storing(self.start.path):
            self._database.execute("UPDATE run SET final_count = ?", (self.count,))
        self._is_complete = True

    def close(self) -> None:
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _append(self, table: str, sweep: Sweep) -> None:
        self._check(sweep)
        with storing(self.start.path):
            layout.insert(self._database, table, layout.to_row(self._counts[table], sweep))
        self._count(table, sweep)

    def _count(self, table: str, sweep: Sweep) -> None:
        self._counts[table] += 1
        self._bytes += _size_of(sweep)
        if sweep.capture is None:
            self.is_complex = np.iscomplexobj(sweep.values)

    def _move(self, kept: dict[str, int], to: str, unproven: Place | None) -> int:
        """Move all but the first `kept` rows of some tables, and return how many moved."""
        count = before = self._counts[to]
        with storing(self.start.path), self._database:
            self._database.execute("BEGIN")  # so that a kill leaves each sweep in one table
            for table, first in kept.items():
                if first < self._counts[table]:
                    for sweep in read_sweeps(self._database, table, self.start, first):
                        layout.insert(self._database, to, layout.to_row(count, sweep))
                        count += 1
                    self._database.execute(f"DELETE FROM {table} WHERE number >= ?", (first,))
            self._write_unproven(unproven)
        self._counts |= kept | {to: count}
        self.unproven = unproven
        return count - before

    def _write_unproven(self, place: Place | None) -> None:
        self._database.execute(layout.CREATE_UNPROVEN)
        if place is None:
            self._database.execute(f"DELETE FROM {layout.UNPROVEN}")
        else:
            self._database.execute(f"REPLACE INTO {layout.UNPROVEN} VALUES (0, ?, ?)", place)

    def _read(self, table: str) -> Iterator[Sweep]:
        with reading(self.start.path):
            yield from read_sweeps(self._database, table, self.start)

    def _leave_one_file(self) -> None:
        try:
            _, logged, copied = self._database.execute("PRAGMA wal_checkpoint").fetchone()
        except sqlite3.Error as error:
            # A commit needs room only in the log, so this can be the first sign of a full disk.
            logger.warning(
                "warning: the newest sweeps of %s are still in its -wal file (%s). Check the "
                "disk's space, and keep the two together until `ttdctl inspect` has read the run.",
                self.start.path,
                error,
            )
            return
        if copied < logged:
            logger.warning(
                "warning: another program is reading %s, so its newest sweeps are still in "
                "its -wal file. Keep the two together until that program is closed and "
                "`ttdctl inspect` has read the run.",
                self.start.path,
            )
        elif self._is_complete:
            # Without a write-ahead log, other programs can read it in a read-only folder. An
            # unfinished run keeps the log: an open reader would block restoring it to resume.
            with suppress(sqlite3.Error):  # the run is whole either way
                self._database.execute("PRAGMA busy_timeout = 100")
                self._database.execute("PRAGMA journal_mode = DELETE")

    def _check(self, sweep: Sweep) -> None:
        path, points = self.start.path, len(self.start.frequency_hz)
        if self._is_complete:
            raise RequestError(f"The run {path} is complete. Start another for more sweeps.")
        is_trace, probes = sweep.capture is None, len(self.start.header.get("probes") or [None])
        if is_trace and np.shape(sweep.values) != self.start.sweep_shape:
            raise RequestError(
                f"Each sweep of {path} has {points} points, and this one has "
                f"{np.size(sweep.values)}. Start another run for other settings."
            )
        if is_trace and len(sweep.by_probe) != probes:
            raise RequestError(
                f"Each sweep of {path} is of {probes} probes, and this one is of "
                f"{len(sweep.by_probe)}. List them all as `probes` in the run's header."
            )
        numbers = [value for value in sweep.coordinates.values() if not isinstance(value, str)]
        if not (np.isfinite(sweep.by_probe).all() and np.isfinite(numbers).all()):
            raise RequestError(f"A sweep for {path} holds NaN or infinity. Measure it again.")
        if is_trace and self.is_complex not in (None, np.iscomplexobj(sweep.values)):
            raise RequestError(f"The run {path} cannot mix S21 with power. Start another run.")
        if self._bytes + _size_of(sweep) > layout.MAX_SWEEP_BYTES:
            raise FileError(f"The run {path} is full. Measure fewer points, or in several runs.")


def check_size(sweeps: int, points: int, elements: int) -> None:
    """Refuse a run that would outgrow its file, before it starts."""
    size = sweeps * (_BYTES_A_POINT * points + _BYTES_AN_ELEMENT * elements)
    if size > layout.MAX_SWEEP_BYTES:
        raise RequestError(
            f"{sweeps:,} sweeps of {points:,} points make {size / 2**30:.1f} GiB, and the limit of "
            f"a run is {layout.MAX_SWEEP_BYTES // 2**30} GiB. Lower the analyzer's `points`, or "
            "measure it in parts."
        )


def _size_of(sweep: Sweep) -> int:
    return sweep.by_probe.size * (_BYTES_A_POINT if np.iscomplexobj(sweep.values) else 8)


def _table(is_reference: bool) -> str:
    return layout.REFERENCE_SWEEPS if is_reference else layout.SWEEPS


def _use_write_ahead_log(database: sqlite3.Connection) -> None:
    """Keep readers from blocking the writer, and copy each commit into the main file at once."""
    try:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA user_version")  # the first read maps the log's shared memory
    except sqlite3.OperationalError as error:
        if layout.primary_code(error) != sqlite3.SQLITE_IOERR:
            raise
        # Some shared folders cannot map memory. Only an exclusive lock leaves the log without it.
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE; "
            "PRAGMA locking_mode = NORMAL; PRAGMA user_version"
        )
    database.execute("PRAGMA wal_autocheckpoint = 1")


def save_run(run: Run, path: StrPath, *, overwrite: bool = False) -> None:
    """Store a run that is already in memory, whole or not at all."""
    target = expand_home(path)
    with job(run.source_files), ExitStack() as held, storing(target):
        _create(target, run, held, overwrite)


def _create(path: Path, run: Run, held: ExitStack, overwrite: bool) -> None:
    """Put a whole file in place at once, and leave its lock in `held`."""
    if "kind" not in run.header or not isinstance(run.header.get("simulated"), bool):
        raise RequestError("A run's header must give its `kind`, and `simulated` as a bool.")
    columns = (layout.to_json(run.header), np.asarray(run.frequency_hz, "<f8").tobytes())
    final_count = len(run.sweeps) if run.is_complete else None
    check_output(path, overwrite=overwrite, spare_bytes=layout.SPARE_NAME_BYTES)
    path.parent.mkdir(parents=True, exist_ok=True)
    held.enter_context(sole_writer(path))
    with writing(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(b"")
        with ExitStack() as opened:
            opened.callback(layout.remove_side_files, scratch)  # also if the disk is full
            database = opened.enter_context(closing(layout.connect(scratch)))
            database.executescript(f"PRAGMA journal_mode = MEMORY; BEGIN; {layout.SCHEMA}")
            row = (*columns, layout.checksum(*columns), final_count)
            database.execute("INSERT INTO run VALUES (?, ?, ?, ?)", row)
            for table in layout.SWEEP_TABLES:
                for number, sweep in enumerate(getattr(run, table)):
                    layout.insert(database, table, layout.to_row(number, sweep))
            database.execute("COMMIT")
            if not run.is_complete:
                _use_write_ahead_log(database)  # now, since an open reader would block the change
        layout.remove_side_files(path)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold a lock that the system frees on a kill, and that leaves readers of the run free.

    SQLite's own locking works on every system and between threads, so the lock is an empty
    database beside the run.
    """
    real = path.resolve()
    lock_path = real.with_name(f".{real.name}.lock")
    with closing(sqlite3.connect(lock_path, timeout=0, check_same_thread=False)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise FileError(
                f"Another ttdctl is writing {path}. Wait for it, stop it, or choose another name."
            ) from None
        try:
            yield
        finally:
            lock.close()  # Windows cannot remove a file that is open
            with suppress(OSError):
                lock_path.unlink()


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Turn a failure to write a run into an error that names it."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if layout.primary_code(error) == sqlite3.SQLITE_BUSY:
            raise FileError(
                f"Another program has locked {path}. Close it there. "
                "The sweeps stored so far are kept."
            ) from error
        raise FileError(
            f"Cannot write the run {path}: {error}. Check the disk's space and the folder's "
            "permissions. The sweeps stored so far are kept."
        ) from error
