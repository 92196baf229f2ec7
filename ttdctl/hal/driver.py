"""Puts codes on a board, and knows whether they got there."""

import logging
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral

from ttdctl.bridges.spi import Bridge, BusNeeds, Frame, LatchPulse, Step
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError
from ttdctl.hal.codes import Codes
from ttdctl.hal.encoding.bus import Update
from ttdctl.hal.encoding.frames import Check, CodeLists, Operation, steps_of
from ttdctl.hal.encoding.state import BusState
from ttdctl.profiles import Profile

ATTEMPTS = 3

_log = logging.getLogger(__name__)


class _WrongAnswerError(LinkError):
    """A chip answered, but not as it should. One corrupted byte is enough to cause it."""


class ArrayDriver:
    """One board behind bridges that are already open. Making one sends nothing."""

    def __init__(self, profile: Profile, buses: Mapping[str, Bridge]) -> None:
        if set(buses) != set(profile.buses):
            raise RequestError(
                f"{profile.name} has the buses {', '.join(profile.buses)}, not "
                f"{', '.join(buses) or 'none'}. Give one bridge for each."
            )
        self.profile = profile
        self._bridges = dict(buses)
        self._states = {name: BusState(bus) for name, bus in profile.buses.items()}
        self._out_of_step: set[str] = set()
        self._codes: Codes | None = None
        self._codebook: list[Codes] = []
        self._codebook_lists: list[CodeLists] = []

    @property
    def codes(self) -> Codes | None:
        """What the board is set to; None before the first write and after a failure."""
        return self._codes

    def apply(self, codes: Codes) -> None:
        """Write what differs from the last codes, latch once, and read back where chips can."""
        codes.check(self.profile)
        lists = codes.to_dict()
        self._transact(lambda state: state.apply(lists))
        self._codes = codes

    def check_identity(self) -> None:
        """Check each chip that can answer. That takes a reset, so the beam is lost."""
        self._forget()
        self._transact(lambda state: Update())

    def load_codebook(self, codebook: Sequence[Codes]) -> None:
        """Store beams in the chips' RAM, for `select`. The present beam stays."""
        check_codebook(self.profile, codebook)
        lists: list[CodeLists] = [codes.to_dict() for codes in codebook]
        self._codebook, self._codebook_lists = [], []
        beam_before = self._codes
        self._transact(lambda state: Update(prepare=state.load(lists)))
        self._codebook, self._codebook_lists = list(codebook), lists
        if beam_before is not None and self._codes is None:  # recovery reset the chips
            self.apply(beam_before)

    def select(self, index: int) -> None:
        """Switch to a stored beam. What the RAM does not hold is written as `apply` would."""
        _beam_capacity(self.profile)
        if not self._codebook:
            raise RequestError("No beams are stored. Load a codebook first.")
        if not isinstance(index, Integral) or not 0 <= index < len(self._codebook):
            raise RequestError(
                f"There is no stored beam {index!r}. Choose from 0 to {len(self._codebook) - 1}."
            )
        self._transact(lambda state: state.select(self._codebook_lists, int(index)))
        self._codes = self._codebook[index]

    def _transact(self, plan: Callable[[BusState], Update]) -> None:
        for attempts_left in reversed(range(ATTEMPTS)):
            self._recover()
            try:
                self._attempt(plan)
                return
            except BaseException as error:  # Ctrl-C too can land in the middle of a frame
                self._forget()
                if not isinstance(error, LinkError):
                    raise
                if not attempts_left:
                    raise _final(error) from error
                _log.info("%s Writing the whole board again.", error)

    def _attempt(self, plan: Callable[[BusState], Update]) -> None:
        starts = {name: state.start() for name, state in self._states.items()}
        updates = {name: plan(state) for name, state in self._states.items()}
        # Alone in its round trip, so that no codes go to a chip that fails its identity check.
        for name, operations in starts.items():
            self._send(name, operations)
        busy = [name for name, update in updates.items() if update.prepare or update.commit]
        for name in busy[:-1]:
            self._send(name, updates[name].prepare)
        for name in busy[-1:]:
            self._send(name, updates[name].prepare + updates[name].commit)
        for name in busy[:-1]:
            self._send(name, updates[name].commit)

    def _send(self, bus: str, operations: Sequence[Operation]) -> None:
        if not operations:
            return
        self._out_of_step.add(bus)
        answers = self._bridges[bus].run(steps_of(operations))
        checks = [operation for operation in operations if isinstance(operation, Check)]
        for check, answer in zip(checks, answers, strict=True):
            if answer != check.expected:
                raise _WrongAnswerError(_describe_wrong_answer(bus, check, answer))
        self._out_of_step.discard(bus)

    def _recover(self) -> None:
        for bus in sorted(self._out_of_step):
            self._bridges[bus].recover()
            self._out_of_step.discard(bus)

    def _forget(self) -> None:
        self._codes = None
        for state in self._states.values():
            state.forget()


def check_codebook(profile: Profile, codebook: Sequence[Codes]) -> None:
    """Refuse beams that the board cannot store."""
    capacity = _beam_capacity(profile)
    if not 1 <= len(codebook) <= capacity:
        raise RequestError(
            f"The beam RAM of {profile.name} holds 1 to {capacity} beams, not {len(codebook)}. "
            "Load that many at a time."
        )
    for codes in codebook:
        codes.check(profile)


def preview(profile: Profile, codes: Codes) -> dict[str, list[Step]]:
    """Return what a first write of these codes sends on each bus."""
    codes.check(profile)
    steps = {}
    for name, bus in profile.buses.items():
        state = BusState(bus)
        start, update = state.start(), state.apply(codes.to_dict())
        steps[name] = steps_of(start + update.prepare + update.commit)
    return steps


def bus_needs(profile: Profile) -> dict[str, BusNeeds]:
    """Return what each bus asks of its bridge, found from the traffic that it can carry."""
    codes = Codes.zeros(profile.n_elements).to_dict()
    needs = {}
    for name, bus in profile.buses.items():
        state = BusState(bus)
        operations = state.start()
        for update in (state.select([codes], 0), state.apply(codes)):
            operations += update.prepare + update.commit
        frames = [step for step in steps_of(operations) if isinstance(step, Frame)]
        pulses = [step for step in operations if isinstance(step, LatchPulse)]
        needs[name] = BusNeeds(
            mode=bus.mode,
            max_clock_hz=bus.max_clock_hz,
            chip_selects=max(bus.chip_selects) + 1,
            latch_pin=bool(pulses),
            longest_frame_bytes=max(len(frame.data) + frame.read for frame in frames),
            reads=any(frame.read for frame in frames),
            latch_active_high=all(pulse.active_high for pulse in pulses),
        )
    return needs


def _final(error: LinkError) -> HardwareError:
    message = f"{error} Gave up after {ATTEMPTS} tries; the array's state is unknown."
    if isinstance(error, _WrongAnswerError):
        return HardwareError(message)
    return LinkTimeoutError(message) if isinstance(error, LinkTimeoutError) else LinkError(message)


def _beam_capacity(profile: Profile) -> int:
    if not profile.stored_beams:
        raise RequestError(f"{profile.name} has no beam RAM. Steer to each beam in turn instead.")
    return profile.stored_beams


def _describe_wrong_answer(bus: str, check: Check, answer: bytes) -> str:
    fix = "Check that this is the chip in the profile, and try a slower clock."
    if set(answer) in ({0x00}, {0xFF}):
        fix = (
            "Check the chip's supply, address pins and data output. If that output is not wired, "
            "set 'read_back: false' where the profile places the chip."
        )
    return (
        f"On bus '{bus}', {check.subject} reads {answer.hex(' ').upper()}, "
        f"not {check.expected.hex(' ').upper()}. {fix}"
    )
