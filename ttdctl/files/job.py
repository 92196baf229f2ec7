"""The files that a job has read or written, so that none of its outputs can replace one.

Readers call `note_input`, and `files.output` asks `role_of` before it writes. A command is one
job. An object that outlives its reading, such as a bench or a run, keeps its `UsedFile`s and
passes them to each job that it starts.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

_AnyPath = str | os.PathLike[str]


class UsedFile(NamedTuple):
    real_path: str
    role: str  # completes "FILE is ...", as in "the bench file that this job uses"

    @classmethod
    def read_as(cls, path: _AnyPath, what: str) -> "UsedFile":
        return cls(_real(path), f"the {what} that this job uses")

    @classmethod
    def written(cls, path: _AnyPath) -> "UsedFile":
        return cls(_real(path), "another output of this job")


class JobFiles:
    """Finds a file under any of its names: by real path, or by inode for hard links and case."""

    def __init__(self) -> None:
        self._by_path: dict[str, UsedFile] = {}
        self._by_inode: dict[tuple[int, int] | None, UsedFile] = {}

    @property
    def files(self) -> tuple[UsedFile, ...]:
        return tuple(self._by_path.values())

    def add(self, file: UsedFile) -> None:
        self._by_inode[_inode(file.real_path)] = self._by_path.setdefault(file.real_path, file)

    def find(self, path: _AnyPath) -> UsedFile | None:
        inode = _inode(path)
        twin = self._by_inode.get(inode) if inode else None
        if twin and _inode(twin.real_path) == inode:  # a deleted file's inode may be used again
            return twin
        return self._by_path.get(_real(path))


_open_jobs: ContextVar[tuple[JobFiles, ...]] = ContextVar("open_jobs", default=())


@contextmanager
def job(used: Iterable[UsedFile] = ()) -> Iterator[JobFiles]:
    """Protect the files in `used`, and each that is read or written in the block. Jobs nest."""
    started = JobFiles()
    for file in used:
        started.add(file)
    token = _open_jobs.set((*_open_jobs.get(), started))
    try:
        yield started
    finally:
        _open_jobs.reset(token)


def note_input(path: _AnyPath, what: str) -> None:
    """Record that a file was read. `what` names it in errors, as in "bench file"."""
    for each in _open_jobs.get():
        each.add(UsedFile.read_as(path, what))


def note_output(path: _AnyPath) -> None:
    for each in _open_jobs.get():
        each.add(UsedFile.written(path))


def role_of(path: _AnyPath) -> str | None:
    """Say what the open jobs already use this file for, if anything."""
    innermost_first = reversed(_open_jobs.get())
    return next((file.role for each in innermost_first if (file := each.find(path))), None)


def _real(path: _AnyPath) -> str:
    return os.path.normcase(os.path.realpath(path))


def _inode(path: _AnyPath) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116
        if status.st_ino:  # some network drives give 0 for every file
            return status.st_dev, status.st_ino
    return None
