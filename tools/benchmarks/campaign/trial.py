"""One trial: a job meets one fault, and is then finished by a user who follows the messages."""

import contextvars
import gc
import json
import random
import signal
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.campaign import judge, mishaps, rigs
from benchmarks.campaign.mishaps import Mishap, Rehearsal
from benchmarks.campaign.rigs import Rig
from ttdctl import Bench, open_run
from ttdctl.bench import last_resort
from ttdctl.errors import NoToneError, SignalLostError, TtdError, argument
from ttdctl.ota.acquire import Progress, Reading
from ttdctl.runs import Run, Sweep
from ttdctl.runs.writer import save_run
from ttdctl.sim.bench import SimBench
from ttdctl.wire import os_signals

_MAX_JOBS = 8  # until the fault has had its turn
_MAX_REPEATS = 4  # of a command that failed
_PATIENT_S = 2.0


@dataclass
class Outcome:
    rig: Rig
    seed: int = 0
    family: str = ""
    fault: str = ""
    has_fired: bool = False
    is_brief_gap: bool = False
    error: str = ""  # that ended the command which met the fault
    answer_time_s: float = 0.0  # from the fault to the next sweep, or to the command's end
    sweeps: int = 0
    changed_values: int = 0  # single points, in sweeps that are otherwise right
    missed_gap: list[str] = field(default_factory=list)  # wrong traces, where `is_brief_gap`
    warned: bool = False  # that the array may still transmit, which it did
    # Each of these must stay empty.
    damage: list[str] = field(default_factory=list)  # amplifiers that transmitted without bias
    harm: list[str] = field(default_factory=list)  # resets; stray biases, switches and modes
    wrong: list[str] = field(default_factory=list)  # stored sweeps with a wrong state or angle
    lost: list[str] = field(default_factory=list)  # earlier files, and sweeps reported as stored
    unsafe: list[str] = field(default_factory=list)  # a hazard left on without a warning
    crashes: list[str] = field(default_factory=list)  # errors that ttdctl did not mean to raise
    unfinished: list[str] = field(default_factory=list)  # jobs that no repeat could finish

    @property
    def complaints(self) -> list[str]:
        harm = self.damage + self.harm
        return harm + self.wrong + self.lost + self.unsafe + self.crashes + self.unfinished


class Job:
    """A scan of random states at random angles, which may replace an earlier run."""

    def __init__(
        self,
        sim: SimBench,
        folder: Path,
        outcome: Outcome,
        rng: random.Random,
        *,
        replaces: bool,
        sweeps: int = Mishap.sweeps,
    ) -> None:
        self.sim, self.outcome, self.folder = sim, outcome, folder
        self.readings = [
            Reading(rigs.random_codes(sim.profile, rng), angle_deg=round(rng.uniform(-60, 60), 2))
            for _ in range(sweeps)
        ]
        self.out = Path(tempfile.mkdtemp(dir=folder), "run.ttd")
        self.earlier = self._save_earlier_run() if replaces else None
        self.error, self.told = "", ""  # by the last command
        self.sweep_times_s: list[float] = []
        self.blames_the_signal = False
        self._reported = 0
        self._true_deg: dict[float, float] = {}

    def command(self, mishap: Mishap | None = None, *, bench: str, **options: bool) -> None:
        """Run the job as one command does, and judge what that leaves behind."""
        # A command is a process, whose end drops its context and closes what it left open.
        contextvars.copy_context().run(self._run, mishap, bench, options)
        self.sweep_times_s.append(time.monotonic())
        if "KeyboardInterrupt" in self.error:
            gc.collect()
        if judge.unannounced_hazards(self.sim, self.told):
            time.sleep(0.05)  # the simulator may not yet have read a command that is on its way
            self.outcome.unsafe += judge.unannounced_hazards(self.sim, self.told)
        self._judge_files()

    def _run(self, mishap: Mishap | None, bench: str, options: dict[str, bool]) -> None:
        at_zero = options.pop("at_zero", False)
        options.setdefault("overwrite", self.earlier is not None and not options.get("resume"))
        plan = (reading for reading in self.readings)
        stop, armed = (mishap.stop, mishap.armed()) if mishap else (None, nullcontext())
        with self._listening(), armed, Bench.open(self.folder / bench, at_zero=at_zero) as opened:
            opened.rig.acquire(
                plan,
                kind="measure",
                request={},
                total=len(self.readings),
                out=self.out,
                progress=self.watch,
                stop=stop,
                **options,
            )

    def watch(self, progress: Progress) -> None:
        self.sweep_times_s.append(time.monotonic())
        self._reported = progress.done
        self._true_deg[progress.sweep.angle_deg] = self.sim.turntable.angle_deg
        reading = self.readings[progress.done - 1]
        self.outcome.wrong += judge.wrong_state(self.sim, reading, progress.sweep)

    def finish(self, rng: random.Random) -> None:
        """Resume or start again. Do only what a refusal, or a warning about the table, asks."""
        may_resume = argument("resume", True) in self.told or self.earlier is None
        at_zero, is_resumed = False, may_resume and rng.random() < 0.7
        for _ in range(_MAX_REPEATS):
            if "will not know that it is away" in self.told or at_zero:
                rigs.turn_back_by_hand(self.sim)
            if self.blames_the_signal:
                rigs.connect_the_probe(self.sim)
            if "plug it in again" in self.error:
                rigs.replug_bridges(self.sim)
            if "board's own software" in self.error:
                rigs.restart_everything(self.sim)
            if not is_resumed:
                self._reported = 0
            options = {"resume": True} if is_resumed else {"overwrite": True}
            self.command(bench="patient.yaml", at_zero=at_zero, **options)
            if not self.error:
                return
            at_zero = argument("at_zero", True) in self.error
        self.outcome.unfinished.append(self.error)

    @contextmanager
    def _listening(self) -> Iterator[None]:
        self.error, self.blames_the_signal, notes = "", False, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield
            except BaseException as error:
                self.error, notes = f"{error!s}" or repr(error), getattr(error, "__notes__", [])
                self.blames_the_signal = isinstance(error, SignalLostError | NoToneError)
                if not isinstance(error, TtdError | KeyboardInterrupt):
                    self.outcome.crashes.append(traceback.format_exc())
            notes = [*notes, *_end_the_process()]
        self.told = " ".join([self.error, *notes, *(str(each.message) for each in caught)])

    def _save_earlier_run(self) -> bytes:
        sweep = Sweep(np.ones(2, complex), self.readings[0].codes.to_dict(), 0.0, "earlier")
        header, axis_hz = {"kind": "measure", "simulated": True}, np.array([1e9, 2e9])
        save_run(Run(self.out, header, axis_hz, (sweep,), is_complete=True), self.out)
        return self.out.read_bytes()

    def _judge_files(self) -> None:
        outcome, is_kept = self.outcome, self.out.exists() and self.out.read_bytes() == self.earlier
        runs = {}
        for path in [self.out] * (not is_kept) + [self.out.with_name(f"{self.out.name}.partial")]:
            try:
                if path.exists() and path.stat().st_size:
                    runs[path] = open_run(path)
            except TtdError as error:
                outcome.lost.append(str(error))
        is_done = self.out in runs and len(runs[self.out].sweeps) == len(self.readings)
        if self.earlier and not (is_kept or is_done):
            outcome.lost.append("the earlier run is gone, and the new one is not complete")
        count = max((len(run.sweeps) for run in runs.values()), default=0)
        kept = max((len(run.sweeps) + len(run.doubtful_sweeps) for run in runs.values()), default=0)
        if kept < self._reported or not (self.error or is_done):
            outcome.lost.append(f"{kept} sweeps are stored, and {self._reported} were reported")
        verdicts = [
            judge.wrong_values(self.sim, run, self.readings, self._true_deg)
            for run in runs.values()
        ]
        wrong_traces = outcome.missed_gap if outcome.is_brief_gap else outcome.wrong
        wrong_traces += [fault for faults, _ in verdicts for fault in faults]
        if not self.error:
            outcome.sweeps += count
        outcome.changed_values = max([outcome.changed_values, *(n for _, n in verdicts)])


def _end_the_process() -> list[str]:
    """Do what ttdctl does as Python exits, and return what it says."""
    said: list[str] = []
    with mock.patch.object(last_resort, "_say", said.append):
        last_resort._at_exit()
    last_resort._benches.clear()
    for number in os_signals.ENDING:
        if signal.getsignal(number) is last_resort._end_process:
            signal.signal(number, signal.SIG_DFL)
    return said


@contextmanager
def bench_in_a_folder(rig: Rig) -> Iterator[tuple[SimBench, Path]]:
    """Start a bench, with a file for the fault and one that waits out a busy computer."""
    with rigs.start(rig) as sim, tempfile.TemporaryDirectory() as folder:
        named = {"profile": rig.board, "mode": rig.mode} if rig.mode else {}
        text = json.dumps(sim.document() | named)  # which is YAML too, and far quicker to write
        patient = text.replace(f'"timeout": {rigs.TIMEOUT_S}', f'"timeout": {_PATIENT_S}')
        Path(folder, "bench.yaml").write_text(text, encoding="utf-8")
        Path(folder, "patient.yaml").write_text(patient, encoding="utf-8")
        yield sim, Path(folder)


def load_drivers(rig: Rig) -> None:
    """Import a rig's drivers and build the schemas of their settings. No link is opened."""
    with bench_in_a_folder(rig) as (_, folder):
        Bench.open(folder / "bench.yaml").close()


def rehearse(rig: Rig) -> Rehearsal:
    """Run a faultless job, and count its messages and calls."""
    rehearsal, outcome, calls, receptions = Rehearsal([], [], []), Outcome(rig), [], []

    def take_count() -> None:
        logs = {name: server.log for name, server in sim.servers.items()}
        rehearsal.replies.append({n: sum(w == "reply" for w, _ in log) for n, log in logs.items()})
        rehearsal.calls.append(len(calls))
        rehearsal.receptions.append(len(receptions))

    class Counted(Job):
        def watch(self, progress: Progress) -> None:
            super().watch(progress)
            if progress.done == 1:
                take_count()

    class Counter(Mishap):
        @contextmanager
        def armed(self) -> Iterator[None]:
            with (
                mishaps.at_each_call(lambda _: calls.append(None)),
                mishaps.at_each_reception(sim, receptions.append),
            ):
                yield

    with bench_in_a_folder(rig) as (sim, folder):
        rng = random.Random(0)
        job = Counted(sim, folder, outcome, rng, replaces=True)
        job.command(Counter(sim, rig, rehearsal, rng), bench="patient.yaml")
        take_count()
    if job.error or outcome.complaints or outcome.changed_values:
        raise RuntimeError(f"The rehearsal failed: {job.error} {outcome}")
    return rehearsal


def trial(seed: int, rig: Rig, rehearsal: Rehearsal) -> Outcome:
    """Run it in a process's main thread: signals and the limit on files apply to the process."""
    rng, outcome = random.Random(seed), Outcome(rig, seed)
    with bench_in_a_folder(rig) as (sim, folder):
        mishap = mishaps.draw(rig, rng)(sim, rig, rehearsal, rng)
        outcome.is_brief_gap = mishap.is_brief_gap
        for _ in range(_MAX_JOBS):
            job = Job(sim, folder, outcome, rng, replaces=rng.random() < 0.5, sweeps=mishap.sweeps)
            job.command(mishap, bench="bench.yaml")
            if mishap.fired_at_s is not None:
                break
            if job.error:  # a busy computer has tripped the short time-out
                rigs.turn_back_by_hand(sim)
                for note in folder.glob("*.table"):
                    note.unlink()
        outcome.family, outcome.fault, outcome.error = mishap.family, mishap.description, job.error
        if (fired_at_s := mishap.fired_at_s) is not None:
            answers_s = [time_s - fired_at_s for time_s in job.sweep_times_s if time_s > fired_at_s]
            outcome.has_fired, outcome.answer_time_s = True, min(answers_s, default=0.0)
        outcome.warned = judge.is_transmitting(sim) and not outcome.unsafe
        sim.faults.clear()
        if job.error or "table" in job.told or isinstance(mishap, mishaps.Restart):
            sim.turntable.stop()
            rigs.switch_rf_off(sim)  # by hand, as any warning asked
            if isinstance(mishap, mishaps.Restart) or rng.random() < 0.3 or outcome.warned:
                rigs.restart_everything(sim)
            if not job.error:  # the next job must not suffer from this one
                told, job = job.told, Job(sim, folder, outcome, rng, replaces=False)
                job.told = told
            job.finish(rng)
        outcome.harm, outcome.damage = judge.unasked_harm(sim)[:1], sim.board.damage
    return outcome
