"""One module per command, each with a function `command`. Only the one that runs is imported."""

import importlib
import keyword
from collections.abc import Callable


def load(name: str) -> Callable[..., None]:
    module = f"{name}_" if keyword.iskeyword(name) else name
    command: Callable[..., None] = importlib.import_module(f"{__name__}.{module}").command
    return command
