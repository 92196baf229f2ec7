"""A message put together from the owner's templates, with lists of values and checksums."""

import binascii
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from ttdctl.wire.line_template import RAW_SPECS, LineTemplate, field_bytes

CHECKSUM_FIELDS = ("checksum", "checksum_start", "checksum_end")


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ 0x107 if crc & 0x80 else crc << 1
    return crc


def _crc16_modbus(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


class Checksum(NamedTuple):
    largest: int
    of: Callable[[bytes], int]


CHECKSUMS = {
    "xor": Checksum(0xFF, lambda data: reduce(operator.xor, data, 0)),
    "sum": Checksum(0xFF, lambda data: sum(data) & 0xFF),
    "negated-sum": Checksum(0xFF, lambda data: -sum(data) & 0xFF),
    "crc8": Checksum(0xFF, _crc8),  # SMBus: polynomial 0x07, from 0
    "crc16-modbus": Checksum(0xFFFF, _crc16_modbus),
    "crc16-ccitt": Checksum(0xFFFF, lambda data: binascii.crc_hqx(data, 0xFFFF)),
}


class Message:
    """Bytes being put together from templates, with the stretch that the next checksum covers."""

    def __init__(self, checksum: str | None) -> None:
        self.data = bytearray()
        self._checksum = checksum
        self._start = 0
        self._end: int | None = None

    def restart_checksum(self) -> None:
        self._start, self._end = len(self.data), None

    def add(
        self,
        template: LineTemplate,
        values: Mapping[str, Sequence[float]],
        rows: Sequence[int] = (),
        separator: bytes | None = None,
    ) -> None:
        """Append a template. Each field stands for its values at `rows`, one after another."""
        for lead_in, field, spec, _ in template.parts:
            self.data += lead_in.encode("latin-1")
            if field == "checksum_start":
                self.restart_checksum()
            elif field == "checksum_end":
                self._end = len(self.data)
            elif field == "checksum":
                covered = bytes(self.data[self._start : self._end])
                self.data += field_bytes(field, spec, CHECKSUMS[str(self._checksum)].of(covered))
            elif field is not None:
                usual = b"" if spec in RAW_SPECS else b","
                between = usual if separator is None else separator
                self.data += between.join(
                    field_bytes(field, spec, values[field][row]) for row in rows
                )
