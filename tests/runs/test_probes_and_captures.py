"""Format 4: several probes' traces and IQ captures, stored and exported."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import xarray
from scipy.io import loadmat

from tests.conftest import CHECKOUT
from tests.runs.samples import FREQUENCY_HZ, HEADER, sample_run, sample_sweep
from ttdctl import export_run, open_run
from ttdctl.errors import FileError, RequestError, TtdWarning
from ttdctl.ofdm.capture import Capture
from ttdctl.runs import RunWriter

STORED = CHECKOUT / "tests" / "formats" / "run-v4.ttd"
PROBES = [
    {"angle_deg": -5.0, "parameter": "S21"},
    {"angle_deg": 40.0, "distance_m": 2.0, "parameter": "S31"},
]
S21 = np.array([[sample_sweep(n).values * factor for factor in (1, 2j)] for n in range(3)])
ANGLES_DEG = [[-5, 40], [-2.5, 42.5], [0, 45]]


def samples(number):
    return (np.arange(8 + number) - 0.5j) / 16


def write_sample(path):
    """What `STORED` holds."""
    header = HEADER | {"probe": {"angle_deg": -5.0}, "probes": PROBES}
    with RunWriter.create(path, header, FREQUENCY_HZ) as writer:
        for number in range(3):
            sweep = replace(sample_sweep(number), other_probes=S21[number, 1:])
            writer.append(sweep)
        writer.append(sweep, is_reference=True)
        for number in range(2):
            capture = Capture(samples(number), 1e6, 28e9, 8e5, simulated=True)
            writer.append(replace(sample_sweep(number), values=capture.samples, capture=capture))
        writer.finish()
    return path


@pytest.fixture(scope="module")
def run():
    return open_run(STORED)


@pytest.fixture
def sweeps_only(run):
    return replace(run, captures=())


@pytest.mark.parametrize("is_fresh", [False, True])
def test_format_4_stays_readable(is_fresh, tmp_path):
    run = open_run(write_sample(tmp_path / "a.ttd") if is_fresh else STORED)
    np.testing.assert_array_equal([sweep.by_probe for sweep in run.sweeps], S21)
    np.testing.assert_array_equal(run.values, S21[:, 0])
    capture = run.captures[1].capture
    np.testing.assert_array_equal(capture.samples, samples(1))
    assert (capture.sample_rate_hz, capture.center_hz, capture.bandwidth_hz) == (1e6, 28e9, 8e5)
    with closing(sqlite3.connect(f"{run.path.as_uri()}?mode=ro", uri=True)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (4,)


@pytest.mark.parametrize(
    "harm", ["sweeps SET other_probes = NULL", "captures SET capture = replace(capture, '8', '9')"]
)
def test_the_checksum_covers_the_new_columns(harm, tmp_path):
    path = shutil.copyfile(STORED, tmp_path / "a.ttd")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"UPDATE {harm}")
    with pytest.raises(FileError, match="fails its checksum"):
        open_run(path)


def test_a_sweep_that_lacks_a_probe_is_refused(tmp_path):
    with pytest.raises(RequestError, match="is of 2 probes, and this one is of 1"):
        sample_run(tmp_path / "a.ttd", probes=PROBES)


def test_one_probe_is_a_run_of_its_own(run):
    alone = run.probe(1)
    np.testing.assert_array_equal(alone.values, S21[:, 1])
    np.testing.assert_array_equal(alone.reference_sweeps[0].values, S21[2, 1])
    assert alone.angles_deg.tolist() == [40, 42.5, 45]
    assert (alone.info.probe.angle_deg, alone.info.probe.distance_m) == (40, 2)
    assert "probe" not in alone.to_xarray().dims
    with pytest.raises(RequestError, match="probes 0 to 1"):
        run.probe(2)


def test_a_grid_gains_the_dimension_too(sweeps_only):
    request = {"scan_deg": [-5, -2.5, 0, 2.5], "scan_elevation_deg": [0]}
    run = replace(sweeps_only, header=sweeps_only.header | {"request": request})
    s21 = run.to_xarray().s21
    assert s21.dims == ("elevation_deg", "angle_deg", "probe", "frequency_hz")
    np.testing.assert_array_equal(s21[0, :3], S21)
    assert np.isnan(s21[0, 3]).all()
    assert run.probe(1).scan.scan_deg == [40, 42.5, 45, 47.5]


def test_netcdf_has_a_probe_dimension_and_says_what_it_leaves_out(run, tmp_path):
    with pytest.warns(TtdWarning, match="captures are left out"):
        (file,) = export_run(run, tmp_path / "a.nc")
    with xarray.open_dataset(file, engine="h5netcdf") as data:
        assert data.s21_real.dims == ("angle_deg", "probe", "frequency_hz")
        np.testing.assert_array_equal(data.s21_real + 1j * data.s21_imag, S21)
        np.testing.assert_array_equal(data.reference_s21_imag, S21[2:].imag)
        np.testing.assert_array_equal(data.probe_angle_deg, ANGLES_DEG)
        assert data.probe_parameter.values.tolist() == ["S21", "S31"]


def test_matlab_has_a_probe_dimension(sweeps_only, tmp_path):
    data = loadmat(export_run(sweeps_only, tmp_path / "a.mat")[0])
    np.testing.assert_array_equal(data["s21"], S21)
    np.testing.assert_array_equal(data["probe_angle_deg"], ANGLES_DEG)


def table(file):
    lines = file.read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def test_csv_has_rows_for_each_probe(sweeps_only, tmp_path):
    rows = table(export_run(sweeps_only, tmp_path / "a.csv")[0])
    values = [complex(float(row["s21_real"]), float(row["s21_imag"])) for row in rows]
    np.testing.assert_array_equal(values, S21.ravel())
    assert [rows[15][key] for key in ("sweep", "probe", "angle_deg")] == ["1", "1", "42.5"]


def test_touchstone_has_a_file_for_each_probe(sweeps_only, tmp_path):
    *files, manifest = export_run(sweeps_only, tmp_path / "out", format="touchstone")
    columns = np.loadtxt(files[3], comments=("!", "#"))
    np.testing.assert_array_equal(columns[:, 3] + 1j * columns[:, 4], S21[1, 1])
    assert [row["probe"] for row in table(manifest)] == ["0", "1"] * 3


def test_captures_leave_as_sigmf(run, tmp_path):
    folder = tmp_path / "out"
    export_run(run, folder, format="sigmf")
    np.testing.assert_array_equal(
        np.fromfile(folder / "capture_00001.sigmf-data", "<c8"), samples(1)
    )
    text = (folder / "capture_00001.sigmf-meta").read_text("utf-8")
    assert json.loads(text)["global"]["core:sample_rate"] == 1e6
    assert json.loads(text)["captures"][0]["core:frequency"] == 28e9
    assert "simulated" in text.lower()
    assert [row["angle"] for row in table(folder / "manifest.csv")] == ["-5.0", "-2.5"]
    export_run(replace(run, captures=run.captures[:1]), folder, format="sigmf", overwrite=True)
    assert len(list(folder.iterdir())) == 3


def test_sigmf_replaces_no_recording_of_the_users(run, tmp_path):
    (theirs := tmp_path / "capture_00000.sigmf-data").write_bytes(b"mine")
    with pytest.raises(FileError, match="no part of an earlier export"):
        export_run(run, tmp_path, format="sigmf", overwrite=True)
    assert theirs.read_bytes() == b"mine"


@pytest.mark.parametrize(
    ("without", "out", "message"),
    [
        ({}, "a.sigmf-meta", "holds one capture, and .* has 2"),
        ({"captures": ()}, "a.sigmf-meta", "holds no IQ captures"),
        ({"sweeps": ()}, "a.nc", "format='sigmf'"),
    ],
)
def test_a_format_that_cannot_hold_the_run_is_refused(run, without, out, message, tmp_path):
    with pytest.raises(RequestError, match=message):
        export_run(replace(run, **without), tmp_path / out)
