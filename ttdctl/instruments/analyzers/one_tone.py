"""A band of no width on a swept analyzer. Many cannot sweep one point, or a span of zero."""

from threading import Event
from typing import Any

from ttdctl.instruments.analyzer import Analyzer
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats

_POINTS = 3
_SPAN = 1e-5  # of the tone: wide enough for an axis of seven digits to show three points


class AtOneTone:
    """An `Analyzer` that makes a very short sweep up from the tone, and keeps its first point."""

    def __init__(self, analyzer: Analyzer) -> None:
        self._analyzer = analyzer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._analyzer, name)

    def configure(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        if getattr(self._analyzer, "fewest_points", _POINTS) == 1:
            return self._analyzer.configure(start_hz, start_hz, 1)
        return self._analyzer.configure(start_hz, start_hz * (1 + _SPAN), _POINTS)[:1]

    def sweep(self, stop: Event | None = None) -> Trace:
        trace = self._analyzer.sweep(stop)
        return Trace(trace.frequency_hz[:1], trace.values[:1], trace.parameter)
