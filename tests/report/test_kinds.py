"""Every kind of run gives its figures, its page and its picture, whole or unfinished."""

from dataclasses import replace

import numpy as np
import pytest

from tests.report.scans import as_imported, built_in, scan
from tests.report.test_pages import HOSTILE, Report
from ttdctl import (
    Array,
    Band,
    Bench,
    Impairments,
    RequestError,
    SimBench,
    design,
    open_run,
    write_report,
)
from ttdctl.analysis.overlay import Overlay
from ttdctl.instruments.trace import Trace
from ttdctl.profiles import Profile
from ttdctl.report import draw_pictures, drawing, summarise
from ttdctl.report.overlay_page import _cuts
from ttdctl.runs.writer import save_run


@pytest.fixture(autouse=True)
def no_rendering(monkeypatch):
    """Figures are built but not rasterised, which is most of a page's cost."""
    monkeypatch.setattr(drawing.NotebookFigure, "savefig", lambda _, file, **__: file.write(b"png"))


@pytest.fixture(scope="module")
def bench():
    with Bench.simulated(points=21) as bench:
        yield bench


def report(run, folder, **options):
    assert run.plot().axes
    half = replace(run, sweeps=run.sweeps[: len(run.sweeps) // 2 + 1], is_complete=False)
    assert "unfinished" in Report(write_report(half, folder / "half", **options)).text
    return Report(write_report(run, folder / "whole", **options))


def test_two_axes_give_maps_and_both_beamwidths(tmp_path):
    document = built_in("ttd16-28ghz").document | {"geometry": {"rows": 4, "columns": 4}}
    with Bench.simulated(profile=Profile.from_document(document), points=5) as bench:
        grid = {"scan_deg": range(-48, 49, 12), "scan_elevation_deg": range(-24, 49, 12)}
        run = bench.measure(tmp_path / "a.ttd", angles_deg=[0], elevations_deg=[12], **grid)
    data = summarise(run).to_dict()
    assert data["measured_gain_db"] == pytest.approx([10 * np.log10(16)], abs=0.05)
    assert data["peak_elevation_deg"] == pytest.approx([11.6], abs=0.5)
    for name in ("beamwidth_deg", "elevation_beamwidth_deg"):
        assert data[name] == pytest.approx(data["predicted"][name], rel=0.04)
        assert data[name] == pytest.approx([26.3], abs=1.2)  # of four elements in a line
    assert {"uv_maps", "lobes", "elevation_lobes"} <= report(run, tmp_path).pictures


def test_a_codebook_shows_the_scan_loss_of_its_elements(bench, tmp_path):
    beams = {name: bench.plan(angles_deg=[a]) for name, a in ((HOSTILE, 0), ("right", 45))}
    angles_deg = [*range(-6, 7, 2), *range(37, 54, 2)]
    run = bench.measure(tmp_path / "a.ttd", codebook=beams, scan_deg=angles_deg)
    data = summarise(run).to_dict()
    assert np.ravel(data["scan_loss_db"]) == pytest.approx([0, 1.5], abs=0.05)  # cos 45°
    assert data["beams"][1]["predicted"]["scan_loss_db"] == pytest.approx([1.5], abs=0.05)
    page = report(run, tmp_path)
    assert page.pictures == {"net_gain", "beams", "scan_loss"}
    assert HOSTILE in page.text
    assert "script" not in [tag for tag, _ in page.tags]
    assert "Beam to 45°" in Report(write_report(run, tmp_path / "one", beam="right")).text


def test_a_swept_beam_peaks_at_the_probe(tmp_path):
    with Bench.simulated(points=5, positioner=None, probe_angle_deg=11) as bench:
        run = bench.measure(tmp_path / "a.ttd", sweep_beam_deg=range(-6, 29, 2))
    data = summarise(run).to_dict()
    assert (data["peak_deg"], data["side_lobe_db"]) == (
        pytest.approx([11], abs=0.1),
        pytest.approx([-13.2], abs=0.5),
    )
    assert report(run, tmp_path).pictures == {"net_gain", "measured", "lobes"}


def test_one_quiet_tone_does_not_take_its_own_lobes_for_noise(tmp_path):
    with Bench.simulated(profile="sband8-phase", width_hz=0, positioner=None) as bench:
        run = bench.measure(tmp_path / "a.ttd", sweep_beam_deg=range(-60, 61, 4))
    data = summarise(run).to_dict()
    assert data["side_lobe_db"] == pytest.approx([-12.8], abs=0.7)
    assert data["noise_floor_db"][0] < -35


@pytest.mark.parametrize(("coupling_db", "least_db", "most_db"), [(None, 0, 0.02), (-12, 0.2, 3)])
def test_elements_depart_from_their_mean_only_by_coupling(tmp_path, coupling_db, least_db, most_db):
    errors = Impairments(
        coupling_db=coupling_db, element_phase_deg=40, dead=[3] * (not coupling_db)
    )
    with Bench.simulated(profile="xband8-adar", points=5, impairments=errors) as bench:
        run = bench.elements(tmp_path / "a.ttd", scan_deg=[-50, 0, 30])
    data = summarise(run).to_dict()
    assert least_db < np.nanmax(data["departure_rms_db"]) < most_db
    assert 5 * least_db < np.nanmax(data["departure_rms_deg"]) < 10 * most_db
    assert data["radiating"].count(False) == len(errors.dead)
    assert report(run, tmp_path).pictures == {"elements"}


def test_a_stored_verification_is_judged_as_it_was_on_the_bench(bench, tmp_path):
    result = bench.verify(tmp_path / "a.ttd", angles_deg=[20], max_side_lobe_db=-20)
    run = open_run(tmp_path / "a.ttd")
    assert summarise(run).verification == result
    page = report(run, tmp_path)
    assert "FAILED" in page.text
    assert "its side lobe is" in page.text


def test_a_tuning_shows_the_depths_that_tune_gave(tmp_path):
    errors = Impairments(element_phase_deg=10)
    with Bench.simulated(profile="xband8-adar", points=11, impairments=errors) as bench:
        tuned = bench.tune(tmp_path / "beam.json", angles_deg=[0], nulls_deg=[25], sweeps=14)
    found = summarise(tuned.run).tuning
    assert found.null_db[0] == pytest.approx(tuned.figures.start_null_db, abs=0.01)
    assert found.null_db[found.best] == pytest.approx(tuned.figures.null_db, abs=0.01)
    assert found.is_start_kept != tuned.figures.is_improved
    assert "nulls" in report(tuned.run, tmp_path).pictures


@pytest.mark.parametrize("nulls_deg", [[25], None])
def test_a_round_that_tune_rejected_is_not_the_headline(tmp_path, nulls_deg):
    errors = Impairments(element_phase_deg=20)
    with SimBench("xband8-adar", impairments=errors) as sim, Bench.on(sim) as bench:
        start = bench.plan(angles_deg=[0], nulls_deg=nulls_deg)

        def spoil(progress):
            if progress.sweep.label == "round 1" or (not nulls_deg and progress.done == 9):
                sim.physics.age(phase_deg=60)

        tuned = bench.tune(tmp_path / "beam.json", start, progress=spoil)
    assert not tuned.figures.is_improved
    text = report(tuned.run, tmp_path).text
    assert "the beam is unchanged" in text
    assert "start → best" not in text
    assert summarise(tuned.run).tuning.to_dict()["net_gain_db"] == tuned.figures.start_net_gain_db


def test_a_full_circle_counted_to_360_finds_a_beam_at_a_negative_angle(tmp_path):
    run = scan(range(0, 361, 2), angles_deg=[-20], points=5)
    data = summarise(run).to_dict()
    assert data["peak_deg"] == pytest.approx([-20], abs=0.1)
    assert data["back_lobe_db"] == pytest.approx([-29.7], abs=0.3)
    assert "polar" in report(run, tmp_path).pictures


@pytest.mark.parametrize(
    "scan_deg", [range(0, 360, 10), range(-180, 181, 10), range(-175, 180, 10)]
)
def test_the_polar_plot_joins_the_sweeps_at_the_seam_but_not_the_prediction(scan_deg):
    figure = draw_pictures(scan(scan_deg, angles_deg=[-20], points=5))["polar"]
    predicted, swept = (line.get_xydata() for line in figure.axes[0].lines)
    assert swept[-1] - swept[0] == pytest.approx([2 * np.pi, 0])
    assert np.degrees(predicted[[0, -1], 0]) == pytest.approx([-90, 90])


def test_one_tone_on_a_board_without_delays_shows_neither_squint_nor_delay(tmp_path):
    with Bench.simulated(profile="sband8-phase", width_hz=0, analyzer="xseries") as bench:
        run = bench.measure(tmp_path / "a.ttd", angles_deg=[0], scan_deg=range(-32, 33, 4))
    assert summarise(run).to_dict()["beamwidth_deg"] == pytest.approx([12.8], abs=0.3)
    page = report(run, tmp_path)
    assert page.pictures == {"cuts", "lobes"}
    assert "Squint (°)" not in page.text
    assert "Delay" not in page.text


def test_the_page_says_who_got_which_subband(tmp_path):
    run = scan(range(-40, 41, 20), angles_deg=[-40, 40, 0], assign="best")
    table = Report(write_report(run, tmp_path)).table("User")
    asked = {"1": "-40.0", "2": "40.0", "3": "0.0"}
    assert dict(zip(table["User"], table["Toward (°)"], strict=True)) == asked
    assert table["User"] != ("1", "2", "3")


def test_any_two_runs_are_laid_over_each_other(ttdctl, tmp_path):
    whole, holed = scan(angles_deg=[0]), scan(angles_deg=[0], impairments=Impairments(dead=[0, 15]))
    unlike = scan([5], profile="sband8-phase", angles_deg=[5])
    for name, run in (("a", whole), ("b", as_imported(holed)), ("c", unlike)):
        save_run(run, f"{name}.ttd")
    difference = ttdctl("report", "a.ttd", "b.ttd", "--json").json["difference"]
    assert difference["peak_level_db"] == pytest.approx([20 * np.log10(14 / 16)], abs=0.02)
    assert difference["beamwidth_deg"] == pytest.approx([6.35 * (16 / 14 - 1)], abs=0.05)
    assert Report(tmp_path / "a-b-report" / "index.html").pictures == {"lobes", "response"}
    assert "share no frequency" in ttdctl("report", "c.ttd", "a.ttd", "--json").json["warnings"][0]
    assert ttdctl("report", "a.ttd", "--horn", "b.ttd").status == 2


def test_an_overlay_names_the_band_of_a_run_outside_its_panels():
    runs = scan(angles_deg=[0]), scan([-20, 0, 20], profile="sband8-phase", angles_deg=[5])
    ours, theirs = _cuts(Overlay.of(*runs), 0).axes[0].lines
    assert ours.get_label().endswith("(simulated)")
    assert theirs.get_label().endswith(drawing.band_name(runs[1].frequency_hz[[0, -1]]))
    assert ours.get_linewidth() > theirs.get_linewidth()


def test_results_are_short_in_a_notebook_and_their_text_stays_text(bench):
    run = scan([0])
    run = replace(run, header=run.header | {"instrument": HOSTILE})
    array, band = Array.linear(16, carrier_hz=28e9), Band(28e9, 3e9)
    beam = replace(design(array, band, angles_deg=[-30, 40]), method=HOSTILE)
    rainbow = bench.plan(method="rainbow", angles_deg=[-10, 10])
    for result in (run, beam, rainbow, Trace(run.frequency_hz, run.values[0], HOSTILE)):
        assert len(repr(result)) < 120
        assert "<script" not in result._repr_html_()
        assert result is rainbow or "&lt;script&gt;" in result._repr_html_()
        assert result.plot()._repr_png_()
    gain_db = beam.plot(array=array, band=band).axes[2].collections[0].get_array()
    assert (gain_db[50].argmax() / 4 - 90, gain_db[150].argmax() / 4 - 90) == pytest.approx(
        (-30, 40), abs=1
    )


@pytest.mark.parametrize(("name", "ports", "place"), [("S21", 2, (1, 0)), ("S2_10", 10, (1, 9))])
def test_a_trace_becomes_a_network_with_its_parameter_in_place(name, ports, place):
    trace = Trace(np.array([1e9, 2e9]), np.array([0.5j, -0.25]), name)
    network = trace.to_network()
    assert (network.nports, network.f.tolist()) == (ports, [1e9, 2e9])
    assert network.s[:, *place].tolist() == [0.5j, -0.25]
    assert np.count_nonzero(network.s) == 2
    with pytest.raises(RequestError, match="no phase"):
        replace(trace, values=np.zeros(2)).to_network()
