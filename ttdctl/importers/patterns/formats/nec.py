"""The output of NEC-2 and nec2c, in which each pattern was solved with one source.

Its phases are referred to the model's origin. An element is the segment that is fed.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError
from ttdctl.importers.patterns.far_field import FarField, Samples
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile

_BANNER = re.compile(r"(?<!MINI-)\bNUMERICAL ELECTROMAGNETICS CODE", re.I)
_HEADING = re.compile(
    r"- (SEGMENTATION DATA|FREQUENCY|ANTENNA INPUT PARAMETERS|RADIATION PATTERNS) -", re.I
)
# Fortran's columns may touch, as in 1.0E+00-2.0E+00.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d\d)?", re.I)
_ROW = re.compile(r'[ \t"]*[-+]?\.?\d')
_RANGE = re.compile(r"EXP\(-JKR\)/R *[:=](.*)", re.I)
_UNFED = 1e-6  # of the strongest source; NEC reads 0 V as 1 V, so people write 1e-10


def recognises(head: str) -> bool:
    return _BANNER.search(head) is not None


def read(path: Path, text: str, profile: Profile) -> Iterator[FarField]:
    if not re.search("RUN TIME", text[-2000:], re.I):
        raise FileError(f"{path} stops before NEC's last line, RUN TIME. Run or copy it again.")
    segments = sources = np.empty((0, 4))
    frequency_hz = None
    _, *parts = _HEADING.split(text)
    for heading, body in zip(map(str.upper, parts[::2]), parts[1::2], strict=True):
        if heading == "SEGMENTATION DATA":
            segments = _table(body, 12, path)
        elif heading == "FREQUENCY":
            frequency_hz = 1e6 * float((_NUMBER.findall(body[:400]) or ["0"])[0])
        elif heading == "ANTENNA INPUT PARAMETERS":
            sources = _table(body, 11, path)
        else:
            position_m, volts = _fed_segment(sources, segments, path)
            rows = _table(body, 11, path)
            scale = volts * _range_factor(body)
            e_theta, e_phi = (
                rows[:, at] * np.exp(1j * np.radians(rows[:, at + 1])) / scale for at in (7, 9)
            )
            samples = Samples(rows[:, 0], rows[:, 1], e_theta, e_phi)
            port = "the feed at ({:z.4f}, {:z.4f}, {:z.4f}) m".format(*position_m)
            yield FarField(str(path), port, frequency_hz, samples, position_m, np.zeros(3))


def _table(body: str, width: int, path: Path) -> Floats:
    """Return the first run of rows of numbers under a heading."""
    rows = []
    for line in body.split("\n")[1:]:
        if _ROW.match(line):
            rows.append(_NUMBER.findall(line))
        elif rows:
            break
    if not rows or any(len(row) != width for row in rows):
        raise FileError(f"{path} has a table that is not as NEC-2 prints it. Run it again.")
    return np.array(rows, dtype=np.float64)


def _fed_segment(sources: Floats, segments: Floats, path: Path) -> tuple[Floats, complex]:
    volts = sources[:, 2] + 1j * sources[:, 3]
    (fed,) = np.nonzero(np.abs(volts) > _UNFED * np.abs(volts).max(initial=0))
    if len(fed) != 1:
        raise FileError(
            f"{path} has a pattern with {len(fed)} voltage sources. Feed one element at a time, "
            "with an EX, an FR and an RP card for each, and load the others."
        )
    (row,) = np.nonzero(segments[:, 0] == sources[fed[0], 1])
    if not len(row):
        raise FileError(f"{path} lacks its segmentation data. Let NEC print the geometry.")
    return segments[row[0], 1:4], complex(volts[fed[0]])


def _range_factor(body: str) -> complex:
    """An RP card with a range multiplies the field by exp(-jkr)/r."""
    stated = _RANGE.search(body[:1000])
    numbers = [float(number) for number in _NUMBER.findall(stated[1])] if stated else []
    return complex(numbers[0] * np.exp(1j * np.radians(numbers[1]))) if len(numbers) == 2 else 1
