"""Feko, CST's other components, and HFSS exports in other arrangements, against dipole theory."""

import numpy as np
import pytest

from tests.importers.patterns import solvers
from tests.importers.patterns.test_formats import LINE_M, assert_are_the_dipoles
from tests.importers.traces.resaving import RESAVINGS
from ttdctl import TtdWarning, load_profile
from ttdctl.direction import Direction
from ttdctl.errors import FileError
from ttdctl.importers.patterns import read_patterns

pytestmark = pytest.mark.filterwarnings("error")
COARSE = {"theta": np.arange(0, 91, 10.0)}
MODES = """version: 4
name: dual
geometry: {elements: 4, spacing: 50 mm}
band: {min: 2.9 GHz, max: 3.1 GHz}
modes:
  h: {direction: receive, polarisation: h, buses: {main: {chip: tr64-rx-h, elements: 0-3}}}
  v: {direction: receive, polarisation: v, buses: {main: {chip: tr64-rx-v, elements: 0-3}}}
"""


@pytest.fixture
def profile(tmp_path):
    return solvers.profile(tmp_path)


def mode(folder, name):
    (folder / "dual.yaml").write_text(MODES, encoding="utf-8")
    return load_profile(folder / "dual.yaml").in_mode(name)


def edit(path, old, new, count=-1):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, count), encoding="utf-8")


@pytest.mark.parametrize("ports", ["files", "configurations", "turns"])
def test_feko_with_ports_kept_in_each_way(tmp_path, profile, ports):
    solvers.feko(tmp_path, LINE_M[[2, 0, 3, 1]], ports)
    assert_are_the_dipoles(read_patterns(tmp_path, profile), [1, 3, 0, 2])


def test_feko_with_a_moved_and_turned_workplane_for_each_port(tmp_path, profile):
    solvers.feko(tmp_path, LINE_M[::-1], "configurations", own_workplanes=True)
    assert_are_the_dipoles(read_patterns(tmp_path, profile), [3, 2, 1, 0])


@pytest.mark.parametrize(
    "resaving", ["byte-order mark and CRLF", "UTF-16 with tabs", "semicolons and decimal commas"]
)
def test_feko_saved_again(tmp_path, profile, resaving):
    path = solvers.feko(tmp_path, LINE_M, "turns")
    path.write_bytes(RESAVINGS[resaving](path.read_text("utf-8"), "split at blanks, as .s2p"))
    assert_are_the_dipoles(read_patterns(tmp_path, profile), range(4))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("#Result", "#Incident Wave Direction: (0, 0)\n#Result", "scattering of a plane wave"),
        ("#Result", "#Characteristic Mode Index: 1\n#Result", "characteristic modes"),
        ("#Result", "#Origin: (0, 0, 1)\n#Result", "origin of its phases, at another place"),
        ("#Result", "#U-Vector: (0, 2, 0)\n#Result", "span no plane"),
        ("Spherical", "Cartesian", "Request a spherical far field"),
        ("Re(Ephi)", "Gain(Phi)", "needs its phase"),
        ("Theta Samples: 10", "Theta Samples: 11", "should hold 407 rows of 7"),
        ("#Frequency", "#Tone", "does not give its 'Frequency'"),
    ],
)
def test_feko_files_that_are_no_element_pattern(tmp_path, old, new, message):
    edit(path := solvers.feko(tmp_path, LINE_M[:1], "turns"), old, new, 1)
    with pytest.raises(FileError, match=message):
        read_patterns(path, solvers.profile(tmp_path, "{elements: 1, spacing: 50 mm}", 1))


@pytest.mark.parametrize("basis", ["circular", "circular Ludwig 3", "azimuth", "alpha"])
def test_each_cst_basis_holds_the_same_field(tmp_path, profile, basis):
    solvers.cst_components(tmp_path, LINE_M[[2, 0, 3, 1]], basis)
    if basis.startswith("circular"):
        patterns = read_patterns(tmp_path, profile)
    else:
        with pytest.warns(TtdWarning, match="Ludwig 2 angles .* are taken"):
            patterns = read_patterns(tmp_path, profile)
    assert_are_the_dipoles(patterns, [1, 3, 0, 2])


def test_circular_components_with_no_field_at_the_pole_are_ambiguous(tmp_path, profile):
    solvers.cst_components(tmp_path, LINE_M, "circular", moment=(0, 0, 1))
    with pytest.raises(FileError, match="may be spherical or Ludwig 3"):
        read_patterns(tmp_path, profile)


def two_ports_each(folder, moments):
    """Ports 1, 2, 4 and 7 have the second moment, and their feeds are 3 mm from the others."""
    is_second = [0, 1, 1, 0, 1, 0, 0, 1]
    positions_m = LINE_M.repeat(2, axis=0) + np.outer(is_second, (0.003, 0.003, 0))
    return solvers.hfss(folder, positions_m, moments=[moments[n] for n in is_second], **COARSE)


def test_a_mode_picks_its_own_port_of_each_element(tmp_path, profile):
    index = two_ports_each(tmp_path, [(1, 0, 0), (0, 1, 0)])
    assert_are_the_dipoles(read_patterns(index, mode(tmp_path, "v")), [1, 2, 4, 7])
    expected = [abs(solvers.gain(port, (0, 0))) for port in (0, 3, 5, 6)]
    with pytest.warns(TtdWarning, match="like eep_1 are used. For those like eep_2, name a copy"):
        both = read_patterns(index, mode(tmp_path, "h")), read_patterns(index, profile)
    for patterns in both:
        assert abs(patterns.at(2.9e9, Direction(0))[:, 0]) == pytest.approx(expected)

    rows = index.read_text(encoding="utf-8").splitlines(keepends=True)
    index.write_text("".join(rows[n] for n in (0, 2, 3, 5, 8)), encoding="utf-8")  # as advised
    assert_are_the_dipoles(read_patterns(index, profile), [1, 2, 4, 7])
    with pytest.warns(TtdWarning, match="not polarised along the board's x axis"):
        read_patterns(index, mode(tmp_path, "h"))


@pytest.mark.parametrize(
    ("moments", "message"),
    [([(1, 1, 0), (1, -1, 0)], "neither is polarised"), ([(0, 1, 0)] * 2, "holds patterns of 8")],
)
def test_eight_ports_that_a_mode_cannot_choose_from(tmp_path, moments, message):
    with pytest.raises(FileError, match=message):
        read_patterns(two_ports_each(tmp_path, moments), mode(tmp_path, "v"))


@pytest.mark.parametrize("only_folder_says", [False, True])
def test_a_folder_for_each_frequency(tmp_path, profile, only_folder_says):
    for frequency_hz in solvers.FREQUENCIES_HZ:
        (folder := tmp_path / f"Setup1_{frequency_hz / 1e9:g}GHz").mkdir()
        index = solvers.hfss(folder, LINE_M[::-1], frequencies_hz=[frequency_hz], **COARSE)
        for file in folder.glob("*.ffd") if only_folder_says else ():
            edit(file, f"Frequencies 1\nFrequency {frequency_hz:e}\n", "")
    patterns = read_patterns(tmp_path, profile)
    assert patterns.frequency_hz == pytest.approx(solvers.FREQUENCIES_HZ)
    assert_are_the_dipoles(patterns, [3, 2, 1, 0])
    edit(index, "eep_1 1.5", "eep_1 2.5")
    with pytest.raises(FileError, match="puts eep_1, .* at another place"):
        read_patterns(tmp_path, profile)


def test_an_xml_index_with_its_files_in_a_folder(tmp_path, profile):
    (below := tmp_path / "fields").mkdir()
    solvers.hfss(below, LINE_M[::-1], **COARSE).unlink()
    sources = "".join(
        f'<Source name="p{n}"><Filename>eep_{n + 1}.ffd</Filename>'
        f"<ReferenceLocation>{x},{y},{z}</ReferenceLocation></Source>"
        for n, (x, y, z) in enumerate(LINE_M[::-1])
    )
    index = tmp_path / "export.xml"
    index.write_text(f"<Data><ElementPatterns>{sources}</ElementPatterns></Data>", "utf-8")
    assert_are_the_dipoles(read_patterns(tmp_path, profile), [3, 2, 1, 0])
    edit(index, "</Data>", "")
    with pytest.raises(FileError, match="not valid XML"):
        read_patterns(index, profile)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.cut", "Field data\n-90 30 7 0 3 1 2\n", "a GRASP cut"),
        ("a.out", "\nFEKO   Version 1.0\n0 0 2\n", "Feko's text output"),
        ("a.txt", "MINI-NUMERICAL ELECTROMAGNETICS CODE\n0 0 2\n", "MININEC's output"),
        ("a.txt", "NAME x\nHORIZONTAL 360\n0 0.0\n", "an MSI Planet pattern"),
        ("a.dat", "##File Type: Electric near field\n", "a Feko near field"),
    ],
)
def test_other_formats_are_refused_by_name(ttdctl, tmp_path, name, text, kind):
    (folder := tmp_path / "export").mkdir()
    (path := folder / name).write_text(text, encoding="utf-8")
    design = ["design", "--angles", "0", "--patterns"]
    for command in (["inspect", path], [*design, path], [*design, folder]):
        said = " ".join(ttdctl(*command).err.split())
        assert f"is {kind}, which is not read" in said
        assert " --" not in said


def test_inspect_sends_a_far_field_where_it_can_be_read(ttdctl, tmp_path):
    solvers.ffs(tmp_path, LINE_M[:1])
    solvers.feko(tmp_path, LINE_M[:1], "turns")
    solvers.hfss(tmp_path, LINE_M[:1], **COARSE)
    files = [file for file in tmp_path.iterdir() if file.is_file()]
    assert len(files) == 4
    for file in files:
        said = ttdctl("inspect", file).err
        assert "--patterns" in said
        assert "--columns" not in said
