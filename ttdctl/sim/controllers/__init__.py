"""The far ends of controllers other than SPI. Each decodes its wire with its own code."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from ttdctl.errors import RequestError, suggest
from ttdctl.profiles import Profile
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.faults import Faults
from ttdctl.sim.server import Device

# Each is a function that takes a `FarEnd`, and returns the bench file's `controller` section.
_FAR_ENDS: dict[str, str] = {
    "serial": "ttdctl.sim.controllers.serial:serve",
    "python": "ttdctl.sim.controllers.python:serve",
}
KINDS = ("spi", "iio", "iio-delay", *_FAR_ENDS)


class FarEnd(NamedTuple):
    """What the simulated bench gives to the far end of a controller."""

    profile: Profile
    board: SimBoard  # `latch` sets its elements
    faults: Faults
    serve: Callable[[str, Device], int]  # puts a device on loopback as a named link; gives its port
    settings: Mapping[str, Any]  # the profile's for this kind, and those that the caller laid over


def serve_controller(kind: str, far_end: FarEnd) -> dict[str, Any]:
    if kind not in _FAR_ENDS:
        raise RequestError(f"There is no simulated controller '{kind}'. {suggest(kind, KINDS)}")
    return {"kind": kind, **resolve_name(_FAR_ENDS[kind])(far_end)}
