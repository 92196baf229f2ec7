"""The controller for an owner's own protocol, over a serial port, a socket or VISA."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import zip_longest

from ttdctl.beams import Band
from ttdctl.controllers.base import (
    PLACEHOLDER,
    BenchController,
    DryRun,
    LinkTest,
    port_argument,
)
from ttdctl.controllers.serial_dialogue import Dialogue, is_visa
from ttdctl.controllers.serial_protocol import Exchange, SerialProtocol, SerialSettings
from ttdctl.errors import RequestError
from ttdctl.files.yaml_file import Document
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.wire import waiting
from ttdctl.wire.link import Link, dump, is_text
from ttdctl.wire.port import Port, Tap, replays_release
from ttdctl.wire.serial_port import open_serial

_UNANSWERED_SETTLE_S = 0.02  # a USB adapter may hold the last bytes for 16 ms
_SURPLUS_WAIT_S = 0.1  # for the answer to one more line

_TEMPLATE = """\
# Your own controller and its protocol. Change the texts to those that your firmware takes.
#   Fields   {{element}} {{delay}} {{phase}} {{gain}} {{on}} {{delay_ps}} {{phase_deg}} {{checksum}}
#   Formats  Python's, as in {{phase:03d}}; or {{phase:byte}} for one raw byte
controller:
  kind: serial
  {ports}
  baud: 115200
  start_up: 3 s             # an Arduino restarts when its port is opened
  before: "BEGIN\\n"         # optional, as are `after` and `reply`
  each: "SET {{element}} {fields}\\n"
  after: "GO\\n"
  reply: "OK"               # a line that must come after the last
  # If it answers every line, add  reply_each: "OK"  and  answers_every_line: true
  # If it does not, and its buffer is small, add  pause: 5 ms"""
_SELECT_TEMPLATE = """
  select: {send: "MODE {mode}\\n", reply: "OK"}"""
_TRANSMIT_TEMPLATE = """
  # transmit:  # a transmit mode is refused until you state these
  #   bias: [{send: "BIAS -1.1\\n", reply: "OK"}, {send: "BIAS?\\n", reply: "-1.1"}]
  #   enter: {send: "TX ON\\n", reply: "OK"}
  #   leave: {send: "TX OFF\\n", reply: "OK"}"""


class SerialController(BenchController[SerialSettings]):
    """Sends each message once, since a repeat might harm unknown firmware."""

    schema = SerialSettings

    def __init__(self, profile: Profile, band: Band, section: Document, tap: Tap | None) -> None:
        self.profile, self.band, self.section, self.tap = profile, band, section, tap
        self.settings = settings = super().read_settings(profile, section)
        self._protocol = SerialProtocol(profile, settings, section)
        self._ports = [
            Dialogue(
                Link(
                    "controller" if settings.ports is None else f"element-{element}",
                    address,
                    partial(_open_port, address, settings),
                    tap,
                ),
                settings,
            )
            for element, address in enumerate(settings.addresses)
        ]
        self._links = [port.link for port in self._ports]
        self._held: dict[Dialogue, list[Exchange]] = {}
        self._identities: dict[Link, str] = {}
        self._may_reply_late = False
        self._is_mode_selected = self._is_transmitting = False

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> SerialSettings:
        settings = super().read_settings(profile, section)
        SerialProtocol(profile, settings, section)
        return settings

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        if len(addresses) not in (0, 1, profile.n_elements):
            raise RequestError(
                f"Give one {port_argument()}, or one for each of the {profile.n_elements} elements."
            )
        quoted = [json.dumps(address, ensure_ascii=False) for address in addresses]
        if len(quoted) > 1:
            ports = "\n    - ".join(["ports:", *quoted])
        else:
            port = quoted[0] if quoted else PLACEHOLDER
            ports = f"port: {port:19} # COM5, /dev/ttyACM0, socket://host:port or a VISA resource"
        fields = " ".join(f"{{{name}}}" for name in profile.controls)
        for_modes = _SELECT_TEMPLATE * (len(profile.modes) > 1)
        for_modes += _TRANSMIT_TEMPLATE * any(mode.transmits for mode in profile.modes.values())
        return _TEMPLATE.format(ports=ports, fields=fields) + for_modes

    def open(self) -> None:
        self._connect(self._ports)

    def apply(self, codes: Codes) -> None:
        wanted = dict(zip(self._ports, self._protocol.exchanges(codes), strict=True))
        if not self._is_mode_selected:
            self._send_fixed(self._ports, self._first_messages)
            self._is_mode_selected = True
        if len(wanted) > 1:  # a motorised line that is already right need not move
            wanted = {port: its for port, its in wanted.items() if self._held.get(port) != its}
        in_step = self._held.keys() & wanted
        self._held = {port: its for port, its in self._held.items() if port not in wanted}
        with waiting.finishing():  # half a message would spoil the next one too
            self._may_reply_late = True
            for port in wanted:  # before its first message, a port may hold a greeting
                (port.expect_no_reply if port in in_step else port.listen)(0.0)
            self._exchange(wanted)
            if not replays_release(self.tap):
                self._listen_for_surplus({p: its for p, its in wanted.items() if p not in in_step})
            self._may_reply_late = False
        self._held |= wanted
        for port, exchanges in list(wanted.items())[-1:]:
            self._settle(port, exchanges[-1])

    def check_transmit(self) -> None:
        if self.settings.transmit is None:
            raise self.section.error(
                [],
                f"nothing says how {self.profile.title} starts and stops transmitting. Add "
                "'transmit' with 'bias', 'enter' and 'leave', or 'passive: true' to a mode that "
                "has nothing to switch.",
            )

    def enter_transmit(self) -> None:
        if not self._is_transmitting:
            self._send_fixed(self._ports, self._protocol.enter_transmit)
            self._is_transmitting = True

    def leave_transmit(self) -> None:
        def leave(port: Dialogue) -> None:
            if not port.link.is_open:
                # Sent at once, and again after the wait, when no late reply can pass for its own.
                port.link.open()
                port.send(self._protocol.leave_transmit[0].request)
                port.listen(max(self.settings.start_up_s, self.settings.timeout_s))
            self._send_fixed([port], self._protocol.leave_transmit)

        self._is_transmitting = False
        with ExitStack() as each_in_turn:  # a dead port must not keep the others transmitting
            for port in self._ports:
                each_in_turn.callback(leave, port)

    def close(self) -> None:
        self._is_mode_selected = self._is_transmitting = False
        self._held.clear()
        for link in self._links:
            link.close()

    def dry_run(self, codes: Codes) -> DryRun:
        messages = (self._first_messages + its for its in self._protocol.exchanges(codes))
        ports = dict(zip(self._links, messages, strict=True))
        return DryRun(
            {f"To {link}": [*_listing(exchanges)] for link, exchanges in ports.items()},
            {"ports": {link.name: [*map(_exchange_data, its)] for link, its in ports.items()}},
        )

    def describe(self) -> dict[str, str]:
        return {link.name: self._description(link) for link in self._links}

    def link_tests(self) -> Iterator[LinkTest]:
        def attempt(port: Dialogue) -> str:
            self._connect([port])
            link = port.link
            if self.settings.identify:
                return self._description(link)
            return f"{link.address} opens. Nothing was sent, so its protocol is untried."

        for port in self._ports:
            yield LinkTest(port.link.name, partial(attempt, port))

    @property
    def _first_messages(self) -> list[Exchange]:
        """An earlier program may have been killed while the board transmitted."""
        return self._protocol.leave_any_transmit + self._protocol.select

    def _description(self, link: Link) -> str:
        return f"{self._identities.get(link, 'serial controller')} at {link.address}"

    def _connect(self, ports: Sequence[Dialogue]) -> None:
        closed = [port for port in ports if not port.link.is_open]
        for port in closed:
            place = ["port"] if self.settings.ports is None else ["ports", self._ports.index(port)]
            self.require_address(port.link.address, *place)
        for port in closed:
            port.link.open()
        if closed:
            # A late reply to an earlier message must not be mistaken for the next reply.
            wait_s = max(self.settings.start_up_s, self.settings.timeout_s * self._may_reply_late)
            closed[-1].listen(wait_s)
        for port in closed if self.settings.identify else ():
            port.listen(0.0)
            self._exchange({port: [Exchange(self._protocol.fixed["identify"] or b"", None)]})
            answer = port.read_line("an answer to 'identify'")
            self._identities[port.link] = answer.decode("ascii", "replace")

    def _send_fixed(self, ports: Sequence[Dialogue], exchanges: list[Exchange]) -> None:
        if not exchanges:
            return
        with waiting.finishing():
            self._may_reply_late = True
            for port in ports:
                port.listen(0.0)
            self._exchange(dict.fromkeys(ports, exchanges))
            self._may_reply_late = False

    def _exchange(self, wanted: Mapping[Dialogue, list[Exchange]]) -> None:
        # Every port gets its request before any reply is awaited, so that slow parts move together.
        for turn in zip_longest(*wanted.values()):
            for port, exchange in zip(wanted, turn, strict=True):
                port.send(exchange.request)
            for port, exchange in zip(wanted, turn, strict=True):
                port.await_reply(exchange)

    def _listen_for_surplus(self, first_messages: Mapping[Dialogue, list[Exchange]]) -> None:
        """Find out, once for each connection, whether the reply was only the first of many."""
        for index, (port, exchanges) in enumerate(first_messages.items()):
            wire_s = port.wire_time_s(b"".join(exchange.request for exchange in exchanges))
            wait_s = wire_s + min(_SURPLUS_WAIT_S, self.settings.timeout_s)
            port.expect_no_reply(0.0 if index else wait_s)  # one wait serves all ports

    def _settle(self, port: Dialogue, last: Exchange) -> None:
        """With no reply to wait for, give the bytes time to arrive before anything is measured."""
        is_answered, wait_s = last.reply is not None, self.settings.settle_s
        if wait_s is None:
            wait_s = 0.0 if is_answered else _UNANSWERED_SETTLE_S
        if wait_s := wait_s + (0.0 if is_answered else port.wire_time_s(last.request)):
            port.expect_no_reply(wait_s)


def _open_port(address: str, settings: SerialSettings) -> Port:
    if not is_visa(address):
        return open_serial(
            address,
            settings.baud,
            stop_bits=settings.stop_bits,
            parity=settings.parity,
            dtr=settings.dtr,
            rts=settings.rts,
        )
    from ttdctl.instruments.settings import VisaSettings
    from ttdctl.instruments.visa import open_visa

    where = {"resource": address, "backend": settings.backend, "timeout": settings.timeout_s}
    return open_visa(VisaSettings.model_validate(where))


def _listing(exchanges: Sequence[Exchange]) -> Iterator[str]:
    for request, reply in exchanges:
        if is_text(request):
            yield from (json.dumps(line.decode()) for line in request.splitlines(keepends=True))
        else:
            yield from (request[at : at + 32].hex(" ").upper() for at in range(0, len(request), 32))
        if reply is not None:
            yield f"  then wait for {dump(reply) if reply else 'the prompt'}"


def _exchange_data(exchange: Exchange) -> dict[str, str | None]:
    request, reply = exchange
    return {
        "write": request.hex(" ").upper(),
        "text": request.decode() if is_text(request) else None,
        "reply": None if reply is None else reply.decode("latin-1"),
    }
