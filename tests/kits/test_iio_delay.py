"""The delay chips behind their simulated Linux drivers, judged by what the chips latch."""

from pathlib import Path

import numpy as np
import pytest

from tests.conftest import needs_libiio
from tests.hal.wired import board_of, random_codes
from tests.kits.real_iiod import iiod, run_isolated
from ttdctl import Bench, SimBench
from ttdctl.errors import HardwareError, RequestError

pytestmark = needs_libiio


def simulated(chip):
    band = ("18 GHz", "21 GHz") if chip == "adar3000" else ("10 GHz", "11 GHz")
    profile = board_of({"chip": chip, "elements": "0-7"}, elements=8, band=band)
    return SimBench(profile, controller="iio-delay", analyzer=None, positioner=None)


def holds(sim, codes):
    _, delay, _, gain = sim.board.applied()
    return np.array_equal([delay, gain], [codes.delay, codes.gain])


@pytest.mark.parametrize("skips_first_state", [False, True])
@pytest.mark.parametrize("chip", ["adar4001", "adar4000-254ps", "adar3000"])
def test_steering_loading_selecting_and_stepping(chip, skips_first_state):
    with simulated(chip) as sim, Bench.on(sim) as bench:
        for model in sim.board.chips:
            model.skips_first_state = skips_first_state
        direct, *codebook = (random_codes(sim.profile, seed) for seed in range(4))
        bench.apply(direct)
        bench.load_codebook(codebook)
        assert holds(sim, direct)
        bench.select_beam(1)
        assert holds(sim, codebook[1])
        for index in (2, 0):
            assert bench.step_beam() == index
            assert holds(sim, codebook[index])
        bench.apply(direct)
        assert holds(sim, direct)
        assert not sim.board.complaints
        assert not sim.board.harm


@pytest.mark.parametrize("chip", ["adar4000", "adar3000"])
def test_chips_that_lost_power_and_too_many_beams_are_refused(chip):
    with simulated(chip) as sim, Bench.on(sim) as bench:
        codes = random_codes(sim.profile, 0)
        with pytest.raises(RequestError, match="1 to 64 beams, not 65"):
            bench.load_codebook([codes] * 65)
        bench.load_codebook([codes])
        sim.board.chips[1].power_up()
        with pytest.raises(HardwareError, match=r"chip 1 of .* does not answer"):
            bench.select_beam(0)


def test_the_commands_reach_a_board_and_refuse_another_kind(ttdctl):
    init, bench = ("init", "--controller", "iio-delay", "--profile"), ("--bench", "bench.yaml")
    assert "has adar1000" in ttdctl(*init, "xband8-adar").err
    with SimBench(profile="ku8-delay", controller="iio-delay") as sim:
        assert ttdctl(*init, "ku8-delay", "--port", sim.servers["controller"].uri).status == 0
        assert ttdctl("steer", "--angles", "30", *bench).status == 0
        steered = sim.board.applied().delay.tolist()
        assert abs(steered[7] - steered[0]) in (62, 63)  # 125 ps, in steps of 2 ps
        Path("beams.csv").write_text("angles_deg\n30\n0\n", encoding="utf-8")
        assert ttdctl("stored", "load", "beams.csv", *bench).status == 0
        assert ttdctl("stored", "select", "1", *bench).status == 0
        assert np.ptp(sim.board.applied().delay) == 0
        assert ttdctl("stored", "step", *bench).status == 0
        assert sim.board.applied().delay.tolist() == steered


def select_through_iiod(folder):
    sim = SimBench(profile="ku8-delay", controller="iio-delay", analyzer=None, positioner=None)
    with sim, iiod(sim.servers["controller"], 30431) as uri:
        controller = f"controller: {{kind: iio-delay, uri: '{uri}', labels: [adar4000]}}"
        (folder / "bench.yaml").write_text(f"profile: ku8-delay\n{controller}\n", encoding="utf-8")
        with Bench.open(folder / "bench.yaml") as bench:
            codebook = [random_codes(sim.profile, seed) for seed in range(2)]
            bench.load_codebook(codebook)
            bench.select_beam(1)
            assert holds(sim, codebook[1])


def test_libiios_own_daemon_carries_a_state_and_register_access(tmp_path):
    run_isolated(select_through_iiod, tmp_path)
