"""The serial bridges through pyserial, with real time-outs."""

import time

import pytest

from tests.bridges.rig import REFERENCE_UPDATE, Probe, bridge_at
from tests.wire.relays import pseudo_terminal, rfc2217_server
from ttdctl.bridges.spi import Frame
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError
from ttdctl.sim.bridges import FIRMWARES, driver_for, make_bridge_device
from ttdctl.sim.faults import Faults

EVERY_BYTE = bytes(range(256))
PATIENT = "20 s"  # never waited out, unless the machine is very busy


@pytest.fixture
def connect(held):
    def open_bridge(kind, port, **settings):
        bridge = bridge_at(kind, port, **{"timeout": PATIENT} | settings)
        held.callback(bridge.close)
        bridge.open()
        return bridge

    return open_bridge


@pytest.mark.parametrize("way", ["socket", "pty"])
@pytest.mark.parametrize("kind", FIRMWARES)
def test_every_byte_value_passes_both_ways(serve, connect, held, kind, way):
    far = serve(kind)
    # A pseudo-terminal also has no DTR and no low-latency setting, which must not matter.
    port = far.url if way == "socket" else held.enter_context(pseudo_terminal(far.server))
    bridge = connect(kind, port, startup=0.5)
    for start in range(0, 256, 16):
        piece = far.probe.miso = EVERY_BYTE[start : start + 16]
        assert bridge.run([Frame(piece, read=16)]) == [piece]
        assert far.probe.frames[-1] == (0, piece + bytes(16))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_a_remote_bench_works_through_rfc2217(connect, held):
    probe = Probe(EVERY_BYTE)  # FF is Telnet's escape
    server = held.enter_context(
        rfc2217_server(make_bridge_device("spidriver", probe, "main", Faults()))
    )
    url = f"rfc2217://127.0.0.1:{server.port}"
    bridge = connect("spidriver", url)
    assert server.device.line.baudrate == 460800
    with pytest.raises(HardwareError, match="in use"):
        connect("spidriver", url)
    bridge.recover()
    assert bridge.run([Frame(EVERY_BYTE, read=256)]) == [EVERY_BYTE]
    assert probe.frames == [(0, EVERY_BYTE + bytes(256))]
    server.close()
    with pytest.raises(LinkError, match="rfc2217"):
        bridge.run([Frame(b"\x2a")])


def test_an_arduino_that_is_deaf_for_two_seconds_and_then_sends_junk_connects(serve, connect):
    # https://github.com/pyserial/pyserial/issues/124
    far = serve("frser-duino")
    reboot = far.faults.inject("reboot", "main", seconds=2)
    connect("serprog", far.url, timeout="1 s").run([Frame(REFERENCE_UPDATE)])
    assert time.monotonic() - reboot.fired_at_s > 2
    assert b"boot" in next(data for direction, data in far.server.log if direction == "reply")
    assert far.probe.frames == [(0, REFERENCE_UPDATE)]


@pytest.mark.parametrize("kind", ["serprog", "spidriver"])
def test_a_healthy_bridge_is_used_without_a_sleep(serve, connect, monkeypatch, kind):
    far = serve(kind)
    monkeypatch.setattr("time.sleep", lambda seconds: pytest.fail(f"slept {seconds} s"))
    bridge = connect(kind, far.url)
    bridge.run([Frame(REFERENCE_UPDATE)])
    bridge.recover()
    bridge.close()
    assert far.probe.frames == [(0, REFERENCE_UPDATE)]


@pytest.mark.parametrize("kind", FIRMWARES)
def test_a_silent_bridge_is_reported_with_its_port_and_released(serve, connect, kind):
    far = serve(kind)
    far.faults.inject("silence", "main")
    with pytest.raises(
        LinkTimeoutError, match=f"{far.url}.*no {driver_for(kind)} bridge answers.*baud"
    ):
        connect(kind, far.url, timeout="20 ms", startup=0, baud=2_000_000)
    far.faults.clear()
    connect(kind, far.url)


@pytest.mark.parametrize("direction", ["request", "reply"])
@pytest.mark.parametrize("kind", FIRMWARES)
def test_a_dropped_socket_is_reported_and_recovered(serve, connect, kind, direction):
    far = serve(kind)
    bridge = connect(kind, far.url)
    far.faults.inject("dropped_socket", "main", direction=direction, position=2)
    with pytest.raises(LinkError, match="connection was lost"):
        bridge.run([Frame(REFERENCE_UPDATE)])
    bridge.recover()
    bridge.run([Frame(REFERENCE_UPDATE)])
    assert far.probe.frames[-1] == (0, REFERENCE_UPDATE)
