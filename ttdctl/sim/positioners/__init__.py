"""Simulated motion controllers, each turning a `Turntable`."""

from ttdctl.errors import RequestError, suggest
from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import MotionController
from ttdctl.sim.positioners.diamond import Diamond
from ttdctl.sim.positioners.esp import Esp
from ttdctl.sim.positioners.grbl import Grbl
from ttdctl.sim.positioners.millibox import MilliBox
from ttdctl.sim.positioners.rotctld import Rotctld
from ttdctl.sim.positioners.velmex import Velmex

_CONTROLLERS: dict[str, type[MotionController]] = {
    "rotctld": Rotctld,
    "grbl": Grbl,
    "esp": Esp,
    "velmex": Velmex,
    "diamond": Diamond,
    "millibox": MilliBox,
}
KINDS = tuple(_CONTROLLERS)


def make_positioner_device(kind: str, turntable: Turntable, faults: Faults) -> MotionController:
    """Return the device to serve under the name "positioner"."""
    if kind not in _CONTROLLERS:
        raise RequestError(f"'{kind}' is not a simulated positioner. {suggest(kind, KINDS)}")
    return _CONTROLLERS[kind](turntable, faults)
