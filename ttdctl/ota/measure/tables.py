"""The figures of a measured run as text, for a terminal or a notebook."""

import math
from collections.abc import Sequence

from ttdctl.analysis.codebook import CodebookSummary
from ttdctl.analysis.job import Text
from ttdctl.analysis.net_gain import NetGain
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.analysis.summary import summarise
from ttdctl.display import dead_text
from ttdctl.errors import TtdError
from ttdctl.report.tables import (
    Columns,
    array_gain_columns,
    codebook_columns,
    figure_columns,
    net_gain_columns,
    net_gain_headlines,
    plain,
)
from ttdctl.runs import Run


def codebook_text(codebook: CodebookSummary, origin: str) -> Text:
    heading = f"Each beam as {origin}, with predictions in brackets:"
    return [*_dead(codebook.nets), heading, plain(codebook_columns(codebook)), *codebook.notes]


def beam_text(beam: PatternResult, origin: str) -> Text:
    """Say what the sweeps show beside what was predicted, and why anything is missing."""
    text = net_gain_text(beam, origin) if beam.net else []
    if beam.prediction and beam.has_gains:
        text.append("\nArray gain, which leaves out any loss before the antennas:")
        text += [plain(array_gain_columns(beam)), *difference_text(beam)]
    text += beam.warnings
    if len(columns := figure_columns(beam)) > 1:
        key = ", with predictions in brackets" * bool(beam.predicted)
        text.append("\n" * bool(beam.net) + f"The pattern as {origin}{key}:")
        text += [plain(columns), *beam.notes]
    return text


def net_gain_text(beam: PatternResult, origin: str, before: NetGain | None = None) -> Text:
    assert beam.net is not None
    reasons = [f"Not measured: net gain. {beam.net.reason}"] if beam.net.reason else []
    return [*_dead([beam.net]), plain(net_gain_columns(beam, origin, before)), *reasons]


def difference_text(beam: PatternResult) -> Text:
    if not math.isfinite(beam.worst_difference_db):
        return []
    return [
        f"\nIn the main lobes, {beam.gain_name} and predicted differ by "
        f"{beam.rms_difference_db:.2f} dB rms and {beam.worst_difference_db:.2f} dB at worst."
    ]


def _dead(nets: Sequence[NetGain]) -> Text:
    dead = sorted({element for net in nets for element in net.dead})
    return [dead_text(dead, nets[0].n_elements)] if dead else []


def overview(run: Run) -> tuple[dict[str, str], Columns]:
    """Return the run's headlines, and the net gain of each subband."""
    if run.scan is None or not run.sweeps:
        return {}, {}
    try:
        summary = summarise(run)
    except TtdError as error:  # as when its element patterns have moved; it must still show
        return {"Net gain": f"not worked out. {error}"}, {}
    if (beam := summary.beam) and beam.net:
        return net_gain_headlines([beam.net], run.origin), net_gain_columns(beam, run.origin)
    assert summary.codebook is not None
    return net_gain_headlines(summary.codebook.nets, run.origin), codebook_columns(summary.codebook)
