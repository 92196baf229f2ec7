"""A codebook as SPI traffic, for a microcontroller or an FPGA that only writes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ttdctl.bridges.spi import Frame, LatchPulse, Step
from ttdctl.controllers.spi.bus import BusEncoder
from ttdctl.controllers.spi.frames import Operation, steps_of
from ttdctl.controllers.spi.start_up import StartUp
from ttdctl.files.quoting import c_list, comment
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.profiles.wiring import BusSpec
from ttdctl.units import format_hz, format_s

BusSteps = list[tuple[str, Step]]  # each with the name of its bus
Beams = Sequence[tuple[str, Codes]]  # each with its caption

C_TYPES = """
#ifndef TTDCTL_STEP_DEFINED
#define TTDCTL_STEP_DEFINED
/* TTD_FRAME sends the next `amount` bytes, high bit first, under one chip select.
   TTD_LATCH pulses the bus's latch pin to level `amount`. TTD_WAIT waits `amount` microseconds.
   TTD_END ends a list. */
enum ttd_action { TTD_END, TTD_FRAME, TTD_LATCH, TTD_WAIT };
struct ttd_step { uint8_t action, bus, chip_select; uint32_t amount; };
#endif
"""


class Traffic:
    """Every beam is a whole write, so all have the same steps and differ only in their bytes."""

    def __init__(self, profile: Profile) -> None:
        buses = {name: write_only(bus) for name, bus in profile.buses.items()}
        self._encoders = {name: BusEncoder(bus) for name, bus in buses.items()}
        self.start = flatten(
            {name: StartUp(bus.lines).start() for name, bus in self._encoders.items()}
        )
        self.any_beam = self.beam(Codes.zeros(profile.n_elements))

    def beam(self, codes: Codes) -> BusSteps:
        lists = codes.to_dict()
        updates = {name: bus.update(bus.writes(lists)) for name, bus in self._encoders.items()}
        prepare = flatten({name: update.prepare for name, update in updates.items()})
        return prepare + flatten({name: update.commit for name, update in updates.items()})


def bus_notes(profile: Profile) -> Iterator[str]:
    """Say how to clock each bus, and what start-up leaves to the board's own firmware."""
    for index, (name, bus) in enumerate(profile.buses.items()):
        clock = format_hz(bus.max_clock_hz)
        yield f"Bus {index} is {comment(name)}: SPI mode {bus.mode} at up to {clock}"
    yield from (comment(note.replace("'", "")) for note in left_to_firmware(profile))


def left_to_firmware(profile: Profile) -> list[str]:
    """Say which start-up registers this traffic cannot write, since it never reads."""
    notes = (note for bus in profile.buses.values() for note in write_only(bus).left_alone())
    return [*dict.fromkeys(notes), *transmit_notes(profile)]


def transmit_notes(profile: Profile) -> list[str]:
    if not any(part.transmit for bus in profile.buses.values() for part in bus.parts):
        return []
    return [
        "These bytes load beams and leave the board out of transmit. Your own firmware must "
        "check the bias, and then enter and leave transmit."
    ]


def c_tables(profile: Profile, prefix: str, beams: Beams) -> Iterator[str]:
    """Yield the part of a C header that holds the steps and bytes of each beam."""
    traffic, upper = Traffic(profile), prefix.upper()
    yield f"#define {upper}_BEAM_BYTES {len(bytes_of(traffic.any_beam))}\n{C_TYPES}"
    yield f"/* Run once, with {prefix}_start_bytes. */"
    yield from c_steps(f"{prefix}_start_steps", traffic.start, profile)
    start_bytes = c_list(bytes_of(traffic.start) or b"\0", "#04x")  # C has no empty arrays
    yield f"static const uint8_t {prefix}_start_bytes[] = {start_bytes};"
    yield f"\n/* Run for each beam, with its row of {prefix}_beam_bytes. */"
    yield from c_steps(f"{prefix}_beam_steps", traffic.any_beam, profile)
    yield f"static const uint8_t {prefix}_beam_bytes[{upper}_BEAMS][{upper}_BEAM_BYTES] = {{"
    for caption, codes in beams:
        yield f"    {c_list(bytes_of(traffic.beam(codes)), '#04x')}, /* {caption} */"
    yield "};"


def c_steps(name: str, steps: BusSteps, profile: Profile) -> Iterator[str]:
    yield f"static const struct ttd_step {name}[] = {{"
    for bus, step in steps:
        if isinstance(step, Frame):
            action, chip_select, amount = "FRAME", step.chip_select, len(step.data)
        elif isinstance(step, LatchPulse):
            action, chip_select, amount = "LATCH", 0, int(step.active_high)
        else:
            action, chip_select, amount = "WAIT", 0, max(1, round(step.seconds * 1e6))
        yield f"    {{TTD_{action}, {list(profile.buses).index(bus)}, {chip_select}, {amount}}},"
    yield "    {TTD_END, 0, 0, 0},\n};"


def memory_lines(profile: Profile, beams: Beams) -> Iterator[str]:
    """Yield a file for Verilog's $readmemh, with comments that say how to send each word."""
    traffic = Traffic(profile)
    low_bit = 8 * len(bytes_of(traffic.any_beam))
    yield f"// For $readmemh: one beam to a word of {low_bit} bits, sent from its high bit down."
    for bus, step in traffic.any_beam:
        action = describe_step(step)
        if isinstance(step, Frame):
            high_bit, low_bit = low_bit - 1, low_bit - 8 * len(step.data)
            action = f"CS{step.chip_select}  bits {high_bit}:{low_bit}"
        yield f"//   bus {comment(bus)}: {action}"
    if traffic.start:
        yield "// Once, before the first beam:"
    yield from (f"//   bus {comment(bus)}: {describe_step(step)}" for bus, step in traffic.start)
    yield from (f"{bytes_of(traffic.beam(codes)).hex()} // {caption}" for caption, codes in beams)


def bytes_of(steps: BusSteps) -> bytes:
    return b"".join(step.data for _, step in steps if isinstance(step, Frame))


def flatten(operations: dict[str, list[Operation]]) -> BusSteps:
    return [(bus, step) for bus, listed in operations.items() for step in steps_of(listed)]


def write_only(bus: BusSpec) -> BusSpec:
    return BusSpec(
        {
            number: tuple(replace(part, can_read=False) for part in parts)
            for number, parts in bus.chip_selects.items()
        }
    )


def describe_step(step: Step) -> str:
    if isinstance(step, Frame):
        read = f"  then read {step.read}" if step.read else ""
        return f"CS{step.chip_select}  {step.data.hex(' ').upper()}{read}"
    if isinstance(step, LatchPulse):
        return f"pulse the latch pin {'high' if step.active_high else 'low'}"
    return f"wait {format_s(step.seconds)}"


def step_data(step: Step) -> dict[str, object]:
    if isinstance(step, Frame):
        write = step.data.hex(" ").upper()
        return {"chip_select": step.chip_select, "write": write, "read": step.read}
    if isinstance(step, LatchPulse):
        return {"latch": "high" if step.active_high else "low"}
    return {"pause_s": step.seconds}
