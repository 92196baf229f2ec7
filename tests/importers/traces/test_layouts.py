import csv
import io
import pickle
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.importers.traces.layouts import FREQUENCY_HZ, POWER_DBM, S21, SPECTRUM, VECTOR
from tests.importers.traces.resaving import RESAVINGS
from tests.runs.samples import sample_run
from ttdctl.errors import FileError, TtdWarning
from ttdctl.importers.traces import read_trace, reader
from ttdctl.runs.export import export_run

LAYOUTS = VECTOR | SPECTRUM
sharing_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def assert_is_the_sweep(trace, name):
    assert trace.frequency_hz.tolist() == FREQUENCY_HZ
    assert trace.is_complex == (name in VECTOR)
    np.testing.assert_allclose(trace.values, S21 if name in VECTOR else POWER_DBM, atol=1e-9)


@pytest.mark.parametrize("resaving", RESAVINGS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_however_it_was_saved_again(saved, name, resaving):
    assert_is_the_sweep(read_trace(saved(name, RESAVINGS[resaving](LAYOUTS[name], name))), name)


@pytest.mark.parametrize("name", ["plain.s2p", "version2.ts", "rs_vna.csv"])
@pytest.mark.parametrize("suffix", [".txt", ".csv"])
def test_the_content_tells_the_layout_when_the_suffix_does_not(saved, name, suffix):
    assert_is_the_sweep(read_trace(saved(f"sweep{suffix}", LAYOUTS[name])), name)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("plain.s2p", "# GHz S DB R 50", "# GHz S DB R 50.0 "),
        ("plain.s2p", "# GHz S DB R 50", "#db r 75 s ! the unit is GHz by default"),
        ("plain.s2p", "! A cable", "# saved on Monday\n#\n! 電纜 µ"),
        ("plain.s2p", "R 50\n", "R 50\nfreq dbS11 angS11 dbS21\n"),
        ("plain.s2p", "-60.0", "-inf"),
        ("plain.s2p", "-30.5 -60.0 5.0 -31.0 2.0", "-30.5 -60 5 -31 2\n27 0.7 0.64 69 0.38"),
        (
            "version2.ts",
            "[Network Data]",
            "[Begin Information]\n1 2\n[End Information]\n[network data]",
        ),
        ("keysight_db.csv", "S21(DB)", "s21 (dB)"),
        ("typed.csv", "S21 Phase", "Phase"),
        ("typed.csv", "S21 ", ""),
        ("typed.csv", "Frequency (GHz),S21 Log Mag (dB),S21 Phase (°)", "f,S21,S21\nGHz,dB,deg"),
    ],
)
def test_valid_oddities(saved, name, old, new):
    assert old in LAYOUTS[name]
    path = saved(name, content := LAYOUTS[name].replace(old, new).encode())
    assert_is_the_sweep(read_trace(path), name)
    assert path.read_bytes() == content


def test_columns_may_be_moved_and_notes_added(saved):
    rows = [row[::-1] for row in csv.reader(io.StringIO(VECTOR["typed.csv"]))]
    rows[2].append("checked twice")
    text = "\n".join(",".join(["", *row]) for row in rows)
    assert_is_the_sweep(read_trace(saved("moved.csv", text)), "typed.csv")


def test_the_auto_peak_detector_gives_its_upper_trace(saved):
    text = re.sub(r"(\d;-[\d.]+;)", r"\1-99.5", SPECTRUM["rs_spectrum.DAT"]).replace(
        "RMS", "AUTOPEAK"
    )
    assert read_trace(saved("peak.DAT", text)).values.tolist() == POWER_DBM


def test_a_triangular_matrix_is_mirrored(saved):
    head = "[Version] 2.0\n# Hz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    path = saved("a.ts", f"{head}[Matrix Format] Lower\n[Network Data]\n1e9 1 0\n2 3 4 0\n")
    assert [read_trace(path, parameter=p).values[0] for p in ("S21", "S12", "S22")] == [
        2 + 3j,
        2 + 3j,
        4,
    ]


def test_ports_above_nine_and_a_single_port(saved):
    numbers = " ".join(f"{to} {source}" for to in range(1, 12) for source in range(1, 12))
    many = saved("a.s11p", f"# Hz S RI R 50\n1e9 {numbers}\n")
    assert [read_trace(many, parameter=p).values[0] for p in ("S1,11", "s11_1")] == [
        1 + 11j,
        11 + 1j,
    ]
    assert read_trace(saved("a.s1p", "# Hz S RI R 50\n1e9 1 2\n")).parameter == "S11"


def test_two_traces_of_s21_must_be_chosen_between(saved):
    second = VECTOR["keysight_ri.csv"].replace("CH1", "CH2").replace(",0.1\n", ",0.2\n")
    path = saved("two.csv", VECTOR["keysight_ri.csv"] + second)
    for parameter in (None, "S21"):
        with pytest.raises(FileError, match="S21.0, S21.1. Name one"):
            read_trace(path, parameter=parameter)
    assert read_trace(path, parameter="s21.1").values[0] == 0.2j
    with pytest.raises(FileError, match="holds no 'S43'"):
        read_trace(path, parameter="S43")


def test_a_parameter_that_was_not_measured_comes_with_a_warning(saved):
    path = saved("a.s2p", VECTOR["plain.s2p"].replace("-60.0", "-200"))
    with pytest.warns(TtdWarning, match="S12 .* not measured"):
        read_trace(path, parameter="S12")


@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize("resaving", ["as it was", "semicolons and decimal commas"])
def test_our_own_csv(tmp_path, saved, is_complex, resaving):
    run = sample_run(tmp_path / "run.ttd", is_complex=is_complex, label="a, b")
    text = export_run(run, format="csv")[0].read_text(encoding="utf-8")
    export = reader.read_export(saved("again.csv", RESAVINGS[resaving](text, "again.csv")))
    np.testing.assert_array_equal([trace.values for trace in export.traces.values()], run.values)
    assert export.simulated


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        # An axis that is not frequency
        ("plain.s2p", "27.0 ", "-27.0 ", "line 3: .* negative, as in a power sweep"),
        ("plain.s2p", "27.5 ", "26.5 ", "line 4: .* does not increase"),
        ("plain.s2p", "2(7.5|8.0) ", "27.0 ", "constant"),
        ("keysight_db.csv", r"Freq\(Hz\)", "Power(dBm)", "no column is titled as a frequency"),
        ("keysight_db.csv", "2[78][05]00000000", "2.7E+10", "constant"),
        ("keysight_spectrum.csv", "Units,Hz", "Units,s", "zero-span"),
        ("rs_spectrum.DAT", "Span;1000000000", "Span;0", "zero-span"),
        ("typed.csv", r" \(GHz\)", "", "gives no unit"),
        # Cut short or spoiled
        ("plain.s2p", r"-30.5 -60.0 5.0 -31.0 2.0\n", "-30.5", "line 5: .* 9 numbers"),
        ("plain.s2p", "-40.0 ", "", "line 4: .* 9 numbers"),
        ("plain.s2p", "-40.0", "nan", "line 4: column 4 holds 'nan'"),
        ("plain.s2p", "-40.0", "9.91E37", "mark for no reading"),
        ("plain.s2p", "-40.0", "40000", "too large"),
        ("plain.s2p", "27.0 ", "#DIV/0! ", "line 3: column 1"),
        ("plain.s2p", "27.5 ", "#DIV/0! ", "line 4: column 1"),
        ("version2.ts", "Frequencies] 3", "Frequencies] 4", "states 4 frequencies and holds 3"),
        ("version2.ts", "Ports] 2", "Ports] 99999", "1 to 128 ports"),
        ("keysight_db.csv", "END", "", "without END"),
        ("rs_spectrum.DAT", "28000000000;.*", "", "3 points are announced, and 2 follow"),
        ("stacked.csv", r"2.800000e\+10,-3.*", "", "different frequencies"),
        ("typed.csv", "\n28,", "\n#REF!,", "line 4: column 1"),
        ("typed.csv", "\n27,", "\n,", "line 2: column 1"),
        ("typed.csv", "28,.*", "28", "line 4: column 2"),
        # What it holds is unclear, or of no use
        ("plain.s2p", "# .*", "", "no option line"),
        ("plain.s2p", " DB ", " BD ", "unknown word 'bd'"),
        ("plain.s2p", " S ", " Z ", "Z-parameters"),
        ("version2.ts", r"\[Reference", "[Mixed-Mode Order] D1,2 C1,2\n[Reference", "mixed-mode"),
        ("keysight_db.csv", r"S21\(DB\)", "S21(MAG)", "negative one that is not titled dB"),
        ("keysight_spectrum.csv", "dBm", "dBuV", "levels in dBuV"),
        ("typed.csv", "Freq.*", "", "no title"),
        # Commas both between the columns and as the decimal mark
        ("typed.csv", r"\.", ",", "line 3: .* If commas mark decimals"),
        ("keysight_spectrum.csv", r"(-\d+)\.", r"\1,", "2 traces to choose from"),
    ],
)
def test_refusals_name_the_cause(saved, name, old, new, message):
    with pytest.raises(FileError, match=message):
        read_trace(saved(name, re.sub(old, new, LAYOUTS[name])))


def test_a_pickle_named_as_touchstone_is_not_run(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").mkdir, ()

    with pytest.raises(FileError):
        read_trace(saved("trap.s2p", pickle.dumps(Trap(), protocol=0)))
    assert not (tmp_path / "ran").exists()


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(reader, "MAX_BYTES", 100)
    with pytest.raises(FileError, match="larger than the limit"):
        read_trace(saved("a.s2p", VECTOR["plain.s2p"]))


@sharing_files
@given(st.lists(st.complex_numbers(max_magnitude=1e3), min_size=1, max_size=5), st.booleans())
def test_any_values_come_back_exactly(saved, values, has_decimal_commas):
    rows = [f"{n + 1}000000000;{z.real:.17e};{z.imag:.17e};" for n, z in enumerate(values)]
    text = "\n".join(["freq[Hz];re:Trc1_S21;im:Trc1_S21;", *rows])
    path = saved("a.csv", text.replace(".", ",") if has_decimal_commas else text)
    assert reader.read_export(path).traces["Trc1_S21"].values.tolist() == values


@settings(sharing_files, max_examples=300)
@given(st.sampled_from(list(LAYOUTS)), st.data())
def test_a_spoiled_file_never_gives_another_kind_of_error(saved, name, data):
    text = LAYOUTS[name]
    at, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 30))
    junk = data.draw(st.text('0-.,;e"#![]\n\t \xa0x', max_size=4))
    with suppress(FileError):
        for trace in reader.read_export(
            saved(name, text[:at] + junk + text[at + length :])
        ).traces.values():
            assert (np.diff(trace.frequency_hz) > 0).all()
            assert trace.values.shape == trace.frequency_hz.shape


def test_inspect_lists_each_trace(ttdctl, saved):
    path = saved("a.csv", VECTOR["keysight_db.csv"].replace("S11(DEG)", "note"))
    assert re.search(r"S21 +3 +27 GHz +28 GHz +-20.000 dB, 90.00°", ttdctl("inspect", path).out)
    traces = ttdctl("inspect", path, "--json").json["traces"]
    assert (traces["S11"]["note"], traces["S21"]["lowest"]) == ("no phase", pytest.approx(-40))
    assert list(ttdctl("inspect", path, "--parameter", "s21", "--json").json["traces"]) == ["S21"]
    assert "-50.250 dBm" in ttdctl("inspect", saved("b.DAT", SPECTRUM["rs_spectrum.DAT"])).out
    assert ttdctl("inspect", "absent.s2p").status == 2


def test_a_phase_may_stand_before_its_magnitude(saved):
    rows = "Phase (deg),S21 (dB),Freq (GHz)\n90,-20,26.5\n180,0,27.5\n"
    trace = read_trace(saved("sweep.csv", rows))
    assert trace.frequency_hz.tolist() == [26.5e9, 27.5e9]
    assert trace.values == pytest.approx([0.1j, -1])


def test_a_commanded_phase_is_no_part_of_a_trace_that_has_its_own(saved):
    rows = "Freq (GHz),Phase (deg),S21 (dB),S21 (deg)\n26.5,45,-20,90\n27.5,45,0,180\n"
    assert read_trace(saved("sweep.csv", rows)).values == pytest.approx([0.1j, -1])


def test_one_port_s_data_under_a_two_port_suffix_is_refused(tmp_path):
    rows = "".join(f"{26 + step / 100:.2f} -3.1 12.5\n" for step in range(201))
    (path := tmp_path / "one.s2p").write_text(f"# GHz S DB R 50\n{rows}", encoding="utf-8")
    with pytest.raises(FileError, match=r"saved as \.s1p"):
        read_trace(path)
