"""One sweep of a reference horn. The board may be unplugged, so only the analyzer is used."""

from ttdctl.analysis.short_range import short_range_note
from ttdctl.bench.connections import Connections
from ttdctl.bench.provenance import describe_job
from ttdctl.bench.run_store import open_store
from ttdctl.bench.setup import Setup
from ttdctl.errors import warn
from ttdctl.files.job import job
from ttdctl.files.text import StrPath
from ttdctl.ota.signal import CHECK, stands_above_noise
from ttdctl.runs import Run, Sweep
from ttdctl.runs.sweep import Place

_MOST_CHECKS = 16
_LOST = (
    "The horn's signal was lost, or is too weak to use: its sweeps do not agree, beyond the noise. "
    "Check the cables, the source and the horn's aim."
)


def measure_horn(
    setup: Setup, links: Connections, out: StrPath, *, resume: bool, overwrite: bool
) -> Run:
    board, distance_m = setup.board, setup.settings.probe.distance_m
    if note := short_range_note(board.profile.positions_m, board.band.high_hz, distance_m):
        warn(note)  # the horn's sweep is good only beside a scan from the same distance
    checks_signal = setup.settings.check_signal and not links.replays_release
    info = describe_job(setup, "horn", {}, links.analyzer_settings.points)
    info = info.model_copy(update={"calibration": None})
    with job(setup.used_files), open_store(out, resume=resume, overwrite=overwrite) as store:
        store.check_same(info)
        if store.is_complete:
            return store.finish()
        with links.analyzer() as sweeper, store.offering_to_resume():
            traces = [sweeper.analyzer.sweep().values]
            of_analyzer = {"simulated": links.is_simulated, "instrument": links.identity or ""}
            store.begin(info.model_copy(update=of_analyzer), sweeper.frequency_hz)
            store.mark_unproven(Place(0, 0))
            store.append(Sweep(traces[0], {}, 0.0, "horn"))
            while checks_signal and not stands_above_noise(traces):
                if len(traces) > _MOST_CHECKS:
                    raise store.lose_signal(Place(0, 0), _LOST)
                traces.append(sweeper.analyzer.sweep().values)
                store.append_check(Sweep(traces[-1], {}, 0.0, CHECK))
        return store.finish()
