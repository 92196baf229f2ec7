"""A positioner as a measurement uses it: by the direction in which the array sees the probe."""

from collections.abc import Sequence
from threading import Event

from ttdctl.direction import Direction, Stacking, from_axes, to_axes
from ttdctl.errors import RequestError
from ttdctl.instruments.positioner import Positioner, TwoAxis
from ttdctl.instruments.settings import PositionerSettings


class Mount:
    """Gives any driver, with one axis or two, the same interface. Making one sends nothing.

    `probe_angle_deg` is the probe's azimuth while the axes are at zero. It counts as an offset of
    the azimuth axis.
    """

    def __init__(
        self, driver: Positioner, settings: PositionerSettings, probe_angle_deg: float = 0.0
    ) -> None:
        self.driver = driver
        self.has_elevation = settings.elevation is not None
        if self.has_elevation and not isinstance(driver, TwoAxis):
            raise RequestError(f"A {settings.kind} positioner has one axis. Remove `elevation`.")
        self._both = driver if self.has_elevation and isinstance(driver, TwoAxis) else None
        self._stacking: Stacking = settings.mount or "azimuth over elevation"
        self._probe_angle_deg = probe_angle_deg

    @property
    def description(self) -> str:
        return self.driver.description

    def axes_for(self, direction: Direction) -> tuple[float, ...]:
        """Return the angle of each axis, azimuth first, before its `zero` and `direction`."""
        if not self.has_elevation and direction.elevation_deg != 0:
            raise RequestError(
                f"The positioner has no elevation axis, so it cannot reach an elevation of "
                f"{direction.elevation_deg:g}°. If it has one, add `elevation` and `mount` to its "
                "section of the bench file."
            )
        azimuth_deg, elevation_deg = to_axes(direction, self._stacking)
        angles_deg = (azimuth_deg - self._probe_angle_deg, elevation_deg)
        return angles_deg if self.has_elevation else angles_deg[:1]

    def check(self, direction: Direction) -> None:
        """Raise RequestError if the direction is out of reach. Sends nothing."""
        angles_deg = self.axes_for(direction)
        if self._both:
            self._both.check_axes(angles_deg)
        else:
            self.driver.check(angles_deg[0])

    def move_to(self, direction: Direction, stop: Event | None = None) -> Direction:
        """Return the direction reached, once arrived and steady. Any failure halts the motion."""
        angles_deg = self.axes_for(direction)
        if self._both:
            return self._direction_at(self._both.move_axes(angles_deg, stop))
        return self._direction_at([self.driver.move_to(angles_deg[0], stop)])

    def read_axes(self) -> tuple[float, ...]:
        """Return the present angle of each axis."""
        return self._both.read_axes() if self._both else (self.driver.position_deg(),)

    def position(self) -> Direction:
        return self._direction_at(self.read_axes())

    def open(self) -> None:
        self.driver.open()

    def halt(self) -> None:
        self.driver.halt()

    def close(self) -> None:
        self.driver.close()

    def _direction_at(self, angles_deg: Sequence[float]) -> Direction:
        azimuth_deg, elevation_deg = (*angles_deg, 0.0)[:2]
        direction = from_axes(azimuth_deg + self._probe_angle_deg, elevation_deg, self._stacking)
        return Direction(*(round(angle_deg, 9) + 0.0 for angle_deg in direction))
