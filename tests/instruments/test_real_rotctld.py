"""Our driver against Hamlib's own server and its dummy rotator, which turns at 6°/s."""

import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing, suppress

import pytest

from ttdctl.errors import HardwareError, StoppedError
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import PositionerSettings

pytestmark = pytest.mark.skipif(not shutil.which("rotctld"), reason="Hamlib is not installed")


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(200):
                with suppress(ConnectionError):
                    azimuth_deg(port)
                    break
                time.sleep(0.05)
            yield port
        finally:
            server.kill()


def azimuth_deg(port):
    """Ask as a second client, without our driver."""
    with socket.create_connection(("127.0.0.1", port), 5) as client, client.makefile("rb") as lines:
        client.sendall(b"p\n")
        return float(lines.readline())


def rotator(port, **keys):
    settings = PositionerSettings(kind="rotctld", address=f"127.0.0.1:{port}", **keys)
    return closing(make_positioner(settings))


def test_it_has_arrived_when_the_move_returns(port):
    with rotator(port, zero=1, direction=-1) as table:
        table.open()
        for angle_deg, scale_deg in ((3, -2), (1.5, -0.5)):
            assert table.move_to(angle_deg) == angle_deg
            assert azimuth_deg(port) == scale_deg


def test_stop_halts_it(port):
    stop = threading.Event()
    with rotator(port) as table:
        table.open()
        threading.Timer(0.3, stop.set).start()
        with pytest.raises(StoppedError):
            table.move_to(170, stop)
    halted_deg = azimuth_deg(port)
    time.sleep(0.2)
    assert azimuth_deg(port) == halted_deg < 170


def test_its_refusal_is_passed_on(port):
    with rotator(port, max=720) as table, pytest.raises(HardwareError, match="refused.*RPRT -"):
        table.move_to(500)
