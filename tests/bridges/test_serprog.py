from functools import partial

import pytest

from tests.bridges.rig import REFERENCE_UPDATE, Rig, needs
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError
from ttdctl.sim.bridges.serprog import PICO_COMMANDS, SerprogFirmware


def rig_with(bus_needs=None, settings=None, **firmware):
    return Rig(
        "serprog", bus_needs, firmware=partial(SerprogFirmware, **firmware), **settings or {}
    )


def test_writes_and_reads_are_the_protocols_bytes():
    rig = Rig("serprog", miso=b"\xad").open()
    rig.bridge.run([Frame(bytes.fromhex("001436"))])
    assert rig.bridge.run([Frame(bytes.fromhex("800a"), read=1)]) == [b"\xad"]
    assert rig.wire.requests[0].hex(" ") == "13 03 00 00 00 00 00 00 14 36 10 01"
    assert rig.wire.requests[1].hex(" ").startswith("13 02 00 00 01 00 00 80 0a 10")


def test_the_stock_pico_is_sent_only_commands_that_it_lists():
    rig = Rig("serprog")
    rig.bridge.open()
    assert rig.wire.replies[1][1:33] == bytes.fromhex("3f003d") + bytes(29)
    assert {request[0] for request in rig.wire.requests} <= PICO_COMMANDS
    assert any(request.hex(" ").startswith("14 40 42 0f 00") for request in rig.wire.requests)


def test_a_full_update_is_one_round_trip():
    # https://github.com/missionpinball/mpf/issues/1040
    rig = Rig("serprog").open()
    rig.bridge.run([Frame(REFERENCE_UPDATE)])
    assert len(rig.wire.requests) == 1


def test_register_writes_are_batched_in_small_chunks():
    rig = Rig("serprog").open()
    rig.bridge.run([Frame(bytes([2, register, 0x19])) for register in range(100)])
    assert len(rig.wire.requests) == 2
    assert len(rig.probe.frames) == 100


@pytest.mark.parametrize(
    ("firmware", "trips"),
    [({"serial_buffer_bytes": 64}, 2), ({"commands": PICO_COMMANDS - {4}}, 12)],
)
def test_a_small_or_unknown_serial_buffer_is_not_overrun(firmware, trips):
    rig = rig_with(**firmware).open()
    rig.bridge.run([Frame(b"\x00\x14\x36")] * 12)
    assert len(rig.wire.requests) == trips
    assert max(map(len, rig.wire.requests)) <= 64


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
