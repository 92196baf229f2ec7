"""One pattern in each shape of table. Expected values are those of a uniform line of elements."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttdctl import RequestError, import_folder, inspect_file
from ttdctl.analysis.horn import read_gain_table
from ttdctl.analysis.pattern_files import load_patterns
from ttdctl.analysis.summary import summarise
from ttdctl.direction import Direction
from ttdctl.importers.tables import read_pattern_table
from ttdctl.instruments.exports import read_trace
from ttdctl.profiles import load_profile

pytestmark = pytest.mark.filterwarnings("ignore::ttdctl.errors.TtdWarning")

ANGLES = np.arange(-30, 31, 3)
WIDTH_DEG = 12.80  # of eight elements half a wavelength apart
BOARD = """version: 2
name: four
geometry: {elements: 4, spacing: 15 mm}
band: {min: 9.9 GHz, max: 10.1 GHz}
stages: {phase: {bits: 8, sign: lead}}
"""


def gain(angle_deg):
    """With its peak at 3°, so that a reversed axis shows."""
    sine = np.sin(np.radians(angle_deg)) - np.sin(np.radians(3))
    return abs(np.exp(1j * np.pi * np.arange(8) * sine).sum()) ** 2 / 8


def db(angle_deg):
    return round(10 * np.log10(gain(angle_deg)), 4)


def lines(head, row, angles=ANGLES):
    return "\n".join([head, *map(row, angles)]).lstrip("\n") + "\n"


def saved(tmp_path, text, name="table.csv"):
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    return path


def mdif_block(a):
    rows = "".join(f"{ghz} {gain(a) ** 0.5} 0\n" for ghz in (10, 11))
    return f'VAR phi = {a}\nVAR pol = "V"\nBEGIN ACDATA\n%F n11x n11y\n# GHz S RI R 50\n{rows}END'


SHAPES = {
    "long": lines(
        "Angle (deg),Frequency (GHz),S21 (dB),S21 (deg)",
        lambda a: f"{a},10,{db(a)},5\n{a},11,-50,6",
    ),
    "log": lines(
        "Frequency: 10 GHz\nTime,Note,Azimuth,Gain (dBi),Temp (C)",
        lambda a: f"2020-01-01 10:00:{a + 30:02},ok,{a},{db(a)},21",
    ),
    "units row": lines("Az;Freq;Level\nrad;MHz;dB", lambda a: f"{np.radians(a)};10000;{db(a)}"),
    "hfss": lines(
        '"Freq [GHz]","Phi [deg]","Theta [deg]","GainTotal []"', lambda a: f"10,0,{a},{gain(a)}"
    ),
    "hfss halves": lines(
        "Theta [deg]," + ",".join(f"dB(DirTotal) [] - Freq='10GHz' Phi='{p}deg'" for p in (0, 180)),
        lambda a: f"{a},{db(a)},{db(-a)}",
        ANGLES[10:],
    ),
    "matrix": lines("Angle,10 GHz (dB),11 GHz (dB)", lambda a: f"{a},{db(a)},-50"),
    "corner": lines("Azimuth \\ Freq (MHz),10000,11000", lambda a: f"{a},{db(a)},-50"),
    "gimbal": lines(
        "V,actual_V,H,actual_H,10000000000.0,11000000000.0",
        lambda a: f"0,0.01,{a},{a + 0.04},{db(a)},-50",
    ),
    "nested": lines(
        "Total,Frequency (MHz)\n,10000,Phi (deg),0\n,,Theta (deg),Gain (dBi)",
        lambda a: f",,{a},{db(a)}",
    ),
    "mdif": lines("", mdif_block),
}
STATED = {
    "skip,angle,GHz,power ratio": lines("", lambda a: f"x {a} 10 {gain(a)}".replace(" ", ",")),
    "angle,GHz dB": lines("0\t10\t11", lambda a: f"{a}\t{db(a)}\t-50"),
    "GHz,angle dB": lines(
        "f," + ",".join(map(str, ANGLES)),
        lambda ghz: f"{ghz}," + ",".join(str(db(a)) for a in ANGLES),
        [10, 11],
    ),
}


@pytest.mark.parametrize(
    ("text", "columns"),
    [(text, None) for text in SHAPES.values()] + [(text, c) for c, text in STATED.items()],
    ids=[*SHAPES, *STATED],
)
def test_every_shape_gives_the_same_cut(tmp_path, text, columns):
    path = saved(tmp_path, text)
    (found,) = inspect_file(path, columns=columns).patterns.values()
    assert (found.directions, found.at_hz) == (21, 10e9)
    figures = found.peak_deg, found.beamwidth_deg, found.highest
    assert figures == pytest.approx((3, WIDTH_DEG, 9.03), abs=0.1)
    run = import_folder(path, columns=columns).run
    assert run.angles_deg == pytest.approx(ANGLES)
    first = run.values[:, 0]
    level_db = 20 * np.log10(abs(first)) if run.is_complex else first
    assert level_db == pytest.approx([db(a) for a in ANGLES], abs=1e-3)
    assert run.simulated == ("[]" in text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHAPES["long"].rsplit("\n", 2)[0] + "\n", "1 of its 2 frequencies at angle 30"),
        (SHAPES["matrix"] + "0,1,2\n", "2 readings at angle 0"),
        (SHAPES["matrix"].replace("\n0,", "\nzero,"), "line 12: column 1 holds 'zero'"),
        (lines("Angle,Gain", lambda a: f"{a},{gain(a)}"), "in dB or linear"),
        (lines("Angle,dB", lambda a: f"{a / 57},{db(a)}"), "degrees or radians"),
        (lines("Angle,Azimuth,dB", lambda a: f"{a},{-a},{db(a)}"), "could each be the angle"),
        (lines("Angle,dB,Angle,dB", lambda a: f"{a},-3,{a**3},-4"), "could each be the angle"),
        (
            lines("Sample freq: 2 MHz\nAngle,dB", lambda a: f"{a},{db(a)}"),
            "does not give its frequency",
        ),
        (lines("Angle,9,10", lambda a: f"{a},{db(a)},-50"), "frequencies no unit"),
        (lines("Angle,-10,0,10", lambda a: f"{a},-9,-8,-9"), "what its numbers are"),
        (lines("Theta [deg],dB(AxialRatioValue) []", lambda a: f"{a},3"), "titled as a level"),
        (lines("GHz,dB,Angle (deg)", lambda a: f"{a + 40},-3,{a}"), "holds no pattern"),
    ],
)
def test_doubt_is_refused(tmp_path, text, cause):
    with pytest.raises(RequestError, match=cause):
        import_folder(saved(tmp_path, text))


def test_a_cst_export_in_volts_is_a_field(tmp_path):
    head = "Theta [deg.]  Phi   [deg.]  Abs(V   )[V     ]  Ax.Ratio[dB    ]\n" + "-" * 60
    text = lines(head, lambda a: f"  {a:.3f}   0.000   {gain(a) ** 0.5:.4e}   40.0")
    found = inspect_file(saved(tmp_path, text))
    assert (list(found.patterns), found.simulated) == (["V phi=0"], True)
    assert found.patterns["V phi=0"].highest == pytest.approx(9.03, abs=0.01)


def test_a_folder_of_far_fields_is_named(tmp_path):
    saved(tmp_path, "0 180 3\n", "e0.ffd")
    with pytest.raises(RequestError, match="HFSS far-field pattern"):
        inspect_file(tmp_path)


def test_polarisations_are_separate_patterns(tmp_path, ttdctl):
    saved(tmp_path, lines("Pol,Az,Level (dBm)", lambda a: f"H,{a},{db(a)}\nV,{a},{db(-a)}"))
    found = json.loads(ttdctl("inspect", "table.csv", "--json").out)["patterns"]
    peaks_deg = {name: round(each["peak_deg"]) for name, each in found.items()}
    assert peaks_deg == {"Level Pol=H": 3, "Level Pol=V": -3}
    assert "Name one with --parameter" in ttdctl("import", "table.csv", "--at", "1GHz").err
    ttdctl("import", "table.csv", "--at", "1GHz", "--parameter", "pol=v", "--out", "v.ttd")
    assert summarise(tmp_path / "v.ttd").beam.peak_deg == pytest.approx([-3], abs=0.1)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.permutations(SHAPES["long"].splitlines()[1:]))
def test_the_order_of_rows_does_not_matter(tmp_path_factory, rows):
    text = lines(SHAPES["long"].splitlines()[0], str, rows)
    pattern = read_pattern_table(saved(tmp_path_factory.getbasetemp(), text)).pick(None)
    assert 20 * np.log10(abs(pattern.values)) == pytest.approx(
        np.array([[db(a), -50] for a in ANGLES])
    )


def own_pattern(element, angle_deg):
    return (1 + 0.1 * element * np.sin(np.radians(angle_deg))) * np.exp(0.5j * element)


def received(element, angle_deg, ghz, way=1):
    """Element 0 is nearest a probe at a positive angle. The link has a delay of 3 ns."""
    lead_ns = way * (1.5 - element) * 15 * np.sin(np.radians(angle_deg)) / 299.792458
    return 0.01 * own_pattern(element, angle_deg) * np.exp(2j * np.pi * ghz * (lead_ns - 3))


def element_rows(field, elements=range(4)):
    return [
        (n, a, f"{ghz},{(z := field(n, a, ghz)).real},{z.imag}")
        for n in elements
        for a in range(-60, 61, 10)
        for ghz in (9.9, 10, 10.1)
    ]


def patterns_from(tmp_path, rows, by="table"):
    board = load_profile(saved(tmp_path, BOARD, "board.yaml"))
    files = {}
    for n, a, rest in rows:
        name, titles, cells = {
            "table": ("all.csv", "Element,Angle,", f"{n},{a},"),
            "e{element}.csv": (f"e{n}.csv", "Angle,", f"{a},"),
            "e{element}_{angle}.csv": (f"e{n}_{a}.csv", "", ""),
        }[by]
        files.setdefault(name, [f"{titles}GHz,re S21,im S21"]).append(cells + rest)
    for name, text in files.items():
        saved(tmp_path, "\n".join(text) + "\n", name)
    source, pattern = (tmp_path / "all.csv", None) if by == "table" else (tmp_path, by)
    import_folder(source, tmp_path / "e.ttd", pattern=pattern, profile=board)
    return load_patterns(tmp_path / "e.ttd", board).patterns


@pytest.mark.parametrize("by", ["table", "e{element}.csv", "e{element}_{angle}.csv"])
def test_scans_of_each_element_serve_as_patterns(tmp_path, by):
    field = patterns_from(tmp_path, element_rows(received), by).at([10e9], Direction(30))[:, 0]
    assert field / field[0] == pytest.approx(own_pattern(np.arange(4), 30), abs=1e-6)


def noise(n, a, ghz):
    return complex(*np.random.default_rng([n, a + 90, round(10 * ghz)]).normal(size=2))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (element_rows(lambda *at: received(*at, way=-1)), "the wrong way"),
        (element_rows(lambda *at: received(*at, way=0)), "where each element sits"),
        (element_rows(noise), "may hold noise"),
        (element_rows(received, range(2)), "2 of 4 elements"),
    ],
)
def test_wrong_element_scans_are_refused(tmp_path, rows, cause):
    with pytest.raises(RequestError, match=cause):
        patterns_from(tmp_path, rows)


def test_only_a_scan_with_codes_is_predicted(tmp_path):
    board = saved(tmp_path, BOARD, "board.yaml")

    def beam(title, cell):
        text = lines(f"Angle,GHz,dB{title}", lambda a: f"{a},10,{db(a)}{cell}")
        return summarise(import_folder(saved(tmp_path, text), profile=board).run).beam

    assert beam("", "").predicted is None
    # Each element leads the last by 45°, which steers to asin(1/4).
    predicted = beam(",Phase code", ",0 32 64 96").predicted
    assert predicted.of("peak_deg") == pytest.approx([14.47], abs=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (MHz),AF (dB/m),Gain (dBi),Gain (numeric)\n8000,33.3,15,31.62\n",
        "Column 1: frequency in MHz\nColumn 2: match in dB\nColumn 3: gain in dB\n8000\t-20\t15\n",
    ],
)
def test_a_horn_certificate_gives_its_gain(tmp_path, text):
    assert np.ravel(read_gain_table(saved(tmp_path, text))).tolist() == [8e9, 15]


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        (
            "PARAMETER:\t-S21-\n\nPNT\tFREQ\tREAL\tIMAG\n#\tGHz\tUNITS\tUNITS\n1\t9\t0.1\t0\n",
            {"parameter": "S21"},
            0.1,
        ),
        ("f (GHz),|S[1][1]| (dB),|S[2][1]| (dB)\n9,-20,-3\n", {"parameter": "S21"}, -3),
        ("9 -80\n10 -81\n10 -81.2\n11 -82\n", {"columns": "GHz,dBm"}, -80),
    ],
)
def test_unusual_analyzer_files(tmp_path, text, options, first):
    trace = read_trace(saved(tmp_path, text), **options)
    assert (trace.frequency_hz[0], trace.values[0]) == (9e9, first)


def block(ghz):
    head = f"Frequency\t{ghz}\tGHz\nChannel\tone\nScan\tAmplitude\tPhase"
    return lines(head, lambda a: f"{a}\t{db(a) - 20 * (ghz - 10)}\t5")


def test_a_block_for_each_frequency_is_one_pattern(tmp_path):
    text = "Axis name:\tAzimuth\nStart:\t-30\tStop\t30\n" + block(10) + block(11)
    pattern = read_pattern_table(saved(tmp_path, text), "angle,dB,deg").pick(None)
    assert list(pattern.frequency_hz) == [10e9, 11e9]
    wanted_db = np.array([[db(a), db(a) - 20] for a in ANGLES])
    assert 20 * np.log10(abs(pattern.values)) == pytest.approx(wanted_db)
    with pytest.raises(RequestError, match="1 of its 2 frequencies at angle 30"):
        read_pattern_table(saved(tmp_path, text.rsplit("\n", 2)[0] + "\n"), "angle,dB,deg")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (lines("Axis\t\t-30\t\t30\nA\t\tB\t\tC", lambda a: f"{a}\t\t{db(a)}\t\t5"), "angle,dB,deg"),
        (lines("Name:,Azimuth\nFrom:,-30,30\nA,B,C", lambda a: f"{a},{db(a)},5"), "angle,dB,deg"),
        (lines("Azimuth,Gain (dB)\n-36,\n-33,", lambda a: f"{a},{db(a)}"), None),
        (lines("Angle,dB,AR (dB),Tilt (deg)", lambda a: f"{a},{db(a)},3,{a * a / 20}"), None),
        (lines("Angle [rad],Gain (dB)", lambda a: f"{a},{db(a)}"), "angle deg"),
    ],
    ids=["two tabs", "settings above", "blank start", "polarisation's tilt", "wrong unit"],
)
def test_untidy_tables_give_the_same_cut(tmp_path, text, columns):
    (found,) = inspect_file(saved(tmp_path, text), columns=columns).patterns.values()
    assert (found.directions, found.elevations) == (21, 1)
    assert (found.peak_deg, found.beamwidth_deg) == pytest.approx((3, WIDTH_DEG), abs=0.1)


def test_degrees_titled_as_radians_are_refused(tmp_path):
    with pytest.raises(RequestError, match=r'over a turn.*"angle deg"'):
        inspect_file(saved(tmp_path, lines("Angle [rad],Gain (dB)", lambda a: f"{a},{db(a)}")))


@pytest.mark.parametrize("titles", ["V,actual_V,H,actual_H,dB", "El,El actual,Az,Az actual,dB"])
def test_actual_angles_are_compared_with_commanded_ones(tmp_path, titles):
    def table(actual):
        return saved(tmp_path, lines(titles, lambda a: f"0,0.01,{a},{actual(a)},{db(a)}"))

    assert read_pattern_table(table(lambda a: a % 360 + 0.1)).warnings == []
    (warning,) = read_pattern_table(table(lambda a: a + 0.5)).warnings
    assert "is 0.5° from" in warning
    with pytest.raises(RequestError, match=r"line 22.* is 18° from"):
        read_pattern_table(table(lambda a: min(a, 12)))  # it stalled
    for columns, peak_deg in (",,skip", 8), (",,,skip", 3):
        (found,) = inspect_file(table(lambda a: a + 5), columns=columns).patterns.values()
        assert found.peak_deg == pytest.approx(peak_deg, abs=0.1)


def test_named_cuts_are_separate_patterns(tmp_path):
    def rows(a):
        return f"{a},0,{db(a)},flat\n0.0{a % 2},{a + 1},{db(a)},up"

    found = inspect_file(saved(tmp_path, lines("Az,El,dB,Cut", rows))).patterns.values()
    assert [each.peak_deg for each in found] == pytest.approx([3, 4], abs=0.1)


def test_a_cut_of_one_direction_keeps_its_angle(tmp_path):
    text = lines("Theta,Phi,dB\n35,20,-3", lambda a: f"{a},0,{db(a)}")
    lone = inspect_file(saved(tmp_path, text), parameter="phi=20").patterns["trace phi=20"]
    assert (lone.start_deg, lone.peak_deg) == (35, None)
    assert "three directions" in lone.reason


def test_a_dipole_with_two_equal_lobes_has_a_beamwidth(tmp_path):
    def row(a):
        return f"{a},{10 * np.log10(np.cos(np.radians(a)) ** 2 + 1e-6):.3f}"

    path = saved(tmp_path, lines("Angle,dB", row, range(0, 361, 5)))
    (found,) = inspect_file(path).patterns.values()
    assert (found.peak_deg, found.beamwidth_deg) == pytest.approx((0, 90), abs=0.5)


def test_an_mdif_is_not_advised_to_state_columns(tmp_path):
    text = lines("", mdif_block, [0.1, 0.2, 0.3])
    with pytest.raises(RequestError, match=r"or radians\. Name its VAR lines"):
        inspect_file(saved(tmp_path, text))
    (found,) = inspect_file(saved(tmp_path, text.replace("phi", "azimuth_deg"))).patterns.values()
    assert found.stop_deg == 0.3


def test_advice_fits_the_file(tmp_path):
    with pytest.raises(RequestError, match='"angle,dB"'):
        inspect_file(saved(tmp_path, lines("Drehung,Pegel", lambda a: f"{a},{db(a)}")))
    with pytest.raises(RequestError, match=r"Inspect one of its files, such as .*table\.csv"):
        inspect_file(tmp_path)
    with pytest.raises(RequestError, match=r"for each direction and frequency\.$"):
        inspect_file(saved(tmp_path, SHAPES["matrix"] + "0,1,2\n"))


@pytest.mark.parametrize(
    ("title", "simulated"),
    [("dB(DirTotal)", True), ("dB(RealizedGainPhi)", True), ("Gain[dB]", False)],
)
def test_an_hfss_report_without_empty_units_is_not_called_measured(tmp_path, title, simulated):
    text = lines(f"Phi[deg],Theta[deg],{title}", lambda a: f"0,{a},{db(a)}")
    assert inspect_file(saved(tmp_path, text)).simulated is simulated


@pytest.mark.parametrize(
    "other", ["Gain uncertainty (dB)", "Uncertainty (dBi)", "Cross-polar gain (dB)"]
)
def test_a_horns_gain_is_not_taken_from_another_column_in_db(tmp_path, other):
    path = saved(tmp_path, f"Frequency (GHz),Gain (dBd),{other}\n9,14,0.5\n")
    with pytest.raises(RequestError, match="one of gains"):
        read_gain_table(path)


@pytest.mark.parametrize("damaged", ["", "#REF!"])
def test_a_matrix_column_is_not_dropped_unseen(tmp_path, damaged):
    text = lines(f"Azimuth \\ Freq (MHz),{damaged},10000", lambda a: f"{a},-50,{db(a)}")
    (warning, *_) = read_pattern_table(saved(tmp_path, text)).warnings
    assert warning.startswith("Column 2 of")


@pytest.mark.parametrize(
    ("head", "rest", "columns"),
    [
        ("Azimuth \\ Freq (MHz),10000,11000", "", None),
        ("Angle,10 GHz (dB),11 GHz (dB)", "ERR", None),
        ("Angle,S21 (dB),S21 (deg)", "NaN", None),
        ("0,10,11,12", "-50", "angle,GHz dB"),
        (",10,11,12", "-50", "angle,GHz dB"),
    ],
)
def test_a_column_without_readings_is_named(tmp_path, head, rest, columns):
    text = lines(head, lambda a: f"{a},{db(a)},{rest},")
    table = read_pattern_table(saved(tmp_path, text), columns)
    assert any(re.match(r"Column [34] .* holds no readings", each) for each in table.warnings)
    assert table.pick(None).values[:, 0] == pytest.approx([db(a) for a in ANGLES])


@pytest.mark.parametrize(
    ("head", "cause"), [("x,f10,f11", "'f10' gives no frequency"), ("9,10,11", "may be missing")]
)
def test_readings_and_frequencies_of_a_matrix_are_not_mixed_up(tmp_path, head, cause):
    text = lines(head, lambda a: f"{a},{db(a) + 60},70,")
    with pytest.raises(RequestError, match=cause):
        read_pattern_table(saved(tmp_path, text), "angle,GHz dB")


@pytest.mark.parametrize("damaged", ["", "#REF!", "9x9"])
def test_a_matrix_without_a_corner_names_a_damaged_title_too(tmp_path, damaged):
    text = lines(f"Angle,{damaged},10 GHz (dB),Count", lambda a: f"{a},-50,{db(a)},1")
    (warning,) = read_pattern_table(saved(tmp_path, text)).warnings
    assert warning.startswith("Column 2 of")


@pytest.mark.parametrize(("head", "columns"), [("", "angle,dB"), ("Angle,dB", None)])
def test_first_rows_of_nan_are_refused_as_later_ones_are(tmp_path, head, columns):
    text = lines(head, lambda a: f"{a},{db(a) if a > -25 else 'NaN'}")
    with pytest.raises(RequestError, match="column 2 holds 'NaN'"):
        read_pattern_table(saved(tmp_path, text), columns)


def test_short_first_rows_of_an_untitled_table_are_not_dropped_unseen(tmp_path):
    text = lines("", lambda a: f"{a},{db(a)}" + ",5" * int(a > -25))
    (warning,) = read_pattern_table(saved(tmp_path, text), "angle,dB,deg").warnings
    assert "read from line 3" in warning


@pytest.mark.parametrize(
    ("title", "frequency_hz"),
    [
        ("Gain_2p4GHz", 2.4e9),
        ("28,125 GHz", 28.125e9),
        ("S21 900 MHz", 900e6),
        ("S21_10GHz", 10e9),
        ("Phi=90 900 MHz", 900e6),
        ("2,400 MHz", None),
        ("2 400 MHz", None),
        ("2,400,000 kHz", None),
        ("2.400 MHz", None),
        ("2.400,5 MHz", None),
        ("433.920 MHz", 433.92e6),
        ("Gain_2_4GHz", None),
        ("Gain 24-28 GHz", None),
        ("Gain 24 – 28 GHz", None),
        ("Gain 24GHz to 28GHz", None),
        ("S21 - 10 GHz", 10e9),
        ("Level RBW 100 kHz", None),
        ("Level 10 GHz RBW=100 kHz", 10e9),
    ],
)
def test_a_frequency_in_a_title_is_read_whole_or_not_at_all(tmp_path, title, frequency_hz):
    text = lines(f"Angle;{title} (dB)", lambda a: f"{a};{db(a)}")
    found_hz = read_pattern_table(saved(tmp_path, text)).pick(None).frequency_hz
    assert found_hz == (frequency_hz and pytest.approx([frequency_hz]))


def test_an_angle_in_a_title_may_have_a_typeset_minus(tmp_path):
    text = lines("GHz,−20°,−10°,0°,10°,20°", lambda ghz: f"{ghz},-9,-6,-3,-5,-8", [10, 11])
    pattern = read_pattern_table(saved(tmp_path, text)).pick(None)
    assert [each["angle"] for each in pattern.fields] == [-20, -10, 0, 10, 20]


@pytest.mark.parametrize("title", ["Std dev (dB)", "Gain uncertainty (dB)", "Error (dB)"])
def test_a_spread_in_db_is_not_the_pattern(tmp_path, title):
    path = saved(tmp_path, lines(f"Angle,Value,{title}", lambda a: f"{a},{db(a)},0.2"))
    with pytest.raises(RequestError, match="no column titled as a level"):
        read_pattern_table(path)
    assert read_pattern_table(path, "angle,dB").pick(None).values[0] == db(ANGLES[0])


@pytest.mark.parametrize("other", ["Directivity (dBi)", "Cross-polar gain (dBi)"])
def test_a_horns_gain_is_not_taken_from_another_column_in_dbi(tmp_path, other):
    path = saved(tmp_path, f"Frequency (GHz),Gain (dB),{other}\n9,14,16\n")
    with pytest.raises(RequestError, match="one of gains"):
        read_gain_table(path)


def test_a_doubtful_frequency_is_neither_replaced_nor_dropped_unseen(tmp_path):
    head = "Center frequency: 1 GHz\nAngle;Cut 900 MHz;Cut 1,800 MHz;Gain 2,400 MHz"
    table = read_pattern_table(saved(tmp_path, lines(head, lambda a: f"{a};-9;-8;-7")))
    assert table.pick("Gain_2_400_MHz").frequency_hz is None
    assert table.warnings[0].startswith("Column 3 of")


def test_a_second_table_under_commented_titles_is_not_merged_into_the_first(tmp_path):
    text = lines("# Azimuth,dB", lambda a: f"{a},{db(a)}")
    text += lines("# Elevation,dB", lambda a: f"{a + 1},-9")
    with pytest.raises(RequestError, match="line 23: column 1 holds '# Elevation'"):
        read_pattern_table(saved(tmp_path, text))


def test_a_level_that_never_changes_is_doubted(tmp_path):
    text = lines("Angle,Tx power (dBm),Reading", lambda a: f"{a},10,{db(a)}")
    (warning,) = read_pattern_table(saved(tmp_path, text)).warnings
    assert "Tx_power" in warning
    assert "same in every direction" in warning


def test_a_column_of_a_matrix_can_be_skipped(tmp_path):
    pattern = read_pattern_table(saved(tmp_path, SHAPES["corner"]), ",,skip").pick(None)
    assert list(pattern.frequency_hz) == [10e9]


@pytest.mark.parametrize("titles", ["", "\nAngle,dB"])
def test_cuts_with_a_comment_between_them_are_not_merged_unseen(tmp_path, titles):
    text = lines("# H-plane\nAngle,dB", lambda a: f"{a},{db(a)}") + "# 33,-20\n"
    assert read_pattern_table(saved(tmp_path, text + "36,-20\n# the end\n")).warnings == []
    text += lines(f"# E-plane{titles}", lambda a: f"{a + 1},-9")
    (warning,) = read_pattern_table(saved(tmp_path, text)).warnings
    assert "'# E-plane' on line 25" in warning


@pytest.mark.parametrize("first", ["Pol: H\n", ""])
def test_blocks_under_different_notes_are_not_merged(tmp_path, first):
    alike = f"Pol: V\nTime: 10:00\n{block(10)}End\nPol: V\nTime: 10:05\n{block(11)}End\n"
    assert len(read_pattern_table(saved(tmp_path, alike), "angle,dB,deg").pick(None).values) == 21
    with pytest.raises(RequestError, match="Pol: V"):
        read_pattern_table(
            saved(tmp_path, f"{first}{block(10)}Pol: V\n{block(11)}"), "angle,dB,deg"
        )


@pytest.mark.parametrize(
    "text",
    [
        lines("", lambda a: f"{a},{db(a) + 60},70"),
        lines("", lambda a: f"{a},{db(a) + 60},70", ANGLES[10:]),
        lines("9,10,12", lambda a: f"{a},{db(a)},-50,"),
    ],
    ids=["no first row", "no first row, from zero", "no corner, and an empty column"],
)
def test_a_number_that_may_not_be_a_matrixs_corner_is_refused(tmp_path, text):
    with pytest.raises(RequestError, match="may be missing"):
        read_pattern_table(saved(tmp_path, text), "angle,GHz dB")


def test_a_table_that_speaks_of_no_angle_is_not_refused_as_a_matrix(tmp_path):
    assert read_pattern_table(saved(tmp_path, "1,2,3\n2,-5,-6\n3,-5,-6\n4,-5,-6\n")) is None


def test_a_chart_saved_by_feko_is_not_called_measured(tmp_path):
    text = lines('Far field\n"Theta"[deg]\t"Phi = 0 deg [dBi]"\t', lambda a: f"{a}\t{db(a)}\t")
    assert inspect_file(saved(tmp_path, text, "cut.dat")).simulated
