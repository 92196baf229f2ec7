"""Other ways to reach a loopback server: through a pseudo-terminal, and through RFC 2217."""

import os
import select
import socket
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from ttdctl.sim.server import LoopbackServer


@contextmanager
def pseudo_terminal(server):
    """Yield the path of a serial device whose far end is `server`."""
    tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")
    master, slave = os.openpty()
    tty.setraw(slave)

    def relay():
        with suppress(OSError):
            while True:
                if master in select.select([master, far_end], [], [])[0]:
                    far_end.sendall(os.read(master, 4096))
                elif reply := far_end.recv(4096):
                    os.write(master, reply)
                else:
                    return

    with socket.create_connection(("127.0.0.1", server.port)) as far_end:
        far_end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            yield os.ttyname(slave)
        finally:
            with suppress(OSError):
                far_end.shutdown(socket.SHUT_RDWR)
            thread.join(5)
            os.close(master)
            os.close(slave)


class _TerminalServer:
    """pyserial's RFC 2217 server, with a simulated device on its serial side."""

    def __init__(self, device):
        self.line = serial.serial_for_url("loop://")  # only holds the negotiated settings
        self._device = device

    def connected(self):
        self._said = []
        self._manager = PortManager(self.line, SimpleNamespace(write=self._said.append))
        return self._reply(self._device.connected())

    def receive(self, data):
        payload = b"".join(self._manager.filter(data))
        return self._reply(self._device.receive(payload) if payload else b"")

    def _reply(self, payload):
        said = b"".join([*self._said, *self._manager.escape(payload)])
        self._said.clear()
        return said


def rfc2217_server(device):
    return LoopbackServer("terminal server", _TerminalServer(device))
