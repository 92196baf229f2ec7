"""Each user's SNR and throughput on the page, and tracking, against the simulator's truth."""

import numpy as np
import pytest

from tests.web.served import form, wait_until, words
from ttdctl import Impairments, SimProbe
from ttdctl.cli.app import main

USERS_DEG, SNRS_DB = [-30, 40], [0, 12]


def true_bits_per_s_hz(lab, subbands=(0, 1)):
    edges_hz = np.linspace(lab.bench.band.low_hz, lab.bench.band.high_hz, 3)
    return [
        lab.sim.true_bits_per_s_hz(*edges_hz[subband : subband + 2], angle_deg, snr_db)
        for subband, angle_deg, snr_db in zip(subbands, USERS_DEG, SNRS_DB, strict=True)
    ]


def column(users, name):
    return [user[name] for user in users]


@pytest.mark.parametrize("route", ["measure", "link"])
def test_sweeps_give_each_user_its_true_rate_on_a_half_dead_board(make_lab, route):
    probes = {"probes": USERS_DEG} if route == "link" else {}
    lab = make_lab(impairments=Impairments(dead=range(0, 16, 2)), **probes)
    asked = form(USERS_DEG, scan=(-30, 40, 70), snr_db=SNRS_DB)
    assert lab.post("preview", asked)["links"]["swept"] is None
    lab.do(route, asked)
    table = lab.post("preview", asked)["links"]
    swept = column(table["swept"], "bits_per_s_hz")
    assert swept == pytest.approx(true_bits_per_s_hz(lab), abs=0.05)
    assert (np.array(swept) < np.array(column(table["predicted"], "bits_per_s_hz")) - 1).all()
    assert not lab.rf_on
    louder = lab.post("preview", form(USERS_DEG, snr_db=[3, 12]))["links"]["swept"]
    assert louder[0]["snr_db"] - table["swept"][0]["snr_db"] == pytest.approx(3, abs=0.01)
    assert lab.post("preview", form([-30, 41], snr_db=SNRS_DB))["links"]["swept"] is None


def test_a_scan_that_reaches_no_user_gives_no_swept_figures(make_lab):
    lab = make_lab(points=5, profile="ku8-delay")
    asked = form(USERS_DEG, scan=(5, 6, 1))
    lab.do("measure", asked)
    assert lab.post("preview", asked)["links"]["swept"] is None


def test_fair_subbands_give_the_weak_user_more_and_send_nothing(lab):
    asked = form(USERS_DEG, snr_db=[-10, 10])
    edges_hz = lab.post("fair-edges", asked)["edges_hz"]
    fair = form(USERS_DEG, snr_db=[-10, 10], edges_hz=edges_hz)
    share = (edges_hz[0] - lab.bench.band.low_hz) / lab.bench.band.width_hz
    weak, strong = column(lab.post("preview", fair)["links"]["predicted"], "bits_per_s_hz")
    assert share > 0.7
    assert share * weak == pytest.approx((1 - share) * strong, rel=0.1)
    assert lab.is_untouched


def test_the_command_lines_of_link_and_track_run(lab, capsys):
    asked = form(USERS_DEG, snr_db=SNRS_DB) | {"track_sweeps": 8}
    commands = lab.post("preview", asked)["commands"]
    lab.folder.mkdir()
    for name in ("link", "track"):
        assert main([*words(commands[name]), "--overwrite"]) == 0, capsys.readouterr().err
    assert "link" not in lab.post("preview", form([-40, 40], method="rainbow"))["commands"]


def test_a_track_shows_the_true_angles_and_stops_with_rf_off(make_lab):
    lab = make_lab(probes=[SimProbe(-30, deg_per_sweep=0.5), 40])
    lab.post("track", form(USERS_DEG[::-1], snr_db=SNRS_DB[::-1]))  # not in the probes' order
    wait_until(lambda: (lab.get("state")["tracking"] or {"sweep": 0})["sweep"] > 10)
    lab.post("stop")
    state = lab.finish()
    shown = state["tracking"]
    assert (state["job"]["status"], lab.rf_on) == ("stopped", False)
    true_deg = lab.sim.true_probe_angles_deg(shown["sweep"])
    assert column(shown["users"], "angle_deg") == pytest.approx(true_deg, abs=1.5)
    for user, snr_db in zip(shown["users"], SNRS_DB, strict=True):
        assert snr_db + 8 < user["snr_db"] < snr_db + 12.05
    assert state["interrupted"][0]["command"].endswith("--resume")


def test_a_user_whose_cable_is_off_is_lost_and_has_no_throughput(make_lab):
    lab = make_lab(
        probes=[-30, SimProbe(40, signal_lost=(7, 999))], impairments=Impairments(snr_db=20)
    )
    state = lab.do("track", form() | {"track_sweeps": 14}, "failed")
    heard, lost = state["tracking"]["users"]
    assert heard["throughput_mbps"] > 0
    assert (lost["state"], lost["angle_deg"], lost["throughput_mbps"]) == ("lost", None, None)
    assert "User 2 is lost" in state["job"]["message"]
    assert not lab.rf_on
