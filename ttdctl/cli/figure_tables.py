"""The figures of a run, for a terminal."""

from dataclasses import replace

from ttdctl.analysis.summary import RunSummary
from ttdctl.analysis.verification.checks import Verification
from ttdctl.cli.beam_tables import print_comparison
from ttdctl.cli.output import print_table
from ttdctl.report.figure_tables import (
    Columns,
    check_columns,
    check_notes,
    codebook_columns,
    figure_columns,
)

_PLAIN = str.maketrans("−–", "--")


def print_figures(summary: RunSummary) -> None:
    """Print what the sweeps show beside what was predicted, and why anything is missing."""
    origin, beam = summary.run.origin, summary.beam
    if summary.codebook:
        print(f"Each beam as {origin}, with predictions in brackets:")
        _print(codebook_columns(summary.codebook), summary.codebook.notes)
    elif summary.verification is not None:
        print_verification(summary.verification)
    elif beam:
        if beam.comparison:
            print_comparison(beam.comparison)
        if len(columns := figure_columns(beam)) > 1:
            key = ", with predictions in brackets" * bool(beam.predicted)
            print("\n" * bool(beam.comparison) + f"The pattern as {origin}{key}:")
            _print(columns, beam.notes)


def print_verification(result: Verification) -> None:
    columns = check_columns(result)
    print_table(list(columns), zip(*columns.values(), strict=True))
    print("", *check_notes(result), result.summary, sep="\n")
    missed = [check for check in result.checks if check.verdict == "missed"]
    if any(replace(check, value=check.expected).verdict == "missed" for check in missed):
        print("Where the expected figure misses its limit too, the beam's design is the cause.")
    elif missed and not result.calibrated:
        print("`ttdctl calibrate` corrects a board's errors, and names faults in its wiring.")


def _print(columns: Columns, notes: list[str]) -> None:
    rows = zip(*columns.values(), strict=True)
    titles = [title.translate(_PLAIN).replace("(°)", "(deg)") for title in columns]
    print_table(titles, ([cell.translate(_PLAIN) for cell in row] for row in rows))
    for note in notes:
        print(note)
