"""Word an error for the command line, and choose the exit status."""

import errno
import re
from collections.abc import Collection

from ttdctl.errors import FileError, RequestError, StoppedError, TtdError, flag_of

_OUR_FAULT = 70  # EX_SOFTWARE
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

# The library's messages use Python's names for arguments, and these are turned into options. A name
# with a unit (`max_delay_s`) counts anywhere but in a path. A plain word counts only where it must
# be a name: "shares holds ...", or "Leave out taper."
_ARGUMENT = re.compile(
    r"(?<![\w./\\'-])([a-z_]+)_(?:hz|s|deg|db|m)(?![\w/\\'-]|\.\w)"
    r"|^([a-z_]+)(?= (?:is|has|holds|must|cannot)\b)"
    r"|(?:(?<=[Ll]eave out )|(?<=honour )|(?<=either by ))([a-z_]+)(?=[.,](?!\w)| or )"
)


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
    if isinstance(error, RequestError) and not isinstance(error, FileError):
        return f"error: {_naming_options(str(error), options)}", error.exit_status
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


def _naming_options(message: str, options: Collection[str]) -> str:
    def flag(match: re.Match[str]) -> str:
        name = match[1] or match[2] or match[3]
        return f"--{name.replace('_', '-')}" if name in options else match[0]

    return _ARGUMENT.sub(flag, message)
