"""Stands in for a vendor's library: an object whose `apply` sets the simulated elements."""

from typing import Any

import numpy as np

from ttdctl.profiles.stages import STAGES
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.controllers import FarEnd
from ttdctl.sim.elements import State
from ttdctl.sim.faults import Faults

LINK = "controller"


class SimLibrary:
    """Fails as libraries do, with exceptions that are none of ttdctl's."""

    def __init__(self, board: SimBoard, faults: Faults) -> None:
        self._board, self._faults = board, faults
        faults.links.append(LINK)

    def select_mode(self, name: str) -> None:
        self._fail_if_due()
        self._board.select_mode(name)

    def enter_transmit(self) -> None:
        self._fail_if_due()
        self._board.key_transmitter(True)

    def leave_transmit(self) -> None:
        self._fail_if_due()
        self._board.key_transmitter(False)

    def apply(self, codes: State) -> None:
        self._fail_if_due()
        names = ("on", *STAGES)
        rows = np.transpose([getattr(codes, name) for name in names]).tolist()
        is_cut = self._faults.take("dropped_socket", LINK) is not None
        reached = rows[: len(rows) // 2] if is_cut else rows
        self._board.latch({n: dict(zip(names, row, strict=True)) for n, row in enumerate(reached)})
        if is_cut:
            raise ConnectionResetError("the device went away")

    def _fail_if_due(self) -> None:
        if self._faults.take("nak", LINK):
            raise RuntimeError("the device refused the setting")
        if self._faults.take("silence", LINK):
            raise TimeoutError("the device does not answer")


def serve(far_end: FarEnd) -> dict[str, Any]:
    """There is no wire to serve: `SimBench.controller` is the far end."""
    return {}
