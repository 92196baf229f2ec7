"""A lock for each network address, since the operating system locks only serial devices.

The lock is the system's lock on a file in the temporary folder, so a killed process frees it.
`filelock.FileLock` would refuse the file that another user's killed process leaves there, and only
that user could remove it. So the file is opened here, only to be read, and filelock locks it.
"""

import os
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

from ttdctl.errors import HardwareError

# The folder is shared with others, so follow no link and wait for no pipe.
_OPEN_FLAGS = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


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
        try:
            while self._descriptor is None:
                self._acquire(address)
        except OSError as error:
            raise HardwareError(
                f"Cannot lock {address} through {self._path}: {error.strerror}. "
                "Remove that file if no other ttdctl is running."
            ) from error

    def _acquire(self, address: str) -> None:
        """Lock the file and keep it open, unless its last holder has removed it meanwhile."""
        from filelock import lock_descriptor  # slow to import, and a serial port needs no lock

        try:  # Linux refuses O_CREAT on another user's file in a shared folder
            descriptor = os.open(self._path, _OPEN_FLAGS)
        except FileNotFoundError:
            descriptor = os.open(self._path, _OPEN_FLAGS | os.O_CREAT, 0o644)
        try:
            if not lock_descriptor(descriptor, blocking=False):
                raise in_use(address)
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    self._descriptor = descriptor
        finally:
            if self._descriptor is None:
                os.close(descriptor)

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):  # another user's file, or any on Windows, stays harmlessly
                self._path.unlink()
            os.close(descriptor)

    def __del__(self) -> None:
        self.release()
