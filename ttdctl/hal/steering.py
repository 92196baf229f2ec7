"""A beam as one board gives it: the codes, what they cost, and the figures to expect."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams import Array, Band, Beam, BeamRequest, Figures
from ttdctl.beams.scoring import figures_of_response
from ttdctl.display import Displayed, angles_text
from ttdctl.hal.target_model import TargetModel
from ttdctl.model import ArrayModel, ElementPatterns
from ttdctl.model.array_model import designed_weights
from ttdctl.model.codes import Codes
from ttdctl.model.tables import CodeTables
from ttdctl.numeric import Complexes, Floats, decibels

if TYPE_CHECKING:
    from ttdctl.hal.beam_file import TunedFigures
    from ttdctl.hal.calibration import Calibration
    from ttdctl.model.beam_record import BeamRecord


@dataclass(frozen=True, eq=False)
class Steering(Displayed):
    """A beam rounded to a board's codes, with what those codes are predicted to give.

    `Board.plan` and `Bench.steer` return it. Figures are worked out when first read.
    """

    array: Array = field(repr=False)
    band: Band
    beam: Beam = field(repr=False)  # as designed
    fitted: Beam = field(repr=False)  # as quantised: `beam`, or its redesign inside the range
    amplitude: Floats = field(repr=False)  # the taper, at most 1
    tables: CodeTables = field(repr=False)
    codes: Codes
    delay_error_s: Floats = field(repr=False)  # from `fitted`, less what all elements share
    phase_error_rad: Floats = field(repr=False)  # at the centre of the band
    warnings: list[str] = field(default_factory=list)
    calibration: "Calibration | None" = field(default=None, repr=False, kw_only=True)
    patterns: ElementPatterns | None = field(default=None, repr=False, kw_only=True)
    tuned: "TunedFigures | None" = field(default=None, kw_only=True)  # if `tune` chose the codes
    levelling: bool = field(default=True, kw_only=True)  # if not, attenuators only set the taper
    common_offset: bool | None = field(default=None, repr=False, kw_only=True)  # as it was rounded
    mode: str | None = field(default=None, repr=False, kw_only=True)  # that it was planned for

    def __repr__(self) -> str:
        state = "uncalibrated" if self.calibration is None else "calibrated"
        where, warnings = angles_text(self.beam.target.angles_deg), len(self.warnings)
        said = f", {warnings} warning{'s' * (warnings > 1)}" * bool(warnings)
        return f"<Steering to {where}: {self.fitted.method}, {self.band}, {state}{said}>"

    @property
    def model(self) -> ArrayModel:
        """The board's model in the far field, without the elements that this beam leaves out."""
        return ArrayModel(self.array, self.tables, self.calibration, patterns=self.patterns)

    @cached_property
    def aim(self) -> TargetModel:
        """The model of what this board radiates toward the beam's target."""
        return TargetModel.of(self.model, self.band, self.beam.target)

    @cached_property
    def net_gain_db(self) -> Floats:
        """The predicted net gain of each subband toward its user. At best it is 10 log10 N."""
        return self.aim.net_gain_db(self.codes)

    @property
    def snr_db(self) -> Floats:
        """Each subband's SNR with one element, as the beam was asked for; by default 10 dB."""
        target = self.beam.target
        return (self.beam.request or BeamRequest(target, "refined")).subband_snr_db(target)

    @cached_property
    def bits_per_s_hz(self) -> Floats:
        """The predicted spectral efficiency in each subband. Times its share, it is the rate."""
        return self.aim.bits_per_s_hz(self.codes, self.snr_db)

    @property
    def ideal_net_gain_db(self) -> Floats:
        """The same with unlimited range, no steps and equal elements. The taper still counts."""
        fed_power = np.sum(self.amplitude[self.array.alive] ** 2)
        return self.ideal_figures.gain_db + decibels(fed_power / self.array.size)

    @property
    def dead(self) -> list[int]:
        """The elements that are dead, or that this beam leaves out."""
        return [int(element) for element in np.flatnonzero(~self.array.alive)]

    @cached_property
    def null_db(self) -> Floats:
        """The predicted mean power over the band toward each null, relative to the users'."""
        return self.aim.null_db(self.codes)

    def weights(self, frequency_hz: ArrayLike) -> Complexes:
        """Return the predicted weights, shape (N, F), with a mean power of 1 in live elements."""
        mean_power = self.model.fed_power(self.codes) / self.array.alive.sum()
        return self.model.weights(self.codes, frequency_hz) / float(np.sqrt(mean_power))

    @cached_property
    def figures(self) -> Figures:
        """What the board should give."""
        return figures_of_response(self.array, self.band, self.beam.target, self._plane_weights)

    @cached_property
    def ideal_figures(self) -> Figures:
        """What the designed beam would give with unlimited range and no steps."""
        return figures_of_response(self.array, self.band, self.beam.target, self._ideal_weights)

    def _plane_weights(self, tones_hz: Floats) -> Complexes:
        return self.aim.as_plane_waves(self.weights(tones_hz), tones_hz)

    def _ideal_weights(self, tones_hz: Floats) -> Complexes:
        beam, alive = self.beam, self.array.alive
        weights: Complexes = np.sqrt(alive.sum()) * designed_weights(
            beam.delay_s, beam.phase_rad, self.amplitude * alive, tones_hz
        )
        if beam.target.focus_m is None:
            return weights
        isotropic = TargetModel.of(replace(self.model, patterns=None), self.band, beam.target)
        return isotropic.as_plane_waves(weights, tones_hz)

    @property
    def loss_points(self) -> float:
        """The mean efficiency lost to the board, in points. A redesign can make it negative."""
        return float(self.ideal_figures.mean_efficiency_pct - self.figures.mean_efficiency_pct)

    def to_record(self) -> "BeamRecord":
        """Return the beam as a run or a file stores it."""
        from ttdctl.model.beam_record import BeamRecord

        target = self.beam.target
        has_nulls = target.null_sines is not None
        # Unchecked, since a sum of beams can leave the visible directions and so have no angle.
        return BeamRecord.model_construct(
            method=self.beam.method,
            fitted_method=self.fitted.method,
            angles_deg=target.angles_deg.tolist(),
            elevations_deg=target.elevations_deg.tolist(),
            sines=target.sines.tolist(),
            sines_y=target.sines_y.tolist(),
            shares=target.shares.tolist(),
            edges_hz=target.edges_hz(self.band).tolist(),
            delay_s=self.beam.delay_s.tolist(),
            phase_rad=self.beam.phase_rad.tolist(),
            amplitude=self.amplitude.tolist(),
            dead=self.dead,
            delay_error_s=self.delay_error_s.tolist(),
            phase_error_rad=self.phase_error_rad.tolist(),
            codes=self.codes.to_dict(),
            levelling=self.levelling,
            users=None if target.order is None else target.users.tolist(),
            nulls_deg=target.nulls_deg.tolist() if has_nulls else None,
            null_elevations_deg=target.null_elevations_deg.tolist() if has_nulls else None,
            focus_m=target.focus_m,
            loss_points=self.loss_points,
            warnings=list(self.warnings),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as a run stores it."""
        return self.to_record().to_dict()
