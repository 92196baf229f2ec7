"""Let a command take a dataclass of options as one parameter, so that commands can share them."""

import dataclasses
import inspect
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Any

from ttdctl.files.paths import expand_home


def flatten(
    run: Callable[..., None], *, like: Callable[..., None], **more_groups: type
) -> Callable[..., None]:
    """Return a function for typer with the parameters of `like`, each group spread into fields."""
    declared = [
        *_parameters(like),
        *(Parameter(name, Parameter.KEYWORD_ONLY, annotation=g) for name, g in more_groups.items()),
    ]
    groups = {p.name: p.annotation for p in declared if dataclasses.is_dataclass(p.annotation)}
    spread = [
        parameter
        for outer in declared
        for parameter in (_parameters(groups[outer.name]) if outer.name in groups else [outer])
    ]

    def gather(**values: Any) -> None:
        # No shell expands the ~ of `--out=~/run.ttd`, and cmd expands none.
        values |= {name: expand_home(v) for name, v in values.items() if isinstance(v, Path)}
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)  # type: ignore[operator]
        run(**values)

    gather.__doc__ = like.__doc__
    gather.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return gather


def _parameters(function: Any) -> list[Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters]
