"""A Phaser as owners meet it: a deaf IF, spurs, a transmitter left on, and a source far off."""

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.kits.test_pluto import ALL_EIGHT_DBFS, level, only
from ttdctl import Bench, SimBench
from ttdctl.errors import NoToneError, TtdError, TtdWarning
from ttdctl.sim.iio.kits import DEAF_IF_EDGE_HZ
from ttdctl.sim.iio.pluto import Spur

ONE_DBFS = ALL_EIGHT_DBFS - 20 * np.log10(8)
LOUD_DB = -20 - ONE_DBFS  # a spur of -20 dBFS, as one owner met
RELEASED = Path(__file__).parents[1] / "formats" / "calibration-v1-phaser.ttdcal"  # states no IF


def verdict(bench):
    return next(each for each in bench.diagnose() if each.link == "analyzer")


def state(sim):
    devices = [sim.board.daemon.device(name) for name in ("adf4159", "one-bit-adc-dac")]
    values = [each.read() for d in devices for c in d.channels for each in c.attributes.values()]
    # Phases that were never written cannot be read, and are left at 0°.
    phases = (*range(0x014, 0x01C), 0x028)  # and their latch
    registers = [
        {k: v for k, v in c.registers.items() if v and k not in phases} for c in sim.board.chips
    ]
    return copy.deepcopy((values, registers, sim.board.applied().phase.tolist()))


def test_a_kit_that_is_deaf_at_adis_if_is_heard_and_one_key_changes_the_if(monkeypatch):
    monkeypatch.setattr("ttdctl.controllers.iio._LO_SETTLING_S", 0)
    for keys in ({}, {"if": "1.5 GHz"}, {"if": "2.2 GHz"}):
        with SimBench("adi-phaser", settings={"controller": keys}) as sim, Bench.on(sim) as bench:
            sim.board.if_edge_hz = DEAF_IF_EDGE_HZ
            bench.steer(angles_deg=[0])
            assert sim.board.lo_hz - 10.525e9 == float(keys.get("if", "1.8 ")[:4]) * 1e9
            if keys.get("if") == "2.2 GHz":
                with pytest.raises(NoToneError, match=r"deaf at an IF of 2\.2 GHz.*`if: 1\.8 GHz`"):
                    level(bench)
            else:
                assert level(bench) == pytest.approx(ALL_EIGHT_DBFS, abs=0.05)


def test_a_bench_file_that_gives_the_analyzers_lo_keeps_that_lo():
    with SimBench("adi-phaser", settings={"analyzer": {"lo": "12.724 GHz"}}) as sim:
        with Bench.on(sim) as bench:
            bench.steer(angles_deg=[0])
            assert level(bench) == pytest.approx(ALL_EIGHT_DBFS, abs=0.05)
        assert sim.board.lo_hz == 12.724e9


def test_a_calibration_is_used_at_the_if_that_it_was_made_at(phaser):
    with Bench.on(phaser, calibration=RELEASED) as bench:
        earlier = bench.calibration
        later = replace(earlier, provenance=replace(earlier.provenance, if_hz=1.5e9))
        for if_hz in (2.199e9, 1.5e9):
            only(bench, 2, gain=np.zeros(8, int))
            assert phaser.board.lo_hz == 10.525e9 + if_hz
            assert level(bench) == pytest.approx(ONE_DBFS, abs=0.1)
            bench.use_calibration(later)


def test_an_if_in_the_bench_file_is_kept_with_a_warning_if_the_calibration_has_another():
    with SimBench("adi-phaser", settings={"controller": {"if": "1.8 GHz"}}) as sim:
        with pytest.warns(TtdWarning, match=r"IF of 2\.199 GHz.*sets 1\.8 GHz"):
            bench = Bench.on(sim, calibration=RELEASED)
        with bench:
            bench.steer(angles_deg=[0])
        assert sim.board.lo_hz == 10.525e9 + 1.8e9


@pytest.mark.parametrize(
    "spur",
    [
        Spur(LOUD_DB),
        Spur(LOUD_DB, offset_hz=-1e6),  # where the tone is usually kept
        Spur(LOUD_DB, input_hz=1.7973e9),  # on the tone itself
        Spur(-6, input_hz=1.7973e9),
        Spur(LOUD_DB, input_hz=1.7955e9),  # in the way of its drift
    ],
)
def test_one_element_is_read_truly_beside_a_spur(phaser, bench, spur):
    phaser.pluto.spurs, phaser.source.drift_hz_per_reading = [spur], 150e3
    only(bench, 2)
    assert [level(bench) for _ in range(20)] == pytest.approx([ONE_DBFS] * 20, abs=0.1)
    assert phaser.board.applied().on.tolist() == [n == 2 for n in range(8)]
    only(bench)
    assert level(bench) < ONE_DBFS - 40


def test_a_spur_is_never_taken_for_a_source_that_is_off(phaser, bench, tmp_path, monkeypatch):
    monkeypatch.setattr("ttdctl.controllers.iio._LO_SETTLING_S", 0)
    phaser.pluto.spurs, phaser.source.is_on = [Spur(LOUD_DB, offset_hz=-1e6)], False
    with pytest.raises(TtdError, match=r"from 10 GHz to 10\.7 GHz.*is a spur"):
        bench.measure(tmp_path / "run.ttd", sweep_beam_deg=range(-30, 31, 10))


def test_a_spur_that_starts_later_and_a_source_that_jumps_are_told_apart(phaser, bench):
    only(bench, 5)
    level(bench)
    phaser.pluto.spurs.append(Spur(LOUD_DB, offset_hz=-7e6))
    phaser.source.offset_hz -= 3e6
    assert level(bench) == pytest.approx(ONE_DBFS, abs=0.1)


def test_a_board_with_no_switches_says_that_its_tone_is_unproved():
    with Bench.simulated(profile="sband8-phase", analyzer="pluto", width_hz=0) as bench:
        bench.steer(angles_deg=[0])
        with pytest.warns(TtdWarning, match="follows the strongest"):
            level(bench)


def test_a_board_with_no_mixer_proves_its_tone_too():
    with SimBench("xband8-adar", analyzer="pluto", width_hz=0) as sim, Bench.on(sim) as bench:
        sim.pluto.spurs = [Spur(LOUD_DB)]
        only(bench, 3)
        assert level(bench) == pytest.approx(ONE_DBFS, abs=0.1)
        assert sim.board.applied().on.sum() == 1


@pytest.mark.parametrize(("keys", "gain_db"), [({}, -89), ({"silence_transmitter": False}, -3)])
def test_the_plutos_transmitter_is_silenced_unless_it_is_the_source(keys, gain_db):
    with SimBench("adi-phaser", settings={"analyzer": keys}) as sim, Bench.on(sim) as bench:
        bench.steer(angles_deg=[0])
        level(bench)
        assert max(sim.pluto.transmit_gains_db) == gain_db


@pytest.mark.parametrize("source", ["10.002", "10.408", "10.447", "10.698"])
def test_doctor_finds_the_source_and_leaves_the_board_as_it_was(phaser, bench, source, monkeypatch):
    monkeypatch.setattr("ttdctl.controllers.iio._LO_SETTLING_S", 0)
    phaser.board.if_edge_hz = DEAF_IF_EDGE_HZ
    phaser.source.nominal_hz, phaser.source.offset_hz = float(source) * 1e9, 0
    if source == "10.447":
        bench.steer(angles_deg=[10])
    before, found = state(phaser), verdict(bench)
    assert found.state == "failed"
    assert found.message.endswith(f"band: {{center: {source} GHz, width: 0}}")
    bench.close()
    assert state(phaser) == before


def test_doctor_passes_with_the_line_that_it_printed():
    with SimBench("adi-phaser", center_hz=10.42e9) as sim, Bench.on(sim) as bench:
        before = state(sim)
        assert verdict(bench).message.endswith("the source is at 10.423 GHz")
        assert state(sim) == before
        bench.steer(angles_deg=[0])
        assert level(bench) == pytest.approx(ALL_EIGHT_DBFS, abs=0.05)
