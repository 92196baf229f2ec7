"""A calibration from start to end: check the request, take the sweeps, fit them, write the file."""

import contextlib
import dataclasses
import threading
from dataclasses import dataclass
from pathlib import Path

from ttdctl.errors import LimitError, SignalLostError
from ttdctl.files.job import UsedFile, job
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration, open_calibration
from ttdctl.ota.acquire import OnProgress, Plan, Rig
from ttdctl.ota.calibration.choice import choose_method
from ttdctl.ota.calibration.fit import fit_run
from ttdctl.ota.calibration.recipe import CalibrationRequest, Recipe, load_recipe
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.storing import check_result_and_run, resumed_run
from ttdctl.runs.replacement import newest, put_in_place, replacing

_OVERHEAD_S = 0.01  # to write a state, fetch the trace and store it
_RETUNE_S = 0.003  # of a generator and a spectrum analyzer, for each tone


@dataclass(frozen=True)
class Estimate:
    """What a calibration will take."""

    recipe: Recipe  # the choices that it left open are filled in
    sweeps: int
    seconds: float
    most_sweeps: int  # if the SNR is too low to switch elements, or groups must be measured alone
    points: int


def estimate(
    rig: Rig, recipe: Recipe | StrPath | None = None, previous: Calibration | StrPath | None = None
) -> Estimate:
    """Check that the bench can follow the recipe, and count its sweeps. No code is written."""
    chosen = _recipe(recipe)
    method = choose_method(rig, chosen, _previous(rig, chosen, previous))
    counts = method.counts()
    points = method.recipe.points or rig.points
    each_s = rig.sweep_time_s * points / rig.points + _OVERHEAD_S
    each_s += 0 if rig.is_vector else points * _RETUNE_S
    return Estimate(method.recipe, counts[0], counts[0] * each_s, max(counts), points)


def check_request(
    out: StrPath,
    recipe: Recipe | StrPath | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> Recipe:
    """Refuse, with no bench, to replace a calibration or its sweeps unasked. Return the recipe.

    That is the one named; or else that of the run to resume; or else the default.
    """
    raw = _check_outputs(out, resume=resume, overwrite=overwrite)
    if recipe is None and resume and (request := _stored_request(raw)):
        return request.recipe
    return _recipe(recipe)


def calibrate(
    rig: Rig,
    out: StrPath,
    *,
    recipe: Recipe | StrPath | None = None,
    previous: Calibration | StrPath | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
) -> Calibration:
    """Measure the board and write its calibration to `out`, with the raw sweeps beside it.

    The recipe `refresh` updates `previous`, or else the calibration in use. A resumed run keeps its
    recipe.
    """
    path = expand_home(out)
    with job(_bench_files(rig)) as inputs:
        chosen = check_request(path, recipe, resume=resume, overwrite=overwrite)
        previous = _previous(rig, chosen, previous)
        for used in previous.source_files if previous else ():
            inputs.add(used)
        # Check again, now that the recipe's file and the previous calibration are known as inputs.
        raw = _check_outputs(path, resume=resume, overwrite=overwrite)
        resumed = _stored_request(raw) if resume else None
        is_legacy = rig.replays_release or (resumed is not None and resumed.is_legacy)
        method = choose_method(rig, chosen, previous, is_legacy=is_legacy)
        warn_of_range(rig)
        counter = _SweepCounter(method.counts())
        # The old sweeps stay until the new ones have given a calibration.
        with replacing(raw, keep_old=not resume and (raw.exists() or path.exists())) as file:
            try:
                run = rig.acquire(
                    counter.counting(method.readings()),
                    kind="calibration",
                    request=CalibrationRequest(method.recipe, previous, is_legacy).to_document(),
                    total=counter.total,
                    out=file,
                    points=method.recipe.points,
                    resume=resume,
                    overwrite=not resume and file != raw,
                    progress=progress,
                    stop=stop,
                )
                calibration = fit_run(dataclasses.replace(run, path=raw))
            except SignalLostError as error:  # the run is unfinished, and resumes
                error.add_note("No calibration was written.")
                raise
            except LimitError as error:
                if file != raw and not raw.exists():  # there are no old sweeps to keep
                    put_in_place(file, raw)
                message = f"{error} No calibration was written; the sweeps are in {newest(raw)}."
                raise LimitError(message) from None
            calibration.save(path, overwrite=overwrite or (resume and file != raw))
    return Calibration.load(path)


def _check_outputs(out: StrPath, *, resume: bool, overwrite: bool) -> Path:
    """Return where the sweeps are kept."""
    return check_result_and_run(
        out, "calibration", "cal.ttdcal", resume=resume, overwrite=overwrite
    )[1]


def _recipe(choice: Recipe | StrPath | None) -> Recipe:
    return choice if isinstance(choice, Recipe) else load_recipe(choice or "default")


def _previous(rig: Rig, recipe: Recipe, given: Calibration | StrPath | None) -> Calibration | None:
    if given is not None:
        return open_calibration(given)
    return rig.calibration if recipe.solve == "refresh" else None


def _stored_request(raw: Path) -> CalibrationRequest | None:
    return None if (run := resumed_run(raw)) is None else CalibrationRequest.of(run)


@dataclass
class _SweepCounter:
    """Counts a plan's readings. Once they pass the usual number, the longest is expected."""

    counts: list[int]
    asked: int = 0

    def total(self) -> int:
        return self.counts[0] if self.asked <= self.counts[0] else max(*self.counts, self.asked)

    def counting(self, plan: Plan) -> Plan:
        with contextlib.suppress(StopIteration):
            reading = next(plan)
            while True:
                self.asked += 1
                reading = plan.send((yield reading))


def _bench_files(rig: Rig) -> list[UsedFile]:
    """Return the files that the bench has read, but for its calibration, which may be replaced."""
    files: tuple[UsedFile, ...] = getattr(rig, "source_files", ())
    return [file for file in files if file != UsedFile.read_as(file.real_path, "calibration")]
