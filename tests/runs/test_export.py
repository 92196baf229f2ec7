"""Each export is read back by code that had no part in writing it."""

import csv
import json
import struct

import h5py
import numpy as np
import pytest
from skrf.io.touchstone import Touchstone

from tests.runs.samples import FREQUENCY_HZ, sample_run
from ttdctl.runs.export import export_run

HOSTILE = '=HYPERLINK("x"),@1;\n# GHz S DB R 50\n°'
both_origins = pytest.mark.parametrize(
    ("simulated", "origin"), [(True, "simulated"), (False, "measured")]
)


def mat_elements(data):
    """Split bytes into the (type, payload) elements of MathWorks' level-5 MAT-file format."""
    while data:
        kind, size = struct.unpack_from("<II", data)
        if kind >> 16:  # up to four bytes share their tag's eight
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + -size % 8 :]


def mat_variable(payload):
    (_, flags), (_, shape), (_, name), *parts = mat_elements(payload)
    if flags[0] == 1:  # a cell array
        return name.decode(), [mat_variable(cell)[1] for _, cell in parts]
    if flags[0] == 4:  # text
        return name.decode(), parts[0][1].decode()
    real, *imag = (np.frombuffer(p, {5: "<i4", 9: "<f8", 12: "<i8"}[kind]) for kind, p in parts)
    values = real + 1j * imag[0] if imag else real
    return name.decode(), values.reshape(np.frombuffer(shape, "<i4"), order="F")


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    comments = [row for row in rows if row[0].startswith("#")]
    header, *body = rows[len(comments) :]
    return comments, [dict(zip(header, row, strict=True)) for row in body]


@both_origins
def test_netcdf(tmp_path, simulated, origin):
    run = sample_run(tmp_path / "run.ttd", simulated=simulated)
    export_run(run, tmp_path / "run.nc")
    with h5py.File(tmp_path / "run.nc") as file:
        np.testing.assert_array_equal(file["s21_real"][:] + 1j * file["s21_imag"][:], run.values)
        np.testing.assert_array_equal(file["frequency_hz"], FREQUENCY_HZ)
        assert file["angle_deg"][:].tolist() == [-5, -2.5, 0]
        assert file["delay_code"][2].tolist() == [2, 255]
        assert file["label"].asstr()[1] == "sweep 1 at 5°"
        assert (file.attrs["origin"], file.attrs["simulated"]) == (origin, simulated)
        assert json.loads(file.attrs["header_json"]) == run.header


@both_origins
def test_matlab(tmp_path, simulated, origin):
    run = sample_run(tmp_path / "run.ttd", simulated=simulated)
    export_run(run, tmp_path / "run.MAT")
    data = (tmp_path / "run.MAT").read_bytes()
    variables = dict(mat_variable(payload) for _, payload in mat_elements(data[128:]))
    np.testing.assert_array_equal(variables["s21"], run.values)
    np.testing.assert_array_equal(variables["frequency_hz"], [FREQUENCY_HZ])
    assert variables["angle_deg"].tolist() == [[-5], [-2.5], [0]]
    assert variables["delay_code"][2].tolist() == [2, 255]
    assert variables["label"][1] == "sweep 1 at 5°"
    assert (variables["origin"], variables["simulated"]) == (origin, simulated)


@both_origins
def test_csv(tmp_path, simulated, origin):
    run = sample_run(tmp_path / "run.ttd", simulated=simulated)
    export_run(run, tmp_path / "run.csv")
    comments, rows = csv_rows(tmp_path / "run.csv")
    assert [f"# origin: {origin}"] in comments
    values = [complex(float(row["s21_real"]), float(row["s21_imag"])) for row in rows]
    np.testing.assert_array_equal(values, run.values.ravel())
    assert [float(rows[6][name]) for name in ("angle_deg", "frequency_hz")] == [-2.5, 27.25e9]


@both_origins
def test_touchstone(tmp_path, simulated, origin):
    run = sample_run(tmp_path / "run.ttd", simulated=simulated)
    export_run(run, tmp_path / "out", format="touchstone")
    _, rows = csv_rows(tmp_path / "out" / "manifest.csv")
    for row, sweep in zip(rows, run.sweeps, strict=True):
        network = Touchstone(tmp_path / "out" / row["file"])
        np.testing.assert_array_equal(network.s[:, 1, 0], sweep.values)
        np.testing.assert_array_equal(network.f, FREQUENCY_HZ)
        assert f"origin: {origin}" in network.comments
        assert float(row["angle"]) == sweep.angle_deg
    assert rows[2]["delay"] == "2 255"


def test_a_shorter_touchstone_export_leaves_no_sweep_of_the_last(tmp_path):
    out = tmp_path / "out"
    export_run(sample_run(tmp_path / "a.ttd", 3), out, format="s2p")
    (out / "mine.s2p").touch()
    files = export_run(sample_run(tmp_path / "b.ttd", 2), out, format="s2p", overwrite=True)
    assert set(out.iterdir()) == {*files, out / "mine.s2p"}


def test_power_is_exported_as_dbm(tmp_path):
    run = sample_run(tmp_path / "run.ttd", is_complex=False)
    export_run(run, tmp_path / "run.csv")
    export_run(run, tmp_path / "run.nc")
    assert float(csv_rows(tmp_path / "run.csv")[1][5]["power_dbm"]) == -31
    with h5py.File(tmp_path / "run.nc") as file:
        assert (file["power_dbm"][1, 0], file["power_dbm"].attrs["units"]) == (-31, "dBm")


def test_users_text_stays_text(tmp_path):
    run = sample_run(tmp_path / "run.ttd", 1, label=HOSTILE, instrument=HOSTILE)
    export_run(run, tmp_path / "run.csv")
    export_run(run, tmp_path / "run.s2p")
    comments, rows = csv_rows(tmp_path / "run.csv")
    assert all(len(comment) == 1 for comment in comments)
    assert [row["label"] for row in rows] == [f"'{HOSTILE}"] * 5
    assert (tmp_path / "run.s2p").read_bytes().isascii()
    np.testing.assert_array_equal(Touchstone(tmp_path / "run.s2p").s[:, 1, 0], run.values[0])


def test_the_command_names_the_export_after_the_run_and_keeps_it(ttdctl, tmp_path):
    run = sample_run(tmp_path / "run.ttd")
    result = ttdctl("export", run.path, "--format", "CSV", "--json")
    assert result.json == {"files": [str(tmp_path / "run.csv")], "simulated": True}
    again = ttdctl("export", run.path, "--format", "csv")
    assert (again.status, "--overwrite" in again.err) == (2, True)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, ["--out", "x.txt"], "Say which format"),
        ({}, ["--format", "matlub"], "Did you mean 'matlab'"),
        ({}, ["--format", "csv", "--out", "x.nc"], "suffix of netcdf"),
        ({}, ["--format", "csv", "--out", "run.ttd", "--overwrite"], "the run itself"),
        ({}, ["--out", "x.s2p"], "--format touchstone"),
        ({"is_complex": False}, ["--format", "touchstone"], "without phase"),
        ({"sweeps": 0}, ["--out", "x.csv"], "no sweeps"),
    ],
)
def test_refusals_write_nothing(ttdctl, tmp_path, monkeypatch, options, arguments, message):
    monkeypatch.chdir(tmp_path)
    run = sample_run(tmp_path / "run.ttd", **options)
    result = ttdctl("export", "run.ttd", *arguments)
    assert result.status == 2
    assert message in " ".join(result.err.split())
    assert list(tmp_path.iterdir()) == [run.path]
