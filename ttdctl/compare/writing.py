"""Writing a comparison to a folder: its tables as Markdown, and its pictures."""

from pathlib import Path

from ttdctl.compare.running import Comparison
from ttdctl.compare.tables import ScoreTable, conditions, tables
from ttdctl.files.output import check_output_folder, to_utf8, writing_folder
from ttdctl.files.text import StrPath


def write_comparison(comparison: Comparison, out: StrPath, *, overwrite: bool = False) -> Path:
    """Write comparison.md and the PNG files that it shows, and return the path of the first."""
    from ttdctl.compare import pictures  # matplotlib is slow to load, and workers never need it
    from ttdctl.report.drawing import house_style, to_png

    folder = check_output_folder(out, overwrite=overwrite)
    parts = ["# Design methods compared", _escaped(conditions(comparison))]
    parts += [f"Left out: {reason}" for reason in comparison.left_out.values()]
    parts += [_markdown(table) for table in tables(comparison)]
    parts.append("## Pictures")
    with house_style(), writing_folder(folder, overwrite=overwrite) as scratch:
        for draw in (pictures.efficiency, pictures.sweeps, pictures.costs):
            name = f"{draw.__name__}.png"
            png = to_png(draw(comparison), simulated=draw is not pictures.costs)
            (scratch / name).write_bytes(png)
            parts.append(f"![{draw.__name__}]({name})")
        (scratch / "comparison.md").write_bytes(to_utf8("\n\n".join(parts) + "\n"))
    return folder / "comparison.md"


def _markdown(table: ScoreTable) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    return "\n".join([f"## {table.title}\n", *(f"| {' | '.join(row)} |" for row in rows)])


def _escaped(text: str) -> str:
    """Keep a profile's name as text: Markdown viewers also render HTML."""
    return "".join(
        f"\\{char}" if char in "\\`*_[]<>&!#|" else char for char in " ".join(text.split())
    )
