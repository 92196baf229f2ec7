"""The faults of the campaign. Each is drawn from a seed, and armed around one command."""

import os
import random
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple
from unittest import mock

import ttdctl
from benchmarks.campaign.rigs import TIMEOUT_S, Rig
from ttdctl.cli.process import as_interrupts
from ttdctl.sim import bridges
from ttdctl.sim.bench import SimBench
from ttdctl.wire import os_signals

_PACKAGE = str(Path(ttdctl.__file__).parent)
_TEXT_ANALYZERS = ("cmt", "librevna")
_WIRE_FAULTS = 3 * ("lost_byte", "junk_byte") + ("dropped_socket", "late_reply", "silence")
_HARMFUL_JUNK = b"\x00\x01\x06\x12\x13?su\n-.0159"  # opcodes, and parts of numbers
_DEVICE_FAULTS = {
    "serprog": ("reboot", "nak"),
    "buspirate": ("reboot", "nak"),
    "spidriver": ("reboot",),
    "spidriver2": ("reboot",),
    "analyzer": ("stale_trace", "other_state", "endless_sweep", "short_trace"),
    "rotctld": ("stall", "late_start"),
    "grbl": ("stall", "late_start", "reboot"),
    "esp": ("stall", "late_start"),
    "velmex": ("stall", "late_start", "reboot"),
    "diamond": ("stall", "late_start", "reboot"),
    "millibox": ("stall", "late_start", "reboot"),
    "serial": ("reboot", "nak"),
    "iio": ("errno",),
    "pluto": ("errno", "overload"),
    "generator": ("other_state",),
}


class Rehearsal(NamedTuple):
    """How long a faultless job is, so that faults can be spread over all of it."""

    replies: list[dict[str, int]]  # on each link: at the first sweep, and at the end
    calls: list[int]  # of ttdctl's own functions: likewise
    receptions: list[int]  # of a trace or a tone, by the receiver: likewise


class Mishap:
    family = ""
    sweeps = 2  # of the job that it strikes
    is_brief_gap = False  # the signal is lost, and comes back by itself

    def __init__(self, sim: SimBench, rig: Rig, rehearsal: Rehearsal, rng: random.Random) -> None:
        self.sim, self.rig, self.rehearsal, self.rng = sim, rig, rehearsal, rng
        self.stop = threading.Event()  # given to the job
        self.description = self.family
        self.fired_at_s: float | None = None

    @contextmanager
    def armed(self) -> Iterator[None]:
        yield

    def _moment(self, first_sweep: int, end: int) -> int:
        """Setting up is much of a short job, so most faults are kept for the sweeps."""
        return self.rng.randint(*self.rng.choice([(0, end), (first_sweep, end)]))


class LinkFault(Mishap):
    """A fault of a wire, or of the device at its end."""

    family = "link or device"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._fault = self._inject()
        self.description = repr(self._fault)

    @contextmanager
    def armed(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.fired_at_s = self._fault.fired_at_s

    def _inject(self) -> Any:
        rng, (first, last) = self.rng, self.rehearsal.replies
        link = rng.choice(sorted(first))
        device = {"positioner": self.rig.positioner, "controller": self.rig.writer}.get(link, link)
        if link in self.sim.profile.buses:
            device = bridges.driver_for(self.rig.writer)
        elif link == "analyzer" and self.sim.pluto:
            device = "pluto"
        kind = rng.choice(_WIRE_FAULTS + _DEVICE_FAULTS.get(device, ()))
        details: dict[str, Any] = {"seconds": rng.choice([0.5, 1.5, 2.5]) * TIMEOUT_S}
        if kind == "silence" and rng.random() < 0.5:
            details = {}  # for good
        is_by_message = kind in (*_WIRE_FAULTS, "reboot")
        return self.sim.faults.inject(
            kind,
            link,
            after=self._moment(first[link], last[link]) if is_by_message else rng.randrange(2),
            direction=rng.choice(["request", "reply"]),
            position=rng.randrange(10_000),
            value=rng.choice([rng.randrange(256), rng.choice(_HARMFUL_JUNK)]),
            **details,
        )


class ChangedDigit(LinkFault):
    """A trace that is sent as text loses or gains a digit, and still parses."""

    family = "changed digit"

    def _inject(self) -> Any:
        kind, after = self.rng.choice(["lost_digit", "extra_digit"]), self.rng.randrange(4)
        return self.sim.faults.inject(
            kind, "analyzer", after=after, position=self.rng.randrange(999)
        )


class _AtACall(Mishap):
    """Strikes as the job enters one of ttdctl's functions, chosen among all that it enters."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._calls_left = self._moment(*self.rehearsal.calls)

    @contextmanager
    def armed(self) -> Iterator[None]:
        with at_each_call(self._count):
            yield

    def _count(self, frame: FrameType) -> None:
        self._calls_left -= 1
        if self._calls_left < 0:
            sys.settrace(None)
            self.fired_at_s = time.monotonic()
            self.description += f" in {frame.f_code.co_qualname}, line {frame.f_lineno}"
            self._strike()

    def _strike(self) -> None:
        raise NotImplementedError


class Signal(_AtACall):
    """A signal to the command line, or Ctrl-C to a script. Half are followed by a second."""

    family = "signal"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._is_script = self.rng.random() < 0.5
        choices = [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT, signal.SIGUSR1]
        self._number = signal.SIGINT if self._is_script else self.rng.choice(choices)
        self._is_repeated = self.rng.random() < 0.5
        self._again = threading.Timer(self.rng.uniform(0, 0.01), self._repeat)
        self._is_running = False
        self.description = (
            f"{self._number.name}{' twice' * self._is_repeated} to a "
            f"{'script' if self._is_script else 'command'}"
        )

    @contextmanager
    def armed(self) -> Iterator[None]:
        with ExitStack() as held:
            script = os_signals.replaced({signal.SIGINT: self._as_python_does})
            held.enter_context(script if self._is_script else as_interrupts("measure"))
            held.enter_context(super().armed())
            self._is_running = True
            try:
                yield
            finally:
                self._is_running = False
                if self._again.ident:
                    self._again.cancel()
                    self._again.join()

    def _as_python_does(self, _: int, frame: FrameType | None) -> None:
        while frame is not None and not frame.f_code.co_filename.startswith(_PACKAGE):
            frame = frame.f_back
        if self._is_running and frame is not None:  # the campaign's own code is not on trial
            raise KeyboardInterrupt

    def _strike(self) -> None:
        if self._is_repeated:
            self._again.start()
        signal.raise_signal(self._number)

    def _repeat(self) -> None:
        os.kill(os.getpid(), self._number)


class FullDisk(_AtACall):
    """From some moment on, no file can be written beyond a size."""

    family = "full disk"

    @contextmanager
    def armed(self) -> Iterator[None]:
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        try:
            with super().armed():
                yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    def _strike(self) -> None:
        size = self.rng.choice([0, self.rng.randrange(40_000)])
        self.description += f", at {size} bytes"
        _, hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard_limit))


class Restart(_AtACall):
    """The job is stopped, and the bench loses power before the next command."""

    family = "restart between commands"

    def _strike(self) -> None:
        self.stop.set()


class LostSignal(Mishap):
    """The probe's cable comes off: until someone is told of it, or for a few sweeps."""

    family = "lost signal"
    sweeps = 6

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        at_first_sweep, at_end = self.rehearsal.receptions
        first = self._moment(at_first_sweep, 2 * at_end)
        gap = (first, self.rng.choice([None, first + self.rng.randint(1, at_end)]))
        self.sim.physics.impairments = replace(self.sim.physics.impairments, signal_lost=gap)
        self.description, self.is_brief_gap = f"signal_lost={gap}", gap[1] is not None

    @contextmanager
    def armed(self) -> Iterator[None]:
        with at_each_reception(self.sim, self._notice):
            yield

    def _notice(self, is_lost: bool) -> None:
        if is_lost and self.fired_at_s is None:
            self.fired_at_s = time.monotonic()


FAMILIES = (LinkFault, ChangedDigit, Signal, FullDisk, Restart, LostSignal)


def draw(rig: Rig, rng: random.Random) -> type[Mishap]:
    return rng.choices(FAMILIES, [12, 5 * (rig.analyzer in _TEXT_ANALYZERS), 4, 2, 2, 2])[0]


@contextmanager
def at_each_reception(sim: SimBench, notice: Callable[[bool], None]) -> Iterator[None]:
    """Report each trace or tone that the receiver takes, and whether its signal is lost."""
    is_signal_lost = sim.physics._is_signal_lost

    def asked(probe: int) -> bool:
        notice(is_lost := is_signal_lost(probe))
        return is_lost

    with mock.patch.object(sim.physics, "_is_signal_lost", asked):
        yield


@contextmanager
def at_each_call(notice: Callable[[FrameType], None]) -> Iterator[None]:
    """Report each call that this thread makes into ttdctl."""

    def trace(frame: FrameType, *_: object) -> None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            notice(frame)

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(before)
