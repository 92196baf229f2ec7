"""Field vectors on a solver's grid of θ and φ, and how to read them between its points."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ttdctl.errors import FileError
from ttdctl.importers.patterns.far_field import MAX_SAMPLES, FarField, Samples
from ttdctl.numeric import Bools, Complexes, Floats, Ints

_DECIMALS = 3  # of a degree
_ON_GRID_DEG = 0.011  # NEC prints hundredths
_WIDEST_CELL_DEG = 30.0  # samples further apart are separate cuts
_POLE_MISMATCH = 0.2  # relative to the peak


def unit_vectors(theta_rad: Floats, phi_rad: Floats) -> tuple[Floats, Floats, Floats]:
    """Return r̂, θ̂ and φ̂, each with x, y and z along a last axis."""
    theta_rad, phi_rad = np.broadcast_arrays(theta_rad, phi_rad)
    sin_t, cos_t, sin_p, cos_p = (f(a) for a in (theta_rad, phi_rad) for f in (np.sin, np.cos))
    return (
        np.stack([sin_t * cos_p, sin_t * sin_p, cos_t], -1),
        np.stack([cos_t * cos_p, cos_t * sin_p, -sin_t], -1),
        np.stack([-sin_p, cos_p, np.zeros_like(sin_p)], -1),
    )


@dataclass(frozen=True, eq=False)
class SphereGrid:
    theta_deg: Floats  # (T,), which may run past 0° or 180°
    phi_deg: Floats  # (P,)
    is_known: Bools  # (T, P); separate cuts leave holes
    axes: Floats  # rows are the x, y and z from which the angles count

    @classmethod
    def of(cls, samples: Samples, axes: Floats | None, source: str) -> Self:
        theta_deg, phi_deg = (np.unique(angles.round(_DECIMALS)) for angles in samples[:2])
        is_wild = max(np.abs(theta_deg).max(), np.abs(phi_deg).max()) > 720
        if is_wild or len(theta_deg) * len(phi_deg) > min(
            400 * len(samples.theta_deg), MAX_SAMPLES
        ):
            raise FileError(f"The directions of {source} are on no grid of θ and φ in degrees.")
        is_known = np.zeros((len(theta_deg), len(phi_deg)), np.bool_)
        grid = cls(theta_deg, phi_deg, is_known, np.eye(3) if axes is None else axes)
        is_known[grid._places(samples)] = True
        return grid

    def _places(self, samples: Samples) -> tuple[Ints, Ints]:
        return (
            np.searchsorted(self.theta_deg, samples.theta_deg.round(_DECIMALS)),
            np.searchsorted(self.phi_deg, samples.phi_deg.round(_DECIMALS)),
        )

    def equals(self, other: Self) -> bool:
        names = ("theta_deg", "phi_deg", "is_known", "axes")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    @property
    def directions(self) -> Floats:
        """r̂ at each point, shape (T, P, 3), in the model's axes."""
        return self._unit_vectors()[0] @ self.axes

    def _unit_vectors(self) -> tuple[Floats, Floats, Floats]:
        return unit_vectors(np.radians(self.theta_deg)[:, None], np.radians(self.phi_deg))

    @property
    def step_deg(self) -> float:
        steps = [
            np.median(np.diff(axis)) for axis in (self.theta_deg, self.phi_deg) if axis[1:].size
        ]
        return float(min(steps, default=_WIDEST_CELL_DEG))

    def vectors(self, far_field: FarField) -> Complexes:
        """Return the field's x, y and z, which unlike Eθ and Eφ are smooth at a pole."""
        samples, source = far_field.samples, far_field.source
        parts = np.zeros((2, *self.is_known.shape, 1), np.complex128)
        parts[(slice(None), *self._places(samples), 0)] = np.array(samples[2:])
        _, theta_hat, phi_hat = self._unit_vectors()
        field: Complexes = (parts[0] * theta_hat + parts[1] * phi_hat) @ self.axes
        at_pole = field[(self.theta_deg == 0)[:, None] & self.is_known & far_field.is_pole_defined]
        if np.abs(at_pole - at_pole[:1]).max(initial=0) > _POLE_MISMATCH * np.abs(field).max():
            raise FileError(
                f"The field of {source} at θ = 0 depends on φ, so its rows are out of order, or "
                "its components are not those of its format. Export it again."
            )
        return field

    def weights(self, directions: Floats) -> tuple[Ints, Floats, Bools]:
        """Return how to interpolate toward (D, 3) unit vectors, and which the grid covers.

        The result is four flat indices and four shares for each direction, both (4, D).
        """
        x, y, z = (directions @ self.axes.T).T
        theta_deg, phi_deg = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        phi_deg[np.hypot(x, y) < 1e-9] = self.phi_deg[0]
        indices, shares = np.zeros((4, len(x)), np.intp), np.zeros((4, len(x)))
        is_covered = np.zeros(len(x), np.bool_)
        # The same direction, as grids that run past a pole name it.
        for theta, turn in ((theta_deg, 0), (-theta_deg, 180), (360 - theta_deg, 180)):
            corners = list(product(_cell(self.theta_deg, theta), self._phi_cell(phi_deg + turn)))
            index = np.array(
                [row * len(self.phi_deg) + column for (row, _), (column, _) in corners]
            )
            share = np.array([down * along for (_, down), (_, along) in corners])
            is_new = ((share * self.is_known.ravel()[index]).sum(axis=0) > 1 - 1e-9) & ~is_covered
            indices[:, is_new], shares[:, is_new] = index[:, is_new], share[:, is_new]
            is_covered |= is_new
        return indices, shares, is_covered

    def _phi_cell(self, phi_deg: Floats) -> list[tuple[Ints, Floats]]:
        first = self.phi_deg[0]
        wrapped = (phi_deg - first + _ON_GRID_DEG) % 360 + first - _ON_GRID_DEG
        is_open = self.phi_deg[-1] < first + 360
        closed = np.append(self.phi_deg, first + 360) if is_open else self.phi_deg
        return [(index % len(self.phi_deg), share) for index, share in _cell(closed, wrapped)]


def _cell(axis: Floats, wanted: Floats) -> list[tuple[Ints, Floats]]:
    """Return the points on either side and their shares, which are 0 where there is no cell."""
    above = np.searchsorted(axis, wanted - _ON_GRID_DEG).clip(0, len(axis) - 1)
    below = np.maximum(above - 1, 0)
    width = axis[above] - axis[below]
    is_on = np.abs(axis[above] - wanted) <= _ON_GRID_DEG
    is_inside = (axis[below] < wanted) & (wanted < axis[above]) & (width <= _WIDEST_CELL_DEG)
    share = np.where(is_on, 1.0, is_inside * (wanted - axis[below]) / np.maximum(width, 1e-9))
    return [(below, (is_inside & ~is_on) * (1 - share)), (above, share)]
