"""Chips that exist only in a user's file. Real parts' bytes come from their published formats."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.hal.wired import Wired, board_of, random_codes
from ttdctl.controllers.spi.driver import bus_needs
from ttdctl.errors import HardwareError
from ttdctl.profiles import built_in_names, load_profile

MSB, LSB = {"max_clock": "1 MHz"}, {"max_clock": "1 MHz", "bit_order": "lsb-first"}
DELAY = {"bits": 4, "step": "10 ps"}
LINE = {"spi": MSB, "delay": DELAY, "word": "delay", "latch": "chip-select"}


def rig_of(chip, elements=1, **placement):
    placement = {"chip": "mine", "elements": f"0-{elements - 1}", **placement}
    return Wired(board_of(placement, elements=elements, chips={"mine": chip}))


def assert_round_trip(rig, seed=0):
    for codes in (random_codes(rig.profile, seed + i) for i in range(3)):
        rig.driver.apply(codes)
        assert rig.applied() == codes
    assert not rig.board.complaints


def test_a_chip_in_its_own_file_beside_the_board(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "NB6L295.yaml").write_text(
        """
        channels: 2
        spi: {max_clock: 20 MHz, bit_order: lsb-first}
        delay:
          bits: 9
          bit_values: [8.7 ps, 19 ps, 42 ps, 85 ps, 175 ps, 355 ps, 714 ps, 1432 ps, 2861 ps]
        word: delay 0 channel[0]
        latch: pin
        """,
        encoding="utf-8",
    )
    (tmp_path / "board.yaml").write_text(
        """
        geometry: {elements: 2}
        band: {min: 1 GHz, max: 1.5 GHz}
        buses: {main: {chip: parts/NB6L295.yaml, elements: 0-1}}
        """,
        encoding="utf-8",
    )
    rig = Wired(load_profile(tmp_path / "board.yaml"))
    assert rig.change(delay={0: 1, 1: 100}) == ["01 00", "latch", "04 4C", "latch"]
    assert rig.applied().delay.tolist() == [1, 100]
    assert rig.profile.delay.values[100] == pytest.approx((42 + 355 + 714) * 1e-12, abs=1e-18)
    assert bus_needs(rig.profile)["main"].latch_pin


@pytest.mark.parametrize(
    ("gain", "latch", "code", "expected"),
    [
        pytest.param(
            {"bits": 5, "step": 1, "inverted": True}, "chip-select", 10, ["15"], id="HMC1018A"
        ),
        pytest.param({"bits": 7, "step": 0.25}, "chip-select", 40, ["28"], id="HMC1119"),
        pytest.param({"bits": 6, "step": 0.5}, "pin", 13, ["0D", "latch"], id="PE4302"),
    ],
)
def test_attenuators_on_a_second_chip_select(gain, latch, code, expected):
    attenuator = {"spi": MSB, "gain": gain, "word": "gain", "latch": latch}
    placements = [{"chip": "line", "elements": 0}, {"chip": "att", "elements": 0, "chip_select": 1}]
    rig = Wired(board_of(*placements, elements=1, chips={"line": LINE, "att": attenuator}))
    assert rig.change(gain={0: code}) == expected
    assert rig.board.frames[-1][1] == 1
    assert rig.applied().gain.tolist() == [code]
    assert bus_needs(rig.profile)["main"].chip_selects == 2


def test_two_channels_in_one_word():
    sy89297 = {**LINE, "spi": LSB, "channels": 2, "delay": {"bits": 10, "step": "5 ps"}}
    assert rig_of({**sy89297, "word": "delay1 delay0"}, 2).change(delay={0: 1}) == ["08 00 00"]


def test_a_built_in_chip_with_a_table_and_a_sign_of_the_users():
    table = list(range(256))
    table[64], table[66] = 0x042, 0x140
    phase = {"table": table, "wire_bits": 9, "sign": "lag"}
    rig = rig_of({"extends": "pe44820", "phase": phase, "word": "address[3:0] phase"})
    assert rig.change(phase={0: 64}) == ["08 40"]  # 000, then 0x042 from its low bit
    assert rig.applied().phase.tolist() == [64]
    assert rig.profile.phase.values[64] == pytest.approx(-1.5707963)
    assert not rig.profile.phase.is_binary


def test_a_chain_of_mixed_chips_in_any_element_order():
    placement = {"chip": ["line", "maps-010164"], "elements": [2, "unused", "1-0"]}
    rig = Wired(board_of(placement, elements=3, chips={"line": {**LINE, "spi": LSB}}))
    sent = rig.change(delay={0: 1, 1: 2, 2: 3}, phase={0: 0x3F, 1: 0x00, 2: 0x21})
    bits = "111111 1000  000000 0100  000000 0000  100001 1100".replace(" ", "")
    assert sent == [int(bits, 2).to_bytes(5, "big").hex(" ").upper()]
    assert_round_trip(rig)


def test_start_up_bytes_reach_every_chip_of_a_chain():
    chip = {**LINE, "word": "0000 delay", "latch": "pin-active-low", "init": [{"send": 0xA5}]}
    rig = rig_of(chip, 2)
    assert rig.sent(rig.driver.apply, rig.codes(delay={1: 9})) == [
        "A5 A5",
        "latch",
        "09 00",
        "latch",
    ]
    assert not bus_needs(rig.profile)["main"].latch_active_high
    assert_round_trip(rig)


WIDE_REGISTERS = {
    "spi": MSB,
    "channels": 2,
    "delay": {"bits": 10, "step": "1 ps"},
    "phase": {"bits": 5, "sign": "lag"},
    "frame": "~read address[1:0] register[4:0] data[15:0]",
    "registers": [{"at": 8, "channel_stride": 1, "value": "~on phase delay"}],
    "latch": "pin",
    "read_back": True,
    "identity": [{"read": 1, "expect": 0xBEEF}],
}


def test_16_bit_registers_with_a_write_bit_latch_once_by_pin():
    rig = rig_of(WIDE_REGISTERS, 4)
    assert rig.change(delay={0: 0x3FF}, phase={3: 1}, on={3: 0}) == [
        *("88 03 FF", "A9 84 00", "latch"),
        *("08 00 00", "29 00 00"),
    ]
    assert_round_trip(rig)


def test_a_users_identity_check_stops_the_wrong_chip():
    other = rig_of({**WIDE_REGISTERS, "identity": [{"read": 1, "expect": 0xBEAD}]}, 2).profile
    rig = Wired(rig_of(WIDE_REGISTERS, 2).profile, silicon=other)
    with pytest.raises(HardwareError, match="reads BE AD, not BE EF"):
        rig.driver.apply(rig.zeros)


def test_registers_sent_low_bit_first_with_a_code_split_between_two():
    chip = {
        "spi": LSB,
        "delay": {"bits": 10, "step": "1 ps"},
        "frame": "data[7:0] read register[6:0]",
        "registers": [{"at": 1, "value": "delay[7:0]"}, {"at": 2, "value": "1 delay[9:8]"}],
        "latch": "chip-select",
        "read_back": True,
    }
    rig = rig_of(chip)
    assert rig.change(delay={0: 0x103}) == ["80 C0", "40 A0", "81 00", "41 00"]
    assert_round_trip(rig)


def test_use_picks_which_chip_gives_a_stage():
    first = {"chip": "adar4000", "elements": "0-3", "use": "delay"}
    second = {"chip": "adar4000", "elements": "3-0", "use": "gain", "address": 1}
    rig = Wired(board_of(first, second, elements=4))
    sent = rig.change(delay={0: 5}, gain={0: 7})
    assert sent[:2] == ["01 00 05", "05 07 07"]
    assert_round_trip(rig)


@pytest.mark.parametrize("name", [n for n in built_in_names("chip") if n != "pe43705"])
def test_a_built_in_chip_decoded_from_its_file_agrees_with_the_driver(name):
    band = ("18 GHz", "21 GHz") if name.startswith("adar3000") else ("10 GHz", "11 GHz")
    placement = {"chip": "copy", "elements": "7-0"}
    rig = Wired(board_of(placement, elements=8, band=band, chips={"copy": {"extends": name}}))
    assert_round_trip(rig)
    if rig.profile.stored_beams:
        codebook = [random_codes(rig.profile, seed) for seed in (7, 8)]
        rig.driver.load_codebook(codebook)
        rig.driver.select(1)
        assert rig.applied() == codebook[1]
        assert_round_trip(rig)


@st.composite
def any_board(draw):
    bits = {name: draw(st.integers(1, 9)) for name in ("delay", "phase")}
    split = draw(st.integers(0, bits["delay"] - 1))
    fields = [f"delay[{bits['delay'] - 1}:{split}]", "~phase", "on", "010"]
    fields += [f"delay[{split - 1}:0]"] if split else []
    table = draw(st.randoms(use_true_random=True)).sample(range(512), 2 ** bits["phase"])
    chip = {
        "spi": draw(st.sampled_from([MSB, LSB])),
        "delay": {"bits": bits["delay"], "step": "1 ps", "inverted": draw(st.booleans())},
        "phase": {"bits": bits["phase"], "sign": "lead", "table": table, "wire_bits": 9},
        "latch": draw(st.sampled_from(["chip-select", "pin", "pin-active-low"])),
    }
    kind = draw(st.sampled_from(["chain", "addressed", "registers"]))
    layout = " ".join(draw(st.permutations(fields + ["address[2:0]"] * (kind == "addressed"))))
    if kind == "registers":
        frame = draw(st.permutations(["address[2:0]", "register[5:0]", "data[6:0]"]))
        chip |= {"frame": " ".join(frame), "registers": [{"at": 3, "value": layout}]}
    else:
        chip["word"] = layout
    elements = draw(st.permutations(range(draw(st.integers(1, 6)))))
    return board_of({"chip": "c", "elements": elements}, elements=len(elements), chips={"c": chip})


@given(any_board(), st.integers(0, 1000))
def test_any_codes_reach_any_described_board(profile, seed):
    assert_round_trip(Wired(profile), seed)
