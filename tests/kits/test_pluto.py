import socket

import numpy as np
import pytest

from ttdctl import Bench, SimBench
from ttdctl.errors import ClippingError, HardwareError, NoToneError, RequestError, TtdWarning
from ttdctl.sim.impairments import Impairments

ALL_EIGHT_DBFS = 20 * np.log10(8 * 24 / 2048)  # one simulated element gives 24 counts


def level(bench):
    (value,) = bench.sweep().values
    return value


def only(bench, *elements, **changes):
    codes = bench.plan(angles_deg=[0]).codes
    bench.apply(codes.replace(on=np.isin(np.arange(8), elements), **changes))


def test_each_reading_is_of_the_present_beam_with_both_channels_added(bench):
    for elements in ([0], [7], range(8), [0, 7], [1, 2, 3]):
        only(bench, *elements)
        expected = ALL_EIGHT_DBFS + 20 * np.log10(len(elements) / 8)
        assert level(bench) == pytest.approx(expected, abs=0.1)


def test_channels_that_cancel_are_a_null_and_not_a_missing_tone(bench):
    only(bench, 0, 7, phase=np.array([0] * 4 + [64] * 4))
    assert level(bench) < ALL_EIGHT_DBFS - 55


@pytest.mark.parametrize("offset_hz", [0, 1e6, -1e6, 13e6, -44e6])
def test_the_level_holds_wherever_the_source_is_and_drifts(phaser, bench, offset_hz):
    phaser.source.offset_hz, phaser.source.drift_hz_per_reading = offset_hz, -300e3
    bench.steer(angles_deg=[0])
    assert [level(bench) for _ in range(8)] == pytest.approx([ALL_EIGHT_DBFS] * 8, abs=0.05)


def test_a_source_that_is_far_off_is_found_and_named(phaser, bench):
    phaser.source.offset_hz, phaser.source.drift_hz_per_reading = -115e6, 0
    bench.steer(angles_deg=[0])
    with pytest.raises(NoToneError, match=r"one at 10\.41 GHz"):
        level(bench)


def test_no_tone_is_heard_without_the_phasers_lo(phaser, bench):
    bench.steer(angles_deg=[0])
    phaser.board.daemon.attribute("adf4159", "OUTPUT", "altvoltage0", "powerdown").write("1")
    with pytest.raises(NoToneError, match=r"no tone near 10\.525 GHz"):
        level(bench)


def test_a_source_that_stops_ends_the_run_and_leaves_no_hazard(phaser, bench, tmp_path):
    def stop_source(progress):
        phaser.source.is_on = progress.done < 3

    with pytest.warns(TtdWarning, match="noise floor"), pytest.raises(NoToneError) as raised:
        bench.measure(tmp_path / "run.ttd", sweep_beam_deg=range(-20, 21), progress=stop_source)
    assert raised.value.exit_status == 1
    assert not bench.hazards


def test_clipping_is_named_and_gain_is_taken_out_of_the_level():
    for gain_db, clips in ((20, False), (30, True)):
        settings = {"analyzer": {"gain": gain_db}}
        with Bench.simulated(profile="adi-phaser", settings=settings) as bench:
            bench.steer(angles_deg=[0])
            if clips:
                with pytest.raises(ClippingError, match="Lower the analyzer's `gain`"):
                    level(bench)
            else:
                assert level(bench) == pytest.approx(ALL_EIGHT_DBFS, abs=0.05)


@pytest.mark.parametrize("fault", ["overload", "errno", "dropped_socket"])
def test_one_fault_costs_only_another_attempt(phaser, bench, fault):
    bench.steer(angles_deg=[0])
    level(bench)
    phaser.faults.inject(fault, "analyzer")
    assert level(bench) == pytest.approx(ALL_EIGHT_DBFS, abs=0.05)
    assert phaser.faults.fired


def test_automatic_gain_that_another_program_turned_on_spoils_no_reading(phaser, bench):
    bench.steer(angles_deg=[0])
    level(bench)
    daemon = phaser.servers["analyzer"].daemon
    daemon.attribute("ad9361-phy", "INPUT", "voltage1", "gain_control_mode").write("slow_attack")
    assert level(bench) == pytest.approx(ALL_EIGHT_DBFS, abs=0.05)


def test_the_simulators_snr_is_that_of_one_element_in_one_reading():
    with Bench.simulated(profile="adi-phaser", impairments=Impairments(snr_db=30)) as bench:
        only(bench, 0)
        amplitude = 10 ** (np.array([level(bench) for _ in range(60)]) / 20)
    snr_db = 10 * np.log10(amplitude.mean() ** 2 / (2 * amplitude.var()))
    assert snr_db == pytest.approx(30, abs=2)


def test_a_generator_steps_a_one_channel_pluto_across_a_band():
    with SimBench("sband8-phase", analyzer="pluto", points=5) as sim, Bench.on(sim) as bench:
        bench.steer(angles_deg=[20])
        trace = bench.sweep()
        truth_db = 20 * np.log10(np.abs(sim.true_weights(trace.frequency_hz).sum(axis=0)) / 8)
        assert trace.values == pytest.approx(ALL_EIGHT_DBFS + truth_db, abs=0.1)
        assert not sim.servers["generator"].device.rf_on


@pytest.mark.parametrize(
    ("board", "changes", "error", "message"),
    [
        ("adi-stingray", {"lo": None}, RequestError, "mixer's `lo`"),
        ("adi-stingray", {"channels": 2}, HardwareError, "2r2t"),
        ("adi-phaser", {"gain": 90}, RequestError, "-3 to 71 dB"),
        ("sband8-phase", {"generator": None}, RequestError, "`width: 0`"),
    ],
)
def test_what_a_pluto_cannot_do_is_refused_with_the_way_round(board, changes, error, message):
    with (
        Bench.simulated(profile=board, analyzer="pluto", settings={"analyzer": changes}) as bench,
        pytest.raises(error, match=message),
    ):
        bench.sweep()


def test_samples_that_another_program_has_widened_are_refused():
    """iiod gives each reader every channel that any reader has asked for."""
    with (
        SimBench("adi-phaser", settings={"analyzer": {"channels": 1}}) as sim,
        Bench.on(sim) as bench,
        socket.create_connection(("127.0.0.1", sim.servers["analyzer"].port), 10) as other,
    ):
        bench.steer(angles_deg=[0])
        other.sendall(b"OPEN cf-ad9361-lpc 1024 0000000f\r\n")
        assert other.recv(16) == b"0\n"
        with pytest.raises(HardwareError, match="Close the other program"):
            level(bench)
        other.sendall(b"CLOSE cf-ad9361-lpc\r\n")
        assert other.recv(16) == b"0\n"
        assert level(bench) == pytest.approx(ALL_EIGHT_DBFS - 6.02, abs=0.1)
