"""What a column holds comes from the file or from the user, and never from a guess."""

import io
import pickle
import zipfile
from datetime import datetime

import numpy as np
import pytest

from tests.importers.traces.writers import SCALAR
from ttdctl import TtdWarning, read_trace
from ttdctl.errors import FileError, RequestError
from ttdctl.importers.traces.reader import read_export

ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n2e9, 0.3, 0.4\n'


def table(titles, *cells):
    row = ",".join(map(str, cells))
    return f"{titles}\n2,{row}\n3,{row}\n"


@pytest.mark.parametrize(
    ("titles", "cells", "message"),
    [
        ("S11 SMITH Real(Ohm),S11 SMITH Imag(Ohm)", (75, 0), "ohms"),
        ("Re(Z11),Im(Z11)", (75, 0), "ohms"),
        ("S11 ISMITH Real(S),S11 ISMITH Imag(S)", (0.02, 0), "admittance"),
        ("S11 SWR(U)", (1.5,), "VSWR"),
        ("S11 (dB),S21 Group Delay (ns)", (-9, 1), "a delay"),
        ("Level (dBuV)", (60,), "dBuV"),
        ("Power (mW)", (1,), "mW"),
        ("S21 Magnitude,S21 Phase (deg)", (12, 0), "dB or linear.*`columns`"),
        ("S21 Magnitude,S21 Phase (deg)", (-12, 0), "dB or linear.*`columns`"),
        ("S21 (dB),Phase", (-12, 1.5), "degrees or radians.*`columns`"),
        ("S21", (-12,), "what 'S21' holds.*`columns`"),
        ("S21 Real", (0.5,), "only one of the real and imaginary"),
        ("Return Loss (dB)", (-20,), "sign is in doubt"),
    ],
)
def test_what_is_not_said_or_not_wanted_is_refused_by_name(saved, titles, cells, message):
    with pytest.raises(FileError, match=message):
        read_trace(saved("a.csv", table(f"Freq (GHz),{titles}", *cells)))


@pytest.mark.parametrize(
    ("text", "columns", "parameter", "value"),
    [
        (ENA, "Hz,S21 dB", "S21", 0.3),
        (ENA, ",S(2,1) real,S(2,1) imag", "S21", 0.3 + 0.4j),
        ("2,-20,90\n3,-20,90\n", "GHz,dB,deg", "trace", 0.1j),
        ("2 7 -20\n3 7 -20\n", ["GHz", "skip", "dBm"], "power", -20),
        (table("freq,S21_mag,S21_phase", 2, np.pi), "GHz,linear,rad", "S21", -2),
        (table("f (GHz),Return Loss (dB)", -20), ",dB", "S11", -20),
        (table("f (GHz),Insertion Loss (dB)", -20), ",loss", "S21", 20),
        (table("f (GHz),Level (dB)", -20), ",S21", "S21", -20),
    ],
)
def test_the_user_can_state_it(saved, text, columns, parameter, value):
    trace = read_trace(saved("a.csv", text), columns=columns)
    assert (trace.parameter, trace.frequency_hz[0]) == (parameter, 2e9)
    assert trace.values[0] == pytest.approx(value)


def test_an_ena_trace_is_named_and_a_vague_statement_refused(saved, ttdctl):
    path = saved("a.csv", ENA)
    refusal = ttdctl("inspect", path)
    assert refusal.status == 2
    assert "ENA trace" in refusal.err
    assert "0.300 dB" in ttdctl("inspect", path, "--columns", "Hz,dB").out
    with pytest.raises(RequestError, match="'mag' gives no unit"):
        read_trace(path, columns="Hz,mag")


def test_nameless_phases_pair_only_where_there_is_one_way(saved):
    each = table("f (GHz),S11 (dB),Phase (deg),S21 (dB),Phase (deg)", 0, 90, -20, 180)
    assert read_trace(saved("a.csv", each)).values[0] == pytest.approx(-0.1)
    with pytest.warns(TtdWarning, match="which trace 'Phase"):
        trace = read_trace(
            saved("a.csv", table("f (GHz),S11 (dB),S21 (dB),Phase (deg)", 0, -20, 9))
        )
    assert trace.values.tolist() == [-20, -20]


def test_a_direction_or_a_temperature_is_no_phase(saved):
    for title in ("Angle (deg)", "Azimuth (deg)", "Temp (°C)"):
        trace = read_trace(saved("a.csv", table(f"f (GHz),{title},S21 (dB)", 30, -20)))
        assert trace.values.tolist() == [-20, -20]


def test_a_long_table_has_a_sweep_for_each_setting(saved):
    text = "Azimuth,f (GHz),S21 (dB)\n0,2,-1\n0,3,-2\n10,2,-3\n10,3,-4\n"
    assert read_trace(saved("a.csv", text), parameter="S21.1").values.tolist() == [-3, -4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f (GHz),S21 (dB)\nabout 2,-1\n3,-2\n", "line 2: column 1 holds 'about 2'"),
        ("f (GHz),S21 (dB)\n2,-1\nabout 3,-2\n", "line 3: column 1 holds 'about 3'"),
        ("Freq(MHz) \t Gain(unitless)\n1, 3.2\n2, 3.3\n", "what 'Gain.unitless.' holds"),
        ("Theta [deg],GainTotal [] - Freq='1GHz'\n0,1\n1,2\n", "first is 'Theta"),
        ('Freq [GHz],"re(Y(1,1)) []"\n1,1\n2,2\n', "admittance"),
        (
            "!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,TIME2.SEC,LOGMAG2\n1,2,-3,0,-4\n",
            "sweep of time",
        ),
        ("Freq (Hz),PSD (dB/Hz)\n1,-80\n", "dB/Hz"),
        ("Frequency,S21_Magnitude,S21_Phase\n", "no rows of numbers"),
    ],
)
def test_a_refusal_names_the_true_cause(saved, text, message):
    with pytest.raises(FileError, match=message):
        read_trace(saved("a.csv", text))


def test_a_downward_sweep_is_turned_round(saved):
    trace = read_trace(saved("a.csv", "f (GHz),S21 (dB)\n3,-1\n2,-2\n"))
    assert (trace.frequency_hz.tolist(), trace.values.tolist()) == ([2e9, 3e9], [-2, -1])


@pytest.mark.parametrize(
    ("name", "text", "warning", "value"),
    [
        ("a.csv", table("f (GHz),S21 (dB),Phase", 0, 90), "taken as degrees", 1j),
        ("a.csv", "Y Axis Unit,0\nDATA,\n2e9,-41.25\n", "code 0.*dBm", -41.25),
        ("a.s1p", "# MHZ S MA R  50\n2000.0 0.5 90.0 1.00E-4 10.0\n", "extra columns", 0.5j),
        ("a.csv", table("f (GHz),S21 Phase (deg)", 90), "phase alone", 1j),
        ("a.csv", "f (GHz),S21 (dB)\n2,-12.25\n3,-1", "cut short", -12.25),
    ],
)
def test_a_doubt_comes_with_a_warning(saved, name, text, warning, value):
    with pytest.warns(TtdWarning, match=warning):
        assert read_trace(saved(name, text)).values[0] == pytest.approx(value)


@pytest.mark.parametrize("options", ["GHz S RI R (50+0j)", "GHZ S RI RS11r S11i", "R 50+1j RI"])
def test_odd_option_lines(saved, options):
    assert read_trace(saved("a.s1p", f"# {options}\n2 0.3 0.4\n")).values[0] == 0.3 + 0.4j


def test_a_negative_magnitude_shows_a_wrong_option_line(saved):
    with pytest.raises(FileError, match="magnitude is negative"):
        read_trace(saved("a.s1p", "# GHz S MA R 50\n2 -0.3 0.4\n"))


def test_citi_with_a_segment_and_a_second_variable(saved):
    text = (
        "CITIFILE A.01.00\nVAR V MAG 2\nVAR FREQ MAG 2\nDATA S[1,2] MAGANGLE\n"
        "VAR_LIST_BEGIN\n0\n5\nVAR_LIST_END\nSEG_LIST_BEGIN\nSEG 1e9 3e9 2\nSEG_LIST_END\n"
        "BEGIN\n1,0\n2,0\n3,0\n4,90\nEND\n"
    )
    trace = read_trace(saved("a.cti", text), parameter="S12.1")
    assert trace.frequency_hz.tolist() == [1e9, 3e9]
    assert trace.values == pytest.approx([3, 4j])


def test_a_magnitude_and_its_phase_pair_up(saved, ttdctl):
    f = np.array([2e9, 3e9])
    magnitude = saved("db.csv", SCALAR["fieldfox_db.csv"](f, np.array([-20, 0])))
    text = SCALAR["fieldfox_db.csv"](f, np.array([90, 180])).replace("UNIT dB", "UNIT Degrees")
    phase = saved("deg.csv", text)
    assert read_trace(magnitude, phase_file=phase).values == pytest.approx([0.1j, -1])
    assert "-20.000 dB, 90.00°" in ttdctl("inspect", magnitude, "--phase-file", phase).out
    assert "no magnitude" in ttdctl("inspect", phase).out
    for other, message in (
        (magnitude, "do not pair"),
        (saved("b.csv", text.replace("S21", "S11")), "S11 and S21"),
        (saved("c.csv", text.replace("3.0", "4.0")), "different frequencies"),
    ):
        with pytest.raises(FileError, match=message):
            read_trace(magnitude, phase_file=other)


def _workbook():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.csv", _workbook(), "spreadsheet workbook"),
        ("a.cti", pickle.dumps([1]), "pickle"),
        ("a.mat", b"MATLAB 5.0 MAT-file", "MATLAB"),
        ("a.sta", b"\0\1", "Keysight instrument state"),
        ("a.ffd", b"0 180 3\n", "HFSS far-field.*`patterns`"),
        ("a.s2p", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    ],
)
def test_other_formats_are_refused_by_name(saved, name, content, kind):
    with pytest.raises(FileError, match=kind):
        read_trace(saved(name, content))


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("!Date: Friday, March 11, 2016 14:42:30", "2016-03-11 14:42:30"),
        ("!Date: Thu Apr 05 13:49:12 2012", "2012-04-05 13:49:12"),
        (
            "! TIMESTAMP Monday, 1 April 2024 16:51:02\n! TIMEZONE (GMT-07:00)",
            "2024-04-01 23:51:02",
        ),
        ("! Date: 04.03.2019 10:15:22", "2019-03-04 10:15:22"),
        ("! Created: UTC 3/4/2019, 1:12:00 PM", "2019-03-04 13:12:00"),
        ("Date:,26-Oct-23,\nTime:,12:17:33,", "2023-10-26 12:17:33"),
        ("# saved 2024-05-06T07:08:09+02:00", "2024-05-06 05:08:09"),
        ("! Date: 03/04/2019 10:15", None),
        ("! GPS_TIMESTAMP 2020-01-01 00:00:00Z\n! Date of calibration: 2019-01-01", None),
    ],
)
def test_the_date_in_a_header(saved, header, expected):
    export = read_export(saved("a.csv", f"{header}\n{table('f (GHz),S21 (dB)', -1)}"))
    assert export.saved_at == (expected and datetime.fromisoformat(f"{expected}Z"))
