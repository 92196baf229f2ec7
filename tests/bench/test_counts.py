"""Every count and time that a job shows is the true one."""

import re
from pathlib import Path

import pytest

from tests.bench.test_lost_signal import JOBS, Chamber
from ttdctl import open_run
from ttdctl.bench.runner import Pace
from ttdctl.direction import Direction
from ttdctl.ota.acquire import EverySweep


@pytest.mark.parametrize("job", ["measure", "elements", "locate", "tune", "verify"])
def test_progress_counts_every_sweep_and_knows_the_total_at_once(tmp_path, job):
    heard = []
    with Chamber(points=41) as chamber:
        JOBS[job](chamber.bench, tmp_path / "run.ttd", progress=EverySweep(heard.append))
    assert [each.all_done for each in heard] == list(range(1, chamber.count + 1))
    assert heard[-1].all_total == chamber.count
    assert heard[-1].remaining_s == 0
    checks = len(open_run(tmp_path / "run.ttd").check_sweeps)
    assert chamber.count - checks <= heard[0].all_total
    assert heard[0].all_total <= chamber.count or job == "tune"  # which stops when it can


def test_the_time_left_allows_for_a_slow_table():
    """Ten stops, 5 s apart and 60 s from the start. Sweeps take 0.1 s; the first stop has 30."""
    stops = [0] * 30 + list(range(1, 10))
    ends_s = [0.0]
    for number, stop in enumerate(stops):
        ends_s.append(ends_s[-1] + 0.1 + (60 if number == 0 else 5 * (stop > 0)))
    pace = Pace(10, iter(ends_s).__next__)
    for done, stop in enumerate(stops, start=1):
        pace.note(Direction(stop))
        if stop:
            assert pace.time_s(len(stops) - done) == pytest.approx(ends_s[-1] - ends_s[done])


def test_the_command_line_counts_sweeps_of_every_kind(ttdctl):
    done = ttdctl("measure", "--sim", "--angles", "0", "--scan", "0,10", "--out", "a.ttd")
    counted = r"(\d+)[a-z ]* \(also (\d+) for reference, (\d+) to check the signal\)"
    rows = r"Sweeps +(\d+)\nReference sweeps +(\d+)\nSignal checks +(\d+)"
    for found in (re.search(counted, done.out), re.search(rows, ttdctl("inspect", "a.ttd").out)):
        assert sum(map(int, found.groups())) == open_run("a.ttd").sweeps_taken


def test_a_disk_that_fills_as_tune_closes_its_run_is_named(tmp_path, caplog):
    resource = pytest.importorskip("resource")
    out, limits = tmp_path / "run.ttd", resource.getrlimit(resource.RLIMIT_FSIZE)

    with Chamber(points=201) as rehearsal:
        JOBS["tune"](rehearsal.bench, tmp_path / "rehearsal.ttd")

    def fill(progress):
        if progress.all_done == rehearsal.count - 2:
            resource.setrlimit(resource.RLIMIT_FSIZE, (out.stat().st_size, limits[1]))

    with Chamber(points=201) as chamber:
        try:
            JOBS["tune"](chamber.bench, out, progress=EverySweep(fill))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "still in its -wal file" in caplog.text
    assert "disk's space" in caplog.text
    assert Path(f"{out}-wal").exists()
    assert open_run(out).sweeps_taken == chamber.count
    assert not Path(f"{out}-wal").exists()
