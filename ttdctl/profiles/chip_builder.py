"""From a chip's file to a `Chip`, with the checks that span the sections of the file."""

from collections.abc import Iterator, Mapping, Sequence

from ttdctl.files.schema import validate
from ttdctl.files.yaml_file import Document, Location, blame
from ttdctl.profiles.chip import Chip, Register
from ttdctl.profiles.chip_schema import ChipSpec, Command, RegisterSpec
from ttdctl.profiles.layout import Layout, bits_taken, parse_layout, width_of
from ttdctl.profiles.stages import STAGES

MAX_REGISTERS = 1024
MAX_RAM_REGISTERS = 2**18

_FRAME_WIDTHS = {"read": 1, "address": None, "register": None, "data": None}
_REGISTER_KEYS = (
    *("registers", "update", "update_all", "identity", "beam_ram", "bias", "switch"),
    *("read_back", "still_set_up", "before_read", "after_read", "transmit", "temperature"),
)


def build_chip(name: str, document: Document) -> Chip:
    """Check a chip's description, and report the first fault with its file and line."""
    spec = validate(ChipSpec, document)
    stages = {}
    for stage in STAGES:
        if (stage_spec := getattr(spec, stage)) is not None:
            with blame(document, stage):
                stages[stage] = stage_spec.stage(stage)
    if (spec.word is None) == (spec.frame is None):
        raise document.error(
            ["frame"], "give either 'word' (a shift register) or 'frame' (addressed registers)."
        )
    widths = {stage: getattr(spec, stage).width for stage in stages} | {"on": 1}
    build = _word_chip if spec.frame is None else _register_chip
    chip = build(Chip(name, spec, stages, ()), widths, document)
    for location, command in _commands(spec):
        with blame(document, *location):
            _check_command(chip, command, location)
    return chip


def _word_chip(bare: Chip, widths: Mapping[str, int], document: Document) -> Chip:
    spec = bare.spec
    for key in _REGISTER_KEYS:
        if getattr(spec, key):
            raise document.error([key], f"'{key}' needs a 'frame', not a 'word'. Remove one.")
    if spec.latch == "register":
        raise document.error(["latch"], "a 'word' has no registers. Latch by chip-select or pin.")
    with blame(document, "word"):
        layout = parse_layout(spec.word or "", {**widths, "address": None, "channel": None})
        per_channel = width_of(layout, "channel") > 0
        _check_channels(layout, spec.channels, "a 'channel' field", per_channel)
        _check_whole(layout, "address", "channel")
        if per_channel and spec.channels > 2 ** width_of(layout, "channel"):
            raise ValueError(f"'channel' cannot count {spec.channels} channels. Widen it.")
        words = [Register(0, 1, layout, channel, 0) for channel in range(spec.channels)]
        _check_complete(words, widths, spec.channels)
    return Chip(bare.name, spec, bare.stages, layout)


def _register_chip(bare: Chip, widths: Mapping[str, int], document: Document) -> Chip:
    spec = bare.spec
    with blame(document, "frame"):
        frame = parse_layout(spec.frame or "", _FRAME_WIDTHS)
        if not (width_of(frame, "register") and width_of(frame, "data")):
            raise ValueError("it needs 'register' and 'data', as in 'register[6:0] data[7:0]'.")
        _check_channels(frame, 1, "", per_channel=True)
        _check_whole(frame, "address", "register", "data")
    if (spec.latch == "register") != bool(spec.update) or (spec.update_all and not spec.update):
        raise document.error(
            ["latch"], "'latch: register' and an 'update' sequence go together. Give both."
        )
    framed = Chip(bare.name, spec, bare.stages, frame)
    registers = _place(framed, spec.registers, widths, document, ("registers",))
    with blame(document, "registers"):
        _check_complete(registers, widths, spec.channels)
    if spec.board_bits:
        with blame(document, "bias" if spec.bias else "switch"):
            _check_readable(framed)
            _check_fits(framed, "register", max(spec.board_bits))
            _check_fits(framed, "data", max(spec.board_bits.values()))
    if spec.read_back:
        with blame(document, "read_back"):
            _check_readable(framed)
    if (sensor := spec.temperature) is not None:
        with blame(document, "temperature"):
            _check_readable(framed)
            _check_fits(framed, "register", max(sensor.result, sensor.status or 0))
    if (ram := spec.beam_ram) is None:
        return Chip(bare.name, spec, bare.stages, frame, registers)
    stored = _place(framed, ram.registers, widths, document, ("beam_ram", "registers"), ram.beams)
    select = _place(framed, ram.select, {"beam": None}, document, ("beam_ram", "select"))
    with blame(document, "beam_ram"):
        _check_complete(stored, widths, spec.channels)
        _check_complete(select, {"beam": (ram.beams - 1).bit_length()}, 1)
        if ram.one_frame:
            _check_data_last(framed)
    entries: tuple[Register, ...] = ()
    if (sequencer := ram.sequencer) is not None:
        location = ("beam_ram", "sequencer", "entries")
        entries = _place(framed, sequencer.entries, {"beam": None}, document, location, ram.beams)
        with blame(document, "beam_ram", "sequencer"):
            _check_fits(framed, "register", max(sequencer.first, sequencer.last))
            _check_fits(framed, "data", ram.beams - 1)
            if entries:
                _check_complete(entries, {"beam": (ram.beams - 1).bit_length()}, 1)
    return Chip(bare.name, spec, bare.stages, frame, registers, stored, select, entries)


def _place(
    chip: Chip,
    specs: Sequence[RegisterSpec],
    widths: Mapping[str, int | None],
    document: Document,
    location: Location,
    beams: int = 1,
) -> tuple[Register, ...]:
    """Expand register lines to every channel, and refuse any that overlap or do not fit."""
    placed: list[Register] = []
    taken: set[int] = set()
    for index, spec in enumerate(specs):
        with blame(document, *location, index):
            layout = parse_layout(spec.value, widths)
            per_channel = spec.channel_stride is not None
            _check_channels(layout, chip.spec.channels, "'channel_stride'", per_channel)
            span = -(-width_of(layout) // width_of(chip.layout, "data"))
            for channel in range(chip.spec.channels if per_channel else 1):
                at = spec.at + channel * (spec.channel_stride or 0)
                placed.append(Register(at, span, layout, channel, spec.beam_stride))
                _claim(chip, placed[-1], beams, taken)
            if len(placed) > MAX_REGISTERS:
                raise ValueError(f"that passes the limit of {MAX_REGISTERS} registers. Use fewer.")
    return tuple(sorted(placed, key=lambda register: register.at))


def _claim(chip: Chip, register: Register, beams: int, taken: set[int]) -> None:
    for beam in range(beams):
        first = register.at + beam * register.beam_stride
        numbers = range(first, first + register.span)
        if not taken.isdisjoint(numbers):
            raise ValueError(f"register {first:#x} is used twice. Check 'at' and the strides.")
        taken.update(numbers)
    for beam in (0, beams - 1):
        for step in (0, register.span - 1):
            _check_fits(chip, "register", register.at + beam * register.beam_stride + step)
    if len(taken) > MAX_RAM_REGISTERS:
        raise ValueError(f"that passes the limit of {MAX_RAM_REGISTERS} registers. Check 'beams'.")


def _check_channels(layout: Layout, channels: int, remedy: str, per_channel: bool) -> None:
    for field in layout:
        is_control = field.name in (*STAGES, "on")
        if field.channel is not None and not is_control:
            raise ValueError(f"'{field.name}' takes no channel number. Bits go in [ ].")
        if field.channel is not None and field.channel >= channels:
            raise ValueError(
                f"there is no channel {field.channel}: this chip's are 0 to {channels - 1}. "
                f"For bit {field.channel}, write {field.name}[{field.channel}]."
            )
        if is_control and field.channel is None and channels > 1 and not per_channel:
            raise ValueError(
                f"say which channel's '{field.name}' this is, as in {field.name}0, or add {remedy}."
            )


def _check_whole(layout: Layout, *names: str) -> None:
    for name in names:
        if missing := set(range(width_of(layout, name))) - bits_taken(layout, name):
            raise ValueError(f"bit {min(missing)} of '{name}' is never sent. Count from bit 0.")


def _check_complete(
    registers: Sequence[Register], widths: Mapping[str, int], channels: int
) -> None:
    """Refuse a map that would silently drop part of a code."""
    sent: set[tuple[str, int, int]] = {
        (field.name, register.channel if field.channel is None else field.channel, bit)
        for register in registers
        for field in register.layout
        for bit in range(field.low_bit, field.low_bit + field.width)
    }
    for name, width in widths.items():
        if name == "on" and not any(entry[0] == "on" for entry in sent):
            continue
        for channel in range(channels):
            for bit in range(width):
                if (name, channel, bit) not in sent:
                    of_channel = f" of channel {channel}" if channels > 1 else ""
                    raise ValueError(f"bit {bit} of '{name}'{of_channel} is never sent. Add it.")


def _check_fits(chip: Chip, name: str, number: int) -> None:
    bits = width_of(chip.layout, name)
    if not 0 <= number < 2**bits:
        raise ValueError(f"{number:#x} does not fit the frame's {bits}-bit '{name}'. Check both.")


def _check_data_last(chip: Chip) -> None:
    last = chip.layout[-1 if chip.spec.spi.bit_order == "msb-first" else 0]
    is_whole = last.name == "data" and last.width == width_of(chip.layout, "data")
    if not is_whole or last.inverted or last.width % 8 or width_of(chip.layout) % 8:
        raise ValueError("this needs a 'frame' of whole bytes, with whole bytes of 'data' last.")


def _check_readable(chip: Chip) -> None:
    if not width_of(chip.layout, "read"):
        raise ValueError("reading needs a 'read' bit in the 'frame'. Add it.")
    _check_data_last(chip)


def _commands(spec: ChipSpec) -> Iterator[tuple[Location, Command]]:
    ram, sequencer = spec.beam_ram, spec.beam_ram.sequencer if spec.beam_ram else None
    sections = (
        ((), spec),
        (("beam_ram",), ram),
        (("beam_ram", "sequencer"), sequencer),
        (("transmit",), spec.transmit),
        (("temperature",), spec.temperature),
    )
    for prefix, section in sections:
        for key, value in section or ():
            if isinstance(value, tuple):
                for index, command in enumerate(value):
                    if isinstance(command, Command):
                        yield (*prefix, key, index), command


def _check_command(chip: Chip, command: Command, location: Location) -> None:
    register = command.read if command.write is None else command.write
    if location[0] == "still_set_up" and (command.read is None or not chip.spec.read_back):
        raise ValueError("these are reads that join the read-back. Set 'read_back', and only read.")
    if location[0] == "update_all" and command.write is not None and not command.to:
        raise ValueError("this write must reach every chip. Give the address that does as 'to'.")
    if chip.is_chained and len(command.send) not in (0, -(-width_of(chip.layout) // 8)):
        raise ValueError("a shift register keeps one word. Send as many bytes as the word takes.")
    if register is None:
        return
    if chip.spec.frame is None:
        raise ValueError("a 'word' has no registers. Give raw bytes, as in {send: [0x00, 0xFF]}.")
    if command.read is not None or command.mask is not None:
        if location[0] in ("before_read", "after_read"):
            raise ValueError("this sequence runs around every read, so it cannot read. Remove it.")
        _check_readable(chip)
    _check_fits(chip, "register", register)
    _check_fits(chip, "data", command.value or command.expect or 0)
    for address in command.to:
        _check_fits(chip, "address", address)
