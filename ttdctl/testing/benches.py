"""What the plugin's fixtures start and open. Imported only when a test asks for one."""

import hashlib
import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from ttdctl.bench import Bench
from ttdctl.errors import FileError, OutputExistsError, RequestError, TtdError, suggest
from ttdctl.profiles import built_in_names
from ttdctl.sim.bench import SimBench
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.pins import ChipPins

_LONGEST_NAME = 80  # leaves room for the folder within the 260 characters of a Windows path


def start_simulator(request: pytest.FixtureRequest, defaults: dict[str, Any]) -> SimBench:
    with _without_traceback():
        options = {**defaults, **_from_command_line(request.config)}
        for marker in reversed(list(request.node.iter_markers("ttd_sim"))):
            if marker.args:
                raise RequestError('The ttd_sim marker takes names: ttd_sim(profile="...").')
            options |= marker.kwargs
        known = inspect.signature(SimBench).parameters
        if unknown := [name for name in options if name not in known]:
            hint = suggest(unknown[0], known)
            raise RequestError(f"The simulator has no option '{unknown[0]}'. {hint}")
        if not isinstance(options.get("impairments"), Impairments | None):
            raise RequestError("Give impairments as ttdctl.Impairments(...), such as dead=[3].")
        return SimBench(**options)


def open_pins(sim: SimBench) -> ChipPins:
    with _without_traceback():
        return ChipPins(sim)


def open_bench(request: pytest.FixtureRequest) -> Bench:
    config = request.config
    path, calibration = _path(config, "ttd_bench"), _path(config, "ttd_cal")
    mode = config.option.ttd_mode
    with _without_traceback():
        if path is None:
            return Bench.on(request.getfixturevalue("ttd_sim"), mode=mode, calibration=calibration)
        record, replay = _recording(request, "ttd_record"), _recording(request, "ttd_replay")
        if record is not None and record.exists():
            raise OutputExistsError(f"{record} exists. Delete it, or record to another folder.")
        if replay is not None and not replay.is_file():
            raise FileError(f"This test has no recording, {replay}. Make one with --ttd-record.")
        controller = request.getfixturevalue("ttd_controller")
        return Bench.open(
            path,
            mode=mode,
            calibration=calibration,
            record=record,
            replay=replay,
            controller=controller,
        )


def _from_command_line(config: pytest.Config) -> dict[str, Any]:
    profile, seed = config.option.ttd_profile, config.option.ttd_seed
    if profile is not None and profile.lower() not in built_in_names() and Path(profile).suffix:
        profile = _path(config, "ttd_profile")
    if seed is not None and seed < 0:
        raise RequestError(f"--ttd-seed is {seed}. Give 0 or more.")
    impairments = Impairments.typical() if config.option.ttd_impaired else None
    options = {"profile": profile, "seed": seed, "impairments": impairments}
    return {name: value for name, value in options.items() if value is not None}


def _path(config: pytest.Config, option: str) -> Path | None:
    """A test may have changed the working folder, so start from where pytest was run."""
    given = config.getoption(option)
    return None if given is None else config.invocation_params.dir / Path(given).expanduser()


def _recording(request: pytest.FixtureRequest, option: str) -> Path | None:
    """Return a file name that is unique to the test, and the same on every machine."""
    if (folder := _path(request.config, option)) is None:
        return None
    node = request.node
    # The start of a node's id depends on pytest's root folder, so the module's name stands for it.
    name = f"{node.path.stem}::{node.nodeid.partition('::')[2]}"
    readable = re.sub(r"[^A-Za-z0-9_.-]+", ".", name).strip(".")[:_LONGEST_NAME]
    return folder / f"{readable}.{hashlib.sha256(name.encode()).hexdigest()[:8]}.txt"


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except TtdError as error:
        raise pytest.fail.Exception(f"ttdctl: {error}", pytrace=False) from None
