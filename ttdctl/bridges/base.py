"""The base class of our bridges: checks, the order of steps, and noticing a loss of sync."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby

from ttdctl.bridges.limits import BridgeLimits
from ttdctl.bridges.settings import BridgeSettings
from ttdctl.bridges.spi import BusNeeds, Frame, LatchPulse, Pause, Step
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.units import format_hz
from ttdctl.wire.port import Tap


class BaseBridge(ABC):
    """A `Bridge` that a subclass completes with its own protocol."""

    def __init__(
        self, name: str, settings: BridgeSettings, needs: BusNeeds, tap: Tap | None = None
    ) -> None:
        self._name, self._settings, self._needs = name, settings, needs
        limits = self._limits()
        limits.check(name, settings, needs)
        self._longest_frame_bytes = limits.longest_frame_bytes
        self._latch_pin = limits.latch_pin(settings, needs)
        self._latch_rest = not needs.latch_active_high
        self._asked_clock_hz = self._clock_hz = limits.clock_hz(settings, needs)
        self._is_in_sync = False
        self._prepare(tap)

    def __str__(self) -> str:
        return f"{self._name} ({self._settings.port})"

    @property
    def description(self) -> str:
        return (
            f"{self._settings.bridge} at {self._settings.port}, "
            f"SPI mode {self._needs.mode}, {format_hz(self._clock_hz)}"
        )

    def open(self) -> None:
        if self._is_in_sync:
            return
        self._disconnect()
        try:
            self._connect()
        except BaseException:
            self._disconnect()
            raise
        self._is_in_sync = True

    def recover(self) -> None:
        self.close()
        self.open()

    def close(self) -> None:
        self._is_in_sync = False
        self._disconnect()

    def run(self, steps: Sequence[Step]) -> list[bytes]:
        for step in steps:
            self._check_step(step)
        if not self._is_in_sync:
            raise LinkError(f"{self}: the bridge is closed or out of step. Open or recover it.")
        # Any early exit, even Ctrl-C, leaves unread replies that the next run would misread.
        self._is_in_sync = False
        replies: list[bytes] = []
        # Frames are confirmed before the latch that follows them, so damage is never applied.
        for are_frames, group in groupby(steps, key=lambda step: isinstance(step, Frame)):
            if are_frames:
                replies += self._transfer([step for step in group if isinstance(step, Frame)])
                continue
            for step in group:
                if isinstance(step, Pause):
                    time.sleep(step.seconds)
                else:
                    self._pulse_latch()
        self._is_in_sync = True
        return [reply for reply in replies if reply]

    def _check_step(self, step: Step) -> None:
        match step:
            case Frame() if not 0 <= step.chip_select < self._needs.chip_selects:
                problem = f"chip select {step.chip_select}"
            case Frame() if not 0 < step.size_bytes <= self._longest_frame_bytes:
                problem = f"a frame of {step.size_bytes} bytes"
            case LatchPulse() if not self._latch_pin or step.active_high == self._latch_rest:
                problem = f"an active-{'high' if step.active_high else 'low'} latch pulse"
            case _:
                return
        raise RequestError(
            f"Bus '{self._name}' was not set up for {problem}. Declare it in the bus's needs."
        )

    def _accept_clock(self, actual_hz: float) -> None:
        """Note the clock that the bridge really gives, unless it is too fast."""
        if actual_hz > self._needs.max_clock_hz:
            raise HardwareError(
                f"{self}: asked for {format_hz(self._asked_clock_hz)}, the bridge gives "
                f"{format_hz(actual_hz)}, above the chips' limit of "
                f"{format_hz(self._needs.max_clock_hz)}. Lower `clock`, or use another bridge."
            )
        self._clock_hz = actual_hz

    def _refuse_tap(self, tap: Tap | None) -> None:
        if tap is not None:  # a replay would otherwise drive the real board
            raise RequestError(
                f"Bus '{self._name}' on {self._settings.bridge} has no serial traffic to record "
                "or replay. Use serprog, buspirate or spidriver for that."
            )

    @abstractmethod
    def _limits(self) -> BridgeLimits: ...

    @abstractmethod
    def _prepare(self, tap: Tap | None) -> None:
        """Check the address and set the state of a closed bridge. Opens nothing."""

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None:
        """Let go of the bridge, in any state, and change no pin."""

    @abstractmethod
    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        """Send the frames, wait until they are done, and return what they read, in order."""

    def _pulse_latch(self) -> None:
        """Pulse the latch pin, and wait until that is done. Called only with `latch_pins`."""
        raise NotImplementedError
