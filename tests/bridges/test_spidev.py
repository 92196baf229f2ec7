import pytest

from tests.bridges.rig import REFERENCE_UPDATE, bridge_at, needs
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError


def test_mode_and_clock_are_set_on_every_device_before_its_first_transfer(wire_up):
    # https://github.com/raspberrypi/linux/issues/2259
    rig = wire_up("spidev", needs(mode=3, chip_selects=2))
    rig.bridge.open()
    rig.bridge.run([Frame(b"\x01"), Frame(b"\x01", chip_select=1)])
    assert rig.device.transfers == [(3, 1_000_000)] * 2


def test_a_13_bit_lsb_first_word_needs_nothing_that_a_raspberry_pi_lacks(wire_up):
    # https://github.com/doceme/py-spidev/issues/49
    rig = wire_up("spidev")
    for setting, value in (("lsbfirst", True), ("bits_per_word", 13)):
        with pytest.raises(OSError, match="Invalid argument"):
            setattr(rig.device.SpiDev(), setting, value)
    rig.bridge.open()
    rig.bridge.run([Frame(bytes.fromhex("092c"))])  # a PE44820 at address 3, code 146
    assert rig.probe.frames == [(0, bytes.fromhex("092c"))]


def test_a_stored_beam_is_the_same_the_second_time(wire_up):
    rig = wire_up("spidev", miso=b"\xee")  # which xfer2 writes over the list that it is given
    beam = [Frame(REFERENCE_UPDATE)]
    rig.bridge.open()
    rig.bridge.run(beam)
    rig.bridge.run(beam)
    assert rig.probe.frames == [(0, REFERENCE_UPDATE)] * 2


def test_a_missing_device_is_named_and_the_others_are_released(wire_up):
    rig = wire_up("spidev", needs(chip_selects=3))
    with pytest.raises(HardwareError, match="/dev/spidev0.2.*Enable SPI"):
        rig.bridge.open()
    wire_up("spidev").bridge.open()


def test_one_device_has_one_holder(wire_up):
    wire_up("spidev", needs(chip_selects=2)).bridge.open()
    with pytest.raises(HardwareError, match="/dev/spidev0.1 is in use"):
        bridge_at("spidev", "/dev/spidev0.1").open()
