"""The keys of a chip file. What can be checked within one section is checked here."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ttdctl.files.schema import AnyCase, Hertz, Seconds, Section
from ttdctl.profiles.stages import OneOrMany, StageSpec

FORMAT_VERSION = 3  # 2 added `bit_loss` and `sequencer`; 3, `transmit` and `temperature`
MAX_CHANNELS = 256
MAX_BEAMS = 4096
MAX_COMMANDS = 1000

Version = Annotated[int, Field(ge=1, le=FORMAT_VERSION)]
Note = Annotated[str, BeforeValidator(lambda text: text or "")]
Count = Annotated[int, Field(ge=0)]
Byte = Annotated[int, Field(ge=0, le=255)]


class FrequencyRange(Section):
    """The frequencies that a chip or a board passes."""

    min_hz: Hertz = Field(alias="min", gt=0)
    max_hz: Hertz = Field(alias="max", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_hz >= self.max_hz:
            raise ValueError("'min' must be below 'max'. Check them and their units.")
        if self.min_hz < 1e3:
            raise ValueError(f"'min' is {self.min_hz:g} Hz. Give the unit, as in '24 GHz'.")
        return self


class Spi(Section):
    """How a chip wants its bits clocked."""

    mode: int = Field(default=0, ge=0, le=3)
    max_clock_hz: Hertz = Field(alias="max_clock", ge=1e3)
    bit_order: Annotated[Literal["msb-first", "lsb-first"], AnyCase] = "msb-first"


class Command(Section):
    """One line of a fixed sequence: a write, a checked read, raw bytes or a wait."""

    write: Count | None = None
    value: Count | None = None
    mask: Count | None = None  # if set, the other bits are kept
    read: Count | None = None
    expect: Count | None = None
    warn: bool = False
    send: Annotated[tuple[Byte, ...], OneOrMany] = ()
    wait_s: Seconds = Field(default=0.0, alias="wait", ge=0, le=1)
    repeat: int = Field(default=1, ge=1, le=16)
    to: Annotated[tuple[Count, ...], OneOrMany] = ()
    when_address: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        actions = (self.write is not None) + (self.read is not None) + bool(self.send)
        if actions > 1 or not (actions or self.wait_s):
            raise ValueError("give one of 'write', 'read', 'send' and 'wait' on each line.")
        if (self.write is None) != (self.value is None):
            raise ValueError("'write' and 'value' go together: {write: 0x00, value: 0x81}.")
        if (self.read is None) != (self.expect is None):
            raise ValueError("'read' and 'expect' go together: {read: 0x03, expect: 0x01}.")
        if self.to and self.write is None:
            raise ValueError("only a 'write' can go 'to' another address. Remove 'to'.")
        if self.mask is not None and (self.value is None or self.to or self.value & ~self.mask):
            raise ValueError("a 'mask' needs a 'write' with no 'to', and a 'value' inside it.")
        if self.warn and self.read is None:
            raise ValueError("only a 'read' can 'warn'. Remove it.")
        return self


Commands = Annotated[tuple[Command, ...], Field(max_length=MAX_COMMANDS)]


class RegisterSpec(Section):
    """Where a value lives. One wider than a register runs on into the next ones."""

    at: Count
    value: str
    channel_stride: int | None = None  # if set, it repeats per channel
    beam_stride: int = 0


class SequencerSpec(Section):
    """How a chip goes on to its next stored beam at each update."""

    first: Count  # the registers that hold the two ends of the sequence
    last: Count
    entries: tuple[RegisterSpec, ...] = ()  # if the chip steps through a table of beam numbers
    enter: Commands = Field(min_length=1)
    before_step: Commands = ()
    to_pins: Commands = ()


class BeamRamSpec(Section):
    """How beams are stored in a chip, and called up."""

    beams: int = Field(ge=1, le=MAX_BEAMS)
    registers: tuple[RegisterSpec, ...] = Field(min_length=1)
    one_frame: bool = False
    before_load: Commands = ()
    after_load: Commands = ()
    enter: Commands = Field(min_length=1)
    select: tuple[RegisterSpec, ...] = Field(min_length=1)
    after_select: Commands = ()
    leave: Commands = Field(min_length=1)
    sequencer: SequencerSpec | None = None


class Bits(Section):
    """What some bits of a register hold."""

    mask: Count
    value: Count


class SwitchSpec(Section):
    """The bits that drive the board's T/R switches. The direction is right if any `needs` holds."""

    at: Count
    mask: Count
    needs: tuple[Bits, ...] = Field(min_length=1)

    def passes_beam(self, value: int) -> bool:
        return any(value & bits.mask == bits.value for bits in self.needs)


class AmplifierSpec(Section):
    """The first registers of the gate voltages for one kind of external amplifier."""

    on: Count
    off: Count
    outputs: int = Field(default=1, ge=1, le=MAX_CHANNELS)


class BiasSourceSpec(Section):
    """The bits that select registers or RAM as the source of bias, and the value for registers."""

    at: Count
    mask: Count
    value: Count


class BiasSpec(Section):
    """Where the bias of external amplifiers is set. The values belong to a board."""

    step_v: float = Field(alias="volts_per_code", lt=0)
    pa: AmplifierSpec
    lna: AmplifierSpec
    control: Count
    source: BiasSourceSpec

    @property
    def registers(self) -> list[int]:
        firsts = [(at, pins.outputs) for pins in (self.pa, self.lna) for at in (pins.on, pins.off)]
        return [*(at + n for at, outputs in firsts for n in range(outputs)), self.control]


class TransmitSpec(Section):
    """How a chip starts and stops transmitting, in a board's transmit mode."""

    enter: Commands = Field(min_length=1)
    leave: Commands = Field(min_length=1)
    bias_control: Bits | None = None  # without which leaving would not turn the amplifiers off

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, commands in (("enter", self.enter), ("leave", self.leave)):
            if not any(c.mask is not None or (c.read is not None and not c.warn) for c in commands):
                raise ValueError(
                    f"nothing confirms '{key}'. Add a 'read', or give a write a 'mask', "
                    "which has it read back."
                )
        return self

    @property
    def registers(self) -> set[int]:
        return {command.write for command in self.enter if command.write is not None}


class TemperatureSpec(Section):
    """A sensor on the die. After `start`, `status` is read until its `ready` bits are set."""

    start: Commands = ()
    status: Count | None = None
    ready: Count = 0
    result: Count
    code_at_25_c: float = Field(allow_inf_nan=False)
    codes_per_degree: float = Field(allow_inf_nan=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.status is None) != (not self.ready):
            raise ValueError("'status' and 'ready' go together: {status: 0x021, ready: 0x10}.")
        if not self.codes_per_degree:
            raise ValueError("'codes_per_degree' is 0. Give the sensor's slope.")
        return self


class ChipSpec(Section):
    """A chip file, or one entry under a board's `chips`."""

    version: Version = 1
    description: Note = ""
    source: Note = ""
    band: FrequencyRange | None = None
    channels: int = Field(default=1, ge=1, le=MAX_CHANNELS)
    spi: Spi
    delay: StageSpec | None = None
    phase: StageSpec | None = None
    gain: StageSpec | None = None
    word: str | None = None
    frame: str | None = None
    registers: tuple[RegisterSpec, ...] = Field(default=(), max_length=MAX_CHANNELS)
    latch: Annotated[Literal["chip-select", "pin", "pin-active-low", "register"], AnyCase]
    transparent: bool = False  # the latch is open while its pin is high
    update: Commands = ()
    update_all: Commands = ()
    reset: Commands = ()
    reset_when: Annotated[Literal["always", "asked"], AnyCase] = "always"
    wake: Commands = ()
    identity: Commands = ()
    init: Commands = ()
    read_back: bool = False
    still_set_up: Commands = ()
    before_read: Commands = ()
    after_read: Commands = ()
    beam_ram: BeamRamSpec | None = None
    bias: BiasSpec | None = None
    switch: SwitchSpec | None = None
    transmit: TransmitSpec | None = None
    temperature: TemperatureSpec | None = None

    @property
    def board_bits(self) -> dict[int, int]:
        """The mask of each register that acts on the board's amplifiers and switches."""
        masks = {self.switch.at: self.switch.mask} if self.switch else {}
        if self.bias:
            masks |= dict.fromkeys(self.bias.registers, 0xFF)
            masks[self.bias.source.at] = self.bias.source.mask
        return masks
