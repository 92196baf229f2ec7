"""One sweep of a reference horn. `analysis/horn.py` turns it into a scale for gain in dBi."""

from ttdctl.analysis.job import Job, JobResult

JOB: Job[JobResult] = Job("Reference horn")
