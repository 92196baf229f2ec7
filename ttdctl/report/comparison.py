"""A measured beam beside its prediction, in numbers."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import RequestError
from ttdctl.hal.tables import Floats
from ttdctl.report.link import Link, fit_link, is_in_view
from ttdctl.report.prediction import Prediction, decibels, power_of
from ttdctl.runs import Run

MAIN_LOBE_DB = 3.0
_MIN_SCAN_ANGLES = 3


@dataclass(frozen=True, eq=False)
class Comparison:
    """Figures have one entry for each subband, with NaN for what the scan did not reach.

    Gains are in dB over one element, averaged in power across the subband.
    """

    simulated: bool
    worst_difference_db: float  # of the sweeps from the quantised pattern, in its main lobes
    rms_difference_db: float
    link: Link
    prediction: Prediction = field(repr=False)
    angles_deg: Floats = field(repr=False)  # rising
    gain: Floats = field(repr=False)  # the sweeps without the link, shape (angles, F)

    @property
    def is_scan(self) -> bool:
        """With fewer angles, nothing tells the array's gain from the link's."""
        return len(self.angles_deg) >= _MIN_SCAN_ANGLES

    @property
    def target_deg(self) -> Floats:
        return self.prediction.target.angles_deg

    @property
    def read_at_deg(self) -> Floats:
        """The scanned angle nearest to each target, if it is inside the beam's width."""
        return np.where(self._is_seen, self.angles_deg[self._nearest], np.nan)

    @property
    def toward_deg(self) -> tuple[Floats, Floats]:
        """The azimuth and elevation of each gain: as scanned, or else those of the target."""
        return (
            np.where(self._is_seen, self.read_at_deg, self.target_deg),
            np.where(self._is_seen, 0.0, self.prediction.target.elevations_deg),
        )

    @property
    def gain_at_targets(self) -> Floats:
        """The sweep that stands for each target, shape (subbands, F)."""
        return np.where(self._is_seen[:, None], self.gain[self._nearest], np.nan)

    @cached_property
    def ideal_gain_db(self) -> Floats:
        return self._mean_db(self.prediction.gain(self.prediction.ideal, *self.toward_deg))

    @cached_property
    def quantised_gain_db(self) -> Floats:
        return self._mean_db(self.prediction.gain(self.prediction.quantised, *self.toward_deg))

    @cached_property
    def measured_gain_db(self) -> Floats:
        return self._mean_db(self.gain_at_targets)

    @cached_property
    def peak_deg(self) -> Floats:
        """Where in the whole scan each subband is strongest, if the scan resolves that."""
        cuts = self.prediction.per_subband(self.gain).T
        peaks_deg = [_peak_deg(self.angles_deg, cut, self.prediction.lobe_deg) for cut in cuts]
        return np.where(self._is_seen, peaks_deg, np.nan)

    def to_dict(self) -> dict[str, Any]:
        angles = ("target_deg", "read_at_deg", "peak_deg")
        gains = ("ideal_gain_db", "quantised_gain_db", "measured_gain_db")
        return {
            "simulated": self.simulated,
            **{name: getattr(self, name).tolist() for name in (*angles, *gains)},
            "worst_difference_db": self.worst_difference_db,
            "rms_difference_db": self.rms_difference_db,
            "link": asdict(self.link),
        }

    @cached_property
    def _nearest(self) -> NDArray[np.intp]:
        nearest: NDArray[np.intp] = np.abs(self.angles_deg[:, None] - self.target_deg).argmin(0)
        return nearest

    @cached_property
    def _is_seen(self) -> NDArray[np.bool_]:
        return self.prediction.is_on_target(self.angles_deg[self._nearest]) & self.is_scan

    def _mean_db(self, gain: Floats) -> Floats:
        return decibels(self.prediction.per_subband(gain).diagonal())


def compare_run(run: Run, *, like: Comparison | None = None) -> Comparison:
    """Compare a run from `measure` with the pattern that its codes should give.

    The link's loss and the element's pattern are unknown, so they are fitted and taken out. With
    `like`, those of another run on the same bench are used, so that the two share one scale.
    """
    prediction = Prediction.of(run)
    if not run.sweeps:
        raise RequestError(f"{run.path} holds no sweeps yet. Finish it with --resume.")
    angles_deg, power = by_angle(run)
    predicted = prediction.gain(prediction.quantised, angles_deg)
    crest = prediction.gain(prediction.quantised, prediction.fine_angles_deg()).max(axis=0)
    in_lobe = (predicted >= crest / 10 ** (MAIN_LOBE_DB / 10)) & is_in_view(angles_deg)[:, None]
    link = like.link if like else fit_link(power, predicted, angles_deg, in_lobe)
    gain = link.remove(power, angles_deg)
    difference_db = (decibels(gain) - decibels(predicted))[in_lobe]
    if difference_db.size < _MIN_SCAN_ANGLES:  # the fit would make so few agree
        difference_db = np.array([np.nan])
    worst_db, rms_db = float(np.abs(difference_db).max()), float(np.sqrt(np.mean(difference_db**2)))
    return Comparison(run.simulated, worst_db, rms_db, link, prediction, angles_deg, gain)


def by_angle(run: Run) -> tuple[Floats, Floats]:
    """Return the run's angles, rising, and the mean power of the sweeps at each."""
    angles_deg, place = np.unique(run.angles_deg, return_inverse=True)
    power = power_of(run)
    total = np.zeros((len(angles_deg), power.shape[1]))
    np.add.at(total, place, power)
    return angles_deg, total / np.bincount(place)[:, None]


def _peak_deg(angles_deg: Floats, power: Floats, max_step_deg: float) -> float:
    """Place the peak between the scanned angles, by a parabola through the highest three."""
    top = int(np.argmax(power))
    near = slice(max(top - 1, 0), top + 2)
    offset_deg = angles_deg[near] - angles_deg[top]
    if np.isnan(power[top]) or np.abs(offset_deg).max() > max_step_deg:
        return np.nan
    if len(offset_deg) < 3:  # at an end of the scan
        return float(angles_deg[top])
    curvature, slope, _ = np.polyfit(offset_deg, decibels(power[near]), 2)
    return float(angles_deg[top] - (slope / (2 * curvature) if curvature < 0 else 0.0))
