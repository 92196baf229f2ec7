"""Serves a daemon on loopback. libiio opens one connection for each context and each buffer."""

import logging
import socket
import threading
import time
from contextlib import suppress

from ttdctl.sim.iio.daemon import Daemon, IiodSession
from ttdctl.sim.server import LoopbackServer

logger = logging.getLogger(__name__)

_RECEIVE_BYTES = 65536
_LATE_S = 2.0
_SLICE_S = 0.02


class IioServer(LoopbackServer):
    """Has the wire's faults of a `LoopbackServer`, and gives each client a thread."""

    def __init__(self, daemon: Daemon) -> None:
        self.daemon = daemon
        self._clients: set[socket.socket] = set()
        self._wire_lock = threading.Lock()
        super().__init__(daemon.link, daemon, daemon.faults)  # type: ignore[arg-type]

    @property
    def uri(self) -> str:
        return f"ip:127.0.0.1:{self.port}"

    def close(self) -> None:
        super().close()
        for client in self._clients.copy():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        client, _ = self._listener.accept()
        client.setblocking(True)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.add(client)
        name = f"sim {self.name}"
        threading.Thread(target=self._serve_client, args=(client,), name=name, daemon=True).start()

    def _serve_client(self, client: socket.socket) -> None:
        session = IiodSession(self.daemon)
        try:
            with client, suppress(OSError):
                while not session.has_ended and self._exchange(client, session):
                    pass
        except Exception:
            logger.exception("The simulated %s failed, and drops its client.", self.name)
        finally:
            session.close()
            self._clients.discard(client)

    def _exchange(self, client: socket.socket, session: IiodSession) -> bool:
        """Answer what has arrived, and return whether the connection still stands."""
        if not (data := client.recv(_RECEIVE_BYTES)):
            return False
        with self._wire_lock:
            request, is_cut = self._carry(data, "request")
            self._note("request", request)
        if is_cut or not (reply := session.receive(request)):
            return not is_cut
        with self._wire_lock:
            self._note("reply", reply)
            late = self._faults.take("late_reply", self.name)
            reply, is_cut = self._carry(reply, "reply")
        while wait_s := self._faults.remaining_s(late, _LATE_S):
            time.sleep(min(wait_s, _SLICE_S))
        client.sendall(reply)
        return not is_cut
