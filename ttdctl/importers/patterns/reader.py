"""From a solver's files to the co-polar patterns of a profile's elements."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttdctl.errors import FileError
from ttdctl.files.text import StrPath, read_text
from ttdctl.importers.patterns import formats
from ttdctl.importers.patterns.co_polar import co_polar_patterns
from ttdctl.importers.patterns.far_field import (
    MAX_BYTES,
    MAX_FILES,
    FarField,
    Samples,
    check_count,
    check_samples,
)
from ttdctl.importers.patterns.formats.hfss import is_index, is_json_index
from ttdctl.importers.patterns.placing import Ports, place
from ttdctl.importers.patterns.sphere import SphereGrid
from ttdctl.model import ElementPatterns
from ttdctl.numeric import Complexes, Floats
from ttdctl.plugins import modules_of
from ttdctl.profiles import Profile
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S, format_hz

_HEAD = 4096
_FORMATS = "HFSS (.ffd with its index), CST (.ffs or ASCII) or NEC output"
_NOT_READ = {
    ".ffe": "a Feko far field",
    ".cut": "a GRASP cut",
    ".grd": "a GRASP grid",
    ".uan": "a Remcom pattern",
    ".nec": "NEC's input",
    ".xml": "XML (of an HFSS export, name the .txt index or the folder)",
}


class _Port(NamedTuple):
    name: str
    position_m: Floats | None
    origin_m: Floats | None
    fields: dict[float | None, Complexes]  # by frequency


def read_patterns(path: StrPath, profile: Profile) -> ElementPatterns:
    """Read an HFSS index, a NEC output, or a folder with a file for each port."""
    path = Path(path)
    grid, ports = _read_ports(path, profile)
    check_count(len(ports), profile, path)
    frequencies = _common_frequencies(ports, path)
    # A file that names no frequency stands for the whole band.
    frequency_hz = np.array([each or profile.default_center_hz for each in frequencies])
    central = int(np.abs(frequency_hz - profile.default_center_hz).argmin())
    placing = place(
        Ports(
            grid,
            np.array([port.fields[frequencies[central]] for port in ports]),
            2 * np.pi * frequency_hz[central] / SPEED_OF_LIGHT_M_PER_S,
            _stacked([port.position_m for port in ports]),
            _stacked([port.origin_m for port in ports]),
        ),
        profile,
        path,
    )
    fields = [[ports[at].fields[each] for each in frequencies] for at in placing.ports]
    patterns = co_polar_patterns(grid, fields, frequency_hz, placing, str(path))
    if frequencies == [None] and profile.min_hz < profile.max_hz:
        band_hz = np.array([profile.min_hz, profile.max_hz])
        return replace(patterns, frequency_hz=band_hz, field=patterns.field.repeat(2, axis=1))
    return patterns


def _stacked(vectors: list[Floats | None]) -> Floats | None:
    return None if any(vector is None for vector in vectors) else np.array(vectors)


def _read_ports(path: Path, profile: Profile) -> tuple[SphereGrid, list[_Port]]:
    grid: SphereGrid | None = None
    ports: dict[str, _Port] = {}
    count = 0
    for field in _with_cuts_joined(_far_fields(path, profile)):
        own = SphereGrid.of(field.samples, field.axes, field.source)
        if not own.equals(grid := grid or own):
            raise FileError(
                f"{field.source} has other directions or axes for {field.port} than the patterns "
                "before it. Check that it is whole, and export all alike."
            )
        check_samples(count := count + grid.is_known.size, path)
        port = ports.setdefault(field.port, _Port(field.port, field.position_m, field.origin_m, {}))
        if field.frequency_hz in port.fields or not (field.frequency_hz or 1) > 0:
            raise FileError(f"{path} holds {field.port} twice at one frequency, or below 0 Hz.")
        vectors = grid.vectors(field.samples, field.source)
        port.fields[field.frequency_hz] = vectors.astype(np.complex64)
    if grid is None:
        raise FileError(f"{path} holds no far field. ttdctl reads {_FORMATS}.")
    return grid, list(ports.values())


def _with_cuts_joined(fields: Iterator[FarField]) -> Iterator[FarField]:
    """NEC prints a table for each RP card."""
    for _, group in groupby(fields, lambda field: (field.source, field.port, field.frequency_hz)):
        cuts = list(group)
        parts: Any = zip(*(cut.samples for cut in cuts), strict=True)
        yield replace(cuts[0], samples=Samples(*map(np.concatenate, parts)))


def _far_fields(path: Path, profile: Profile) -> Iterator[FarField]:
    for file in _files_in(path) if path.is_dir() else [path]:
        if kind := _NOT_READ.get(file.suffix.lower()):
            raise FileError(f"{file} is {kind}, which is not read. ttdctl reads {_FORMATS}.")
        text = read_text(file, what="pattern file", max_bytes=MAX_BYTES)
        if (format := _format_of(text[:_HEAD])) is None:
            raise FileError(f"{file} is not a far field from {_FORMATS}, nor a run of `elements`.")
        yield from format.read(file, text, profile)


def _format_of(head: str) -> Any:
    return next((each for each in modules_of(formats.__name__) if each.recognises(head)), None)


def _files_in(folder: Path) -> list[Path]:
    """Return a folder's index, or else its pattern files in the order of their numbers."""
    heads = {}
    try:
        files = list(islice(folder.iterdir(), MAX_FILES + 1))
        if len(files) > MAX_FILES:
            raise FileError(f"{folder} has more than {MAX_FILES} files. Name one with fewer.")
        for file in files:
            if file.is_file() and not file.name.startswith("."):
                with file.open("rb") as opened:
                    head = opened.read(_HEAD).replace(b"\0", b"").replace(b"\r", b"")
                heads[file] = head.lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    except OSError as error:
        raise FileError(f"Cannot read {error.filename}: {error.strerror}.") from None
    for is_one in (is_index, is_json_index):  # PyAEDT may leave both, for the same files
        if indexes := [file for file, head in heads.items() if is_one(head)]:
            return indexes
    return sorted((file for file, head in heads.items() if _format_of(head)), key=_by_numbers)


def _by_numbers(file: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), file.name.lower())


def _common_frequencies(ports: list[_Port], path: Path) -> list[float | None]:
    def listed(port: _Port) -> str:
        return ", ".join(format_hz(each) if each else "any" for each in islice(port.fields, 6))

    first = ports[0]
    if odd := next((port for port in ports if port.fields.keys() != first.fields.keys()), None):
        raise FileError(
            f"In {path}, {first.name} has patterns at {listed(first)}, and {odd.name} "
            f"at {listed(odd)}. Export the same frequencies for all; in NEC, repeat the FR card "
            "after each EX card."
        )
    return sorted(first.fields, key=lambda each: each or 0)
