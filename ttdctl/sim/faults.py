"""Faults on request. Tests inject them; servers and devices ask for them when the moment comes."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict, Unpack

from ttdctl.errors import RequestError, check_keywords, suggest

Direction = Literal["request", "reply"]

KINDS = (
    *("lost_byte", "junk_byte", "dropped_socket", "late_reply", "silence"),
    *("reboot", "nak"),
    *("stale_trace", "other_state", "endless_sweep", "bad_value"),
    *("short_trace", "cut_block", "block_ending"),
    *("lost_digit", "extra_digit", "raised_level"),
    *("errno", "overload"),
    *("stall", "late_start"),
)


class FaultDetails(TypedDict, total=False):
    """`Faults.inject` says which kind of fault reads which."""

    position: int
    value: float | str
    seconds: float
    ending: bytes
    db: float
    dbm: float
    errno: int


@dataclass(eq=False)
class Fault:
    kind: str
    link: str | None
    after: int  # chances still to let pass
    direction: Direction
    details: dict[str, Any] = field(default_factory=dict)
    fired_at_s: float | None = None  # on the monotonic clock


class Faults:
    """The faults of one simulated bench. Each fires once. Safe to use from any thread."""

    def __init__(self) -> None:
        self.links: list[str] = []  # that servers have announced
        self._lock = threading.Lock()
        self._pending: list[Fault] = []
        self._fired: list[Fault] = []

    @property
    def pending(self) -> list[Fault]:
        return list(self._pending)

    @property
    def fired(self) -> list[Fault]:
        return list(self._fired)

    def inject(
        self,
        kind: str,
        link: str | None = None,
        *,
        after: int = 0,
        direction: Direction = "request",
        **details: Unpack[FaultDetails],
    ) -> Fault:
        """Arm a fault on a link: a bus's name, "analyzer", "generator", "positioner" or any.

        It lets `after` chances pass first. Faults of the wire get a chance at each message that
        travels in `direction`:

        - `lost_byte` removes the byte at `position` (0; taken modulo the message's length).
        - `junk_byte` puts `value` (0xA5) before the byte at `position`.
        - `dropped_socket` closes the connection, after `position` (0) bytes of the message.
        - `late_reply` holds a reply, and those behind it, for `seconds` (2).
        - `silence` swallows messages for `seconds` (until `clear`).

        Faults of a bridge or a serial controller:

        - `reboot` makes it deaf for `seconds` (2) from the next connection or request. It forgets
          its settings and then sends junk.
        - `nak` makes it refuse a transfer. An SPIDriver has no way to.

        A Python controller raises on `nak` and `silence`, and half-way on `dropped_socket`.

        Faults of an analyzer:

        - `stale_trace` makes a sweep end `seconds` (0.1) late, and `endless_sweep` never.
        - `other_state` changes its settings, as another user would. A generator's too.
        - `bad_value` puts `value` ("not measured") in a trace, and `short_trace` drops a point.
        - `cut_block` sends half of a binary block. `block_ending` ends all later ones in `ending`.
        - `lost_digit` drops, and `extra_digit` doubles, digit number `position` (0) of the next
          list of numbers that is sent as text. The reply still parses.
        - `raised_level` turns the source to `dbm` (5) at the next trigger. A generator's too.

        Faults of an IIO daemon, on the link "controller" or "analyzer":

        - `errno` refuses a request with that `errno` (EIO).
        - `overload` makes a Pluto's next block of samples `db` (60) stronger.

        Faults of a positioner:

        - `stall` jams it half-way, and `late_start` delays a move by `seconds` (0.2).
        - `reboot` makes a GRBL, Velmex, Diamond or MilliBox lose its position.
        """
        check_keywords(self.inject, details, FaultDetails)
        if kind not in KINDS:
            raise RequestError(f"There is no fault '{kind}'. {suggest(kind, KINDS)}")
        if link is not None and self.links and link not in self.links:
            raise RequestError(f"This bench has no link '{link}'. {suggest(link, self.links)}")
        if direction not in ("request", "reply"):
            raise RequestError(f"A fault's direction is 'request' or 'reply', not '{direction}'.")
        fault = Fault(kind, link, after, direction, dict(details))
        with self._lock:
            self._pending.append(fault)
        return fault

    def take(self, kind: str, link: str, direction: Direction | None = None) -> Fault | None:
        """Offer one chance for a fault, and return the fault that fires now, if any."""
        if not self._pending:
            return None
        with self._lock:
            armed = [
                fault
                for fault in self._pending
                if fault.kind == kind
                and fault.link in (link, None)
                and direction in (fault.direction, None)
            ]
            due = next((fault for fault in armed if fault.after <= 0), None)
            for fault in armed:
                fault.after = max(fault.after - 1, 0)
            if due is not None:
                due.fired_at_s = time.monotonic()
                self._pending.remove(due)
                self._fired.append(due)
            return due

    def remaining_s(self, fault: Fault | None, default_s: float) -> float:
        """Return how much longer a fired fault lasts: its `seconds`, unless cleared since."""
        if fault is None or fault.fired_at_s is None or fault not in self._fired:
            return 0.0
        ends_at_s = fault.fired_at_s + float(fault.details.get("seconds", default_s))
        return max(ends_at_s - time.monotonic(), 0.0)

    def clear(self) -> None:
        """Disarm and forget every fault, and end those that last."""
        with self._lock:
            self._pending.clear()
            self._fired.clear()
