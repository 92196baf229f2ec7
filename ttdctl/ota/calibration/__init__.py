"""Over-the-air calibration: plans that own no device, and fits that see only a stored run.

recipe ─▶ plan, schedule ─▶ (run) ─▶ stored ─▶ drift ─▶ separation or holography
       ─▶ element_fit, board_fit ─▶ base_fit ─▶ model_check, verdict, findings, wiring
"""

from ttdctl.ota.calibration.fit import fit_run
from ttdctl.ota.calibration.procedure import Estimate, calibrate, estimate
from ttdctl.ota.calibration.recipe import Recipe, load_recipe

__all__ = ["Estimate", "Recipe", "calibrate", "estimate", "fit_run", "load_recipe"]
