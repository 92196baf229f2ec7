"""Devices that set a coordinate other than the direction, such as a thermal chamber.

A file NAME.py in this folder adds one by setting `DRIVER`, as does an entry point in
`ttdctl.coordinates`. It is called as `DRIVER(settings, tap)`, which must send nothing.
"""

from contextlib import suppress
from threading import Event
from typing import Any, Protocol

from pydantic import Field, field_validator, model_validator

from ttdctl import plugins
from ttdctl.direction import CO_POLAR, CoordinateValue
from ttdctl.errors import RequestError
from ttdctl.files.schema import Section
from ttdctl.units import parse_number
from ttdctl.wire.port import Tap

_POLARISERS = {
    "probe-ports": "ttdctl.instruments.coordinates.polarisation:ProbePorts",
    "probe-axis": "ttdctl.instruments.coordinates.polarisation:ProbeAxis",
    "probe-prompt": "ttdctl.instruments.coordinates.polarisation:ProbePrompt",
}


class CoordinateSettings(Section):
    """One entry of a bench file's `coordinates`."""

    kind: str
    at: CoordinateValue  # for every reading that names no value of its own
    options: dict[str, Any] = Field(default_factory=dict)  # the driver's own

    @property
    def is_polariser(self) -> bool:
        return self.kind.lower() in _POLARISERS

    @model_validator(mode="before")
    @classmethod
    def _probe_follows_the_mode(cls, entry: Any) -> Any:
        is_polariser = isinstance(entry, dict) and str(entry.get("kind")).lower() in _POLARISERS
        return {"at": CO_POLAR} | entry if is_polariser else entry

    @field_validator("at", mode="plain")
    @classmethod
    def _number_or_name(cls, value: object) -> CoordinateValue:
        if isinstance(value, str) and value.strip()[:1].isalpha():
            return value.strip().lower()
        if "%" not in str(value):  # a `humidity_pct` of 40 % is not 0.4
            with suppress(RequestError):
                return parse_number(value)
        raise ValueError("give a number without its unit, or a name that starts with a letter.")


class CoordinateDevice(Protocol):
    """Sets one coordinate. It is open for the length of a job."""

    def check(self, value: CoordinateValue) -> None:
        """Raise RequestError if the value cannot be set. Sends nothing."""

    def open(self) -> None:
        """Connect, and confirm that the device answers. Nothing changes."""

    def move_to(self, value: CoordinateValue, stop: Event | None = None) -> CoordinateValue:
        """Return the value reached, once steady. It is called before every sweep."""

    def close(self) -> None:
        """Leave the device safe, and let go. It is called after a failure too, even of `open`."""


def make_device(settings: CoordinateSettings, tap: Tap | None) -> CoordinateDevice:
    driver = plugins.load("coordinates", settings.kind, _POLARISERS)
    device: CoordinateDevice = driver(settings, tap)
    return device
