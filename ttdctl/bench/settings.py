"""The schema of a bench file."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ttdctl.controllers.spi.settings import Buses
from ttdctl.direction import Coordinates
from ttdctl.files.schema import Degrees, Hertz, Metres, Section
from ttdctl.instruments.coordinates import CoordinateSettings
from ttdctl.instruments.settings import AnalyzerSettings, PositionerSettings

FORMAT_VERSION = 1


class BandSettings(Section):
    center_hz: Hertz = Field(alias="center", gt=0)
    width_hz: Hertz = Field(alias="width", ge=0)
    subcarriers: int = Field(1200, ge=1)


class ProbeSettings(Section):
    """Where the probe antenna stands while the positioner is at zero."""

    angle_deg: Degrees = Field(0.0, alias="angle", ge=-90, le=90)
    distance_m: Annotated[Metres, Field(gt=0)] | None = Field(None, alias="distance")


class BenchSettings(Section):
    version: Literal[1] = 1
    profile: str
    band: BandSettings | None = None  # the profile's default band if left out
    dead: list[int] = Field(default_factory=list)
    calibration: list[str] = Field(default_factory=list)  # one file, or a set to choose from
    patterns: str | None = None
    buses: Buses | None = None  # short for `controller: {kind: spi, buses: ...}`
    controller: dict[str, Any] | None = None  # each kind of controller parses its own
    analyzer: AnalyzerSettings | None = None
    probe: ProbeSettings = Field(default_factory=lambda: ProbeSettings.model_validate({}))
    positioner: PositionerSettings | None = None
    coordinates: dict[str, CoordinateSettings] = Field(default_factory=dict)  # by name
    check_signal: bool = True  # off only to measure what is not a signal, such as the noise floor
    simulated: bool = False  # labels results; it changes nothing on the wire

    @field_validator("calibration", mode="before")
    @classmethod
    def _as_a_set(cls, files: object) -> object:
        return files if isinstance(files, list) else [] if files is None else [files]

    @property
    def usual_coordinates(self) -> Coordinates:
        return {name: device.at for name, device in self.coordinates.items()}
