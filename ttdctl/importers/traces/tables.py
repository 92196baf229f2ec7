"""CSV and DAT exports: those that title their columns, and those that list their settings."""

from collections.abc import Sequence
from itertools import groupby, takewhile, zip_longest

from ttdctl.errors import FileError
from ttdctl.files.table import Row, Table, is_number
from ttdctl.importers.traces.blocks import Block, key_of, split_blocks
from ttdctl.importers.traces.columns import UNNAMED, Column, name_of, pair_up, part_of, words_of
from ttdctl.importers.traces.numbers import HZ_PER_UNIT, Floats, check_axis, read_column
from ttdctl.instruments.trace import Trace

_FREQUENCY_WORDS = {"f", "freq", "frequency", "stimulus"}
_Y_UNIT = ("yunit", "yaxisunit", "yaxisunits")
_X_UNIT = ("xunit", "xaxisunit", "xaxisunits")
_KNOWN_LAYOUTS = (
    "Save it as Touchstone, or title its columns like 'Freq (Hz), S21 (dB), S21 (deg)' "
    "or 'Freq (Hz), Power (dBm)'."
)


def read_table(table: Table) -> tuple[str, dict[str, Trace]]:
    blocks = split_blocks(table)
    if not blocks:
        raise FileError(
            f"{table.source} holds no rows of numbers, so it is not a sweep. {_KNOWN_LAYOUTS}"
        )
    if blocks[0].setting(*_Y_UNIT) is not None:
        layout, read_block = "spectrum", _spectrum
    elif blocks[0].setting("meastype") and blocks[0].setting("format"):
        layout, read_block = "stacked blocks", _stacked
    else:
        layout, read_block = "titled columns", _titled
    columns = []
    for block in blocks:
        _check_whole(table, block)
        columns += read_block(table, block)
    if not columns:
        raise FileError(f"{table.source} does not say what its values are. {_KNOWN_LAYOUTS}")
    return f"CSV, {layout}", pair_up(columns, table.source)


def _check_whole(table: Table, block: Block) -> None:
    if not block.above or not _is_title(block.above[-1]):
        raise table.error(block.rows[0], f"these numbers have no title above. {_KNOWN_LAYOUTS}")
    has_begin = any(key_of(row).startswith("begin") for row in block.above[-3:])
    if has_begin and (block.below is None or key_of(block.below) != "end"):
        raise table.error(
            block.below or block.rows[-1], "the data stops without END. Copy the file again."
        )
    stated = block.settings.get("values") or block.settings.get("numberofpoints")
    if stated and table.number(stated, 1) != len(block.rows):
        raise table.error(
            stated,
            f"{stated.cells[1]} points are announced, and {len(block.rows)} follow. "
            "Copy the file again.",
        )


def _is_title(row: Row) -> bool:
    """Tell a title from a first row of data whose frequency is spoiled."""
    return key_of(row) == "values" or not any(map(is_number, row.cells[1:]))


def _check_width(table: Table, rows: Sequence[Row], width: int) -> None:
    """Notes may stand beside the data, but a number there means that the columns have slipped."""
    for row in rows:
        if any(map(is_number, row.cells[width:])):
            raise table.error(
                row,
                f"it has more than {width} columns. If commas mark decimals, save the file with "
                "semicolons between the columns.",
            )


def _axis(table: Table, rows: Sequence[Row], column: int, unit: str) -> Floats:
    axis = read_column(table, rows, column)
    check_axis(table, rows, axis)
    return axis * HZ_PER_UNIT[unit]


def _spectrum(table: Table, block: Block) -> list[Column]:
    """Keysight's `DATA` and Rohde & Schwarz's `Values;<n>;`: rows of frequency and level."""
    x_unit, y_unit = block.setting(*_X_UNIT) or "Hz", block.setting(*_Y_UNIT) or ""
    span = block.settings.get("span")
    if x_unit.lower() not in HZ_PER_UNIT or (span and not span.cells[1].strip("+0.,Ee")):
        raise FileError(f"{table.source} is a zero-span or time trace. Save a frequency sweep.")
    if y_unit.lower() != "dbm":
        raise FileError(f"{table.source} gives levels in {y_unit[:40]}. Save them in dBm.")
    width = max(2, len(list(takewhile(is_number, block.rows[0].cells))))
    # The auto-peak detector gives each point's highest level, then its lowest.
    is_auto_peak = width == 3 and "auto" in (block.setting("detector") or "").lower()
    _check_width(table, block.rows, width)
    frequency_hz = _axis(table, block.rows, 0, x_unit.lower())
    return [
        Column("power", "dbm", frequency_hz, read_column(table, block.rows, column))
        for column in range(1, 2 if is_auto_peak else width)
    ]


def _stacked(table: Table, block: Block) -> list[Column]:
    """Siglent: a block for each displayed trace, so magnitude and phase come one after another."""
    part = part_of(block.setting("format") or "")
    if part is None:  # such as SWR or group delay
        return []
    _check_width(table, block.rows, 2)
    name = name_of(block.setting("meastype") or "")
    return [
        Column(name, part, _axis(table, block.rows, 0, "hz"), read_column(table, block.rows, 1))
    ]


def _titled(table: Table, block: Block) -> list[Column]:
    """Keysight's `Freq(Hz),S21(DB),S21(DEG)`, R&S's `freq[Hz];re:Trc1_S21;...`, and our own."""
    header = _header(block)
    at, unit = _frequency_column(table, header)
    _check_width(table, block.rows, len(header.cells))
    parts = _parts(header, at)
    sweeps = [block.rows]
    if "sweep" in (titles := [title.lower() for title in header.cells]):
        number = slice(titles.index("sweep"), titles.index("sweep") + 1)
        sweeps = [list(rows) for _, rows in groupby(block.rows, lambda row: row.cells[number])]
    columns = []
    for rows in sweeps:
        frequency_hz = _axis(table, rows, at, unit)
        columns += [
            Column(name, part, frequency_hz, read_column(table, rows, column))
            for column, (name, part) in parts.items()
        ]
    return columns


def _parts(header: Row, frequency_column: int) -> dict[int, tuple[str, str]]:
    """Return the trace and the part that each column holds."""
    parts: dict[int, tuple[str, str]] = {}
    phased = {name_of(title) for title in header.cells if part_of(title) in ("deg", "rad")}
    for column, title in enumerate(header.cells):
        name, part = name_of(title), part_of(title)
        if name == UNNAMED and column - 1 in parts:  # as in "S21 (dB), Phase (deg)"
            name = parts[column - 1][0]
        elif name == UNNAMED and "phase" in title.lower():  # the same, the other way round
            after = "".join(header.cells[column + 1 : column + 2])
            if part_of(after) in ("db", "linear") and name_of(after) not in phased:
                name = name_of(after)
        has_own_parts = any(known == UNNAMED for known, _ in parts.values())
        is_direction = name == UNNAMED and part in ("deg", "rad") and not has_own_parts
        if part and column != frequency_column and not is_direction:
            parts[column] = name, part
    return parts


def _header(block: Block) -> Row:
    """Return the titles, with their units if those have a row of their own."""
    last = block.above[-1]
    if len(block.above) < 2 or _names_frequency(last) or not _names_frequency(block.above[-2]):
        return last
    titles = block.above[-2]
    pairs = zip_longest(titles.cells, last.cells, fillvalue="")
    return Row(titles.line, [f"{title} {unit}".strip() for title, unit in pairs])


def _names_frequency(row: Row) -> bool:
    return bool(_FREQUENCY_WORDS & set(words_of(" ".join(row.cells).lower())))


def _frequency_column(table: Table, header: Row) -> tuple[int, str]:
    for column, title in enumerate(header.cells):
        words = set(words_of(title.lower()))
        if words & _FREQUENCY_WORDS or words & set(HZ_PER_UNIT):
            if len(units := words & set(HZ_PER_UNIT)) != 1:
                raise table.error(
                    header, f"'{title[:40]}' gives no unit. Title it like 'Freq (Hz)'."
                )
            return column, units.pop()
    raise table.error(
        header,
        f"no column is titled as a frequency; the first is '{header.cells[0][:40]}'. "
        f"A sweep of power or time cannot be used. {_KNOWN_LAYOUTS}",
    )
