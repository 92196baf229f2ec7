"""One sweep of a reference horn. The board may be unplugged, so only the analyzer is used."""

from ttdctl.bench.connections import Connections
from ttdctl.bench.provenance import describe_job
from ttdctl.bench.setup import Setup
from ttdctl.files.job import job
from ttdctl.files.output import check_output
from ttdctl.files.text import StrPath
from ttdctl.runs import Run, Sweep
from ttdctl.runs.writer import save_run


def measure_horn(setup: Setup, links: Connections, out: StrPath, *, overwrite: bool) -> Run:
    with job(setup.used_files):
        path = check_output(out, overwrite=overwrite)
        with links.analyzer() as sweeper:
            trace = sweeper.analyzer.sweep()
        info = describe_job(setup, "horn", {}, len(trace.values))
        of_analyzer = {"simulated": links.is_simulated, "instrument": links.identity or ""}
        header = info.model_copy(update=of_analyzer | {"calibration": None}).to_header()
        run = Run(path, header, trace.frequency_hz, [Sweep(trace.values, {}, 0.0, "horn")], True)
        save_run(run, path, overwrite=overwrite)
    return run
