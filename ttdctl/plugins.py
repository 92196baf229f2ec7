"""Find a driver by name: in a table of ours, in other packages' entry points, then in a folder.

A file NAME.py in the group's folder adds the driver NAME by setting `DRIVER`, and needs no entry in
the table. It gives way to a plug-in, so that a new driver of ours never displaces a lab's own.
Jobs are found in the same way, and set `JOB`.
"""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pkgutil import iter_modules, resolve_name
from typing import Any

from ttdctl.errors import RequestError, suggest

_FOLDERS = {
    "analyzers": "ttdctl.instruments.analyzers",
    "bridges": "ttdctl.bridges",
    "controllers": "ttdctl.controllers",
    "coordinates": "ttdctl.instruments.coordinates",
    "jobs": "ttdctl.ota",
    "positioners": "ttdctl.instruments.positioners",
    "thermometers": "ttdctl.instruments.thermometers",
}


def installed(group: str) -> dict[str, str]:
    """Return `name -> "module:object"` for what other packages register under `ttdctl.<group>`."""
    from importlib.metadata import entry_points  # slow to import and to scan

    return {entry.name.lower(): entry.value for entry in entry_points(group=f"ttdctl.{group}")}


def load(group: str, name: str, built_in: Mapping[str, str]) -> Any:
    """Import the object that `name` stands for. `built_in` maps names to `"module:object"`."""
    if (found := find(group, name, built_in)) is None:
        hint = suggest(name, names(group, built_in))
        raise RequestError(f"'{name}' is not one of the known {group}. {hint}")
    return found


def find(group: str, name: str, built_in: Mapping[str, str]) -> Any:
    """Do as `load` does, but return None for an unknown name."""
    key = name.lower()
    if key in built_in:
        return resolve_name(built_in[key])
    others = installed(group)
    if key in others:
        try:
            return resolve_name(others[key])
        except (ImportError, AttributeError) as error:
            raise RequestError(
                f"The plug-in '{name}' ({others[key]}) does not load: {error}. "
                "Reinstall its package."
            ) from error
    return _driver_in(group, key) if key in _files(group) else None


def names(group: str, built_in: Mapping[str, str]) -> list[str]:
    """Return every name that `load` takes. It imports the whole folder, so it is for messages."""
    in_folder = [name for name in _files(group) if _driver_in(group, name)]
    return list(dict.fromkeys([*built_in, *in_folder, *installed(group)]))


def _files(group: str) -> list[str]:
    return [module.name for module in iter_modules(import_module(_FOLDERS[group]).__path__)]


def _driver_in(group: str, name: str) -> Any:
    module = import_module(f"{_FOLDERS[group]}.{name}")
    return getattr(module, "JOB" if group == "jobs" else "DRIVER", None)


@cache
def modules_of(package: str) -> list[Any]:
    """Return a folder's modules by their `ORDER` (50 unless one sets it), and then by name."""
    found = iter_modules(import_module(package).__path__)
    modules = [import_module(f"{package}.{module.name}") for module in found]
    return sorted(modules, key=lambda module: (getattr(module, "ORDER", 50), module.__name__))
