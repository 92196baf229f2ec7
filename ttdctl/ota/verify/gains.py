"""Array gain from sweeps: the beam's power over the reference's, tone by tone.

The link, the cables and the element's own pattern are in both, and cancel.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ttdctl.hal.codes import Codes
from ttdctl.hal.tables import Floats
from ttdctl.ota.acquire import Reading
from ttdctl.ota.received import (
    Complexes,
    decibels,
    paths_to_probe,
    power_of,
    predicted_field,
    vertex,
)
from ttdctl.ota.verify.plan import REFERENCE, REPEAT, STEP, Survey
from ttdctl.ota.verify.trials import Trial
from ttdctl.runs import Sweep

_RIVAL_LOBE = 0.7  # a grating lobe is as strong as the main one, give or take the scan's step


class Gains:
    """The sweeps that answered a survey's readings, as figures for each trial."""

    def __init__(
        self, survey: Survey, readings: Sequence[Reading], sweeps: Sequence[Sweep]
    ) -> None:
        self._survey, band = survey, survey.board.band
        self._tones_hz = np.linspace(band.low_hz, band.high_hz, len(sweeps[0].values))
        self._sweeps: dict[tuple[str, float | None], list[Sweep]] = defaultdict(list)
        for reading, sweep in zip(readings, sweeps, strict=True):
            self._sweeps[reading.label, reading.angle_deg].append(sweep)
        self._scales: dict[float, Floats] = {}

    def snr_db(self, stop_deg: float) -> float:
        """Return how far the reference stands above what changes between two equal sweeps."""
        signal = self._power(REFERENCE, stop_deg).mean()
        return float(decibels(signal) - decibels(self._noise(stop_deg)))

    def gain_db(self, trial: Trial, stop_deg: float) -> float:
        """Return the subband's mean gain over one element."""
        power = self._power(self._survey.beam_label(trial), stop_deg)[0]
        # Even in a null the noise stays, so taking it out must not leave less than can be seen.
        signal = np.maximum(power - self._noise(stop_deg), power / 2)
        return self._subband_db(trial, signal * self._scale(stop_deg))

    def expected_gain_db(self, trial: Trial) -> float:
        """Return the gain that the codes should give toward the angle that they were made for."""
        angle_deg = trial.steering.beam.target.angles_deg[trial.subband]
        field = self._predicted(trial.steering.codes, self._paths(angle_deg))
        return self._subband_db(trial, np.abs(field) ** 2)

    def near_peak_deg(self, trial: Trial) -> float:
        """Return where the subband peaks between its flanks, or NaN if it does not."""
        label = self._survey.beam_label(trial)
        reached_deg = [self._sweeps[label, stop_deg][0].angle_deg for stop_deg in trial.stops_deg]
        gains_db = np.array([self.gain_db(trial, stop_deg) for stop_deg in trial.stops_deg])
        return float(np.degrees(np.arcsin(vertex(np.sin(np.radians(reached_deg)), gains_db))))

    def far_peak_deg(self, trial: Trial) -> float:
        """Return where the search found the subband; of rival lobes, the nearest. Or NaN."""
        label = self._survey.search_label(trial)
        scan = [sweeps[0] for (name, _), sweeps in self._sweeps.items() if name == label]
        if len(scan) < 3:
            return np.nan
        angles_deg = np.array([sweep.angle_deg for sweep in scan])
        power = np.array([power_of(sweep.values)[self._tones(trial)].mean() for sweep in scan])
        padded = np.pad(power, 1)
        is_lobe = power >= np.maximum(
            np.maximum(padded[:-2], padded[2:]), _RIVAL_LOBE * power.max()
        )
        top = int(np.where(is_lobe, np.abs(angles_deg - trial.angle_deg), np.inf).argmin())
        near = slice(max(top - 1, 0), top + 2)
        peak_deg = vertex(angles_deg[near], decibels(power[near]))
        return float(angles_deg[top] if np.isnan(peak_deg) else peak_deg)

    def phase_step_error_deg(self, trial: Trial, stepped: Codes) -> float:
        before, after = (
            self._sweeps[label, trial.angle_deg][0].values
            for label in (self._survey.beam_label(trial), STEP)
        )
        paths = self._paths(trial.angle_deg)
        wanted = np.vdot(*(self._predicted(c, paths) for c in (trial.steering.codes, stepped)))
        return float(np.degrees(np.angle(np.vdot(before, after) * wanted.conjugate())))

    def _scale(self, stop_deg: float) -> Floats:
        """Return what turns received power into the predicted kind, at each tone."""
        if stop_deg not in self._scales:
            # The prediction allows for flips that the board's steps make inexact.
            paths = self._paths(stop_deg)
            fields = [self._predicted(codes, paths) for codes in self._survey.references]
            noise = self._noise(stop_deg)
            received = np.maximum(self._power(REFERENCE, stop_deg).mean(axis=0) - noise, noise)
            self._scales[stop_deg] = np.mean(np.abs(fields) ** 2, axis=0) / (received + 1e-300)
        return self._scales[stop_deg]

    def _noise(self, stop_deg: float) -> float:
        first, again = (np.sqrt(self._power(label, stop_deg)[0]) for label in (REFERENCE, REPEAT))
        return float(np.mean((first - again) ** 2))

    def _power(self, label: str, stop_deg: float) -> Floats:
        return power_of(np.array([sweep.values for sweep in self._sweeps[label, stop_deg]]))

    def _paths(self, angle_deg: float) -> Complexes:
        rig = self._survey.rig
        return paths_to_probe(rig.profile, self._tones_hz, angle_deg, rig.probe.distance_m)

    def _predicted(self, codes: Codes, paths: Complexes) -> Complexes:
        return predicted_field(self._survey.board, codes, self._tones_hz, paths)

    def _tones(self, trial: Trial) -> NDArray[np.bool_]:
        subbands = trial.steering.beam.target.subband_of(trial.steering.band, self._tones_hz)
        is_inside: NDArray[np.bool_] = subbands == trial.subband
        return is_inside

    def _subband_db(self, trial: Trial, power: Floats) -> float:
        """Loss that the tables know of, such as a taper's, is left to the link budget."""
        board = self._survey.board
        weights = board.tables.weights(trial.steering.codes, [board.band.center_hz])
        fed = np.sum(np.abs(weights[board.array.alive]) ** 2)
        return float(decibels(power[self._tones(trial)].mean() / fed))
