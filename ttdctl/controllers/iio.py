"""Receiving ADAR1000s behind the Linux IIO driver, as on ADI's Phaser and Stingray.

Sources: analogdevicesinc/linux, drivers/iio/beamformer/adar1000.c, and pyadi-iio's `adar1000.py`
and `cn0566.py`. No chip is reset, and only a board's own `start_up` can touch a bias or a switch.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

from pydantic import AfterValidator, Field

from ttdctl.beams import Band
from ttdctl.controllers.base import (
    PLACEHOLDER,
    BenchController,
    DryRun,
    LinkTest,
    Mixer,
    port_argument,
)
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.files.schema import Hertz, Seconds, Section
from ttdctl.files.yaml_file import Document
from ttdctl.instruments.recovery import pause, retry
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.wire import waiting
from ttdctl.wire.iio import Attribute, IioLink, check_uri
from ttdctl.wire.port import Tap, replays_release

_PHASES, _MOST_GAIN, _POSITIONS = 128, 127, 121
_DEGREES = [f"{code * 360 / _PHASES:.7g}" for code in range(_PHASES)]
_EVERY_CHIP = "chips"
_LO_TOLERANCE_HZ = 100  # the synthesiser reports the frequency that its dividers really give
_LO_SETTLING_S = 0.02
# The settings that make a chip receive, with its beam from the registers and not the RAM.
_RECEIVING = {
    **dict.fromkeys(("sequencer_enable", "beam_mem_enable"), "0"),
    **dict.fromkeys(("rx_vga_enable", "rx_vm_enable", "rx_lna_enable", "rx_en"), "1"),
}
# These take every channel's beam from one position in the RAM.
_FROM_RAM = dict.fromkeys(("common_mem_enable", "beam_mem_enable"), "1")
_LATCHED = ("attenuation", "hardwaregain", "phase")
_OF_A_CHANNEL = ("powerdown", *_LATCHED)
_DIRECTION = ("tx_en", "tr_spi", "tr_source")

_TEMPLATE = """\
# The computer whose IIO daemon serves the board: ip:HOST, ip:HOST:PORT, usb:1.5.5 or local:
controller:
  kind: iio
  uri: {uri}
  # labels: [{labels}]  # if `iio_info` shows others"""
_IF_TEMPLATE = "\n  # if: {}  # of its mixers; some kits are deaf above 2.18 GHz"

Values = dict[Attribute, str]
Word = Annotated[str, Field(pattern=r"^[\w,.:+-]{1,100}$")]


class IioChip(Section):
    label: Word
    name: Word | None = None  # tried if no device has the label
    elements: tuple[int | None, int | None, int | None, int | None]  # on channels 0 to 3


class Lo(Section):
    """A synthesiser that keeps the LO of the board's mixers `if` above the band's centre."""

    device: Word
    if_hz: Hertz = Field(alias="if", gt=0)
    former_if_hz: Annotated[Hertz, Field(gt=0)] | None = Field(None, alias="former_if")
    divider: int = Field(1, ge=1)
    outputs: int = Field(1, ge=1, le=2)


class StartUpStep(Section):
    device: Word  # or "chips", for each of them
    output: Word | None = None  # a channel
    set: dict[Word, Word]


class DaemonSettings(Section):
    uri: Annotated[str, AfterValidator(lambda uri: uri if uri == PLACEHOLDER else check_uri(uri))]
    timeout_s: Seconds = Field(5.0, alias="timeout", gt=0, le=3600)


class IioSettings(DaemonSettings):
    chips: list[IioChip] = Field(min_length=1, max_length=1024)
    labels: list[Word] | None = None  # in place of those in `chips`, in the same order
    lo: Lo | None = None
    if_hz: Annotated[Hertz, Field(gt=0)] | None = Field(None, alias="if")  # in place of the `lo`'s
    start_up: list[StartUpStep] = Field(default_factory=list, max_length=1024)


class IioController(BenchController[IioSettings]):
    """Writes only what differs from what the board holds, then latches the chips that changed."""

    schema = IioSettings

    def __init__(self, profile: Profile, band: Band, section: Document, tap: Tap | None) -> None:
        super().__init__(profile, band, section, tap)
        settings = self.settings
        self._link = IioLink("controller", settings.uri, settings.timeout_s, tap)
        self._labels = settings.labels or [chip.label for chip in settings.chips]
        self._channels = {
            element: [Attribute(label, name, f"voltage{channel}") for name in _OF_A_CHANNEL]
            for label, chip in zip(self._labels, settings.chips, strict=True)
            for channel, element in enumerate(chip.elements)
            if element is not None
        }
        self._ids: dict[str, str] = {}  # of each device that the settings name
        self._held: Values | None = None
        self._held_beside_ram: Values | None = None  # takes the place of `_held` for stored beams
        self._codebook: list[Codes] = []
        self._positions_written: set[int] = set()
        if (lo := settings.lo) is not None:
            self.mixer = Mixer(
                band.center_hz + (settings.if_hz or lo.if_hz),
                lo.outputs,
                lo.former_if_hz and band.center_hz + lo.former_if_hz,
                is_chosen=settings.if_hz is not None,
            )

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> IioSettings:
        if (reason := _unsuitable(profile)) is not None:
            raise section.error(["kind"], reason)
        settings = super().read_settings(profile, section)
        wired = sorted(n for chip in settings.chips for n in chip.elements if n is not None)
        if wired != list(range(profile.n_elements)):
            message = (
                f"list each element from 0 to {profile.n_elements - 1} on exactly one channel."
            )
            raise section.error(["chips"], message)
        labels = settings.labels or [chip.label for chip in settings.chips]
        if not len({label.lower() for label in labels}) == len(labels) == len(settings.chips):
            message = f"give each of the {len(settings.chips)} chips a label of its own."
            raise section.error(["labels" if settings.labels else "chips"], message)
        if settings.if_hz is not None and settings.lo is None:
            raise section.error(["if"], f"{profile.name} has no mixer, and so no IF. Remove `if`.")
        return settings

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        if (reason := _unsuitable(profile)) is not None:
            raise RequestError(reason)
        uri = uri_for_template(addresses)
        if chips := profile.controller.get("chips"):
            text = _TEMPLATE.format(uri=uri, labels=", ".join(str(c.get("label")) for c in chips))
            lo = profile.controller.get("lo")
            return text + _IF_TEMPLATE.format(lo.get("if")) if lo else text
        head = _TEMPLATE.format(uri=uri, labels="").rpartition("\n")[0]
        return head + "\n  chips:\n    - {label: BEAM0, elements: [0, 1, 2, 3]}  # and so on"

    def open(self) -> None:
        self.require_address(self.settings.uri, "uri")
        retry(self._connect, self.close, on=LinkError)

    def apply(self, codes: Codes) -> None:
        retry(lambda: self._apply_once(codes), self.close, on=LinkError)

    def close(self) -> None:
        self._held = self._held_beside_ram = None
        self._positions_written.clear()
        self._link.close()

    def check_codebook(self, codebook: Sequence[Codes]) -> None:
        check_stored(self.profile, codebook, _POSITIONS)

    def load_codebook(self, codebook: Sequence[Codes]) -> None:
        self.recall_codebook(codebook)
        retry(self._load_once, self.close, on=LinkError)

    def recall_codebook(self, codebook: Sequence[Codes]) -> None:
        """The driver cannot read the RAM, so each beam is written again before its first use."""
        self.check_codebook(codebook)
        self._codebook = list(codebook)
        self._positions_written.clear()

    def select_beam(self, index: int) -> None:
        """Steps come here too: a sequencer would count a repeated write twice, and not tell."""
        retry(lambda: self._select_once(index), self.close, on=LinkError)

    def dry_run(self, codes: Codes) -> DryRun:
        beam = self._beam(codes)
        parts = {
            "Start-up, each written only if it differs": [*self._start_up().items()],
            "Beam": [*beam.items(), *self._latches(beam)],
        }
        return listing_of(parts)

    def describe(self) -> dict[str, str]:
        model = self._link.facts.get("hw_model") or self._link.facts.get("hw_carrier") or "Linux"
        return {"controller": f"IIO on {model}, with {', '.join(self._labels)}"}

    def link_tests(self) -> Iterator[LinkTest]:
        self.silence = "the controller failed."
        yield from super().link_tests()
        yield LinkTest(
            "chips", self._test_chips if self._link.is_open else "The controller failed."
        )

    @contextmanager
    def elements_off(self) -> Iterator[None]:
        with self._temporarily(dict.fromkeys(self._switches, "1")):
            yield

    @contextmanager
    def listening(self) -> Iterator[None]:
        self._connect()
        count, shift_hz = self.profile.n_elements, self.lo_shift_hz
        started = self._start_up() | self._beam(Codes.zeros(count).replace(on=[True] * count))
        with self._temporarily(self._lo() if self._is_started() else started):
            pause(_LO_SETTLING_S)
            try:
                yield
            finally:
                self.lo_shift_hz = shift_hz

    def shift_lo(self, by_hz: float) -> None:
        def tune() -> None:
            self._connect()
            if self._set(self._lo()):
                pause(_LO_SETTLING_S)

        self.lo_shift_hz = by_hz
        retry(tune, self.close, on=LinkError)

    @contextmanager
    def _temporarily(self, values: Values) -> Iterator[None]:
        """Write these values, and when the block ends, put back what the board held."""

        def read() -> Values:
            self._connect()
            return self._read(list(values))

        def write(changes: Values) -> None:
            self._connect()
            self._write([*changes.items(), *self._latches(changes)])

        held = retry(read, self.close, on=LinkError)
        changes = _differing(values, held)
        try:
            retry(lambda: write(changes), self.close, on=LinkError)
            yield
        finally:
            with waiting.uninterrupted(), waiting.cleaning_up():
                # The block may have moved the LO too.
                moved = [at for at in values if at in changes or at.name == "frequency"]
                before = {at: held[at] for at in reversed(moved)}
                retry(lambda: write(before), self.close, on=LinkError)

    @property
    def _switches(self) -> list[Attribute]:
        return [powerdown for powerdown, *_ in self._channels.values()]

    def _is_started(self) -> bool:
        wanted = self._start_up()
        self._check_direction(wanted)
        held = self._read([*wanted, *self._switches])
        wanted = {at: value for at, value in wanted.items() if at.name not in _FROM_RAM}
        return not _differing(wanted, held) and any(held[at] != "1" for at in self._switches)

    def _test_chips(self) -> str:
        if self._is_started():
            self.silence = None
            return "They are started, and receiving."
        # A board with a start-up of its own can be started for a moment, by `listening`.
        can_start = self.mixer and self.settings.start_up and not replays_release(self.tap)
        self.silence = None if can_start else "the board has not been started for this band."
        return "They are found, and not started. `ttdctl steer` starts them."

    def _connect(self) -> None:
        if self._link.is_open:
            return
        self._link.open()
        settings = self.settings
        keys = {
            label: [label, *([chip.name] if chip.name and not settings.labels else [])]
            for label, chip in zip(self._labels, settings.chips, strict=True)
        }
        for device in dict.fromkeys(at.device for at in (*map(_latch, keys), *self._start_up())):
            if (found := self._link.find(*keys.get(device, [device]))) is None:
                present = ", ".join(d.label or d.name or d.id for d in self._link.devices)
                fix = "If its chips are among them, list those as `labels`. " * (device in keys)
                raise HardwareError(
                    f"{self._link} has no device '{device}', only: {present[:600] or 'none'}. "
                    f"{fix}Check the `uri`, and that the board had power when Linux started."
                )
            self._ids[device] = found.id

    def _apply_once(self, codes: Codes) -> None:
        self._connect()
        self._held_beside_ram = None
        beam, is_first = self._beam(codes), self._held is None
        if self._held is None:
            # The driver reports phases from its cache, not the chip, so they are always written.
            self._held = self._read([at for at in beam if at.name != "phase"])
            self._start(self._start_up())
        changes = _differing(beam, self._held)
        self._write([*changes.items(), *self._latches(changes)])
        if is_first:
            self._confirm({at: value for at, value in changes.items() if at.name != "phase"})
        self._held |= changes

    def _load_once(self) -> None:
        self._connect()
        # The RAM cannot be read back, so an idle register shows that each chip is listening.
        probe = {Attribute(label, "sequence_end", "voltage0"): "85" for label in self._labels}
        before = self._read(list(probe))
        self._set(probe)
        self._write(list(before.items()))
        for position in range(len(self._codebook)):
            self._store(position)

    def _store(self, position: int) -> None:
        codes, writes = self._codebook[position], []
        for n, (at, *_) in self._channels.items():
            # The 1 takes the attenuator out. The driver reads the phase's fraction as millionths.
            degrees = codes.phase[n] * 360 / _PHASES
            text = f"{position}, 1, {_MOST_GAIN - codes.gain[n]}, {degrees:.6f}"
            writes.append((at._replace(name="beam_pos_save"), text))
        self._write(writes)
        self._positions_written.add(position)

    def _select_once(self, position: int) -> None:
        self._connect()
        self._held, is_first = None, self._held_beside_ram is None
        if self._held_beside_ram is None:
            self._start(self._start_up() | self._on_each_chip(_FROM_RAM))
            self._held_beside_ram = self._read(self._switches)
        if position not in self._positions_written:
            self._store(position)
        beam = self._beam(self._codebook[position])
        # The RAM holds no element's power switch.
        switches = _differing({at: beam[at] for at in self._switches}, self._held_beside_ram)
        chosen = self._on_each_chip({"static_rx_beam_pos_load": str(position)}) | switches
        clocks = self._on_each_chip({"gen_clk_cycles": "1"})  # the chip reads its RAM on these
        self._write([*chosen.items(), *clocks.items(), *((_latch(x), "1") for x in self._labels)])
        if is_first:
            self._confirm(chosen)
        self._held_beside_ram |= switches

    def _on_each_chip(self, settings: dict[str, str]) -> Values:
        return {Attribute(x, name): text for x in self._labels for name, text in settings.items()}

    def _start(self, wanted: Values) -> None:
        self._check_direction(wanted)
        if self._set(wanted) and self.mixer is not None:
            pause(_LO_SETTLING_S)

    def _set(self, wanted: Values) -> bool:
        """Write and confirm what differs, and return whether anything did."""
        changes = _differing(wanted, self._read(list(wanted)))
        self._write(list(changes.items()))
        self._confirm(changes)
        return bool(changes)

    def _check_direction(self, start_up: Values) -> None:
        """Refuse to switch a transmitting chip to receive, unless the board's start-up does so."""
        asked = [Attribute(label, name) for label in self._labels for name in _DIRECTION]
        state = self._read(asked) | start_up
        for label in self._labels:
            is_enabled, is_turned, follows_pin = (
                state[Attribute(label, name)] == "1" for name in _DIRECTION
            )
            if not follows_pin and (is_enabled or is_turned):
                raise HardwareError(
                    f"{self._link}: {label} is set to transmit, or has no power, and ttdctl does "
                    "not move its T/R switch. Put the board in receive mode with ADI's software."
                )

    def _confirm(self, written: Values) -> None:
        """SPI has no acknowledgement, so the driver takes a write even for a chip with no power."""
        held = self._read(list(written))
        for at, value in _differing(written, held).items():
            raise HardwareError(
                f"{self._link}: {at} reads {held[at]} after {value} was written. Check that the "
                "board has power and has been brought up, and that no other program is using it."
            )

    def _lo(self) -> Values:
        if (lo := self.settings.lo) is None or self.mixer is None:
            return {}
        at = Attribute(lo.device, "frequency", "altvoltage0", is_output=True)
        return {at: str(round((self.mixer.lo_hz + self.lo_shift_hz) / lo.divider))}

    def _start_up(self) -> Values:
        values = self._lo()
        steps = [(step.device, step.output, step.set) for step in self.settings.start_up]
        for device, output, settings in [*steps, (_EVERY_CHIP, None, _RECEIVING)]:
            for each in self._labels if device == _EVERY_CHIP else [device]:
                for name, value in settings.items():
                    values.setdefault(Attribute(each, name, output, output is not None), value)
        return values

    def _beam(self, codes: Codes) -> Values:
        on, phase, gain = codes.on.tolist(), codes.phase.tolist(), codes.gain.tolist()
        values: Values = {}
        for n, (powerdown, attenuation, hardwaregain, degrees) in self._channels.items():
            values[powerdown] = "0" if on[n] else "1"
            values[attenuation] = "1"  # which takes the attenuator out
            values[hardwaregain] = str(_MOST_GAIN - gain[n])
            values[degrees] = _DEGREES[phase[n]]
        return values

    def _latches(self, changes: Values) -> list[tuple[Attribute, str]]:
        labels = dict.fromkeys(at.device for at in changes if at.name in _LATCHED)
        return [(_latch(label), "1") for label in labels]

    def _read(self, attributes: list[Attribute]) -> Values:
        texts = self._link.read([Attribute(self._ids[at.device], *at[1:]) for at in attributes])
        return {
            at: self._gain_code(text) if at.name == "hardwaregain" else text
            for at, text in zip(attributes, texts, strict=True)
        }

    def _write(self, values: list[tuple[Attribute, str]]) -> None:
        self._link.write([(Attribute(self._ids[at.device], *at[1:]), text) for at, text in values])

    def _gain_code(self, text: str) -> str:
        if text.endswith("dB"):
            raise HardwareError(
                f"{self._link}: its ADAR1000 driver is an early one, which takes gain in dB. "
                "Update the board's Linux to a current ADI Kuiper image."
            )
        try:
            value = float(text)
            return str(round(-1000 * value if value < 0 else value))  # some kernels say -0.127
        except (ValueError, OverflowError):
            raise LinkError(f"{self._link}: it sent '{text[:40]}' for a gain.") from None


def uri_for_template(addresses: Sequence[str]) -> str:
    if len(addresses) > 1:
        raise RequestError(f"An IIO board has one URI. Give {port_argument()} once.")
    try:
        return json.dumps(check_uri(addresses[0])) if addresses else PLACEHOLDER
    except ValueError as error:
        raise RequestError(f"{port_argument()} {error}") from None


def listing_of(parts: dict[str, list[tuple[Attribute, str]]]) -> DryRun:
    writes = [
        {"device": at.device, "channel": at.channel, "output": at.is_output}
        | {"attribute": at.name, "value": value}
        for part in parts.values()
        for at, value in part
    ]
    listings = {name: [f"{at} = {value}" for at, value in part] for name, part in parts.items()}
    return DryRun(listings, {"writes": writes})


def check_stored(profile: Profile, codebook: Sequence[Codes], capacity: int) -> None:
    if not 1 <= len(codebook) <= capacity:
        raise RequestError(
            f"The beam RAM of {profile.name} holds 1 to {capacity} beams, not {len(codebook)}. "
            "Load that many at a time."
        )
    for codes in codebook:
        codes.check(profile)


def _latch(label: str) -> Attribute:
    return Attribute(label, "rx_load_spi")


def _differing(wanted: Values, held: Values) -> Values:
    def is_near(at: Attribute, value: str) -> bool:
        are_numbers = at.name == "frequency" and held[at].isdecimal() and value.isdecimal()
        return are_numbers and abs(int(held[at]) - int(value)) <= _LO_TOLERANCE_HZ

    return {at: v for at, v in wanted.items() if held.get(at) != v and not is_near(at, v)}


def _unsuitable(profile: Profile) -> str | None:
    phase, gain = profile.phase, profile.gain
    if (
        phase
        and len(phase.values) == _PHASES
        and math.isclose(abs(phase.values[1]), 2 * math.pi / _PHASES)
        and profile.delay is None
        and (gain is None or len(gain.values) == _MOST_GAIN + 1)
    ):
        return None
    return (
        "The iio controller drives ADAR1000s, which have 7-bit phase, 7-bit gain and no delay, and "
        f"{profile.name} differs. Use adi-phaser or adi-stingray, or a copy of one as your "
        "profile. For ADAR3000 or ADAR400x chips, use the iio-delay controller."
    )
