"""Users' text inside other languages: commands to paste into a shell, and C and Verilog files."""

import os
import re
import shlex
from collections.abc import Iterable

_IS_WINDOWS = os.name == "nt"
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def command_line(*words: object) -> str:
    """Join words, such as paths, so that this platform's shell reads each one back whole."""
    quote = _quote_for_windows if _IS_WINDOWS else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _quote_for_windows(word: str) -> str:
    # Double quotes serve both cmd and PowerShell. `subprocess.list2cmdline` adds them only for
    # spaces, which leaves the & of C:\R&D to the shell. No quoting hides %NAME% from cmd.
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash is special only before a quote, the closing one included.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', r"\"")
    return f'"{escaped}"'


def comment(text: str) -> str:
    """Keep a user's text from ending a comment, or a line."""
    return re.sub(r"[^A-Za-z0-9 .,:+()-]", "_", text)


def c_list(values: Iterable[int], style: str) -> str:
    return "{" + ", ".join(format(value, style) for value in values) + "}"
