"""The `buses` of a bench file."""

from ttdctl.bridges.settings import BridgeSettings
from ttdctl.files.schema import Section

Buses = dict[str, BridgeSettings]


class SpiSettings(Section):
    buses: Buses
