"""`measure` reads gain against a reference that it measures, as `verify` does."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in
from tests.report.scans import scan
from ttdctl import Bench, Board, Impairments, SimBench, StoppedError, open_run
from ttdctl.ota.measure.procedure import measure
from ttdctl.ota.verify import verify
from ttdctl.profiles import Profile, built_in_names
from ttdctl.report import compare_run
from ttdctl.sim.physics import LINK_GAIN_DB

SCAN = range(-60, 61, 5)
FOUR_DEAD = Impairments(dead=[1, 6, 7, 12])
SPLIT = {"angles_deg": [-30, 0, 40]}
AT_A_STOP = 2 * (16 + 2) + 1 + 17  # each element over two backgrounds, a repeat, and the flips


class MeasuringRig(DirectRig):
    """Stores reference sweeps apart, and the band, as a bench does."""

    def acquire(self, plan, **options):
        run = super().acquire(plan, **options)
        band = {"center_hz": self.band.center_hz, "width_hz": self.band.width_hz}
        sweeps = [*run.reference_sweeps, *run.sweeps]
        return replace(
            run,
            header=run.header | {"band": band},
            sweeps=[sweep for sweep in sweeps if not sweep.label],
            reference_sweeps=[sweep for sweep in sweeps if sweep.label],
        )


def measured(rig, scan_deg=SCAN, **request):
    steering = Board(rig.profile, rig.band).plan(**request)
    return measure(rig, steering, "run.ttd", scan_deg=scan_deg)


def verified_db(rig, **request):
    result = verify(rig, Board(rig.profile, rig.band), **request)
    return [check.value for check in result.checks if check.quantity == "gain"]


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("scan_deg", [None, SCAN])
@pytest.mark.parametrize("dead", [None, FOUR_DEAD.dead])
def test_twelve_live_elements_give_the_gain_of_twelve(is_vector, scan_deg, dead):
    options = {"impairments": FOUR_DEAD, "is_vector": is_vector, "angle_deg": 20.0}
    request = {"angles_deg": [20], "dead": dead}
    seen = compare_run(measured(MeasuringRig(**options), scan_deg, **request))
    assert seen.to_dict()["measured_gain_db"] == pytest.approx([10 * np.log10(12)], abs=0.03)
    assert seen.gain_db == pytest.approx(verified_db(DirectRig(**options), **request), abs=0.02)
    assert seen.level == "measured"
    assert seen.net_gain_db == pytest.approx([10 * np.log10(12**2 / 16)], abs=0.03)
    assert seen.net.dead == [1, 6, 7, 12]
    assert ["1, 6, 7 and 12" in warning for warning in seen.warnings] == ([] if dead else [True])


@pytest.mark.parametrize("name", built_in_names())
def test_measure_and_verify_agree_on_an_uncalibrated_board(name):
    options = {"profile": name, "has_positioner": True, "distance_m": 1.5}
    options["impairments"] = Impairments.typical(snr_db=60.0)  # one tone would scatter by 0.15 dB
    request = SPLIT if built_in(name).delay and built_in(name).phase else {"angles_deg": [40]}
    gain_db = compare_run(measured(MeasuringRig(**options), **request)).gain_db
    assert gain_db == pytest.approx(verified_db(DirectRig(**options), **request), abs=0.15)


def test_a_perfect_board_gives_its_prediction_and_the_true_link():
    seen = compare_run(measured(MeasuringRig(impairments=Impairments()), **SPLIT))
    assert seen.worst_difference_db < 0.05
    assert seen.link.exponent == pytest.approx(1, abs=0.01)
    assert seen.link.gain_db == pytest.approx(LINK_GAIN_DB + 10 * np.log10(16), abs=0.02)


def test_any_element_pattern_and_any_slope_of_the_link_cancel():
    def disturb(_, reading, frequency_hz, values):
        lopsided = 1.5 + np.sin(np.radians(3 * reading.angle_deg))
        return values * lopsided * np.linspace(1, 0.3, len(frequency_hz))

    rig = MeasuringRig(impairments=Impairments(), disturb=disturb)
    seen = compare_run(measured(rig, **SPLIT))
    np.testing.assert_allclose(seen.gain_db, seen.quantised_gain_db, atol=0.02)


def test_noise_alone_gives_no_gain():
    seen = compare_run(measured(MeasuringRig(impairments=Impairments(snr_db=-40)), **SPLIT))
    assert seen.level == "relative"
    assert np.isnan([*seen.gain_db, seen.link.gain_db, seen.rms_difference_db]).all()
    assert "RF path" in seen.warnings[0]


@pytest.mark.parametrize("has_reference", [True, False])
def test_a_scan_that_misses_the_beams_elevation_says_so(has_reference):
    document = built_in("ttd16-28ghz").document | {"geometry": {"rows": 4, "columns": 4}}
    rig = MeasuringRig(Profile.from_document(document), Impairments())
    run = measured(rig, angles_deg=[0], elevations_deg=[30])  # the plane of the scan is a null
    seen = compare_run(run if has_reference else replace(run, reference_sweeps=()))
    assert np.isnan([*seen.gain_db, seen.rms_difference_db]).all()
    assert not seen.link.gain_db > LINK_GAIN_DB + 13
    assert "miss the beam" in seen.warnings[0]
    assert "30°" in seen.warnings[0]


def test_a_target_whose_reference_is_still_to_come_has_no_gain():
    run = measured(MeasuringRig(), range(-60, 61, 2), **SPLIT)
    seen = compare_run(
        replace(
            run, sweeps=run.sweeps[:30], reference_sweeps=run.reference_sweeps[: 2 * AT_A_STOP + 6]
        )
    )
    assert np.isnan(seen.gain_db).tolist() == [False, True, True]


def test_a_rainbow_takes_a_bounded_number_of_references():
    run = measured(MeasuringRig(), range(-60, 61), method="rainbow", angles_deg=[-10, 10])
    assert len(run.reference_sweeps) <= 10 * AT_A_STOP


def test_a_run_with_no_reference_is_never_called_measured():
    figures = compare_run(scan()).to_dict()
    assert figures["level"] == "fitted"
    assert np.isnan(figures["measured_gain_db"]).all()
    assert figures["fitted_gain_db"] == pytest.approx(figures["quantised_gain_db"], abs=0.02)
    assert "fitted" in figures["warnings"][0]


def test_the_table_says_whether_its_gain_is_fitted(ttdctl):
    command = ("measure", "--sim", "--angles", "0", "--scan", "-4:4:4", "--out")
    assert "Simulated (dB)" in ttdctl(*command, "a.ttd").out
    fitted = ttdctl(*command, "b.ttd", "--no-reference").out
    assert "Fitted (dB)" in fitted
    assert "Simulated (dB)" not in fitted


class StopAtCheck(threading.Event):
    """Becomes set once the run holds some reference sweeps."""

    def __init__(self, path):
        super().__init__()
        self.path = path

    def is_set(self):
        return self.path.exists() and len(open_run(self.path).reference_sweeps) >= 3


def test_the_beam_is_on_the_board_after_a_stop_amid_the_reference_and_at_the_end(tmp_path):
    out = tmp_path / "run.ttd"
    with SimBench(points=31) as sim, Bench.on(sim) as bench:
        steering = bench.steer(angles_deg=[0])
        beam = sim.true_weights([28e9])
        with pytest.raises(StoppedError):
            bench.measure(out, steering, stop=StopAtCheck(out))
        assert not open_run(out).sweeps
        assert np.array_equal(sim.true_weights([28e9]), beam)
        run = bench.measure(out, steering, resume=True)
        assert np.array_equal(sim.true_weights([28e9]), beam)
    assert (run.values.shape, len(run.reference_sweeps)) == ((1, 31), AT_A_STOP)
    assert compare_run(run).gain_db == pytest.approx([10 * np.log10(16)], abs=0.02)
