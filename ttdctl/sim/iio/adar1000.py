"""The Linux driver of the ADAR1000, over the simulated chip's registers.

Sources: analogdevicesinc/linux, drivers/iio/beamformer/adar1000.c at aecd679, and the attributes
of a real Phaser that pyadi-iio keeps for its tests. Its beam and bias memories are left out.
"""

from functools import partial

from ttdctl.sim.chips.adar1000 import Adar1000, vector_of
from ttdctl.sim.iio.devices import Channel, IioDevice, SysfsFile, flag, number, refuse, whole

_STEP_DEG = 360 / 128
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
        attributes = {key: self._field(*place) for key, place in _FIELDS.items()}
        attributes |= {
            key: self._field(*place, inverted=True) for key, place in _ACTIVE_LOW.items()
        }
        attributes |= {
            "sequencer_enable": SysfsFile(
                lambda: int(self._get(0x038) & 0x0C == 0x0C),
                lambda text: self._update(0x038, 0x0C, 0x0C * flag(text)),
            ),
            "rx_load_spi": SysfsFile(write=lambda _: self._put(0x028, 0x01)),
            "tx_load_spi": SysfsFile(write=lambda _: self._put(0x028, 0x02)),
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
        # The driver wraps only the whole degrees, and never rounds up to 360.
        phase_deg = int(given_deg) % 360 + abs(given_deg) % 1
        code = min(int(phase_deg / _STEP_DEG + 0.5), 127)
        self._phases_deg[register] = code * _STEP_DEG
        for offset, value in enumerate(vector_of(code)):
            self._put(register + offset, value)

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

    def _put(self, register: int, value: int) -> None:
        if self.is_powered:  # SPI has no acknowledgement, so the driver cannot tell
            self.chip.take(bytes([self.chip.address << 5 | register >> 8, register & 0xFF, value]))

    def _update(self, register: int, mask: int, value: int) -> None:
        self._put(register, self._get(register) & ~mask | value & mask)
