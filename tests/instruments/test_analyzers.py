"""Every family, from `*IDN?` to a trace, against its far end."""

import numpy as np
import pytest

from tests.instruments.rigs import (
    BAND,
    POWER_KINDS,
    VECTOR_KINDS,
    AnalyzerRig,
    Cable,
    install_plug_in,
    refuse,
)
from ttdctl.errors import HardwareError, RequestError, TtdWarning
from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.wire.recording import Recorder, Replayer

pytestmark = pytest.mark.filterwarnings("error::ttdctl.errors.TtdWarning")
every_kind = pytest.mark.parametrize("kind", VECTOR_KINDS + POWER_KINDS)


@every_kind
def test_each_sweep_shows_the_link_as_it_is_then(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        assert "SIMULATED" in analyzer.identity
        assert analyzer.is_vector == (kind in VECTOR_KINDS)
        for rig.scene.gain in (0.1, 0.3j):
            rig.assert_true(analyzer.sweep())
        assert not rig.device.errors


@every_kind
def test_an_instrument_left_in_another_state_gives_the_same_trace(kind):
    """https://github.com/scikit-rf/scikit-rf/issues/28"""
    with AnalyzerRig(kind) as rig:
        for name in rig.servers:
            rig.faults.inject("other_state", name)
        rig.assert_true(rig.ready().sweep())
        assert not rig.faults.pending


@every_kind
def test_averages_are_all_new_sweeps(kind):
    class Growing(Cable):
        def s21(self, frequency_hz):
            self.sweeps += 1
            return np.full(len(frequency_hz), self.sweeps / 100)

    with AnalyzerRig(kind, Growing()) as rig:
        analyzer = rig.ready(averages=3)
        analyzer.sweep()
        gains = (rig.scene.sweeps + np.arange(1, 4)) / 100
        expected = gains.mean() if analyzer.is_vector else 10 * np.log10(np.mean(gains**2)) - 10
        assert analyzer.sweep().values[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", VECTOR_KINDS)
def test_another_parameter_replaces_the_trace_of_the_last_run(kind):
    with AnalyzerRig(kind) as rig:
        rig.ready().close()
        trace = rig.ready(parameter="S11").sweep()
        assert trace.parameter == "S11"
        np.testing.assert_allclose(trace.values, 0.1)


@pytest.mark.parametrize("kind", ["pna", "fieldfox", "ena", "zna"])
def test_binary_transfer_loses_no_digit(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.open()
        frequency_hz = analyzer.configure(28_000_125_001.0, 28_000_125_011.0, 11)
        assert frequency_hz.tolist() == list(range(28_000_125_001, 28_000_125_012))
        np.testing.assert_array_equal(analyzer.sweep().values, rig.scene.truth(frequency_hz))


def test_a_fieldfox_is_read_in_either_byte_order():
    with AnalyzerRig("fieldfox") as rig:
        rig.device.byte_order = "NORM"
        rig.assert_true(rig.ready().sweep())


@pytest.mark.parametrize("kind", POWER_KINDS)
def test_a_power_only_bench_reads_a_single_tone(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.open(power=-20)
        analyzer.configure(28e9, 28e9, 1)
        assert analyzer.sweep().values == pytest.approx([-40], abs=1e-3)


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        ("Keysight Technologies,N5247A,US56070710,A.10.64.09", "Pna"),
        ("Agilent Technologies,E8364A,US41440322,A.04.87.01", "Pna"),
        ("Keysight Technologies,E5080B,MY1,A.1", "Pna"),
        ("Keysight Technologies,P9375A,MY1,A.1", "Pna"),
        ("Agilent Technologies,N9918A,MY1,A.1", "FieldFox"),
        ("Agilent Technologies,E5071B,JP1KK00288,A.09.10", "Ena"),
        ("CMT, M5180, 23047001, 25.3.1/2", "CopperMountain"),
        ("Rohde-Schwarz,ZNB8-4Port,1311601044102961,2.82", "Zna"),
        ("Rohde&Schwarz,ZVA67-4Port,1,3.60", "Zna"),
        ("LibreVNA,LibreVNA-GUI,Not connected,1.6.1", "LibreVna"),
    ],
)
def test_the_driver_is_chosen_from_the_identity(identity, driver):
    with AnalyzerRig() as rig:
        rig.device.identity = identity
        assert type(rig.open()).__name__ == driver
        assert rig.sent("analyzer") == "*IDN?\n"


def test_an_unknown_instrument_is_left_alone_until_a_dialect_is_named():
    with AnalyzerRig() as rig:
        rig.device.identity = "Acme,VNA-1,1,1"
        with pytest.raises(RequestError, match="Acme,VNA-1.*`dialect`.*pna, fieldfox"):
            rig.open()
        assert rig.sent("analyzer") == "*IDN?\n"
        rig.assert_true(rig.ready(dialect="PNA").sweep())


def test_a_wrong_dialect_names_the_command_that_failed():
    with AnalyzerRig("pna") as rig, pytest.raises(HardwareError, match="Undefined.*PAR:COUN 1"):
        rig.ready(dialect="ena")


def test_a_mistyped_dialect_is_refused_with_the_nearest():
    with pytest.raises(RequestError, match="Did you mean 'fieldfox'"):
        open_analyzer(AnalyzerSettings(resource="unused", dialect="feildfox"))


def test_a_generator_is_needed_by_a_spectrum_analyzer_and_by_nothing_else():
    with AnalyzerRig("fsw") as rig, pytest.raises(RequestError, match="Add `generator"):
        rig.open(generator=None).configure(1e9, 2e9, 11)
    with AnalyzerRig("pna") as rig, pytest.raises(RequestError, match="Remove `generator`"):
        rig.open(generator={"resource": "unused"})


@pytest.mark.parametrize(
    "band", [(2e9, 1e9, 11), (0, 1e9, 11), (1e9, np.inf, 11), (np.nan, 1e9, 11), (1e9, 2e9, 1)]
)
def test_an_impossible_sweep_sends_nothing(band):
    with AnalyzerRig() as rig:
        analyzer = rig.open()
        with pytest.raises(RequestError):
            analyzer.configure(*band)
        with pytest.raises(RequestError, match="configure"):
            analyzer.sweep()
        assert rig.sent("analyzer") == "*IDN?\n"


@pytest.mark.parametrize(
    ("kind", "keys", "band", "message"),
    [
        ("pna", {}, (26e9, 120e9, 11), "110 GHz when asked for 120 GHz"),
        ("xseries", {}, (26e9, 70e9, 11), "generator.*67 GHz when asked for 70 GHz"),
        ("fieldfox", {}, (26e9, 29e9, 20_001), "10001 points when asked for 20001"),
        ("librevna", {}, (1e9, 2e9, 5000), "4501 points when asked for 5000"),
        ("zna", {"averages": 2000}, BAND, "1000 averages when asked for 2000"),
        ("pna", {"power": -50}, BAND, "-30 dBm when asked for -50 dBm"),
    ],
)
def test_a_setting_that_was_clamped_is_an_error(kind, keys, band, message):
    with AnalyzerRig(kind) as rig, pytest.raises(HardwareError, match=message):
        rig.open(**keys).configure(*band)


def test_a_bandwidth_that_was_rounded_is_reported():
    with AnalyzerRig() as rig, pytest.warns(TtdWarning, match="of 1.2 kHz, and uses 2 kHz"):
        rig.ready(if_bandwidth=1200)


def test_an_instrument_without_the_optional_queries_still_measures():
    with AnalyzerRig("ena") as rig:
        refuse(rig.device, "SENSe1:SWEep:TYPE", "SENSe1:SWEep:TIME?", "SOURce1:POWer?")
        with pytest.warns(TtdWarning, match="does not report its power"):
            analyzer = rig.ready()
        assert analyzer.sweep_time_s == pytest.approx(11 / 10e3)
        rig.assert_true(analyzer.sweep())


def test_a_command_from_memory_that_has_no_effect_is_reported():
    with AnalyzerRig("fsw") as rig:
        rig.device.on("DETector", lambda _ignored: None)
        with pytest.warns(TtdWarning, match="did not take 'DET RMS'"):
            rig.ready()


def test_a_librevna_program_without_hardware_says_so():
    with AnalyzerRig("librevna") as rig:
        rig.device.serial_number = "Not connected"
        with pytest.raises(HardwareError, match="Plug it in"):
            rig.ready()


@pytest.mark.parametrize("kind", ["pna", "librevna", "fsw"])
def test_a_recording_replays_without_the_instrument(kind, tmp_path):
    def session(settings, tap):
        analyzer = open_analyzer(settings, tap)
        analyzer.configure(*BAND)
        values = analyzer.sweep().values
        analyzer.close()
        tap.close()
        return values

    with AnalyzerRig(kind) as rig:
        rig.faults.inject("dropped_socket", "analyzer", after=10, direction="reply")
        recorded = session(rig.settings(), Recorder(tmp_path / "wire", overwrite=False))
    np.testing.assert_array_equal(session(rig.settings(), Replayer(tmp_path / "wire")), recorded)


def test_another_package_adds_an_analyzer(tmp_path, monkeypatch):
    install_plug_in("analyzers", tmp_path, monkeypatch)
    settings = AnalyzerSettings(resource="COM9", dialect="Acme", options={"gain": 3})
    assert open_analyzer(settings, "tap") == (settings, "tap")
