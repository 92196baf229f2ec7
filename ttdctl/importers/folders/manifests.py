"""Files listed in a CSV manifest: one row each, with what was set while it was taken."""

import difflib
import math
import re
from pathlib import Path

from ttdctl.errors import FileError
from ttdctl.files.table import (
    COUNTING_UNITS,
    Row,
    Table,
    is_number,
    is_totals,
    read_rows,
    units_under,
)
from ttdctl.importers.listing import (
    CODE_FIELDS,
    KNOWN_FIELDS,
    Entry,
    Fields,
    Listing,
    check_count,
    some,
)
from ttdctl.units import parse_deg

_MAX_BYTES = 64 * 2**20
_SPELLINGS = {
    **dict.fromkeys(("filename", "file_name", "path"), "file"),
    **dict.fromkeys(("angle_deg", "azimuth", "azimuth_deg"), "angle"),
    "elevation_deg": "elevation",
    "magnitude_file": "file",
    **{f"{stage}_code": stage for stage in CODE_FIELDS},
}
_COLUMNS = ("file", "phase_file", "label", "state", *KNOWN_FIELDS)
_ANGLES = ("angle", "elevation")
_SWITCH_WORDS = {"true": 1.0, "yes": 1.0, "on": 1.0, "false": 0.0, "no": 0.0, "off": 0.0}


def list_by_manifest(folder: Path, manifest: Path) -> Listing:
    """Return the files in the manifest's order, which is taken as the order of measuring."""
    table = read_rows(manifest, what="manifest", max_bytes=_MAX_BYTES)
    rows = [row for row in table.rows if not re.match(r"#(\s|$)", row.cells[0])]
    start = next((at for at, row in enumerate(rows) if "file" in map(_name, row.cells)), None)
    if start is None or start == len(rows) - 1:
        raise FileError(
            f"{manifest} needs a header with a 'file' column, such as 'file,element,delay', and "
            "then a row for each file."
        )
    header, body = rows[start], rows[start + 1 :]
    check_count(len(body), manifest)
    units = units_under(header, body[0])
    body = body[1:] if units else body
    while body and is_totals(body[-1]):
        body.pop()
    if not body:
        raise FileError(f"{manifest} lists no file under its header. Add a row for each.")
    columns, ignored = _columns(table, header, body)
    in_radians = _angles_in_radians(table, rows[start + 1], columns, units)
    entries = [_entry(table, row, columns, folder, len(header.cells), in_radians) for row in body]
    first_line: dict[Path, int] = {}
    for row, entry in zip(body, entries, strict=True):
        if (line := first_line.setdefault(entry.path, row.line)) != row.line:
            raise table.error(
                row, f"{entry.path.name} is also on line {line}. List each file once."
            )
    warnings = (
        [f"Columns of {manifest.name} that were not used: {some(ignored)}."] if ignored else []
    )
    return Listing(entries, warnings)


def _angles_in_radians(
    table: Table, row: Row, columns: dict[str, int], units: list[str]
) -> set[str]:
    """Check the row of units. Codes must not be given in picoseconds, degrees or dB."""
    unit_of = {name: units[at] for name, at in columns.items() if units and units[at]}
    for name, unit in unit_of.items():
        if name in CODE_FIELDS and unit not in COUNTING_UNITS:
            raise table.error(row, f"'{name}' is in {unit}. Give the stage's codes.")
        if name in _ANGLES and unit not in ("deg", "rad"):
            raise table.error(row, f"'{name}' is in {unit}. Give it in degrees or radians.")
    return {name for name in _ANGLES if unit_of.get(name) == "rad"}


def _name(title: str) -> str:
    name = "_".join(re.findall(r"[^\W_]+", title.lower()))
    return _SPELLINGS.get(name, name)


def _columns(table: Table, header: Row, body: list[Row]) -> tuple[dict[str, int], list[str]]:
    """Return where each field stands, and the titles of the columns that are not used."""
    columns: dict[str, int] = {}
    others: dict[str, int] = {}
    for column, name in enumerate(map(_name, header.cells)):
        if name in columns:
            raise table.error(header, f"two columns are called '{name}'. Remove one.")
        if name not in _COLUMNS and (near := difflib.get_close_matches(name, _COLUMNS, 1, 0.8)):
            raise table.error(header, f"there is no column '{name}'. Did you mean '{near[0]}'?")
        if name:
            (columns if name in _COLUMNS else others)[name] = column
    if not columns.keys() - {
        "file",
        "phase_file",
        "label",
    }:  # then a lone column of numbers is the state
        cells = body[0].cells
        numeric = [name for name, at in others.items() if at < len(cells) and is_number(cells[at])]
        if len(numeric) != 1:
            raise table.error(
                header,
                "no column says what changed between the files. "
                f"Title it state, or one of {', '.join(KNOWN_FIELDS)}.",
            )
        columns[numeric[0]] = others.pop(numeric[0])
    return columns, [header.cells[column] for column in others.values()]


def _entry(
    table: Table, row: Row, columns: dict[str, int], folder: Path, width: int, in_radians: set[str]
) -> Entry:
    if len(row.cells) > width:
        raise table.error(
            row, "it has more cells than the header. If commas mark decimals, use semicolons."
        )
    cells = {name: row.cells[at] if at < len(row.cells) else "" for name, at in columns.items()}
    name, label = cells.pop("file"), cells.pop("label", "")
    path = _existing(table, row, folder, name)
    phase_name = cells.pop("phase_file", "")
    partner = _existing(table, row, folder, phase_name) if phase_name else None
    fields: Fields = {}
    for field, cell in cells.items():
        if field == "on" and cell.lower() in _SWITCH_WORDS:
            fields[field] = _SWITCH_WORDS[cell.lower()]
        elif field in CODE_FIELDS and re.fullmatch(r"\d{1,9}(\s+\d{1,9})+", cell):
            fields[field] = [float(code) for code in cell.split()]
        elif field in _ANGLES and re.search(r"\d\s*(°|deg)$", cell, re.I):
            fields[field] = parse_deg(cell)
        elif field in in_radians:
            fields[field] = math.degrees(table.number(row, columns[field]))
        elif cell or field != "element":  # no element: all of them
            fields[field] = table.number(row, columns[field])
    return Entry(path, label or name, fields, partner, is_partner_phase=True)


def _existing(table: Table, row: Row, folder: Path, name: str) -> Path:
    path = _find(folder, name.replace("\\", "/"))
    if path is None:
        raise table.error(row, f"there is no file '{name}' in {folder}. Correct or remove the row.")
    return path


def _find(folder: Path, name: str) -> Path | None:
    """Find a file also in another letter case, as the system that wrote the manifest would."""
    path = folder / name
    try:
        if path.is_file():
            return path
        alike = [
            other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()
        ]
    except OSError:
        return None
    return alike[0] if len(alike) == 1 and alike[0].is_file() else None
