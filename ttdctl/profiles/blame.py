"""Errors that point into a profile."""

from collections.abc import Iterator
from contextlib import contextmanager

from ttdctl.errors import FileError
from ttdctl.files.yaml_file import Document


@contextmanager
def blame(document: Document, *location: str | int) -> Iterator[None]:
    """Give a file, a line and a key to any complaint made inside the block."""
    try:
        yield
    except FileError:
        raise
    except ValueError as error:
        raise document.error(location, f"{'.'.join(map(str, location))}: {error}") from None
