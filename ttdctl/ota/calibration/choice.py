"""Choose how to measure, from the recipe and the bench. Refuse at once what cannot work."""

import dataclasses
import math

from ttdctl.errors import RequestError, advice
from ttdctl.hal.calibration import Calibration
from ttdctl.ota.acquire import Rig
from ttdctl.ota.calibration.bit_by_bit import BitByBitMethod
from ttdctl.ota.calibration.fast import FastMethod
from ttdctl.ota.calibration.method import Method
from ttdctl.ota.calibration.one_tone import OneToneMethod
from ttdctl.ota.calibration.recipe import Recipe
from ttdctl.ota.calibration.states import MAX_CODES, StateSpace

_MAX_TERMS = 1500  # of one element


def method_for(recipe: Recipe | None, *, is_one_tone: bool) -> type[Method]:
    """Return the method that takes and fits such a run. An imported run has no recipe."""
    if is_one_tone:
        return OneToneMethod
    return FastMethod if recipe and recipe.patterns == "grouped" else BitByBitMethod


def choose_method(
    rig: Rig, recipe: Recipe, previous: Calibration | None, *, is_legacy: bool = False
) -> Method:
    """Return the method for this bench. Choices that the recipe leaves open are filled in."""
    band = rig.band
    is_refresh = recipe.solve == "refresh" and not band.is_one_tone
    if is_refresh:
        _to_refresh(rig, recipe, previous)  # refuse before `is_vector` opens the analyzer
    if band.is_one_tone or not rig.is_vector:
        recipe = recipe.model_copy(update={"power_only": True})
    method = method_for(recipe, is_one_tone=band.is_one_tone)
    space = StateSpace.of(
        rig.profile, band.center_hz, per_code=recipe.per_code, n_phases=method.phase_samples
    )
    _check_board(space, recipe)
    if is_refresh:
        space = dataclasses.replace(space, tables=_to_refresh(rig, recipe, previous).tables(band))
    return method.for_rig(rig, space, recipe, is_legacy=is_legacy)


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
        remedy = advice(
            python="Pass that one as `previous`, or open the bench with it.",
            command_line="Name that one with --cal.",
        )
        raise RequestError(f"The recipe {recipe.name} updates a calibration. {remedy}")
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
