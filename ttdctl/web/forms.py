"""What the page may ask for. Only the shape is checked here; `Bench` judges the rest."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ttdctl import units
from ttdctl.beams.target import MAX_NULLS
from ttdctl.errors import RequestError, suggest
from ttdctl.ota.calibration import Recipe, load_recipe, recipe_names

DEFAULT_SNR_DB = 10.0  # as in `design`, so that typing it changes no beam
MAX_USERS = 16
MIN_STEP_DEG = 0.1

_SnrDb = Annotated[float, Field(ge=-60, le=100)]  # with one element


@cache
def shipped_recipes() -> dict[str, Recipe]:
    return {name: load_recipe(name) for name in recipe_names()}


def is_refresh(recipe: str) -> bool:
    return shipped_recipes()[recipe].solve == "refresh"


class _Form(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)


class BeamForm(_Form):
    angles_deg: list[float] = Field(min_length=1, max_length=MAX_USERS)
    edges_hz: list[float] | None = Field(default=None, max_length=MAX_USERS)  # None: equal subbands
    method: str = Field(default="hdb", max_length=100)
    elevations_deg: list[float] | None = Field(default=None, max_length=MAX_USERS)
    assign: Literal["best"] | None = None
    taper: str | None = Field(default=None, max_length=100)
    nulls_deg: list[float] | None = Field(default=None, max_length=MAX_NULLS)
    null_elevations_deg: list[float] | None = Field(default=None, max_length=MAX_NULLS)
    focus_m: float | None = None
    levelling: Literal[False] | None = None
    snr_db: list[_SnrDb] | None = Field(default=None, min_length=1, max_length=MAX_USERS)
    tuned: str | None = Field(default=None, max_length=100)  # a name that Tune gave; never a path

    def request(self) -> dict[str, Any]:
        """Return keyword arguments for `Board.plan`."""
        return self.model_dump(exclude_none=True, exclude={"tuned"})

    def with_snr(self) -> Self:
        return self.model_copy(update={"snr_db": self.snr_db or [DEFAULT_SNR_DB]})

    def untuned(self) -> Self:
        return self.model_copy(update={"tuned": None})

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True) | {"edges_hz": self.edges_hz}


class ScanForm(_Form):
    first_deg: float = Field(ge=-90, le=90)
    last_deg: float = Field(ge=-90, le=90)
    step_deg: float = Field(ge=MIN_STEP_DEG, le=180)

    def angles_deg(self, also_deg: Sequence[float] = ()) -> list[float]:
        """Return the steps, and those of `also_deg` that lie between the ends."""
        low_deg, high_deg = sorted((self.first_deg, self.last_deg))
        angles_deg = {*units.stepped(self.first_deg, self.last_deg, self.step_deg)}
        angles_deg |= {round(each, 9) for each in also_deg if low_deg <= each <= high_deg}
        return sorted(angles_deg, reverse=self.first_deg > self.last_deg)


class Form(_Form):
    """The page's controls. Each route takes all of them, and uses those that it needs."""

    beam: BeamForm
    scan: ScanForm | None = None  # None: one sweep, where the probe stands
    sweep_beam: bool = False  # whether the scan steers the beam, rather than turning the table
    recipe: str = Field(default="default", max_length=100)
    track_sweeps: int = 1000

    @model_validator(mode="after")
    def _recipe_is_shipped(self) -> Self:
        # `load_recipe` would also take a path, and a browser must not name files.
        if self.recipe not in (names := shipped_recipes()):
            raise ValueError(f"there is no recipe '{self.recipe}'. {suggest(self.recipe, names)}")
        return self


class Switch(_Form):
    on: bool


class SavedFile(_Form):
    file: str = Field(max_length=100)  # a name that this session gave; never a path


class TypedNumber(_Form):
    """The text of a field, and the unit that the page shows beside it."""

    text: str
    unit: Literal["deg", "m", "dB", "Hz", "kHz", "MHz", "GHz"]

    def value(self) -> float:
        """Return it in degrees, metres, decibels or hertz."""
        parsers = {"deg": units.parse_deg, "m": units.parse_m, "dB": units.parse_db}
        parse = parsers.get(self.unit, units.parse_hz)
        value = parse(self.text)  # first as typed, so that an error quotes the user's own text
        has_unit = not re.search(r"[\d.,]$", units.plain_text(self.text))
        return value if has_unit else parse(f"{self.text} {self.unit}")


FormT = TypeVar("FormT", bound=_Form)


def read_form(form: type[FormT], body: bytes) -> FormT:
    """Parse a request's JSON, or refuse it by the name of the first field that is wrong."""
    try:
        return form.model_validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(str(step) for step in fault["loc"]) or "The request"
        reason = fault["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
        raise RequestError(f"{field}: {reason.rstrip('.')}.") from None
