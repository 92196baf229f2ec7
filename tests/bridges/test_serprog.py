from functools import partial

import pytest

from tests.bridges.rig import REFERENCE_UPDATE, SERPROGS, Rig, needs
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError
from ttdctl.sim.bridges.serprog import PICO_COMMANDS, SerprogFirmware


def write(data):
    return bytes([0x13, len(data), 0, 0, 0, 0, 0]) + data


def rig_with(bus_needs=None, settings=None, chip_selects=1, **traits):
    firmware = partial(type("Variant", (SerprogFirmware,), traits), chip_selects=chip_selects)
    return Rig("serprog", bus_needs, firmware=firmware, **settings or {})


@pytest.mark.parametrize("kind", SERPROGS)
def test_writes_and_reads_are_the_protocols_bytes(kind):
    rig = Rig(kind, miso=b"\xad").open()
    rig.bridge.run([Frame(bytes.fromhex("001436"))])
    assert b"".join(rig.wire.requests).hex(" ") == "10 01 13 03 00 00 00 00 00 00 14 36 10 01"
    assert rig.bridge.run([Frame(bytes.fromhex("800a"), read=1)]) == [b"\xad"]
    assert "13 02 00 00 01 00 00 80 0a" in b"".join(rig.wire.requests).hex(" ")


def test_the_stock_pico_is_sent_only_commands_that_it_lists_and_one_that_nothing_has():
    rig = Rig("serprog")
    rig.bridge.open()
    assert bytes.fromhex("063f003d") + bytes(29) in b"".join(rig.wire.replies)
    assert {request[0] for request in rig.wire.requests} <= PICO_COMMANDS | {0xFF}
    assert any(request.hex(" ").startswith("14 40 42 0f 00") for request in rig.wire.requests)


@pytest.mark.parametrize("kind", SERPROGS)
def test_nothing_follows_an_operations_data_until_it_is_answered(kind):
    rig = Rig(kind).open()
    rig.bridge.run([Frame(bytes([0x82, register, 0x99])) for register in range(100)])
    assert len(rig.probe.frames) == 100
    assert not any(b"\x99" in request[:-1] for request in rig.wire.requests)


def test_the_stock_pico_puts_bytes_that_follow_the_data_in_front_of_the_next_frame():
    rig = Rig("pico-serprog")
    assert rig.device.receive(write(b"\x90\x19") + b"\x10\x01") == b"\x06"
    rig.device.connected()
    rig.device.receive(write(b"\xaa\xbb\xcc"))
    assert rig.probe.frames == [(0, b"\x90\x19"), (0, b"\x10\x01\xaa")]


def test_stm32_vserprog_clocks_out_bytes_that_follow_the_data_and_hangs():
    rig = Rig("stm32-vserprog")
    assert rig.device.receive(write(b"\x90\x19") + b"\x10\x01") == b""
    with pytest.raises(LinkError, match="unplug"):
        rig.bridge.open()
    rig.device.replug()
    assert rig.probe.frames[0][1].startswith(b"\x90\x19\x10\x01\x00")


@pytest.mark.parametrize("left", [b"\x10", b"\x10\x01", bytes(200)])
def test_bytes_that_an_earlier_program_left_in_the_picos_queue_are_noticed_and_used_up(left):
    rig = Rig("pico-serprog")
    rig.device.receive(write(b"\x2a") + left)
    with pytest.raises(LinkError, match="stray bytes"):
        rig.open().bridge.run([Frame(REFERENCE_UPDATE)])
    rig.bridge.recover()
    rig.bridge.run([Frame(REFERENCE_UPDATE)])
    assert (rig.probe.frames[-1], rig.device.queue) == ((0, REFERENCE_UPDATE), b"")


def test_the_least_firmware_that_will_do():
    rig = rig_with(commands=frozenset({0x00, 0x01, 0x02, 0x10, 0x13, 0x14})).open()
    rig.bridge.run([Frame(b"\x2a")])
    assert rig.probe.frames == [(0, b"\x2a")]


@pytest.mark.parametrize(
    ("bus", "firmware", "message"),
    [
        ({}, {"commands": PICO_COMMANDS - {0x13}}, "has no SPI"),
        ({}, {"commands": PICO_COMMANDS - {0x14}}, "cannot set its clock"),
        ({"max_clock_hz": 1e5}, {"slowest_hz": 125_000}, "gives 125 kHz, above the chips' limit"),
        ({"chip_selects": 2}, {}, "has only one chip select"),
        ({"chip_selects": 3}, {"chip_selects": 2}, "refused chip select 2"),
        (
            {"longest_frame_bytes": 257},
            {"commands": PICO_COMMANDS | {8}, "max_write_bytes": 256},
            "at most 256 bytes",
        ),
    ],
)
def test_what_only_the_firmware_knows_is_refused_before_any_transfer(bus, firmware, message):
    rig = rig_with(needs(**bus), {"chip_selects": 4}, **firmware)
    with pytest.raises(HardwareError, match=message):
        rig.bridge.open()
    assert rig.probe.events == []
    with pytest.raises(LinkError, match="closed"):
        rig.bridge.run([Frame(b"\x2a")])


def test_what_an_earlier_client_left_is_set_again():
    rig = rig_with(chip_selects=2)
    rig.device.receive(bytes.fromhex("16 01 15 00"))  # another chip select, and the drivers off
    rig.open().bridge.run([Frame(b"\x2a")])
    assert rig.probe.frames == [(0, b"\x2a")]
