"""A link to an IIO daemon through libiio's own bindings.

Requests and replies cross a `Port` as lines of JSON, so that IIO traffic is logged, recorded and
replayed like any other. Only the URI that was given is opened: without an address libiio would
search the network or the USB bus.
"""

import base64
import errno
import json
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError
from ttdctl.wire import waiting
from ttdctl.wire.link import Link
from ttdctl.wire.lock import AddressLock
from ttdctl.wire.port import Tap

_HOST = r"[a-z0-9_][\w.-]*"
_IPV6 = r"[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]+(%\w+)?"
_URI = re.compile(
    rf"ip:({_HOST}(:\d{{1,5}})?|{_IPV6}|\[{_IPV6}\]:\d{{1,5}})|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:",
    re.IGNORECASE | re.ASCII,
)
_INSTALL = (
    "Install libiio (Debian's libiio0) and `pip install 'ttdctl[iio]'`. pylibiio 0.25 works with "
    "libiio 0.x, which Debian and ADI's images have; pylibiio 1.0 does not."
)
_LINK_ERRORS = (errno.EPIPE, errno.ECONNRESET, errno.ECONNREFUSED, errno.EBADF, errno.ENOTCONN)
_LONGEST_REPLY_BYTES = 2**24
REGISTER_ACCESS = "direct_reg_access"  # the one debug attribute in use; it needs Linux's debugfs


class Attribute(NamedTuple):
    """Where a value lives. `channel` is None for an attribute of the device itself."""

    device: str  # its label, name or id
    name: str
    channel: str | None = None
    is_output: bool = False

    def __str__(self) -> str:
        channel = self.channel and f"{'output' if self.is_output else 'input'} {self.channel}"
        return " ".join(filter(None, (self.device, channel, self.name)))


class IioDeviceInfo(NamedTuple):
    id: str
    name: str | None
    label: str | None
    inputs: list[str]  # the channels that a buffer can hold


def check_uri(uri: str) -> str:
    """Return the URI as libiio wants it, or raise `ValueError` if it names no one device."""
    if not _URI.fullmatch(uri := uri.strip()):
        raise ValueError(
            f"'{uri[:80]}' is not the URI of one IIO device. Write one such as ip:192.0.2.20, "
            "ip:phaser.local:50901, usb:1.5.5 or local:. ttdctl does not search for devices."
        )
    scheme, _, address = uri.partition(":")
    return f"{scheme.lower()}:{address}"


class IioLink:
    """Making one opens nothing. After a `LinkError`, close it: a late reply may be on its way."""

    def __init__(self, name: str, uri: str, timeout_s: float, tap: Tap | None) -> None:
        self._link = Link(name, uri, partial(_LibiioPort, uri, timeout_s), tap)
        self._timeout_s = timeout_s
        self.facts: dict[str, str] = {}  # what the daemon says of its hardware
        self.devices: list[IioDeviceInfo] = []

    def __str__(self) -> str:
        return str(self._link)

    @property
    def is_open(self) -> bool:
        return self._link.is_open

    def open(self) -> None:
        """Connect, unless connected already, and list the devices. Nothing on them changes."""
        if self.is_open:
            return
        self._link.open()
        try:
            ((self.facts, devices),) = self._exchange([["list"]])
        except BaseException:
            self.close()
            raise
        self.devices = [IioDeviceInfo(*device) for device in devices]

    def close(self) -> None:
        self._link.close()

    def find(self, *keys: str) -> IioDeviceInfo | None:
        """Return the one device that has the first of these labels or names to match any."""
        for key in keys:
            found = [
                device
                for device in self.devices
                if key.lower() in ((device.label or "").lower(), (device.name or "").lower())
            ]
            if len(found) > 1:
                raise HardwareError(f"{self}: {len(found)} devices are called '{key}'. Use labels.")
            if found:
                return found[0]
        return None

    def read(self, attributes: Sequence[Attribute]) -> list[str]:
        return self._exchange([["read", *attribute] for attribute in attributes])

    def write(self, values: Sequence[tuple[Attribute, str]]) -> None:
        """Write in order. Nothing after a write that fails is sent."""
        self._exchange([["write", *attribute, value] for attribute, value in values])

    def capture(self, device: str, channels: Sequence[str], samples: int) -> bytes:
        """Return interleaved samples that were all taken after this call began."""
        return base64.b64decode(self._exchange([["capture", device, channels, samples]])[0])

    def play(self, device: str, channels: Sequence[str], data: bytes) -> None:
        """Loop interleaved samples, until `stop_playing` or until the link closes."""
        self._exchange([["play", device, channels, base64.b64encode(data).decode()]])

    def stop_playing(self) -> None:
        self._exchange([["stop"]])

    def _exchange(self, requests: list[list[Any]]) -> list[Any]:
        if not requests:
            return []
        self._link.write(json.dumps(requests).encode() + b"\n")
        line = self._link.read_line(self._timeout_s, "a reply", max_bytes=_LONGEST_REPLY_BYTES)
        results, code = json.loads(line)
        if not code:
            return list(results)
        verb, *subject = requests[len(results)]
        named = self._named(verb, subject)
        if code in (errno.ETIMEDOUT, errno.EAGAIN):
            raise LinkTimeoutError(
                f"{self}: no answer came when asked to {verb} {named}. Check its power and cable, "
                "or raise its `timeout` in the bench file."
            )
        if code in _LINK_ERRORS:
            raise LinkError(f"{self}: the connection was lost. Check its power and cable.")
        fixes = {
            errno.ENOENT: "Check that this is the right device, with ADI's current software.",
            errno.EBUSY: "Close the other program that uses it.",
            errno.EINVAL: "Check that the device can do that.",
        }
        fix = fixes.get(code, "Check the board's power, and its kernel log (dmesg).")
        raise HardwareError(f"{self}: it could not {verb} {named} ({os.strerror(code)}). {fix}")

    def _named(self, verb: str, subject: list[Any]) -> str:
        if verb not in ("read", "write"):
            return "its devices" if verb == "list" else "samples"
        known = {device.id: device.label or device.name for device in self.devices}
        attribute = Attribute(known.get(subject[0]) or subject[0], *subject[1:4])
        return " = ".join([str(attribute), *subject[4:]])


class _LibiioPort:
    """A `Port` that carries out each line of requests, and holds the line of replies."""

    def __init__(self, uri: str, timeout_s: float) -> None:
        self._uri, self._reply = uri, b""
        self._iio = _import_bindings()
        self._lock = AddressLock(uri)
        self._places: dict[tuple[str, str | None, bool], Any] = {}
        self._playing: Any = None  # a cyclic buffer, which plays for as long as it exists
        try:
            self._context = waiting.call(uri, partial(self._connect, timeout_s), lambda _: None)
        except BaseException:
            self._lock.release()
            raise

    def write(self, data: bytes) -> None:
        run = partial(self._run, self._context, json.loads(data))
        self._reply = json.dumps(waiting.call(self._uri, run, lambda _: None)).encode() + b"\n"

    def read(self, count: int, timeout_s: float) -> bytes:
        reply, self._reply = self._reply[:count], self._reply[count:]
        return reply

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        return self.read(max_bytes, timeout_s)

    def close(self) -> None:
        # The bindings disconnect when the last reference goes, so a running call is safe.
        self._context, self._places, self._playing = None, {}, None
        self._lock.release()

    def _connect(self, timeout_s: float) -> Any:
        try:
            context = self._iio.Context(self._uri)  # libiio times out after 5 s
            context.set_timeout(max(round(1000 * timeout_s), 1))
        except (OSError, UnicodeError) as error:
            is_silent = getattr(error, "errno", None) in (errno.ETIMEDOUT, errno.EAGAIN)
            raise (LinkTimeoutError if is_silent else LinkError)(
                f"no IIO daemon answers there ({getattr(error, 'strerror', error)}). Check its "
                "power, cable and address; `iio_info -u URI` must list its devices."
            ) from None
        return context

    def _run(self, context: Any, requests: list[list[Any]]) -> tuple[list[Any], int]:
        """Return the results up to the first failure, and its errno or 0."""
        results: list[Any] = []
        verbs: dict[str, Callable[..., Any]] = {"list": _list, "capture": self._capture}
        verbs |= {"read": self._access, "write": self._access}
        verbs |= {"play": self._play, "stop": self._stop}
        try:
            for verb, *subject in requests:
                if self._context is None:  # the wait was given up, so send no more
                    break
                results.append(verbs[verb](context, *subject))
        except OSError as error:
            return results, error.errno or errno.EIO
        except UnicodeError:
            return results, errno.EILSEQ
        return results, 0

    def _access(
        self,
        context: Any,
        device: str,
        name: str,
        channel: str | None,
        is_output: bool,
        *value: str,
    ) -> str | None:
        places, key = self._places, (device, channel, is_output)
        if key not in places:  # the bindings build a device afresh each time that it is asked for
            if (whole := (device, None, False)) not in places:
                places[whole] = _found(context.find_device(device))
            if channel is not None:
                places[key] = _found(places[whole].find_channel(channel, is_output))
        listed = places[key].debug_attrs if name == REGISTER_ACCESS else places[key].attrs
        attribute = _found(listed.get(name))
        if not value:
            return str(attribute.value).strip()
        attribute.value = value[0]
        return None

    def _play(self, context: Any, device_id: str, channels: list[str], encoded: str) -> None:
        self._playing = None  # a cyclic buffer takes one push
        device, data = _with_channels(context, device_id, channels), base64.b64decode(encoded)
        buffer = self._iio.Buffer(device, len(data) // device.sample_size, True)
        buffer.write(bytearray(data))
        buffer.push()
        if self._context is not None:  # else the wait was given up, and nobody would stop it
            self._playing = buffer

    def _stop(self, context: Any) -> None:
        self._playing = None

    def _capture(self, context: Any, device_id: str, channels: list[str], samples: int) -> str:
        device = _with_channels(context, device_id, channels)
        with suppress(OSError):  # it only saves time; a new buffer is what makes samples fresh
            device.set_kernel_buffers_count(1)
        buffer = self._iio.Buffer(device, samples)
        step = buffer.step
        buffer.refill()
        if buffer.step != step:  # iiod mixes in the channels that its other readers asked for
            raise OSError(errno.EBUSY, "another program reads other channels")
        return base64.b64encode(buffer.read()).decode()


def _with_channels(context: Any, device_id: str, channels: list[str]) -> Any:
    device = _found(context.find_device(device_id))
    for channel in device.channels:
        if channel.scan_element:
            channel.enabled = channel.id in channels
    return device


def _found(thing: Any) -> Any:
    if thing is None:
        raise OSError(errno.ENOENT, "not found")
    return thing


def _list(context: Any) -> tuple[dict[str, str], list[IioDeviceInfo]]:
    def describe(device: Any) -> IioDeviceInfo:
        # Older daemons give the label as an attribute.
        label = device.attrs["label"].value if "label" in device.attrs else device.label
        inputs = [c.id for c in device.channels if c.scan_element and not c.output]
        return IioDeviceInfo(device.id, device.name, label, inputs)

    facts = {key: text for key, text in context.attrs.items() if key.startswith(("hw_", "fw_"))}
    return facts, [describe(device) for device in context.devices]


def _import_bindings() -> Any:
    try:
        import iio
    except Exception as error:  # they raise whatever loading the C library does
        raise RequestError(f"libiio's Python bindings do not load ({error}). {_INSTALL}") from None
    if not hasattr(getattr(iio, "Buffer", None), "refill"):
        raise RequestError(f"These bindings are not those of libiio 0.x. {_INSTALL}")
    return iio
