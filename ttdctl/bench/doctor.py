"""Try each link of a bench in turn. One that fails does not stop the others from being tried."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ttdctl.bench.connections import Connections
from ttdctl.bench.setup import Setup
from ttdctl.controllers.base import must_switch_to_transmit
from ttdctl.errors import TtdError
from ttdctl.instruments.positioners.axis import format_angles
from ttdctl.numeric import Complexes, decibels, power_of
from ttdctl.units import format_hz


class Diagnosis(NamedTuple):
    link: str
    state: Literal["ok", "failed", "skipped"]
    message: str
    exit_status: int = 0


def diagnose(setup: Setup, connections: Connections) -> Iterator[Diagnosis]:
    """Yield a verdict on each link. Nothing moves; RF is on for one sweep."""
    board, settings = setup.board, setup.settings
    yield Diagnosis("bench file", "ok", f"{board.profile.title}, {board.band}")
    if board.calibration is None:
        yield Diagnosis("calibration", "skipped", "None is in use. `ttdctl calibrate` makes one.")
    else:
        yield Diagnosis("calibration", "ok", f"made {board.calibration.provenance.measured_utc}")

    for link, attempt in connections.controller.link_tests():
        if isinstance(attempt, str):
            yield Diagnosis(link, "skipped", attempt)
        else:
            yield _attempt(link, attempt)

    if settings.analyzer is None:
        yield Diagnosis("analyzer", "skipped", "None is named. Measuring needs one.")
    else:
        yield _attempt("analyzer", partial(_analyzer, setup, connections))
    if settings.positioner is None:
        yield Diagnosis("positioner", "skipped", "None is named. Scanning needs one.")
    else:
        yield _attempt("positioner", partial(_positioner, connections))


def _attempt(link: str, check: Callable[[], str]) -> Diagnosis:
    try:
        return Diagnosis(link, "ok", check())
    except TtdError as error:
        message = " ".join([str(error), *getattr(error, "__notes__", [])])
        return Diagnosis(link, "failed", message, error.exit_status)


def _analyzer(setup: Setup, connections: Connections) -> str:
    controller = connections.controller
    with ExitStack() as held:
        sweeper = held.enter_context(connections.analyzer(all_probes=True))
        silence = controller.silence
        if must_switch_to_transmit(setup.board.profile):
            silence = "this check does not make the board transmit."
        if silence is not None:
            return f"{connections.identity}; it takes its settings. Nothing was measured: {silence}"
        if controller.mixer is not None and not connections.replays_release:
            held.enter_context(controller.listening())
        trace = sweeper.analyzer.sweep()
    if (others := trace.other_probes) is not None:
        level = ", ".join(
            _peak(f"{probe.parameter} ({probe.angle_deg:g}°)", values)
            for probe, values in zip(
                setup.settings.all_probes, [trace.values, *others], strict=True
            )
        )
    elif trace.is_complex:
        level = _peak(trace.parameter, trace.values)
    else:
        level = f"the power peaks at {trace.values.max():.1f} dBm"
    reading = f"sweep of {len(trace.values)} points" if len(trace.values) > 1 else "reading"
    if heard_at_hz := getattr(sweeper.analyzer, "heard_at_hz", None):
        level += f", and the source is at {format_hz(round(heard_at_hz, -6))}"
    return f"{connections.identity}; in one {reading} {level}"


def _peak(name: str, values: Complexes) -> str:
    with np.errstate(divide="ignore"):
        return f"{name} peaks at {decibels(power_of(values).max()):.1f} dB"


def _positioner(connections: Connections) -> str:
    with connections.positioner() as positioner:
        if positioner is None:
            return ""
        angles_deg = positioner.read_axes()
    is_known = not np.isnan(angles_deg).any()
    return positioner.description + (f", at {format_angles(angles_deg)}" if is_known else "")
