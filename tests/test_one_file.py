"""What docs/architecture.md promises: one new file adds a driver or a file format."""

import importlib
import sys

import pytest

from ttdctl import Bench, RequestError, load_profile, plugins, read_trace
from ttdctl.direction import Direction
from ttdctl.importers.patterns import read_patterns
from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.plugins import modules_of

CONTROLLER = """
class Acme:
    written = []

    def apply(self, codes):
        self.written.append(codes)

DRIVER = Acme
"""
RECEIVER = """
class Acme:
    is_swept, identity, conditions, reading_time_s = False, "Acme meter", {}, 0.0

    def __init__(self, settings, tap): ...
    def set_up(self, low_hz, high_hz): ...
    def tune(self, tone_hz): ...
    def check(self): ...
    def give_back(self): ...
    def disconnect(self): ...
    def read_dbm(self, tone_hz, stop):
        return -41.0

DRIVER = Acme
"""
POSITIONER = """
class Acme:
    description, angle_deg = "Acme table", 0.0

    def __init__(self, settings, tap): ...
    def check(self, angle_deg): ...
    def open(self): ...
    def halt(self): ...
    def close(self): ...
    def position_deg(self):
        return self.angle_deg
    def move_to(self, angle_deg, stop=None):
        self.angle_deg = angle_deg + 0.01
        return self.angle_deg

DRIVER = Acme
"""
LAYOUT = """
import numpy as np
from ttdctl.importers.traces.sweep_file import Column, Contents
from ttdctl.importers.traces.titles import meaning_of

def recognises(file):
    return file.says("^ACME")

def read(file):
    hz, dbm = np.array([pair.split("=") for pair in file.text.split()[1:]], float).T
    return Contents("Acme", [Column(meaning_of("dBm"), hz, dbm)])
"""
SOLVER = """
import numpy as np
from ttdctl.importers.patterns.far_field import FarField, Samples

def recognises(head):
    return head.startswith("ACME")

def read(path, text, profile):
    theta, phi = (a.ravel() for a in np.meshgrid(np.arange(0, 91.0, 5), np.arange(0, 360.0, 5)))
    along_x = np.cos(np.radians(phi)) + 0j, -np.sin(np.radians(phi)) + 0j
    for port, level in enumerate(map(float, text.split()[1:])):
        samples = Samples(theta, phi, *(level * part for part in along_x))
        yield FarField(str(path), f"port {port + 1}", None, samples)
"""


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Put acme.py in one of ttdctl's folders, by adding a temporary folder to its search path."""
    added = []

    def add(folder, source):
        package, home = importlib.import_module(f"ttdctl.{folder}"), tmp_path / folder
        home.mkdir()
        (home / "acme.py").write_text(source, encoding="utf-8")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(home)])
        modules_of.cache_clear()
        added.append(f"ttdctl.{folder}.acme")

    yield add
    modules_of.cache_clear()
    for name in added:
        sys.modules.pop(name, None)


def test_a_controller_a_receiver_and_a_positioner(add, tmp_path):
    add("controllers", CONTROLLER)
    add("instruments.analyzers", RECEIVER)
    add("instruments.positioners", POSITIONER)
    (tmp_path / "bench.yaml").write_text(
        "profile: ttd16-28ghz\nband: {center: 28 GHz, width: 0}\ncontroller: {kind: acme}\n"
        "analyzer: {dialect: acme, resource: none}\npositioner: {kind: acme}\n"
        "check_signal: false\n",  # this meter reads the same whatever the board does
        encoding="utf-8",
    )
    with Bench.open(tmp_path / "bench.yaml") as bench:
        beam = bench.plan(angles_deg=[10])
        run = bench.measure(tmp_path / "run.ttd", beam, scan_deg=[0, 10], reference=False)
    assert sys.modules["ttdctl.controllers.acme"].Acme.written[-1] == beam.codes
    assert run.angles_deg == pytest.approx([0.01, 10.01])
    assert run.sweeps[0].values == pytest.approx([-41])


def test_a_file_format(add, tmp_path):
    add("importers.traces.layouts", LAYOUT)
    (tmp_path / "sweep.acme").write_text("ACME\n27e9=-40 28e9=-41\n", encoding="utf-8")
    trace = read_trace(tmp_path / "sweep.acme")
    assert trace.frequency_hz.tolist() == [27e9, 28e9]
    assert trace.values.tolist() == [-40, -41]


def test_a_solvers_format(add, tmp_path):
    add("importers.patterns.formats", SOLVER)
    (tmp_path / "array.acme").write_text("ACME" + " 1" * 7 + " 0.5", encoding="utf-8")
    patterns = read_patterns(tmp_path / "array.acme", load_profile("sband8-phase"))
    level = abs(patterns.at([3e9], Direction(0))[:, 0])
    assert level / level[0] == pytest.approx([1] * 7 + [0.5])


def test_a_file_that_sets_no_driver_is_no_name():
    with pytest.raises(RequestError, match="not one of the known analyzers"):
        open_analyzer(AnalyzerSettings(dialect="vna", resource="none"))


def test_a_plug_in_keeps_a_name_that_ttdctl_later_took(monkeypatch):
    monkeypatch.setattr(plugins, "installed", lambda group: {"nanovna": "builtins:slice"})
    settings = AnalyzerSettings(dialect="nanovna", resource="none", options={"mine": 1})
    assert open_analyzer(settings) == slice(settings, None)
