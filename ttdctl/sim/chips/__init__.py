"""The chips at the far end of the SPI wire. They decode with their own code, not the driver's."""

from ttdctl.sim.chips.board import Applied, SimBoard

__all__ = ["Applied", "SimBoard"]
