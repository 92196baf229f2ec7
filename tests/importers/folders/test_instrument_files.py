"""Folders as instruments and spreadsheets leave them."""

import numpy as np
import pytest

from tests.importers.traces.writers import SCALAR
from ttdctl import load_profile, open_run
from ttdctl.errors import FileError
from ttdctl.importers.folders import read_folder
from ttdctl.ota.calibration import fit_run

FREQUENCY_HZ = np.array([2.4e9, 2.5e9, 2.6e9])


def write(path, level, unit="dB", day=1):
    text = SCALAR["fieldfox_db.csv"](FREQUENCY_HZ, np.full(3, level)).replace("dB", unit)
    path.write_text(f"! TIMESTAMP Monday, {day} April 2024 16:51:02\n{text}", encoding="utf-8")


@pytest.fixture
def scan(tmp_path):
    for day, angle in enumerate((10, 0, -10), 1):
        write(tmp_path / f"az{angle}_mag.csv", -20 - abs(angle), day=day)
        write(tmp_path / f"az{angle}_deg.csv", 90, "Degrees", day)
    return tmp_path


@pytest.mark.usefixtures("rough_pictures")
def test_magnitudes_import_and_report_as_a_pattern_with_their_own_date(ttdctl, scan):
    assert not ttdctl("import", scan, "--pattern", "az{angle}_mag.csv", "--out", "a.ttd").status
    run = open_run("a.ttd")
    assert run.values[:, 0].tolist() == [-30, -20, -30]
    assert run.to_xarray()["s21_db"].attrs["units"] == "dB"
    assert run.info.started_utc == "2024-04-01T16:51:02+00:00"
    assert run.sweeps[0].utc == "2024-04-03T16:51:02+00:00"
    assert not ttdctl("report", "a.ttd", "--out", scan / "report").status
    assert (scan / "report" / "measured.png").exists()


def test_magnitudes_and_phases_pair_by_pattern_or_by_manifest(scan):
    assert read_folder(scan, pattern="az{angle}_*.csv").values[1] == pytest.approx([0.1j] * 3)
    (scan / "manifest.csv").write_text(
        "file,phase file,angle\naz0_mag.csv,az0_deg.csv,0\n", encoding="utf-8"
    )
    assert read_folder(scan).values[0] == pytest.approx([0.1j] * 3)
    with pytest.raises(FileError, match="phase alone. Pair it"):
        read_folder(scan, pattern="az{angle}_deg.csv")


def test_stated_columns_serve_both_files_of_a_pair(tmp_path):
    for name, value in (("a0_db.csv", -20), ("a0_deg.csv", 90)):
        text = f"Frequency, Formatted Data, Formatted Data\n2e9,{value},0\n"
        (tmp_path / name).write_text(text, encoding="utf-8")
    (tmp_path / "manifest.csv").write_text(
        "file,phase_file,angle\na0_db.csv,a0_deg.csv,0\n", encoding="utf-8"
    )
    assert read_folder(tmp_path, columns="Hz,S21 dB").values[0] == pytest.approx([0.1j])
    with pytest.raises(FileError, match="neither holds a phase"):  # a pattern does not say which
        read_folder(tmp_path, pattern="a{angle}_*.csv", columns="Hz,S21 dB")


def test_a_manifest_with_a_row_of_units_and_one_of_totals(scan):
    manifest = "file;angle;elevation\n;[rad];°\naz0_mag.csv;0,5;5\nTotal;0,5;5\n"
    (scan / "manifest.csv").write_text(manifest, encoding="cp1252")
    (sweep,) = read_folder(scan).sweeps
    assert sweep.direction == pytest.approx((np.degrees(0.5), 5))
    (scan / "manifest.csv").write_text("file,delay\n,ps\naz0_mag.csv,4\n", encoding="utf-8")
    with pytest.raises(FileError, match="line 2: 'delay' is in ps"):
        read_folder(scan)


def test_magnitudes_never_become_a_calibration(tmp_path):
    for element in range(8):
        write(tmp_path / f"el{element}.csv", -20)
    run = read_folder(tmp_path, pattern="el{element}.csv", profile=load_profile("sband8-phase"))
    with pytest.raises(FileError, match="phase"):
        fit_run(run)


@pytest.mark.parametrize("source", ["written here", "sample"])
def test_reflections_never_become_a_calibration(request, tmp_path, source):
    if source == "sample":
        folder = request.getfixturevalue("real_data") / "failing-files" / "reflections"
    else:
        folder, rows = tmp_path, "".join(f"{f} 0.2 0\n" for f in FREQUENCY_HZ)
        for element in range(8):
            (folder / f"el{element}.s1p").write_text(f"# Hz S RI R 50\n{rows}", encoding="utf-8")
    options = {"pattern": "el{element}.s1p", "profile": load_profile("sband8-phase")}
    with pytest.raises(FileError, match="reflection"):
        fit_run(read_folder(folder, **options))
    assert not read_folder(folder, columns="S21", **options).info.request["reflection"]
