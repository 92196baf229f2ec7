"""The ADAR1000, from the vendor's drivers and not from its profile.

Sources: analogdevicesinc/linux, adar1000.c, and analogdevicesinc/pyadi-iio, adar1000.py.
No source confirms that a sequence begins with its first position, or that it wraps.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ttdctl.sim.chips.model import Complain, RegisterChip, from_lsb_first, mirrored

# One quadrant on each line. The simulator keeps its own copy, to expose mistakes in the profile.
_I = bytes.fromhex(
    "3F3F3F3F3F3E3E3D3D3C3C3B3A3938373635343332302F2E2C2B2A2827252422"
    "210103040607080A0B0D0E0F1112131416171819191A1B1C1C1D1E1E1E1F1F1F"
    "1F1F1F1F1F1E1E1D1D1C1C1B1A1918171615141312100F0E0C0B0A0807050402"
    "012123242627282A2B2D2E2F3132333436373839393A3B3C3C3D3E3E3E3F3F3F"
)
_Q = bytes.fromhex(
    "202123242627282A2B2D2E2F303133343536373838393A3A3B3C3C3C3D3D3D3D"
    "3D3D3D3D3D3C3C3C3B3A3A393838373635343331302F2E2D2B2A282726242321"
    "200103040607080A0B0D0E0F101113141516171818191A1A1B1C1C1C1D1D1D1D"
    "1D1D1D1D1D1C1C1C1B1A1A191818171615141311100F0E0D0B0A080706040301"
)
_PHASE_CODES = {pair: code for code, pair in enumerate(zip(_I, _Q, strict=True))}


def vector_of(phase_code: int) -> tuple[int, int]:
    """Return the I and Q bytes of one of the 128 phases."""
    return _I[phase_code], _Q[phase_code]


class _Path(NamedTuple):
    """The registers and bits of one direction."""

    gain: int
    phase: int
    enables: int
    beam_index: int
    channel_beam_index: int
    sequence: int  # its first position, and then its last
    ram: int
    bit: int  # in the load register, and in the memory control register
    enable: int  # in the switch register
    direction: int  # in the switch register, unless the TR pin gives it


_RECEIVE = _Path(
    0x010, 0x014, 0x02E, 0x039, 0x03D, 0x04F, 0x1000, bit=0x01, enable=0x20, direction=0x00
)
_TRANSMIT = _Path(
    0x01C, 0x020, 0x02F, 0x03A, 0x041, 0x04D, 0x1800, bit=0x02, enable=0x40, direction=0x02
)
_Setting = tuple[int, int, int]  # one channel's gain, I and Q
_NO_SETTING = (0, 0, 0)

POSITIONS = 121  # the stored bias sets follow them in the RAM
_LOAD = 0x028
_SWITCH = 0x031
_MEMORY_CONTROL = 0x038
_PA_BIAS = (*range(0x029, 0x02D), *range(0x046, 0x04A))
_LNA_BIAS = (0x02D, 0x04A)
# The bits that reach the board's amplifiers and switches. 0x038 picks where bias comes from.
_EXTERNAL_BITS = dict.fromkeys((*_PA_BIAS, *_LNA_BIAS, 0x030), 0xFF) | {
    _SWITCH: 0x9F,
    _MEMORY_CONTROL: 0x20,
}


class Adar1000(RegisterChip):
    """Four vector modulators, of which the board uses the receive or the transmit side."""

    def __init__(
        self, address: int, complain: Complain, *, transmits: bool, needs_full_gain: bool = False
    ) -> None:
        super().__init__(4, address, complain)
        self._path = _TRANSMIT if transmits else _RECEIVE
        self._needs_full_gain = needs_full_gain  # on a board whose profile has no gain stage here
        self.power_up()

    def power_up(self) -> None:
        super().power_up()
        self._has_beam = [False] * 4
        self._position = 0  # of the sequence: the one that the next load applies
        self._fetched = [_NO_SETTING] * 4
        self._is_fetch_due = False

    def bring_up(self) -> None:
        self.registers.update(dict.fromkeys(_PA_BIAS, 0x5D) | dict.fromkeys(_LNA_BIAS, 0x30))
        self.registers[0x030] = 0x50
        self.registers[_SWITCH] = 0x90 | self._path.enable | self._path.direction
        self.registers[_MEMORY_CONTROL] = 0x60

    def answer(self, received: Sequence[int]) -> int | None:
        if not self._get(0x000) & 0x42:
            return self._answer(received)
        byte = self._answer(from_lsb_first(received))
        return None if byte is None else mirrored(byte)

    def _answer(self, received: Sequence[int]) -> int | None:
        if len(received) != 2 or not received[0] & 0x80 or not self._get(0x000) & 0x18:
            return None
        # With its output on, a chip drives the line during any read, whoever is addressed.
        is_mine = received[0] >> 5 & 3 == self.address
        return self._get((received[0] & 0x1F) << 8 | received[1]) if is_mine else 0

    def take(self, frame: bytes) -> None:
        if self._get(0x000) & 0x42:
            frame = from_lsb_first(frame)
        # The RAM is read on the SPI clock. Nothing says that a load's own frame is early enough.
        if frame[:2] not in (bytes([self.address << 5, _LOAD]), bytes([0x08, _LOAD])):
            self._fetch()
        if len(frame) < 3 or frame[0] & 0x80:
            return
        register = (frame[0] & 0x1F) << 8 | frame[1]
        if frame[0] == 0x08:
            register = frame[1]
        elif frame[0] >> 5 != self.address and frame[:2] != b"\0\0":
            return
        if register >= _RECEIVE.ram and (register % 4 or len(frame[2:]) % 4 in (1, 2)):
            self.complain("a stored beam's three bytes must share one chip select")
            return
        step = 1 if self._get(0x000) & 0x24 else -1
        for offset, value in enumerate(frame[2:]):
            self._write(register + step * offset, value)
        self._update_enables()

    def _write(self, register: int, value: int) -> None:
        if register == 0x000 and value & 0x81:
            self.harm("reset: PA bias is at 0 V, and LNA bias and the switch drive float")
            self.power_up()
            return
        if (value ^ self._get(register)) & _EXTERNAL_BITS.get(register, 0):
            self.harm(
                f"register {register:#05x} went from {self._get(register):02X} to {value:02X}"
            )
        if register >= _RECEIVE.ram and register & 0x7FF >= 16 * POSITIONS:
            self.harm(f"the stored bias at {register:#06x} was set to {value:02X}")
        path, was_stepping = self._path, self._is_stepping()
        self.registers[register] = value
        if register == path.sequence or self._is_stepping() != was_stepping:
            self._position = self._get(path.sequence) & 0x7F
            self._is_fetch_due = True
        elif register == path.beam_index or register - path.channel_beam_index in range(4):
            self._is_fetch_due |= not was_stepping
        elif register == _MEMORY_CONTROL:
            self._is_fetch_due = True
        elif register == _LOAD and value & path.bit:
            self.latch()

    def latch(self) -> None:
        """Act on a pulse of the load pin, or on the load register."""
        if self._is_fetch_due and not self._get(_MEMORY_CONTROL) & 0x40:
            self.complain("loaded before six clock cycles had fetched the stored beam")
            return
        if self._is_stepping():
            first, last = (self._get(self._path.sequence + end) & 0x7F for end in (0, 1))
            self._position = first if self._position == last else (self._position + 1) & 0x7F
            self._is_fetch_due = True
        for channel, live in enumerate(self.live):
            gain, i, q = self._pending(channel)
            is_turned_down = self._needs_full_gain and gain != 0xFF
            self._has_beam[channel] = (i, q) in _PHASE_CODES and not is_turned_down
            if (i, q) not in _PHASE_CODES:
                self.complain(f"channel {channel} has the unknown I/Q pair {i:02X} {q:02X}")
            elif is_turned_down:
                self.complain(f"channel {channel} has gain {gain:02X}, and should have FF")
            live["gain"] = 0xFF - gain  # so that from 128 up the step attenuator is in
            live["phase"] = _PHASE_CODES.get((i, q), 0)
        self._update_enables()

    def _pending(self, channel: int) -> _Setting:
        if not self._get(_MEMORY_CONTROL) & 0x40:
            return self._fetched[channel]
        phase = self._path.phase + 2 * channel
        return self._get(self._path.gain + channel), self._get(phase), self._get(phase + 1)

    def _is_stepping(self) -> bool:
        step_bit = self._path.bit << 2
        return self._get(_MEMORY_CONTROL) & (0x40 | step_bit) == step_bit

    def _fetch(self) -> None:
        """Read the RAM once, so that rewriting the very next position comes too late."""
        if self._is_fetch_due:
            self._fetched = [self._stored(channel) for channel in range(4)]
            self._is_fetch_due = False

    def _stored(self, channel: int) -> _Setting:
        path = self._path
        if self._is_stepping():
            index = 0x80 | self._position
        elif self._get(_MEMORY_CONTROL) & path.bit:
            index = self._get(path.channel_beam_index + channel)
        else:
            index = self._get(path.beam_index)
        if not index & 0x80:
            return _NO_SETTING
        gain = path.ram + 16 * (index & 0x7F) + 4 * channel
        return self._get(gain), self._get(gain + 1), self._get(gain + 2)

    def _update_enables(self) -> None:
        enables = self._get(self._path.enables)
        switch = self._get(_SWITCH)
        # The TR pin is taken to be wired for the direction that the board uses.
        is_turned = switch & 0x04 or switch & 0x02 == self._path.direction
        is_powered = enables & 0x07 == 0x07 and is_turned and switch & 0x60 == self._path.enable
        for channel, live in enumerate(self.live):
            live["on"] = int(is_powered and self._has_beam[channel] and enables >> 6 - channel & 1)

    def _get(self, register: int) -> int:
        return self.registers.get(register, 0)
