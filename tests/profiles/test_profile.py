import json
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.hal.wired import Wired, random_codes
from ttdctl.beams import Array
from ttdctl.controllers.spi.driver import preview
from ttdctl.errors import FileError
from ttdctl.files.yaml_file import load_yaml
from ttdctl.profiles import Profile, built_in_names, load_profile

FORMAT_1 = Path(__file__).parents[1] / "formats" / "profile-v1.yaml"

BOARD = """\
name: mine
geometry: {elements: 4}
band: {min: 5 GHz, max: 7 GHz}
buses:
  main:
    - {chip: line, elements: 0-3}
chips:
  line:
    spi: {max_clock: 1 MHz}
    delay: {bits: 4, step: 10 ps}
    phase: {bits: 6, sign: lead}
    word: on delay phase
    latch: chip-select
"""
REGISTERS = """\
frame: read address[1:0] register[4:0] data[7:0]
    registers:
      - {at: 4, value: delay}
      - {at: 5, value: phase}"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(*changes, text=BOARD, encoding="utf-8", newline="\n"):
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "board.yaml").write_text(text, encoding=encoding, newline=newline)
        return load_profile("board.yaml", relative_to=tmp_path)

    return write_and_load


def test_the_reference_board():
    board = load_profile("TTD16-28GHz")
    assert (board.n_elements, board.min_hz, board.max_hz, board.lo_hz) == (16, 24e9, 32e9, 0)
    assert board.positions_m[15] == pytest.approx((15 * 299_792_458 / 56e9, 0))
    assert board.delay.values[255] * 1e12 == pytest.approx(1020)
    assert board.phase.values[16] == pytest.approx(math.pi / 2)
    assert (board.gain, board.can_switch_off, board.delay.is_binary) == (None, True, True)


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_board_survives_storage_and_says_if_it_is_no_product(name):
    board = load_profile(name)
    stored = Profile.from_document(json.loads(json.dumps(board.document)))
    assert (stored.name, stored.fingerprint) == (name, board.fingerprint)
    assert stored.document == board.document
    assert board.description.startswith("Reference design") == (board.controller_kind == "spi")


def test_fingerprints_never_change_since_calibrations_store_them():
    pinned = {
        "hybrid32-xband": "06aa8187348caece",
        "if16-28ghz": "fa12b2d2d896b3e6",
        "ku8-delay": "f1ac06fdd81aa05a",
        "sband8-phase": "fc238e921fa08845",
        "ttd16-28ghz": "afce2ca61fa4d134",
        "xband8-adar": "f87e8212a1a09dd9",
    }
    assert {name: load_profile(name).fingerprint for name in pinned} == pinned


def test_format_1_opens_whole():
    board = Profile.from_document(load_profile(FORMAT_1).document)
    assert board.fingerprint == "37659692300832a8"
    assert board.positions_m == ((0, 0), (0.005, 0), (0, 0.006), (0.005, 0.006))
    assert (board.carrier_hz, board.lo_hz, board.default_width_hz) == (28.5e9, 22e9, 1e9)
    assert [round(delay_s * 1e12) for delay_s in board.delay.values] == [
        0,
        10,
        21,
        31,
        39,
        49,
        60,
        70,
    ]
    assert [round(math.degrees(rad)) for rad in board.phase.values] == [0, -88, -181, -272]
    assert board.gain.values == (0, -1.5, -3, -4.5)
    rig, codebook = Wired(board), [random_codes(board, seed) for seed in range(4)]
    rig.driver.apply(codebook[0])
    assert rig.applied() == codebook[0]
    rig.driver.load_codebook(codebook)
    rig.driver.select(3)
    assert rig.applied() == codebook[3]


def test_a_stored_profile_needs_no_chip_file_and_reads_none(load, tmp_path):
    chip = tmp_path / "Chip.yml"
    chip.write_text("extends: maps-010164\nphase: {sign: lag}\n", encoding="utf-8")
    board = load("chip: line", "chip: Chip.yml", text=BOARD[: BOARD.index("chips:")])
    pointing_at_a_file = board.document | {"chips": {}}
    pointing_at_a_file["buses"]["main"][0]["chip"] = str(chip)
    with pytest.raises(FileError, match="No profile is called"):
        Profile.from_document(pointing_at_a_file)
    chip.unlink()
    assert Profile.from_document(board.document).phase.values[16] == pytest.approx(-math.pi / 2)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")]
)
def test_spelling_and_notes_do_not_change_the_board(load, encoding, newline):
    text = BOARD.replace("bits: 6,", "bits: 6, step: 5.625°,").replace("10 ps", "0.01ns").upper()
    text = text.replace("5 GHZ", "5e9").replace("7 GHZ", "7000 MHz").replace("0-3", "[0, 1, 2–3]")
    typed = load("MINE", "other\ndescription: 5 µm", text=text, encoding=encoding, newline=newline)
    assert typed.fingerprint == load().fingerprint


@pytest.mark.parametrize(
    "change",
    [
        ("0-3", "3-0"),
        ("10 ps", "11 ps"),
        ("lead", "lag"),
        ("on delay phase", "on phase delay"),
        ("step: 10 ps", "step: 10 ps, inverted: true"),
        ("elements: 4", "elements: 4, spacing: 20 mm"),
        ("buses:", "lo: 4 GHz\nbuses:"),
    ],
)
def test_what_changes_the_rf_changes_the_fingerprint(load, change):
    assert load(*change).fingerprint != load().fingerprint


def test_a_grid_is_numbered_as_the_designer_numbers_it(load):
    board = load("elements: 4", "rows: 2, columns: 3", "0-3", "0-5")
    expected = Array.planar(2, 3, carrier_hz=6e9).positions_m
    assert [list(xy) for xy in board.positions_m] == [pytest.approx(xy) for xy in expected.tolist()]


def test_listed_positions(load):
    board = load("elements: 4", "positions: [[0, 0], [2 cm, 0], [5 cm, 1 mm], [-1 cm, 0]]")
    assert board.positions_m == ((0, 0), (0.02, 0), (0.05, 0.001), (-0.01, 0))


def test_gains_count_from_code_0_whether_listed_as_loss_or_as_gain(load):
    for values in ("[2 dB, 3 dB, 6 dB]", "[10, 9, 6]"):
        gain = f"gain: {{bits: 2, values: {values}}}\n    word: gain on"
        assert load("word: on", gain).gain.values == (0, -1, -4)


def test_the_largest_board_loads_and_is_driven(load):
    rig = Wired(load("elements: 4", "rows: 64, columns: 64", "0-3", "4095-0"))
    codes = random_codes(rig.profile, 0)
    rig.driver.apply(codes)
    assert rig.applied() == codes


def second(placement):
    return "0-3}", f"0-3}}\n    - {placement}"


def with_registers(*changes):
    return "word: on delay phase", REGISTERS, *changes


@pytest.mark.parametrize(
    ("changes", "line", "message"),
    [
        (("name: mine", "version: 5\nnew_key: 1"), 1, "Upgrade ttdctl"),
        (("geometry", "geometrie"), 2, "Did you mean 'geometry'"),
        (("elements: 4", "rows: 4"), 2, "'rows' and 'columns'"),
        (("elements: 4", "rows: 100, columns: 100"), 2, "at most 4096"),
        (("elements: 4", "elements: 4, spacing: 25"), 2, "75 m across. Give the unit"),
        (("elements: 4", "positions: [[0, 0], [0, 0]]"), 2, "share a position"),
        (("5 GHz", "8 GHz"), 3, "'min' must be below"),
        (("5 GHz", "5"), 3, "Give the unit"),
        (("buses:", "carrier: 6\nbuses:"), 4, "carrier must lie inside"),
        (("buses:", "default_band: {center: 6 GHz, width: 3 GHz}\nbuses:"), 4, "must lie inside"),
        (("chip: line", "chip: lime"), 6, "Did you mean 'line'"),
        (("chip: line", "chip: lost.yaml"), 6, "lost.yaml does not exist"),
        (("chip: line", "chip: adar1000-rx"), 6, "covers 8 GHz to 16 GHz, but would carry 5 GHz"),
        (("0-3", "1-4"), 6, "no element 4. This board's are numbered from 0 to 3"),
        (("0-3", "0-2"), 4, "element 3 has no delay"),
        (("0-3", "[0, 1, 1, 2, 3]"), 6, "element 1 gets its delay twice"),
        (("0-3", "all"), 6, "'all' is not an element"),
        (("0-3", "0-3, address: 1"), 6, "line has no address"),
        (("0-3", "0-3, use: gain"), 6, "line has no 'gain'"),
        (("0-3", "0-3, use: on"), 4, "nothing can steer"),
        (second("{chip: adar4000, elements: 0-2}"), 7, "Write 'unused'"),
        (second("{chip: pe43705, elements: 0-3}"), 7, "would take frames meant for line"),
        (second("{chip: pe43705, elements: 0-3, chip_select: 1, address: 5}"), 7, "needs 8"),
        (
            ("0-3}", "0-2}\n    - {chip: pe44820, elements: 3, chip_select: 1}"),
            7,
            "phase steps of pe44820 differ",
        ),
        (
            (*second("{chip: pe43705, elements: 0-3, chip_select: 1}"), "1 MHz", "1 MHz, mode: 3"),
            7,
            "needs SPI mode 0 and line needs mode 3",
        ),
        (
            (
                "0-3}",
                "0-1}\n    - {chip: line, elements: 2-3, chip_select: 1}",
                "chip-select",
                "pin",
            ),
            7,
            "cannot share the bus's one latch pin",
        ),
        (with_registers("0-3}", "0-1}\n    - {chip: line, elements: 2-3}"), 7, "to address 0"),
        (("chips:", "chips:\n  spare: {extends: pe44820}"), 8, "no bus has the chip 'spare'"),
        (("spi:", "extends: line\n    spi:"), 9, "goes round in a circle"),
        (("1 MHz", "1 MHz, bit_order: little"), 9, "'msb-first' or 'lsb-first'"),
        (("10 ps", "10"), 10, "Give the unit, as in '4 ps'"),
        (("10 ps", "10 dB"), 10, "is not a time"),
        (("10 ps", "0 ps"), 10, "every code does the same"),
        (("10 ps", "-10 ps"), 10, "set 'inverted'"),
        ((", step: 10 ps", ""), 10, "say what a code does"),
        (("bits: 4", "bits: 40"), 10, "less than or equal to 12"),
        (("bits: 4", "bits: 2, table: []"), 10, "'table' has 0 entries"),
        (("bits: 4", "bits: 2, table: [0, 1, 1, 2]"), 10, "0x1 for both code 1 and code 2"),
        (("bits: 4", "bits: 2, table: [0, 1, 2, 4]"), 10, "Set 'wire_bits'"),
        (("step: 10 ps", "bit_values: [1 ps]"), 10, "give 4 'bit_values'"),
        ((", sign: lead", ""), 11, "add 'sign: lead' or 'sign: lag'"),
        (("bits: 6", "bits: 6, step: 5.6 deg"), 11, "looks like 5.625 deg, rounded"),
        (("on delay phase", "on dealy phase"), 12, "Did you mean 'delay'"),
        (("on delay phase", "on delay"), 12, "bit 0 of 'phase' is never sent"),
        (("on delay phase", "delay[2:0] phase"), 12, "bit 3 of 'delay' is never sent"),
        (("on delay phase", "delay[4:0] phase"), 12, "'delay' has no bit 4"),
        (("on delay phase", "delay[0:3] phase"), 12, "write the high bit first"),
        (("on delay phase", "delay1 phase"), 12, "there is no channel 1"),
        (("on delay phase", "address delay phase"), 12, "say how many bits 'address' has"),
        (("on delay phase", "0x1 delay phase"), 12, "'0x1' is not a field"),
        (("word:", "channels: 2\n    word:"), 13, "say which channel's 'on'"),
        (("chip-select", "register"), 13, "a 'word' has no registers"),
        (("chip-select", "pin\n    init: [{write: 1, value: 1}]"), 14, "Give raw bytes"),
        (with_registers("at: 5", "at: 4"), 15, "register 0x4 is used twice"),
        (with_registers("at: 5", "at: 32"), 15, "0x20 does not fit the frame's 5-bit 'register'"),
        (with_registers("chip-select", "register"), 16, "'update' sequence go together"),
        (with_registers("latch:", "init:\n    - {write: 1}\n    latch:"), 17, "go together"),
        (
            with_registers("latch:", "init: [{write: 1, value: 256}]\n    latch:"),
            16,
            "8-bit 'data'",
        ),
        (with_registers("read ", "0 ", "latch:", "read_back: true\n    latch:"), 16, "'read' bit"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, changes, line, message):
    with pytest.raises(FileError) as raised:
        load(*changes)
    assert f"board.yaml, line {line}: " in str(raised.value)
    assert message in str(raised.value)


def test_a_mistake_in_a_chip_file_points_into_that_file(load, tmp_path):
    (tmp_path / "chip.yaml").write_text("extends: pe44820\n\nword: fase\n", encoding="utf-8")
    with pytest.raises(FileError, match=r"chip.yaml, line 3: word: .* Did you mean 'phase'"):
        load("chip: line", "chip: chip.yaml")
    with pytest.raises(FileError, match="describes a chip"):
        load_profile(tmp_path / "chip.yaml")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ttd16-28gz", "Did you mean 'ttd16-28ghz'"),
        ("adar4000", "is a chip, not a board"),
        ("nowhere.yaml", "does not exist"),
        ("x" * 5000, "No profile is called"),
    ],
    ids=lambda text: text[:20],
)
def test_a_board_that_is_not_there(name, message):
    with pytest.raises(FileError, match=message):
        load_profile(name)


def places_in(data, path=()):
    children = data.items() if isinstance(data, dict) else enumerate(data)
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from places_in(child, (*path, key))


ODD_VALUES = [None, True, -1, 0, 1, 10**30, 0.5, "", "x", "on", "data[7:0]", [], [[]], {}, {"a": 1}]


@given(
    st.sampled_from(list(places_in(load_yaml(FORMAT_1, what="profile").data))),
    st.sampled_from(ODD_VALUES),
)
def test_any_odd_value_is_refused_by_name_or_gives_a_board_that_can_be_encoded(place, value):
    document = section = load_profile(FORMAT_1).document
    for key in place[:-1]:
        section = section[key]
    section[place[-1]] = value
    try:
        board = Profile.from_document(document)
    except FileError:
        return
    assert all(preview(board, random_codes(board, 0)).values())
