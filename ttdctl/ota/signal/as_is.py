"""The check of the signal in a job that may not change the board's codes."""

from collections.abc import Callable

from ttdctl.numeric import power_of
from ttdctl.ota.acquire import Reading
from ttdctl.ota.signal.noise import stands_above_noise
from ttdctl.runs import Sweep
from ttdctl.runs.sweep import Place

NOT_REPEATED = (
    "The strongest sweep could not be repeated, so the signal is missing, was lost or is too weak, "
    "or the beam changed meanwhile. Check the cables, the source, the board's supply, and that its "
    "elements are switched on."
)
_MOST_REPEATS = 16


class AsIsWatch:
    """Repeats the strongest sweep at the end. No sweep is proven until that one is.

    It shows a steady signal, though not that the signal came through the array.
    """

    proven = Place(0, 0)

    def __init__(self, take: Callable[[Reading], Sweep]) -> None:
        self._take = take
        self._strongest: tuple[float, Reading, Sweep] | None = None
        self.unproven: Place | None = self.proven

    def see(self, reading: Reading, sweep: Sweep, place: Place) -> None:
        power = float(power_of(sweep.values).mean())
        if self._strongest is None or power > self._strongest[0]:
            self._strongest = power, reading, sweep

    def check(self, upcoming: Reading | None) -> bool:
        if upcoming is not None or self._strongest is None:
            return True
        _, reading, first = self._strongest
        traces = [first.values]
        while not stands_above_noise(traces):
            if len(traces) > _MOST_REPEATS:
                return False
            traces.append(self._take(reading).values)
        self.unproven = None
        return True
