"""The keys of a board file. What can be checked within one section is checked here."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ttdctl.files.schema import AnyCase, Hertz, Metres, Name, Section
from ttdctl.profiles.bias import BiasOrNone
from ttdctl.profiles.chip_schema import Byte, ChipSpec, Count, FrequencyRange, Note
from ttdctl.profiles.modes import MAX_MODES, check_mode_name
from ttdctl.profiles.stages import OneOrMany, StageSpec
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S, plain_text

# 2 added `stages`, `groups`, `controller` and `common_offset`; 3, `bit_loss`; 4, `modes`.
FORMAT_VERSION = 4
MAX_ELEMENTS = 4096
MAX_BUSES = 256
_MAX_SPACING_WAVELENGTHS = 100

Positions = tuple[tuple[float, float], ...]


def _expand_elements(value: Any) -> list[int | None]:
    """Read `0-15`, `15-0` or `[3, 2, unused, 4-7]`."""
    elements: list[int | None] = []
    for item in value if isinstance(value, list) else str(value).split(","):
        text = plain_text(str(item)).lower()
        if text == "unused":
            elements.append(None)
        elif match := re.fullmatch(r"(\d{1,4})(?:\s*(?:-|\.\.)\s*(\d{1,4}))?", text):
            first, last = int(match[1]), int(match[2] or match[1])
            step = 1 if last >= first else -1
            elements.extend(range(first, last + step, step))
        else:
            raise ValueError(
                f"'{text[:60]}' is not an element. Write a number, a range such as 0-7, or unused."
            )
        if len(elements) > 4 * MAX_ELEMENTS:
            raise ValueError(f"a board has at most {MAX_ELEMENTS} elements. Check the ranges.")
    return elements


def _expand_groups(value: Any) -> list[list[int]]:
    """Read `[0-3, 4-7]` or `[[0, 2], [1, 3], unused]`. An unused line has no elements."""
    if not isinstance(value, list):
        raise ValueError("list the elements of each delay line, as in [0-3, 4-7].")
    groups, count = [], 0
    for item in value:
        groups.append([element for element in _expand_elements(item) if element is not None])
        count += len(groups[-1]) or 1
        if count > 4 * MAX_ELEMENTS:
            raise ValueError(f"a board has at most {MAX_ELEMENTS} elements. Check the ranges.")
    return groups


GroupList = Annotated[tuple[tuple[int, ...], ...], BeforeValidator(_expand_groups)]


class Geometry(Section):
    """Where the elements are: in a line, on a grid, or as listed."""

    elements: int | None = Field(default=None, ge=1, le=MAX_ELEMENTS)
    rows: int | None = Field(default=None, ge=1)
    columns: int | None = Field(default=None, ge=1)
    spacing_m: Metres | None = Field(default=None, alias="spacing", gt=0)
    row_spacing_m: Metres | None = Field(default=None, alias="row_spacing", gt=0)
    positions: tuple[tuple[Metres, Metres], ...] | None = Field(
        default=None, min_length=1, max_length=MAX_ELEMENTS
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = bool(self.elements) + bool(self.rows or self.columns) + bool(self.positions)
        if kinds != 1 or bool(self.rows) != bool(self.columns):
            raise ValueError("give 'elements' (a line), 'rows' and 'columns', or 'positions'.")
        if (self.spacing_m and self.positions) or (self.row_spacing_m and not self.rows):
            raise ValueError("that spacing does not apply to this kind of geometry. Remove it.")
        if (self.rows or 1) * (self.columns or 1) > MAX_ELEMENTS:
            raise ValueError(f"a board has at most {MAX_ELEMENTS} elements. Check the counts.")
        if self.positions and len(set(self.positions)) < len(self.positions):
            raise ValueError("two elements share a position. Give each its own.")
        return self

    def positions_m(self, carrier_hz: float) -> Positions:
        """Return each element's (x, y). A grid is numbered along x, row after row."""
        wavelength_m = SPEED_OF_LIGHT_M_PER_S / carrier_hz
        step_x_m = self.spacing_m or wavelength_m / 2
        step_y_m = self.row_spacing_m or step_x_m
        positions = self.positions or tuple(
            (column * step_x_m, row * step_y_m)
            for row in range(self.rows or 1)
            for column in range(self.columns or self.elements or 1)
        )
        span_m = max(max(axis) - min(axis) for axis in zip(*positions, strict=True))
        if span_m > _MAX_SPACING_WAVELENGTHS * wavelength_m * len(positions) / 2:
            raise ValueError(f"the array is {span_m:g} m across. Give the unit, as in '5.35 mm'.")
        return positions


class DefaultBand(Section):
    """The band to use when none is asked for."""

    center_hz: Hertz = Field(alias="center", gt=0)
    width_hz: Hertz = Field(alias="width", ge=0)

    @field_validator("width_hz")
    @classmethod
    def _has_a_unit(cls, width_hz: float) -> float:
        if 0 < width_hz < 1e3:
            raise ValueError(f"it is {width_hz:g} Hz. Give the unit, or 0 for one tone.")
        return width_hz


class Placement(Section):
    """As many chips as it takes to serve the listed elements, in the order of their channels."""

    chip: Annotated[tuple[str, ...], OneOrMany] = Field(min_length=1, max_length=8)
    elements: Annotated[tuple[int | None, ...], BeforeValidator(_expand_elements)] = Field(
        default=(), min_length=1
    )
    groups: GroupList = Field(default=(), min_length=1)  # for delay lines that elements share
    chip_select: int = Field(default=0, ge=0, le=255)
    address: Count | None = None
    use: (
        Annotated[
            tuple[Annotated[Literal["delay", "phase", "gain", "on"], AnyCase], ...], OneOrMany
        ]
        | None
    ) = None
    read_back: bool = True
    reset: bool | None = None
    bias: BiasOrNone = None
    switch: Byte | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.elements) == bool(self.groups):
            raise ValueError("give 'elements', or 'groups' for delay lines that elements share.")
        if self.groups and self.use not in (None, ("delay",)):
            raise ValueError("elements can share only a delay. Remove 'use'.")
        return self


class BoardStage(StageSpec):
    """A stage of a board whose chips are driven by other firmware or software."""

    groups: GroupList | None = None


class BoardStages(Section):
    delay: BoardStage | None = None
    phase: BoardStage | None = None
    gain: BoardStage | None = None
    on: bool = False  # whether elements can be switched off


Buses = Annotated[
    dict[str, Annotated[tuple[Placement, ...], OneOrMany, Field(min_length=1)]],
    Field(min_length=1, max_length=MAX_BUSES),
]


def _spelt_out(**words: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        word = value.strip().lower() if isinstance(value, str) else None
        return value if word is None else words.get(word, word)

    return BeforeValidator(read)


class ModeSpec(Section):
    """One of a board's `modes`. Every key after `description` takes the place of the board's."""

    direction: Annotated[Literal["receive", "transmit"], _spelt_out(rx="receive", tx="transmit")]
    polarisation: Annotated[Literal["h", "v"] | None, _spelt_out(horizontal="h", vertical="v")] = (
        None
    )
    passive: bool = False
    description: Note = ""
    band: FrequencyRange | None = None
    carrier_hz: Hertz | None = Field(default=None, alias="carrier", gt=0)
    lo_hz: Hertz | None = Field(default=None, alias="lo", ge=1e3)
    default_band: DefaultBand | None = None
    buses: Buses | None = None
    stages: BoardStages | None = None
    controller: dict[str, Any] | None = None  # laid over the board's, key by key


class BoardSpec(Section):
    """A board file."""

    version: int = Field(default=1, ge=1, le=FORMAT_VERSION)
    name: str = Field(min_length=1, max_length=100)
    description: Note = ""
    geometry: Geometry
    band: FrequencyRange
    carrier_hz: Hertz | None = Field(default=None, alias="carrier", gt=0)
    lo_hz: Hertz | None = Field(default=None, alias="lo", ge=1e3)
    default_band: DefaultBand | None = None
    buses: Buses = Field(default_factory=dict)
    stages: BoardStages | None = None
    chips: dict[str, dict[str, Any]] = Field(default_factory=dict)
    controller: dict[str, Any] | None = None  # the usual kind, and defaults for its settings
    common_offset: bool = True  # false starts from code 0, as vendors' software does
    modes: dict[str, ModeSpec] = Field(default_factory=dict, min_length=1, max_length=MAX_MODES)
    mode: Name | None = None  # a stored profile says here which mode it was in

    @field_validator("modes")
    @classmethod
    def _have_plain_names(cls, modes: dict[str, ModeSpec]) -> dict[str, ModeSpec]:
        for name in modes:
            check_mode_name(name)
        return modes

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mode is not None and self.mode not in self.modes:
            raise ValueError(f"'mode' names '{self.mode[:40]}', which is not among the 'modes'.")
        if self.modes:
            return self  # each mode's view of the file is checked by itself
        if self.buses and self.stages:
            raise ValueError("'stages' takes the place of 'buses'. Keep one of them.")
        if not (self.buses or self.stages):
            raise ValueError(
                "'buses' is missing. Add it, or 'stages' if something else speaks to the chips."
            )
        return self

    def needed_version(self, chips: Iterable[ChipSpec]) -> int:
        """The oldest format that holds this board, so that earlier releases read what they can."""
        chips = list(chips)
        if any(chip.version >= 3 for chip in chips):
            return 4
        holders = [self.stages] if self.stages else chips
        stages = [stage for holder in holders for stage in (holder.delay, holder.phase) if stage]
        if any(stage.bit_loss_db for stage in stages):
            return 3
        shares = any(placement.groups for bus in self.buses.values() for placement in bus)
        is_new = shares or self.model_fields_set & {"stages", "controller", "common_offset"}
        return 2 if is_new else 1
