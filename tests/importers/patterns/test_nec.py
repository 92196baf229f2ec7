"""NEC solves a coupled dipole array whole, and so checks what we add up from its elements."""

import shutil
import subprocess

import numpy as np
import pytest

from tests.importers.patterns import solvers
from ttdctl import Band, Board
from ttdctl.direction import Direction
from ttdctl.errors import FileError
from ttdctl.importers.patterns import read_patterns

pytestmark = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
COUNT, SPACING_M, TONES_HZ = 8, 0.05, (2.9e9, 3.0e9, 3.1e9)
SWEEP = "FR 0 3 0 0 2900 100\n"
# Dipoles along y, cut through z; and upright dipoles, cut along the horizon.
FLAT, UPRIGHT = "RP 0 161 1 1000 -80 0 1 0\n", "RP 0 1 161 1000 90 10 0 1\n"


@pytest.fixture
def profile(tmp_path):
    return solvers.profile(tmp_path, f"{{elements: {COUNT}, spacing: 50 mm}}", COUNT)


def solve(folder, name, cards, *, upright=False):
    deck = "CM dipoles\nCE\n"
    for n in range(COUNT):
        ends = ("0 -0.023", "0 0.023") if upright else ("-0.023 0", "0.023 0")
        x_m = f"{n * SPACING_M:.3f}"
        deck += f"GW {n + 1} 9 {x_m} {ends[0]} {x_m} {ends[1]} 0.0005\n"
    deck += "GE 0\n" + "".join(f"LD 4 {n + 1} 5 5 50 0\n" for n in range(COUNT))
    (folder / f"{name}.nec").write_text(f"{deck}{cards}EN\n", encoding="ascii")
    subprocess.run(["nec2c", f"-i{name}.nec", f"-o{name}.out"], cwd=folder, check=True, timeout=60)
    return folder / f"{name}.out"


def feed(n, volts):
    return f"EX 0 {n + 1} 5 0 {volts.real:.8f} {volts.imag:.8f}\n"


def total_field(path):
    """Read |E| in each direction, with no help from our reader."""
    rows = [line.split() for line in path.read_text(encoding="ascii").splitlines()]
    return np.array([np.hypot(float(r[-4]), float(r[-2])) for r in rows if "LINEAR" in r])


@pytest.mark.filterwarnings("ignore:In .* is taken as the board's boresight")
@pytest.mark.parametrize("upright", [False, True])
def test_predictions_match_the_driven_array_within_a_tenth_of_a_db(tmp_path, profile, upright):
    cut, band = UPRIGHT if upright else FLAT, Band(3e9, 0.2e9)
    # Each port gets a voltage of its own, which the reader must divide out.
    each = "".join(feed(n, 1 + 0.5j * n) + SWEEP + cut for n in reversed(range(COUNT)))
    patterns = read_patterns(solve(tmp_path, "elements", each, upright=upright), profile)
    board = Board(profile, band, patterns=patterns)
    codes = board.plan(angles_deg=[25]).codes
    azimuths_deg = np.arange(-80, 81) * (1 if upright else -1)  # +θ leans toward +x
    for tone_hz in TONES_HZ:
        volts = board.model.weights(codes, np.array([tone_hz]))[:, 0]
        cards = "".join(map(feed, range(COUNT), volts)) + f"FR 0 1 0 0 {tone_hz / 1e6} 0\n{cut}"
        solved = total_field(solve(tmp_path, "driven", cards, upright=upright))
        solved_db = 20 * np.log10(solved / solved.max())
        misses_db = []
        for model in (board.model, Board(profile, band).model):
            field = [model.field(codes, np.array([tone_hz]), Direction(a)) for a in azimuths_deg]
            predicted_db = 20 * np.log10(np.abs(field).ravel() / np.abs(field).max())
            misses_db.append(np.abs(predicted_db - solved_db)[solved_db > -30].max())
        print(tone_hz, misses_db)
        assert misses_db[0] < 0.1
        assert misses_db[1] > 2  # so the coupling is strong enough to test anything
        assert azimuths_deg[solved.argmax()] == pytest.approx(25, abs=1)


def test_a_folder_with_one_output_for_each_element_and_two_cuts(tmp_path, profile):
    cuts = "RP 0 19 1 1000 0 0 5 0 100\nRP 0 19 1 1000 0 180 5 0\n"  # the first is at 100 m
    for n in range(COUNT):
        solve(tmp_path, f"el{n}", f"{feed(n, 1)}FR 0 1 0 0 3000 0\n{cuts}")
    patterns = read_patterns(tmp_path, profile)
    assert patterns.azimuth_deg[[0, -1]].tolist() == [-90, 90]
    np.testing.assert_allclose(patterns.field, patterns.field[::-1, ..., ::-1], atol=1e-3)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (feed(0, 1) + feed(1, 1) + SWEEP + FLAT, "2 voltage sources. Feed one element at a time"),
        (SWEEP + "".join(feed(n, 1) + FLAT for n in range(COUNT)), "repeat the FR card"),
    ],
    ids=["driven", "one FR card"],
)
def test_the_usual_mistakes_in_a_deck_are_named(tmp_path, profile, cards, message):
    with pytest.raises(FileError, match=message):
        read_patterns(solve(tmp_path, "a", cards), profile)
