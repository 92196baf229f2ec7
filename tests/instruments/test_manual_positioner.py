import io
import math
import os
import threading
from contextlib import closing

import pytest

from ttdctl.errors import HardwareError, StoppedError
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import PositionerSettings
from ttdctl.wire.recording import Recorder, Replayer


def manual(tap=None, **keys):
    return closing(make_positioner(PositionerSettings(kind="manual", **keys), tap))


@pytest.fixture
def keyboard(monkeypatch):
    """The writing end of a pipe that stands in for stdin."""
    monkeypatch.setattr("ttdctl.instruments.positioners.manual._Console._line", None)
    reading, writing = os.pipe()
    with os.fdopen(reading, encoding="ascii") as stdin, os.fdopen(writing, "wb", 0) as keys:
        monkeypatch.setattr("sys.stdin", stdin)
        yield keys


def test_it_asks_on_stderr_once_for_each_new_angle(keyboard, capsys):
    keyboard.write(b"\r\n\n")
    with manual(zero=100, direction=-1) as table:
        assert math.isnan(table.position_deg())
        assert [table.move_to(angle_deg) for angle_deg in (30, 30, -5)] == [30, 30, -5]
        assert table.position_deg() == -5
    out, err = capsys.readouterr()
    assert not out
    assert [line.split()[7] for line in err.splitlines()] == ["70", "105"]


@pytest.mark.usefixtures("keyboard")
def test_it_gives_up_when_nobody_answers():
    with manual(timeout=0.1) as table, pytest.raises(HardwareError, match="Nobody.*100 ms"):
        table.move_to(10)


@pytest.mark.usefixtures("keyboard")
def test_stop_ends_the_wait():
    stop = threading.Event()
    threading.Timer(0.05, stop.set).start()
    with manual() as table, pytest.raises(StoppedError):
        table.move_to(10, stop)


def test_the_end_of_input_confirms_nothing(keyboard):
    keyboard.close()
    with manual() as table, pytest.raises(HardwareError, match="Run ttdctl in a terminal"):
        table.move_to(10)


def test_enter_typed_ahead_on_a_terminal_confirms_nothing(keyboard, monkeypatch):
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("ttdctl.instruments.positioners.manual._TYPED_AHEAD_S", 60)
    keyboard.write(b"\n")
    with manual(timeout=0.2) as table, pytest.raises(HardwareError, match="Nobody"):
        table.move_to(10)


def test_a_replay_needs_nobody(monkeypatch, tmp_path):
    monkeypatch.setattr("ttdctl.instruments.positioners.manual._Console._line", None)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    for make_tap in (lambda path: Recorder(path, overwrite=False), Replayer):
        with closing(make_tap(tmp_path / "wire")) as tap, manual(tap) as table:
            assert table.move_to(10) == 10
