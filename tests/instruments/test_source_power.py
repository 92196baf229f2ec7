"""The source never exceeds the limit, even for a moment, and is off after whatever happens."""

import threading

import pytest

from tests.instruments.rigs import BAND, POWER_KINDS, VECTOR_KINDS, AnalyzerRig, refuse
from ttdctl.errors import HardwareError, LinkTimeoutError, StoppedError, TtdWarning
from ttdctl.sim.analyzers.grammar import ScpiError

every_kind = pytest.mark.parametrize("kind", VECTOR_KINDS + POWER_KINDS)


@every_kind
def test_the_last_users_power_is_never_sent(kind):
    with AnalyzerRig(kind) as rig:
        rig.faults.inject("other_state", rig.source.link)
        analyzer = rig.ready(max_power=-20)
        assert not rig.source.rf_on
        analyzer.sweep()
        assert rig.source.rf_on
        analyzer.rf_off()
        rig.source.power_dbm = 0.0  # someone turns the knob between two measurements
        rig.scene.gain *= 2
        rig.assert_true(analyzer.sweep(), power_dbm=-20)
        analyzer.close()
        assert not rig.source.rf_on
        assert set(rig.source.levels_sent_dbm) == {-20}


def test_a_power_clamped_to_above_the_limit_is_never_sent():
    with AnalyzerRig() as rig:
        with pytest.raises(HardwareError, match=r"-30 dBm.*above max_power \(-40 dBm\)"):
            rig.ready(max_power=-40)
        assert not rig.device.rf_on
        assert not rig.device.levels_sent_dbm


@pytest.mark.parametrize("kind", ["pna", "fieldfox", "fsw"])
def test_a_minus_sign_lost_on_the_wire_is_caught_before_rf_goes_on(kind):
    with AnalyzerRig(kind) as rig:
        receive, damaged = rig.source.receive, []

        def lose_the_sign_once(data):
            if b"POW -" in data and not damaged:
                damaged.append(data)
                data = data.replace(b"POW -", b"POW ")
            return receive(data)

        rig.source.receive = lose_the_sign_once
        rig.assert_true(rig.ready().sweep())
        assert damaged
        assert set(rig.source.levels_sent_dbm) == {-10}


class TestFieldFoxFirmware:
    @staticmethod
    def take_a_level_only_when_on(device):
        def set_level(text):
            if not device.rf_on:
                raise ScpiError(-221)
            device.power_dbm = float(text)

        device.on("SOURce:POWer", set_level)

    def test_that_takes_a_level_only_when_on_works_from_a_safe_level(self):
        with AnalyzerRig("fieldfox") as rig:
            self.take_a_level_only_when_on(rig.device)
            rig.assert_true(rig.ready().sweep())
            assert list(rig.device.levels_sent_dbm) == [-5, -10]

    def test_that_takes_a_level_only_when_on_is_not_turned_on_at_a_high_one(self):
        with AnalyzerRig("fieldfox") as rig:
            self.take_a_level_only_when_on(rig.device)
            with pytest.raises(HardwareError, match="left at -5 dBm.*by hand"):
                rig.ready(max_power=-20)
            assert not rig.device.levels_sent_dbm

    def test_that_cannot_switch_off_measures_and_says_so(self):
        with pytest.warns(TtdWarning, match="cannot turn its source off"):
            self.measure_without_levelling()

    @staticmethod
    def measure_without_levelling():
        with AnalyzerRig("fieldfox") as rig:
            refuse(rig.device, "SOURce:POWer:ALC")
            rig.assert_true(rig.ready().sweep())


@every_kind
def test_a_sweep_that_never_ends_fails_and_rf_goes_off(kind):
    """https://github.com/microsoft/Qcodes/pull/1877"""
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready(timeout=0.3)
        for after in range(2):
            rig.faults.inject("endless_sweep", "analyzer", after=after)
        with pytest.raises(LinkTimeoutError, match="the sweep did not finish within"):
            analyzer.sweep()
        assert not rig.source.rf_on


@every_kind
def test_stop_ends_a_long_sweep_and_rf_goes_off(kind):
    with AnalyzerRig(kind, sweep_time_s=600) as rig:
        analyzer, stop = rig.ready(), threading.Event()
        rig.scene.s21 = lambda frequency_hz: stop.set() or rig.scene.truth(frequency_hz)
        with pytest.raises(StoppedError):
            analyzer.sweep(stop)
        assert rig.source.levels_sent_dbm
        assert not rig.source.rf_on


def test_ctrl_c_in_the_middle_of_a_reply_turns_rf_off_and_the_next_sweep_is_right(monkeypatch):
    with AnalyzerRig() as rig:
        analyzer = rig.ready()

        def interrupt(*_):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr("ttdctl.instruments.replies.parse_block", interrupt)
            with pytest.raises(KeyboardInterrupt):
                analyzer.sweep()
        assert not rig.device.rf_on
        rig.scene.gain = 0.5
        rig.assert_true(analyzer.sweep())


def test_rf_off_reaches_an_instrument_whose_replies_are_lost():
    with AnalyzerRig() as rig:
        analyzer = rig.ready(timeout=0.3)
        analyzer.sweep()
        rig.faults.inject("silence", "analyzer", direction="reply")
        with pytest.warns(TtdWarning, match="RF may still be on"), pytest.raises(LinkTimeoutError):
            analyzer.sweep()
        assert not rig.device.rf_on
        with pytest.raises(HardwareError, match="Turn it off by hand"):
            analyzer.rf_off()


def test_the_generator_goes_off_when_the_spectrum_analyzer_has_gone():
    with AnalyzerRig("xseries") as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        rig.servers["analyzer"].close()
        with pytest.raises(HardwareError, match="analyzer"):
            analyzer.sweep()
        assert not rig.source.rf_on


def test_a_new_band_is_set_with_rf_off():
    with AnalyzerRig() as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        analyzer.configure(*BAND[:2], 21)
        assert not rig.device.rf_on
        assert len(analyzer.sweep().values) == 21
