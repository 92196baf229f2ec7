"""Each mode in turn: health, calibration, one pass of the table, and its verdict."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Protocol

from ttdctl.direction import CROSS_POLAR, POLARISATION
from ttdctl.errors import LimitError, RequestError, SignalLostError, argument, naming
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.calibration import Calibration
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.ota.acquire import OnProgress, Rig, RunOptions, keywords_for
from ttdctl.ota.calibration import Recipe, calibrate
from ttdctl.ota.health import Health, check_health
from ttdctl.ota.lot.keeping import keeping_test
from ttdctl.ota.lot.record import BoardRecord
from ttdctl.ota.qualify.judge import judge, judge_elements, without_pass
from ttdctl.ota.qualify.preparation import LevelOptions, Receiver, prepare
from ttdctl.ota.qualify.request import PassRequest
from ttdctl.ota.qualify.specification import Specification
from ttdctl.ota.qualify.survey import Survey, take_pass
from ttdctl.ota.qualify.verdict import ModeVerdict, Verdict
from ttdctl.ota.storing import resumed_run
from ttdctl.runs import Run


class QualifyOptions(LevelOptions, total=False):
    """The keywords of `qualify`. The last three are those of `measure`."""

    resume: bool
    progress: OnProgress | None
    stop: threading.Event | None


class Station(Protocol):
    """A bench, as this job needs it. Unlike a `Rig`, it can change its mode and calibration."""

    @property
    def rig(self) -> Rig: ...
    @property
    def board(self) -> Board: ...
    @property
    def analyzer_settings(self) -> AnalyzerSettings: ...
    @property
    def gives_phase(self) -> bool: ...
    def check_recipe(self, recipe: Recipe) -> None: ...
    def use_calibration(self, calibration: Calibration | None) -> None: ...
    def use_mode(self, mode: str, *, calibration: Literal[False]) -> None: ...


def qualify(
    station: Station,
    specification: Specification | StrPath,
    out: StrPath,
    serial: str,
    options: QualifyOptions,
) -> BoardRecord:
    """Test one board, and add its record to the lot `out`. A missed limit is not raised.

    The station must come with no calibration, and is left with none.
    """
    if not isinstance(specification, Specification):
        specification = Specification.load(specification)
    requests, running = (
        _prepare_modes(station, specification, options),
        keywords_for(RunOptions, options),
    )
    with keeping_test(
        out,
        serial,
        specification,
        station.board.profile,
        simulated=station.rig.simulated,
        resume=options.get("resume", False),
    ) as test:
        verdicts = []
        for request in requests:
            with _in_mode(station, request.mode):
                verdicts.append(
                    _qualify_mode(station, specification, request, test.folder, running)
                )
        return test.finish(Verdict(tuple(verdicts)))


def _prepare_modes(
    station: Station, specification: Specification, options: QualifyOptions
) -> list[PassRequest]:
    """Check every mode against the bench, so that no refusal comes after a sweep."""
    profile, requests = station.board.profile, []
    with naming(str(specification.path)):
        modes = [profile.in_mode(name).mode for name in specification.modes] or [profile.mode]
        if "eirp" in specification.figures and all(m and not m.transmits for m in modes):
            raise RequestError(
                "The limit on eirp cannot be measured, since no mode that is tested transmits. "
                "Add one to `modes`, or leave the limit out."
            )
    polarisations = {mode.polarisation for mode in modes if mode and mode.polarisation}
    for mode in modes:
        origin = f"{specification.path}, mode {mode.name}" if mode else str(specification.path)
        with _in_mode(station, mode.name if mode else None), naming(origin):
            if len(polarisations) > 1:
                with naming("The modes differ in polarisation, so the probe's must be set"):
                    station.rig.check_coordinates({POLARISATION: CROSS_POLAR})
            station.check_recipe(specification.recipe)
            survey = Survey(station.rig, station.board, specification)
            receiver = Receiver(station.analyzer_settings, station.gives_phase)
            requests.append(prepare(survey, receiver, options))
    return requests


@contextmanager
def _in_mode(station: Station, mode: str | None) -> Iterator[None]:
    """Afterwards the bench is in its own mode again, with no calibration."""
    own_mode = station.board.profile.mode
    if mode and own_mode and mode != own_mode.name:
        station.use_mode(mode, calibration=False)
    try:
        yield
    finally:
        if own_mode and mode != own_mode.name:
            station.use_mode(own_mode.name, calibration=False)
        station.use_calibration(None)


def _qualify_mode(
    station: Station,
    specification: Specification,
    request: PassRequest,
    folder: Path,
    running: RunOptions,
) -> ModeVerdict:
    """A step that a resumed test had finished is not taken again."""
    health_path, calibration_path, beams_path = (
        folder / "-".join(filter(None, (request.mode, name)))
        for name in ("health.ttd", "calibration.ttdcal", "beams.ttd")
    )
    if run := _finished(beams_path):
        _check_same_conditions(run, request)
        return judge(run)
    run = _finished(health_path)
    health = (
        Health.of(run) if run else check_health(station.rig, station.board, health_path, **running)
    )
    request = _with_elements(request, health, ())
    if not health.has_signal:
        return without_pass(request, " ".join([health.summary, *health.warnings]))
    request = request.with_notes(*(f"{request.mode or 'Health'}: {w}" for w in health.warnings))
    try:
        if not calibration_path.exists():
            calibrate(station.rig, calibration_path, recipe=specification.recipe, **running)
    except SignalLostError:  # the bench's fault as likely as the board's, so the test can resume
        raise
    except LimitError as error:
        why = "The board could not be calibrated."
        return without_pass(request.with_notes(f"{why} {error}"), why)
    calibration = Calibration.load(calibration_path)
    request = _with_elements(request, health, calibration.dead)
    findings = [
        f"{request.mode or 'Calibration'}: {each.message}"
        for each in calibration.findings
        if each.severity != "note"
    ]
    request = request.with_notes(*findings)
    if {limit.figure for limit in request.limits} == {"dead_elements"}:
        return judge_elements(request)
    station.use_calibration(calibration)
    survey = Survey(station.rig, station.board, specification)
    return judge(take_pass(survey, request, beams_path, running))


def _check_same_conditions(finished: Run, request: PassRequest) -> None:
    """A finished mode keeps its stored verdict, so a changed option would not reach it."""
    stored = PassRequest.of(finished)
    changes = {
        "band": stored.band_hz != request.band_hz,
        "horn or horn's gain": stored.isotropic_db != request.isotropic_db,
        "input power": stored.input_power_dbm != request.input_power_dbm,
    }
    for what, is_changed in changes.items():
        if is_changed:
            raise RequestError(
                f"{finished.path} was judged with another {what}, so its test cannot be resumed. "
                f"To test the board afresh, leave out {argument('resume')}."
            )


def _with_elements(request: PassRequest, health: Health, also_dead: Sequence[int]) -> PassRequest:
    """An element that the calibration gives up on is out of every beam, and so counts as dead."""
    dead = {*health.dead, *also_dead}
    return request.model_copy(
        update={
            "dead": sorted(dead),
            "weak": sorted({*health.weak} - dead),
            "unclear": sorted({*health.unclear} - dead),
        }
    )


def _finished(path: Path) -> Run | None:
    run = resumed_run(path)
    return run if run and run.is_complete else None
