"""The far end of each SPI bridge, written from its firmware and not from our drivers."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ttdctl.errors import RequestError, suggest
from ttdctl.sim.bridges.buspirate import BusPirate5Firmware, BusPirate8Firmware, BusPirateFirmware
from ttdctl.sim.bridges.firmware import Firmware, RawCodeSketch
from ttdctl.sim.bridges.serprog import (
    FrserDuinoFirmware,
    OpensensorFirmware,
    SerprogFirmware,
    Stm32Firmware,
)
from ttdctl.sim.bridges.spidriver import SpiDriverFirmware
from ttdctl.sim.chips.bus import SpiTarget
from ttdctl.sim.faults import Faults


class _Model(NamedTuple):
    driver: str  # the `bridge` of a bench file that reaches it
    make: Callable[..., Firmware]


_BRIDGES = {
    "pico-serprog": _Model("serprog", SerprogFirmware),
    "stm32-vserprog": _Model("serprog", Stm32Firmware),
    "frser-duino": _Model("serprog", FrserDuinoFirmware),
    "opensensor-serprog": _Model("serprog", OpensensorFirmware),
    "buspirate-6.1": _Model("buspirate", BusPirateFirmware),
    "buspirate-8.0": _Model("buspirate", BusPirate8Firmware),
    "buspirate5": _Model("buspirate", BusPirate5Firmware),
    "spidriver": _Model("spidriver", SpiDriverFirmware),
    "spidriver2": _Model("spidriver2", partial(SpiDriverFirmware, version=2)),
}
_MODELS = _BRIDGES | {
    "serprog": _BRIDGES["pico-serprog"],
    "buspirate": _BRIDGES["buspirate-6.1"],
    "raw-sketch": _Model("serprog", RawCodeSketch),
}

KINDS = ("serprog", "buspirate", "spidriver", "spidriver2")  # each stands for its usual firmware
FIRMWARES = tuple(_BRIDGES)  # every one that is a bridge
NAMES = tuple(sorted(_MODELS))


def driver_for(kind: str) -> str:
    """Return the `bridge` that a bench file names for this firmware."""
    return _model(kind).driver


def make_bridge_device(
    kind: str, target: SpiTarget, name: str, faults: Faults, *, chip_selects: int = 1
) -> Firmware:
    """Return a serial bridge wired to `target`. Only serprog can have more chip selects."""
    model = _model(kind)
    if model.driver == "serprog" and model.make is not RawCodeSketch:
        return model.make(target, name, faults, chip_selects=chip_selects)
    return model.make(target, name, faults)


def _model(kind: str) -> _Model:
    if kind.lower() not in _MODELS:
        raise RequestError(f"The simulator serves no bridge '{kind}'. {suggest(kind, NAMES)}")
    return _MODELS[kind.lower()]
