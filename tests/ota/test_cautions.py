"""Measuring says so where the sweeps cannot match the beam's design."""

import warnings

import pytest

from ttdctl import Bench, Impairments, TtdWarning

FOCUSED = {"angles_deg": [0], "focus_m": 0.5}


@pytest.mark.parametrize(
    ("job", "distance_m", "said"),
    [("measure", None, "no stated distance"), ("verify", 2.0, "2 m away"), ("tune", 2.0, "2 m")],
)
def test_a_focus_away_from_the_probe_is_warned_of(tmp_path, job, distance_m, said):
    with (
        Bench.simulated(probe_distance_m=distance_m, points=11) as bench,
        pytest.warns(TtdWarning, match=f"focused at 0.5 m, and the probe .*{said}"),
    ):
        getattr(bench, job)(tmp_path / ("b.json" if job == "tune" else "run.ttd"), **FOCUSED)


def test_a_focus_at_the_probe_is_not(tmp_path):
    with Bench.simulated(probe_distance_m=0.5, points=11) as bench, warnings.catch_warnings():
        warnings.simplefilter("error", TtdWarning)
        assert bench.measure(tmp_path / "run.ttd", **FOCUSED).is_complete


def test_a_beam_tuned_with_no_calibration_disowns_its_prediction(tmp_path):
    with Bench.simulated(impairments=Impairments.typical(), points=21) as bench:
        bench.tune(tmp_path / "beam.json", angles_deg=[0])
        with pytest.warns(TtdWarning, match="predicted figures do not hold"):
            bench.measure(tmp_path / "run.ttd", tmp_path / "beam.json")


JOBS = {
    "measure": lambda bench, out: bench.measure(out, angles_deg=[0], reference=False),
    "sweep": lambda bench, out: bench.measure(out, sweep_beam_deg=[0, 5], reference=False),
    "elements": lambda bench, out: bench.elements(out, scan_deg=[0]),
    "horn": lambda bench, out: bench.measure_horn(out),
    "calibrate": lambda bench, out: bench.calibrate(out.with_suffix(".ttdcal"), recipe="fast"),
    "verify": lambda bench, out: bench.verify(out, angles_deg=[0]),
    "tune": lambda bench, out: bench.tune(out.with_suffix(".json"), angles_deg=[0]),
    "locate": lambda bench, out: bench.locate(out),
}


@pytest.mark.parametrize("job", JOBS)
def test_every_job_says_that_the_room_is_short(tmp_path, job):
    with Bench.simulated(probe_distance_m=0.3, points=51) as bench, warnings.catch_warnings():
        warnings.simplefilter("error", TtdWarning)  # which ends the job before its first sweep
        with pytest.raises(TtdWarning, match=r"2D²/λ .* dB low.*focus_m=0.3"):
            JOBS[job](bench, tmp_path / "run.ttd")
