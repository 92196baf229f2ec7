"""Simulated instruments on loopback, and a link whose true response the tests know."""

from contextlib import ExitStack

import numpy as np

from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.positioner import make_positioner
from ttdctl.instruments.settings import AnalyzerSettings, PositionerSettings
from ttdctl.sim.analyzers import make_analyzer_devices
from ttdctl.sim.analyzers.grammar import ScpiError
from ttdctl.sim.faults import Faults
from ttdctl.sim.motion import Turntable
from ttdctl.sim.positioners import make_positioner_device
from ttdctl.sim.server import LoopbackServer

VECTOR_KINDS = ("pna", "fieldfox", "ena", "cmt", "zna", "librevna", "shockline")
POWER_KINDS = ("xseries", "fsw")
BAND = (26.5e9, 29.5e9, 11)


class Cable:
    """A lossy, sloping delay. Change `gain` to stand for another state of the board."""

    def __init__(self):
        self.gain = 0.1
        self.sweeps = 0

    def truth(self, frequency_hz):
        return self.gain * (frequency_hz / 28e9) * np.exp(-2j * np.pi * frequency_hz * 1.234e-9)

    def s21(self, frequency_hz):
        self.sweeps += 1
        return self.truth(frequency_hz)


class Rig(ExitStack):
    def __init__(self):
        super().__init__()
        self.faults = Faults()
        self.servers = {}

    def serve(self, name, device):
        self.servers[name] = self.enter_context(LoopbackServer(name, device, self.faults))
        return self.servers[name].port

    def sent(self, name):
        """Everything that the device has received, as text."""
        log = self.servers[name].log
        return b"".join(data for way, data in log if way == "request").decode("latin-1")


class AnalyzerRig(Rig):
    def __init__(self, kind="pna", scene=None, sweep_time_s=0.0):
        super().__init__()
        self.scene = scene or Cable()
        devices = make_analyzer_devices(kind, self.scene, self.faults, sweep_time_s=sweep_time_s)
        self.device = devices["analyzer"]
        self.source = devices.get("generator", self.device)
        self.resources = {
            name: socket_resource(self.serve(name, device)) for name, device in devices.items()
        }

    def settings(self, **changes):
        keys = {"resource": self.resources["analyzer"], "if_bandwidth": 10e3}
        if "generator" in self.resources:
            timeout = changes.get("timeout", 5)
            keys["generator"] = {"resource": self.resources["generator"], "timeout": timeout}
        return AnalyzerSettings(**keys | changes)

    def open(self, tap=None, **changes):
        analyzer = open_analyzer(self.settings(**changes), tap)
        self.callback(analyzer.close)
        return analyzer

    def ready(self, tap=None, **changes):
        analyzer = self.open(tap, **changes)
        analyzer.configure(*BAND)
        return analyzer

    def assert_true(self, trace, power_dbm=-10):
        np.testing.assert_allclose(trace.frequency_hz, np.linspace(*BAND), rtol=1e-12)
        truth = self.scene.truth(trace.frequency_hz)
        if trace.is_complex:
            np.testing.assert_allclose(trace.values, truth, rtol=1e-5)
        else:
            expected_dbm = power_dbm + 20 * np.log10(abs(truth))
            np.testing.assert_allclose(trace.values, expected_dbm, atol=1e-3)


class PositionerRig(Rig):
    def __init__(self, kind="rotctld", **motion):
        super().__init__()
        self.kind = kind
        self.table = Turntable(**motion)
        self.device = make_positioner_device(kind, self.table, self.faults)
        self.port = self.serve("positioner", self.device)

    def make(self, tap=None, **changes):
        address = f"127.0.0.1:{self.port}"
        where = {"address": address} if self.kind == "rotctld" else {"port": f"socket://{address}"}
        positioner = make_positioner(PositionerSettings(kind=self.kind, **where, **changes), tap)
        self.callback(positioner.close)
        return positioner

    def open(self, tap=None, **changes):
        positioner = self.make(tap, **changes)
        positioner.open()
        return positioner


def socket_resource(port):
    return f"TCPIP0::127.0.0.1::{port}::SOCKET"


def refuse(device, *spellings):
    """Make a simulated instrument one that lacks these commands."""

    def undefined(_first=None, _second=None):
        raise ScpiError(-113)

    for spelling in spellings:
        device.on(spelling, undefined)


def install_plug_in(group, folder, monkeypatch):
    """Install a package whose driver, `acme`, returns what it was made with."""
    (folder / f"acme_{group}.py").write_text("def make(*given): return given", encoding="utf-8")
    (info := folder / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n", encoding="utf-8")
    entry = f"[ttdctl.{group}]\nacme = acme_{group}:make\n"
    (info / "entry_points.txt").write_text(entry, encoding="utf-8")
    monkeypatch.syspath_prepend(folder)
