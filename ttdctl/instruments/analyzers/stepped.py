"""Steps any source and any tone receiver across a band, so that together they are an analyzer."""

from threading import Event
from typing import Protocol

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.instruments.analyzers.safe import SafeAnalyzer, Span
from ttdctl.numeric import Floats, decibels


class ToneReceiver(Protocol):
    """Reads the power of one tone. Its driver declares `is_swept = False`."""

    reading_time_s: float  # of one `read_dbm`, once set up

    @property
    def identity(self) -> str: ...

    @property
    def conditions(self) -> dict[str, str | float]:
        """Settings that decide what it reads, as it reported them, for the run's header."""

    def set_up(self, low_hz: float, high_hz: float) -> None:
        """Connect if need be, make every setting, and check that it reaches both tones."""

    def tune(self, tone_hz: float) -> None: ...

    def read_dbm(self, tone_hz: float, stop: Event | None) -> float:
        """Return the tone's level, from data that was all taken after this call began."""

    def check(self) -> None:
        """Raise if anything went wrong during the readings."""

    def give_back(self) -> None:
        """Restore the settings that would make the instrument look frozen."""

    def disconnect(self) -> None: ...


class ToneSource(Protocol):
    """Feeds the link with one tone."""

    is_controlled: bool  # False if ttdctl can neither tune it nor turn it off

    @property
    def identity(self) -> str: ...

    @property
    def conditions(self) -> dict[str, str | float]: ...

    def silence(self) -> None:
        """Connect if need be, turn RF off, and read that back."""

    def set_up(self, low_hz: float, high_hz: float) -> None:
        """With RF off, set the level, and check that it reaches both tones."""

    def switch_on(self) -> None: ...

    def tune(self, tone_hz: float) -> None:
        """Return once the tone is there."""

    def check(self) -> None:
        """Raise unless RF has stayed on, at the level that was set."""

    def disconnect(self) -> None: ...


class FreeRunningSource:
    """A `ToneSource` that the user switches by hand, such as an HB100."""

    is_controlled = False
    identity = "a free-running source"

    @property
    def conditions(self) -> dict[str, str | float]:
        return {}

    def _do_nothing(self, *_hz: float, **__: float) -> None:
        pass

    silence = set_up = switch_on = tune = check = disconnect = _do_nothing


class SteppedAnalyzer(SafeAnalyzer):
    """An `Analyzer` that gives power in dBm."""

    is_vector = False
    parameter = "power"
    fewest_points = 1

    def __init__(self, source: ToneSource, receiver: ToneReceiver, averages: int) -> None:
        super().__init__(str(source))
        self.source, self.receiver, self._averages = source, receiver, averages
        self.is_swept = self.controls_source = source.is_controlled

    @property
    def identity(self) -> str:
        return f"{self.receiver.identity} with {self.source.identity}"

    @property
    def conditions(self) -> dict[str, str | float]:
        return self.source.conditions | self.receiver.conditions

    @property
    def heard_at_hz(self) -> float | None:
        """Where a source that runs by itself was last heard, if the receiver can tell."""
        return None if self.is_swept else getattr(self.receiver, "heard_at_hz", None)

    def configure(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        if not self.is_swept and points != 1:
            raise RequestError(
                f"'{self.receiver.identity}' has no source to step across the band. Add "
                "`generator: {resource: ...}` to the bench file's analyzer section or, for a "
                "source that runs by itself on one tone, give the band `width: 0`."
            )
        return super().configure(start_hz, stop_hz, points)

    def silence(self) -> bool:
        self.source.silence()
        return True

    def set_up(self, span: Span) -> Floats:
        self.source.set_up(span.start_hz, span.stop_hz)
        self.receiver.set_up(span.start_hz, span.stop_hz)
        self.sweep_time_s = span.points * self._averages * self.receiver.reading_time_s
        return span.frequency_hz

    def switch_on(self) -> None:
        self.source.switch_on()

    def read(self, frequency_hz: Floats, stop: Event | None) -> Floats:
        power_mw = np.zeros(len(frequency_hz))
        for index, tone_hz in enumerate(frequency_hz.tolist()):
            self.receiver.tune(tone_hz)
            self.source.tune(tone_hz)
            # Averaged as power: an average in dB would read noise 2.5 dB low.
            for _ in range(self._averages):
                power_mw[index] += 10 ** (self.receiver.read_dbm(tone_hz, stop) / 10)
        self.source.check()
        self.receiver.check()
        return decibels(power_mw / self._averages)

    def give_back(self) -> None:
        self.receiver.give_back()

    def disconnect(self) -> None:
        self.receiver.disconnect()
        self.source.disconnect()
