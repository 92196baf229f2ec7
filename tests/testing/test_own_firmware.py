"""A user's firmware clocks bytes into the simulated chips."""

import ctypes
import shutil
import socket
import subprocess

import pytest

from ttdctl import Bench, RequestError, SimBench
from ttdctl.sim.pins import ChipPins

C_SOURCE = """
#include <stdint.h>
typedef int (*transfer)(int, int, const uint8_t *, uint8_t *, int);
int send(transfer spi, int bus, const uint8_t *frame, int length) {
    return spi(bus, 0, frame, 0, length);
}
"""


@pytest.fixture
def sim():
    with SimBench(is_set_up=False, analyzer=None, positioner=None) as sim:
        yield sim


def frame_for(sim, angle_deg):
    with Bench.on(sim) as bench:
        beam = bench.plan(angles_deg=[angle_deg])
        return beam, bytes.fromhex(bench.dry_run(beam).data["buses"]["main"][0]["write"])


def holds(sim, beam):
    applied = sim.board.applied()
    return (applied.delay == beam.codes.delay).all() and (applied.phase == beam.codes.phase).all()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_reaches_the_chips_through_ctypes(sim, tmp_path):
    (tmp_path / "f.c").write_text(C_SOURCE)
    subprocess.run(["cc", "-shared", "-fPIC", "f.c", "-o", "f.so"], cwd=tmp_path, check=True)
    send = ctypes.CDLL(str(tmp_path / "f.so")).send
    (beam, frame), pins = frame_for(sim, 20), ChipPins(sim)
    assert send(pins.c_transfer, 1, frame, len(frame)) == -1
    assert "no bus 1" in pins.errors[0]
    assert not holds(sim, beam)
    assert send(pins.c_transfer, 0, frame, len(frame)) == 0
    assert holds(sim, beam)
    pins.power_cycle()
    assert not sim.board.applied().on.any()


def test_a_program_reaches_the_chips_by_socket(sim):
    beam, frame = frame_for(sim, -15)
    with (
        ChipPins(sim) as pins,
        socket.create_connection(("127.0.0.1", pins.port), timeout=5) as link,
        link.makefile() as replies,
    ):
        link.sendall(
            f"spi 0 0 xyz\nspi 0 7 00\nspi main 0 {frame.hex(' ')}\r\nlatch 0 1\n".encode()
        )
        answers = [replies.readline().split()[0] for _ in range(4)]
    assert answers == ["error", "error", "ok", "ok"]
    assert holds(sim, beam)


def test_the_next_steer_is_whole_once_the_board_is_forgotten(sim):
    _, frame = frame_for(sim, -15)
    with Bench.on(sim) as bench:
        beam = bench.steer(angles_deg=[20])
        ChipPins(sim).transfer(0, 0, frame)
        assert not holds(sim, beam)
        bench.forget_board()
        bench.steer(beam)
    assert holds(sim, beam)


def test_a_board_with_no_chips_is_refused():
    with SimBench(controller="python") as sim, pytest.raises(RequestError, match="no SPI chips"):
        ChipPins(sim)
