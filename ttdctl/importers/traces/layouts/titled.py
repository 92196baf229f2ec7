"""Any table whose titles say it all: a lab's own CSV, Anritsu's handhelds, CST's, and ours."""

from ttdctl.importers.traces.header import titled_columns
from ttdctl.importers.traces.sweep_file import Contents, SweepFile

ORDER = 100


def recognises(file: SweepFile) -> bool:
    return True


def read(file: SweepFile) -> Contents:
    return Contents("CSV, titled columns", titled_columns(file))
