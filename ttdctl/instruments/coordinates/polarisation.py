"""Three ways to set the probe's polarisation: a second port, a motor, or a person.

Each takes "h" or "v". `bench/devices.py` works out which of the two a mode needs.
"""

from collections.abc import Callable
from threading import Event
from typing import Annotated, Self

from pydantic import Field, model_validator

from ttdctl.direction import CoordinateValue, Direction
from ttdctl.errors import FileError, HardwareError, RequestError
from ttdctl.files.schema import Degrees, Seconds, Section, SectionT, validate
from ttdctl.files.yaml_file import Document
from ttdctl.instruments.coordinates import CoordinateSettings
from ttdctl.instruments.mount import Mount
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.positioners.manual import console_link, wait_for_enter
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.wire.port import Tap

NAMES = {"h": "horizontal", "v": "vertical"}
# A probe that is off by this much hears the array's own polarisation at -41 dB.
_RIGHT_ANGLE_WITHIN_DEG = 0.5

_Port = Annotated[int, Field(ge=1, le=9)]


class _PortOptions(Section):
    h: _Port
    v: _Port

    @model_validator(mode="after")
    def _differ(self) -> Self:
        if self.h == self.v:
            raise ValueError(f"h and v are both on port {self.h}. Give each a port of its own.")
        return self


class _AxisOptions(Section):
    positioner: PositionerSettings
    h: Degrees = 0.0
    v: Degrees = 90.0

    @model_validator(mode="after")
    def _is_one_axis_with_a_right_angle(self) -> Self:
        if self.positioner.elevation is not None:
            raise ValueError("the probe turns about one axis. Remove `elevation`.")
        if abs((self.v - self.h) % 180 - 90) > _RIGHT_ANGLE_WITHIN_DEG:
            raise ValueError(f"h is at {self.h:g}° and v at {self.v:g}°. Put them 90° apart.")
        return self


class _PromptOptions(Section):
    timeout_s: Seconds = Field(600.0, alias="timeout", gt=0, le=86_400)


class _Polariser:
    def check(self, value: CoordinateValue) -> None:
        if value not in NAMES:
            raise RequestError(f"'{value}' is no polarisation. Give h, v, co or cross.")


class ProbePorts(_Polariser):
    """A dual-polarised probe, with a cable from each of its ports to the analyzer."""

    _parameter: str
    _listen: Callable[[str], None]

    def __init__(self, settings: CoordinateSettings, tap: Tap | None) -> None:
        options = _options(_PortOptions, settings)
        self._ports = {"h": str(options.h), "v": str(options.v)}

    def bind(self, parameter: str, listen: Callable[[str], None]) -> None:
        """Take the bench's S-parameter, and the call that has the analyzer measure another."""
        self._parameter, self._listen = parameter, listen

    def parameter_for(self, polarisation: CoordinateValue, parameter: str) -> str:
        """Move an S-parameter to the probe's port of one polarisation. Its direction stays."""
        self.check(polarisation)
        ports = self._ports.values()
        if sum(digit in ports for digit in parameter) != 1:
            raise RequestError(
                f"the probe is on ports {' and '.join(ports)}, and the analyzer measures "
                f"{parameter}. Its `parameter` must join the array to one of the two."
            )
        return parameter.translate(dict.fromkeys(map(ord, ports), self._ports[str(polarisation)]))

    def open(self) -> None:
        """The job opens the analyzer."""

    def move_to(self, value: CoordinateValue, stop: Event | None = None) -> CoordinateValue:
        self._listen(self.parameter_for(value, self._parameter))
        return value

    def close(self) -> None:
        """The job closes the analyzer."""


class ProbeAxis(_Polariser):
    """A positioner of any kind that rolls the probe about the line of sight."""

    def __init__(self, settings: CoordinateSettings, tap: Tap | None) -> None:
        options = _options(_AxisOptions, settings)
        self._angles_deg = {"h": options.h, "v": options.v}
        self.settings = options.positioner
        self.positioner = make_positioner(options.positioner, tap)
        self.mount = Mount(self.positioner, options.positioner)  # a bench puts its guard here

    def check(self, value: CoordinateValue) -> None:
        super().check(value)
        self.positioner.check(self._angles_deg[str(value)])

    def open(self) -> None:
        self.mount.open()

    def move_to(self, value: CoordinateValue, stop: Event | None = None) -> CoordinateValue:
        wanted_deg = self._angles_deg[str(value)]
        reached_deg = self.mount.move_to(Direction(wanted_deg), stop).azimuth_deg
        if abs(reached_deg - wanted_deg) > max(
            _RIGHT_ANGLE_WITHIN_DEG, self.settings.tolerance_deg
        ):
            raise HardwareError(
                f"The probe's axis stopped at {reached_deg:g}°, and {value} is at {wanted_deg:g}°. "
                "Check that it is free to turn."
            )
        return value

    def close(self) -> None:
        self.mount.close()


class ProbePrompt(_Polariser):
    """A person turns the probe. Each job asks first, since anyone may have turned it meanwhile."""

    def __init__(self, settings: CoordinateSettings, tap: Tap | None) -> None:
        self._timeout_s = _options(_PromptOptions, settings).timeout_s
        self._console = console_link("probe", tap)
        self._confirmed: CoordinateValue | None = None

    def open(self) -> None:
        self._confirmed = None
        self._console.open()

    def move_to(self, value: CoordinateValue, stop: Event | None = None) -> CoordinateValue:
        if value != self._confirmed:
            self._confirmed = None
            prompt = f"Set the probe to {NAMES[str(value)]}, step back, and press Enter.\n"
            wait_for_enter(self._console, prompt, self._timeout_s, stop)
            self._confirmed = value
        return value

    def close(self) -> None:
        self._console.close()


def _options(schema: type[SectionT], settings: CoordinateSettings) -> SectionT:
    try:
        return validate(schema, Document(settings.options, "in `options`"))
    except FileError as error:  # the caller knows the file and the line
        raise RequestError(str(error)) from None
