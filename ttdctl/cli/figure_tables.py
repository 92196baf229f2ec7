"""The figures of a run, for a terminal."""

import math
from collections.abc import Sequence

from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.overlay import Overlay
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.summary import RunSummary
from ttdctl.cli.output import print_table
from ttdctl.cli.verification_tables import print_verification
from ttdctl.display import dead_text
from ttdctl.report.tables import (
    Columns,
    array_gain_columns,
    codebook_columns,
    figure_columns,
    net_gain_columns,
    overlay_columns,
)

_PLAIN = str.maketrans("−–", "--")


def print_figures(summary: RunSummary) -> None:
    """Print what the sweeps show beside what was predicted, and why anything is missing."""
    origin, beam = summary.run.origin, summary.beam
    if summary.codebook:
        _print_dead(summary.codebook.nets)
        print(f"Each beam as {origin}, with predictions in brackets:")
        _print(codebook_columns(summary.codebook), summary.codebook.notes)
    elif summary.verification is not None:
        print_verification(summary.verification)
    elif beam:
        if beam.net:
            print_net_gain(beam, origin)
        if beam.prediction and beam.has_gains:
            print("\nArray gain, which leaves out any loss before the antennas:")
            _print(array_gain_columns(beam), [])
            print_difference(beam)
        for warning in beam.warnings:
            print(warning)
        if len(columns := figure_columns(beam)) > 1:
            key = ", with predictions in brackets" * bool(beam.predicted)
            print("\n" * bool(beam.net) + f"The pattern as {origin}{key}:")
            _print(columns, beam.notes)


def print_net_gain(beam: PatternResult, origin: str, before: NetGain | None = None) -> None:
    assert beam.net is not None
    _print_dead([beam.net])
    reasons = [f"Not measured: net gain. {beam.net.reason}"] if beam.net.reason else []
    _print(net_gain_columns(beam, origin, before), reasons)


def print_overlay(overlay: Overlay) -> None:
    if columns := overlay_columns(overlay):
        print(f"A is {overlay.first.run.path}, and B is {overlay.second.run.path}.")
        _print(columns, [])
    for warning in overlay.warnings:
        print(warning)


def _print_dead(nets: Sequence[NetGain]) -> None:
    if dead := sorted({element for net in nets for element in net.dead}):
        print(dead_text(dead, nets[0].n_elements))


def print_difference(beam: PatternResult) -> None:
    if math.isfinite(beam.worst_difference_db):
        print(
            f"\nIn the main lobes, {beam.gain_name} and predicted differ by "
            f"{beam.rms_difference_db:.2f} dB rms and {beam.worst_difference_db:.2f} dB at worst."
        )


def _print(columns: Columns, notes: list[str]) -> None:
    rows = zip(*columns.values(), strict=True)
    titles = [title.translate(_PLAIN).replace("(°)", "(deg)") for title in columns]
    print_table(titles, ([cell.translate(_PLAIN) for cell in row] for row in rows))
    for note in notes:
        print(note)
