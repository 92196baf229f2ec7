"""CST's plot data as text: one file for each port and frequency, `farfield (f=3) [1].txt`."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError, warn
from ttdctl.importers.patterns.far_field import (
    FREQUENCY_IN_NAME,
    FarField,
    Samples,
    as_rows,
    parse_numbers,
    port_in_name,
)
from ttdctl.importers.traces.titles import HZ_PER_UNIT
from ttdctl.numeric import Complexes, Floats
from ttdctl.profiles import Profile

_TITLE_LINE = re.compile(r"^.{0,80}\[deg.{0,400}abs ?\(.*\n(?:[-\s\",;]*\n)?", re.I | re.M)
_TITLE = re.compile(r"([^\[\]]+)\[([^\]]*)\]")
_SPHERICAL, _LUDWIG_3 = (
    ("theta", "phi"),
    (("horiz", "verti"), ("horiz", "vert"), ("cross", "copol")),
)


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
    parts = tuple(name.removeprefix("phase") for name in names if name.startswith("phase"))
    needed = {"theta", "phi", *(f"abs{part}" for part in parts)}
    if parts not in (_SPHERICAL, *_LUDWIG_3) or not needed <= set(names):
        raise FileError(
            f"{path} does not hold the magnitudes and phases of two linear components against "
            "θ and φ. Export it in spherical or Ludwig 3 coordinates, or as .ffs."
        )
    numbers = parse_numbers(text[line.end() :], str(path))
    rows = as_rows(numbers, len(titles), math.ceil(len(numbers) / len(titles)), str(path))
    column = dict(zip(names, rows.T, strict=True))
    total = names[2].removeprefix("abs")
    if total in ("dir", "gain"):
        warn(
            f"The files in {path.parent} hold directivity or gain, which leave out each port's "
            "mismatch. Export the E-field or realized gain to keep the elements' relative levels."
        )
    first, second = (
        _field(column[f"abs{part}"], column[f"phase{part}"], dict(titles)[f"abs{part}"], total)
        for part in parts
    )
    if parts != _SPHERICAL:
        cosine, sine = np.cos(np.radians(column["phi"])), np.sin(np.radians(column["phi"]))
        first, second = first * cosine + second * sine, second * cosine - first * sine
    samples = Samples(column["theta"], column["phi"], first, second)
    yield FarField(str(path), port_in_name(path.name), _frequency_hz(path, profile), samples)


def _field(level: Floats, phase_deg: Floats, unit: str, total: str) -> Complexes:
    is_power = total in ("dir", "gain", "grlz", "p") or unit.startswith("w")
    size = 10 ** (level / 20) if "db" in unit else np.sqrt(np.abs(level)) if is_power else level
    return np.asarray(size * np.exp(1j * np.radians(phase_deg)), dtype=np.complex128)


def _frequency_hz(path: Path, profile: Profile) -> float:
    """`f=3` is in the project's unit. Units are 1000 apart, so the board's band tells which."""
    if not (match := FREQUENCY_IN_NAME.search(path.name)):
        raise FileError(
            f"{path} does not say its frequency. Put it in the name, as in "
            "'farfield (f=28) [1].txt' or 'port1_28GHz.txt'."
        )
    value = float(re.sub("[,pP]", ".", match["bare"] or match["value"]))
    if match["unit"]:
        return value * HZ_PER_UNIT[match["unit"].lower()]
    choices_hz = [max(value, 1e-9) * unit for unit in HZ_PER_UNIT.values()]
    return min(choices_hz, key=lambda each: abs(math.log(each / profile.max_hz)))
