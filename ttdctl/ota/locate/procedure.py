"""Sweep the rainbows, match them, and give an angle only if the match leaves no doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, Unpack

import numpy as np

from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.beams.checks import numbers
from ttdctl.direction import Direction
from ttdctl.errors import LimitError, RequestError, check_keywords
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.model import ArrayModel
from ttdctl.numeric import Floats, power_of
from ttdctl.ota.acquire import Plan, Reading, Rig, RunOptions
from ttdctl.ota.locate.match import Match, best_matches
from ttdctl.ota.locate.sectors import rainbows, swept_sines, tones_for
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.storing import kept_or_temporary
from ttdctl.runs import Run

DEFAULT_FIELD_DEG = (-60.0, 60.0)

_MAX_MISFIT = 0.15
_MAX_MISFIT_PER_BEAMWIDTH = 0.0125  # the fewer lobes a field holds, the likelier a chance match
_RIVAL_RATIO = 2.0  # the second-best misfit must be this many times the best,
_RIVAL_MARGIN = 0.02  # plus this much, so that two near-perfect fits count as ambiguous
_MOST_USEFUL_TONES = 401


@dataclass(frozen=True)
class LocateRequest:
    field_deg: tuple[float, float]  # the ends of the search, with the lower first

    @classmethod
    def of(cls, field_deg: Sequence[float]) -> Self:
        ends_deg = numbers(field_deg, "The field", within=90)
        if len(ends_deg) != 2 or ends_deg[0] == ends_deg[1]:
            raise RequestError("A field has two different ends. Give them in degrees, as -60,60.")
        return cls((float(ends_deg.min()), float(ends_deg.max())))

    def to_dict(self) -> dict[str, list[float]]:
        return {"field_deg": list(self.field_deg)}


class LocateOptions(RunOptions, total=False):
    """The keywords of `locate`."""

    field_deg: Sequence[float]


@dataclass(frozen=True)
class ProbeLocation:
    """Where the array sees one probe. `Location` explains the fields."""

    angle_deg: float
    uncertainty_deg: float
    match: float


@dataclass(frozen=True)
class Location:
    """Where the array sees the first probe, with any positioner at zero."""

    angle_deg: float
    uncertainty_deg: float  # one standard deviation, from the misfit
    match: float  # the share of the sweeps' variance that this angle explains, up to 1
    sweeps: int  # one for each sector
    simulated: bool
    calibrated: bool
    probes: tuple[ProbeLocation, ...] = ()  # every probe, in the order of the bench file


def locate(
    rig: Rig,
    board: Board,
    out: StrPath | None = None,
    *,
    field_deg: Sequence[float] = DEFAULT_FIELD_DEG,
    **options: Unpack[RunOptions],
) -> Location:
    """Estimate every probe's azimuth. The angles that the bench file gives play no part."""
    check_keywords(locate, options, RunOptions)
    request = LocateRequest.of(field_deg)
    low, high = swept_sines(board, request.field_deg)
    beams = rainbows(board, low, high)
    needed = tones_for(board, beams)
    warn_of_range(rig)

    def plan() -> Plan:
        for number, beam in enumerate(beams, start=1):
            yield Reading(beam.codes, f"sector {number}")

    with kept_or_temporary(out, options) as path:
        run = rig.acquire(
            plan(),
            out=path,
            kind="locate",
            request=request.to_dict(),
            total=len(beams),
            # A power-only bench steps its tones one by one, so it gets as few as will do.
            points=max(needed, min(rig.points, _MOST_USEFUL_TONES)) if rig.is_vector else needed,
            all_probes=True,
            **options,
        )
    found, doubts = {}, {}
    for index, probe in enumerate(rig.probes):
        model = replace(board.model, distance_m=probe.distance_m)
        try:
            found[index] = _locate_one(run.probe(index), board, model, beams, (low, high))
        except LimitError as doubt:
            if len(rig.probes) == 1:
                raise
            doubts[index] = f"Probe {index + 1} was not found. {doubt}"
    if doubts:
        others = [f"Probe {n + 1} is at {each.angle_deg:z.2f}°." for n, each in found.items()]
        raise LimitError("\n".join([*doubts.values(), *others]))
    return Location(
        angle_deg=found[0].angle_deg,
        uncertainty_deg=found[0].uncertainty_deg,
        match=found[0].match,
        sweeps=len(beams),
        simulated=run.simulated,
        calibrated=board.calibration is not None,
        probes=tuple(found.values()),
    )


def _locate_one(
    run: Run, board: Board, model: ArrayModel, beams: list[Steering], swept: tuple[float, float]
) -> ProbeLocation:
    low, high = swept
    beamwidth = beamwidth_in_sines(board.array, board.band.high_hz)
    best, *rivals = _match(run, model, beams, beamwidth)
    max_misfit = min(_MAX_MISFIT_PER_BEAMWIDTH * (high - low) / beamwidth, _MAX_MISFIT)
    _check_fit(best, max_misfit, board.calibration is not None)
    if board.profile.phase is not None:
        _check_phase_sign(best, _match(run, _with_reversed_phase(model), beams, beamwidth))
    _check_alone(best, rivals, low, high)
    spread_deg = [_degrees(best.sine + side * best.sine_uncertainty) for side in (-1, 1)]
    return ProbeLocation(_degrees(best.sine), (spread_deg[1] - spread_deg[0]) / 2, 1 - best.misfit)


def _match(run: Run, model: ArrayModel, beams: list[Steering], beamwidth: float) -> list[Match]:
    weights = np.array([model.weights(beam.codes, run.frequency_hz) for beam in beams])

    def predict(sine: float) -> Floats:
        paths = model.paths(run.frequency_hz, Direction(_degrees(sine)))
        amplitude: Floats = np.abs(np.einsum("snf,nf->sf", weights, paths))
        return amplitude

    return best_matches(np.sqrt(power_of(run.values)), predict, beamwidth)


def _with_reversed_phase(model: ArrayModel) -> ArrayModel:
    phase = model.tables.phase._replace(phase_rad=-model.tables.phase.phase_rad)
    return replace(model, tables=replace(model.tables, phase=phase), measured=None)


def _check_phase_sign(best: Match, if_reversed: list[Match]) -> None:
    """A board with a reversed phase sign makes other rainbows, which may match a wrong angle."""
    if _RIVAL_RATIO * if_reversed[0].misfit + _RIVAL_MARGIN < best.misfit:
        raise LimitError(
            "The sweeps fit a board with a reversed phase sign better than this one. "
            "Run `ttdctl verify`, and correct the sign in the chip's file."
        )


def _check_fit(best: Match, max_misfit: float, is_calibrated: bool) -> None:
    if best.misfit > max_misfit:
        board = "that the calibration still holds" if is_calibrated else "calibrate the board"
        raise LimitError(
            f"No direction fits the sweeps: the best explains {100 * (1 - best.misfit):.0f} % of "
            f"them, and {100 * (1 - max_misfit):.0f} % is needed. Check the RF path and that the "
            f"probe is inside the field, and {board}."
        )


def _check_alone(best: Match, rivals: list[Match], low: float, high: float) -> None:
    if rivals and rivals[0].misfit < _RIVAL_RATIO * best.misfit + _RIVAL_MARGIN:
        raise LimitError(
            f"The sweeps fit {_degrees(best.sine):z.1f}° and {_degrees(rivals[0].sine):z.1f}° "
            "about equally well. Widen the band or the field, so that squint tells them apart."
        )
    if not low <= best.sine <= high:
        raise LimitError(
            f"The probe seems to be outside the field, perhaps near {_degrees(best.sine):z.0f}°, "
            "where only side lobes reach it. Widen the field."
        )


def _degrees(sine: float) -> float:
    return float(np.degrees(np.arcsin(np.clip(sine, -1, 1))))
