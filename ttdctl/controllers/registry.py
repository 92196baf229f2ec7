"""From a bench file to its controller: ours, or one from the entry points `ttdctl.controllers`."""

from dataclasses import replace
from typing import Any, NamedTuple

from ttdctl import plugins
from ttdctl.controllers.base import BenchController
from ttdctl.files.yaml_file import Document, blame
from ttdctl.profiles import Profile

BUILT_IN = {
    "spi": "ttdctl.controllers.spi.controller:SpiController",
    "iio": "ttdctl.controllers.iio:IioController",
    "iio-delay": "ttdctl.controllers.iio_delay:IioDelayController",
    "serial": "ttdctl.controllers.serial:SerialController",
    "python": "ttdctl.controllers.python:PythonController",
}

ControllerKind = type[BenchController[Any]]


class NamedController(NamedTuple):
    kind: str
    section: Document  # its settings, less `kind`


def load_kind(name: str) -> ControllerKind:
    """Return a kind by name. An entry point may also be, or make, an object with `apply`."""
    entry = plugins.load("controllers", name.strip(), BUILT_IN)
    if isinstance(entry, type) and issubclass(entry, BenchController):
        return entry
    from ttdctl.controllers.python import PlugInController

    return PlugInController.of(name.strip().lower(), entry)


def find_controller(bench: Document, profile: Profile) -> NamedController | None:
    """Return the controller that a bench file names, with the profile's settings under its own."""
    if bench.data.get("controller") is None:
        if bench.data.get("buses") is None:
            return None
        return NamedController("spi", replace(bench, data={"buses": bench.data["buses"]}))
    if bench.data.get("buses") is not None:
        raise bench.error(["controller"], "'controller' takes the place of 'buses'. Keep one.")
    section = bench.section("controller")
    kind = str(section.data.get("kind") or profile.controller_kind).strip().lower()
    with blame(section, "kind", name_key=False):
        load_kind(kind)
    defaults = profile.controller if kind == profile.controller_kind else {}
    data = {key: value for key, value in (defaults | section.data).items() if key != "kind"}
    return NamedController(kind, replace(section, data=data))
