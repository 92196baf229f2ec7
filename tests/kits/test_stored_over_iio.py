"""Stored beams on the kits, judged by what the simulated chips latch."""

from pathlib import Path

import numpy as np
import pytest

from ttdctl import Bench
from ttdctl.errors import HardwareError, RequestError
from ttdctl.model.codes import Codes


def beams(elements, count):
    rng = np.random.default_rng(elements)
    return [
        Codes.zeros(elements).replace(
            on=rng.random(elements) < 0.8,
            phase=(np.arange(elements) + elements * beam) % 128,
            gain=rng.integers(128, size=elements),
        )
        for beam in range(count)
    ]


def holds(sim, codes):
    on, _, phase, gain = sim.board.applied()
    return np.array_equal([on, phase, gain], [codes.on, codes.phase, codes.gain])


def test_a_stingray_selects_every_phase_and_keeps_its_bias(stingray):
    codebook = beams(32, 4)
    with Bench.on(stingray) as bench:
        bench.load_codebook(codebook)
        for index in (3, 0, 2, 1):
            bench.select_beam(index)
            assert holds(stingray, codebook[index])
    assert not stingray.board.harm
    assert not stingray.board.complaints


def test_a_load_keeps_the_beam_and_steering_leaves_the_ram(phaser, bench):
    direct, *codebook = beams(8, 3)
    bench.apply(direct)
    bench.load_codebook(codebook)
    assert holds(phaser, direct)
    for index in (1, 0):
        bench.select_beam(index)
        assert holds(phaser, codebook[index])
        bench.apply(direct)
        assert holds(phaser, direct)
    assert not phaser.board.complaints


def test_a_later_select_is_three_writes_to_each_chip(phaser, bench):
    bench.load_codebook([codes.replace(on=[True] * 8) for codes in beams(8, 2)])
    bench.select_beam(0)
    phaser.board.daemon.writes.clear()
    bench.select_beam(1)
    names = ("static_rx_beam_pos_load", "gen_clk_cycles", "rx_load_spi")
    expected = [(chip, name, "1") for name in names for chip in ("BEAM0", "BEAM1")]
    assert list(phaser.board.daemon.writes) == expected


def test_too_many_beams_or_a_wrong_index_write_nothing(phaser, bench):
    with pytest.raises(RequestError, match="1 to 121 beams, not 122"):
        bench.load_codebook(beams(8, 122))
    assert not phaser.board.daemon.writes
    bench.load_codebook(beams(8, 2))
    phaser.board.daemon.writes.clear()
    for index in (2, -1, 0.5):
        with pytest.raises(RequestError, match="no stored beam"):
            bench.select_beam(index)
    assert not phaser.board.daemon.writes


def test_a_chip_without_power_fails_the_load(phaser, bench):
    phaser.board.drivers["BEAM1"].is_powered = False
    with pytest.raises(HardwareError, match=r"BEAM1.*has power"):
        bench.load_codebook(beams(8, 1))


def test_a_board_that_restarted_gets_its_stored_beam_again(phaser, bench):
    codebook = beams(8, 2)
    bench.load_codebook(codebook)
    bench.select_beam(0)
    phaser.board.power_cycle()
    phaser.faults.inject("dropped_socket", "controller")
    bench.select_beam(1)
    assert holds(phaser, codebook[1])


def test_later_commands_select_and_step_even_after_the_power_was_lost(ttdctl, phaser):
    uri, bench = phaser.servers["controller"].uri, ("--bench", "bench.yaml")
    assert ttdctl("init", "--profile", "adi-phaser", "--port", uri).status == 0
    Path("beams.csv").write_text("angles_deg\n0\n30\n", encoding="utf-8")
    assert ttdctl("stored", "load", "beams.csv", *bench).status == 0
    at_30_deg = [0, 31, 63, 94, 126, 29, 61, 92]  # as pyadi-iio sets them
    for action, phases in (("select 1", at_30_deg), ("step", [0] * 8), ("step", at_30_deg)):
        assert ttdctl("stored", *action.split(), *bench).status == 0
        assert phaser.board.applied().phase.tolist() == phases
        assert "are started" in ttdctl("doctor", *bench).out
        phaser.board.power_cycle()
    assert not phaser.board.complaints
