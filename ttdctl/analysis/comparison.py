"""Work out a run's `PatternResult`: its sweeps beside what its codes should give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttdctl.analysis.job import job_of
from ttdctl.analysis.levels import check_has_sweeps, sweep_power, tones_of
from ttdctl.analysis.link import (
    AGREEMENT_RMS_DB,
    UNKNOWN_LINK,
    fit_link,
    is_in_view,
    measure_link,
    reference_exponent,
)
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.prediction import (
    Prediction,
    model_of,
    nearest_to_targets,
    predicted_pattern,
    profile_of,
)
from ttdctl.analysis.reference import Reference, references_in
from ttdctl.analysis.subbands import Subbands, subband_edges_hz
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, argument
from ttdctl.files.text import StrPath
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Floats, decibels, power_of
from ttdctl.profiles.stages import STAGES
from ttdctl.runs import Run
from ttdctl.runs.inputs import open_input

MAIN_LOBE_DB = 3.0
_FEWEST_DIFFERENCES = 3
_ONE_SAMPLE_MARGIN = 1000  # one sample of the noise reads this much too low once in 40 times


def compare_run(
    run: Run | StrPath,
    *,
    like: PatternResult | None = None,
    references: Sequence[Reference] | None = None,
) -> PatternResult:
    """Compare a run from `measure` with the pattern that its codes should give.

    Gain is measured against the run's reference sweeps. A run without any has its level fitted to
    the prediction, or taken from `like`, a fitted run of the same bench, to share its scale. The
    beams of a codebook can share their `references`, to save working them out again.
    """
    return _designed_beam(open_input(run), references, like=like)


def summarise_beam(
    run: Run,
    references: Sequence[Reference] = (),
    *,
    nulls: Sequence[Direction] = (),
    edges_hz: Sequence[float] | None = None,
    isotropic: Floats | None = None,
    ungated: Run | None = None,
) -> PatternResult:
    """Work out the figures of a run that holds one beam.

    Args:
        references: Those of the run.
        nulls: More directions toward which to give the depth, beside those of the beam.
        edges_hz: Where subbands meet, for a run that holds no designed beam.
        isotropic: At each tone, the power that 0 dBi gives.
        ungated: The run before gating, which shows the noise that a gate smooths.
    """
    if not job_of(run.kind).has_beam(run):
        result = _without_design(run, references, nulls, edges_hz, isotropic)
    elif edges_hz is None:
        result = _designed_beam(run, references, nulls, isotropic)
    else:
        raise RequestError(
            f"The beam in {run.path} has its own subbands. Leave out {argument('edges_hz')}."
        )
    pattern = result.levelled
    if ungated is not None:
        noise = levelled(Pattern.of_run(ungated), references, isotropic).noise
        pattern = replace(pattern, noise=noise)
    return replace(result, pattern=pattern, levelled=pattern)


def _designed_beam(
    run: Run,
    references: Sequence[Reference] | None,
    nulls: Sequence[Direction] = (),
    isotropic: Floats | None = None,
    like: PatternResult | None = None,
) -> PatternResult:
    prediction = Prediction.of(run)
    check_has_sweeps(run)
    pattern, model = Pattern.of_run(run), prediction.model
    directions = pattern.directions[pattern.has_data]
    element = model.element_power(pattern.frequency_hz, [Direction(*each) for each in directions])
    power = pattern.power[pattern.has_data] / element
    predicted = prediction.gain(prediction.quantised, *directions.T)
    if references is None:
        references = references_in(run.reference_sweeps, model, prediction.frequency_hz)
    in_lobe = _in_main_lobe(prediction, predicted) & is_in_view(directions)[:, None]
    if usable := _usable(references):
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
    subbands, expected = Subbands.of_beam(prediction, nulls), None
    if pattern.is_scan and prediction.holds:
        codes = Codes.from_dict(run.sweeps[0].codes)
        expected = predicted_pattern(model, codes, pattern, link.exponent, subbands.nulls)
    return PatternResult(
        run.simulated,
        worst_db,
        rms_db,
        link,
        prediction,
        pattern,
        gain,
        tuple(references),
        subbands=subbands,
        levelled=levelled(pattern, references, isotropic),
        predicted_pattern=expected,
        is_in_dbi=isotropic is not None,
    )


def _without_design(
    run: Run,
    references: Sequence[Reference],
    nulls: Sequence[Direction],
    edges_hz: Sequence[float] | None,
    isotropic: Floats | None,
) -> PatternResult:
    """Raw codes, or an imported scan."""
    pattern, edges = Pattern.of_run(run), subband_edges_hz(run, edges_hz)
    positions_m = np.array(profile_of(run).positions_m) if run.info.profile else None
    subbands = Subbands(edges, [None] * (len(edges) - 1), nulls, positions_m)
    result = _unpredicted(run, pattern, subbands, references, isotropic)
    if not (_has_codes(run) and (run.scan is not None or pattern.is_scan)):
        return result
    model, codes, expected = model_of(run), Codes.from_dict(run.sweeps[0].codes), None
    if pattern.is_scan:
        exponent = reference_exponent(usable) if (usable := _usable(references)) else 0.0
        expected = predicted_pattern(model, codes, pattern, exponent, nulls)
    # Raw codes name no user, so each subband is read where it is strongest.
    tones_hz, power = pattern.frequency_hz, pattern.power[pattern.has_data]
    peaks, subband = subbands.means(tones_hz, power).argmax(axis=0), subbands.of_tones(tones_hz)
    toward = result.directions[peaks]
    net = NetGain.of(model, codes, references, tones_hz, subband, toward, power[peaks])
    return replace(result, predicted_pattern=expected, net=net)


def _has_codes(run: Run) -> bool:
    """An import stores code 0 where its files gave none, which says nothing of the board's beam."""
    if run.scan is None:
        listed = run.info.request.get("files") or [{}]
        if not listed[0].get("fields", {}).keys() & set(STAGES):
            return False
    return bool(run.sweeps[0].codes)


def summarise_swept_beam(
    run: Run,
    references: Sequence[Reference],
    nulls: Sequence[Direction],
    edges_hz: Sequence[float] | None,
    isotropic: Floats | None,
) -> PatternResult:
    """The level at the probe against the angle of the beam: the array factor, with no element.

    Its net gain is that of the beam that is steered nearest to the probe.
    """
    assert run.scan is not None
    steered_deg = (run.scan.sweep_beam_deg or [])[: len(run.sweeps)]
    tones_hz, probe, power = tones_of(run), run.sweeps[0].direction, sweep_power(run)
    nearest = int(np.abs(np.subtract(steered_deg, probe.azimuth_deg)).argmin())
    aimed = Prediction.of(run.beam(nearest))
    model, edges = aimed.model, subband_edges_hz(run, edges_hz)
    predicted, fed_power = np.empty_like(power), np.empty((len(power), 1))
    for index, sweep in enumerate(run.sweeps):  # one at a time, since there may be thousands
        codes = Codes.from_dict(sweep.codes)
        predicted[index] = power_of(model.field(codes, tones_hz, probe))
        fed_power[index] = model.fed_power(codes)
    targets = [Direction(probe.azimuth_deg)] * (len(edges) - 1)
    subbands = Subbands(edges, targets, nulls, model.array.positions_m)
    pattern = Pattern.of_cut(steered_deg, tones_hz, power)
    result = _unpredicted(run, pattern, subbands, references, isotropic)
    if usable := _usable(references):
        link, gain = measure_link(power, np.array([s.direction for s in run.sweeps]), usable, 1.0)
        gain = (gain / fed_power)[np.argsort(steered_deg)]
        result = replace(result, link=link, gain=gain)
    toward = np.tile(probe, (len(targets), 1))
    _, (is_on_probe,) = nearest_to_targets(model.array, aimed.band, aimed.target, *toward.T)
    at_probe = np.tile(power[nearest] if is_on_probe else np.nan * power[nearest], (len(toward), 1))
    subband = subbands.of_tones(tones_hz)
    net = NetGain.of(model, aimed.codes, references, tones_hz, subband, toward, at_probe)
    difference_db = _swept_difference_db(power, predicted, usable) if is_on_probe else np.nan
    return replace(
        result,
        pattern=result.levelled,
        predicted_pattern=Pattern.of_cut(steered_deg, tones_hz, predicted),
        net=net if is_on_probe else replace(net, predicted=np.nan * net.predicted),
        is_swept_beam=True,
        mismatch=mismatch_warning(difference_db, aimed.is_calibrated),
    )


def _unpredicted(
    run: Run,
    pattern: Pattern,
    subbands: Subbands,
    references: Sequence[Reference],
    isotropic: Floats | None,
) -> PatternResult:
    """Return what the sweeps show alone, with gain relative to the strongest reading."""
    power, directions = pattern.power[pattern.has_data], pattern.directions[pattern.has_data]
    return PatternResult(
        run.simulated,
        worst_difference_db=np.nan,
        rms_difference_db=np.nan,
        link=UNKNOWN_LINK,
        prediction=None,
        pattern=pattern,
        gain=UNKNOWN_LINK.remove(power, directions),
        references=tuple(references),
        subbands=subbands,
        levelled=levelled(pattern, references, isotropic),
        is_in_dbi=isotropic is not None,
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


def _swept_difference_db(
    power: Floats, predicted: Floats, references: Sequence[Reference]
) -> float:
    """Return the rms difference in the predicted main lobe. Both have shape (beams, F)."""
    if references:
        link = np.mean([reference.element_power for reference in references], axis=0)
    else:  # errors of phase only move power between the beams
        link = power.sum(axis=0) / predicted.sum(axis=0)
    in_lobe = predicted >= predicted.max(axis=0) / 10 ** (MAIN_LOBE_DB / 10)
    return float(np.sqrt(np.mean((decibels(power / link) - decibels(predicted))[in_lobe] ** 2)))


def levelled(
    pattern: Pattern, references: Sequence[Reference], isotropic: Floats | None
) -> Pattern:
    """Take out the link's slope across the band, if it is known, so that tones count alike."""
    link, references = isotropic, _usable(references)
    if link is None and references:
        link = np.mean([reference.element_power for reference in references], axis=0)
        link = link / link.mean()
    if link is None:
        link = np.ones(1)
    # Each reference gives one sample of the noise at each tone, so allow for a lucky reading.
    noises = [reference.noise for reference in references]
    seen = float(np.mean(noises) / link.mean()) if noises else np.inf
    pattern = replace(pattern, power=pattern.power / link)
    if len(noises) * len(link) > 1:
        return pattern.with_noise(4 * seen)
    return replace(pattern, noise=min(pattern.with_noise().noise, _ONE_SAMPLE_MARGIN * seen))


def _usable(references: Sequence[Reference]) -> list[Reference]:
    return [reference for reference in references if reference.is_usable]
