"""Does this bench work? Run `pytest --pyargs ttdctl.testing.acceptance --ttd-bench=bench.yaml`.

The tests go from the cables to the beams, so the first failure is the one to look at. They turn RF
on and move the positioner. Without --ttd-bench they run on the simulator.
"""

from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pytest

from ttdctl.analysis.levels import elements_named
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.bench import Bench
from ttdctl.direction import Direction
from ttdctl.errors import LimitError, RequestError
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.ota.reference import turned
from ttdctl.testing.plugin import DEAD_ELEMENTS

MAX_CHANGE_DB = 0.3  # between two sweeps of one beam
MIN_EFFECT_OVER_NOISE = 3.0  # in amplitude
MIN_ELEMENT_SHARE = 0.5  # of the amplitude that an element should add to the beam
MAX_LOCATE_BEAMWIDTHS = 0.25
_TO_ACCEPT = "To accept a dead element, list it in the bench file, or give --ttd-max-dead."


@pytest.fixture
def beam(ttd_bench: Bench, tmp_path: Path) -> Codes:
    """A beam toward the probe, with any positioner at zero."""
    steering = ttd_bench.board.plan(angles_deg=[ttd_bench.probe.angle_deg])
    if ttd_bench.rig.has_positioner:  # `sweep` does not move it, so bring it to zero first
        ttd_bench.measure(tmp_path / "home.ttd", steering, reference=False)
    return steering.codes


def test_every_link_answers(ttd_bench: Bench) -> None:
    found = list(ttd_bench.diagnose())
    if failed := [f"{each.link}: {each.message}" for each in found if each.state == "failed"]:
        _fail(*failed)


def test_a_beam_comes_back_the_same(ttd_bench: Bench, beam: Codes) -> None:
    spoiled = turned(ttd_bench.board, beam, np.pi * (np.arange(ttd_bench.array.size) % 2))
    before, between, after = (_power(ttd_bench, codes) for codes in (beam, spoiled, beam))
    effect, noise = (np.linalg.norm(np.sqrt(other) - np.sqrt(before)) for other in (between, after))
    if not effect > MIN_EFFECT_OVER_NOISE * noise:
        _fail(
            "Flipping every second element changes no more at the probe than noise does. Check "
            "the RF path, and the board's supply, SPI wiring and latch."
        )
    if (change_db := abs(decibels(after.mean() / before.mean()))) > MAX_CHANGE_DB:
        _fail(
            f"One beam, written twice, differs by {change_db:.2f} dB (limit: {MAX_CHANGE_DB} dB). "
            "Let the bench warm up, and check the RF connectors and the SPI wiring."
        )


def test_every_element_adds_to_the_beam(
    ttd_bench: Bench, beam: Codes, pytestconfig: pytest.Config
) -> None:
    board, allowed = ttd_bench.board, pytestconfig.option.ttd_max_dead or 0
    dead = [n for n in np.flatnonzero(~board.array.alive).tolist() if n not in board.listed_dead]
    if len(dead) > allowed:
        _fail(f"The calibration found {elements_named(dead)} dead.", _TO_ACCEPT)
    if board.array.alive.sum() < 3:
        pytest.skip("with fewer than three elements, a flip does not show which one is weak")
    whole, expected = _power(ttd_bench, beam).mean(), _predicted_power(ttd_bench, beam)
    problems = []
    for element in np.flatnonzero(board.array.alive):
        flipped = turned(board, beam, np.pi * (np.arange(board.array.size) == element))
        change = _power(ttd_bench, flipped).mean() / whole
        wanted = _predicted_power(ttd_bench, flipped) / expected
        if not 1 - np.sqrt(change) >= MIN_ELEMENT_SHARE * (1 - np.sqrt(wanted)):
            problems.append(
                f"Flipping element {element} changes the beam by {decibels(change):+.2f} dB, "
                f"not {decibels(wanted):+.2f} dB."
            )
    if len(problems) + len(dead) > allowed:
        _fail(*problems, "Such an element is dead, miswired or not yet calibrated.", _TO_ACCEPT)


def test_every_subband_reaches_the_probe(ttd_bench: Bench, pytestconfig: pytest.Config) -> None:
    _verify(ttd_bench, pytestconfig, fixed_probe=True)


def test_beams_point_where_they_are_sent(ttd_bench: Bench, pytestconfig: pytest.Config) -> None:
    if not ttd_bench.rig.has_positioner:
        pytest.skip("pointing needs a positioner")
    _verify(ttd_bench, pytestconfig, fixed_probe=False)


def test_the_probe_is_where_the_bench_file_says(ttd_bench: Bench) -> None:
    stated_deg = ttd_bench.probe.angle_deg
    try:
        found = ttd_bench.locate(field_deg=(min(stated_deg, -60), max(stated_deg, 60)))
    except RequestError as refusal:
        pytest.skip(str(refusal))
    except LimitError as doubt:
        _fail(str(doubt))
    off = abs(np.sin(np.radians(found.angle_deg)) - np.sin(np.radians(stated_deg)))
    if off > MAX_LOCATE_BEAMWIDTHS * beamwidth_in_sines(ttd_bench.array, ttd_bench.band.center_hz):
        _fail(
            f"The array sees the probe at {found.angle_deg:z.1f}°, and the bench file says "
            f"{stated_deg:zg}°. Check that, the positioner's zero and the order of the elements."
        )


def _verify(bench: Bench, config: pytest.Config, *, fixed_probe: bool) -> None:
    result = bench.verify(fixed_probe=fixed_probe, max_dead=config.option.ttd_max_dead)
    if result.elements.headline:
        config.stash[DEAD_ELEMENTS] = result.elements.headline
    if not result.passed:
        _fail(str(result).replace("max_dead=", "--ttd-max-dead "))


def _power(bench: Bench, codes: Codes) -> Floats:
    bench.apply(codes)
    return power_of(bench.sweep().values)


def _predicted_power(bench: Bench, codes: Codes) -> float:
    tones_hz = np.linspace(bench.band.low_hz, bench.band.high_hz, bench.rig.points)
    model = replace(bench.board.model, distance_m=bench.probe.distance_m)
    return float(power_of(model.field(codes, tones_hz, Direction(bench.probe.angle_deg))).mean())


def _fail(*lines: str) -> NoReturn:
    """Fail with the message alone, since a traceback into ttdctl would only hide it."""
    raise pytest.fail.Exception("\n".join(lines), pytrace=False) from None
