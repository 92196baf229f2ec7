"""Our driver against Hamlib's own server and its dummy rotator, which turns at 6°/s."""

import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing, suppress

import pytest

from ttdctl.errors import HardwareError, RequestError, StoppedError
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import PositionerSettings

pytestmark = pytest.mark.skipif(not shutil.which("rotctld"), reason="Hamlib is not installed")


@pytest.fixture
def port(request):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]
    command += getattr(request, "param", [])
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


TILTING = {"mount": "az/el", "elevation": {"min": -30, "max": 30}}


def test_its_ranges_are_known_before_any_move(port):
    with rotator(port, max=720, **TILTING) as table:
        table.open()
        table.check_axes((450, 0))
        with pytest.raises(RequestError, match="elevation of -5°.* 0° to 90°.* -C min_el=-5"):
            table.check_axes((0, -5))
        with pytest.raises(RequestError, match="azimuth of 500°.* -180° to 450°"):
            table.check_axes((500, 0))


@pytest.mark.parametrize("port", [["-C", "min_el=-5"]], indirect=True)
def test_the_option_that_the_refusal_names_cures_it(port):
    with rotator(port, **TILTING) as table:
        assert table.move_axes((0, -1)) == (0, -1)


@pytest.mark.parametrize("port", [["-C", "south_zero=1,max_az=90"]], indirect=True)
def test_a_refusal_that_could_not_be_foreseen_is_passed_on(port):
    with rotator(port) as table, pytest.raises(HardwareError, match="refused.*RPRT -"):
        table.move_to(20)
