"""Which subband of which beam is looked at, and from which angles."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ttdctl.analysis.verification.trials import SubbandTrial
from ttdctl.beams import Target
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.model.paths import beamwidth_in_sines
from ttdctl.ota.acquire import Rig

MAX_TRIALS = 256
MAX_ANGLE_DEG = 80.0  # past this an element's own pattern hides the array's
NO_POSITIONER = "Pointing needs a positioner."

# The angles are asymmetric, so that a mirrored board fails. Both beams use them, to save stops.
_SPLIT_BEAMS_DEG = ((-30, 0, 40), (40, -30, 0))
_SINGLE_BEAMS_DEG = ((-30,), (0,), (40,))
_SHRINKING = (1, 0.5, 0.25)  # for a positioner with little travel
_FLANK_BEAMWIDTHS = 0.35
_TARGET_KEYS = ("sines", "angles_deg", "elevations_deg", "shares", "edges_hz", "weights")
_KEYS_OF_ANY_TARGET = ("nulls_deg", "null_elevations_deg", "focus_m")


class SteeredTrial(NamedTuple):
    steering: Steering
    trial: SubbandTrial


def steered_trial(
    steering: Steering,
    subband: int,
    angle_deg: float,
    flanks_deg: tuple[float, ...] = (),
    why_no_flanks: str = "",
) -> SteeredTrial:
    error_deg = float(steering.figures.pointing_error_deg[subband])
    place = (subband, angle_deg, error_deg, flanks_deg, why_no_flanks)
    return SteeredTrial(steering, SubbandTrial(steering.beam.target, steering.codes, *place))


def choose_trials(
    rig: Rig, board: Board, request: dict[str, Any], *, turns: bool
) -> list[SteeredTrial]:
    """Design every beam. A subband that the array cannot be turned to is sent to the probe."""
    if request.get("method") == "rainbow":
        raise RequestError("A rainbow has no subbands to verify. Try it with `ttdctl locate`.")
    given = {key: value for key, value in request.items() if value is not None}
    wanted = {key: given.pop(key) for key in _TARGET_KEYS if key in given}
    also = {key: given.pop(key) for key in _KEYS_OF_ANY_TARGET if key in given}
    if "target" in given:
        raise RequestError("verify takes no target. Give its directions as angles_deg or sines.")
    if "sines" in wanted or "angles_deg" in wanted:
        targets = _unbatched(Target.of(board.band, **wanted, **also))
    elif wanted:
        raise RequestError(f"{next(iter(wanted))} belongs to a beam. Give its angles too.")
    else:
        targets = [
            Target.of(board.band, angles_deg=a, **also) for a in _default_beams(rig, board, turns)
        ]

    trials: dict[object, SteeredTrial] = {}
    for asked in targets:
        as_asked = board.plan(target=asked, **given)
        target = as_asked.beam.target  # with its users in the order that was chosen
        for subband, angle_deg in enumerate(target.angles_deg):
            if turns and not target.sines_y[subband]:
                steered = turned_trial(rig, as_asked, subband, float(angle_deg))
            else:
                in_order = {key: value for key, value in given.items() if key != "assign"}
                steering = board.plan(target=_at_probe(rig, target, subband), **in_order)
                why = "verify does not turn the array in elevation." if turns else NO_POSITIONER
                steered = steered_trial(steering, subband, rig.probe.angle_deg, why_no_flanks=why)
            codes, read_at_deg = steered.trial.codes, steered.trial.angle_deg
            trials.setdefault((str(codes.to_dict()), subband, read_at_deg), steered)
    return list(trials.values())


def turned_trial(rig: Rig, steering: Steering, subband: int, angle_deg: float) -> SteeredTrial:
    """Return a trial for which the array is turned. Refuse an angle that it cannot reach."""
    angle_deg = round(angle_deg, 6)
    rig.check_angle(angle_deg)
    reach = _FLANK_BEAMWIDTHS * beamwidth_in_sines(steering.array, steering.band.center_hz)
    sines = np.sin(np.radians(angle_deg)) + np.array([-reach, reach])
    if np.abs(sines).max() > np.sin(np.radians(MAX_ANGLE_DEG)):
        why = f"The beam's flanks lie past ±{MAX_ANGLE_DEG:g}°."
        return steered_trial(steering, subband, angle_deg, why_no_flanks=why)
    flanks_deg = tuple(np.degrees(np.arcsin(sines)).round(2).tolist())
    if not all(can_reach(rig, flank_deg) for flank_deg in flanks_deg):
        why = "The beam's flanks lie past the positioner's travel."
        return steered_trial(steering, subband, angle_deg, why_no_flanks=why)
    return steered_trial(steering, subband, angle_deg, flanks_deg)


def can_reach(rig: Rig, angle_deg: float) -> bool:
    try:
        rig.check_angle(angle_deg)
    except RequestError:
        return False
    return True


def _default_beams(rig: Rig, board: Board, turns: bool) -> list[list[float]]:
    can_split = board.profile.delay is not None and board.profile.phase is not None
    beams_deg = np.array(_SPLIT_BEAMS_DEG if can_split else _SINGLE_BEAMS_DEG, dtype=float)
    for scale in _SHRINKING:
        if not turns or all(can_reach(rig, angle_deg) for angle_deg in scale * beams_deg.ravel()):
            return [list(beam_deg) for beam_deg in scale * beams_deg]
    raise RequestError(
        "The positioner cannot reach the angles of the default beams. Give --angles that it can "
        "reach, or --fixed-probe."
    )


def _unbatched(target: Target) -> list[Target]:
    if target.sines.size > MAX_TRIALS:
        raise RequestError(
            f"These beams have {target.sines.size} subbands, and the limit is {MAX_TRIALS}. "
            "Verify them in several runs."
        )
    return [target] if target.sines.ndim == 1 else [target[k] for k in range(len(target.sines))]


def _at_probe(rig: Rig, target: Target, subband: int) -> Target:
    is_moved = np.arange(len(target.shares)) == subband
    return replace(
        target,
        sines=np.where(is_moved, np.sin(np.radians(rig.probe.angle_deg)), target.sines),
        sines_y=np.where(is_moved, 0.0, target.sines_y),
    )
