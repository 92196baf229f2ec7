"""Bytes worked out from published register maps. Each string is one chip-select frame."""

import csv
import math
from pathlib import Path

import pytest

from tests.hal.wired import Wired, board_of, show
from ttdctl.controllers.spi.driver import preview
from ttdctl.profiles import load_profile

KA_BAND = ("18 GHz", "21 GHz")


def chips(chip, elements=4, *, band=("10 GHz", "11 GHz"), **placement):
    placement = {"chip": chip, "elements": f"0-{elements - 1}", "read_back": False, **placement}
    return Wired(board_of(placement, elements=elements, band=band))


def code_for(stage, value):
    (code,) = (code for code, v in enumerate(stage.values) if math.isclose(v, value, rel_tol=1e-6))
    return code


def frames(text):
    return [frame.strip() for frame in text.split("|")]


def test_reference_board_sends_element_15_first_in_one_frame():
    rig = Wired(load_profile("ttd16-28ghz"))
    delay, phase = code_for(rig.profile.delay, 100e-12), code_for(rig.profile.phase, math.pi / 2)
    sent = rig.change(delay={15: delay, 0: 255}, phase={15: phase, 0: 63}, on={1: 0})
    assert sent == ["90 19 " + "80 00 " * 13 + "00 00 BF FF"]


def test_adar4000_100_ps_in_the_long_range():
    rig = chips("adar4000")
    sent = rig.change(delay={0: code_for(rig.profile.delay, 100e-12)})
    assert sent == frames("01 00 19 | 00 42 01 | 00 42 00")


@pytest.mark.parametrize("chip", ["adar4000-254ps", "adar4001-254ps"])
def test_adar4000_100_ps_in_the_fine_range(chip):
    rig = chips(chip)
    sent = rig.change(delay={1: code_for(rig.profile.delay, 100e-12)})
    assert sent == frames("01 02 B2 | 00 42 01 | 00 42 00")
    assert rig.profile.delay.values[-1] == pytest.approx(254e-12, abs=1e-18)


def test_adar4000_chip_3_element_3_at_508_ps_and_3_db():
    rig = chips("adar4001", 16)
    delay, gain = code_for(rig.profile.delay, 508e-12), code_for(rig.profile.gain, -3)
    sent = rig.change(delay={15: delay}, gain={15: gain})
    assert sent == frames("0D 06 7F | 0D 07 06 | 0C 42 01 | 0C 42 00")


def test_adar4000_start_up():
    rig = chips("adar4000", read_back=True)
    assert rig.sent(rig.driver.check_identity) == frames("00 00 3C | 80 05 00 | 80 04 00")
    assert rig.sent(rig.driver.apply, rig.zeros)[:7] == frames(
        "00 00 3C | 80 05 00 | 80 04 00 | 00 40 01 | 00 08 00 | 00 41 00 | 00 11 00"
    )


def test_adar4000_resets_chip_0_first_however_it_is_listed():
    placements = [
        {"chip": "adar4000", "address": 1, "elements": "0-3", "reset": True},
        {"chip": "adar4000", "address": 0, "elements": "4-7", "reset": True},
    ]
    rig = Wired(board_of(*placements, elements=8))
    resets = [frame for frame in rig.sent(rig.driver.apply, rig.zeros) if "00 BD" in frame]
    assert resets == ["00 00 BD"] * 3 + ["04 00 BD"] * 3


def ram_state(rig, codes):
    rig.driver.apply(rig.zeros)
    sent = rig.sent(rig.driver.load_codebook, [rig.zeros, codes])
    assert (sent[0], sent[-1]) == ("00 08 01", "00 08 00")
    second_state = sent[8:-1]
    assert [frame[:5] for frame in second_state] == [f"01 {7 + i:02X}" for i in range(7)]
    return " ".join(frame[6:] for frame in second_state)


def test_adar4000_packs_delays_into_a_ram_state():
    rig = chips("adar4000")
    delays = {e: code_for(rig.profile.delay, e * 100e-12) for e in range(4)}
    assert ram_state(rig, rig.codes(delay=delays)) == "00 00 64 03 20 12 C0"


def test_adar4000_packs_raw_bytes_of_both_ranges_into_a_ram_state():
    raw = {"extends": "adar4000", "delay": {"bits": 8}}  # makes the range bit part of the code
    placement = {"chip": "raw", "elements": "0-3"}
    rig = Wired(board_of(placement, elements=4, chips={"raw": raw}))
    codes = rig.zeros.replace(delay=[0x19, 0xB2, 0x7F, 0x80], gain=[0x06, 0x00, 0x3F, 0x01])
    assert ram_state(rig, codes) == "19 1A C8 07 FF E0 01"


def test_adar3000_start_up_of_chip_1():
    rig = chips("adar3000", address=1, band=KA_BAND, read_back=True, reset=True)
    assert rig.sent(rig.driver.apply, rig.zeros)[:21] == (
        ["00 00 BD", "wait 100 us"] * 3
        + ["04 01 02", "wait 100 us"] * 3
        + frames("00 00 3C | 04 0A AD | 84 0A 00 | 04 0A EA | 84 0A 00 | 84 03 00")
        + frames("04 08 00 | 04 30 01 | 04 15 00")
    )


def test_adar3000_resets_the_bus_once_and_before_any_chip_is_set_up():
    rig = chips("adar3000", 8, band=KA_BAND, reset=True)
    sent = [frame for frame in rig.sent(rig.driver.apply, rig.zeros) if "wait" not in frame]
    assert sent[:3] == ["00 00 BD"] * 3
    assert "00 00 BD" not in sent[3:]


def test_adar3000_chip_1_beam_1_element_2_at_17_3_ps():
    rig = chips("adar3000-beam1", address=1, band=KA_BAND)
    sent = rig.change(delay={2: code_for(rig.profile.delay, 17.3e-12)})
    assert sent == frames("05 0C 14 | 04 33 02")


def at_degrees(rig, element, degrees):
    return {element: code_for(rig.profile.phase, math.radians(degrees))}


def test_adar1000_receive_channel_1_at_45_degrees():
    rig = chips("adar1000-rx")
    assert rig.change(phase=at_degrees(rig, 0, 45)) == frames("00 14 36 | 00 15 35 | 00 28 01")


def test_adar1000_chip_2_channel_4_at_270_degrees_is_applied_on_all_chips():
    rig = chips("adar1000-rx", 16)
    assert rig.change(phase=at_degrees(rig, 11, 270)) == frames("40 1A 01 | 40 1B 1D | 08 28 01")


def test_adar1000_chip_1_transmit_channel_2_at_90_degrees():
    rig = chips("adar1000-tx", address=1)
    assert rig.change(phase=at_degrees(rig, 1, 90)) == frames("20 22 21 | 20 23 3D | 20 28 02")


def test_adar1000_reads_let_only_one_chip_drive_the_data_line():
    rig = chips("adar1000-rx", 8, read_back=True)
    sent = " | ".join(rig.sent(rig.driver.check_identity))
    assert "20 00 18 | A0 0A 00 | 20 00 00" in sent
    assert "00 00 18 | 20 00 00 | 40 00 00 | 60 00 00 | 80 0A 00 | 00 00 00" in sent
    assert not rig.board.complaints


def test_adar1000_receive_start_up():
    rig = chips("adar1000-rx", bias="none", switch=0x90)
    assert rig.sent(rig.driver.apply, rig.zeros) == frames(
        "00 00 00 | 00 0A AD | 00 38 60 | 04 01 02 | 04 00 55 | 00 38 60 | 00 2E 7F | 00 34 08 |"
        "00 35 55 | 00 31 B0 | 00 10 FF | 00 11 FF | 00 12 FF | 00 13 FF |"
        "00 14 3F | 00 15 20 | 00 16 3F | 00 17 20 | 00 18 3F | 00 19 20 | 00 1A 3F | 00 1B 20 |"
        "00 2E 7F | 00 28 01"
    )


def test_adar1000_transmit_start_up_leaves_external_bias_alone():
    rig = chips("adar1000-tx", switch=0x02)
    sent = rig.sent(rig.driver.apply, rig.zeros)
    assert "00 2F 7F | 00 36 2D | 00 37 06 | 00 31 42" in " | ".join(sent)
    bias = {f"00 {register:02X}" for register in (*range(0x29, 0x2E), *range(0x46, 0x4B))}
    assert not bias & {frame[:5] for frame in sent}


def test_adar1000_stores_a_beam_under_one_chip_select_and_selects_it():
    """https://github.com/analogdevicesinc/linux/pull/1154"""
    rig = chips("adar1000-rx", bias="none")
    rig.driver.apply(rig.zeros)
    codebook = [rig.zeros] * 5 + [rig.codes(phase=at_degrees(rig, 2, 45))]
    sent = rig.sent(rig.driver.load_codebook, codebook)
    assert sent[0] == "00 00 24"
    assert "10 58 FF 36 35" in sent
    assert rig.sent(rig.driver.select, 5) == frames(
        "00 38 21 | 00 3D 85 | 00 3E 85 | 00 3F 85 | 00 40 85 | FF | 00 28 01"
    )


def test_adar1000_channels_land_on_their_own_registers():
    """https://github.com/NawfalMotii79/PLFM_RADAR/issues/90"""
    rig = chips("adar1000-rx")
    assert rig.change(phase={0: 16, 1: 32, 2: 65, 3: 96}) == frames(
        "00 14 36 | 00 15 35 | 00 16 21 | 00 17 3D | 00 18 1F | 00 19 01 | 00 1A 01 | 00 1B 1D |"
        "00 28 01"
    )
    assert rig.change(on={0: 0}) == frames("00 2E 3F | 00 28 01")
    assert rig.change(on={3: 0}) == frames("00 2E 77 | 00 28 01")


@pytest.mark.parametrize(("chip", "register"), [("adar1000-rx", 0x14), ("adar1000-tx", 0x20)])
def test_adar1000_sends_the_vendors_pair_for_every_phase(chip, register):
    """Public copies have been empty, or wrong in rows 65 and 73."""
    lines = Path(__file__).with_name("adar1000_phases.csv").read_text(encoding="utf-8").splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert len({(row["i_hex"], row["q_hex"]) for row in rows}) == 128
    rig = chips(chip)
    for row in rows:
        codes = rig.codes(phase=at_degrees(rig, 0, float(row["phase_deg"])))
        sent = [show(step) for step in preview(rig.profile, codes)["main"]]
        assert f"00 {register:02X} {row['i_hex'][2:]}" in sent
        assert f"00 {register + 1:02X} {row['q_hex'][2:]}" in sent
        rig.driver.apply(codes)
        assert rig.applied() == codes


@pytest.mark.parametrize(
    ("degrees", "address", "expected"),
    [(1.40625, 0, "10 00"), (90, 0, "00 50"), (146 * 1.40625, 3, "09 2C")],
)
def test_pe44820_lags(degrees, address, expected):
    rig = chips("pe44820", 4)
    assert rig.change(phase=at_degrees(rig, address, -degrees)) == [expected]


@pytest.mark.parametrize(("degrees", "expected"), [(5.625, "01"), (90, "10"), (354.375, "3F")])
def test_maps_010164(degrees, expected):
    rig = chips("maps-010164", 1)
    assert rig.change(phase=at_degrees(rig, 0, degrees)) == [expected]


def test_maps_010164_chain_is_padded_only_at_its_front():
    assert chips("maps-010164", 2).change(phase={1: 0x10, 0: 0x3F}) == ["04 3F"]


@pytest.mark.parametrize(("db", "address", "expected"), [(18.5, 3, "52 C0"), (0.25, 0, "80 00")])
def test_pe43705(db, address, expected):
    rig = Wired(load_profile("sband8-phase"))
    assert rig.change(gain={address: code_for(rig.profile.gain, -db)}) == [expected]
