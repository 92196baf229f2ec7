"""Check the elements' order, from how each one's phase changes when the array turns.

From one angle, an element in the wrong place looks like one with a skew. From two it does not.
"""

import contextlib

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.hal.calibration import Finding
from ttdctl.numeric import Bools, Floats
from ttdctl.ota.acquire import Rig
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.solution import Outcome
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.profiles import Profile
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_TURNS_ACROSS_ARRAY = 0.75  # under one, so that no two positions give the same phase
_MAX_SINE_STEP = 0.35
_SAME_PLACE_M = 1e-6

_ORDER_UNCHECKED = Finding(
    "order_unchecked",
    "The elements' order was not checked, since the array was not turned. A mirrored or miswired "
    "board would calibrate as well, and miss every user away from the probe. Check one beam off "
    "boresight, or calibrate across a band on a positioner, with the recipe default or fast.",
    severity="note",
)


def choose_second_angle(rig: Rig, recipe: Recipe) -> float | None:
    """Return the angle to turn to, in degrees, or None if the order is not to be checked."""
    if not (rig.has_positioner and recipe.check_wiring) or recipe.solve == "refresh":
        return None
    angles_deg = _suitable_angles_deg(rig.profile, rig.probe.angle_deg, rig.band.center_hz)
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


def _suitable_angles_deg(profile: Profile, angle_deg: float, reference_hz: float) -> list[float]:
    """Return the angles that would serve, the one nearer boresight first."""
    aperture_m = np.ptp(np.array(profile.positions_m)[:, 0])
    if aperture_m < _SAME_PLACE_M:
        return []
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / reference_hz
    step = min(_TURNS_ACROSS_ARRAY * wavelength_m / aperture_m, _MAX_SINE_STEP)
    sines = sorted(np.sin(np.radians(angle_deg)) + np.array([step, -step]), key=abs)
    return [round(float(np.degrees(np.arcsin(sine))), 1) for sine in sines if abs(sine) < 1]


def wiring_findings(stored: StoredRun, outcome: Outcome) -> list[Finding]:
    if (turned := stored.at_second_angle) is None or outcome.turned_residuals_rad is None:
        # A refresh keeps what the earlier calibration found.
        return [_ORDER_UNCHECKED] * (
            stored.previous is None and stored.space.profile.n_elements > 1
        )
    if np.isnan(outcome.turned_residuals_rad).any():
        return [_unclear("The sweeps at the second angle are too noisy. Raise the source power.")]
    rad_per_s = -2 * np.pi * stored.axis.reference_hz
    expected_rad, if_mirrored_rad = (
        rad_per_s * (stored.paths(turned, sign)[0] - stored.paths(stored.sweeps, sign)[0])
        for sign in (1, -1)
    )
    moved_rad = expected_rad + outcome.turned_residuals_rad
    return _compare_places(
        expected_rad, if_mirrored_rad, moved_rad, outcome.solution.channels.alive
    )


def _compare_places(
    expected_rad: Floats, if_mirrored_rad: Floats, moved_rad: Floats, alive: Bools
) -> list[Finding]:
    """Compare how each element's phase moved with what its position predicts."""
    from scipy.optimize import linear_sum_assignment

    elements = np.flatnonzero(alive)
    gaps_rad = np.diff(np.sort(expected_rad))
    if np.ptp(expected_rad) < 1 or len(elements) < 2:
        return [_unclear("The array did not turn far enough, or too few elements answer.")]
    pitch_rad = np.median(gaps_rad[gaps_rad > gaps_rad.max() / 10])
    as_built, mirrored = (
        _without_common_phase((moved_rad - p)[alive]) for p in (expected_rad, if_mirrored_rad)
    )
    is_mirrored = np.median(np.abs(mirrored)) < np.median(np.abs(as_built)) - pitch_rad / 4
    places_rad, residuals_rad = (
        (if_mirrored_rad, mirrored) if is_mirrored else (expected_rad, as_built)
    )
    # An error in the angle adds a slope across the array, which is no wiring fault: remove it.
    near = np.abs(residuals_rad) <= max(3 * np.median(np.abs(residuals_rad)), pitch_rad / 2)
    tilt = np.linalg.lstsq(np.vander(places_rad[alive][near], 2), residuals_rad[near])[0]
    residuals_rad = residuals_rad - np.polyval(tilt, places_rad[alive])
    scatter_rad = 1.5 * np.median(np.abs(residuals_rad))
    if abs(tilt[0]) > 0.4 or scatter_rad > max(pitch_rad, np.ptp(places_rad) / 30):
        return [
            _unclear(
                "Their phases did not move as their places predict. Check that the positioner "
                "turns the array about its y axis, and the profile's geometry."
            )
        ]

    findings = []
    if is_mirrored:
        message = (
            "The x axis is mirrored: element 0 sits where the last should, or the positioner turns "
            "the other way. Beams will be measured at minus their angle. Reverse the profile's "
            "element order or the positioner's `direction`, and calibrate again."
        )
        findings.append(Finding("mirrored_axis", message))
    is_misplaced = np.abs(residuals_rad) > max(pitch_rad / 2, 4 * scatter_rad)
    if is_misplaced.any():
        seen_rad = (places_rad[alive] + residuals_rad)[is_misplaced]
        vacant = np.append(elements[is_misplaced], np.flatnonzero(~alive))
        cost = np.abs(np.angle(np.exp(1j * (seen_rad[:, None] - places_rad[vacant]))))
        places = vacant[linear_sum_assignment(cost)[1]]
        moves = {
            int(n): int(p) for n, p in zip(elements[is_misplaced], places, strict=True) if n != p
        }
        if moves:
            where = "; ".join(f"element {n} sits in place {p}" for n, p in moves.items())
            message = (
                f"Elements are swapped: {where}. Beams away from the probe will suffer. Correct "
                "the cabling or the profile's element order, and calibrate again."
            )
            findings.append(Finding("swapped_elements", message, tuple(moves)))
    return findings


def _unclear(reason: str) -> Finding:
    return Finding("wiring_unclear", f"The elements' order could not be checked. {reason}")


def _without_common_phase(phase_rad: Floats) -> Floats:
    """Take out the common phase on which most elements agree."""
    phasors = np.exp(1j * phase_rad)
    common = phasors[np.abs(np.angle(phasors[:, None] * phasors.conj())).sum(axis=1).argmin()]
    return np.asarray(np.angle(phasors * common.conj()))
