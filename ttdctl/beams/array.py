"""The positions of the elements, which of them work, and their paths to far and near points."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.band import MAX_HZ
from ttdctl.beams.delay_lines import DelayGroups, line_of_each_element
from ttdctl.checks import MAX_ELEMENTS, number, numbers, refusal, set_fields, whole_number
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.numeric import Bools, Floats, Ints
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_MAX_APERTURE_WAVELENGTHS = 20_000
_HALF_POWER_WIDTH = 0.886  # of a uniform line, in wavelengths over its length


@dataclass(frozen=True, eq=False)
class Array:
    """Elements in the x-y plane. Build one with `linear`, `planar` or `from_positions`.

    `delay_groups` lists the elements of each delay line, as in `[[0, 1], [2, 3]]`. Without it,
    every element has a line of its own.
    """

    positions_m: Floats  # (N, 2)
    carrier_hz: float
    alive: Bools  # (N,)
    delay_groups: DelayGroups | None = None

    def __post_init__(self) -> None:
        carrier_hz = number(self.carrier_hz, "carrier_hz", 1.0, MAX_HZ)
        positions_m = numbers(self.positions_m, "positions_m", max_dims=2, within=1e9)
        if positions_m.shape[1:] != (2,):
            raise RequestError(
                f"positions_m has shape {positions_m.shape}. Give one (x, y) pair per element."
            )
        whole_number(len(positions_m), "The number of elements", 1, MAX_ELEMENTS)
        wavelengths = np.ptp(positions_m, axis=0).max() * carrier_hz / SPEED_OF_LIGHT_M_PER_S
        if wavelengths > _MAX_APERTURE_WAVELENGTHS:
            raise RequestError(
                f"The array is {wavelengths:,.0f} wavelengths across, and the limit is "
                f"{_MAX_APERTURE_WAVELENGTHS:,}. Check that its positions are in metres."
            )
        alive = checked_alive(self.alive, len(positions_m))
        set_fields(self, positions_m=positions_m, carrier_hz=carrier_hz, alive=alive)
        if self.delay_groups is not None:
            line = line_of_each_element(self.delay_groups, len(positions_m))
            groups = np.split(line.argsort(kind="stable"), np.bincount(line).cumsum()[:-1])
            set_fields(self, delay_groups=tuple(tuple(group.tolist()) for group in groups))

    @classmethod
    def linear(
        cls,
        n: int,
        carrier_hz: float,
        *,
        spacing_m: float | None = None,
        dead: Iterable[int] = (),
        delay_groups: DelayGroups | None = None,
    ) -> "Array":
        """`n` elements along x, half a wavelength apart unless `spacing_m` says otherwise."""
        n = whole_number(n, "The number of elements", 1, MAX_ELEMENTS)
        return cls.planar(
            1, n, carrier_hz, spacing_m=spacing_m, dead=dead, delay_groups=delay_groups
        )

    @classmethod
    def planar(
        cls,
        rows: int,
        columns: int,
        carrier_hz: float,
        *,
        spacing_m: float | None = None,
        row_spacing_m: float | None = None,
        dead: Iterable[int] = (),
        delay_groups: DelayGroups | None = None,
    ) -> "Array":
        """A grid numbered row by row. A row runs along x; rows are `row_spacing_m` apart in y."""
        rows = whole_number(rows, "rows", 1, MAX_ELEMENTS)
        columns = whole_number(columns, "columns", 1, MAX_ELEMENTS)
        count = whole_number(rows * columns, "The number of elements", 1, MAX_ELEMENTS)
        if spacing_m is None:
            spacing_m = SPEED_OF_LIGHT_M_PER_S / number(carrier_hz, "carrier_hz", 1.0, MAX_HZ) / 2
        x_m = number(spacing_m, "spacing_m", 1e-9, 1e9)
        y_m = x_m if row_spacing_m is None else number(row_spacing_m, "row_spacing_m", 1e-9, 1e9)
        row, column = np.divmod(np.arange(count), columns)
        return cls.from_positions(
            np.column_stack([column * x_m, row * y_m]),
            carrier_hz,
            dead=dead,
            delay_groups=delay_groups,
        )

    @classmethod
    def from_positions(
        cls,
        positions_m: ArrayLike,
        carrier_hz: float,
        *,
        dead: Iterable[int] = (),
        delay_groups: DelayGroups | None = None,
    ) -> "Array":
        """Elements anywhere: one x for each, or one (x, y) pair for each."""
        points_m = numbers(positions_m, "positions_m", max_dims=2)
        if points_m.ndim == 1:
            points_m = np.column_stack([points_m, np.zeros_like(points_m)])
        return cls(points_m, carrier_hz, np.ones(len(points_m), dtype=bool), delay_groups).without(
            dead
        )

    @property
    def size(self) -> int:
        """The number of elements, dead ones included."""
        return len(self.alive)

    @cached_property
    def delay_line(self) -> Ints:
        """The number of each element's delay line, shape (N,)."""
        return line_of_each_element(self.delay_groups, self.size)

    @cached_property
    def has_dead(self) -> bool:
        """Whether any element is dead."""
        return not self.alive.all()

    @cached_property
    def live_offsets_m(self) -> Floats:
        """Where the live elements are, as seen from the first of them."""
        positions_m = self.positions_m[self.alive]
        offsets_m: Floats = positions_m - positions_m[0]
        offsets_m.setflags(write=False)
        return offsets_m

    def without(self, dead: Iterable[int]) -> "Array":
        """The same array with these elements dead too. Every element keeps its number."""
        if not isinstance(dead, Iterable):
            raise refusal("dead", f"is {dead!r}. Give a list of element numbers, such as [3].")
        alive = self.alive.copy()
        for element in dead:
            alive[whole_number(element, "A dead element's number", 0, self.size - 1)] = False
        return replace(self, alive=alive)


def checked_alive(alive: ArrayLike, size: int) -> Bools:
    """Return a copy of a mask of working elements."""
    mask = np.array(alive)
    if mask.dtype != bool or mask.shape != (size,):
        raise RequestError(f"alive does not fit. Give True or False for each of {size} elements.")
    if not mask.any():
        raise RequestError("Every element is dead, so there is no beam. Leave at least one alive.")
    return mask


def path_s(positions_m: Floats, sines: Floats, sines_y: Floats) -> Floats:
    """Each element's extra travel time toward each direction: (..., A) gives (..., A, N)."""
    x_s, y_s = positions_m.T / SPEED_OF_LIGHT_M_PER_S
    result: Floats = sines[..., None] * x_s + sines_y[..., None] * y_s
    return result


def paths_to_points(
    positions_m: Floats, sines: Floats, distance_m: float | None
) -> tuple[Floats, Floats]:
    """Return each element's extra delay and its amplitude factor, both (..., N).

    `sines` is u and v, shape (2, ...). Positions and the distance count from the same origin, and
    no distance is the far field.
    """
    along_m = np.moveaxis(sines, 0, -1) @ positions_m.T
    if distance_m is None:
        return along_m / SPEED_OF_LIGHT_M_PER_S, np.ones_like(along_m)
    range_m = np.sqrt(distance_m**2 + 2 * distance_m * along_m + (positions_m**2).sum(axis=1))
    return (range_m - distance_m) / SPEED_OF_LIGHT_M_PER_S, distance_m / range_m


def aperture_m(positions_m: ArrayLike) -> float:
    """Return D, the diagonal of the box that holds the elements."""
    return float(np.hypot(*np.ptp(positions_m, axis=0)))


def far_field_distance_m(positions_m: ArrayLike, frequency_hz: float) -> float:
    """Return 2D²/λ."""
    return 2 * aperture_m(positions_m) ** 2 * frequency_hz / SPEED_OF_LIGHT_M_PER_S


def sines_of(directions: ArrayLike) -> tuple[Floats, Floats]:
    """Return u and v of one `Direction`, or of each in a list."""
    azimuth_rad, elevation_rad = np.radians(directions).T
    return np.sin(azimuth_rad) * np.cos(elevation_rad), np.sin(elevation_rad)


def probe_paths(
    positions_m: Floats, direction: Direction, distance_m: float | None
) -> tuple[Floats, Floats]:
    """Return `paths_to_points` for one probe, counted from the middle of the array."""
    centred_m = positions_m - positions_m.mean(axis=0)
    return paths_to_points(centred_m, np.array(sines_of(direction)), distance_m)


def beamwidth_in_sines(array: Array, frequency_hz: float, axis: int = 0) -> float:
    """Return the half-power width along x (0) or y (1); infinite if the array has no extent."""
    # The positions along a uniform line of length L have a standard deviation of L / √12.
    length_m = float(array.positions_m[array.alive, axis].std() * np.sqrt(12))
    wavelengths = length_m * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    return _HALF_POWER_WIDTH / wavelengths if wavelengths > 1e-6 else np.inf
