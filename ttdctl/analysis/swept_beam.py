"""A run that steered its beam past a fixed probe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttdctl.analysis.beam_summary import BeamSummary, levelled, subband_edges_hz
from ttdctl.analysis.comparison import MAIN_LOBE_DB, mismatch_warning
from ttdctl.analysis.levels import sweep_power, tones_of
from ttdctl.analysis.link import measure_link
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import Prediction, model_of, nearest_to_targets
from ttdctl.analysis.reference import Reference, references_in
from ttdctl.direction import Direction
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.runs import Run


def summarise_swept_beam(
    run: Run,
    references: Sequence[Reference],
    nulls: Sequence[Direction],
    edges_hz: Sequence[float] | None,
    isotropic: Floats | None,
) -> BeamSummary:
    """The level at the probe against the angle of the beam: the array factor, with no element.

    Its net gain is that of the beam that is steered nearest to the probe.
    """
    assert run.scan is not None
    steered_deg = (run.scan.sweep_beam_deg or [])[: len(run.sweeps)]
    tones_hz, probe, power = tones_of(run), run.sweeps[0].direction, sweep_power(run)
    nearest = int(np.abs(np.subtract(steered_deg, probe.azimuth_deg)).argmin())
    aimed = Prediction.of(run.beam(nearest))
    model, edges = aimed.model, subband_edges_hz(run, edges_hz)
    fields = (model.field(Codes.from_dict(sweep.codes), tones_hz, probe) for sweep in run.sweeps)
    predicted = np.array([power_of(field) for field in fields])
    usable = [reference for reference in references if reference.is_usable]
    beam = BeamSummary(
        levelled(Pattern.of_cut(steered_deg, tones_hz, power), usable, isotropic),
        edges,
        [Direction(probe.azimuth_deg)] * (len(edges) - 1),
        nulls,
        model.array.positions_m,
        isotropic is not None,
        predicted_pattern=Pattern.of_cut(steered_deg, tones_hz, predicted),
    )
    toward = np.tile(probe, (len(edges) - 1, 1))
    _, (is_on_probe,) = nearest_to_targets(model.array, aimed.band, aimed.target, *toward.T)
    at_probe = np.tile(power[nearest] if is_on_probe else np.nan * power[nearest], (len(toward), 1))
    subband_of_tone = beam.subband_of(tones_hz)
    net = NetGain.of(model, aimed.codes, references, tones_hz, subband_of_tone, toward, at_probe)
    if not is_on_probe:
        return replace(beam, net=replace(net, predicted=np.nan * net.predicted))
    mismatch = mismatch_warning(_difference_db(power, predicted, usable), aimed.is_calibrated)
    return replace(beam, net=net, mismatch=mismatch)


def _difference_db(power: Floats, predicted: Floats, references: Sequence[Reference]) -> float:
    """Return the rms difference in the predicted main lobe. Both have shape (beams, F)."""
    if references:
        link = np.mean([reference.element_power for reference in references], axis=0)
    else:  # errors of phase only move power between the beams
        link = power.sum(axis=0) / predicted.sum(axis=0)
    in_lobe = predicted >= predicted.max(axis=0) / 10 ** (MAIN_LOBE_DB / 10)
    return float(np.sqrt(np.mean((decibels(power / link) - decibels(predicted))[in_lobe] ** 2)))


def swept_beam_gain(run: Run) -> tuple[Pattern, bool]:
    """Return the array gain toward the probe against the beam's angle, and whether it is measured.

    Without usable reference sweeps, it is relative to the strongest reading.
    """
    assert run.scan is not None
    power, tones_hz = sweep_power(run), tones_of(run)
    model = model_of(run, run.beam(0).info.request["steering"]["dead"])
    references = references_in(run.reference_sweeps, model, tones_hz)
    if usable := [reference for reference in references if reference.is_usable]:
        _, gain = measure_link(power, np.array([s.direction for s in run.sweeps]), usable, 1.0)
        gain = gain / [[model.fed_power(Codes.from_dict(sweep.codes))] for sweep in run.sweeps]
    else:
        gain = power / (float(power.max()) or 1.0)
    steered_deg = (run.scan.sweep_beam_deg or [])[: len(run.sweeps)]
    return Pattern.of_cut(steered_deg, tones_hz, gain), bool(usable)
