"""Selecting and stepping stored beams over SPI. Expected bytes come from the register maps."""

import pytest

from tests.hal.wired import Wired, board_of, random_codes
from ttdctl.controllers.spi.driver import ArrayDriver
from ttdctl.profiles import load_profile

CHIPS = ["adar1000-rx", "adar1000-tx", "adar4000", "adar3000", "adar3000-beam1", "adar3000-beam3"]


def loaded(chip, beams=4, elements=8, chips=None):
    band = ("18 GHz", "19 GHz") if "3000" in chip else ("10 GHz", "11 GHz")
    placed = {"chip": chip, "elements": f"0-{elements - 1}"}
    if "1000" in chip:
        placed["switch"] = 0x02 if "tx" in chip else 0x00
    rig = Wired(board_of(placed, elements=elements, band=band, chips=chips))
    codebook = [random_codes(rig.profile, seed) for seed in range(beams)]
    rig.driver.load_codebook(codebook)
    return rig, codebook


@pytest.mark.parametrize("is_edited", [False, True])
@pytest.mark.parametrize("chip", CHIPS)
def test_steps_selects_and_writes_in_any_order(chip, is_edited):
    edited = {chip: {"version": 2, "extends": chip, "spi": {"max_clock": "500 kHz"}}}
    rig, codebook = loaded(chip, chips=edited if is_edited else None)
    moves = "s0 s1 s2 s3 s0 =2 s3 s0 s1 write s2 s3 load s0 s1 =0 =3 s0"  # s steps, = selects
    for move in moves.split():
        if move == "write":
            rig.driver.apply(wanted := rig.zeros)
        elif move == "load":
            rig.driver.load_codebook(codebook := codebook[::-1])
        else:
            (rig.driver.step if move[0] == "s" else rig.driver.select)(int(move[1]))
            wanted = codebook[int(move[1])]
        assert rig.applied() == rig.driver.codes == wanted, move
    assert not rig.board.complaints


@pytest.mark.parametrize(
    ("chip", "frames"),
    [
        ("adar1000-rx", ["FF", "00 28 01"]),
        ("adar3000", ["80 15 00", "00 33 01"]),
        ("adar4000", ["80 11 00", "00 42 01", "00 42 00"]),
    ],
)
def test_a_step_sends_no_index_even_where_it_wraps(chip, frames):
    rig, codebook = loaded(chip, elements=4)
    rig.driver.load_codebook([codes.replace(on=[1] * 4) for codes in codebook])
    rig.driver.step(0)
    assert [rig.sent(rig.driver.step, index) for index in (1, 2, 3, 0)] == [frames] * 4


@pytest.mark.parametrize("loses_power", [False, True])
def test_a_new_driver_takes_over_and_writes_only_the_beam_that_it_needs(loses_power):
    rig = Wired(load_profile("ku8-delay"))
    codebook = [random_codes(rig.profile, seed) for seed in range(64)]
    rig.driver.load_codebook(codebook)
    if loses_power:
        rig.board.power_cycle()
    rig.driver = ArrayDriver(rig.profile, rig.bridges)
    assert rig.sent(rig.driver.recall_codebook, codebook) == []
    assert len(rig.sent(rig.driver.select, 40)) < 60  # a whole load is 900 frames
    assert rig.applied() == codebook[40]
    rig.driver.step(41)
    assert rig.applied() == codebook[41]


def test_stepping_survives_a_loss_of_power():
    rig, codebook = loaded("adar4000")
    rig.driver.step(0)
    rig.board.power_cycle()
    for index in (1, 2, 3, 0, 1, 2):
        rig.driver.step(index)
        assert rig.applied() == codebook[index]


DELAY, GAIN = (
    {"at": 0x108 + at, "channel_stride": 2, "value": name}
    for at, name in enumerate(("delay", "gain"))
)
FEWER_BEAMS = {"beams": 32, "select": [{"at": 0x130, "value": "beam[4:0]"}]}


@pytest.mark.parametrize(
    ("chip", "stored_beams"),
    [
        ({"extends": "adar3000", "gain": None, "registers": [DELAY]}, 0),
        ({"extends": "adar3000", "version": 1, "registers": [DELAY, GAIN]}, 0),  # beam 1's
        ({"extends": "adar4001", "beam_ram": FEWER_BEAMS}, 32),
    ],
)
def test_a_version_1_chip_inherits_no_ram_or_sequencer_that_it_never_knew(chip, stored_beams):
    placed, band = {"chip": "own", "elements": "0-3"}, ("17.8 GHz", "18 GHz")
    profile = board_of(placed, elements=4, band=band, chips={"own": chip})
    assert profile.stored_beams == stored_beams
    ram = profile.buses["main"].parts[0].chip.spec.beam_ram
    assert ram is None or ram.sequencer is None
