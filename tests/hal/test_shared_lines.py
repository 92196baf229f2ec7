"""Delay lines that elements share, from the profile to the wire, and boards given by `stages`."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ttdctl
from tests.hal.wired import Wired, board_of, random_codes
from ttdctl import Array, Band, Board, Codes, Impairments, RequestError, SimBench
from ttdctl.bench.setup import load_board
from ttdctl.profiles import Profile

HYBRID = load_board("hybrid32-xband")
FORMATS = Path(__file__).parents[1] / "formats"


def staged(elements=8, **stages):
    usual = {"delay": {"bits": 8, "step": "4 ps"}, "phase": {"bits": 6, "sign": "lead"}}
    document = {"name": "mine", "geometry": {"elements": elements}}
    band = {"min": "24 GHz", "max": "32 GHz"}
    return Profile.from_document(document | {"band": band, "stages": usual | stages})


def shared(groups, **stages):
    return staged(delay={"bits": 8, "step": "4 ps", "groups": groups}, **stages)


def test_the_reference_design_sends_each_element_s_byte_and_then_each_line_s():
    rig = Wired(HYBRID.profile)
    (frame,) = rig.change(delay=dict.fromkeys(range(4, 8), 0x19), phase={31: 16}, on={0: 0})
    assert frame.split() == ["90", *["80"] * 30, "00", *["00"] * 6, "19", "00"]
    assert rig.applied().delay.tolist() == [0] * 4 + [0x19] * 4 + [0] * 24


def test_the_channels_of_a_real_delay_chip_can_each_serve_a_group():
    profile = board_of(
        {"chip": "adar4000", "groups": [[0, 2], "unused", [1, 3], "4-7"]},
        {"chip": "adar1000-rx", "elements": "0-7", "chip_select": 1},
        elements=8,
    )
    assert profile.delay_groups == ((0, 2), (1, 3), (4, 5, 6, 7))
    rig, codes = Wired(profile), random_codes(profile, 0)
    rig.driver.apply(codes)
    assert (rig.applied(), list(rig.board.complaints)) == (codes, [])


def test_one_line_cannot_hold_two_codes():
    with pytest.raises(RequestError, match="Elements 4 and 6 .* share a delay line"):
        Codes.zeros(32).replace(delay=np.eye(32, dtype=int)[6]).check(HYBRID.profile)


@settings(max_examples=20)
@given(st.lists(st.floats(-1, 1), min_size=1, max_size=2), st.sets(st.integers(0, 7), max_size=5))
def test_codes_suit_scattered_groups_whichever_elements_are_dead(sines, dead):
    board = Board(shared([[0, 5], "1-3", 4, [7, 6]]), Band(28e9, 3e9, 60))
    steering = board.plan(sines=sines, dead=dead, method="hdb")
    steering.codes.check(board.profile)
    assert steering.loss_points < 1


def test_split_beams_default_to_refined_and_one_user_gets_the_closed_form():
    assert HYBRID.plan(angles_deg=[-30, 0, 40]).beam.method == "refined"
    one = HYBRID.plan(angles_deg=[60])
    x = np.pi * np.sin(np.radians(60)) * 0.05 / 2  # at the band's edge, with 4 elements a line
    path = np.exp(-1j * np.pi * 1.05 * np.sin(np.radians(60)) * np.arange(32))
    amplitude = abs(one.weights([10.5e9])[:, 0] @ path) / 32
    assert amplitude == pytest.approx(np.sin(4 * x) / (4 * np.sin(x)), abs=2e-3)


def test_a_beam_with_a_delay_for_each_element_is_designed_again_or_refused():
    beam = ttdctl.design(Array.linear(32, 10e9), HYBRID.band, angles_deg=[30])
    with pytest.raises(RequestError, match="share a delay line"):
        HYBRID.realise(beam, strict=True)
    steering = HYBRID.realise(beam)
    steering.codes.check(HYBRID.profile)
    assert "share a delay line" in steering.warnings[0]


def test_a_simulated_line_has_one_set_of_errors_and_stuck_bits():
    errors = Impairments(delay_bit_error=0.1, stuck_bits=[(5, "delay", 7, 1)])
    with SimBench("hybrid32-xband", impairments=errors) as sim:
        codes = Codes.zeros(32).replace(delay=[77] * 32)
        lines = sim.physics.weights(codes, [10e9]).reshape(8, 4)
    assert np.allclose(lines, lines[:, :1])
    assert len(set(lines[:, 0].round(6))) == 8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: shared(["0-3", "3-7"]), "element 3 is in two groups"),
        (lambda: shared(["0-3", "5-7"]), "element 4 is in no group"),
        (lambda: shared(["0-3", "4-8"]), "no element 8"),
        (lambda: shared("0-7"), r"as in \[0-3, 4-7\]"),
        (lambda: shared(["0-7"], phase=None), "Describe each line as one element"),
        (lambda: staged(phase={"bits": 6, "sign": "lead", "groups": ["0-7"]}), "only a delay"),
        (lambda: staged(delay=None, phase=None, on=True), "nothing can steer"),
        (lambda: board_of({"chip": "adar1000-rx", "groups": [0] * 4}, elements=4), "no delay to"),
    ],
)
def test_a_mistake_in_the_groups_is_named(make, message):
    with pytest.raises(RequestError, match=message):
        make()


def test_the_fingerprint_knows_the_groups_but_not_their_order():
    halves = shared(["0-3", "4-7"]).fingerprint
    assert halves == shared(["7-4", "0-3"]).fingerprint != shared(["0-2", "3-7"]).fingerprint
    assert shared(list(range(8))).fingerprint == staged().fingerprint != halves


def test_the_stored_samples_of_the_newer_formats_open():
    with ttdctl.Bench.open(FORMATS / "bench-v1-controller.yaml") as bench:
        assert bench.profile.delay_groups[1] == (4, 5, 6, 7)
        assert bench.profile.fingerprint == "581f33a6a13e67ef"
        (exchange,) = bench.dry_run(Codes.zeros(16)).data["ports"]["controller"]
    assert exchange["text"].startswith("BEGIN\nSET 0 0 0 1\n")


@pytest.mark.parametrize(
    ("direction", "delays"),
    [
        (["--angles", "-30"], [0, 4, 8, 12] * 4),
        (
            ["--angles", "-22.21", "--elevations", "20.7"],
            [9, 12, 15, 18, 6, 9, 12, 15, 3, 6, 9, 12, 0, 3, 6, 9],
        ),
        (["--angles", "0"], [0] * 16),
        (["--angles", "-30", "--center", "300MHz", "--width", "0"], [0, 4, 8, 12] * 4),
    ],
)
def test_the_mwa_tile_gets_its_owner_s_delays(ttdctl, direction, delays):
    assert (
        ttdctl("design", "--profile", "mwa-tile", *direction, "--json").json["codes"]["delay"]
        == delays
    )


def test_with_no_common_offset_the_first_element_is_at_code_zero(ttdctl):
    beam = ("design", "--profile", "sband8-phase", "--angles", "36", "--json")
    plain = ttdctl(*beam, "--no-common-offset").json
    turns = (np.array(plain["phase_rad"]) - plain["phase_rad"][0]) / (2 * np.pi)
    assert plain["codes"]["phase"] == (np.round(64 * turns).astype(int) % 64).tolist()
    assert ttdctl(*beam).json["codes"] != plain["codes"]


def test_tables_and_codebooks_show_what_the_board_has(ttdctl):
    assert "elay" not in ttdctl("design", "--profile", "sband8-phase", "--angles", "0").out
    assert "Delay line" in ttdctl("design", "--profile", "hybrid32-xband", "--angles", "0").out
    ttdctl("codebook", "--profile", "hybrid32-xband", "--grid", "0,10", "--out", "hybrid.h")
    assert "Delay line 1 serves elements 4-7" in Path("hybrid.h").read_text(encoding="utf-8")
    tile = ("codebook", "--profile", "mwa-tile", "--grid", "-30,0", "--out")
    assert "Write its codes as .csv or .h" in ttdctl(*tile, "tile.mem").err
    ttdctl(*tile, "tile.h")
    assert "{0, 4, 8, 12, 0, 4," in Path("tile.h").read_text(encoding="utf-8")
