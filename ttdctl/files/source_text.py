"""Pieces of the C and Verilog files that ttdctl writes."""

import re
from collections.abc import Iterable


def comment(text: str) -> str:
    """Keep a user's text from ending a comment, or a line."""
    return re.sub(r"[^A-Za-z0-9 .,:+()-]", "_", text)


def c_list(values: Iterable[int], style: str) -> str:
    return "{" + ", ".join(format(value, style) for value in values) + "}"
