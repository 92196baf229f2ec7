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
