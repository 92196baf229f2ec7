from pathlib import Path

import pytest

from ttdctl.profiles import built_in_names


def test_list_names_every_board_and_chip(ttdctl):
    listed = ttdctl("profiles", "--json").json
    assert [board["name"] for board in listed["boards"]] == built_in_names()
    assert [chip["name"] for chip in listed["chips"]] == built_in_names("chip")
    assert "xband8-adar" in ttdctl("profiles").out


def test_show_numbers_the_bits_as_a_data_sheet_does(ttdctl):
    shown = ttdctl("profiles", "show", "ttd16-28ghz").out
    assert "15 = on | 14 = 0 | 13:8 = phase[5:0] | 7:0 = delay[7:0]" in shown
    assert "256 codes: 0 ps, 4 ps, ... 1.02 ns" in shown
    shown = ttdctl("profiles", "show", "ADAR1000-RX").out
    assert "7 = 0 | 6 = on0 | 5 = on1" in shown
    assert "sent as 0x3f20, 0x3f21, ... 0x3f01" in shown


@pytest.mark.parametrize("name", ["if16-28ghz", "adar4001-254ps"])
def test_a_copy_of_a_built_in_file_is_a_valid_start(ttdctl, name):
    Path("mine.yaml").write_text(ttdctl("profiles", "show", name, "--yaml").out, encoding="utf-8")
    assert "mine.yaml is a valid" in ttdctl("profiles", "check", "mine.yaml").out
    mine, original = (ttdctl("profiles", "show", it, "--json").json for it in ("mine.yaml", name))
    assert mine["stages"] == original["stages"]


def test_check_says_what_a_board_needs_and_cannot_do(ttdctl):
    every_key = Path(__file__).parents[1] / "formats" / "profile-v1.yaml"
    notes = ttdctl("profiles", "check", every_key).out
    assert "bus 'left' needs a bridge with SPI mode 2." in notes
    assert "bus 'right' needs a bridge with 2 chip selects and a latch pin." in notes
    assert "cannot form a split beam" in ttdctl("profiles", "check", "sband8-phase").out


def test_check_gives_the_line_of_a_mistake(ttdctl):
    Path("bad.yaml").write_text("geometry: {elements: 4}\nbnad: 1\n", encoding="utf-8")
    outcome = ttdctl("profiles", "check", "bad.yaml")
    assert outcome.status == 2
    assert "bad.yaml, line 2: unknown key 'bnad'. Did you mean 'band'?" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["chek", "x"], "Did you mean 'check'"),
        (["ttd16-28ghz"], "ttdctl profiles show ttd16-28ghz"),
        (["show"], "Say which profile"),
        (["show", "adar1000"], "Choose from: adar1000-rx, adar1000-rx-gain,"),
        (["list", "x"], "list takes no name"),
        (["--yaml"], "--yaml goes with show"),
    ],
)
def test_bad_requests(ttdctl, arguments, message):
    outcome = ttdctl("profiles", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
