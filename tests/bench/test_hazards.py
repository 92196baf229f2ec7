"""RF and motion are known until confirmed ended, and Stop does not wait for a silent link.

Time-outs here are far longer than any test may take, so a wait that did not give way would hang.
"""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from tests.web.served import wait_until
from ttdctl import Bench, HardwareError, Hazard, HazardWarning, SimBench, StoppedError
from ttdctl.instruments.trace import Trace
from ttdctl.wire import waiting
from ttdctl.wire.serial_port import open_serial

PATIENT = {"analyzer": {"timeout": 600}, "positioner": {"timeout": 600}}
pytestmark = pytest.mark.filterwarnings("ignore::ttdctl.errors.HazardWarning")


@pytest.fixture
def scanning(tmp_path):
    """A bench with RF on and its table in a long move, and a way to stop it."""
    with (
        SimBench(points=11, turntable_deg_per_s=1, settings=PATIENT) as sim,
        Bench.on(sim) as bench,
        ThreadPoolExecutor() as thread,
    ):
        event, source = threading.Event(), sim.servers["analyzer"].device
        job = thread.submit(
            bench.measure, tmp_path / "run.ttd", angles_deg=[0], scan_deg=[0, 80], stop=event
        )
        wait_until(lambda: job.done() or (sim.turntable.angle_deg > 0 and source.rf_on))

        def stop():
            event.set()
            with pytest.raises(StoppedError) as raised:
                job.result(60)
            return raised.value

        yield SimpleNamespace(sim=sim, bench=bench, source=source, stop=stop)
        sim.faults.clear()
        event.set()


@pytest.mark.parametrize(
    ("link", "hazard"), [("analyzer", Hazard.RF_ON), ("positioner", Hazard.MOVING)]
)
def test_a_hazard_on_a_silent_link_stays_until_it_is_confirmed_ended(scanning, link, hazard):
    sim, bench = scanning.sim, scanning.bench
    assert (bench.hazards, bench.unconfirmed) == ((Hazard.RF_ON, Hazard.MOVING), ())
    sim.faults.inject("silence", link)
    assert hazard.value in scanning.stop().__notes__
    assert scanning.source.rf_on or sim.turntable.is_moving
    bench.steer(angles_deg=[10])
    assert hazard in bench.unconfirmed
    sim.faults.clear()
    assert bench.make_safe() == ()
    assert not (scanning.source.rf_on)
    assert not (sim.turntable.is_moving)


def test_a_new_connection_takes_over_the_hazard_of_the_last(scanning):
    scanning.sim.faults.inject("silence", "analyzer")
    scanning.stop()
    scanning.sim.faults.clear()
    analyzer = scanning.bench._connections.open_analyzer()
    assert scanning.source.rf_on
    assert analyzer.rf_may_be_on
    assert Hazard.RF_ON in scanning.bench.unconfirmed
    analyzer.rf_off()
    assert not scanning.source.rf_on
    assert Hazard.RF_ON not in scanning.bench.hazards


def test_closing_tries_again(scanning):
    scanning.sim.faults.inject("silence", "analyzer")
    scanning.stop()
    scanning.sim.faults.clear()
    assert scanning.source.rf_on
    scanning.bench.close()
    assert not scanning.source.rf_on
    assert scanning.bench.hazards == ()


@pytest.mark.parametrize("link", ["main", "analyzer", "positioner"])
def test_stop_ends_the_wait_for_a_first_answer(link, tmp_path):
    settings = PATIENT | {"buses": {"main": {"timeout": 600}}}
    with SimBench(points=11, settings=settings) as sim, Bench.on(sim) as bench:
        stop, silence = threading.Event(), sim.faults.inject("silence", link)
        threading.Thread(
            target=lambda: wait_until(lambda: silence.fired_at_s) or stop.set()
        ).start()
        with pytest.raises(StoppedError):
            bench.measure(tmp_path / "run.ttd", angles_deg=[0], stop=stop)
        assert bench.hazards == ()


def test_a_connection_that_comes_after_stop_is_closed(monkeypatch):
    stop, may_connect, connect = threading.Event(), threading.Event(), socket.create_connection

    def slowly(*arguments, **options):
        stop.set()
        may_connect.wait(60)
        return connect(*arguments, **options)

    monkeypatch.setattr(socket, "create_connection", slowly)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with pytest.raises(StoppedError), waiting.stoppable(stop):
            open_serial(f"socket://127.0.0.1:{listener.getsockname()[1]}")
        may_connect.set()
        with listener.accept()[0] as far_end:
            far_end.settimeout(60)
            assert far_end.recv(1) == b""


class PlugIn:
    """An analyzer and a positioner of the released protocols, on a connection that can die."""

    identity = description = "plug-in"
    is_vector, sweep_time_s = True, 0.0

    def __init__(self, world):
        self.world = world
        self.open()

    def open(self):
        self.is_alive = self.world.is_reachable

    def configure(self, start_hz, stop_hz, points):
        self.frequency_hz = np.linspace(start_hz, stop_hz, points)
        return self.frequency_hz

    def sweep(self, stop=None):
        self._start("analyzer")
        return Trace(self.frequency_hz, np.ones(len(self.frequency_hz), complex), "S21")

    def move_to(self, angle_deg, stop=None):
        self._start("positioner")
        return angle_deg

    def halt(self):
        if not self.is_alive:
            raise OSError("the cable is out")
        self.world.is_started = False

    rf_off = halt

    def check(self, angle_deg):
        pass

    def close(self):
        self.is_alive = False

    def _start(self, link):
        self.world.is_started = True
        self.is_alive = self.world.is_reachable = False
        raise HardwareError(f"the {link} is gone")


@pytest.mark.parametrize("comes_back", [True, False])
@pytest.mark.parametrize(
    ("maker", "hazard"),
    [
        ("ttdctl.instruments.analyzer.open_analyzer", Hazard.RF_ON),
        ("ttdctl.bench.connections.make_positioner", Hazard.MOVING),
    ],
)
def test_a_plug_in_is_covered_too(maker, hazard, comes_back, monkeypatch, tmp_path):
    world = SimpleNamespace(is_reachable=True, is_started=False)
    monkeypatch.setattr(maker, lambda *_: PlugIn(world))
    with Bench.simulated(points=11, settings={"positioner": {"elevation": None}}) as bench:
        with pytest.raises(HardwareError, match="is gone") as raised:
            bench.measure(tmp_path / "run.ttd", angles_deg=[0], scan_deg=[10])
        assert hazard.value in raised.value.__notes__
        assert bench.hazards == (hazard,)
        world.is_reachable = comes_back
        with ExitStack() if comes_back else pytest.warns(HazardWarning, match=hazard.value):
            bench.close()
        assert world.is_started == bool(bench.hazards) == (not comes_back)


def test_a_plug_in_that_cannot_confirm_rf_off_is_believed(monkeypatch):
    class NeverOff(PlugIn):
        rf_may_be_on = True

        def _start(self, link):
            pass

    world = SimpleNamespace(is_reachable=True)
    monkeypatch.setattr("ttdctl.instruments.analyzer.open_analyzer", lambda *_: NeverOff(world))
    with Bench.simulated(points=11) as bench:
        list(bench.diagnose())
        assert bench.unconfirmed == (Hazard.RF_ON,)
        with pytest.warns(HazardWarning, match=Hazard.RF_ON.value):
            bench.close()


class Flagging(PlugIn):
    """It keeps its own flags, as a plug-in could in version 0.1, and trusts them."""

    rf_may_be_on = may_be_moving = False

    def halt(self):
        if self.rf_may_be_on:
            self.is_alive = self.world.is_reachable
            super().halt()
            self.rf_may_be_on = self.may_be_moving = False

    rf_off = halt

    def _start(self, link):
        self.rf_may_be_on = self.may_be_moving = True
        super()._start(link)


class StartsRfAsItIsSetUp(Flagging):
    def configure(self, *_):
        self._start("analyzer")


class HomesAsItOpens(Flagging):
    def __init__(self, world):
        self.world = world

    def open(self):
        self._start("positioner")


@pytest.mark.parametrize(
    ("maker", "driver", "hazard"),
    [
        ("ttdctl.instruments.analyzer.open_analyzer", Flagging, Hazard.RF_ON),
        ("ttdctl.instruments.analyzer.open_analyzer", StartsRfAsItIsSetUp, Hazard.RF_ON),
        ("ttdctl.bench.connections.make_positioner", HomesAsItOpens, Hazard.MOVING),
    ],
)
def test_a_plug_ins_own_flag_counts_at_all_times(maker, driver, hazard, monkeypatch, tmp_path):
    world = SimpleNamespace(is_reachable=True, is_started=False)
    monkeypatch.setattr(maker, lambda *_: driver(world))
    with Bench.simulated(points=11, settings={"positioner": {"elevation": None}}) as bench:
        with pytest.raises(HardwareError, match="is gone") as raised:
            bench.measure(tmp_path / "run.ttd", angles_deg=[0], scan_deg=[10])
        assert hazard.value in raised.value.__notes__
        assert bench.unconfirmed == (hazard,)
        world.is_reachable = True
        assert bench.make_safe() == ()
        assert not world.is_started
