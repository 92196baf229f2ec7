"""The pytest plugin: options, markers and fixtures. It imports nothing heavy until one is used."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ttdctl.bench import Bench
    from ttdctl.sim.bench import SimBench
    from ttdctl.sim.pins import ChipPins

_NEEDS_HARDWARE = "needs hardware: name a bench with --ttd-bench=FILE"
_NEEDS_SIMULATOR = "needs the simulator, and --ttd-bench names a bench"
_USED_SIMULATOR = pytest.StashKey[bool]()
DEAD_ELEMENTS = pytest.StashKey[str]()  # what the acceptance suite found, for the last lines


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ttdctl", "true-time-delay arrays (ttdctl)").addoption
    add("--ttd-bench", metavar="FILE", help="Use this bench file in place of the simulator.")
    add("--ttd-cal", metavar="FILE", help="The calibration to use.")
    add("--ttd-profile", metavar="NAME", help="The board to simulate: a built-in, or a path.")
    add("--ttd-mode", metavar="NAME", help="One of the board's modes, such as rx-h.")
    add("--ttd-seed", metavar="N", type=int, help="Which simulated board and noise.")
    add(
        "--ttd-impaired",
        action="store_true",
        default=None,
        help="Give the simulated board the errors of a real one.",
    )
    add(
        "--ttd-max-dead",
        metavar="N",
        type=int,
        help="How many elements the acceptance suite lets be dead, beyond the bench file's.",
    )
    add("--ttd-record", metavar="DIR", help="Record each test's traffic with the bench here.")
    add("--ttd-replay", metavar="DIR", help="Play those recordings in place of the bench.")


def pytest_configure(config: pytest.Config) -> None:
    for marker in (
        "ttd_hardware: runs only with --ttd-bench.",
        "ttd_sim(**options): runs only on the simulator, started with these options of SimBench.",
    ):
        config.addinivalue_line("markers", marker)
    if problem := _contradiction(config):
        raise pytest.UsageError(problem)


def pytest_report_header(config: pytest.Config) -> str | None:
    if (bench := config.option.ttd_bench) is None:
        return None
    replay = config.option.ttd_replay
    return f"ttdctl: bench {bench}" + ("" if replay is None else f", replayed from {replay}")


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        if config.option.ttd_bench is None:
            if item.get_closest_marker("ttd_hardware"):
                item.add_marker(pytest.mark.skip(reason=_NEEDS_HARDWARE))
        elif item.get_closest_marker("ttd_sim") or "ttd_sim" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.skip(reason=_NEEDS_SIMULATOR))


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    if _USED_SIMULATOR in terminalreporter.config.stash:  # so nobody credits a real board
        terminalreporter.write_line("ttdctl: the bench was simulated.")
    if dead := terminalreporter.config.stash.get(DEAD_ELEMENTS, ""):
        terminalreporter.write_line(f"ttdctl: {dead}")


@pytest.fixture
def ttd_sim_options() -> dict[str, Any]:
    """Options for `SimBench`. Override it to choose the board for a folder or a module.

    The command line is laid over these, and a test's `ttd_sim` marker over both.
    """
    return {}


@pytest.fixture
def ttd_controller() -> object:
    """Override it to give an object with `apply(codes)` to the bench that --ttd-bench names."""
    return None


@pytest.fixture
def ttd_sim(
    request: pytest.FixtureRequest, ttd_sim_options: dict[str, Any]
) -> Iterator["SimBench"]:
    """The simulator behind `ttd_bench`, new for each test. With --ttd-bench, the test is skipped.

    It has `profile`, `seed`, `impairments`, `faults.inject(...)`, `true_weights(frequency_hz)`,
    and the wire log of each link in `servers[name].log`.
    """
    if request.config.option.ttd_bench is not None:
        pytest.skip(_NEEDS_SIMULATOR)
    from ttdctl.testing.benches import start_simulator

    with start_simulator(request, ttd_sim_options) as sim:
        yield sim


@pytest.fixture
def ttd_bench(request: pytest.FixtureRequest, ttd_sim_options: dict[str, Any]) -> Iterator["Bench"]:
    """The `Bench` that --ttd-bench names, or without that option a simulated one."""
    # `ttd_sim` is asked for only if needed. Listing its options lets tests parametrise them.
    from ttdctl.testing.benches import open_bench

    with open_bench(request) as bench:
        if bench.is_simulated:
            request.config.stash[_USED_SIMULATOR] = True
        yield bench


@pytest.fixture
def ttd_chips(ttd_sim: "SimBench") -> Iterator["ChipPins"]:
    """The pins of the simulated chips, for your own firmware to clock bytes into.

    It has `transfer` and `set_latch`, the same for ctypes as `c_transfer` and `c_set_latch`, and a
    TCP `port`. A call that it refused is an error at the end of the test. The chips start as at
    power-up under the marker `ttd_sim(is_set_up=False)`.
    """
    from ttdctl.testing.benches import open_pins

    with open_pins(ttd_sim) as pins:
        yield pins
    if pins.errors:
        pytest.fail(f"ttdctl: the firmware made a bad call. {pins.errors[0]}", pytrace=False)


def _contradiction(config: pytest.Config) -> str | None:
    option = config.option
    given = {name for name, value in vars(option).items() if value is not None}
    if (option.ttd_max_dead or 0) < 0:
        return f"--ttd-max-dead is {option.ttd_max_dead}. Give 0 or more."
    if option.ttd_bench is None:
        if stray := sorted(given & {"ttd_record", "ttd_replay"}):
            return f"--{stray[0].replace('_', '-')} needs the bench's file. Add --ttd-bench=FILE."
        return None
    if stray := sorted(given & {"ttd_profile", "ttd_seed", "ttd_impaired"}):
        return (
            f"--{stray[0].replace('_', '-')} shapes the simulator, and --ttd-bench replaces it. "
            "Give one of them."
        )
    if {"ttd_record", "ttd_replay"} <= given:
        return "A bench either records or replays. Give --ttd-record or --ttd-replay."
    if not Path(config.invocation_params.dir, Path(option.ttd_bench).expanduser()).is_file():
        return f"--ttd-bench: there is no file '{option.ttd_bench}'. `ttdctl init` writes one."
    if getattr(option, "numprocesses", None) not in (None, 0, 1) and option.ttd_replay is None:
        return "One bench cannot serve several workers at once. Leave out -n."
    return None
