"""The MilliBox driver. Its packets are dynamixel-sdk's, and the simulator parses them itself."""

import struct
import threading

import pytest

from tests.instruments.rigs import PositionerRig
from ttdctl.errors import HardwareError, RequestError, StoppedError
from ttdctl.wire.recording import Recorder, Replayer

pytest.importorskip("dynamixel_sdk", reason="dynamixel-sdk is not installed")

TILTING = {"mount": "el/az", "elevation": {"min": -90, "max": 90}, "timeout": 0.2, "settle": 0}


def register(rig, motor, address):
    return struct.unpack_from("<i", rig.device.servos[motor].table, address)[0]


def writes(rig):
    """Each write as (motor, address)."""
    packets = [data for way, data in rig.servers["positioner"].log if way == "request"]
    return {(each[4], each[8] + 256 * each[9]) for each in packets if each[7] == 3}


def test_it_writes_only_speed_and_goal_by_the_vendors_formula():
    with PositionerRig("millibox") as rig:
        table = rig.open(**TILTING)
        assert table.read_axes() == (0, 0)
        assert not writes(rig)
        assert table.move_axes((-45, 22.5)) == (-45, 22.5)
        assert (register(rig, 1, 116), register(rig, 2, 116)) == (2048 - 2560, 2048 + 256)
        assert (register(rig, 1, 112), register(rig, 2, 112)) == (36, 7)  # 10°/s
        assert writes(rig) == {(1, 112), (1, 116), (2, 112), (2, 116)}


def test_the_gim04_base_at_a_count_that_looks_like_a_header():
    with PositionerRig("millibox") as rig:
        rig.device.fit_gim04_base()
        angle_deg = -0x20001 / 3375  # FF FF FD FF on the wire
        assert rig.open().move_to(angle_deg) == pytest.approx(angle_deg)
        assert register(rig, 1, 116 + 448) == -0x20001


def test_stop_holds_it_where_it_is_with_torque_on():
    with PositionerRig("millibox", speed_deg_per_s=0.01) as rig:
        table, stop = rig.open(**TILTING | {"timeout": 5}), threading.Event()
        threading.Timer(0.1, stop.set).start()
        with pytest.raises(StoppedError):
            table.move_axes((90, 45), stop)
        assert not rig.table.is_moving
        assert all(servo.has_torque for servo in rig.device.servos.values())


def test_after_a_power_cut_it_moves_only_from_zero_on_the_users_word():
    with PositionerRig("millibox") as rig:
        table = rig.open(**TILTING)
        table.move_to(100)
        rig.faults.inject("reboot")
        with pytest.raises(HardwareError, match="torque is off.*at_zero=True"):
            table.move_to(110)
        table.confirm_at_zero()
        with pytest.raises(RequestError, match="reads 28°"):
            table.move_to(110)
        rig.table.move_to(1)
        rig.device.power_cycle()
        table.confirm_at_zero()
        assert table.move_to(45) == 45 == rig.table.angle_deg
        assert all(servo.has_torque for servo in rig.device.servos.values())


@pytest.mark.parametrize(
    ("motor", "address", "message"), [(2, 11, "multi-turn"), (3, 10, "mirror motor 2")]
)
def test_a_gimbal_that_is_not_set_up_is_left_alone(motor, address, message):
    with PositionerRig("millibox") as rig:
        rig.device.servos[motor].table[address] = 0
        with pytest.raises(HardwareError, match=message):
            rig.open(**TILTING).move_to(10)
        assert not writes(rig)


def test_a_gim01_has_no_third_motor():
    with PositionerRig("millibox") as rig:
        del rig.device.servos[3]
        assert rig.open(**TILTING | {"timeout": 0.1}).move_axes((0, 45)) == (0, 45)


def test_an_overload_is_reported():
    with PositionerRig("millibox") as rig:
        table = rig.open()
        rig.device.servos[1].has_alert = True
        with pytest.raises(HardwareError, match="overload"):
            table.move_to(10)


@pytest.mark.parametrize("fault", ["junk_byte", "lost_byte", "dropped_socket"])
@pytest.mark.parametrize("direction", ["request", "reply"])
def test_a_damaged_packet_is_sent_again(fault, direction):
    with PositionerRig("millibox") as rig:
        table = rig.open(timeout=0.1, settle=0)
        rig.faults.inject(fault, after=6, direction=direction, position=10)
        assert table.move_to(45) == 45 == rig.table.angle_deg
        assert not rig.faults.pending


def test_a_recording_replays(tmp_path):
    with PositionerRig("millibox") as rig:
        for make in (lambda path: Recorder(path, overwrite=False), Replayer):
            table = rig.open(tap := make(tmp_path / "wire"))
            assert table.move_to(45) == 45
            table.close()
            tap.close()
