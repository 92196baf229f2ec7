"""libiio's tools and pyadi-iio, unchanged, against our daemons. Each gets a live loopback URI."""

import shutil
import subprocess

import numpy as np
import pytest

from tests.conftest import needs_libiio
from ttdctl import Bench, SimBench

pytestmark = needs_libiio
needs_tools = pytest.mark.skipif(not shutil.which("iio_attr"), reason="libiio-utils is absent")


@pytest.fixture
def adi(monkeypatch):
    module = pytest.importorskip("adi")
    monkeypatch.setattr("adi.cn0566.sleep", lambda _: None)
    return module


def tool(name, server, *arguments):
    command = [name, "-u", server.uri, *arguments]
    return subprocess.run(command, capture_output=True, timeout=20, check=False)


def assert_equal_but_for_a_common_phase(mine, theirs, within_steps):
    turn = np.exp(2j * np.pi * (mine.phase - theirs.phase) / 128)
    assert np.abs(np.angle(turn / turn.mean())).max() <= within_steps * 2 * np.pi / 128 + 1e-9


def peak_hz(samples, rate_hz):
    return np.fft.fftfreq(len(samples), 1 / rate_hz)[np.abs(np.fft.fft(samples)).argmax()]


@needs_tools
def test_iio_attr_reads_our_beam_and_writes_its_own(phaser, bench):
    bench.steer(angles_deg=[30])
    server, phase = phaser.servers["controller"], ("-i", "-c", "BEAM0", "voltage1", "phase")
    assert float(tool("iio_attr", server, *phase).stdout) == 258.75
    assert tool("iio_attr", server, *phase, "91").returncode == 0
    assert phaser.board.applied().phase[7] == 92
    tool("iio_attr", server, "-d", "BEAM0", "rx_load_spi", "1")
    assert phaser.board.applied().phase[7] == 32
    assert b"Invalid argument" in tool("iio_attr", server, *phase, "ninety").stdout


@needs_tools
def test_iio_readdev_hears_the_tone_where_the_receiver_put_it(phaser, bench):
    bench.steer(angles_deg=[0])
    bench.sweep()
    arguments = ("-b", "1024", "-s", "2048", "cf-ad9361-lpc", "voltage2", "voltage3")
    data = tool("iio_readdev", phaser.servers["analyzer"], *arguments).stdout
    samples = np.frombuffer(data, "<i2").astype(np.float64).view(np.complex128)
    assert len(samples) == 2048
    assert peak_hz(samples[:1024], 30e6) == pytest.approx(-1e6, abs=60e3)


def test_pyadi_and_ttdctl_leave_a_phaser_in_the_same_state(adi, phaser, bench):
    with SimBench("adi-phaser") as other:
        theirs = adi.CN0566(uri=other.servers["controller"].uri)
        theirs.configure(device_mode="rx")
        for element in range(8):
            theirs.set_chan_gain(element, 127, apply_cal=False)
        for angle_deg in (-50, -7, 30):
            theirs.set_beam_phase_diff(
                360 * 0.014 * 10.525e9 / theirs.c * np.sin(np.radians(angle_deg))
            )
            bench.steer(angles_deg=[angle_deg])
            assert_equal_but_for_a_common_phase(phaser.board.applied(), other.board.applied(), 0)
        for mine, its in zip(phaser.board.chips, other.board.chips, strict=True):
            assert {k: v for k, v in mine.registers.items() if v} == {
                k: v for k, v in its.registers.items() if v
            }
        assert len(theirs.read_monitor()) == 9


def test_pyadi_and_ttdctl_leave_a_stingray_with_the_same_phases(adi, stingray):
    cells = [[9, 10, 2, 1], [25, 26, 18, 17], [11, 12, 4, 3], [27, 28, 20, 19]]
    cells += [[element + 4 for element in cell] for cell in cells]
    theirs = adi.adar1000_array(
        uri=stingray.servers["controller"].uri,
        chip_ids=[f"adar1000_csb_{half}_{chip}" for half in (1, 2) for chip in (1, 2, 3, 4)],
        device_map=[[1, 3, 5, 7], [2, 4, 6, 8]],
        element_map=np.arange(1, 33).reshape(4, 8).tolist(),
        device_element_map=dict(enumerate(cells, 1)),
    )
    theirs.frequency, theirs.element_spacing = 10e9, 0.015
    theirs.steer_rx(20, 10)
    by_pyadi = stingray.board.applied()
    with Bench.on(stingray) as bench:
        bench.steer(angles_deg=[20.322], elevations_deg=[10])
    assert_equal_but_for_a_common_phase(stingray.board.applied(), by_pyadi, 1)


@pytest.mark.parametrize(("kind", "buffers"), [("Pluto", 4), ("ad9361", 1)])
def test_pyadi_hears_the_tone_and_gets_stale_samples_unless_it_asks(
    adi, phaser, bench, kind, buffers
):
    phaser.source.offset_hz = 0
    phaser.pluto.spurs.clear()
    bench.steer(angles_deg=[0])
    radio = getattr(adi, kind)(uri=phaser.servers["analyzer"].uri)
    radio.sample_rate, radio.rx_lo, radio.rx_buffer_size = 30_000_000, 1_801_000_000, 1024
    radio.gain_control_mode_chan0, radio.rx_hardwaregain_chan0 = "manual", 0
    radio._rxadc.set_kernel_buffers_count(buffers)
    assert peak_hz(np.atleast_2d(radio.rx())[0], 30e6) == pytest.approx(-1e6, abs=60e3)
    phaser.source.is_on = False
    is_stale = [np.abs(np.atleast_2d(radio.rx())[0]).mean() > 50 for _ in range(5)]
    radio.rx_destroy_buffer()
    assert sum(is_stale) == buffers - 1


def test_pyadi_stores_selects_and_steps_beams(adi, phaser, bench):
    bench.steer(angles_deg=[0])
    bench.close()
    chip = adi.adar1000(
        uri=phaser.servers["controller"].uri,
        chip_id="BEAM1",
        array_element_map=[[1, 2, 3, 4]],
        channel_element_map=[1, 2, 3, 4],
    )

    def loaded():
        chip.generate_clocks()
        chip.latch_rx_settings()
        applied = phaser.board.applied()
        return applied.phase[0], applied.gain[0]

    for position, degrees in enumerate((45.0, 90.0, 180.0)):
        for channel in chip.channels:
            channel.save_rx_beam(position, False, 127 - position, degrees)
    chip.beam_mem_enable = True
    chip.common_rx_beam_state = 2
    assert loaded() == (64, 2)
    chip.rx_sequencer_start, chip.rx_sequencer_stop, chip.sequencer_enable = 0, 1, True
    assert [loaded() for _ in range(3)] == [(16, 0), (32, 1), (16, 0)]
    assert not phaser.board.complaints
