"""Set one mode's figures against its limits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ttdctl.analysis.cut import NotMeasuredError
from ttdctl.analysis.horn import gain_beyond_aperture
from ttdctl.analysis.levels import elements_named
from ttdctl.direction import Direction
from ttdctl.ota.qualify.figures import Figures
from ttdctl.ota.qualify.request import PassRequest, Target
from ttdctl.ota.qualify.verdict import Check, ModeVerdict
from ttdctl.runs import Run

# Pointing is left out: a board without delay lines squints across the band by design.
_HOLD_ACROSS_BAND = ("net_gain", "gain", "eirp", "scan_loss", "side_lobe", "cross_polar")
_LOW_IS_GOOD = ("side_lobe", "cross_polar")  # so a part that is lost in the noise is no fault
_CLEAR_SIGMAS = 3.0  # the worst of several parts reads worse than it is
_TOO_CLOSE = "A value is inside its limit by less than its noise. Raise the power or the averages."


def judge(run: Run) -> ModeVerdict:
    """Return the verdict of a finished pass of the table."""
    request = PassRequest.of(run)
    if request.isotropic_db:  # the horn's file or gain may be another's
        isotropic = float(np.mean(10 ** (np.array(request.isotropic_db) / 10)))
        if doubt := gain_beyond_aperture(run, isotropic):
            request = request.with_notes(doubt)
    figures = Figures(run, request)
    return _verdict(request, lambda check, target: _measured(check, figures, target))


def without_pass(request: PassRequest, why: str) -> ModeVerdict:
    """Return the verdict of a mode that broke off for this reason. No limit of it is met."""
    verdict = _verdict(request, lambda check, _: replace(check, note=why))
    # The count of dead elements is a lower bound until a calibration has tried each of them.
    checks = (replace(c, value=None, note=why) if c.passed else c for c in verdict.checks)
    return replace(verdict, checks=tuple(checks))


def judge_elements(request: PassRequest) -> ModeVerdict:
    """Return the verdict of a calibrated mode whose only limit is on dead elements."""
    return _verdict(request, lambda check, _: check)


def _measured(blank: Check, figures: Figures, target: Target) -> Check:
    check = _over(blank, figures, target)
    if check.is_too_close:
        return replace(check, note=_TOO_CLOSE)
    if not check.passed or check.figure not in _HOLD_ACROSS_BAND:
        return check
    # A good mean must not hide a bad edge, or a notch.
    misses = []
    for where, part in figures.parts(target):
        own = _over(blank, part, target)
        if own.margin is None and own.figure not in _LOW_IS_GOOD:
            return replace(own, note=f"{own.name}, {where}: {own.note}")
        if own.margin is not None and own.margin < -_CLEAR_SIGMAS * (own.uncertainty or 0.0):
            mean = f"{check.value:.2f} {check.unit}"
            note = f"{own.name} is given {where}. Its mean over the band, {mean}, would pass."
            misses.append(replace(own, note=note))
    return min(misses, key=lambda each: each.margin or 0.0, default=check)


def _over(blank: Check, figures: Figures, target: Target) -> Check:
    try:
        value, uncertainty, is_bound = getattr(figures, blank.figure)(target)
    except NotMeasuredError as why:
        return replace(blank, note=str(why))
    if not is_bound:
        return replace(blank, value=value, uncertainty=uncertainty)
    check = replace(blank, value=value, note=f"{blank.name} is near the noise: an upper bound.")
    if check.passed:
        return check
    note = f"{blank.name} is near the noise, at most {value:.1f} dB. Raise the power or averages."
    return replace(blank, note=note)


def _dead_check(request: PassRequest, limit: float) -> Check:
    """Unclear elements never help a board: they count as dead, or leave the count unknown."""
    check = Check("dead_elements", "max", limit, float(len(request.dead)), mode=request.mode)
    if not request.unclear or not check.passed:
        return check
    note = f"The noise hides the state of {elements_named(request.unclear)}."
    at_most = replace(check, value=float(len(request.dead) + len(request.unclear)), note=note)
    return at_most if at_most.passed else replace(at_most, value=None)


def _verdict(request: PassRequest, fill: Callable[[Check, Target], Check]) -> ModeVerdict:
    checks, mode = [], request.mode
    for figure, bound, limit in request.limits:
        if figure == "dead_elements":
            checks.append(_dead_check(request, limit))
            continue
        for target in request.targets:
            if figure == "scan_loss" and target.direction == Direction(0.0):
                continue  # it is the scale of the others
            checks.append(fill(Check(figure, bound, limit, None, None, mode, target.name), target))
    return ModeVerdict(
        mode,
        tuple(checks),
        tuple(request.dead),
        tuple(request.weak),
        request.focus_m,
        tuple(request.notes),
        request.band_hz,
    )
