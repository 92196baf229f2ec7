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
from ttdctl.web.description import can_tilt
from ttdctl.web.folder import Folder
from ttdctl.web.forms import BeamForm, Form, ScanForm, is_refresh
from ttdctl.web.worker import Job, Worker


@dataclass(frozen=True)
class _Planned:
    beam: BeamForm
    board: Board  # as it was then, with or without a calibration
    steering: Steering
    before_tuning: Steering | None = None

    def identity(self) -> dict[str, Any]:
        """A page compares keys to tell whether it shows the beam that was applied, or swept."""
        beam = self.beam.to_dict()
        text = json.dumps([beam, self.steering.codes.to_dict()])
        return {"beam": beam, "key": hashlib.sha256(text.encode()).hexdigest()[:16]}

    def prediction(self) -> dict[str, Any]:
        """Tuned codes make up for errors that the model lacks, so it predicts only their start."""
        predicted = plots.predicted(self.board, self.before_tuning or self.steering)
        if (tuned := self.steering.tuned) is not None:
            predicted["delays"] = plots.delays(self.board, self.steering)
        return predicted | self.identity() | {"tuned": tuned and tuned.model_dump()}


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
        self._last_planned: _Planned | None = None  # so that Apply need not design it again
        self._tuned: dict[str, _Planned] = {}  # by the name of its file, the latest last
        self._saved: dict[str, str] = {}  # a few words on each file, by name
        self._revisions, self._state_lock = itertools.count(1), threading.Lock()

    def preview(self, form: Form) -> dict[str, Any]:
        """Predict a beam. Nothing is sent, so this may run while the bench is busy."""
        planned, lines = self._plan(form.beam), self._command_lines()
        commands = {
            "apply": lines.steer(form.beam),
            "measure": self._measure_command(form, self.folder.next_run()),
            "tune": lines.tune(form.beam, self.folder.next_beam()),
            "calibrate": lines.calibrate(form.recipe, self.folder.next_calibration()),
        }
        return planned.prediction() | {"commands": commands}

    def overlay(self) -> dict[str, Any]:
        """Return the latest measurement, as far as it has come."""
        if self._measurement is None:
            raise RequestError("There are no sweeps yet. Press Measure.")
        planned, run = self._measurement
        # The file also has the reference sweeps, which progress does not report.
        swept = plots.swept(open_run(run.path), is_tuned=planned.beam.tuned is not None)
        return swept | planned.identity() | {"file": run.path.name}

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
                "tuned": [planned.beam.to_dict() for planned in self._tuned.values()],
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

    def tune(self, form: Form) -> Job:
        return self.worker.start("tune", partial(self._tune, form))

    def confirm_at_zero(self) -> Job:
        return self.worker.start("zero", self._confirm_at_zero)

    def use_calibration(self, *, on: bool) -> Job:
        return self.worker.start("switch", partial(self._use_calibration, on))

    def _plan(self, beam: BeamForm) -> _Planned:
        if beam.tuned is not None:
            tuned = self._tuned.get(beam.tuned)
            if tuned is None or tuned.beam != beam:
                raise RequestError(f"This beam was not tuned here as {beam.tuned}. Press Tune.")
            return tuned
        board, planned = self.bench.board, self._last_planned
        if planned is None or planned.beam != beam or planned.board is not board:
            planned = self._last_planned = _Planned(beam, board, board.plan(**beam.request()))
        return planned

    def _apply(self, form: Form, job: Job) -> str:
        planned = self._plan(form.beam)
        with self._writing(job):
            self.bench.steer(planned.steering)
            self._board = {"holds": "beam", **planned.identity()}
        return f"The beam is on the {'simulated ' if self.bench.is_simulated else ''}board."

    def _measure(self, form: Form, job: Job) -> str:
        scan_deg, out = form.scan and form.scan.angles_deg(), self.folder.next_run()
        if scan_deg and form.sweep_beam:
            planned = self._plan(self._beam_at_the_probe(form.beam))
            request = planned.beam.request()
            request["sweep_beam_deg"] = scan_deg
            del request["angles_deg"]
            holds, job.total = {"holds": "sweep"}, len(scan_deg)
        else:
            planned, rows_deg = self._plan(form.beam), self._scan_elevations_deg(form)
            request = {"beam": planned.steering, "scan_deg": scan_deg}
            request["scan_elevation_deg"] = rows_deg or None
            holds = {"holds": "beam", **planned.identity()}
            job.total = len(scan_deg or [0]) * len(rows_deg or [0])
        command, self._scan = self._measure_command(form, out), form.scan or self._scan

        def arrived(progress: Progress) -> None:
            if progress.done == 1 or self._measurement is None:
                self._board, self._measurement = holds, (planned, open_run(out))
            else:
                _, run = self._measurement
                self._measurement = planned, replace(run, sweeps=(*run.sweeps, progress.sweep))
            self._note_progress(job, out, command, progress)

        with self._writing(job):
            self.bench.measure(out, **request, progress=arrived, stop=job.stop)
        saved = f"Saved {self._sweeps(job.done)} in {out.name}."
        if not self.bench.switches_rf:
            return f"{saved} The source stays on until you switch it off."
        return saved if self.bench.hazards else f"{saved} RF is off."

    def _measure_command(self, form: Form, out: Path) -> str:
        lines = self._command_lines()
        if form.scan and form.sweep_beam:
            return lines.sweep_beam(self._beam_at_the_probe(form.beam), form.scan, out)
        return lines.measure(form.beam, form.scan, out, self._scan_elevations_deg(form))

    def _beam_at_the_probe(self, like: BeamForm) -> BeamForm:
        """Steering a beam past the probe traces the pattern of the one that points at the probe."""
        return BeamForm(
            angles_deg=[self.bench.probe.angle_deg],
            method="hdb" if like.method == "rainbow" else like.method,
            taper=like.taper,
            focus_m=like.focus_m,
        )

    def _scan_elevations_deg(self, form: Form) -> list[float]:
        """The scan is repeated at each user's elevation, if the positioner can tilt."""
        elevations_deg = sorted(set(form.beam.elevations_deg or ()))
        return elevations_deg if form.scan and any(elevations_deg) and can_tilt(self.bench) else []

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
            if progress.done <= expected.sweeps < progress.total:  # the rest may not be needed
                share = (expected.sweeps - progress.done) / (progress.total - progress.done)
                left_s = share * progress.remaining_s
                progress = replace(progress, total=expected.sweeps, remaining_s=left_s)
            self._note_progress(job, raw, command, progress)

        # Use the calibration that `ttdctl calibrate` would, so that it can resume this run.
        self.bench.use_calibration(previous)
        try:
            with self._writing(job):
                calibration = self.bench.calibrate(
                    out, recipe=form.recipe, previous=previous, progress=arrived, stop=job.stop
                )
            self._note_result(job, raw, out)
            job.check_stop()  # a Stop during the fit keeps the file, but does not use it
            in_use, self._calibration = calibration, (out, calibration)
        finally:
            self.bench.use_calibration(in_use)
        return f"Calibrated from {self._sweeps(job.done)}. Beams now use {out.name}."

    def _tune(self, form: Form, job: Job) -> str:
        start, out = self._plan(form.beam.untuned()), self.folder.next_beam()
        command, raw = self._command_lines().tune(form.beam, out), out.with_suffix(".ttd")

        def arrived(progress: Progress) -> None:
            self._board = {"holds": "trial"}
            self._note_progress(job, raw, command, progress)

        with self._writing(job):
            tuning = self.bench.tune(out, start.steering, progress=arrived, stop=job.stop)
        beam = start.beam.model_copy(update={"tuned": out.name})
        tuned = _Planned(beam, start.board, tuning.steering, start.steering)
        self._note_result(job, raw, out)
        self._tuned = self._tuned | {out.name: tuned}
        sweeps = self._sweeps(job.done)
        self._board = {"holds": "beam", **tuned.identity()}
        outcome = "Tuned" if tuning.figures.is_improved else "Nothing was better than the start"
        return f"{outcome} in {sweeps}. The beam is on the board, and in {out.name}."

    def _confirm_at_zero(self, _: Job) -> str:
        self.bench.confirm_at_zero()
        return "The table is taken to be at its zero. Start the operation again."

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

    def _note_result(self, job: Job, raw: Path, out: Path) -> None:
        """The job is complete, even if it needed fewer sweeps than it had allowed for."""
        sweeps, job.resume_command = self._sweeps(job.done), None
        self._saved = self._saved | {raw.name: sweeps, out.name: f"from {sweeps}"}

    def _sweeps(self, count: int) -> str:
        origin = "simulated" if self.bench.is_simulated else "measured"
        return f"{count} {origin} sweep{'' if count == 1 else 's'}"

    def _command_lines(self) -> CommandLines:
        options: tuple[str, ...] = ()
        if self._calibration is not None and self.bench.calibration is not None:
            options = ("--cal", str(self._calibration[0]))
        elif self.bench.calibration_path is not None:
            options = ("--uncalibrated",)
        return CommandLines(self._bench_options, options, self.folder.path)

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
