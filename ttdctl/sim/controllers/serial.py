"""An owner's firmware. It parses what the bench file's templates send, with its own decoder.

Like most such firmware it has no time-out, so a lost byte shifts every later frame of a raw
protocol until a restart. Only a checksum shows it a wrong digit.
"""

import math
import re
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ttdctl import units
from ttdctl.profiles import Profile
from ttdctl.sim.controllers import FarEnd

_TOKEN = re.compile(r"\{\{|\}\}|\{(\w+)(?::([^{}]*))?\}|.", re.DOTALL)
_RAW_BYTES = {"byte": 1, "c": 1, "u16be": 2, "u16le": 2}
_BASES = {"x": 16, "X": 16, "b": 2, "o": 8}
_DIGITS = {16: rb"(?:0[xX])?[0-9a-fA-F]+", 2: rb"(?:0b)?[01]+", 8: rb"(?:0o)?[0-7]+"}
_DECIMAL = rb"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
# The stage that each quantity sets, and its size in the units of the profile.
_QUANTITIES = {
    "delay_ps": ("delay", 1e-12),
    "delay_ns": ("delay", 1e-9),
    "delay_s": ("delay", 1.0),
    "phase_deg": ("phase", math.pi / 180),
    "gain_db": ("gain", 1.0),
    "attenuation_db": ("gain", -1.0),
}
# Width, polynomial, first value and whether bits go low first, as CRC catalogues list them.
_CRCS = {
    "crc8": (8, 0x07, 0x00, False),
    "crc16-ccitt": (16, 0x1021, 0xFFFF, False),
    "crc16-modbus": (16, 0x8005, 0xFFFF, True),
}
_DEAF_PART_OF_START_UP = 0.5
_REBOOT_S = 2.0
_BUFFER_BYTES = 63  # an Arduino's ring of 64 keeps one place empty
_BITS_PER_BYTE = 10
_USUAL_MODE_MESSAGES: dict[str, Any] = {
    "select": {"send": "MODE {mode}\n", "reply": "OK"},
    "transmit": {
        "bias": [{"send": "BIAS -1.1\n", "reply": "OK"}, {"send": "BIAS?\n", "reply": "-1.1"}],
        "enter": {"send": "TX ON\n", "reply": "OK"},
        "leave": {"send": "TX OFF\n", "reply": "OK"},
    },
}


class Uart:
    """A microcontroller's serial input, which loses what arrives while its buffer is full.

    Bytes arrive at the baud rate, and the firmware reads none while it acts on a line.
    With no `baud` and no `line_s`, everything arrives at once.
    """

    def __init__(self, baud: float | None) -> None:
        self.baud = baud
        self.line_s = 0.0  # that the firmware spends on each line
        self.lost_bytes = 0
        self.clear()

    def clear(self) -> None:
        self._wire_free_s = self._busy_until_s = 0.0
        self._buffered_until_s: deque[float] = deque()
        self._queue: deque[tuple[float, int]] = deque()  # each byte, and when it has been acted on

    def carry(self, data: bytes) -> bytes:
        """Put `data` on the wire, and return all that the firmware has dealt with by now."""
        now_s = time.monotonic()
        if not (self.baud or self.line_s):
            return data
        for byte in data:
            self._arrive(byte, now_s)
        ready = bytearray()
        while self._queue and self._queue[0][0] <= now_s:
            ready.append(self._queue.popleft()[1])
        return bytes(ready)

    def due_in_s(self) -> float | None:
        """Return the time until the firmware is through its next line."""
        if not self._queue:
            return None
        line_ends_s = (at_s for at_s, byte in self._queue if byte == ord("\n"))
        return next(line_ends_s, self._queue[-1][0]) - time.monotonic()

    def _arrive(self, byte: int, sent_s: float) -> None:
        byte_s = _BITS_PER_BYTE / self.baud if self.baud else 0.0
        self._wire_free_s = at_s = max(self._wire_free_s, sent_s) + byte_s
        while self._buffered_until_s and self._buffered_until_s[0] <= at_s:
            self._buffered_until_s.popleft()
        if len(self._buffered_until_s) >= _BUFFER_BYTES:
            self.lost_bytes += 1
            return
        read_s = max(at_s, self._busy_until_s)
        self._buffered_until_s.append(read_s)
        self._busy_until_s = read_s + self.line_s * (byte == ord("\n"))
        self._queue.append((self._busy_until_s, byte))


class _Expected(NamedTuple):
    """One field in a frame, and the element that it sets unless the frame names one."""

    field: str
    spec: str
    element: int


class _FrameFormat(NamedTuple):
    """What the firmware takes in before it answers."""

    pieces: list[bytes | _Expected]
    reply: str | None


class _ModeMessage(NamedTuple):
    text: bytes
    reply: str
    action: str  # select, bias, enter or leave
    mode: str
    is_last: bool  # of those for its action
    bias: set[bytes]  # the messages that this mode needs before it transmits


class CustomFirmware:
    """Tests may set these attributes, and `uart.line_s`. It runs at `baud` if that is given."""

    log_line = ""  # printed before each reply
    echoes_crlf = False  # its echo ends each line in CR LF, as a terminal wants

    def __init__(
        self, far_end: FarEnd, settings: Mapping[str, Any], link: str, elements: Sequence[int]
    ) -> None:
        self._profile, self._board, self._faults = far_end.profile, far_end.board, far_end.faults
        self._settings, self._link, self._elements = settings, link, elements
        self._lines = self._profile.delay_groups or [[n] for n in range(self._profile.n_elements)]
        self._start_up_s = units.parse_s(settings.get("start_up", 0))
        self.uart = Uart(settings.get("baud"))
        self._frames = list(self._frame_formats())
        if settings.get("answers_every_line"):
            usual = str(settings["reply_each"])
            self._frames = [line for frame in self._frames for line in _by_line(frame, usual)]
        self._patterns = [re.compile(b"".join(map(_pattern, f.pieces)), re.S) for f in self._frames]
        self._deaf_until_s = 0.0
        self._input = b""
        self._mode_messages = list(_mode_messages(self._profile, settings))
        self._start_message()

    def connected(self) -> bytes:
        if not self._start_up_s:
            return b""
        self._restart(_DEAF_PART_OF_START_UP * self._start_up_s)
        return b"\xf0starting\r\n"

    def receive(self, data: bytes) -> bytes:
        if fault := self._faults.take("reboot", self._link):
            self._restart(fault.details.get("seconds", _REBOOT_S))
        if time.monotonic() < self._deaf_until_s:
            return b""
        return b"".join(map(self._act_on, self._portions(self.uart.carry(data))))

    def due_in_s(self) -> float | None:
        return self.uart.due_in_s()

    def _portions(self, data: bytes) -> list[bytes]:
        by_line = self._settings.get("answers_every_line")
        return data.splitlines(keepends=True) if by_line else [data]

    def _act_on(self, data: bytes) -> bytes:
        self._input += data
        output = data if self._settings.get("echo") else b""
        if self.echoes_crlf:
            output = output.replace(b"\n", b"\r\n")
        question = _bytes(self._settings.get("identify") or "")
        if question and self._input.startswith(question):
            self._input = self._input.removeprefix(question)
            output += self._line("ttdctl,SIMULATED controller,0,1")
        while (reply := self._take_mode_message() or self._take_frame()) is not None:
            output += reply
        return output

    def _take_mode_message(self) -> bytes | None:
        """Act on a message that chooses a mode, sets the bias, or enters or leaves transmit."""
        matches = [each for each in self._mode_messages if self._input.startswith(each.text)]
        if not matches:
            return None
        message = matches[0]
        self._input = self._input.removeprefix(message.text)
        self._start_message()
        if self._faults.take("nak", self._link):
            return self._line("ERR busy")
        had = self._board.bias_messages[self._link]
        if message.action == "bias":
            had.add(message.text)
        elif message.action == "select":
            if len(matches) == 1:  # otherwise it is a preamble that the modes share
                self._board.select_mode(message.mode)
        elif message.is_last:
            own = [each for each in matches if each.mode == self._board.selected_mode] or matches
            is_biased = any(had >= each.bias for each in own)
            self._board.key_transmitter(message.action == "enter", is_biased=is_biased)
        return self._line(message.reply)

    def _restart(self, deaf_s: float) -> None:
        self._deaf_until_s, self._input = time.monotonic() + deaf_s, b""
        self.uart.clear()
        self._start_message()

    def _start_message(self) -> None:
        self._turn, self._taken = 0, b""
        self._covered: list[int | None] = [0, None]
        self._pending: dict[int, dict[str, int]] = {}

    def _take_frame(self) -> bytes | None:
        """Act on the next frame and return the reply, or None until all of it has come."""
        frame = self._frames[self._turn]
        if match := self._patterns[self._turn].match(self._input):
            self._input = self._input[match.end() :]
            try:
                self._read_fields(frame, match)
            except (ValueError, IndexError) as error:
                return self._refuse(frame, str(error))
            if self._faults.take("nak", self._link):
                return self._refuse(frame, "busy")
            self._turn += 1
            if self._turn == len(self._frames):
                self._board.latch(self._pending)
                self._start_message()
            return b"" if frame.reply is None else self._line(frame.reply)
        if (length := _garbled_length(frame, self._input)) is None:
            return None
        self._input = self._input[length:]
        return self._refuse(frame, "syntax")

    def _refuse(self, frame: _FrameFormat, reason: str) -> bytes:
        self._board.complaints.append(f"{self._link}: {reason}")
        self._start_message()
        return b"" if frame.reply is None else self._line(f"ERR {reason}")

    def _line(self, text: str) -> bytes:
        end = _bytes(self._settings.get("reply_end", "\n"))
        lines = [self.log_line, text] if self.log_line else [text]
        ending = b"\r\n" if end == b"\n" else end
        return b"".join(_bytes(line).removesuffix(end) + ending for line in lines)

    def _read_fields(self, frame: _FrameFormat, match: re.Match[bytes]) -> None:
        offset, self._taken = len(self._taken), self._taken + match[0]
        fields = [piece for piece in frame.pieces if isinstance(piece, _Expected)]
        first = int(self._settings.get("first_element", 0))
        record: dict[int, dict[str, int]] = {}
        named: dict[int, int] = {}
        for group, (field, spec, element) in enumerate(fields, start=1):
            at = offset + match.start(group)
            if field == "checksum_start":
                self._covered = [at, None]
            elif field == "checksum_end":
                self._covered[1] = at
            elif field == "checksum":
                covered = self._taken[:at][slice(*self._covered)]
                if _number(match[group], spec) != _checksum(self._settings["checksum"], covered):
                    raise ValueError("checksum")
            elif field == "element":
                named[element] = int(_number(match[group], spec)) - first
            elif field != "line":
                record.setdefault(element, {}).update(
                    self._code(field, _number(match[group], spec))
                )
        for element, codes in record.items():
            if (target := named.get(element, element)) not in self._elements:
                raise ValueError("no such element")
            self._pending.setdefault(target, {}).update(codes)

    def _code(self, field: str, value: float) -> dict[str, int]:
        if field not in _QUANTITIES:
            return {field: int(value)}
        name, size = _QUANTITIES[field]
        if (stage := getattr(self._profile, name)) is None:
            return {}
        code = int(np.abs(np.array(stage.values) - value * size * (-1) ** stage.lags).argmin())
        return {name: stage.sent[code] if stage.sent else code}

    def _frame_formats(self) -> Iterator[_FrameFormat]:
        settings, pieces = self._settings, self._pieces("before", [])
        reply_each = settings.get("reply_each")
        lines = [group[0] for group in self._lines]
        for key, elements in (("each_line", lines), ("each", self._elements)):
            for place, element in enumerate(elements if settings.get(key) else ()):
                pieces += [_bytes(settings.get("separator") or "")] * (place > 0)
                its = self._pieces(key, [element])
                if any(isinstance(p, _Expected) and p.field == "checksum" for p in its):
                    pieces.append(_Expected("checksum_start", "", element))
                pieces += its
                if reply_each is not None:
                    yield _FrameFormat(pieces, str(reply_each))
                    pieces = []
        pieces += self._pieces("all", self._elements) + self._pieces("after", [])
        reply = settings.get("reply")
        if pieces or reply is not None:
            yield _FrameFormat(pieces, None if reply is None else str(reply))

    def _pieces(self, key: str, elements: Sequence[int]) -> list[bytes | _Expected]:
        pieces: list[bytes | _Expected] = []
        for token in _TOKEN.finditer(str(self._settings.get(key) or "")):
            field, spec = token[1], token[2] or ""
            if not field:
                pieces.append(_bytes(token[0][0]))
                continue
            between = self._settings.get("separator", "" if spec in _RAW_BYTES else ",")
            for place, element in enumerate([0] if field.startswith("checksum") else elements):
                pieces += [_bytes(between)] * (place > 0) + [_Expected(field, spec, element)]
        return pieces


def _mode_messages(profile: Profile, settings: Mapping[str, Any]) -> Iterator[_ModeMessage]:
    for mode in profile.modes:
        stated = profile.in_mode(mode).controller
        own = {key: value for key, value in stated.items() if value != profile.controller.get(key)}
        its = {**settings, **own}
        actions = {"select": its.get("select") or [], **(its.get("transmit") or {})}
        texts = {
            action: [
                [str(message[key]).replace("{mode}", mode) for key in ("send", "reply")]
                for message in (messages if isinstance(messages, list) else [messages])
            ]
            for action, messages in actions.items()
        }
        bias = {_bytes(text) for text, _ in texts.get("bias", [])}
        for action, listed in texts.items():
            for count, (text, reply) in enumerate(listed, start=1):
                yield _ModeMessage(_bytes(text), reply, action, mode, count == len(listed), bias)


def _by_line(frame: _FrameFormat, usual_reply: str) -> Iterator[_FrameFormat]:
    """Cut a frame into its lines. The last keeps the frame's own reply, if it has one."""
    start = 0
    for at, (piece, following) in enumerate(pairwise(frame.pieces), start=1):
        if piece == b"\n" or (piece == b"\r" and following != b"\n"):
            yield _FrameFormat(frame.pieces[start:at], usual_reply)
            start = at
    yield _FrameFormat(frame.pieces[start:], usual_reply if frame.reply is None else frame.reply)


def _bytes(text: object) -> bytes:
    return str(text).encode("latin-1", "replace")


def _size(piece: bytes | _Expected) -> int | None:
    """Return how many bytes a piece always has, if it is not a number in text."""
    if isinstance(piece, bytes):
        return len(piece)
    return 0 if piece.field.startswith("checksum_") else _RAW_BYTES.get(piece.spec)


def _pattern(piece: bytes | _Expected) -> bytes:
    if isinstance(piece, bytes):
        return re.escape(piece)
    if (size := _size(piece)) is not None:
        return b"(.{%d})" % size
    padded = re.fullmatch(r"0(\d+)[dxXbo]?", piece.spec)  # may have no separator after it
    if padded and piece.field not in _QUANTITIES:
        return b"([0-9a-fA-F]{%d,}?)" % int(padded[1])
    return b"( *%s)" % _DIGITS.get(_BASES.get(piece.spec[-1:], 10), _DECIMAL)


def _garbled_length(frame: _FrameFormat, received: bytes) -> int | None:
    """Return how much to throw away if a whole frame has come and makes no sense."""
    sizes = [_size(piece) for piece in frame.pieces]
    if None not in sizes:
        total = sum(filter(None, sizes))
        return total if len(received) >= total else None
    fixed = b"".join(piece for piece in frame.pieces if isinstance(piece, bytes))
    ends = isinstance(frame.pieces[-1], bytes) and received.endswith(fixed[-1:])
    return len(received) if ends and received.count(fixed[-1:]) >= fixed.count(fixed[-1:]) else None


def _number(data: bytes, spec: str) -> float:
    if spec in _RAW_BYTES:
        return int.from_bytes(data, "little" if spec == "u16le" else "big")
    return int(data, _BASES[spec[-1]]) if spec[-1:] in _BASES else float(data)


def _checksum(kind: str, data: bytes) -> int:
    kind, total = kind.strip().lower(), 0
    if kind not in _CRCS:
        for byte in data:
            total = total ^ byte if kind == "xor" else (total + byte) % 256
        return (256 - total) % 256 if kind == "negated-sum" else total
    width, polynomial, register, is_low_first = _CRCS[kind]
    order = -1 if is_low_first else 1
    for bit in "".join(f"{byte:08b}"[::order] for byte in data):
        feedback = register >> (width - 1) ^ int(bit)
        register = (register << 1) % 2**width ^ polynomial * feedback
    return int(f"{register:0{width}b}"[::order], 2)


def serve(far_end: FarEnd) -> dict[str, Any]:
    """Serve the protocol in `far_end.settings`; `ports: true` there asks for one port each."""
    settings = {key: value for key, value in far_end.settings.items() if value is not None}
    if not (settings.get("each") or settings.get("all")):
        fields = " ".join(f"{{{name}}}" for name in far_end.profile.controls)
        usual = {"before": "BEGIN\n", "each": f"SET {{element}} {fields}\n", "after": "GO\n"}
        unwanted = far_end.settings.keys() - settings.keys()
        settings = {
            k: v for k, v in (usual | {"reply": "OK"}).items() if k not in unwanted
        } | settings
        if far_end.profile.modes:
            settings = _USUAL_MODE_MESSAGES | settings
            settings = {key: value for key, value in settings.items() if key not in unwanted}

    def url(link: str, elements: Sequence[int]) -> str:
        firmware = CustomFirmware(far_end, settings, link, elements)
        return f"socket://127.0.0.1:{far_end.serve(link, firmware)}"

    elements = range(far_end.profile.n_elements)
    if settings.get("ports"):
        return settings | {"ports": [url(f"element-{n}", [n]) for n in elements]}
    return settings | {"port": url("controller", elements)}
