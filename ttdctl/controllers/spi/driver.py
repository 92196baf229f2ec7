"""Writes codes to the chips of a board, reads them back, and retries after a link error."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral

from ttdctl.bridges.spi import Bridge, BusNeeds, Frame, LatchPulse, Step
from ttdctl.controllers.spi import temperature
from ttdctl.controllers.spi.bus import Update
from ttdctl.controllers.spi.frames import (
    CodeLists,
    ConditionalRead,
    Operation,
    ReadBack,
    WrongAnswerError,
    steps_of,
)
from ttdctl.controllers.spi.state import BusState
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.profiles.wiring import BusSpec

ATTEMPTS = 3

_log = logging.getLogger(__name__)


class ArrayDriver:
    """One board behind bridges that are already open. Making one sends nothing."""

    def __init__(
        self,
        profile: Profile,
        buses: Mapping[str, Bridge],
        before_start_up: Callable[[], None] = lambda: None,
    ) -> None:
        if set(buses) != set(profile.buses):
            raise RequestError(
                f"{profile.name} has the buses {', '.join(profile.buses)}, not "
                f"{', '.join(buses) or 'none'}. Give one bridge for each."
            )
        self.profile = profile
        self.warnings: list[str] = []  # each is also logged, once
        self._bridges, self._before_start_up = dict(buses), before_start_up
        self._states = {name: BusState(bus) for name, bus in profile.buses.items()}
        self._out_of_step: set[str] = set()
        self._codes: Codes | None = None
        self._is_transmitting = False  # as far as is known; a start-up ends it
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
        """Check each chip that can answer. The beam stays, and the next write is whole.

        A chip whose own file resets it at every start may answer only after that reset. It is
        reset here only if the check fails first.
        """
        self._forget()
        if any(state.always_resets for state in self._states.values()):
            with suppress(WrongAnswerError):
                self._identify(may_reset=False)
                return
        self._retry(lambda: self._identify(may_reset=True))

    def load_codebook(self, codebook: Sequence[Codes], *, keeps_enables: bool = True) -> None:
        """Store beams in the chips' RAM, for `select`. The present beam stays."""
        check_codebook(self.profile, codebook)
        lists: list[CodeLists] = [codes.to_dict() for codes in codebook]
        self._codebook, self._codebook_lists = [], []
        beam_before = self._codes
        self._transact(lambda state: Update(prepare=state.load(lists)), keeps_enables)
        self._codebook, self._codebook_lists = list(codebook), lists
        if beam_before is not None and self._codes is None:  # recovery set the chips up afresh
            self.apply(beam_before)

    def recall_codebook(self, codebook: Sequence[Codes]) -> None:
        """Take over beams that were loaded earlier. Nothing is sent.

        The chips may have lost power since, so each beam is written again before its first use.
        """
        check_codebook(self.profile, codebook)
        self._codebook = list(codebook)
        self._codebook_lists = [codes.to_dict() for codes in codebook]

    def select(self, index: int) -> None:
        """Switch to a stored beam. What the RAM does not hold is written as `apply` would."""
        self._check_index(index)
        self._transact(lambda state: state.select(self._codebook_lists, int(index)))
        self._codes = self._codebook[index]

    def step(self, index: int) -> None:
        """Switch to a stored beam by the chips' sequencers, which need no index for the next."""
        self._check_index(index)
        self._transact(lambda state: state.step(self._codebook_lists, int(index)))
        self._codes = self._codebook[index]

    def enter_transmit(self) -> None:
        """Read every chip's bias back, and only then transmit. Nothing is sent if it does already.

        After a link error or a loss of power, the board is first set up again, and given its beam.
        """
        if self._is_transmitting and self._is_set_up:
            return
        if (codes := self._codes) is None:
            raise RequestError("The board holds no known beam to transmit. Write one first.")

        def attempt() -> None:
            if not self._is_set_up:
                self._attempt(lambda state: state.apply(codes.to_dict()), keeps_enables=False)
            for name, state in self._states.items():
                self._send(name, state.start_up.check_bias())
            for name, state in self._states.items():
                self._send(name, state.start_up.enter_transmit())

        self._retry(attempt)
        self._codes, self._is_transmitting = codes, True

    def leave_transmit(self, bus: str) -> None:
        """Stop one bus's chips transmitting, and confirm it. It needs no start-up."""
        self._is_transmitting = False
        try:
            if bus in self._out_of_step:
                self._bridges[bus].recover()
            self._send(bus, self._states[bus].start_up.leave_transmit())
        except BaseException:
            self._forget()
            raise

    def read_temperatures_c(self) -> list[float]:
        """Read each chip's sensor. The beam stays, even after a link error.

        After one, or a loss of power, a transmitting board is set up again: its bias is in doubt.
        """
        found: list[float] = []
        for attempts_left in reversed(range(ATTEMPTS)):
            self._recover()
            try:
                for name, state in self._states.items():
                    if reads := temperature.read_each(state.parts, found.append):
                        self._send(name, state.start_up.wake() + reads)
                break
            except LinkError as error:
                found.clear()
                for state in self._states.values():  # a damaged frame may have been any write
                    state.forget()
                if not attempts_left:
                    raise _final(error) from error
        if self._is_transmitting:
            self.enter_transmit()
        return found

    @property
    def _is_set_up(self) -> bool:
        return all(state.is_started for state in self._states.values())

    def _check_index(self, index: int) -> None:
        _beam_capacity(self.profile)
        if not self._codebook:
            raise RequestError("No beams are stored. Load a codebook first.")
        if not isinstance(index, Integral) or not 0 <= index < len(self._codebook):
            raise RequestError(
                f"There is no stored beam {index!r}. Choose from 0 to {len(self._codebook) - 1}."
            )

    def forget(self) -> None:
        """Start afresh on reopened bridges, but do not reset chips that have been set up."""
        self._forget()
        self._out_of_step.clear()
        self._codebook, self._codebook_lists = [], []

    def _transact(self, encode: Callable[[BusState], Update], keeps_enables: bool = False) -> None:
        self._retry(lambda: self._attempt(encode, keeps_enables))

    def _retry(self, attempt: Callable[[], None]) -> None:
        for attempts_left in reversed(range(ATTEMPTS)):
            if not self._is_set_up:
                self._before_start_up()
            self._recover()
            try:
                attempt()
                return
            except BaseException as error:  # Ctrl-C too can land in the middle of a frame
                self._forget()
                if not isinstance(error, LinkError):
                    raise
                if not attempts_left:
                    raise _final(error) from error
                _log.info("%s Writing the whole board again.", error)

    def _attempt(self, encode: Callable[[BusState], Update], keeps_enables: bool) -> None:
        starts = {
            name: state.start(keeps_enables=keeps_enables) for name, state in self._states.items()
        }
        updates = {name: encode(state) for name, state in self._states.items()}
        self._is_transmitting &= not any(starts.values())
        # Start-up is sent by itself, so that no codes go to a chip that fails its identity check.
        for name, operations in starts.items():
            for note in self.profile.buses[name].left_alone() if operations else ():
                self._warn(note)
            self._send(name, operations)
            self._states[name].has_run = True
        busy = [name for name, update in updates.items() if update.prepare or update.commit]
        for name in busy[:-1]:
            self._send(name, updates[name].prepare)
        for name in busy[-1:]:
            self._send(name, updates[name].prepare + updates[name].commit)
        for name in busy[:-1]:
            self._send(name, updates[name].commit)

    def _identify(self, *, may_reset: bool) -> None:
        for name, state in self._states.items():
            self._send(name, state.identify(may_reset=may_reset))

    def _send(self, bus: str, operations: Sequence[Operation]) -> None:
        batch: list[Operation] = []
        for operation in operations:
            if not isinstance(operation, ConditionalRead):
                batch.append(operation)
            elif operation.reads or any(isinstance(step, ReadBack) for step in batch):
                answers = self._exchange(bus, [*batch, *operation.reads])
                try:
                    decided = operation.decide(answers)
                except WrongAnswerError:  # the bridge may be out of sync
                    self._out_of_step.add(bus)
                    raise
                self._send(bus, decided)
                batch = []
        if batch:
            self._exchange(bus, batch)

    def _exchange(self, bus: str, operations: Sequence[Operation]) -> list[bytes]:
        """Send one batch and check its reads. Return the answers that had no expected value."""
        self._out_of_step.add(bus)
        answers = self._bridges[bus].run(steps_of(operations))
        reads = [operation for operation in operations if isinstance(operation, ReadBack)]
        asked = []
        for read, answer in zip(reads, answers, strict=True):
            if read.expected is None:
                asked.append(answer)
            elif answer != read.expected:
                found = (
                    f"On bus '{bus}', {read.subject} reads {answer.hex(' ').upper()}, "
                    f"not {read.expected.hex(' ').upper()}."
                )
                if not read.only_warns:
                    raise WrongAnswerError(f"{found} {_remedy(answer)}")
                self._warn(f"{found} Check that this is the chip in the profile.")
        self._out_of_step.discard(bus)
        return asked

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            _log.warning("%s", message)

    def _recover(self) -> None:
        for bus in sorted(self._out_of_step):
            self._bridges[bus].recover()
            self._out_of_step.discard(bus)

    def _forget(self) -> None:
        self._codes, self._is_transmitting = None, False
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
    for part in (part for bus in profile.buses.values() for part in bus.parts):
        if (ram := part.chip.spec.beam_ram) and part.cannot_write([*ram.enter, *ram.leave]):
            raise RequestError(
                f"{part.chip.name} is not read, so turning to stored beams could change its bias. "
                "State the 'bias' where the profile places the chip, or steer to each beam in turn."
            )
    for codes in codebook:
        codes.check(profile)


def preview(profile: Profile, codes: Codes) -> dict[str, list[Step]]:
    """Return what a first write of these codes sends, less any writes that depend on a read."""
    codes.check(profile)
    steps = {}
    for name, bus in profile.buses.items():
        state = BusState(bus)
        start, update = state.start(), state.apply(codes.to_dict())
        steps[name] = steps_of(start + update.prepare + update.commit)
    return steps


def preview_transmit(bus: BusSpec) -> dict[str, list[Step]]:
    """Return what is sent to "enter" transmit, and to "leave" it."""
    start_up = BusState(bus).start_up
    enter = start_up.check_bias() + start_up.enter_transmit()
    return {"enter": steps_of(enter), "leave": steps_of(start_up.leave_transmit())}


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
    if isinstance(error, WrongAnswerError):
        return HardwareError(message)
    return LinkTimeoutError(message) if isinstance(error, LinkTimeoutError) else LinkError(message)


def _beam_capacity(profile: Profile) -> int:
    if not profile.stored_beams:
        raise RequestError(f"{profile.name} has no beam RAM. Steer to each beam in turn instead.")
    return profile.stored_beams


def _remedy(answer: bytes) -> str:
    if set(answer) in ({0x00}, {0xFF}):
        return (
            "Check the chip's supply, address pins and data output. If that output is not wired, "
            "set 'read_back: false' where the profile places the chip."
        )
    return "Check that this is the chip in the profile, and try a slower clock."
