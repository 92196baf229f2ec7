"""A run's header: what was asked, and every setting that gives its sweeps their meaning."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any, TypedDict, Unpack

from pydantic import BaseModel, ConfigDict, Field

import ttdctl
from ttdctl.direction import Coordinates, CoordinateValue
from ttdctl.runs.layout import as_stored
from ttdctl.runs.sweep import utc_now

_LIBRARIES = ("numpy", "pyserial", "pyvisa", "pyvisa-py")
_version_of = cache(version)  # each look-up searches every installed package


class HeaderPart(BaseModel):
    # Keys that a later release or a user's program added are kept.
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class BandInfo(HeaderPart):
    center_hz: float
    width_hz: float
    subcarriers: int | None = None


class ProbeInfo(HeaderPart):
    """Where the probe antenna stood while the positioner was at zero."""

    angle_deg: float = 0.0
    distance_m: float | None = None
    parameter: str | None = None  # the S-parameter that hears it, if it is one of several


class PatternsInfo(HeaderPart):
    """Which element patterns were in use. They are too large to be stored in each run."""

    path: str | None  # None if they were given in Python
    sha256: str


class CoordinateInfo(HeaderPart):
    """The device that set a coordinate, as the bench file gave it."""

    kind: str
    at: CoordinateValue
    options: dict[str, Any] = Field(default_factory=dict)


class RunFacts(TypedDict, total=False):
    """The fields of `RunInfo` that the maker of a run gives."""

    kind: str
    simulated: bool
    request: dict[str, Any]
    planned_sweeps: int | None
    profile: dict[str, Any] | None
    calibration: dict[str, Any] | None
    patterns: PatternsInfo | None
    band: BandInfo | None
    probe: ProbeInfo
    probes: list[ProbeInfo]
    instrument: str | None
    analyzer: dict[str, Any]
    conditions: dict[str, str | float]
    positioner: str | None
    positioner_settings: dict[str, Any] | None
    coordinates: dict[str, CoordinateInfo]
    thermometer: str | None
    controller: dict[str, Any] | None
    bridges: dict[str, str]


class RunInfo(HeaderPart):
    """The header as a typed object. What an older or imported run lacks has its default."""

    kind: str  # the name of the job that made it, such as "measure"
    simulated: bool
    request: dict[str, Any] = Field(default_factory=dict)  # by kind; see `Run.scan`
    planned_sweeps: int | None = None
    profile: dict[str, Any] | None = None  # for `Profile.from_document`
    calibration: dict[str, Any] | None = None  # for `Calibration.from_document`
    patterns: PatternsInfo | None = None
    band: BandInfo | None = None
    probe: ProbeInfo = Field(default_factory=ProbeInfo)
    probes: list[ProbeInfo] = Field(default_factory=list)  # if each sweep is of several
    instrument: str | None = None  # the identity of the analyzer, and of its generator
    analyzer: dict[str, Any] = Field(default_factory=dict)  # the bench file's section
    conditions: dict[str, str | float] = Field(default_factory=dict)  # as the analyzer reported
    positioner: str | None = None  # its kind and address, in words
    positioner_settings: dict[str, Any] | None = None  # the bench file's section
    coordinates: dict[str, CoordinateInfo] = Field(default_factory=dict)  # beside the direction
    thermometer: str | None = None  # of the sweeps' `temperature_c`: "typed", "chips" or a plug-in
    controller: dict[str, Any] | None = None  # the bench file's section
    bridges: dict[str, str] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=dict)
    started_utc: str | None = None

    @classmethod
    def starting_now(cls, **facts: Unpack[RunFacts]) -> "RunInfo":
        """Return the header of a new run, stamped with the time and the software's versions."""
        versions = {
            "ttdctl": ttdctl.__version__,
            "python": platform.python_version(),
            **{name: _version_of(name) for name in _LIBRARIES},
        }
        return cls(**facts, versions=versions, started_utc=utc_now())

    @property
    def usual_coordinates(self) -> Coordinates:
        """Where the bench was put for each reading that named no value of its own."""
        return {name: device.at for name, device in self.coordinates.items()}

    def records(self, name: str) -> bool:
        """Whether the run stored this field at all, as opposed to storing that there was none."""
        return name in self.model_fields_set

    def to_header(self) -> dict[str, Any]:
        """Return the JSON data that is stored, which `Run.header` gives back."""
        header = self.model_dump(exclude_unset=True, exclude={"request"})  # which would copy it
        if self.records("request"):
            header["request"] = self.request
        return dict(as_stored(header))
