"""The check of the signal where several probes listen. Each must show a signal of its own."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from ttdctl.ota.acquire import Reading
from ttdctl.runs import Sweep
from ttdctl.runs.info import ProbeInfo
from ttdctl.runs.sweep import Place

Take = Callable[[Reading], Sweep]


class Watch(Protocol):
    """What the runner asks of a watch. `SignalWatch` explains each part."""

    @property
    def proven(self) -> Place: ...
    @property
    def unproven(self) -> Place | None: ...
    @property
    def cause(self) -> str: ...  # the words for a loss
    def see(self, reading: Reading, sweep: Sweep, next_place: Place, /) -> None: ...
    def check(self, upcoming: Reading | None) -> bool: ...


class ProbesWatch:
    """One watch for each probe. A sweep is only as good as its worst probe.

    Args:
        make_watch: Is given a probe's angle from the first probe, and a way to take its checks.
    """

    def __init__(
        self, probes: Sequence[ProbeInfo], make_watch: Callable[[float, Take], Watch], take: Take
    ) -> None:
        self._probes, self._take = probes, take
        self._watches = [
            make_watch(probe.angle_deg - probes[0].angle_deg, partial(self._take_at, index))
            for index, probe in enumerate(probes)
        ]
        self.cause = ""

    @property
    def proven(self) -> Place:
        return min(watch.proven for watch in self._watches)

    @property
    def unproven(self) -> Place | None:
        places = (watch.unproven for watch in self._watches)
        return min((place for place in places if place is not None), default=None)

    def see(self, reading: Reading, sweep: Sweep, next_place: Place) -> None:
        for index, watch in enumerate(self._watches):
            watch.see(reading, sweep.at_probe(index, self._probes), next_place)

    def check(self, upcoming: Reading | None) -> bool:
        lost = [
            f"the probe at {probe.angle_deg:g}° ({probe.parameter})"
            for probe, watch in zip(self._probes, self._watches, strict=True)
            if not watch.check(upcoming)
        ]
        if lost:
            self.cause = f"No signal at {' and '.join(lost)}. {self._watches[0].cause}"
        return not lost

    def _take_at(self, index: int, reading: Reading) -> Sweep:
        return self._take(reading).at_probe(index, self._probes)
