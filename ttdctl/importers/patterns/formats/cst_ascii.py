"""CST's plot data as text: one file for each port and frequency, `farfield (f=3) [1].txt`.

Its two components are spherical, Ludwig 3, circular, or those of either Ludwig 2 system.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError, warn
from ttdctl.importers.patterns.far_field import (
    FarField,
    Samples,
    as_rows,
    frequency_in_name,
    parse_numbers,
    port_in_name,
)
from ttdctl.numeric import Complexes, Floats
from ttdctl.profiles import Profile

_TITLE_LINE = re.compile(r"^.{0,80}\[deg.{0,400}abs ?\(.*\n(?:[-\s\",;]*\n)?", re.I | re.M)
_TITLE = re.compile(r"([^\[\]]+)\[([^\]]*)\]")
# CST cuts names to five letters, or fewer, so the first two tell them apart.
_SPHERICAL, _CIRCULAR = ("th", "ph"), ("le", "ri")
_LUDWIG_3 = ("ho", "ve"), ("cr", "co")
_AZIMUTH_OVER_ELEVATION, _ELEVATION_OVER_AZIMUTH = ("az", "el"), ("al", "ep")
_COMPONENTS_BY_GRID = {
    _SPHERICAL: (_SPHERICAL, _CIRCULAR, *_LUDWIG_3),
    _AZIMUTH_OVER_ELEVATION: (_AZIMUTH_OVER_ELEVATION,),
    _ELEVATION_OVER_AZIMUTH: (_ELEVATION_OVER_AZIMUTH,),
}
# A Ludwig 2 grid is a grid of θ and φ whose pole lies along y, or along -x.
_POLE_ALONG_Y = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
_POLE_ALONG_MINUS_X = np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])
_CLEARLY_SMOOTHER = 0.25
_WEAK_POLE = 1e-3  # relative to the peak


def recognises(head: str) -> bool:
    return _TITLE_LINE.search(head) is not None


def read(path: Path, text: str, profile: Profile) -> Iterator[FarField]:
    line = _TITLE_LINE.search(text[:4096])
    assert line is not None
    titles = [
        (re.sub(r"[^a-z]", "", name), re.sub(r'[\s",;]', "", unit))
        for name, unit in _TITLE.findall(line[0].lower())
    ]
    names = [name for name, _ in titles]
    grid, components = _layout(names, path)
    numbers = parse_numbers(text[line.end() :], str(path))
    rows = as_rows(numbers, len(titles), math.ceil(len(numbers) / len(titles)), str(path))
    angles = {name[:2]: values for name, values in zip(names[:2], rows.T, strict=False)}
    total = names[2].removeprefix("abs")
    if total in ("dir", "gain"):
        warn(
            f"The files in {path.parent} hold directivity or gain, which leave out each port's "
            "mismatch. Export the E-field or realized gain to keep the elements' relative levels."
        )
    places = [(_place(names, f"abs{part}"), _place(names, f"phase{part}")) for part in components]
    first, second = (_field(rows[:, a], rows[:, b], titles[a][1], total) for a, b in places)
    one_deg, two_deg = (angles[name] for name in grid)
    if components == _CIRCULAR:
        samples, axes = _from_circular(one_deg, two_deg, first, second, path), None
    elif components in _LUDWIG_3:
        samples, axes = Samples(one_deg, two_deg, *_turned(first, second, two_deg)), None
    elif grid == _AZIMUTH_OVER_ELEVATION:
        samples, axes = Samples(90 - two_deg, one_deg, -second, first), _POLE_ALONG_Y
    elif grid == _ELEVATION_OVER_AZIMUTH:
        samples, axes = Samples(90 + one_deg, two_deg, first, second), _POLE_ALONG_MINUS_X
    else:
        samples, axes = Samples(one_deg, two_deg, first, second), None
    if axes is not None:
        warn(
            f"The Ludwig 2 angles in {path.parent} are taken to count from +z: azimuth or alpha "
            "toward +x, and elevation or epsilon toward +y. The files cannot confirm this."
        )
    port, frequency_hz = port_in_name(path.name), _frequency_hz(path, profile)
    yield FarField(str(path), port, frequency_hz, samples, axes=axes, is_pole_defined=axes is None)


def _layout(names: list[str], path: Path) -> tuple[tuple[str, str], tuple[str, str]]:
    """Return the file's two angles, and its two components."""
    for grid, choices in _COMPONENTS_BY_GRID.items():
        for components in choices if {name[:2] for name in names[:2]} == set(grid) else ():
            needed = [kind + part for kind in ("abs", "phase") for part in components]
            if all(any(name.startswith(each) for name in names[2:]) for each in needed):
                return grid, components
    raise FileError(
        f"{path} does not hold the magnitudes and phases of two components that ttdctl knows. "
        "Export it with linear polarisation in spherical coordinates, or as .ffs."
    )


def _place(names: list[str], start: str) -> int:
    return next(at for at, name in enumerate(names) if at > 1 and name.startswith(start))


def _turned(first: Complexes, second: Complexes, angle_deg: Floats) -> tuple[Complexes, Complexes]:
    """Return a vector's components along axes that are turned by an angle."""
    cosine, sine = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return first * cosine + second * sine, second * cosine - first * sine


def _from_circular(
    theta_deg: Floats, phi_deg: Floats, left: Complexes, right: Complexes, path: Path
) -> Samples:
    """Undo left, right = (E1 ∓ j E2) / √2.

    E1 and E2 are spherical or Ludwig 3, and the titles do not say which. The pole does: there,
    Ludwig 3 components are the same for every φ, and spherical ones turn with it.
    """
    pair = (right + left) / 2**0.5, (right - left) / (2**0.5 * 1j)
    if not (phi_deg % 360).any():  # where the two agree
        return Samples(theta_deg, phi_deg, *pair)
    is_pole = theta_deg == 0
    if_ludwig, if_spherical = (
        np.abs(at_pole - at_pole[:, :1]).max(initial=0) + _WEAK_POLE * np.abs(pair).max()
        for at_pole in (np.array(each)[:, is_pole] for each in (pair, _turned(*pair, -phi_deg)))
    )
    if if_spherical < _CLEARLY_SMOOTHER * if_ludwig:
        return Samples(theta_deg, phi_deg, *pair)
    if if_ludwig < _CLEARLY_SMOOTHER * if_spherical:
        return Samples(theta_deg, phi_deg, *_turned(*pair, phi_deg))
    raise FileError(
        f"The circular components of {path} may be spherical or Ludwig 3, and its field at θ = 0 "
        "does not show which. Export it with linear polarisation, or as .ffs."
    )


def _field(level: Floats, phase_deg: Floats, unit: str, total: str) -> Complexes:
    is_power = total in ("dir", "gain", "grlz", "p") or unit.startswith("w")
    size = 10 ** (level / 20) if "db" in unit else np.sqrt(np.abs(level)) if is_power else level
    return np.asarray(size * np.exp(1j * np.radians(phase_deg)), dtype=np.complex128)


def _frequency_hz(path: Path, profile: Profile) -> float:
    for name in (path.name, path.absolute().parent.name):
        if (frequency_hz := frequency_in_name(name, profile)) is not None:
            return frequency_hz
    raise FileError(
        f"{path} does not say its frequency. Put it in the name, as in "
        "'farfield (f=28) [1].txt' or 'port1_28GHz.txt'."
    )
