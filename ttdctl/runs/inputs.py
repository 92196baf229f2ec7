"""What a file holds, and the one check that it is what a job asked for."""

import re
from enum import Enum
from os import PathLike
from typing import NamedTuple

from ttdctl.errors import FileError, RequestError, argument
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.runs import layout
from ttdctl.runs.reader import open_run, read_run
from ttdctl.runs.run import Run


class Kind(Enum):
    """The value completes "This file holds ..."."""

    CALIBRATION = "a calibration"
    BEAM = "a beam that `ttdctl tune` saved"
    MEASURE_RUN = "the array's sweeps from `ttdctl measure`"
    ELEMENTS_RUN = "element patterns from `ttdctl elements`"
    CALIBRATION_RUN = "the raw sweeps of `ttdctl calibrate`"
    HORN_RUN = "a horn's sweep"
    IMPORTED = "imported sweeps"
    IMPORTED_BOARD = "imported sweeps of a board"
    REFLECTION = "reflections, not transmission"
    OTHER_RUN = "the sweeps of another command"
    FOREIGN = "nothing that ttdctl wrote"  # or nothing legible; its reader says which

    @property
    def is_run(self) -> bool:
        return self not in (Kind.CALIBRATION, Kind.BEAM, Kind.FOREIGN)


class Input(NamedTuple):
    """What a job can use. `name` completes "This file is not ..."."""

    name: str
    kinds: tuple[Kind, ...]
    remedy: str


RUN = Input(
    "a ttdctl run",
    tuple(kind for kind in Kind if kind.is_run),
    "Name its sweeps, which are in the .ttd file of the same name.",
)
CALIBRATION = Input(
    "a calibration", (Kind.CALIBRATION,), "Name the .ttdcal file from `ttdctl calibrate`."
)
BEAM = Input("a saved beam", (Kind.BEAM,), "Name the .json file from `ttdctl tune`.")
CALIBRATION_SWEEPS = Input(
    "a run that tells the elements apart",
    (Kind.CALIBRATION_RUN, Kind.IMPORTED_BOARD, Kind.IMPORTED),
    "Name the .ttd file from `ttdctl calibrate`, or import the S21 from the board to the probe.",
)
PATTERNS = Input(
    "a set of element patterns",
    (Kind.ELEMENTS_RUN, Kind.IMPORTED_BOARD),
    "Name a run of `ttdctl elements`, a solver's export, or each element's scan, imported with "
    "the board's profile.",
)
_STATE_S21 = "If a one-port file holds a transmission, import it with {s21}."
HORN = Input(
    "a horn's transmission",
    (Kind.HORN_RUN, Kind.IMPORTED),
    f"Name a run of `ttdctl horn`, or a file of the S21 from the horn to the probe. {_STATE_S21}",
)
ARRAY_SWEEPS = Input(
    "an antenna's transmission",
    (Kind.MEASURE_RUN, Kind.IMPORTED, Kind.IMPORTED_BOARD),
    f"Gain takes the S21 from the antenna to the probe. {_STATE_S21}",
)
GAIN_TABLE = Input(
    "a table of gains", (), "Give the gain from the horn's data sheet, as 20dBi or a CSV file."
)

_RUN_KINDS = {
    "measure": Kind.MEASURE_RUN,
    "elements": Kind.ELEMENTS_RUN,
    "calibration": Kind.CALIBRATION_RUN,
    "horn": Kind.HORN_RUN,
}
_REFLECTION = re.compile(r"s(?:[dc]{2})?(?:(\d)\1|_?(.+)_\2)", re.I)
_MARKS = {b'"ttdctl calibration"': Kind.CALIBRATION, b'"ttdctl beam"': Kind.BEAM}


def open_input(run: Run | StrPath, wanted: Input = RUN) -> Run:
    """Return a run, given as itself or as its file. It must be of the wanted kind."""
    if isinstance(run, str | PathLike):
        if not is_run_file(run):
            check_input(run, wanted)
        run = open_run(run)
    elif not isinstance(run, Run):
        raise RequestError(
            f"A {type(run).__name__} is not {wanted.name}. Give a Run, or the path of its file."
        )
    check_input(run, wanted)
    return run


def check_input(source: Run | StrPath, wanted: Input) -> Kind:
    """Refuse a file that holds something else. A foreign one is left to the format's reader."""
    kind = kind_of(source)
    if kind is Kind.FOREIGN or kind in wanted.kinds:
        return kind
    remedy = wanted.remedy.format(s21=argument("columns", "S21"))
    path = source.path if isinstance(source, Run) else source
    raise FileError(f"{path} is not {wanted.name}: it holds {kind.value}. {remedy}")


def kind_of(source: Run | StrPath) -> Kind:
    """Go by the content, whatever the file is called. A run is read whole."""
    if isinstance(source, Run):
        return _kind_of_run(source)
    path = expand_home(source)
    if is_run_file(path):
        return _kind_of_run(read_run(path))
    text = layout.first_bytes(path, 256).replace(b"\0", b"")  # as UTF-16 pads it
    return next((kind for mark, kind in _MARKS.items() if mark in text), Kind.FOREIGN)


def is_run_file(path: StrPath) -> bool:
    return layout.first_bytes(expand_home(path), len(layout.SQLITE_MARK)) == layout.SQLITE_MARK


def is_reflection(parameter: str) -> bool:
    return _REFLECTION.fullmatch(parameter) is not None


def _kind_of_run(run: Run) -> Kind:
    if run.kind == "import":
        # The first release's imports give only the parameter's name.
        parameter = str(run.info.analyzer.get("parameter"))
        if run.info.request.get("reflection") or is_reflection(parameter):
            return Kind.REFLECTION
        return Kind.IMPORTED_BOARD if run.info.profile else Kind.IMPORTED
    return _RUN_KINDS.get(run.kind, Kind.OTHER_RUN)
