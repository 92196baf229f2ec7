"""The controller for an owner's own protocol, over a serial port, a socket or VISA."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import zip_longest

from ttdctl.beams import Band
from ttdctl.controllers.base import PLACEHOLDER, BenchController, DryRun, LinkTest
from ttdctl.controllers.serial_protocol import Exchange, SerialProtocol, SerialSettings
from ttdctl.errors import HardwareError, LinkTimeoutError, RequestError
from ttdctl.files.yaml_file import Document
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.units import format_s
from ttdctl.wire import waiting
from ttdctl.wire.dump import dump, is_text
from ttdctl.wire.link import Link
from ttdctl.wire.port import Port, Tap
from ttdctl.wire.serial_port import open_serial

_LONGEST_REPLY_BYTES = 4096
_MOST_UNASKED_BYTES = 65536
_MOST_BLANK_LINES = 8
_UNANSWERED_SETTLE_S = 0.02  # a USB adapter may hold the last bytes for 16 ms
_VISA_GLANCE_S = 0.001  # a VISA port reads nothing in no time
_UART_BITS = 11
_IF_CUT = "Check 'baud', and how replies end ('reply_end')."
_IF_SILENT = (
    "Check 'baud' and the templates. If the board restarts when its port is opened, raise "
    "'start_up'; if it is slow, raise 'timeout'."
)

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
  reply: "OK"               # a line that must come after the last"""


class SerialController(BenchController[SerialSettings]):
    """Sends each message once. What a repeat would do to unknown firmware cannot be known."""

    schema = SerialSettings

    def __init__(self, profile: Profile, band: Band, section: Document, tap: Tap | None) -> None:
        self.profile, self.band, self.section, self.tap = profile, band, section, tap
        self.settings = settings = super().read_settings(profile, section)
        self._protocol = SerialProtocol(profile, settings, section)
        self._reply_end = self._protocol.fixed["reply_end"] or b""
        self._links = [
            Link(
                "controller" if settings.ports is None else f"element-{element}",
                address,
                partial(_open_port, address, settings),
                tap,
            )
            for element, address in enumerate(settings.addresses)
        ]
        self._held: dict[Link, list[Exchange]] = {}
        self._identities: dict[Link, str] = {}
        self._may_reply_late = False

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> SerialSettings:
        settings = super().read_settings(profile, section)
        SerialProtocol(profile, settings, section)
        return settings

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        if len(addresses) not in (0, 1, profile.n_elements):
            raise RequestError(
                f"Give one --port, or one for each of the {profile.n_elements} elements."
            )
        quoted = [json.dumps(address, ensure_ascii=False) for address in addresses]
        if len(quoted) > 1:
            ports = "\n    - ".join(["ports:", *quoted])
        else:
            port = quoted[0] if quoted else PLACEHOLDER
            ports = f"port: {port:19} # COM5, /dev/ttyACM0, socket://host:port or a VISA resource"
        fields = " ".join(f"{{{name}}}" for name in profile.controls)
        return _TEMPLATE.format(ports=ports, fields=fields)

    def open(self) -> None:
        self._connect(self._links)

    def apply(self, codes: Codes) -> None:
        wanted = dict(zip(self._links, self._protocol.exchanges(codes), strict=True))
        if len(wanted) > 1:  # a motorised line that is already right need not move
            wanted = {link: its for link, its in wanted.items() if self._held.get(link) != its}
        self._held = {link: its for link, its in self._held.items() if link not in wanted}
        self._may_reply_late = True
        for link in wanted:
            self._discard_input(link, 0.0)
        # Every port gets its request before any reply is awaited, so that slow parts move together.
        for turn in zip_longest(*wanted.values()):
            for link, exchange in zip(wanted, turn, strict=True):
                link.write(exchange.request)
            for link, exchange in zip(wanted, turn, strict=True):
                self._await_reply(link, exchange)
        self._may_reply_late = False
        self._held |= wanted
        for link, exchanges in list(wanted.items())[-1:]:
            self._settle(link, exchanges[-1])

    def close(self) -> None:
        self._held.clear()
        for link in self._links:
            link.close()

    def dry_run(self, codes: Codes) -> DryRun:
        ports = dict(zip(self._links, self._protocol.exchanges(codes), strict=True))
        return DryRun(
            {f"To {link}": [*_listing(exchanges)] for link, exchanges in ports.items()},
            {"ports": {link.name: [*map(_exchange_data, its)] for link, its in ports.items()}},
        )

    def describe(self) -> dict[str, str]:
        return {link.name: self._description(link) for link in self._links}

    def link_tests(self) -> Iterator[LinkTest]:
        def attempt(link: Link) -> str:
            self._connect([link])
            if self.settings.identify:
                return self._description(link)
            return f"{link.address} opens. Nothing was sent, so its protocol is untried."

        for link in self._links:
            yield LinkTest(link.name, partial(attempt, link))

    def _description(self, link: Link) -> str:
        return f"{self._identities.get(link, 'serial controller')} at {link.address}"

    def _connect(self, links: Sequence[Link]) -> None:
        closed = [link for link in links if not link.is_open]
        for link in closed:
            place = ["port"] if self.settings.ports is None else ["ports", self._links.index(link)]
            self.require_address(link.address, *place)
        for link in closed:
            link.open()
        if closed:
            # A reply that was given up on must not pass for the next one.
            wait_s = max(self.settings.start_up_s, self.settings.timeout_s * self._may_reply_late)
            self._discard_input(closed[-1], wait_s)
        for link in closed if self.settings.identify else ():
            self._discard_input(link, 0.0)
            request = Exchange(self._protocol.fixed["identify"] or b"", None)
            link.write(request.request)
            self._await_reply(link, request)
            self._identities[link] = self._read_line(link, "an answer to 'identify'").decode(
                "ascii", "replace"
            )

    def _discard_input(self, link: Link, wait_s: float) -> None:
        """Wait, and drop greetings and other chatter. A replay does not wait for a read."""
        if not _is_visa(link.address):
            link.read(_MOST_UNASKED_BYTES, wait_s)
        elif link.address.upper().startswith("ASRL") or link.address.upper().endswith("SOCKET"):
            link.read(_MOST_UNASKED_BYTES, max(wait_s, _VISA_GLANCE_S))
        else:  # on GPIB, USB and VXI-11, a read with no query before it is an error
            waiting.pause(wait_s)

    def _settle(self, link: Link, last: Exchange) -> None:
        """With no reply to wait for, give the bytes time to arrive before anything is measured."""
        is_answered, wait_s = last.reply is not None, self.settings.settle_s
        if wait_s is None:
            wait_s = 0.0 if is_answered else _UNANSWERED_SETTLE_S
        if wait_s := wait_s + (0.0 if is_answered else self._wire_time_s(last.request)):
            self._discard_input(link, wait_s)

    def _wire_time_s(self, data: bytes) -> float:
        return len(data) * _UART_BITS / self.settings.baud

    def _await_reply(self, link: Link, exchange: Exchange) -> None:
        request, expected = exchange
        wait_s = self.settings.timeout_s + self._wire_time_s(request)
        if self.settings.echo:
            _compare(link, link.read_exactly(len(request), wait_s, "the echo"), request)
        if expected is None:
            return
        if not self._reply_end:
            _compare(link, link.read_exactly(len(expected), wait_s, "the reply"), expected)
            return
        expected = expected.removesuffix(self._reply_end).strip()
        what = f"the reply {dump(expected or self._reply_end)}"
        _compare(link, self._read_line(link, what, wait_s, may_be_blank=not expected), expected)

    def _read_line(
        self, link: Link, what: str, wait_s: float = 0.0, *, may_be_blank: bool = False
    ) -> bytes:
        wait_s = wait_s or self.settings.timeout_s
        for _ in range(_MOST_BLANK_LINES):
            data = link.read_until(self._reply_end, wait_s, _LONGEST_REPLY_BYTES)
            if not data.endswith(self._reply_end):
                found, fix = (f"only {dump(data)}", _IF_CUT) if data else ("nothing", _IF_SILENT)
                raise LinkTimeoutError(
                    f"{link}: expected {what}, and received {found} within "
                    f"{format_s(self.settings.timeout_s)}. {fix}"
                )
            if (line := data.removesuffix(self._reply_end).strip()) or may_be_blank:
                return line
        return b""


def _compare(link: Link, reply: bytes, expected: bytes) -> None:
    if reply != expected:
        raise HardwareError(
            f"{link}: it answered {dump(reply) if reply else 'blank lines'}, not "
            f"{dump(expected) if expected else 'a bare prompt'}, so the array's state is unknown. "
            "Compare `ttdctl steer --dry-run` with what its firmware takes."
        )


def _is_visa(address: str) -> bool:
    return "::" in address and "://" not in address


def _open_port(address: str, settings: SerialSettings) -> Port:
    if not _is_visa(address):
        return open_serial(address, settings.baud, stop_bits=settings.stop_bits)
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
