"""Runs of `verify` and `tune` that a release left unfinished still open, resume and report."""

import shutil
from pathlib import Path

import numpy as np

from ttdctl import Bench, Impairments, open_run
from ttdctl.analysis.summary import summarise

FORMATS = Path(__file__).parent / "formats"
BOARD = {"profile": "xband8-adar", "points": 11}


def test_a_verification_goes_on_and_says_what_it_did_not_check(tmp_path):
    run = shutil.copy(FORMATS / "verify-unfinished-v1.ttd", tmp_path / "run.ttd")
    with Bench.simulated(**BOARD) as bench:
        result = bench.verify(run, angles_deg=[20], resume=True)
    assert (result.passed, len(open_run(run).sweeps)) == (True, 32)
    assert "Dead elements were not looked for" in result.summary
    assert np.isnan(result.net_gain_db).all()
    assert str(summarise(open_run(run)).verification) == str(result)


def test_a_tuning_goes_on(tmp_path):
    run = shutil.copy(FORMATS / "tune-unfinished-v1.ttd", tmp_path / "beam.ttd")
    stored = open_run(run).values
    with Bench.simulated(impairments=Impairments.typical(), **BOARD) as bench:
        tuning = bench.tune(tmp_path / "beam.json", angles_deg=[20], nulls_deg=[-25], resume=True)
    assert np.array_equal(tuning.run.values[: len(stored)], stored)
    assert tuning.figures.null_db[0] < tuning.figures.start_null_db[0] - 10
    assert tuning.figures.net_gain_db == [None]
    assert not summarise(tuning.run).tuning.below_noise.any()
