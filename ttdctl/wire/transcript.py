"""The file format of a recording: a header, then one event to a line, in order.

ttdctl recording 2
# recorded by ttdctl 0.1.0
main open
main > 13 01 00 00 00 00 00 2a
main timeout
analyzer < "1\\n"
analyzer read-error "the connection was lost."
"""

import json
import re
from typing import NamedTuple

from ttdctl import __version__
from ttdctl.errors import FileError, HardwareError, LinkError, LinkTimeoutError, suggest
from ttdctl.files.text import StrPath, read_text
from ttdctl.wire.link import is_text

VERSION = 2  # the syntax is that of version 1, but the drivers exchange more messages
HEADER = f"ttdctl recording {VERSION}"
# The release is named in a comment, so that releases which do not write it still read the file.
PREAMBLE = f"{HEADER}\n# recorded by ttdctl {__version__}\n"
MAX_BYTES = 256 * 2**20

OPEN, WRITE, READ, TIMEOUT = "open", ">", "<", "timeout"
# Drivers retry after a link error, of which a time-out is one kind, but not after a failure.
OUTCOMES = {"timeout": LinkTimeoutError, "error": LinkError, "failure": HardwareError}
_FAILURES = tuple(f"{act}-{outcome}" for act in ("open", "write", "read") for outcome in OUTCOMES)

_KINDS = (OPEN, WRITE, READ, TIMEOUT, *_FAILURES)
_HEADER = re.compile(r"ttdctl\s+recording\s+(\d{1,9})", re.I)
_RELEASE = re.compile(r"^\s*# recorded by ttdctl (\S{1,40})", re.I | re.M)
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_.-]+")
_EVENT = re.compile(r'("(?:[^"\\]|\\.){0,1000}"|[^\s"]+)\s+(\S+)\s*(.*)')


class Event(NamedTuple):
    link: str
    kind: str
    data: bytes = b""  # for a failure, its message in UTF-8
    line: int = 0


class Transcript(NamedTuple):
    events: list[Event]
    release: str | None  # of the ttdctl that recorded it; the first release did not say
    version: int


def format_event(event: Event) -> str:
    link = event.link if _PLAIN_NAME.fullmatch(event.link) else json.dumps(event.link)
    if not event.data:
        return f"{link} {event.kind}"
    if event.kind in _FAILURES or is_text(event.data):
        return f"{link} {event.kind} {json.dumps(event.data.decode())}"
    return f"{link} {event.kind} {event.data.hex(' ')}"


def read_transcript(path: StrPath) -> Transcript:
    """Read a whole recording. Empty lines, and lines that start with #, are for people."""
    text = read_text(path, what="recording", max_bytes=MAX_BYTES)
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    lines = ((number, line) for number, line in numbered if line and not line.startswith("#"))
    version = _read_version(path, next(lines, (0, ""))[1])
    events = []
    for number, line in lines:
        try:
            events.append(_parse_event(line, number))
        except ValueError as error:
            raise FileError(f"{path}, line {number}: {error}") from None
    release = _RELEASE.search(text, endpos=1000)
    return Transcript(events, release[1] if release else None, version)


def _read_version(path: StrPath, line: str) -> int:
    header = _HEADER.fullmatch(line)
    if header is None:
        raise FileError(f"{path} does not start with '{HEADER}'. Check that it is a recording.")
    if int(header[1]) > VERSION:
        raise FileError(
            f"{path} has format version {header[1]}, and this ttdctl reads up to {VERSION}. "
            "Upgrade ttdctl."
        )
    return int(header[1])


def _parse_event(line: str, number: int) -> Event:
    match = _EVENT.fullmatch(line)
    if match is None:
        raise ValueError("expected a link's name and an event. Restore the line, or record again.")
    link, kind, payload = match[1], match[2].lower(), match[3]
    if kind not in _KINDS:
        raise ValueError(f"'{kind[:40]}' is not an event. {suggest(kind[:40], _KINDS)}")
    try:
        name = json.loads(link) if link.startswith('"') else link
        data = json.loads(payload).encode() if payload.startswith('"') else bytes.fromhex(payload)
    except ValueError:
        raise ValueError(
            "expected hex bytes or one quoted string. Restore the line, or record again."
        ) from None
    if bool(data) == (kind in (OPEN, TIMEOUT)):
        raise ValueError(f"'{kind}' {'takes no' if data else 'lacks its'} data. Restore the line.")
    return Event(name, kind, data, number)
