"""A `Port` on pyvisa, for any resource and back end, with workarounds for the library's faults."""

import os
import re
import select
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import InterfaceType, ResourceAttribute, StatusCode
from pyvisa.resources import MessageBasedResource

from ttdctl.errors import LinkError, LinkTimeoutError, RequestError, TtdError, UnreachableError
from ttdctl.instruments.settings import VisaSettings
from ttdctl.units import format_s
from ttdctl.wire import waiting
from ttdctl.wire.lock import AddressLock
from ttdctl.wire.port import Port

_EXAMPLE = "TCPIP0::192.0.2.10::5025::SOCKET"
_SOCKET_CHUNK_BYTES = 4096
_MESSAGE_CHUNK_BYTES = 1_000_003  # no reply is exactly this long, so a full chunk means "more"
_ORDINARY_READS = (StatusCode.success_max_count_read, StatusCode.success_device_not_present)
_SLOWEST_BYTES_PER_S = 100e3
_LONGEST_MESSAGE_BYTES = 64 * 2**20
_VXI11_END, _VXI11_TIMEOUT = 4, 15  # a reason's bit, and an error code

Result = TypeVar("Result")


def open_visa(settings: VisaSettings) -> Port:
    """Open the resource, for this process alone. Nothing is searched for on the network."""
    # The board number does not change which instrument a network address names.
    key = re.sub(r"^tcpip\d*", "tcpip", settings.resource.lower())
    with ExitStack() as held:
        held.callback(AddressLock(settings.resource, key=key).release)
        port = waiting.call(settings.resource, partial(_connect, settings), _close_if_opened)
        port.held = held.pop_all()
        return port


def _close_if_opened(port: "_VisaPort | None") -> None:
    if port is not None:
        port.close()


def _connect(settings: VisaSettings) -> "_VisaPort":
    resource = _open_resource(settings)
    try:
        return _port_for(resource, settings)
    except Exception as error:  # back ends share no base class
        with suppress(Exception):
            resource.close()
        raise _cannot_connect(error) from error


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


def _port_for(resource: MessageBasedResource, settings: VisaSettings) -> "_VisaPort":
    is_socket = resource.resource_info.resource_class == "SOCKET"
    if is_socket and (connection := _socket_under(resource)):
        return _SocketPort(resource, settings, connection)
    if is_socket or resource.resource_info.interface_type == InterfaceType.asrl:
        return _StreamPort(resource, settings)
    if hasattr(getattr(_session_under(resource), "interface", None), "device_read"):
        return _Vxi11Port(resource, settings)
    return _MessagePort(resource, settings)


def _socket_under(resource: Any) -> socket.socket | None:
    connection = getattr(_session_under(resource), "interface", None)
    return connection if isinstance(connection, socket.socket) else None


def _session_under(resource: Any) -> Any:
    """Return pyvisa-py's own session. It is private, and other back ends have none."""
    with suppress(AttributeError, KeyError, TypeError):
        return resource.visalib.sessions[resource.session]
    return None


class _VisaPort:
    """Buffers what has arrived, so that a read ends on time and loses nothing."""

    def __init__(self, resource: MessageBasedResource, settings: VisaSettings) -> None:
        self.held = ExitStack()
        self._resource, self._address = resource, settings.resource
        self._write_timeout_s = settings.timeout_s
        self._received = bytearray()
        self._is_abandoned = False  # a call is still running, and will close the port when it ends
        resource.timeout = _milliseconds(settings.timeout_s)

    def write(self, data: bytes) -> None:
        try:
            self._call(partial(self._resource.write_raw, data))
        except TtdError:
            raise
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
        # Errors from a dead link do not matter. Closing may wait for the far end, as in VXI-11.
        with self.held, suppress(Exception), waiting.cleaning_up():
            self._call(self._resource.close)

    def _keep(self, data: bytes) -> None:
        self._received += data
        waiting.note_reply(self._address)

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
        except TtdError:
            raise
        except Exception as error:  # back ends share no base class
            if getattr(error, "error_code", None) != StatusCode.error_timeout:
                raise _lost(error) from error
            return False
        return True

    def _receive(self, wanted: int, timeout_s: float) -> None:
        raise NotImplementedError

    def _call(self, blocking: Callable[[], Result]) -> Result:
        """Call the library in a thread, since a request to stop cannot interrupt it."""
        if self._is_abandoned:
            raise _lost("a wait on it was given up")
        self._is_abandoned = True
        try:
            result = waiting.call(self._address, blocking, lambda _: self._resource.close())
        except Exception as error:
            self._is_abandoned = isinstance(error, TtdError)
            raise
        self._is_abandoned = False
        return result

    def _visa_read(self, count: int, timeout_s: float | None = None) -> bytes:
        resource = self._resource

        def read() -> bytes:
            if timeout_s is not None:
                resource.timeout = _milliseconds(timeout_s)
            try:
                with resource.ignore_warning(*_ORDINARY_READS):
                    return bytes(resource.visalib.read(resource.session, count)[0])
            finally:
                if timeout_s is not None:
                    resource.timeout = _milliseconds(self._write_timeout_s)

        return self._call(read)


class _SocketPort(_VisaPort):
    """pyvisa-py's raw socket, which we read and write ourselves.

    Left to wait by itself, pyvisa-py spins on a closed connection and calls that a time-out. Its
    write has no time-out at all.
    """

    def __init__(
        self, resource: MessageBasedResource, settings: VisaSettings, connection: socket.socket
    ) -> None:
        super().__init__(resource, settings)
        self._socket = connection
        # Opening succeeds even on a closed port.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(os.strerror(code))
        # Without it each write-then-query takes 44 ms. The VISA attribute cannot be set here.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(waiting.SLICE_S)

    def write(self, data: bytes) -> None:
        unsent, progress_s = memoryview(data), time.monotonic()
        while unsent:
            try:
                unsent, progress_s = unsent[self._socket.send(unsent) :], time.monotonic()
            except OSError as error:
                if error.errno is not None:  # the socket's own time-out has none
                    raise _lost(error) from error
                waiting.note_silence(self._address, waiting.SLICE_S)
                if time.monotonic() - progress_s > self._write_timeout_s:
                    raise LinkTimeoutError(
                        f"it took no data for {format_s(self._write_timeout_s)}. Check its cable "
                        "and its screen, or raise its `timeout` in the bench file."
                    ) from None

    def _call(self, blocking: Callable[[], Result]) -> Result:
        return blocking()  # it never waits

    def _receive(self, wanted: int, timeout_s: float) -> None:
        slice_s = min(timeout_s, waiting.SLICE_S)
        if not select.select([self._socket], [], [], slice_s)[0]:
            waiting.note_silence(self._address, slice_s)
        elif arrived := self._socket.recv(_SOCKET_CHUNK_BYTES):
            self._keep(arrived)
        else:
            raise _lost("the instrument closed it")


class _StreamPort(_VisaPort):
    """A vendor library's socket, or a serial port. A read ends at a line feed or at its count."""

    def __init__(self, resource: MessageBasedResource, settings: VisaSettings) -> None:
        super().__init__(resource, settings)
        resource.read_termination = "\n"
        if resource.resource_info.resource_class == "SOCKET":
            with suppress(Exception):  # vendor libraries have it on already
                resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def _receive(self, wanted: int, timeout_s: float) -> None:
        self._keep(self._visa_read(min(wanted, _MESSAGE_CHUNK_BYTES), timeout_s))


class _MessagePort(_VisaPort):
    """HiSLIP, VXI-11, USB or GPIB. Replies are read whole: a part left unread is an error there."""

    def __init__(self, resource: MessageBasedResource, settings: VisaSettings) -> None:
        super().__init__(resource, settings)
        resource.read_termination = None
        # A device clear drops a late reply and ends a wait in *OPC?. On a socket it can hang.
        with suppress(NotImplementedError):
            resource.clear()

    def _receive(self, wanted: int, timeout_s: float) -> None:
        deadline, start, is_whole = time.monotonic() + timeout_s, len(self._received), False
        while not is_whole:
            remaining_s = deadline - time.monotonic()
            if remaining_s <= 0 or len(self._received) > _LONGEST_MESSAGE_BYTES:
                raise pyvisa.VisaIOError(StatusCode.error_timeout)
            part, is_whole = self._read_part(remaining_s)
            self._keep(part)
            deadline += len(part) / _SLOWEST_BYTES_PER_S  # a long reply is not a late one
        if len(self._received) == start:  # pyvisa-py's HiSLIP, when asked to read past the end
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        if self._received[start] != ord("#") and not self._received.endswith(b"\n"):
            self._received += b"\n"  # the bus may mark the end of a text by itself

    def _read_part(self, timeout_s: float) -> tuple[bytes, bool]:
        """Return some of a reply, and whether that was the last of it."""
        part = self._visa_read(_MESSAGE_CHUNK_BYTES, timeout_s)
        return part, len(part) < _MESSAGE_CHUNK_BYTES


class _Vxi11Port(_MessagePort):
    """pyvisa-py's VXI-11, asked for one chunk at a time.

    Its own read takes the whole time so far off the time-out at every chunk, so a long reply times
    out early. Nor does it say whether a read that filled its count was the last.
    """

    def _read_part(self, timeout_s: float) -> tuple[bytes, bool]:
        session = _session_under(self._resource)
        request = (session.link, session.max_recv_size, _milliseconds(timeout_s))
        error, reason, part = self._call(
            partial(session.interface.device_read, *request, session.lock_timeout, 0, 0)
        )
        if error:
            is_late = error == _VXI11_TIMEOUT
            raise pyvisa.VisaIOError(StatusCode.error_timeout if is_late else StatusCode.error_io)
        return bytes(part), bool(reason & _VXI11_END)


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
