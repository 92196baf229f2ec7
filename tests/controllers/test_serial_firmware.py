"""The serial controller against the habits of real firmware."""

import os
import signal
import threading
from contextlib import contextmanager
from unittest import mock

import pytest
import yaml

from tests.controllers.test_serial import applied, requests, simulate
from tests.hal.wired import random_codes
from ttdctl import Bench, HardwareError, RequestError, SimBench, StoppedError
from ttdctl.controllers.serial_dialogue import Dialogue
from ttdctl.controllers.serial_protocol import SerialSettings
from ttdctl.profiles import Profile
from ttdctl.wire import waiting


def board(elements):
    stages = {"delay": {"bits": 8, "step": "4 ps"}, "phase": {"bits": 6, "sign": "lead"}}
    document = {"version": 2, "name": "own", "geometry": {"elements": elements}}
    band = {"min": "24 GHz", "max": "32 GHz"}
    return Profile.from_document(document | {"band": band, "stages": stages | {"on": True}})


BOARD = board(16)
CODES = random_codes(BOARD, 0)
EVERY_LINE = {"reply_each": "OK", "answers_every_line": True}


@contextmanager
def bench_with(sim, tmp_path, **changes):
    """Open the simulator with a bench file that differs from its firmware."""
    path = sim.write_bench_file(tmp_path / "bench.yaml", overwrite=True)
    document = yaml.safe_load(path.read_text(encoding="utf-8"))
    section = document["controller"] | changes
    document["controller"] = {key: value for key, value in section.items() if value is not None}
    path.write_text(yaml.safe_dump(document), encoding="utf-8")
    with Bench.open(path) as bench:
        yield bench


def firmware(sim):
    return sim.servers["controller"].device


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("reply_each", [None, "OK"])
def test_the_first_of_many_replies_is_not_taken_for_the_last(tmp_path, reply_each, echo):
    with (
        simulate(BOARD, baud=9600, echo=echo, **EVERY_LINE) as sim,
        bench_with(sim, tmp_path, reply_each=reply_each, answers_every_line=None) as bench,
        pytest.raises(HardwareError, match='reply_each: "OK".*answers_every_line: true'),
    ):
        bench.apply(CODES)


@pytest.mark.parametrize(
    "protocol", [{}, {"before": "A\r\nB\r\n", "all": "D{delay}\r\nP{phase} {on}\r\n"}]
)
def test_the_keys_that_the_error_names_cure_it(protocol):
    with simulate(BOARD, **EVERY_LINE, **protocol) as sim, Bench.on(sim) as bench:
        for seed in range(3):
            bench.apply(codes := random_codes(BOARD, seed))
            assert applied(sim) == codes


@pytest.mark.parametrize("reply", ["OK", None])
def test_a_refusal_is_heard_though_no_reply_was_due_there(tmp_path, reply):
    unaware = {"reply": reply, "reply_each": None, "answers_every_line": None, "settle": 0.2}
    with simulate(BOARD, **EVERY_LINE) as sim, bench_with(sim, tmp_path, **unaware) as bench:
        sim.faults.inject("nak", after=8)
        with pytest.raises(HardwareError, match="ERR busy"):
            bench.apply(CODES)


def test_a_surplus_reply_that_comes_later_is_not_taken_for_the_next():
    with simulate(BOARD) as sim, Bench.on(sim) as bench:
        bench.apply(CODES)
        firmware(sim).log_line = "OK"
        with pytest.raises(HardwareError, match="reply_each"):  # noqa: PT012
            bench.apply(CODES)
            bench.apply(CODES)


def test_a_pause_between_lines_keeps_a_small_buffer_from_overflowing(tmp_path):
    with simulate(BOARD, baud=115200, timeout=0.5) as sim:
        firmware(sim).uart.line_s = 0.004
        with bench_with(sim, tmp_path, pause="20 ms") as bench:
            bench.apply(CODES)
        assert (applied(sim), firmware(sim).uart.lost_bytes) == (CODES, 0)
        with Bench.on(sim) as bench, pytest.raises(HardwareError, match="'pause'"):
            bench.apply(CODES)
        assert firmware(sim).uart.lost_bytes > 0


@pytest.mark.parametrize(("port", "sizes"), [("COM5", [63, 37, 3]), ("GPIB0::5::INSTR", [100, 3])])
def test_a_pause_cuts_no_line_where_each_write_is_a_whole_command(port, sizes):
    link = mock.Mock(address=port)
    settings = SerialSettings(port=port, all="{delay}\n", pause="1 ms")
    Dialogue(link, settings).send(b"D" * 99 + b"\nGO\n")
    assert [len(call.args[0]) for call in link.write.call_args_list] == sizes


@pytest.mark.parametrize("more", [{}, {"echo": True}, {"echo": True} | EVERY_LINE])
def test_log_lines_and_an_echo_with_other_line_ends(tmp_path, more):
    with simulate(BOARD, timeout=0.3, **more) as sim:
        firmware(sim).log_line, firmware(sim).echoes_crlf = "# latched", True
        with bench_with(sim, tmp_path, ignore="#") as bench:
            for seed in range(2):
                bench.apply(codes := random_codes(BOARD, seed))
                assert applied(sim) == codes
        with Bench.on(sim) as bench, pytest.raises(HardwareError, match="# latched.*'ignore'"):
            bench.apply(CODES)


def test_a_wrong_echo_is_still_an_error():
    with simulate(BOARD, echo=True) as sim, Bench.on(sim) as bench:
        sim.faults.inject("lost_byte", direction="reply", position=12)
        with pytest.raises(HardwareError, match="state is unknown"):
            bench.apply(CODES)


def test_the_port_is_set_up_before_it_opens(tmp_path, monkeypatch):
    from serial.urlhandler.protocol_socket import Serial

    seen, really_open = [], Serial.open

    def note_and_open(port):
        seen.append((port.dtr, port.rts, port.parity))
        really_open(port)

    monkeypatch.setattr(Serial, "open", note_and_open)
    with simulate(BOARD) as sim:
        for keys in ({}, {"dtr": False, "parity": "Even"}, {"rts": False, "parity": "odd"}):
            with bench_with(sim, tmp_path, **keys) as bench:
                bench.apply(CODES)
    assert seen == [(True, True, "N"), (False, True, "E"), (True, False, "O")]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"answers_every_line": True}, "needs 'reply_each'"),
        (EVERY_LINE | {"each": "{delay:byte}{phase:byte}\n"}, "raw bytes"),
        ({"ignore": ["O"]}, "would hide the reply 'OK'"),
        ({"parity": "mark"}, "parity"),
        ({"port": "ASRL1::INSTR", "dtr": False}, "'dtr' .* ASRL"),
    ],
)
def test_keys_that_cannot_work_are_refused(tmp_path, changes, message):
    with simulate(BOARD) as sim:
        with pytest.raises(RequestError, match=message), bench_with(sim, tmp_path, **changes):
            pass
        assert requests(sim) == b""


@pytest.fixture
def ctrl_c_is_heard():
    """A shell makes a job in the background ignore Ctrl-C, and ttdctl would respect that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(os.name != "posix", reason="it sends itself a signal")
@pytest.mark.usefixtures("ctrl_c_is_heard")
@pytest.mark.parametrize("is_ctrl_c", [True, False])
@pytest.mark.parametrize("more", [{"baud": 57600}, {"start_up": "0.5 s"} | EVERY_LINE])
def test_an_interruption_in_mid_message_leaves_the_beam_on_the_board(tmp_path, more, is_ctrl_c):
    profile, stop, settings = board(160), threading.Event(), {"controller": more}
    with SimBench(profile, controller="serial", points=3, settings=settings) as sim:
        receive, begun = firmware(sim).receive, []

        def interrupt_the_second_message(data):
            begun.extend([1] * data.count(b"BEGIN"))
            if b"BEGIN" in data and len(begun) == 2:
                os.kill(os.getpid(), signal.SIGINT) if is_ctrl_c else stop.set()
            return receive(data)

        with Bench.on(sim) as bench:
            codes = bench.steer(angles_deg=[2]).codes
            firmware(sim).receive = interrupt_the_second_message
            with (
                pytest.raises((KeyboardInterrupt, StoppedError)) as caught,
                waiting.stoppable(stop),
            ):
                bench.measure(tmp_path / "run.ttd", angles_deg=[2], scan_deg=[0, 2], stop=stop)
        assert "could not be put back" not in " ".join(getattr(caught.value, "__notes__", []))
        assert (applied(sim), list(sim.board.complaints)) == (codes, [])
