"""The far end of each SPI bridge, written from its protocol and not from our drivers."""

from ttdctl.errors import RequestError, suggest
from ttdctl.sim.bridges.buspirate import BusPirateFirmware
from ttdctl.sim.bridges.serprog import SerprogFirmware
from ttdctl.sim.bridges.spidriver import SpiDriverFirmware
from ttdctl.sim.faults import Faults
from ttdctl.sim.server import Device
from ttdctl.sim.spi import SpiTarget

KINDS = ("serprog", "buspirate", "spidriver", "spidriver2")
NAMES = KINDS


def driver_for(kind: str) -> str:
    """Return the `bridge` that a bench file names for this firmware."""
    return kind


def make_bridge_device(
    kind: str, target: SpiTarget, name: str, faults: Faults, *, chip_selects: int = 1
) -> Device:
    """Return a serial bridge wired to `target`. Only serprog can have more chip selects."""
    match kind.lower():
        case "serprog":
            return SerprogFirmware(target, name, faults, chip_selects=chip_selects)
        case "buspirate":
            return BusPirateFirmware(target, name, faults)
        case "spidriver":
            return SpiDriverFirmware(target, name, faults)
        case "spidriver2":
            return SpiDriverFirmware(target, name, faults, version=2)
    raise RequestError(f"The simulator serves no bridge '{kind}'. {suggest(kind, KINDS)}")
