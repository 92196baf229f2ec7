"""Expected figures are the textbook's, for 8 elements of 5 dBi with a cosine pattern."""

import shutil
import threading
from dataclasses import replace

import numpy as np
import pytest

from tests.conftest import CHECKOUT
from ttdctl import Bench, Impairments, SimBench, open_lot, open_run
from ttdctl.analysis.horn import Horn
from ttdctl.errors import LimitError, RequestError, SignalLostError, StoppedError
from ttdctl.ota.qualify import JOB, Specification, procedure
from ttdctl.ota.qualify.judge import judge
from ttdctl.ota.qualify.preparation import Receiver, prepare
from ttdctl.ota.qualify.survey import Survey, take_pass
from ttdctl.report import summarise

PANEL = CHECKOUT / "tests" / "formats" / "profile-v4.yaml"
QUICK = {"profile": PANEL, "points": 32, "controller": "python"}
EIGHT_DB = 10 * np.log10(8)
LIMITS = {
    "net_gain": "{min: 8 dB}",
    "gain": "{min: 12 dBi}",
    "scan_loss": "{max: 1 dB}",
    "side_lobe": "{max: -10 dB}",
    "pointing": "{max: 1 deg}",
    "cross_polar": "{max: -20 dB}",
}
MORE = {"dead_elements": "{max: 0}", "eirp": "{min: 5 dBm}"}

pytestmark = pytest.mark.usefixtures("rough_pictures")


def spec(folder, *figures, head="beams: [30]"):
    lines = [f"  {name}: {(LIMITS | MORE)[name]}" for name in figures]
    (folder / "spec.yaml").write_text("\n".join([head, "recipe: fastest", "limits:", *lines]))
    return folder / "spec.yaml"


def values(verdict):
    return {check.figure: check.value for check in verdict.checks}


def one_pass(bench, path, horn=None):
    """Without health and calibration, so that a fault reaches the figures."""
    survey = Survey(bench.rig, bench.board, Specification.load(path))
    request = prepare(survey, Receiver(bench.analyzer_settings, bench.gives_phase), horn or {})
    return take_pass(survey, request, path.with_suffix(".ttd"), {"overwrite": True})


@pytest.fixture(scope="module")
def horn(tmp_path_factory):
    path = tmp_path_factory.mktemp("horn") / "horn.ttd"
    with Bench.simulated(horn_dbi=20, **QUICK) as bench:
        bench.measure_horn(path)
    return {"horn": path, "horn_gain_dbi": 20}


def test_each_mode_has_the_textbook_figures_and_only_transmit_an_eirp(tmp_path, horn):
    path = spec(tmp_path, *LIMITS, *MORE, head="beams: [30]\nmodes: [rx-v, tx-h]")
    errors = Impairments(element_phase_deg=40, in_mode={"rx-v": {"dead": [7]}})
    with Bench.simulated(impairments=errors, **QUICK) as bench:
        record = bench.qualify(path, serial="A", out=tmp_path / "lot", input_power_dbm=-3, **horn)
        assert (bench.mode.name, bench.calibration, bench.hazards) == ("rx-h", None, ())
    receive, transmit = record.verdict.modes
    found, cosine_db = values(transmit), 10 * np.log10(np.cos(np.radians(30)))
    assert found["net_gain"] == pytest.approx(EIGHT_DB, abs=0.15)
    assert found["gain"] == pytest.approx(5 + EIGHT_DB + cosine_db, abs=0.15)
    assert found["eirp"] == pytest.approx(found["gain"] - 3)
    assert found["scan_loss"] == pytest.approx(-cosine_db, abs=0.15)
    assert found["side_lobe"] == pytest.approx(-12.8 - cosine_db, abs=0.7)
    assert found["pointing"] < 0.3
    assert transmit.passed
    assert "eirp" not in values(receive)
    assert values(receive)["net_gain"] == pytest.approx(10 * np.log10(49 / 8), abs=0.15)
    assert (receive.dead, record.passed) == ((7,), False)
    assert {check.figure for check in record.verdict.failures} == {"dead_elements", "net_gain"}

    run = open_run(record.folder / "tx-h-beams.ttd")
    assert (np.diff(run.angles_deg) >= 0).all()  # one pass of the table
    assert summarise(run).to_dict()["checks"] == transmit.to_dict()["checks"]
    page = JOB.page(run, transmit)
    assert page.title == "Qualification of tx-h: passed"
    assert page.figures["cuts"].axes[0].lines[0].get_xdata()[[0, -1]].tolist() == [-80, 80]


def test_a_short_room_gives_the_far_fields_figures_and_says_so(tmp_path):
    path = spec(tmp_path, "net_gain", "side_lobe", head="beams: [0]")
    with Bench.simulated(probe_distance_m=0.12, **QUICK) as bench:
        verdict = judge(one_pass(bench, path))
    assert values(verdict)["net_gain"] == pytest.approx(EIGHT_DB, abs=0.2)
    assert values(verdict)["side_lobe"] == pytest.approx(-13.1, abs=0.5)  # -12.8, and the cosine
    assert verdict.focus_m == 0.12
    assert "focused on the probe" in verdict.notes[0]


def test_cross_polar_is_the_truth_and_is_not_measured_in_noise(tmp_path):
    path = spec(tmp_path, "cross_polar")
    with SimBench(**QUICK) as sim, Bench.on(sim) as bench:
        run = one_pass(bench, path)
        true_db = sim.true_cross_polar_db(run.frequency_hz, 30).mean()
    assert values(judge(run))["cross_polar"] == pytest.approx(true_db, abs=0.2)
    silent = Impairments(snr_db=20, cross_polar_db=-90)  # as with that port's cable off
    with Bench.simulated(impairments=silent, **QUICK) as bench:
        (check,) = judge(one_pass(bench, path)).checks
    assert check.outcome == "not measured"


@pytest.mark.parametrize(
    ("fault", "missed"),
    [
        ({"dead": [0, 2, 4, 6]}, {"net_gain", "gain", "side_lobe"}),  # with a grating lobe
        ({"mirrored": True}, {"net_gain", "gain", "scan_loss", "side_lobe", "pointing"}),
        ({"board_gain_db": -6}, {"gain"}),
    ],
)
def test_a_fault_shows(tmp_path, horn, fault, missed):
    path = spec(tmp_path, "net_gain", "gain", "scan_loss", "side_lobe", "pointing")
    with Bench.simulated(impairments=Impairments(**fault), **QUICK) as bench:
        verdict = judge(one_pass(bench, path, horn))
    assert missed <= {check.figure for check in verdict.checks if not check.passed}


def test_a_side_lobe_in_the_beams_direction_does_not_pass_for_its_pointing(tmp_path):
    path = spec(tmp_path, "pointing", head="beams: [18, 26]")
    with Bench.simulated(impairments=Impairments(mirrored=True), **QUICK) as bench:
        checks = judge(one_pass(bench, path)).checks
    assert [check.outcome for check in checks] == ["not measured"] * 2
    assert "may be a side lobe" in checks[0].note
    with Bench.simulated(impairments=Impairments(dead=range(4)), **QUICK) as bench:
        assert None not in [check.value for check in judge(one_pass(bench, path)).checks]


def test_with_the_cable_off_nothing_passes(tmp_path, horn):
    path = spec(tmp_path, *LIMITS)
    with SimBench(settings={"check_signal": False}, **QUICK) as sim, Bench.on(sim) as bench:
        sim.physics.is_connected = False
        assert {c.outcome for c in judge(one_pass(bench, path, horn)).checks} == {"not measured"}
    with SimBench(**QUICK) as sim, Bench.on(sim) as bench:
        sim.physics.is_connected = False
        with pytest.raises(SignalLostError):
            bench.qualify(spec(tmp_path, "dead_elements"), serial="A", out=tmp_path / "lot")


def test_a_codebook_gives_a_row_for_each_subband(tmp_path):
    (tmp_path / "beams.csv").write_text("name,angle 1,angle 2\npair,-20,20\n")
    path = spec(tmp_path, "net_gain", head="beams: beams.csv")
    with SimBench(points=32, controller="python") as sim, Bench.on(sim) as bench:
        run = one_pass(bench, path)
        true_db = sim.true_net_gain_db(run.frequency_hz[16:], 20)
    checks = judge(run).checks
    assert [check.beam for check in checks] == ["pair, subband 1", "pair, subband 2"]
    assert checks[1].value == pytest.approx(10 * np.log10(np.mean(10 ** (true_db / 10))), abs=0.05)


def test_beams_of_one_name_each_keep_their_row_in_the_lot(tmp_path):
    (tmp_path / "beams.csv").write_text("name,angle 1\nuser,-20\nuser,20\nother,0\n")
    path = spec(tmp_path, "net_gain", head="beams: beams.csv")
    with Bench.simulated(**QUICK) as bench:
        bench.qualify(path, serial="A", out=tmp_path / "lot")
    names = [spread.first.beam for spread in open_lot(tmp_path / "lot").spreads]
    assert names == ["user (beam 0)", "user (beam 1)", "other"]


@pytest.mark.parametrize(
    ("figure", "head", "bench_options", "words"),
    [
        ("gain", "", {}, "reference horn"),
        ("eirp", "", {}, "no mode that is tested transmits"),
        ("eirp", "modes: [rx-h, tx-h]", {}, "only limit"),
        ("net_gain", "modes: [rx-h, tx-q]", {}, "tx-q"),
        ("net_gain", "beams: [30]", {"positioner": None}, "no positioner"),
        ("side_lobe", "", {"positioner": None}, "no positioner"),
        ("side_lobe", "", {"settings": {"positioner": {"min": -40, "max": 40}}}, "higher lobe"),
        ("pointing", "beams: [79]", {}, "flanks"),
        ("scan_loss", "beams: [0]", {}, "off broadside"),
        ("cross_polar", "", {"profile": "ttd16-28ghz"}, "cross_polar cannot be measured"),
    ],
)
def test_what_cannot_be_measured_is_refused_first(tmp_path, figure, head, bench_options, words):
    with SimBench(**QUICK | bench_options) as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match=words):
            bench.qualify(spec(tmp_path, figure, head=head), serial="A", out=tmp_path / "lot")
        assert sim.physics.sweeps == 0
    assert not (tmp_path / "lot").exists()


def test_a_horn_from_another_distance_is_refused(tmp_path):
    with Bench.simulated(horn_dbi=20, probe_distance_m=1, **QUICK) as bench:
        bench.measure_horn(tmp_path / "horn.ttd")
    horn = {"horn": tmp_path / "horn.ttd", "horn_gain_dbi": 20}
    further = Bench.simulated(probe_distance_m=2, **QUICK)
    with further as bench, pytest.raises(RequestError, match="distance"):
        one_pass(bench, spec(tmp_path, "gain"), horn)


def test_only_a_simulated_bench_takes_eirp_from_the_analyzers_power(tmp_path, horn, monkeypatch):
    path = spec(tmp_path, "eirp")
    with SimBench(**QUICK) as sim, Bench.on(sim, mode="tx-h") as bench:
        run = one_pass(bench, path, horn)
        monkeypatch.setattr(type(bench.rig), "simulated", False)
        monkeypatch.setattr(Horn, "check_bench", lambda *_, **__: None)
        with pytest.raises(RequestError, match="cable's loss"):
            one_pass(bench, path, horn)
    assert values(judge(run))["eirp"] == pytest.approx(-10 + 5 + EIGHT_DB - 0.62, abs=0.15)


def test_each_mode_may_have_its_own_horn_and_another_run_is_no_horn(tmp_path, horn):
    path = spec(tmp_path, "gain")
    shutil.copy(horn["horn"], tmp_path / "rx-h.ttd")
    by_mode = horn | {"horn": tmp_path / "{mode}.ttd"}
    with Bench.simulated(**QUICK) as bench:
        run = one_pass(bench, path, by_mode)
        assert judge(run).passed
        with pytest.raises(RequestError, match="horn"):
            one_pass(bench, path, horn | {"horn": run.path})
        both = spec(tmp_path, "gain", head="modes: [rx-h, tx-h]")
        with pytest.raises(RequestError, match=r"tx-h\.ttd"):
            bench.qualify(both, serial="A", out=tmp_path / "lot", **by_mode)


def test_a_board_that_cannot_be_calibrated_meets_no_limit(tmp_path, monkeypatch):
    def give_up(*_, **__):
        raise LimitError("The fit is poor.")

    monkeypatch.setattr(procedure, "calibrate", give_up)
    with Bench.simulated(**QUICK) as bench:
        record = bench.qualify(spec(tmp_path, "dead_elements"), serial="A", out=tmp_path / "lot")
    assert [check.outcome for check in record.verdict.checks] == ["not measured"]
    assert "The fit is poor." in record.verdict.notes[-1]


def test_a_good_mean_does_not_hide_a_bad_edge(tmp_path, horn):
    with Bench.simulated(**QUICK) as bench:
        run = one_pass(bench, spec(tmp_path, "gain"), horn)
    (good,) = judge(run).checks
    (sweep,), edge = run.sweeps, np.where(np.arange(32) < 28, 1, 0.5)
    (bad,) = judge(replace(run, sweeps=[replace(sweep, values=sweep.values * edge)])).checks
    assert (good.outcome, bad.outcome) == ("pass", "fail")
    assert bad.value == pytest.approx(good.value - 6, abs=0.4)
    assert "to 30 GHz" in bad.note


def test_a_cross_polar_level_in_the_noise_passes_as_a_bound_through_one_cable(tmp_path):
    for snr_db, outcome in ((20, "pass"), (3, "not measured")):
        errors = Impairments(snr_db=snr_db, cross_polar_db=-90)
        options = {"polariser": "axis", "settings": {"check_signal": False}, **QUICK}
        with Bench.simulated(impairments=errors, **options) as bench:
            (check,) = judge(one_pass(bench, spec(tmp_path, "cross_polar"))).checks
        assert check.outcome == outcome
        assert "near the noise" in check.note


def test_dead_rows_show_as_a_lobe_in_elevation(tmp_path):
    errors = Impairments(dead=[n for n in range(64) if n // 8 % 2])
    with Bench.simulated(impairments=errors, **QUICK | {"profile": "tr64-29ghz"}) as bench:
        assert len(set(bench.array.positions_m[list(errors.dead), 1].round(6))) == 4
        (check,) = judge(one_pass(bench, spec(tmp_path, "side_lobe", head="beams: [0]"))).checks
    assert check.value > -7  # the grating lobe; the cut in azimuth has -13 dB


def test_a_resumed_test_keeps_its_calibration_and_sweeps_the_pass_afresh(tmp_path):
    path, stop = spec(tmp_path, "net_gain", "scan_loss"), threading.Event()
    where = {"serial": "A", "out": tmp_path / "lot"}

    def at_broadside(now):
        if now.sweep.label == "broadside":
            stop.set()

    with Bench.simulated(**QUICK) as bench, pytest.raises(StoppedError):
        bench.qualify(path, stop=stop, progress=at_broadside, **where)
    labels = []
    with Bench.simulated(impairments=Impairments(board_gain_db=3), **QUICK) as bench:
        record = bench.qualify(
            path, resume=True, progress=lambda now: labels.append(now.sweep.label), **where
        )
    assert (labels, record.number) == (["broadside", "beam 0"], 1)
    assert values(record.verdict)["scan_loss"] == pytest.approx(0.62, abs=0.15)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"horn_gain_dbi": 17}, "another horn"), ({"input_power_dbm": -6}, "another input power")],
)
def test_a_resumed_test_does_not_keep_a_mode_on_a_corrected_scale(tmp_path, horn, change, words):
    path, stop = spec(tmp_path, "eirp", head="modes: [tx-h, tx-v]"), threading.Event()
    given = {"serial": "A", "out": tmp_path / "lot", "input_power_dbm": 0, **horn}

    def in_second_mode(_):
        if any(tmp_path.glob("lot/A/*/tx-v-health.ttd")):
            stop.set()

    with Bench.simulated(**QUICK) as bench:
        with pytest.raises(StoppedError):
            bench.qualify(path, stop=stop, progress=in_second_mode, **given)
        with pytest.raises(RequestError, match=words):
            bench.qualify(path, resume=True, **given | change)
        assert bench.qualify(path, resume=True, **given).passed


def test_a_board_tested_over_a_narrower_band_is_not_pooled_with_the_others(tmp_path):
    path, lot = spec(tmp_path, "net_gain"), tmp_path / "lot"
    for serial, width_hz in (("A", 2e9), ("B", 1.6e9)):
        with Bench.simulated(width_hz=width_hz, **QUICK) as bench:
            record = bench.qualify(path, serial=serial, out=lot)
    assert "28.2 GHz to 29.8 GHz" in record.report.read_text(encoding="utf-8")
    assert [list(spread.checks) for spread in open_lot(lot).spreads] == [["A"], ["B"]]
    assert "at 28 GHz to 30 GHz; " in open_lot(lot).warnings[0]


def test_the_report_names_the_horn_and_doubts_a_gain_beyond_the_aperture(tmp_path, horn):
    path, given = spec(tmp_path, "gain"), {"serial": "A", "out": tmp_path / "lot", **horn}
    with Bench.simulated(**QUICK) as bench:
        true, high = (
            bench.qualify(path, **given | {"horn_gain_dbi": gain_dbi}).report.read_text("utf-8")
            for gain_dbi in (20, 30)
        )
    assert "a horn of 20.0 dBi, swept in horn.ttd" in true
    assert "more than a passive array" not in true
    assert "more than a passive array" in high


def test_the_command_exits_1_for_a_board_that_fails(ttdctl, tmp_path):
    (tmp_path / "spec.yaml").write_text("recipe: few.yaml\nlimits: {net_gain: {min: 9.5}}")
    (tmp_path / "few.yaml").write_text("patterns: grouped\nphase_bits_per_step: 3\npoints: 32")
    words = ["qualify", "spec.yaml", "--sim", "--profile", PANEL, "--serial", "A", "--out", "lot"]
    outcome = ttdctl(*words, "--json")
    assert (outcome.status, outcome.json["passed"]) == (1, False)
    (check,) = outcome.json["modes"][0]["checks"]
    assert check["margin"] == pytest.approx(EIGHT_DB - 9.5, abs=0.1)
    assert ttdctl(*words[:-2]).status == 2


def test_a_board_without_phase_shifters_is_focused_by_its_delays(tmp_path):
    path = spec(tmp_path, "net_gain", "side_lobe", head="beams: [0]")
    with Bench.simulated(probe_distance_m=0.2, **QUICK | {"profile": "ku8-delay"}) as bench:
        found = values(judge(one_pass(bench, path)))
    assert found["net_gain"] == pytest.approx(EIGHT_DB, abs=0.2)
    assert found["side_lobe"] == pytest.approx(-13.1, abs=0.5)
