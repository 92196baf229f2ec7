"""Stored beams as SPI traffic, for a microcontroller or an FPGA that only writes."""

from collections.abc import Callable, Iterator, Sequence

from ttdctl.bridges.spi import Frame, Pause
from ttdctl.controllers.spi.beam_ram import RamEncoder
from ttdctl.controllers.spi.bus import BusEncoder, Write
from ttdctl.controllers.spi.frames import Operation
from ttdctl.controllers.spi.traffic import (
    C_TYPES,
    BusSteps,
    Traffic,
    bytes_of,
    c_steps,
    flatten,
    write_only,
)
from ttdctl.errors import RequestError, advice
from ttdctl.files.quoting import c_list
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile

# What each list is for, in the order of use. The last of each group is run once for each beam.
PURPOSES = {
    "start": "Run once, after power-up",
    "load": "Then fill the RAM",
    "enter_select": "Run before the first select",
    "select": "Run with a beam's row, to go to that beam",
    "enter_step": "Or run this, so that the next step gives beam 0",
    "step": "Run with each beam's row in turn. After the last beam comes beam 0",
    "to_pins": "Or run this after enter_step, to hand the updates to the chips' pins",
    "before_pulse": "Run before each pulse on the chips' update or load pins",
    "leave": "Run before a whole write, if the updates come from SPI. If not, run start",
}


class _Bus:
    """Sorts what the RAM does not hold into what all beams share, and what each must send."""

    def __init__(self, encoder: BusEncoder, codebook: Sequence[Codes]) -> None:
        self.encoder, self.ram = encoder, RamEncoder(encoder)
        self.lists = [codes.to_dict() for codes in codebook]
        self.shared: list[Operation] = []
        self.own: list[list[Write]] = [[] for _ in codebook]
        for writes in zip(*map(encoder.writes, self.lists), strict=True):
            first = writes[0]
            if self.ram.covers(first):
                continue
            if first.part in self.ram.parts and all(w.frame == first.frame for w in writes):
                self.shared.append(first.frame)
            else:
                for own, write in zip(self.own, writes, strict=True):
                    own.append(write)


class RamTraffic:
    """Every list of `PURPOSES` that the board can use. `select` and `step` have a row a beam."""

    def __init__(self, profile: Profile, codebook: Sequence[Codes]) -> None:
        self.profile = profile
        self._buses = {
            name: _Bus(BusEncoder(write_only(bus)), codebook) for name, bus in profile.buses.items()
        }
        whole, beams = Traffic(profile), range(len(codebook))
        self.whole_write = whole.any_beam
        self.lists = {
            "start": [whole.start],
            "load": [self._each(lambda bus: bus.ram.load(bus.lists, beams))],
            "enter_select": [self._each(lambda bus: bus.shared + bus.ram.enter())],
            "select": [self._change(beam, is_step=False) for beam in beams],
        }
        if all(bus.ram.can_step for bus in self._buses.values()):
            self.lists["enter_step"] = [
                self._each(
                    lambda bus: bus.shared + bus.ram.leave() + bus.ram.start_sequence(0, beams[-1])
                )
            ]
            self.lists["step"] = [self._change(beam, is_step=True) for beam in beams]
            if not any(bus.own[0] for bus in self._buses.values()):  # a pulse moves only the RAM
                self.lists["to_pins"] = [self._each(lambda bus: bus.ram.to_pins())]
                self.lists["before_pulse"] = [self._each(lambda bus: bus.ram.before_step())]
        self.lists["leave"] = [self._each(lambda bus: bus.ram.leave())]

    def check_complete(self) -> None:
        """Refuse chips that cannot be turned to their RAM without reading a register first."""
        for part in (part for bus in self._buses.values() for part in bus.ram.parts):
            if (ram := part.spec.beam_ram) and (unknown := part.part.cannot_write(ram.enter)):
                name = self.profile.name
                printer = advice(
                    python=f"ttdctl.profile_text({name!r}) gives",
                    command_line=f"`ttdctl profiles show {name} --yaml` prints",
                )
                raise RequestError(
                    f"Register {unknown[0]:#05x} turns the {part.chip.name} to its stored beams, "
                    "and also chooses its bias. Exported frames cannot read it, so state the "
                    "'bias' where the profile places the chip ('bias: none' if no bias pin is "
                    f"wired). {printer} the profile."
                )

    def images(self) -> Iterator[tuple[str, int, int, dict[int, int]]]:
        """Yield each chip's bus, chip select and address, and its RAM's contents by register."""
        for name, bus in self._buses.items():
            for part in bus.ram.parts:
                contents: dict[int, int] = {}
                for beam, codes in enumerate(bus.lists):
                    for register in part.chip.ram_registers:
                        contents |= part.contents(register, codes, beam)
                yield name, part.chip_select, part.part.address, contents

    def time_s(self, steps: BusSteps) -> float:
        """Return the time at each bus's fastest clock, one bus after another, with no gaps."""
        buses = self.profile.buses
        return sum(
            8 * len(step.data) / buses[bus].max_clock_hz
            if isinstance(step, Frame)
            else step.seconds
            for bus, step in steps
            if isinstance(step, Frame | Pause)
        )

    def c_tables(self, prefix: str) -> Iterator[str]:
        yield C_TYPES
        for name, rows in self.lists.items():
            yield f"/* {PURPOSES[name]}. */"
            yield from c_steps(f"{prefix}_{name}_steps", rows[0], self.profile)
            data = [bytes_of(row) or b"\0" for row in rows]  # C has no empty arrays
            array = f"static const uint8_t {prefix}_{name}_bytes"
            if name in ("select", "step"):
                yield f"{array}[{len(data)}][{len(data[0])}] = {{"
                yield from (f"    {c_list(row, '#04x')}," for row in data)
                yield "};\n"
            else:
                yield f"{array}[] = {c_list(data[0], '#04x')};\n"

    def _each(self, operations: Callable[[_Bus], list[Operation]]) -> BusSteps:
        return flatten({name: operations(bus) for name, bus in self._buses.items()})

    def _change(self, beam: int, *, is_step: bool) -> BusSteps:
        prepare, commit = {}, {}
        for name, bus in self._buses.items():
            update = bus.encoder.update(bus.own[beam], bus.ram.parts)
            lead_in = bus.ram.before_step() if is_step else bus.ram.select(beam)
            prepare[name], commit[name] = lead_in + update.prepare, update.commit
        return flatten(prepare) + flatten(commit)
