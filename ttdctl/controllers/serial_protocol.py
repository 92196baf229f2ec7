"""The `controller` section for an owner's own protocol, and the messages that it describes."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from ttdctl.controllers.base import PLACEHOLDER, switched_transmit_modes
from ttdctl.controllers.serial_message import CHECKSUM_FIELDS, CHECKSUMS, Message
from ttdctl.errors import RequestError, suggest
from ttdctl.files.schema import AnyCase, Name, Seconds, Section
from ttdctl.files.yaml_file import Document, blame
from ttdctl.model.codes import STAGES, Codes
from ttdctl.profiles import Profile
from ttdctl.wire.line_template import RAW_SPECS, LineTemplate, fixed_bytes

# The fields that carry each part of the state. The first is the code itself.
_CARRIERS = {
    "delay": ("delay", "delay_ps", "delay_ns", "delay_s"),
    "phase": ("phase", "phase_deg"),
    "gain": ("gain", "gain_db", "attenuation_db"),
    "on": ("on",),
}


def _quoted_text(value: Any) -> Any:
    if isinstance(value, dict | list):
        raise ValueError('put the whole text in double quotes, as in "{phase:byte}".')
    return value


Text = Annotated[str, BeforeValidator(_quoted_text), Field(max_length=1000)]
Starts = Annotated[
    list[Annotated[Text, Field(min_length=1)]],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(max_length=100),
]
Address = Annotated[str, Field(min_length=1)]


class FixedMessage(Section):
    """A text, in which {mode} stands for the mode's name, and the reply that confirms it."""

    send: Annotated[Text, Field(min_length=1)]
    reply: Annotated[Text, Field(min_length=1)]


FixedMessages = Annotated[
    list[FixedMessage],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(max_length=100),
]


class TransmitMessages(Section):
    """Nothing has a default: a forgotten bias could destroy an amplifier."""

    bias: FixedMessages  # writes it and reads it back; empty if the firmware sees to that
    enter: FixedMessages = Field(min_length=1)
    leave: FixedMessages = Field(min_length=1)


class SerialSettings(Section):
    port: Address | None = None  # a device, a pyserial URL or a VISA resource
    ports: tuple[Address, ...] | None = None  # or one for each element
    backend: str = "@py"  # for VISA resources
    baud: int = Field(115200, ge=50, le=12_000_000)
    stop_bits: Literal[1, 2] = 1
    parity: Annotated[Literal["none", "even", "odd"], AnyCase] = "none"
    dtr: bool = True
    rts: bool = True
    pause_s: Seconds = Field(0.0, alias="pause", ge=0, le=10)  # after each line
    start_up_s: Seconds = Field(0.0, alias="start_up", ge=0, le=60)
    timeout_s: Seconds = Field(2.0, alias="timeout", gt=0, le=600)
    settle_s: Annotated[Seconds, Field(ge=0, le=600)] | None = Field(None, alias="settle")
    before: Text = ""
    each_line: Text = ""
    each: Text = ""
    all: Text = ""
    after: Text = ""
    separator: Text | None = None
    first_element: int = Field(0, ge=0, le=65535)
    checksum: Name | None = None
    reply: Text | None = None
    reply_each: Text | None = None
    answers_every_line: bool = False  # with `reply_each`, those of `before` and `after` too
    ignore: Starts = Field(default_factory=list)  # how log lines begin
    reply_end: Text = "\n"
    echo: bool = False
    identify: Text = ""
    select: FixedMessages | None = None  # chooses the mode, before a connection's first beam
    transmit: TransmitMessages | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.port is None) == (self.ports is None):
            raise ValueError("give 'port', or 'ports' with one for each element.")
        if bool(self.each) == bool(self.all):
            raise ValueError(
                "give 'each', which is sent for each element, or 'all', which is sent once."
            )
        if self.ports is not None and (self.all or self.each_line):
            raise ValueError("with a port for each element, describe the message with 'each'.")
        if self.answers_every_line and self.reply_each is None:
            raise ValueError("'answers_every_line' needs 'reply_each', which is that answer.")
        for reply in filter(None, (self.reply, self.reply_each)):
            if reply.strip().startswith(tuple(self.ignore)):
                raise ValueError(f"'ignore' would hide the reply {reply!r}. Make it longer.")
        if self.ignore and not self.reply_end:
            raise ValueError("with an empty 'reply_end', there are no lines to 'ignore'.")
        if self.reply_each is not None and self.all and not self.answers_every_line:
            raise ValueError("'reply_each' answers 'each'. With 'all', use 'reply'.")
        if self.checksum not in (None, *CHECKSUMS):
            hint = suggest(self.checksum or "", CHECKSUMS)
            raise ValueError(f"there is no checksum '{self.checksum}'. {hint}")
        if not self.reply_end and (self.identify or "" in (self.reply, self.reply_each)):
            raise ValueError("with an empty 'reply_end', only a fixed reply can be recognised.")
        is_asrl = any(address.upper().startswith("ASRL") for address in self.addresses)
        if is_asrl and self.model_fields_set & {"baud", "stop_bits", "parity", "dtr", "rts"}:
            raise ValueError(
                "'baud', 'stop_bits', 'parity', 'dtr' and 'rts' do not reach an ASRL resource. "
                "Name the port itself, as in COM5 or /dev/ttyUSB0."
            )
        return self

    @property
    def addresses(self) -> tuple[str, ...]:
        return self.ports or (self.port or "",)


class Exchange(NamedTuple):
    """Bytes to send, and the reply that must come before any more are."""

    request: bytes
    reply: bytes | None


class SerialProtocol:
    """Turns codes into each port's exchanges. Making one refuses what could never be sent."""

    def __init__(self, profile: Profile, settings: SerialSettings, section: Document) -> None:
        self._profile, self._settings = profile, settings
        self._lines = profile.delay_groups or tuple((n,) for n in range(profile.n_elements))
        line_of = {element: line for line, group in enumerate(self._lines) for element in group}
        first = settings.first_element
        self._numbers: dict[str, Sequence[float]] = {
            "element": range(first, first + profile.n_elements),
            "line": [first + line_of[element] for element in range(profile.n_elements)],
        }
        self._by_code = _values_by_code(profile)
        self._templates = self._parse_templates(section)
        self._sent = {field for template in self._templates.values() for field in template.fields}
        self.fixed: dict[str, bytes | None] = {}
        for key in ("separator", "reply", "reply_each", "reply_end", "identify"):
            with blame(section, key):
                text = getattr(settings, key)
                self.fixed[key] = None if text is None else fixed_bytes(text)
        with blame(section, "ignore"):
            for text in settings.ignore:
                fixed_bytes(text)
        if len(profile.modes) > 1 and settings.select is None:
            raise section.error(
                [],
                f"{profile.name} has modes, and nothing says how to choose one. Add "
                'select: {send: "MODE {mode}\\n", reply: "OK"} in your firmware\'s words, or '
                "'select: []' if it needs no message.",
            )
        with blame(section, "select"):
            self.select = self._in_mode(settings.select or [])
        with blame(section, "transmit"):
            transmit = settings.transmit
            self.enter_transmit = self._in_mode(transmit.bias + transmit.enter if transmit else [])
            leave = transmit.leave if transmit else []
            self.leave_transmit = self._in_mode(leave)
            # Once for each mode only if the messages name it.
            ways = (tuple(self._in_mode(leave, name)) for name in switched_transmit_modes(profile))
            self.leave_any_transmit = [each for way in dict.fromkeys(ways) for each in way]
        self._check_against_board(section)

    def exchanges(self, codes: Codes) -> list[list[Exchange]]:
        """Return the exchanges of each port, in the order of `addresses`."""
        for name, is_needed in (("on", not codes.on.all()), ("gain", codes.gain.any())):
            if is_needed and self._sent.isdisjoint(_CARRIERS[name]):
                raise RequestError(
                    f"This needs each element's '{name}', and the controller's templates do not "
                    f"send it. Add {{{name}}} to them, or remove '{name}' from the board's stages."
                )
        lists = codes.to_dict()
        values = self._numbers | {
            field: [self._by_code[field][code] for code in lists[name]]
            for name, fields in _CARRIERS.items()
            for field in fields
        }
        elements = range(self._profile.n_elements)
        per_port = [elements] if self._settings.ports is None else [[n] for n in elements]
        ports = [list(self._port_exchanges(values, its)) for its in per_port]
        return [*map(self._line_by_line, ports)] if self._settings.answers_every_line else ports

    def _in_mode(self, messages: Sequence[FixedMessage], name: str = "") -> list[Exchange]:
        """Fill in the mode's `name`, by default that of the mode in use."""
        if (mode := self._profile.mode) is None:
            if messages:
                raise ValueError(f"{self._profile.name} has no modes. Add them to its profile.")
            return []
        return [
            Exchange(*(fixed_bytes(text.replace("{mode}", name or mode.name)) for text in texts))
            for texts in ((message.send, message.reply) for message in messages)
        ]

    def _line_by_line(self, exchanges: Sequence[Exchange]) -> list[Exchange]:
        """Each line awaits `reply_each`, and the last awaits `reply` in its place if given."""
        each, final = self.fixed["reply_each"], self.fixed["reply"]
        *lines, last = b"".join(request for request, _ in exchanges).splitlines(keepends=True)
        return [
            *(Exchange(line, each) for line in lines),
            Exchange(last, each if final is None else final),
        ]

    def _port_exchanges(
        self, values: dict[str, Sequence[float]], elements: Sequence[int]
    ) -> Iterator[Exchange]:
        templates, separator = self._templates, self.fixed["separator"]
        reply_each, message, sent = self.fixed["reply_each"], Message(self._settings.checksum), 0
        add = partial(message.add, values=values)
        add(templates["before"])
        for key, rows in (("each_line", [group[0] for group in self._lines]), ("each", elements)):
            has_checksum = "checksum" in templates[key].fields
            for place, row in enumerate(rows if templates[key].parts else ()):
                if place and separator:
                    message.data += separator
                if has_checksum:
                    message.restart_checksum()
                add(templates[key], rows=[row])
                if reply_each is not None:
                    yield Exchange(bytes(message.data[sent:]), reply_each)
                    sent = len(message.data)
        add(templates["all"], rows=elements, separator=separator)
        add(templates["after"])
        if len(message.data) > sent or self.fixed["reply"] is not None:
            yield Exchange(bytes(message.data[sent:]), self.fixed["reply"])

    def _parse_templates(self, section: Document) -> dict[str, LineTemplate]:
        checksum = CHECKSUMS[self._settings.checksum or "xor"]
        anywhere = dict.fromkeys(CHECKSUM_FIELDS, checksum.largest)
        per_element = {field: max(its) for field, its in (self._numbers | self._by_code).items()}
        per_line = {field: per_element[field] for field in ("line", *_CARRIERS["delay"])}
        allowed = {"each_line": per_line, "each": per_element, "all": per_element}
        templates = {}
        for key in ("before", "each_line", "each", "all", "after"):
            with blame(section, key):
                fields = allowed.get(key, {}) | anywhere
                templates[key] = LineTemplate(getattr(self._settings, key), fields)
        return templates

    def _check_against_board(self, section: Document) -> None:
        profile, settings = self._profile, self._settings
        key = "each" if settings.each else "all"
        for name in ("delay", "phase"):
            if getattr(profile, name) and self._sent.isdisjoint(_CARRIERS[name]):
                message = f"{profile.name} has a {name}, which is never sent. Add {{{name}}}."
                raise section.error([key], message)
        parts = self._templates["each"].parts
        if settings.ports is None and not (settings.separator or any(text for text, *_ in parts)):
            for _, field, spec, _ in parts:
                if not spec and max(self._by_code.get(field or "", [0])) > 9:
                    raise section.error(
                        ["each"],
                        f"the digits of {{{field}}} would run together from one element to the "
                        f"next. Write {{{field}:byte}} for a raw byte, or add a separator.",
                    )
        specs = {spec for template in self._templates.values() for *_, spec, _ in template.parts}
        if settings.answers_every_line and not specs.isdisjoint([*RAW_SPECS, "c"]):
            message = "a message with raw bytes has no lines. Use 'reply_each' alone."
            raise section.error(["answers_every_line"], message)
        if "checksum" in self._sent and settings.checksum is None:
            message = (
                f"say how {{checksum}} is made: add 'checksum', one of {', '.join(CHECKSUMS)}."
            )
            raise section.error([key], message)
        if settings.checksum and "checksum" not in self._sent:
            raise section.error(
                ["checksum"], "no template has {checksum}. Add it where it is sent."
            )
        if settings.ports is not None and len(settings.ports) != profile.n_elements:
            raise section.error(
                ["ports"],
                f"{profile.name} has {profile.n_elements} elements, and {len(settings.ports)} "
                "ports are listed. Give one for each.",
            )
        users: dict[str, int] = {}
        for element, port in enumerate(settings.ports or ()):
            if port != PLACEHOLDER and (other := users.setdefault(port, element)) != element:
                message = f"element {other} already uses {port}. For one port in all, use 'port'."
                raise section.error(["ports", element], message)


def _values_by_code(profile: Profile) -> dict[str, Sequence[float]]:
    """Return what each field sends for each code. A stage that the board lacks sends zero."""

    def scaled(name: str, factor: float) -> list[float]:
        stage = getattr(profile, name)
        # Rounded, so that 25 steps of 4 ps are 100.0 and not 100.00000000000001.
        return [float(f"{value * factor:.12g}") + 0.0 for value in (stage.values if stage else [0])]

    stages = {name: getattr(profile, name) for name in STAGES}
    turn = -1 if profile.phase and profile.phase.lags else 1
    return {
        **{name: (s.sent or range(len(s.values))) if s else [0] for name, s in stages.items()},
        "on": [0, 1],
        "delay_ps": scaled("delay", 1e12),
        "delay_ns": scaled("delay", 1e9),
        "delay_s": scaled("delay", 1),
        "phase_deg": scaled("phase", turn * math.degrees(1)),
        "gain_db": scaled("gain", 1),
        "attenuation_db": scaled("gain", -1),
    }
