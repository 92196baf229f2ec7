"""How much of a solver's export is read."""

from pathlib import Path

from ttdctl.errors import FileError
from ttdctl.profiles import Profile

MAX_BYTES = 256 * 2**20  # of one file
MAX_FILES = 20_000
MAX_SAMPLES = 20_000_000  # elements × frequencies × directions


def check_count(count: int, profile: Profile, path: Path) -> None:
    if count != profile.n_elements:
        hint = " Name the index, or the folder with a file for each port." if count == 1 else ""
        raise FileError(
            f"{profile.name} has {profile.n_elements} elements, and {path} holds patterns of "
            f"{count}.{hint or ' Use the patterns of this board.'}"
        )


def check_samples(count: int, path: Path) -> None:
    if count > MAX_SAMPLES:
        raise FileError(
            f"{path} passes the limit of {MAX_SAMPLES:,} elements × frequencies × directions. "
            "Export fewer frequencies, or a coarser grid."
        )
