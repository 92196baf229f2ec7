import errno
import socket
import subprocess
import sys
from contextlib import closing

import pytest
import serial

from tests.wire.relays import pseudo_terminal
from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.wire.serial_port import open_serial

HOLDER = """
import sys
from ttdctl.wire.serial_port import open_serial
port = open_serial(sys.argv[1])
print("holding", flush=True)
sys.stdin.read()
"""


def test_reads_take_what_is_asked_and_leave_the_rest(url):
    with closing(open_serial(url)) as port:
        port.write(b"ab\r\r\ncdefgh")
        assert port.read_until(b"\r\n", 20, 100) == b"ab\r\r\n"
        assert port.read_until(b"\r\n", 20, 3) == b"cde"
        assert port.read(1, 20) == b"f"
        assert port.read(5, 0) == b"gh"
        assert port.read_until(b"\n", 0.02, 100) == b""


def test_small_writes_are_not_held_back(url):
    with closing(open_serial(url)) as port:
        assert port._device._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_peer_that_has_gone_is_a_link_error(echo, url):
    with closing(open_serial(url)) as port:
        echo.close()
        with pytest.raises(LinkError, match="connection was lost"):
            port.read(1, 20)


def test_an_unplugged_device_is_a_link_error(echo):
    with pseudo_terminal(echo) as path:
        port = open_serial(path)
    with closing(port):
        for use in (lambda: port.write(b"x"), lambda: port.read(1, 0), lambda: port.read(1, 20)):
            with pytest.raises(LinkError, match="connection was lost"):
                use()


@pytest.fixture(params=["socket", "device"])
def address(request, echo, url):
    if request.param == "socket":
        yield url
    else:
        with pseudo_terminal(echo) as path:
            yield path


def test_two_processes_cannot_hold_one_port_and_a_killed_one_frees_it(address):
    command = [sys.executable, "-c", HOLDER, address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"holding"
        with pytest.raises(HardwareError, match="in use by another program") as refusal:
            open_serial(address)
        assert not isinstance(refusal.value, LinkError)  # which drivers would retry
        holder.kill()
    open_serial(address).close()


def test_a_refused_second_holder_does_not_disturb_the_first(url, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with closing(open_serial(url)) as port:
        with pytest.raises(HardwareError, match="in use"):
            open_serial(url.replace("127.0.0.1", "LocalHost"))
        port.write(b"x")
        assert port.read(1, 20) == b"x"
    port.close()
    assert list(tmp_path.iterdir()) == []


def test_a_missing_port_lists_those_present(tmp_path):
    with pytest.raises(LinkError, match="no such port.*Serial ports here"):
        open_serial(str(tmp_path / "ttyACM0"))


def test_a_file_is_not_a_serial_port(tmp_path):
    (tmp_path / "notes").write_bytes(b"kept")
    with pytest.raises(LinkError, match="cannot open it as a serial port"):
        open_serial(str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_bytes() == b"kept"


def test_a_port_that_nothing_listens_on_is_reported_and_not_left_locked():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for _ in range(2):
            with pytest.raises(LinkError, match="cannot connect.*server is running"):
                open_serial(f"socket://127.0.0.1:{unheard.getsockname()[1]}")


@pytest.mark.parametrize("bad", ["socket://127.0.0.1", "rfc2217://:7", "socket://h:x", "tcp://h:7"])
def test_a_malformed_url_is_a_bad_request(bad):
    with pytest.raises(RequestError, match="socket://"):
        open_serial(bad)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), "dialout"),
        (serial.SerialException("could not open port: PermissionError(13, 'Access')"), "in use"),
        (serial.SerialException("could not open port: FileNotFoundError(2, '')"), "no such port"),
    ],
)
def test_each_systems_refusal_is_explained(monkeypatch, error, message):
    def refuse(*args, **kwargs):
        raise error

    monkeypatch.setattr("serial.serial_for_url", refuse)
    with pytest.raises(HardwareError, match=message):
        open_serial("COM9")
