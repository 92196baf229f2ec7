"""`design`: check a `BeamRequest`, and hand it to the method that it names."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.array import Array
from ttdctl.beams.assignment import best_assignment
from ttdctl.beams.band import Band
from ttdctl.beams.beam import Beam, asked_by, designed_beam
from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.fair_shares import fair_shares, subband_bits_per_s_hz
from ttdctl.beams.methods.closed_form import (
    mmflexible,
    phase_only,
    rainbow,
    rainbow_target,
    true_time_delay,
)
from ttdctl.beams.methods.hdb import hdb
from ttdctl.beams.methods.hdb_paper import hdb_paper
from ttdctl.beams.methods.jpta import fsda, jpta, jpta_search
from ttdctl.beams.methods.one_pass import one_pass
from ttdctl.beams.methods.problem import Problem, Settings, by_subarrays
from ttdctl.beams.methods.refined import refined
from ttdctl.beams.methods.tones import OBJECTIVES
from ttdctl.beams.patterns import beam_gains
from ttdctl.beams.scoring import DEFAULT_SNR_DB, linear_snr
from ttdctl.beams.target import FAIR, Target, TargetOptions, asks_for_fair_shares
from ttdctl.checks import (
    check_size,
    check_type,
    number,
    numbers,
    refusal,
    set_fields,
    whole_number,
)
from ttdctl.errors import RequestError, argument, check_keywords, suggest
from ttdctl.numeric import Floats

_MAX_ROUNDS = 1000
_MAX_DELAY_S = 1.0
_EMPHASES = (0.0, 0.4, 0.8)  # a user's weight is its fair share to one of these powers


class _Method(NamedTuple):
    solve: Callable[..., Settings]
    options: tuple[str, ...] = ()
    knows_shared_lines: bool = False
    is_closed_form: bool = False


_METHODS = {
    "hdb": _Method(hdb, is_closed_form=True),
    "refined": _Method(refined, ("objective", "max_delay_s", "weights"), knows_shared_lines=True),
    "hdb-paper": _Method(hdb_paper, is_closed_form=True),
    "mmflexible": _Method(mmflexible, is_closed_form=True),
    "fsda": _Method(fsda),
    "jpta": _Method(jpta, ("rounds", "max_delay_s")),
    "jpta-search": _Method(jpta_search, ("rounds", "max_delay_s")),
    "one-pass": _Method(one_pass, ("max_delay_s", "weights"), knows_shared_lines=True),
    "phase-only": _Method(phase_only, knows_shared_lines=True),
    "rainbow": _Method(rainbow),
}
METHODS = tuple(_METHODS)
ASSIGNMENTS = ("given", "best")


class DesignOptions(TargetOptions, total=False):
    """The keywords of `design`, for calls that pass them on."""

    target: Target | None
    method: str
    max_delay_s: float | None
    objective: str | None
    rounds: int | None
    snr_db: ArrayLike
    assign: str


@dataclass(frozen=True, eq=False)
class BeamRequest:
    """All that a beam was asked to do, checked. `design` explains the fields.

    The `Beam` keeps it, so that a board which must design the beam again can honour it.
    """

    target: Target  # with its users in the order given
    method: str = "hdb"
    max_delay_s: float | None = None
    objective: str | None = None
    rounds: int | None = None
    snr_db: float = DEFAULT_SNR_DB
    assign: str = "given"
    keeps_edges: bool = False  # whether the subbands stay where they are when users change places
    # If they were given: one for each user, in the order given. `snr_db` is then their mean.
    user_snr_db: Floats | None = None
    has_fair_shares: bool = False  # if so, the target's own shares are not used

    def __post_init__(self) -> None:
        check_type(self.target, Target, "target")
        method, objective, assign = self.method, self.objective, self.assign
        if not isinstance(method, str) or method not in METHODS:
            raise RequestError(f"There is no method {method!r}. {suggest(str(method), METHODS)}")
        if self.max_delay_s is not None:
            set_fields(self, max_delay_s=number(self.max_delay_s, "max_delay_s", 0, _MAX_DELAY_S))
        if self.rounds is not None:
            set_fields(self, rounds=whole_number(self.rounds, "rounds", 1, _MAX_ROUNDS))
        self._check_honoured()
        if objective is not None and objective not in tuple(OBJECTIVES):
            raise RequestError(
                f"There is no objective {objective!r}. {suggest(str(objective), OBJECTIVES)}"
            )
        linear_snr(self.snr_db)  # which refuses a wrong one
        if not isinstance(assign, str) or assign not in ASSIGNMENTS:
            raise refusal("assign", f"cannot be {assign!r}. {suggest(str(assign), ASSIGNMENTS)}")
        if method == "rainbow" and self.target.is_shaped:
            raise RequestError("A rainbow can have no nulls and no focus. Leave them out.")
        if method == "rainbow" and assign == "best":
            raise RequestError(
                "A rainbow has no users to give subbands to. Leave out {}.", argument="assign"
            )
        if self.user_snr_db is not None:
            self._check_user_snr()
        if self.has_fair_shares:
            self._check_fair()

    def subband_snr_db(self, target: Target) -> Floats:
        """Return the SNR in each subband of a beam's target, whose users may have been moved."""
        if self.user_snr_db is None or self.method == "rainbow":  # a rainbow has no users
            return np.full(len(target.shares), float(self.snr_db))
        return self.user_snr_db[np.argsort(self.target.users)[target.users]]

    def with_fair_shares(self, band: Band, trial: "_Trial") -> "BeamRequest":
        """Return this request with the fair shares filled in, as if they had been given.

        If the method takes weights and none were given, it also tries some that favour the wide
        subbands. A decibel is worth most to the weak users who have them.
        """

        def having(shares: Floats, emphasis: float) -> BeamRequest:
            weights = self.target.weights * shares**emphasis
            target = replace(self.target, shares=shares, weights=weights / weights.mean())
            return replace(self, target=target, has_fair_shares=False)

        def rates_as_given(emphasis: float, shares: Floats) -> Floats:
            target, efficiency = trial(having(shares, emphasis))
            return (target.shares * efficiency)[np.argsort(target.users)[self.target.users]]

        users = len(self.target.shares)
        if band.is_one_tone and users > 1:
            raise RequestError(
                f"One tone has no subbands. Widen it, or leave out {argument('shares', FAIR)}."
            )
        may_weigh = "weights" in _METHODS[self.method].options and not np.ptp(self.target.weights)
        fits = [
            (fair_shares(users, band.subcarriers, partial(rates_as_given, emphasis)), emphasis)
            for emphasis in (_EMPHASES if may_weigh else _EMPHASES[:1])
        ]
        return having(*max(fits, key=lambda fit: rates_as_given(fit[1], fit[0]).min()))

    def _check_user_snr(self) -> None:
        each_db, users = numbers(self.user_snr_db, "snr_db"), len(self.target.shares)
        if len(each_db) not in (1, users):
            raise refusal(
                "snr_db", f"has {len(each_db)} values for {users} users. Give one, or one for each."
            )
        for extreme_db in (each_db.min(), each_db.max()):
            linear_snr(extreme_db)
        set_fields(self, user_snr_db=np.resize(each_db, users), snr_db=float(each_db.mean()))

    def _check_fair(self) -> None:
        fair = argument("shares", FAIR)
        if self.method in ("rainbow", "hdb-paper"):
            raise RequestError(
                f"The method {self.method} has only equal subbands. Leave out {fair}, or use hdb."
            )
        if self.keeps_edges:
            raise RequestError(
                f"Divide the band once: either by {fair} or by {argument('edges_hz')}."
            )
        if self.target.sines.ndim > 1:
            raise RequestError(
                f"The beams of a batch have the same shares, and {fair} would give each its own. "
                "Design these beams one at a time."
            )

    @property
    def method_options(self) -> dict[str, object]:
        """The keywords for the method: those of its options that were given."""
        names = ("max_delay_s", "objective", "rounds")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _check_honoured(self) -> None:
        is_weighted = len(set(self.target.weights.tolist())) > 1
        for name in [*self.method_options, *(["weights"] if is_weighted else [])]:
            if name not in _METHODS[self.method].options:
                able = " or ".join(other for other in METHODS if name in _METHODS[other].options)
                raise RequestError(
                    f"The method {self.method} cannot honour {{}}. Leave it out, or use {able}.",
                    argument=name,
                )


# Designs a request. Returns the beam's target, and each subband's spectral efficiency.
_Trial = Callable[[BeamRequest], tuple[Target, Floats]]


def design(
    array: Array,
    band: Band,
    *,
    target: Target | None = None,
    method: str = "hdb",
    max_delay_s: float | None = None,
    objective: str | None = None,
    rounds: int | None = None,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    assign: str = "given",
    **asked: Unpack[TargetOptions],
) -> Beam:
    """Design the delays and phases that send each subband to its own direction.

    Args:
        sines, angles_deg: One direction for each subband, lowest first; K rows give a batch.
        elevations_deg: For a planar array: one for each direction, or one for all.
        shares, edges_hz: Unequal subbands, as fractions or as the frequencies between them.
            `shares="fair"` finds those that give the weakest user the highest rate, by `snr_db`.
        weights: How much each user counts (`refined`, `one-pass`).
        target: A `Target`, in place of all of the above, and of the nulls and the focus.
        method: One of `METHODS`. An option that it cannot honour is refused.
        max_delay_s: The longest span of delays (`refined`, `one-pass`, `jpta`, `jpta-search`).
        objective: "fair", the default, or "mean" (`refined`).
        rounds: How many iterations (`jpta`, `jpta-search`).
        snr_db: One element's signal-to-noise ratio, for all users or for each. Fair shares depend
            on each; `refined` and `assign` on their mean.
        assign: "best" chooses who gets which subband; `beam.target.users` says who did. Shares
            and weights follow their users, and `edges_hz` stay where they are.
        nulls_deg, null_elevations_deg: Directions toward which the whole band is to be weak.
        focus_m: The distance of the users and the nulls, if they are not in the far field.
    """
    check_keywords(design, asked, TargetOptions)
    check_type(array, Array, "array")
    check_type(band, Band, "band")
    if is_fair := asks_for_fair_shares(asked.get("shares")):
        asked["shares"] = None
    target = Target.of(band, **asked) if target is None else _given(target, band, asked)
    keeps_edges = asked.get("edges_hz") is not None
    is_listed = isinstance(snr_db, list | tuple) or np.ndim(snr_db) > 0
    request = BeamRequest(
        target,
        method,
        max_delay_s,
        objective,
        rounds,
        DEFAULT_SNR_DB if is_listed else cast(float, snr_db),
        assign,
        keeps_edges,
        user_snr_db=cast(Floats, snr_db) if is_listed else None,
        has_fair_shares=is_fair,
    )
    return design_for_request(array, band, request)


def design_for_request(array: Array, band: Band, request: BeamRequest) -> Beam:
    """Design a beam for a request that is already checked."""
    if request.has_fair_shares:
        fitted = request.with_fair_shares(band, partial(_ideal_efficiency, array, band))
        return asked_by(design_for_request(array, band, fitted), request)
    target, method, max_delay_s = request.target, request.method, request.max_delay_s
    batch = target.as_batch()
    check_size("The batch", len(batch.sines), array.size)
    if target.is_shaped:
        from ttdctl.beams import shaping  # late, so that a plain beam starts fast

        shaping.check_reachable(array, band, target)

    lines = None if array.delay_groups is None else SharedLines(array.delay_line[array.alive])
    problem = Problem(array.live_offsets_m, band, batch, linear_snr(request.snr_db), lines)
    solve: Callable[..., Settings] = partial(_METHODS[method].solve, **request.method_options)
    if band.is_one_tone:
        solve = _for_one_tone(method, target, has_delay_limit=max_delay_s is not None)
    elif not _METHODS[method].knows_shared_lines:
        solve = partial(by_subarrays, solve=solve)
    if request.assign == "best":
        settings, batch = best_assignment(
            problem,
            solve,
            is_closed_form=_METHODS[method].is_closed_form,
            keeps_edges=request.keeps_edges,
        )
        target = batch if target.sines.ndim > 1 else batch[0]
    else:
        settings = solve(problem)
    if target.is_shaped:
        centred_m = array.positions_m[array.alive] - array.positions_m.mean(axis=0)
        span_s = 0.0 if method == "phase-only" else max_delay_s
        settings = shaping.shaped(
            replace(problem, positions_m=centred_m, target=batch),
            settings,
            request.objective or ("fair" if method == "refined" else "mean"),
            math.inf if span_s is None else span_s,
        )
    shape = (*target.sines.shape[:-1], array.size)
    delay_s, phase_rad = (_with_dead(values, array).reshape(shape) for values in settings)
    if method == "rainbow":
        target = rainbow_target(band, target, problem.elements)
    return designed_beam(delay_s, phase_rad, target, array.alive, request)


def _ideal_efficiency(array: Array, band: Band, request: BeamRequest) -> tuple[Target, Floats]:
    beam, alive = design_for_request(array, band, request), array.alive
    settings = beam.delay_s[None, alive], beam.phase_rad[None, alive]
    ((_, gain),) = beam_gains(array.positions_m[alive], band, beam.target, *settings)
    bounds, snr_db = beam.target.subcarrier_bounds(band), request.subband_snr_db(beam.target)
    # Net gain counts the dead elements too.
    return beam.target, subband_bits_per_s_hz(gain[0] * alive.mean(), bounds, snr_db)


def _for_one_tone(method: str, target: Target, has_delay_limit: bool) -> Callable[..., Settings]:
    """On one tone every method gives the same, exact beam."""
    if method == "rainbow" or (len(target.shares) > 1 and method != "phase-only"):
        raise RequestError(
            "One tone cannot be split among directions. Give one direction or a wider band, or "
            "use the method phase-only, which shares the tone's power among them."
        )
    if method == "phase-only" or has_delay_limit:
        return phase_only
    return partial(by_subarrays, solve=true_time_delay)


def _given(target: Target, band: Band, asked: TargetOptions) -> Target:
    check_type(target, Target, "target")
    for name, value in asked.items():
        if value is not None:
            raise RequestError(
                "A target already holds the whole request. Leave out {}.", argument=name
            )
    target.subcarrier_bounds(band)
    return target


def _with_dead(values: Floats, array: Array) -> Floats:
    """Give dead elements a live one's settings, so that they never widen the span of delays."""
    if not array.has_dead:
        return values
    alive, line = array.alive, array.delay_line
    live_before = np.maximum(alive.cumsum() - 1, 0)
    # Where a line has a live element, its dead ones must take that one's delay.
    live_on_line = np.empty(array.size, dtype=np.intp)
    live_on_line[line] = live_before
    live_on_line[line[alive]] = live_before[alive]
    return values[:, np.where(alive, live_before, live_on_line[line])]
