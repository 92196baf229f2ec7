"""Chips on SPI buses, behind bridges. Only this package knows frames."""

from ttdctl.bridges.settings import BridgeSettings
from ttdctl.files.schema import Section

Buses = dict[str, BridgeSettings]


class SpiSettings(Section):
    """The `buses` of a bench file. It is kept here so that reading one imports no driver."""

    buses: Buses
