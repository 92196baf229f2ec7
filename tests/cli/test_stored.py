"""`ttdctl stored`: each command is a new bench, which knows only what the last one left."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.conftest import CHECKOUT
from tests.hal.wired import board_of, random_codes
from ttdctl import Bench, Codes, SimBench, TtdWarning, load_board, make_ram_image
from ttdctl.sim.chips import SimBoard

ANGLES_DEG = (-30, 0, 30)
BENCH = ("--bench", "bench.yaml")

PLAYER = r"""
#include <stdio.h>
#include "ram.h"
static void play(const struct ttd_step *step, const uint8_t *bytes) {
    for (; step->action != TTD_END; step++) {
        for (uint32_t i = 0; i < step->amount; i++) printf("%02x", *bytes++);
        printf("\n");
    }
}
int main(void) {
    play(ram_start_steps, ram_start_bytes);
    play(ram_load_steps, ram_load_bytes);
    play(ram_enter_select_steps, ram_enter_select_bytes);
    play(ram_select_steps, ram_select_bytes[RAM_BEAMS - 1]);
    return 0;
}
"""


@pytest.fixture
def sim(ttdctl):
    Path("beams.csv").write_text("".join(f"{angle}\n" for angle in ANGLES_DEG), encoding="ascii")
    with SimBench("xband8-adar") as sim:
        sim.write_bench_file("bench.yaml")
        yield sim


def held(board):
    return Codes(*board.applied())


def test_later_commands_select_and_step_what_an_earlier_one_loaded(ttdctl, sim):
    with Bench.on(sim) as bench:
        wanted = [bench.plan(angles_deg=[angle]).codes for angle in ANGLES_DEG]
    assert "step by pin" in ttdctl("stored", "load", "beams.csv", *BENCH).out
    Path("beams.csv").unlink()
    for words, index in [(["step"], 0), (["select", 2], 2), (["step"], 0), (["step"], 1)]:
        assert ttdctl("stored", *words, *BENCH, "--json").json["beam"] == index
        assert held(sim.board) == wanted[index]
    sim.board.power_cycle()
    assert ttdctl("steer", "--angles", "12", *BENCH).status == 0  # which hides the loss of power
    assert ttdctl("stored", "step", *BENCH).status == 0
    assert held(sim.board) == wanted[2]
    assert not sim.board.harm


@pytest.mark.parametrize(
    ("words", "change", "message"),
    [
        (["select", "3"], {}, "Choose from 0 to 2"),
        (["select", "two"], {}, "stored select 2"),
        (["step", "1"], {}, "stored step"),
        (["selct", "1"], {}, "'select'"),
        (["export", "beams.csv"], {}, "--out ram.h"),
        (["export", "beams.csv", "--out", "ram.txt"], {}, ".h or .json"),
        (["export", "beams.csv", "--out", "ram.h"], {}, "state the 'bias'"),
        (["step"], None, "stored load"),
        (["step"], {"fingerprint": "0"}, "another board"),
        (["step"], {"version": 2}, "another version"),
        (["step"], {"last": 3}, "damaged"),
        (["step"], {"beams": [{"on": [1]}]}, "damaged"),
    ],
)
def test_a_refusal_sends_nothing(ttdctl, sim, words, change, message):
    if change is not None:
        record = json.loads((CHECKOUT / "tests/formats/stored-v1.beams").read_bytes())
        Path("bench.yaml.beams").write_text(json.dumps(record | change), encoding="ascii")
    outcome = ttdctl("stored", *words, *BENCH)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not sim.board.frames


def test_a_kit_has_no_frames_to_export(ttdctl, sim):
    outcome = ttdctl("stored", "export", "beams.csv", "--profile", "adi-phaser", "--out", "ram.h")
    assert (outcome.status, "places no SPI chips" in outcome.err) == (2, True)


def test_a_load_switches_no_element_on(ttdctl, sim):
    assert ttdctl("steer", "--angles", "12", "--dead", "1,6", *BENCH).status == 0
    before = held(sim.board)
    assert before.on.sum() == 6
    assert ttdctl("stored", "load", "beams.csv", *BENCH).status == 0
    assert held(sim.board) == before


def test_a_record_of_version_1_is_stepped_from_its_last_beam(ttdctl, sim):
    shutil.copy(CHECKOUT / "tests/formats/stored-v1.beams", "bench.yaml.beams")
    assert ttdctl("stored", "step", *BENCH, "--json").json["beam"] == 2
    assert held(sim.board).delay.tolist() == [44, 37, 31, 25, 19, 12, 6, 0]


def test_a_record_that_cannot_be_written_is_a_warning(sim):
    Path("bench.yaml.beams.part").mkdir()
    with Bench.open("bench.yaml") as bench, pytest.warns(TtdWarning, match="later commands"):
        bench.load_codebook("beams.csv")


def image_of(tmp_path, name, *placements, varies_on=False):
    band = ("18 GHz", "19 GHz") if "3000" in placements[0]["chip"] else ("10 GHz", "11 GHz")
    profile = board_of(*({"elements": "0-7"} | p for p in placements), elements=8, band=band)
    codebook = [random_codes(profile, seed) for seed in range(3)]
    if not varies_on:
        codebook = [codes.replace(on=codebook[0].on) for codes in codebook]
    image = make_ram_image(load_board(profile), codebook, out=tmp_path / name)
    board = SimBoard(profile)
    board.power_cycle()
    return image, board


def send(board, data, chip_select=0):
    bus = board.buses["main"]
    bus.select(chip_select)
    bus.exchange(bytes.fromhex(data))
    bus.deselect(chip_select)


RX = {"chip": "adar1000-rx", "bias": "none", "switch": 0}


@pytest.mark.parametrize(
    ("placements", "varies_on", "has_pins"),
    [
        ([RX], False, True),
        ([RX | {"chip": "adar1000-tx", "switch": 2}], False, True),
        ([RX], True, False),
        ([{"chip": "adar3000-beam2"}], False, True),
        ([{"chip": "adar4000"}], False, True),
        ([{"chip": "adar4000"}, {"chip": "maps-010164", "chip_select": 1}], False, False),
    ],
)
def test_the_export_works_from_power_up(tmp_path, placements, varies_on, has_pins):
    image, board = image_of(tmp_path, "ram.json", *placements, varies_on=varies_on)
    sequences = json.loads((tmp_path / "ram.json").read_bytes())["sequences"]

    def play(name, row=0):
        for step in sequences[name][row]:
            send(board, step["write"], step["chip_select"])
        return held(board)

    for name in ("start", "load", "enter_select"):
        play(name)
    assert [play("select", beam) for beam in (2, 0, 1)] == [image.codes[n] for n in (2, 0, 1)]
    play("enter_step")
    assert [play("step", beam % 3) for beam in range(5)] == (image.codes * 2)[:5]
    assert ("to_pins" in sequences) == has_pins
    if has_pins:
        play("enter_step")
        play("to_pins")
        for codes in image.codes * 2:
            play("before_pulse")
            for chip in board.chips:
                chip.latch()
            assert held(board) == codes
    assert not board.complaints


def test_the_image_and_the_times_follow_the_register_map(tmp_path):
    profile = board_of({"chip": "adar4000", "elements": "0-3"}, elements=4)
    codebook = [Codes.zeros(4), Codes.zeros(4).replace(delay=[0, 25, 50, 75])]
    out = tmp_path / "ram.json"
    image = make_ram_image(load_board(profile), codebook, out=out)
    [chip] = json.loads(out.read_bytes())["images"]
    assert chip["ram"][7:] == [*map(list, enumerate(bytes.fromhex("000064032012C0"), 0x107))]
    sizes = {"whole write": 30, "select": 9, "step": 6, "step by pin": 0, "load": 48}
    assert {change.way: change.bytes for change in image.changes} == sizes
    assert image.changes[2].time_s == pytest.approx(48 / 50e6)
    assert image.changes[2].symbols == pytest.approx(0.96 / 8.92, rel=1e-3)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_header_compiles_and_selects_a_beam(tmp_path):
    image, board = image_of(tmp_path, "ram.h", RX)
    (tmp_path / "player.c").write_text(PLAYER, encoding="ascii")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    subprocess.run(["cc", *flags, "player.c", "-o", "player"], check=True, timeout=60, cwd=tmp_path)
    for frame in subprocess.check_output([tmp_path / "player"], text=True, timeout=60).split():
        send(board, frame)
    assert held(board) == image.codes[-1]
