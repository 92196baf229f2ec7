"""--patterns and `patterns:`, from the command that measures them to the report that uses them."""

import json

import pytest

from tests.importers.patterns import solvers
from ttdctl import Bench, SimBench, TtdWarning, open_run
from ttdctl.analysis.prediction import model_of
from ttdctl.errors import RequestError

LINE_M = [(0.05 * n, 0, 0) for n in range(4)]
BEAM = ["--angles", "20", "--scan", "0,20,40"]


@pytest.fixture
def board(tmp_path):
    solvers.profile(tmp_path)
    return ["--sim", "--profile", tmp_path / "board.yaml"]


def test_a_run_finds_its_patterns_again_or_says_that_it_cannot(ttdctl, tmp_path, board):
    (lab := tmp_path / "lab" / "hfss").mkdir(parents=True)
    index, out = solvers.hfss(lab, LINE_M), lab.parent / "a.ttd"
    assert not ttdctl("measure", *board, *BEAM, "--patterns", index, "--out", out).status
    assert "eep.txt" in ttdctl("inspect", out).out
    moved = lab.parent.rename(tmp_path / "moved")
    assert model_of(open_run(moved / "a.ttd")).patterns.n_elements == 4
    solvers.hfss(moved / "hfss", LINE_M, moment=(1, 0, 0))
    with pytest.warns(TtdWarning, match="have changed"):
        assert model_of(open_run(moved / "a.ttd")).patterns is None


def test_patterns_change_the_codes_and_are_never_overwritten(ttdctl, tmp_path, board):
    index, steer = solvers.hfss(tmp_path, LINE_M), ["steer", *board, "--angles", "20", "--json"]
    assert ttdctl(*steer, "--patterns", index).json["codes"] != ttdctl(*steer).json["codes"]
    out = ["--out", tmp_path / "eep_1.ffd", "--overwrite"]
    assert "pattern file" in ttdctl("measure", *board, *BEAM, "--patterns", index, *out).err


def test_a_bench_file_may_name_the_run_that_elements_is_about_to_write(ttdctl, tmp_path):
    with SimBench(profile=solvers.profile(tmp_path)) as sim:
        document = sim.document() | {"profile": "board.yaml", "patterns": "elements.ttd"}
        (path := tmp_path / "bench.yaml").write_text(json.dumps(document), encoding="utf-8")
        refusal = ttdctl("steer", "--bench", path, "--angles", "0").err
        assert "bench.yaml, line 1" in refusal
        assert "--no-patterns" in refusal
        assert not ttdctl("steer", "--bench", path, "--angles", "0", "--no-patterns").status
        out = tmp_path / "elements.ttd"
        assert not ttdctl("elements", "--bench", path, "--scan", "-30,0,30", "--out", out).status
        with Bench.open(path) as bench:
            bench.use_calibration(None)
            assert bench.board.patterns.azimuth_deg.tolist() == [-30, 0, 30]
            bench.use_patterns(None)
            assert bench.board.patterns is None
    other = solvers.profile(tmp_path, "{elements: 4, spacing: 40 mm}")
    with pytest.raises(RequestError, match="not at the positions"):
        Bench.simulated(profile=other, patterns=out)


def test_patterns_of_another_band_are_refused(tmp_path):
    index = solvers.hfss(tmp_path, LINE_M)
    for file in tmp_path.glob("*.ffd"):
        file.write_bytes(file.read_bytes().replace(b"00000e+09\n", b"00000e+08\n"))
    with pytest.raises(RequestError, match="holds 290 MHz to 310 MHz. Use patterns of this band"):
        Bench.simulated(profile=solvers.profile(tmp_path), patterns=index)
