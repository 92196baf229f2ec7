"""Steps any source and any tone receiver across a band, so that together they are an analyzer."""

from threading import Event
from typing import Protocol, runtime_checkable

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.instruments.analyzers.safe import SafeAnalyzer, Span
from ttdctl.instruments.iq import CaptureRequest
from ttdctl.instruments.iq.playback import Playback
from ttdctl.instruments.recovery import pause
from ttdctl.numeric import Complexes, Floats, decibels
from ttdctl.ofdm.capture import Capture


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


@runtime_checkable
class IqSource(Protocol):
    """A `ToneSource` that can also loop a waveform."""

    def playback_for(self, request: CaptureRequest) -> Playback:
        """Work out what to send, or refuse. Nothing is sent."""

    def load(self, playback: Playback) -> None:
        """With RF off, make ready for `switch_on` to send it."""


@runtime_checkable
class IqReceiver(Protocol):
    """A `ToneReceiver` that can also record samples."""

    def set_up_capture(self, playback: Playback) -> None: ...

    def read_iq(self, playback: Playback, stop: Event | None) -> tuple[Complexes, float]:
        """Return samples that were all taken after this call began, and their rate."""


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
    """An `Analyzer` that gives power in dBm. If both ends can, it also plays and captures."""

    is_vector = False
    parameter = "power"
    fewest_points = 1

    def __init__(self, source: ToneSource, receiver: ToneReceiver, averages: int) -> None:
        super().__init__(str(source))
        self.source, self.receiver, self._averages = source, receiver, averages
        self.is_swept = self.controls_source = source.is_controlled
        self._playing: CaptureRequest | None = None
        self._prepared: tuple[CaptureRequest, Playback] | None = None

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

    def capture(self, request: CaptureRequest, stop: Event | None = None) -> Capture:
        """Play the request, unless it is playing, and record it. RF stays on, as after `sweep`."""
        source, receiver = self.source, self.receiver
        if not isinstance(source, IqSource):
            raise RequestError(
                "The bench has no source that can play a waveform. Add `generator: {resource: "
                "...}` to the bench file's analyzer section or, on a Pluto, `transmit: true`."
            )
        if not isinstance(receiver, IqReceiver):
            raise RequestError(f"'{receiver.identity}' cannot capture IQ samples.")
        if self._prepared is None or self._prepared[0] is not request:
            self._prepared = request, source.playback_for(request)
        playback = self._prepared[1]

        def capture_once() -> Capture:
            pause(0.0, stop)
            if self._playing is not request:
                self._switch_rf_off()
                receiver.set_up_capture(playback)
                source.load(playback)
                self.rf_may_be_on = True
                self.source.switch_on()
                self._playing = request
            samples, rate_hz = receiver.read_iq(playback, stop)
            self.source.check()
            self.receiver.check()
            return Capture(samples, rate_hz, playback.center_hz, playback.width_hz)

        return self._safely(capture_once)

    def silence(self) -> bool:
        self._playing = None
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
        self._playing = None
        self.receiver.disconnect()
        self.source.disconnect()
