"""Find how a solver's model lies against a profile: which port is which element, and the axes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ttdctl.errors import FileError, warn
from ttdctl.importers.patterns.sphere import SphereGrid
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.profiles import Profile

_AXES = dict(zip(("+z", "+y", "+x"), np.eye(3)[::-1], strict=True))
_AXES |= {f"-{name[1]}": -axis for name, axis in _AXES.items()}
_STATED_WAVELENGTHS = 0.02  # how far a stated position may be from the profile's
_STATED_ROUNDING_M = 1e-4  # NEC prints four decimals
_ESTIMATED_SPACINGS = 0.4  # and how far a phase centre, which coupling shifts
_WEAK_BORESIGHT = 0.1  # in power, relative to the strongest axis


@dataclass(frozen=True, eq=False)
class Ports:
    """Each port's field at one frequency, and what the files say of where it is."""

    grid: SphereGrid
    fields: Complexes  # (N, T, P, 3)
    wavenumber: float  # rad/m
    positions_m: Floats | None  # (N, 3)
    origins_m: Floats | None  # (N, 3), of the phases

    def only(self, ports: Ints) -> "Ports":
        positions_m, origins_m = (
            None if each is None else each[ports] for each in (self.positions_m, self.origins_m)
        )
        return replace(
            self, fields=self.fields[ports], positions_m=positions_m, origins_m=origins_m
        )


class Placing(NamedTuple):
    ports: Ints  # of each of the profile's elements
    axes: Floats  # rows are the board's x, y and boresight, in the model's axes
    shifts_m: Floats  # (N, 3), from the origin of each element's phases to its place in the profile


def place(ports: Ports, profile: Profile, path: Path) -> Placing:
    wanted_m = np.array(profile.positions_m) - np.mean(profile.positions_m, axis=0)
    spacing_m = _nearest(wanted_m, wanted_m, 2)[0][:, 1].min() if len(wanted_m) > 1 else np.inf
    centres_m = _phase_centres(ports)
    origins_m = _origins(ports, centres_m)
    is_stated = ports.positions_m is not None
    found_m = origins_m + centres_m if ports.positions_m is None else ports.positions_m
    if not is_stated and np.ptp(found_m, axis=0).max() < _ESTIMATED_SPACINGS * spacing_m:
        # Each phase is referred to its own element, and nothing says where that is.
        axes = _facing(ports, list(_frames()), path)
        _say_axes(axes, path)
        if len(wanted_m) > 1:
            warn(
                f"Nothing in {path} says where each port is, so its ports are taken in order as "
                "elements 0, 1 and so on, unchecked. An HFSS export's index gives the positions."
            )
        return Placing(np.arange(len(wanted_m)), axes, np.zeros_like(found_m) + centres_m.mean(0))

    allowed_m = (
        max(_STATED_WAVELENGTHS * 2 * np.pi / ports.wavenumber, _STATED_ROUNDING_M)
        if is_stated
        else _ESTIMATED_SPACINGS * spacing_m
    )
    middle_m = found_m.mean(axis=0)
    fits = []
    for axes in _frames():
        miss_m, order = _nearest((found_m - middle_m) @ axes[:2].T, wanted_m, 1)
        worst_m = (
            miss_m.max() if len(np.unique(order)) == len(order) else max(miss_m.max(), spacing_m)
        )
        fits.append((worst_m, axes, order[:, 0]))
    fitting = [(axes, order) for worst_m, axes, order in fits if worst_m <= allowed_m]
    if not fitting:
        raise _misplaced(found_m, wanted_m, profile, path, is_stated)
    axes = _facing(ports, [axes for axes, _ in fitting], path)
    order = next(order for each, order in fitting if each is axes)
    _say_axes(axes, path)
    return Placing(order, axes, middle_m + wanted_m @ axes[:2] - origins_m[order])


def _frames() -> Iterator[Floats]:
    """Yield each right-handed way to lay the board along the model's axes, the plainest first."""
    for boresight in _AXES.values():
        for name in ("+x", "+y", "+z", "-x", "-y", "-z"):
            if not _AXES[name] @ boresight:
                yield np.array([_AXES[name], np.cross(boresight, _AXES[name]), boresight])


def _facing(ports: Ports, frames: list[Floats], path: Path) -> Floats:
    """Return the first frame along whose boresight the elements radiate well."""
    indices, shares, _ = ports.grid.weights(np.array([axes[2] for axes in frames]))
    flat = ports.fields.reshape(len(ports.fields), -1, 3)
    power = (power_of(flat[:, indices]).sum(axis=(0, 3)) * shares).sum(axis=0)
    if not power.max() > 1e-4 * power_of(flat).sum(axis=(0, 2)).max():
        raise FileError(
            f"{path} holds no field at right angles to the array. Export directions that include "
            "its boresight, which should lie along one of the model's axes."
        )
    return frames[int(np.argmax(power > _WEAK_BORESIGHT * power.max()))]


def _say_axes(axes: Floats, path: Path) -> None:
    if not np.array_equal(axes, np.eye(3)):
        x, _, z = (next(name for name, axis in _AXES.items() if axis @ row > 0) for row in axes)
        warn(f"In {path}, {z} is taken as the board's boresight, and {x} as its x axis.")


def _nearest(points_m: Floats, wanted_m: Floats, count: int) -> tuple[Floats, Ints]:
    from scipy.spatial import KDTree

    distances_m, indices = KDTree(points_m).query(wanted_m, list(range(1, count + 1)))
    return distances_m, indices


def _origins(ports: Ports, centres_m: Floats) -> Floats:
    """Where a file does not give its origin, the phases show whether all ports share one."""
    if ports.origins_m is not None:
        return ports.origins_m
    if ports.positions_m is None:
        return np.zeros_like(centres_m)
    if_shared_m = ports.positions_m - centres_m
    is_shared = if_shared_m.var(axis=0).sum() < 0.5 * centres_m.var(axis=0).sum()
    return np.zeros_like(centres_m) + if_shared_m.mean(axis=0) if is_shared else ports.positions_m


def _phase_centres(ports: Ports) -> Floats:
    """Return where each port seems to radiate from, relative to the origin of its phases.

    Ports are compared with their neighbours, since the phase of a far one turns too fast to follow.
    """
    ratios = ((b * a.conj()).sum(axis=-1, keepdims=True) for a, b in pairwise(ports.fields))
    centres_m = np.cumsum([np.zeros(3), *(_fit_centre(ports, ratio) for ratio in ratios)], axis=0)
    middle = np.linalg.norm(centres_m - centres_m.mean(axis=0), axis=1).argmin()
    return np.asarray(centres_m - centres_m[middle] + _fit_centre(ports, ports.fields[middle]))


def _fit_centre(ports: Ports, field: Complexes) -> Floats:
    """Minimise Σ |c| (arg c - k Δr̂·p)² for p, with c = E·conj(E') between neighbouring points."""
    products = [(field[1:] * field[:-1].conj()), (field[:, 1:] * field[:, :-1].conj())]
    c = np.concatenate([product.sum(axis=-1).ravel() for product in products])
    directions = ports.grid.directions
    steps = np.concatenate([np.diff(directions, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    weighted = steps.T * (np.abs(c) * (np.linalg.norm(steps, axis=1) < 0.55))  # not across cuts
    solution = np.linalg.lstsq(weighted @ steps, weighted @ np.angle(c), rcond=1e-6)[0]
    return np.asarray(solution / ports.wavenumber, dtype=np.float64)


def _misplaced(
    found_m: Floats, wanted_m: Floats, profile: Profile, path: Path, is_stated: bool
) -> FileError:
    def extent(positions_m: Floats) -> str:
        return " × ".join(f"{1e3 * size_m:.1f}" for size_m in np.ptp(positions_m, axis=0))

    return FileError(
        f"The elements of {path} are not at the positions that {profile.name} gives. "
        f"{'They span' if is_stated else 'Their phase centres span'} {extent(found_m)} mm, and the "
        f"profile's {extent(wanted_m)} mm. Correct its geometry, or use this board's patterns."
    )
