"""Each element's own pattern, which its neighbours and the array's edge make unlike the others'."""

import dataclasses
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.checks import set_fields
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, argument
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.units import format_hz

MAX_VALUES = 50_000_000  # 0.8 GB
_SLACK_DEG = 0.5  # a table may stop this far short of the angle that was asked for
_SLACK_FRACTION = 1e-6
_FIT_TONES = 64
_SILENT = 1e-6  # in power, relative to the mean element


@dataclass(frozen=True, eq=False)
class ElementPatterns:
    """The co-polar field of each element when it alone is fed, on a grid of `Direction`s.

    Each phase is referred to the element's own position, so the path to the probe is left out. A
    delay is a negative phase. The scale is free, but the same for all elements. Axes rise, and any
    of them may have one value.
    """

    frequency_hz: Floats  # (F,)
    elevation_deg: Floats  # (E,)
    azimuth_deg: Floats  # (A,)
    field: Complexes = dataclasses.field(repr=False)  # (N, F, E, A)
    source: str = "the element patterns"  # names them in messages
    # They were measured with a calibration, so the errors that it holds are missing from them.
    needs_calibration: bool = False

    def __post_init__(self) -> None:
        axes = {
            name: np.array(getattr(self, name), dtype=np.float64, ndmin=1)
            for name in ("frequency_hz", "elevation_deg", "azimuth_deg")
        }
        for name, axis in axes.items():
            is_valid = axis.ndim == 1 and axis.size and np.isfinite(axis).all()
            if not (is_valid and (np.diff(axis) > 0).all()):
                raise RequestError(f"{name} of {self.source} must be a list of rising numbers.")
        shape = tuple(len(axis) for axis in axes.values())
        if np.shape(self.field)[1:] != shape:
            raise RequestError(
                f"The field of {self.source} has shape {np.shape(self.field)}. Give elements by "
                f"frequencies by elevations by azimuths, which is (N, {str(shape)[1:]}."
            )
        if np.size(self.field) > MAX_VALUES:
            raise RequestError(
                f"There are {np.size(self.field):,} values in {self.source}, and the limit is "
                f"{MAX_VALUES:,}. Use fewer frequencies or a coarser grid."
            )
        field = np.asarray(self.field, dtype=np.complex128).view()
        if not (np.isfinite(field).all() and field.any()):
            raise RequestError(f"The field of {self.source} must be finite, and not all zero.")
        set_fields(self, field=field, **axes)

    @property
    def n_elements(self) -> int:
        """How many elements have a pattern."""
        return len(self.field)

    def at(self, frequency_hz: ArrayLike, direction: Direction) -> Complexes:
        """Return the field, shape (N, F), interpolated linearly. Past an edge, its value holds."""
        corners = product(
            zip(*_neighbours(self.elevation_deg, direction.elevation_deg), strict=True),
            zip(*_neighbours(self.azimuth_deg, direction.azimuth_deg), strict=True),
        )
        here = np.sum([self.field[..., e, a] * (up * along) for (e, up), (a, along) in corners], 0)
        tones, shares = _neighbours(self.frequency_hz, np.ravel(frequency_hz))
        field: Complexes = (here[:, tones] * shares).sum(axis=1)
        return field

    def normalised(self, calibrated_at: Direction | None, band_hz: ArrayLike = ()) -> Self:
        """Scale the patterns to multiply a board's weights: their mean power becomes 1.

        That is at boresight, or toward the probe of a calibration across `band_hz`. A calibration
        already holds each element's level, phase and delay in that direction, so those come out.
        """
        if self.needs_calibration and calibrated_at is None:
            raise RequestError(
                f"{self.source} was measured with a calibration, and is wrong without one. Add the "
                f"calibration with {argument('calibration')}, or leave the patterns out with "
                f"{argument('patterns', False)}."
            )
        direction = calibrated_at or Direction(0.0)
        mean_power = power_of(self.at(self.frequency_hz, direction)).mean(axis=0)
        if not mean_power.all():
            raise RequestError(f"No element radiates toward the probe in {self.source}.")
        scale = np.sqrt(mean_power)[None]
        if calibrated_at is not None:
            scale = scale * self._straight_lines(direction, np.asarray(band_hz, dtype=np.float64))
        return dataclasses.replace(self, field=self.field / scale[..., None, None])

    def _straight_lines(self, direction: Direction, band_hz: Floats) -> Complexes:
        """Fit ln g_n(f) - mean_n ln g_n(f) = a_n + j b_n ν, with the band's edges weighted down."""
        place = (np.arange(_FIT_TONES) + 0.5) / _FIT_TONES - 0.5
        width_hz, weight = float(np.ptp(band_hz)), np.cos(np.pi * place)
        there = self.at(band_hz.mean() + width_hz * place, direction)
        radiates = power_of(there).min(axis=1) > _SILENT * power_of(there).mean()
        logs = np.log(np.abs(there[radiates])) + 1j * np.unwrap(np.angle(there[radiates]))
        logs -= logs.mean(axis=0)
        level = logs @ weight / weight.sum()
        slope = logs.imag @ (weight * place) / (weight @ place**2)
        own_place = (self.frequency_hz - band_hz.mean()) / (width_hz or np.inf)
        lines = np.ones(self.field.shape[:2], dtype=np.complex128)
        lines[radiates] = np.exp(level[:, None] + 1j * np.outer(slope, own_place))
        return lines

    def check_direction(self, direction: Direction, what: str) -> None:
        """Refuse a direction in which the patterns are not known."""
        axes = {"azimuth": self.azimuth_deg, "elevation": self.elevation_deg}
        for (name, axis), angle_deg in zip(axes.items(), direction, strict=True):
            if not axis[0] - _SLACK_DEG <= angle_deg <= axis[-1] + _SLACK_DEG:
                known = f"{axis[0]:g}° to {axis[-1]:g}°" if len(axis) > 1 else f"only {axis[0]:g}°"
                raise RequestError(
                    f"{what} is at an {name} of {angle_deg:g}°, and {self.source} holds {known}. "
                    "Use patterns that reach it, or leave them out."
                )

    def band_warning(self, low_hz: float, high_hz: float) -> str | None:
        """Refuse patterns of another band. Say so if they cover only a part of this one."""
        first_hz, last_hz = self.frequency_hz[[0, -1]] * [1 - _SLACK_FRACTION, 1 + _SLACK_FRACTION]
        if first_hz <= low_hz and high_hz <= last_hz:
            return None
        held = " to ".join(dict.fromkeys(map(format_hz, self.frequency_hz[[0, -1]])))
        band = " to ".join(dict.fromkeys(map(format_hz, (low_hz, high_hz))))
        facts = f"The band is {band}, and {self.source} holds {held}."
        if last_hz < low_hz or high_hz < first_hz:
            raise RequestError(f"{facts} Use patterns of this band.")
        return f"{facts} The nearest pattern stands in for the rest, so nulls will be shallower."


def _neighbours(axis: Floats, wanted: ArrayLike) -> tuple[Ints, Floats]:
    """Return the indices on either side of each wanted value and their shares, both (2, ...)."""
    place = np.interp(np.asarray(wanted, dtype=np.float64), axis, np.arange(len(axis)))
    below = np.floor(place).astype(np.intp)
    above = np.minimum(below + 1, len(axis) - 1)
    return np.array([below, above]), np.array([1 - (place - below), place - below])
