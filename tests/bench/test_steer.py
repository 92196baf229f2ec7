import numpy as np
import pytest

import ttdctl
from ttdctl import Bench, Codes, SimBench
from ttdctl.errors import HardwareError, RequestError, TtdWarning


def requests(sim, link):
    return [data for direction, data in sim.servers[link].log if direction == "request"]


def test_the_wire_carries_the_words_of_the_register_map(sim, bench):
    codes = Codes.zeros(16)
    bench.apply(codes.replace(phase=[16] + [0] * 15, delay=[25] + [0] * 14 + [1]))
    # Element 15 first. On, 90° and 100 ps is 90 19.
    assert sim.board.frames[-1] == ("main", 0, bytes.fromhex("8001" + "8000" * 14 + "9019"))


def test_the_beam_stays_on_the_board_and_only_the_bridge_is_used(sim):
    with Bench.on(sim) as bench:
        steering = bench.steer(angles_deg=[-30, 0, 40])
    assert Codes(*sim.board.applied()) == steering.codes
    assert not sim.servers["analyzer"].log
    assert not sim.servers["positioner"].log


def test_a_full_update_is_one_frame(sim, bench):
    bench.steer(angles_deg=[10])
    before = len(sim.board.frames)
    bench.steer(angles_deg=[-30, 0, 40])
    assert len(sim.board.frames) == before + 1


def test_a_sum_of_beams_can_be_steered(sim, bench):
    a, b = (ttdctl.design(bench.array, bench.band, sines=s) for s in ([0.2], [-0.4, 0.3]))
    bench.steer(a + b)
    weights = sim.true_weights([27.25e9, 28.75e9])
    paths = np.exp(-1j * np.pi * np.outer(range(16), [-0.2 * 27.25 / 28, 0.5 * 28.75 / 28]))
    assert np.abs((weights * paths).sum(axis=0)).min() > 15


@pytest.mark.parametrize(
    "wrong",
    [
        {"angles_deg": [0, 90.1]},
        {"angles_deg": [float("nan")]},
        {"sines": [1.5]},
        {"angles_deg": []},
        {"angles_deg": [0, 10], "shares": [0.5, 0.6]},
        {"angles_deg": [0], "method": "hbd"},
        {"angles_deg": [0], "taper": "taylor"},
        {"angles_deg": [0], "dead": [16]},
        {},
    ],
    ids=str,
)
def test_a_bad_request_is_a_value_error_and_sends_nothing(sim, bench, wrong, tmp_path):
    with pytest.raises(ValueError, match=r"\w"):
        bench.steer(**wrong)
    with pytest.raises(ValueError, match=r"\w"):
        bench.measure(tmp_path / "run.ttd", **wrong)
    assert not any(server.log for server in sim.servers.values())
    assert not list(tmp_path.iterdir())


def test_a_beam_that_does_not_fit_warns_or_is_refused():
    with SimBench("ku8-delay") as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match="254 ps"):
            bench.steer(angles_deg=[-30, 0, 40], strict=True)
        assert not sim.board.frames
        with pytest.warns(TtdWarning, match="254 ps.*points") as caught:
            bench.steer(angles_deg=[-30, 0, 40])
        assert caught[0].filename == __file__


def test_after_a_failure_the_next_write_is_whole():
    quick = {"buses": {"main": {"timeout": 0.1, "startup": 0}}}
    with SimBench(settings=quick) as sim, Bench.on(sim) as bench:
        first = bench.steer(angles_deg=[10])
        sim.faults.inject("silence", "main")
        with pytest.raises(HardwareError):
            bench.steer(angles_deg=[-20])
        sim.faults.clear()
        sim.board.power_cycle()
        bench.steer(first)
        assert Codes(*sim.board.applied()) == first.codes


def test_stepping_through_beam_ram():
    with SimBench("xband8-adar") as sim, Bench.on(sim) as bench:
        beams = [bench.plan(angles_deg=[angle, 0]) for angle in (-40, 10, 35)]
        bench.load_codebook(beams)
        for index in (2, 0, 1):
            bench.select_beam(index)
            assert Codes(*sim.board.applied()) == beams[index].codes


def test_a_board_without_beam_ram_refuses_before_it_connects(sim, bench):
    with pytest.raises(RequestError, match="no beam RAM"):
        bench.load_codebook([bench.plan(angles_deg=[0])])
    with pytest.raises(RequestError, match="load_codebook"):
        bench.select_beam(0)
    assert not sim.servers["main"].log


def test_a_closed_bench_does_not_reopen_its_links(bench):
    bench.close()
    bench.close()
    with pytest.raises(RequestError, match="closed"):
        bench.steer(angles_deg=[0])
