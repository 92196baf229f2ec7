"""The bytes and clock time of each way to change the beam, with a full beam RAM."""

import numpy as np

import ttdctl
from benchmarks.result import Result

BOARDS = ("ku8-delay", "xband8-adar", "if16-28ghz")


def run(quick: bool) -> list[Result]:
    results = []
    for name in BOARDS:
        board = ttdctl.load_board(name)
        beams = np.linspace(-30, 30, board.profile.stored_beams).tolist()
        for change in ttdctl.make_ram_image(board, beams).changes:
            results.append(Result(f"`{name}`, {change.way}", change.bytes, "bytes"))
            results.append(Result(f"`{name}`, {change.way}", change.time_s * 1e6, "µs"))
    return results
