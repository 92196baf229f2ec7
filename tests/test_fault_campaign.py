"""The first part of the benchmark's campaign, and proof that its judge can find fault."""

import importlib
import random
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from tests.conftest import HAS_LIBIIO, needs_libiio
from ttdctl.errors import FileError
from ttdctl.instruments.analyzers.base import ScpiAnalyzer
from ttdctl.instruments.analyzers.pluto import Pluto
from ttdctl.ota.signal import SignalWatch
from ttdctl.sim import bridges

pytest.importorskip("resource", reason="the campaign needs a POSIX system")
pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "tools")
    return lambda name: importlib.import_module(f"benchmarks.{name}")


def test_each_fault_fires_and_leaves_no_wrong_sweep_lost_file_or_unannounced_hazard(module):
    faults = module("faults")
    writers = {*bridges.FIRMWARES, "serial", *(["iio"] if HAS_LIBIIO else [])}
    seeds = [
        seed
        for seed, rig in enumerate(map(faults.rig_of, range(100)))
        if rig.writer in writers and (HAS_LIBIIO or rig.analyzer != "pluto")
    ]
    outcomes = list(faults.campaign(seeds))
    for outcome in outcomes:
        assert outcome.has_fired, outcome
        assert outcome.sweeps >= 2, outcome
        assert not outcome.complaints, outcome
        assert not outcome.changed_values, outcome
    assert {outcome.rig.writer for outcome in outcomes} == writers
    families = {each.family for each in module("campaign.mishaps").FAMILIES}
    assert {outcome.family for outcome in outcomes} == families


@needs_libiio
def test_a_gap_that_empties_only_the_last_tone_of_a_sweep_is_caught(module):
    """The rest of this trial's gap falls on the watch's own checks, which outlast it."""
    (outcome,) = module("faults").campaign([565])
    assert (outcome.rig.analyzer, outcome.is_brief_gap) == ("pluto", True)
    assert "The last sweep is in doubt" in outcome.error
    assert not outcome.changed_values
    assert not outcome.complaints


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2083, id="from the first sweep into its check"),
        pytest.param(2120, id="from a repeated check into a sweep", marks=needs_libiio),
    ],
)
def test_a_gap_that_also_touches_a_check_leaves_no_empty_sweep(module, seed):
    (outcome,) = module("faults").campaign([seed])
    assert outcome.is_brief_gap
    assert not outcome.missed_gap
    assert not outcome.complaints


def test_the_judge_sees_transmit_left_on(module, monkeypatch):
    trial = module("campaign.trial")
    monkeypatch.setattr("ttdctl.controllers.spi.driver.ArrayDriver.leave_transmit", lambda *_: None)
    outcome = trial.Outcome(module("campaign.rigs").transmit_rigs()[0])
    with trial.bench_in_a_folder(outcome.rig) as (sim, folder):
        job = trial.Job(sim, folder, outcome, random.Random(0), replaces=False)
        job.command(bench="patient.yaml")
    assert outcome.complaints == ["TRANSMITTING"]


@pytest.mark.parametrize(
    ("writer", "frame", "harm"),
    [
        ("pico-serprog", "", None),
        ("pico-serprog", "00 00 81", "reset"),
        ("pico-serprog", "00 29 7F", "0x029 went from 3A to 7F"),  # which destroys no amplifier
        ("pico-serprog", "00 31 10", "0x031 went from 90 to 10"),
        ("serial", "", "switched to rx while transmitting"),
    ],
)
def test_a_transmit_trial_counts_all_harm_but_the_profiles_own_writes(
    module, monkeypatch, writer, frame, harm
):
    mishaps = module("campaign.mishaps")

    class Meddling(mishaps.Mishap):
        @contextmanager
        def armed(self):
            yield
            board, self.fired_at_s = self.sim.board, 0.0
            if frame:
                bus = board.buses["main"]
                bus.select(0)
                bus.exchange(bytes.fromhex(frame))
                bus.deselect(0)
            elif writer == "serial":
                board.key_transmitter(True)
                board.select_mode("rx")

    monkeypatch.setattr(mishaps, "draw", lambda *_: Meddling)
    rig = next(rig for rig in module("campaign.rigs").transmit_rigs() if rig.writer == writer)
    outcome = module("campaign.trial").trial(0, rig, None)
    assert not outcome.crashes
    assert [harm in each for each in outcome.harm] == ([True] if harm else [])


@pytest.fixture
def judged(module):
    """Run one job with no fault, in place of an earlier run."""
    trial = module("campaign.trial")

    def outcome_of_a_job(analyzer="pna", *, is_connected=True):
        outcome = trial.Outcome(trial.Rig("ttd16-28ghz", "pico-serprog", analyzer, "rotctld"))
        with trial.bench_in_a_folder(outcome.rig) as (sim, folder):
            sim.physics.is_connected = is_connected
            job = trial.Job(sim, folder, outcome, random.Random(0), replaces=True)
            job.command(bench="patient.yaml")
        return outcome

    return outcome_of_a_job


def test_the_judge_sees_a_write_that_never_arrived(judged, monkeypatch):
    monkeypatch.setattr("ttdctl.bridges.serprog.Serprog._transfer", lambda self, frames: [])
    assert "delay codes stored as" in " ".join(judged().wrong)


def test_the_judge_sees_a_table_that_never_turned(judged, monkeypatch):
    monkeypatch.setattr(
        "ttdctl.instruments.positioners.motorised.Motorised.move_axes",
        lambda self, angles_deg, stop: angles_deg,
    )
    assert "at 0.0°" in judged().wrong[0]


def test_the_judge_sees_a_stale_trace(judged, monkeypatch):
    traces, sweep = [], ScpiAnalyzer.sweep

    def always_the_first(self, stop):
        traces.append(sweep(self, stop))
        return traces[0]

    monkeypatch.setattr(ScpiAnalyzer, "sweep", always_the_first)
    monkeypatch.setattr(SignalWatch, "_is_due", lambda *_: False)  # it would refuse the run
    assert judged().wrong[0].startswith("sweep 1 holds")


def test_the_judge_sees_one_changed_value(judged, monkeypatch):
    sweep = ScpiAnalyzer.sweep

    def one_changed(self, stop):
        trace = sweep(self, stop)
        trace.values[2] += 1e-3 * abs(trace.values).max()
        return trace

    monkeypatch.setattr(ScpiAnalyzer, "sweep", one_changed)
    outcome = judged()
    assert (outcome.changed_values, outcome.wrong) == (2, [])


@needs_libiio
def test_the_judge_sees_a_pluto_that_reads_half_a_decibel_high(judged, monkeypatch):
    read_dbm = Pluto.read_dbm
    monkeypatch.setattr(Pluto, "read_dbm", lambda *arguments: read_dbm(*arguments) + 0.5)
    assert judged("pluto").wrong[0].startswith("sweep 0 holds")


def test_the_judge_sees_noise_stored_as_a_result(judged, monkeypatch):
    monkeypatch.setattr(SignalWatch, "_is_due", lambda *_: False)
    assert judged(is_connected=False).wrong[0].startswith("sweep 0 holds")


@pytest.mark.parametrize("field", ["harm", "wrong", "missed_gap", "lost", "unsafe", "crashes"])
def test_one_bad_trial_misses_one_target(module, field):
    faults = module("faults")
    good = faults.Outcome(faults.rig_of(0), has_fired=True)
    results = faults.results([good, replace(good, **{field: ["something"]})])
    assert sum(not result.is_met for result in results) == 1


def test_the_judge_sees_rf_left_on(judged, monkeypatch):
    monkeypatch.setattr("ttdctl.instruments.hazard.HazardRecord.begin", lambda self: None)
    monkeypatch.setattr("ttdctl.bench.guards.Guard.end", lambda self: None)
    monkeypatch.setattr("ttdctl.bench.guards.Guard.close", lambda self: None)
    assert judged().unsafe == ["RF_ON"]


def test_the_judge_sees_an_earlier_run_lost(judged, monkeypatch):
    def lose_both(partial, path):
        path.unlink()
        raise FileError("The disk is full.")

    monkeypatch.setattr("ttdctl.runs.replacement.put_in_place", lose_both)
    assert "the earlier run is gone" in judged().lost[0]


def test_a_replacement_that_was_cut_short_is_resumed_as_its_error_advises(module):
    trial = module("campaign.trial")

    class Interrupted(trial.Job):
        def command(self, **options):
            commands.append(options)
            super().command(**options)

        def watch(self, progress):
            super().watch(progress)
            if len(commands) == 1:
                raise KeyboardInterrupt

    commands = []
    outcome = trial.Outcome(trial.Rig("ttd16-28ghz", "pico-serprog", "pna", "rotctld"))
    with trial.bench_in_a_folder(outcome.rig) as (sim, folder):
        job = Interrupted(sim, folder, outcome, random.Random(0), replaces=True)
        job.command(bench="patient.yaml")
        job.finish(random.Random(1))  # which draws the choice to resume
    assert [options.get("resume") for options in commands] == [None, True]
    assert not outcome.complaints
