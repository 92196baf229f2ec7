"""One port's far field at one frequency, in the solver's own axes; and limits on how many.

HFSS, CST, Feko and NEC all take time as exp(+jωt), as ttdctl does. So a source at r has the phase
exp(+jk r̂·r) toward the unit vector r̂, and no field is conjugated.
"""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.errors import FileError
from ttdctl.importers.traces.titles import HZ_PER_UNIT
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile

_DECIMAL_COMMA = re.compile(r"\d,\d")
_BLANK_BETWEEN_NUMBERS = re.compile(r'[\d"][ \t;]+[-+"\d]')
MAX_BYTES = 256 * 2**20  # of one file
MAX_FILES = 20_000
MAX_SAMPLES = 20_000_000  # elements × frequencies × directions


class Samples(NamedTuple):
    """The spherical components of the field, in any order of directions."""

    theta_deg: Floats
    phi_deg: Floats
    e_theta: ArrayLike  # complex
    e_phi: ArrayLike


@dataclass(frozen=True, eq=False)
class FarField:
    source: str
    port: str  # the same for each frequency of an element
    frequency_hz: float | None  # None if the file holds for any
    samples: Samples
    position_m: Floats | None = None  # of the element, if the file says
    origin_m: Floats | None = None  # to which the phase is referred, if the file says
    axes: Floats | None = None  # rows are the x, y and z from which its angles count, if turned
    is_pole_defined: bool = True  # whether its components mean anything at θ = 0


def parse_numbers(text: str, source: str) -> Floats:
    """Read text that holds only numbers, with any separator that a spreadsheet may have put in."""
    head = text[:2000]
    if '"' in head and "," in head:
        text = re.sub(r'"([-+]?\d+),(\d[^",]*)"', r"\1.\2", text)
    elif _DECIMAL_COMMA.search(head) and _BLANK_BETWEEN_NUMBERS.search(head) and "." not in head:
        text = text.replace(",", ".")
    text = text.translate(str.maketrans(',;"', "   "))
    try:
        with warnings.catch_warnings(action="error"):
            numbers = np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
    except (ValueError, DeprecationWarning):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all():
        raise FileError(f"{source} has text or NaN among its numbers. Export it again.")
    return numbers


def as_rows(numbers: Floats, width: int, count: float, source: str) -> Floats:
    if len(numbers) != width * count or not len(numbers):
        raise FileError(
            f"{source} should hold {count:g} rows of {width} numbers, and holds "
            f"{len(numbers) / width:g}. Export or copy it again."
        )
    return numbers.reshape(-1, width)


def port_in_name(name: str) -> str:
    """Return what tells a file's port from others: its name without frequency or suffix."""
    stem = name.rpartition(".")[0] or name
    return FREQUENCY_IN_NAME.sub("", stem)


FREQUENCY_IN_NAME = re.compile(
    r"f ?= ?(?P<bare>\d+(?:[.,]\d+)?)(?![\d.,]* ?[kmg]?hz)"
    r"|(?P<value>\d+(?:[.,p]\d+)?) ?(?P<unit>[kmg]?hz)",
    re.I,
)


def frequency_in_name(name: str, profile: Profile) -> float | None:
    """`f=3` is in the project's unit. Units are 1000 apart, so the board's band tells which."""
    if not (match := FREQUENCY_IN_NAME.search(name)):
        return None
    value = float(re.sub("[,pP]", ".", match["bare"] or match["value"]))
    if match["unit"]:
        return value * HZ_PER_UNIT[match["unit"].lower()]
    choices_hz = [max(value, 1e-9) * unit for unit in HZ_PER_UNIT.values()]
    return min(choices_hz, key=lambda each: abs(math.log(each / profile.max_hz)))


def check_count(count: int, profile: Profile, path: Path) -> None:
    if count != profile.n_elements:
        is_one_file = count == 1 and not path.is_dir()
        hint = " Name the index, or the folder with a file for each port." * is_one_file
        raise FileError(
            f"{profile.name} has {profile.n_elements} elements, and {path} holds patterns of "
            f"{count}.{hint or ' Use the patterns of this board.'}"
        )


def check_samples(count: int, path: Path) -> None:
    if count > MAX_SAMPLES:
        raise FileError(
            f"{path} passes the limit of {MAX_SAMPLES:,} elements × frequencies × directions. "
            "Export fewer frequencies, or a coarser grid."
        )
