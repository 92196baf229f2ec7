"""Where a bench's temperature comes from: a typed value, the chips' own sensors, or a plug-in.

A file NAME.py in this folder adds a thermometer by setting `DRIVER`, as does an entry point in
`ttdctl.thermometers`. It is called as `DRIVER(settings, tap)`, which must send nothing.
"""

from typing import Any, Protocol, Self

from pydantic import Field, field_validator, model_validator

from ttdctl import plugins
from ttdctl.errors import RequestError
from ttdctl.files.schema import Section
from ttdctl.units import parse_c
from ttdctl.wire.port import Tap

TYPED, CHIPS, NONE = "typed", "chips", "none"  # the kinds that need no driver


class ThermometerSettings(Section):
    """A bench file's `temperature`. A bare value is short for `at`, and a bare word for `kind`."""

    kind: str = TYPED
    at_c: float | None = Field(None, alias="at")
    options: dict[str, Any] = Field(default_factory=dict)  # the driver's own

    @model_validator(mode="before")
    @classmethod
    def _spelled_out(cls, entry: Any) -> Any:
        if isinstance(entry, dict):
            return entry
        if entry is False:  # how YAML reads `off`
            return {"kind": NONE}
        return {"kind" if isinstance(entry, str) and entry.strip()[:1].isalpha() else "at": entry}

    @field_validator("kind")
    @classmethod
    def _in_small_letters(cls, kind: str) -> str:
        kind = kind.strip().lower()
        return NONE if kind == "off" else kind

    @field_validator("at_c", mode="plain")
    @classmethod
    def _in_celsius(cls, value: object) -> float:
        try:
            return parse_c(value)
        except RequestError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _is_typed_or_read(self) -> Self:
        if (self.kind == TYPED) != (self.at_c is not None):
            raise ValueError("give either a temperature such as 40 C, or a thermometer's `kind`.")
        return self


class ThermometerDriver(Protocol):
    """Reads the board's temperature. It is open for the length of a job."""

    def open(self) -> None:
        """Connect, and confirm that the device answers."""

    def read_c(self) -> float:
        """Return the temperature in °C."""

    def close(self) -> None:
        """Let go. It is called after a failure too, even of `open`."""


def make_driver(settings: ThermometerSettings, tap: Tap | None) -> ThermometerDriver:
    driver = plugins.find("thermometers", settings.kind, {})
    if driver is None:
        known = ", ".join([CHIPS, NONE, *plugins.names("thermometers", {})])
        raise RequestError(
            f"'{settings.kind[:40]}' is not a thermometer. Give a temperature such as 40 C, or "
            f"one of: {known}."
        )
    thermometer: ThermometerDriver = driver(settings, tap)
    return thermometer
