"""A lock for each network address, since the operating system locks only serial devices.

The lock is the system's lock on a file in the temporary folder, so a killed process frees it.
"""

import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

from ttdctl.errors import HardwareError


def in_use(address: str) -> HardwareError:
    return HardwareError(
        f"{address} is in use by another program, or by another entry of this bench. "
        "Close that one first."
    )


class AddressLock:
    """Holds `address` from construction until `release`. Addresses with one `key` are the same."""

    def __init__(self, address: str, *, key: str | None = None) -> None:
        from filelock import FileLock, Timeout  # slow to import, and a serial port needs no lock

        digest = zlib.crc32((key or address).encode())
        self._path = Path(tempfile.gettempdir(), f"ttdctl-{digest:08x}.lock")
        self._lock = FileLock(self._path, blocking=False, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise in_use(address) from None
        except OSError as error:
            raise HardwareError(
                f"Cannot lock {address} through {self._path}: {error.strerror}. Another user may "
                "have it open. If no other ttdctl is running, have that file removed."
            ) from error

    def release(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):  # a file left behind would keep other users out
                self._path.unlink()
            self._lock.release()
