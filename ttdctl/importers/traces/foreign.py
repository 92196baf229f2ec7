"""Formats that people bring and we do not read, each refused by its name."""

import re
from pathlib import Path

from ttdctl.errors import FileError
from ttdctl.importers.far_field_kinds import refuse_far_field

_SAVE = "Save the trace as Touchstone or CSV."
_UNPACK = "Unpack it first."
_BY_CONTENT = {
    rb"PK\x03\x04.*(\[Content_Types\]|xl/|opendocument)": ("a spreadsheet workbook", _SAVE),
    rb"\xd0\xcf\x11\xe0": ("an Excel or Office file", _SAVE),
    rb"\x89PNG|\xff\xd8\xff|GIF8|BM....\0\0\0\0": ("a picture", _SAVE),
    rb"%PDF": ("a PDF document", _SAVE),
    rb"MATLAB \d": ("a MATLAB file", _SAVE),
    rb"\x89HDF|CDF[\x01\x02]": ("an HDF5 or netCDF file", _SAVE),
    rb"\x93NUMPY": ("a NumPy array", _SAVE),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", _SAVE),
    rb"TDSm": ("a LabVIEW TDMS file", _SAVE),
    rb"\s*<Qucs Dataset": ("a Qucs dataset", _SAVE),
    rb"\s*<(\?xml|!doctype|html)": ("an XML or HTML document", _SAVE),
    rb'\s*\{\s*"': ("a JSON document", _SAVE),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with 'git lfs pull'."),
}
_BY_SUFFIX = {
    ".xlsx .xlsm .ods": ("a spreadsheet workbook", _SAVE),
    ".sta .csa": ("a Keysight instrument state", _SAVE),
    ".znx .znxml .zvx": ("a Rohde & Schwarz recall set", _SAVE),
    ".mna .spa .vna .chx": ("an Anritsu measurement or setup file", _SAVE),
    ".trc .trs": ("an analyzer's own trace file", _SAVE),
    ".aedt .hfss .cst": ("a solver's project", _SAVE),
    ".mdm": ("an IC-CAP file", _SAVE),
}
_ARCHIVE = rb"PK\x03\x04|\x1f\x8b|\xfd7zXZ|7z\xbc\xaf|Rar!"


def refuse_foreign(path: Path) -> None:
    """Raise if the file is of a format that we know and do not read."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return
        with path.open("rb") as file:
            start = file.read(2048)
        if not start.startswith(b"version https://git-lfs"):
            refuse_far_field(path)
    except OSError:
        return  # reading it as text says why
    suffix = path.suffix.lower()
    found = [kind for mark, kind in _BY_CONTENT.items() if re.match(mark, start, re.S)]
    found += [kind for suffixes, kind in _BY_SUFFIX.items() if suffix in suffixes.split()]
    if re.match(_ARCHIVE, start):
        found.append(("an archive", _UNPACK))
    if found:
        name, fix = found[0]
        raise FileError(f"{path} is {name}, which ttdctl does not read as a sweep. {fix}")
