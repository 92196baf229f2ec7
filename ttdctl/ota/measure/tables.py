"""The figures of a measured run as text, for a terminal or a notebook."""

from ttdctl.analysis.summary import summarise
from ttdctl.errors import TtdError
from ttdctl.report.tables import (
    Columns,
    codebook_columns,
    net_gain_columns,
    net_gain_headlines,
)
from ttdctl.runs import Run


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
