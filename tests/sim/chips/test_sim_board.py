"""The simulated chips, driven with bytes written out from the register maps."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.hal.wired import SPI_BOARDS, Wired, board_of, random_codes
from ttdctl.errors import HardwareError
from ttdctl.profiles import built_in_names, load_profile
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.chips.board import KNOWN_PARTS

X_BAND = load_profile("xband8-adar")
ADAR1000_START = "003860 002E7F 003120 0010FF 0011FF 0012FF 0013FF"


def send(bus, frames, chip_select=0):
    for frame in frames.split():
        bus.select(chip_select)
        answer = bus.exchange(bytes.fromhex(frame))
        bus.deselect(chip_select)
    return answer[-1]


def one_kind(name, change=None):
    band = ("18 GHz", "21 GHz") if name.startswith("adar3000") else ("10 GHz", "11 GHz")
    placements = [{"chip": name, "elements": "0-7"}]
    chips = {name: {"extends": name, **change}} if change else {}
    if name == "pe43705":  # it cannot steer, and cannot share its bus
        return load_profile("sband8-phase")
    return board_of(*placements, elements=8, band=band, chips=chips)


def test_a_chain_applies_on_the_rising_edge_and_keeps_what_a_short_frame_leaves():
    board = SimBoard(load_profile("ttd16-28ghz"))
    bus = board.buses["main"]
    bus.select(0)
    bus.exchange(b"\x90")
    bus.exchange(b"\x19")
    assert not board.applied().on.any()
    bus.deselect(0)
    send(bus, "8001")
    on, delay, phase, _ = board.applied()
    assert (on[:3].tolist(), delay[:2].tolist(), phase[1]) == ([True, True, False], [1, 25], 16)
    assert list(board.frames) == [("main", 0, b"\x90\x19"), ("main", 0, b"\x80\x01")]


def test_adar4001_waits_for_spi_control_and_its_update():
    board = SimBoard(X_BAND)
    bus = board.buses["delay"]
    assert send(bus, "840500") == 0xFF
    assert (send(bus, "0400BD 840500"), send(bus, "840400")) == (0x40, 0x01)
    send(bus, "050219 044201 044200")
    assert not board.applied().delay.any()
    send(bus, "044001 040801 050277 040800 044201 044200")  # the same address on the RAM page
    assert board.applied().delay.tolist() == [0, 0, 0, 0, 0, 25, 0, 0]


def test_adar1000_flags_an_unknown_pair_and_gives_no_beam():
    board = SimBoard(X_BAND)
    send(board.buses["phase"], f"{ADAR1000_START} 001436 001535 002801")
    assert board.applied().phase[0] == 16
    assert board.applied().on.tolist() == [True] + [False] * 7
    assert "channel 1 has the unknown I/Q pair 00 00" in board.complaints[0]


def test_adar1000_refuses_a_stored_beam_in_three_frames():
    board = SimBoard(X_BAND)
    send(board.buses["phase"], "1058FF 105936 105A35")
    assert "must share one chip select" in board.complaints[0]


def test_adar1000_chips_all_drive_the_line_after_a_write_to_chip_0():
    board = SimBoard(X_BAND)
    assert send(board.buses["phase"], "000AAD 000018 800A00") != 0xAD
    assert "2 chips drive the data line" in board.complaints[0]


def test_every_built_in_chip_has_a_model_of_its_own():
    # The tr64 chip is our own design: its file is all that there is to model it from.
    assert sorted(KNOWN_PARTS) == [n for n in built_in_names("chip") if not n.startswith("tr64")]


@pytest.mark.parametrize("name", KNOWN_PARTS)
def test_each_built_in_chip_file_agrees_with_its_model(name):
    rig = Wired(one_kind(name))
    for seed in range(20):
        codes = random_codes(rig.profile, seed)
        rig.driver.apply(codes)
        assert rig.applied() == codes
    assert not rig.board.complaints


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("ttd16-element", {"word": "on 0 delay phase"}),
        ("maps-010164", {"spi": {"bit_order": "lsb-first"}}),
        ("pe44820", {"word": "address[3:0] 0 phase"}),
        ("adar4000-254ps", {"delay": {"offset": 0}}),
        ("adar4000", {"update": [{"write": 0x043, "value": 1}]}),
        ("adar3000", {"init": []}),
        ("adar1000-rx", {"registers": [{"at": 0x016, "channel_stride": 2, "value": "phase"}]}),
        ("adar1000-tx", {"update_all": [{"write": 0x828, "value": 1, "to": 0}]}),
    ],
)
def test_a_mistake_in_a_chip_file_shows(name, mistake):
    rig = Wired(one_kind(name, mistake), silicon=one_kind(name))
    codes = random_codes(rig.profile, 0)
    rig.driver.apply(codes)
    assert rig.applied() != codes or rig.board.complaints


def test_reads_without_their_preamble_fail():
    rig = Wired(one_kind("adar1000-rx", {"before_read": []}), silicon=one_kind("adar1000-rx"))
    with pytest.raises(HardwareError, match="reads FF"):
        rig.driver.check_identity()


PROFILES = [
    *map(load_profile, SPI_BOARDS),
    *(one_kind(name, {"source": "a copy"}) for name in ("adar1000-rx", "adar4000", "pe44820")),
]


@given(st.sampled_from(PROFILES), st.lists(st.binary(max_size=9), max_size=12))
def test_chips_survive_any_bytes_and_start_again(profile, junk):
    rig = Wired(profile)
    for bus in rig.board.buses.values():
        bus.exchange(b"nobody is selected")
        send(bus, "00", chip_select=7)
        for frame in (*junk, bytes(300)):
            bus.select(0)
            assert len(bus.exchange(frame)) == len(frame)
            bus.deselect(0)
        bus.set_latch(True)
    rig.board.applied()
    codes = random_codes(profile, 0)
    for chip in rig.board.chips if rig.board.harm else ():
        chip.bring_up()  # the junk reached a switch, which only the owner may put back
    rig.driver.apply(codes)
    assert rig.applied() == codes
