"""Over-the-air calibration. A method chooses what to measure; its fit sees only a stored run.

recipe ─▶ choice ─▶ Method.readings ─▶ (run) ─▶ stored ─▶ Method.fit ─▶ findings, wiring

Each of `bit_by_bit/`, `fast/` and `one_tone/` holds one `Method`.

A *term* is the effect of one bit, or of one code, of one stage. An element's *channel* is what the
probe receives from it at code 0. Array shapes count N elements, M states and F frequencies.
"""

from ttdctl.analysis.job import Job, JobResult
from ttdctl.ota.calibration.fit import fit_run
from ttdctl.ota.calibration.procedure import Estimate, calibrate, check_request, estimate
from ttdctl.ota.calibration.recipe import Recipe, load_recipe, recipe_names
from ttdctl.runs import Run

__all__ = [
    "JOB",
    "Estimate",
    "Recipe",
    "calibrate",
    "check_request",
    "estimate",
    "fit_run",
    "load_recipe",
    "recipe_names",
]


class CalibrationJob(Job[JobResult]):
    """Its result is the calibration's own file, which has its own page."""

    def note(self, run: Run) -> str:
        return (
            "These are the raw sweeps. For the errors that they show, report on the .ttdcal file."
        )


JOB = CalibrationJob("Calibration sweeps", uses_patterns=False)
