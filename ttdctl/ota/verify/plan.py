"""The sweeps of a verification, in an order that turns the array one way."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttdctl.hal.board import Board
from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.model.paths import beamwidth_in_sines
from ttdctl.ota.acquire import Reading, Rig
from ttdctl.ota.reference import reference_readings, reference_states, turned
from ttdctl.ota.verify.trials import MAX_ANGLE_DEG, Trial, can_reach

STEP = "quarter turn"

_SEARCH_STEP_BEAMWIDTHS = 0.4
_TONES_PER_SUBBAND = 12
_FEWEST_TONES = 32  # fewer would not tell a signal from noise
_MOST_TONES = 2001


@dataclass(frozen=True, eq=False)
class Survey:
    """The trials of one verification, with the readings that they need."""

    rig: Rig
    board: Board
    trials: list[Trial]

    @cached_property
    def model(self) -> ArrayModel:
        """All trials share their dead elements, and so one model."""
        return replace(self.trials[0].steering.model, distance_m=self.rig.probe.distance_m)

    @cached_property
    def stops_deg(self) -> list[float]:
        return sorted({stop for trial in self.trials for stop in trial.stops_deg})

    @cached_property
    def stepped(self) -> Codes | None:
        """The first beam plus 90° on every element. At boresight only this shows the phase sign."""
        if self.board.profile.phase is None or not self.rig.is_vector:
            return None
        return turned(self.board, self.trials[0].steering.codes, np.pi / 2)

    @property
    def points(self) -> int:
        """A power-only bench steps its tones one by one, so it gets as few as will do."""
        narrowest = min(trial.steering.beam.target.shares.min() for trial in self.trials)
        needed = int(np.clip(np.ceil(_TONES_PER_SUBBAND / narrowest), _FEWEST_TONES, _MOST_TONES))
        return int(np.clip(self.rig.points, needed, _MOST_TONES)) if self.rig.is_vector else needed

    def beam_label(self, trial: Trial) -> str:
        """Subbands of one beam share its sweeps."""
        return f"beam {self._beams.index(trial.steering.codes) + 1}"

    @cached_property
    def readings(self) -> list[Reading]:
        readings: list[Reading] = []
        first = self.trials[0]
        states = reference_states(self.board, self.model.array)
        for stop_deg in self.stops_deg:
            readings += reference_readings(states, stop_deg)
            if self.stepped is not None and stop_deg == first.angle_deg:
                readings.append(Reading(self.stepped, STEP, stop_deg))
            readings += self._beams_at(
                stop_deg, [t for t in self.trials if stop_deg in t.stops_deg]
            )
        return readings

    @property
    def parting(self) -> Reading:
        """The first beam, with the positioner back at zero, where later sweeps will expect it."""
        first = self.trials[0]
        angle_deg = None if can_reach(self.rig, self.rig.probe.angle_deg) else first.angle_deg
        return Reading(first.steering.codes, "parting", angle_deg)

    def search_label(self, trial: Trial) -> str:
        return f"search, {self.beam_label(trial)}"

    def search(self, lost: list[Trial]) -> list[Reading]:
        """Scan the whole field, from the last stop backwards, to find the lost subbands' peaks."""
        step = _SEARCH_STEP_BEAMWIDTHS * beamwidth_in_sines(self.board.array, self.rig.band.high_hz)
        count = int(np.sin(np.radians(MAX_ANGLE_DEG)) / step)
        angles_deg = np.degrees(np.arcsin(step * np.arange(count, -count - 1, -1))).round(2)
        beams = {self.search_label(trial): trial.steering.codes for trial in lost}
        return [
            Reading(codes, label, angle_deg)
            for angle_deg in angles_deg.tolist()
            if can_reach(self.rig, angle_deg)
            for label, codes in beams.items()
        ]

    @cached_property
    def _beams(self) -> list[Codes]:
        beams: list[Codes] = []
        for trial in self.trials:
            if trial.steering.codes not in beams:
                beams.append(trial.steering.codes)
        return beams

    def _beams_at(self, stop_deg: float, trials: list[Trial]) -> list[Reading]:
        beams = {self.beam_label(trial): trial.steering.codes for trial in trials}
        return [Reading(codes, label, stop_deg) for label, codes in beams.items()]
