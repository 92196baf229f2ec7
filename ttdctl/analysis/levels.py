"""The power in a run's sweeps."""

import numpy as np

from ttdctl.numeric import Floats, Ints, power_of
from ttdctl.runs import Run

MAX_TONES = 1201  # more would not show in a picture, and would not move a mean


def thinned(count: int, most: int = MAX_TONES) -> Ints:
    """Return evenly spread indices, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def tones_of(run: Run) -> Floats:
    """Return the frequencies from which a run's figures are worked out."""
    return run.frequency_hz[thinned(len(run.frequency_hz))]


def sweep_power(run: Run) -> Floats:
    """Return the power of each sweep at `tones_of(run)`."""
    return power_of(run.values[:, thinned(len(run.frequency_hz))])


def by_angle(run: Run) -> tuple[Floats, Floats]:
    """Return the run's angles, rising, and the mean power of the sweeps at each."""
    angles_deg, place = np.unique(run.angles_deg, return_inverse=True)
    power = sweep_power(run)
    total = np.zeros((len(angles_deg), power.shape[1]))
    np.add.at(total, place, power)
    return angles_deg, total / np.bincount(place)[:, None]
