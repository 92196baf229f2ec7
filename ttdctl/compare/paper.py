"""The set-up and the results that Pehlivan and Cabric print (arXiv:2605.06930)."""

from typing import NamedTuple

from ttdctl.beams import Band

BAND = Band(center_hz=28e9, width_hz=3e9, subcarriers=1200)
ELEMENTS = 16
USERS = 3
SNR_DB = 10.0
DRAWS = 5000
POOR_BITS = 6  # per second and hertz; the paper counts the subcarriers that get less


class Published(NamedTuple):
    subband_pct: tuple[float, float, float]
    poor_pct: float
    best_to_worst: float
    run_time_s: float  # for one beam, in MATLAB on 32 cores
    mean_pct_by_width_hz: dict[float, float]


PUBLISHED = {
    "hdb-paper": Published((90, 89.55, 90), 1, 1.07, 24e-9, {}),
    "mmflexible": Published((93, 84.53, 93), 10, 1.19, 37e-9, {1e9: 90.98, 10e9: 78.16}),
    "jpta": Published((95, 83.35, 95), 13, 1.25, 47e-3, {}),
}
DICTIONARY_SIZE = "62 KB, at 2 bytes a value"
FULL_TABLE_SIZE = "7 GB, at 2 bytes a value"
