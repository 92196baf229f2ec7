"""Errors that name the file and line of a mistake."""

from collections.abc import Iterator
from contextlib import contextmanager

from ttdctl.errors import FileError, RequestError
from ttdctl.files.yaml_file import Document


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
