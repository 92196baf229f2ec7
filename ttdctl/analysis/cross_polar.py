"""The cross-polar level: what a crossed probe hears of a beam, against what an aligned one does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.analysis.link import SAME_STOP_DEG
from ttdctl.analysis.prediction import nearest_to_targets
from ttdctl.numeric import Bools, Floats, decibels, power_of
from ttdctl.runs import Run, Sweep

if TYPE_CHECKING:
    from ttdctl.analysis.pattern_result import PatternResult

CROSSED = "cross-polar"  # the label of its sweeps, which are among a run's reference sweeps

_FALSE_ALARM = 1e-5  # how often noise alone may pass for a signal
# Without phase, noise alone has a mean square of 4.7 times its variance, however long one averages.
_LEAST_OVER_VARIANCE = 10.0
_MISSED = "No cross-polar sweep was taken in the beam's main lobe. Scan across its direction."
_UNHEARD = (
    "The crossed probe heard only noise. The array may be that good, or the probe's cable may be "
    "off. Check the cable, or raise the SNR."
)


@dataclass(frozen=True, eq=False)
class CrossPolar:
    """One entry for each subband, toward its user. NaN was not measured, and `reason` says why."""

    level_db: Floats  # cross-polar over co-polar power, each a mean over the subband
    uncertainty_db: Floats  # one standard deviation, from noise alone
    reason: str = ""

    @property
    def warnings(self) -> list[str]:
        return [f"Not measured: cross-polar level. {self.reason}"] if self.reason else []

    def to_dict(self) -> dict[str, Any]:
        return {
            "cross_polar_db": self.level_db.tolist(),
            "cross_polar_uncertainty_db": self.uncertainty_db.tolist(),
        }


def cross_polar_of(run: Run, beam: "PatternResult") -> CrossPolar | None:
    """Return the level of the one beam in `run`, or None if the run took no cross-polar sweep."""
    crossed = [sweep for sweep in run.reference_sweeps if sweep.label == CROSSED]
    if not (crossed and run.sweeps):
        return None
    stops = _with_repeats(run.sweeps, crossed)
    subband = beam.subbands.of_tones(run.frequency_hz)
    found = np.full((len(beam.subbands.targets), 2), np.nan)
    reason = ""
    for index in range(len(found)):
        tones = subband == index
        stop = _stop_for(beam, index, tones, [co for co, _ in stops])
        if stop is None:
            reason = reason or _MISSED
            continue
        found[index] = _level_db(*stops[stop], tones)
        reason = _UNHEARD if np.isnan(found[index, 0]) else reason
    return CrossPolar(found[:, 0], found[:, 1], reason)


def _with_repeats(
    sweeps: Sequence[Sweep], crossed: Sequence[Sweep]
) -> list[tuple[Sweep, list[Sweep]]]:
    """Pair each co-polar sweep with the cross-polar ones of its codes and direction, if any."""
    directions = np.array([sweep.direction for sweep in sweeps])
    repeats: dict[int, list[Sweep]] = {}
    for sweep in crossed:
        apart_deg = np.abs(directions - sweep.direction).max(axis=1)
        here = np.flatnonzero(apart_deg <= SAME_STOP_DEG).tolist()
        if alike := [index for index in here if sweeps[index].codes == sweep.codes]:
            repeats.setdefault(min(alike, key=apart_deg.item), []).append(sweep)
    return [(sweeps[index], taken) for index, taken in repeats.items() if len(taken) > 1]


def _stop_for(beam: "PatternResult", subband: int, tones: Bools, co: list[Sweep]) -> int | None:
    """Return the sweep nearest to the subband's user; or with no user, the strongest."""
    if not (co and tones.any()):
        return None
    if (designed := beam.prediction) is None or beam.is_swept_beam:
        return int(np.argmax([power_of(sweep.values)[tones].mean() for sweep in co]))
    directions = np.array([sweep.direction for sweep in co])
    nearest, is_on_target = nearest_to_targets(
        designed.model.array, designed.band, designed.target, *directions.T
    )
    return int(nearest[subband]) if is_on_target[subband] else None


def _level_db(co: Sweep, repeats: list[Sweep], tones: Bools) -> tuple[float, float]:
    """Return the level and its uncertainty, or NaN unless it stands above the noise."""
    from scipy.special import fdtri

    fields = np.array([_field(sweep) for sweep in repeats])
    parts = 2 if np.iscomplexobj(fields) else 1  # in which a reading holds noise
    noise = float(fields.var(axis=0, ddof=1).mean())  # of one sweep, at one tone
    noise_of_mean, count = noise / len(repeats), int(tones.sum())
    heard = float((np.abs(fields.mean(axis=0)[tones]) ** 2).mean())
    degrees = parts * count, parts * (fields.size - fields.shape[1])
    least = noise_of_mean * fdtri(*degrees, 1 - _FALSE_ALARM)
    own = float(power_of(co.values)[tones].mean()) - noise
    if heard <= (least if parts == 2 else max(least, _LEAST_OVER_VARIANCE * noise)) or own <= 0:
        return np.nan, np.nan
    cross = heard - noise_of_mean
    variance = 2 * noise_of_mean / cross + (noise_of_mean / cross) ** 2 + 2 * noise / own
    uncertainty = np.sqrt(2 / parts * variance / count)
    return float(decibels(cross / own)), float(10 / np.log(10) * uncertainty)


def _field(sweep: Sweep) -> NDArray[Any]:
    return sweep.values if np.iscomplexobj(sweep.values) else np.sqrt(power_of(sweep.values))
