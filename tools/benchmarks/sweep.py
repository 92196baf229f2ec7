"""What a sweep costs on the host, against a bare pyvisa loop that sends the same commands."""

import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np
import pyvisa
from numpy.typing import NDArray

from benchmarks.result import Result
from benchmarks.timing import best_times_s
from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.sim.analyzers import make_analyzer_devices
from ttdctl.sim.faults import Faults
from ttdctl.sim.server import LoopbackServer

Sweeper = Callable[[], NDArray[np.complex128]]


class _Ramp:
    """A scene that costs next to nothing, so that the far end does not hide the driver."""

    def s21(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        return frequency_hz * (1e-11 + 2e-12j)


@contextmanager
def _pna(points: int) -> Iterator[tuple[LoopbackServer, AnalyzerSettings]]:
    device = make_analyzer_devices("pna", _Ramp(), Faults())["analyzer"]
    with LoopbackServer("analyzer", device) as server:
        resource = f"TCPIP0::127.0.0.1::{server.port}::SOCKET"
        yield server, AnalyzerSettings(resource=resource, points=points)


@contextmanager
def _ours(settings: AnalyzerSettings) -> Iterator[Sweeper]:
    with closing(open_analyzer(settings)) as analyzer:
        analyzer.configure(26.5e9, 29.5e9, settings.points)
        analyzer.sweep()  # the first one also turns RF on
        yield lambda: analyzer.sweep().values


@contextmanager
def _bare(settings: AnalyzerSettings) -> Iterator[Sweeper]:
    with _ours(settings):
        pass  # leaves the instrument set up
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(
        settings.resource, read_termination="\n", write_termination="\n"
    ) as vna:
        connection = vna.visalib.sessions[vna.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        vna.query("OUTP ON;*OPC?")

        def sweep() -> NDArray[np.complex128]:
            vna.write("CALC1:PAR:SEL 'ttd'")
            vna.write("SENS1:SWE:MODE SING")
            vna.query("*OPC?")
            pairs = vna.query_binary_values("CALC1:DATA? SDATA", "d", container=np.array)
            vna.query_binary_values("CALC1:X?", "d", container=np.array)
            for question in ("SYST:ERR?", "SOUR:POW?", "SENS1:CORR:STAT?"):
                vna.query(question)
            return pairs.view(np.complex128)

        yield sweep


def _traffic(server: LoopbackServer, sweep: Sweeper) -> tuple[bytes, bytes]:
    """Return what one sweep sends, and the values that it gets."""
    start = len(server.log)
    values = sweep()
    return b"".join(data for way, data in server.log[start:] if way == "request"), values.tobytes()


def _compare(points: int, sweeps: int, repeats: int) -> list[Result]:
    with (
        _pna(points) as (our_server, our_settings),
        _pna(points) as (bare_server, bare_settings),
        _ours(our_settings) as ours,
        _bare(bare_settings) as bare,
    ):
        if _traffic(our_server, ours) != _traffic(bare_server, bare):
            raise RuntimeError("The bare loop no longer does what the driver does. Update it.")
        ours_s, bare_s = best_times_s(
            lambda: [ours() for _ in range(sweeps)],
            lambda: [bare() for _ in range(sweeps)],
            repeats=repeats,
        )
    name = f"PNA sweep of {points} points"
    return [
        Result(f"{name}, against bare pyvisa", ours_s / bare_s, "×", at_most=1.5),
        Result(f"{name}, on loopback", 1e3 * ours_s / sweeps, "ms"),
    ]


def run(quick: bool) -> list[Result]:
    repeats = 15 if quick else 60
    return [*_compare(201, 10, repeats), *_compare(20_001, 1, repeats)]
