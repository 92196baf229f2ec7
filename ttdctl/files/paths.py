"""Paths as users type them."""

from pathlib import Path

from ttdctl.files.text import StrPath


def expand_home(path: StrPath) -> Path:
    """Expand a leading `~` as a shell does: `~p.yaml`, which names no user, stays as it is."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)
