"""Refuse an option that is given twice, since typer would silently keep only the last."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption


class NoRepeatsCommand(TyperCommand):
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
