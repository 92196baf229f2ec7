"""A `Port` on pyserial: a device such as COM5, or a URL such as socket:// or rfc2217://."""

import errno
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import serial

from ttdctl.errors import HardwareError, LinkError, RequestError
from ttdctl.wire import waiting
from ttdctl.wire.lock import AddressLock, in_use
from ttdctl.wire.port import Port

# Changing pyserial's time-out reconfigures the port, over the network for rfc2217. So it stays at
# one short slice, and reads repeat until their own deadline. Data still return as they arrive.
_SLICE_S = 0.01
_WRITE_TIMEOUT_S = 5.0
_NETWORK_SCHEMES = ("socket", "rfc2217")
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}


def open_serial(
    url: str,
    baud: int = 115200,
    *,
    rtscts: bool = False,
    stop_bits: int = 1,
    parity: str = "none",
    dtr: bool = True,
    rts: bool = True,
) -> Port:
    """Open `url` with 8 data bits, for this process alone."""
    with ExitStack() as held:
        scheme = url.partition("://")[0].lower()
        framing = {"baudrate": baud, "stopbits": stop_bits, "parity": _PARITIES[parity]}
        connect = partial(_open_device, url, scheme, dtr, rts, rtscts=rtscts, **framing)
        if scheme in _NETWORK_SCHEMES:
            key = waiting.call(url, partial(_endpoint, url), lambda _: None)
            held.callback(AddressLock(url, key=key).release)
            device = waiting.call(url, connect, _close_without_pause)
            held.callback(_close_without_pause, device)
            device._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            device = connect()
            held.callback(device.close)
            # USB adapters hold a short reply for 16 ms. Only some Linux drivers can shorten that.
            with suppress(AttributeError, NotImplementedError, ValueError):
                device.set_low_latency_mode(True)
        return _SerialPort(url, device, held.pop_all())


class _SerialPort:
    def __init__(self, url: str, device: Any, held: ExitStack) -> None:
        self._url = url
        self._device = device
        self._held = held

    def write(self, data: bytes) -> None:
        with _reporting_loss():
            self._device.write(data)

    def read(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        data = b""
        while len(data) < count and (chunk := self._next(count - len(data), deadline)):
            data += chunk
        return data

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        deadline = time.monotonic() + timeout_s
        data = bytearray()
        while len(data) < max_bytes and not data.endswith(terminator):
            # Take no more than could complete the terminator: what follows is another reply.
            matched = len(terminator) - 1
            while not data.endswith(terminator[:matched]):
                matched -= 1
            chunk = self._next(min(len(terminator) - matched, max_bytes - len(data)), deadline)
            if not chunk:
                break
            data += chunk
        return bytes(data)

    def _next(self, count: int, deadline: float) -> bytes:
        """Return 1 to `count` bytes, or none once the deadline has passed and none are waiting."""
        while True:
            with _reporting_loss():
                if time.monotonic() >= deadline and not self._device.in_waiting:
                    return b""
                chunk = self._device.read(count)
            if chunk:
                waiting.note_reply(self._url)
                return bytes(chunk)
            waiting.note_silence(self._url, _SLICE_S)

    def close(self) -> None:
        with suppress(OSError):  # closing an unplugged adapter fails, and does not matter
            self._held.close()


@contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except OSError as error:  # SerialException is one
        raise LinkError(
            f"the connection was lost ({error}). Check the cable or the network."
        ) from error


def _endpoint(url: str) -> str:
    """Return one spelling for all the URLs of a TCP port."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise RequestError(
            f"'{url}' lacks a host or a port number. Write it as in socket://192.0.2.10:7777."
        )
    with suppress(OSError, UnicodeError):  # connecting reports an unknown host
        host = socket.gethostbyname(host)
    return f"{host}:{port}"


def _open_device(url: str, scheme: str, dtr: bool, rts: bool, **settings: Any) -> Any:
    if scheme != "rfc2217":  # which refuses this setting, and has 5 s built in
        settings["write_timeout"] = _WRITE_TIMEOUT_S
    try:
        device = serial.serial_for_url(
            url, do_not_open=True, timeout=_SLICE_S, exclusive=True, **settings
        )
        # Set before it opens, since raising either line resets many boards.
        device.dtr, device.rts = dtr, rts
        device.open()
    except ValueError as error:
        raise RequestError(
            f"Cannot open {url}: {error}. Name a device, such as COM5 or /dev/ttyACM0, or a "
            "socket:// or rfc2217:// URL, and a baud rate that it has."
        ) from error
    except Exception as error:  # pyserial lets termios.error through, which is no OSError
        raise _explain(url, scheme, error) from error
    return device


def _explain(url: str, scheme: str, error: Exception) -> HardwareError:
    code = getattr(error, "errno", None)
    # pyserial wraps the system's error, and on Windows keeps only its text.
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError(13" in str(error):
        return in_use(url)
    if code == errno.EACCES:
        return HardwareError(
            f"You may not open {url}. Join the group that owns it (often dialout), "
            "then log in again."
        )
    if scheme in _NETWORK_SCHEMES:
        return LinkError(
            f"cannot connect ({error.__context__ or error}). "
            "Check the host and the port number, and that the server is running."
        )
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return LinkError(f"there is no such port. {_ports_present()}")
    return LinkError(f"cannot open it as a serial port ({error}). {_ports_present()}")


def _ports_present() -> str:
    from serial.tools.list_ports import comports  # asks the system; opens nothing

    names = ", ".join(sorted(port.device for port in comports())) or "none"
    return f"Check that the device is plugged in, and its name. Serial ports here: {names}."


def _close_without_pause(device: Any) -> None:
    """Close a network port. pyserial's own `close` sleeps 0.3 s in case a reconnect follows."""
    if device is None:  # the connection failed after the wait for it was given up
        return
    device.is_open = False
    with suppress(OSError):
        device._socket.shutdown(socket.SHUT_RDWR)
    if reader := getattr(device, "_thread", None):  # rfc2217 has one, which the shutdown ends
        reader.join(_WRITE_TIMEOUT_S)
        device._thread = None
    device._socket.close()
