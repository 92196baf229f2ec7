"""A simulated device on a loopback TCP port, behind a wire that can be told to fail."""

import logging
import math
import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, Self

from ttdctl.sim.faults import Direction, Fault, Faults

logger = logging.getLogger(__name__)

_LOG_MESSAGES = 10_000
_LOG_BYTES = 16 * 2**20
_RECEIVE_BYTES = 65536
_LATE_S = 2.0
_JUNK = 0xA5
_LONGEST_WAIT_S = 1.0  # a fault may last for ever, or be cleared meanwhile
_CLOSE_WAIT_S = 0.05  # closing does not wait for a device's simulated delay


class Device(Protocol):
    """The firmware of a bridge or an instrument: bytes in, bytes out.

    One that answers later also has `due_in_s()`, which gives None or the time until its next reply.
    The server then fetches that reply with `receive(b"")`, and goes on serving meanwhile.
    """

    def connected(self) -> bytes:
        """A new client has connected. Return the greeting, if there is one."""

    def receive(self, data: bytes, /) -> bytes:
        """Take any part of the stream and return the reply. May block for simulated time."""


class LoopbackServer:
    """Serves one client at a time on a free port of 127.0.0.1. A new client replaces the old."""

    def __init__(self, name: str, device: Device, faults: Faults | None = None) -> None:
        self.name = name
        self.device = device
        self._faults = faults or Faults()
        self._faults.links.append(name)
        self._log: deque[tuple[Direction, bytes]] = deque()
        self._logged_bytes = 0
        self._client: socket.socket | None = None
        self._unsent = bytearray()
        self._delay: Fault | None = None
        self._silence: dict[Direction, Fault] = {}
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._closing, self._close_signal = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._selector.register(self._closing, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, name=f"sim {name}", daemon=True)
        self._thread.start()

    @property
    def log(self) -> list[tuple[Direction, bytes]]:
        """The latest messages, as the device received and sent them."""
        return list(self._log.copy())

    def close(self) -> None:
        self._close_signal.close()
        self._thread.join(_CLOSE_WAIT_S)
        if self._thread.is_alive():  # the client need not wait for it
            for each in filter(None, (self._client, self._listener)):
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self) -> None:
        with self._selector, self._listener, self._closing:
            while self._serve_once():
                pass
            self._hang_up()

    def _serve_once(self) -> bool:
        try:
            due_s = self._fetch_deferred_reply()
            waits_s = [wait_s for wait_s in (due_s, self._flush() or None) if wait_s is not None]
            selected = self._selector.select(min(*waits_s, _LONGEST_WAIT_S) if waits_s else None)
            ready = {key.fileobj: events for key, events in selected}
            # What a client sent before it left, such as "RF off", comes before anything else.
            if self._client and ready.get(self._client, 0) & selectors.EVENT_READ:
                self._answer(self._client.recv(_RECEIVE_BYTES))
            elif self._closing in ready:
                return False
            elif self._listener in ready:
                self._accept()
        except OSError:
            self._hang_up()
        except Exception:
            logger.exception("The simulated %s failed, and drops its client.", self.name)
            self._hang_up()
        return True

    def _fetch_deferred_reply(self) -> float | None:
        """Queue the device's reply if it is due, and return the time until its next."""
        if self._client is None:
            return None
        due_in_s: Callable[[], float | None] = getattr(self.device, "due_in_s", lambda: None)
        if (due_s := due_in_s()) is not None and due_s <= 0:
            self._reply(self.device.receive(b""))
            return due_in_s()
        return due_s

    def _accept(self) -> None:
        client, _ = self._listener.accept()
        self._hang_up()
        self._selector.register(client, selectors.EVENT_READ)
        self._client = client
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reply(self.device.connected())

    def _answer(self, data: bytes) -> None:
        request, is_cut = self._carry(data, "request") if data else (b"", True)
        if request:
            self._deliver(request)
        if is_cut:
            self._hang_up()

    def _deliver(self, request: bytes) -> None:
        if getattr(self.device, "awaits_data", False) and self._extend_last_request(request):
            self._logged_bytes += len(request)
        else:
            self._note("request", request)
        self._reply(self.device.receive(request))

    def _extend_last_request(self, rest: bytes) -> bool:
        """Log the rest of an SPI frame with its start, so that a test can search for the frame."""
        for index in range(len(self._log))[:-3:-1]:
            direction, start = self._log[index]
            if direction == "request" and len(start) < _RECEIVE_BYTES:
                self._log[index] = direction, start + rest
                return True
        return False

    def _reply(self, data: bytes) -> None:
        if not data:
            return
        self._note("reply", data)
        self._delay = self._faults.take("late_reply", self.name) or self._delay
        reply, is_cut = self._carry(data, "reply")
        self._unsent += reply
        if is_cut:
            self._flush()
            self._hang_up()

    def _carry(self, data: bytes, direction: Direction) -> tuple[bytes, bool]:
        """Return what the wire delivers of a message, and whether it then breaks."""
        faults = self._faults
        if fault := faults.take("silence", self.name, direction):
            self._silence[direction] = fault
        if faults.remaining_s(self._silence.get(direction), math.inf):
            return b"", False
        if fault := faults.take("junk_byte", self.name, direction):
            at, junk = _position(fault, data), bytes([fault.details.get("value", _JUNK)])
            if direction == "request" and getattr(self.device, "is_usb", False):
                self._deliver(junk)  # packets have a CRC, so a stray byte is a packet of its own
            else:
                data = data[:at] + junk + data[at:]
        if fault := faults.take("dropped_socket", self.name, direction):
            return data[: _position(fault, data)], True
        if fault := faults.take("lost_byte", self.name, direction):
            at = _position(fault, data)
            data = data[:at] + data[at + 1 :]
        return data, False

    def _flush(self) -> float:
        """Send what the client has room for, or return how long the replies are still held."""
        if self._client is None:
            return 0.0
        held_s = self._faults.remaining_s(self._delay, _LATE_S)
        if self._unsent and not held_s:
            with suppress(BlockingIOError):
                del self._unsent[: self._client.send(self._unsent)]
        more = selectors.EVENT_WRITE if self._unsent and not held_s else 0
        self._selector.modify(self._client, selectors.EVENT_READ | more)
        return held_s

    def _hang_up(self) -> None:
        client, self._client, self._delay = self._client, None, None
        self._unsent.clear()
        if client is not None:
            self._selector.unregister(client)
            client.close()

    def _note(self, direction: Direction, data: bytes) -> None:
        self._log.append((direction, data))
        self._logged_bytes += len(data)
        while len(self._log) > _LOG_MESSAGES or self._logged_bytes > _LOG_BYTES:
            self._logged_bytes -= len(self._log.popleft()[1])


def _position(fault: Fault, data: bytes) -> int:
    return int(fault.details.get("position", 0)) % len(data)
