"""Which subband of which beam is looked at, and from which angles."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ttdctl.beams import Target
from ttdctl.beams.array import beamwidth_in_sines, sines_of
from ttdctl.beams.directions import azimuth_elevation_deg
from ttdctl.beams.target import asks_for_fair_shares
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, argument
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.acquire import Rig
from ttdctl.ota.verify.request import SubbandTrial

MAX_TRIALS = 256
MAX_ANGLE_DEG = 80.0  # past this an element's own pattern hides the array's
NO_POSITIONER = "Pointing needs a positioner."
NO_ELEVATION = "The positioner cannot reach its elevation, so it was sent to the probe instead."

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
    rig: Rig, board: Board, request: BeamOptions, *, turns: bool
) -> list[SteeredTrial]:
    """Design every beam. A subband that the array cannot be turned to is sent to the probe."""
    if request.get("method") == "rainbow":
        raise RequestError("A rainbow has no subbands to verify. Try it with `ttdctl locate`.")
    given: dict[str, Any] = {key: value for key, value in request.items() if value is not None}
    wanted = {key: given.pop(key) for key in _TARGET_KEYS if key in given}
    if asks_for_fair_shares(wanted.get("shares")) and "edges_hz" not in wanted:
        given["shares"] = wanted.pop("shares")  # the design finds them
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
            elevation_deg = float(target.elevations_deg[subband])
            if turns and (not elevation_deg or can_reach(rig, float(angle_deg), elevation_deg)):
                steered = turned_trial(rig, as_asked, subband, float(angle_deg))
            else:
                settled = ("assign", "shares")
                in_order = {key: value for key, value in given.items() if key not in settled}
                steering = board.plan(target=_at_probe(rig, target, subband), **in_order)
                why = NO_ELEVATION if turns else NO_POSITIONER
                steered = steered_trial(steering, subband, rig.probe.angle_deg, why_no_flanks=why)
            codes, read_at = steered.trial.codes, steered.trial.direction
            trials.setdefault((str(codes.to_dict()), subband, read_at), steered)
    return list(trials.values())


def turned_trial(rig: Rig, steering: Steering, subband: int, angle_deg: float) -> SteeredTrial:
    """Return a trial for which the array is turned. Refuse a direction that it cannot reach."""
    elevation_deg = round(float(steering.beam.target.elevations_deg[subband]), 6) + 0.0
    direction = Direction(round(angle_deg, 6), elevation_deg)
    rig.check_angle(*direction)
    flanks, why = flanks_of(rig, steering, direction, axis=0)
    flanks_deg = tuple(flank.azimuth_deg for flank in flanks)
    trial = steered_trial(steering, subband, direction.azimuth_deg, flanks_deg, why).trial
    if elevation_deg:
        trial = replace(
            trial,
            elevation_deg=elevation_deg,
            expected_elevation_error_deg=float(steering.figures.elevation_error_deg[subband]),
            elevation_flanks=flanks_of(rig, steering, direction, axis=1)[0],
        )
    return SteeredTrial(steering, trial)


def flanks_of(
    rig: Rig, steering: Steering, peak: Direction, axis: int
) -> tuple[tuple[Direction, ...], str]:
    """Return a direction on each side of the peak along u (0) or v (1), or why there is none."""
    reach = _FLANK_BEAMWIDTHS * beamwidth_in_sines(steering.array, steering.band.center_hz, axis)
    sines = np.tile(sines_of(peak), (2, 1))
    sines[:, axis] += [-reach, reach]
    if np.hypot(*sines.T).max() > np.sin(np.radians(MAX_ANGLE_DEG)):
        return (), f"The beam's flanks lie past ±{MAX_ANGLE_DEG:g}°."
    azimuths_deg, elevations_deg = np.round(azimuth_elevation_deg(*sines.T), 2).tolist()
    flanks = tuple(map(Direction, azimuths_deg, elevations_deg))
    if not all(can_reach(rig, *flank) for flank in flanks):
        return (), "The beam's flanks lie past the positioner's travel."
    return flanks, ""


def can_reach(rig: Rig, angle_deg: float, elevation_deg: float = 0.0) -> bool:
    try:
        rig.check_angle(angle_deg, elevation_deg)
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
        "The positioner cannot reach the angles of the default beams. "
        f"Give {argument('angles_deg')} that it can reach, or {argument('fixed_probe', True)}."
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
