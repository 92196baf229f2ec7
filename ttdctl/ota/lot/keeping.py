"""Add a test to a lot. Nothing that an earlier test wrote is ever replaced."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ttdctl import __version__
from ttdctl.errors import FileError, RequestError, argument
from ttdctl.files.output import check_output_folder, write_text
from ttdctl.files.text import StrPath
from ttdctl.ota.lot.exports import csv_text, junit_text
from ttdctl.ota.lot.folders import board_folder, clean_serial, numbered_folder, numbered_folders
from ttdctl.ota.lot.record import (
    RECORD_FILE,
    STARTED_FILE,
    BoardRecord,
    ProfileInfo,
    SpecificationInfo,
)
from ttdctl.ota.qualify.specification import Specification
from ttdctl.ota.qualify.verdict import Verdict
from ttdctl.profiles import Profile
from ttdctl.runs import RunInfo
from ttdctl.runs.reader import read_run
from ttdctl.runs.sweep import utc_now

_SPECIFICATION_FILE = "specification.yaml"


@dataclass(frozen=True)
class OpenTest:
    """A test that has a folder for its runs, and no verdict yet."""

    started: BoardRecord

    @property
    def folder(self) -> Path:
        return self.started.folder

    def finish(self, verdict: Verdict) -> BoardRecord:
        """Write the verdict in each of its forms."""
        from ttdctl.ota.lot.board_page import board_page

        headers, read_c = [], set()
        for path in sorted(self.folder.glob("*.ttd")):
            run = read_run(path)
            headers.append(run.info)
            read_c.update(run.temperatures_c)
        record = self.started.model_copy(
            update={
                "verdict": verdict,
                "finished_utc": utc_now(),
                "instruments": _instruments(headers),
                "temperature_c": (min(read_c), max(read_c)) if read_c else None,
                "simulated": self.started.simulated or any(each.simulated for each in headers),
            }
        )
        # A test that stops before the last line is still unfinished, and writes these again.
        write_text(self.folder / "result.csv", csv_text([record]), overwrite=True)
        write_text(self.folder / "junit.xml", junit_text([record]), overwrite=True)
        write_text(record.report, board_page(record).html(), overwrite=True)
        write_text(self.folder / RECORD_FILE, record.to_json())
        return record


@contextmanager
def keeping_test(
    lot: StrPath,
    serial: str,
    specification: Specification,
    profile: Profile,
    *,
    simulated: bool,
    resume: bool = False,
) -> Iterator[OpenTest]:
    """Open a board's next test, or with `resume` the one that it left unfinished.

    A test that breaks off stays in the lot, since the board may be the cause. One that is refused
    before its first run leaves nothing.
    """
    serial = clean_serial(serial)
    board = board_folder(check_output_folder(lot, overwrite=True), serial)
    earlier = numbered_folders(check_output_folder(board, overwrite=True))
    number = max(earlier, default=0) + 1
    record = BoardRecord(
        serial=serial,
        number=number,
        specification=SpecificationInfo(name=specification.name, sha256=specification.sha256),
        profile=ProfileInfo(
            name=profile.name, fingerprint=profile.fingerprint, positions_m=profile.positions_m
        ),
        simulated=simulated,
        started_utc=utc_now(),
        ttdctl_version=__version__,
        folder=numbered_folder(board, number),
    )
    if resume and earlier:
        yield OpenTest(_resumed(BoardRecord.load(earlier[number - 1]), record))
        return
    made = [each for each in (record.folder, *record.folder.parents) if not each.exists()]
    _start(record, specification)
    try:
        yield OpenTest(record)
    except RequestError:
        _remove_if_unused(record.folder, made)
        raise


def _start(record: BoardRecord, specification: Specification) -> None:
    try:
        record.folder.mkdir(parents=True)  # which only one of two stations can do
    except OSError as error:
        raise FileError(
            f"Cannot make {record.folder}: {error.strerror}. Check the folder, and that no other "
            "station is testing this serial number."
        ) from None
    write_text(record.folder / STARTED_FILE, record.to_json())
    write_text(record.folder / _SPECIFICATION_FILE, specification.text)


def _resumed(last: BoardRecord, now: BoardRecord) -> BoardRecord:
    retest = f"To test the board afresh, leave out {argument('resume')}."
    if last.verdict is not None:
        raise RequestError(f"{last.folder} is finished, as a {last.outcome}. {retest}")
    changes = {
        "specification": last.specification.sha256 != now.specification.sha256,
        "profile or mode": last.profile.fingerprint != now.profile.fingerprint,
        "kind of bench, real or simulated": last.simulated != now.simulated,
    }
    for what, is_changed in changes.items():
        if is_changed:
            raise RequestError(
                f"{last.folder} was started with another {what}, so it cannot be resumed. {retest}"
            )
    return last


def _remove_if_unused(folder: Path, made: list[Path]) -> None:
    with suppress(OSError):  # such as for a lot that another station has added to meanwhile
        files = list(folder.iterdir())
        if {file.name for file in files} <= {STARTED_FILE, _SPECIFICATION_FILE}:
            for file in files:
                file.unlink()
            for each in made:
                each.rmdir()


def _instruments(headers: list[RunInfo]) -> dict[str, str]:
    """Name what the runs were taken with, as each instrument named itself."""
    named: dict[str, list[str | None]] = {
        "analyzer": [info.instrument for info in headers],
        "positioner": [info.positioner for info in headers],
        "thermometer": [info.thermometer for info in headers],
        "controller": [f"{bus}: {name}" for info in headers for bus, name in info.bridges.items()],
    }
    joined = {role: "; ".join(dict.fromkeys(filter(None, names))) for role, names in named.items()}
    return {role: names for role, names in joined.items() if names}
