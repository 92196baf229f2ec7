"""Element patterns, against what the simulator's antennas truly radiate."""

import threading
from dataclasses import replace

import h5py
import numpy as np
import pytest

from ttdctl import Bench, Codes, Impairments, SimBench, open_run
from ttdctl.analysis.element_patterns import patterns_of_run
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, StoppedError
from ttdctl.runs.export import export_run
from ttdctl.sim.physics import Physics

BAD_CHAMBER = {
    "snr_db": 30,
    "echo_db": -20,
    "leakage_db": -5,
    "off_isolation_db": 25,
    "drift_deg_per_sweep": 0.2,
    "drift_db_per_sweep": 0.005,
}
# The board's codes do what they should, so that only the patterns are unknown.
BOARD = {"coupling_db": -12, "element_gain_db": 0.5, "element_phase_deg": 20, "skew_s": 300e-12}


def error_db(bench, run, direction, board=BOARD, **where):
    """How far the model, with the run's patterns, is from the field of each element alone."""
    model = replace(bench.board.model, patterns=patterns_of_run(run), **where)
    exact = Impairments(snr_db=300, **board)
    truth = Physics(bench.profile, exact, probe_distance_m=where.get("distance_m"))
    count, hz = bench.array.size, run.frequency_hz
    alone = [Codes.zeros(count).replace(on=np.arange(count) == n) for n in range(count)]
    real = np.array([truth.s21(codes, hz, *direction) for codes in alone])
    found = np.array([model.field(codes, hz, direction) for codes in alone])
    found *= (real * found.conj()).sum(axis=0) / (abs(found) ** 2).sum(axis=0)  # the link
    return 20 * np.log10(np.linalg.norm(found - real) / np.linalg.norm(real))


@pytest.mark.parametrize(("by", "limit_db"), [("switching", -39), ("codes", -44)])
def test_patterns_are_found_through_noise_echo_leakage_and_drift(tmp_path, by, limit_db):
    with Bench.simulated(impairments=Impairments(**BOARD, **BAD_CHAMBER)) as bench:
        run = bench.elements(tmp_path / "e.ttd", scan_deg=[40, 0, -25], by=by)
        assert error_db(bench, run, Direction(-25)) < limit_db
        assert error_db(bench, run, Direction(40)) < limit_db


@pytest.mark.parametrize("profile", ["sband8-phase", "mwa-tile"])
@pytest.mark.parametrize("offset", [(5, 0, 0), (-5, 5, 5)])
def test_the_tables_axis_may_be_five_wavelengths_off(tmp_path, profile, offset):
    board = BOARD | {"axis_offset_wavelengths": offset}
    with Bench.simulated(profile=profile, impairments=Impairments(**board), points=41) as bench:
        run = bench.elements(tmp_path / "e.ttd", scan_deg=[-60, 0, 58, 60])
        assert error_db(bench, run, Direction(-60), board) < -40
        patterns = patterns_of_run(run)
    # The offset's phase is common to all elements. Left in, it would cancel between two stops.
    low, between, high = (abs(patterns.at(run.frequency_hz, Direction(a))) for a in (58, 59, 60))
    np.testing.assert_allclose(between, (low + high) / 2, rtol=0.02)


def test_a_board_without_switches_is_measured_by_codes_in_two_axes_and_the_near_field(tmp_path):
    options = {"impairments": Impairments(**BOARD), "points": 21, "probe_distance_m": 0.5}
    with Bench.simulated(
        profile="sband8-phase", mount="elevation over azimuth", **options
    ) as bench:
        with pytest.raises(RequestError, match="cannot switch.*by='codes'"):
            bench.elements(tmp_path / "e.ttd", scan_deg=[0], by="switching")
        run = bench.elements(tmp_path / "e.ttd", scan_deg=[0, 30], scan_elevation_deg=[20, 0])
        assert run.scan.by == "codes"
        assert error_db(bench, run, Direction(30), distance_m=0.5) < -45
    assert patterns_of_run(run).field.shape == (8, 21, 2, 2)


def test_it_resumes_exports_and_leaves_a_dead_element_off(tmp_path):
    out, stop = tmp_path / "e.ttd", threading.Event()
    with Bench.simulated(points=1, width_hz=0, settings={"dead": [3]}) as bench:
        with pytest.raises(StoppedError):
            bench.elements(
                out, scan_deg=[0, 60], stop=stop, progress=lambda p: p.done < 25 or stop.set()
            )
        with pytest.raises(RequestError, match="unfinished"):
            patterns_of_run(open_run(out))
        assert open_run(out).to_xarray()["element_s21"].notnull().sum() == 16
        run = bench.elements(out, scan_deg=[0, 60], resume=True)
    assert not any(sweep.codes["on"][3] for sweep in run.sweeps)
    level = abs(patterns_of_run(run).field[:, 0, 0])
    assert level[:, 1] / level[:, 0] == pytest.approx(np.sqrt(0.5), abs=0.01)  # power is cos θ
    with h5py.File(export_run(run, format="netcdf")[0]) as file:
        s21 = file["element_s21_real"][:, 0, 0] + 1j * file["element_s21_imag"][:, 0, 0]
    assert 20 * np.log10(abs(np.delete(s21, 3))) == pytest.approx(-45, abs=0.05)


@pytest.mark.parametrize("by", ["switching", "codes"])
def test_a_link_that_changed_before_resuming_does_not_spoil_the_stop(tmp_path, by):
    with Bench.simulated(profile="xband8-adar", points=11) as bench:
        run = bench.elements(tmp_path / "e.ttd", scan_deg=[0, 20], by=by)
    cable = 0.9 * np.exp(-2j * np.pi * run.frequency_hz * 10e-12)
    pause = len(run.sweeps) // 2 + 3
    sweeps = [replace(sweep, utc="2030-01-01T18:00:00+00:00") for sweep in run.sweeps[:pause]] + [
        replace(sweep, values=sweep.values * cable, utc="2030-01-02T09:00:00+00:00")
        for sweep in run.sweeps[pause:]
    ]
    found, wanted = (each.to_xarray()["element_s21"] for each in (replace(run, sweeps=sweeps), run))
    np.testing.assert_allclose(found, wanted, rtol=0.01)


def test_power_alone_is_refused_before_the_board_is_touched(tmp_path):
    with SimBench(analyzer="xseries") as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match="only power"):
            bench.elements(tmp_path / "e.ttd", scan_deg=[0, 10])
        assert not sim.servers["main"].log


def test_the_command(ttdctl):
    assert "--scan" in ttdctl("elements", "--sim", "--out", "e.ttd").err
    facts = ttdctl("elements", "--sim", "--scan", "0,10", "--out", "e.ttd", "--json").json
    assert (facts["by"], facts["elements"], facts["sweeps"]) == ("switching", 16, 2 * 21)
    for name in ("e.mat", "e.csv"):
        assert ttdctl("export", "e.ttd", "--out", name).status == 0
