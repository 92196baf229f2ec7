"""What the buttons do to a `Bench`, and what every open page is told about it."""

import hashlib
import itertools
import json
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ttdctl.bench import Bench
from ttdctl.display import dead_text
from ttdctl.errors import FileError, HardwareError, LimitError, RequestError, TtdError
from ttdctl.hal.board import Board
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import EverySweep, Progress
from ttdctl.ota.calibration import estimate
from ttdctl.report import summarise
from ttdctl.runs import Run, Sweep, open_run
from ttdctl.web import plots
from ttdctl.web.command_lines import CommandLines
from ttdctl.web.description import can_tilt, refusals
from ttdctl.web.folder import Folder, has_report
from ttdctl.web.forms import BeamForm, Form, ScanForm, is_refresh
from ttdctl.web.links import LiveTrack, SweptUsers, link_table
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
        # Sweeps of the same codes hold for any SNR.
        text = json.dumps([beam | {"snr_db": None}, self.steering.codes.to_dict()])
        return {"beam": beam, "key": hashlib.sha256(text.encode()).hexdigest()[:16]}

    def prediction(self, swept: SweptUsers | None) -> dict[str, Any]:
        """Tuned codes make up for errors that the model lacks, so it predicts only their start."""
        modelled, identity = self.before_tuning or self.steering, self.identity()
        predicted = plots.predicted(self.board, modelled)
        own = swept if swept and swept.key == identity["key"] else None
        predicted["links"] = link_table(modelled, self.beam.snr_db, own)
        if (tuned := self.steering.tuned) is not None:
            predicted["delays"] = plots.delays(self.board, self.steering)
        return predicted | identity | {"tuned": tuned and tuned.model_dump()}


@dataclass(frozen=True)
class _Sweeping:
    """An operation that stores sweeps, with all that it takes to go on after an early end."""

    kind: str
    form: Form
    out: Path
    calibration: Calibration | None  # in use when it began
    lines: CommandLines
    is_resumed: bool = False

    @property
    def run(self) -> Path:
        return self.out.with_suffix(".ttd")


@dataclass(frozen=True)
class _Interruption:
    """It outlasts its job, so that the next button erases neither the cause nor the way on."""

    operation: _Sweeping
    job: Job
    cause: str

    def to_dict(self) -> dict[str, Any]:
        file, command = self.operation.run.name, self.job.resume_command
        return {"file": file, "cause": self.cause, "command": command, "number": self.job.number}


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
        self._swept_users: SweptUsers | None = None
        self._track: LiveTrack | None = None
        self._scan: ScanForm | None = None  # the last that was measured
        self._last_planned: _Planned | None = None  # so that Apply need not design it again
        self._tuned: dict[str, _Planned] = {}  # by the name of its file, the latest last
        self._saved: dict[str, str] = {}  # a few words on each file, by name
        self._interrupted: dict[str, _Interruption] = {}  # by the name of its run
        self._beam: BeamForm | None = None  # the last that came with a button, for a new page
        self._refusals = refusals(bench)
        self._revisions, self._state_lock = itertools.count(1), threading.Lock()

    def preview(self, form: Form) -> dict[str, Any]:
        """Predict a beam. Nothing is sent, so this may run while the bench is busy."""
        planned, lines = self._plan(form.beam), self._command_lines()
        commands = {
            "apply": lines.steer(form.beam),
            "measure": self._measure_command(lines, form, self.folder.next_run()),
            "tune": lines.tune(form.beam, self.folder.next_beam()),
            "calibrate": lines.calibrate(form.recipe, self.folder.next_calibration()),
        }
        predicted = planned.prediction(self._swept_users)
        if predicted["links"] and not form.beam.tuned:
            commands["link"] = lines.link(form.beam, self.folder.next_run())
        if not self.bench.band.is_one_tone:
            commands["track"] = self._track_command(lines, form, self.folder.next_run())
        return predicted | {"commands": commands}

    def fair_edges_hz(self, beam: BeamForm) -> list[float]:
        """Return the inner edges that lift the weakest user's rate. Nothing is sent."""
        if beam.assign:
            raise RequestError("Fair subbands keep the users' order. Stop choosing it first.")
        request = beam.with_snr().model_copy(update={"edges_hz": None}).request()
        steering = self.bench.board.plan(**request, shares="fair")
        edges_hz: list[float] = steering.beam.target.edges_hz(steering.band)[1:-1].round().tolist()
        return edges_hz

    def overlay(self) -> dict[str, Any]:
        """Return the latest measurement, as far as it has come."""
        if self._measurement is None:
            raise RequestError("There are no sweeps yet. Press Measure.")
        planned, run = self._measurement
        stored = open_run(run.path)  # the file also has the reference sweeps
        if not stored.sweeps:
            raise RequestError(f"The sweeps of {run.path.name} are in doubt. Resume it.")
        swept = plots.swept(stored, is_tuned=planned.beam.tuned is not None)
        return swept | planned.identity() | {"file": run.path.name}

    def state(self) -> dict[str, Any]:
        with self._state_lock:  # replies may overtake each other; a later revision is never older
            job, fault = self.worker.job, self.worker.fault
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
                "swept_users": self._swept_users and self._swept_users.file,
                "tracking": self._track and self._track.shown,
                "folder": str(self.folder.path),
                "saved": list(self._saved.items()),
                "reports": list(filter(has_report, self._saved)),
                "interrupted": [each.to_dict() for each in self._interrupted.values()],
                "fault": fault and fault.to_dict(),
                "beam": self._beam and self._beam.to_dict(),
                "refusals": asdict(self._refusals),
            }

    def apply(self, form: Form) -> Job:
        return self.worker.start("apply", partial(self._apply, form))

    def measure(self, form: Form) -> Job:
        return self._start("measure", form, self.folder.next_run)

    def calibrate(self, form: Form) -> Job:
        return self._start("calibrate", form, self.folder.next_calibration)

    def tune(self, form: Form) -> Job:
        return self._start("tune", form, self.folder.next_beam)

    def link(self, form: Form) -> Job:
        return self._start("link", form, self.folder.next_run)

    def track(self, form: Form) -> Job:
        return self._start("track", form, self.folder.next_run)

    def resume(self, name: str) -> Job:
        """Go on with a run that ended early, with the beam and calibration that it began with."""
        if name not in self._interrupted:
            raise RequestError(f"No run {name} is waiting to be resumed. Start a new one.")
        operation = replace(self._interrupted[name].operation, is_resumed=True)
        return self.worker.start(operation.kind, partial(self._sweep, operation))

    def reportable(self, name: str) -> Path:
        if not (name in self._saved and has_report(name)):
            raise RequestError(f"This page has saved no run {name}. Use `ttdctl report`.")
        return self.folder.path / name

    def confirm_at_zero(self) -> Job:
        return self.worker.start("zero", self._confirm_at_zero)

    def use_calibration(self, *, on: bool) -> Job:
        return self.worker.start("switch", partial(self._use_calibration, on))

    def _start(self, kind: str, form: Form, next_file: Callable[[], Path]) -> Job:
        def work(job: Job) -> str:
            self._beam, lines = form.beam, self._command_lines()
            return self._sweep(
                _Sweeping(kind, form, next_file(), self.bench.calibration, lines), job
            )

        return self.worker.start(kind, work)

    def _sweep(self, operation: _Sweeping, job: Job) -> str:
        work = {"measure": self._measure, "calibrate": self._calibrate, "tune": self._tune}
        work |= {"link": self._link, "track": self._follow}
        name = operation.run.name
        self._interrupted = {k: each for k, each in self._interrupted.items() if k != name}
        try:
            return work[operation.kind](operation, job)
        except TtdError as error:
            with suppress(FileError):  # a run that is missing or damaged must not hide the cause
                self._note_interruption(_Interruption(operation, job, str(error)))
            raise
        finally:
            self._refusals = refusals(self.bench)

    def _note_interruption(self, interruption: _Interruption) -> None:
        operation, run = interruption.operation, open_run(interruption.operation.run)
        if run.is_complete:
            return
        name, command = operation.run.name, self._command_of(operation)
        interruption.job.resume_command = command and f"{command} --resume"
        self._saved = self._saved | {name: f"{self._sweeps(run.sweeps_taken)} so far"}
        self._interrupted = self._interrupted | {name: interruption}
        if self._measurement and self._measurement[1].path == run.path:
            # Sweeps that were shown may since have been put in doubt.
            self._measurement = (self._measurement[0], run) if run.sweeps else None

    def _command_of(self, operation: _Sweeping) -> str | None:
        form, lines, out = operation.form, operation.lines, operation.out
        if operation.kind == "calibrate":
            return lines.calibrate(form.recipe, out) if lines.can_resume(form.recipe) else None
        if operation.kind == "tune":
            return lines.tune(form.beam, out)
        if operation.kind == "link":
            return lines.link(form.beam, out)
        if operation.kind == "track":
            return self._track_command(lines, form, out)
        return self._measure_command(lines, form, out)

    @contextmanager
    def _using(self, calibration: Calibration | None) -> Iterator[None]:
        in_use = self.bench.calibration
        if calibration is not in_use:
            self.bench.use_calibration(calibration)
        try:
            yield
        finally:
            if calibration is not in_use:
                self.bench.use_calibration(in_use)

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
        self._beam = form.beam
        with self._writing(job):
            self.bench.steer(planned.steering)
            self._board = {"holds": "beam", **planned.identity()}
        return f"The beam is on the {'simulated ' if self.bench.is_simulated else ''}board."

    def _measure(self, operation: _Sweeping, job: Job) -> str:
        form, out = operation.form, operation.out
        is_by_beam = form.scan is not None and form.sweep_beam

        def arrived(progress: Progress) -> None:
            if not progress.is_other:
                self._show(planned, out, progress.sweep)
            self._board = {"holds": "reference"} if progress.is_other else holds
            self._note_progress(job, out, progress)

        with self._using(operation.calibration):
            planned = self._plan(self._beam_at_the_probe(form.beam) if is_by_beam else form.beam)
            if form.scan and is_by_beam:
                holds, request = {"holds": "sweep"}, planned.beam.request()
                request["sweep_beam_deg"] = form.scan.angles_deg()
                del request["angles_deg"]
            else:
                holds, request = {"holds": "beam", **planned.identity()}, {"beam": planned.steering}
                request["scan_deg"] = form.scan and form.scan.angles_deg(form.beam.nulls_deg or ())
                request["scan_elevation_deg"] = self._scan_elevations_deg(form) or None
            self._scan = form.scan or self._scan
            with self._writing(job):
                run = self.bench.measure(
                    out,
                    **request,
                    resume=operation.is_resumed,
                    progress=EverySweep(arrived),
                    stop=job.stop,
                )
        self._board, self._measurement = holds, (planned, run)
        by_subband = summarise(run).user_gains
        if any(math.isfinite(gain.net_gain_db) for gain in by_subband):  # or it reached no user
            order = planned.steering.beam.target.users.argsort()
            gains = [by_subband[subband] for subband in order]
            self._swept_users = SweptUsers(planned.identity()["key"], out.name, gains)
        sweeps, others = self._sweeps(len(run.sweeps)), run.sweeps_taken - len(run.sweeps)
        self._saved = self._saved | {out.name: sweeps}
        saved = f"Saved {sweeps} in {out.name}, with {others} for references and checks."
        return self._with_rf(saved)

    def _link(self, operation: _Sweeping, job: Job) -> str:
        beam, out = operation.form.beam, operation.out
        if beam.tuned is not None:
            raise RequestError("Link designs its own beam. For the tuned codes, press Measure.")

        def arrived(progress: Progress) -> None:
            self._board = {"holds": "reference"}
            self._note_progress(job, out, progress)

        with self._using(operation.calibration):
            identity = self._plan(beam).identity()
            with self._writing(job):
                result = self.bench.link(
                    out,
                    **beam.with_snr().request(),
                    resume=operation.is_resumed,
                    progress=EverySweep(arrived),
                    stop=job.stop,
                )
        self._board = {"holds": "beam", **identity}
        self._swept_users = SweptUsers(identity["key"], out.name, result.beams[0].user_gains)
        self._saved = self._saved | {out.name: self._sweeps(job.done)}
        saved = f"Saved {out.name}. Its report sets this beam beside time-sharing."
        return self._with_rf(" ".join([*result.warnings, saved]))

    def _follow(self, operation: _Sweeping, job: Job) -> str:
        form, out = operation.form, operation.out

        def arrived(progress: Progress) -> None:
            self._board = {"holds": "track"}
            self._note_progress(job, out, progress)

        with self._using(operation.calibration), self._writing(job):
            self._track = LiveTrack(self.bench, form.beam, out.name)
            tracking = self.bench.track(
                out,
                sweeps=form.track_sweeps,
                on_update=self._track.see,
                resume=operation.is_resumed,
                progress=EverySweep(arrived),
                stop=job.stop,
            )
        sweeps = self._sweeps(len(tracking.updates))
        self._saved = self._saved | {out.name: sweeps}
        saved = f"Tracked for {sweeps}, and saved {out.name}."
        if tracking.lost:
            raise LimitError(self._with_rf(f"{tracking.lost_text} {saved}"))
        return self._with_rf(saved)

    def _track_command(self, lines: CommandLines, form: Form, out: Path) -> str:
        return lines.track(form.track_sweeps, [each.angle_deg for each in self.bench.probes], out)

    def _with_rf(self, message: str) -> str:
        if not self.bench.switches_rf:
            return f"{message} The source stays on until you switch it off."
        return message if self.bench.hazards else f"{message} RF is off."

    def _show(self, planned: _Planned, out: Path, sweep: Sweep) -> None:
        shown = self._measurement[1] if self._measurement else None
        if shown is None or shown.path != out:
            self._measurement = planned, open_run(out)
        else:
            self._measurement = planned, replace(shown, sweeps=(*shown.sweeps, sweep))

    def _measure_command(self, lines: CommandLines, form: Form, out: Path) -> str:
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
            levelling=like.levelling,
        )

    def _scan_elevations_deg(self, form: Form) -> list[float]:
        """The scan is repeated at each user's elevation, if the positioner can tilt."""
        elevations_deg = sorted(set(form.beam.elevations_deg or ()))
        return elevations_deg if form.scan and any(elevations_deg) and can_tilt(self.bench) else []

    def _calibrate(self, operation: _Sweeping, job: Job) -> str:
        recipe, out = operation.form.recipe, operation.out
        previous = operation.calibration if is_refresh(recipe) else None
        expected = estimate(self.bench.rig, recipe, previous)
        job.total, job.remaining_s = expected.sweeps, expected.seconds

        def arrived(progress: Progress) -> None:
            self._board = {"holds": "pattern"}
            self._note_progress(job, operation.run, progress)

        # Use the calibration that `ttdctl calibrate` would, so that it can resume this run.
        with self._using(previous), self._writing(job):
            calibration = self.bench.calibrate(
                out,
                recipe=recipe,
                previous=previous,
                resume=operation.is_resumed,
                progress=EverySweep(arrived),
                stop=job.stop,
            )
        self._note_result(job, operation)
        job.check_stop()  # a Stop during the fit keeps the file, but does not use it
        self._calibration = out, calibration
        self.bench.use_calibration(calibration)
        return f"Calibrated from {self._sweeps(job.done)}. Beams now use {out.name}."

    def _tune(self, operation: _Sweeping, job: Job) -> str:
        out = operation.out

        def arrived(progress: Progress) -> None:
            self._board = {"holds": "trial"}
            self._note_progress(job, operation.run, progress)

        with self._using(operation.calibration):
            start = self._plan(operation.form.beam.untuned())
            with self._writing(job):
                tuning = self.bench.tune(
                    out,
                    start.steering,
                    resume=operation.is_resumed,
                    progress=EverySweep(arrived),
                    stop=job.stop,
                )
        beam = start.beam.model_copy(update={"tuned": out.name})
        tuned = _Planned(beam, start.board, tuning.steering, start.steering)
        self._note_result(job, operation)
        self._tuned = self._tuned | {out.name: tuned}
        sweeps = self._sweeps(job.done)
        self._board = {"holds": "beam", **tuned.identity()}
        figures = tuning.figures
        outcome = "Tuned" if figures.is_improved else "Nothing was better than the start"
        sentences = [f"{outcome} in {sweeps}.", figures.why_unchanged]
        if figures.dead_elements:
            sentences.append(dead_text(figures.dead_elements, start.steering.array.size))
        sentences.append(f"The beam is on the board, and in {out.name}.")
        return " ".join(filter(None, sentences))

    def _confirm_at_zero(self, _: Job) -> str:
        self.bench.confirm_at_zero()
        return "The table is taken to be at its zero. Start the operation again."

    def _use_calibration(self, on: bool, _: Job) -> str:
        if self._calibration is None:
            raise RequestError("There is no calibration yet. Press Calibrate, or start with --cal.")
        path, calibration = self._calibration
        self.bench.use_calibration(calibration if on else None)
        self._refusals = refusals(self.bench)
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

    def _note_progress(self, job: Job, file: Path, progress: Progress) -> None:
        job.done, job.total = progress.all_done, progress.all_total
        job.remaining_s = progress.remaining_s
        self._saved = self._saved | {file.name: f"{self._sweeps(job.done)} of {job.total}"}

    def _note_result(self, job: Job, operation: _Sweeping) -> None:
        """The job is complete, even if it needed fewer sweeps than it had allowed for."""
        sweeps = self._sweeps(job.done)
        self._saved = self._saved | {
            operation.run.name: sweeps,
            operation.out.name: f"from {sweeps}",
        }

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
            "error_deg": calibration.quality.error_deg,
            "findings": [asdict(finding) for finding in calibration.findings],
        }


def _progress_of(run: Run) -> dict[str, Any]:
    return {"file": run.path.name, "sweeps": len(run.sweeps)}
