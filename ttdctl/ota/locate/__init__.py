"""Find each probe's direction with rainbow beams.

procedure ─▶ sectors ─▶ (run) ─▶ match
"""

from ttdctl.analysis.job import Job, JobResult
from ttdctl.ota.locate.procedure import Location, ProbeLocation, locate

__all__ = ["JOB", "Location", "ProbeLocation", "locate"]

JOB: Job[JobResult] = Job("Sweeps to locate the probe")
