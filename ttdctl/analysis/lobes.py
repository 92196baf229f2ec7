"""The figures of a pattern: peak, beamwidth, side and grating lobes, null depth and squint.

`pattern_figures` is pure, and treats a measured and a predicted pattern alike. A subband's pattern
is the mean power of its tones. A figure that the scan or the noise cannot support is NaN, and its
reason is kept.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.analysis.cut import TOO_COARSE, Cut, NotMeasuredError, lobe_top, power_toward
from ttdctl.analysis.figures import Lobe, PatternFigures, SubbandFigures
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.pattern import Pattern, wrapped_deg
from ttdctl.beams.array import sines_of
from ttdctl.direction import Direction
from ttdctl.errors import argument
from ttdctl.numeric import Bools, Floats, Ints, decibels
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_FIELD_EDGE_DEG = 75.0  # a scan that ends beyond this has seen all that an array radiates
_IN_STEP = 0.15  # elements add to this share of their peak power only in a main or grating lobe
_SKIRT = 0.1  # of the peak: a scan that ends below this has all but reached the first minimum
_STRADDLING_STEP = 1.4  # in λ/D: the main lobe, 2 λ/D wide, can then fall between two stops
_SAME_ROW_DEG = 0.1
_TRACKED_TONES = 9  # from the middle of a subband to each edge


def pattern_figures(
    pattern: Pattern,
    *,
    subband_of_tone: Ints | None = None,
    targets: Sequence[Direction | None] = (None,),
    nulls: Sequence[Direction] = (),
    positions_m: Floats | None = None,
) -> PatternFigures:
    """Return the figures of each subband.

    Args:
        subband_of_tone: For each of the pattern's frequencies; by default there is one subband.
        targets: For each subband, where it was sent, or None if that is not known.
        nulls: Directions toward which to give the depth.
        positions_m: Of the elements, shape (N, 2). Without them, a grating lobe is a side lobe.
    """
    if subband_of_tone is None:
        subband_of_tone = np.zeros(len(pattern.frequency_hz), np.intp)
    subbands = (
        _Subband(pattern, subband_of_tone == index, target, positions_m).figures(nulls)
        for index, target in enumerate(targets)
    )
    return PatternFigures(tuple(subbands))


class _Subband:
    """One subband's pattern. A method raises `NotMeasuredError` if it cannot give its figure."""

    def __init__(
        self, pattern: Pattern, has_tone: Bools, target: Direction | None, positions: Floats | None
    ) -> None:
        self.pattern, self.target, self.positions_m = pattern, target, positions
        self.tones_hz, self.power = pattern.frequency_hz[has_tone], pattern.power[..., has_tone]
        self.azimuths_deg, self.elevations_deg = pattern.azimuths_deg, pattern.elevations_deg
        count = max(len(self.tones_hz), 1)
        self.mean = self.power.sum(axis=2) / count
        # A level must be 6 dB above the noise, and above the highest that noise alone may read.
        self.floor = pattern.noise * max(4.0, 1 + 9 / np.sqrt(count))
        self.is_along_azimuth = len(self.azimuths_deg) >= min(3, len(self.elevations_deg))
        if pattern.is_full_circle and np.isfinite(self.mean).any():
            highest_deg = self.azimuths_deg[(self.mean == np.nanmax(self.mean)).any(axis=0)]
            self._centre_on(highest_deg[np.abs(highest_deg).argmin()])

    def figures(self, nulls: Sequence[Direction]) -> SubbandFigures:
        found: dict[str, Any] = {}
        reasons: dict[str, str] = {}

        def attempt(name: str, work: Callable[[], float]) -> None:
            try:
                found[name] = work()
            except NotMeasuredError as reason:
                reasons[name] = str(reason)

        if self.is_along_azimuth:
            attempt("peak_deg", lambda: self.azimuth_cut.resolved().peak[0])
            attempt("beamwidth_deg", lambda: self.azimuth_cut.width_deg())
        if len(self.elevations_deg) > 1:
            attempt("peak_elevation_deg", lambda: self.elevation_cut.resolved().peak[0])
            attempt("elevation_beamwidth_deg", lambda: self.elevation_cut.width_deg())
        attempt("side_lobe_db", lambda: self._side_lobes(found))
        if len(self.pattern.frequency_hz) > 1:
            attempt("squint_deg", self._squint_deg)
        if self.pattern.is_full_circle:
            attempt("back_lobe_db", self._back_lobe_db)
        if nulls:
            attempt("null_db", lambda: self._level_db(max(map(self._power_toward, nulls))))
            found["null_depths_db"] = tuple(map(self._depth_db, nulls))
        with suppress(NotMeasuredError):  # the figures above have given the reason
            found["top"] = self._direction(*self.top)
            found["peak_power"] = self.peak_power
            if self.pattern.noise:
                found["noise_floor_db"] = self._relative_db(self.pattern.noise)
            if nulls:
                found["null_bound_db"] = self._relative_db(max(map(self._power_toward, nulls)))
        return SubbandFigures(**found, reasons=reasons)

    def _centre_on(self, azimuth_deg: float) -> None:
        """Open a full circle opposite its peak, so that no lobe that matters is cut in two."""
        turned_deg = wrapped_deg(self.azimuths_deg, float(wrapped_deg(azimuth_deg)))
        self.azimuths_deg, kept = np.unique(turned_deg.round(6), return_index=True)
        self.power, self.mean = self.power[:, kept], self.mean[:, kept]

    @cached_property
    def top(self) -> tuple[int, int]:
        """The row and column of the main lobe's highest sample."""
        if not len(self.tones_hz):
            raise NotMeasuredError("No point of the sweeps lies in the subband. Sweep more points.")
        if not self.pattern.is_scan:
            raise NotMeasuredError(
                f"A pattern takes at least three directions. Use {argument('scan_deg')}."
            )
        self._check_target_is_scanned()
        if not np.nanmax(self.mean) > self.pattern.noise * max(
            16, 300 / np.sqrt(len(self.tones_hz))
        ):
            raise NotMeasuredError(
                "The scan is too close to the noise. It may miss the beam; if not, raise the power "
                "or the averages."
            )
        level = np.nan_to_num(self.mean, nan=-1.0)
        row, column = np.unravel_index(level.argmax(), level.shape)
        if self.pattern.is_full_circle:  # of equal lobes, as a dipole's, take the one in the middle
            (equal,) = np.nonzero(level[row] == level[row, column])
            column = equal[np.abs(self.azimuths_deg[equal] - self.azimuths_deg.mean()).argmin()]
        if self.target is not None and self.positions_m is not None:
            is_main, is_grating = self._images_of(self.target)
            if is_grating[row, column] and is_main.any():  # it may be the stronger of the two
                row, column = np.unravel_index(np.where(is_main, level, -1).argmax(), level.shape)
        return int(row), int(column)

    @cached_property
    def is_omnidirectional(self) -> bool:
        around = self.mean[self.top[0]]
        is_whole = self.pattern.is_full_circle and np.isfinite(around).all()
        return bool(is_whole and around.min() > around.max() / 2)

    @cached_property
    def boresight_deg(self) -> float:
        """The azimuth that the antenna faces. Another program's scan may call it 90° or 180°."""
        is_ours = self.target is not None or self.positions_m is not None
        if is_ours or not self.is_along_azimuth or np.abs(self.azimuths_deg).max() <= 90:
            return 0.0
        peak_deg = self.azimuths_deg[self.top[1]]
        if self.pattern.is_full_circle:
            is_ahead = abs(wrapped_deg(peak_deg)) < _FIELD_EDGE_DEG
            return 0.0 if is_ahead else 90.0 * round(peak_deg / 90)
        middle_deg = 90.0 * round(self.azimuths_deg[[0, -1]].mean() / 90)
        return middle_deg if abs(peak_deg - middle_deg) < _FIELD_EDGE_DEG else 0.0

    @property
    def is_behind(self) -> Bools:
        """Mark the azimuths of a full circle that belong to the back lobe."""
        is_beyond: Bools = np.abs(wrapped_deg(self.azimuths_deg - self.boresight_deg)) > 90
        return is_beyond & self.pattern.is_full_circle

    def _is_in_field(self, angles_deg: ArrayLike) -> Bools:
        """Say where the array may radiate more than a scan that ends there has seen."""
        return np.abs(np.subtract(angles_deg, self.boresight_deg)) < _FIELD_EDGE_DEG

    def _check_target_is_scanned(self) -> None:
        if self.target is None:
            return
        azimuth_deg = float(wrapped_deg(self.target.azimuth_deg, self.azimuths_deg.mean()))
        has_data = np.isfinite(self.mean)
        axes = self.azimuths_deg[has_data.any(axis=0)], self.elevations_deg[has_data.any(axis=1)]
        wanted = Direction(azimuth_deg, self.target.elevation_deg)
        nearest = Direction(*(np.clip(w, a[0], a[-1]) for w, a in zip(wanted, axes, strict=True)))
        if nearest != wanted and (
            self.positions_m is None or self._in_step(wanted, np.array([nearest]))[0][0] < 0.5
        ):
            raise NotMeasuredError("The scan misses the beam. Scan where it was sent.")

    @cached_property
    def azimuth_cut(self) -> Cut:
        row, column = self.top
        if self.is_omnidirectional:
            raise NotMeasuredError(
                "The level is within 3 dB all the way round, so there is no lobe."
            )
        if self.is_along_azimuth:
            self._check_stops_in_the_beam()
        return Cut.of_samples(self.azimuths_deg, self.mean[row], column)

    def _check_stops_in_the_beam(self) -> None:
        """Side lobes alone can look like one wide, smooth beam. Only the array's size tells."""
        if self.target is None or self.positions_m is None:
            return
        azimuth_deg = wrapped_deg(self.target.azimuth_deg, self.azimuths_deg.mean())
        above = int(np.searchsorted(self.azimuths_deg, azimuth_deg))
        if 0 < above < len(self.azimuths_deg):
            step = np.ptp(np.sin(np.radians(self.azimuths_deg[above - 1 : above + 1])))
            size_m = np.ptp(self.positions_m[:, 0]) * np.cos(np.radians(self.target.elevation_deg))
            if step * size_m * self.tones_hz.mean() > _STRADDLING_STEP * SPEED_OF_LIGHT_M_PER_S:
                raise NotMeasuredError(TOO_COARSE)

    @cached_property
    def elevation_cut(self) -> Cut:
        row, column = self.top
        return Cut.of_samples(self.elevations_deg, self.mean[:, column], row)

    @property
    def main_cut(self) -> Cut:
        return self.azimuth_cut if self.is_along_azimuth else self.elevation_cut

    @cached_property
    def peak_power(self) -> float:
        if self.is_omnidirectional:
            return float(self.mean[self.top])
        power = self.main_cut.resolved().peak[1]
        if self.pattern.has_two_axes:
            row, column = self.top
            power *= (
                lobe_top(self.elevations_deg, self.mean[:, column], row)[1] / self.mean[self.top]
            )
        return power

    def _relative_db(self, power: float) -> float:
        return float(decibels(power / self.peak_power))

    def _level_db(self, power: float) -> float:
        level_db = self._relative_db(power)
        if power < self.floor:
            raise NotMeasuredError(
                f"It is lost in the noise, below {self._relative_db(self.floor):.0f} dB. Raise the "
                "power or the averages."
            )
        return level_db

    def _side_lobes(self, found: dict[str, Any]) -> float:
        """Return the side-lobe level, and add its angle and the grating lobes to `found`."""
        self.main_cut.check_resolves_side_lobes(self.boresight_deg)
        self.elevation_cut.resolved()
        is_side = _local_maxima(self.mean) & ~self._main_lobe() & ~self.is_behind
        if self.positions_m is not None:
            is_main, is_grating = self._images_of(self._direction(*self.top))
            found["grating_lobes"] = self._grating_lobes(is_side & is_grating)
            is_side &= ~is_grating
            if self.pattern.has_two_axes:  # a line of elements has a fan for its main lobe
                is_side &= ~is_main
        if not is_side.any():
            self._level_db(float(np.nanmin(self.mean)))  # noise may be the reason
            raise NotMeasuredError("The scan holds no side lobe.")
        row, column = np.unravel_index(np.where(is_side, self.mean, -1).argmax(), is_side.shape)
        lobe = self._lobe(int(row), int(column))
        if np.isnan(lobe.level_db):
            raise NotMeasuredError("The highest side lobe is cut off by the scan's end. Widen it.")
        found["side_lobe_deg"] = lobe.angle_deg if self.is_along_azimuth else lobe.elevation_deg
        return lobe.level_db

    def _main_lobe(self) -> Bools:
        """Mark the directions inside the first minima."""
        ripple = 4 * np.sqrt(self.pattern.noise / len(self.tones_hz))
        inside = []
        for angles_deg, cut in (
            (self.elevations_deg, self.elevation_cut),
            (self.azimuths_deg, self.azimuth_cut),
        ):
            bounds = list(cut.first_minima(ripple))
            bounds_deg = cut.angles_deg[bounds]
            is_open = (bounds_deg == cut.angles_deg[[0, -1]]) & self._is_in_field(bounds_deg)
            is_open &= cut.power[bounds] > _SKIRT * cut.power[cut.top]
            if cut is self.main_cut and is_open.any():
                raise NotMeasuredError("The scan ends inside the main lobe. Widen it.")
            inside.append((bounds_deg[0] <= angles_deg) & (angles_deg <= bounds_deg[1]))
        is_inside: Bools = np.outer(*inside)
        return is_inside

    def _grating_lobes(self, is_top: Bools) -> tuple[Lobe, ...]:
        lobes = []
        while (is_top := is_top & (self.mean > self.floor)).any():
            row, column = map(
                int, np.unravel_index(np.where(is_top, self.mean, -1).argmax(), is_top.shape)
            )
            lobes.append(self._lobe(row, column))
            is_top &= ~self._images_of(self._direction(row, column))[0]  # ripples on the same lobe
        return tuple(sorted(lobes))

    def _lobe(self, row: int, column: int) -> Lobe:
        """Its level is NaN if it may go on rising past the end of the scan."""
        sample = self.mean[row, column]
        self._level_db(sample)
        azimuth_deg, along = lobe_top(self.azimuths_deg, self.mean[row], column)
        elevation_deg, across = lobe_top(self.elevations_deg, self.mean[:, column], row)
        cut, angle_deg = self.main_cut, azimuth_deg if self.is_along_azimuth else elevation_deg
        is_cut_off = angle_deg in cut.angles_deg[[0, -1]] and self._is_in_field(angle_deg)
        level_db = np.nan if is_cut_off else self._relative_db(along * across / sample)
        return Lobe(azimuth_deg, elevation_deg, level_db)

    def _back_lobe_db(self) -> float:
        behind = self.mean[:, self.is_behind]
        if not np.isfinite(behind).any():
            raise NotMeasuredError("The scan has not reached the back of the array.")
        return self._level_db(float(np.nanmax(behind)))

    def _depth_db(self, null: Direction) -> float:
        try:
            return self._level_db(self._power_toward(null))
        except NotMeasuredError:
            return np.nan

    def _power_toward(self, null: Direction) -> float:
        row = self.pattern.row_near(null.elevation_deg)
        if abs(self.elevations_deg[row] - null.elevation_deg) > _SAME_ROW_DEG:
            raise NotMeasuredError(
                f"The scan does not stop at {null.elevation_deg:z.4g}° of elevation. Add it."
            )
        has_data = np.isfinite(self.mean[row])
        return power_toward(self.azimuths_deg[has_data], self.mean[row, has_data], null.azimuth_deg)

    def _squint_deg(self) -> float:
        """Follow the main lobe from the middle of the subband to each edge."""
        cut, (row, column) = self.main_cut.resolved(), self.top
        if len(self.tones_hz) < 2:
            raise NotMeasuredError("It takes more than one frequency.")
        tones = self.power[row] if self.is_along_azimuth else self.power[:, column]
        tones = tones[np.isfinite(tones[:, 0])]
        middle, ends_deg = (tones.shape[1] - 1) // 2, []
        for half in (tones[:, middle::-1], tones[:, middle:]):
            followed = cut
            for tone in thinned(half.shape[1], _TRACKED_TONES):
                followed = followed.same_lobe_in(half[:, tone])
            if followed.power[followed.top] < 40 * self.pattern.noise:
                raise NotMeasuredError("At the subband's edge the beam is too close to the noise.")
            ends_deg.append(followed.peak[0])
        return abs(ends_deg[1] - ends_deg[0])

    def _direction(self, row: int, column: int) -> Direction:
        return Direction(self.azimuths_deg[column], self.elevations_deg[row])

    def _images_of(self, direction: Direction) -> tuple[Bools, Bools]:
        """Mark the main lobe and the grating lobes that a beam toward `direction` would have."""
        grid = np.stack(np.meshgrid(self.azimuths_deg, self.elevations_deg), axis=-1)
        share, cycles = (a.reshape(self.mean.shape) for a in self._in_step(direction, grid))
        is_same_side = np.cos(np.radians(grid[..., 0])) * np.cos(np.radians(direction[0])) > -1e-9
        is_lobe = (share >= _IN_STEP) & is_same_side
        return is_lobe & (cycles < 0.85), is_lobe & (cycles >= 0.85)

    def _in_step(self, direction: Direction, others: Floats) -> tuple[Floats, Floats]:
        """For elements in phase toward `direction`, return two things toward each of `others`.

        One is |mean_n exp(j k r_n·Δ)|², at the tone where it is highest. The other is the spread
        of those phases in cycles, which passes 1 only outside the main lobe.
        """
        assert self.positions_m is not None
        off = np.array(sines_of(others.reshape(-1, 2))) - np.array(sines_of(direction))[:, None]
        delay_s = self.positions_m @ off / SPEED_OF_LIGHT_M_PER_S
        shares = [
            np.abs(np.exp(2j * np.pi * tone_hz * delay_s).mean(axis=0)) ** 2
            for tone_hz in self.tones_hz[thinned(len(self.tones_hz), 5)]
        ]
        return np.max(shares, axis=0), np.ptp(delay_s, axis=0) * self.tones_hz[-1]


def _local_maxima(level: Floats) -> Bools:
    padded = np.pad(np.nan_to_num(level, nan=-1.0), 1, constant_values=-1.0)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3))
    is_maximum: Bools = level >= windows.max(axis=(2, 3))
    return is_maximum
