"""Positioners whose commands are in the bench file."""

import re
import threading
from pathlib import Path

import pytest
import yaml

from tests.instruments.rigs import PositionerRig
from tests.ota.calibration.rig import variant
from ttdctl import Bench, SimBench
from ttdctl.errors import HardwareError, RequestError, StoppedError
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.sim.positioners.controller import MotionController

pytestmark = pytest.mark.filterwarnings("ignore:.*zero is wherever")
both = pytest.mark.parametrize("kind", ["velmex", "diamond"])
BLIND = ("position", "position_after")
MANUAL = Path(__file__).parents[2] / "docs/hardware/positioners.md"


def table_on(rig, *, without=(), **changes):
    """Open the simulated controller with the manual's own example, less some commands."""
    blocks = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    example = yaml.safe_load(next(block for block in blocks if rig.kind in block.lower()))
    for key in without:
        del example["positioner"]["commands"][key]
    port = {"port": f"socket://127.0.0.1:{rig.port}", "settle": 0}
    table = make_positioner(PositionerSettings(**example["positioner"] | port | changes))
    rig.callback(table.close)
    table.open()
    return table


def test_velmex_clears_its_program_and_never_gets_minus_zero():
    with PositionerRig("velmex") as rig:
        table = table_on(rig)
        assert table.move_axes((12.344, -5)) == (12.34, -5)
        assert table.move_axes((-0.001, -5)) == (0, -5)
        assert (rig.table.angle_deg, rig.table.tilt.angle_deg) == (0, -5)
        assert re.sub("[XY]", "", rig.sent("positioner")) == ("FC,IA1M1234,RC,IA2M-500,RC,IA1M0,R")


@pytest.mark.parametrize("without", [(), BLIND])
def test_diamonds_relative_moves_gather_no_error(without):
    with PositionerRig("diamond") as rig:
        table = table_on(rig, without=without)
        for step in range(1, 51):
            table.move_to(step * 0.1045)  # 33.44 steps each
        assert rig.table.angle_deg == pytest.approx(5.225, abs=1e-9)
        assert "X0RN+33\r" in rig.sent("positioner")
        assert "X0RN+34\r" in rig.sent("positioner")


@both
def test_a_slow_table_is_waited_for(kind):
    with PositionerRig(kind, speed_deg_per_s=20) as rig:
        assert table_on(rig, timeout=0.2).move_to(6) == 6
        assert (rig.table.angle_deg, rig.table.is_moving) == (6, False)


@pytest.mark.parametrize(("kind", "without"), [("velmex", ()), ("diamond", ()), ("diamond", BLIND)])
def test_stop_halts_it_and_only_one_that_reads_its_position_goes_on(kind, without):
    with PositionerRig(kind, speed_deg_per_s=2) as rig:
        table, stop = table_on(rig, without=without), threading.Event()
        threading.Timer(0.1, stop.set).start()
        with pytest.raises(StoppedError):
            table.move_to(90, stop)
        assert not (rig.table.is_moving)
        assert not (table.may_be_moving)
        rig.table.speed_deg_per_s = None
        if without:
            with pytest.raises(HardwareError, match="cut short.*at_zero=True"):
                table.move_to(10)
            rig.table.move_to(0)
            table.confirm_at_zero()
        assert table.move_to(10) == 10
        assert rig.table.angle_deg == pytest.approx(10, abs=0.5 / 320)  # it stopped between steps


@both
def test_a_stall_is_halted(kind):
    with PositionerRig(kind) as rig:
        table = table_on(rig, timeout=0.2, speed=100)
        rig.faults.inject("stall")
        with pytest.raises(HardwareError, match="stalled"):
            table.move_to(20)
        assert not rig.table.is_moving


def test_a_relative_move_whose_reply_is_lost_is_not_sent_twice():
    with PositionerRig("diamond") as rig:
        table = table_on(rig, without=BLIND, timeout=0.2)
        rig.faults.inject("dropped_socket", after=1, direction="reply")
        with pytest.raises(HardwareError, match="cut short"):
            table.move_to(10)
        assert rig.table.angle_deg == 10


def damage(rig, sent, received):
    """Change one message on its way to the controller, or its reply."""
    answer, left = rig.device.answer, [sent]

    def once(line):
        if line in left:
            return answer(left.pop() and received)
        reply = answer(line)
        return left.pop() and received if reply in left else reply

    rig.device.answer = once


def test_a_diamonds_damaged_move_is_seen():
    with PositionerRig("diamond") as rig:
        table = table_on(rig, timeout=0.2)
        damage(rig, "X0RN+3200", "X0RN+320")
        with pytest.raises(HardwareError, match="stalled at 1°"):
            table.move_to(10)
        assert table.move_to(-10) == -10 == rig.table.angle_deg


def test_a_relative_move_never_starts_from_a_misread_count():
    with PositionerRig("diamond") as rig:
        table = table_on(rig, timeout=0.2)
        table.move_to(-80)
        damage(rig, "x0>-25600\r\n", "x0>25600\r\n")
        assert table.move_to(-70) == -70 == rig.table.angle_deg
        assert re.findall(r"RN(\S+)", rig.sent("positioner")) == ["-25600", "+3200"]


def test_a_relative_move_is_not_added_to_one_under_way():
    with PositionerRig("diamond", speed_deg_per_s=30) as rig:
        table = table_on(rig, timeout=0.2)
        damage(rig, "x0b\r\n", "?\r\n")
        assert table.move_to(15) == 15 == pytest.approx(rig.table.angle_deg, abs=0.01)


def test_a_count_that_other_software_loaded_starts_no_move():
    with PositionerRig("diamond") as rig:
        rig.device.answer("X0A2000000000")
        with pytest.raises(HardwareError, match="more than a turn"):
            table_on(rig, without=["before"]).move_to(10)
        assert "RN" not in rig.sent("positioner")


def test_a_stray_line_does_not_swap_the_axes():
    with PositionerRig("velmex") as rig:
        table = table_on(rig, timeout=0.5)
        rig.faults.inject("junk_byte", after=5, direction="reply", position=4, value=13)
        assert table.move_axes((12, 7)) == (12, 7)


def test_a_limit_switch_ends_the_move():
    with PositionerRig("diamond") as rig:
        rig.device.limit_deg = 15
        with pytest.raises(HardwareError, match="limit switch .'x0L'"):
            table_on(rig).move_to(20)


@both
def test_a_table_that_was_switched_off_is_not_trusted(kind):
    with PositionerRig(kind) as rig:
        table = table_on(rig)
        table.move_to(10)
        rig.faults.inject("reboot")
        with pytest.raises(HardwareError, match="lost its position"):
            table.move_to(20)


@both
def test_a_scan_ends_at_zero(kind, tmp_path):
    board = variant(geometry={"elements": 4})
    with SimBench(board, points=3, positioner=kind) as sim, Bench.on(sim) as bench:
        run = bench.measure(tmp_path / "run.ttd", angles_deg=[0], scan_deg=[-10, 25])
        assert [sweep.angle_deg for sweep in run.sweeps] == [-10, 25]
        assert sim.turntable.angle_deg == 0


class Sketch(MotionController):
    """A home-made table that chats, and says when it is done."""

    def answer(self, line):
        if line.startswith("GO "):
            self.turn_to(float(line[3:]))
            return "moving\r\n\r\nDONE\r\n"
        return f"t=17 AZ= {self.turntable.angle_deg:.1f} EL=0\r\n" if line == "?" else "DONE\r\n"


@pytest.mark.parametrize("more", [{}, {"position": "?\n", "position_after": "AZ="}])
def test_a_home_made_table(more):
    with PositionerRig() as rig:
        port = rig.serve("sketch", Sketch(rig.table, rig.faults))
        commands = {"move": "GO {angle}\n", "arrived": "DONE", "stop": "!\n"} | more
        keys = {"port": f"socket://127.0.0.1:{port}", "steps_per_degree": None if more else 2}
        table = make_positioner(PositionerSettings(kind="serial", commands=commands, **keys))
        rig.callback(table.close)
        assert table.move_to(-12.5) == -12.5 == rig.table.angle_deg
        table.halt()


GOOD = {"move": "M{angle}\n", "position": "P\n", "stop": "S\n"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"move": "M\n"}, "needs `move` with"),
        ({"move": "M{angel}"}, "commands.move: there is no field .* 'angle'"),
        ({"move": "M{steps}"}, "needs `steps_per_degree`"),
        ({"stop": None}, "needs `stop`"),
        ({"stop": "S{angle}"}, "commands.stop: .* takes none"),
        ({"position": None}, "to tell when a move has ended"),
        ({"status": "V"}, "`status` and `still` together"),
    ],
)
def test_commands_that_cannot_work_are_refused(changes, message):
    with pytest.raises(RequestError, match=message):
        make_positioner(PositionerSettings(kind="serial", port="COM5", commands=GOOD | changes))


@pytest.mark.parametrize(("own", "missing"), [({}, "move"), ({"move": "E{angle}"}, "position")])
def test_elevation_cannot_use_the_commands_of_azimuth(own, missing):
    tilting = {"mount": "az/el", "elevation": {"min": 0, "max": 9, "commands": own}}
    with pytest.raises(RequestError, match=f"`{missing}`.* of its own"):
        make_positioner(PositionerSettings(kind="serial", port="COM5", commands=GOOD, **tilting))
