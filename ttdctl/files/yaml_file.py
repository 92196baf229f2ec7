"""Read YAML safely into plain data, with the line number of each value.

The data is built from the parser's events, so a tag cannot construct an object, and YAML 1.1's
implicit types (`on` as a boolean, `010` as octal) do not apply. Keys are made lower case.
"""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
import yaml

from ttdctl.errors import FileError, RequestError
from ttdctl.files.text import StrPath, read_text

MAX_BYTES = 2 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 200_000  # counted with every alias expanded

Location = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[+-]?(0|[1-9]\d{0,30}|0x[0-9a-f]{1,64}|0b[01]{1,256})")
_FLOAT = re.compile(r"[+-]?(\d+\.\d*|\.\d+)(e[+-]?\d{1,2})?")
_TYPOGRAPHY = str.maketrans("\u00a0\u202f“”‘’", "  \"\"''")


@dataclass(frozen=True)
class Document:
    """Plain data, with where each part of it was written."""

    data: Any
    source: str
    lines: dict[Location, int] = field(default_factory=dict)

    def where(self, location: Sequence[str | int] = ()) -> str:
        """Return "file, line N" for the deepest part of `location` that the file has."""
        found: Location = ()
        for step in location:
            found = next(
                (path for path in ((*found, step), (*found, str(step))) if path in self.lines),
                found,
            )
        return f"{self.source}, line {self.lines[found]}" if found in self.lines else self.source

    def section(self, *location: str) -> "Document":
        """Return one part as a document of its own, which still knows its lines."""
        data, depth = self.data, len(location)
        for key in location:
            data = data[key]
        lines = {at[depth:]: line for at, line in self.lines.items() if at[:depth] == location}
        return Document(data, self.source, lines)

    def error(self, location: Sequence[str | int], message: str) -> FileError:
        """Return an error that points at one place in the file."""
        return FileError(f"{self.where(location)}: {message}")


def load_yaml(path: StrPath, *, what: str) -> Document:
    """Read one YAML document. `what` names the file in errors, as in "bench file"."""
    text = read_text(path, what=what, max_bytes=MAX_BYTES, unknown_letters="warn")
    text = text.translate(_TYPOGRAPHY)
    builder = _Builder(str(path), yaml.parse(text, Loader=_LOADER))
    try:
        document = builder.document()
    except yaml.YAMLError as error:
        raise _syntax_error(str(path), text, error) from None
    if not isinstance(document.data, dict):
        raise FileError(f"{path} holds no 'key: value' lines. Check that it is a {what}.")
    return document


def plain_document(keys: Mapping[str, object], source: str) -> Document:
    """Copy a Python dictionary as the plain data of a YAML file, within the same limits."""
    count = itertools.count()

    def plain(value: Any, depth: int) -> Any:
        if depth > MAX_DEPTH or next(count) > MAX_VALUES:
            raise FileError(
                f"{source} passes the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels. "
                "Check that it does not hold itself."
            )
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(key).lower(): plain(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [plain(item, depth + 1) for item in value]
        if isinstance(value, PathLike):
            return str(value)
        if isinstance(value, str | int | float | None):
            return value
        raise FileError(
            f"{source} holds a {type(value).__name__}. Use text, numbers, lists and dictionaries."
        )

    if not isinstance(keys, Mapping):
        raise FileError(f"{source} is a {type(keys).__name__}. Give a dictionary.")
    return Document(plain(keys, 0), source)


def _syntax_error(source: str, text: str, error: yaml.YAMLError) -> FileError:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark is not None:
        line, problem = error.problem_mark.line + 1, error.problem
    else:
        before = text.encode("utf-8")[: getattr(error, "position", 0)]
        line, problem = before.count(b"\n") + 1, "it holds a control character"
    fix = "Check the indentation, brackets and quotes there."
    written = "".join(text.split("\n")[line - 1 : line])
    if "\t" in written:
        fix = "Use spaces, not tabs."
    elif "\ufffd" in written:
        fix = "Save the file as UTF-8."
    elif text.lstrip().startswith("```"):
        fix = "Remove the ``` lines that came with it from a web page."
    elif "escape" in str(problem) or "hexdecimal" in str(problem):
        fix = "Put a path with backslashes in single quotes."
    return FileError(f"{source}, line {line}: this is not valid YAML ({problem}). {fix}")


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value.lower()
    if event.style:  # quoted
        return event.value
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    return float(text) if _FLOAT.fullmatch(text) else event.value


def _line_of(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self._source = source
        self._events = events
        self._lines: dict[Location, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}  # value, and how many values it expands to
        self._count = 0

    def document(self) -> Document:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if data is not None and value is not None:
                    raise self._error(event, "a second document starts here. Remove the '---'.")
                data = data if value is None else value
        return Document(data, self._source, self._lines)

    def _error(self, event: Any, message: str) -> FileError:
        return FileError(f"{self._source}, line {_line_of(event)}: {message}")

    def _value(self, event: Any, location: Location) -> Any:
        if len(location) > MAX_DEPTH:
            raise self._error(
                event, f"nesting is deeper than the limit of {MAX_DEPTH}. Flatten it."
            )
        self._lines.setdefault(location, _line_of(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    event, f"'*{event.anchor}' is not defined above. Define it first."
                )
            value, size = self._anchors[event.anchor]
            self._spend(event, size)
            return value
        if event.tag is not None:
            raise self._error(event, f"tags such as '{event.tag}' are not read. Remove the tag.")
        count_before = self._count
        self._spend(event, 1)
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(location)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*location, i)) for i, item in enumerate(self._children())]
        else:
            value = _scalar(event)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - count_before)
        return value

    def _spend(self, event: Any, values: int) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise self._error(
                event,
                f"with its aliases expanded, the file passes the limit of {MAX_VALUES} values. "
                "Remove the nested aliases.",
            )

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name. Check the brackets.")
            key = event.value.strip().lower()
            if key in mapping:
                first = self._lines[(*location, key)]
                raise self._error(
                    event, f"'{key}' is already set on line {first}. Keep one of them."
                )
            self._lines[(*location, key)] = _line_of(event)
            mapping[key] = self._value(next(self._events), (*location, key))
        if isinstance(mapping.get("<<"), dict):
            merged: dict[str, Any] = mapping.pop("<<")
            return merged | mapping
        return mapping


@contextmanager
def blame(document: Document, *location: str | int, name_key: bool = True) -> Iterator[None]:
    """Add the file and line to a refusal raised inside the block.

    Set `name_key` to False where the refusals are whole sentences that need no key before them.
    """
    try:
        yield
    except ValueError as error:
        has_its_line = name_key and isinstance(error, FileError)
        if has_its_line or not (name_key or isinstance(error, RequestError)):
            raise
        key = f"{'.'.join(map(str, location))}: " if name_key else ""
        raise document.error(location, f"{key}{error}") from None
