"""An analyzer from another package says for itself whether it measures phase."""

import numpy as np
import pytest

from tests.ota.calibration.rig import variant
from ttdctl.bench import Bench
from ttdctl.errors import RequestError
from ttdctl.instruments.trace import Trace
from ttdctl.runs import open_run
from ttdctl.sim.bench import SimBench
from ttdctl.sim.impairments import Impairments


class PowerMeter:
    """Written against the first release: its own source, no phase, and no `conditions`."""

    identity = "Acme,Meter,SIMULATED,1"
    is_vector = False
    sweep_time_s = 0.0

    def __init__(self, scene):
        self.scene = scene

    def configure(self, start_hz, stop_hz, points):
        self.frequency_hz = np.linspace(start_hz, stop_hz, points)
        return self.frequency_hz

    def sweep(self, stop=None):
        level_dbm = 20 * np.log10(abs(self.scene.s21(self.frequency_hz)))
        return Trace(self.frequency_hz, level_dbm, "power")

    def rf_off(self): ...

    def close(self): ...


@pytest.fixture
def sim(request, tmp_path, monkeypatch):
    (tmp_path / "acme_meter.py").write_text("", encoding="utf-8")
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n", encoding="utf-8")
    entry = "[ttdctl.analyzers]\nacme = acme_meter:make\n"
    (info / "entry_points.txt").write_text(entry, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    with SimBench(
        variant(geometry={"elements": getattr(request, "param", 4)}),
        impairments=Impairments.typical(),
        positioner=None,
        settings={"analyzer": {"dialect": "acme"}},
    ) as sim:
        monkeypatch.setattr("acme_meter.make", lambda *_: PowerMeter(sim), raising=False)
        yield sim


def pointing_loss_db(sim):
    return -20 * np.log10(np.abs(np.sign(sim.true_weights([26.6e9, 29.4e9])).mean(axis=0)).min())


def test_a_power_only_plug_in_needs_no_generator_to_be_calibrated_from_power(sim):
    with Bench.on(sim) as bench:
        bench.steer(angles_deg=[0])
        assert pointing_loss_db(sim) > 1
        bench.use_calibration(bench.calibrate(out="cal.ttdcal"))
        bench.steer(angles_deg=[0])
    assert not np.iscomplexobj(open_run("cal.ttd").sweeps[0].values)
    assert pointing_loss_db(sim) < 0.2


@pytest.mark.parametrize("sim", [2], indirect=True)
def test_what_power_alone_cannot_do_is_refused_before_the_board_is_touched(sim):
    with Bench.on(sim) as bench, pytest.raises(RequestError, match="needs three elements"):
        bench.calibrate(out="cal.ttdcal")
    assert not any(server.log for server in sim.servers.values())
