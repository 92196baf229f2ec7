"""Boards of ADAR400x or ADAR3000 delay chips behind their Linux IIO drivers.

Sources: analogdevicesinc/linux, drivers/iio/beamformer/adar400x.c at 3085b16, and adar300x.c at
8c2b7c2. No chip is reset, and no amplifier's setting is touched.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pydantic import Field

from ttdctl.beams import Band
from ttdctl.controllers.base import BenchController, DryRun
from ttdctl.controllers.iio import DaemonSettings, Word, check_stored, listing_of, uri_for_template
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.files.yaml_file import Document
from ttdctl.instruments.recovery import retry
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.profiles.wiring import Part
from ttdctl.wire.iio import REGISTER_ACCESS, Attribute, IioLink
from ttdctl.wire.port import Tap

_STATES = 64
_SCRATCH_PAD, _PROBE = 0x00A, 0xAD
_TEMPLATE = """\
# The computer whose IIO daemon serves the board: ip:HOST, ip:HOST:PORT, usb:1.5.5 or local:
controller:
  kind: iio-delay
  uri: {uri}
  labels: [{labels}]  # each device's label or name in `iio_info`, in the profile's order"""

Writes = list[tuple[Attribute, str]]


class IioDelaySettings(DaemonSettings):
    labels: list[Word] = Field(min_length=1, max_length=1024)


class _Chip(ABC):
    """The attribute writes of one chip. None but `update` changes its beam."""

    def __init__(self, label: str, part: Part) -> None:
        self.label, self.part = label, part

    def focus(self) -> Writes:
        """Make later writes reach this chip, and not another of the same device."""
        return []

    def update(self) -> Writes:
        return [*self.focus(), *self._set(beam0_update=1)]

    def register(self, address: int, value: int) -> Writes:
        return [(Attribute(self.label, REGISTER_ACCESS), f"{address:#x} {value:#x}")]

    @abstractmethod
    def direct(self, codes: Codes) -> Writes: ...

    @abstractmethod
    def store(self, state: int, codes: Codes) -> Writes: ...

    @abstractmethod
    def choose(self, state: int) -> Writes: ...

    def _set(self, **values: object) -> Writes:
        return [(Attribute(self.label, name), str(value)) for name, value in values.items()]

    def _sent(self, stage: str, codes: Codes) -> list[int]:
        """Return what each channel gets. One that the board does not use stays at code 0."""
        wire_codes = getattr(self.part.chip.spec, stage).wire_codes
        is_used = stage in self.part.controls
        return [
            wire_codes[getattr(codes, stage)[element] if is_used and element is not None else 0]
            for element in self.part.elements
        ]

    def _raw(self, codes: Codes) -> Writes:
        return [
            (Attribute(self.label, "raw", f"{kind}{channel}", is_output=True), str(value))
            for kind, stage in (("phase", "delay"), ("power", "gain"))
            for channel, value in enumerate(self._sent(stage, codes))
        ]


class _Adar400x(_Chip):
    def focus(self) -> Writes:
        return self._set(active_device=self.part.address)

    def direct(self, codes: Codes) -> Writes:
        return [*self.focus(), *self._set(beam0_mode="direct"), *self._raw(codes)]

    def store(self, state: int, codes: Codes) -> Writes:
        pairs = enumerate(zip(self._sent("delay", codes), self._sent("gain", codes), strict=True))
        lines = [f"{state}, {channel}, {delay}, {gain}\n" for channel, (delay, gain) in pairs]
        return [*self.focus(), *self._set(beam0_mode="ram", beamstate_ram="".join(lines))]

    def choose(self, state: int) -> Writes:
        # The driver has no attribute for the sequence's table, and its start and stop reach the
        # wrong register on any chip but the first. So: page 0, a sequence of entry 0, that entry.
        registers = {0x008: 0, 0x015: 0, 0x016: 0, 0x130: state}
        writes = [write for pair in registers.items() for write in self.register(*pair)]
        return [*self.focus(), *self._set(beam0_mode="ram"), *writes]


class _Adar3000(_Chip):
    def direct(self, codes: Codes) -> Writes:
        modes = self._set(update_intf_ctrl="SPI", beam0_mode="direct", beam0_load_mode="direct")
        return [*modes, *self._raw(codes)]

    def store(self, state: int, codes: Codes) -> Writes:
        return [*self._set(beam0_load_mode="memory", beam0_ram_index=state), *self._raw(codes)]

    def choose(self, state: int) -> Writes:
        return self._set(
            update_intf_ctrl="SPI", beam0_mode="memory", beam0_ram_start=state, beam0_ram_stop=state
        )


# The ADAR3000's other beams are left out: storing one makes its driver write past a buffer's end.
_CHIPS: dict[str, type[_Chip]] = {
    **dict.fromkeys(("adar4000", "adar4001", "adar4000-254ps", "adar4001-254ps"), _Adar400x),
    "adar3000": _Adar3000,
}


class IioDelayController(BenchController[IioDelaySettings]):
    """Checks that every chip answers, writes each whole, and then updates them."""

    schema = IioDelaySettings

    def __init__(self, profile: Profile, band: Band, section: Document, tap: Tap | None) -> None:
        super().__init__(profile, band, section, tap)
        self._link = IioLink("controller", self.settings.uri, self.settings.timeout_s, tap)
        self._chips = [
            _CHIPS[part.chip.name](label, part)
            for label, parts in zip(self.settings.labels, _devices(profile), strict=True)
            for part in parts
        ]
        self._ids: dict[str, str] = {}
        self._codebook: list[Codes] = []
        self._states_written: set[int] = set()

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> IioDelaySettings:
        if (reason := _unsuitable(profile)) is not None:
            raise section.error(["kind"], reason)
        settings, count = super().read_settings(profile, section), len(_devices(profile))
        if not len({label.lower() for label in settings.labels}) == len(settings.labels) == count:
            raise section.error(
                ["labels"],
                f"give {count} different label(s): one for each ADAR3000, and one for each chip "
                "select of ADAR400x.",
            )
        return settings

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        if (reason := _unsuitable(profile)) is not None:
            raise RequestError(reason)
        names = [parts[0].chip.name.partition("-")[0] for parts in _devices(profile)]
        labels = names if len(names) == 1 else [f"{name}_{at}" for at, name in enumerate(names)]
        return _TEMPLATE.format(uri=uri_for_template(addresses), labels=", ".join(labels))

    def open(self) -> None:
        self.require_address(self.settings.uri, "uri")
        if not self._link.is_open:
            self._send([])

    def apply(self, codes: Codes) -> None:
        self._send(self._beam(codes))

    def close(self) -> None:
        self._states_written.clear()
        self._link.close()

    def dry_run(self, codes: Codes) -> DryRun:
        return listing_of({"Beam": self._beam(codes)})

    def describe(self) -> dict[str, str]:
        return {"controller": f"IIO, with {', '.join(self.settings.labels)}"}

    def check_codebook(self, codebook: Sequence[Codes]) -> None:
        check_stored(self.profile, codebook, _STATES)

    def load_codebook(self, codebook: Sequence[Codes]) -> None:
        self.recall_codebook(codebook)
        self._send([write for state in range(len(codebook)) for write in self._store(state)])
        self._states_written.update(range(len(codebook)))

    def recall_codebook(self, codebook: Sequence[Codes]) -> None:
        """The chips may have lost power since, so each beam is written before its first use."""
        self.check_codebook(codebook)
        self._codebook = list(codebook)
        self._states_written.clear()

    def select_beam(self, index: int) -> None:
        def select() -> None:
            store = [] if index in self._states_written else self._store(index)
            choice = [write for chip in self._chips for write in chip.choose(index)]
            self._send_once([*store, *choice, *self._updates()])
            self._states_written.add(index)

        retry(select, self.close, on=LinkError)

    def _beam(self, codes: Codes) -> Writes:
        return [*(write for chip in self._chips for write in chip.direct(codes)), *self._updates()]

    def _store(self, state: int) -> Writes:
        codes = self._codebook[state]
        return [write for chip in self._chips for write in chip.store(state, codes)]

    def _updates(self) -> Writes:
        return [write for chip in self._chips for write in chip.update()]

    def _send(self, writes: Writes) -> None:
        retry(lambda: self._send_once(writes), self.close, on=LinkError)

    def _send_once(self, writes: Writes) -> None:
        self._connect()
        for chip in self._chips:
            self._check_answers(chip)
        self._write(writes)

    def _connect(self) -> None:
        self._link.open()
        for label in self.settings.labels:
            if (found := self._link.find(label)) is None:
                present = ", ".join(d.label or d.name or d.id for d in self._link.devices)
                raise HardwareError(
                    f"{self._link} has no device '{label}', only: {present[:600] or 'none'}. "
                    "List the right ones as `labels`, and check the `uri`."
                )
            self._ids[label] = found.id

    def _check_answers(self, chip: _Chip) -> None:
        """SPI has no acknowledgement. A chip that has lost power is silent until it is set up."""
        self._write([*chip.focus(), *chip.register(_SCRATCH_PAD, _PROBE)])
        (answer,) = self._link.read([Attribute(self._ids[chip.label], REGISTER_ACCESS)])
        if answer.lower() != f"{_PROBE:#x}":
            raise HardwareError(
                f"{self._link}: chip {chip.part.address} of {chip.label} does not answer. Check "
                "that the board has power, and has had it since Linux loaded its driver."
            )

    def _write(self, writes: Writes) -> None:
        self._link.write([(at._replace(device=self._ids[at.device]), text) for at, text in writes])


def _devices(profile: Profile) -> list[tuple[Part, ...]]:
    """Return the chips of each Linux device. One device serves a chip select of ADAR400x."""
    devices: list[tuple[Part, ...]] = []
    for bus in profile.buses.values():
        for parts in bus.chip_selects.values():
            is_one_device = _CHIPS[parts[0].chip.name] is _Adar400x
            devices += [parts] if is_one_device else [(part,) for part in parts]
    return devices


def _unsuitable(profile: Profile) -> str | None:
    names = {part.chip.name for bus in profile.buses.values() for part in bus.parts}
    if names and names <= _CHIPS.keys():
        return None
    others = ", ".join(sorted(names - _CHIPS.keys())) or "no SPI chips"
    return (
        f"The iio-delay controller drives only the chips {', '.join(_CHIPS)}, and {profile.name} "
        f"has {others}. Use the {profile.controller_kind} controller."
    )
