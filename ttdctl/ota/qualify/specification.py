"""A specification file: the beams to form, the modes to test, and the limits to meet."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ttdctl import units
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.files.paths import expand_home
from ttdctl.files.schema import Dbm, Decibels, Degrees, Name, Section, check_version, validate
from ttdctl.files.text import StrPath, read_text
from ttdctl.files.yaml_file import MAX_BYTES, Document, blame, load_yaml
from ttdctl.ota.calibration.recipe import Recipe, load_recipe, recipe_names
from ttdctl.ota.qualify.verdict import FIGURES, Bound

FORMAT_VERSION = 1
MAX_BEAMS = 64
MAX_ANGLE_DEG = 80.0  # past this an element's own pattern hides the array's
_MAX_MODES = 64


class Limit(NamedTuple):
    figure: str
    bound: Bound
    value: float


def parse_dbi(value: object) -> float:
    """Read an antenna's gain; a bare number is in dBi."""
    try:
        return units.parse_db(re.sub("(?i)dbi$", "dB", units.plain_text(str(value))))
    except RequestError:
        raise RequestError(
            f"'{str(value)[:40]}' is not a gain. Write a finite number, such as 17 dBi."
        ) from None


def _count(value: object) -> float:
    if not re.fullmatch("[0-9]{1,6}", text := units.plain_text(str(value))):
        raise RequestError(f"'{text[:40]}' is not a count. Write a whole number, such as 1.")
    return float(text)


def _level(value: object) -> float:
    """Data sheets often give a suppression, whose sign is the opposite. Any board would meet it."""
    if (level_db := units.parse_db(re.sub("(?i)dbc$", "dB", str(value)))) > 0:
        raise RequestError(
            f"this is a level below the beam's, so it is negative. Write -{level_db:g} dB."
        )
    return level_db


def _not_negative(parse: Callable[[object], float]) -> BeforeValidator:
    def parsed(value: object) -> float:
        if (number := parse(value)) < 0:
            raise RequestError(f"this is a size, so it is not negative. Write {-number:g}.")
        return number

    return BeforeValidator(parsed)


class _DeadElements(Section):
    max: Annotated[float, BeforeValidator(_count)]


class _NetGain(Section):
    min: Decibels | None = None
    max: Decibels | None = None


class _Gain(Section):
    min: Annotated[float, BeforeValidator(parse_dbi)] | None = None
    max: Annotated[float, BeforeValidator(parse_dbi)] | None = None


class _Eirp(Section):
    min: Dbm | None = None
    max: Dbm | None = None


class _ScanLoss(Section):
    max: Annotated[float, _not_negative(units.parse_db)]


class _Level(Section):
    max: Annotated[float, BeforeValidator(_level)]


class _Pointing(Section):
    max: Annotated[float, _not_negative(units.parse_deg)]


class _Limits(Section):
    dead_elements: _DeadElements | None = None
    net_gain: _NetGain | None = None
    gain: _Gain | None = None
    eirp: _Eirp | None = None
    scan_loss: _ScanLoss | None = None
    side_lobe: _Level | None = None
    pointing: _Pointing | None = None
    cross_polar: _Level | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _says_which_side(cls, given: Any, info: ValidationInfo) -> Any:
        """A limit that was left blank must not be taken for one that was left out."""
        if (
            not isinstance(given, dict)
            or not given
            or None in (given.get("min", 0), given.get("max", 0))
        ):
            side = FIGURES[str(info.field_name)].bound
            value = given if isinstance(given, str | int | float) else "..."
            raise ValueError(f"write it as {{{side}: {str(value)[:40]}}}, or remove the line.")
        return given

    @field_validator("net_gain", "gain", "eirp")
    @classmethod
    def _can_be_met(cls, limit: _NetGain | _Gain | _Eirp) -> Section:
        if limit.min is not None and limit.max is not None and limit.min > limit.max:
            raise ValueError("its min is above its max, so no board could pass.")
        return limit


class _Beam(Section):
    angle_deg: Degrees = Field(alias="angle", ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)
    elevation_deg: Degrees = Field(0.0, alias="elevation", ge=-MAX_ANGLE_DEG, le=MAX_ANGLE_DEG)

    @model_validator(mode="before")
    @classmethod
    def _from_an_angle(cls, given: Any) -> Any:
        if isinstance(given, list):
            raise ValueError("each beam has one angle. Give split beams in a codebook file.")
        return given if isinstance(given, dict) else {"angle": given}


class _File(Section):
    version: Literal[1] = 1
    name: str = Field("", max_length=200)
    beams: list[_Beam] = Field(default_factory=list, min_length=1, max_length=MAX_BEAMS)
    modes: list[Name] = Field(default_factory=list, min_length=1, max_length=_MAX_MODES)
    recipe: str = "default"
    limits: _Limits

    @field_validator("beams", "modes", mode="before")
    @classmethod
    def _as_a_list(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    @field_validator("beams", "modes")
    @classmethod
    def _each_once(cls, given: list[Any]) -> list[Any]:
        if len(set(given)) < len(given):
            raise ValueError("it lists one twice. Give each once.")
        return given


@dataclass(frozen=True)
class Specification:
    """What a board must do to pass. Get one from `load`."""

    path: Path
    name: str
    limits: tuple[Limit, ...]
    beams: tuple[Direction, ...] | Path  # one user's direction for each beam, or a codebook
    modes: tuple[str, ...]  # with none, the bench's own mode is tested
    recipe: Recipe = field(repr=False)
    text: str = field(repr=False)
    sha256: str = field(repr=False)  # of the file, followed by any codebook and recipe file

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read and check a specification's YAML file."""
        file = expand_home(path)
        document = load_yaml(file, what="specification")
        check_version(document, FORMAT_VERSION)
        codebook = _take_codebook(document, file.parent)
        written = validate(_File, document)
        limits = tuple(
            Limit(figure, bound, value)
            for figure, sides in written.limits.model_dump(exclude_none=True).items()
            for bound, value in sides.items()
        )
        if not limits:
            raise document.error(
                ["limits"], "there is no limit, so any board would pass. Give at least one."
            )
        is_shipped = written.recipe.strip().lower() in recipe_names()
        recipe_file = None if is_shipped else file.parent / expand_home(written.recipe)
        with blame(document, "recipe", name_key=False):
            is_file = recipe_file is not None and (recipe_file.suffix or recipe_file.is_file())
            recipe = load_recipe(recipe_file if recipe_file and is_file else written.recipe)
        with blame(document, "beams", name_key=False):
            if codebook is not None:  # for its limit on size, and its errors
                read_text(codebook, what="codebook", max_bytes=MAX_BYTES)
        contents = (each.read_bytes() for each in (file, codebook, recipe_file) if each)
        directions = [Direction(beam.angle_deg, beam.elevation_deg) for beam in written.beams]
        return cls(
            file,
            written.name or file.stem,
            limits,
            codebook or tuple(directions or [Direction(0.0)]),
            tuple(written.modes),
            recipe,
            read_text(file, what="specification", max_bytes=MAX_BYTES, unknown_letters="warn"),
            hashlib.sha256(b"".join(contents)).hexdigest(),
        )

    @property
    def figures(self) -> set[str]:
        """The names of the figures that have a limit."""
        return {limit.figure for limit in self.limits}


def _take_codebook(document: Document, folder: Path) -> Path | None:
    """Remove `beams` from the document if it names a file, and return that."""
    beams = document.data.get("beams")
    if not (isinstance(beams, str) and re.search(r"\.[A-Za-z]{3,4}$", beams)):
        return None
    del document.data["beams"]
    return folder / expand_home(beams)
