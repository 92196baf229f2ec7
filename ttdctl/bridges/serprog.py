"""The serprog protocol, as spoken by a Raspberry Pi Pico, an STM32 or an Arduino.

Source: flashrom, doc/supported_hw/supported_prog/serprog/serprog-protocol.rst.

The protocol has no checksum. But a lost or inserted byte makes the firmware take data for commands
or commands for data, which changes what it answers. So each command is followed by a marker, a few
harmless commands with a fixed reply, and every reply byte is checked.

Nothing may follow an SPI operation's data until its answer has come, so its marker waits and goes
in front of the next operation. The stock Pico would put such bytes in a queue, which outlives the
connection, and send them as the start of the next frame. stm32-vserprog would clock them out, and
hang with chip select low.
"""

import re
from contextlib import suppress
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from ttdctl.bridges.limits import BridgeLimits
from ttdctl.bridges.serial_bridge import MAX_STALE_BYTES, SERIAL_SETTINGS, SerialBridge
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError
from ttdctl.wire.port import Tap


class Op(IntEnum):
    NOP = 0x00
    Q_IFACE = 0x01
    Q_CMDMAP = 0x02
    Q_SERBUF = 0x04
    Q_WRNMAXLEN = 0x08
    SYNCNOP = 0x10
    S_BUSTYPE = 0x12
    O_SPIOP = 0x13
    S_SPI_FREQ = 0x14
    S_PIN_STATE = 0x15
    S_SPI_CS = 0x16


_ACK = b"\x06"
_NAK = b"\x15"
_FIXED_REPLIES = {Op.NOP: _ACK, Op.SYNCNOP: _NAK + _ACK, Op.Q_IFACE: _ACK + b"\x01\x00"}
_BUS_SPI = b"\x08"
_WRITE_BUFFER_BYTES = 4096  # the Pico's, which it neither reports nor checks
_SPIOP_HEADER_BYTES = 7
_NO_COMMAND = b"\xff"
_ENDLESS_BUFFER = 0xFFFF  # what a firmware reports if USB holds the host back
_QUEUE_BYTES = 1024  # the most that the Pico's queue holds
_USB_PACKET_BYTES = 64
_EARLY_ACK_WAIT_S = 0.005  # for an answer from the chip's own USB port
_TRANSFER = "an SPI transfer"


class _Command(NamedTuple):
    op: Op
    parameters: bytes = b""
    returns: int = 0  # bytes after the ACK

    @property
    def request(self) -> bytes:
        return bytes([self.op]) + self.parameters


class Serprog(SerialBridge):
    def _limits(self) -> BridgeLimits:
        return BridgeLimits(
            modes=(0,),
            min_clock_hz=1e3,
            max_clock_hz=100e6,  # the firmware reports what it makes of the request
            chip_selects=self._settings.chip_selects,
            longest_frame_bytes=_WRITE_BUFFER_BYTES,
            settings=(*SERIAL_SETTINGS, "chip_selects"),
        )

    def _prepare(self, tap: Tap | None) -> None:
        super()._prepare(tap)
        self._ignores_unknown = False  # it sends no NAK for an unknown command
        self._may_queue = False  # it could be the stock Pico, which queues surplus bytes
        self._is_queue_suspect = False  # a failed transfer may have left bytes in that queue
        self._early_ack_wait_s = 0.0  # how long to listen for an ACK that comes too early

    def _ping(self, wait_s: float) -> bool:
        # One zero, which is also the least harmful end to an unfinished command.
        self._link.write(bytes([Op.NOP]))
        if not self._link.read_until(_ACK, wait_s, MAX_STALE_BYTES).endswith(_ACK):
            return False
        count = [Op.SYNCNOP if bit == "1" else Op.NOP for bit in f"{self._next_token() % 64:06b}"]
        token = [Op.SYNCNOP, Op.SYNCNOP, *count, Op.Q_IFACE]
        answer = _fixed_reply(token)
        self._link.write(bytes(_SPIOP_HEADER_BYTES) + bytes(token))
        wait_s = max(wait_s, self._settings.timeout_s)
        return self._link.read_until(answer, wait_s, MAX_STALE_BYTES).endswith(answer)

    def _flush(self) -> None:
        if self._ignores_unknown:  # stm32-vserprog, which one byte too many would hang
            for _ in range(_USB_PACKET_BYTES):
                self._link.write(bytes([Op.NOP]))
                if self._link.read(1, _EARLY_ACK_WAIT_S):
                    break
            return
        self._is_queue_suspect = True
        # Enough for any frame of ours. More would finish a write whose length was damaged, and its
        # zeros would run through a chip's registers.
        filler = bytes(self._needs.longest_frame_bytes + _SPIOP_HEADER_BYTES)
        self._link.write(filler)
        self._link.read_until(_ACK, self._busy_s(len(filler)), MAX_STALE_BYTES)

    def _set_up(self) -> None:
        command_map = self._query(_Command(Op.Q_CMDMAP, returns=32))
        self._ops = {op for op in Op if command_map >> op & 1}
        self._require(Op.O_SPIOP, "has no SPI")
        self._require(Op.S_SPI_FREQ, "cannot set its clock")
        if self._needs.chip_selects > 1:
            self._require(Op.S_SPI_CS, "has only one chip select")
        self._read_sizes()
        self._identify_firmware()
        if Op.S_BUSTYPE in self._ops:
            self._query(_Command(Op.S_BUSTYPE, _BUS_SPI))
        self._set_clock()
        self._chip_select = 0
        if Op.S_SPI_CS in self._ops:
            # Select the highest, to check that it exists. An earlier client may have selected any.
            self._choose(self._needs.chip_selects - 1)
        if Op.S_PIN_STATE in self._ops:
            self._query(_Command(Op.S_PIN_STATE, b"\x01"))

    def _require(self, op: Op, lack: str) -> None:
        if op not in self._ops:
            raise HardwareError(
                f"{self}: this serprog firmware {lack} (it lacks {op.name}). "
                "Flash one that has that command, or use another bridge."
            )

    def _read_sizes(self) -> None:
        if Op.Q_WRNMAXLEN in self._ops:
            reported = self._query(_Command(Op.Q_WRNMAXLEN, returns=3)) or 2**24
            self._longest_frame_bytes = min(reported, _WRITE_BUFFER_BYTES)
        if self._needs.longest_frame_bytes > self._longest_frame_bytes:
            raise HardwareError(
                f"{self}: this firmware writes at most {self._longest_frame_bytes} bytes in a "
                f"frame, and the chips need {self._needs.longest_frame_bytes}. Use another bridge."
            )

    def _identify_firmware(self) -> None:
        """Identify the firmware by its behaviour, since different firmwares share one name."""
        marker = _marker(b"")
        answer = _fixed_reply(marker)
        self._link.write(_NO_COMMAND * 2 + bytes(marker))
        reply = self._link.read_until(answer, self._settings.timeout_s, MAX_STALE_BYTES)
        if reply not in (answer, _NAK * 2 + answer):
            raise self._out_of_sync("an unknown command", reply)
        self._ignores_unknown = reply == answer
        buffer_bytes = _ENDLESS_BUFFER
        if Op.Q_SERBUF in self._ops:
            buffer_bytes = self._query(_Command(Op.Q_SERBUF, returns=2))
        self._may_queue = buffer_bytes == _ENDLESS_BUFFER and not self._ignores_unknown
        self._early_ack_wait_s = _EARLY_ACK_WAIT_S

    def _set_clock(self) -> None:
        request = int(self._asked_clock_hz).to_bytes(4, "little")
        actual_hz = self._query(_Command(Op.S_SPI_FREQ, request, returns=4))
        if not actual_hz:
            raise LinkError(f"{self}: the bridge reports a clock of 0 Hz. Try another `clock`.")
        self._accept_clock(actual_hz)

    def _choose(self, chip_select: int) -> None:
        # Chip select 0 without its opcode is a NOP, and is acknowledged the same. So the command
        # goes twice, and in a round trip of its own, where no short frame can swallow the opcode.
        self._ask([_Command(Op.S_SPI_CS, bytes([chip_select]))] * 2, f"chip select {chip_select}")
        self._chip_select = chip_select

    def _transfer(self, frames: list[Frame]) -> list[bytes]:
        self._log_frames(frames)
        is_suspect, self._is_queue_suspect = self._is_queue_suspect, True
        if is_suspect and self._may_queue:
            self._empty_queue()
        replies = []
        for chip_select, group in groupby(frames, key=lambda frame: frame.chip_select):
            if chip_select != self._chip_select:
                self._choose(chip_select)
            marker = _marker(b"")
            for frame in group:
                for _ in range(self._copies(frame)):
                    replies.append(self._operate(marker, frame))
                    marker = _marker(_operation(frame))
            self._link.write(bytes(marker))
            self._expect(_fixed_reply(marker), len(marker))
        self._is_queue_suspect = False
        return replies

    def _copies(self, frame: Frame) -> int:
        # If its length byte is lost, a write that starts with a zero becomes a valid empty write.
        # In a very short frame nothing shows that, so it is sent twice. Such a frame is one chip's
        # whole word, which is safe to repeat.
        hidden_bytes = 2 if self._ignores_unknown else 1
        starts_with_zero = frame.data.startswith(b"\x00")
        return 2 if starts_with_zero and frame.size_bytes <= hidden_bytes and not frame.read else 1

    def _held_back_bytes(self, frame: Frame) -> int:
        """Return how many bytes to send only once the firmware is seen to be waiting for them."""
        if self._may_queue:  # an ACK before the last byte shows that its queue is not empty
            return min(len(frame.data), 1)
        if self._ignores_unknown and frame.data.startswith(b"\x00") and len(frame.data) > 2:
            return len(frame.data) - 1  # see `_copies`
        return 0

    def _operate(self, marker: list[Op], frame: Frame) -> bytes:
        """Send the last operation's marker and then this frame, and return what it reads."""
        request = bytes(marker) + _operation(frame)
        split = len(request) - self._held_back_bytes(frame)
        head, tail = request[:split], request[split:]
        self._link.write(head)
        try:
            self._expect(_fixed_reply(marker), len(head))
            is_early = bool(tail and self._link.read(1, self._early_ack_wait_s))
        except BaseException:  # Ctrl-C too: the next ping would end the frame with a wrong byte
            if tail:
                with suppress(LinkError):
                    self._link.write(tail)
            raise
        if is_early:
            raise LinkError(
                f"{self}: the bridge sent a frame before it had all of it, so it held stray bytes. "
                "Check that nothing else uses its port."
            )
        self._early_ack_wait_s = 0.0  # only the first frame can meet bytes from an earlier program
        if tail:
            self._link.write(tail)
        self._expect(_ACK, len(request))
        if not frame.read:
            return b""
        wait_s = self._settings.timeout_s + self._busy_s(frame.read)
        return self._link.read_exactly(frame.read, wait_s, f"the data of {_TRANSFER}")

    def _expect(self, due: bytes, sent_bytes: int) -> None:
        wait_s = self._settings.timeout_s + self._busy_s(sent_bytes + len(due))
        reply = self._link.read_exactly(len(due), wait_s, f"the answer to {_TRANSFER}")
        if reply != due:
            raise self._out_of_sync(_TRANSFER, reply)

    def _empty_queue(self) -> None:
        """Use up the Pico's queue in frames of one byte, which are too short to write a register.

        While the queue supplies the byte, ours is taken for a NOP and draws a second ACK.
        """
        marker = _marker(b"")
        answer = _fixed_reply(marker)
        for _ in range(_QUEUE_BYTES + 1):
            self._link.write(_operation(Frame(bytes([Op.NOP]))))
            self._expect(_ACK, _SPIOP_HEADER_BYTES)
            self._link.write(bytes(marker))
            reply = self._link.read_until(answer, self._settings.timeout_s, MAX_STALE_BYTES)
            if reply == answer:
                return
            if reply != _ACK + answer:
                break
        raise self._out_of_sync(_TRANSFER, reply)

    def _query(self, command: _Command) -> int:
        return int.from_bytes(self._ask([command], command.op.name)[0], "little")

    def _ask(self, commands: list[_Command], what: str) -> list[bytes]:
        """Send the commands in one round trip, and return what follows each one's ACK."""
        request = b"".join(command.request for command in commands)
        marker = _marker(request)
        marker_reply = _fixed_reply(marker)
        # A refusal is shorter than a reply with data, so look at the first byte before waiting.
        reply = self._exchange(request + bytes(marker), 1, f"the answer to {what}")
        if reply != _ACK:
            raise self._out_of_sync(what, reply)
        size = sum(1 + command.returns for command in commands) + len(marker_reply)
        wait_s = self._settings.timeout_s + self._busy_s(len(request) + size)
        reply += self._link.read_exactly(size - 1, wait_s, f"the rest of the answer to {what}")
        replies, at = [], 0
        for command in commands:
            if reply[at : at + 1] != _ACK:
                raise self._out_of_sync(what, reply)
            replies.append(reply[at + 1 : at + 1 + command.returns])
            at += 1 + command.returns
        if reply[at:] != marker_reply:
            raise self._out_of_sync(what, reply)
        return replies


def _operation(frame: Frame) -> bytes:
    lengths = len(frame.data).to_bytes(3, "little") + frame.read.to_bytes(3, "little")
    return bytes([Op.O_SPIOP]) + lengths + frame.data


def _marker(request: bytes) -> list[Op]:
    """Choose a marker whose reply the request cannot imitate, if misread as commands."""
    longest_run = max(map(len, re.findall(b"\x01+", request)), default=0)
    return [Op.SYNCNOP] + [Op.Q_IFACE] * (longest_run + 1)


def _fixed_reply(ops: list[Op]) -> bytes:
    return b"".join(_FIXED_REPLIES[op] for op in ops)
