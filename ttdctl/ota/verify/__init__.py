"""Measure beams against stated limits.

procedure ─▶ trials ─▶ survey ─▶ (run) ─▶ `analysis.verification`
"""

from ttdctl.ota.verify.procedure import verify, verify_subband
from ttdctl.ota.verify.result import LimitCheck, Verification

Check = LimitCheck  # its name in 0.1.0

__all__ = ["Check", "LimitCheck", "Verification", "verify", "verify_subband"]
