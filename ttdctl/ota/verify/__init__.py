"""Measure beams against stated limits.

procedure ─▶ trials ─▶ survey ─▶ (run) ─▶ `analysis.verification`
"""

from ttdctl.analysis.verification.checks import LimitCheck, Verification
from ttdctl.ota.verify.procedure import verify, verify_subband

Check = LimitCheck  # its name in 0.1.0

__all__ = ["Check", "LimitCheck", "Verification", "verify", "verify_subband"]
