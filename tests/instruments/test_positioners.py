"""Every motorised positioner against its far end."""

import math
import threading

import pytest

from tests.instruments.rigs import PositionerRig, install_plug_in
from ttdctl import Bench, SimBench
from ttdctl.errors import HardwareError, LinkTimeoutError, RequestError, StoppedError, TtdWarning
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.wire.recording import Recorder, Replayer

every_kind = pytest.mark.parametrize("kind", ["rotctld", "grbl", "esp"])


def when_it_starts(rig, action):
    turn_to = rig.device.turn_to
    rig.device.turn_to = lambda target_deg: (turn_to(target_deg), action())


@every_kind
def test_a_scan_of_an_instant_table_never_sleeps(kind):
    class NeverWaited(threading.Event):
        def wait(self, timeout=None):
            pytest.fail(f"waited {timeout} s")

    with PositionerRig(kind) as rig:
        positioner = rig.open()
        for angle_deg in range(-60, 61, 2):
            assert positioner.move_to(angle_deg, NeverWaited()) == angle_deg == rig.table.angle_deg


@pytest.mark.parametrize(
    ("kind", "command"),
    [
        ("rotctld", "P 60.00 0.00\n"),
        ("grbl", "G90\nG1 X60.000 F600.000\n"),
        ("esp", "1PA60.0000\r"),
    ],
)
def test_zero_and_direction_turn_our_angle_into_the_scales(kind, command):
    with PositionerRig(kind) as rig:
        positioner = rig.open(zero=90, direction=-1)
        assert positioner.position_deg() == 90
        assert positioner.move_to(30) == 30
        assert rig.table.angle_deg == 60
        assert command in rig.sent("positioner")


@every_kind
@pytest.mark.parametrize("angle_deg", [45.01, -46, math.nan, math.inf])
def test_an_angle_past_the_limits_sends_nothing(kind, angle_deg):
    with PositionerRig(kind) as rig:
        with pytest.raises(RequestError, match="-45° to 45°.*`min` and `max`"):
            rig.make(min=-45, max=45).move_to(angle_deg)
        assert not rig.sent("positioner")


@every_kind
def test_a_table_that_starts_late_and_overshoots_is_at_rest_on_return(kind):
    """https://github.com/gnea/grbl/issues/1115"""
    with PositionerRig(kind, speed_deg_per_s=60, start_delay_s=0.15, overshoot_deg=3) as rig:
        assert rig.open().move_to(6) == 6
        assert not rig.table.is_moving
        assert rig.table.angle_deg == 6


@every_kind
def test_a_stall_is_reported_and_halted_and_the_next_move_works(kind):
    with PositionerRig(kind) as rig:
        positioner = rig.open(timeout=0.3)
        rig.faults.inject("stall", "positioner")
        with pytest.raises(HardwareError, match="stalled at 10°.*of 20°"):
            positioner.move_to(20)
        assert not rig.table.is_moving
        assert positioner.move_to(5) == 5 == rig.table.angle_deg


@every_kind
def test_stop_halts_a_move(kind):
    with PositionerRig(kind, speed_deg_per_s=0.5) as rig:
        stop = threading.Event()
        when_it_starts(rig, stop.set)
        with pytest.raises(StoppedError):
            rig.open().move_to(170, stop)
        assert not rig.table.is_moving


@every_kind
def test_ctrl_c_halts_a_move(kind, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ttdctl.instruments.positioners.arrival.Arrival.judge", interrupt)
    with PositionerRig(kind, speed_deg_per_s=0.5) as rig:
        with pytest.raises(KeyboardInterrupt):
            rig.open().move_to(170)
        assert not rig.table.is_moving


@every_kind
def test_a_stop_is_sent_even_when_no_reply_comes(kind):
    with PositionerRig(kind, speed_deg_per_s=0.5) as rig:
        positioner = rig.open(timeout=0.3)
        when_it_starts(rig, lambda: rig.faults.inject("silence", "positioner", direction="reply"))
        with pytest.warns(TtdWarning, match="Stop it by hand"), pytest.raises(LinkTimeoutError):
            positioner.move_to(170)
        assert not rig.table.is_moving


@every_kind
def test_a_table_that_runs_past_its_limits_is_halted(kind):
    with PositionerRig(kind) as rig:
        rig.device.turn_to = lambda target_deg: rig.table.move_to(10 * target_deg, stall=True)
        with pytest.raises(HardwareError, match="100°, outside its travel"):
            rig.open(min=-60, max=60).move_to(20)
        assert not rig.table.is_moving


@every_kind
@pytest.mark.parametrize("fault", ["dropped_socket", "junk_byte"])
def test_a_fault_on_the_link_is_recovered(kind, fault):
    with PositionerRig(kind) as rig:
        rig.device.restarts_on_opening = False  # as behind a network adapter
        positioner = rig.open()
        positioner.move_to(10)
        rig.faults.inject(fault, "positioner", after=2, direction="reply", position=1)
        assert positioner.move_to(20) == 20 == rig.table.angle_deg
        assert not rig.faults.pending


@every_kind
def test_a_recording_replays_without_the_table(kind, tmp_path):
    def session(tap):
        positioner = rig.open(tap)
        angle_deg = positioner.move_to(6)
        positioner.close()
        tap.close()
        return angle_deg

    with PositionerRig(kind, speed_deg_per_s=100) as rig:
        assert session(Recorder(tmp_path / "wire", overwrite=False)) == 6
    assert session(Replayer(tmp_path / "wire")) == 6


def test_the_controllers_own_refusal_is_passed_on():
    with PositionerRig("esp") as rig, pytest.raises(HardwareError, match="106 .at a travel limit"):
        rig.open(max=720).move_to(500)
    with PositionerRig("rotctld") as rig:
        table = rig.open()
        rig.device.elevation_range_deg = (10, 90)
        with pytest.raises(HardwareError, match="refused 'P 5.00 0.00'"):
            table.move_to(5)


def test_a_scan_beyond_rotctlds_range_is_refused_before_any_move(tmp_path):
    with SimBench("adi-stingray", controller="serial", points=3) as sim, Bench.on(sim) as bench:
        sim.servers["positioner"].device.elevation_range_deg = (0, 20)
        with pytest.raises(RequestError, match="elevation of 30°.* only 0° to 20°"):
            bench.measure(
                tmp_path / "run.ttd", angles_deg=[0], scan_deg=[0, 10], scan_elevation_deg=[0, 30]
            )
        assert not any(b"P " in data for _, data in sim.servers["positioner"].log)


@pytest.mark.parametrize("reply", ["", "RPRT -4\n"])
def test_a_server_that_does_not_state_its_range_is_still_driven(reply):
    with PositionerRig() as rig:
        answer = rig.device.answer
        rig.device.answer = lambda line: reply if "dump_state" in line else answer(line)
        assert rig.open(signed=True, timeout=0.3).move_to(-5) == -5


def test_rotctld_keeps_the_elevation():
    with PositionerRig() as rig:
        rig.table.tilt.move_to(12.5)
        rig.open().move_to(5)
        assert rig.table.tilt.angle_deg == 12.5


def test_an_esp_axis_in_other_units_is_reported():
    with PositionerRig("esp") as rig:
        rig.device.units = 2
        with pytest.warns(TtdWarning, match="not set to degrees"):
            rig.open()


class TestGrbl:
    @pytest.mark.parametrize("while_disconnected", [False, True])
    def test_a_restart_loses_the_position_and_nothing_more_moves(self, while_disconnected):
        with PositionerRig("grbl") as rig:
            positioner = rig.open()
            positioner.move_to(30)
            rig.faults.inject("reboot", "positioner")
            if while_disconnected:
                rig.faults.inject("dropped_socket", "positioner")
            for _ in range(2):
                with pytest.raises(HardwareError, match="lost its position"):
                    positioner.move_to(40)
            assert rig.table.angle_deg == 30

    def test_a_move_that_was_cut_off_does_not_run_as_a_shorter_one(self):
        with PositionerRig("grbl") as rig:
            rig.device.restarts_on_opening = False
            positioner, receive, visited = rig.open(), rig.device.receive, []
            positioner.move_to(100)

            def cut_once(data):
                if b"X120" in data:
                    rig.device.receive = receive
                    rig.faults.inject("dropped_socket", "positioner", direction="reply")
                    data = b"G1 X1?"
                return receive(data)

            rig.device.receive = cut_once
            when_it_starts(rig, lambda: visited.append(rig.table.angle_deg))
            assert positioner.move_to(120) == 120
            assert visited == [120]

    def test_an_alarm_is_explained(self):
        with PositionerRig("grbl") as rig:
            rig.device.settings[22] = 1
            with pytest.raises(HardwareError, match="locked by an alarm.*home: true"):
                rig.open().move_to(10)

    def test_homing_comes_once_before_the_first_move(self):
        with PositionerRig("grbl") as rig:
            rig.table.move_to(25)
            rig.device.settings[22], rig.device.homes_z_first = 1, False
            positioner = rig.open(home=True, zero=-100)
            assert "$H" not in rig.sent("positioner")
            for angle_deg in (10, 20):
                assert positioner.move_to(angle_deg) == angle_deg == rig.table.angle_deg
            assert rig.sent("positioner").count("$H") == 1

    def test_a_move_left_on_hold_is_dropped_and_not_resumed(self):
        with PositionerRig("grbl") as rig:
            rig.device.restarts_on_opening = False
            rig.device.receive(b"!G1 X90 F600\n")
            assert rig.open().move_to(10) == 10 == rig.table.angle_deg

    @pytest.mark.parametrize(
        "report",
        [
            b"<Idle|WPos:1.000,12.500,0.000|FS:0,0>\r\n",
            b"[MSG:Pgm End]\r\n<Idle|MPos:1.000,22.500,0.000|FS:0,0|WCO:0.000,10.000,0.000>\r\n",
        ],
    )
    def test_the_position_is_read_in_work_coordinates(self, report):
        with PositionerRig("grbl") as rig:
            rig.device.receive = lambda _data: report
            assert rig.open(axis="Y").position_deg() == 12.5

    def test_a_board_that_has_just_started_is_reported(self):
        with PositionerRig("grbl") as rig, pytest.warns(TtdWarning, match="zero is wherever"):
            rig.open()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "rotctl"}, "Did you mean 'rotctld'"),
        ({"kind": "rotctld"}, "needs the host and port"),
        ({"kind": "rotctld", "address": "host:99999"}, "needs the host and port"),
        ({"kind": "rotctld", "address": "host", "speed": 3}, "no use for `speed`"),
        ({"kind": "grbl"}, "needs `port`"),
        ({"kind": "grbl", "port": "COM5", "axis": "X\nG0"}, "no axis"),
        ({"kind": "esp", "port": "COM5", "axis": 4}, "no axis"),
        ({"kind": "manual", "port": "COM5"}, "no use for `port`"),
    ],
)
def test_settings_that_do_not_suit_the_kind_are_refused(keys, message):
    with pytest.raises(RequestError, match=message):
        make_positioner(PositionerSettings(**keys))


def test_another_package_adds_a_positioner(tmp_path, monkeypatch):
    install_plug_in("positioners", tmp_path, monkeypatch)
    settings = PositionerSettings(kind="acme", options={"slot": 1})
    assert make_positioner(settings, "tap") == (settings, "tap")
