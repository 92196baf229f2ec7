"""The serprog protocol, as spoken by a Raspberry Pi Pico, an STM32 or an Arduino.

Source: flashrom, doc/supported_hw/supported_prog/serprog/serprog-protocol.rst.

The protocol has no checksum. But a lost or inserted byte makes the firmware take data for commands
or commands for data, which changes what it answers. So each batch ends in a marker, and the whole
reply must be exactly what is due.
"""

import re
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from ttdctl.bridges.limits import Limits
from ttdctl.bridges.serial_bridge import MAX_STALE_BYTES, SERIAL_SETTINGS, SerialBridge, batches
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError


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
_BATCH_BYTES = 512
_MARKER_ROOM_BYTES = 4


class _Command(NamedTuple):
    op: Op
    parameters: bytes = b""
    returns: int = 0  # bytes after the ACK


class Serprog(SerialBridge):
    def _limits(self) -> Limits:
        return Limits(
            modes=(0,),
            min_clock_hz=1e3,
            max_clock_hz=100e6,  # the firmware reports what it makes of the request
            chip_selects=self._settings.chip_selects,
            longest_frame_bytes=_WRITE_BUFFER_BYTES,
            settings=(*SERIAL_SETTINGS, "chip_selects"),
        )

    def _knock(self, wait_s: float, *, flush: bool) -> bool:
        filler = bytes(_WRITE_BUFFER_BYTES + _SPIOP_HEADER_BYTES if flush else 8)
        count = [Op.SYNCNOP if bit == "1" else Op.NOP for bit in f"{self._next_token() % 64:06b}"]
        token = [Op.SYNCNOP, Op.SYNCNOP, *count, Op.Q_IFACE]
        answer = _fixed_reply(token)
        self._link.write(filler + bytes(token))
        wait_s += self._busy_s(len(filler))
        return self._link.read_until(answer, wait_s, MAX_STALE_BYTES).endswith(answer)

    def _set_up(self) -> None:
        command_map = self._query(_Command(Op.Q_CMDMAP, returns=32))
        self._ops = {op for op in Op if command_map >> op & 1}
        self._require(Op.O_SPIOP, "has no SPI")
        self._require(Op.S_SPI_FREQ, "cannot set its clock")
        if self._needs.chip_selects > 1:
            self._require(Op.S_SPI_CS, "has only one chip select")
        self._read_sizes()
        if Op.S_BUSTYPE in self._ops:
            self._query(_Command(Op.S_BUSTYPE, _BUS_SPI))
        self._set_clock()
        self._chip_select = 0
        if Op.S_SPI_CS in self._ops:
            # The highest, to show that it exists. An earlier client may have left any chosen.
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
        buffer_bytes = 0
        if Op.Q_SERBUF in self._ops:
            buffer_bytes = self._query(_Command(Op.Q_SERBUF, returns=2))
        self._batch_bytes = min(buffer_bytes - _MARKER_ROOM_BYTES, _BATCH_BYTES)
        if Op.Q_WRNMAXLEN in self._ops:
            reported = self._query(_Command(Op.Q_WRNMAXLEN, returns=3)) or 2**24
            self._longest_frame_bytes = min(reported, _WRITE_BUFFER_BYTES)
        if self._needs.longest_frame_bytes > self._longest_frame_bytes:
            raise HardwareError(
                f"{self}: this firmware writes at most {self._longest_frame_bytes} bytes in a "
                f"frame, and the chips need {self._needs.longest_frame_bytes}. Use another bridge."
            )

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
        replies = []
        for chip_select, group in groupby(frames, key=lambda frame: frame.chip_select):
            if chip_select != self._chip_select:
                self._choose(chip_select)
            commands = [command for frame in group for command in _operations(frame)]
            for batch in batches(commands, _size, self._batch_bytes):
                replies += self._ask(batch, "an SPI transfer")
        return replies

    def _query(self, command: _Command) -> int:
        return int.from_bytes(self._ask([command], command.op.name)[0], "little")

    def _ask(self, commands: list[_Command], what: str) -> list[bytes]:
        """Send the commands in one round trip, and return what follows each one's ACK."""
        request = b"".join(bytes([command.op]) + command.parameters for command in commands)
        marker = _marker(request)
        marker_reply = _fixed_reply(marker)
        # A refusal is shorter than a reply with data, so look at the first byte before waiting.
        reply = self._exchange(request + bytes(marker), 1, f"the answer to {what}")
        if reply != _ACK:
            raise self._out_of_step(what, reply)
        size = sum(1 + command.returns for command in commands) + len(marker_reply)
        wait_s = self._settings.timeout_s + self._busy_s(len(request) + size)
        reply += self._link.read_exactly(size - 1, wait_s, f"the rest of the answer to {what}")
        replies, at = [], 0
        for command in commands:
            if reply[at : at + 1] != _ACK:
                raise self._out_of_step(what, reply)
            replies.append(reply[at + 1 : at + 1 + command.returns])
            at += 1 + command.returns
        if reply[at:] != marker_reply:
            raise self._out_of_step(what, reply)
        return replies


def _operations(frame: Frame) -> list[_Command]:
    lengths = len(frame.data).to_bytes(3, "little") + frame.read.to_bytes(3, "little")
    operation = _Command(Op.O_SPIOP, lengths + frame.data, frame.read)
    # Without its length byte, a write of one zero is a valid empty write, and the loss would not
    # show. One byte is the whole word of a lone chip, so sending it twice does no harm.
    return [operation] * (2 if frame.data == b"\x00" and not frame.read else 1)


def _size(command: _Command) -> int:
    return 1 + len(command.parameters)


def _marker(request: bytes) -> list[Op]:
    """Return commands whose reply the request's own bytes cannot give if taken for commands."""
    longest_run = max(map(len, re.findall(b"\x01+", request)), default=0)
    return [Op.SYNCNOP] + [Op.Q_IFACE] * (longest_run + 1)


def _fixed_reply(ops: list[Op]) -> bytes:
    return b"".join(_FIXED_REPLIES[op] for op in ops)
