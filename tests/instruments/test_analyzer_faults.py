"""What has gone wrong for users of other drivers, and damage to any byte of a sweep."""

import re
import socket
import struct
from contextlib import closing

import numpy as np
import pytest

from tests.instruments.rigs import (
    BAND,
    POWER_KINDS,
    VECTOR_KINDS,
    AnalyzerRig,
    Cable,
    socket_resource,
)
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError
from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.replies import parse_number
from ttdctl.instruments.scpi import RefusedError, open_scpi
from ttdctl.instruments.settings import AnalyzerSettings


def set_ups(rig):
    """How often the driver has set the instrument up: more than once means that it recovered."""
    return len(re.findall("POIN(TS)? ", rig.sent("analyzer")))


def test_line_feeds_in_a_block_are_data():
    """https://github.com/pyvisa/pyvisa-py/issues/102"""
    (value,) = struct.unpack("<d", b"\n" * 8)
    with AnalyzerRig() as rig:
        rig.scene.s21 = lambda frequency_hz: np.full(len(frequency_hz), complex(value, value))
        analyzer = rig.ready()
        assert analyzer.sweep().values.tobytes() == b"\n" * 16 * 11
        assert analyzer.scpi.ask("*IDN?", str) == rig.device.identity
        assert set_ups(rig) == 1


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b""])
def test_a_block_may_end_in_anything_or_nothing(ending):
    """https://github.com/pyvisa/pyvisa/issues/348"""
    with AnalyzerRig() as rig:
        rig.faults.inject("block_ending", "analyzer", ending=ending)
        analyzer = rig.ready(timeout=3600)  # so that waiting for an ending would hang the test
        for rig.scene.gain in (0.1, 0.2):
            rig.assert_true(analyzer.sweep())
        assert analyzer.scpi.ask("*IDN?", str) == rig.device.identity
        assert set_ups(rig) == 1


@pytest.mark.parametrize("kind", VECTOR_KINDS + POWER_KINDS)
def test_a_slow_sweep_never_gives_the_trace_before_it(kind):
    """https://github.com/jankae/LibreVNA/issues/78"""
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        rig.scene.gain = 0.4
        rig.faults.inject("stale_trace", "analyzer", seconds=0.08)
        rig.assert_true(analyzer.sweep())
        assert not rig.faults.pending
        assert set_ups(rig) == 1


@pytest.mark.parametrize("kind", ["cmt", "librevna"])
@pytest.mark.parametrize("fault", ["lost_digit", "extra_digit"])
def test_a_digit_lost_or_gained_in_a_text_trace_changes_no_value(kind, fault):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        for position in range(0, 44, 3):
            rig.faults.inject(fault, "analyzer", after=position % 2, position=position)
            rig.assert_true(analyzer.sweep())
            assert not rig.faults.pending


@pytest.mark.parametrize("kind", ["pna", "zna", "ena"])
def test_a_sweep_may_take_longer_than_the_time_out(kind):
    """https://github.com/scikit-rf/scikit-rf/issues/901"""
    with AnalyzerRig(kind, sweep_time_s=0.35) as rig:
        analyzer = rig.ready(timeout=0.3, averages=2)
        assert analyzer.sweep_time_s == pytest.approx(0.7)
        rig.assert_true(analyzer.sweep())


def test_a_query_that_only_queues_an_error_is_named_with_that_error():
    """https://github.com/microsoft/Qcodes/issues/3151"""
    with AnalyzerRig("zna") as rig:
        scpi = open_scpi("analyzer", rig.settings(timeout=0.3))
        rig.callback(scpi.disconnect)
        scpi.apply("SENS1:SWE:TYPE CW")
        with pytest.raises(RefusedError, match=r"'SENS1:FREQ:STAR\?'.*-221.*Settings conflict"):
            scpi.ask("SENS1:FREQ:STAR?", parse_number)
        assert scpi.ask("SENS1:SWE:POIN?", parse_number) == 201


def test_the_largest_trace_is_bit_exact():
    """https://github.com/microsoft/Qcodes/issues/3054"""
    with AnalyzerRig() as rig:
        analyzer = rig.open()
        frequency_hz = analyzer.configure(26e9, 30e9, 100_001)
        np.testing.assert_array_equal(analyzer.sweep().values, Cable().truth(frequency_hz))


@pytest.mark.parametrize("kind", ["pna", "cmt", "librevna", "fsw"])
@pytest.mark.parametrize(
    ("fault", "details", "message"),
    [
        ("bad_value", {"value": 9.91e37}, r"not measured, such as 9.91e\+37"),
        ("bad_value", {"value": np.nan}, "not measured, such as nan"),
        ("bad_value", {"value": -np.inf}, "not measured, such as -inf"),
        ("short_trace", {}, r"holds \d+"),
    ],
)
def test_a_trace_with_a_bad_value_or_length_is_never_returned(kind, fault, details, message):
    with AnalyzerRig(kind) as rig:
        rig.scene.s21 = lambda hz: rig.scene.truth(hz) * (1 + 1e-4 * len(rig.faults.fired))
        analyzer = rig.ready()
        for after in range(3):
            rig.faults.inject(fault, "analyzer", after=after, **details)
        with pytest.raises(HardwareError, match=message):
            analyzer.sweep()


def test_a_closed_port_is_reported():
    """https://github.com/pyvisa/pyvisa-py/issues/88"""
    with closing(socket.socket()) as bound_but_not_listening:
        bound_but_not_listening.bind(("127.0.0.1", 0))
        resource = socket_resource(bound_but_not_listening.getsockname()[1])
        with pytest.raises(LinkError, match=f"{resource}.*cannot connect.*Check the address"):
            open_analyzer(AnalyzerSettings(resource=resource, timeout=1))


def test_a_silent_instrument_costs_one_time_out():
    with AnalyzerRig() as rig:
        rig.faults.inject("silence", "analyzer", direction="reply")
        with pytest.raises(LinkTimeoutError, match=r"no reply to '\*IDN\?' within 200 ms"):
            rig.open(timeout=0.2)
        assert rig.sent("analyzer") == "*IDN?\n"


def test_a_close_in_mid_block_is_seen_at_once_and_recovered():
    """https://github.com/pyvisa/pyvisa-py/issues/83"""
    with AnalyzerRig() as rig:
        analyzer = rig.ready(timeout=3600)
        analyzer.sweep()
        rig.faults.inject("dropped_socket", "analyzer", after=1, direction="reply", position=90)
        rig.assert_true(analyzer.sweep())
        assert set_ups(rig) == 2


def test_a_block_that_keeps_stopping_half_way_is_reported():
    with AnalyzerRig() as rig:
        for after in range(3):
            rig.faults.inject("cut_block", "analyzer", after=after)
        with pytest.raises(LinkError, match="block stops after 42 of its 88 bytes"):
            rig.ready(timeout=0.3)


def test_a_late_reply_does_not_answer_the_next_query():
    with AnalyzerRig() as rig:
        analyzer = rig.ready(timeout=0.3)
        analyzer.sweep()
        rig.faults.inject("late_reply", "analyzer", after=1, seconds=0.4)
        for rig.scene.gain in (0.2, 0.3):
            rig.assert_true(analyzer.sweep())


@pytest.mark.parametrize("kind", ["pna", "ena", "zna", "librevna", "xseries"])
def test_settings_changed_in_the_middle_of_a_run_are_put_back(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        rig.faults.inject("other_state", "analyzer")
        rig.assert_true(analyzer.sweep())
        assert not rig.faults.pending


@pytest.mark.parametrize("fault", ["lost_byte", "junk_byte"])
@pytest.mark.parametrize("position", [0, 2, 5, 100, -2])
def test_a_damaged_byte_in_a_block_is_recovered(fault, position):
    with AnalyzerRig() as rig:
        analyzer = rig.ready(timeout=0.3)
        analyzer.sweep()
        rig.faults.inject(fault, "analyzer", after=1, direction="reply", position=position)
        rig.assert_true(analyzer.sweep())
        assert set_ups(rig) >= 2


def test_a_damaged_trigger_does_not_pass_off_the_old_trace():
    with AnalyzerRig() as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        receive = rig.device.receive

        def damage_once(data):
            if b"SING" in data:
                rig.device.receive = receive
            return receive(data.replace(b"SING", b"SNG"))

        rig.device.receive, rig.scene.gain = damage_once, 0.7
        rig.assert_true(analyzer.sweep())
        assert set_ups(rig) == 2


def test_another_instrument_at_the_address_is_not_set_up():
    with AnalyzerRig() as rig:
        analyzer = rig.open()
        rig.device.identity = "Acme,PSU,1,1"
        rig.faults.inject("dropped_socket", "analyzer")
        with pytest.raises(LinkError, match="Acme,PSU.*N5227B.*before"):
            analyzer.configure(*BAND)
        assert set_ups(rig) == 0
