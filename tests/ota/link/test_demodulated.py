"""`link` with a waveform, against the simulator's truth."""

import math
import threading
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

from ttdctl import (
    Bench,
    Impairments,
    RequestError,
    SignalLostError,
    SimBench,
    StoppedError,
    demodulate_captures,
    export_run,
    open_run,
    write_waveform,
)
from ttdctl.errors import FileError
from ttdctl.ofdm.waveform import make_waveform
from ttdctl.ota.link.demodulated import constellation_sections, demodulated_result

pytestmark = pytest.mark.filterwarnings("ignore::ttdctl.errors.TtdWarning")

WIDTH_HZ, ELEMENTS, SNR_DB = 20e6, 2, 15.0
WAVEFORM = make_waveform(WIDTH_HZ, shares=[1, 2], modulation="16qam", slots=1)
USERS = {"angles_deg": [-20, 20], "waveform": WAVEFORM}


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    path = tmp_path_factory.mktemp("board") / "board.yaml"
    path.write_text(
        f"name: pair\ngeometry: {{elements: {ELEMENTS}, spacing: 50 mm}}\n"
        "band: {min: 2.9 GHz, max: 3.1 GHz}\n"
        "buses: {main: [{chip: ttd16-element, elements: 0-1}]}\n"
    )
    return path


@contextmanager
def bench_of(profile, analyzer="fsw", **settings):
    parts = {"controller": "python", "analyzer": analyzer, "width_hz": WIDTH_HZ}
    errors = Impairments(snr_db=SNR_DB, carrier_offset_hz=3e3)
    with (
        SimBench(
            profile,
            impairments=errors,
            settings={"analyzer": settings, "check_signal": False},
            **parts,
        ) as sim,
        Bench.on(sim) as bench,
    ):
        yield sim, bench


@pytest.fixture(scope="module")
def resumed(profile, tmp_path_factory):
    """A run in two windows, which was stopped after its first captures and then resumed."""
    path, stop = tmp_path_factory.mktemp("run") / "link.ttd", threading.Event()
    with bench_of(profile, iq_bandwidth="11 MHz") as (sim, bench):
        with pytest.raises(StoppedError):
            bench.link(path, stop=stop, progress=lambda _: stop.set(), **USERS)
        assert not sim.servers["generator"].device.rf_on
        unfinished = demodulated_result(open_run(path))
        result = bench.link(path, resume=True, **USERS)
        assert not sim.servers["generator"].device.rf_on
        yield sim, bench, open_run(path), unfinished, result


def test_each_user_gets_the_true_snr(resumed):
    sim, bench, run, _, result = resumed
    request = run.info.request
    records = [request["methods"][0]] * 2 + request["own_beams"]
    for user, record in zip(
        result.beams[0].users + result.time_sharing.users, records, strict=True
    ):
        bench.apply(record["codes"])
        gain_db = sim.true_net_gain_db(np.linspace(user.low_hz, user.high_hz, 20), user.angle_deg)
        # The simulator feeds each element in full, and an element's power falls as cos θ.
        true_db = SNR_DB + gain_db.mean() + 10 * np.log10(ELEMENTS * np.cos(np.radians(20)))
        assert user.snr_db == pytest.approx(true_db, abs=0.7)
        assert -20 * np.log10(user.evm_pct / 100) == pytest.approx(true_db, abs=0.7)
        assert user.net_gain_db == pytest.approx(gain_db.mean(), abs=0.7)
        assert user.bits > 1000
    assert [beam.source for beam in result.all_beams] == ["demodulated"] * 2


def test_the_windows_cover_each_subband_and_the_shares_are_the_waveforms(resumed):
    *_, run, _, result = resumed
    assert run.info.request["windows"] == 2
    assert [user.share for user in result.beams[0].users] == pytest.approx(WAVEFORM.shares)
    heard_hz = np.concatenate([signal.offsets_hz for signal in result.signals.values()])
    assert heard_hz == pytest.approx(WAVEFORM.numerology.offsets_hz)


def test_a_subband_that_was_only_partly_heard_has_no_figures(resumed):
    users = [user for beam in resumed[3].all_beams for user in beam.users]
    assert all(math.isnan(user.snr_db) and math.isnan(user.throughput_mbps) for user in users)


def test_the_page_has_the_constellations(resumed):
    *_, run, _, result = resumed
    (section,) = constellation_sections(run, result)
    assert [part.name for part in section.parts] == ["constellations", "subcarrier_snr"]


def test_a_cable_that_is_off_stops_the_run(profile):
    with bench_of(profile) as (sim, bench):
        sim.physics.is_connected = False
        with pytest.raises(SignalLostError, match="aimed at -20°.*only noise"):
            bench.link(**USERS)
        assert not sim.servers["generator"].device.rf_on


def test_a_job_on_a_pluto_stops_when_its_generator_is_no_longer_heard(profile, tmp_path):
    def unplug(_):
        sim.physics.is_connected = False

    parts = {"controller": "python", "analyzer": "pluto", "positioner": None, "points": 2}
    with SimBench(profile, width_hz=1e5, **parts) as sim, Bench.on(sim) as bench:
        warnings.filterwarnings("error", ".*readings in a row")  # the watch knows better
        with pytest.raises(SignalLostError):
            bench.measure(tmp_path / "a.ttd", sweep_beam_deg=[0, 1, 2], progress=unplug)
        assert not sim.servers["generator"].device.rf_on


@pytest.mark.parametrize(
    ("analyzer", "waveform", "message"),
    [
        ("fsw", make_waveform(10e6, users=2), "10 MHz wide, and the band 20 MHz"),
        ("fsw", make_waveform(WIDTH_HZ, users=3), "for 3 user"),
        ("pna", WAVEFORM, "captur"),
    ],
)
def test_the_wrong_waveform_or_analyzer_is_refused_before_rf(profile, analyzer, waveform, message):
    with bench_of(profile, analyzer) as (sim, bench):
        with pytest.raises(RequestError, match=message):
            bench.link(**USERS | {"waveform": waveform})
        assert sim.physics.sweeps == 0


def test_users_at_several_probes_are_refused_before_rf(profile, tmp_path):
    parts = {"controller": "python", "analyzer": "fsw", "width_hz": WIDTH_HZ}
    with SimBench(profile, probes=USERS["angles_deg"], **parts) as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match="one `probe`"):
            bench.link(tmp_path / "link.ttd", **USERS)
        assert sim.physics.sweeps == 0
        assert not list(tmp_path.iterdir())


def test_peaks_above_max_power_are_refused_before_any_byte(profile, tmp_path):
    with bench_of(profile, power=-3) as (sim, bench):
        generator = sim.servers["generator"].device
        with pytest.raises(RequestError, match="Lower `power`"):
            bench.link(tmp_path / "link.ttd", **USERS)
        assert generator.power_dbm == -30  # as it was preset
        assert not list(tmp_path.iterdir())


def test_an_export_can_be_demodulated_with_no_other_file(resumed, tmp_path):
    *_, run, _, result = resumed
    for _ in range(2):
        export_run(run, tmp_path, format="sigmf", overwrite=True)
    own_beam = tmp_path / "capture_00000.sigmf-meta"
    again = demodulate_captures(tmp_path / "waveform.sigmf-meta", own_beam)
    assert again.signals[0].snr_db == pytest.approx(result.time_sharing.users[0].snr_db, abs=0.5)


def test_an_export_replaces_no_waveform_of_the_users(resumed, tmp_path):
    write_waveform(WAVEFORM, tmp_path / "waveform.sigmf-meta")
    with pytest.raises(FileError, match="no part of an earlier export"):
        export_run(resumed[2], tmp_path, format="sigmf", overwrite=True)
