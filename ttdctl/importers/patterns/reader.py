"""From a solver's files to the co-polar patterns of a profile's elements."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ttdctl.errors import FileError, advice
from ttdctl.files.text import StrPath, read_text
from ttdctl.importers.far_field_kinds import FORMATS_READ, far_field_kind, not_read, read_head
from ttdctl.importers.patterns import formats
from ttdctl.importers.patterns.co_polar import co_polar_patterns
from ttdctl.importers.patterns.dual_ports import by_polarisation, choose_set
from ttdctl.importers.patterns.far_field import (
    MAX_BYTES,
    MAX_FILES,
    FarField,
    Samples,
    check_count,
    check_samples,
    frequency_in_name,
)
from ttdctl.importers.patterns.formats.hfss import INDEXES
from ttdctl.importers.patterns.placing import Ports, place
from ttdctl.importers.patterns.sphere import SphereGrid
from ttdctl.model import ElementPatterns
from ttdctl.numeric import Complexes, Floats
from ttdctl.plugins import modules_of
from ttdctl.profiles import Profile
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S, format_hz

_HEAD = 4096
_SAME_PLACE_M = 1e-6


class _Port(NamedTuple):
    name: str
    position_m: Floats | None
    origin_m: Floats | None
    fields: dict[float | None, Complexes]  # by frequency


def read_patterns(path: StrPath, profile: Profile) -> ElementPatterns:
    """Read a solver's export: one file, a folder of files, or a folder of such folders."""
    path = Path(path)
    grid, ports = _read_ports(path, profile)
    is_dual = len(ports) == 2 * profile.n_elements
    if not is_dual:
        check_count(len(ports), profile, path)
    frequencies = _common_frequencies(ports, path)
    # A file that names no frequency stands for the whole band.
    frequency_hz = np.array([each or profile.default_center_hz for each in frequencies])
    central = int(np.abs(frequency_hz - profile.default_center_hz).argmin())
    every = Ports(
        grid,
        np.array([port.fields[frequencies[central]] for port in ports]),
        2 * np.pi * frequency_hz[central] / SPEED_OF_LIGHT_M_PER_S,
        _stacked([port.position_m for port in ports]),
        _stacked([port.origin_m for port in ports]),
    )
    sets = by_polarisation(every.fields) if is_dual else [np.arange(len(ports))]
    check_count(len(sets[0]), profile, path)
    # Which set is horizontal depends on how the board lies, which either set shows.
    placing = place(every.only(sets[0]), profile, path)
    chosen = choose_set(sets, [port.name for port in ports], every, placing.axes, profile, path)
    if chosen is not sets[0]:
        placing = place(every.only(chosen), profile, path)
    fields = [[ports[at].fields[each] for each in frequencies] for at in chosen[placing.ports]]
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
        _check_same_place(port, field)
        port.fields[field.frequency_hz] = grid.vectors(field).astype(np.complex64)
    if grid is None:
        raise FileError(f"{path} holds no far field. ttdctl reads {FORMATS_READ}.")
    return grid, list(ports.values())


def _check_same_place(first: _Port | FarField, field: FarField) -> None:
    for was, now in ((first.position_m, field.position_m), (first.origin_m, field.origin_m)):
        if was is now:
            continue
        if was is None or now is None or np.abs(was - now).max() > _SAME_PLACE_M:
            raise FileError(
                f"{field.source} puts {field.port}, or the origin of its phases, at another place "
                "than the patterns before it. Export all from one model, with one origin."
            )


def _with_cuts_joined(fields: Iterator[FarField]) -> Iterator[FarField]:
    """NEC prints a table for each RP card, and Feko a block for each request."""
    for _, group in groupby(fields, lambda field: (field.source, field.port, field.frequency_hz)):
        cuts = list(group)
        for cut in cuts[1:]:
            _check_same_place(cuts[0], cut)
            if not np.array_equal(np.asarray(cut.axes), np.asarray(cuts[0].axes)):
                raise FileError(f"The cuts of {cut.source} have different axes. Export all alike.")
        parts: Any = zip(*(cut.samples for cut in cuts), strict=True)
        yield replace(cuts[0], samples=Samples(*map(np.concatenate, parts)))


def _far_fields(path: Path, profile: Profile) -> Iterator[FarField]:
    for file in _export_in(path) if path.is_dir() else [path]:
        kind = far_field_kind(file, "")  # by its suffix, since it may not be text
        if kind and not kind.is_read:
            raise not_read(file, kind)
        text = read_text(file, what="pattern file", max_bytes=MAX_BYTES)
        if (format := _format_of(text[:_HEAD])) is None:
            raise _unknown(file, text[:_HEAD])
        # Where each frequency has a folder, a file may leave it to the folder to say which.
        is_below = path not in (file, file.parent)
        folder_hz = frequency_in_name(file.parent.name, profile) if is_below else None
        for field in format.read(file, text, profile):
            yield replace(field, frequency_hz=folder_hz) if field.frequency_hz is None else field


def _unknown(file: Path, head: str) -> FileError:
    if head.startswith("version https://git-lfs"):
        return FileError(f"{file} is a Git LFS pointer. Fetch the file with 'git lfs pull'.")
    if kind := far_field_kind(file, head):
        damaged = FileError(f"{file} does not start as {kind.name} does. Export it again.")
        return damaged if kind.is_read else not_read(file, kind)
    importer = advice(python="import it", command_line="give it to `ttdctl import`")
    return FileError(
        f"{file} is not a far field from {FORMATS_READ}, nor a run of `elements`. If it is a "
        f"table of each element's readings, {importer} first, and name the run."
    )


def _format_of(head: str) -> Any:
    return next((each for each in modules_of(formats.__name__) if each.recognises(head)), None)


def _export_in(folder: Path) -> list[Path]:
    """Return the files to read: the folder's own, or else those of each folder in it."""
    try:
        entries = _entries(folder, MAX_FILES)
        if files := _pattern_files(entries):
            return files
        room = MAX_FILES - len(entries)
        for inner in filter(Path.is_dir, entries):
            room -= len(below := _entries(inner, room))
            files += _pattern_files(below)
        for file in [] if files else filter(Path.is_file, entries):
            if far_field_kind(file, head := read_head(file)):
                raise _unknown(file, head)
    except OSError as error:
        raise FileError(f"Cannot read {error.filename}: {error.strerror}.") from None
    return files


def _entries(folder: Path, limit: int) -> list[Path]:
    """Return what a folder holds, in the order of the numbers in the names."""
    entries = list(islice(folder.iterdir(), limit + 1))
    if len(entries) > limit:
        raise FileError(f"{folder} passes the limit of {MAX_FILES} files. Name one with fewer.")
    return sorted((each for each in entries if not each.name.startswith(".")), key=_by_numbers)


def _pattern_files(entries: list[Path]) -> list[Path]:
    """Return the index, or else the files that hold far fields."""
    heads = {file: read_head(file) for file in entries if file.is_file()}
    for is_one in INDEXES:
        if indexes := [file for file, head in heads.items() if is_one(head)]:
            return indexes
    return [file for file, head in heads.items() if _format_of(head)]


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
