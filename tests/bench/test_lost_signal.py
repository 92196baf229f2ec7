"""No job gives a result without a signal, and none raises an alarm on a sound bench."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from tests.ota.calibration.rig import variant
from ttdctl import Bench, Impairments, SimBench, open_run
from ttdctl.errors import SignalLostError

SCAN = {"angles_deg": [10], "scan_deg": range(-40, 41, 4), "reference": False}
POWER_ONLY = {"analyzer": "spectrum", "points": 5}
ONE_TONE = {"width_hz": 0}


class Chamber:
    """A simulated bench that notes, as the truth, which sweeps had no signal."""

    def __init__(self, lost=range(0), *, leak=None, impairments=None, **options):
        self.sim = SimBench(impairments=impairments, **{"points": 31} | options)
        self.lost, self.count, self.empty = lost, 0, []
        s21 = self.sim.physics.s21

        def sweep(codes, frequency_hz, *angles):
            is_lost = self.count // self.each in self.lost
            self.count += 1
            self.sim.physics.is_connected = not is_lost
            values = s21(codes, frequency_hz, *angles) + (leak(frequency_hz) if leak else 0)
            if is_lost:
                self.empty.append(values)
            return values

        is_stepped = options.get("analyzer") == "spectrum" and options.get("width_hz") != 0
        self.each = options.get("points", 31) if is_stepped else 1
        self.sim.physics.s21 = sweep

    def __enter__(self):
        self.sim.__enter__()
        self.bench = Bench.on(self.sim)
        return self

    def __exit__(self, *_):
        self.bench.close()
        self.sim.close()

    def has_empty(self, sweeps):
        """Whether one of these sweeps was taken with no signal."""
        return any(
            np.allclose(sweep.values, values, rtol=1e-4, atol=0)
            for sweep in sweeps
            for values in self.empty
        )


JOBS = {
    "measure": lambda bench, out, **how: bench.measure(out, **SCAN | {"reference": True}, **how),
    "elements": lambda bench, out, **how: bench.elements(out, scan_deg=[0, 20], **how),
    "calibrate": lambda bench, out, **how: bench.calibrate(
        out.with_suffix(".ttdcal"), recipe="fast", **how
    ),
    "verify": lambda bench, out, **how: bench.verify(out, angles_deg=[10], **how),
    "locate": lambda bench, out, **how: bench.locate(out, **how),
    "tune": lambda bench, out, **how: bench.tune(
        out.with_suffix(".json"), angles_deg=[20], nulls_deg=[-25], **how
    ),
    "horn": lambda bench, out, **how: bench.measure_horn(out, **how),
}


@pytest.mark.parametrize(
    ("job", "first"),
    [(job, 0) for job in JOBS] + [(job, 10) for job in JOBS if job not in ("horn", "locate")],
)
def test_a_job_that_loses_its_signal_fails_and_resumes(tmp_path, job, first):
    out = tmp_path / "run.ttd"
    points = 201 if job == "calibrate" else 41
    options = {"points": points, "horn_dbi": 20 if job == "horn" else None}
    if job in ("calibrate", "elements", "tune"):  # their work grows fastest with the array
        options["profile"] = variant(geometry={"elements": 8})
    with Chamber(range(first, 10**6), **options) as chamber, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises(SignalLostError, match="signal was lost") as raised:
            JOBS[job](chamber.bench, out)
        assert raised.value.exit_status == 1
        assert "resume=True" in " ".join([str(raised.value), *raised.value.__notes__])
        stopped = open_run(out)
        assert not stopped.is_complete
        assert stopped.doubtful_sweeps
        assert not chamber.has_empty([*stopped.sweeps, *stopped.reference_sweeps])
        assert stopped.sweeps_taken == chamber.count
        assert [file.name for file in tmp_path.iterdir()] == ["run.ttd"]

        chamber.lost = range(0)
        JOBS[job](chamber.bench, out, resume=True)
    run = open_run(out)
    assert run.is_complete
    assert not chamber.has_empty([*run.sweeps, *run.reference_sweeps])
    assert len(run.doubtful_sweeps) >= len(stopped.doubtful_sweeps)
    assert run.sweeps_taken == chamber.count


def test_a_stored_run_keeps_its_checks_and_doubtful_sweeps_apart(tmp_path):
    stored = Path(__file__).parents[1] / "formats" / "run-v1-lost-signal.ttd"
    run = open_run(shutil.copy(stored, tmp_path))
    assert [sweep.angle_deg for sweep in run.sweeps] == [-8, -6, -4]
    assert [sweep.angle_deg for sweep in run.doubtful_sweeps] == [-2, 0]
    assert len(run.check_sweeps) == 60


def test_the_bench_file_can_turn_the_checks_off(tmp_path):
    impairments = Impairments(snr_db=30, signal_lost=(0, None))
    with Bench.simulated(impairments=impairments, settings={"check_signal": False}) as bench:
        run = bench.measure(tmp_path / "noise.ttd", angles_deg=[0], reference=False)
    assert run.is_complete
    assert run.sweeps_taken == 1
