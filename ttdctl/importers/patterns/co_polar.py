"""From field vectors on a solver's sphere to one polarisation on ttdctl's azimuth and elevation."""

from collections.abc import Sequence

import numpy as np

from ttdctl.importers.patterns.placing import Placing
from ttdctl.importers.patterns.sphere import SphereGrid, unit_vectors
from ttdctl.model import ElementPatterns
from ttdctl.numeric import Bools, Complexes, Floats, power_of
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_FINEST_STEP_DEG = 0.25
_AMPLE_VALUES = 4_000_000  # a larger result gets coarser elevations, down to one step in 5°
_COARSEST_STEP_DEG = 5.0
# A probe's x and y: linear, slanted and circular.
_POLARISATIONS = np.array([[2**0.5, 0], [0, 2**0.5], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / 2**0.5

_Fields = Sequence[Sequence[Complexes]]  # by element and frequency, each (T, P, 3)


def co_polar_patterns(
    grid: SphereGrid, fields: _Fields, frequency_hz: Floats, placing: Placing, source: str
) -> ElementPatterns:
    """Return g_n = conj(ê) · E_n exp(-jk r̂·s_n), where s_n leads from the phase's origin to n.

    ê is the probe's polarisation, by Ludwig's third definition. The phase is shifted before the
    field is interpolated, since it then changes slowly.
    """
    elevation_deg, azimuth_deg = _covered_angles(grid, placing.axes, len(fields) * len(fields[0]))
    theta_rad, phi_rad = _spherical(elevation_deg, azimuth_deg)
    outward, theta_hat, phi_hat = (each @ placing.axes for each in unit_vectors(theta_rad, phi_rad))
    cosine, sine = np.cos(phi_rad)[:, None], np.sin(phi_rad)[:, None]
    along_x, along_y = _polarisation(grid, fields, placing.axes).conj()
    probe = along_x * (theta_hat * cosine - phi_hat * sine) + along_y * (
        theta_hat * sine + phi_hat * cosine
    )
    indices, shares, _ = grid.weights(outward)
    taps, directions = shares[..., None] * probe, grid.directions
    wavenumbers = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    result = np.empty((len(fields), len(frequency_hz), len(outward)), np.complex128)
    for element, tone in np.ndindex(result.shape[:2]):
        lead_rad = wavenumbers[tone] * (directions @ placing.shifts_m[element])
        own = (fields[element][tone] * np.exp(-1j * lead_rad)[..., None]).reshape(-1, 3)
        result[element, tone] = np.einsum("cdx,cdx->d", own[indices], taps)
    shape = (*result.shape[:2], len(elevation_deg), len(azimuth_deg))
    field = _without_common_phase(result.reshape(shape), elevation_deg, azimuth_deg)
    return ElementPatterns(frequency_hz, elevation_deg, azimuth_deg, field, source)


def _spherical(elevation_deg: Floats, azimuth_deg: Floats) -> tuple[Floats, Floats]:
    """Return θ and φ in the board's axes. Positive angles lean toward -x and -y."""
    elevation, azimuth = np.meshgrid(*map(np.radians, (elevation_deg, azimuth_deg)), indexing="ij")
    x, y = -np.sin(azimuth) * np.cos(elevation), -np.sin(elevation)
    z = np.cos(azimuth) * np.cos(elevation)
    return np.arctan2(np.hypot(x, y), z).ravel(), np.arctan2(y, x).ravel()


def _covered_angles(grid: SphereGrid, axes: Floats, patterns: int) -> tuple[Floats, Floats]:
    """Return the azimuths that the files cover, and the elevations at which they cover all."""

    def multiples(step_deg: float, limit_deg: float) -> Floats:
        count = int(limit_deg / step_deg + 1e-6)
        return step_deg * np.arange(-count, count + 1, dtype=np.float64)

    def covered(elevation_deg: Floats, azimuth_deg: Floats) -> Bools:
        outward = unit_vectors(*_spherical(elevation_deg, azimuth_deg))[0] @ axes
        return grid.weights(outward)[2].reshape(len(elevation_deg), -1)

    step_deg = float(np.clip(grid.step_deg, _FINEST_STEP_DEG, _COARSEST_STEP_DEG))
    azimuth_deg = multiples(step_deg, 180)
    azimuth_deg = azimuth_deg[_around_middle(covered(np.zeros(1), azimuth_deg)[0])]
    excess = np.ceil(patterns * len(azimuth_deg) * 180 / step_deg / _AMPLE_VALUES)
    elevation_deg = multiples(min(max(step_deg * excess, 1.0), _COARSEST_STEP_DEG), 90)
    is_whole = np.asarray(covered(elevation_deg, azimuth_deg).all(axis=1))
    return elevation_deg[_around_middle(is_whole)], azimuth_deg


def _around_middle(is_covered: Bools) -> slice:
    middle, (holes,) = len(is_covered) // 2, np.nonzero(~is_covered)
    first = holes[holes < middle].max(initial=-1) + 1
    return slice(first, holes[holes > middle].min(initial=len(is_covered)))


def _polarisation(grid: SphereGrid, fields: _Fields, axes: Floats) -> Complexes:
    """Return the usual polarisation that takes the most power at boresight."""
    indices, shares, _ = grid.weights(axes[2:])
    boresight = np.array(
        [shares[:, 0] @ field.reshape(-1, 3)[indices[:, 0]] for port in fields for field in port]
    )
    power = power_of(boresight @ axes[:2].T @ _POLARISATIONS.conj().T).sum(axis=0)
    return np.asarray(_POLARISATIONS[power.argmax()], dtype=np.complex128)


def _without_common_phase(
    field: Complexes, elevation_deg: Floats, azimuth_deg: Floats
) -> Complexes:
    """Remove the phase that all elements share at boresight, such as that of a feed line.

    No beam depends on it, and it can turn too far between two frequencies to be interpolated.
    """
    there = field[:, :, np.abs(elevation_deg).argmin(), np.abs(azimuth_deg).argmin()]
    steps_rad = np.angle((there[:, 1:] * there[:, :-1].conj()).sum(axis=0))
    field[:, 1:] *= np.exp(-1j * np.cumsum(steps_rad))[:, None, None]
    return field
