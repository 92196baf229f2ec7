"""PicoVNA: a one-port Touchstone file with two more columns than the standard allows."""

import re

from ttdctl.importers.traces.layouts import touchstone
from ttdctl.importers.traces.sweep_file import Contents, SweepFile

ORDER = 5


def recognises(file: SweepFile) -> bool:
    if not re.search(r"\.s1p(\.\w+)?$", file.source, re.I):
        return False
    rows = [line for line in file.text[:4000].split("\n") if re.match(r'[\s"]*\+?\d', line)]
    numbers = re.findall(r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", "".join(rows[:1]), re.I)
    return len(numbers) == 5 or (file.says(r"^![ ,]*ref[ ,]+plane") and len(numbers) > 3)


def read(file: SweepFile) -> Contents:
    return touchstone.read(file, may_have_extra_columns=True)
