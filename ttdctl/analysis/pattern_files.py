"""Element patterns from a file of either kind, and finding again those that a run used."""

import hashlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ttdctl.errors import FileError, RequestError, warn
from ttdctl.files.job import UsedFile, job
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.importers.patterns import read_patterns
from ttdctl.model import ElementPatterns
from ttdctl.profiles import Profile
from ttdctl.runs import Run, inputs
from ttdctl.runs.info import PatternsInfo

_SAME_PLACE_M = 1e-4


class LoadedPatterns(NamedTuple):
    patterns: ElementPatterns
    info: PatternsInfo  # for the header of a run
    source_files: tuple[UsedFile, ...] = ()
    from_simulated_bench: bool = False


def load_patterns(choice: StrPath | Run | ElementPatterns, profile: Profile) -> LoadedPatterns:
    """Read a run of `ttdctl elements`, or a solver's export."""
    if isinstance(choice, ElementPatterns):
        digest = hashlib.sha256(np.ascontiguousarray(choice.field).tobytes())
        return LoadedPatterns(choice, PatternsInfo(path=None, sha256=digest.hexdigest()))
    if isinstance(choice, Run):
        inputs.check_input(choice, inputs.PATTERNS)
    # A run is read again from its file, by which later runs find these patterns.
    path = choice.path if isinstance(choice, Run) else expand_home(choice)
    is_run = path.suffix.lower() == ".ttd" or inputs.is_run_file(path)
    if not is_run:
        inputs.check_input(path, inputs.PATTERNS)
    with job() as reading:
        run = inputs.open_input(path, inputs.PATTERNS) if is_run else None
        patterns = read_patterns(path, profile) if run is None else _measured(run, profile)
    files = reading.files if run is None else (UsedFile.read_as(path, "pattern file"),)
    digest = hashlib.sha256()
    for file in files:
        with Path(file.real_path).open("rb") as opened:
            digest.update(hashlib.file_digest(opened, "sha256").digest())
    info = PatternsInfo(path=str(path.absolute()), sha256=digest.hexdigest())
    return LoadedPatterns(patterns, info, files, run is not None and run.simulated)


def _measured(run: Run, profile: Profile) -> ElementPatterns:
    from ttdctl.analysis.element_patterns import patterns_of_run
    from ttdctl.analysis.prediction import profile_of

    patterns = patterns_of_run(run)
    profile.refuse_other_mode(profile_of(run).fingerprint, f"The pattern run {run.path}")
    then_m, now_m = (np.array(each.positions_m) for each in (profile_of(run), profile))
    if then_m.shape == now_m.shape and np.ptp(then_m - now_m, axis=0).max() > _SAME_PLACE_M:
        raise FileError(
            f"The elements of {run.path} are not at the positions that {profile.name} gives. "
            "Use the patterns of this board."
        )
    return patterns


def recorded_patterns(run: Run) -> ElementPatterns | None:
    """Return the patterns that a run used, from where they were or from beside the run."""
    return None if run.info.patterns is None else _find_again(run)


@lru_cache(maxsize=1)  # a report asks many times
def _find_again(run: Run) -> ElementPatterns | None:
    used = run.info.patterns
    assert used is not None
    cause = "were given in Python, with no file"
    if used.path is not None and run.info.profile is not None:
        profile = Profile.from_document(run.info.profile)
        parts = Path(used.path.replace("\\", "/")).parts
        beside = (run.path.parent.joinpath(*parts[-depth:]) for depth in (1, 2))
        cause = f"are neither at {used.path} nor beside the run"
        for path in filter(Path.exists, dict.fromkeys([Path(used.path), *beside])):
            try:
                loaded = load_patterns(path, profile)
            except RequestError:
                loaded = None
            if loaded and loaded.info.sha256 == used.sha256:
                if run.info.calibration or not loaded.patterns.needs_calibration:
                    return loaded.patterns
                cause = "were measured with a calibration, which the run lacks"
                break
            cause = f"have changed in {path}"
    warn(f"The element patterns that {run.path} used {cause}. Predictions take all elements alike.")
    return None
