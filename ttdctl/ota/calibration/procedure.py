"""A calibration from start to end: check the request, take the sweeps, fit them, write the file."""

import contextlib
import dataclasses
import math
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ttdctl.errors import FileError, LimitError, OutputExistsError, RequestError
from ttdctl.files.job import UsedFile, job
from ttdctl.files.output import check_output
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.hal.calibration import Calibration
from ttdctl.ota.acquire import OnProgress, Rig
from ttdctl.ota.calibration.fit import fit_run
from ttdctl.ota.calibration.recipe import Recipe, load_recipe
from ttdctl.ota.calibration.sequencer import Sequencer
from ttdctl.ota.calibration.states import MAX_CODES, StateSpace
from ttdctl.ota.calibration.stored import LEAST_POINTS, stored_recipe
from ttdctl.ota.calibration.wiring import second_angles_deg
from ttdctl.runs.reader import read_run
from ttdctl.runs.replacement import check_run_output, is_started, newest, put_in_place, replacing
from ttdctl.units import format_s

_TONES = 17  # of a power-only bench, where each point costs as much as a VNA's whole sweep
_OVERHEAD_S = 0.01  # to write a state, fetch the trace and store it
_RETUNE_S = 0.003  # of a generator and a spectrum analyzer, for each tone
_MAX_TERMS = 1500  # of one element


@dataclass(frozen=True)
class Estimate:
    """What a calibration will take."""

    recipe: Recipe  # with what the bench settles filled in
    sweeps: int
    seconds: float
    most_sweeps: int  # if the SNR turns out too low to switch elements
    points: int


def estimate(
    rig: Rig, recipe: Recipe | StrPath | None = None, previous: Calibration | None = None
) -> Estimate:
    """Check that the bench can follow the recipe, and count its sweeps. No code is written."""
    sequencer = _sequencer(rig, choose_recipe(recipe), previous)
    counts = [sequencer.count(is_switched=choice) for choice in sequencer.choices]
    points = sequencer.recipe.points or rig.points
    each_s = rig.sweep_time_s * points / rig.points + _OVERHEAD_S
    each_s += 0 if rig.is_vector else points * _RETUNE_S
    return Estimate(sequencer.recipe, counts[0], counts[0] * each_s, max(counts), points)


def check_outputs(out: StrPath, *, resume: bool, overwrite: bool) -> Path:
    """Refuse to replace a calibration or its sweeps unasked, and return where those are kept."""
    path = check_output(out, overwrite=True)
    if path.suffix.lower() == ".ttd":
        raise RequestError(f"{out} is the name of a run. Name the calibration like cal.ttdcal.")
    raw = check_run_output(path.with_suffix(".ttd"), resume=True, overwrite=False)
    # Resuming an interrupted overwrite carries on with what that was asked to do.
    check_output(path, overwrite=overwrite or (resume and newest(raw) != raw))
    where = f"{raw} exists, where the sweeps for {path.name} would go"
    if is_started(raw) and not _is_calibration(raw):
        raise OutputExistsError(
            f"{where}, and it is not a calibration's. Move it, or choose another name."
        )
    if (raw.exists() or is_started(newest(raw))) and not (resume or overwrite):
        raise OutputExistsError(
            f"{where}. Pass --resume to continue it or --overwrite to replace it, "
            "or choose another name."
        )
    return raw


def _is_calibration(raw: Path) -> bool:
    try:
        return read_run(raw).kind == "calibration"
    except FileError:
        return False


def choose_recipe(choice: Recipe | StrPath | None, *, resuming: Path | None = None) -> Recipe:
    """Return the recipe that was named; or else that of the run to resume; or else the default."""
    if choice is None and resuming is not None and is_started(newest(resuming)):
        choice = stored_recipe(read_run(newest(resuming)))
    return choice if isinstance(choice, Recipe) else load_recipe(choice or "default")


def calibrate(
    rig: Rig,
    out: StrPath,
    *,
    recipe: Recipe | StrPath | None = None,
    previous: Calibration | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    stop: threading.Event | None = None,
) -> Calibration:
    """Measure the board and write its calibration to `out`, with the raw sweeps beside it.

    `previous` is the calibration that the recipe `refresh` updates. A resumed run keeps its recipe.
    """
    path = expand_home(out)
    with job(_inputs(rig, previous)):
        raw = check_outputs(path, resume=resume, overwrite=overwrite)
        chosen = choose_recipe(recipe, resuming=raw if resume else None)
        check_outputs(path, resume=resume, overwrite=overwrite)  # the recipe is an input too
        sequencer = _sequencer(rig, chosen, previous)
        request: dict[str, Any] = {"recipe": sequencer.recipe.model_dump(by_alias=True)}
        if previous is not None and sequencer.recipe.solve == "refresh":
            request["previous"] = previous.to_document()
        # The old sweeps stay until the new ones have given a calibration.
        with replacing(raw, keep_old=not resume and (raw.exists() or path.exists())) as file:
            try:
                run = rig.acquire(
                    sequencer.readings(),
                    kind="calibration",
                    request=request,
                    total=sequencer.count(is_switched=sequencer.choices[0]),
                    out=file,
                    points=sequencer.recipe.points,
                    resume=resume,
                    overwrite=not resume and file != raw,
                    progress=progress,
                    stop=stop,
                )
                calibration = fit_run(dataclasses.replace(run, path=raw))
            except LimitError as error:
                if file != raw and not raw.exists():  # there are no old sweeps to keep
                    put_in_place(file, raw)
                message = f"{error} No calibration was written; the sweeps are in {newest(raw)}."
                raise LimitError(message) from None
            calibration.save(path, overwrite=overwrite or (resume and file != raw))
    return Calibration.load(path)


def _inputs(rig: Rig, previous: Calibration | None) -> list[UsedFile]:
    """The bench's own calibration is no input, since a new one is made from nothing."""
    of_bench: tuple[UsedFile, ...] = getattr(rig, "source_files", ())
    kept = [file for file in of_bench if file != UsedFile.read_as(file.real_path, "calibration")]
    return [*kept, *getattr(previous, "source_files", ())]


def _sequencer(rig: Rig, recipe: Recipe, previous: Calibration | None) -> Sequencer:
    if not rig.is_vector:
        recipe = recipe.model_copy(update={"power_only": True})
    space = StateSpace.of(rig.profile, rig.band.center_hz, per_code=recipe.per_code)
    _check_board(space, recipe)
    if recipe.solve == "refresh":
        space = dataclasses.replace(
            space, tables=_to_refresh(rig, recipe, previous).tables(rig.band)
        )
    recipe = recipe.model_copy(update={"points": _points(rig, recipe)})
    return Sequencer(space, recipe, _second_angle_deg(rig, recipe))


def _check_board(space: StateSpace, recipe: Recipe) -> None:
    profile = space.profile
    if profile.delay is None and profile.phase is None:
        raise RequestError(f"{profile.name} has no delay or phase stage. Add one to its profile.")
    if recipe.patterns == "switched" and not profile.can_switch_off:
        raise RequestError(
            f"The recipe {recipe.name} switches elements off, and {profile.name} cannot. "
            "Use the recipe default or coded."
        )
    if recipe.power_only and profile.n_elements < 3:
        raise RequestError(
            f"Power alone needs three elements to settle the phases, and {profile.name} has "
            f"{profile.n_elements}. Calibrate with a VNA."
        )
    if max(map(space.n_codes, space.models)) > MAX_CODES or len(space.nominal.delay_s) > _MAX_TERMS:
        raise RequestError(
            f"{profile.name} has too many codes: the limits are {MAX_CODES} in a stage, and "
            f"{_MAX_TERMS} to measure one by one. Solve for bits, or list fewer codes."
        )


def _to_refresh(rig: Rig, recipe: Recipe, previous: Calibration | None) -> Calibration:
    if previous is None:
        raise RequestError(
            f"The recipe {recipe.name} updates a calibration. Name that one with --cal."
        )
    if recipe.power_only:
        raise RequestError(
            "A refresh needs a VNA: so few readings of power leave the phases ambiguous. "
            "Use the recipe power-only."
        )
    previous.check(rig.profile, rig.band)
    if not math.isclose(rig.band.width_hz, previous.high_hz - previous.low_hz, rel_tol=0.02):
        raise RequestError(
            "A refresh must sweep the whole band of the calibration that it updates. "
            "Set the bench to that band, or calibrate in full."
        )
    return previous


def _points(rig: Rig, recipe: Recipe) -> int | None:
    """Return the points of a sweep, or None for the bench's own. Too few would alias the delays."""
    span_s = float(np.ptp(rig.profile.delay.values)) if rig.profile.delay else 0.0
    # With power alone the sign of a delay is open too, which doubles the range to search.
    cycles = (4 if recipe.power_only else 2) * span_s * rig.band.width_hz
    needed = max(LEAST_POINTS, math.ceil(cycles) + 1)
    if recipe.power_only and recipe.points is None:
        return max(_TONES, needed)
    if (points := recipe.points or rig.points) < needed:
        where = "recipe" if recipe.points else "bench file"
        raise RequestError(
            f"With {points} points across the band, delays up to {format_s(span_s)} are ambiguous. "
            f"Set `points` to {needed} or more in the {where}."
        )
    return recipe.points


def _second_angle_deg(rig: Rig, recipe: Recipe) -> float | None:
    if not (rig.has_positioner and recipe.check_wiring) or recipe.solve == "refresh":
        return None
    angles_deg = second_angles_deg(rig.profile, rig.probe.angle_deg, rig.band.center_hz)
    for angle_deg in angles_deg:
        with contextlib.suppress(RequestError):
            rig.check_angle(angle_deg)
            return angle_deg
    if angles_deg:
        raise RequestError(
            f"To check the elements' order, the array must see the probe at {angles_deg[0]:g}°, "
            "beyond the positioner's limits. Widen them, or set `check_wiring: false` in a recipe."
        )
    return None
