"""A `Port` on pyvisa, for any resource and back end, that steps round the library's traps."""

import os
import re
import select
import socket
import time
from contextlib import ExitStack, suppress
from typing import Any

import pyvisa
from pyvisa.constants import InterfaceType, ResourceAttribute, StatusCode
from pyvisa.resources import MessageBasedResource

from ttdctl.errors import LinkError, RequestError
from ttdctl.instruments.recovery import UnreachableError
from ttdctl.instruments.settings import VisaSettings
from ttdctl.wire.lock import AddressLock
from ttdctl.wire.port import Port

_EXAMPLE = "TCPIP0::192.0.2.10::5025::SOCKET"
_SOCKET_CHUNK_BYTES = 4096  # pyvisa-py reads no more at a time, and keeps any surplus to itself
_MESSAGE_CHUNK_BYTES = 1_000_003  # no reply is exactly this long, so a full chunk means "more"
_ORDINARY_READS = (StatusCode.success_max_count_read, StatusCode.success_device_not_present)
_LONGEST_SELECT_S = 0.2  # on Windows, Ctrl-C is only seen between calls


def open_visa(settings: VisaSettings) -> Port:
    """Open the resource, for this process alone. Nothing is searched for on the network."""
    with ExitStack() as held:
        # The board number does not change which instrument a network address names.
        key = re.sub(r"^tcpip\d*", "tcpip", settings.resource.lower())
        held.callback(AddressLock(settings.resource, key=key).release)
        resource = _open_resource(settings)
        held.callback(resource.close)
        held.enter_context(resource.ignore_warning(*_ORDINARY_READS))
        try:
            port = _port_for(resource, settings.timeout_s)
        except Exception as error:  # back ends share no base class
            raise _cannot_connect(error) from error
        port.held = held.pop_all()
        return port


def _open_resource(settings: VisaSettings) -> MessageBasedResource:
    try:
        # Managers of one back end are shared, so ours is never closed: it would close them all.
        manager = pyvisa.ResourceManager(settings.backend)
    except (pyvisa.Error, ValueError, OSError) as error:
        raise RequestError(
            f"The VISA back end '{settings.backend}' does not load ({_first_line(error)}). "
            'Install it, or write backend: "@py", which needs no vendor library.'
        ) from error
    try:
        resource = manager.open_resource(
            settings.resource, open_timeout=_milliseconds(settings.timeout_s)
        )
    except Exception as error:  # pyvisa-py raises the bare class when it cannot connect
        if getattr(error, "error_code", None) == StatusCode.error_invalid_resource_name:
            raise RequestError(
                f"'{settings.resource}' is not a VISA resource name. Write one such as {_EXAMPLE}."
            ) from error
        # Such a failure takes a whole time-out, or needs the user: trying again does not help.
        raise UnreachableError(str(_cannot_connect(error))) from error
    if not isinstance(resource, MessageBasedResource):
        resource.close()
        raise RequestError(
            f"'{settings.resource}' does not take SCPI commands. Name one such as {_EXAMPLE}."
        )
    return resource


def _port_for(resource: MessageBasedResource, timeout_s: float) -> "_VisaPort":
    is_socket = resource.resource_info.resource_class == "SOCKET"
    if is_socket and (connection := _socket_under(resource)):
        return _SocketPort(resource, timeout_s, connection)
    if is_socket or resource.resource_info.interface_type == InterfaceType.asrl:
        return _StreamPort(resource, timeout_s)
    return _MessagePort(resource, timeout_s)


def _socket_under(resource: Any) -> socket.socket | None:
    """Return pyvisa-py's own socket. It is private, and other back ends have none."""
    with suppress(AttributeError, KeyError, TypeError):
        connection = resource.visalib.sessions[resource.session].interface
        if isinstance(connection, socket.socket):
            return connection
    return None


class _VisaPort:
    """Keeps what has arrived, so that a time-out loses nothing and is a true deadline."""

    def __init__(self, resource: MessageBasedResource, timeout_s: float) -> None:
        self.held = ExitStack()
        self._resource = resource
        self._write_timeout_s = timeout_s
        self._received = bytearray()
        resource.timeout = _milliseconds(timeout_s)

    def write(self, data: bytes) -> None:
        try:
            self._resource.write_raw(data)
        except Exception as error:  # back ends share no base class
            raise _lost(error) from error

    def read(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while len(self._received) < count and self._fill(count - len(self._received), deadline):
            pass
        return self._take(count)

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        deadline = time.monotonic() + timeout_s
        searched = 0
        while (found := self._received.find(terminator, searched, max_bytes)) < 0:
            searched = max(len(self._received) - len(terminator) + 1, 0)
            room = max_bytes - len(self._received)
            if room <= 0 or not self._fill(room, deadline):
                return self._take(max_bytes)
        return self._take(found + len(terminator))

    def close(self) -> None:
        with suppress(Exception):  # a dead link is as closed as it can be
            self.held.close()

    def _take(self, count: int) -> bytes:
        data = bytes(self._received[:count])
        del self._received[:count]
        return data

    def _fill(self, wanted: int, deadline: float) -> bool:
        """Receive something, and return False if the time has run out instead."""
        remaining_s = deadline - time.monotonic()
        if remaining_s <= 0:
            return False
        try:
            self._receive(wanted, remaining_s)
        except LinkError:
            raise
        except Exception as error:  # back ends share no base class
            if getattr(error, "error_code", None) != StatusCode.error_timeout:
                raise _lost(error) from error
            return False
        return True

    def _receive(self, wanted: int, timeout_s: float) -> None:
        raise NotImplementedError

    def _visa_read(self, count: int, timeout_s: float | None = None) -> int:
        resource = self._resource
        if timeout_s is not None:
            resource.timeout = _milliseconds(timeout_s)
        try:
            data, _ = resource.visalib.read(resource.session, count)
        finally:
            if timeout_s is not None:
                resource.timeout = _milliseconds(self._write_timeout_s)
        self._received += data
        return len(data)


class _SocketPort(_VisaPort):
    """pyvisa-py's raw socket. We ask it only for bytes that have already arrived.

    Left to wait by itself, it spins on a closed connection and calls that a time-out.
    """

    def __init__(
        self, resource: MessageBasedResource, timeout_s: float, connection: socket.socket
    ) -> None:
        super().__init__(resource, timeout_s)
        self._socket = connection
        # Opening succeeds even on a closed port.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(os.strerror(code))
        # Without it each write-then-query takes 44 ms. The VISA attribute cannot be set here.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _receive(self, wanted: int, timeout_s: float) -> None:
        if select.select([self._socket], [], [], min(timeout_s, _LONGEST_SELECT_S))[0]:
            waiting = len(self._socket.recv(_SOCKET_CHUNK_BYTES, socket.MSG_PEEK))
            if not waiting:
                raise _lost("the instrument closed it")
            self._visa_read(waiting)


class _StreamPort(_VisaPort):
    """A vendor library's socket, or a serial port. A read ends at a line feed or at its count."""

    def __init__(self, resource: MessageBasedResource, timeout_s: float) -> None:
        super().__init__(resource, timeout_s)
        resource.read_termination = "\n"
        if resource.resource_info.resource_class == "SOCKET":
            with suppress(Exception):  # vendor libraries have it on already
                resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def _receive(self, wanted: int, timeout_s: float) -> None:
        self._visa_read(min(wanted, _MESSAGE_CHUNK_BYTES), timeout_s)


class _MessagePort(_VisaPort):
    """HiSLIP, VXI-11, USB or GPIB. Replies are read whole: a part left unread is an error there."""

    def __init__(self, resource: MessageBasedResource, timeout_s: float) -> None:
        super().__init__(resource, timeout_s)
        resource.read_termination = None
        # A device clear drops a late reply and ends a wait in *OPC?. On a socket it can hang.
        with suppress(NotImplementedError):
            resource.clear()

    def _receive(self, wanted: int, timeout_s: float) -> None:
        deadline, start = time.monotonic() + timeout_s, len(self._received)
        while self._visa_read(_MESSAGE_CHUNK_BYTES, timeout_s) == _MESSAGE_CHUNK_BYTES:
            if time.monotonic() > deadline:
                return
        if len(self._received) == start:  # pyvisa-py's HiSLIP, when asked to read past the end
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        if self._received[start] != ord("#") and not self._received.endswith(b"\n"):
            self._received += b"\n"  # the bus may mark the end of a text by itself


def _milliseconds(time_s: float) -> int:
    return max(round(time_s * 1000), 1)


def _first_line(error: object) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def _cannot_connect(error: Exception) -> LinkError:
    return LinkError(
        f"cannot connect ({_first_line(error)}). Check the address and the cable, and that the "
        "instrument is on with its remote interface enabled."
    )


def _lost(cause: object) -> LinkError:
    return LinkError(
        f"the connection was lost ({_first_line(cause)}). Check the cable, and that no other "
        "program is using the instrument."
    )
