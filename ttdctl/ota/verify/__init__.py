"""Measure beams against stated limits.

procedure ─▶ trials ─▶ plan ─▶ (run) ─▶ gains ─▶ judge ─▶ checks
"""

from ttdctl.ota.verify.checks import Check, Verification
from ttdctl.ota.verify.procedure import verify, verify_subband

__all__ = ["Check", "Verification", "verify", "verify_subband"]
