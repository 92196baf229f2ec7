"""A lock for each network address, since the operating system locks only serial devices.

The lock is the system's lock on a file in the temporary folder, so a killed process frees it.
The `filelock` package would do, but importing it adds about 30 ms to every `steer` over a network.
"""

import os
import sys
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

from ttdctl.errors import HardwareError

if sys.platform == "win32":
    import msvcrt

    _OPEN_FLAGS = os.O_RDWR

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    _OPEN_FLAGS = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK  # the folder is shared with others

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def in_use(address: str) -> HardwareError:
    return HardwareError(
        f"{address} is in use by another program, or by another entry of this bench. "
        "Close that one first."
    )


class AddressLock:
    """Holds `address` from construction until `release`. Addresses with one `key` are the same."""

    _descriptor: int | None = None  # set here, since Ctrl-C can cut `__init__` short

    def __init__(self, address: str, *, key: str | None = None) -> None:
        digest = zlib.crc32((key or address).encode())
        self._path = Path(tempfile.gettempdir(), f"ttdctl-{digest:08x}.lock")
        while self._descriptor is None:
            self._descriptor = self._acquire(address)

    def _acquire(self, address: str) -> int | None:
        """Return the locked file, or None if its last holder removed it meanwhile."""
        descriptor = self._open(address)
        try:
            _lock(descriptor)
        except OSError:
            os.close(descriptor)
            raise in_use(address) from None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                return descriptor
        os.close(descriptor)
        return None

    def _open(self, address: str) -> int:
        try:
            try:  # Linux refuses O_CREAT on another user's file in a shared folder
                return os.open(self._path, _OPEN_FLAGS)
            except FileNotFoundError:
                return os.open(self._path, _OPEN_FLAGS | os.O_CREAT, 0o644)
        except OSError as error:
            raise HardwareError(
                f"Cannot lock {address} through {self._path}: {error.strerror}. "
                "Remove that file if no other ttdctl is running."
            ) from error

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):  # Windows keeps an open file; an empty one does no harm
                self._path.unlink()
            os.close(descriptor)

    def __del__(self) -> None:
        self.release()
