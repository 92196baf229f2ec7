"""The grid of a 5G FR2 carrier: subcarriers in frequency, and symbols in time."""

import math
from dataclasses import dataclass

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.numeric import Floats, Ints
from ttdctl.units import format_hz

BLOCK = 12  # subcarriers in a resource block
SLOT = 14  # symbols
SPACINGS_HZ = (120e3, 480e3, 960e3)

_MAX_BLOCKS = 275
_MIN_FFT = 128  # the least whose prefixes are whole samples
_OCCUPIED = 0.95  # of a width that 5G does not define
_MAX_FFT_FILL = 0.87
# Resource blocks by width and spacing: TS 38.101-2, table 5.3.2-1.
_STANDARD_BLOCKS = {
    (50e6, 120e3): 32,
    (100e6, 120e3): 66,
    (200e6, 120e3): 132,
    (400e6, 120e3): 264,
    (400e6, 480e3): 66,
    (800e6, 480e3): 124,
    (1600e6, 480e3): 248,
    (400e6, 960e3): 33,
    (800e6, 960e3): 62,
    (1600e6, 960e3): 124,
    (2000e6, 960e3): 148,
}


@dataclass(frozen=True)
class Numerology:
    """Subcarrier `subcarriers // 2` is at the centre, as in 5G."""

    width_hz: float
    spacing_hz: float
    blocks: int

    @classmethod
    def of(cls, width_hz: float, spacing_hz: float | None = None) -> "Numerology":
        """Return 5G's carrier of this width. Any other width is filled to 95 %."""
        if spacing_hz is not None and spacing_hz not in SPACINGS_HZ:
            raise RequestError(
                f"{{}} is {format_hz(spacing_hz)}. FR2 has 120, 480 and 960 kHz: choose one.",
                argument="spacing_hz",
            )
        spacings_hz = SPACINGS_HZ if spacing_hz is None else (spacing_hz,)
        for each_hz in spacings_hz if math.isfinite(width_hz) else ():
            filled = int(_OCCUPIED * width_hz / (BLOCK * each_hz))
            blocks = _STANDARD_BLOCKS.get((width_hz, each_hz), filled)
            if 1 <= blocks <= _MAX_BLOCKS:
                return cls(float(width_hz), float(each_hz), blocks)
        least_hz = math.ceil(BLOCK * spacings_hz[0] / _OCCUPIED / 1e5) * 1e5
        most_hz = _MAX_BLOCKS * BLOCK * spacings_hz[-1] / _OCCUPIED // 1e6 * 1e6
        raise RequestError(
            f"{{}} is {format_hz(width_hz)}. Give {format_hz(least_hz)} to {format_hz(most_hz)}"
            f"{', or another spacing' * (spacing_hz is not None)}.",
            argument="width_hz",
        )

    @property
    def is_standard(self) -> bool:
        return (self.width_hz, self.spacing_hz) in _STANDARD_BLOCKS

    @property
    def subcarriers(self) -> int:
        return BLOCK * self.blocks

    @property
    def fft_size(self) -> int:
        return max(_MIN_FFT, 1 << math.ceil(math.log2(self.subcarriers / _MAX_FFT_FILL)))

    @property
    def sample_rate_hz(self) -> float:
        return self.fft_size * self.spacing_hz

    @property
    def bins(self) -> Ints:
        """Each subcarrier's place in the FFT. Those below the centre are negative."""
        return np.arange(self.subcarriers) - self.subcarriers // 2

    @property
    def offsets_hz(self) -> Floats:
        return self.bins * np.float64(self.spacing_hz)

    @property
    def prefix(self) -> int:
        """The usual cyclic prefix, in samples."""
        return self.fft_size * 9 // 128

    @property
    def slots_per_half_ms(self) -> int:
        return round(self.spacing_hz / 30e3)

    def prefixes(self, symbols: int) -> Ints:
        """Each symbol's prefix. The first in every 0.5 ms is longer, and fills that time."""
        prefixes = np.full(symbols, self.prefix)
        prefixes[:: SLOT * self.slots_per_half_ms] += self.fft_size * self.slots_per_half_ms // 64
        return prefixes
