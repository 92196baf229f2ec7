"""Choose how to measure, from the recipe and the bench. Refuse at once what cannot work."""

import contextlib
import dataclasses
import math

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.hal.calibration import Calibration
from ttdctl.numeric import Ints
from ttdctl.ota.acquire import Rig
from ttdctl.ota.calibration.bit_by_bit.method import Sequencer
from ttdctl.ota.calibration.fast.method import FastSequencer, slot_codes
from ttdctl.ota.calibration.one_tone.method import OneToneSequencer
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.states import MAX_CODES, StateSpace
from ttdctl.ota.calibration.stored import LEAST_POINTS, space_for
from ttdctl.ota.calibration.wiring import second_angles_deg
from ttdctl.units import format_s

_TONES = 17  # of a power-only bench, where each point costs as much as a VNA's whole sweep
_MAX_TERMS = 1500  # of one element
_GATE_POINTS = 24  # beyond those that the delays need, for a time gate to tell echoes apart


def choose_sequencer(
    rig: Rig, recipe: Recipe, previous: Calibration | None, *, is_first_plan: bool = False
) -> Sequencer | FastSequencer | OneToneSequencer:
    """Its recipe has what the bench settles filled in."""
    band = rig.band
    if recipe.solve == "refresh" and not band.is_one_tone:
        _to_refresh(rig, recipe, previous)  # refuse before `is_vector` opens the analyzer
    if band.is_one_tone or not rig.is_vector:
        recipe = recipe.model_copy(update={"power_only": True})
    space = space_for(rig.profile, band.center_hz, band.width_hz, recipe, recipe.per_code)
    if band.is_one_tone:
        _check_one_tone(space, recipe)
    _check_board(space, recipe)
    if band.is_one_tone:
        return OneToneSequencer(space, recipe.model_copy(update={"points": None}))
    is_switched = rig.profile.can_switch_off and recipe.patterns != "coded"
    if recipe.power_only and rig.profile.delay_groups and not (is_switched and space.line_of.any()):
        raise RequestError(
            "From power alone, shared delay lines are measured one against another, with the other "
            f"elements off, which {rig.profile.name} and the recipe {recipe.name} do not allow. "
            "Calibrate with a VNA."
        )
    if recipe.solve == "refresh":
        space = dataclasses.replace(space, tables=_to_refresh(rig, recipe, previous).tables(band))
    slots = _slots(space, recipe, band.width_hz) if recipe.patterns == "grouped" else None
    recipe = recipe.model_copy(update={"points": _points(rig, recipe)})
    angle_deg = _second_angle_deg(rig, recipe)
    if slots is None:
        return Sequencer(space, recipe, angle_deg, is_first_plan)
    frequency_hz = np.linspace(band.low_hz, band.high_hz, recipe.points or rig.points)
    return FastSequencer(space, recipe, angle_deg, slots, frequency_hz, rig.probe, is_first_plan)


def _slots(space: StateSpace, recipe: Recipe, width_hz: float) -> Ints:
    if recipe.power_only or recipe.solve != "bits":
        raise RequestError(
            f"The recipe {recipe.name} measures elements in groups, which needs a VNA and "
            "`solve: bits`. Use the recipe default."
        )
    return slot_codes(space, width_hz)


def _check_one_tone(space: StateSpace, recipe: Recipe) -> None:
    profile = space.profile
    if recipe.solve != "bits" or recipe.patterns == "grouped":
        raise RequestError(
            f"The recipe {recipe.name} needs a sweep across a band, and this bench has one tone. "
            "Leave out --recipe."
        )
    if profile.phase is None or (profile.delay and not space.line_of.any()):
        raise RequestError(
            f"One tone calibrates by phase shifters, and by one delay line against another, which "
            f"{profile.name} lacks. Give the band a width."
        )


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
    needed += _GATE_POINTS * (recipe.patterns == "grouped")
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
