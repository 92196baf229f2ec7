"""The one result for a pattern: of a designed beam, raw codes, a swept beam or an imported scan."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from ttdctl.analysis.cross_polar import CrossPolar
from ttdctl.analysis.cut import Cut, NotMeasuredError
from ttdctl.analysis.figures import PatternFigures
from ttdctl.analysis.levels import subbands_named
from ttdctl.analysis.link import SAME_STOP_DEG, LinkFit
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern, apart_deg, wrapped_deg
from ttdctl.analysis.prediction import Prediction, nearest_to_targets
from ttdctl.analysis.reference import TOO_NOISY, Reference
from ttdctl.analysis.subbands import Subbands
from ttdctl.analysis.user_gain import UserGain
from ttdctl.direction import Direction
from ttdctl.numeric import Bools, Floats, Ints, decibels

_UNSET: Any = None
_SPOILED = "The pattern lacks the predicted main lobe."
_FITTED = (
    "This run has no reference sweeps, so its level is fitted to the prediction. Only the shape "
    "of the pattern is evidence."
)
TUNED_WITHOUT_CALIBRATION = (
    "The beam's tuned codes make up for errors of the board that no calibration describes, so its "
    "predicted figures do not hold. Go by the measured ones."
)


@dataclass(frozen=True, eq=False)
class PatternResult:
    """Each figure has one entry for each subband, with NaN for what the run does not show.

    `figures` are those of the pattern with the element's own in it. `gain` is array gain: the same
    sweeps without the link and the element. Gains in dB are means of power over a subband.

    `received` and `levelled` are the sweeps with and without the link's slope across the band.
    `pattern` is `levelled` in a result of `summarise`, and `received` in one of `compare_run`.
    """

    simulated: bool
    worst_difference_db: float  # of the sweeps from the quantised pattern, in its main lobes
    rms_difference_db: float
    link: LinkFit
    prediction: Prediction | None = field(repr=False)  # only one designed beam has it
    pattern: Pattern = field(default=_UNSET, repr=False)
    gain: Floats = field(default=_UNSET, repr=False)  # shape (directions, F)
    references: tuple[Reference, ...] = field(default=(), repr=False)
    _: KW_ONLY
    angles_deg: Floats = field(default=_UNSET, repr=False)  # of each row of `gain`
    subbands: Subbands = field(default=_UNSET, repr=False)
    received: Pattern = field(default=_UNSET, repr=False)
    levelled: Pattern = field(default=_UNSET, repr=False)  # has the estimate of the noise
    predicted_pattern: Pattern | None = field(default=None, repr=False)
    net: NetGain | None = field(default=None, repr=False)  # an imported scan has none
    is_in_dbi: bool = False  # whether `levelled` is gain over an isotropic antenna
    is_swept_beam: bool = False  # whether the angles are those of a beam steered past the probe
    mismatch: str | None = None  # says that a swept beam is not the predicted one
    cross_polar: CrossPolar | None = field(default=None, repr=False)  # if the run took it

    def __post_init__(self) -> None:
        """Fill in what was left out. As in release 0.1, rising angles may stand for `pattern`."""
        beam, fields = self.prediction, vars(self)
        given: object = self.angles_deg if self.pattern is _UNSET else self.pattern
        if given is _UNSET or self.gain is _UNSET or not (beam or self.subbands):
            raise TypeError("A result needs `pattern`, `gain`, and `prediction` or `subbands`.")
        if beam and not isinstance(given, Pattern):
            fields["pattern"] = Pattern.of_cut(np.asarray(given), beam.frequency_hz, self.gain)
        fields["received"] = self.received or self.pattern
        fields["levelled"] = self.levelled or self.pattern
        fields["angles_deg"] = self.directions[:, 0]
        if beam:
            fields["subbands"] = self.subbands or Subbands.of_beam(beam)
            fields["net"] = self.net or self._net_at_targets(beam)

    # The pattern and its lobes

    @property
    def is_scan(self) -> bool:
        """Whether there are enough angles to show a pattern."""
        return self.received.is_scan

    @cached_property
    def directions(self) -> Floats:
        """The azimuth and elevation of each row of `gain`: by rising elevation, then azimuth."""
        return self.received.directions[self.received.has_data]

    def per_subband(self, pattern: Pattern) -> Floats:
        """Return the mean power, shape (elevations, azimuths, subbands)."""
        return self.subbands.means(pattern.frequency_hz, pattern.power)

    @cached_property
    def figures(self) -> PatternFigures:
        figures = self.subbands.figures(self.levelled)
        if not (self.mismatch and self.predicted):
            return figures
        # The same stops show these figures of the predicted beam, so the scan is not to blame.
        subbands = []
        for own, expected in zip(figures.subbands, self.predicted.subbands, strict=True):
            spoiled = dict.fromkeys(own.reasons.keys() - expected.reasons.keys(), _SPOILED)
            subbands.append(replace(own, reasons=own.reasons | spoiled))
        return replace(figures, subbands=tuple(subbands))

    @cached_property
    def predicted(self) -> PatternFigures | None:
        return self.subbands.figures(self.predicted_pattern) if self.predicted_pattern else None

    @cached_property
    def peak_deg(self) -> Floats:
        """The azimuth of the main lobe that `figures` found.

        For a designed beam it is read from array gain, since the element's pattern pulls the lobe
        toward boresight.
        """
        if self.prediction is None:
            return self.figures.of("peak_deg")
        levels, gain = self.per_subband(self.levelled), self.per_subband(self.gain_pattern)
        peaks_deg = np.full(len(self.figures.subbands), np.nan)
        for index, found in enumerate(self.figures.subbands):
            if found.top is not None and self._is_seen[index]:
                row = self.received.row_near(found.top.elevation_deg)
                column = self.received.column_near(found.top.azimuth_deg)
                lobe = Cut.of_samples(self.received.azimuths_deg, levels[row, :, index], column)
                lobe = lobe.same_lobe_in(gain[row, self.received.has_data[row], index])
                peaks_deg[index] = _pointing_deg(lobe, self.prediction.lobe_deg)
        return peaks_deg

    @property
    def pointing_error_deg(self) -> Floats:
        """NaN where the scan ends at the target, and so does not show how far off the peak is."""
        is_at_end = np.isin(self.peak_deg, [self.angles_deg.min(), self.angles_deg.max()])
        is_hidden = is_at_end & (self.peak_deg == self.read_at_deg)
        return np.where(is_hidden, np.nan, wrapped_deg(self.peak_deg - self.target_deg))

    @property
    def peak_level_db(self) -> Floats:
        """Each subband's level at its peak; or at the probe, if nothing was scanned."""
        return decibels(self.figures.of("peak_power")) if self.is_scan else self.probe_level_db

    @property
    def probe_level_db(self) -> Floats:
        """Each subband's highest reading."""
        return decibels(np.fmax.reduce(self.per_subband(self.levelled), axis=(0, 1)))

    # Gain toward the users

    @property
    def net_gain_db(self) -> Floats:
        return self.net.gain_db if self.net else self._unknown

    @property
    def predicted_net_gain_db(self) -> Floats:
        return self.net.predicted_db if self.net else self._unknown

    def user_gains(self) -> list[UserGain]:
        """Return net gain across the band toward each user. A rainbow has none."""
        net, beam = self.net, self.prediction
        if net is None or net.band_gain is None or beam is None:
            return []
        record, edges_hz = beam.record, self.edges_hz.tolist()
        if record.method == "rainbow":
            return []
        predicted = np.nan * net.band_gain if net.band_predicted is None else net.band_predicted
        return [
            UserGain(
                record.method,
                Direction(*net.toward[subband].tolist()),
                (edges_hz[subband], edges_hz[subband + 1]),
                gain_db,
                net.frequency_hz,
                decibels(net.band_gain[subband]),
                decibels(predicted[subband]),
            )
            for subband, gain_db in enumerate(net.gain_db.tolist())
        ]

    @property
    def gain_pattern(self) -> Pattern:
        """`gain` on the grid of the scan."""
        gain = np.full_like(self.received.power, np.nan)
        gain[self.received.has_data] = self.gain
        return replace(self.received, power=gain)

    @property
    def level(self) -> Literal["measured", "fitted", "relative"]:
        """What `gain` rests on: reference sweeps, the prediction, or only the strongest reading."""
        if self.link.fitted_to == "nothing":
            return "relative"
        return "measured" if self.link.fitted_to == "reference sweeps" else "fitted"

    @property
    def gain_name(self) -> str:
        """The word for the gains, wherever they are shown."""
        return "simulated" if self.level == "measured" and self.simulated else self.level

    @property
    def has_gains(self) -> bool:
        return bool(self._is_seen.any())

    @property
    def target_deg(self) -> Floats:
        return self._targets[:, 0]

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
        toward = np.where(self._is_seen[:, None], self.directions[self._nearest[0]], self._targets)
        return toward[:, 0], toward[:, 1]

    @property
    def gain_at_targets(self) -> Floats:
        """The sweep that stands for each target, shape (subbands, F)."""
        return np.where(self._is_seen[:, None], self.gain[self._nearest[0]], np.nan)

    @cached_property
    def gain_db(self) -> Floats:
        """The array gain toward each target. `level` says whether it is measured."""
        return self._own_mean_db(self.gain_at_targets)

    @cached_property
    def ideal_gain_db(self) -> Floats:
        beam = self.prediction
        return self._own_mean_db(beam.gain(beam.ideal, *self.toward_deg)) if beam else self._unknown

    @cached_property
    def quantised_gain_db(self) -> Floats:
        if (beam := self.prediction) is None:
            return self._unknown
        return self._own_mean_db(beam.gain(beam.quantised, *self.toward_deg))

    # Words and JSON

    @property
    def warnings(self) -> list[str]:
        """Dead elements, and why gains are missing or are not measured."""
        warnings = [*(self.net.warnings if self.net else []), *filter(None, [self.mismatch])]
        warnings += self.cross_polar.warnings if self.cross_polar else []
        if self.prediction is None:
            return warnings
        warnings += [_FITTED] * (self.level == "fitted")
        warnings += [TUNED_WITHOUT_CALIBRATION] * (not self.prediction.holds)
        if noisy := [f"{each.angle_deg:z.4g}°" for each in self.references if not each.is_usable]:
            warnings.append(f"The reference at {', '.join(noisy)} gives no gain. {TOO_NOISY}")
        if (is_missed := ~self._nearest[1]).any():
            azimuth_deg, elevation_deg = self._targets[is_missed.argmax()]
            taken, wanted = _span(self.received.azimuths_deg), f"{azimuth_deg:z.4g}°"
            if elevation_deg or np.abs(self.received.elevations_deg).max() > SAME_STOP_DEG:
                taken += f" and {_span(self.received.elevations_deg)} of elevation"
                wanted += f" at {elevation_deg:z.4g}° of elevation"
            warnings.append(
                f"The sweeps miss {subbands_named(is_missed)}: they were taken {taken}, and none "
                f"is near {wanted}. No gain is given there."
            )
        return warnings

    @property
    def notes(self) -> list[str]:
        """Why figures of the lobes are missing. Without a scan, none are expected."""
        return self.figures.notes(self.predicted) if self.is_scan else []

    def to_dict(self) -> dict[str, Any]:
        data = self.net.to_dict() if self.net else {}
        data |= {"edges_hz": self.subbands.edges_hz.tolist(), "peak_deg": self.peak_deg.tolist()}
        if self.prediction:
            lists = ("target_deg", "read_at_deg", "ideal_gain_db", "quantised_gain_db")
            data |= {
                "simulated": self.simulated,
                "level": self.level,
                "users": self.prediction.target.users.tolist(),
                **{name: getattr(self, name).tolist() for name in lists},
                "worst_difference_db": self.worst_difference_db,
                "rms_difference_db": self.rms_difference_db,
                "link": asdict(self.link),
            }
            for level in ("measured", "fitted"):
                gain_db = self.gain_db if level == self.level else self._unknown
                data[f"{level}_gain_db"] = gain_db.tolist()
        data["nulls_deg"] = [null.azimuth_deg for null in self.subbands.nulls]
        data |= self.figures.to_dict() | (self.cross_polar.to_dict() if self.cross_polar else {})
        data["warnings"] = [*self.warnings, *self.notes]
        data["predicted"] = self.predicted and self.predicted.to_dict()
        return data | ({"gain_dbi": self.peak_level_db.tolist()} if self.is_in_dbi else {})

    # Names from earlier releases

    @property
    def measured_gain_db(self) -> Floats:
        return self.gain_db

    @cached_property
    def comparison(self) -> Self | None:
        """The result as `compare_run` gives it. Only a designed beam has one."""
        return replace(self, pattern=self.received) if self.prediction else None

    @property
    def edges_hz(self) -> Floats:
        return self.subbands.edges_hz

    @property
    def targets(self) -> Sequence[Direction | None]:
        return self.subbands.targets

    @property
    def nulls(self) -> Sequence[Direction]:
        return self.subbands.nulls

    @property
    def positions_m(self) -> Floats | None:
        return self.subbands.positions_m

    def subband_of(self, frequency_hz: Floats) -> Ints:
        return self.subbands.of_tones(frequency_hz)

    # Which stop stands for each target

    @cached_property
    def _targets(self) -> Floats:
        return np.array([each or Direction(np.nan, np.nan) for each in self.subbands.targets])

    @cached_property
    def _nearest(self) -> tuple[Ints, Bools]:
        """For each target, the nearest row of `gain`, and whether that is near enough."""
        if beam := self.prediction:
            return nearest_to_targets(beam.model.array, beam.band, beam.target, *self.directions.T)
        off_deg = np.abs(self.angles_deg[:, None] - self.target_deg)
        return off_deg.argmin(axis=0), off_deg.min(axis=0) <= SAME_STOP_DEG

    @cached_property
    def _is_seen(self) -> Bools:
        """Whether each target has an array gain."""
        nearest, is_on_target = self._nearest
        if self.level != "measured":  # a level fitted to so few angles would make them agree
            return is_on_target & (self.is_scan and self.level == "fitted")
        if self.is_swept_beam or not self.references:  # no element's pattern is interpolated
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

    def _net_at_targets(self, beam: Prediction) -> NetGain:
        nearest, is_on_target = self._nearest
        is_read = self._is_seen if self.level == "measured" else is_on_target
        net = NetGain.of(
            beam.model,
            beam.codes,
            self.references,
            beam.frequency_hz,
            self.subbands.of_tones(beam.frequency_hz),
            np.column_stack(self.toward_deg),
            np.where(
                is_read[:, None], self.received.power[self.received.has_data][nearest], np.nan
            ),
        )
        if beam.holds:
            return net
        return replace(net, predicted=np.nan * net.predicted, band_predicted=None)

    def _own_mean_db(self, gain: Floats) -> Floats:
        """Average each row of (subbands, F) over its own subband."""
        return decibels(self.subbands.means(self.received.frequency_hz, gain).diagonal())

    @property
    def _unknown(self) -> Floats:
        return np.full(len(self.subbands.targets), np.nan)


def _pointing_deg(lobe: Cut, max_step_deg: float) -> float:
    """Return the lobe's peak; or the scan's end, if the lobe is still rising there."""
    near_deg = lobe.angles_deg[max(lobe.top - 1, 0) : lobe.top + 2]
    if len(lobe.power) < 3 or np.diff(near_deg).max() > max_step_deg:
        return np.nan
    try:
        return lobe.peak[0]
    except NotMeasuredError:
        return float(lobe.angles_deg[lobe.top])


def _span(angles_deg: Floats) -> str:
    low, high = (f"{angle_deg:z.4g}°" for angle_deg in angles_deg[[0, -1]].round(2))
    return f"at {low}" if low == high else f"from {low} to {high}"
