"""Traffic as a person wants to see it: text as text, anything else as hex."""

import logging
import re

logger = logging.getLogger("ttdctl.wire")

_TEXT = re.compile(rb"[\x20-\x7e\r\n\t]*")
_SHOWN_BYTES = 128


def is_text(data: bytes) -> bool:
    return _TEXT.fullmatch(data) is not None


def dump(data: bytes) -> str:
    """Return `data` on one line, shortened if it is long."""
    head = data[:_SHOWN_BYTES]
    shown = repr(head.decode("ascii")) if is_text(head) else head.hex(" ")
    return shown if head == data else f"{shown} ... ({len(data)} bytes)"


def log_traffic(name: str, arrow: str, data: bytes) -> None:
    """Log bytes sent (">") or received ("<") on the link `name`."""
    if data and logger.isEnabledFor(logging.DEBUG):
        logger.debug("%s %s %s", name, arrow, dump(data))
