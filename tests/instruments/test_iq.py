"""Playing and capturing, against the far ends' own decoders and the simulator's truth."""

import shutil
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from ttdctl import Bench
from ttdctl.errors import ClippingError, HardwareError, RequestError, TtdWarning
from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.iq import CaptureRequest
from ttdctl.instruments.iq.arb import wv_file
from ttdctl.instruments.iq.playback import Playback, playback_for
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.ofdm.demodulator import demodulate, user_signal
from ttdctl.ofdm.waveform import make_waveform
from ttdctl.sim.bench import SimBench
from ttdctl.sim.iio.pluto import SignalPath
from ttdctl.sim.impairments import Impairments
from ttdctl.wire.iio import Attribute

CENTER_HZ = 28e9
WAVEFORM = make_waveform(50e6, slots=1, center_hz=CENTER_HZ)
WHOLE, WINDOW = (
    CaptureRequest(WAVEFORM.samples, WAVEFORM.sample_rate_hz, CENTER_HZ, *CENTER_HZ + edges_hz)
    for edges_hz in (np.array([-23.1e6, 23.1e6]), np.array([5e6, 20e6]))
)
BENCHES = {
    "xseries": ("xseries", {}, WHOLE),
    "fsw": ("fsw", {}, WHOLE),
    "pluto and generator": ("pluto", {}, WINDOW),
    "pluto alone": ("pluto", {"transmit": True}, WINDOW),
}


@contextmanager
def steered(kind, snr_db=0.0, **settings):
    errors = Impairments(snr_db=snr_db, carrier_offset_hz=5e3)
    parts = {"controller": "python", "analyzer": kind, "positioner": None}
    with SimBench(impairments=errors, settings={"analyzer": settings}, **parts) as sim:
        with Bench.on(sim) as bench:
            bench.steer(angles_deg=[0])
        yield sim


@contextmanager
def opened(kind, snr_db=0.0, **settings):
    with steered(kind, snr_db, **settings) as sim:
        for_driver = AnalyzerSettings.model_validate(sim.document()["analyzer"])
        with closing(open_analyzer(for_driver)) as analyzer:
            yield sim, analyzer


def emission(sim):
    return (sim.servers["generator"].device if "generator" in sim.servers else sim.pluto).emission()


def peak_dbm(sent):
    from scipy.signal import resample

    return 20 * np.log10(np.abs(resample(sent.period, 4 * len(sent.period))).max())


@pytest.mark.parametrize("bench", BENCHES)
def test_a_capture_has_the_true_snr_and_rf_ends(bench):
    kind, settings, request = BENCHES[bench]
    with opened(kind, max_power=-5, **settings) as (sim, analyzer):
        demodulation = demodulate(WAVEFORM, analyzer.capture(request))
        true_db = sim.true_net_gain_db([CENTER_HZ], 0.0)[0] + 10 * np.log10(16)  # each fed in full
        assert user_signal([demodulation], 0).snr_db == pytest.approx(true_db, abs=0.6)
        assert demodulation.carrier_offset_hz == pytest.approx(5e3, abs=100)
        assert -14 < peak_dbm(emission(sim)) <= -5 + 0.01
        assert analyzer.rf_may_be_on
        analyzer.close()
        assert emission(sim) is None
        assert not analyzer.rf_may_be_on
        if settings:
            assert sim.pluto.transmit_gains_db == [-89.75]


@pytest.mark.parametrize("bench", BENCHES)
def test_sweeps_read_the_same_before_and_after_a_capture(bench):
    kind, settings, request = BENCHES[bench]
    with opened(kind, 20.0, **settings) as (_, analyzer):
        analyzer.configure(CENTER_HZ, CENTER_HZ + 1e6, 2)
        before_dbm = analyzer.sweep().values
        analyzer.capture(request)
        assert analyzer.sweep().values == pytest.approx(before_dbm, abs=1.0)


def test_a_pluto_warns_when_a_whole_sweep_is_noise():
    with opened("pluto", 20.0) as (sim, analyzer):
        analyzer.configure(CENTER_HZ, CENTER_HZ + 1e5, 9)
        heard_dbm = analyzer.sweep().values
        sim.physics.is_connected = False
        with pytest.warns(TtdWarning, match="8 readings in a row show no tone"):
            assert (analyzer.sweep().values < heard_dbm - 20).all()


def test_a_plutos_tone_gets_its_filter_back_after_a_narrow_window():
    with opened("pluto", 20.0, transmit=True) as (_, analyzer):
        analyzer.configure(CENTER_HZ, CENTER_HZ + 1e6, 2)
        analyzer.capture(replace(WINDOW, high_hz=WINDOW.low_hz + 4e6))
        analyzer.sweep()
        pluto = analyzer.receiver
        width_hz = pluto.get(Attribute(pluto.control, "rf_bandwidth", "voltage0", is_output=True))
        assert width_hz / 2 > 30.72e6 / 8  # the tone's offset from the LO


def test_a_mixer_that_inverts_the_spectrum_is_undone():
    with opened("pluto") as (sim, analyzer):
        analyzer.close()
        lo_hz = CENTER_HZ + 2e9
        path = SignalPath(sim.servers["generator"].device, None, 16, None, lo_hz)
        sim.pluto.hears = partial(path.waveform, sim)
        settings = AnalyzerSettings.model_validate(sim.document()["analyzer"] | {"lo": lo_hz})
        with closing(open_analyzer(settings)) as inverted:
            assert user_signal([demodulate(WAVEFORM, inverted.capture(WINDOW))], 0).snr_db > 10


def test_peaks_above_max_power_are_refused_before_rf_goes_on():
    with opened("fsw", power=-3) as (sim, analyzer):
        with pytest.raises(RequestError, match=r"peaks are .* above its mean.*Lower `power`"):
            analyzer.capture(WHOLE)
        assert not sim.servers["generator"].device.levels_sent_dbm


@pytest.mark.parametrize("bench", ["fsw", "pluto alone"])
def test_an_overload_is_an_error_and_ends_rf(bench):
    kind, settings, request = BENCHES[bench]
    with opened(kind, **settings) as (sim, analyzer):
        for _ in range(3):
            sim.faults.inject("overload", link="analyzer")
        with pytest.raises(ClippingError, match="clipp"):
            analyzer.capture(request)
        assert emission(sim) is None


@pytest.mark.parametrize(("kind", "volts_at_0_dbm"), [("xseries", 0.3162), ("fsw", 0.2236)])
def test_clipping_is_judged_in_each_makers_volts(kind, volts_at_0_dbm, monkeypatch):
    """Keysight's samples are peak volts, and R&S's are rms volts, in 50 ohms."""
    with opened(kind) as (_, analyzer):
        numbers = np.array([0.99 * volts_at_0_dbm, 0.0])
        monkeypatch.setattr(analyzer.receiver, "take_iq", lambda *_: (numbers, WHOLE.rate_hz))
        analyzer.capture(WHOLE)
        numbers *= 1.13
        with pytest.raises(ClippingError, match=r"reach 1\.0 dBm"):
            analyzer.capture(WHOLE)


def test_a_level_raised_on_the_panel_ends_the_capture():
    with opened("fsw") as (sim, analyzer):
        sim.faults.inject("raised_level", link="generator", dbm=-2.0)  # only its peaks pass 0 dBm
        with pytest.raises(HardwareError, match=r"peaks at 8\.\d dBm, above max_power \(0 dBm\)"):
            analyzer.capture(WHOLE)
        assert emission(sim) is None


@pytest.mark.parametrize("bench", ["xseries", "pluto alone"])
def test_ctrl_c_ends_rf(bench, monkeypatch):
    def interrupt(*_):
        assert emission(sim) is not None
        raise KeyboardInterrupt

    kind, settings, request = BENCHES[bench]
    with opened(kind, **settings) as (sim, analyzer):
        monkeypatch.setattr(analyzer.receiver, "read_iq", interrupt)
        with pytest.raises(KeyboardInterrupt):
            analyzer.capture(request)
        assert emission(sim) is None
        assert not analyzer.rf_may_be_on


def test_a_dropped_connection_is_recovered():
    with opened("fsw") as (sim, analyzer):
        analyzer.capture(WHOLE)
        sim.faults.inject("dropped_socket", link="analyzer")
        assert user_signal([demodulate(WAVEFORM, analyzer.capture(WHOLE))], 0).snr_db > 10
        assert sim.faults.fired


def test_a_generator_that_is_too_slow_or_not_a_vector_one_says_so():
    with opened("xseries") as (sim, analyzer):
        generator = sim.servers["generator"].device
        fast = CaptureRequest(WAVEFORM.samples, 250e6, CENTER_HZ, CENTER_HZ - 9e7, CENTER_HZ + 9e7)
        with pytest.raises(HardwareError, match="`iq_bandwidth` to 80 MHz"):
            analyzer.capture(fast)
        generator.is_vector = False
        with pytest.raises(HardwareError, match="takes a vector generator"):
            analyzer.capture(WHOLE)
        assert not generator.levels_sent_dbm


def test_a_pluto_does_not_transmit_unasked():
    with opened("pluto", generator=None) as (sim, analyzer):
        with pytest.raises(RequestError, match="`transmit: true`"):
            analyzer.capture(WINDOW)
        assert not sim.pluto.daemon.writes


def test_a_window_keeps_the_power_per_hertz_of_the_whole():
    settings = AnalyzerSettings(resource="unused", power=-20)
    whole, window = playback_for(WHOLE, settings), playback_for(WINDOW, settings)
    assert (whole.power_dbm, window.rate_hz) == (-20, 30.72e6)
    played_hz = 15e6 * (1 + 2 * 0.12 * 3 / 8)  # the mean of a fade's cos⁴ is 3/8
    assert window.power_dbm == pytest.approx(-20 + 10 * np.log10(played_hz / 46.08e6), abs=0.2)


def test_the_layout_of_a_wv_file():
    playback = Playback(np.array([1, -1j]), 1e6, CENTER_HZ, 1e5, -10.0, 0.0, 4)
    assert wv_file(playback) == (  # 70 % of 32767 is 0x5999
        b"{TYPE:SMU-WV}{CLOCK:1000000.0}{SAMPLES:2}{LEVEL OFFS:3.0980,3.0980}"
        b"{WAVEFORM-9:#\x99\x59\x00\x00\x00\x00\x67\xa6}"
    )


@pytest.mark.skipif(not shutil.which("iio_writedev"), reason="needs libiio's tools")
def test_libiios_own_tools_play_and_capture_on_the_simulated_pluto():
    def attribute(*words):
        subprocess.run(["iio_attr", "-u", uri, *words], check=True, capture_output=True, timeout=9)

    with steered("pluto", 20.0, transmit=True) as sim:
        uri, dac = sim.document()["analyzer"]["resource"], "cf-ad9361-dds-core-lpc"
        for tone in range(4):
            attribute("-c", dac, f"altvoltage{tone}", "raw", "0")
        for oscillator in ("altvoltage0", "altvoltage1"):
            attribute("-c", "ad9361-phy", oscillator, "frequency", "1850000000")
        turns = 8000 * np.exp(2j * np.pi * np.arange(256) / 16)
        play = ["iio_writedev", "-u", uri, "-c", "-b", "256", dac]
        with subprocess.Popen(play, stdin=subprocess.PIPE) as player:
            try:
                player.stdin.write(turns.view(float).round().astype("<i2").tobytes())
                player.stdin.flush()
                read = ["iio_readdev", "-u", uri, "-b", "256", "-s", "256", "cf-ad9361-lpc"]
                for _ in range(50):  # until the player has pushed its buffer
                    was_playing = sim.pluto.emission() is not None
                    data = subprocess.run(read, check=True, capture_output=True, timeout=9).stdout
                    if was_playing:
                        break
            finally:
                player.kill()
        heard = np.frombuffer(data, "<i2").astype(float).view(complex)
        assert np.abs(np.fft.fft(heard)).argmax() == 256 // 16
