"""Find a driver by name: among ours first, then in the entry points of other packages."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from ttdctl.errors import RequestError, suggest


def installed(group: str) -> dict[str, str]:
    """Return `name -> "module:object"` for what other packages register under `ttdctl.<group>`."""
    from importlib.metadata import entry_points  # slow to import and to scan

    return {entry.name.lower(): entry.value for entry in entry_points(group=f"ttdctl.{group}")}


def load(group: str, name: str, built_in: Mapping[str, str]) -> Any:
    """Import the object that `name` stands for. `built_in` maps names to `"module:object"`."""
    key = name.lower()
    if key in built_in:
        return resolve_name(built_in[key])
    others = installed(group)
    if key not in others:
        hint = suggest(name, [*built_in, *others])
        raise RequestError(f"'{name}' is not one of the known {group}. {hint}")
    try:
        return resolve_name(others[key])
    except (ImportError, AttributeError) as error:
        raise RequestError(
            f"The plug-in '{name}' ({others[key]}) does not load: {error}. Reinstall its package."
        ) from error
