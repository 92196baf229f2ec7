from functools import partial

import pytest

from tests.bridges.rig import BUS_PIRATES, REFERENCE_UPDATE, Rig, needs
from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.errors import HardwareError
from ttdctl.sim.bridges.buspirate import BusPirateFirmware

V3 = ["buspirate-6.1", "buspirate-8.0"]


@pytest.mark.parametrize("kind", V3)
def test_set_up_write_and_latch_are_the_protocols_bytes_one_command_at_a_time(kind):
    rig = Rig(kind, needs(latch_pin=True))
    rig.bridge.open()
    rig.bridge.run([Frame(bytes.fromhex("001436")), LatchPulse()])
    sent = ", ".join(request.hex(" ") for request in rig.wire.requests)
    assert sent.endswith("49, 63, 8a, 03, 01, 02, 12 00 14 36, 03, 01, 4b, 49, 01")


@pytest.mark.parametrize(("mode", "command"), [(0, 0x8A), (1, 0x88), (2, 0x8E), (3, 0x8C)])
def test_each_mode_is_push_pull(mode, command):
    rig = Rig("buspirate", needs(mode=mode))
    rig.bridge.open()
    assert rig.wire.requests[-3] == bytes([command])


@pytest.mark.parametrize(("kind", "count"), [("buspirate-6.1", 1000), ("buspirate-8.0", 12)])
def test_a_v3_is_overrun_by_commands_that_do_not_wait_for_their_answers(kind, count):
    rig = Rig(kind).open()
    rig.bridge.run([Frame(REFERENCE_UPDATE)] * 40)
    assert not rig.device.is_hung
    assert len(rig.device.receive(b"\x03" * count)) < count
    assert rig.device.is_hung


@pytest.mark.parametrize("bus", [{"mode": 1}, {"latch_pin": True}])
def test_a_bus_pirate_5_is_refused_for_what_it_acknowledges_but_does_not_do(bus):
    rig = Rig("buspirate5", needs(**bus))
    with pytest.raises(HardwareError, match="legacy mode"):
        rig.bridge.open()
    assert rig.probe.events == []


def test_firmware_that_does_not_answer_a_write_only_command_04_works():
    # https://github.com/flashrom/flashrom/issues/231
    rig = Rig("buspirate", firmware=partial(BusPirateFirmware, answers_write_only=False)).open()
    assert rig.device.receive(bytes.fromhex("04 00 01 00 00 2a")) == b""
    rig.bridge.run([Frame(b"\x2b")])
    assert rig.probe.frames[-1] == (0, b"\x2b")


def test_zeros_are_paced_and_stop_at_the_first_answer():
    rig = Rig("buspirate")
    rig.bridge.open()
    assert rig.wire.requests[1:21] == [b"\x00"] * 20
    assert rig.wire.requests[21] != b"\x00"


@pytest.mark.parametrize("kind", BUS_PIRATES)
def test_opening_again_never_leaves_spi_mode_which_would_cut_the_supplies(kind):
    rig = Rig(kind).open()
    rig.bridge.recover()
    assert b"BBIO1" not in b"".join(rig.wire.replies)
    assert rig.device.is_powering


def test_the_supplies_can_be_left_off():
    assert not Rig("buspirate", power=False).open().device.is_powering
