"""Receiving ADAR1000s behind the Linux IIO driver, as on ADI's Phaser and Stingray.

Sources: analogdevicesinc/linux, drivers/iio/beamformer/adar1000.c, and pyadi-iio's `adar1000.py`
and `cn0566.py`. No chip is reset, and only a board's own `start_up` can touch a bias or a switch.
"""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from ttdctl.beams import Band
from ttdctl.controllers.base import PLACEHOLDER, BenchController, DryRun, LinkTest, Mixer
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.files.schema import Hertz, Seconds, Section
from ttdctl.files.yaml_file import Document
from ttdctl.instruments.recovery import pause, retry
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.wire.iio import Attribute, IioLink, check_uri
from ttdctl.wire.port import Tap

_PHASES, _MOST_GAIN = 128, 127
_EVERY_CHIP = "chips"
_LO_TOLERANCE_HZ = 100  # the synthesiser reports the frequency that its dividers really give
_LO_SETTLING_S = 0.02
# What makes a chip receive, by its registers and not its memory.
_RECEIVING = {
    **dict.fromkeys(("sequencer_enable", "beam_mem_enable"), "0"),
    **dict.fromkeys(("rx_vga_enable", "rx_vm_enable", "rx_lna_enable", "rx_en"), "1"),
}
_OF_A_CHANNEL = ("powerdown", "attenuation", "hardwaregain", "phase")
_DIRECTION = ("tx_en", "tr_spi", "tr_source")

_TEMPLATE = """\
# The computer whose IIO daemon serves the board: ip:HOST, ip:HOST:PORT, usb:1.5.5 or local:
controller:
  kind: iio
  uri: {uri}
  # labels: [{labels}]  # if `iio_info` shows others"""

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
    divider: int = Field(1, ge=1)
    outputs: int = Field(1, ge=1, le=2)


class StartUpStep(Section):
    device: Word  # or "chips", for each of them
    output: Word | None = None  # a channel
    set: dict[Word, Word]


class IioSettings(Section):
    uri: Annotated[str, AfterValidator(lambda uri: uri if uri == PLACEHOLDER else check_uri(uri))]
    timeout_s: Seconds = Field(5.0, alias="timeout", gt=0, le=3600)
    chips: list[IioChip] = Field(min_length=1, max_length=1024)
    labels: list[Word] | None = None  # in place of those in `chips`, in the same order
    lo: Lo | None = None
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
        if settings.lo is not None:
            self.mixer = Mixer(band.center_hz + settings.lo.if_hz, settings.lo.outputs)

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
        return settings

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        if (reason := _unsuitable(profile)) is not None:
            raise RequestError(reason)
        if len(addresses) > 1:
            raise RequestError("An IIO board has one URI. Give --port once.")
        try:
            uri = json.dumps(check_uri(addresses[0])) if addresses else PLACEHOLDER
        except ValueError as error:
            raise RequestError(f"--port {error}") from None
        if chips := profile.controller.get("chips"):
            return _TEMPLATE.format(uri=uri, labels=", ".join(str(c.get("label")) for c in chips))
        head = _TEMPLATE.format(uri=uri, labels="").rpartition("\n")[0]
        return head + "\n  chips:\n    - {label: BEAM0, elements: [0, 1, 2, 3]}  # and so on"

    def open(self) -> None:
        self.require_address(self.settings.uri, "uri")
        retry(self._connect, self.close, on=LinkError)

    def apply(self, codes: Codes) -> None:
        retry(lambda: self._apply_once(codes), self.close, on=LinkError)

    def close(self) -> None:
        self._held = None
        self._link.close()

    def dry_run(self, codes: Codes) -> DryRun:
        beam = self._beam(codes)
        parts = {
            "Start-up, each written only if it differs": [*self._start_up().items()],
            "Beam": [*beam.items(), *self._latches(beam)],
        }
        writes = [
            {"device": at.device, "channel": at.channel, "output": at.is_output}
            | {"attribute": at.name, "value": value}
            for part in parts.values()
            for at, value in part
        ]
        listings = {name: [f"{at} = {value}" for at, value in part] for name, part in parts.items()}
        return DryRun(listings, {"writes": writes})

    def describe(self) -> dict[str, str]:
        model = self._link.facts.get("hw_model") or self._link.facts.get("hw_carrier") or "Linux"
        return {"controller": f"IIO on {model}, with {', '.join(self._labels)}"}

    def link_tests(self) -> Iterator[LinkTest]:
        self.silence = "the controller failed."
        yield from super().link_tests()
        yield LinkTest(
            "chips", self._test_chips if self._link.is_open else "The controller failed."
        )

    def _test_chips(self) -> str:
        wanted = self._start_up()
        self._check_direction(wanted)
        switches = [powerdown for powerdown, *_ in self._channels.values()]
        held = self._read([*wanted, *switches])
        if _differing(wanted, held) or all(held[at] == "1" for at in switches):
            self.silence = "the board has not been started for this band."
            return "They are found, and not started. `ttdctl steer` starts them."
        self.silence = None
        return "They are started, and receiving."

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
        beam, is_first = self._beam(codes), self._held is None
        if self._held is None:
            # The driver answers for a phase from its own memory, so phases are always written.
            self._held = self._read([at for at in beam if at.name != "phase"])
            self._start()
        changes = _differing(beam, self._held)
        self._write([*changes.items(), *self._latches(changes)])
        if is_first:
            self._confirm({at: value for at, value in changes.items() if at.name != "phase"})
        self._held |= changes

    def _start(self) -> None:
        wanted = self._start_up()
        self._check_direction(wanted)
        changes = _differing(wanted, self._read(list(wanted)))
        self._write(list(changes.items()))
        self._confirm(changes)
        if self.mixer is not None and changes:
            pause(_LO_SETTLING_S)

    def _check_direction(self, start_up: Values) -> None:
        """Refuse to turn round a chip that transmits, unless the board's own start-up does so."""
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

    def _start_up(self) -> Values:
        values: Values = {}
        if self.settings.lo is not None and self.mixer is not None:
            at = Attribute(self.settings.lo.device, "frequency", "altvoltage0", is_output=True)
            values[at] = str(round(self.mixer.lo_hz / self.settings.lo.divider))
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
            values[degrees] = f"{phase[n] * 360 / _PHASES:.7g}"
        return values

    def _latches(self, changes: Values) -> list[tuple[Attribute, str]]:
        labels = dict.fromkeys(at.device for at in changes if at.name != "powerdown")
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
        f"{profile.name} differs. Use adi-phaser or adi-stingray, or a copy of one as your profile."
    )
