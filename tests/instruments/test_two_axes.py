"""Directions, the two kinds of mount, and each controller's second axis."""

import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.instruments.rigs import PositionerRig
from ttdctl import Bench, SimBench
from ttdctl.direction import Direction, from_axes, to_axes
from ttdctl.errors import HardwareError, RequestError, StoppedError
from ttdctl.instruments.mount import Mount
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.profiles import Profile, load_profile
from ttdctl.sim.positioners import KINDS

AZ_OVER_EL, EL_OVER_AZ = "azimuth over elevation", "elevation over azimuth"
TILTING = {"mount": AZ_OVER_EL, "elevation": {"min": -45, "max": 45}}


def mount_of(sim):
    settings = PositionerSettings.model_validate(sim.document()["positioner"])
    return Mount(make_positioner(settings), settings, sim.document()["probe"]["angle"])


def test_elevation_over_azimuth_by_hand():
    """A = 30° and E = 60° give u = 1/2, v = 3/4 and w = √3/4."""
    azimuth_deg, elevation_deg = from_axes(30, 60, EL_OVER_AZ)
    assert math.tan(math.radians(azimuth_deg)) == pytest.approx(2 / math.sqrt(3))
    assert math.sin(math.radians(elevation_deg)) == pytest.approx(3 / 4)


@given(st.floats(-400, 400), st.floats(-89, 89), st.sampled_from([AZ_OVER_EL, EL_OVER_AZ]))
def test_axes_and_directions_undo_each_other_all_the_way_round(azimuth, elevation, stacking):
    axes_deg = to_axes(Direction(azimuth, elevation), stacking)
    assert from_axes(*axes_deg, stacking) == pytest.approx((azimuth, elevation), abs=1e-6)
    assert abs(axes_deg[0] - azimuth) <= 90
    assert abs(axes_deg[1]) <= 90 + 1e-6 or abs(elevation) < 1e-3


@pytest.mark.parametrize("stacking", [AZ_OVER_EL, EL_OVER_AZ])
def test_a_beam_is_found_where_it_was_sent(stacking):
    """The simulator rotates the array by matrices of its own."""
    wrong = EL_OVER_AZ if stacking == AZ_OVER_EL else AZ_OVER_EL
    geometry = {"rows": 4, "columns": 4}
    panel = Profile.from_document(load_profile("ttd16-28ghz").document | {"geometry": geometry})
    levels = []
    for stated in (stacking, wrong):
        options = {"mount": stacking, "settings": {"positioner": {"mount": stated}}}
        with SimBench(panel, probe_angle_deg=5, **options) as sim, Bench.on(sim) as bench:
            bench.steer(angles_deg=[40], elevations_deg=[35])
            mount = mount_of(sim)
            assert mount.move_to(Direction(40, 35)) == pytest.approx((40, 35), abs=0.01)
            mount.close()
            in_phase = np.abs(sim.true_weights([bench.band.center_hz])).sum()
            element = math.sqrt(math.cos(math.radians(40)) * math.cos(math.radians(35)))
            s21 = sim.s21(np.array([bench.band.center_hz]))[0]
            levels.append(20 * math.log10(abs(s21) / in_phase / element) + 45)
    assert levels[0] == pytest.approx(0, abs=0.1)
    assert levels[1] < -0.5


@pytest.mark.parametrize("kind", KINDS)
def test_every_simulated_bench_scans_elevation(kind):
    with SimBench(positioner=kind) as sim:
        mount = mount_of(sim)
        for direction in (Direction(20, -10), Direction(20, 15), Direction(-170, 15)):
            assert mount.move_to(direction) == pytest.approx(direction, abs=0.05)
            assert mount.position() == pytest.approx(direction, abs=0.05)
            truth_deg = [shaft.angle_deg for shaft in sim.turntable.shafts]
            assert truth_deg == pytest.approx(direction, abs=0.05)
        mount.close()


@pytest.mark.parametrize("kind", ["rotctld", "grbl", "esp"])
def test_elevation_has_its_own_scale_and_is_waited_for_and_halted(kind):
    with PositionerRig(kind, speed_deg_per_s=200) as rig:
        elevation = {"min": -45, "max": 45, "zero": 45, "direction": -1}
        table = rig.open(mount=AZ_OVER_EL, elevation=elevation, timeout=0.2, settle=0.05)
        assert table.move_axes((0, 25)) == (0, 25)
        assert (rig.table.tilt.angle_deg, rig.table.is_moving) == (20, False)
        rig.faults.inject("stall", after=1)
        with pytest.raises(HardwareError, match=r"stalled at 0° \(elevation 15°\)"):
            table.move_axes((0, 5))
        assert not rig.table.is_moving


def test_an_elevation_past_the_limits_sends_nothing():
    with PositionerRig() as rig:
        with pytest.raises(RequestError, match="elevation travel, -45° to 45°"):
            rig.make(**TILTING).move_axes((0, 46))
        assert not rig.sent("positioner")


@pytest.mark.parametrize("kind", ["rotctld", "grbl", "esp"])
def test_staying_put_commands_no_move_unless_the_table_was_disturbed(kind):
    with PositionerRig(kind) as rig:
        table = rig.open(**TILTING)
        table.move_axes((12, 7))
        commands = rig.sent("positioner").count("12.00")
        assert table.move_axes((12, 7)) == (12, 7)
        assert rig.sent("positioner").count("12.00") == commands == 1
        rig.table.tilt.move_to(9)
        assert table.move_axes((12, 7)) == (12, 7)
        assert rig.table.tilt.angle_deg == 7


def test_grbl_must_home_both_axes():
    tilting = {"mount": AZ_OVER_EL, "elevation": {"min": -45, "max": 45, "zero": -50}}
    with PositionerRig("grbl") as rig:
        rig.device.settings[22], rig.device.homes_z_first = 1, False
        table = rig.open(home=True, zero=-100, **tilting)
        with pytest.raises(HardwareError, match="homed only one"):
            table.move_axes((10, 20))
        rig.device.tilt_switch_deg = 50
        assert table.move_axes((10, 20)) == (10, 20) == (10, rig.table.tilt.angle_deg)


def test_a_driver_with_one_axis_refuses_elevation():
    with pytest.raises(RequestError, match="acme positioner has one axis"):
        Mount(object(), PositionerSettings(kind="acme", **TILTING))
    with pytest.raises(RequestError, match="no elevation axis.*add `elevation`"):
        Mount(object(), PositionerSettings(kind="acme")).check(Direction(0, 5))


@pytest.mark.parametrize("typed", ["Az/El", "az-over-el", "Azimuth over Elevation"])
def test_a_mount_as_people_type_it(typed):
    assert PositionerSettings(kind="grbl", **TILTING | {"mount": typed}).mount == AZ_OVER_EL


def test_two_axes_need_a_mount_and_an_axis_each():
    with pytest.raises(ValidationError, match="add `mount"):
        PositionerSettings(kind="grbl", elevation=TILTING["elevation"])
    with pytest.raises(RequestError, match="both on axis Y"):
        make_positioner(PositionerSettings(kind="grbl", port="COM5", axis="y", **TILTING))


def test_the_simulators_clock_counts_what_nobody_waits_for():
    pace = {"turntable_deg_per_s": 0.1, "settle_s": 500, "sweep_time_s": 20, "real_time": False}
    with SimBench(points=3, **pace) as sim, Bench.on(sim) as bench:
        mount = mount_of(sim)
        for direction in (Direction(30, 10), Direction(30, 10), Direction(30, -10)):
            mount.move_to(direction)
            bench.sweep()
        mount.close()
        assert sim.clock.elapsed_s == pytest.approx((300 + 500) + (200 + 500) + 3 * 20)


@pytest.mark.parametrize(
    ("changes", "name"), [({"mount": EL_OVER_AZ}, "mount"), ({"elevation": {"zero": 3}}, "zero")]
)
def test_a_run_does_not_resume_on_another_mount_or_elevation_scale(changes, name, tmp_path):
    stop = threading.Event()
    job = {"angles_deg": [0], "scan_deg": [0, 10], "scan_elevation_deg": [0, 10]}
    with Bench.simulated(points=3) as bench, pytest.raises(StoppedError):
        bench.measure(tmp_path / "run.ttd", **job, stop=stop, progress=lambda _: stop.set())
    with (
        Bench.simulated(points=3, settings={"positioner": changes}) as bench,
        pytest.raises(RequestError, match=f"another .*`{name}`"),
    ):
        bench.measure(tmp_path / "run.ttd", **job, resume=True)
