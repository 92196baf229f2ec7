"""Which files are taken, and what each is understood to be a sweep of."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.report.scans import built_in
from ttdctl.errors import RequestError
from ttdctl.importers.folders import read_folder
from ttdctl.importers.listing import missing_values

SWEEP = "# GHz S RI R 50\n27 0 0 1 0 0 0 0 0\n28 0 0 0 1 0 0 0 0\n29 0 0 -1 0 0 0 0 0\n"


@pytest.fixture
def folder(tmp_path):
    def make(*names, manifest=None, encoding="utf-8"):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(SWEEP, encoding="utf-8")
        if manifest:
            (tmp_path / "manifest.csv").write_text(manifest, encoding=encoding)
        return tmp_path

    return make


@pytest.mark.parametrize(
    ("pattern", "names", "angles_deg"),
    [
        ("az{angle}.s2p", ["az10.s2p", "AZ-7.5.S2P", "az+2.s2p", "az009.s2p"], [-7.5, 2, 9, 10]),
        ("az_{angle}.s2p", ["az_m7p5.s2p", "az_p30.s2p", "az_2,5.s2p"], [-7.5, 2.5, 30]),
        ("az-{angle}.s2p", ["az-10.s2p", "az--10.s2p"], [-10, 10]),
        ("*{angle}deg.s2p", ["beam30deg.s2p", "run2_-12.5deg.s2p"], [-12.5, 30]),
        ("{angle}\\(1).s2p", ["5/(1).s2p", "-5/(1).s2p", "5/(2).s2p"], [-5, 5]),
    ],
)
def test_numbers_as_people_put_them_in_names(folder, pattern, names, angles_deg):
    assert read_folder(folder(*names), pattern=pattern).angles_deg.tolist() == angles_deg


def test_sweeps_that_the_pattern_misses_are_named_and_other_files_are_not(folder):
    run = read_folder(folder("V1.s2p", "V2 copy.s2p", "._V1.s2p", "notes.txt"), pattern="V{v}.s2p")
    assert run.header["request"]["warnings"] == [
        "Left out, as they do not match V{v}.s2p: V2 copy.s2p."
    ]


def test_an_element_radiates_alone_and_takes_the_codes(folder):
    source, profile = folder("e1_d0.s2p", "e16_d5.s2p"), built_in("ttd16-28ghz")
    run = read_folder(source, pattern="e{element}_d{delay}.s2p", profile=profile, first_element=1)
    assert run.sweeps[1].codes["on"] == [0] * 15 + [1]
    assert run.sweeps[1].codes["delay"] == [0] * 15 + [5]
    assert run.header["request"]["missing"] == {"element": list(range(2, 16))}


def test_files_from_a_field_solver_can_be_declared_simulated(ttdctl, folder):
    command = ("import", folder("1.s2p"), "--pattern", "{n}.s2p", "--json")
    assert not ttdctl(*command).json["simulated"]
    assert ttdctl(*command, "--simulated").json["simulated"]


def test_a_manifest_as_a_german_spreadsheet_saves_it(folder):
    manifest = (
        "Kammer 2;;;;;\r\n;;;;;\r\nFile name;Element;Delay code;Angle (deg);On;Prüfer\r\n"
        "Day1\\B.S2P;3;17;-2,5;TRUE;\r\n;;;;;\r\n#2.s2p;;0;4°;off;Jörg\r\n"
    )
    source = folder("Day1/b.s2p", "#2.s2p", manifest=manifest, encoding="cp1252")
    run = read_folder(source, profile=built_in("ttd16-28ghz"))
    first, second = run.sweeps
    assert (first.angle_deg, np.flatnonzero(first.codes["on"]), first.codes["delay"][3]) == (
        -2.5,
        3,
        17,
    )
    assert (second.angle_deg, any(second.codes["on"])) == (4, False)
    assert "not used: Prüfer" in run.header["request"]["warnings"][0]


def test_a_band_can_be_cut_out(folder):
    run = read_folder(folder("1.s2p"), pattern="{n}.s2p", low_hz=28e9, angle_deg=12)
    assert (run.frequency_hz.tolist(), run.values.tolist()) == ([28e9, 29e9], [[1j, -1]])
    assert run.header["band"] == {"center_hz": 28.5e9, "width_hz": 1e9}
    assert run.header["probe"]["angle_deg"] == run.sweeps[0].angle_deg == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give `pattern`"),
        ({"pattern": "a1.s2p"}, "needs fields"),
        ({"pattern": "a{n}{n}.s2p"}, "named once"),
        ({"pattern": "a{n}{.s2p"}, "needs fields"),
        ({"pattern": "*a*a*a*{n}"}, "at most"),
        ({"pattern": "b{n}.s2p"}, "No file .* It holds a1.s2p, a16.0.s2p, a16.s2p"),
        ({"pattern": "a{n}.s2p"}, "a16.0.s2p and a16.s2p give the same"),
        ({"pattern": "a{element}.s2p", "profile": "ttd16-28ghz"}, "0 to 15.*first_element"),
        ({"pattern": "a{gain}.s2p", "profile": "ttd16-28ghz"}, "a1.s2p: .* gain code 1"),
        ({"pattern": "a{delay}.s2p", "profile": "xband8-adar"}, "low_hz and high_hz"),
        ({"pattern": "a{angle}.0.s2p", "angle_deg": 3}, "angles of their own"),
        ({"pattern": "a{delay}.s2p", "at_hz": 28}, "not 28 Hz"),
        ({"pattern": "a{delay}.s2p", "high_hz": 28}, "no point between"),
        ({"pattern": "a{delay}.s2p", "manifest": "m.csv"}, "one of them"),
    ],
)
def test_bad_requests(folder, options, message):
    options = (
        options | {"profile": built_in(options["profile"])} if "profile" in options else options
    )
    with pytest.raises(RequestError, match=message):
        read_folder(folder("a1.s2p", "a16.s2p", "a16.0.s2p"), **options)


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ("name,element\na.s2p,1", "'file' column"),
        ("file,element", "a row for each file"),
        ("file,elemnt\na.s2p,1", "Did you mean 'element'"),
        ("file,angle,Angle (deg)\na.s2p,1,1", "two columns"),
        ("file,note\na.s2p,hello", "no column says what changed"),
        ("file,element\nc.s2p,1", "line 2: there is no file 'c.s2p'"),
        ("file,element\na.s2p,1\na.s2p,2", "line 3: .* also on line 2"),
        ("file,angle\na.s2p,2,5", "use semicolons"),
        ("file,angle\na.s2p,", "line 2: column 2 holds nothing"),
        ("file,angle\na.s2p,400", "within ±360°"),
        ("file,phase\na.s2p,22.5", "Give codes, not picoseconds or degrees"),
        ("file,phase\na.s2p,1 2 3", "or 16 with spaces"),
        ("file,on\na.s2p,3", "must be 0 or 1"),
    ],
)
def test_bad_manifests(folder, manifest, message):
    with pytest.raises(RequestError, match=message):
        read_folder(folder("a.s2p", manifest=manifest), profile=built_in("ttd16-28ghz"))


def test_files_must_share_their_frequencies(folder):
    source = folder("1.s2p")
    (source / "2.s2p").write_text(SWEEP.replace("28 ", "28.1 "), encoding="utf-8")
    with pytest.raises(RequestError, match="2.s2p holds .* must share every point"):
        read_folder(source, pattern="{n}.s2p")


@given(
    st.sets(st.integers(1, 28), max_size=5),
    st.sampled_from([0.1, 0.5, 1, 5.625]),
    st.integers(-30, 30),
)
def test_holes_in_an_even_series_are_found(holes, step, start):
    values = [(start + place) * step for place in range(30) if place not in holes]
    wanted = [(start + hole) * step for hole in sorted(holes)]
    assert missing_values(values) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("values", [[0, 1, 2, 4, 8], [0, 1, 2, 3, 1e12], [0, 1, 2, 3, 4.5], [3]])
def test_an_uneven_series_has_no_holes(values):
    assert missing_values(values) == []
