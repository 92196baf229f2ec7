"""The check of the signal in a job that may not change the board's codes."""

from collections.abc import Callable
from typing import NamedTuple

from ttdctl.ota.acquire import Reading
from ttdctl.ota.signal.noise import Level, Noise, field_in, stands_above_noise
from ttdctl.runs import Sweep
from ttdctl.runs.sweep import Place

_NOT_REPEATED = (
    "A sweep could not be repeated, so the signal is missing, was lost or is too weak, or the beam "
    "changed meanwhile. Check the cables, the source, the board's supply, and that its elements "
    "are switched on."
)
_MOST_REPEATS = 16
_AS_QUIET = 2.0  # a power within this factor of another may be the same noise, or the same leak
_RETURNED = 10.0  # a rise in power that shows a sweep to have had no signal
_DEEP_NULL = 1e-4  # of the strongest power. Below it, a table's backlash can cause such a rise.


class _Seen(NamedTuple):
    level: Level
    reading: Reading


class AsIsWatch:
    """At the end it repeats the strongest sweep, and every sweep that may have had no signal.

    No sweep is proven until then. This shows a steady signal, though not that the signal came
    through the array.
    """

    proven = Place(0, 0)
    cause = _NOT_REPEATED

    def __init__(self, take: Callable[[Reading], Sweep]) -> None:
        self._take = take
        self._seen: list[_Seen] = []
        self._strongest: tuple[_Seen, Sweep] | None = None
        self.unproven: Place | None = self.proven

    def see(self, reading: Reading, sweep: Sweep, place: Place) -> None:
        seen = _Seen(Level.of(field_in(sweep.values)), reading)
        self._seen.append(seen)
        if self._strongest is None or seen.level > self._strongest[0].level:
            self._strongest = seen, sweep

    def check(self, upcoming: Reading | None) -> bool:
        if upcoming is not None or self._strongest is None:
            return True
        strongest, first = self._strongest
        traces = [first.values]
        while not stands_above_noise(traces):
            if len(traces) > _MOST_REPEATS:
                return False
            traces.append(self._take(strongest.reading).values)
        if len(self._seen) > 1 and self._had_gap(strongest):
            return False
        self.unproven = None
        return True

    def _had_gap(self, strongest: _Seen) -> bool:
        """Whether a quiet sweep is loud when taken again. A gap would flatter the side lobes."""
        floor = self._floor(strongest.reading)
        weakest = min(seen.level.power for seen in self._seen)
        for level, reading in self._seen:
            is_quiet = level.power <= _AS_QUIET * weakest or not level.exceeds(floor)
            if is_quiet and _RETURNED * level.power < _AS_QUIET * strongest.level.power:
                again = Level.of(field_in(self._take(reading).values))
                least = max(_RETURNED * level.power, _DEEP_NULL * strongest.level.power)
                if again.power > least and again.times(1 / _AS_QUIET).exceeds(floor):
                    return True
        return False

    def _floor(self, reading: Reading) -> Level | None:
        """Return the level of a sweep of noise alone, from repeats with the table at rest."""
        noise, before = Noise(), field_in(self._take(reading).values)
        for _ in range(_MOST_REPEATS):
            field = field_in(self._take(reading).values)
            noise.add(field, before, is_repeat=True)
            before = field
            if noise.level and noise.level.is_well_known:
                break
        return noise.floor(before)
