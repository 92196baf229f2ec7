"""One sweep of a reference horn. `analysis/horn.py` turns it into a scale for gain in dBi."""

from ttdctl.analysis.job import Job, JobResult
from ttdctl.files.text import StrPath
from ttdctl.ota.acquire import Rig
from ttdctl.ota.scan import warn_of_range
from ttdctl.runs import Run

JOB: Job[JobResult] = Job("Reference horn")

_LOST = (
    "The horn's signal was lost, or is too weak to use: its sweeps do not agree, beyond the noise. "
    "Check the cables, the source and the horn's aim."
)


def measure_horn(rig: Rig, out: StrPath, *, resume: bool = False, overwrite: bool = False) -> Run:
    """The horn stands in the array's place, so the board may be unplugged."""
    warn_of_range(rig)  # the horn's sweep is good only beside a scan from the same distance
    return rig.acquire_without_board(
        out, kind="horn", if_lost=_LOST, resume=resume, overwrite=overwrite
    )
