"""Simulated motion controllers, each turning a `Turntable`."""

from ttdctl.errors import RequestError, suggest
from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners.controller import MotionController
from ttdctl.sim.positioners.diamond import SimDiamond
from ttdctl.sim.positioners.esp import SimEsp
from ttdctl.sim.positioners.grbl import SimGrbl
from ttdctl.sim.positioners.millibox import SimMilliBox
from ttdctl.sim.positioners.rotctld import SimRotctld
from ttdctl.sim.positioners.velmex import SimVelmex

_CONTROLLERS: dict[str, type[MotionController]] = {
    "rotctld": SimRotctld,
    "grbl": SimGrbl,
    "esp": SimEsp,
    "velmex": SimVelmex,
    "diamond": SimDiamond,
    "millibox": SimMilliBox,
}
KINDS = tuple(_CONTROLLERS)


def make_positioner_device(kind: str, turntable: Turntable, faults: Faults) -> MotionController:
    """Return the device to serve under the name "positioner"."""
    if kind not in _CONTROLLERS:
        raise RequestError(f"'{kind}' is not a simulated positioner. {suggest(kind, KINDS)}")
    return _CONTROLLERS[kind](turntable, faults)
