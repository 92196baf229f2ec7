"""Entering and leaving transmit on an ADAR1000. The expected bytes are from its register map."""

from pathlib import Path

import pytest

from tests.hal.test_driver import fail_once
from tests.hal.wired import Wired, random_codes
from ttdctl import HardwareError, Profile, load_profile
from ttdctl.bridges.spi import Frame
from ttdctl.controllers.spi.driver import ArrayDriver
from ttdctl.controllers.spi.traffic import Traffic, left_to_firmware
from ttdctl.errors import FileError, LinkError

BIAS = {"pa": {"on": "-1.1 V", "off": "-1.9 V"}, "lna": "unused", "control": 0x40}
OTHER_BIAS = BIAS | {"pa": {"on": "0 V", "off": "-1.9 V"}}
PANEL = Path(__file__).parents[1] / "formats/profile-v4.yaml"
TX_ON, TX_OFF = "00 31 D2", "00 31 90"  # the board's 0x90; tx_en is 0x40, and tr_spi 0x02


def board(direction="transmit", chips=None, passive=False, **changes):
    placed = {"chip": "adar1000-tx", "elements": "0-7", "switch": 0x92, "bias": BIAS} | changes
    placed = {key: value for key, value in placed.items() if value is not None}
    return Profile.from_dict(
        {
            "geometry": {"elements": 8},
            "band": {"min": "9 GHz", "max": "11 GHz"},
            "modes": {
                "tx": {"direction": direction, "passive": passive, "buses": {"main": [placed]}}
            },
            "chips": chips or {},
        }
    ).in_mode("tx")


@pytest.fixture(scope="module")
def profile():
    return board()


@pytest.fixture
def rig(profile):
    rig = Wired(profile)
    rig.beam = random_codes(profile, 1)
    return rig


def test_a_write_loads_the_beam_and_the_bias_and_does_not_transmit(rig):
    sent = rig.sent(rig.driver.apply, rig.beam)
    assert [frame for frame in sent if frame.startswith("00 31")] == [TX_OFF]
    assert {"00 29 3A", "00 46 65", "00 30 40"} <= set(sent)  # at -18.824 mV a code
    assert not rig.board.is_transmitting
    assert not rig.applied().on.any()


def test_every_gate_of_every_chip_is_read_before_any_chip_transmits(rig):
    rig.driver.apply(rig.beam)
    sent = rig.sent(rig.driver.enter_transmit)
    gates = (0x29, 0x2A, 0x2B, 0x2C, 0x46, 0x47, 0x48, 0x49, 0x30, 0x38)
    reads = {f"{header} {at:02X} 00" for header in ("80", "A0") for at in gates}
    assert reads <= set(sent[: sent.index(TX_ON)])
    assert rig.applied() == rig.beam
    assert TX_OFF in rig.sent(rig.driver.leave_transmit, "main")
    assert not (rig.board.is_transmitting)
    assert not (rig.board.damage)


def test_a_board_that_lost_power_is_biased_again_before_it_transmits(rig):
    rig.driver.apply(rig.beam)
    rig.board.power_cycle()
    rig.driver.enter_transmit()
    assert rig.applied() == rig.beam
    assert not rig.board.damage


def test_a_gate_that_will_not_hold_its_voltage_keeps_every_chip_out_of_transmit(rig):
    rig.driver.apply(rig.beam)
    rig.board.chips[1].registers[0x02B] = 0
    rig.bridges["main"].tamper = lambda steps: [s for s in steps if s != Frame(b"\x20\x2b\x3a", 0)]
    with pytest.raises(HardwareError, match="0x02b"):
        rig.driver.enter_transmit()
    assert not (rig.board.is_transmitting)
    assert not (rig.board.damage)


def test_the_simulator_destroys_amplifiers_that_transmit_before_their_bias(rig):
    rig.bridges["main"].run([Frame(bytes.fromhex(TX_ON), 0)])
    assert "elements [0, 1, 2, 3]" in rig.board.damage[0]
    rig.driver.apply(rig.zeros)
    rig.driver.enter_transmit()
    assert rig.applied().on.tolist() == [False] * 4 + [True] * 4


def test_a_chip_that_does_not_answer_is_not_taken_to_have_left_and_the_other_leaves(rig):
    rig.driver.apply(rig.beam)
    rig.driver.enter_transmit()
    rig.board.chips[0].answer = lambda _: None
    with pytest.raises(HardwareError):
        rig.driver.leave_transmit("main")
    assert rig.board.chips[1].registers[0x031] == 0x90


def test_start_up_leaves_an_earlier_programs_transmit_before_it_changes_the_bias(rig):
    sent = rig.sent(rig.driver.apply, rig.beam)
    assert sent.index("20 31 90") < sent.index("00 46 65")


def receiving(**changes):
    """Return the same board with a receive mode too, and in that mode."""
    keys = board().document
    placed = {"chip": "adar1000-rx", "elements": "0-7", "switch": 0x90, "bias": BIAS} | changes
    placed = {key: value for key, value in placed.items() if value is not None}
    keys["modes"]["rx"] = {"direction": "receive", "buses": {"main": [placed]}}
    return Profile.from_dict(keys).in_mode("rx")


def test_a_receive_mode_leaves_an_earlier_programs_transmit_before_it_changes_the_bias(rig):
    rig.driver.apply(rig.beam)
    rig.driver.enter_transmit()
    profile = receiving(bias=OTHER_BIAS)
    sent = rig.sent(ArrayDriver(profile, rig.bridges).apply, rig.zeros)
    assert not rig.board.damage
    assert sent.index("A0 31 00") < sent.index("00 29 00")  # the last chip has confirmed it
    exported = [step.data.hex(" ") for _, step in Traffic(profile).start if isinstance(step, Frame)]
    assert exported.index("20 31 90") < exported.index("00 29 00")


@pytest.mark.parametrize("changes", [{}, {"bias": None}, {"switch": None, "bias": OTHER_BIAS}])
def test_a_receive_mode_with_no_other_bias_or_no_switch_has_nothing_to_leave_first(changes):
    rig = Wired(receiving(**changes))
    assert sum(frame.startswith("00 31") for frame in rig.sent(rig.driver.apply, rig.zeros)) == 1


def test_exported_traffic_never_transmits_and_says_so(profile):
    writes = [step.data for _, step in Traffic(profile).start if isinstance(step, Frame)]
    assert {data[2] for data in writes if data[1:2] == b"\x31"} == {0x90}
    assert "out of transmit" in left_to_firmware(profile)[-1]


def own_chip(**keys):
    own = {"version": 3, "extends": "adar1000-tx"} | keys
    return {"chip": "own", "chips": {"own": own}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bias": None}, "State the 'bias'"),
        ({"switch": None}, "State the 'switch'"),
        ({"read_back": False}, "Wire its data output"),
        ({"bias": BIAS | {"control": 0x00}}, "would not follow the T/R state. Try 0x40"),
        ({"passive": True}, "Remove 'passive'"),
        ({"direction": "receive"}, "transmits, and this mode receives"),
        ({"chip": "adar1000-rx", "switch": 0x90}, "how it starts and stops transmitting"),
        (own_chip(transmit={"leave": [{"write": 0x031, "value": 0}]}), "nothing confirms 'leave'"),
        (
            own_chip(transmit={"leave": [{"write": 0x032, "value": 0, "mask": 1}]}),
            "which nothing states",
        ),
        (own_chip(identity=[]), "a dead link"),
        (own_chip(identity=[{"read": 0x003, "expect": 0x00}]), "a dead link"),
        (own_chip(identity=[{"read": 0x003, "expect": 0x01, "warn": True}]), "a dead link"),
    ],
)
def test_a_mode_that_could_not_transmit_safely_is_refused(changes, cause):
    with pytest.raises(FileError, match=cause):
        board(**changes)


@pytest.mark.parametrize("older", [{}, {"version": 2}])
def test_an_older_file_cannot_bring_a_transmitter_into_a_receive_mode(older):
    with pytest.raises(FileError, match="version: 3"):
        board("receive", {"own": {"extends": "adar1000-tx"} | older}, chip="own")


def test_a_link_error_while_reading_the_temperature_has_the_bias_written_again():
    rig = Wired(load_profile(PANEL, mode="tx-h"))
    rig.driver.apply(beam := random_codes(rig.profile, 1))
    rig.driver.enter_transmit()
    junk = bytes([0x00, 0x10, 0xFF])  # lands in the first gate's register
    fail_once(rig.bridges["main"], LinkError("Lost step."), junk=junk)
    rig.driver.read_temperatures_c()
    assert rig.board.chips[0].registers[0x010] == 80  # -0.8 V
    assert rig.board.is_transmitting
    assert rig.applied() == beam


def test_a_loss_of_power_found_while_reading_the_temperature_has_the_bias_written_again():
    rig = Wired(load_profile(PANEL, mode="tx-h"))
    rig.driver.apply(beam := random_codes(rig.profile, 1))
    rig.driver.enter_transmit()
    rig.board.power_cycle()
    rig.driver.read_temperatures_c()
    assert rig.board.is_transmitting
    assert rig.applied() == beam
    assert not rig.board.damage


def test_leaving_does_not_hide_a_loss_of_power_from_the_next_write(rig):
    rig.driver.apply(rig.beam)
    rig.driver.enter_transmit()
    rig.board.power_cycle()
    rig.driver.leave_transmit("main")
    assert "00 29 3A" in rig.sent(rig.driver.apply, rig.zeros)  # the first gate's bias
