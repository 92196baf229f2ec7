from functools import partial

import pytest

from tests.bridges.rig import REFERENCE_UPDATE, Rig, needs
from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError
from ttdctl.sim.bridges.spidriver import SpiDriverFirmware


def test_write_and_latch_are_the_protocols_bytes():
    rig = Rig("spidriver", needs(latch_pin=True)).open()
    rig.bridge.run([Frame(bytes.fromhex("001436")), LatchPulse()])
    without_status = b"".join(request.removesuffix(b"?") for request in rig.wire.requests)
    assert without_status.hex(" ") == "73 c2 00 14 36 75 61 01 61 00"
    assert b" 55be " in rig.wire.replies[-1]


def test_pin_b_can_be_the_latch():
    rig = Rig("spidriver", needs(latch_pin=True), latch="B").open()
    rig.bridge.run([LatchPulse()])
    assert rig.wire.requests == [b"b\x01?", b"b\x00?"]


def test_a_full_update_is_two_round_trips():
    rig = Rig("spidriver").open()
    rig.bridge.run([Frame(REFERENCE_UPDATE)])
    assert len(rig.wire.requests) == 2


def test_a_changed_bit_is_caught_by_the_crc_before_chip_select_applies_it():
    rig = Rig("spidriver").open()
    rig.wire.damage_request = lambda request: request.replace(b"\x82", b"\x83")
    with pytest.raises(LinkError, match="its CRC is"):
        rig.bridge.run([Frame(REFERENCE_UPDATE)])
    assert rig.probe.frames == []


def test_nothing_is_sent_while_the_device_talks():
    rig = Rig("spidriver2", needs(latch_pin=True, mode=3)).open()
    rig.bridge.run([Frame(b"\x80", read=130), Frame(bytes(70)), LatchPulse()])
    assert rig.device.bytes_at_risk == 0


@pytest.mark.parametrize("received", [0, 79])
def test_a_silent_or_short_reply_gives_the_port_and_the_counts(received):
    rig = Rig("spidriver").open()
    rig.wire.damage_reply = lambda reply: reply[:received]
    with pytest.raises(LinkTimeoutError, match=f"COM9.*expected 80 bytes.*received {received} "):
        rig.bridge.run([Frame(b"\x2a")])


def test_the_first_version_is_refused_for_another_mode():
    rig = Rig("spidriver2", needs(mode=1), firmware=SpiDriverFirmware)
    with pytest.raises(HardwareError, match="only SPI mode 0"):
        rig.bridge.open()
    assert rig.probe.events == []


def test_a_second_version_left_in_another_mode_is_set_back():
    rig = Rig("spidriver", firmware=partial(SpiDriverFirmware, version=2))
    rig.device.receive(b"m\x03")
    assert rig.open().device.mode == 0
