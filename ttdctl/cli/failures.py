"""Word an error for the command line, and choose the exit status."""

import errno
from collections.abc import Collection

from ttdctl.errors import FileError, RequestError, StoppedError, TtdError, flag_of

_OUR_FAULT = 70  # EX_SOFTWARE
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


def explain(error: BaseException, options: Collection[str]) -> tuple[str, int]:
    """Return the message and the status. `options` are the command's, as `max_delay`."""
    message, status = _explain(error, options)
    return " ".join([message, *getattr(error, "__notes__", [])]), status


def _explain(error: BaseException, options: Collection[str]) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt | StoppedError):
        return "Interrupted.", StoppedError.exit_status
    error = _as_file_error(error) or error
    if isinstance(error, RequestError) and error.argument:
        flag = flag_of(error.argument)
        if flag.removeprefix("--").replace("-", "_") in options:  # else a file gave the value
            return f"error: {error.worded(flag)}", error.exit_status
    if isinstance(error, TtdError):
        return f"error: {error}", error.exit_status
    return (
        f"error: ttdctl itself failed ({type(error).__name__}: {error}). "
        "Run again with --debug, and report the traceback."
    ), _OUR_FAULT


def _as_file_error(error: BaseException) -> FileError | None:
    """Recognise a fault of a path or of the disk, which any call that touches a file can meet."""
    if isinstance(error, OSError) and error.filename is not None:
        return FileError(
            f"Cannot use {error.filename}: {error.strerror}. Check the path and the disk."
        )
    if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
        return FileError(f"Cannot write: {error.strerror}. Check the disk.")
    # Python keeps each byte of a file name that it cannot decode as a lone surrogate.
    if isinstance(error, UnicodeEncodeError) and "\udc80" <= error.object[error.start] <= "\udcff":
        name = error.object[max(error.start - 30, 0) : error.end + 30]
        return FileError(f"A name is not valid UTF-8, near '{name}'. Rename the file or folder.")
    return None
