"""The simulator's modes: their own errors, their direction, polarisation and absolute levels."""

import numpy as np
import pytest

from tests.conftest import CHECKOUT
from ttdctl import Bench, Impairments, Profile, SimBench, load_profile
from ttdctl.errors import RequestError
from ttdctl.model.codes import Codes
from ttdctl.sim.physics import Physics

PANEL = load_profile(CHECKOUT / "tests/formats/profile-v4.yaml")
ALL_ON, TONE_HZ = Codes.zeros(8), [29e9]


def weights(physics, mode):
    physics.enter(mode)
    return physics.weights(ALL_ON, TONE_HZ)[:, 0]


def test_each_mode_has_its_own_errors_whichever_the_board_starts_in():
    first, second = (Physics(PANEL.in_mode(m), Impairments.typical()) for m in ("rx-h", "tx-v"))
    assert np.abs(weights(first, "rx-h") - weights(first, "rx-v")).mean() > 0.1
    np.testing.assert_array_equal(weights(first, "tx-h"), weights(second, "tx-h"))


def test_a_fault_of_one_mode_leaves_the_others_alone():
    errors = Impairments(weak_db={1: 6}, in_mode={"tx-h": {"dead": [2], "board_gain_db": 20}})
    physics = Physics(PANEL, errors)
    assert np.abs(weights(physics, "tx-h")[:3]) == pytest.approx([10, 5.01, 0], abs=0.01)
    assert np.abs(weights(physics, "rx-h")[:3]) == pytest.approx([1, 0.501, 1], abs=0.01)


@pytest.mark.parametrize(
    ("in_mode", "message"),
    [({"tx": {}}, "no mode 'tx'"), ({"tx-h": {"mirrored": True}}, "All modes share")],
)
def test_faults_that_no_mode_can_have_are_refused(in_mode, message):
    with pytest.raises(RequestError, match=message):
        Physics(PANEL, Impairments(in_mode=in_mode))


@pytest.mark.parametrize(("roll_deg", "level_db"), [(90, 0), (45, -3), (30, -5.98), (0, -25)])
def test_a_rolled_probe_follows_the_cosine_law_down_to_the_leak(roll_deg, level_db):
    errors = Impairments(snr_db=200, cross_polar_db=-25)
    physics = Physics(PANEL.in_mode("rx-v"), errors, probe_roll_deg=lambda: roll_deg)
    field = np.abs(physics.s21(ALL_ON, TONE_HZ)[0]) / 8
    assert 20 * np.log10(field) + 45 == pytest.approx(level_db, abs=0.02)


def test_sixteen_elements_of_10_dbm_and_5_dbi_have_an_eirp_of_39_dbm():
    with SimBench(analyzer=None, positioner=None) as sim, Bench.on(sim) as bench:
        bench.apply(Codes.zeros(16))
        eirp_dbm = sim.true_eirp_dbm([28e9], 0, power_dbm=10 + 10 * np.log10(16))
    assert eirp_dbm == pytest.approx([39.08], abs=0.01)


@pytest.mark.parametrize(("mode", "parameter"), [("rx-h", "S21"), ("tx-h", "S12")])
def test_the_wrong_direction_gives_no_signal(mode, parameter):
    settings = {"modes": {mode: {"analyzer": {"parameter": parameter}}}}
    with (
        SimBench(PANEL, points=11, positioner=None, settings=settings) as sim,
        Bench.on(sim, mode=mode) as bench,
    ):
        bench.steer(angles_deg=[0])
        assert np.abs(bench.sweep().values).max() < 1e-4  # one element gives 5.6e-3


def test_a_horn_works_both_ways(tmp_path):
    with SimBench(PANEL, points=11, positioner=None, horn_dbi=20) as sim:
        levels = []
        for mode in ("rx-h", "tx-h"):
            with Bench.on(sim, mode=mode) as bench:
                levels.append(np.abs(bench.measure_horn(tmp_path / f"{mode}.ttd").values).mean())
    assert levels[0] == pytest.approx(levels[1], rel=0.01)


def test_each_mode_warms_with_its_own_delay_lines():
    modes = {
        name: {"direction": "receive", "stages": {"delay": {"bits": bits, "step": "10 ps"}}}
        for name, bits in (("short", 2), ("long", 5))
    }
    board = {"name": "two", "geometry": {"elements": 8}, "band": {"min": "27 GHz", "max": "31 GHz"}}
    profile = Profile.from_dict(
        board | {"version": 4, "controller": {"kind": "python"}, "modes": modes}
    )
    found = []
    for first in modes:
        physics = Physics(profile.in_mode(first), Impairments.typical())
        physics.temperature_c = 65
        physics.enter("long")
        found.append(physics.weights(ALL_ON.replace(delay=np.full(8, 20)), TONE_HZ))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("lapse", ["none", "power cycle", "another mode's bias"])
def test_a_serial_board_needs_the_bias_of_its_mode_since_power_up(lapse):
    transmit = {
        name: {"send": f"{name} {{mode}}\n" if name == "bias" else f"{name}\n", "reply": "OK"}
        for name in ("bias", "enter", "leave")
    }
    settings = {"controller": {"transmit": transmit}}
    with SimBench(PANEL, controller="serial", settings=settings) as sim:
        firmware = sim.servers["controller"].device
        firmware.receive(b"bias tx-v\n" if lapse == "another mode's bias" else b"bias tx-h\n")
        if lapse == "power cycle":
            sim.board.power_cycle()
        firmware.receive(b"MODE tx-h\nenter\n")
        assert sim.board.is_transmitting
        assert bool(sim.board.damage) == (lapse != "none")
