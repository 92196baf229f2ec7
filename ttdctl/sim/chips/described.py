"""Chips that are known only from their file. They show that the driver follows the file.

They cannot show that the file matches the silicon.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ttdctl.profiles.chip import Chip, Register
from ttdctl.profiles.chip_schema import Command
from ttdctl.profiles.layout import Layout, width_of
from ttdctl.sim.chips.model import Complain, RegisterChip, WordChip

Fields = dict[tuple[str, int | None], int]  # by name and channel


@lru_cache(maxsize=4096)  # every chip on a line parses the same frame
def _split(layout: Layout, bits: str) -> Fields | None:
    """Cut bits, high bit first, into fields. None if fixed bits or two copies of a bit clash."""
    seen: dict[tuple[str, int | None, int], bool] = {}
    fields: Fields = {}
    position = 0
    for field in layout:
        for bit in reversed(range(field.low_bit, field.low_bit + field.width)):
            is_set = (bits[position] == "1") != field.inverted
            position += 1
            key = field.name, field.channel
            expected = (
                seen.setdefault((*key, bit), is_set) if field.name else field.fixed >> bit & 1
            )
            if is_set != expected:
                return None
            fields[key] = fields.get(key, 0) | is_set << bit
    return fields


def _high_bit_first(chip: Chip, bits: str) -> str:
    return bits[::-1] if chip.spec.spi.bit_order == "lsb-first" else bits


def _bits(data: Sequence[int]) -> str:
    return f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}" if data else ""


class _CodeReader:
    """Turns the values sent for each channel back into logical codes."""

    def __init__(self, chip: Chip) -> None:
        self._codes = {"on": {0: 0, 1: 1}}
        for name in chip.stages:
            spec = getattr(chip.spec, name)
            count = len(chip.stages[name].values)
            plain = reversed(range(2**spec.bits)) if spec.inverted else range(count)
            sent = spec.table or [spec.offset + value for value in plain][:count]
            self._codes[name] = {value: code for code, value in enumerate(sent)}

    def apply(self, live: list[dict[str, int]], found: Iterable[tuple[Fields, int]]) -> list[str]:
        """Set channels from groups of fields, each with its own channel. Return what is wrong."""
        sent: dict[tuple[str, int], int] = {}
        for fields, own_channel in found:
            for (name, channel), value in fields.items():
                if name in self._codes:
                    key = name, own_channel if channel is None else channel
                    sent[key] = sent.get(key, 0) | value
        faults = []
        for (name, channel), value in sent.items():
            if value in self._codes[name] and channel < len(live):
                live[channel][name] = self._codes[name][value]
            else:
                faults.append(f"{value:#x} is no {name} code for channel {channel}")
        return faults


class DescribedWordChip(WordChip):
    def __init__(self, chip: Chip, address: int, complain: Complain) -> None:
        super().__init__(chip.spec.channels, address, complain)
        self.length = width_of(chip.layout)
        self.is_transparent = chip.spec.transparent
        self._chip = chip
        self._reader = _CodeReader(chip)
        start_up = (*chip.spec.reset, *chip.spec.wake, *chip.spec.init)
        self._start_up_words = {_bits(command.send)[-self.length :] for command in start_up}

    def load(self, bits: str) -> None:
        fields = _split(self._chip.layout, _high_bit_first(self._chip, bits))
        if fields is None:
            if bits not in self._start_up_words:
                self.complain(f"the word {bits} does not fit its layout")
        elif fields.get(("address", None), 0) == self.address:
            for fault in self._reader.apply(
                self.live, [(fields, fields.get(("channel", None), 0))]
            ):
                self.complain(fault)


def _read_only_registers(chip: Chip) -> dict[int | None, int]:
    """Return the registers that the file reads without writing, which must be IDs or status."""
    spec, ram = chip.spec, chip.spec.beam_ram
    commands = [*spec.wake, *spec.identity, *spec.init, *spec.still_set_up, *spec.update]
    commands += [*ram.enter, *ram.after_select] if ram else []
    if ram and ram.sequencer:
        commands += [*ram.sequencer.enter, *ram.sequencer.before_step]
    written = {None, *(command.write for command in commands)}
    return {c.read: c.expect or 0 for c in (*spec.reset, *commands) if c.read not in written}


class DescribedRegisterChip(RegisterChip):
    def __init__(self, chip: Chip, address: int, complain: Complain) -> None:
        super().__init__(chip.spec.channels, address, complain)
        self._chip = chip
        self._reader = _CodeReader(chip)
        self._length = width_of(chip.layout)
        self._data_bits = width_of(chip.layout, "data")
        self._ram = chip.spec.beam_ram
        self._ram_cells = {
            register.at + beam * register.beam_stride + offset
            for register in chip.ram_registers
            for beam in range(self._ram.beams if self._ram else 0)
            for offset in range(register.span)
        }
        self._update = self._writes_in(chip.spec.update)
        self._update_all = self._writes_in(chip.spec.update_all)
        self._recent: deque[tuple[int, int, int]] = deque(
            maxlen=max(len(self._update), len(self._update_all))
        )
        self._read_only = _read_only_registers(chip)
        self._stored: dict[int, int] = {}
        self._sequencer = self._ram.sequencer if self._ram else None
        self._place: int | None = None  # in the sequence, once an update has begun it

    def power_up(self) -> None:
        super().power_up()
        self._stored.clear()
        self._place = None

    def bring_up(self) -> None:
        if switch := self._chip.spec.switch:
            self.registers[switch.at] = switch.needs[0].value

    def answer(self, received: Sequence[int]) -> int | None:
        header_bytes, data_bytes = (self._length - self._data_bits) // 8, self._data_bits // 8
        if not 0 <= len(received) - header_bytes < data_bytes:
            return None
        fields = self._parse(_bits(received[:header_bytes]).ljust(self._length, "0"))
        if not fields.get("read") or fields.get("address", 0) != self.address:
            return None
        held = self._read_only.get(fields["register"], self.registers.get(fields["register"], 0))
        if sensor := self._chip.spec.temperature:
            code = round(sensor.code_at_25_c + (self.temperature_c - 25) * sensor.codes_per_degree)
            if fields["register"] == sensor.status:
                held |= sensor.ready
            elif fields["register"] == sensor.result:
                held = min(max(code, 0), 2**self._data_bits - 1)
        value = f"{held:0{self._data_bits}b}"
        start = 8 * (len(received) - header_bytes)
        return int(_high_bit_first(self._chip, value)[start : start + 8], 2)

    def take(self, frame: bytes) -> None:
        bits = _bits(frame)
        is_burst = self._ram and self._ram.one_frame and len(bits) > self._length
        head = bits[: self._length] if is_burst else bits[-self._length :]
        fields = self._parse(head) if len(head) == self._length else {}
        if not fields or fields.get("read"):
            return
        address = fields.get("address", 0)
        self._write(address, fields["register"], fields["data"])
        starts = range(self._length, len(bits), self._data_bits) if is_burst else ()
        for offset, start in enumerate(starts, 1):
            data = _high_bit_first(self._chip, bits[start : start + self._data_bits])
            self._write(address, fields["register"] + offset, int(data, 2))

    def _parse(self, bits: str) -> dict[str, int]:
        fields = _split(self._chip.layout, _high_bit_first(self._chip, bits)) or {}
        return {name: value for (name, _), value in fields.items()}

    def _write(self, address: int, register: int, value: int) -> None:
        if address == self.address:
            is_ram = (
                self._ram and register in self._ram_cells and self._holds(self._ram.before_load)
            )
            (self._stored if is_ram else self.registers)[register] = value
            if self._sequencer and register == self._sequencer.first and not is_ram:
                self._place = None
            if self._chip.spec.latch == "chip-select":
                self._apply()  # a half-written value is normal between two frames
        self._recent.append((address, register, value))
        recent = list(self._recent)
        for sequence in (self._update, self._update_all):
            if sequence and recent[-len(sequence) :] == sequence:
                self.latch()

    def _writes_in(self, commands: Sequence[Command]) -> list[tuple[int, int, int]]:
        return [
            (address, command.write, command.value or 0)
            for command in commands
            if command.write is not None and command.when_address in (None, self.address)
            for _ in range(command.repeat)
            for address in command.to or (self.address,)
        ]

    def _holds(self, commands: Sequence[Command]) -> bool:
        """Say whether the registers hold what a sequence writes, and so whether it has run."""
        final = {reg: value for to, reg, value in self._writes_in(commands) if to == self.address}
        held = self.registers | {
            command.write: self.registers.get(command.write, 0) & command.mask
            for command in commands
            if command.write is not None and command.mask is not None
        }
        return all(held.get(register) == value for register, value in final.items())

    def latch(self) -> None:
        if (sequencer := self._sequencer) and self._holds(sequencer.enter):
            first, last = (self.registers.get(at, 0) for at in (sequencer.first, sequencer.last))
            self._place = first if self._place is None or self._place >= last else self._place + 1
        else:
            self._place = None
        for fault in self._apply():
            self.complain(fault)

    def _stored_beam(self) -> int | None:
        """Return the beam that the chip takes from its RAM, or None if it takes none."""
        if self._place is not None:
            table = self._chip.sequence_registers
            return self._beam_in(table, self._place) if table else self._place
        is_on_ram = self._ram and self._holds(self._ram.enter)
        return self._beam_in(self._chip.select_registers) if is_on_ram else None

    def _beam_in(self, registers: Sequence[Register], entry: int = 0) -> int:
        beam = 0
        for register in registers:
            beam |= self._read(register, self.registers, entry)[0].get(("beam", None), 0)
        return beam

    def _apply(self) -> list[str]:
        found = [self._read(register, self.registers) for register in self._chip.registers]
        if (beam := self._stored_beam()) is not None:
            stored = [self._read(ram, self._stored, beam) for ram in self._chip.ram_registers]
            from_ram = {name for fields, _ in stored for name, _ in fields}
            found = stored + [
                ({key: value for key, value in fields.items() if key[0] not in from_ram}, channel)
                for fields, channel in found
            ]
        return self._reader.apply(self.live, found)

    def _read(self, register: Register, cells: dict[int, int], beam: int = 0) -> tuple[Fields, int]:
        first = register.at + beam * register.beam_stride
        values = (cells.get(first + offset, 0) for offset in range(register.span))
        bits = "".join(f"{value:0{self._data_bits}b}" for value in values)
        return _split(register.layout, bits[-width_of(register.layout) :]) or {}, register.channel
