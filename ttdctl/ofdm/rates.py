"""What an SNR is worth: spectral efficiency, EVM, MCS and throughput.

`snr` is always a linear power ratio for each subcarrier or tone of one user's subband.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Mcs(NamedTuple):
    """One row of the MCS table."""

    bits: int  # of one modulation symbol
    code_rate: float

    @property
    def bits_per_symbol(self) -> float:
        return self.bits * self.code_rate


# TS 38.214, MCS table 2: code rates × 1024, by the bits of the modulation.
_RATES = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
MCS_TABLE = tuple(Mcs(bits, rate / 1024) for bits, rates in _RATES.items() for rate in rates)
SHANNON_GAP_DB = 3.0  # what 5G's LDPC code needs beyond capacity, for 10 % block errors
# A 400 MHz carrier has 3168 subcarriers, each with 112,000 symbols a second.
SYMBOLS_PER_S_HZ = 3168 * 112_000 / 400e6


def spectral_efficiency(snr: ArrayLike) -> float:
    """Return the mean of log2(1 + SNR), in bit/s/Hz."""
    return float(np.mean(np.log2(1 + np.asarray(snr, float))))


def evm_pct(snr: ArrayLike) -> float:
    """Return the EVM that noise alone leaves after equalising. The weakest tones lead it."""
    with np.errstate(divide="ignore"):
        return float(100 * np.sqrt(np.mean(1 / np.asarray(snr, float))))


def mcs_for(snr: ArrayLike) -> int | None:
    """Return the highest MCS that these SNRs carry, or None if they do not carry the lowest."""
    carried = np.log2(1 + np.asarray(snr, float) / 10 ** (SHANNON_GAP_DB / 10))
    # A strong tone holds no more than its modulation's bits, so it cannot make up for a null.
    usable = [
        index
        for index, mcs in enumerate(MCS_TABLE)
        if np.mean(np.minimum(carried, mcs.bits)) >= mcs.bits_per_symbol
    ]
    return max(usable, default=None)


def throughput_mbps(mcs: int | None, width_hz: float) -> float:
    """Return the rate in `width_hz` of a channel, less guard bands and prefixes but not pilots."""
    return (
        0.0 if mcs is None else MCS_TABLE[mcs].bits_per_symbol * SYMBOLS_PER_S_HZ * width_hz / 1e6
    )
