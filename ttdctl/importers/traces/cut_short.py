"""A file that was cut inside its last number still parses. Only that number's form shows it."""

import re

from ttdctl.errors import FileError
from ttdctl.importers.traces.sweep_file import SweepFile

_LAST_NUMBER = re.compile(r"(?<![\w.])[-+]?(\d+)(\.\d*)?(e[-+]?\d*)?$", re.I)
_STARTS_AS_NUMBER = re.compile(r'[\s"]*[-+]?\.?\d')
_ROWS_THAT_SHOW_A_FORMAT = 8
_AMPLE_DECIMALS = 9


def check_last_number(file: SweepFile) -> None:
    """Compare a last number that has no line end after it with the numbers above it."""
    if file.text.endswith("\n"):
        return
    lines = file.text.rsplit("\n", _ROWS_THAT_SHOW_A_FORMAT + 1)[1:]
    if not lines or not (last := _last_number(lines.pop())):
        return
    above = [number for line in lines if (number := _last_number(line.rstrip(' \t,;"')))]
    forms = set(map(_form, above))
    exponent, decimals = _form(last)
    doubt = f"{file.source} ends in '{last[0]}' with no line end"
    is_regular = len(forms) == 1 and len(above) == _ROWS_THAT_SHOW_A_FORMAT
    if is_regular and (exponent, decimals) < min(forms):
        raise FileError(f"{doubt}, and the numbers above have more digits. Copy the file again.")
    if forms:
        # 0.006 may stand below 6e-05 and be whole, since that style never writes 0.6e-04.
        full_exponent = (min if last[1] == "0" else max)(length for length, _ in forms)
        full_decimals = min(max(length for _, length in forms), _AMPLE_DECIMALS)
        if exponent >= full_exponent and (exponent or decimals >= full_decimals):
            return
    file.warn(f"{doubt}. Check that it was not cut short.")


def _last_number(line: str) -> re.Match[str] | None:
    end = line[-60:].replace(",", ".") if ";" in line or "\t" in line else line[-60:]
    return _LAST_NUMBER.search(end) if _STARTS_AS_NUMBER.match(line) else None


def _form(number: re.Match[str]) -> tuple[int, int]:
    """Return the lengths of a number's exponent and of its decimals."""
    return len(number[3] or ""), len(number[2] or "")
