from ttdctl.analysis.job import Job, JobResult
from ttdctl.runs import Run


class CalibrationJob(Job[JobResult]):
    """Its result is the calibration's own file, which has its own page."""

    def note(self, run: Run) -> str:
        return (
            "These are the raw sweeps. For the errors that they show, report on the .ttdcal file."
        )


JOB = CalibrationJob("Calibration sweeps", uses_patterns=False)
