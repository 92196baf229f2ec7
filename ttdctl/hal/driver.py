"""The import path of release 0.1.0 for `ttdctl.controllers.spi.driver`."""

from ttdctl.controllers.spi.driver import ATTEMPTS, ArrayDriver, bus_needs, preview

__all__ = ["ATTEMPTS", "ArrayDriver", "bus_needs", "preview"]
