"""Find the modules of a folder in which each file reads one format."""

import importlib
import pkgutil
from functools import cache
from typing import Any


@cache
def modules_of(package: str) -> list[Any]:
    """Return them by their `ORDER`, which is 50 unless a module sets it, and then by name."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    modules = [importlib.import_module(f"{package}.{module.name}") for module in found]
    return sorted(modules, key=lambda module: (getattr(module, "ORDER", 50), module.__name__))
