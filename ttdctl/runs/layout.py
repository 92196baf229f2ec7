"""The tables of a run file, and how a sweep becomes a row and comes back."""

import json
import sqlite3
import zlib
from collections.abc import Callable
from dataclasses import fields
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.runs.sweep import Sweep

if TYPE_CHECKING:
    from ttdctl.ofdm.capture import Capture

APPLICATION_ID = int.from_bytes(b"TTDR")
VERSION = 4  # a run stays at 1 until it has a sweep that needs some of `_ADDED_COLUMNS`
MAX_BYTES = 4 * 2**30  # of a file
MAX_SWEEP_BYTES = MAX_BYTES // 2  # of its rows, which can leave half of each page empty
BUSY_TIMEOUT_S = 5.0
SQLITE_MARK = b"SQLite format 3\x00"
SPARE_NAME_BYTES = len("-journal")  # the most that a side file or the lock adds to a run's name

SWEEPS = "sweeps"
# These are made with their first row. A reader that does not know them loses nothing else, and
# takes no doubtful sweep for a good one, so they need no new version of the format.
REFERENCE_SWEEPS = "reference_sweeps"
CHECK_SWEEPS = "check_sweeps"
DOUBTFUL_SWEEPS = "doubtful_sweeps"
CAPTURES = "captures"
DOUBTFUL_CAPTURES = "doubtful_captures"
# Each is a field of `Run`.
SWEEP_TABLES = (
    SWEEPS,
    REFERENCE_SWEEPS,
    CHECK_SWEEPS,
    DOUBTFUL_SWEEPS,
    CAPTURES,
    DOUBTFUL_CAPTURES,
)

UNPROVEN = "unproven"
CREATE_UNPROVEN = f"""CREATE TABLE IF NOT EXISTS {UNPROVEN} (
    id              INTEGER PRIMARY KEY, -- one row, while the newest sweeps await a check
    sweep           INTEGER NOT NULL,    -- the number of the first of them in each table
    reference_sweep INTEGER NOT NULL
)"""


def create_table(name: str) -> str:
    return f"""CREATE TABLE IF NOT EXISTS {name} (
    number    INTEGER PRIMARY KEY, -- from 0
    utc       TEXT NOT NULL,       -- ISO 8601
    label     TEXT NOT NULL,
    angle_deg REAL NOT NULL,
    codes     TEXT NOT NULL,       -- JSON
    trace     BLOB NOT NULL,       -- little-endian complex128 (S21), or float64 (dBm)
    checksum  INTEGER NOT NULL     -- CRC-32 of the columns above
)"""


SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE run (
    header       TEXT NOT NULL,    -- JSON
    frequency_hz BLOB NOT NULL,    -- little-endian float64
    checksum     INTEGER NOT NULL, -- CRC-32 of the columns above
    final_count  INTEGER           -- of sweeps; NULL until the run is complete
);
{create_table(SWEEPS)};
"""

# Each with the format that added it. The checksum covers those that a row fills.
_ADDED_COLUMNS = (
    ("elevation_deg REAL", 2),
    ("axes_deg TEXT", 2),
    ("coordinates TEXT", 3),
    ("other_probes BLOB", 4),
    ("capture TEXT", 4),
)
_FIRST_WIDTH = 7  # of a table in format 1

SweepRow = tuple[Any, ...]


def connect(path: Path, *, timeout_s: float = BUSY_TIMEOUT_S) -> sqlite3.Connection:
    """Open a file that exists. Each statement commits by itself."""
    # as_uri() puts a Windows share's server where SQLite allows no host, hence the extra slashes.
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):
        uri = uri.replace("file://", "file:////", 1)
    return sqlite3.connect(
        f"{uri}?mode=rw", timeout=timeout_s, isolation_level=None, check_same_thread=False, uri=True
    )


def side_files(path: Path) -> list[Path]:
    """The files beside a run that SQLite needs to read it: after a kill, or while it is open."""
    named = (Path(f"{path.resolve()}{end}") for end in ("-journal", "-wal"))
    return [file for file in named if file.exists()]


def remove_side_files(path: Path) -> None:
    """Delete an old run's logs, or SQLite would apply them to a new file of the same name."""
    if not path.is_symlink():  # only the link is replaced, and its target keeps its files
        for end in ("-journal", "-wal", "-shm"):
            Path(f"{path}{end}").unlink(missing_ok=True)


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""


def primary_code(error: BaseException) -> int:
    """SQLite's result code, such as `SQLITE_BUSY`, or 0 for any other error."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def checksum(*columns: object) -> int:
    """SQLite checks its own structure but not what it stores, so each row carries this."""
    total = 0
    for column in columns:
        total = zlib.crc32(column if isinstance(column, bytes) else str(column).encode(), total)
    return total


def to_json(document: object) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":"), default=_plain)


def as_stored(value: Any) -> Any:
    """Return what `to_json` would read back as, without copying any list of numbers.

    The header of a run with a thousand beams holds millions of them.
    """
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: as_stored(item) for key, item in value.items()}
    if type(value) is list:
        is_numbers = all(type(item) in (int, float) for item in value)
        return value if is_numbers else [as_stored(item) for item in value]
    return json.loads(to_json(value))


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A run cannot store a {type(value).__name__}.")


def to_row(number: int, sweep: Sweep) -> SweepRow:
    dtype = "<c16" if np.iscomplexobj(sweep.values) else "<f8"
    trace = np.asarray(sweep.values, dtype).tobytes()
    angle_deg = float(sweep.angle_deg) + 0.0  # SQLite would drop the sign of -0.0
    label = sweep.label.encode(errors="replace").decode()  # a file's name need not be Unicode
    columns = (number, sweep.utc, label, angle_deg, to_json(sweep.codes), trace)
    is_tilted = sweep.elevation_deg or sweep.axes_deg
    added: SweepRow = (
        float(sweep.elevation_deg) + 0.0 if is_tilted else None,
        to_json(sweep.axes_deg) if is_tilted else None,
        to_json(dict(sweep.other_coordinates)) if sweep.other_coordinates else None,
        None if sweep.other_probes is None else np.asarray(sweep.other_probes, dtype).tobytes(),
        None if sweep.capture is None else _describe(sweep.capture),
    )
    while added and added[-1] is None:  # so that the run keeps the oldest format that holds it
        added = added[:-1]
    return (*columns, checksum(*columns, *_filled(added)), *added)


def _describe(capture: "Capture") -> str:
    """Return all of a capture but its samples, which are the row's trace."""
    names = (field.name for field in fields(capture) if field.name != "samples")
    return to_json({name: getattr(capture, name) for name in names})


def _capture_of(samples: NDArray[Any], description: str) -> "Capture":
    from ttdctl.ofdm.capture import Capture

    return Capture(samples, **json.loads(description))


def is_intact(row: SweepRow) -> bool:
    return len(row) >= _FIRST_WIDTH and checksum(*row[:6], *_filled(row[_FIRST_WIDTH:])) == row[6]


def _filled(columns: SweepRow) -> list[object]:
    return [column for column in columns if column is not None]


def from_row(
    row: SweepRow, shape: tuple[int, ...], parse_codes: Callable[[str], Any] = json.loads
) -> Sweep:
    _, utc, label, angle_deg, codes, trace, _ = row[:_FIRST_WIDTH]
    added = (*row[_FIRST_WIDTH:], *[None] * len(_ADDED_COLUMNS))
    elevation_deg, axes, others, probes, capture, *_ = added
    dtype = "<f8" if len(trace) == 8 * prod(shape) and not capture else "<c16"
    values = np.frombuffer(trace, dtype).reshape(-1 if capture else shape)
    return Sweep(
        values,
        parse_codes(codes),
        angle_deg,
        label,
        utc,
        elevation_deg or 0.0,
        tuple(json.loads(axes)) if axes else (),
        json.loads(others) if others else {},
        np.frombuffer(probes, dtype).reshape(-1, *shape) if probes else None,
        _capture_of(values, capture) if capture else None,
    )


def insert(database: sqlite3.Connection, table: str, row: SweepRow) -> None:
    """Add a row, and first the table or the columns that it needs."""
    if row[0] == 0:
        database.execute(create_table(table))
    width = len(database.execute(f"SELECT * FROM {table} LIMIT 0").description)
    if len(row) > width:
        database.execute("SAVEPOINT widening")  # so that a kill leaves all of this, or none
        (version,) = database.execute("PRAGMA user_version").fetchone()
        for column, since in _ADDED_COLUMNS[width - _FIRST_WIDTH : len(row) - _FIRST_WIDTH]:
            database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
            version = max(version, since)
        database.execute(f"PRAGMA user_version = {version}")
        database.execute("RELEASE widening")
    padded = (*row, *[None] * (width - len(row)))
    database.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(padded))})", padded)
