"""A board as the rest of ttdctl sees it."""

import copy
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ttdctl.errors import FileError
from ttdctl.files.job import UsedFile, job
from ttdctl.files.schema import check_version, validate
from ttdctl.files.text import StrPath
from ttdctl.files.yaml_file import Document, blame, plain_document
from ttdctl.profiles.board_schema import FORMAT_VERSION, BoardSpec, Positions
from ttdctl.profiles.chip import Chip, digest
from ttdctl.profiles.loading import ChipLibrary, describes_chip, find_file, read_file
from ttdctl.profiles.modes import Mode, as_seen_in, find_mode, usual_mode
from ttdctl.profiles.stages import STAGES, Groups, Stage
from ttdctl.profiles.wiring import BusSpec, Part, Wiring, read_stages
from ttdctl.units import format_hz

_KEYS_OF_A_MODE = (
    "band",
    "carrier",
    "carrier_hz",
    "lo",
    "lo_hz",
    "default_band",
    "buses",
    "stages",
)


@dataclass(frozen=True, repr=False, eq=False)
class Profile:
    """One board: where its elements are, what their codes do, and how its chips are wired.

    A board that has `modes` is always seen in one of them. `in_mode` gives it in another.
    """

    name: str
    description: str
    positions_m: Positions
    carrier_hz: float
    min_hz: float
    max_hz: float
    default_center_hz: float
    default_width_hz: float
    lo_hz: float  # 0 if the delay is at RF; otherwise it acts on f - lo_hz
    delay: Stage | None
    phase: Stage | None
    gain: Stage | None
    can_switch_off: bool
    buses: dict[str, BusSpec]  # empty if the board's file gives `stages` in their place
    _document: dict[str, Any] = field(repr=False)
    source_files: tuple[UsedFile, ...] = field(default=(), repr=False)
    common_offset: bool = True  # whether a delay and phase common to all elements are chosen
    mode: Mode | None = None
    _by_mode: Mapping[str, Self] = field(default_factory=dict)
    _controller: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Profile {self.title}: {self.n_elements} elements>"

    @property
    def title(self) -> str:
        """The board's name, and its mode if it has any."""
        return f"{self.name} in mode {self.mode}" if self.mode else self.name

    @property
    def modes(self) -> dict[str, Mode]:
        """All the board's modes, by name and in the file's order."""
        return {name: each.mode for name, each in self._by_mode.items() if each.mode}

    def in_mode(self, mode: Mode | str | None) -> Self:
        """Return the same board in another of its modes. None leaves it as it is."""
        if mode is None:
            return self
        other = self._by_mode[find_mode(mode, self._by_mode, self.name)]
        return self if other.mode == self.mode else replace(other, source_files=self.source_files)

    def refuse_other_mode(self, fingerprint: str, what: str) -> None:
        """Refuse `what`, such as "The calibration", if it was made in another of the modes."""
        for name, other in self._by_mode.items():
            if other.fingerprint == fingerprint and other.mode != self.mode:
                raise FileError(
                    f"{what} is for mode {name}, not {self.mode}. "
                    f"Make one in mode {self.mode}, or set {{}} to {name}.",
                    argument="mode",
                )

    @property
    def n_elements(self) -> int:
        """How many elements the board has, dead ones included."""
        return len(self.positions_m)

    @property
    def controls(self) -> list[str]:
        """What can be set: the stages that the board has, then "on" if elements can be off."""
        return [name for name in STAGES if getattr(self, name)] + ["on"] * self.can_switch_off

    @property
    def delay_groups(self) -> Groups | None:
        """The elements on each delay line; None unless some share one."""
        return self.delay.groups if self.delay else None

    @property
    def controller(self) -> dict[str, Any]:
        """The settings that the board's file gives its usual controller."""
        return copy.deepcopy(self._controller)

    @property
    def controller_kind(self) -> str:
        """The controller that `ttdctl init` and the simulator choose for this board."""
        usual = "spi" if self.buses else "serial"
        return str(self.controller.get("kind") or usual).strip().lower()

    @property
    def stored_beams(self) -> int:
        """How many beams fit the chips' RAM; 0 if none of them has any."""
        rams = (part.chip.spec.beam_ram for bus in self.buses.values() for part in bus.parts)
        return min((ram.beams for ram in rams if ram), default=0)

    @property
    def document(self) -> dict[str, Any]:
        """The profile as plain data with its chips written out, to be stored with results."""
        return copy.deepcopy(self._document)

    @classmethod
    def from_dict(cls, keys: Mapping[str, object]) -> Self:
        """Build a board from the keys of a board file. Quantities are text, or SI numbers.

        Tuples, ranges and NumPy's arrays serve as lists. Angles are in degrees, as in a file.
        """
        document = plain_document(keys, "The profile's dictionary")
        check_version(document, FORMAT_VERSION)
        document.data.setdefault("name", "unnamed")
        with job() as reading:
            profile = cls._build_new(document, Path())
        return replace(profile, source_files=reading.files)

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Self:
        """Rebuild a profile from its `document`. No file of the user's is read."""
        if not isinstance(document, dict):
            raise FileError("The stored profile is damaged: it holds no keys. Use another copy.")
        stored = Document(copy.deepcopy(document), "stored profile")
        check_version(stored, FORMAT_VERSION)
        return cls._build(stored, folder=None)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of geometry, stages, wiring and mode. Notes and spelling do not change it."""
        # Calibrations store it, so what goes into it must never change for an existing profile.
        buses = [
            [[number, [_part_facts(part) for part in parts]] for number, parts in lines]
            for lines in (sorted(bus.chip_selects.items()) for bus in self.buses.values())
        ]
        facts = {
            "positions_um": [[round(x_m * 1e6), round(y_m * 1e6)] for x_m, y_m in self.positions_m],
            "lo_hz": round(self.lo_hz),
            "stages": [
                stage and _stage_facts(stage) for stage in (self.delay, self.phase, self.gain)
            ],
            "buses": sorted(map(json.dumps, buses)),
        }
        if self.delay_groups:
            facts["delay_groups"] = sorted(map(sorted, self.delay_groups))
        if sent := [
            stage.sent for stage in (self.delay, self.phase, self.gain) if stage and stage.sent
        ]:
            facts["sent"] = sent
        if self.mode:  # two modes may be wired alike, and still differ in every element's error
            facts["mode"] = [self.mode.name, self.mode.direction, self.mode.polarisation]
        return digest(facts)

    @classmethod
    def _build_new(cls, document: Document, folder: Path) -> Self:
        """Also refuse unsafe latch wiring, which a stored run's profile may have and must open."""
        profile = cls._build(document, folder)
        for each in profile._by_mode.values() or [profile]:
            for name, bus in each.buses.items():
                with blame(_view_of(document, each.mode), "buses", name):
                    bus.check_latches()
        return profile

    @classmethod
    def _build(cls, document: Document, folder: Path | None) -> Self:
        board = validate(BoardSpec, document)
        library = _Chips(ChipLibrary(document, folder))
        # By the board's own carrier, since the elements do not move when a mode has another.
        carrier_hz = _frequencies(board, document)[0]
        with blame(document, "geometry"):
            positions_m = board.geometry.positions_m(carrier_hz)
        if not board.modes:
            profile = cls._build_one(board, document, library, None, positions_m)
            version = board.needed_version(chip.spec for chip in library.chips.values())
            return replace(profile, _document={"version": version, **library.written_out(document)})
        modes = {
            name: Mode(
                name, spec.direction, spec.polarisation, spec.description.strip(), spec.passive
            )
            for name, spec in board.modes.items()
        }
        built = {}
        for name, mode in modes.items():
            view = _view_of(document, mode)
            if not (view.data.get("buses") or view.data.get("stages")):
                message = f"mode {name} has no wiring. Give it, or the board, 'buses' or 'stages'."
                raise document.error(["modes", name], message)
            own = validate(BoardSpec, view)
            built[name] = cls._build_one(own, view, library, mode, positions_m)
        whole = library.written_out(document)
        by_mode: dict[str, Self] = {}
        for name, profile in built.items():
            stored = whole | {"version": FORMAT_VERSION, "mode": name}
            buses = dict(profile.buses)
            for other in built.values():
                for bus in buses.keys() & other.buses.keys():
                    buses[bus] = buses[bus].leaving_transmit_of(other.buses[bus])
            by_mode[name] = replace(profile, buses=buses, _by_mode=by_mode, _document=stored)
        return by_mode[board.mode or usual_mode(modes)]

    @classmethod
    def _build_one(
        cls,
        board: BoardSpec,
        document: Document,
        library: "_Chips",
        mode: Mode | None,
        positions_m: Positions,
    ) -> Self:
        """Build a board without modes, or one mode's view of a board."""
        carrier_hz, center_hz, width_hz = _frequencies(board, document)
        chips = library.load(board, document)
        if board.stages:
            stages = read_stages(board.stages, len(positions_m), document)
            buses, can_switch_off = {}, board.stages.on
        else:
            wiring = Wiring(len(positions_m), mode)
            wiring.connect(board, chips, document)
            stages, buses, can_switch_off = wiring.stages, wiring.buses, wiring.can_switch_off
        if board.lo_hz and "delay" not in stages:
            raise document.error(["lo"], "'lo' places the delay, and there is none. Remove it.")
        return cls(
            name=board.name,
            description=board.description.strip(),
            positions_m=positions_m,
            carrier_hz=carrier_hz,
            min_hz=board.band.min_hz,
            max_hz=board.band.max_hz,
            default_center_hz=center_hz,
            default_width_hz=width_hz,
            lo_hz=board.lo_hz or 0.0,
            delay=stages.get("delay"),
            phase=stages.get("phase"),
            gain=stages.get("gain"),
            can_switch_off=can_switch_off,
            buses=buses,
            _document={},
            _controller=board.controller or {},
            common_offset=board.common_offset,
            mode=mode,
        )


def load_profile(
    name_or_path: StrPath, *, relative_to: Path | None = None, mode: str | None = None
) -> Profile:
    """Load a built-in board by name, or a file. A relative path starts in folder `relative_to`.

    A board that has modes is in `mode`, or else in the first that receives.
    """
    with job() as reading:
        profile = _read_profile(find_file("board", name_or_path, relative_to or Path()))
    return replace(profile.in_mode(mode), source_files=reading.files)


def _read_profile(path: Path) -> Profile:
    document = read_file("board", path)
    if describes_chip(document):
        raise FileError(f"{path} describes a chip. Name a board file that has it on a bus.")
    document.data.setdefault("name", path.stem)
    return Profile._build_new(document, path.parent)


def _view_of(document: Document, mode: Mode | None) -> Document:
    if mode is None:
        return document
    own, data = document.data["modes"][mode.name], document.data
    # What goes with a key that the mode replaces does not carry over from the board.
    if "band" in own:
        data = {k: v for k, v in data.items() if k not in ("carrier", "carrier_hz", "default_band")}
    if own.keys() & {"buses", "stages"}:
        data = {key: value for key, value in data.items() if key not in ("buses", "stages")}
    document = replace(document, data=data)
    return as_seen_in(document, mode.name, replaced=_KEYS_OF_A_MODE, merged=["controller"])


def _frequencies(board: BoardSpec, document: Document) -> tuple[float, float, float]:
    """Return the carrier, and the centre and width of the default band."""
    low_hz, high_hz = board.band.min_hz, board.band.max_hz
    inside = f"inside the band, {format_hz(low_hz)} to {format_hz(high_hz)}. Check it and its unit."
    carrier_hz = board.carrier_hz or (low_hz + high_hz) / 2
    if not low_hz <= carrier_hz <= high_hz:
        raise document.error(["carrier"], f"the carrier must lie {inside}")
    if board.default_band is None:
        return carrier_hz, (low_hz + high_hz) / 2, high_hz - low_hz
    center_hz, width_hz = board.default_band.center_hz, board.default_band.width_hz
    if center_hz - width_hz / 2 < low_hz or center_hz + width_hz / 2 > high_hz:
        raise document.error(["default_band"], f"the default band must lie {inside}")
    return carrier_hz, center_hz, width_hz


class _Chips:
    """The chips that a board places. Each is built once, however many modes place it."""

    def __init__(self, library: ChipLibrary) -> None:
        self.chips: dict[str, Chip] = {}
        self._library = library
        self._descriptions: dict[str, Any] = {}

    def load(self, board: BoardSpec, document: Document) -> dict[str, Chip]:
        for bus, placements in board.buses.items():
            for index, placement in enumerate(placements):
                location = ("buses", bus, index, "chip")
                for reference in placement.chip:
                    if (key := reference.strip().lower()) not in self.chips:
                        loaded = self._library.load(reference, document, location)
                        self.chips[key], self._descriptions[key] = loaded
                    with blame(document, *location):
                        _check_band(board, self.chips[key])
        return self.chips

    def written_out(self, document: Document) -> dict[str, Any]:
        """Return the board's keys with every chip in full, once all are loaded."""
        self._library.refuse_unused()
        return {**document.data, "chips": self._descriptions}


def _check_band(board: BoardSpec, chip: Chip) -> None:
    if (limits := chip.spec.band) is None:
        return
    at_rf = [board.band.min_hz, board.band.max_hz]
    at_if = sorted(abs(edge_hz - (board.lo_hz or 0.0)) for edge_hz in at_rf)
    # Only the delay's place is known. Other chips may sit on either side of the mixer.
    places = [at_if] if "delay" in chip.stages else [at_if, at_rf]
    if not any(limits.min_hz <= low_hz and high_hz <= limits.max_hz for low_hz, high_hz in places):
        raise ValueError(
            f"{chip.name} covers {format_hz(limits.min_hz)} to {format_hz(limits.max_hz)}, but "
            f"would carry {format_hz(at_if[0])} to {format_hz(at_if[1])}. "
            "Correct the board's 'band', or give 'lo' if the chip is at IF."
        )


def _stage_facts(stage: Stage) -> list[str]:
    return [f"{0.0 - value if stage.is_sign_corrected else value:.6e}" for value in stage.values]


def _part_facts(part: Part) -> list[object]:
    return [part.address, part.elements, sorted(part.controls), part.chip.fingerprint]
