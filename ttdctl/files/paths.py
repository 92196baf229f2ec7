"""Paths as users type them."""

import os
from pathlib import Path

from ttdctl.files.text import StrPath


def expand_home(path: StrPath) -> Path:
    """Expand a leading `~` as a shell does: `~p.yaml`, which names no user, stays as it is."""
    return Path(os.path.expanduser(path))  # `Path.expanduser` would raise RuntimeError
