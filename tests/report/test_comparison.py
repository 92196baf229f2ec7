import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.report.scans import as_imported, built_in, scan, with_values
from ttdctl import Bench
from ttdctl.errors import RequestError
from ttdctl.profiles import Profile
from ttdctl.report import PatternResult, compare_run, summarise, write_report
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.physics import LINK_GAIN_DB


def changed(run, change):
    return replace(run, sweeps=[replace(sweep, values=change(sweep)) for sweep in run.sweeps])


def test_a_perfect_board_agrees_with_its_prediction_and_gives_back_the_true_link():
    seen = compare_run(scan())
    assert seen.worst_difference_db < 0.2
    np.testing.assert_allclose(seen.measured_gain_db, seen.quantised_gain_db, atol=0.02)
    np.testing.assert_allclose(seen.peak_deg, [-30, 0, 40], atol=0.7)
    assert seen.link.exponent == pytest.approx(1, abs=0.02)
    assert seen.link.gain_db == pytest.approx(LINK_GAIN_DB + 10 * np.log10(16), abs=0.02)


def test_one_beam_has_the_gain_of_the_whole_array():
    seen = compare_run(scan(angles_deg=[20]))
    assert seen.ideal_gain_db == pytest.approx([10 * np.log10(16)])
    assert seen.measured_gain_db == pytest.approx([10 * np.log10(16)], abs=0.05)


def test_another_link_and_element_change_nothing_else():
    run = scan()
    other = compare_run(changed(run, lambda s: s.values * 0.1 * np.cos(np.radians(s.angle_deg))))
    assert other.link.exponent == pytest.approx(3, abs=0.02)
    np.testing.assert_allclose(other.measured_gain_db, compare_run(run).measured_gain_db)


def test_power_alone_gives_the_same_figures():
    run = scan()
    power_only = compare_run(changed(run, lambda sweep: 20 * np.log10(np.abs(sweep.values)) - 10))
    np.testing.assert_allclose(power_only.measured_gain_db, compare_run(run).measured_gain_db)


@pytest.mark.parametrize("fault", [{"mirrored": True}, {"reversed_phase": True}])
def test_the_fit_does_not_hide_a_reversed_order_or_sign(fault):
    seen = compare_run(scan(impairments=Impairments(**fault)))
    assert seen.rms_difference_db > 5
    assert (seen.quantised_gain_db - seen.measured_gain_db).max() > 6


def test_a_spoiled_beam_is_not_lifted_to_the_predicted_gain():
    spoiled = scan(impairments=Impairments(element_phase_deg=70))
    alone, on_true_scale = compare_run(spoiled), compare_run(spoiled, like=compare_run(scan()))
    assert alone.link.fitted_to == "total power"
    np.testing.assert_allclose(alone.measured_gain_db, on_true_scale.measured_gain_db, atol=1.5)
    assert (alone.quantised_gain_db - alone.measured_gain_db).mean() > 3


def test_a_target_outside_the_scan_has_only_predictions():
    seen = compare_run(scan(np.arange(10.3, -45, -1)))
    np.testing.assert_allclose(seen.read_at_deg, [-29.7, 0.3, np.nan])
    assert np.isnan(seen.measured_gain_db).tolist() == [False, False, True]
    assert seen.ideal_gain_db[2] > 9


def test_a_target_above_the_plane_of_the_scan_is_not_read_from_it():
    document = built_in("ttd16-28ghz").document | {"geometry": {"rows": 4, "columns": 4}}
    run = scan(
        profile=Profile.from_document(document), angles_deg=[-20, 20], elevations_deg=[0, 35]
    )
    seen = compare_run(run)
    assert np.isnan(seen.measured_gain_db).tolist() == [False, True]
    assert seen.quantised_gain_db.min() > 9


def test_a_coarse_scan_gives_gains_but_no_pointing():
    seen = compare_run(scan([-30, 0, 40]))
    assert np.isfinite(seen.measured_gain_db).all()
    assert np.isnan(seen.peak_deg).all()


@pytest.mark.usefixtures("rough_pictures")
def test_a_spoiled_beam_has_one_peak(ttdctl):
    """Here the highest lobes of array gain and of the pattern are 17° to 69° apart."""
    with Bench.simulated(1, points=9, impairments=Impairments(element_phase_deg=120)) as bench:
        run = bench.measure("a.ttd", angles_deg=[-30, 0, 40], scan_deg=range(-70, 71, 2))
    data = summarise(run).to_dict()
    assert data["peak_deg"] == pytest.approx(data["pattern_peak_deg"], abs=0.5)
    assert np.abs(compare_run(run).pointing_error_deg).min() > 20
    assert ttdctl("report", "a.ttd").out.count("Peak (deg)") == 1


def test_a_scan_that_ends_at_the_target_claims_no_pointing():
    aimed, beyond = (scan(range(0, 21, 2), angles_deg=[angle]) for angle in (20, 23))
    seen = compare_run(replace(aimed, sweeps=beyond.sweeps))
    assert np.isfinite(seen.gain_db).all()
    assert np.isnan(seen.pointing_error_deg).all()


def test_every_pattern_has_the_same_type_of_result():
    run = scan(angles_deg=[20])
    designed, imported = compare_run(run), summarise(as_imported(run)).beam
    assert type(designed) is type(imported) is PatternResult
    assert imported.peak_deg == pytest.approx(designed.figures.of("peak_deg"))
    assert np.isnan([imported.gain_db, imported.net_gain_db, imported.ideal_gain_db]).all()


def test_each_call_keeps_its_released_meaning_of_pattern(tmp_path):
    with Bench.simulated(points=9, controller="python") as bench:
        run = bench.measure(tmp_path / "a.ttd", angles_deg=[-20, 20], scan_deg=range(-30, 31, 5))
    slope = np.logspace(0, -1, 9)  # a cable that loses 20 dB more at the top of the band
    sloped = with_values(run, lambda values: values * slope)
    references = [replace(each, values=each.values * slope) for each in run.reference_sweeps]
    sloped = replace(sloped, reference_sweeps=references)
    flat, beam = summarise(run).beam, summarise(sloped).beam
    assert np.ptp(np.log10(beam.pattern.power / flat.pattern.power)) < 1e-3
    assert beam.pattern.noise > 0
    for compared in (compare_run(sloped), beam.comparison):
        assert compared.pattern.power[0] == pytest.approx(np.abs(sloped.values) ** 2, rel=1e-5)
    assert beam.subband_of(run.frequency_hz).tolist() == [0] * 5 + [1] * 4
    assert len(beam.positions_m) == 16


@pytest.mark.usefixtures("rough_pictures")
def test_raw_codes_are_not_called_a_codebook(tmp_path):
    with Bench.simulated(points=3, controller="python") as bench:
        codes = bench.plan(angles_deg=[0]).codes
        run = bench.measure(tmp_path / "raw.ttd", codes, reference=False)
    assert "<h1>Pattern of raw codes" in write_report(run, tmp_path / "page").read_text("utf-8")


def test_one_sweep_gives_no_gain():
    assert np.isnan(compare_run(scan([0])).measured_gain_db).all()


def test_a_subband_without_a_point_has_no_figure():
    seen = compare_run(scan(points=2))
    assert np.isnan(seen.measured_gain_db).tolist() == [False, True, False]


def test_runs_without_a_beam_or_a_sweep_are_refused():
    run = scan([0])
    with pytest.raises(RequestError, match="no sweeps"):
        compare_run(replace(run, sweeps=[]))
    with pytest.raises(RequestError, match="no steered beam"):
        compare_run(replace(run, header=run.header | {"kind": "calibration"}))


def test_figures_come_without_matplotlib():
    code = "import sys, ttdctl.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
