"""How the elements' own patterns differ from their mean."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ttdctl.analysis.element_patterns import FIELD_DEG, checked_noise
from ttdctl.analysis.levels import thinned
from ttdctl.analysis.link import boresight_cosine
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import model_of
from ttdctl.beams.array import probe_paths
from ttdctl.numeric import Bools, Floats, decibels, power_of
from ttdctl.runs import Run
from ttdctl.runs.elements import element_signals

_SILENT_DB = -20.0  # below the median element
_MAX_TONES = 101


@dataclass(frozen=True, eq=False)
class ElementsSummary:
    """Arrays have shape (elements, elevations, azimuths), and are means over the band.

    A departure is what a calibration cannot see: the ratio of an element's pattern to the mean
    element's, each taken relative to its own value in the scanned direction nearest boresight.
    """

    mean: Pattern  # of the elements that radiate, at one nominal tone, with a peak of 1
    level_db: Floats  # on the same scale
    departure_db: Floats
    departure_deg: Floats
    is_radiating: Bools

    @classmethod
    def of(cls, run: Run) -> Self | None:
        """Return None if the run does not yet hold one whole stop."""
        scan = run.scan
        if scan is None or len(run.sweeps) < scan.shape[0]:
            return None
        noise = checked_noise(run, scan)
        tones = thinned(len(run.frequency_hz), _MAX_TONES)
        signals, model = element_signals(scan, run.grid()[..., tones], run.sweeps), model_of(run)
        step = scan.shape[0]
        _, rows, columns = (index[::step] for index in scan.places(len(run.sweeps)))
        for sweep, row, column in zip(run.sweeps[::step], rows, columns, strict=True):
            delay_s, spread = probe_paths(
                model.array.positions_m, sweep.direction, model.distance_m
            )
            turn = np.exp(2j * np.pi * np.outer(delay_s, run.frequency_hz[tones]))
            signals[:, row, column] *= turn / spread[:, None]
        azimuths_deg, across = np.unique(scan.scan_deg, return_index=True)
        elevations_deg, up = np.unique(scan.scan_elevation_deg or [0.0], return_index=True)
        signals = signals[:, up][:, :, across]

        power = power_of(signals).mean(axis=-1)
        cosine = boresight_cosine(*np.meshgrid(azimuths_deg, elevations_deg))
        home = np.unravel_index(np.where(np.isfinite(power[0]), cosine, -2).argmax(), cosine.shape)
        home_db = decibels(power[:, *home])
        # Where most elements are dead, the median of them all is the noise.
        is_heard = power[:, *home] >= min(noise, power[:, *home].max())
        is_radiating = is_heard & (home_db > np.median(home_db[is_heard]) + _SILENT_DB)
        mean = power[is_radiating].mean(axis=0)
        own_db = decibels(power) - home_db[:, None, None]
        turned = signals * signals[:, home[0], home[1]].conj()[:, None, None]
        relative = (turned * turned[is_radiating].mean(axis=0).conj()).sum(axis=-1)
        blank = np.where(is_radiating, 0.0, np.nan)[:, None, None]
        peak, center_hz = np.nanmax(mean), run.frequency_hz.mean(keepdims=True)
        return cls(
            Pattern(azimuths_deg, elevations_deg, center_hz, mean[..., None] / peak),
            decibels(power / peak),
            own_db - own_db[is_radiating].mean(axis=0) + blank,
            np.degrees(np.angle(relative)) + blank,
            is_radiating,
        )

    def rms(self, departure: Floats) -> Floats:
        """Return each element's rms of a departure, within `FIELD_DEG` of boresight."""
        cosine = boresight_cosine(*np.moveaxis(self.mean.directions, -1, 0))
        is_inside = self.mean.has_data & (cosine >= np.cos(np.radians(FIELD_DEG)) - 1e-9)
        with np.errstate(invalid="ignore"):
            rms: Floats = np.sqrt((departure[:, is_inside] ** 2).sum(axis=1) / is_inside.sum())
        return rms

    @property
    def peak_db(self) -> Floats:
        peak_db: Floats = np.fmax.reduce(self.level_db, axis=(1, 2))
        return peak_db

    def to_dict(self) -> dict[str, Any]:
        return {
            "radiating": self.is_radiating.tolist(),
            "peak_level_db": self.peak_db.tolist(),
            "departure_rms_db": self.rms(self.departure_db).tolist(),
            "departure_rms_deg": self.rms(self.departure_deg).tolist(),
        }
