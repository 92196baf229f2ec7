import socket
import threading
import time
from contextlib import ExitStack

import pytest

from ttdctl.errors import RequestError
from ttdctl.sim.faults import Faults
from ttdctl.sim.server import LoopbackServer


class Shouter:
    def __init__(self):
        self.heard = b""
        self.is_busy, self.may_go_on = threading.Event(), threading.Event()

    def connected(self):
        return b"hi"

    def receive(self, data):
        self.heard += data
        if data == b"wait":
            self.is_busy.set()
            self.may_go_on.wait(60)
        if data == b"crash":
            raise ZeroDivisionError
        return bytes(20_000_000) if data == b"big" else data.upper()


@pytest.fixture
def faults():
    return Faults()


@pytest.fixture
def server(faults):
    with LoopbackServer("main", Shouter(), faults) as server:
        yield server


@pytest.fixture
def connect(server):
    def greeted():
        client = held.enter_context(socket.create_connection(("127.0.0.1", server.port), 20))
        assert client.recv(2) == b"hi"
        return client

    with ExitStack() as held:
        yield greeted


def ask(client, data):
    client.sendall(data)
    return client.recv(100)


def test_it_answers_and_logs(server, connect):
    assert ask(connect(), b"abc") == b"ABC"
    assert server.log == [("reply", b"hi"), ("request", b"abc"), ("reply", b"ABC")]


def test_a_new_client_replaces_the_old_whose_last_words_are_heard(server, connect):
    old = connect()
    old.sendall(b"off")
    assert ask(connect(), b"on") == b"ON"
    assert server.device.heard == b"offon"
    assert old.recv(100) + old.recv(100) == b"OFF"


def test_a_large_reply_arrives_whole_and_the_log_stays_bounded(server, connect):
    client = connect()
    client.sendall(b"big")
    with client.makefile("rb") as stream:
        assert len(stream.read(20_000_000)) == 20_000_000
    assert sum(len(data) for _, data in server.log) < 20_000_000


def test_a_client_that_never_reads_does_not_block_the_next(connect):
    connect().sendall(b"big")
    assert ask(connect(), b"a") == b"A"


def test_closing_does_not_wait_for_a_busy_device(server, connect):
    client = connect()
    client.sendall(b"wait")
    assert server.device.is_busy.wait(20)
    server.close()
    assert client.recv(100) == b""
    server.device.may_go_on.set()


def test_a_device_can_answer_later():
    class Sweeper:
        done_at_s = None

        def connected(self):
            return b""

        def due_in_s(self):
            return None if self.done_at_s is None else self.done_at_s - time.monotonic()

        def receive(self, data):
            self.done_at_s = time.monotonic() + 0.05 if data else None
            return b"" if data else b"done"

    with (
        LoopbackServer("analyzer", Sweeper()) as server,
        socket.create_connection(("127.0.0.1", server.port), 20) as client,
    ):
        assert ask(client, b"sweep") == b"done"


def test_a_device_that_fails_is_logged_and_serves_the_next_client(connect, caplog):
    assert ask(connect(), b"crash") == b""
    assert "ZeroDivisionError" in caplog.text
    assert ask(connect(), b"a") == b"A"


@pytest.mark.parametrize(
    ("kind", "direction", "heard", "reply"),
    [
        ("lost_byte", "request", b"ac", b"AC"),
        ("lost_byte", "reply", b"abc", b"AC"),
        ("junk_byte", "request", b"axbc", b"AXBC"),
        ("junk_byte", "reply", b"abc", b"AxBC"),
        ("dropped_socket", "reply", b"abc", b"A"),
    ],
)
def test_the_wire_damages_one_message(server, connect, faults, kind, direction, heard, reply):
    client = connect()
    fault = faults.inject(kind, "main", after=1, direction=direction, position=4, value=ord("x"))
    assert ask(client, b"1") == b"1"
    assert faults.pending == [fault]
    assert ask(client, b"abc") == reply
    assert (server.device.heard, faults.fired, faults.pending) == (b"1" + heard, [fault], [])


def test_a_dropped_socket_delivers_part_of_a_request(server, connect, faults):
    client = connect()
    faults.inject("dropped_socket", position=2)
    assert ask(client, b"abc") == b""
    assert server.device.heard == b"ab"


def test_a_late_reply_comes_late_and_in_order(connect, faults):
    client = connect()
    fault = faults.inject("late_reply", "main", seconds=0.1)
    client.sendall(b"a")
    client.sendall(b"b")
    with client.makefile("rb") as stream:
        assert stream.read(2) == b"AB"
    assert time.monotonic() - fault.fired_at_s >= 0.1


@pytest.mark.parametrize(("direction", "heard"), [("request", b"b"), ("reply", b"ab")])
def test_silence_lasts_until_it_is_cleared(server, connect, faults, direction, heard):
    client = connect()
    faults.inject("silence", "main", direction=direction)
    client.sendall(b"a")
    client.shutdown(socket.SHUT_WR)
    assert client.recv(100) == b""
    faults.clear()
    assert ask(connect(), b"b") == b"B"
    assert server.device.heard == heard


def test_a_fault_waits_for_its_own_link(connect, faults):
    with LoopbackServer("analyzer", Shouter(), faults):
        fault = faults.inject("lost_byte", "analyzer")
        assert ask(connect(), b"abc") == b"ABC"
    assert faults.pending == [fault]


def test_a_mistyped_fault_is_refused(server, faults):
    with pytest.raises(RequestError, match="Did you mean 'lost_byte'"):
        faults.inject("lost_bytes")
    with pytest.raises(RequestError, match="Did you mean 'main'"):
        faults.inject("lost_byte", "mian")
    with pytest.raises(RequestError, match="'request' or 'reply'"):
        faults.inject("lost_byte", direction="in")
