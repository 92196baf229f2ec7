"""A board's modes, as its profile states them."""

import pytest

from tests.conftest import CHECKOUT
from ttdctl import Mode, Profile, RequestError, load_profile

SAMPLE = CHECKOUT / "tests" / "formats" / "profile-v4.yaml"
BOARD = """\
version: 4
geometry: {elements: 4}
band: {min: 17 GHz, max: 21 GHz}
stages: {phase: {bits: 6, sign: lead}}
controller: {kind: serial, baud: 9600}
modes:
  Up:
    direction: TX
    passive: true
    band: {min: 27 GHz, max: 31 GHz}
    stages: {phase: {bits: 5, sign: lag}}
    controller: {baud: 115200}
  down: {direction: Receive, polarisation: Vertical}
"""


@pytest.fixture
def load(tmp_path):
    def load(old="", new=""):
        assert old in BOARD
        (tmp_path / "board.yaml").write_text(BOARD.replace(old, new, 1))
        return load_profile(tmp_path / "board.yaml")

    return load


def test_a_mode_takes_the_boards_keys_unless_it_has_its_own(load):
    down = load()
    up = down.in_mode(" UP ")
    assert down.mode == Mode("down", "receive", "v")  # the first that receives, not the first
    assert list(down.modes) == ["up", "down"]
    assert (down.phase.bits, down.min_hz, down.controller["baud"]) == (6, 17e9, 9600)
    assert (up.phase.bits, up.min_hz) == (5, 27e9)
    assert up.controller == {"kind": "serial", "baud": 115200}
    assert up.source_files == down.source_files != ()


def test_the_elements_stay_where_they_are_in_a_mode_with_another_band(load):
    assert load().in_mode("up").positions_m == load().positions_m


def test_each_mode_has_its_own_wiring_and_survives_storage():
    board = load_profile(SAMPLE)
    for name, first_chip in {"rx-h": (0, 1, 2, 3), "tx-v": (3, 2, 1, 0)}.items():
        stored = Profile.from_document(board.in_mode(name).document)
        assert stored.mode.name == name
        assert stored.buses["main"].parts[0].elements == first_chip
        assert stored.fingerprint == board.in_mode(name).fingerprint
        assert stored.in_mode("rx-v").fingerprint == board.in_mode("rx-v").fingerprint


def test_modes_that_are_wired_alike_have_different_fingerprints(load):
    board = load("  down:", "  twin: {direction: receive, polarisation: v}\n  down:")
    assert board.in_mode("twin").fingerprint != board.in_mode("down").fingerprint


def test_adding_a_mode_keeps_the_others_calibrations_valid(load):
    more = load("  down:", "  twin: {direction: receive}\n  down:")
    assert more.in_mode("down").fingerprint == load().fingerprint


def test_the_panel_is_8_by_8_in_four_modes():
    panel = load_profile("tr64-29ghz")
    assert (panel.n_elements, panel.carrier_hz) == (64, 29e9)
    assert [(m.name, m.transmits, m.polarisation) for m in panel.modes.values()] == [
        ("rx-h", False, "h"),
        ("rx-v", False, "v"),
        ("tx-h", True, "h"),
        ("tx-v", True, "v"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("direction: TX", "direction: both", "line 8: modes.up.direction: .*'receive' or"),
        ("direction: Receive, ", "", "line 13: 'modes.down.direction' is missing"),
        ("polarisation", "polarization", "line 13: .*unknown key .*polarisation"),
        ("  down:", "  ../down:", "cannot name a mode"),
        ("bits: 5, sign: lag", "bits: 5", "line 11: .*add 'sign: lead'"),
        ("stages: {phase: {bits: 6, sign: lead}}\n", "", "line 12: mode down has no wiring"),
        ("modes:", "mode: sideways\nmodes:", "not among the 'modes'"),
        ("modes:\n", "modes:\n" + "".join(f"  m{n}: {{direction: rx}}\n" for n in range(15)), "16"),
    ],
)
def test_a_mistake_in_any_mode_is_refused_with_its_line(load, old, new, message):
    with pytest.raises(RequestError, match=message):
        load(old, new)


def test_an_unknown_mode_is_refused():
    with pytest.raises(RequestError, match="no mode 'rx'. It has rx-h, rx-v, tx-h, tx-v"):
        load_profile(SAMPLE, mode="rx")
    with pytest.raises(RequestError, match="has no modes. Leave out mode"):
        load_profile("ttd16-28ghz", mode="rx-h")
