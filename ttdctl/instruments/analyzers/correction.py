"""Watches the user's error correction, which a new band or point count can spoil."""

from collections.abc import Callable, Sequence

import numpy as np

from ttdctl.errors import HardwareError, warn
from ttdctl.instruments.replies import parse_number
from ttdctl.instruments.scpi import Scpi

_ADVICE = "Calibrate the analyzer for ttdctl's band and `points` if you need it."


class Correction:
    """`state` is "on", "off", "interpolated" or "changed", or None if it is not reported.

    Args:
        ask_is_on: Asks whether correction is on; None if the instrument does not say.
        sweep_queries: Ask for the start, the stop and the number of points.
        ask_state: Asks how well the correction fits the sweep, in a family that reports that.
    """

    def __init__(
        self,
        scpi: Scpi,
        ask_is_on: Callable[[], bool | None],
        sweep_queries: Sequence[str],
        ask_state: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.state: str | None = None
        self._scpi, self._sweep_queries = scpi, sweep_queries
        self._ask_is_on, self._ask_state = ask_is_on, ask_state
        self._has_state_query = False
        self._was_on: bool | None = None
        self._users_sweep: list[float | None] = []
        self._last_warning = ""

    def note_before(self) -> None:
        """Call before the sweep is set. A repeated attempt keeps what the first one found."""
        if self._was_on is None:
            was_on = self._ask_is_on()
            queries = self._sweep_queries if was_on else ()
            self._users_sweep = [self._scpi.ask_if_known(query, parse_number) for query in queries]
            self._was_on = was_on

    def note_after(self, sweep: Sequence[float]) -> None:
        """Call once the sweep is set and the trace selected. Warns of what that has done."""
        self._has_state_query = True
        self.state = self._ask()
        if self._ask() != self.state:  # it is stored in the run, so it must not be a damaged reply
            raise self._scpi.garbled("error correction", str(self.state), "it then gave another")
        if (message := self._warning(sweep)) not in ("", self._last_warning):
            self._last_warning = message
            warn(f"{self._scpi}: {message} {_ADVICE}")
        self._was_on = None

    def check(self) -> None:
        """Raise if sweeps no longer mean what the earlier ones did."""
        if self.state is not None and (now := self._ask()) != self.state:
            raise HardwareError(
                f"{self._scpi}: its error correction went from {self.state} to {now or 'unknown'} "
                "during the measurement. Put it back as it was, or start again."
            )

    def _ask(self) -> str | None:
        if not (is_on := self._ask_is_on()):
            return None if is_on is None else "off"
        state = self._ask_state() if self._has_state_query else None
        self._has_state_query = state is not None
        return state or "on"

    def _warning(self, sweep: Sequence[float]) -> str:
        if self.state == "off" and self._was_on:
            return "setting this sweep turned its error correction off."
        if self.state == "interpolated":
            return "its error correction is interpolated, since it was made for another sweep."
        if self.state == "changed":
            return "it says that its error correction does not fit its settings."
        if self.state == "on" and self._was_on and not self._has_state_query:
            users_sweep = np.array(self._users_sweep, float)  # None becomes NaN, which differs
            if not np.allclose(users_sweep, sweep, rtol=1e-6):
                return "it had another sweep, so its error correction may be interpolated."
        return ""
