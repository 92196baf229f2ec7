"""The first part of the benchmark's campaign, and proof that its judge can find fault."""

import importlib
import random
from pathlib import Path

import pytest

from ttdctl.instruments.analyzers.base import ScpiAnalyzer
from ttdctl.sim import analyzers, bridges, positioners

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def campaign(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "tools")
    return importlib.import_module("benchmarks.faults")


def test_each_fault_fires_is_recovered_or_reported_and_leaves_no_wrong_sweep(campaign):
    outcomes = campaign.campaign(range(150))
    for seed, outcome in enumerate(outcomes):
        assert outcome.has_fired, (seed, outcome)
        assert outcome.error or outcome.sweeps >= 2, (seed, outcome)
        assert not outcome.wrong, (seed, outcome)
        assert not outcome.is_left_unsafe, (seed, outcome)
    assert {outcome.rig.bridge for outcome in outcomes} == set(bridges.KINDS)
    assert {outcome.rig.analyzer for outcome in outcomes} == set(analyzers.KINDS)
    assert {outcome.rig.positioner for outcome in outcomes} == set(positioners.KINDS)


def judged(campaign):
    rig = campaign.Rig("ttd16-28ghz", "serprog", "pna", "rotctld", has_inertia=False)
    outcome = campaign.Outcome(rig)
    with campaign.start(rig, timeout_s=30) as sim:
        campaign.measure(sim, outcome, random.Random(0))
    return " ".join(outcome.wrong)


def test_the_judge_sees_a_write_that_never_arrived(campaign, monkeypatch):
    monkeypatch.setattr("ttdctl.bridges.serprog.Serprog._transfer", lambda self, frames: [])
    assert "delay codes stored as" in judged(campaign)


def test_the_judge_sees_a_table_that_never_turned(campaign, monkeypatch):
    monkeypatch.setattr(
        "ttdctl.instruments.positioners.motorised.Motorised.move_to",
        lambda self, angle_deg, stop: angle_deg,
    )
    assert "at 0.0°" in judged(campaign)


def test_the_judge_sees_a_stale_trace(campaign, monkeypatch):
    traces, sweep = [], ScpiAnalyzer.sweep

    def always_the_first(self, stop):
        traces.append(sweep(self, stop))
        return traces[0]

    monkeypatch.setattr(ScpiAnalyzer, "sweep", always_the_first)
    assert judged(campaign).startswith("sweep 1 holds")
