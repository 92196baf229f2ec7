"""Each solver's files must give the field that a probe would receive from the same antennas."""

import lzma
import random
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

from tests.importers.patterns import solvers
from tests.importers.traces.resaving import RESAVINGS
from ttdctl import TtdWarning
from ttdctl.direction import Direction
from ttdctl.errors import FileError
from ttdctl.importers.patterns import read_patterns

pytestmark = pytest.mark.filterwarnings("error")
LINE_M = np.array([(0.05 * n, 0, 0.004) for n in range(4)])
WRITERS = {
    "hfss": solvers.hfss,
    "hfss, one origin": partial(solvers.hfss, shared_origin=True),
    "hfss, θ through the pole": partial(
        solvers.hfss, theta=np.arange(-180, 181, 10.0), phi=np.arange(0, 181, 10.0)
    ),
    "ffs": solvers.ffs,
    "ffs, own origins": partial(solvers.ffs, own_origins=True),
    "ascii": solvers.cst_ascii,
    "ascii, Ludwig 3": partial(solvers.cst_ascii, ludwig=True),
}


def assert_are_the_dipoles(patterns, ports, turn=lambda x, y, z: (x, y, z)):
    """Only a phase that all elements share is free."""
    for azimuth, elevation in ((0, 0), (30, 0), (-50, 0), (0, 40), (24, -33)):
        az, el = np.radians([azimuth, elevation])
        x, y, z = -np.sin(az) * np.cos(el), -np.sin(el), np.cos(az) * np.cos(el)
        co_polar = 1 - y**2 / (1 + z)  # of a dipole along y, by Ludwig's third definition
        expected = np.array([[solvers.gain(port, turn(x, y, z)) * co_polar] for port in ports])
        ratio = patterns.at(solvers.FREQUENCIES_HZ, Direction(azimuth, elevation)) / expected
        np.testing.assert_allclose(ratio / ratio[0], 1, atol=1e-4)
        np.testing.assert_allclose(abs(ratio), 1, atol=0.015)  # between points 10° apart


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_with_its_ports_out_of_order(tmp_path, name):
    path = WRITERS[name](tmp_path, LINE_M[[2, 0, 3, 1]])
    patterns = read_patterns(path, solvers.profile(tmp_path))
    assert patterns.frequency_hz == pytest.approx(solvers.FREQUENCIES_HZ)
    assert_are_the_dipoles(patterns, [1, 3, 0, 2])


def test_a_planar_array_away_from_the_origin(tmp_path):
    profile = solvers.profile(tmp_path, "{columns: 2, rows: 2, spacing: 50 mm}")
    positions_m = np.c_[np.array(profile.positions_m) + 0.1, np.zeros(4)][::-1]
    assert_are_the_dipoles(read_patterns(solvers.ffs(tmp_path, positions_m), profile), [3, 2, 1, 0])


@pytest.mark.parametrize(
    ("order", "moment", "said", "turn"),
    [
        ([1, 0, 2], (1, 0, 0), r"\+z .* \+y as its x", lambda x, y, z: (-y, x, z)),
        ([0, 1, 2], (0, 0, 1), r"\+y .* \+x as its x", lambda x, y, z: (x, z, -y)),
    ],
)
def test_a_model_that_lies_along_other_axes(tmp_path, order, moment, said, turn):
    path = solvers.hfss(tmp_path, LINE_M[:, order], moment=moment)
    with pytest.warns(TtdWarning, match=said):
        assert_are_the_dipoles(read_patterns(path, solvers.profile(tmp_path)), range(4), turn)


def test_circular_polarisation_is_taken_whole(tmp_path):
    path = solvers.hfss(tmp_path, LINE_M, moment=(1, -1j, 0))
    field = read_patterns(path, solvers.profile(tmp_path)).at(3e9, Direction(0))
    assert abs(field[0, 0]) == pytest.approx(np.sqrt(2), rel=1e-3)


def test_a_single_cut_covers_only_itself(tmp_path):
    path = solvers.hfss(tmp_path, LINE_M, theta=np.arange(-60, 61, 10.0), phi=np.zeros(1))
    patterns = read_patterns(path, solvers.profile(tmp_path))
    assert (*patterns.azimuth_deg[[0, -1]], *patterns.elevation_deg) == (-60, 60, 0)


@pytest.mark.parametrize("name", ["hfss", "ffs", "ascii"])
def test_after_windows_or_a_spreadsheet_has_saved_them_again(tmp_path, name):
    path, profile = WRITERS[name](tmp_path, LINE_M), solvers.profile(tmp_path)
    expected = read_patterns(path, profile).field
    texts = {file: file.read_text(encoding="utf-8") for file in sorted(tmp_path.glob("[ef]*"))[:2]}
    for resaving in (
        "byte-order mark and CRLF",
        "UTF-16 with tabs",
        "semicolons and decimal commas",
        "commas",
    ):
        for file, text in texts.items():
            file.write_bytes(RESAVINGS[resaving](text, "split at blanks, as .s2p"))
        np.testing.assert_allclose(read_patterns(path, profile).field, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["hfss", "ffs", "ascii"])
def test_another_count_or_spacing_is_refused(tmp_path, name):
    path = WRITERS[name](tmp_path, LINE_M)
    with pytest.raises(FileError, match="has 5 elements, and .* holds patterns of 4"):
        read_patterns(path, solvers.profile(tmp_path, "{elements: 5, spacing: 50 mm}", 5))
    with pytest.raises(FileError, match=r"not at the positions .* span 1[45]\d\.\d × .* 90.0 ×"):
        read_patterns(path, solvers.profile(tmp_path, "{elements: 4, spacing: 30 mm}"))


@pytest.mark.parametrize("name", ["hfss", "ffs", "ascii"])
def test_a_cut_file_is_refused(tmp_path, name):
    path, profile = WRITERS[name](tmp_path, LINE_M), solvers.profile(tmp_path)
    rng, files = random.Random(1), sorted(tmp_path.glob("[ef]*"))
    for file in rng.choices(files, k=8):
        whole = file.read_bytes()
        file.write_bytes(whole[: rng.randrange(len(whole) - 20)])
        with pytest.raises(FileError):
            read_patterns(path, profile)
        file.write_bytes(whole[: (at := rng.randrange(300))] + b"-1e9 \n" + whole[at + 3 :])
        with suppress(FileError, TtdWarning):  # and no other kind of error
            read_patterns(path, profile)
        file.write_bytes(whole)


def test_other_mistakes_name_their_cause(tmp_path):
    index, profile = solvers.hfss(tmp_path, LINE_M), solvers.profile(tmp_path)
    (tmp_path / "eep_4.ffd").rename(tmp_path / "a.cut")
    for path, message in (
        (index, "lists eep_4.ffd, which is not beside it"),
        (tmp_path / "eep_1.ffd", "Name the index"),
        (tmp_path / "a.cut", "GRASP"),
        (tmp_path / "board.yaml", "not a far field from HFSS"),
    ):
        with pytest.raises(FileError, match=message):
            read_patterns(path, profile)


def test_two_neighbours_of_a_real_hfss_export(real_data, tmp_path):
    """They lie along y. Both are polarised along x, as their first row shows."""
    source = real_data / "hfss-elements"
    rows = (source / "exportelement.txt").read_text(encoding="utf-8").splitlines(keepends=True)
    (tmp_path / "index.txt").write_text("".join(rows[:3]), encoding="utf-8")
    raw = []
    for name in ("exportelement_1.ffd", "exportelement_2.ffd"):
        (tmp_path / name).write_bytes(lzma.decompress((source / f"{name}.xz").read_bytes()))
        raw.append(np.loadtxt(tmp_path / name, skiprows=4).view(complex).reshape(91, 181, 2))
    profile = solvers.profile(tmp_path, "{elements: 2, spacing: 42.85 mm}", 2)
    with pytest.warns(TtdWarning, match=r"\+y as its x axis"):
        patterns = read_patterns(tmp_path, profile)
    # An azimuth of 30° leans toward the model's -y: θ = 30°, φ = 270°. There φ̂ is the model's x,
    # which is the board's -y.
    expected = -np.array(raw)[:, 15, 135, 1]
    assert patterns.at(3.5e9, Direction(30))[:, 0] == pytest.approx(expected, rel=1e-4)
