"""With `--assign best`, each output says which user got which subband."""

import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

import ttdctl
from ttdctl.cli.app import main

# The best order for these angles is 40°, -20°, 0°.
BEAM = "--sim --angles 0,40,-20 --assign best"
USERS = [1, 2, 0]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beams.csv").write_text("0,40,-20\n10\n")

    def run(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out

    return run


def column(table, title):
    """The cells under a title, in a printed table."""
    lines = table.splitlines()
    top = next(index for index, line in enumerate(lines) if title in line)
    start = lines[top].index(title)
    return [line[start : start + len(title)].strip() for line in lines[top + 2 :]]


def test_a_codebook_names_its_users_and_can_still_be_measured(run, tmp_path):
    for out in ("book.csv", "book.h", "book.mem"):
        run(f"codebook beams.csv --assign best --nulls -50 --out {out}")
        assert "Nulls (deg): -50" in (tmp_path / out).read_text()
    lines = (tmp_path / "book.csv").read_text().splitlines()
    split, single = csv.DictReader(line for line in lines if line[0] != "#")
    assert [split[f"angle{n}_deg"] for n in "123"] == ["40", "-20", "0"]
    assert [split[f"subband{n}_user"] for n in "123"] == ["2", "3", "1"]
    assert single["subband2_user"] == ""
    for out in ("book.h", "book.mem"):
        assert "angles_deg 40 -20 0 users 2 3 1" in (tmp_path / out).read_text()
    assert "holds 2" in run("measure --sim --codebook book.csv --no-reference --out book.ttd")


def test_a_measured_codebook_names_its_users(run, tmp_path):
    table = run("measure --sim --codebook beams.csv --assign best --out book.ttd")
    assert column(table, "User")[:3] == ["2", "3", "1"]
    user = ttdctl.open_run("book.ttd").to_xarray().user
    assert (
        user.sel(beam=0, frequency_hz=[27e9, 28e9, 29e9], method="nearest").values.tolist() == USERS
    )
    run("export book.ttd --out book.mat")
    assert np.array_equal(loadmat("book.mat")["user"], user)
    run("export book.ttd --out book.csv")
    run("export book.ttd --format touchstone --out folder")
    for file in ("book.csv", "folder/manifest.csv"):
        assert "beam 0 from the lowest subband up: 2 3 1" in (tmp_path / file).read_text()
    run("import folder --out back.ttd")


@pytest.mark.usefixtures("rough_pictures")
def test_a_verification_names_its_users(run):
    table = run(f"verify {BEAM} --out checked.ttd")
    assert column(table, "User")[:6] == ["2", "2", "3", "3", "1", "1"]
    checks = json.loads(run("report checked.ttd --json"))["checks"]
    assert {check["subband"]: check["user"] for check in checks} == dict(enumerate(USERS))


@pytest.mark.usefixtures("rough_pictures")
def test_a_tuned_beam_names_its_users(run):
    said = "the users are 2, 3, 1."
    assert said in run(f"tune {BEAM} --out beam.json")
    assert said in run("steer --sim --beam beam.json")
    assert "2 3 1" in run("inspect beam.ttd")
    assert "2, 3, 1" in run("inspect beam.json")
    assert json.loads(run("inspect beam.json --json"))["steering"]["users"] == USERS
    assert main(["report", "beam.json"]) == 2
    assert ttdctl.open_run("beam.ttd").to_xarray().user[[0, 100, -1]].values.tolist() == USERS
