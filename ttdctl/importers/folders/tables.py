"""Files that each hold a whole pattern, as the entries and sweeps of a listing."""

from collections.abc import Sequence

import numpy as np

from ttdctl.errors import FileError, RequestError, argument
from ttdctl.importers.folders.reading import ReadFile, check_alike
from ttdctl.importers.listing import Entry, check_count
from ttdctl.importers.tables import TablePattern, how_to_state_pattern, read_pattern_table
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats


def read_tables(
    tables: list[Entry],
    parameter: str | None,
    columns: str | Sequence[str] | None,
    at_hz: float | None,
    *,
    has_profile: bool,
) -> tuple[list[Entry], list[ReadFile]] | None:
    """Return an entry for each sweep in the tables, or None if the files are single sweeps."""
    entries: list[Entry] = []
    files: list[ReadFile] = []
    for listed in tables:
        is_sweep = "angle" in listed.fields or listed.partner
        if is_sweep or (table := read_pattern_table(listed.path, columns)) is None:
            if listed.fields and not entries:
                return None
            raise FileError(
                f"{listed.path} holds no pattern: nothing in it is titled as an angle with three "
                f"values or more. {how_to_state_pattern()} For a file at each angle, name their "
                f"folder and give {argument('pattern', 'a{angle}.csv')}."
            )
        pattern = table.pick(parameter)
        if twice := listed.fields.keys() & pattern.fields[0].keys():
            raise FileError(f"{listed.path} gives its own {twice.pop()}. Leave that field out.")
        frequency_hz, warnings = _frequencies_hz(pattern, at_hz, table.source), table.warnings
        if has_profile and pattern.angle_from != "angle":
            warnings = [
                *warnings,
                f"The {pattern.angle_from} of {table.source} is taken as the board's azimuth. "
                "Check that the cut runs along the board's x axis, with 0° at boresight.",
            ]
        for fields, values in zip(pattern.fields, pattern.values, strict=True):
            place = ", ".join(f"{k} {v:g}" for k, v in fields.items() if isinstance(v, float))
            entries.append(Entry(listed.path, f"{listed.label}, {place}", listed.fields | fields))
            trace = Trace(frequency_hz, values, pattern.parameter)
            files.append(ReadFile(trace, table.simulated, table.saved_at, warnings))
            warnings = []
        check_alike(listed, files[-1].trace, tables[0], files[0].trace)
        check_count(len(entries), listed.path.parent)
    return entries, files


def _frequencies_hz(pattern: TablePattern, at_hz: float | None, source: str) -> Floats:
    if pattern.frequency_hz is not None:
        if at_hz is not None:
            raise RequestError(
                f"{source} has frequencies of its own. Leave out {argument('at_hz')}, and choose "
                f"among them with {argument('low_hz')} and {argument('high_hz')}."
            )
        return pattern.frequency_hz
    if pattern.values.shape[1] > 1:
        raise FileError(f"{source} gives its frequencies no unit. {how_to_state_pattern()}")
    if at_hz is None or not 0 < at_hz < np.inf:
        raise RequestError(f"{source} does not give its frequency. Add {argument('at_hz')}.")
    return np.array([at_hz])
