"""What typer lacks: dataclasses of shared options, and a refusal of repeated options."""

import dataclasses
import inspect
from collections import Counter
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperOption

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


class NoRepeatsCommand(TyperCommand):
    """Refuses an option that is given twice, where typer would silently keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, occurrences = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(occurrences).items():
            if count > 1 and isinstance(option, TyperOption) and _takes_one_value(option):
                is_list = option.metavar in ("LIST", "RANGE")
                fix = "Give it once" + ", with commas between the values" * is_list
                ctx.fail(f"{option.opts[0]} is given {count} times. {fix}.")
            if isinstance(option, TyperOption) and (opposed := _opposed(option, args)):
                ctx.fail(f"{' and '.join(opposed)} contradict each other. Give one of them.")
        return super().parse_args(ctx, args)


def _opposed(option: TyperOption, args: list[str]) -> list[str]:
    """Return a flag and its opposite, if both are given."""
    pair = [*option.opts[:1], *option.secondary_opts[:1]]
    return pair if len(pair) == 2 and set(pair) <= set(args) else []


def _takes_one_value(option: TyperOption) -> bool:
    return not (option.multiple or option.count or option.is_flag)
