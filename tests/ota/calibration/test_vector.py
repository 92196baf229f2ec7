"""Calibration with a VNA, judged by the simulator's hidden truth."""

import re
import tracemalloc

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, fitted, found, variant
from tests.profiles.quick_boards import quick
from ttdctl.beams import Band
from ttdctl.errors import LimitError, RequestError
from ttdctl.model.codes import Codes
from ttdctl.ota.calibration import Recipe, estimate, fit_run
from ttdctl.profiles import built_in_names
from ttdctl.sim.impairments import BitResponse, Impairments

pytestmark = pytest.mark.filterwarnings("ignore:The probe is .* inside the far-field")
typical = Impairments.typical
both_patterns = pytest.mark.parametrize("recipe", ["default", "coded"])
SMALL = {"elements": 4}


@pytest.mark.parametrize(
    ("recipe", "snr_db", "method", "most_sweeps", "most_deg"),
    [
        ("default", 30, "switched", 400, 0.8),
        ("default", 10, "coded", 700, 3),
        ("coded", 10, "coded", 700, 2),
    ],
)
def test_recovers_the_reference_board(tmp_path, recipe, snr_db, method, most_sweeps, most_deg):
    rig = DirectRig(impairments=typical(snr_db=snr_db), has_positioner=True)
    promised = estimate(rig, recipe)
    calibration = fitted(rig, tmp_path, recipe)
    assert calibration.provenance.method == method
    assert len(rig.run.sweeps) == (promised.sweeps if snr_db == 30 else promised.most_sweeps)
    assert len(rig.run.sweeps) <= most_sweeps
    assert rig.error_deg(calibration) < most_deg
    assert calibration.quality.snr_db == pytest.approx(snr_db, abs=1)
    assert not calibration.findings
    assert rig.run.sweeps[-1].angle_deg == rig.angle_deg


@both_patterns
def test_uncertainties_match_the_true_errors(tmp_path, recipe):
    rig = DirectRig(impairments=typical(snr_db=22), seed=3)
    calibration = fitted(rig, tmp_path, recipe)
    frequency_hz, zero = calibration.reference_hz + np.array([0, 1e6]), Codes.zeros(16)
    scores = []
    for name, terms in calibration.stages.items():
        for bit in range(terms.value.delay_s.shape[1]):
            true = rig.physics.weights(zero.replace(**{name: [1 << bit] * 16}), frequency_hz)
            true /= rig.physics.weights(zero, frequency_hz)
            delay_s, phase_rad, gain_db = (table[:, bit] for table in terms.value)
            misses = [
                delay_s + np.angle(true[:, 1] / true[:, 0]) / (2 * np.pi * 1e6),
                np.angle(np.exp(1j * phase_rad) / true[:, 0]),
                gain_db - 20 * np.log10(np.abs(true[:, 0])),
            ]
            scores.append(np.array(misses) / np.array(terms.uncertainty)[:, :, bit])
    assert np.sqrt(np.mean(np.square(scores), axis=(0, 2))) == pytest.approx(1, abs=0.25)
    assert rig.error_deg(calibration) == pytest.approx(calibration.quality.uncertainty_deg, rel=0.4)


def test_element_gains_are_those_of_the_board_and_not_of_the_near_field(tmp_path):
    rig = DirectRig(impairments=typical(element_gain_db=1.5), angle_deg=20, distance_m=0.5)
    gain_db = fitted(rig, tmp_path).base.value.gain_db[:, 0]
    true_db = 20 * np.log10(np.abs(rig.physics.weights(Codes.zeros(16), [28e9])[:, 0]))
    assert np.std(gain_db - true_db) < 0.15


@both_patterns
@pytest.mark.parametrize(
    ("impairments", "placement"),
    [
        ({"leakage_db": 0, "off_isolation_db": 15}, {}),
        ({"cable_delay_s": 50 / 3e9 * 2.5}, {}),  # aliases to the edge of the unambiguous range
        ({"echo_db": -10, "echo_delay_s": 4e-9}, {}),
        ({"drift_deg_per_sweep": 0.8, "drift_db_per_sweep": 0.005}, {}),
        ({}, {"angle_deg": -30}),  # the null of an aligned array
        ({}, {"angle_deg": 15, "distance_m": 0.15}),
    ],
)
def test_holds_in_a_bad_chamber(tmp_path, recipe, impairments, placement):
    rig = DirectRig(impairments=typical(**impairments), **placement)
    calibration = fitted(rig, tmp_path, recipe)
    assert rig.error_deg(calibration) < 1
    assert not found(calibration)


def test_holds_through_a_dispersive_cable_whose_length_wanders(tmp_path):
    def cable(index, reading, frequency_hz, values):
        x = (frequency_hz - 28e9) / 3e9
        wander_s = 20e-12 * np.sin(index / 400)
        return values * np.exp(40j * x**2 - x - 2j * np.pi * frequency_hz * wander_s)

    rig = DirectRig(disturb=cable)
    calibration = fitted(rig, tmp_path)
    assert rig.error_deg(calibration) < 1
    assert calibration.quality.drift_deg == pytest.approx(160, abs=15)


@both_patterns
def test_a_jump_during_a_long_pause_does_no_harm(tmp_path, recipe):
    class Paused(DirectRig):
        def utc(self, index):
            return f"2030-01-0{1 + (index >= 100)}T00:00:00.000+00:00"

    rig = Paused(disturb=lambda index, _, __, values: values * (0.8j if index >= 100 else 1))
    calibration = fitted(rig, tmp_path, recipe)
    assert len(rig.run.sweeps) == estimate(rig, recipe).sweeps + 1
    assert rig.error_deg(calibration) < 1


@pytest.mark.parametrize("name", built_in_names())
def test_every_shipped_board_calibrates_with_no_recipe_named(tmp_path, name):
    rig = DirectRig(quick(name), points=21, has_positioner=True)
    calibration = fitted(rig, tmp_path)
    # One tone samples the phase codes, and each has 2° of error of its own.
    assert rig.error_deg(calibration) < (2.8 if rig.band.is_one_tone else 1.5)
    assert list(found(calibration)) == ["phase_sign_assumed"] * rig.band.is_one_tone
    for stage, terms in calibration.stages.items():
        assert (terms.model == "bits") == getattr(rig.profile, stage).is_binary


def test_a_lone_stage_calibrates_code_by_code_with_no_switch(tmp_path):
    board = variant(geometry=SMALL, chip={"delay": None, "word": "0 0 phase"})
    rig = DirectRig(board, typical(code_error_deg=8, bit_loss_db=0))
    assert rig.error_deg(fitted(rig, tmp_path, "per-code")) < 1


def test_bits_that_do_not_add_are_named_and_per_code_mends_them(tmp_path):
    board = variant(
        geometry=SMALL,
        chip={"delay": {"bits": 5, "step": "16 ps"}, "word": "on 0 0 0 0 phase delay"},
    )
    rig = DirectRig(board, typical(code_error_deg=5))
    by_bits = fitted(rig, tmp_path)
    (finding,) = (f for f in by_bits.findings if f.kind == "bits_do_not_add")
    assert "per-code" in finding.message
    assert by_bits.quality.model_error_deg == pytest.approx(rig.error_deg(by_bits), rel=0.4)

    with pytest.raises(RequestError, match="lacks the sweeps"):
        fit_run(rig.run, recipe="per-code")

    by_codes = fitted(rig, tmp_path, "per-code")
    assert rig.error_deg(by_codes) < 1
    assert "model_error" not in found(by_codes)
    assert "bits_do_not_add" in found(fit_run(rig.run, recipe="default"))


def test_mismatch_is_given_a_cost_and_per_code_is_not_advised(tmp_path):
    rig = DirectRig(variant(geometry=SMALL), typical(return_loss_db=15))
    calibration = fitted(rig, tmp_path)
    (finding,) = (f for f in calibration.findings if f.kind == "bits_do_not_add")
    assert "per-code" not in finding.message
    stated_db = float(re.search(r"about ([\d.]+) dB, or [\d.]+ points", finding.message)[1])
    # As much error in gain as in phase, of which error_deg leaves out the quarter that is common.
    true_db = 10 * np.log10(1 + 2 * np.radians(rig.error_deg(calibration)) ** 2 / 0.75)
    assert stated_db == pytest.approx(true_db, rel=0.3)


def test_dense_sweeps_are_pooled_in_little_memory(tmp_path):
    errors = typical(cable_delay_s=300e-9, echo_db=-12, snr_db=22)
    rig = DirectRig(variant(geometry=SMALL), errors, points=20_001)
    fitted(rig, tmp_path)
    tracemalloc.start()
    calibration = fit_run(rig.run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(sweep.values.nbytes for sweep in rig.run.sweeps)
    assert (calibration.low_hz, calibration.high_hz) == (rig.band.low_hz, rig.band.high_hz)
    assert calibration.quality.snr_db == pytest.approx(22, abs=1)
    assert rig.error_deg(calibration) < 0.5


def test_the_check_states_stay_out_of_the_fit(tmp_path):
    def spoil(index, reading, frequency_hz, values):
        return values * (1.3 if reading.label == "check" else 1)

    rig = DirectRig(disturb=spoil)
    calibration = fitted(rig, tmp_path)
    assert rig.error_deg(calibration) < 0.8
    assert calibration.quality.model_error_deg > 10


def test_one_element_whose_bits_interact_is_named(tmp_path):
    def interact(index, reading, frequency_hz, values):
        codes = reading.codes
        is_alone = codes.on.sum() == 1 and codes.on[5]
        return values * np.exp(0.5j * (is_alone and codes.delay[5] > 0 and codes.phase[5] > 31))

    calibration = fitted(
        DirectRig(disturb=interact), tmp_path, Recipe(max_model_error=4, mixed_states=12)
    )
    assert "bits_do_not_add" in found(calibration)
    assert np.argmax(calibration.quality.fit_residuals_deg) == 5


def test_fast_drift_is_not_blamed_on_the_bits(tmp_path):
    walk_rad = np.cumsum(np.random.default_rng(0).normal(0, 0.05, 400))
    rig = DirectRig(disturb=lambda index, _, __, values: values * np.exp(1j * walk_rad[index]))
    kinds = found(fitted(rig, tmp_path))
    assert "unsteady" in kinds
    assert "bits_do_not_add" not in kinds


@both_patterns
def test_faults_are_named_and_the_rest_is_still_right(tmp_path, recipe):
    stuck = [(1, "phase", 5, 1), (2, "delay", 0, 0), (5, "delay", 7, 1), (6, "phase", 2, 0)]
    rig = DirectRig(impairments=typical(dead=[0, 9], stuck_bits=stuck, reversed_phase=True))
    calibration = fitted(rig, tmp_path, recipe)
    assert found(calibration) == {
        "dead_element": [0, 9],
        "stuck_bit": [1, 2, 5, 6],
        "reversed_phase": [n for n in range(16) if n not in (0, 9)],
    }
    messages = " ".join(finding.message for finding in calibration.findings)
    for element, stage, bit, _ in stuck:
        assert f"{stage} bit {bit} of element {element}" in messages
    assert rig.error_deg(calibration) < 1


def test_a_line_stuck_on_every_element_is_named(tmp_path):
    rig = DirectRig(impairments=typical(stuck_bits=[(n, "phase", 2, 0) for n in range(16)]))
    assert found(fitted(rig, tmp_path)) == {"stuck_bit": list(range(16))}


def test_switches_that_do_nothing_are_named_and_survived(tmp_path):
    rig = DirectRig(impairments=typical(off_isolation_db=0.5))
    calibration = fitted(rig, tmp_path)
    assert found(calibration) == {"poor_isolation": list(range(16))}
    assert rig.error_deg(calibration) < 1


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ({"swapped": [(6, 7)]}, {"swapped_elements": [6, 7]}),
        ({"mirrored": True}, {"mirrored_axis": []}),
        (
            {"mirrored": True, "swapped": [(0, 12)], "dead": [3]},
            {"mirrored_axis": [], "swapped_elements": [0, 12], "dead_element": [3]},
        ),
    ],
)
def test_a_positioner_shows_where_the_elements_sit(tmp_path, is_vector, faults, expected):
    placement = {"angle_deg": 20, "distance_m": 0.4, "has_positioner": True}
    rig = DirectRig(impairments=typical(**faults), is_vector=is_vector, **placement)
    assert found(fitted(rig, tmp_path)) == expected


def test_a_positioner_that_does_not_turn_the_array_is_noticed(tmp_path):
    rig = DirectRig(has_positioner=True)
    s21 = rig.physics.s21
    rig.physics.s21 = lambda codes, frequency_hz, _: s21(codes, frequency_hz)
    assert list(found(fitted(rig, tmp_path))) == ["wiring_unclear"]


def test_a_low_snr_is_a_warning_with_an_honest_figure(tmp_path):
    rig = DirectRig(impairments=typical(snr_db=3))
    calibration = fitted(rig, tmp_path)
    assert "low_snr" in found(calibration)
    assert rig.error_deg(calibration) < 1.6 * calibration.quality.uncertainty_deg


@pytest.mark.parametrize("recipe", ["default", Recipe(patterns="switched"), "power-only"])
@pytest.mark.parametrize("snr_db", [-8, -60])
def test_noise_gives_no_calibration(tmp_path, recipe, snr_db):
    with pytest.raises(LimitError, match=r"SNR is too low.*No calibration was written"):
        fitted(DirectRig(impairments=typical(snr_db=snr_db)), tmp_path, recipe)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("recipe", ["default", "coded", "power-only"])
@pytest.mark.parametrize("lost_at", [0, 30, 200])
@pytest.mark.parametrize("floor", [1e-4, 0])
def test_a_signal_lost_on_the_way_gives_no_calibration(tmp_path, recipe, lost_at, floor):
    rng = np.random.default_rng(0)

    def unplug(index, reading, frequency_hz, values):
        noise = floor * (rng.standard_normal((len(values), 2)) @ [1, 1j])
        return noise if index >= lost_at else values

    with pytest.raises(LimitError):
        fitted(DirectRig(disturb=unplug, points=21), tmp_path, recipe)


def test_sweeps_grow_linearly_with_the_elements():
    small, large = DirectRig(), DirectRig(variant(geometry={"elements": 160}))
    for recipe in ("default", "coded", "power-only", "fast"):
        assert estimate(large, recipe).sweeps <= 10.5 * estimate(small, recipe).sweeps


def test_an_array_of_several_coded_groups(tmp_path):
    rig = DirectRig(variant(geometry={"rows": 3, "columns": 11}), points=21, angle_deg=10)
    assert rig.error_deg(fitted(rig, tmp_path, Recipe(patterns="coded"))) < 1


def test_ripple_that_differs_between_elements_is_kept_apart(tmp_path):
    rig = DirectRig(variant(geometry=SMALL))
    weights, start_rad = rig.physics._elements.weights, np.arange(4)[:, None]

    def rippled(codes, frequency_hz):
        ripple_rad = 0.15 * np.sin(frequency_hz / 2e8 + start_rad)
        return weights(codes, frequency_hz) * np.exp(
            1j * (codes.delay[:, None] >> 6 & 1) * ripple_rad
        )

    rig.physics._elements.weights = rippled
    assert rig.error_deg(fitted(rig, tmp_path)) < 1.2  # a straight line would leave 4°


@pytest.mark.parametrize(("word", "points"), [("on 0 0 delay", 201), ("0 0 0 delay", 76)])
def test_the_bits_of_a_real_beamformer_are_recovered_with_their_ripple(
    tmp_path, real_data, word, points
):
    """The delay lines of the Murchison Widefield Array, from MWATelescope/mwa_pb."""
    delays = np.loadtxt(real_data / "mwa-delay-lines" / "meas_delays.txt")
    gains = np.loadtxt(real_data / "mwa-delay-lines" / "meas_gain_db.txt")
    frequency_hz, delay_s = delays[:, 0], delays[:, 1:]
    board = variant(
        band={"min": 80e6, "max": 303e6},
        carrier=150e6,
        default_band={"center": frequency_hz[[0, -1]].mean(), "width": np.ptp(frequency_hz)},
        chip={"delay": {"bits": 5, "step": "435 ps"}, "phase": None, "word": word},
    )
    response = BitResponse(frequency_hz, delay_s, gains[:, 1:])
    errors = Impairments(snr_db=30, skew_s=2e-10, element_phase_deg=30, delay_bit_response=response)
    calibration = fitted(DirectRig(board, errors, points=points), tmp_path)

    zero = Codes.zeros(16)
    for bit in range(5):
        seen = calibration.response(zero.replace(delay=[1 << bit] * 16), frequency_hz)
        seen /= calibration.response(zero, frequency_hz)
        miss_rad = np.angle(seen * np.exp(2j * np.pi * frequency_hz * delay_s[:, bit]))
        assert np.degrees(np.sqrt(np.mean(miss_rad**2, axis=1))).max() < 1


def test_a_band_too_narrow_for_delays_keeps_the_profiles_and_corrects_the_phases(tmp_path):
    rig = DirectRig(variant(geometry={"elements": 4}))
    rig.band = Band(28e9, 1e6)
    calibration = fitted(rig, tmp_path)
    (finding,) = [f for f in calibration.findings if f.kind == "unresolved_delay"]
    assert finding.elements == (0, 1, 2, 3)
    for terms in (calibration.base, *calibration.stages.values()):
        assert not terms.error.delay_s.any()
    assert rig.error_deg(calibration) < 1


def test_a_skew_that_stands_out_of_a_narrow_bands_noise_is_kept(tmp_path):
    rig = DirectRig(variant(geometry={"elements": 4}), Impairments.typical(skew_s=5e-9))
    rig.band = Band(28e9, 30e6)
    calibration = fitted(rig, tmp_path)
    assert np.ptp(calibration.base.value.delay_s) > 2e-9
    assert rig.error_deg(calibration) < 1
