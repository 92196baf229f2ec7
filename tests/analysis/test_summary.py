"""The figures of whole runs: imported scans, time gating, and gain by comparison."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.report.scans import as_imported, scan, with_values
from ttdctl import Bench, Impairments, RequestError, SimBench
from ttdctl.errors import FileError
from ttdctl.report import Horn, compare_run, summarise
from ttdctl.runs import Run, Sweep
from ttdctl.sim.physics import ELEMENT_GAIN_DBI

LISTS = ("beamwidth_deg", "side_lobe_db", "null_db", "squint_deg")
BORESIGHT = {"angles_deg": [0]}


def test_a_perfect_board_gives_its_predicted_figures_in_each_subband():
    data = summarise(scan(angles_deg=[-30, 0, 40], nulls_deg=[20], points=61)).to_dict()
    for name in LISTS:
        assert len(data[name]) == 3
        assert data[name] == pytest.approx(data["predicted"][name], abs=0.25), name
    assert data["not_measured"] == [{}] * 3


@pytest.mark.parametrize("magnitude_only", [False, True])
def test_an_imported_scan_gets_the_figures_of_the_run_that_it_came_from(magnitude_only):
    run = scan(angles_deg=[-20, 30], nulls_deg=[4])
    imported = as_imported(run, magnitude_only=magnitude_only)
    if magnitude_only:
        imported = with_values(imported, lambda values: 20 * np.log10(np.abs(values)))
    ours, theirs = summarise(run), summarise(imported, edges_hz=[28e9], nulls_deg=[4])
    for name in LISTS:
        assert theirs.to_dict()[name] == pytest.approx(ours.to_dict()[name], abs=0.01), name
    assert theirs.to_dict()["predicted"] is None


def test_a_scan_beside_the_beam_gives_no_figure_and_says_so():
    data = summarise(scan(range(10, 61), angles_deg=[-20])).to_dict()
    assert np.isnan([data[name] for name in LISTS]).all()
    assert any("misses the beam" in warning for warning in data["warnings"])


def test_a_gate_removes_an_echo_and_leaves_a_split_beam_whole():
    clean, echoing = (
        scan(points=201, impairments=Impairments(echo_db=echo_db)) for echo_db in (None, -10)
    )

    def error_db(run):  # at each tone, relative to the strongest reading
        error = np.abs(run.values - clean.values).max(axis=0)
        return 20 * np.log10(error.max() / np.abs(clean.values).max())

    assert error_db(echoing) > -15
    assert error_db(summarise(clean, gate_s=0.0).run) < -50
    assert error_db(summarise(echoing, gate_s="auto").run) < -35
    assert compare_run(echoing).worst_difference_db > 1
    assert summarise(echoing, gate_s="auto").beam.comparison.worst_difference_db < 0.15
    # The same margin, with no allowance for the programmed delays, cuts into the beam.
    assert error_db(summarise(as_imported(clean), gate_s=0.0).run) > -30


@pytest.mark.parametrize(
    ("run", "gate_s", "message"),
    [
        (lambda: with_values(scan([0]), np.abs), "auto", "needs phase"),
        (lambda: scan([0], points=11), "auto", "16 evenly spaced"),
        (lambda: scan([0]), 20e-9, "Sweep more points"),
    ],
)
def test_a_gate_that_cannot_work_is_refused(run, gate_s, message):
    with pytest.raises(RequestError, match=message):
        summarise(run(), gate_s=gate_s)


def test_a_horn_gives_the_arrays_gain_in_dbi_and_needs_only_the_analyzer(tmp_path):
    with SimBench(points=31, horn_dbi=22.0) as sim, Bench.on(sim) as bench:
        for link in ("main", "positioner"):  # unplugged, as the board may well be
            sim.servers[link].close()
        horn = bench.measure_horn(tmp_path / "horn.ttd")
    for scan_deg in (range(-21, 22, 2), [0]):  # the first straddles the peak
        data = summarise(scan(scan_deg, **BORESIGHT), horn=Horn(horn, 22.0)).to_dict()
        assert data["gain_dbi"] == pytest.approx([ELEMENT_GAIN_DBI + 10 * np.log10(16)], abs=0.05)


def flat_horn(level_db, low_hz=26e9, **header):
    sweeps = [Sweep(np.full(2, 10 ** (level_db / 20), complex), {}, 0.0)]
    header = {"kind": "horn", "simulated": True} | header
    return Run(Path("horn.ttd"), header, np.array([low_hz, 30e9]), sweeps, True)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Frequency (GHz),Gain (dBi)\n26,18\n30,22\n", "utf-8"),
        ("Gain,VSWR,Frequency\ndBi,,GHz\n18,1.2,26\n22,1.1,30\n", "utf-8-sig"),
        ("Horn 261A\r\nFREQ [MHz];Gain\r\n30000;22,0\r\n26000;18,0\r\n", "utf-16"),
    ],
)
def test_a_horns_gain_may_be_a_table(tmp_path, text, encoding):
    (table := tmp_path / "gain.csv").write_bytes(text.encode(encoding))
    run = as_imported(with_values(scan([0]), lambda values: np.full_like(values, 0.1)))
    summary = summarise(run, edges_hz=[28e9], horn=Horn(flat_horn(-17), table))
    assert summary.to_dict()["gain_dbi"] == pytest.approx([16.27, 17.82], abs=0.02)


def test_a_horn_that_does_not_belong_with_the_run_is_refused(tmp_path):
    run = scan([0], **BORESIGHT)
    run = replace(run, header=run.header | {"probe": {"distance_m": 2.0}})
    (bare := tmp_path / "bare.csv").write_text("26,18\n30,22\n", encoding="utf-8")
    for horn, message in [
        (Horn(flat_horn(-20, simulated=False), 20), "origin"),
        (Horn(flat_horn(-20, low_hz=27e9), 20), "must cover"),
        (Horn(flat_horn(-20, probe={"distance_m": 1.0}), 20), "distance"),
        (Horn(flat_horn(-20), 100), "in dBi"),
        (Horn(flat_horn(-20), bare), "titles"),
    ]:
        with pytest.raises((RequestError, FileError), match=message):
            summarise(run, horn=horn)
