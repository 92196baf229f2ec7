"""`tune` over the simulated bench's wires, judged on its truth."""

import json
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, fitted
from ttdctl import Bench, Impairments, SimBench, StoppedError, TtdWarning, open_run, write_report
from ttdctl.errors import FileError, OutputExistsError, RequestError, SignalLostError
from ttdctl.ota.acquire import EverySweep

VERSION_1 = Path(__file__).parents[2] / "formats" / "beam-v1.json"
ASKED = {"angles_deg": [20], "nulls_deg": [-25]}


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    return fitted(DirectRig(impairments=Impairments.realistic()), tmp_path_factory.mktemp("cal"))


@contextmanager
def rigged(calibration=None, impairments=None, **options):
    """The codes take a short cut to the board, unless a test asks for `controller="spi"`."""
    impairments = impairments or Impairments.realistic()
    options = {"controller": "python", "points": 51} | options
    with (
        SimBench(impairments=impairments, **options) as sim,
        Bench.on(sim, calibration=calibration) as bench,
    ):
        yield sim, bench


def true_db(sim, codes, angle_deg):
    tones_hz, angle_rad = np.linspace(26.5e9, 29.5e9, 101), np.radians(angle_deg)
    path_s = np.array(sim.profile.positions_m)[:, :1] * np.sin(angle_rad) / 299_792_458
    field = (sim.physics.radiated(codes, tones_hz) * np.exp(-2j * np.pi * tones_hz * path_s)).sum(0)
    return 10 * np.log10(np.mean(abs(field) ** 2) * np.cos(angle_rad))


def true_null_db(sim, user_deg=20, null_deg=-25):
    return true_db(sim, sim.board.applied(), null_deg) - true_db(sim, sim.board.applied(), user_deg)


@pytest.mark.usefixtures("rough_pictures")
def test_a_null_is_deepened_left_on_the_board_and_written_again(calibration, tmp_path):
    with rigged(calibration, controller="spi", points=201) as (sim, bench):
        tuning = bench.tune(tmp_path / "beam.json", **ASKED)
        assert true_null_db(sim) < -44 < tuning.figures.start_null_db[0]
        assert tuning.figures.null_db[0] == pytest.approx(true_null_db(sim), abs=2.5)  # and noise
    run = open_run(tmp_path / "beam.ttd")
    assert run.kind == "tune"
    assert len(run.sweeps) == tuning.figures.sweeps <= 30
    assert write_report(run, tmp_path / "report").exists()
    with rigged(controller="spi") as (sim, bench):  # the codes need no calibration
        assert bench.steer(tmp_path / "beam.json").tuned == tuning.figures
        assert true_null_db(sim) < -44


def test_a_split_beam_with_two_nulls_is_tuned(calibration, tmp_path):
    with rigged(calibration) as (sim, bench):
        figures = bench.tune(tmp_path / "b.json", angles_deg=[0, 20], nulls_deg=[-30, 50]).figures
        halves_hz = np.split(np.linspace(26.5e9, 29.5e9, 200), 2)
        gains_db = np.array(list(map(sim.true_net_gain_db, halves_hz, (0, 20))))
    truth_db = 10 * np.log10(np.mean(10 ** (gains_db / 10), axis=1))
    assert np.all(np.less(figures.null_db, np.subtract(figures.start_null_db, 2)))
    assert figures.gain_change_db > -0.5
    assert figures.net_gain_db == pytest.approx(truth_db, abs=0.1)


def test_a_null_at_the_fixed_probe_is_tuned_with_no_table(calibration, tmp_path):
    with rigged(calibration, positioner=None, probe_angle_deg=-25) as (sim, bench):
        figures = bench.tune(tmp_path / "beam.json", **ASKED).figures
        assert true_null_db(sim) < -44
    assert not figures.is_gain_swept


def test_the_gain_of_an_uncalibrated_board_is_won_at_the_fixed_probe(tmp_path):
    with rigged(positioner=None, probe_angle_deg=30) as (sim, bench):
        start = bench.plan(angles_deg=[30])
        figures = bench.tune(tmp_path / "beam.json", start).figures
        before_db, after_db = (true_db(sim, c, 30) for c in (start.codes, sim.board.applied()))
    assert after_db > 22.5  # 16 perfect elements give 23.5 dB at 30°
    assert figures.gain_change_db == pytest.approx(after_db - before_db, abs=0.3)


def test_a_beam_that_measures_worse_is_not_kept(calibration, tmp_path):
    with rigged(calibration) as (sim, bench):
        start = bench.plan(**ASKED)

        def drift_after_the_start(progress):
            if progress.sweep.label == "link toward a null":
                sim.physics.age(phase_deg=40)

        progress = EverySweep(drift_after_the_start)
        tuning = bench.tune(tmp_path / "beam.json", start, progress=progress)
        assert not tuning.figures.is_improved
        assert "does not follow its model" in tuning.figures.why_unchanged
        assert list(sim.board.applied().phase) == list(start.codes.phase)
        assert tuning.steering.codes == start.codes


def test_a_stop_puts_the_start_back_and_the_run_resumes(calibration, tmp_path):
    out, stop = tmp_path / "beam.json", Event()
    with rigged(calibration, controller="spi") as (sim, bench):
        with pytest.raises(StoppedError):
            bench.tune(out, stop=stop, progress=lambda p: p.done == 4 and stop.set(), **ASKED)
        assert list(sim.board.applied().phase) == list(bench.plan(**ASKED).codes.phase)
        assert not out.exists()
        first = open_run(tmp_path / "beam.ttd").values
        with pytest.raises(OutputExistsError, match="resume=True"):
            bench.tune(out, **ASKED)
        tuning = bench.tune(out, resume=True, **ASKED)
        assert np.array_equal(tuning.run.values[:4], first)
        assert true_null_db(sim) < -44


@pytest.mark.parametrize(
    ("bench_options", "asked", "cause"),
    [
        ({"positioner": None}, ASKED, "no user and no null"),
        ({}, ASKED | {"sweeps": 5}, "at least 20 sweeps"),
        ({"analyzer": "xseries"}, ASKED, "only its power"),
    ],
)
def test_what_cannot_be_tuned_is_refused_before_any_sweep(bench_options, asked, cause, tmp_path):
    with rigged(**bench_options) as (_, bench), pytest.raises(RequestError, match=cause):
        bench.tune(tmp_path / "beam.json", **asked)
    assert not list(tmp_path.iterdir())


def test_noise_is_not_tuned_on(tmp_path):
    with (
        rigged(impairments=Impairments(snr_db=-60)) as (_, bench),
        pytest.raises(SignalLostError),
    ):
        bench.tune(tmp_path / "beam.json", **ASKED)


@pytest.mark.parametrize("lost", [(10, None), (20, None), (5, 12)])
def test_no_beam_is_saved_from_a_signal_that_is_lost(lost, calibration, tmp_path):
    with rigged(calibration, Impairments.realistic(signal_lost=lost)) as (sim, bench):
        with pytest.raises(SignalLostError):
            bench.tune(tmp_path / "beam.json", **ASKED)
        assert list(sim.board.applied().phase) == list(bench.plan(**ASKED).codes.phase)
    assert not (tmp_path / "beam.json").exists()
    with rigged(calibration) as (sim, bench):
        figures = bench.tune(tmp_path / "beam.json", resume=True, **ASKED).figures
        assert figures.null_db[0] == pytest.approx(true_null_db(sim), abs=3)


def test_a_beam_of_format_2_opens():
    with rigged() as (_, bench):
        tuned = bench.plan(VERSION_1.with_name("beam-v2.json")).tuned
    assert tuned.depth_text(0).startswith("at least 2")


def test_an_unrelated_run_is_never_replaced(tmp_path):
    with rigged() as (_, bench):
        bench.measure(tmp_path / "beam.ttd", angles_deg=[0])
        with pytest.raises(OutputExistsError, match="not a tune run"):
            bench.tune(tmp_path / "beam.json", overwrite=True, **ASKED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_beam_of_format_1_opens(encoding, tmp_path):
    text = VERSION_1.read_text(encoding="utf-8")
    (path := tmp_path / "beam.json").write_text(text, encoding=encoding, newline="\r\n")
    with rigged() as (_, bench):
        assert bench.plan(path).codes.to_dict() == json.loads(text)["steering"]["codes"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3', "Upgrade"),
        ('"ttdctl beam"', '"other"', "not a saved beam"),
        ('"width_hz": 3', '"width_hz": 2', "width_hz"),
        ('"profile_fingerprint": "', '"profile_fingerprint": "0', "another board"),
        ('"phase": [', '"phase": [99, ', "damaged"),
        ('"gain":', '"other":', "no 'gain' codes"),
        ('"shares": [', '"shares": ["x", ', "steering.shares"),
        ("{", "", "not valid JSON"),
    ],
)
def test_a_beam_that_does_not_fit_is_refused(old, new, cause, tmp_path):
    text = VERSION_1.read_text(encoding="utf-8").replace(old, new, 1)
    (path := tmp_path / "beam.json").write_text(text, encoding="utf-8")
    with rigged() as (_, bench), pytest.raises(FileError, match=cause):
        bench.steer(path)


def test_a_simulated_beam_on_a_real_bench_is_warned_of(tmp_path):
    (bench_file := tmp_path / "bench.yaml").write_text(
        "profile: ttd16-28ghz\nbuses: {main: {bridge: serprog, port: unopened}}\n", encoding="utf-8"
    )
    with Bench.open(bench_file) as bench, pytest.warns(TtdWarning, match="simulated bench"):
        bench.plan(VERSION_1)


def test_nulls_on_an_uncalibrated_board_do_not_keep_its_poor_gain(tmp_path):
    with rigged() as (sim, bench):
        alone = bench.tune(tmp_path / "gain.json", angles_deg=[20]).steering
        tuning = bench.tune(tmp_path / "null.json", **ASKED)
        assert true_db(sim, tuning.steering.codes, 20) > true_db(sim, alone.codes, 20) - 1
        assert true_null_db(sim) < -30


@pytest.mark.parametrize("is_calibrated", [True, False])
def test_a_table_whose_axis_is_off_the_array_costs_no_depth(is_calibrated, calibration, tmp_path):
    def tuned_db(offset):
        board = Impairments.realistic(axis_offset_wavelengths=offset)
        with rigged(calibration if is_calibrated else None, board) as (sim, bench):
            bench.tune(tmp_path / "beam.json", overwrite=True, **ASKED)
            return true_null_db(sim)

    limit_db = min(tuned_db((0, 0, 0)) + 3, -35)
    assert tuned_db((0.3, 0, 0)) < limit_db
    assert tuned_db((-3, 0, 4)) < limit_db


@pytest.mark.usefixtures("rough_pictures")
def test_a_depth_below_the_noise_is_given_as_a_bound(calibration, tmp_path):
    with rigged(calibration, Impairments.realistic(snr_db=0)) as (sim, bench):
        figures = bench.tune(tmp_path / "beam.json", **ASKED).figures
        assert figures.null_below_noise == [True]
        assert true_null_db(sim) < figures.null_db[0] == pytest.approx(figures.noise_db, abs=2)
        assert bench.plan(tmp_path / "beam.json").tuned == figures
    page = write_report(open_run(tmp_path / "beam.ttd"), tmp_path / "report")
    assert "at least" in page.read_text("utf-8")
