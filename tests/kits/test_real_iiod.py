"""ttdctl, and our own daemon, against libiio's `iiod`. The devices behind it are simulated."""

import socket
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from tests.conftest import needs_libiio
from tests.kits.real_iiod import iiod, run_isolated
from tests.web.served import wait_until
from ttdctl import Bench, SimBench
from ttdctl.instruments.analyzer import open_analyzer
from ttdctl.instruments.iq import CaptureRequest
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.ofdm.demodulator import demodulate, user_signal
from ttdctl.ofdm.waveform import make_waveform
from ttdctl.sim.iio.kits import DEAF_IF_EDGE_HZ
from ttdctl.sim.iio.pluto import Spur
from ttdctl.sim.impairments import Impairments

pytestmark = needs_libiio

BENCH_FILE = """\
profile: adi-phaser
{band}
controller: {{kind: iio, uri: "ip:127.0.0.1"}}
analyzer: {{dialect: pluto, resource: "ip:127.0.0.1:50901", gain: 0 dB}}
"""
GAIN, SAMPLES = "ad9361-phy INPUT voltage0 hardwaregain", "cf-ad9361-lpc"
REQUESTS = [
    *("version", "TIMEOUT 1000", "NONSENSE", f"GETTRIG {SAMPLES}", "GETTRIG none"),
    *(f"READ {GAIN}", f"read {GAIN.lower()}", f"READ {GAIN}s", "READ none name"),
    *("READ ad9361-phy INPUT voltage9 hardwaregain", "READ ad9361-phy BUFFER length"),
    *("READ ad9361-phy DEBUG initialize", "READ ad9361-phy OUTPUT RX_LO frequency"),
    *(f"WRITE {GAIN} 2\r\n5\0", f"WRITE {GAIN}_available 2\r\n5\0"),
    *(f"READBUF {SAMPLES} 64", f"CLOSE {SAMPLES}", "CLOSE none", "OPEN none 16 00000003"),
    *(f"OPEN {SAMPLES} 16 3", f"OPEN {SAMPLES} 16 00000000", f"SET {SAMPLES} BUFFERS_COUNT 1"),
]


def test_an_owner_gets_a_calibration_and_a_pattern_with_spurs_and_a_source_far_off(tmp_path):
    run_isolated(follow_the_manual, tmp_path)


def test_our_daemon_answers_as_iiod_does(tmp_path):
    run_isolated(compare_replies, tmp_path)


def test_a_pluto_plays_and_captures_and_then_is_silent(tmp_path):
    run_isolated(play_and_capture, tmp_path)


def play_and_capture(_):
    waveform = make_waveform(10e6, slots=1, center_hz=28e9)
    request = CaptureRequest(waveform.samples, waveform.sample_rate_hz, 28e9, 27.995e9, 28.005e9)
    parts = {"controller": "python", "analyzer": "pluto", "positioner": None}
    errors, settings = Impairments(snr_db=0), {"analyzer": {"transmit": True}}
    with (
        SimBench(impairments=errors, settings=settings, **parts) as sim,
        iiod(sim.servers["analyzer"], 50901) as uri,
    ):
        with Bench.on(sim) as bench:
            bench.steer(angles_deg=[0])
        relayed = AnalyzerSettings.model_validate(sim.document()["analyzer"] | {"resource": uri})
        with closing(open_analyzer(relayed)) as analyzer:
            for each in (request, replace(request)):  # the second needs a new buffer
                signal = user_signal([demodulate(waveform, analyzer.capture(each))], 0)
                true_db = sim.true_net_gain_db([28e9], 0.0)[0] + 10 * np.log10(16)
                assert abs(signal.snr_db - true_db) < 1
        assert sim.pluto.transmit_gains_db == [-89.75]
        wait_until(lambda: sim.pluto.emission() is None)  # iiod frees a buffer after its reply


def follow_the_manual(folder):
    impaired = Impairments.typical()
    with ExitStack() as stack:
        sim = stack.enter_context(SimBench("adi-phaser", impairments=impaired, source_hz=10.42e9))
        sim.board.if_edge_hz, sim.source.offset_hz = DEAF_IF_EDGE_HZ, 0
        sim.pluto.spurs.append(Spur(18, offset_hz=-1e6))  # -20 dBFS, in the tone's usual place
        stack.enter_context(iiod(sim.servers["controller"], 30431))
        stack.enter_context(iiod(sim.servers["analyzer"], 50901))

        def open_bench(band, **options):
            (folder / "bench.yaml").write_text(BENCH_FILE.format(band=band), encoding="utf-8")
            return Bench.open(folder / "bench.yaml", **options)

        with open_bench("band: {center: 10.525 GHz, width: 0}") as bench:
            (failed,) = (each for each in bench.diagnose() if each.state == "failed")
        band = failed.message.partition("in the bench file: ")[2]
        assert band == "band: {center: 10.42 GHz, width: 0}"

        with open_bench(band) as bench:
            bench.calibrate(folder / "kit.ttdcal")
        with open_bench(band, calibration=folder / "kit.ttdcal") as bench:
            angles_deg = [-20, -10, -5, 0, 5, 10, 20]  # the main lobe and the first side lobes
            run = bench.measure(folder / "swept.ttd", sweep_beam_deg=angles_deg)
            true_db = []
            for angle_deg in angles_deg:
                bench.steer(angles_deg=[angle_deg])
                true_db.append(sim.true_net_gain_db([10.42e9], 0)[0])
            assert np.ptp(run.to_xarray().power_dbm.values[:, 0] - true_db) < 1

            bench.steer(angles_deg=[0])
            weights = sim.true_weights([10.42e9])[:, 0]
            assert np.degrees(np.angle(weights / weights.mean())).std() < 3


def compare_replies(_):
    with (
        SimBench("adi-phaser") as ours,
        SimBench("adi-phaser") as behind,
        iiod(behind.servers["analyzer"], 50901),
    ):
        assert replies(ours.servers["analyzer"].port) == replies(50901)


def replies(port):
    with Client(port) as first, Client(port) as second:
        said = [first.ask(request) for request in REQUESTS]
        said += [first.ask(f"OPEN {SAMPLES} 16 00000003"), first.channels()]
        return [*said, second.ask(f"OPEN {SAMPLES} 16 0000000c"), second.channels()]


class Client(socket.socket):
    def __init__(self, port):
        super().__init__()
        self.settimeout(10)
        self.connect(("127.0.0.1", port))
        self._replies = self.makefile("rb")

    def ask(self, request):
        self.sendall(request.encode() + (b"" if request.endswith("\0") else b"\r\n"))
        line = self._replies.readline()
        has_value = request.upper().startswith("READ ") and int(line) > 0
        return line + self._replies.readline() if has_value else line

    def channels(self):
        """Return the mask of the channels that a block of samples holds."""
        size, mask = int(self.ask(f"READBUF {SAMPLES} 64")), self._replies.readline()
        self._replies.read(size)
        return mask
