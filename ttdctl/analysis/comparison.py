"""A measured beam beside its prediction, in numbers."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ttdctl.analysis.levels import subbands_named
from ttdctl.analysis.link import (
    AGREEMENT_RMS_DB,
    SAME_STOP_DEG,
    UNKNOWN_LINK,
    LinkFit,
    fit_link,
    is_in_view,
    measure_link,
)
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern, apart_deg, wrapped_deg
from ttdctl.analysis.prediction import Prediction, nearest_to_targets
from ttdctl.analysis.reference import TOO_NOISY, Reference, references_in
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.numeric import Bools, Floats, Ints, decibels, parabola_peak
from ttdctl.runs import Run

MAIN_LOBE_DB = 3.0
_FEWEST_DIFFERENCES = 3
_FITTED = (
    "This run has no reference sweeps, so its level is fitted to the prediction. Only the shape "
    "of the pattern is evidence."
)
TUNED_WITHOUT_CALIBRATION = (
    "The beam's tuned codes make up for errors of the board that no calibration describes, so its "
    "predicted figures do not hold. Go by the measured ones."
)


@dataclass(frozen=True, eq=False, init=False)
class BeamComparison:
    """Figures have one entry for each subband, with NaN for what the run does not show.

    Gains are in dB over one element, averaged in power across the subband.
    """

    simulated: bool
    worst_difference_db: float  # of the sweeps from the quantised pattern, in its main lobes
    rms_difference_db: float
    link: LinkFit
    prediction: Prediction = field(repr=False)
    pattern: Pattern = field(repr=False)  # as received
    gain: Floats = field(repr=False)  # the sweeps without the link, shape (directions, F)
    references: tuple[Reference, ...] = field(default=(), repr=False)

    def __init__(
        self,
        simulated: bool,
        worst_difference_db: float,
        rms_difference_db: float,
        link: LinkFit,
        prediction: Prediction,
        pattern: Pattern | Floats | None = None,
        gain: Floats | None = None,
        references: tuple[Reference, ...] = (),
        *,
        angles_deg: Floats | None = None,
    ) -> None:
        """For a scan in azimuth, rising `angles_deg` may stand in the place of `pattern`."""
        pattern = pattern if angles_deg is None else angles_deg
        if pattern is None or gain is None:
            raise TypeError("A comparison needs `gain`, and either `pattern` or `angles_deg`.")
        if not isinstance(pattern, Pattern):
            pattern = Pattern.of_cut(pattern, prediction.frequency_hz, gain)
        vars(self).update(
            simulated=simulated,
            worst_difference_db=worst_difference_db,
            rms_difference_db=rms_difference_db,
            link=link,
            prediction=prediction,
            pattern=pattern,
            gain=gain,
            references=references,
        )

    @cached_property
    def net(self) -> NetGain:
        """The net gain toward each target, with its prediction and the dead elements."""
        beam, power = self.prediction, self.pattern.power[self.pattern.has_data][self._nearest[0]]
        is_read = self._is_seen if self.level == "measured" else self._nearest[1]
        net = NetGain.of(
            beam.model,
            beam.codes,
            self.references,
            beam.frequency_hz,
            beam.target.subband_of(beam.band, beam.frequency_hz),
            np.column_stack(self.toward_deg),
            np.where(is_read[:, None], power, np.nan),
        )
        return net if beam.holds else replace(net, predicted=np.nan * net.predicted)

    @property
    def net_gain_db(self) -> Floats:
        return self.net.gain_db

    @property
    def predicted_net_gain_db(self) -> Floats:
        return self.net.predicted_db

    @cached_property
    def directions(self) -> Floats:
        """The azimuth and elevation of each row of `gain`: by rising elevation, then azimuth."""
        return self.pattern.directions[self.pattern.has_data]

    @property
    def angles_deg(self) -> Floats:
        return self.directions[:, 0]

    @property
    def gain_pattern(self) -> Pattern:
        """`gain` on the grid of the scan."""
        gain = np.full_like(self.pattern.power, np.nan)
        gain[self.pattern.has_data] = self.gain
        return replace(self.pattern, power=gain)

    @property
    def level(self) -> Literal["measured", "fitted", "relative"]:
        """What `gain` rests on: reference sweeps, the prediction, or only the strongest reading."""
        if self.link.fitted_to == "nothing":
            return "relative"
        return "measured" if self.link.fitted_to == "reference sweeps" else "fitted"

    @property
    def gain_name(self) -> str:
        """The word for the gains, wherever they are shown."""
        is_simulated = self.level == "measured" and self.simulated
        return "simulated" if is_simulated else self.level

    @property
    def is_scan(self) -> bool:
        """Whether there are enough angles to show a pattern."""
        return self.pattern.is_scan

    @property
    def has_gains(self) -> bool:
        return bool(self._is_seen.any())

    @property
    def target_deg(self) -> Floats:
        return self.prediction.target.angles_deg

    @property
    def read_at_deg(self) -> Floats:
        """The scanned angle nearest to each target, if it is inside the beam's width."""
        return np.where(self._is_seen, self.angles_deg[self._nearest[0]], np.nan)

    @property
    def read_at_elevation_deg(self) -> Floats:
        """The scanned elevation nearest to each target."""
        return self.directions[:, 1].take(self._nearest[0])

    @property
    def toward_deg(self) -> tuple[Floats, Floats]:
        """The azimuth and elevation of each gain: as scanned, or else those of the target."""
        return (
            np.where(self._is_seen, self.read_at_deg, self.target_deg),
            np.where(
                self._is_seen, self.read_at_elevation_deg, self.prediction.target.elevations_deg
            ),
        )

    @property
    def gain_at_targets(self) -> Floats:
        """The sweep that stands for each target, shape (subbands, F)."""
        return np.where(self._is_seen[:, None], self.gain[self._nearest[0]], np.nan)

    @cached_property
    def ideal_gain_db(self) -> Floats:
        return self._mean_db(self.prediction.gain(self.prediction.ideal, *self.toward_deg))

    @cached_property
    def quantised_gain_db(self) -> Floats:
        return self._mean_db(self.prediction.gain(self.prediction.quantised, *self.toward_deg))

    @cached_property
    def gain_db(self) -> Floats:
        """What the sweeps give toward each target. `level` says whether it is measured."""
        return self._mean_db(self.gain_at_targets)

    @property
    def measured_gain_db(self) -> Floats:
        """The earlier name of `gain_db`."""
        return self.gain_db

    @cached_property
    def peak_deg(self) -> Floats:
        """The azimuth at which each subband's array gain is highest, if the scan resolves that."""
        cuts = self.prediction.per_subband(self.gain).T
        rows = self.read_at_elevation_deg[:, None] == self.directions[:, 1]
        peaks_deg = [
            _peak_deg(self.angles_deg[row], cut[row], self.prediction.lobe_deg)
            for cut, row in zip(cuts, rows, strict=True)
        ]
        return np.where(self._is_seen & self.is_scan, peaks_deg, np.nan)

    @property
    def warnings(self) -> list[str]:
        """Dead elements, and why gains are missing or are not measured."""
        warnings = self.net.warnings + [_FITTED] * (self.level == "fitted")
        warnings += [TUNED_WITHOUT_CALIBRATION] * (not self.prediction.holds)
        if noisy := [f"{each.angle_deg:z.4g}°" for each in self.references if not each.is_usable]:
            warnings.append(f"The reference at {', '.join(noisy)} gives no gain. {TOO_NOISY}")
        if (is_missed := ~self._nearest[1]).any():
            target, first = self.prediction.target, int(is_missed.argmax())
            taken, wanted = _span(self.pattern.azimuths_deg), f"{target.angles_deg[first]:z.4g}°"
            if target.sines_y[first] or np.abs(self.pattern.elevations_deg).max() > SAME_STOP_DEG:
                taken += f" and {_span(self.pattern.elevations_deg)} of elevation"
                wanted += f" at {target.elevations_deg[first]:z.4g}° of elevation"
            warnings.append(
                f"The sweeps miss {subbands_named(is_missed)}: they were taken {taken}, and none "
                f"is near {wanted}. No gain is given there."
            )
        return warnings

    def to_dict(self) -> dict[str, Any]:
        angles = ("target_deg", "read_at_deg", "peak_deg")
        gains = ("ideal_gain_db", "quantised_gain_db")
        unknown = np.full_like(self.gain_db, np.nan)
        return {
            "simulated": self.simulated,
            **self.net.to_dict(),
            "level": self.level,
            "users": self.prediction.target.users.tolist(),
            **{name: getattr(self, name).tolist() for name in (*angles, *gains)},
            **{
                f"{level}_gain_db": (self.gain_db if level == self.level else unknown).tolist()
                for level in ("measured", "fitted")
            },
            "worst_difference_db": self.worst_difference_db,
            "rms_difference_db": self.rms_difference_db,
            "link": asdict(self.link),
            "warnings": self.warnings,
        }

    @cached_property
    def _nearest(self) -> tuple[Ints, Bools]:
        beam = self.prediction
        return nearest_to_targets(beam.model.array, beam.band, beam.target, *self.directions.T)

    @cached_property
    def _is_seen(self) -> Bools:
        nearest, is_on_target = self._nearest
        if self.level != "measured":  # a level fitted to so few angles would make them agree
            return is_on_target & (self.is_scan and self.level == "fitted")
        if not self.references:  # built by hand, from gains that were measured elsewhere
            return is_on_target
        # The element's pattern is known only between references, and not at a noisy one.
        read_at = self.directions[nearest]
        stops = np.array([each.direction for each in self.references])
        is_usable = np.array([each.is_usable for each in self.references])
        off_deg = wrapped_deg(read_at)[:, None] - wrapped_deg(stops)
        is_between = (off_deg.min(axis=1) <= SAME_STOP_DEG) & (
            off_deg.max(axis=1) >= -SAME_STOP_DEG
        )
        is_seen: Bools = (
            is_on_target
            & is_usable[apart_deg(read_at, stops).argmin(axis=1)]
            & is_between.all(axis=1)
        )
        return is_seen

    def _mean_db(self, gain: Floats) -> Floats:
        return decibels(self.prediction.per_subband(gain).diagonal())


def compare_run(
    run: Run,
    *,
    like: BeamComparison | None = None,
    references: Sequence[Reference] | None = None,
) -> BeamComparison:
    """Compare a run from `measure` with the pattern that its codes should give.

    Gain is measured against the run's reference sweeps. A run without any has its level fitted to
    the prediction, or taken from `like`, a fitted run of the same bench, to share its scale. The
    beams of a codebook can share their `references`, to save working them out again.
    """
    prediction = Prediction.of(run)
    if not run.sweeps:
        raise RequestError(f"{run.path} holds no sweeps yet. Finish it with --resume.")
    pattern, model = Pattern.of_run(run), prediction.model
    directions = pattern.directions[pattern.has_data]
    element = model.element_power(pattern.frequency_hz, [Direction(*each) for each in directions])
    power = pattern.power[pattern.has_data] / element
    predicted = prediction.gain(prediction.quantised, *directions.T)
    if references is None:
        references = references_in(run.reference_sweeps, model, prediction.frequency_hz)
    in_lobe = _in_main_lobe(prediction, predicted) & is_in_view(directions)[:, None]
    if usable := [reference for reference in references if reference.is_usable]:
        link, gain = measure_link(power, directions, usable, model.fed_power(prediction.codes))
    else:
        if references:  # they show only noise, which a fit would lift to the predicted gain
            link = UNKNOWN_LINK
        elif like is not None and like.level == "fitted":
            link = like.link
        else:
            link = fit_link(power, predicted, directions, in_lobe)
        gain = link.remove(power, directions)
    difference_db = (decibels(gain) - decibels(predicted))[in_lobe]
    if difference_db.size < _FEWEST_DIFFERENCES or link is UNKNOWN_LINK or not prediction.holds:
        difference_db = np.array([np.nan])
    worst_db, rms_db = float(np.abs(difference_db).max()), float(np.sqrt(np.mean(difference_db**2)))
    return BeamComparison(
        run.simulated, worst_db, rms_db, link, prediction, pattern, gain, tuple(references)
    )


def mismatch_warning(rms_difference_db: float, is_calibrated: bool) -> str | None:
    """Say what to do about main lobes that are far from the predicted ones."""
    if not rms_difference_db > AGREEMENT_RMS_DB:
        return None
    remedy = "Calibrate again" if is_calibrated else "Run `ttdctl calibrate`"
    return (
        f"The pattern is not the predicted one: its main lobes differ by {rms_difference_db:.1f} "
        f"dB rms. {remedy}, and check for dead elements, the order of the elements, the sign of "
        "the phase and the positioner's zero and direction."
    )


def _in_main_lobe(prediction: Prediction, predicted: Floats) -> Bools:
    """The targets are searched too, since the peak may lie outside the plane of the scan."""
    weights, target = prediction.quantised, prediction.target
    in_plane = prediction.gain(weights, prediction.fine_angles_deg())
    at_targets = prediction.gain(weights, target.angles_deg, target.elevations_deg)
    peak = np.vstack([in_plane, at_targets]).max(axis=0)
    in_lobe: Bools = predicted >= peak / 10 ** (MAIN_LOBE_DB / 10)
    return in_lobe


def _peak_deg(angles_deg: Floats, power: Floats, max_step_deg: float) -> float:
    """Place the peak between the scanned angles, by a parabola through the highest three."""
    top = int(np.argmax(np.where(np.abs(wrapped_deg(angles_deg)) <= 90, power, 0)))
    near = slice(max(top - 1, 0), top + 2)
    if (
        len(power) < 3
        or np.isnan(power[top])
        or np.abs(angles_deg[near] - angles_deg[top]).max() > max_step_deg
    ):
        return np.nan
    if len(power[near]) < 3:  # at an end of the scan
        return float(angles_deg[top])
    peak_deg = parabola_peak(angles_deg[near], decibels(power[near]))
    return float(angles_deg[top] if np.isnan(peak_deg) else peak_deg)


def _span(angles_deg: Floats) -> str:
    low, high = (f"{angle_deg:z.4g}°" for angle_deg in angles_deg[[0, -1]].round(2))
    return f"at {low}" if low == high else f"from {low} to {high}"
