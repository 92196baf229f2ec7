"""Match a probe's sweeps, and give an angle only if the match leaves no doubt."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ttdctl.beams import Band
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.direction import Direction
from ttdctl.errors import LimitError
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, power_of
from ttdctl.ota.locate.match import Match, best_matches
from ttdctl.runs import Run

_MAX_MISFIT = 0.15
_MAX_MISFIT_PER_BEAMWIDTH = 0.0125  # the fewer lobes a field holds, the likelier a chance match
_RIVAL_RATIO = 2.0  # the second-best misfit must be this many times the best,
_RIVAL_MARGIN = 0.02  # plus this much, so that two near-perfect fits count as ambiguous


@dataclass(frozen=True)
class ProbeLocation:
    """Where the array sees one probe. `Location` explains the fields."""

    angle_deg: float
    uncertainty_deg: float
    match: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """What one probe's sweeps show. Amplitudes have a row for each sector."""

    location: ProbeLocation | None
    doubt: str  # why there is no location
    swept: Floats
    predicted: Floats  # toward the direction that fits best, even if that is in doubt


def judge(
    run: Run, model: ArrayModel, band: Band, swept_sines: tuple[float, float], has_phase: bool
) -> tuple[Verdict, ...]:
    """Return a verdict for each probe of a run."""
    low, high = swept_sines
    beamwidth = beamwidth_in_sines(model.array, band.high_hz)
    max_misfit = min(_MAX_MISFIT_PER_BEAMWIDTH * (high - low) / beamwidth, _MAX_MISFIT)
    verdicts = []
    for index, probe in enumerate(run.probes):
        there = replace(model, distance_m=probe.distance_m)
        swept, predict = np.sqrt(power_of(run.probe(index).values)), _predictor(run, there)
        best, *rivals = best_matches(swept, predict, beamwidth)
        try:
            _check_fit(best, max_misfit, model.measured is not None)
            if has_phase:
                if_reversed = _predictor(run, _with_reversed_phase(there))
                _check_phase_sign(best, best_matches(swept, if_reversed, beamwidth))
            _check_alone(best, rivals, low, high)
        except LimitError as doubt:
            verdicts.append(Verdict(None, str(doubt), swept, predict(best.sine)))
        else:
            verdicts.append(Verdict(_location(best), "", swept, predict(best.sine)))
    return tuple(verdicts)


def _location(best: Match) -> ProbeLocation:
    spread_deg = [_degrees(best.sine + side * best.sine_uncertainty) for side in (-1, 1)]
    return ProbeLocation(_degrees(best.sine), (spread_deg[1] - spread_deg[0]) / 2, 1 - best.misfit)


def _predictor(run: Run, model: ArrayModel) -> Callable[[float], Floats]:
    """Return a function from a sine to the amplitudes that the run's sectors would give there."""
    sectors = (Codes.from_dict(sweep.codes) for sweep in run.sweeps)
    weights = np.array([model.weights(codes, run.frequency_hz) for codes in sectors])

    def predict(sine: float) -> Floats:
        paths = model.paths(run.frequency_hz, Direction(_degrees(sine)))
        amplitude: Floats = np.abs(np.einsum("snf,nf->sf", weights, paths))
        return amplitude

    return predict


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
