"""Every error that ttdctl raises on purpose, and the words in which a message names an argument.

An error's type says whose fault it was and what remains.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_Result = TypeVar("_Result")

MAY_STILL_BE = "may still be"  # released, so it stays; programs should read `Bench.hazards`

_UNIT_SUFFIXES = ("hz", "s", "deg", "db", "dbm", "m", "c")
_IRREGULAR_FLAGS = {"calibration": "--cal"}
_for_command_line = ContextVar("for_command_line", default=False)


class Hazard(Enum):
    """What a bench may be doing until an instrument confirms its end. The value is the warning."""

    RF_ON = "RF may still be on. Turn it off by hand."
    MOVING = "The positioner may still be moving. Stop it by hand."
    TRANSMITTING = "The array may still be transmitting. Switch off its amplifiers by hand."


class TtdError(Exception):
    """Root of every error raised on purpose. The message names the cause and the fix."""

    exit_status = 2


class RequestError(TtdError, ValueError):
    """The request cannot be met as asked. Nothing was sent to the hardware.

    `argument` is the Python name of the argument at fault, if there is one. It takes the place of
    the first `{}` in the message.
    """

    def __init__(self, message: str = "", *args: object, argument: str | None = None) -> None:
        self.argument = argument
        self._template = message
        super().__init__(self.worded(argument) if argument else message, *args)

    def worded(self, name: str) -> str:
        """Return the message with `name` for the argument, such as a flag or a field's label."""
        return self._template.replace("{}", name, 1)


class KeywordError(RequestError, TypeError):
    """A call was given a keyword that it does not take."""


class FileError(RequestError):
    """A file is missing, damaged, too large or not what it should be."""


class OutputExistsError(FileError):
    """Writing would replace a file that the user did not ask to replace."""


class LimitError(TtdError):
    """The hardware answered, but what it measured misses a stated limit."""

    exit_status = 1


class SignalLostError(LimitError):
    """The array's signal did not reach the receiver. The run keeps the sweeps in doubt apart."""


class HardwareError(TtdError):
    """A bridge, board, instrument or positioner failed. Its state is unknown."""

    exit_status = 3


class ClippingError(HardwareError):
    """A receiver's converter is overdriven, so it would read low."""


class NoToneError(HardwareError):
    """A receiver finds no tone where the source should be."""


class ToneLostError(SignalLostError, NoToneError):
    """The tone went away during a job. Programs that catch either of its bases get it."""

    exit_status = SignalLostError.exit_status


class LinkError(HardwareError):
    """The link dropped or lost step. Reconnecting and repeating the operation may succeed."""


class LinkTimeoutError(LinkError, TimeoutError):
    """The far end went quiet."""


class UnreachableError(LinkTimeoutError):
    """Even a new connection gets no answer, so another attempt would only be another wait."""


class StoppedError(TtdError):
    """The caller asked a running operation to stop. What was measured so far is kept."""

    exit_status = 130


class TtdWarning(UserWarning):
    """The request was met, at a cost that the message states."""


class HazardWarning(TtdWarning):
    """RF, motion or transmission could not be confirmed ended."""


def warn(message: str, category: type[TtdWarning] = TtdWarning) -> None:
    """Issue a `TtdWarning` that points at the caller's line, not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("ttdctl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def argument(name: str, value: object = None, *, flag: str | None = None) -> str:
    """Name an argument in advice, as its reader would type it: `resume=True`, or `--resume`.

    `name` is the Python keyword. Give `flag` where it does not follow from the name.
    """
    if not _for_command_line.get():
        if value is not None:
            return f"{name}={value!r}"
        return name if "_" in name else f"`{name}`"
    flag = flag or flag_of(f"no_{name}" if value is False else name)
    return flag if value is None or isinstance(value, bool) else f"{flag} {value}"


def advice(*, python: str, command_line: str) -> str:
    """Choose between two wordings, where they differ by more than an argument's name."""
    return command_line if _for_command_line.get() else python


def flag_of(name: str) -> str:
    """Return the flag for a Python keyword: `--max-delay` for `max_delay_s`."""
    stem, _, suffix = name.rpartition("_")
    words = stem if stem and suffix in _UNIT_SUFFIXES else name
    return _IRREGULAR_FLAGS.get(name, f"--{words.replace('_', '-')}")


@contextmanager
def command_line_wording() -> Iterator[None]:
    """Make `argument` and `advice` speak of flags, in this thread and inside the block."""
    token = _for_command_line.set(True)
    try:
        yield
    finally:
        _for_command_line.reset(token)


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Put an option, a key or a file's row before any refusal raised inside the block."""
    try:
        yield
    except RequestError as error:
        if error.argument is None or "{}" in origin:
            raise RequestError(f"{origin}: {error}") from None
        raise RequestError(f"{origin}: {error.worded('{}')}", argument=error.argument) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice nearest to a mistyped word, or lists them all."""
    import difflib

    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    nearest += [choice for choice in known if word and choice.startswith(word.lower())]
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def check_keywords(call: Callable[..., object], given: Mapping[str, object], known: type) -> None:
    """Refuse a mistyped keyword in a call's `**options: Unpack[known]`, which Python lets pass."""
    if unknown := [name for name in given if name not in known.__annotations__]:
        raise _mistyped(call, unknown[0], known.__annotations__)


def checks_keywords(call: Callable[_P, _Result]) -> Callable[_P, _Result]:
    """Do the same for a call that spells its keywords out. Python suggests one only from 3.13."""
    known = inspect.signature(call).parameters

    @functools.wraps(call)
    def checked(*arguments: _P.args, **keywords: _P.kwargs) -> _Result:
        if unknown := [name for name in keywords if name not in known]:
            raise _mistyped(call, unknown[0], ())
        return call(*arguments, **keywords)

    return checked


def _mistyped(call: Callable[..., object], word: str, unpacked: Iterable[str]) -> KeywordError:
    parameters = inspect.signature(call).parameters.values()
    spelled_out = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    hint = suggest(word, sorted({*spelled_out, *unpacked} - {"self", "cls"}))
    name = call.__qualname__.removesuffix(".__init__")
    return KeywordError(f"{name}() has no keyword '{word}'. {hint}")
