"""Name a file of antenna patterns, so that every reader refuses it with advice that works."""

import re
from pathlib import Path
from typing import NamedTuple

from ttdctl.errors import FileError, advice

FORMATS_READ = "HFSS (.ffd with its index), CST (.ffs or ASCII), Feko (.ffe) or NEC-2 output"
_HEAD_BYTES = 4096


class FarFieldKind(NamedTuple):
    name: str
    suffixes: str = ""
    mark: str = ""  # a regular expression, sought in the start of the file
    is_read: bool = False  # as element patterns


_KINDS = (
    FarFieldKind("an HFSS far-field pattern", ".ffd", is_read=True),
    FarFieldKind(
        "the index of an HFSS far-field export",
        mark=r'source\W+name\W+file\W+name|"element_pattern"\s*:|<ElementPatterns',
        is_read=True,
    ),
    FarFieldKind("a CST far-field source", ".ffs", "CST Farfield Source", is_read=True),
    # CST's ASCII export is not listed, since it is also a table of readings.
    FarFieldKind("a Feko far field", ".ffe", r"##\W*file\W+type\W+far\W*field", is_read=True),
    FarFieldKind("a Feko near field", ".efe .hfe", r"##\W*file\W+type\W+\w+\W+near\W*field"),
    FarFieldKind("Feko's text output", mark=r"\A\s*FEKO\s+Version\s"),
    FarFieldKind("MININEC's output", mark="MINI-?NUMERICAL ELECTROMAGNETICS"),
    FarFieldKind("NEC's output", mark="NUMERICAL ELECTROMAGNETICS CODE", is_read=True),
    FarFieldKind("NEC's input", ".nec"),
    FarFieldKind("an EZNEC model or table", ".ez", r"\A\s*EZNEC"),
    FarFieldKind("an MMANA model", ".maa"),
    FarFieldKind("a GRASP cut", ".cut"),
    FarFieldKind("a GRASP grid", ".grd"),
    FarFieldKind("a file of spherical modes", ".sph"),
    FarFieldKind("a Remcom pattern", ".uan .fz", "begin_<parameters>"),
    FarFieldKind("an MSI Planet pattern", ".msi .pln", r"^HORIZONTAL[ \t]+360\s"),
    FarFieldKind("an NSMA pattern", ".adf", r"^REVNUM:,"),
    FarFieldKind("a Satimo measurement", ".trx"),
    FarFieldKind("an ANTEX file", ".atx", "ANTEX VERSION"),
)


def read_head(path: Path) -> str:
    """Return the start of a file, decoded well enough to tell its format."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).replace(b"\0", b"")  # as UTF-16 pads it
    return re.sub(r"\r\n?", "\n", head.lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1"))


def far_field_kind(path: Path, head: str) -> FarFieldKind | None:
    """Go by the content, and then by the suffix."""
    found = [kind for kind in _KINDS if kind.mark and re.search(kind.mark, head, re.I | re.M)]
    found += [kind for kind in _KINDS if path.suffix.lower() in kind.suffixes.split()]
    return found[0] if found else None


def not_read(path: Path, kind: FarFieldKind) -> FileError:
    return FileError(
        f"{path} is {kind.name}, which is not read. ttdctl reads far fields from {FORMATS_READ}."
    )


def refuse_far_field(path: Path) -> None:
    """Raise if a file that should hold a sweep or a table of readings is a known pattern file."""
    if (kind := far_field_kind(path, read_head(path))) is None:
        return
    if not kind.is_read:
        raise not_read(path, kind)
    raise FileError(
        f"{path} is {kind.name}, which is read only as element patterns. {how_to_use_far_field()}"
    )


def how_to_use_far_field() -> str:
    taker = advice(
        python="a bench as `patterns`", command_line="`ttdctl design` or `measure` as --patterns"
    )
    return f"If each element was fed alone, give it, or its folder, to {taker}."
