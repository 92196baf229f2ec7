"""Measure every element's own pattern in one pass. `runs/elements.py` separates the sweeps."""

from math import ceil, sqrt
from typing import Unpack

import numpy as np

from ttdctl.errors import RequestError, advice, argument, check_keywords, suggest
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.ota.acquire import Rig, RunOptions
from ttdctl.ota.measure.beam_list import NamedBeam
from ttdctl.ota.measure.procedure import take_scan
from ttdctl.ota.reference import flip_states, hadamard
from ttdctl.ota.scan import Angles, checked_scan
from ttdctl.runs import Run

_METHODS = ("switching", "codes")


class ElementsOptions(RunOptions, total=False):
    """The keywords of `measure_elements`."""

    scan_deg: Angles | None
    scan_elevation_deg: Angles | None
    by: str | None


def measure_elements(
    rig: Rig,
    board: Board,
    out: StrPath,
    *,
    scan_deg: Angles | None = None,
    scan_elevation_deg: Angles | None = None,
    by: str | None = None,
    **options: Unpack[RunOptions],
) -> Run:
    """`by` is "switching" or "codes". By default it is switching, where the board can."""
    check_keywords(measure_elements, options, RunOptions)
    by = (by or _METHODS[not board.profile.can_switch_off]).lower()
    if by not in _METHODS:
        raise RequestError(f"Elements cannot be measured by '{by}'. {suggest(by, _METHODS)}")
    if scan_deg is None and scan_elevation_deg is None:
        example = advice(python="scan_deg=range(-60, 61, 2)", command_line="--scan -60:60:2")
        raise RequestError(f"A pattern needs a scan. Add one, such as {example}.")
    # Without any patterns that the bench has, since these are to take their place.
    dead = np.flatnonzero(~board.array.alive)
    board = Board(board.profile, board.band, board.calibration, dead=dead)
    states = _switched(board) if by == "switching" else _coded(board)
    scan = checked_scan(rig, scan_deg, scan_elevation_deg, len(states))
    scan = scan.model_copy(update={"beams": [state.to_info() for state in states], "by": by})
    if not rig.is_vector:
        measure = advice(python="measure(codebook=...)", command_line="measure --codebook")
        raise RequestError(
            "An element's pattern has a phase, and this receiver measures only power. Use a "
            f"network analyzer. For the levels alone, give `{measure}` one element a row."
        )
    return take_scan(rig, "elements", scan, states, out, **options)


def _switched(board: Board) -> list[NamedBeam]:
    if not board.profile.can_switch_off:
        raise RequestError(
            f"{board.profile.name} cannot switch elements off. Use {argument('by', 'codes')}."
        )
    boresight, elements = board.plan(sines=[0.0]).codes, np.arange(board.array.size)
    alone = [
        NamedBeam(f"element {element}", boresight.replace(on=elements == element))
        for element in elements[board.array.alive]
    ]
    # The leakage is subtracted from every element, so its noise adds up in a beam. √N sweeps of
    # it give the least noise for the time.
    off = [NamedBeam("all off", boresight.replace(on=elements < 0))] * ceil(sqrt(len(alone)))
    return [alone[0], *off, *alone[1:], _again(alone[0])]


def _coded(board: Board) -> list[NamedBeam]:
    if not (board.profile.phase or board.profile.delay):
        raise RequestError(
            f"{board.profile.name} has neither phase shifters nor delay lines, so codes cannot "
            f"tell its elements apart. Use {argument('by', 'switching')}, if it has switches."
        )
    count = board.array.size
    # The first column never changes sign, so it is left to the leakage.
    states = flip_states(board, board.array, hadamard(count + 1)[:, 1 : count + 1])
    coded = [NamedBeam(f"code {index}", codes) for index, codes in enumerate(states)]
    return [*coded, _again(coded[0])]


def _again(state: NamedBeam) -> NamedBeam:
    """The sweep that measures the drift during a stop."""
    return state._replace(name=f"{state.name} again")
