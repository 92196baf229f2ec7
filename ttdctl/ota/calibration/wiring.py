"""Where each element really sits, from how its phase moves when the array turns.

From one angle, an element in the wrong place looks like one with a skew. From two it does not.
"""

import numpy as np
from numpy.typing import NDArray

from ttdctl.hal.calibration import Finding
from ttdctl.hal.tables import Floats
from ttdctl.profiles import Profile
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_TURNS_ACROSS_ARRAY = 0.75  # under one, so that no two places give the same phase
_MAX_SINE_STEP = 0.35
_SAME_PLACE_M = 1e-6


def second_angles_deg(profile: Profile, angle_deg: float, reference_hz: float) -> list[float]:
    """Return the angles that would serve, the one nearer boresight first."""
    aperture_m = np.ptp(np.array(profile.positions_m)[:, 0])
    if aperture_m < _SAME_PLACE_M:
        return []
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / reference_hz
    step = min(_TURNS_ACROSS_ARRAY * wavelength_m / aperture_m, _MAX_SINE_STEP)
    sines = sorted(np.sin(np.radians(angle_deg)) + np.array([step, -step]), key=abs)
    return [round(float(np.degrees(np.arcsin(sine))), 1) for sine in sines if abs(sine) < 1]


def wiring_findings(
    expected_rad: Floats, if_mirrored_rad: Floats, moved_rad: Floats, alive: NDArray[np.bool_]
) -> list[Finding]:
    """Compare how each element's phase moved with what its place predicts."""
    from scipy.optimize import linear_sum_assignment

    elements = np.flatnonzero(alive)
    gaps_rad = np.diff(np.sort(expected_rad))
    if np.ptp(expected_rad) < 1 or len(elements) < 2:
        return [unclear("The array did not turn far enough, or too few elements answer.")]
    pitch_rad = np.median(gaps_rad[gaps_rad > gaps_rad.max() / 10])
    as_built, mirrored = (
        _misses_rad((moved_rad - p)[alive]) for p in (expected_rad, if_mirrored_rad)
    )
    is_mirrored = np.median(np.abs(mirrored)) < np.median(np.abs(as_built)) - pitch_rad / 4
    places_rad, misses_rad = (
        (if_mirrored_rad, mirrored) if is_mirrored else (expected_rad, as_built)
    )
    # An error in the angle turned tilts the misses; it moves no element past another.
    near = np.abs(misses_rad) <= max(3 * np.median(np.abs(misses_rad)), pitch_rad / 2)
    tilt = np.linalg.lstsq(np.vander(places_rad[alive][near], 2), misses_rad[near])[0]
    misses_rad = misses_rad - np.polyval(tilt, places_rad[alive])
    scatter_rad = 1.5 * np.median(np.abs(misses_rad))
    if abs(tilt[0]) > 0.4 or scatter_rad > max(pitch_rad, np.ptp(places_rad) / 30):
        return [
            unclear(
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
    astray = np.abs(misses_rad) > max(pitch_rad / 2, 4 * scatter_rad)
    if astray.any():
        seen_rad = (places_rad[alive] + misses_rad)[astray]
        vacant = np.append(elements[astray], np.flatnonzero(~alive))
        cost = np.abs(np.angle(np.exp(1j * (seen_rad[:, None] - places_rad[vacant]))))
        homes = vacant[linear_sum_assignment(cost)[1]]
        moves = {
            int(n): int(home) for n, home in zip(elements[astray], homes, strict=True) if n != home
        }
        if moves:
            where = "; ".join(f"element {n} sits in place {home}" for n, home in moves.items())
            message = (
                f"Elements are swapped: {where}. Beams away from the probe will suffer. Correct "
                "the cabling or the profile's element order, and calibrate again."
            )
            findings.append(Finding("swapped_elements", message, tuple(moves)))
    return findings


def unclear(reason: str) -> Finding:
    return Finding("wiring_unclear", f"The elements' order could not be checked. {reason}")


def _misses_rad(surplus_rad: Floats) -> Floats:
    """Take out the common phase on which most elements agree."""
    turns = np.exp(1j * surplus_rad)
    common = turns[np.abs(np.angle(turns[:, None] * turns.conj())).sum(axis=1).argmin()]
    return np.asarray(np.angle(turns * common.conj()))
