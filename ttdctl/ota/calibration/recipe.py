"""The recipe of a calibration, and the request that its run stores."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from ttdctl.errors import FileError, suggest
from ttdctl.files.paths import expand_home, shipped_folder
from ttdctl.files.schema import AnyCase, Degrees, Section, check_version, validate
from ttdctl.files.text import StrPath
from ttdctl.files.yaml_file import Document, load_yaml
from ttdctl.hal.calibration import Calibration
from ttdctl.model.codes import STAGES
from ttdctl.runs import Run

_VERSION = 1
_PLAN_VERSION = 2  # goes up when a recipe's sweeps change: a run resumes only with its own


class Recipe(Section):
    """The contents of a recipe file. The defaults are those of the recipe `default`."""

    version: Literal[1] = 1
    name: str = "default"
    description: str = ""
    solve: Annotated[Literal["bits", "codes", "refresh"], AnyCase] = "bits"
    patterns: Annotated[Literal["auto", "switched", "coded", "grouped"], AnyCase] = "auto"
    power_only: bool = False  # a bench that gives no phase is power-only whatever this says
    points: int | None = Field(default=None, ge=3, le=10_001)
    mixed_states: int = Field(default=5, ge=3, le=200)
    phase_bits_per_step: int = Field(default=1, ge=1, le=4)  # with grouped patterns
    retests: int = Field(default=3, ge=0, le=100)  # with grouped patterns, per 16 elements
    check_states: int = Field(default=16, ge=6, le=1000)
    reference_every: int = Field(default=24, ge=2, le=1000)
    check_wiring: bool = True
    max_model_error_deg: Degrees = Field(default=3.0, alias="max_model_error", gt=0, le=20)
    max_uncertainty_deg: Degrees = Field(default=10.0, alias="max_uncertainty", gt=0, le=20)
    seed: int = Field(default=0, ge=0)

    def to_document(self) -> dict[str, Any]:
        """Return what a run stores. Unused keys are left out, so that older runs still resume."""
        unused = set() if self.patterns == "grouped" else {"phase_bits_per_step", "retests"}
        return self.model_dump(by_alias=True, exclude=unused)

    @property
    def per_code(self) -> tuple[str, ...]:
        """The stages to solve code by code even if their bits should add."""
        return STAGES if self.solve == "codes" else ()


@dataclass(frozen=True)
class CalibrationRequest:
    """What a calibration was asked to do. Its run resumes only with the same request."""

    recipe: Recipe
    previous: Calibration | None = None  # that a refresh updates
    is_legacy: bool = False  # see `Method.is_legacy`

    @classmethod
    def of(cls, run: Run) -> Self | None:
        """Return None for a run of another kind, such as an imported one."""
        if run.kind != "calibration":
            return None
        stored = run.info.request
        recipe = validate(Recipe, Document(stored["recipe"], str(run.path)))
        previous = (
            Calibration.from_document(stored["previous"]) if recipe.solve == "refresh" else None
        )
        return cls(recipe, previous, is_legacy="plan" not in stored)

    def to_document(self) -> dict[str, Any]:
        document: dict[str, Any] = {"recipe": self.recipe.to_document()}
        if not self.is_legacy:
            document["plan"] = _PLAN_VERSION
        if self.previous is not None and self.recipe.solve == "refresh":
            document["previous"] = self.previous.to_document()
        return document


def recipe_names() -> list[str]:
    """Return the names of the recipes that ship with ttdctl."""
    return sorted(path.stem for path in shipped_folder("calibration").glob("*.yaml"))


def load_recipe(name_or_path: StrPath) -> Recipe:
    """Load a shipped recipe by name, or a YAML file."""
    name, path = str(name_or_path).strip().lower(), expand_home(name_or_path)
    if name in recipe_names():
        path = shipped_folder("calibration") / f"{name}.yaml"
    elif not path.suffix and not path.is_file():
        raise FileError(f"There is no recipe '{name_or_path}'. {suggest(name, recipe_names())}")
    document = load_yaml(path, what="recipe")
    check_version(document, _VERSION)
    document.data.setdefault("name", path.stem)
    return validate(Recipe, document)
