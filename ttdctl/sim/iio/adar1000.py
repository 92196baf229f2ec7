"""The Linux driver of the ADAR1000, over the simulated chip's registers.

Sources: analogdevicesinc/linux, drivers/iio/beamformer/adar1000.c at aecd679, and the attributes
of a real Phaser that pyadi-iio keeps for its tests. Its bias memory is left out.
"""

import re
from functools import partial

from ttdctl.sim.chips.adar1000 import POSITIONS, Adar1000, vector_of
from ttdctl.sim.iio.devices import Channel, IioDevice, SysfsFile, flag, number, refuse, whole

_STEP_DEG = 360 / 128
# The position, 1 to bypass the attenuator, the gain, and the phase's degrees and millionths.
_SAVED_BEAM = re.compile(r"(\d+), *(\d+), *(\d+), *(-?\d+)\.(\d+)", re.ASCII)
# Each attribute's register and mask.
_FIELDS = {
    "rx_vga_enable": (0x02E, 0x01),
    "rx_vm_enable": (0x02E, 0x02),
    "rx_lna_enable": (0x02E, 0x04),
    "tx_vga_enable": (0x02F, 0x01),
    "tx_vm_enable": (0x02F, 0x02),
    "tx_drv_enable": (0x02F, 0x04),
    "lna_bias_on": (0x02D, 0xFF),
    "lna_bias_off": (0x04A, 0xFF),
    "lna_bias_out_enable": (0x030, 0x10),
    "bias_ctrl": (0x030, 0x40),
    "sw_drv_tr_mode_sel": (0x030, 0x80),
    "pol": (0x031, 0x01),
    "tr_spi": (0x031, 0x02),
    "tr_source": (0x031, 0x04),
    "sw_drv_en_pol": (0x031, 0x08),
    "sw_drv_en_tr": (0x031, 0x10),
    "rx_en": (0x031, 0x20),
    "tx_en": (0x031, 0x40),
    "sw_drv_tr_state": (0x031, 0x80),
    "bias_current_rx_lna": (0x034, 0x0F),
    "bias_current_rx": (0x035, 0x7F),
    "bias_current_tx": (0x036, 0x7F),
    "bias_current_tx_drv": (0x037, 0x07),
}
_ACTIVE_LOW = {
    "bias_enable": (0x030, 0x20),
    "bias_mem_enable": (0x038, 0x20),
    "beam_mem_enable": (0x038, 0x40),
}


class Adar1000Driver:
    """`shows_gain_in_thousandths` is a bug of some kernels, which read code 127 as -0.127."""

    def __init__(
        self, chip: Adar1000, name: str, label: str | None, *, shows_gain_in_thousandths: bool
    ) -> None:
        self.chip, self.is_powered = chip, True
        self._shows_gain_in_thousandths = shows_gain_in_thousandths
        self._phases_deg: dict[int, float] = {}  # reading a phase gives this, and asks no chip
        self._debug_register = 0
        # The driver keeps these for the whole chip, so a read shows the last channel written.
        self._position_loaded = self._position_saved = 0
        self._saved: dict[tuple[bool, int], str] = {}
        attributes = {key: self._field(*place) for key, place in _FIELDS.items()}
        attributes |= {
            key: self._field(*place, inverted=True) for key, place in _ACTIVE_LOW.items()
        }
        attributes |= {
            "sequencer_enable": SysfsFile(
                lambda: int(self._get(0x038) & 0x0C == 0x0C),
                lambda text: self._update(0x038, 0x0C, 0x0C * flag(text)),
            ),
            "common_mem_enable": SysfsFile(
                lambda: int(not self._get(0x038) & 0x03),
                lambda text: self._update(0x038, 0x03, 0x03 * (not flag(text))),
            ),
            "static_rx_beam_pos_load": self._common_position(0x039),
            "static_tx_beam_pos_load": self._common_position(0x03A),
            "gen_clk_cycles": SysfsFile(write=lambda _: self._send(b"\xff")),
            "rx_load_spi": SysfsFile(write=partial(self._load, 0x01)),
            "tx_load_spi": SysfsFile(write=partial(self._load, 0x02)),
            "reset": SysfsFile(write=self._reset),
        }
        channels = [self._channel(index, out) for out in (False, True) for index in range(4)]
        debug = {"direct_reg_access": SysfsFile(self._read_register, self._access_register)}
        self.device = IioDevice(name, channels, attributes, debug, label)

    def _channel(self, index: int, is_output: bool) -> Channel:
        gain, phase, enables = (0x01C, 0x020, 0x02F) if is_output else (0x010, 0x014, 0x02E)
        gain, phase = gain + index, phase + 2 * index
        attributes = {
            "attenuation": self._field(gain, 0x80),
            "hardwaregain": SysfsFile(
                partial(self._show_gain, gain),
                lambda text: self._update(gain, 0x7F, int(number(text))),
            ),
            "phase": SysfsFile(
                lambda: f"{self._phases_deg.get(phase, 0):.6f}", partial(self._set_phase, phase)
            ),
            "powerdown": self._field(enables, 0x40 >> index, inverted=True),
            "beam_pos_save": SysfsFile(
                partial(self._show_saved, is_output), partial(self._save, index, is_output)
            ),
            "beam_pos_load": SysfsFile(
                lambda: self._position_loaded,
                partial(self._choose_position, (0x041 if is_output else 0x03D) + index),
            ),
            "sequence_start": self._field(0x04D if is_output else 0x04F, 0xFF),
            "sequence_end": self._field(0x04E if is_output else 0x050, 0xFF),
        }
        if is_output:
            attributes["pa_bias_on"] = self._field(0x029 + index, 0xFF)
            attributes["pa_bias_off"] = self._field(0x046 + index, 0xFF)
        return Channel(f"voltage{index}", is_output, attributes, "TX" if is_output else "RX")

    def _field(self, register: int, mask: int, *, inverted: bool = False) -> SysfsFile:
        if mask.bit_count() > 1:
            return SysfsFile(
                lambda: self._get(register),
                lambda text: self._put(register, whole(text, 0xFF) & mask),
            )
        return SysfsFile(
            lambda: int(bool(self._get(register) & mask) != inverted),
            lambda text: self._update(register, mask, mask * (flag(text) != inverted)),
        )

    def _show_gain(self, register: int) -> str:
        code = self._get(register) & 0x7F
        return f"{0 - code / 1000:.6f}" if self._shows_gain_in_thousandths else str(code)

    def _set_phase(self, register: int, text: str) -> None:
        given_deg = number(text)
        code = _phase_code(int(given_deg), abs(given_deg) % 1)
        self._phases_deg[register] = code * _STEP_DEG
        for offset, value in enumerate(vector_of(code)):
            self._put(register + offset, value)

    def _common_position(self, register: int) -> SysfsFile:
        return SysfsFile(
            lambda: self._get(register) & 0x7F,
            lambda text: self._put(register, 0x80 | whole(text, 0xFF)),
        )

    def _choose_position(self, register: int, text: str) -> None:
        self._position_loaded = whole(text, POSITIONS - 1)
        self._put(register, 0x80 | self._position_loaded)

    def _save(self, channel: int, is_output: bool, text: str) -> None:
        # Given a phase with no point, the real driver takes its fraction from unset memory.
        match = _SAVED_BEAM.fullmatch(text) or refuse()
        position = self._position_saved = whole(match[1], POSITIONS - 1)
        bypass, gain, degrees, millionths = map(int, match.groups()[1:])
        code = _phase_code(degrees, millionths / 1e6)
        self._saved[is_output, position] = f"{bypass}, {gain}, {code * _STEP_DEG:.6f}"
        register = (0x1800 if is_output else 0x1000) + 16 * position + 4 * channel
        self._put(0x000, 0x24)  # the simulated chip takes a stored beam only in one rising frame
        self._put(register, (0x80 * bool(bypass) | gain) & 0xFF, *vector_of(code))
        self._put(0x000, 0x00)

    def _show_saved(self, is_output: bool) -> str:
        position = self._position_saved
        return f"{position}, {self._saved.get((is_output, position), '0, 0, 0.000000')}"

    def _load(self, bit: int, text: str) -> None:
        if flag(text):
            self._put(0x028, bit)

    def _reset(self, _: str) -> None:
        self._put(0x000, 0x81)
        self._phases_deg.clear()

    def _read_register(self) -> str:
        return f"0x{self._get(self._debug_register):X}"

    def _access_register(self, text: str) -> None:
        try:
            self._debug_register, *values = (int(word, 0) for word in text.split())
        except ValueError:
            refuse()
        if values:
            self._put(self._debug_register & 0x1FFF, values[0] & 0xFF)

    def _get(self, register: int) -> int:
        return self.chip.registers.get(register, 0) if self.is_powered else 0

    def _put(self, register: int, *values: int) -> None:
        self._send(bytes([self.chip.address << 5 | register >> 8, register & 0xFF, *values]))

    def _send(self, frame: bytes) -> None:
        if self.is_powered:  # SPI has no acknowledgement, so the driver cannot tell
            self.chip.take(frame)

    def _update(self, register: int, mask: int, value: int) -> None:
        self._put(register, self._get(register) & ~mask | value & mask)
        self._send(b"\xff")  # stands for the frame that turns the chip's data output off again


def _phase_code(degrees: int, fraction_deg: float) -> int:
    """The driver wraps only the whole degrees, and never rounds up to 360."""
    return min(int((degrees % 360 + fraction_deg) / _STEP_DEG + 0.5), 127)
