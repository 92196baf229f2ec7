"""`compare`: cut the experiments into tasks, run them, and gather the scores."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ttdctl.beams import METHODS, Band, design
from ttdctl.checks import check_type, whole_number
from ttdctl.compare import paper
from ttdctl.compare.cases import Case, array_and_band, draw_sines, main_case, sweep_cases
from ttdctl.compare.scores import Score, merge, run_time_s, score
from ttdctl.errors import RequestError, checks_keywords, suggest
from ttdctl.hal.board import Board
from ttdctl.numeric import Floats

MAX_DRAWS = 100_000
_SPLIT_BEAM_METHODS = tuple(method for method in METHODS if method != "rainbow")
_QUICK_DRAWS, _FULL_DRAWS = (100, 12), (paper.DRAWS, 500)  # for the main case, and for the others
_ELEMENTS_PER_TASK = 800  # over all its draws: about a second of the slowest method


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. `scores[method, case]` holds the figures."""

    methods: tuple[str, ...]
    case: Case  # the main one
    sweeps: dict[str, list[Case]]  # by the field of `Case` that changes
    scores: dict[tuple[str, Case], Score]
    run_time_s: dict[str, float]  # for one beam of the main case, within a batch
    band: Band
    seed: int
    profile: str | None  # the board's name, if the beams were quantised
    left_out: dict[str, str]  # methods that cannot design for the board, and why
    dead: tuple[int, ...] = ()  # of the board

    def to_dict(self) -> dict[str, Any]:
        """Return the headline figures as plain data."""
        return {
            "profile": self.profile,
            "dead": list(self.dead),
            "seed": self.seed,
            "case": vars(self.case),
            "run_time_s": self.run_time_s,
            "left_out": self.left_out,
            "scores": [
                {
                    "method": method,
                    **vars(case),
                    "draws": len(found.draw_pct),
                    "net_gain_db": found.net_gain_db.tolist(),
                    "weakest_net_gain_db": found.weakest_net_gain_db,
                    "mean_pct": found.mean_pct,
                    "standard_error_pct": found.standard_error_pct,
                    "subband_pct": found.subband_pct.tolist(),
                    "poor_pct": found.poor_pct,
                    "best_to_worst": found.best_to_worst,
                    "median_delay_span_s": float(np.median(found.delay_span_s)),
                    "refitted_pct": found.refitted_pct,
                }
                for (method, case), found in self.scores.items()
            ],
        }


class _Task(NamedTuple):
    method: str
    case: Case
    board: Board | None
    sines: Floats


@checks_keywords
def compare(
    *,
    methods: Iterable[str] | None = None,
    full: bool = False,
    draws: int | None = None,
    seed: int = 0,
    board: Board | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Score design methods on the same random directions.

    Args:
        methods: By default, all that form a split beam on this array.
        full: Take every point of the paper's sweeps, and many more draws.
        draws: Sets of directions for every case, in place of the quick or full numbers.
        board: Score the beams as this board gives them, after quantising.
        executor: Runs the tasks, such as a process pool or a Dask client's `get_executor()`.
            The scores do not depend on it. Run times are always taken in this process.
        progress: Called with the tasks done and their total.
    """
    if board is not None:
        check_type(board, Board, "board")
    seed = whole_number(seed, "seed", 0, 2**63 - 1)
    main_draws, other_draws = _FULL_DRAWS if full else _QUICK_DRAWS
    if draws is not None:
        main_draws = other_draws = whole_number(draws, "draws", 2, MAX_DRAWS)
    main, sweeps = main_case(board), sweep_cases(board, full=full)
    array, band = array_and_band(main, board)
    chosen, left_out = _choose(methods, main, board)

    counts = {case: other_draws for cases in sweeps.values() for case in cases} | {main: main_draws}
    tasks = [
        _Task(method, case, board, sines)
        for case, count in counts.items()
        for sines in _pieces(draw_sines(seed, count, case.users), case)
        for method in chosen
    ]
    parts = defaultdict(list)
    for task, part in zip(tasks, _run(tasks, executor, progress or _ignore), strict=True):
        parts[task.method, task.case].append(part)
    timed_sines = draw_sines(seed, 2, main.users)
    return Comparison(
        methods=chosen,
        case=main,
        sweeps=sweeps,
        scores={key: merge(found) for key, found in parts.items()},
        run_time_s={method: run_time_s(method, array, band, timed_sines) for method in chosen},
        band=band,
        seed=seed,
        profile=None if board is None else board.profile.title,
        left_out=left_out,
        dead=tuple(np.flatnonzero(~array.alive).tolist()),
    )


def _choose(
    methods: Iterable[str] | None, case: Case, board: Board | None
) -> tuple[tuple[str, ...], dict[str, str]]:
    """Try each method once, so that a refusal comes before the long run and not within it."""
    named = [methods] if isinstance(methods, str) else methods
    wanted = _SPLIT_BEAM_METHODS if named is None else tuple(dict.fromkeys(named))
    if not wanted:
        raise RequestError(f"No method was named. {suggest('', _SPLIT_BEAM_METHODS)}")
    if "rainbow" in wanted:
        raise RequestError("The method rainbow forms no split beam to compare. Leave it out.")
    refusals = {}
    for method in wanted:
        try:
            design(*array_and_band(case, board), sines=np.zeros(case.users), method=method)
        except RequestError as error:
            refusals[method] = str(error)
            if named is not None or len(refusals) == len(wanted):
                raise
    return tuple(method for method in wanted if method not in refusals), refusals


def _pieces(sines: Floats, case: Case) -> list[Floats]:
    step = max(1, _ELEMENTS_PER_TASK // case.elements)
    return np.split(sines, range(step, len(sines), step))


def _run(
    tasks: Sequence[_Task], executor: Executor | None, progress: Callable[[int, int], None]
) -> list[Score]:
    progress(0, len(tasks))
    if executor is None:
        scores = []
        for task in tasks:
            scores.append(score(*task))
            progress(len(scores), len(tasks))
        return scores
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(score, *task))
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()  # raise a task's error at once, without waiting for the rest
            progress(done, len(tasks))
        return [future.result() for future in futures]
    finally:  # after an error or Ctrl-C, leave no work queued on the caller's executor
        for future in futures:
            future.cancel()


def _ignore(done: int, total: int) -> None:
    pass
