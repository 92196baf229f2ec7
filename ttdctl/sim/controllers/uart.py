"""A microcontroller's serial input, which loses what comes while its buffer is full."""

import time
from collections import deque

_BUFFER_BYTES = 63  # an Arduino's ring of 64 keeps one place empty
_BITS_PER_BYTE = 10


class Uart:
    """Bytes arrive at the baud rate, and the firmware reads none while it acts on a line.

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
