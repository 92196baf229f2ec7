"""A real part's measured states, for the simulator to replay in place of its own law."""

import io
import re
from collections.abc import Iterable
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ttdctl.errors import FileError, RequestError
from ttdctl.files.text import StrPath, read_text
from ttdctl.numeric import Complexes, Floats, Ints
from ttdctl.profiles.stages import MAX_STAGE_BITS

_MAX_BYTES = 64 * 2**20
_NUMBER = re.compile(r"(?:(?<=[^\W_])(-)|(-))?(\d+(?:[.,]\d+)?)")
_SAME_FREQUENCY = 1e-9  # relative; one file may be in GHz and another in Hz


class StageStates:
    """The S21 of a stage in each of its states, shape (codes, F), with its insertion loss.

    Between the given frequencies, level and phase are interpolated. Outside them nothing is known
    of the part, so it passes nothing.
    """

    def __init__(self, frequency_hz: ArrayLike, s21: ArrayLike) -> None:
        self.frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
        self.s21 = np.asarray(s21, dtype=np.complex128)
        if self.s21.ndim != 2 or self.s21.shape[1:] != self.frequency_hz.shape:
            raise RequestError("Give s21 a row for each code, and a column for each frequency.")
        if not (self.s21.size and (np.diff(self.frequency_hz) > 0).all()):
            raise RequestError("The states' frequencies must rise. Sort them, and drop repeats.")
        if not np.isfinite(self.s21).all():
            raise RequestError("A state holds a value that is not a number. Measure it again.")
        self._phase_rad = np.unwrap(np.angle(self.s21))

    @classmethod
    def from_touchstone(cls, paths: StrPath | Iterable[StrPath]) -> Self:
        """Read a two-port file for each code: a list, code 0 first, or a folder of `.s2p` files.

        A folder's files are taken in the order of the numbers in their names, signs included.
        """
        files = (
            _in_folder(Path(paths)) if isinstance(paths, str | PathLike) else [*map(Path, paths)]
        )
        if not 2 <= len(files) <= 2**MAX_STAGE_BITS:
            raise FileError(
                f"A stage has 2 to {2**MAX_STAGE_BITS} states, and {len(files)} files were found. "
                "Give one .s2p file for each code."
            )
        axes_hz, s21 = zip(*map(_read_s21, files), strict=True)
        for path, axis_hz in zip(files, axes_hz, strict=True):
            is_same = axis_hz.shape == axes_hz[0].shape
            if not (is_same and np.allclose(axis_hz, axes_hz[0], rtol=_SAME_FREQUENCY)):
                raise FileError(
                    f"{path} has other frequencies than {files[0]}. Sweep every state alike."
                )
        return cls(axes_hz[0], s21)

    def covers(self, frequency_hz: Floats) -> NDArray[np.bool_]:
        """Return whether each frequency lies within the measured band."""
        lowest_hz, highest_hz = self.frequency_hz[[0, -1]]
        margin_hz = _SAME_FREQUENCY * highest_hz
        return np.asarray(
            (frequency_hz >= lowest_hz - margin_hz) & (frequency_hz <= highest_hz + margin_hz)
        )

    def at(self, codes: Ints, frequency_hz: Floats) -> Complexes:
        """Return the S21 of each of these codes, shape (len(codes), F)."""
        used, places = np.unique(codes, return_inverse=True)
        level, phase_rad = (
            np.array([np.interp(frequency_hz, self.frequency_hz, row) for row in table])
            for table in (np.abs(self.s21[used]), self._phase_rad[used])
        )
        s21: Complexes = level * np.exp(1j * phase_rad) * self.covers(frequency_hz)
        return s21[places]


def _in_folder(folder: Path) -> list[Path]:
    folder = folder.expanduser()
    if not folder.is_dir():
        raise FileError(f"{folder} is not a folder. Name one with a .s2p file for each code.")
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() == ".s2p" and not path.name.startswith(".")
    ]
    by_numbers: dict[tuple[float, ...], Path] = {}
    for path, numbers in zip(paths, _numbers_in(paths), strict=True):
        if not numbers or numbers in by_numbers:
            twin = f", beside {by_numbers[numbers].name}" if numbers else ""
            raise FileError(
                f"The name of {path} does not tell its place among the states{twin}. "
                "Give each file its own number, as in state0.s2p, and move other files away."
            )
        by_numbers[numbers] = path
    return [by_numbers[numbers] for numbers in sorted(by_numbers)]


def _numbers_in(paths: list[Path]) -> list[tuple[float, ...]]:
    """A dash is a minus sign, unless every name has it after a word or number, as in `state-3`."""
    found = [_NUMBER.findall(path.stem.replace("−", "-")) for path in paths]
    is_signed = [
        not all(hyphen or minus for hyphen, minus, _ in place)
        for place in zip_longest(*found, fillvalue=("-", "", ""))
    ]
    return [
        tuple(
            float((minus or hyphen * has_sign) + digits.replace(",", "."))
            for (hyphen, minus, digits), has_sign in zip(numbers, is_signed, strict=False)
        )
        for numbers in found
    ]


def _read_s21(path: Path) -> tuple[Floats, Complexes]:
    # Not `skrf.Network`, which first tries to unpickle the file.
    from skrf.io.touchstone import Touchstone

    text = io.StringIO(read_text(path, what="state file", max_bytes=_MAX_BYTES))
    text.name = path.name
    try:
        frequency_hz, s = Touchstone(text).get_sparameter_arrays()
        if not len(frequency_hz):
            raise ValueError("it has no rows")
        return frequency_hz, s[:, 1, 0]
    except (ValueError, IndexError, TypeError) as error:
        raise FileError(
            f"{path} is not a two-port Touchstone file: {error}. Save it again as .s2p, with "
            "decimal points."
        ) from error
