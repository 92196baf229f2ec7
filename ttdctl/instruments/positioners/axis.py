"""What every positioner of ours has: one or two axes, each with limits, a zero and a direction."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from threading import Event

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.numeric import Floats

_KEYS_OF_SOME_KINDS = {
    "address": "address",
    "port": "port",
    "baud": "baud",
    "axis": "axis",
    "speed": "speed_deg_per_s",
    "home": "home",
    "signed": "signed",
    "start_up": "start_up_s",
    "steps_per_degree": "steps_per_degree",
    "commands": "commands",
    "options": "options",
}
_WORDS = (("travel", "`min` and `max`"), ("elevation travel", "`min` and `max` under `elevation`"))


class Axes(ABC):
    """A `Positioner` and a `TwoAxis`. Every array holds one value for each axis, azimuth first."""

    keys: tuple[str, ...] = ()  # which of `_KEYS_OF_SOME_KINDS` this kind takes
    usual_timeout_s = 5.0

    def __init__(self, settings: PositionerSettings) -> None:
        self.settings, self.axes = settings, settings.axes
        for key, field in _KEYS_OF_SOME_KINDS.items():
            if key not in self.keys and any(getattr(axis, field, None) for axis in self.axes):
                takes = f" It takes: {', '.join(self.keys)}." if self.keys else ""
                raise RequestError(
                    f"A {settings.kind} positioner has no use for `{key}`. Remove it.{takes}"
                )
        self.timeout_s = settings.timeout_s or self.usual_timeout_s
        self.min_deg = np.array([axis.min_deg for axis in self.axes])
        self.max_deg = np.array([axis.max_deg for axis in self.axes])
        self._zero_deg = np.array([axis.zero_deg for axis in self.axes])
        self._signs = np.array([float(axis.direction) for axis in self.axes])

    @abstractmethod
    def move_axes(
        self, angles_deg: Sequence[float], stop: Event | None = None
    ) -> tuple[float, ...]: ...

    @abstractmethod
    def read_axes(self) -> tuple[float, ...]: ...

    def check_axes(self, angles_deg: Sequence[float]) -> None:
        for angle_deg, axis, (travel, keys) in zip(angles_deg, self.axes, _WORDS, strict=False):
            low_deg, high_deg = axis.min_deg, axis.max_deg
            # Rounded, so that a scan that ends on the limit is not refused for its last bit.
            if not (math.isfinite(angle_deg) and low_deg <= round(angle_deg, 9) <= high_deg):
                raise RequestError(
                    f"{angle_deg:g}° is outside the positioner's {travel}, {low_deg:g}° to "
                    f"{high_deg:g}°. Choose angles within it, or change {keys} in the bench file."
                )

    def check(self, angle_deg: float) -> None:
        self.check_axes(self._level(angle_deg))

    def move_to(self, angle_deg: float, stop: Event | None = None) -> float:
        return self.move_axes(self._level(angle_deg), stop)[0]

    def position_deg(self) -> float:
        return self.read_axes()[0]

    def to_scale(self, angles_deg: Sequence[float] | Floats) -> Floats:
        """Return what the positioner's own scales read at these angles."""
        scale_deg: Floats = self._zero_deg + self._signs * np.asarray(angles_deg)
        return scale_deg + 0.0  # never -0.0

    def from_scale(self, scale_deg: Floats) -> Floats:
        """Return our angles for a reading of its scales."""
        angles_deg: Floats = self._signs * (scale_deg - self._zero_deg)
        return angles_deg.round(9) + 0.0

    def name_axes(self, choices: Sequence[str]) -> list[str]:
        """Return the controller's name for each axis: its `axis` key, or else the next choice."""
        names = [(a.axis or usual).upper() for a, usual in zip(self.axes, choices, strict=False)]
        for name in names:
            if name not in choices:
                raise RequestError(
                    f"A {self.settings.kind} positioner has no axis {name!r}. Set `axis` to one "
                    f"of {', '.join(choices).lower()}."
                )
        if len(set(names)) < len(names):
            raise RequestError(
                f"Azimuth and elevation are both on axis {names[0]}. Give each its own `axis`."
            )
        return names

    def _level(self, azimuth_deg: float) -> tuple[float, ...]:
        return (azimuth_deg, 0.0)[: len(self.axes)]


def format_angles(angles_deg: Iterable[float], spec: str = "g") -> str:
    """Write `20°`, or `20° (elevation 5°)`."""
    azimuth, *elevation = (f"{angle_deg:{spec}}°" for angle_deg in angles_deg)
    return f"{azimuth} (elevation {elevation[0]})" if elevation else azimuth
