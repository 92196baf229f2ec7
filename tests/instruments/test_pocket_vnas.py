"""NanoVNA and LiteVNA against their simulated firmware."""

import struct
import threading
import time

import numpy as np
import pytest

from tests.instruments.rigs import AnalyzerRig
from ttdctl import Bench
from ttdctl.errors import HardwareError, Hazard, HazardWarning, RequestError, StoppedError
from ttdctl.instruments.analyzer import conditions_of, open_analyzer
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.wire.waiting import stoppable

pytestmark = pytest.mark.filterwarnings("ignore::ttdctl.errors.TtdWarning")
both = pytest.mark.parametrize("kind", ["nanovna", "litevna"])
BAND = (2.4e9, 2.5e9, 11)


def ready(rig, kind, band=BAND, **keys):
    resource = f"socket://127.0.0.1:{rig.servers['analyzer'].port}"
    analyzer = open_analyzer(AnalyzerSettings(dialect=kind, resource=resource, **keys))
    rig.callback(analyzer.close)
    analyzer.configure(*band)
    return analyzer


def assert_true(rig, trace):
    np.testing.assert_allclose(trace.values, rig.scene.truth(trace.frequency_hz), rtol=1e-6)


@both
@pytest.mark.parametrize("points", [2, 102, 301])
def test_each_sweep_is_of_the_board_as_it_is_now(kind, points):
    with AnalyzerRig(kind) as rig:
        analyzer = ready(rig, kind, (2.4e9, 2.5e9, points))
        for rig.scene.gain in (0.1, 0.5):
            assert_true(rig, trace := analyzer.sweep())
        np.testing.assert_allclose(trace.frequency_hz, np.linspace(2.4e9, 2.5e9, points), 1e-7)


@both
def test_averages_are_of_new_sweeps_and_s11_can_be_read(kind):
    with AnalyzerRig(kind) as rig:
        ready(rig, kind, averages=3).sweep()
        assert rig.scene.sweeps == 3
    with AnalyzerRig(kind) as rig:
        assert ready(rig, kind, parameter="S11").sweep().values == pytest.approx([0.1] * 11)


def test_nanovnas_commands_and_what_it_gives_back():
    with AnalyzerRig("nanovna") as rig:
        rig.device.is_calibrated = True
        analyzer = ready(rig, "nanovna", if_bandwidth=100)
        analyzer.sweep()
        assert conditions_of(analyzer) == {"if_bandwidth_hz": 100, "error_correction": "on"}
        analyzer.close()
        assert "bandwidth 39\r" in rig.sent("analyzer")
        assert "scan 2400000000 2500000000 11 5\r" in rig.sent("analyzer")
        assert (rig.device.points, rig.device.divider, rig.device.is_paused) == (101, 3, False)


def test_litevnas_registers_and_its_return_to_the_screen():
    with AnalyzerRig("litevna") as rig:
        ready(rig, "litevna").close()
        registers = struct.unpack_from("<Q8xQ8xHH", rig.device.registers)
        assert registers == (2_400_000_000, 10_000_000, 11, 1)
        assert not rig.device.is_in_usb_mode


@both
@pytest.mark.parametrize(
    ("fault", "details"),
    [
        ("lost_byte", {"direction": "reply", "position": 20}),
        ("lost_byte", {"position": 2}),
        ("junk_byte", {"direction": "reply", "position": 17, "value": ord("7")}),
        ("dropped_socket", {"direction": "reply", "position": 9}),
        ("short_trace", {}),
    ],
)
def test_a_fault_gives_no_wrong_value(kind, fault, details, monkeypatch):
    monkeypatch.setattr("ttdctl.instruments.analyzers.litevna._POINT_LIMIT_S", 0)
    with AnalyzerRig(kind) as rig:
        analyzer = ready(rig, kind, timeout=0.2)
        rig.faults.inject(fault, **details)
        assert_true(rig, analyzer.sweep())
        assert not rig.faults.pending


def test_a_nanovna_set_to_decimal_commas():
    with AnalyzerRig("nanovna") as rig:
        rig.device.decimal_mark = ","
        assert_true(rig, ready(rig, "nanovna").sweep())


def test_the_original_firmware_prints_all_its_rows_after_a_shorter_scan():
    with AnalyzerRig("nanovna") as rig:
        rig.device.is_original = True
        analyzer = ready(rig, "nanovna", (2.4e9, 2.5e9, 201))
        rig.faults.inject("lost_digit")
        assert_true(rig, analyzer.sweep())
        assert not rig.faults.pending


@pytest.mark.filterwarnings("error:Pydantic")
def test_a_nanovnas_run_is_stored_without_a_warning_from_pydantic(tmp_path):
    options = {"profile": "sband8-phase", "center_hz": 2.5e9, "width_hz": 1e8, "points": 11}
    with Bench.simulated(analyzer="nanovna", **options) as bench:
        run = bench.measure(tmp_path / "run.ttd", angles_deg=[0], reference=False)
    assert run.info.conditions["if_bandwidth_hz"] == 1000


def test_a_lost_digit_is_seen():
    with AnalyzerRig("nanovna") as rig:
        analyzer = ready(rig, "nanovna")
        rig.faults.inject("lost_digit")
        assert_true(rig, analyzer.sweep())
        assert rig.scene.sweeps == 2


@both
def test_stop_ends_an_endless_sweep(kind):
    with AnalyzerRig(kind) as rig:
        analyzer, stop = ready(rig, kind, timeout=60), threading.Event()
        rig.faults.inject("endless_sweep")
        threading.Timer(0.05, stop.set).start()
        started_s = time.monotonic()
        with pytest.raises(StoppedError), stoppable(stop):
            analyzer.sweep(stop)
        assert time.monotonic() - started_s < 30


@both
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"power": -10}, "no level in dBm"),
        ({"max_power": -20}, "fit an attenuator"),
        ({"parameter": "S12"}, "only S21 and S11"),
        ({"resource": "ASRL3::INSTR"}, "serial port"),
    ],
)
def test_settings_that_it_cannot_keep_are_refused_before_any_port_opens(kind, keys, message):
    with pytest.raises(RequestError, match=message):
        open_analyzer(AnalyzerSettings(**{"dialect": kind, "resource": "loop://"} | keys))


@both
def test_a_band_past_its_range_is_refused(kind):
    with AnalyzerRig(kind) as rig, pytest.raises(RequestError, match="covers at most"):
        ready(rig, kind, (26e9, 29e9, 11))


@pytest.mark.parametrize(("kind", "dialect"), [("nanovna", "litevna"), ("litevna", "nanovna")])
def test_the_wrong_protocol_is_an_error(kind, dialect):
    with AnalyzerRig(kind) as rig, pytest.raises(HardwareError):
        ready(rig, dialect, timeout=0.1)


@both
def test_a_bench_says_that_rf_stays_on(kind):
    options = {"profile": "sband8-phase", "center_hz": 2.5e9, "width_hz": 1e8, "points": 11}
    bench = Bench.simulated(analyzer=kind, **options)
    assert {each.state for each in bench.diagnose()} == {"ok", "skipped"}
    assert bench.hazards == (Hazard.RF_ON,)
    with pytest.warns(HazardWarning, match="RF may still be on"):
        bench.close()
