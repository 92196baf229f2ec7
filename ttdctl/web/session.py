"""What the buttons do to a `Bench`, and what every open page is told about it."""

import hashlib
import itertools
import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ttdctl.bench import Bench
from ttdctl.errors import HardwareError, RequestError
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import Progress
from ttdctl.ota.calibration import estimate
from ttdctl.ota.calibration.procedure import check_outputs
from ttdctl.runs import Run, open_run
from ttdctl.web import plots
from ttdctl.web.command_lines import CommandLines
from ttdctl.web.folder import Folder
from ttdctl.web.forms import BeamForm, Form, ScanForm, is_refresh
from ttdctl.web.worker import Job, Worker


@dataclass(frozen=True)
class _Planned:
    beam: BeamForm
    steering: Steering

    @classmethod
    def on(cls, board: Board, beam: BeamForm) -> "_Planned":
        return cls(beam, board.plan(**beam.request()))

    def identity(self) -> dict[str, Any]:
        """By the key a page tells whether it shows the beam that was applied, or swept."""
        beam = self.beam.model_dump()
        text = json.dumps([beam, self.steering.codes.to_dict()])
        return {"beam": beam, "key": hashlib.sha256(text.encode()).hexdigest()[:16]}


class Session:
    """Only the worker's thread touches the hardware or changes the session. Any thread may read.

    `bench_options` name the bench on a command line, and `calibration_path` is the file of the
    calibration that it has.
    """

    def __init__(
        self,
        bench: Bench,
        folder: Folder,
        *,
        bench_options: Sequence[str],
        calibration_path: Path | None = None,
    ) -> None:
        self.bench, self.folder, self.worker = bench, folder, Worker(bench)
        self._bench_options = tuple(bench_options)
        # Kept while it is switched off, so that it can be switched on again.
        self._calibration = (
            (calibration_path.absolute(), bench.calibration)
            if calibration_path and bench.calibration
            else None
        )
        self._board: dict[str, Any] = {"holds": "untouched"}
        self._measurement: tuple[_Planned, Run] | None = None
        self._scan: ScanForm | None = None  # the last that was measured
        self._saved: dict[str, str] = {}  # a few words on each file, by name
        self._revisions, self._state_lock = itertools.count(1), threading.Lock()

    def preview(self, form: Form) -> dict[str, Any]:
        """Predict a beam. Nothing is sent, so this may run while the bench is busy."""
        board, lines = self.bench.board, self._command_lines()
        planned = _Planned.on(board, form.beam)
        commands = {
            "apply": lines.steer(form.beam),
            "measure": lines.measure(form.beam, form.scan, self.folder.next_run()),
            "calibrate": lines.calibrate(form.recipe, self.folder.next_calibration()),
        }
        return (
            plots.predicted(board, planned.steering) | planned.identity() | {"commands": commands}
        )

    def overlay(self) -> dict[str, Any]:
        """Return the latest measurement, as far as it has come."""
        if self._measurement is None:
            raise RequestError("There are no sweeps yet. Press Measure.")
        planned, run = self._measurement
        # The file also has the reference sweeps, which progress does not report.
        return plots.swept(open_run(run.path)) | planned.identity() | {"file": run.path.name}

    def state(self) -> dict[str, Any]:
        with self._state_lock:  # replies may overtake each other; a later revision is never older
            job = self.worker.job
            return {
                "revision": next(self._revisions),
                "job": job and job.to_dict(),  # first: what follows is then at least as new
                "hazards": {hazard.name: hazard.value for hazard in self.bench.unconfirmed},
                "simulated": self.bench.is_simulated,
                "calibration": self._calibration_state(),
                "board": self._board,
                "scan": self._scan and self._scan.model_dump(),
                "overlay": self._measurement and _progress_of(self._measurement[1]),
                "folder": str(self.folder.path),
                "saved": list(self._saved.items()),
            }

    def apply(self, form: Form) -> Job:
        return self.worker.start("apply", partial(self._apply, form))

    def measure(self, form: Form) -> Job:
        return self.worker.start("measure", partial(self._measure, form))

    def calibrate(self, form: Form) -> Job:
        return self.worker.start("calibrate", partial(self._calibrate, form))

    def use_calibration(self, *, on: bool) -> Job:
        return self.worker.start("switch", partial(self._use_calibration, on))

    def _apply(self, form: Form, job: Job) -> str:
        planned = _Planned.on(self.bench.board, form.beam)
        with self._writing(job):
            self.bench.steer(planned.steering)
            self._board = {"holds": "beam", **planned.identity()}
        return f"The beam is on the {'simulated ' if self.bench.is_simulated else ''}board."

    def _measure(self, form: Form, job: Job) -> str:
        planned, out = _Planned.on(self.bench.board, form.beam), self.folder.next_run()
        scan_deg = form.scan.angles_deg() if form.scan else None
        command = self._command_lines().measure(form.beam, form.scan, out)
        self._scan = form.scan or self._scan
        job.total = len(scan_deg) if scan_deg else 1

        def arrived(progress: Progress) -> None:
            if progress.done == 1 or self._measurement is None:
                self._board = {"holds": "beam", **planned.identity()}
                self._measurement = planned, open_run(out)
            else:
                _, run = self._measurement
                self._measurement = planned, replace(run, sweeps=(*run.sweeps, progress.sweep))
            self._note_progress(job, out, command, progress)

        with self._writing(job):
            self.bench.measure(
                out, planned.steering, scan_deg=scan_deg, progress=arrived, stop=job.stop
            )
        saved = f"Saved {self._sweeps(job.done)} in {out.name}."
        return saved if self.bench.hazards else f"{saved} RF is off."

    def _calibrate(self, form: Form, job: Job) -> str:
        out, lines, in_use = (
            self.folder.next_calibration(),
            self._command_lines(),
            self.bench.calibration,
        )
        command = lines.calibrate(form.recipe, out) if lines.can_resume(form.recipe) else None
        previous = in_use if is_refresh(form.recipe) else None
        raw = check_outputs(out, resume=False, overwrite=False)
        expected = estimate(self.bench.rig, form.recipe, previous)
        job.total, job.remaining_s = expected.sweeps, expected.seconds

        def arrived(progress: Progress) -> None:
            self._board = {"holds": "pattern"}
            self._note_progress(job, raw, command, progress)

        # As `ttdctl calibrate` would, or it could not resume this run.
        self.bench.use_calibration(previous)
        try:
            with self._writing(job):
                calibration = self.bench.calibrate(
                    out, recipe=form.recipe, previous=previous, progress=arrived, stop=job.stop
                )
            self._saved = self._saved | {out.name: f"from {self._sweeps(job.done)}"}
            job.check_stop()  # the fit cannot be cut short, but its result need not be taken up
            in_use, self._calibration = calibration, (out, calibration)
        finally:
            self.bench.use_calibration(in_use)
        return f"Calibrated from {self._sweeps(job.done)}. Beams now use {out.name}."

    def _use_calibration(self, on: bool, _: Job) -> str:
        if self._calibration is None:
            raise RequestError("There is no calibration yet. Press Calibrate, or start with --cal.")
        path, calibration = self._calibration
        self.bench.use_calibration(calibration if on else None)
        return f"Beams now use {path.name if on else 'the profile alone'}."

    @contextmanager
    def _writing(self, job: Job) -> Iterator[None]:
        """Keep `_board` true, however the block ends."""
        job.check_stop()
        before, self._board = self._board, {"holds": "unknown"}
        try:
            yield
        except RequestError:
            if not job.done:  # it was refused, so nothing was sent
                self._board = before
            raise
        except HardwareError:
            self._board = {"holds": "unknown"}
            raise

    def _note_progress(self, job: Job, file: Path, command: str | None, progress: Progress) -> None:
        job.done, job.total, job.remaining_s = progress.done, progress.total, progress.remaining_s
        is_whole = job.done == job.total
        job.resume_command = f"{command} --resume" if command and not is_whole else None
        rest = "" if is_whole else f" of {job.total}"
        self._saved = self._saved | {file.name: self._sweeps(job.done) + rest}

    def _sweeps(self, count: int) -> str:
        origin = "simulated" if self.bench.is_simulated else "measured"
        return f"{count} {origin} sweep{'' if count == 1 else 's'}"

    def _command_lines(self) -> CommandLines:
        options: tuple[str, ...] = ()
        if self._calibration is not None and self.bench.calibration is not None:
            options = ("--cal", str(self._calibration[0]))
        elif self.bench.calibration_path is not None:
            options = ("--uncalibrated",)
        return CommandLines(self._bench_options, options)

    def _calibration_state(self) -> dict[str, Any] | None:
        if self._calibration is None:
            return None
        path, calibration = self._calibration
        return {
            "file": path.name,
            "in_use": self.bench.calibration is not None,
            "simulated": calibration.simulated,
            "uncertainty_deg": calibration.quality.uncertainty_deg,
            "findings": [asdict(finding) for finding in calibration.findings],
        }


def _progress_of(run: Run) -> dict[str, Any]:
    return {"file": run.path.name, "sweeps": len(run.sweeps)}
