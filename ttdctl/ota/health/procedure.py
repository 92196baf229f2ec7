"""Take the sweeps of a health check. The probe and the table stay where they are."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np

from ttdctl.direction import Direction
from ttdctl.errors import NoToneError, ToneLostError, check_keywords
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.ota.acquire import Plan, Probe, Rig, RunOptions
from ttdctl.ota.health import by_field, by_power
from ttdctl.ota.health.levels import Levels
from ttdctl.ota.health.request import DEFAULT_WEAK_DB, HealthRequest
from ttdctl.ota.health.result import Health
from ttdctl.ota.health.states import States
from ttdctl.ota.storing import kept_or_temporary, resumed_run
from ttdctl.runs import Sweep
from ttdctl.runs.sweep import Place

_MOST_POINTS = 401
_MOST_POWER_POINTS = 9  # such a bench steps its tones one by one
_FEW_POINTS = 8  # with fewer, the band averages too little of the noise


class HealthOptions(RunOptions, total=False):
    """The keywords of `health`."""

    weak_db: float


def check_health(
    rig: Rig,
    board: Board,
    out: StrPath | None = None,
    *,
    weak_db: float = DEFAULT_WEAK_DB,
    **options: Unpack[RunOptions],
) -> Health:
    """Measure every element but the bench file's dead ones. No calibration plays a part."""
    check_keywords(check_health, options, RunOptions)
    request = HealthRequest.checked(weak_db, board.listed_dead)
    nominal = Board(board.profile, board.band, dead=request.listed)
    states = States.of(nominal)  # it may refuse, which must come before any link opens
    with kept_or_temporary(out, options) as path:
        begun = resumed_run(out if options.get("resume") else None)
        is_vector = begun.is_complex if begun and begun.sweeps else rig.is_vector
        points = min(rig.points, _MOST_POINTS if is_vector else _MOST_POWER_POINTS)
        if is_vector and (board.band.is_one_tone or points < _FEW_POINTS):
            states = States.of(nominal, prefers_flips=True)

        def take(plan: Plan, total: int | Callable[[], int]) -> Health:
            run = rig.acquire(
                plan,
                out=path,
                kind="health",
                request=request.to_dict(),
                total=total,
                points=points,
                # Every level rests on all the sweeps, and a mended cable has another phase.
                resume_at=[Place(0, 0)] if is_vector else (),
                **options,
            )
            return Health.of(run)

        if is_vector:
            return take(by_field.plan(states), by_field.sweep_count(states))
        rounds = _Rounds(states, request.weak_db, rig.probe)
        *earlier, last = by_power.first_searches(begun.sweeps if begun else ())
        for first in earlier:
            try:
                return take(rounds.plan(first), rounds.total)
            except ToneLostError:
                raise
            except NoToneError:  # an SDR must find its tone in the first beam, which may be a null
                continue
        return take(rounds.plan(last), rounds.total)


class _Rounds:
    """The plan for a receiver of power, which adds rounds while any element is unclear."""

    def __init__(self, states: States, weak_db: float, probe: Probe) -> None:
        self._model = replace(states.board.model, distance_m=probe.distance_m)
        self._direction = Direction(probe.angle_deg)
        self._states, self._weak_db, self._rounds = states, weak_db, by_power.FEWEST_ROUNDS

    def total(self) -> int:
        return by_power.sweep_count(self._states, self._rounds)

    def plan(self, first_search: int) -> Plan:
        strong = yield from by_power.find_strong_state(self._states, self._direction, first_search)
        sweeps: list[Sweep] = []
        for number in range(by_power.MOST_ROUNDS):
            if number >= by_power.FEWEST_ROUNDS:
                if self._is_settled(sweeps):
                    return
                self._rounds += 1
            for reading in by_power.one_round(self._states, strong, number):
                sweeps.append((yield reading))

    def _is_settled(self, sweeps: list[Sweep]) -> bool:
        board, tones = self._states.board, len(sweeps[0].values)
        frequency_hz = np.linspace(board.band.low_hz, board.band.high_hz, tones)
        levels = Levels(*by_power.powers(self._model, frequency_hz, sweeps), self._weak_db)
        return not levels.is_unclear.any()
