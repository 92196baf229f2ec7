"""Print the figures of a run, as its job words them."""

from typing import TYPE_CHECKING

from ttdctl.cli.output import print_table
from ttdctl.report.tables import overlay_columns, plain

if TYPE_CHECKING:
    from ttdctl.analysis.job import Text
    from ttdctl.analysis.overlay import Overlay
    from ttdctl.analysis.summary import RunSummary


def print_figures(summary: "RunSummary") -> None:
    if summary.result is not None:
        print_text(summary.job.text(summary.run, summary.result))


def print_overlay(overlay: "Overlay") -> None:
    if columns := overlay_columns(overlay):
        names = f"A is {overlay.first.run.path}, and B is {overlay.second.run.path}."
        print_text([names, plain(columns)])
    print_text([*overlay.warnings])


def print_text(text: "Text") -> None:
    for part in text:
        if isinstance(part, str):
            print(part)
        else:
            print_table(list(part), zip(*part.values(), strict=True))
