"""Set one mode's figures against its limits."""

from collections.abc import Callable
from dataclasses import replace

from ttdctl.analysis.cut import NotMeasuredError
from ttdctl.analysis.levels import elements_named
from ttdctl.direction import Direction
from ttdctl.ota.qualify.figures import Estimate, Figures
from ttdctl.ota.qualify.request import PassRequest, Target
from ttdctl.ota.qualify.verdict import Check, ModeVerdict
from ttdctl.runs import Run


def judge(run: Run) -> ModeVerdict:
    """Return the verdict of a finished pass of the table."""
    request = PassRequest.of(run)
    figures = Figures(run, request)
    return _verdict(request, lambda figure, target: getattr(figures, figure)(target))


def without_pass(request: PassRequest, why: str) -> ModeVerdict:
    """Return the verdict of a mode whose beams were not measured."""

    def refuse(*_: object) -> Estimate:
        raise NotMeasuredError(why)

    return _verdict(request, refuse)


def _dead_check(request: PassRequest, limit: float) -> Check:
    """Unclear elements never help a board: they count as dead, or leave the count unknown."""
    check = Check("dead_elements", "max", limit, float(len(request.dead)), mode=request.mode)
    if not request.unclear or not check.passed:
        return check
    note = f"The noise hides the state of {elements_named(request.unclear)}."
    at_most = replace(check, value=float(len(request.dead) + len(request.unclear)), note=note)
    return at_most if at_most.passed else replace(at_most, value=None)


def _verdict(request: PassRequest, estimate: Callable[[str, Target], Estimate]) -> ModeVerdict:
    checks, mode = [], request.mode
    for figure, bound, limit in request.limits:
        if figure == "dead_elements":
            checks.append(_dead_check(request, limit))
            continue
        for target in request.targets:
            if figure == "scan_loss" and target.direction == Direction(0.0):
                continue  # it is the scale of the others
            try:
                value, uncertainty = estimate(figure, target)
                checks.append(Check(figure, bound, limit, value, uncertainty, mode, target.name))
            except NotMeasuredError as why:
                checks.append(Check(figure, bound, limit, None, None, mode, target.name, str(why)))
    elements = tuple(request.dead), tuple(request.weak)
    return ModeVerdict(mode, tuple(checks), *elements, request.focus_m, tuple(request.notes))
