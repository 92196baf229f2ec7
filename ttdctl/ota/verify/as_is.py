"""Judge the beam that the board holds, and send the array nothing.

With no reference sweeps there is no element to measure gain against. What is left is the pattern's
shape: where each subband peaks, and its directivity, which is the power toward its user over the
mean power in the field. A loss that all elements share changes neither. Only a large one
shows, as less SNR than the calibration had.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ttdctl.analysis.prediction import band_of, model_of, stored_calibration, subband_means
from ttdctl.beams.array import beamwidth_in_sines, sines_of
from ttdctl.beams.directions import azimuth_elevation_deg
from ttdctl.checks import number, whole_number
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, argument
from ttdctl.files.text import StrPath
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.steering import Steering
from ttdctl.numeric import Floats, decibels, parabola_peak, power_of
from ttdctl.ota.acquire import AS_IS, Plan, Reading, Rig, RunOptions, keywords_for
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.signal.noise import field_in, stands_above_noise
from ttdctl.ota.storing import kept_or_temporary
from ttdctl.ota.verify.judge import in_degrees, limit_check
from ttdctl.ota.verify.request import (
    LimitOptions,
    PassLimits,
    SubbandTrial,
    VerifyOptions,
    VerifyRequest,
)
from ttdctl.ota.verify.result import LimitCheck, Verification
from ttdctl.ota.verify.survey import Survey
from ttdctl.ota.verify.trials import MAX_ANGLE_DEG, can_reach, flanks_of, turned_trial
from ttdctl.runs import Run

_OPENING, _NOISE, _FIELD, _USER = "opening", "noise", "field", "user"  # labels of sweeps
_STEP_BEAMWIDTHS = 0.5
_PLANAR_STEP_BEAMWIDTHS = 0.8
_LEAST_SPAN = 1.0  # in sines, as from -30° to 30°; in less, a wide beam looks like a narrow one
_MOST_STOPS = 5000
_OPENING_SWEEPS = 4
_NOISE_SAMPLES = 24  # points, over all repeats
_SNR_MARGIN_DB = 10.0  # a switch that is off leaks less than this; the noise moves less
_MOST_SNR_DB = 80.0  # more is the rounding of a simulator with no noise
_ROUNDING = 1e-15  # of a power
_EXPONENTS = np.linspace(0, 3, 13)  # of an element's power pattern, cos^q θ
_LOST_DB = 3.0  # so far below the expected directivity, a peak may be a side lobe
_JUDGED_LIMITS = ("max_loss_db", "max_pointing_deg")
_NOTE = (
    "The board was judged as it is, by its pattern's shape. Gain was not measured: a loss that all "
    "elements share, or a few dead elements, would not show. An ordinary `verify` finds those."
)
_NO_SNR = (
    "The signal's level was not judged, which takes a calibration made with this receiver. "
    "Elements that are all switched off, and leak, would pass."
)
_UNSTEADY = "The first sweeps could not be repeated. The signal or the beam changed meanwhile."


def verify_as_is(
    rig: Rig, board: Board, out: StrPath | None, options: VerifyOptions
) -> Verification:
    """Judge the board against the one beam that `options` ask for."""
    request: dict[str, Any] = dict(keywords_for(BeamOptions, options))
    if request.get("angles_deg") is None and request.get("sines") is None:
        raise RequestError(
            f"{argument('as_is', True)} needs {argument('angles_deg')}: where the beam that the "
            "board holds should point."
        )
    if options.get("fixed_probe"):
        raise RequestError(
            "A beam is judged as it is by turning the array. Leave out {}.", argument="fixed_probe"
        )
    limits = PassLimits(**keywords_for(LimitOptions, options))
    run_options = keywords_for(RunOptions, options)
    return verify_held(rig, board, board.plan(**request), limits, out=out, options=run_options)


def verify_held(
    rig: Rig,
    board: Board,
    steering: Steering,
    limits: PassLimits,
    *,
    subband: int | None = None,
    angle_deg: float | None = None,
    out: StrPath | None = None,
    options: RunOptions | None = None,
) -> Verification:
    """Judge every subband of the beam that the board should hold, or one, toward `angle_deg`."""
    _check_possible(rig, steering, limits)
    angles_deg = dict(enumerate(steering.beam.target.angles_deg.tolist()))
    if subband is not None:
        subband = whole_number(subband, "subband", 0, len(angles_deg) - 1)
        wanted_deg = angles_deg[subband] if angle_deg is None else angle_deg
        angles_deg = {subband: number(wanted_deg, "angle_deg", -90, 90)}
    field = _field(rig, steering)
    trials = [_trial(rig, steering, *each) for each in angles_deg.items()]
    survey = Survey(rig, board, [turned_trial(rig, steering, *each) for each in angles_deg.items()])
    stops = [(stop, _FIELD) for stop in field]
    stops += {(stop, _USER) for trial in trials for stop in trial.stops}
    stops.sort(key=lambda each: (each[0].elevation_deg, *each))
    # The noise is read at the field's edge, where drift in a strong signal cannot pass for it.
    points = 1 if rig.band.is_one_tone else survey.points
    stops[:0] = [(stops[0][0], _NOISE)] * (1 + math.ceil(_NOISE_SAMPLES / points))
    stops[:0] = [(trials[0].direction, _OPENING)] * _OPENING_SWEEPS
    dead = np.flatnonzero(~steering.array.alive).tolist()
    focus_m, notes = steering.beam.target.focus_m, list(steering.warnings)
    request = VerifyRequest(limits, trials, dead, survey.listed_dead, focus_m, notes)
    warn_of_range(rig, [steering])

    def plan() -> Plan:
        for stop, label in stops:
            yield Reading.toward(stop, AS_IS, label)

    with kept_or_temporary(out, options or {}) as path:
        run = rig.acquire(
            plan(),
            out=path,
            kind="verify",
            request=request.to_dict() | {"as_is": True},
            total=len(stops),
            points=survey.points,
            **options or {},
        )
    return judge_held(run, request)


def judge_held(run: Run, request: VerifyRequest) -> Verification:
    shape = _Shape(run, request)
    checks = [check for trial in request.trials for check in shape.checks(trial, request.limits)]
    # A wrong beam may give no signal toward its user, and then says more by where it does peak.
    if not any(check.is_failure for check in checks) and not shape.is_steady:
        checks = [replace(check, value=np.nan, reason=_UNSTEADY) for check in checks]
    is_calibrated, notes = run.info.calibration is not None, (*request.notes, _NOTE)
    if shape.element_snr_db is None:
        notes += (_NO_SNR,)
    return Verification(
        tuple(checks), run.simulated, is_calibrated, len(run.sweeps), notes, is_as_is=True
    )


class _Shape:
    """The swept pattern, beside that of the expected codes in the same directions."""

    def __init__(self, run: Run, request: VerifyRequest) -> None:
        self._model, self._band = model_of(run, request.dead), band_of(run)
        self._first, self._sweeps = request.trials[0], run.sweeps
        points = len(run.sweeps[0].values)
        self._tones_hz = np.linspace(self._band.low_hz, self._band.high_hz, points)
        self._directions = [sweep.direction for sweep in run.sweeps]
        self._labels = np.array([sweep.label for sweep in run.sweeps])
        self._in_field = self._labels == _FIELD
        self._cosines = np.cos(np.radians(self._directions)).prod(axis=1)
        power = power_of(np.array([sweep.values for sweep in run.sweeps]))
        self._power, self._swept = power, self._directivity(power)
        self.element_snr_db: float | None = None
        calibration = stored_calibration(run)
        if calibration and calibration.provenance.instrument == run.info.instrument:
            self.element_snr_db = min(calibration.quality.snr_db, _MOST_SNR_DB)
        expected = self._expected_power(self._directions)
        self._expected_in_field = expected[self._in_field]
        # The elements' own pattern is unknown, unless the bench has it, so its width is fitted.
        exponents = _EXPONENTS if self._model.patterns is None else [0.0]
        self._exponent = float(min(exponents, key=lambda q: self._misfit(expected, q)))

    @property
    def is_steady(self) -> bool:
        later = self._sweeps[self._place(self._first.direction)]
        opening = [sweep.values for sweep in self._sweeps if sweep.label == _OPENING]
        return stands_above_noise([later.values, *opening])

    def checks(self, trial: SubbandTrial, limits: PassLimits) -> Iterator[LimitCheck]:
        value_db = float(decibels(self._swept[self._place(trial.direction), trial.subband]))
        expected_db = self._expected_db(trial)
        limit_db = limits.gain_db(expected_db)
        yield limit_check(trial, "directivity", value_db, expected_db, limit_db, "")
        if self.element_snr_db is not None:
            yield self._snr(trial, self.element_snr_db)
        is_lost = not value_db > expected_db - _LOST_DB
        for axis in (0, 1) if trial.elevation_flanks else (0,):
            at_deg = trial.direction[axis]
            width = beamwidth_in_sines(self._model.array, self._band.center_hz, axis)
            expected_deg = (trial.expected_error_deg, trial.expected_elevation_error_deg)[axis]
            limit_deg = limits.pointing_deg(expected_deg, in_degrees(width, at_deg))
            peak_deg = np.nan if is_lost else self._near_peak_deg(trial, axis)
            if np.isnan(peak_deg):
                strongest = int(self._swept[:, trial.subband].argmax())
                peak_deg = self._directions[strongest][axis]
            error_deg = peak_deg - at_deg
            if axis:
                yield limit_check(trial, "elevation", error_deg, expected_deg, limit_deg, "")
            else:
                yield limit_check(trial, "pointing", error_deg, expected_deg, limit_deg, "")

    def _snr(self, trial: SubbandTrial, element_snr_db: float) -> LimitCheck:
        place = self._place(trial.direction)
        repeats = np.array([field_in(s.values) for s in self._sweeps if s.label == _NOISE])
        share = 1.0 if np.iscomplexobj(repeats) else 0.5  # of the noise, that an amplitude shows
        signal = self._by_subband(self._power[place])[trial.subband]
        noise = max(np.mean(np.abs(np.diff(repeats, axis=0)) ** 2) / 2 / share, _ROUNDING * signal)
        gain = self._by_subband(self._expected_power([trial.direction])[0])[trial.subband]
        element = self._cosines[place] ** self._exponent
        expected_db = element_snr_db + float(decibels(gain * element))
        value_db = float(decibels(signal / noise))
        return limit_check(trial, "SNR", value_db, expected_db, expected_db - _SNR_MARGIN_DB, "")

    def _near_peak_deg(self, trial: SubbandTrial, axis: int) -> float:
        places = [*map(self._place, trial.elevation_stops if axis else trial.azimuth_stops)]
        directions = [self._directions[place] for place in places]
        element = self._by_subband(
            self._model.element_power(self._tones_hz, directions)
            * np.ones((len(places), len(self._tones_hz)))
        )[:, trial.subband]
        element *= self._cosines[places] ** self._exponent
        levels_db = decibels(self._swept[places, trial.subband] / element)
        sines = np.sin(np.radians([direction[axis] for direction in directions]))
        return float(np.degrees(np.arcsin(parabola_peak(sines, levels_db))))

    def _expected_db(self, trial: SubbandTrial) -> float:
        """Return the directivity of the expected codes toward the angle they were made for."""
        target, subband = trial.target, trial.subband
        toward = Direction(target.angles_deg[subband], target.elevations_deg[subband])
        peak = (
            self._expected_power([toward])[0] * np.cos(np.radians(toward)).prod() ** self._exponent
        )
        field = self._expected_in_field * self._cosines[self._in_field, None] ** self._exponent
        return float(decibels(self._by_subband(peak / field.mean(axis=0))[subband]))

    def _expected_power(self, directions: Sequence[Direction]) -> Floats:
        return power_of(self._model.field(self._first.codes, self._tones_hz, directions))

    def _misfit(self, expected: Floats, exponent: float) -> float:
        predicted = self._directivity(expected * self._cosines[:, None] ** exponent)
        return float(np.nansum((np.sqrt(predicted) - np.sqrt(self._swept))[self._in_field] ** 2))

    def _directivity(self, power: Floats) -> Floats:
        """Turn (sweeps, tones) into (sweeps, subbands). The link's own response divides out."""
        mean = np.maximum(power[self._in_field].mean(axis=0), np.finfo(float).tiny)
        return self._by_subband(power / mean)

    def _by_subband(self, power: Floats) -> Floats:
        return subband_means(self._first.target, self._band, self._tones_hz, power)

    def _place(self, stop: Direction) -> int:
        """A sweep holds the angle that the positioner reached, which is near the one asked."""
        places = np.flatnonzero(self._labels == _USER).tolist()
        return int(min(places, key=lambda place: math.dist(self._directions[place], stop)))


def _check_possible(rig: Rig, steering: Steering, limits: PassLimits) -> None:
    if not rig.has_positioner:
        raise RequestError(
            "A beam that is judged as it is must be seen from many angles, and this bench has no "
            f"positioner. `measure` with {argument('as_is', True)} stores the level at the probe."
        )
    if steering.beam.method == "rainbow":
        raise RequestError("A rainbow has no subbands to verify. Measure it as it is instead.")
    for name, value in vars(limits).items():
        if value is not None and name not in _JUDGED_LIMITS:
            raise RequestError(
                "Only directivity and pointing are judged on a board as it is. Leave out {}.",
                argument=name,
            )


def _trial(rig: Rig, steering: Steering, subband: int, angle_deg: float) -> SubbandTrial:
    """Unlike a written beam, one that should be level may point anywhere in elevation."""
    trial = turned_trial(rig, steering, subband, angle_deg).trial
    why = trial.why_no_flanks
    if not why and np.isfinite(beamwidth_in_sines(steering.array, steering.band.center_hz, 1)):
        flanks, _ = flanks_of(rig, steering, trial.direction, axis=1)
        trial = replace(trial, elevation_flanks=flanks)
    if why:
        raise RequestError(
            f"The pointing at {angle_deg:zg}° cannot be measured, so the beam cannot be judged as "
            f"it is. {why} Try a beam nearer to boresight."
        )
    return trial


def _field(rig: Rig, steering: Steering) -> list[Direction]:
    """Return directions that are evenly spaced in sines, along each axis that the board has."""
    widths = [beamwidth_in_sines(steering.array, rig.band.high_hz, axis) for axis in (0, 1)]
    share = _PLANAR_STEP_BEAMWIDTHS if np.isfinite(widths).all() else _STEP_BEAMWIDTHS
    edge = np.sin(np.radians(MAX_ANGLE_DEG))
    counts = [max(math.ceil(edge / (share * w)), 4) if np.isfinite(w) else 0 for w in widths]
    u, v = np.meshgrid(*(edge * np.arange(-n, n + 1) / max(n, 1) for n in counts))
    is_in_view = np.hypot(u, v) <= edge + 1e-9
    if is_in_view.sum() > _MOST_STOPS:
        raise RequestError(
            f"This board's field takes {is_in_view.sum():,} stops, and the limit is "
            f"{_MOST_STOPS:,}. Measure a cut of it as it is instead."
        )
    angles_deg = np.round(azimuth_elevation_deg(u[is_in_view], v[is_in_view]), 2) + 0.0
    field = [each for each in map(Direction, *angles_deg.tolist()) if can_reach(rig, *each)]
    spans = np.ptp(sines_of(field), axis=1) if field else np.zeros(2)
    for name, span, count in zip(("azimuth", "elevation"), spans, counts, strict=True):
        if count and span < _LEAST_SPAN - edge / count:
            raise RequestError(
                f"To judge a beam as it is, the positioner must cover ±30° in {name}. With less, "
                "a wrong beam could pass. `measure` can still store a cut."
            )
    return field
