"""The routes, judged by what the simulator's far ends then hold."""

import base64
import re
from contextlib import closing

import numpy as np
import pytest

from tests.conftest import needs_libiio
from tests.ota.calibration.rig import variant
from tests.profiles.quick_boards import quick
from tests.web.served import PATIENCE_S, TOKEN, form, wait_until
from ttdctl import Bench, HardwareError, Hazard, SimBench, open_run
from ttdctl.beams import METHODS
from ttdctl.profiles import built_in_names
from ttdctl.report import compare_run
from ttdctl.sim.impairments import Impairments


def map_db(lab, data):
    low_db, high_db = lab.get("bench")["scale_db"]
    levels = np.frombuffer(base64.b64decode(data["levels"]), np.uint8)
    return low_db + levels.reshape(len(data["angles_deg"]), -1) / 255 * (high_db - low_db)


def assert_map_is_true(lab, data, within_db):
    true_db = lab.true_gain_db(data["angles_deg"], data["frequency_hz"])
    is_lobe = true_db > true_db.max() - 10
    assert np.abs(map_db(lab, data) - true_db)[is_lobe].max() < within_db


@pytest.mark.parametrize(
    "profile",
    [pytest.param(n, marks=needs_libiio if "adi-" in n else ()) for n in built_in_names()],
)
def test_the_predicted_map_is_what_the_board_then_radiates(make_lab, profile):
    lab = make_lab(profile=quick(profile))
    first = {"beam": lab.get("bench")["beam"]}
    predicted = lab.post("preview", first)
    assert lab.get("state")["board"] == {"holds": "untouched"}
    assert lab.is_untouched

    assert lab.do("apply", first)["board"]["key"] == predicted["key"]
    assert_map_is_true(lab, predicted, 0.1)
    stage = lab.sim.profile.delay
    delay_s = np.array(stage.values if stage else [0.0])[lab.sim.board.applied().delay]
    assert predicted["delays"]["set_ps"] == pytest.approx(
        (delay_s - delay_s.min()) * 1e12, abs=0.01
    )


def test_every_method_has_a_preview(lab):
    for method in METHODS:
        predicted = lab.post("preview", form([-10, 15], method=method))
        assert 50 < predicted["mean_efficiency_pct"] <= 100, method


def test_a_beam_beyond_the_range_shows_both_sets_of_delays(make_lab):
    predicted = make_lab(profile="if16-28ghz").post("preview", form([-30, 40], method="rainbow"))
    delays = predicted["delays"]
    assert max(delays["set_ps"]) <= delays["range_ps"] == 508 < max(delays["wanted_ps"])
    assert "508 ps" in predicted["warnings"][0]


def test_a_refused_request_sends_nothing_and_saves_nothing(make_lab):
    lab = make_lab(settings={"positioner": {"min": -41, "max": 30}})
    assert lab.get("bench")["scan"] == {"first_deg": -40, "last_deg": 30, "step_deg": 2}
    assert lab.client.post("/api/preview", json=form([95])).status_code == 400
    for route, asked, cause in [
        ("apply", form(method="hbd"), "Did you mean 'hdb'"),
        ("apply", form(edges_hz=[28.5e9, 27.5e9]), "out of order"),
        ("measure", form(scan=(-60, 60, 2)), "-60"),
        ("calibrate", form(recipe="refresh"), "updates a calibration"),
        ("use-calibration", {"on": True}, "no calibration"),
    ]:
        state = lab.do(route, asked, "refused")
        assert cause in state["job"]["message"]
        assert state["board"] == {"holds": "untouched"}
        assert lab.is_untouched, route
    assert not lab.folder.exists()


def test_a_bench_without_instruments_can_still_steer(make_lab):
    lab = make_lab(analyzer=None, positioner=None)
    described = lab.get("bench")
    assert described["scan"] is None
    assert "no analyzer" in described["why_no_sweeps"]
    lab.do("apply", form([25]))
    assert lab.true_peak_deg(28e9) == pytest.approx(25, abs=0.3)


@pytest.mark.parametrize("analyzer", ["pna", "xseries"])
def test_the_overlay_is_true_and_on_the_scale_of_the_report(make_lab, analyzer):
    elements = 16 if analyzer == "pna" else 4  # a stepped sweep is slow
    lab = make_lab(profile=variant(geometry={"elements": elements}), analyzer=analyzer, points=13)
    state = lab.do("measure", form(scan=(50, -50, 10)))
    overlay, run = lab.get("overlay"), open_run(lab.folder / "run-001.ttd")
    assert run.is_complete
    assert run.angles_deg.tolist() == list(range(50, -51, -10))
    assert overlay["key"] == state["board"]["key"]
    assert overlay["gain_db"] == pytest.approx(compare_run(run).measured_gain_db, abs=0.006)
    assert_map_is_true(lab, overlay, 0.3)


def test_one_sweep_gives_a_shape_and_a_gain_only_toward_the_probe(lab):
    lab.do("measure", form())
    overlay = lab.get("overlay")
    assert [gain_db is not None for gain_db in overlay["gain_db"]] == [False, True, False]
    true_db = lab.true_gain_db([0], overlay["frequency_hz"])[0]
    is_lobe = true_db > 0
    assert np.array(overlay["first_sweep"]["swept_db"])[is_lobe] == pytest.approx(
        true_db[is_lobe], abs=0.3
    )


def test_a_simulator_behind_an_unlabelled_bench_file_is_still_called_simulated(make_lab):
    lab = make_lab(settings={"simulated": False})
    assert lab.get("state")["simulated"] is False
    state = lab.do("measure", form())
    assert state["simulated"] is True
    assert lab.get("overlay")["origin"] == "simulated"
    assert state["saved"] == [["run-001.ttd", "1 simulated sweep"]]


def test_files_that_exist_are_never_written_again(lab):
    lab.folder.mkdir()
    earlier = [lab.folder / name for name in ("run-001.ttd", "RUN-007.ttd", "cal-002.ttd")]
    for path in earlier:
        path.write_bytes(b"precious")
    assert "cal-003.ttdcal" in lab.post("preview", form())["commands"]["calibrate"]
    lab.do("measure", form([10]))
    lab.do("measure", form([20]))
    runs = [open_run(lab.folder / name) for name in ("run-008.ttd", "run-009.ttd")]
    asked_deg = [run.header["request"]["steering"]["angles_deg"][0] for run in runs]
    assert asked_deg == pytest.approx([10, 20])
    assert [path.read_bytes() for path in earlier] == [b"precious"] * 3


def test_a_busy_bench_refuses_all_but_previews_and_stop(make_lab):
    lab = make_lab(turntable_deg_per_s=1)
    lab.post("measure", form(scan=(0, 80, 80)))
    wait_until(lambda: lab.sim.turntable.is_moving and lab.get("state")["overlay"])
    assert lab.rf_on
    assert lab.get("overlay")["sweeps"] == 1
    for route in ("apply", "measure", "calibrate"):
        assert lab.client.post(f"/api/{route}", json=form([50])).status_code == 409
    assert lab.post("preview", form([50]))["gain_db"][0] > 11.9

    lab.post("stop")
    assert lab.finish()["job"]["status"] == "stopped"
    assert not lab.rf_on
    assert not lab.sim.turntable.is_moving
    assert lab.true_peak_deg(28e9) == pytest.approx(0, abs=1)
    assert len(open_run(lab.folder / "run-001.ttd").sweeps) == 1
    lab.post("stop")  # while idle, it must not linger for the next operation
    lab.do("apply", form([50]))


@pytest.mark.parametrize("link", ["main", "analyzer", "positioner"])
def test_the_session_outlives_a_dead_link(make_lab, link):
    lab = make_lab()
    for _ in range(50):
        lab.sim.faults.inject("dropped_socket", link)
    state = lab.do("measure", form(), "failed")
    assert str(lab.sim.servers[link].port) in state["job"]["message"]
    assert state["board"] == {"holds": "unknown"}
    lab.sim.faults.clear()
    assert lab.do("measure", form([25]))["board"]["holds"] == "beam"
    assert lab.true_peak_deg(28e9) == pytest.approx(25, abs=0.3)
    assert not lab.rf_on


def test_a_stop_that_cannot_turn_rf_off_is_a_fault_and_says_so_first(make_lab):
    lab = make_lab(turntable_deg_per_s=1)
    lab.post("measure", form(scan=(0, 80, 80)))
    wait_until(lambda: lab.sim.turntable.is_moving and lab.get("state")["overlay"])
    for _ in range(50):
        lab.sim.faults.inject("dropped_socket", "analyzer")
    lab.post("stop")
    job = lab.finish()["job"]
    assert lab.rf_on
    assert job["status"] == "failed"
    assert job["message"].index("RF may still be on") < job["message"].index("Stopped")


def test_a_second_stop_does_not_wait_for_a_retry_of_each_silent_link(make_lab, monkeypatch):
    lab = make_lab(turntable_deg_per_s=1, settings={"positioner": {"timeout": 600}})
    lab.post("measure", form(scan=(0, 80, 80)))
    wait_until(lambda: lab.sim.turntable.angle_deg > 0 and lab.get("state")["overlay"])
    tried, make_safe = [], lab.bench.make_safe
    monkeypatch.setattr(
        lab.bench,
        "make_safe",
        lambda stop, only=None: tried.append(only) or make_safe(stop, only=only),
    )
    for link in ("analyzer", "positioner"):
        lab.sim.faults.inject("silence", link)
    lab.post("stop")
    wait_until(lambda: tried)
    lab.post("stop")
    assert set(lab.finish()["hazards"]) == {"RF_ON", "MOVING"}
    assert tried[:2] == [Hazard.RF_ON, None]

    lab.sim.faults.clear()
    lab.post("stop")
    wait_until(lambda: not lab.get("state")["hazards"])
    assert not (lab.rf_on)
    assert not (lab.sim.turntable.is_moving)


@pytest.mark.parametrize("controller", ["serial", "python"])
def test_any_controller_serves_the_page(controller, tmp_path):
    pytest.importorskip("flask", reason="the extra 'ui' is not installed")
    from ttdctl.web.folder import Folder
    from ttdctl.web.forms import Form
    from ttdctl.web.session import Session

    with SimBench(controller=controller, points=11) as sim, Bench.on(sim) as bench:
        session = Session(bench, Folder(tmp_path), bench_options=[])
        with closing(session.worker):
            assert session.measure(Form(**form([0]))).ended.wait(PATIENCE_S)
        assert session.overlay()["gain_db"] == pytest.approx([12], abs=0.2)


def test_a_bug_in_an_operation_does_not_leave_the_bench_busy(lab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lab.bench, "steer", lambda _: 1 / 0)
        assert "ZeroDivisionError" in lab.do("apply", form(), "failed")["job"]["message"]
    lab.do("apply", form())


def test_a_calibration_is_saved_used_and_can_be_set_aside(make_lab):
    lab = make_lab(impairments=Impairments.typical(), points=15, positioner=None)

    def true_gain_db():
        lab.do("apply", form([20]))
        return lab.true_gain_db([20], [28e9]).item()

    before_db = true_gain_db()
    state = lab.do("calibrate", form())
    assert state["board"] == {"holds": "pattern"}
    assert state["calibration"]["in_use"]
    assert state["calibration"]["error_deg"] >= state["calibration"]["uncertainty_deg"] > 0
    assert state["calibration"]["simulated"]
    assert sorted(path.name for path in lab.folder.iterdir()) == ["cal-001.ttd", "cal-001.ttdcal"]
    assert true_gain_db() > 11.7 > before_db + 2

    assert lab.stop_a_calibration()["calibration"] == state["calibration"]
    assert not lab.do("use-calibration", {"on": False})["calibration"]["in_use"]
    assert true_gain_db() == before_db
    lab.do("use-calibration", {"on": True})
    assert lab.do("calibrate", form(recipe="refresh"))["calibration"]["file"] != "cal-001.ttdcal"
    assert true_gain_db() > 11.7


def test_a_run_stopped_in_its_reference_sweeps_resumes_with_its_own_calibration(make_lab):
    board = variant("ku8-delay", geometry={"elements": 4})
    lab = make_lab(profile=board, impairments=Impairments.typical(), points=11)
    with lab.held_after(3):
        lab.post("measure", form([20], scan=(0, 20, 10)))
        wait_until(lambda: (lab.folder / "run-001.ttd").exists())
        lab.post("stop")
    (stopped,) = lab.finish()["interrupted"]
    assert not open_run(lab.folder / "run-001.ttd").sweeps
    assert stopped["command"].endswith("--resume")

    lab.do("calibrate", form([-15]))
    assert lab.get("state")["beam"]["angles_deg"] == [-15]
    state = lab.do("resume", {"file": "run-001.ttd"})
    assert open_run(lab.folder / "run-001.ttd").is_complete
    assert (state["interrupted"], state["calibration"]["in_use"]) == ([], True)
    assert lab.client.post("/api/resume", json={"file": "run-001.ttd"}).status_code == 400


def test_the_cause_of_a_fault_stays_until_that_operation_works(lab):
    for _ in range(50):
        lab.sim.faults.inject("dropped_socket", "main")
    cause = lab.do("apply", form(), "failed")["job"]["message"]
    assert lab.do("use-calibration", {"on": True}, "refused")["fault"]["message"] == cause
    lab.sim.faults.clear()
    assert lab.do("apply", form())["fault"] is None


def test_only_the_sessions_own_files_have_reports_and_only_with_the_token(lab):
    lab.do("measure", form([0]))
    (lab.folder / "other.ttd").write_bytes((lab.folder / "run-001.ttd").read_bytes())
    assert lab.client.get("/report/run-001.ttd").status_code == 403
    assert lab.client.get(f"/report/other.ttd?token={TOKEN}").status_code == 400


def test_a_scan_stops_at_each_null_and_is_fine_enough_for_the_aperture(make_lab):
    lab = make_lab(profile="hybrid32-xband", points=5)
    assert lab.get("bench")["scan"]["step_deg"] == 1  # a third of a beam of 3.2°
    asked = form([0], method="refined", nulls_deg=[23.7, 70], scan=(30, 0, 15))
    assert "--scan 30,23.7,15,0" in lab.post("preview", asked)["commands"]["measure"]
    lab.do("measure", asked)
    assert open_run(lab.folder / "run-001.ttd").angles_deg == pytest.approx([30, 23.7, 15, 0])


def test_what_a_power_receiver_cannot_do_is_known_before_any_link_opens(make_lab):
    lab = make_lab(analyzer="xseries")
    refusals = lab.get("state")["refusals"]
    assert set(refusals["recipes"]) == {"fast", "fastest", "refresh"}
    assert "phase" in refusals["tune"]
    assert lab.is_untouched


def test_net_gain_falls_with_dead_elements_and_names_them(make_lab):
    lab = make_lab(impairments=Impairments(dead=range(0, 16, 2)), points=11)
    assert lab.post("preview", form([0]))["net_gain_db"] == pytest.approx([12.04], abs=0.01)
    lab.do("measure", form([0]))
    overlay = lab.get("overlay")
    assert overlay["net_gain_db"] == pytest.approx([6.02], abs=0.1)
    assert "0, 2, 4, 6, 8, 10, 12, 14" in overlay["dead"][0]


def test_a_null_is_relative_to_the_user_even_if_the_beam_misses_it(make_lab):
    lab = make_lab(impairments=Impairments(mirrored=True), points=11)
    lab.do("measure", form([2], nulls_deg=[21], scan=(-12, 24, 2)))
    true_db = lab.true_gain_db([-21, -2], np.linspace(26.5e9, 29.5e9, 11))  # seen in the mirror
    null, user = (10 ** (true_db / 10)).mean(axis=1) * np.cos(np.radians([21, 2]))
    assert lab.get("overlay")["null_db"] == pytest.approx([10 * np.log10(null / user)], abs=0.2)


@needs_libiio
def test_a_pluto_that_is_named_by_its_uri_alone_is_not_offered_tune(make_lab):
    lab = make_lab(profile="adi-phaser", settings={"analyzer": {"dialect": None}})
    assert lab.bench.analyzer_settings.dialect is None
    assert "phase" in lab.get("state")["refusals"]["tune"]


def test_a_run_that_cannot_be_opened_does_not_hide_why_it_ended(lab, monkeypatch):
    def fail(out, **_):
        out.parent.mkdir(exist_ok=True)
        out.write_bytes(b"half a header")
        raise HardwareError("the analyzer is gone")

    monkeypatch.setattr(lab.bench, "measure", fail)
    state = lab.do("measure", form(), "failed")
    assert ("analyzer is gone" in state["job"]["message"], state["interrupted"]) == (True, [])


def test_tune_names_dead_elements(make_lab):
    lab = make_lab(profile="ku8-delay", impairments=Impairments(dead=[2, 5]), points=11)
    message = lab.do("tune", form([10], nulls_deg=[-30]))["job"]["message"]
    assert "2 of 8 elements are dead or left out: 2, 5." in message


def test_tune_says_why_it_changed_nothing(make_lab):
    lab = make_lab(profile="sband8-phase", points=11)  # a perfect board
    message = lab.do("tune", form([0]))["job"]["message"]
    assert re.match(r"Nothing was better .* sweeps\. \w.+\. The beam is on the board", message)
