"""The simulated controllers answer as their documents say, with no driver in between."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners import make_positioner_device


def device(kind, **motion):
    return make_positioner_device(kind, Turntable(**motion), Faults())


@pytest.mark.parametrize(
    ("kind", "requests", "replies"),
    [
        ("rotctld", b"P 12.72 10\np\n", b"RPRT 0\n12.72\n10.00\n"),
        ("rotctld", b"P 451 0\nP 0 -1\nP x 0\n", b"RPRT -1\n" * 3),
        ("rotctld", b"nonsense\nP 10\n5\np\n", b"RPRT 0\n10.00\n5.00\n"),
        (
            "grbl",
            b"G1 X5\ng1 x5 f60\n?",
            b"error:22\r\nok\r\n<Idle|MPos:5.000,0.000,0.000|FS:0,0>\r\n",
        ),
        (
            "grbl",
            b"G91 G0 X5\nG0 X5\n!?",
            b"ok\r\nok\r\n<Hold:0|MPos:10.000,0.000,0.000|FS:0,0>\r\n",
        ),
        ("esp", b"1PA5\rTE?\r1MO;1PA5;1PR2\r1TP\r1MD?\r", b"113\r\n7.0000\r\n1\r\n"),
        ("esp", b"1XX\r4TP\rTE?\rTE?\rTE?\r", b"6\r\n9\r\n0\r\n"),
    ],
)
def test_transcripts(kind, requests, replies):
    assert device(kind).receive(requests) == replies


def test_grbl_says_ok_and_idle_before_a_move_starts_and_only_a_dwell_waits():
    grbl = device("grbl", start_delay_s=600)
    assert grbl.receive(b"G0 X5\nG4 P0.01\n?") == b"ok\r\n<Idle|MPos:0.000,0.000,0.000|FS:0,0>\r\n"
    grbl.turntable.stop()
    assert grbl.receive(b"") == b"ok\r\n"


def test_a_reset_in_motion_locks_grbl():
    grbl = device("grbl", speed_deg_per_s=0.01)
    assert grbl.receive(b"G0 X90\n\x18G0 X0\n").endswith(b"to unlock]\r\nerror:9\r\n")


@given(st.binary(max_size=30))
def test_no_input_breaks_a_controller(junk):
    assert device("grbl").receive(junk + b"?").endswith(b">\r\n")
    assert device("esp").receive(junk + b"\r1SN?\r").endswith(b"7\r\n")
    assert device("rotctld").receive(junk + b"\nx\nx\n_\n").endswith(b"rotator\n")


def test_the_table_starts_late_overshoots_and_comes_back(monkeypatch):
    now_s = 0.0
    monkeypatch.setattr("ttdctl.sim.motion.time", type("Clock", (), {"monotonic": lambda: now_s}))
    table = Turntable(10, start_delay_s=1, overshoot_deg=5)
    table.move_to(-20)
    seen = []
    for now_s in (0.5, 2, 3.5, 4):  # noqa: B007
        seen.append((table.angle_deg, table.is_moving))
    assert seen == [(0, True), (-10, True), (-25, True), (-20, False)]
