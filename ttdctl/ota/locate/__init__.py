"""Find the probe's direction with rainbow beams.

procedure ─▶ sectors ─▶ (run) ─▶ match
"""

from ttdctl.ota.locate.procedure import Location, locate

__all__ = ["Location", "locate"]
