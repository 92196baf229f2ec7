"""The `analyzer:` and `positioner:` sections of a bench file. Light to import: no pyvisa here."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ttdctl.direction import Stacking
from ttdctl.files.schema import Dbm, Decibels, Degrees, Hertz, Name, Number, Seconds, Section

MAX_POINTS = 100_001
_USUAL_POWER_DBM = -10.0
_LONGEST_WAIT_S = 86_400.0


class VisaSettings(Section):
    """Where an instrument is, and which VISA library reaches it."""

    resource: str
    backend: str = "@py"
    timeout_s: Seconds = Field(5.0, alias="timeout", gt=0, le=_LONGEST_WAIT_S)

    @field_validator("resource")
    @classmethod
    def _is_given(cls, resource: str) -> str:
        if not resource.strip():
            raise ValueError("it is empty. Write one such as TCPIP0::192.0.2.10::5025::SOCKET.")
        return resource.strip()


class AnalyzerSettings(VisaSettings):
    """A network analyzer, or a tone receiver with the generator, if any, that feeds the link."""

    dialect: Name | None = None
    points: int = Field(201, ge=1, le=MAX_POINTS)
    parameter: str = "S21"
    if_bandwidth_hz: Hertz | None = Field(None, alias="if_bandwidth", ge=1)
    averages: int = Field(1, ge=1, le=65_536)
    power_dbm: Dbm | None = Field(None, alias="power")
    max_power_dbm: Dbm = Field(0.0, alias="max_power")
    generator: VisaSettings | None = None
    reference_level_dbm: Dbm = Field(0.0, alias="reference_level")
    attenuation_db: Decibels = Field(10.0, alias="attenuation", ge=0)
    # For an SDR. A board with a mixer of its own supplies `channels` and `lo`.
    gain_db: Decibels = Field(0.0, alias="gain")
    channels: int | None = Field(None, ge=1, le=2)
    lo_hz: Annotated[Hertz, Field(gt=0)] | None = Field(None, alias="lo")
    silence_transmitter: bool = True  # False if the SDR's own transmitter is the source
    transmit: bool = False  # True if ttdctl is to drive that transmitter
    # The widest signal that the source can play and the receiver can capture.
    iq_bandwidth_hz: Annotated[Hertz, Field(ge=5e6)] | None = Field(None, alias="iq_bandwidth")
    options: dict[str, Any] = Field(default_factory=dict)  # for plug-ins

    @property
    def source_power_dbm(self) -> float:
        """The power that the source is set to. It is never above `max_power`."""
        if self.power_dbm is None:
            return min(_USUAL_POWER_DBM, self.max_power_dbm)
        return self.power_dbm

    @field_validator("parameter")
    @classmethod
    def _is_s_parameter(cls, parameter: str) -> str:
        # It goes into SCPI commands, so nothing else may pass.
        if not re.fullmatch(r"[Ss][1-9][1-9]", parameter.strip()):
            raise ValueError(f"{parameter[:20]!r} is not an S-parameter. Write one such as S21.")
        return parameter.strip().upper()

    @model_validator(mode="after")
    def _power_is_within_limit(self) -> Self:
        if self.source_power_dbm > self.max_power_dbm:
            raise ValueError(
                f"power is {self.source_power_dbm:g} dBm, above max_power "
                f"({self.max_power_dbm:g} dBm). Lower power, or raise max_power if the board "
                "can take it."
            )
        return self

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.transmit and self.generator is not None:
            raise ValueError("`transmit` and `generator` each name a source. Remove one of them.")
        return self


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


_Text = Annotated[str, Field(min_length=1, max_length=1000)]
_Texts = Annotated[list[_Text], BeforeValidator(_as_list), Field(max_length=100)]


class TableCommands(Section):
    """What a `serial` positioner is sent, exactly as written, and how its replies begin."""

    before: _Texts = Field(default_factory=list)  # sent after opening
    move: _Text | None = None
    stop: _Text | None = None
    position: _Text | None = None
    position_after: _Text | None = None  # what precedes the number in the reply
    status: _Text | None = None
    still: _Texts = Field(default_factory=list)  # replies to `status`
    limit: _Texts = Field(default_factory=list)
    reply: _Text | None = None  # to `before` and `move`
    arrived: _Text | None = None  # a line that comes unasked when a move has ended
    reply_end: Literal["\n", "\r"] = "\n"


class AxisSettings(Section):
    """One axis. Its own scale reads `zero + direction * angle`; the limits apply to `angle`."""

    axis: Name | None = None  # the controller's name for it
    min_deg: Degrees = Field(-180.0, alias="min")
    max_deg: Degrees = Field(180.0, alias="max")
    zero_deg: Degrees = Field(0.0, alias="zero")
    direction: Literal[1, -1] = 1
    steps_per_degree: Annotated[Number, Field(ge=0.01, le=1e6)] | None = None
    commands: TableCommands | None = None

    @field_validator("direction", mode="before")
    @classmethod
    def _read_direction(cls, direction: Any) -> Any:
        signs = {"1": 1, "+1": 1, "normal": 1, "-1": -1, "−1": -1, "reversed": -1}
        sign = signs.get(str(direction).strip().lower())
        if sign is None:
            raise ValueError("write 1, or -1 if the turntable counts the other way round.")
        return sign

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_deg > self.max_deg:
            raise ValueError(
                f"min ({self.min_deg:g}°) is above max ({self.max_deg:g}°). Swap them."
            )
        return self


class ElevationSettings(AxisSettings):
    """The second axis. Its limits have no default, since a tilting array can hit its mount."""

    min_deg: Degrees = Field(alias="min", ge=-90)
    max_deg: Degrees = Field(alias="max", le=90)


class PositionerSettings(AxisSettings):
    """A positioner's controller and its azimuth axis."""

    kind: Name
    address: str | None = None
    port: str | None = None
    baud: int | None = Field(None, gt=0)
    speed_deg_per_s: Number | None = Field(None, alias="speed", gt=0)
    tolerance_deg: Degrees = Field(0.1, alias="tolerance", ge=0.01)
    settle_s: Annotated[Seconds, Field(ge=0, le=_LONGEST_WAIT_S)] | None = Field(
        None, alias="settle"
    )
    timeout_s: Annotated[Seconds, Field(gt=0, le=_LONGEST_WAIT_S)] | None = Field(
        None, alias="timeout"
    )
    start_up_s: Annotated[Seconds, Field(ge=0, le=60)] | None = Field(None, alias="start_up")
    home: bool = False
    signed: bool | None = None  # whether a rotator really turns below 0 on its scale
    elevation: ElevationSettings | None = None
    mount: Stacking | None = None
    options: dict[str, Any] = Field(default_factory=dict)  # for plug-ins

    @property
    def axes(self) -> tuple[AxisSettings, ...]:
        return (self,) if self.elevation is None else (self, self.elevation)

    @field_validator("mount", mode="before")
    @classmethod
    def _read_mount(cls, mount: Any) -> Any:
        if not isinstance(mount, str):
            return mount
        long_words = {"az": "azimuth", "el": "elevation"}
        words = re.findall(r"[a-z]+", mount.lower().replace("/", " over "))
        return " ".join(long_words.get(word, word) for word in words)

    @model_validator(mode="after")
    def _two_axes_have_a_mount(self) -> Self:
        if self.elevation is not None and self.mount is None:
            raise ValueError(
                "with `elevation`, add `mount: azimuth over elevation` if the azimuth axis "
                "carries the array, or `mount: elevation over azimuth` if the elevation axis does."
            )
        return self
