"""A board transmits only while it is asked to, whatever ends the job."""

import signal
import threading
from contextlib import contextmanager, nullcontext
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.conftest import needs_libiio
from ttdctl import (
    Bench,
    Codes,
    HardwareError,
    Hazard,
    HazardWarning,
    Profile,
    RequestError,
    SimBench,
    StoppedError,
    load_profile,
)
from ttdctl.bench.devices import Devices
from ttdctl.bench.front_end import BoardFrontEnd
from ttdctl.bench.guards import CoordinateGuard
from ttdctl.controllers.spi.driver import ArrayDriver
from ttdctl.direction import Direction
from ttdctl.ota.acquire import Reading
from ttdctl.wire import os_signals

PANEL = Path(__file__).parents[1] / "formats/profile-v4.yaml"
TX_H = load_profile(PANEL, mode="tx-h")


@contextmanager
def opened(controller="python", profile=TX_H, **options):
    with SimBench(profile, controller=controller, points=3, **options) as sim:
        with Bench.on(sim, mode=profile.mode.name) as bench:
            yield sim, bench
        assert not sim.board.damage


@pytest.mark.parametrize("controller", ["spi", "serial", "python"])
def test_a_board_transmits_only_during_a_sweep_or_when_held(controller):
    with opened(controller) as (sim, bench):
        codes = bench.steer(angles_deg=[0]).codes
        assert not sim.board.is_transmitting
        heard = abs(bench.sweep().values).min()
        assert (sim.board.is_transmitting, bench.hazards) == (False, ())
        with bench.transmitting():
            bench.sweep()
            assert (sim.board.mode, bench.hazards) == ("tx-h", (Hazard.TRANSMITTING,))
            assert Codes(*sim.board.applied()) == codes
            with pytest.raises(RequestError, match="is transmitting"):
                bench.use_mode("rx-h")
        assert (sim.board.is_transmitting, bench.hazards) == (False, ())
        bench.forget_board()  # so the beam is someone else's, and is not transmitted
        assert abs(bench.sweep().values).max() < heard / 10
        bench.use_mode("rx-v")
        bench.steer(angles_deg=[0])
        assert sim.board.mode == "rx-v"
        assert not sim.board.harm


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt, StoppedError, SystemExit, KeyError])
def test_a_job_leaves_transmit_however_it_ends(tmp_path, ending):
    stop, seen = threading.Event(), []

    def progress(_):
        seen.append(sim.board.is_transmitting)
        if ending is StoppedError:
            stop.set()
        elif ending is SystemExit:
            signal.raise_signal(signal.SIGTERM)
        elif ending:
            raise ending

    with opened() as (sim, bench):
        job = {"angles_deg": [0], "scan_deg": [0, 10], "progress": progress, "stop": stop}
        if ending:
            with pytest.raises(ending):
                bench.measure(tmp_path / "run.ttd", **job)
        else:
            bench.measure(tmp_path / "run.ttd", **job)
        assert set(seen) == {True}
        assert (sim.board.is_transmitting, bench.hazards) == (False, ())


@pytest.mark.parametrize("mode", ["tx-h", "rx-v"])
@pytest.mark.parametrize("controller", ["serial", "python"])
def test_a_first_write_ends_what_a_killed_program_left_transmitting(controller, mode):
    with opened(controller, TX_H.in_mode(mode)) as (sim, bench):
        sim.board.select_mode("tx-v")
        sim.board.key_transmitter(True)
        bench.steer(angles_deg=[0])
        assert not (sim.board.is_transmitting)
        assert not (sim.board.harm)


def test_an_object_that_only_receives_needs_no_way_to_leave_transmit():
    calls = []
    receiver = SimpleNamespace(apply=calls.append, select_mode=calls.append)
    with SimBench(PANEL, controller="python") as sim, Bench.on(sim, controller=receiver) as bench:
        codes = bench.steer(angles_deg=[0]).codes
    assert calls == ["rx-h", codes]


def test_a_dry_run_shows_the_frames_that_enter_and_leave():
    with opened("spi") as (sim, bench):
        listings = bench.dry_run(angles_deg=[0]).listings
        assert "CS0  08 04 02" in listings["Bus main, only to enter transmit"]
        assert "CS0  08 04 00" in listings["Bus main, only to leave transmit"]
        assert not sim.board.frames


def test_rf_is_off_before_transmit_is_left():
    with opened() as (sim, bench):
        rf_on = []
        bench.steer(angles_deg=[0])
        sim.controller.leave_transmit = lambda: rf_on.append(sim.servers["analyzer"].device.rf_on)
        bench.sweep()
        assert rf_on == [False]


@pytest.mark.parametrize("is_held", [False, True])
def test_rf_is_off_while_a_retry_enters_transmit_again(tmp_path, monkeypatch, is_held):
    seen, send = [], ArrayDriver._send

    def watched(*arguments):
        was_transmitting = sim.board.is_transmitting
        send(*arguments)
        if sim.board.is_transmitting != was_transmitting:
            seen.append(sim.servers["analyzer"].device.rf_on)

    def plan():
        first = yield Reading(codes)
        sim.board.power_cycle()  # which a read-back finds
        sweeps.extend([first, (yield Reading(other)), (yield Reading(codes))])

    monkeypatch.setattr(ArrayDriver, "_send", watched)
    with opened("spi") as (sim, bench):
        other, codes = (bench.steer(angles_deg=[angle_deg]).codes for angle_deg in (20, 0))
        bench.sweep()  # which turns off an analyzer that started with RF on
        sweeps = []
        seen.clear()
        with bench.transmitting() if is_held else nullcontext():
            bench.rig.acquire(plan(), kind="measure", request={}, total=3, out=tmp_path / "run.ttd")
        assert set(seen) == {False}
        assert abs(sweeps[2].values) == pytest.approx(abs(sweeps[0].values), rel=0.2)


def test_a_retry_in_the_middle_of_a_reading_does_not_leave_the_board_silent():
    with opened("spi") as (sim, bench):
        bench.steer(angles_deg=[0])
        connections = bench._connections
        with connections.analyzer():
            connections.start_transmit()
            sim.board.power_cycle()
            BoardFrontEnd(connections).with_elements_off(list)  # as a Pluto does, to find its tone
            assert sim.board.is_transmitting
        assert not sim.board.is_transmitting


@needs_libiio
@pytest.mark.parametrize("writes_before", [0, 1])  # so in switching the elements off, or on
def test_a_pluto_sweeps_again_after_a_retry_has_turned_its_source_off(monkeypatch, writes_before):
    apply, writes = BoardFrontEnd._apply, count()

    def losing_power(front_end, codes):
        if next(writes) == writes_before:
            sim.board.power_cycle()
        apply(front_end, codes)

    monkeypatch.setattr(BoardFrontEnd, "_apply", losing_power)
    with opened("spi", analyzer="pluto") as (sim, bench):
        bench.steer(angles_deg=[0])
        assert bench.sweep().values == pytest.approx(bench.sweep().values, abs=0.5)
        assert (sim.board.is_transmitting, bench.hazards) == (False, ())


@pytest.mark.parametrize(("controller", "link"), [("spi", "main"), ("serial", "controller")])
def test_transmit_is_left_on_a_new_connection_if_the_old_one_drops(controller, link):
    settings = {"controller": {"timeout": 0.3}} if controller == "serial" else {}
    with opened(controller, settings=settings) as (sim, bench):
        bench.steer(angles_deg=[0])
        with bench.transmitting():
            sim.faults.inject("dropped_socket", link)
        assert sim.faults.fired
        assert (sim.board.is_transmitting, bench.hazards) == (False, ())


def test_a_board_that_cannot_be_stopped_is_a_hazard_until_it_is():
    with opened() as (sim, bench):
        bench.steer(angles_deg=[0])
        sim.controller.leave_transmit = lambda: False
        with pytest.raises(HardwareError, match="may still be transmitting"):
            bench.sweep()
        assert bench.unconfirmed == (Hazard.TRANSMITTING,)
        with pytest.raises(HardwareError, match="may still be transmitting"):
            bench.use_mode("rx-h")
        assert bench.mode.name == "tx-h"
        del sim.controller.leave_transmit
        assert bench.make_safe() == ()
        assert not sim.board.is_transmitting

        bench.steer(angles_deg=[0])
        sim.controller.leave_transmit = lambda: False
        with pytest.raises(HardwareError):
            bench.sweep()
        with pytest.warns(HazardWarning, match="may still be transmitting"):
            bench.close()


def test_transmit_pauses_while_the_probe_is_turned(tmp_path, monkeypatch):
    with opened() as (sim, bench):
        seen, set_others = [], Devices.set_others

        def watched(*arguments):
            seen.append(sim.board.is_transmitting)
            return set_others(*arguments)

        monkeypatch.setattr(Devices, "set_others", watched)
        codes = Codes.zeros(8)
        crossed = Reading(codes, coordinates={"polarisation": "cross"})
        plan = (each for each in (Reading(codes), Reading(codes), crossed))
        bench.rig.acquire(plan, kind="measure", request={}, total=3, out=tmp_path / "run.ttd")
        assert seen[:3] == [False, True, False]


def test_transmit_pauses_while_a_person_turns_the_array(tmp_path, monkeypatch):
    seen = []

    def turn(_, asked, stop):
        seen.append((angle_deg := asked.get("angle_deg", 0.0), sim.board.is_transmitting))
        return Direction(angle_deg)

    monkeypatch.setattr(Devices, "turn", turn)
    with opened(positioner=None, settings={"positioner": {"kind": "manual"}}) as (sim, bench):
        plan = (Reading(Codes.zeros(8), angle_deg=angle_deg) for angle_deg in (0, 0, 10))
        bench.rig.acquire(plan, kind="measure", request={}, total=3, out=tmp_path / "run.ttd")
        assert seen[:2] == [(0, False), (0, True)]
        assert next(is_on for angle_deg, is_on in seen if angle_deg == 10) is False


def test_a_held_board_pauses_for_a_person_too(tmp_path, monkeypatch):
    seen = {}

    def turn(_, asked, stop):
        seen.setdefault(angle_deg := asked.get("angle_deg", 0.0), sim.board.is_transmitting)
        return Direction(angle_deg)

    monkeypatch.setattr(Devices, "turn", turn)
    with opened(positioner=None, settings={"positioner": {"kind": "manual"}}) as (sim, bench):
        codes = bench.steer(angles_deg=[0]).codes
        plan = (each for each in (Reading(codes), Reading(codes, angle_deg=10)))
        with bench.transmitting():
            bench.rig.acquire(plan, kind="measure", request={}, total=2, out=tmp_path / "run.ttd")
            assert sim.board.is_transmitting
        assert seen == {0: False, 10: False}


def test_a_wrong_reply_to_the_bias_keeps_a_serial_board_out_of_transmit():
    with opened("serial", settings={"controller": {"timeout": 0.1}}) as (sim, bench):
        bench.steer(angles_deg=[0])
        sim.faults.inject("nak", "controller", after=1)
        with pytest.raises(HardwareError, match=r"-1\.1"):
            bench.sweep()
        assert b"TX ON" not in b"".join(data for _, data in sim.servers["controller"].log)
        assert bench.hazards == ()


def passive_board(is_passive):
    modes = {"tx": {"direction": "transmit", "passive": is_passive}}
    return Profile.from_dict(load_profile("ttd16-28ghz").document | {"version": 4, "modes": modes})


def test_a_mode_that_nothing_says_how_to_enter_is_refused_before_any_byte():
    with SimBench(passive_board(False).in_mode("tx")) as sim:
        with pytest.raises(RequestError, match="passive: true"):
            Bench.on(sim, mode="tx")
        assert not sim.board.frames
    with SimBench(TX_H, controller="serial", settings={"controller": {"transmit": None}}) as sim:
        with pytest.raises(RequestError, match="'bias', 'enter' and 'leave'"):
            Bench.on(sim, mode="tx-h")
        with pytest.raises(RequestError, match="no select_mode or enter_transmit or leave_"):
            Bench.on(sim, mode="tx-h", controller=SimpleNamespace(apply=print))


def test_an_iio_board_refuses_to_transmit():
    modes = {"tx": {"direction": "transmit"}}
    keys = load_profile("adi-stingray").document | {"version": 4, "modes": modes}
    with (
        SimBench(Profile.from_dict(keys).in_mode("tx")) as sim,
        pytest.raises(RequestError, match="cannot make"),
    ):
        Bench.on(sim, mode="tx")


def test_a_passive_board_needs_no_switching():
    with opened("spi", passive_board(True).in_mode("tx")) as (sim, bench):
        codes = bench.steer(angles_deg=[0]).codes
        assert Codes(*sim.board.applied()) == codes


def test_steer_transmits_only_for_the_time_that_it_is_given(ttdctl, monkeypatch):
    with SimBench(PANEL, controller="serial") as sim:
        steer = ("steer", "--bench", sim.write_bench_file("bench.yaml"), "--angles", "0")
        assert "It is not transmitting" in ttdctl(*steer, "--mode", "tx-v").out
        assert "needs a transmit mode" in ttdctl(*steer, "--transmit", "1s").err
        assert "above 0" in ttdctl(*steer, "--mode", "tx-v", "--transmit", "0s").err
        waits = []
        clock = SimpleNamespace(sleep=lambda seconds: waits.append((seconds, sim.board.mode)))
        monkeypatch.setattr("ttdctl.cli.commands.steer.time", clock)
        done = ttdctl(*steer, "--mode", "tx-v", "--transmit", "30s", "--json")
        assert (done.json["transmitted_s"], waits) == (30, [(30, "tx-v")])
        assert not sim.board.is_transmitting


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="it uses POSIX signals")
def test_a_closed_terminal_ends_a_timed_transmission(ttdctl, monkeypatch):
    clock = SimpleNamespace(sleep=lambda _: signal.raise_signal(signal.SIGHUP))
    monkeypatch.setattr("ttdctl.cli.commands.steer.time", clock)
    with (
        SimBench(PANEL, controller="serial") as sim,
        os_signals.replaced({signal.SIGHUP: signal.SIG_DFL}),
    ):
        steer = ("steer", "--bench", sim.write_bench_file("bench.yaml"), "--angles", "0")
        assert ttdctl(*steer, "--mode", "tx-v", "--transmit", "30s").status == 130
        assert not sim.board.is_transmitting


def test_a_coordinates_device_that_moves_is_halted_after_a_failure():
    def fail(*_):
        raise HardwareError("It jammed.")

    halts = []
    device = SimpleNamespace(open=dict, close=dict, move_to=fail, halt=lambda: halts.append(1))
    guard = CoordinateGuard(device)
    with pytest.raises(HardwareError):
        guard.move_to(3.0)
    assert (halts, guard.is_hazardous) == ([1], False)

    device.halt = fail
    with pytest.raises(HardwareError) as raised:
        guard.move_to(3.0)
    assert Hazard.MOVING.value in raised.value.__notes__
    device.halt = dict
    guard.try_to_end()
    assert not guard.is_hazardous
