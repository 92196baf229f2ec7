"""Clients that we did not write, reading our simulated NanoVNAs and ShockLine."""

import os
import select
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from tests.instruments.rigs import AnalyzerRig, Cable
from ttdctl.sim.analyzers import make_analyzer_devices
from ttdctl.sim.faults import Faults


@contextmanager
def on_a_terminal(device):
    tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals")
    far, near = os.openpty()
    tty.setraw(near)
    done = threading.Event()

    def serve():
        while not done.is_set():
            if select.select([far], [], [], 0.02)[0]:
                os.write(far, device.receive(os.read(far, 4096)))

    (thread := threading.Thread(target=serve, daemon=True)).start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)


@pytest.mark.parametrize(("kind", "name"), [("nanovna", "NanoVNA-H"), ("litevna", "NanoVNA-V2")])
def test_pynanovna(kind, name, monkeypatch):
    hardware = pytest.importorskip("pynanovna.hardware.Hardware", reason="pynanovna is absent")
    monkeypatch.setattr("pynanovna.hardware.NanoVNA_V2.sleep", lambda _: None)
    cable = Cable()
    with on_a_terminal(make_analyzer_devices(kind, cable, Faults())["analyzer"]) as port:
        link = hardware.Interface("serial", "simulated")
        link.port = port
        with link:
            vna = hardware.get_VNA(link)
            vna.datapoints = 11
            vna.set_sweep(2_400_000_000, 2_500_000_000)
            frequency_hz = np.array(vna.read_frequencies(), float)
            vna.read_values("data 0")
            s21 = [complex(*map(float, line.split())) for line in vna.read_values("data 1")]
    assert vna.name == name
    np.testing.assert_allclose(frequency_hz, np.linspace(2.4e9, 2.5e9, 11))
    np.testing.assert_allclose(s21, cable.truth(frequency_hz), rtol=1e-6)


def test_pymeasures_vectorstar_driver():
    anritsu = pytest.importorskip("pymeasure.instruments.anritsu", reason="PyMeasure is absent")
    with AnalyzerRig("shockline") as rig:
        options = {"active_channels": 1, "installed_ports": 2, "traces_per_channel": 4}
        ends = {"read_termination": "\n", "write_termination": "\n", "visa_library": "@py"}
        vna = anritsu.AnritsuMS464xB(rig.resources["analyzer"], **options, **ends)
        rig.callback(vna.adapter.close)
        vna.hold_function_all_channels, vna.datablock_numeric_format = "HOLD", "8byte"
        vna.ch_1.sweep_type, vna.ch_1.averaging_enabled = "LIN", False
        vna.ch_1.pt_2.power_level, vna.ch_1.tr_1.measurement_parameter = -17, "S21"
        vna.trigger_single()
        assert vna.check_errors() == []
        assert (rig.device.port_2_dbm, rig.device.bits, rig.scene.sweeps) == (-17, 64, 1)
