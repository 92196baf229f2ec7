"""The gain in a run that steered its beam past a fixed probe."""

import numpy as np

from ttdctl.analysis.levels import sweep_power, tones_of
from ttdctl.analysis.link import measure_link
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.prediction import model_of
from ttdctl.analysis.reference import references_in
from ttdctl.model.codes import Codes
from ttdctl.runs import Run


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
