"""LibreVNA's own ways, as its source has them from version 1.6.1 to 1.6.5."""

import pytest

from tests.instruments.rigs import AnalyzerRig
from ttdctl.errors import HardwareError, RequestError, TtdWarning


def test_a_trigger_is_not_lost_while_the_last_sweep_runs_out():
    with AnalyzerRig("librevna") as rig:
        analyzer = rig.ready(if_bandwidth=6)
        for rig.scene.gain in (0.1, 0.2, 0.3):
            rig.assert_true(analyzer.sweep())
        assert rig.scene.sweeps == rig.sent("analyzer").count("SINGLE") == 3


def test_a_trace_identical_to_the_last_is_never_returned():
    with AnalyzerRig("librevna") as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        rig.device.on("VNA:ACQuisition:SINGLE", lambda _ignored: None)
        with pytest.raises(HardwareError, match="same trace"):
            analyzer.sweep()


@pytest.mark.parametrize("gain", [0.0, 0.1, 30.0])
def test_a_noiseless_link_can_be_measured_again_and_again(gain):
    with AnalyzerRig("librevna") as rig:
        analyzer, rig.scene.gain = rig.open(), gain
        truth = rig.scene.truth(analyzer.configure(1e9, 2e9, 2))
        for _ in range(5):
            assert analyzer.sweep().values == pytest.approx(truth, rel=5e-5)
        assert rig.scene.sweeps == 5


@pytest.mark.parametrize("version", ["1.4.0", "1.6.0", "1.6.0-a849f6401"])
def test_an_old_program_is_refused_before_anything_is_set(version):
    with AnalyzerRig("librevna") as rig:
        rig.device.version = version
        with pytest.raises(RequestError, match=f"{version}.*1.6.1 or later"):
            rig.open()
        assert rig.sent("analyzer") == "*IDN?\n"


def test_an_overloaded_receiver_is_an_error_and_an_unlevelled_source_a_warning():
    with AnalyzerRig("librevna") as rig:
        analyzer, rig.device.is_unlevelled = rig.ready(), True
        with pytest.warns(TtdWarning, match="cannot reach -10 dBm"):
            rig.assert_true(analyzer.sweep())
        rig.device.is_overloaded = True
        with pytest.raises(HardwareError, match="overloaded.*Lower `power`"):
            analyzer.sweep()


def test_a_level_raised_between_sweeps_is_never_sent():
    with AnalyzerRig("librevna") as rig:
        analyzer = rig.ready(max_power=-10)
        rig.device.power_dbm = 0.0
        with pytest.raises(HardwareError, match="above max_power"):
            analyzer.sweep()
        assert not rig.device.levels_sent_dbm


def test_rf_off_leaves_generator_mode():
    with AnalyzerRig("librevna") as rig:
        rig.device.mode = "GEN"
        rig.open().rf_off()
        assert rig.device.output_dbm() is None
