"""What a codebook's files hold, and what firmware that uses them really gets."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.hal.test_code_search import QUIET
from tests.hal.wired import DirectBridge, board_of
from ttdctl import Band, Board
from ttdctl.controllers.spi.traffic import Traffic
from ttdctl.files.table import plain_cell, safe_cell
from ttdctl.hal.codebook.reading import read_codebook
from ttdctl.model.codes import Codes
from ttdctl.profiles import load_profile
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.physics import Physics

FORMATS = Path(__file__).parents[1] / "formats"


def elements_on_after_power_up(profile):
    board, traffic = SimBoard(profile, is_set_up=False), Traffic(profile)
    for bus, step in traffic.start + traffic.beam(Codes.zeros(profile.n_elements)):
        DirectBridge(board.buses[bus]).run([step])
    return board.applied().on.sum()


@pytest.mark.parametrize("out", ["beams.h", "beams.mem"])
def test_frames_that_leave_the_elements_off_are_warned_of_on_screen(ttdctl, out):
    assert elements_on_after_power_up(load_profile("xband8-adar")) == 0
    shown = ttdctl("codebook", "--profile", "xband8-adar", "--grid", "0:10:10", "--out", out)
    assert shown.status == 0
    assert "warning: After a power cycle" in shown.err
    assert "0x031 and 0x038" in shown.err


def test_the_cure_that_the_warning_names_works(ttdctl):
    profile = board_of(
        {"chip": "adar1000-rx", "elements": "0-3", "switch": 0x90, "bias": "none"}, elements=4
    )
    assert elements_on_after_power_up(profile) == 4
    Path("board.yaml").write_text(json.dumps(profile.document), encoding="utf-8")
    shown = ttdctl("codebook", "--profile", "board.yaml", "--grid", "0:10:10", "--out", "b.h")
    assert (shown.status, "warning" in shown.err) == (0, False)


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_is_read_with_its_names(version):
    board = Board(load_profile("xband8-adar"), Band(10e9, 4e9))
    (first, codes), (second, _) = read_codebook(FORMATS / f"codebook-v{version}.csv", board)
    assert (first.name, second.name) == ("-30 deg", "split")
    assert second.request == {"angles_deg": [-20, 25]}
    assert codes.delay[-1] == 44


@given(st.text("'-=+@ 3d", max_size=6))
def test_any_name_comes_back_from_a_cell(name):
    assert plain_cell(safe_cell(name)) == name


def test_net_gain_leads_and_the_dead_are_named(ttdctl):
    asked = "codebook", "--grid", "-20:20:40", "--users", "2", "--dead", "0,1,2,3", "--overwrite"
    shown = ttdctl(*asked, "--out", "b.csv").out.splitlines()
    assert shown[1] == "4 of 16 elements are dead or left out: 0, 1, 2, 3."
    assert shown[2].startswith("Predicted net gain")
    data = ttdctl(*asked, "--out", "b.csv", "--json").json

    board = Board(load_profile("ttd16-28ghz"), Band(28e9, 3e9))
    physics, halves_hz = Physics(board.profile, QUIET), np.split(board.band.frequency_hz, 2)
    true_db = [
        [
            10 * np.log10(np.mean(10 ** (physics.net_gain_db(codes, tones_hz, angle_deg) / 10)))
            for tones_hz, angle_deg in zip(halves_hz, beam.request["angles_deg"], strict=True)
        ]
        for beam, codes in read_codebook("b.csv", board)
    ]
    assert np.array(data["net_gain_db"]) == pytest.approx(np.array(true_db), abs=0.05)
    assert data["lowest_net_gain_db"] == pytest.approx(np.min(true_db), abs=0.05)
    lines = [
        line for line in Path("b.csv").read_text(encoding="utf-8").splitlines() if line[0] != "#"
    ]
    written_db = [float(row["subband2_net_gain_db"]) for row in csv.DictReader(lines)]
    assert written_db == pytest.approx(np.array(true_db)[:, 1], abs=0.05)
