"""A comparison as tables, with the paper's numbers beside ours, and as a folder of Markdown."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ttdctl.compare import paper
from ttdctl.compare.cases import SWEEPS, Case
from ttdctl.compare.running import Comparison
from ttdctl.compare.scores import dictionary_bytes, full_table_bytes
from ttdctl.display import dead_text
from ttdctl.files.output import check_output_folder, to_utf8, writing_folder
from ttdctl.files.text import StrPath
from ttdctl.report.page import Picture, figures_of
from ttdctl.report.picture_files import Formats, picture_files, remove_stale
from ttdctl.units import format_hz, format_s

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ScoreTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def conditions(comparison: Comparison) -> str:
    """What was compared, in a few sentences."""
    case, band = comparison.case, comparison.band
    where = (
        "with ideal delays and phases"
        if comparison.profile is None
        else f"after quantising for {comparison.profile}"
    )
    n_elements = case.elements + len(comparison.dead)
    dead = f" {dead_text(comparison.dead, n_elements)}" if comparison.dead else ""
    return (
        f"Computed {where}: {case.elements} elements, {case.users} users, "
        f"{format_hz(band.width_hz)} around {format_hz(band.center_hz)}, {band.subcarriers} "
        f"subcarriers, SNR {paper.SNR_DB:g} dB, seed {comparison.seed}. Efficiency is in percent "
        f"of the best that the array allows; ± is one standard error.{dead}"
    )


def published(comparison: Comparison) -> dict[str, paper.Published]:
    """The paper's numbers for the compared methods, if its set-up is the one that was used."""
    is_alike = comparison.case == Case() and comparison.band == paper.BAND
    return {
        method: numbers
        for method, numbers in paper.PUBLISHED.items()
        if is_alike and method in comparison.methods
    }


def tables(comparison: Comparison) -> list[ScoreTable]:
    sweeps = [_sweep(comparison, field) for field in comparison.sweeps]
    return [_net_gain(comparison), _main(comparison), *sweeps, _costs(comparison)]


def _net_gain(comparison: Comparison) -> ScoreTable:
    subbands = [f"Subband {number + 1}" for number in range(comparison.case.users)]
    rows = []
    for method in comparison.methods:
        score = comparison.scores[method, comparison.case]
        gains_db = [*score.net_gain_db, score.weakest_net_gain_db]
        rows.append([method, *(f"{gain_db:z.2f}" for gain_db in gains_db)])
    title = f"Net gain (dB), mean of {_draws(comparison, comparison.case)} draws"
    return ScoreTable(title, ["Method", *subbands, "Weakest user"], rows)


def _main(comparison: Comparison) -> ScoreTable:
    header = ["Method", "Subbands", "Mean", f"Under {paper.POOR_BITS} bit/s/Hz", "Best/worst"]
    header += ["Median span", "Refitted"]
    rows = []
    for method in comparison.methods:
        score = comparison.scores[method, comparison.case]
        rows.append(
            [
                method,
                " / ".join(f"{pct:.2f}" for pct in score.subband_pct),
                f"{score.mean_pct:.2f} ± {score.standard_error_pct:.2f}",
                f"{score.poor_pct:.1f} %",
                f"{score.best_to_worst:.2f}",
                format_s(float(np.median(score.delay_span_s))),
                f"{score.refitted_pct:.0f} %",
            ]
        )
        if theirs := published(comparison).get(method):
            subbands = " / ".join(f"{pct:g}" for pct in theirs.subband_pct)
            poor, ratio = f"{theirs.poor_pct:g} %", f"{theirs.best_to_worst:g}"
            rows.append([f"{method} (published)", subbands, "", poor, ratio, "", ""])
    title = f"Efficiency, {_draws(comparison, comparison.case)} draws"
    if comparison.profile is None:
        return ScoreTable(title, header[:-1], [row[:-1] for row in rows])
    title += (
        " (a beam past the board's delay range is refitted by refined; one-pass refits its own)"
    )
    return ScoreTable(title, header, rows)


def _sweep(comparison: Comparison, field: str) -> ScoreTable:
    sweep, cases = SWEEPS[field], comparison.sweeps[field]
    rows = []
    for method in comparison.methods:
        rows.append(
            [method, *(f"{comparison.scores[method, case].mean_pct:.1f}" for case in cases)]
        )
        theirs = published(comparison).get(method)
        if theirs and theirs.mean_pct_by_width_hz and field == "width_hz":
            cells = (str(theirs.mean_pct_by_width_hz.get(case.width_hz, "")) for case in cases)
            rows.append([f"{method} (published)", *cells])
    draws = min(_draws(comparison, case) for case in cases)
    error_pct = max(
        comparison.scores[method, case].standard_error_pct
        for method in comparison.methods
        for case in cases
    )
    title = f"Mean efficiency, {draws} draws or more (± {error_pct:.1f} at worst)"
    header = [sweep.label, *(f"{getattr(case, field) / sweep.unit:g}" for case in cases)]
    return ScoreTable(title, header, rows)


def _costs(comparison: Comparison) -> ScoreTable:
    case, theirs = comparison.case, published(comparison)
    rows = [
        [
            method,
            _rough_time(comparison.run_time_s[method]),
            _rough_time(theirs[method].run_time_s) if method in theirs else "",
            _size(dictionary_bytes(case.elements)) if method == "hdb-paper" else "none",
            paper.DICTIONARY_SIZE if method == "hdb-paper" and theirs else "",
        ]
        for method in comparison.methods
    ]
    everything = _size(full_table_bytes(case.elements, case.users))
    rows.append(
        ["a table of all beams", "", "", everything, paper.FULL_TABLE_SIZE if theirs else ""]
    )
    title = "Cost of a beam within a batch (the paper used MATLAB on 32 cores)"
    return ScoreTable(title, ["Method", "Time", "Published", "Dictionary", "Published"], rows)


def _draws(comparison: Comparison, case: Case) -> int:
    return len(comparison.scores[comparison.methods[0], case].draw_pct)


def _rough_time(time_s: float) -> str:
    return format_s(float(f"{time_s:.2g}"))


def _size(size_bytes: float) -> str:
    scales = {"GB": 1e9, "MB": 1e6, "kB": 1e3}
    unit = next((unit for unit, scale in scales.items() if size_bytes >= scale), "kB")
    return f"{size_bytes / scales[unit]:.3g} {unit}"


def write_comparison(
    comparison: Comparison, out: StrPath, *, overwrite: bool = False, formats: Formats = ()
) -> Path:
    """Write comparison.md and the pictures that it shows, and return the path of the first.

    `formats` are "pdf", "svg" or both, to have the pictures in these as well as in PNG.
    """
    folder = check_output_folder(out, overwrite=overwrite)
    parts = ["# Design methods compared", _escaped(conditions(comparison))]
    parts += [f"Left out: {reason}" for reason in comparison.left_out.values()]
    parts += [_markdown(table) for table in tables(comparison)]
    parts.append("## Pictures")
    pictures = _pictures(comparison)
    parts += [f"![{picture.name}]({picture.name}.png)" for picture in pictures]
    files = picture_files(pictures, formats) | {"comparison.md": to_utf8("\n\n".join(parts) + "\n")}
    with writing_folder(folder, overwrite=overwrite) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    if overwrite:
        remove_stale(folder, files, [picture.name for picture in pictures])
    return folder / "comparison.md"


def draw_comparison(comparison: Comparison) -> dict[str, "Figure"]:
    """Return each picture of `write_comparison` as a matplotlib figure, by the name of its file."""
    return figures_of(_pictures(comparison))


def _pictures(comparison: Comparison) -> list[Picture]:
    from ttdctl.compare import pictures  # matplotlib is slow to load, and workers never need it
    from ttdctl.report.drawing import house_style, picture

    with house_style():
        return [
            picture(draw.__name__, draw(comparison), None, simulated=draw is not pictures.costs)
            for draw in (pictures.efficiency, pictures.sweeps, pictures.costs)
        ]


def _markdown(table: ScoreTable) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    return "\n".join([f"## {table.title}\n", *(f"| {' | '.join(row)} |" for row in rows)])


def _escaped(text: str) -> str:
    """Keep a profile's name as text: Markdown viewers also render HTML."""
    return "".join(
        f"\\{char}" if char in "\\`*_[]<>&!#|" else char for char in " ".join(text.split())
    )
