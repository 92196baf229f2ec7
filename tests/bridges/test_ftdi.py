"""pyftdi's own SPI controller runs here, on a simulated MPSSE."""

import pytest

from tests.bridges.rig import bridge_at, needs
from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.errors import HardwareError, LinkError


@pytest.mark.parametrize("is_h_series", [True, False])
def test_the_latch_can_be_any_free_pin(wire_up, is_h_series):
    chip = {"latch_pin": 7, "is_h_series": is_h_series}
    rig = wire_up("ftdi", needs(latch_pin=True), chip=chip, latch="AD7")
    rig.bridge.open()
    rig.bridge.run([Frame(b"\x2a"), LatchPulse()])
    assert rig.probe.events == [False, (0, b"\x2a"), True, False]


def test_a_clock_that_an_older_chip_lacks_is_not_lowered_silently(wire_up):
    rig = wire_up("ftdi", chip={"is_h_series": False}, clock="10 MHz")
    with pytest.raises(HardwareError, match="up to 6 MHz"):
        rig.bridge.open()
    assert rig.probe.frames == []


def test_an_unplugged_chip_is_reported_and_then_recovered(wire_up):
    rig = wire_up("ftdi")
    rig.bridge.open()
    rig.device.is_plugged_in = False
    with pytest.raises(LinkError, match="232h.*the transfer failed"):
        rig.bridge.run([Frame(b"\x2a")])
    with pytest.raises(LinkError, match="cannot open it.*libusb"):
        rig.bridge.recover()
    rig.device.is_plugged_in = True
    rig.bridge.recover()
    rig.bridge.run([Frame(b"\x2a")])
    assert rig.probe.frames == [(0, b"\x2a")]


def test_a_short_read_is_an_error(wire_up, monkeypatch):
    rig = wire_up("ftdi")
    rig.bridge.open()
    monkeypatch.setattr(rig.device, "read_data_bytes", lambda *_: bytearray(1))
    with pytest.raises(LinkError, match="expected 2 bytes, and received 1"):
        rig.bridge.run([Frame(b"\x80", read=2)])


def test_one_chip_has_one_holder(wire_up):
    rig = wire_up("ftdi")
    rig.bridge.open()
    with pytest.raises(HardwareError, match="in use"):
        bridge_at("ftdi", rig.port).open()
