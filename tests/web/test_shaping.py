"""Elevation, tapers, nulls, focus, the order of users and Tune, judged by the simulator's truth."""

import os

import numpy as np
import pytest

from tests.conftest import needs_libiio
from tests.web.served import form, wait_until, words
from tests.web.test_session import map_db
from ttdctl import open_run
from ttdctl.analysis.summary import summarise
from ttdctl.report.tables import figure_columns
from ttdctl.sim.impairments import Impairments

posix = pytest.mark.skipif(os.name == "nt", reason="lines are split here as a POSIX shell does")


def latched(lab):
    applied = lab.sim.board.applied()
    return [getattr(applied, stage).tolist() for stage in ("delay", "phase", "gain")]


def true_null_db(lab, user_deg, null_deg):
    tones_hz = np.linspace(lab.bench.band.low_hz, lab.bench.band.high_hz, 101)
    user, null = (10 ** (lab.true_gain_db([user_deg, null_deg], tones_hz) / 10)).mean(axis=1)
    return 10 * np.log10(null / user)


def test_the_best_order_says_who_got_which_subband(lab):
    asked = form([50, 10, -30], assign="best")
    users = lab.post("preview", asked)["users"]
    assert sorted(users) == [0, 1, 2] != users
    lab.do("apply", asked)
    peaks_deg = [lab.true_peak_deg(tone_hz) for tone_hz in (27e9, 28e9, 29e9)]
    assert peaks_deg == pytest.approx(np.array([50, 10, -30])[users], abs=2)


def test_a_null_has_its_true_depth_and_one_in_the_main_lobe_is_refused(lab):
    asked = form([20], nulls_deg=[-24.3], scan=(-28.3, 31.7, 2))
    predicted = lab.post("preview", asked)
    lab.do("measure", asked)
    true_db = true_null_db(lab, 20, -24.3)
    assert true_db < -35
    assert predicted["null_db"] == pytest.approx([true_db], abs=0.5)
    (cell,) = dict(predicted["figures"])["Null at −24.3° (dB)"]
    assert float(cell.replace("−", "-")) == pytest.approx(true_db, abs=0.5)
    refused = lab.client.post("/api/preview", json=form([20], nulls_deg=[21]))
    assert (refused.status_code, "nearest" in refused.text) == (400, True)


def test_the_figures_are_the_reports_and_say_what_a_scan_misses(lab):
    lab.do("measure", form(scan=(-46, 16, 2)))
    overlay = lab.get("overlay")
    reported = figure_columns(summarise(open_run(lab.folder / "run-001.ttd")).beam)
    assert {"Subband": ["1", "2", "3"]} | dict(overlay["figures"]) == reported
    assert ["not measured" in cell for cell in reported["Beamwidth (°)"]] == [False, False, True]
    assert any("misses the beam" in note for note in overlay["notes"])


def test_each_subband_is_shown_and_scanned_at_its_users_elevation(make_lab):
    lab = make_lab(profile="mwa-tile", points=11)
    asked = form([0, 0], elevations_deg=[10, 15], method="refined", scan=(-60, 60, 6))
    predicted = lab.post("preview", asked)
    assert "--scan-elevation 10,15" in predicted["commands"]["measure"]
    lab.do("measure", asked)
    overlay = lab.get("overlay")
    assert overlay["sweeps"] == 42
    at_scanned = np.array(predicted["cuts_db"])[:, 60:301:12]
    is_lobe = at_scanned > 0
    assert np.array(overlay["cuts_db"])[is_lobe] == pytest.approx(at_scanned[is_lobe], abs=0.4)
    assert not any("not measured" in cell for cell in dict(overlay["figures"])["Beamwidth (°)"])


def test_a_scan_that_cannot_tilt_is_not_painted_as_the_raised_beam(make_lab):
    lab = make_lab(profile="mwa-tile", points=11, settings={"positioner": {"elevation": None}})
    assert not lab.get("bench")["can_tilt"]
    lab.do("measure", form([0], elevations_deg=[40], scan=(-10, 10, 10)))
    overlay = lab.get("overlay")
    assert (overlay["cuts_db"], overlay["gain_db"]) == ([[None] * 3], [None])
    assert "40° of elevation" in overlay["notes"][0]


@needs_libiio
def test_sweeping_the_beam_traces_the_pattern_of_the_beam_at_the_probe(make_lab):
    lab = make_lab(profile="adi-phaser", positioner=None)
    described = lab.get("bench")
    assert (described["sweeps_beam"], described["has_delays"]) == (True, False)
    state = lab.do(
        "measure", form([30], method="phase-only", scan=(-40, 40, 4)) | {"sweep_beam": True}
    )
    assert state["board"] == {"holds": "sweep"}
    assert "RF is off" not in state["job"]["message"]  # the source runs by itself
    overlay, at_probe = lab.get("overlay"), form([0], method="phase-only")
    assert overlay["key"] == lab.do("apply", at_probe)["board"]["key"]
    true_db = lab.true_gain_db(overlay["angles_deg"], overlay["frequency_hz"])
    assert map_db(lab, overlay)[true_db > 0] == pytest.approx(true_db[true_db > 0], abs=0.5)


@posix
@pytest.mark.parametrize(
    ("profile", "beam"),
    [
        ("ttd16-28ghz", {"angles_deg": [30, -20], "assign": "best", "focus_m": 0.25}),
        ("xband8-adar", {"angles_deg": [10], "taper": "taylor", "method": "refined"}),
        (
            "mwa-tile",
            {
                "angles_deg": [20],
                "elevations_deg": [-10],
                "nulls_deg": [-30],
                "null_elevations_deg": [15],
            },
        ),
    ],
)
def test_the_command_line_carries_every_option(make_lab, ttdctl, profile, beam):
    lab = make_lab(profile=profile)
    command = lab.post("preview", {"beam": beam})["commands"]["apply"]
    lab.do("apply", {"beam": beam})
    applied = latched(lab)
    lab.do("apply", form(beam["angles_deg"]))
    assert latched(lab) != applied
    lab.bench.close()
    assert ttdctl(*words(command)).status == 0
    assert latched(lab) == applied


@posix
def test_tune_deepens_a_null_and_its_codes_serve_the_other_buttons(make_lab, ttdctl):
    lab = make_lab(impairments=Impairments.typical(), points=15)
    asked = form([20], nulls_deg=[-24])
    lab.do("apply", asked)
    before_db = true_null_db(lab, 20, -24)
    state = lab.do("tune", asked)
    tuned, tuned_db, codes = {"beam": state["tuned"][0]}, true_null_db(lab, 20, -24), latched(lab)
    assert tuned_db < before_db - 15
    assert state["job"]["resume_command"] is None
    shown = lab.post("preview", tuned)
    assert shown["key"] == state["board"]["key"]
    assert shown["tuned"]["null_db"] == pytest.approx([tuned_db], abs=4)

    lab.do("measure", tuned | {"scan": {"first_deg": -24, "last_deg": 30, "step_deg": 2}})
    assert latched(lab) == codes
    assert lab.get("overlay")["null_db"] == pytest.approx(shown["tuned"]["null_db"], abs=1)
    for other in ({"angles_deg": [21]}, {"tuned": "../bench.yaml"}):
        lab.do("apply", {"beam": tuned["beam"] | other}, "refused")

    with lab.held_after(3):
        lab.post("tune", tuned)
        wait_until(lambda: lab.get("state")["job"]["done"])
        lab.post("stop")
    resume = lab.finish()["job"]["resume_command"]
    assert not lab.rf_on
    lab.bench.close()
    assert ttdctl(*words(resume)).status == 0
    assert (lab.folder / "beam-002.json").is_file()
    assert ttdctl(*words(shown["commands"]["apply"])).status == 0
    assert latched(lab) == codes


def test_a_calibration_that_needs_few_sweeps_is_not_shown_as_unfinished(make_lab):
    state = make_lab(points=101, positioner=None).do("calibrate", form(recipe="fast"))
    assert state["job"]["resume_command"] is None
    assert state["job"]["done"] == state["job"]["total"] <= 88  # 80, and a tenth for checks
    assert dict(state["saved"])["cal-001.ttd"].endswith("sweeps")
