"""Any table whose titles say it all: a lab's own CSV, Anritsu's handhelds, CST's, and ours."""

from ttdctl.errors import FileError
from ttdctl.importers.traces.header import titled_columns
from ttdctl.importers.traces.sweep_file import Contents, SweepFile

ORDER = 100


def recognises(file: SweepFile) -> bool:
    return True


def read(file: SweepFile) -> Contents:
    if not file.blocks:
        raise FileError(
            f"{file.source} holds no rows of numbers, so it is not a sweep. Save it as Touchstone, "
            "or as columns with titles like 'Freq (Hz), S21 (dB), S21 (deg)'."
        )
    return Contents("CSV, titled columns", titled_columns(file))
