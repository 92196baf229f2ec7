"""Over-the-air calibration. The sequencer chooses what to measure; the fits see only a stored run.

recipe ─▶ choice ─▶ a sequencer ─▶ (run) ─▶ stored ─▶ a method ─▶ verdict, findings, wiring

The methods are `fast/`, `one_tone/` and `bit_by_bit`, which is
drift ─▶ separation or holography ─▶ element_model, board_fit ─▶ base_fit ─▶ model_check.

A *term* is the effect of one bit, or of one code, of one stage. An element's *channel* is what the
probe receives from it at code 0. Array shapes count N elements, M states and F frequencies.
"""

from ttdctl.ota.calibration.fit import fit_run
from ttdctl.ota.calibration.procedure import Estimate, calibrate, estimate
from ttdctl.ota.calibration.recipe import Recipe, load_recipe

__all__ = ["Estimate", "Recipe", "calibrate", "estimate", "fit_run", "load_recipe"]
