"""What holds for every bridge. Most cases are failures that others have reported in public."""

import logging

import pytest

from tests.bridges.rig import LATCHING, LONGEST_WRITE, REFERENCE_UPDATE, needs
from ttdctl.bridges.spi import Frame, LatchPulse, Pause
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.sim.bridges import FIRMWARES
from ttdctl.sim.bridges.firmware import RawCodeSketch

KINDS = (*FIRMWARES, "ftdi", "spidev")
LATCHING_KINDS = (*LATCHING, "ftdi")
EVERY_BYTE = bytes(range(256))


@pytest.mark.parametrize("kind", KINDS)
def test_every_byte_value_passes_both_ways(wire_up, kind):
    # https://github.com/juhasch/pyBusPirateLite/issues/3
    rig = wire_up(kind)
    rig.bridge.open()
    pieces = [EVERY_BYTE[start : start + 16] for start in range(0, 256, 16)]
    for piece in pieces:
        rig.probe.miso = piece[::-1]
        assert rig.bridge.run([Frame(piece, read=16)]) == [piece[::-1]]
    assert rig.probe.frames == [(0, piece + bytes(16)) for piece in pieces]


@pytest.mark.parametrize("kind", KINDS)
def test_only_frames_that_read_give_a_reply(wire_up, kind):
    rig = wire_up(kind, miso=b"abcd")
    rig.bridge.open()
    steps = [
        Frame(b"\x80\x05", read=1),
        Frame(b"\x00\x42\x01"),
        Pause(1e-4),
        Frame(b"\x80", read=3),
    ]
    assert rig.bridge.run(steps) == [b"c", b"bcd"]
    assert [data.hex() for _, data in rig.probe.frames] == ["800500", "004201", "80000000"]


@pytest.mark.parametrize("size", [1, 15, 16, 17, 63, 64, 65, 4095, 4096])
@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_stays_one_frame_across_chunks(wire_up, kind, size):
    # https://github.com/analogdevicesinc/linux/pull/1154
    rig = wire_up(kind, needs(longest_frame_bytes=size))
    data = (EVERY_BYTE * 17)[7 : 7 + size]
    if size > LONGEST_WRITE.get(kind, size):
        with pytest.raises(HardwareError, match=f"at most {LONGEST_WRITE[kind]} bytes"):
            rig.bridge.open()
        return
    rig.bridge.open()
    rig.bridge.run([Frame(data), Frame(data[::-1])])
    assert rig.probe.frames == [(0, data), (0, data[::-1])]


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_past_the_limit_is_refused_and_never_split(wire_up, kind):
    # https://github.com/doceme/py-spidev/issues/62
    too_long = 0xFF01 if kind == "ftdi" else 4097
    with pytest.raises(RequestError, match=f"frames of {too_long} bytes"):
        wire_up(kind, needs(longest_frame_bytes=too_long))
    rig = wire_up(kind)
    rig.bridge.open()
    with pytest.raises(RequestError, match=f"a frame of {too_long} bytes"):
        rig.bridge.run([Frame(b"\x01"), Frame(bytes(too_long))])
    assert rig.probe.frames == []


@pytest.mark.parametrize("step", [Frame(b"\x01", chip_select=1), Frame(b""), LatchPulse()])
def test_a_step_that_the_bus_did_not_declare_sends_nothing(wire_up, step):
    rig = wire_up("spidriver").open()
    with pytest.raises(RequestError, match="not set up for"):
        rig.bridge.run([Frame(b"\x01"), step])
    assert rig.wire.requests == []


@pytest.mark.parametrize("active_high", [True, False])
@pytest.mark.parametrize("kind", LATCHING_KINDS)
def test_the_latch_rests_from_opening_and_pulses_once_after_the_data(wire_up, kind, active_high):
    rig = wire_up(kind, needs(latch_pin=True, latch_active_high=active_high))
    rig.bridge.open()
    rig.bridge.run([Frame(b"\x0d"), Frame(b"\x2a"), LatchPulse(active_high)])
    rig.bridge.close()
    rest = not active_high
    assert rig.probe.events == [rest, (0, b"\x0d"), (0, b"\x2a"), active_high, rest]


@pytest.mark.parametrize("kind", KINDS)
def test_closing_and_opening_again_leave_the_beam_alone(wire_up, kind):
    rig = wire_up(kind)
    rig.bridge.open()
    rig.bridge.run([Frame(REFERENCE_UPDATE)])
    events = list(rig.probe.events)
    rig.bridge.close()
    rig.bridge.close()
    if kind == "ftdi":
        assert rig.device.outputs == 0b1011  # chip select, MOSI and clock
    elif kind != "spidev":
        assert rig.device.is_driving
    rig.bridge.open()
    # A Bus Pirate 5 lowers chip select, with no clock, whenever it is configured.
    assert rig.probe.events == events + [(0, b"")] * (kind == "buspirate5")


@pytest.mark.parametrize("kind", KINDS)
def test_a_closed_bridge_says_so(wire_up, kind):
    with pytest.raises(LinkError, match="closed"):
        wire_up(kind).bridge.run([Frame(b"\x01")])


@pytest.mark.parametrize(
    ("kind", "clock", "expected_hz"),
    [
        ("serprog", None, 1e6),
        ("opensensor-serprog", "7 MHz", 6_944_444),
        ("stm32-vserprog", None, 562_500),
        ("frser-duino", "7 MHz", 4e6),
        ("buspirate", None, 1e6),
        ("buspirate", "900 kHz", 250e3),
        ("ftdi", None, 1e6),
        ("ftdi", "9.9 MHz", 7.5e6),  # the nearest would be 10 MHz
        ("ftdi", "5.9 MHz", 3e6),
    ],
)
def test_the_clock_is_set_on_opening_and_never_above_the_request(wire_up, kind, clock, expected_hz):
    # https://github.com/doceme/py-spidev/issues/84
    rig = wire_up(kind, clock=clock)
    rig.bridge.open()
    rig.bridge.run([Frame(b"\x01")])
    assert rig.device.clock_hz == expected_hz


@pytest.mark.parametrize(
    ("kind", "mode"),
    [(kind, mode) for kind in ("buspirate-6.1", "buspirate-8.0", "spidriver2") for mode in range(4)]
    + [("ftdi", 0), ("ftdi", 2)],
)
def test_the_mode_is_set(wire_up, kind, mode):
    rig = wire_up(kind, needs(mode=mode))
    rig.bridge.open()
    rig.bridge.run([Frame(b"\x01")])
    assert rig.device.mode == mode
    assert f"SPI mode {mode}" in rig.bridge.description


@pytest.mark.parametrize("kind", ["ftdi", "spidev"])
def test_frames_reach_their_own_chip_select(wire_up, kind):
    rig = wire_up(kind, needs(chip_selects=2))
    rig.bridge.open()
    rig.bridge.run([Frame(b"\x0a", chip_select=1), Frame(b"\x0b")])
    assert rig.probe.frames == [(1, b"\x0a"), (0, b"\x0b")]


@pytest.mark.parametrize("kind", KINDS)
def test_traffic_is_logged(wire_up, kind, caplog):
    rig = wire_up(kind)
    rig.bridge.open()
    with caplog.at_level(logging.DEBUG, logger="ttdctl.wire"):
        rig.bridge.run([Frame(b"\x90\x19")])
    assert caplog.messages[0].startswith(("main > ", "main frame "))
    assert "90 19" in caplog.messages[0]


@pytest.mark.parametrize(
    ("kind", "most_bytes"), [("serprog", 7), ("spidriver", 14), ("buspirate", 49)]
)
def test_other_firmware_gets_few_bytes_and_no_filler(wire_up, kind, most_bytes):
    rig = wire_up(kind, firmware=RawCodeSketch)
    with pytest.raises(LinkError, match=f"this is no {kind} bridge"):
        rig.bridge.open()
    assert len(b"".join(rig.wire.requests)) <= most_bytes
    assert len(rig.probe.frames) <= most_bytes // 16  # a Bus Pirate's terminal needs 20 zeros
