"""The text protocol of iiod 0.x, learnt from libiio's `iiod/` and `iiod-client.c`."""

import errno
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from functools import reduce
from html import escape
from operator import or_

from ttdctl.sim.faults import Faults
from ttdctl.sim.iio.devices import IioDevice, SysfsFile, refuse, whole

_LONGEST_LINE = 1024
_LONGEST_VALUE = 65_536
_MOST_SAMPLES = 2**22
_MOST_KERNEL_BUFFERS = 64
_WRITES_KEPT = 20_000
_KEYWORDS = (  # which it takes in either case
    *("EXIT", "PRINT", "VERSION", "TIMEOUT", "GETTRIG", "READ", "WRITE", "SET", "BUFFERS_COUNT"),
    *("OPEN", "READBUF", "WRITEBUF", "CYCLIC", "CLOSE", "INPUT", "OUTPUT", "DEBUG", "BUFFER"),
)

# libiio validates what it is sent against the document type that comes with it.
_DOCUMENT_TYPE = "".join(
    f"<!ELEMENT {element} {content}>"
    + "".join(f"<!ATTLIST {element} {key} CDATA #IMPLIED>" for key in keys.split())
    for element, content, keys in (
        ("context", "ANY", "name description"),
        ("context-attribute", "EMPTY", "name value"),
        ("device", "ANY", "id name label"),
        ("channel", "ANY", "id name type"),
        ("scan-element", "EMPTY", "index format"),
        ("attribute", "EMPTY", "name"),
        ("debug-attribute", "EMPTY", "name"),
    )
)


class Daemon:
    """The devices of one Linux computer. Each client reaches them through its own `IiodSession`."""

    def __init__(
        self, link: str, devices: Sequence[IioDevice], facts: Mapping[str, str], faults: Faults
    ) -> None:
        self.link, self.facts, self.faults = link, facts, faults
        self.devices = {f"iio:device{index}": device for index, device in enumerate(devices)}
        # For tests: (the device's label or name, the attribute's path, the value).
        self.writes: deque[tuple[str, str, str]] = deque(maxlen=_WRITES_KEPT)
        self.lock = threading.Lock()
        self.looping: set[int] = set()  # the ids of the devices that have a cyclic buffer open
        self.streams = {id(device): _Stream(device) for device in devices}

    def device(self, key: str) -> IioDevice:
        named = (device for device in self.devices.values() if key in (device.label, device.name))
        return self.devices.get(key) or next(named, None) or refuse(errno.ENODEV)

    def attribute(self, key: str, *path: str) -> SysfsFile:
        device = self.device(key)
        match path:
            case ["INPUT" | "OUTPUT" as direction, channel, name]:
                attributes = device.channel(channel, direction == "OUTPUT").attributes
            case ["DEBUG", name]:
                attributes = device.debug_attributes
            case ["BUFFER", name]:
                attributes = {}
            case [name]:
                attributes = device.attributes
            case _:
                refuse()
        return attributes.get(name) or refuse(errno.ENOENT)

    def xml(self) -> str:
        parts = [_tag("context-attribute", name=k, value=v) for k, v in self.facts.items()]
        parts += [_device_xml(id_, device) for id_, device in self.devices.items()]
        context = _tag("context", "".join(parts), name="local", description="Linux, SIMULATED")
        return f'<?xml version="1.0"?><!DOCTYPE context [{_DOCUMENT_TYPE}]>{context}'


class IiodSession:
    """One client's connection: bytes in, bytes out."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._unread = b""
        self._upload: tuple[_Loop, int] | None = None  # which buffer awaits how many bytes
        self._loops: dict[str, _Loop] = {}
        self.has_ended = False

    def receive(self, data: bytes) -> bytes:
        self._unread += data
        replies = b""
        while not self.has_ended:
            replies += self._take_upload()
            if self._upload or not (request := self._next_request()):
                break
            try:
                with self._daemon.lock:
                    replies += self._answer(*request)
            except OSError as error:
                replies += b"%d\n" % -(error.errno or errno.EIO)
        return replies

    def close(self) -> None:
        with self._daemon.lock:
            for stream in self._daemon.streams.values():
                stream.close(self)
            while self._loops:
                self._loops.popitem()[1].close()

    def _take_upload(self) -> bytes:
        if self._upload is None or len(self._unread) < self._upload[1]:
            return b""
        (loop, size), self._upload = self._upload, None
        block, self._unread = self._unread[:size], self._unread[size:]
        with self._daemon.lock:
            return b"%d\n" % loop.push(block)

    def _next_request(self) -> tuple[list[str], str] | None:
        line, newline, rest = self._unread.partition(b"\n")
        if not newline:
            self.has_ended = len(line) > _LONGEST_LINE
            return None
        words, size = line.decode("latin-1").split(), 0
        words = [word.upper() if word.upper() in _KEYWORDS else word for word in words]
        if words[:1] == ["WRITE"] and words[-1].isascii() and words[-1].isdigit():
            size = min(int(words[-1][:9]), _LONGEST_VALUE)
            if len(rest) < size:
                return None
        self._unread = rest[size:]
        return words, rest[:size].partition(b"\0")[0].decode("latin-1")

    def _answer(self, words: list[str], value: str) -> bytes:
        daemon = self._daemon
        match words:
            case []:
                return b""
            case ["EXIT"]:
                self.has_ended = True
                return b""
            case ["PRINT"]:
                return _counted(daemon.xml().encode())
            case ["VERSION"]:
                return b"0.24.v0.24  \n"
            case ["TIMEOUT", _]:
                return b"0\n"
            case ["GETTRIG", key]:
                daemon.device(key)
                refuse(errno.ENOENT)
            case ["READ", key, *path]:
                self._maybe_fail()
                return _counted(str(daemon.attribute(key, *path).read()).encode() + b"\0")
            case ["WRITE", key, *path, size]:
                self._maybe_fail()
                taken = whole(size, _LONGEST_VALUE)
                daemon.attribute(key, *path).write(value.removesuffix("\n"))
                device = daemon.device(key)
                daemon.writes.append((device.label or device.name, " ".join(path), value))
                return b"%d\n" % taken
        return self._answer_of_buffers(words)

    def _answer_of_buffers(self, words: list[str]) -> bytes:
        daemon = self._daemon
        match words:
            case ["SET", key, "BUFFERS_COUNT", count]:
                daemon.device(key).kernel_buffers = whole(count, _MOST_KERNEL_BUFFERS) or refuse()
                return b"0\n"
            case ["OPEN", key, samples, mask, "CYCLIC"]:
                self._maybe_fail()
                self._loops[key] = _Loop(daemon, daemon.device(key), samples, mask)
                return b"0\n"
            case ["WRITEBUF", key, size]:
                self._maybe_fail()
                loop = self._loops.get(key) or refuse(errno.EBADF)
                self._upload = loop, whole(size, loop.size)
                return b"0\n"
            case ["CLOSE", key] if key in self._loops:
                self._loops.pop(key).close()
                return b"0\n"
            case ["OPEN", key, samples, mask]:
                self._maybe_fail()
                self._stream(key).open(self, samples, mask)
                return b"0\n"
            case ["READBUF", key, size]:
                self._maybe_fail()
                return self._stream(key).read(self, whole(size, 8 * _MOST_SAMPLES))
            case ["CLOSE", key]:
                return b"0\n" if self._stream(key).close(self) else refuse(errno.ENXIO)
        return refuse()

    def _stream(self, key: str) -> "_Stream":
        return self._daemon.streams[id(self._daemon.device(key))]

    def _maybe_fail(self) -> None:
        if fault := self._daemon.faults.take("errno", self._daemon.link):
            refuse(fault.details.get("errno", errno.EIO))


class _Loop:
    """A cyclic buffer. It has one writer, takes one push, and plays until it is closed."""

    def __init__(self, daemon: Daemon, device: IioDevice, samples: str, mask: str) -> None:
        self._daemon, self._device, self._play = daemon, device, device.play or refuse()
        if len(mask) != 8 or mask.strip("0123456789abcdef"):
            refuse()
        indices = [c.scan_index for c in device.channels if c.scan_index is not None]
        self._enabled = [index for index in indices if int(mask, 16) >> index & 1]
        self.size = 2 * len(self._enabled) * whole(samples, _MOST_SAMPLES) or refuse()
        if id(device) in daemon.looping:
            refuse(errno.EBUSY)
        daemon.looping.add(id(device))
        self._is_pushed = False

    def push(self, block: bytes) -> int:
        if self._is_pushed or len(block) != self.size:
            return -(errno.EBUSY if self._is_pushed else errno.EINVAL)
        self._is_pushed = True
        self._play(self._enabled, block)
        return len(block)

    def close(self) -> None:
        self._daemon.looping.discard(id(self._device))
        self._play(self._enabled, b"")


class _Stream:
    """A device's one buffer, which all its readers share.

    It starts afresh when a reader comes or goes. Every reader gets all the channels that any of
    them asked for.

    The kernel fills every block that it holds at once, and keeps it until it is asked for.
    A block goes back to the kernel when the next is read, so with K blocks the samples that a
    client gets are K - 1 reads old, and those of the first K reads date from the opening.
    """

    def __init__(self, device: IioDevice) -> None:
        self._device = device
        self._readers: dict[IiodSession, tuple[int, int]] = {}  # samples, and a mask of channels
        self._samples = self._mask = 0
        self._blocks: deque[bytes] = deque()
        self._is_holding_one = False

    def open(self, reader: IiodSession, samples: str, mask: str) -> None:
        if len(mask) != 8 or mask.strip("0123456789abcdef") or not self._enabled(int(mask, 16)):
            refuse()
        self._readers[reader] = (whole(samples, _MOST_SAMPLES) or refuse(), int(mask, 16))
        self._restart()

    def close(self, reader: IiodSession) -> bool:
        """Return whether it was a reader."""
        was_reading = self._readers.pop(reader, None) is not None
        if was_reading and self._readers:
            self._restart()
        return was_reading

    def read(self, reader: IiodSession, size: int) -> bytes:
        if reader not in self._readers:
            refuse(errno.EBADF)
        reply, mask = b"", b"%08x\n" % self._mask
        while size > 0:
            if self._is_holding_one:
                self._blocks.append(self._fill())
            block, self._is_holding_one = self._blocks.popleft()[:size], True
            reply += b"%d\n" % len(block) + mask + block
            size, mask = size - len(block), b""
        return reply or b"0\n"

    def _restart(self) -> None:
        counts, masks = zip(*self._readers.values(), strict=True)
        self._samples, self._mask = max(counts), reduce(or_, masks)
        self._blocks = deque(self._fill() for _ in range(self._device.kernel_buffers))
        self._is_holding_one = False

    def _enabled(self, mask: int) -> list[int]:
        indices = [c.scan_index for c in self._device.channels if c.scan_index is not None]
        return [index for index in indices if mask >> index & 1 and self._device.capture]

    def _fill(self) -> bytes:
        return (self._device.capture or refuse())(self._enabled(self._mask), self._samples)


def _counted(data: bytes) -> bytes:
    return b"%d\n%s\n" % (len(data), data)


def _tag(element: str, content: str = "", /, **keys: object) -> str:
    given = "".join(f' {k}="{escape(str(v))}"' for k, v in keys.items() if v is not None)
    return f"<{element}{given}>{content}</{element}>" if content else f"<{element}{given} />"


def _device_xml(id_: str, device: IioDevice) -> str:
    parts = []
    for channel in device.channels:
        inner = [_tag("attribute", name=name) for name in channel.attributes]
        if channel.scan_index is not None:
            form = "le:S16/16>>0" if channel.is_output else "le:S12/16>>0"
            inner.insert(0, _tag("scan-element", index=channel.scan_index, format=form))
        direction = "output" if channel.is_output else "input"
        parts += [_tag("channel", "".join(inner), id=channel.id, name=channel.name, type=direction)]
    parts += [_tag("attribute", name=name) for name in device.attributes]
    parts += [_tag("debug-attribute", name=name) for name in device.debug_attributes]
    return _tag("device", "".join(parts), id=id_, name=device.name, label=device.label)
