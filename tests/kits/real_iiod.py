"""Puts libiio's own daemon between a client and the simulated devices.

iiod listens on every interface and announces itself through Avahi, with no option against either.
So it runs only in a network namespace of its own, and is given no system bus.
"""

import fcntl
import os
import shutil
import socket
import struct
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

IIOD = shutil.which("iiod") or shutil.which("iiod", path="/usr/sbin")
_UNSHARE = ("unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child")
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1
_INTERFACE = struct.Struct("16sh22x")


def run_isolated(function, folder):
    """Call `function(folder)` in a new process whose only network is its own loopback."""
    if not IIOD or not shutil.which("unshare"):
        pytest.skip("iiod or unshare is absent")
    if subprocess.run([*_UNSHARE, "true"], capture_output=True, check=False).returncode:
        pytest.skip("this user may not make a network namespace")
    program = (
        f"import sys, pathlib, {__name__} as rig, {function.__module__} as test;"
        f"rig.raise_loopback(); test.{function.__name__}(pathlib.Path(sys.argv[1]))"
    )
    done = subprocess.run(
        [*_UNSHARE, sys.executable, "-c", program, folder],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=False,
    )
    assert done.returncode == 0, done.stderr


def raise_loopback():
    with socket.socket() as handle:
        reply = fcntl.ioctl(handle, _GET_FLAGS, _INTERFACE.pack(b"lo", 0))
        flags = _INTERFACE.unpack(reply)[1]
        assert not flags & _UP, "this is not a new network namespace"
        fcntl.ioctl(handle, _SET_FLAGS, _INTERFACE.pack(b"lo", flags | _UP))


@contextmanager
def iiod(server, port):
    """Serve a simulated computer's devices on this port, and yield the URI."""
    assert os.getpid() == 1, "start iiod only through run_isolated"
    with subprocess.Popen(
        [IIOD, "--uri", server.uri, "--port", str(port)],
        env=os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": "unix:path=/dev/null"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as daemon:
        try:
            while not _is_listening(port):
                assert daemon.poll() is None, "iiod did not start"
                time.sleep(0.02)
            yield f"ip:127.0.0.1:{port}"
        finally:
            daemon.kill()


def _is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
