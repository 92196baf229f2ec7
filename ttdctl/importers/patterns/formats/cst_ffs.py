"""CST's far-field source, .ffs: one file for each port, with any number of frequencies.

Its header gives the origin of its phases and the axes from which its angles count.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError
from ttdctl.importers.patterns.far_field import (
    FarField,
    Samples,
    as_rows,
    parse_numbers,
    port_in_name,
)
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile

_COMMENT = re.compile(r'^[ \t"]*//.*', re.M)
_DATA_TYPE = re.compile(r'^[ \t"]*(farfield|multipoles)[ \t",;]*$', re.I | re.M)


def recognises(head: str) -> bool:
    return "farfield source" in head.lower() or _DATA_TYPE.search(head) is not None


def read(path: Path, text: str, profile: Profile) -> Iterator[FarField]:
    source, text = str(path), _COMMENT.sub("", text)
    kind = _DATA_TYPE.search(text[:4096])
    if kind and kind[1].lower() == "multipoles":
        raise FileError(f"{path} holds multipoles. Export it as a plain far-field source.")
    numbers = parse_numbers(_DATA_TYPE.sub("", text, count=1), source)
    at = 0

    def take(count: float, width: int = 1) -> Floats:
        nonlocal at
        start, at = at, at + int(np.clip(count * width, 0, len(numbers)))
        return as_rows(numbers[start:at], width, count, source)

    version = take(1)[0, 0]
    count = take(1)[0, 0] if version >= 3 else 1
    origin_m, z_axis, x_axis = take(3, 3)
    axes = np.array([x_axis, np.cross(z_axis, x_axis), z_axis])
    if not np.allclose(axes @ axes.T, np.eye(3), atol=1e-3):
        raise FileError(f"The z and x axes of {path} are not unit vectors at right angles.")
    for *_, stimulated_w, frequency_hz in take(count, 4):
        rows = take(take(2).prod(), 6)
        scale = 1 / np.sqrt(stimulated_w) if stimulated_w > 0 else 1.0  # -1 if unknown
        e_theta, e_phi = (scale * (rows[:, part] + 1j * rows[:, part + 1]) for part in (2, 4))
        samples = Samples(rows[:, 1], rows[:, 0], e_theta, e_phi)
        yield FarField(source, port_in_name(path.name), frequency_hz, samples, None, origin_m, axes)
    if at != len(numbers):
        raise FileError(f"{path} holds more numbers than it announces. Export it again.")
