"""examples/firmware, compiled for a Cortex-M0, against the simulated chips from power-up."""

import cortex_m
import pytest
from emulated_board import EmulatedBoard, build_example

from ttdctl import Bench, Board, Impairments, SimBench, make_firmware
from ttdctl.model.codes import Codes
from ttdctl.sim.pins import ChipPins

pytestmark = pytest.mark.skipif(bool(cortex_m.missing()), reason=cortex_m.missing())


class Rig:
    def __init__(self, sim, board, folder, users):
        self.sim, self.pins = sim, ChipPins(sim)
        self.firmware = make_firmware(board, users=users, out=folder / "c")
        self.ask = EmulatedBoard(build_example(folder / "c"), self.pins).ask

    def held(self):
        return Codes(*self.sim.board.applied())


@pytest.fixture(scope="module")
def adar(tmp_path_factory):
    with SimBench("xband8-adar", is_set_up=False) as sim, Bench.on(sim) as bench:
        yield Rig(sim, bench.board, tmp_path_factory.mktemp("example"), users=3)


@pytest.mark.parametrize(
    ("line", "sines"),
    [
        (b"-16384 21063\n", [-16384, 21063]),
        (b"\t-32768  +32767 \r\n", [-32768, 32767]),
        (b"99\r", [99]),
    ],
)
def test_the_chips_hold_the_codes_that_python_predicts(adar, line, sines):
    assert adar.ask(line[:2]) == b""
    assert adar.ask(line[2:]) == b"ok\n"
    assert adar.held() == adar.firmware.codes_q15(sines)
    assert adar.pins.complaints == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"1 2 3 4", b"too many users"),
        *((line, b"whole numbers") for line in (b"32768", b"-32769", b"2,5", b"0.5", b"-", b"1-2")),
        (b"9" * 100, b"whole numbers"),
        (b"0" * 161, b"too long"),
        (b"1\x002", b"damaged"),
    ],
)
def test_a_bad_line_is_refused_and_the_beam_stays(adar, line, cause):
    assert adar.ask(b"5000\n") == b"ok\n"
    before = list(adar.sim.board.frames)
    reply = adar.ask(line + b"\n")
    assert reply.startswith(b"error")
    assert cause in reply
    assert list(adar.sim.board.frames) == before


def test_chips_that_do_not_start_get_no_beam(tmp_path):
    with SimBench("if16-28ghz", is_set_up=False) as sim, Bench.on(sim) as bench:
        rig = Rig(sim, bench.board, tmp_path, users=1)  # its profile does not state its switches
        assert rig.ask(b"0\n") == b"error the chips did not start\n"
        assert not rig.held().on.any()


def test_verify_as_is_passes_the_firmware_s_beam_and_no_other(tmp_path, ttdctl):
    options = {"impairments": Impairments.typical(), "real_time": False, "points": 61}
    with SimBench(**options) as sim:
        with Bench.on(sim) as bench:
            calibration = bench.calibrate(tmp_path / "cal.json", recipe="fast")
            board = Board(sim.profile, bench.board.band, calibration)
        sim.write_bench_file("bench.yaml")
        sim.board.power_cycle()
        rig = Rig(sim, board, tmp_path, users=3)
        verify = ("verify", "--bench=bench.yaml", "--cal=cal.json", "--as-is", "--angles=-30,0,40")

        assert rig.ask(b"-16384 0 21063\n") == b"ok\n"
        written = list(sim.board.frames)
        outcome = ttdctl(*verify)
        assert outcome.status == 0, outcome.out + outcome.err
        assert list(sim.board.frames) == written

        assert rig.ask(b"21063 0 -16384\n") == b"ok\n"  # the subbands in the wrong order
        assert ttdctl(*verify).status == 1
