"""From a bus's settings to its bridge: ours, or one from the entry points `ttdctl.bridges`."""

from ttdctl import plugins
from ttdctl.bridges.settings import BridgeSettings
from ttdctl.bridges.spi import Bridge, BusNeeds
from ttdctl.wire.port import Tap

BUILT_IN = {
    "serprog": "ttdctl.bridges.serprog:Serprog",
    "buspirate": "ttdctl.bridges.buspirate:BusPirate",
    "spidriver": "ttdctl.bridges.spidriver:SpiDriver",
    "spidriver2": "ttdctl.bridges.spidriver:SpiDriver2",
    "ftdi": "ttdctl.bridges.ftdi:Ftdi",
    "spidev": "ttdctl.bridges.spidev:Spidev",
}


def make_bridge(
    name: str, settings: BridgeSettings, needs: BusNeeds, tap: Tap | None = None
) -> Bridge:
    """Return the unopened bridge for the bus `name`, or refuse what it cannot give.

    A plug-in is any callable that takes these four arguments and does the same.
    """
    bridge: Bridge = plugins.load("bridges", settings.bridge, BUILT_IN)(name, settings, needs, tap)
    return bridge
