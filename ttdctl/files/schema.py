"""What the schemas of all our files share: units, names in any case, and errors with a line."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from ttdctl import units
from ttdctl.errors import suggest
from ttdctl.files.yaml_file import Document


def _fold(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_fold)  # for choices: Annotated[Literal["rf", "if"], AnyCase]
Name = Annotated[str, AnyCase]
Hertz = Annotated[float, BeforeValidator(units.parse_hz)]
Seconds = Annotated[float, BeforeValidator(units.parse_s)]
Degrees = Annotated[float, BeforeValidator(units.parse_deg)]
Metres = Annotated[float, BeforeValidator(units.parse_m)]
Dbm = Annotated[float, BeforeValidator(units.parse_dbm)]
Decibels = Annotated[float, BeforeValidator(units.parse_db)]
Number = Annotated[float, BeforeValidator(units.parse_number)]


class Section(BaseModel):
    """A mapping in a file. A field such as `center_hz` takes its key, `center`, as an alias."""

    # Schemas are built on first use, so that a command pays only for the files that it reads.
    model_config = ConfigDict(
        frozen=True,
        populate_by_name=True,
        defer_build=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if key not in keys and key not in cls.model_fields:
                hint = _hint_for_key(str(key), value, keys)
                raise PydanticCustomError(
                    "unknown_key", "unknown key '{key}'. {hint}", {"key": key, "hint": hint}
                )
        return data


def _hint_for_key(key: str, value: Any, keys: list[str]) -> str:
    if value is None and key[:1].isdigit():
        return "Inside { } a comma ends the value: write decimals with a point."
    if value is None and ":" in key:
        return "Put a space after the colon."
    return suggest(key, keys)


SectionT = TypeVar("SectionT", bound=Section)


def validate(schema: type[SectionT], document: Document) -> SectionT:
    """Check a document against its schema, and report the first fault with its file and line."""
    try:
        return schema.model_validate(document.data)
    except ValidationError as error:
        fault = error.errors()[0]
        location = fault["loc"]
        if fault["type"] == "unknown_key":
            location = (*location, fault["ctx"]["key"])
        raise document.error(location, _explain(fault)) from None


def _explain(fault: ErrorDetails) -> str:
    key = ".".join(str(step) for step in fault["loc"])
    prefix = f"{key}: " if key else ""
    match fault["type"]:
        case "missing":
            return f"'{key}' is missing. Add it."
        case "unknown_key":
            return prefix + fault["msg"]
        case _ if fault["input"] is None:
            return f"{prefix}it has no value. Give one, or remove the line."
        case "value_error":
            return f"{prefix}{fault['ctx']['error']}"
        case "list_type" | "tuple_type":
            return f"{prefix}expected a list, inside [ ] or as lines that start with '- '."
        case "too_short" | "string_too_short":
            return f"{prefix}it needs a length of at least {fault['ctx']['min_length']}."
        case "too_long" | "string_too_long":
            return f"{prefix}it is longer than the limit of {fault['ctx']['max_length']}."
        case "model_type" | "dict_type":
            return f"{prefix}expected 'key: value' pairs, indented below it or inside {{ }}."
    return f"{prefix}{fault['msg'].replace('Input', 'it', 1)}, not {str(fault['input'])[:60]!r}."


def check_version(document: Document, newest: int) -> None:
    """Refuse a file from a later release before its new keys are reported as mistakes."""
    version = document.data.get("version", 1)
    if isinstance(version, int) and version > newest:
        raise document.error(
            ["version"],
            f"this file has format version {version}, and this ttdctl reads up to {newest}. "
            "Upgrade ttdctl.",
        )
