"""A cable that is mended before a job resumes has less loss, which must not pass for gain."""

import threading

import numpy as np
import pytest

from ttdctl import Bench, Impairments, open_run
from ttdctl.errors import StoppedError
from ttdctl.ota.acquire import EverySweep
from ttdctl.report import summarise
from ttdctl.sim.probes import SimProbe

QUICK = {"points": 32, "controller": "python", "positioner": None}
PERFECT_DB = 10 * np.log10(16)


def cut_off_then_resumed(job, is_time, **options):
    stop = threading.Event()
    progress = EverySweep(lambda now: is_time(now) and stop.set())
    loose = Bench.simulated(probes=[SimProbe(0, loss_db=3)], **QUICK, **options)
    with loose as bench, pytest.raises(StoppedError):
        job(bench, stop=stop, progress=progress)
    with Bench.simulated(probes=[0], **QUICK, **options) as bench:
        return job(bench, resume=True)


@pytest.mark.parametrize(
    "is_time", [lambda now: now.other_done == 30, lambda now: now.done == 1], ids=["early", "late"]
)
def test_measure_sweeps_the_stop_afresh(tmp_path, is_time):
    def job(bench, **options):
        return bench.measure(tmp_path / "run.ttd", codebook=[[0], [0]], **options)

    run = cut_off_then_resumed(job, is_time)
    gains_db = [beam["net_gain_db"][0] for beam in summarise(run).to_dict()["beams"]]
    assert gains_db == pytest.approx([PERFECT_DB] * 2, abs=0.05)
    assert run.doubtful_sweeps  # kept, and not used


def test_a_cross_polar_level_is_swept_afresh_with_no_reference_sweeps(tmp_path):
    leaky = Impairments(cross_polar_db=-22)
    request = {"angles_deg": [0], "reference": False, "cross_polar": True}

    def job(bench, **options):
        return bench.measure(tmp_path / "run.ttd", **request, **options)

    run = cut_off_then_resumed(
        job, lambda now: now.other_done == 2, impairments=leaky, polariser="ports"
    )
    assert summarise(run).beam.cross_polar.level_db == pytest.approx([-22], abs=0.3)


def test_verify_sweeps_the_stop_afresh(tmp_path):
    def job(bench, **options):
        return bench.verify(tmp_path / "run.ttd", angles_deg=[0], **options)

    result = cut_off_then_resumed(job, lambda now: now.done == 45)
    assert result.net_gain_db == pytest.approx([PERFECT_DB], abs=0.05)
    assert len(open_run(tmp_path / "run.ttd").doubtful_sweeps) == 45
