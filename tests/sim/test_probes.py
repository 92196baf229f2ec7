"""Several moving probes, and IQ samples through the array, against theory."""

from types import SimpleNamespace

import numpy as np
import pytest

from ttdctl import Impairments, RequestError, SimBench
from ttdctl.profiles import load_profile
from ttdctl.sim.analyzers import make_analyzer_devices
from ttdctl.sim.channel import Tuning
from ttdctl.sim.faults import Faults
from ttdctl.sim.physics import LINK_GAIN_DB, Physics
from ttdctl.sim.probes import SimProbe

PROFILE = load_profile("ttd16-28ghz")
ZEROS = np.zeros(16, int)
BROADSIDE = SimpleNamespace(on=ZEROS + 1, delay=ZEROS, phase=ZEROS, gain=ZEROS)
ONE_ELEMENT = SimpleNamespace(on=np.arange(16) == 0, delay=ZEROS, phase=ZEROS, gain=ZEROS)
RADIO = Tuning(100e6, 28e9)


def chamber(*probes, seed=0, **errors):
    return Physics(PROFILE, Impairments(**{"snr_db": 200} | errors), seed, probes=probes)


def levels(physics, receivers):
    return abs(physics.transmissions(BROADSIDE, [28e9], receivers)[:, 0]) / 10 ** (
        LINK_GAIN_DB / 20
    )


def broadside_field(angle_deg, frequency_hz=28e9):
    half_step = np.pi / 2 * np.sin(np.radians(angle_deg)) * frequency_hz / 28e9
    return np.sin(16 * half_step) / np.sin(half_step) * np.sqrt(np.cos(np.radians(angle_deg)))


def test_each_receiver_hears_its_own_probe_as_it_moves():
    physics = chamber(SimProbe(3, deg_per_sweep=1), SimProbe(-10, path_deg=[25], loss_db=20))
    for first_deg, second_deg in [(3, -10), (4, 25), (5, 25)]:
        expected = np.abs([broadside_field(first_deg), broadside_field(second_deg) / 10, 0])
        assert levels(physics, 3) == pytest.approx(expected, abs=2e-3)


def test_one_probe_is_lost_alone():
    physics = chamber(SimProbe(0), SimProbe(0, signal_lost=(1, 2)))
    assert [list(levels(physics, 2).round()) for _ in range(3)] == [[16, 16], [16, 0], [16, 16]]
    physics.unplugged.add(0)
    assert list(levels(physics, 2).round()) == [0, 16]


def test_walks_are_seeded_independent_and_stay_in_the_room():
    probes = [SimProbe(58, walk_deg=1)] * 2 + [SimProbe(0, deg_per_sweep=1)]
    physics = chamber(*probes)
    route_deg = np.array([physics.probe_angles_deg(sweep) for sweep in range(300)])
    assert 0.95 < abs(np.diff(route_deg[:, :2], axis=0)).max() <= 1
    assert abs(route_deg).max() == 60
    assert route_deg[70, 2] == 50
    assert route_deg[-1, 0] != route_deg[-1, 1]
    assert list(chamber(*probes).probe_angles_deg(299)) == list(route_deg[-1])
    assert chamber(*probes, seed=1).probe_angles_deg(299)[0] != route_deg[-1, 0]


class Ports:
    """S21 is 2, S31 is 3, and so on. The imaginary part counts the sweeps."""

    sweeps = 0

    def transmissions(self, frequency_hz, receivers):
        self.sweeps += 1
        return np.outer(np.arange(receivers) + 2 + 1j * self.sweeps, np.ones(len(frequency_hz)))


def test_one_trigger_fills_every_trace():
    pna = make_analyzer_devices("pna", Ports(), Faults(), probes=2)["analyzer"]
    pna.receive(b"CALC1:PAR:EXT 'a',S21\nCALC1:PAR:EXT 'b',S31\nSENS1:SWE:POIN 2;MODE SING\n")
    for name, port in (("a", 2), ("b", 3)):
        reply = pna.receive(f"CALC1:PAR:SEL '{name}'\nCALC1:DATA? SDATA\n".encode())
        assert list(map(float, reply.split(b","))) == [port, 1, port, 1]


@pytest.mark.parametrize(
    ("kind", "define"),
    [
        ("pna", "CALC1:PAR:EXT 'a',{}"),
        ("zna", "CALC1:PAR:SDEF 'a','{}'"),
        *((kind, "CALC1:PAR1:DEF {}") for kind in ("ena", "cmt", "shockline")),
    ],
)
def test_a_port_that_the_model_lacks_is_an_error(kind, define):
    for probes, parameter, errors in [(1, "S31", 1), (2, "S41", 0), (2, "S51", 1)]:
        vna = make_analyzer_devices(kind, Ports(), Faults(), probes=probes)["analyzer"]
        vna.receive(define.format(parameter).encode() + b"\n")
        assert len(vna.errors) == errors


def test_a_tone_arrives_with_the_array_s_gain_at_the_receiver_s_offset():
    physics = chamber(SimProbe(0), SimProbe(10), carrier_offset_hz=25e3)
    tone = np.exp(2j * np.pi * 0.3 * np.arange(100))  # 30 MHz above the centre
    narrow = Tuning(7e6, 28.029e9)
    samples = physics.capture(BROADSIDE, tone, RADIO, narrow, 500, probe=1)
    assert abs(samples) == pytest.approx(abs(broadside_field(10, 28.03e9)), abs=2e-3)
    assert np.angle(samples[1:] / samples[:-1]) == pytest.approx(2 * np.pi * 1.025 / 7)
    assert abs(physics.capture(BROADSIDE, tone, RADIO, Tuning(7e6, 28e9), 500)).max() < 1e-6


def half_band_period(count=4096):
    is_used = abs(np.fft.fftfreq(count)) < 0.25
    return np.fft.ifft(is_used * np.exp(2j * np.pi * np.random.default_rng(0).random(count)))


def test_each_tone_of_a_wide_waveform_gets_its_own_gain():
    period, wide = half_band_period(16384), Tuning(1e9, 28e9)
    samples = chamber(SimProbe(40)).capture(BROADSIDE, period, wide, wide, len(period))
    offset_hz = np.fft.fftfreq(len(period), 1e-9)
    expected = abs(broadside_field(40, 28e9 + offset_hz)) * abs(np.fft.fft(period))
    assert abs(abs(np.fft.fft(samples)) - expected).max() < 2e-3


@pytest.mark.parametrize("rate_hz", [100e6, 25e6])
def test_the_snr_is_each_subcarrier_s_whatever_the_receiver_s_rate(rate_hz):
    period, count = half_band_period(), round(4096 * rate_hz / 100e6)
    physics = chamber(SimProbe(0), snr_db=20)
    samples = physics.capture(ONE_ELEMENT, period, RADIO, Tuning(rate_hz, 28e9), 8 * count)
    tones = np.fft.fft(samples.reshape(8, count))[:, abs(np.fft.fftfreq(count)) < 0.2]
    snr = np.mean(abs(tones.mean(axis=0)) ** 2) / tones.var(axis=0, ddof=1).mean()
    assert 10 * np.log10(snr) == pytest.approx(20, abs=0.25)


def test_phase_noise_is_a_random_walk_of_the_given_linewidth():
    samples = chamber(SimProbe(0), linewidth_hz=1e3).capture(
        BROADSIDE, np.ones(64), RADIO, RADIO, 20_000
    )
    steps_rad = np.angle(samples[1:] / samples[:-1])
    assert steps_rad.var() == pytest.approx(2 * np.pi * 1e3 / 100e6, rel=0.05)


def test_a_bench_lists_its_probes_and_counts_a_capture_as_a_sweep():
    with SimBench(probes=[-30, SimProbe(40, deg_per_sweep=-2)], positioner=None) as sim:
        listed = [(each["angle"], each["parameter"]) for each in sim.document()["probes"]]
        assert listed == [(-30, "S21"), (40, "S31")]
        assert len(sim.received_iq(np.ones(50), 1e6, 28e9, probe=1)) == 100
        assert list(sim.true_probe_angles_deg()) == [-30, 38]
        with pytest.raises(RequestError, match="no probe 2"):
            sim.received_iq(np.ones(50), 1e6, 28e9, probe=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probes": []}, "1 to 8 probes"),
        ({"probes": 20}, "1 to 8 probes"),
        ({"probes": [0, 95]}, "within ±90"),
        ({"probes": ["left"]}, "finite numbers"),
        ({"probes": [0], "probe_angle_deg": 5}, "their own angles"),
        ({"probes": [0, 10, 20, 30], "analyzer": "zna"}, "hears 3 probes"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(RequestError, match=message):
        SimBench(**options)


def test_the_command_serves_moving_probes(ttdctl, monkeypatch):
    served = []

    def interrupt(sim, *_, **__):
        served.append(sim)
        raise KeyboardInterrupt

    monkeypatch.setattr(SimBench, "write_bench_file", interrupt)
    flags = ("sim", "--out", "b.yaml", "--probes", "-30,40", "--snr", "10dB", "--drift")
    ttdctl(*flags, "1,-2", "--carrier-offset", "-5kHz", "--linewidth", "20Hz")
    assert list(served[0].true_probe_angles_deg(3)) == [-27, 34]
    assert served[0].impairments == Impairments(snr_db=10, carrier_offset_hz=-5e3, linewidth_hz=20)
    assert "--drift has 3 values" in ttdctl(*flags, "1,2,3").err
    assert "--linewidth cannot be negative" in ttdctl(*flags, "0", "--linewidth", "-1Hz").err
