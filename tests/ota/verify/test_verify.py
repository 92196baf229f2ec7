import math
from itertools import cycle, product

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, built_in
from tests.profiles.quick_boards import quick
from ttdctl import Bench, Board, Codes, Impairments, RequestError, open_run
from ttdctl.ota.calibration import calibrate
from ttdctl.ota.reference import reference_states
from ttdctl.ota.verify import Check, verify
from ttdctl.ota.verify.judge import verification_of
from ttdctl.profiles import Profile, built_in_names

PERFECT = Impairments()
BENCHES = {
    "turntable": {"has_positioner": True},
    "fixed probe": {"angle_deg": 20.0},
    "power only": {"angle_deg": -25.0, "is_vector": False},
}


def run(rig, calibration=None, **options):
    return verify(rig, Board(rig.profile, rig.band, calibration), **options)


def checks(result, quantity):
    return [check for check in result.checks if check.quantity == quantity]


def verdicts(result, quantity):
    return {check.verdict for check in checks(result, quantity)}


@pytest.mark.parametrize(
    ("board", "bench"),
    sorted({*zip(built_in_names(), cycle(BENCHES)), *product(["ttd16-28ghz"], BENCHES)}),
)
def test_a_perfect_board_passes_and_a_bad_one_misses(board, bench):
    result = run(DirectRig(quick(board), PERFECT, **BENCHES[bench]))
    assert result.passed, str(result)
    assert all(abs(check.value - check.expected) < 0.05 for check in checks(result, "gain"))

    bad = [Impairments.typical(element_phase_deg=60), Impairments(mirrored=True)]
    if built_in(board).phase:
        bad.append(Impairments(reversed_phase=True))
    for impairments in bad:
        result = run(DirectRig(quick(board), impairments, **BENCHES[bench]))
        assert not result
        assert "missed" in verdicts(result, "gain")


@pytest.mark.parametrize("board", built_in_names())
def test_a_calibrated_board_passes(board, tmp_path):
    calibration = calibrate(DirectRig(quick(board)), tmp_path / "cal.ttdcal")
    for bench in BENCHES.values():
        result = run(DirectRig(quick(board), **bench), calibration)
        assert result.passed, str(result)
        assert result.calibrated


@pytest.mark.parametrize("board", built_in_names())
def test_a_bad_board_does_not_spoil_the_reference(board):
    rig = DirectRig(board, Impairments.typical(snr_db=200, mirrored=True, reversed_phase=True))
    tones_hz = np.linspace(rig.band.low_hz, rig.band.high_hz, 9)
    weights = np.array(
        [rig.physics.weights(c, tones_hz) for c in reference_states(Board(rig.profile, rig.band))]
    )
    received = np.mean(np.abs(weights.sum(axis=1)) ** 2)
    fed = np.mean(np.sum(np.abs(weights) ** 2, axis=1))
    # Flips made of uncalibrated delay bits are tens of degrees off.
    # On one tone, the flips' errors do not average out over a band.
    limit_db = (0.2 if rig.band.is_one_tone else 0.1) if rig.profile.phase else 1.0
    assert abs(10 * np.log10(received / fed)) < limit_db


def test_one_beam_has_the_gain_of_all_its_elements():
    (gain,) = checks(run(DirectRig(impairments=PERFECT), angles_deg=[0]), "gain")
    assert gain.value == pytest.approx(10 * math.log10(16), abs=0.02)


def test_half_the_elements_dead_cost_3_db():
    result = run(DirectRig(impairments=Impairments(dead=range(8))), angles_deg=[0])
    (gain,) = checks(result, "gain")
    assert (gain.verdict, gain.expected - gain.value) == ("missed", pytest.approx(3.01, abs=0.05))


@pytest.mark.parametrize(
    "setting",
    [
        {"impairments": Impairments(snr_db=8)},
        {"impairments": Impairments(leakage_db=-10, echo_db=-20, drift_deg_per_sweep=0.2)},
        {"impairments": PERFECT, "distance_m": 0.4},
        {"impairments": PERFECT, "disturb": lambda i, r, f, v: v * (1 + 0.6 * np.sin(f / 2e8))},
    ],
    ids=["noise", "chamber", "near field", "cable ripple"],
)
def test_the_link_is_not_blamed_on_the_board(setting):
    result = run(DirectRig(has_positioner=True, **setting))
    assert result.passed, str(result)


@pytest.mark.parametrize("offset_deg", [0.7, -1.8, 12.0])
def test_pointing_shows_a_turntable_whose_zero_is_off(offset_deg):
    rig = DirectRig(impairments=PERFECT, has_positioner=True)
    true_s21 = rig.physics.s21
    rig.physics.s21 = lambda codes, tones_hz, turn_deg: true_s21(
        codes, tones_hz, turn_deg + offset_deg
    )
    (pointing,) = checks(run(rig, angles_deg=[25]), "pointing")
    assert pointing.value == pytest.approx(-offset_deg, abs=0.25)
    assert pointing.verdict == ("passed" if abs(offset_deg) < 1 else "missed")


def test_a_mirrored_beam_is_searched_for_and_found():
    rig = DirectRig(impairments=Impairments(mirrored=True), has_positioner=True)
    assert "peaks at -29.9°, 59.9° from 30°" in str(run(rig, angles_deg=[30]))


def test_a_probe_at_boresight_cannot_see_a_mirror_and_says_so():
    result = run(DirectRig(impairments=Impairments(mirrored=True)))
    assert result.passed
    assert verdicts(result, "pointing") == {"not measured"}
    assert "reversed element order" in str(result)


def test_the_phase_step_shows_a_sign_that_no_gain_at_boresight_does():
    result = run(DirectRig("sband8-phase", Impairments(reversed_phase=True)))
    assert (verdicts(result, "gain"), verdicts(result, "phase step")) == ({"passed"}, {"missed"})
    assert "phase sign is reversed" in str(result)


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_measured_and_does_not_pass(is_vector, seed):
    rig = DirectRig(
        impairments=Impairments(snr_db=-50), seed=seed, has_positioner=True, is_vector=is_vector
    )
    result = run(rig, angles_deg=[10], min_gain_db=-50, max_pointing_deg=180)
    assert {check.verdict for check in result.checks} == {"not measured"}
    assert not result.passed
    assert "Check the RF path" in str(result)


def test_sweeps_of_nothing_are_not_measured():
    result = run(DirectRig(has_positioner=True, disturb=lambda i, r, f, values: 0 * values))
    assert {check.verdict for check in result.checks} == {"not measured"}


def test_a_board_that_ignores_writes_misses():
    rig = DirectRig(impairments=PERFECT)
    rig.disturb = lambda i, r, tones_hz, v: rig.physics.s21(Codes.zeros(16), tones_hz)
    assert verdicts(run(rig), "gain") == {"missed"}


def test_stated_limits_replace_the_default_ones():
    def gain_and_pointing(**limits):
        rig = DirectRig(impairments=Impairments(dead=[0, 1]), has_positioner=True)
        return run(rig, angles_deg=[-30, 0, 40], **limits).checks[2:4]

    assert [check.verdict for check in gain_and_pointing(max_loss_db=3)] == ["passed", "passed"]
    gain, pointing = gain_and_pointing(min_gain_db=11, max_pointing_deg=0.001)
    assert (gain.limit, gain.verdict) == (11, "missed")
    assert (pointing.limit, pointing.verdict) == (0.001, "missed")
    gain, _ = gain_and_pointing(max_loss_db=0.25)
    assert gain.limit == pytest.approx(gain.expected - 0.25)


@pytest.mark.parametrize(
    ("quantity", "value", "verdict"),
    [
        ("gain", 2.0, "passed"),
        ("gain", -3.0, "missed"),
        ("pointing", -2.0, "passed"),
        ("pointing", -2.1, "missed"),
        ("pointing", math.nan, "not measured"),
    ],
)
def test_verdicts(quantity, value, verdict):
    assert Check(quantity, (0.0,), 0, 0.0, value, expected=0.0, limit=2.0).verdict == verdict


def test_a_fixed_probe_gets_each_subband_in_turn():
    rig = DirectRig(impairments=PERFECT, angle_deg=10, has_positioner=True)
    result = run(rig, angles_deg=[-30, 0, 40], fixed_probe=True)
    beams = [check.beam_deg for check in checks(result, "gain")]
    assert beams == [(10, 0, 40), (-30, 10, 40), (-30, 0, 10)]
    assert set(rig.run.angles_deg) == {10}


@pytest.mark.parametrize(
    ("board", "beam"),
    [
        ("ttd16-28ghz", {"angles_deg": [[-50, 20], [5, 55]], "method": "refined"}),
        ("ttd16-28ghz", {"sines": [-0.5, 0.3], "shares": [0.97, 0.03], "dead": [4, 5]}),
        ("xband8-adar", {"angles_deg": [20], "taper": "hamming"}),
        ("sband8-phase", {"angles_deg": [-30, 0, 40]}),
    ],
)
def test_any_beam_may_be_given(board, beam):
    result = run(DirectRig(board, PERFECT, has_positioner=True), **beam)
    assert result.passed, str(result)
    assert len(checks(result, "gain")) == np.size(beam.get("angles_deg", beam.get("sines")))


def test_a_raised_subband_is_brought_down_to_the_probe():
    document = built_in("ttd16-28ghz").document | {"geometry": {"rows": 2, "columns": 8}}
    rig = DirectRig(Profile.from_document(document), PERFECT, has_positioner=True)
    result = run(rig, angles_deg=[-20, 30], elevations_deg=[0, 25])
    assert result.passed, str(result)
    assert [check.verdict for check in checks(result, "pointing")] == ["passed", "not measured"]


def test_a_raised_subband_is_measured_where_it_points(tmp_path):
    mount = "elevation over azimuth"  # whose axes are not the direction itself
    document = built_in("ttd16-28ghz").document | {"geometry": {"rows": 4, "columns": 4}}
    options = {"profile": Profile.from_document(document), "mount": mount, "points": 41}
    options["controller"] = "python"
    beam = {"angles_deg": [-20, 15], "elevations_deg": [0, 25]}
    with Bench.simulated(**options) as bench:
        result = bench.verify(tmp_path / "v.ttd", max_beamwidth_deg=40, **beam)
    assert result.passed, str(result)
    raised = [check for check in result.checks if check.elevation_deg == 25]
    assert [check.quantity for check in raised] == ["gain", "pointing", "elevation", "beamwidth"]
    assert all(abs(check.value - check.expected) < 1 for check in raised)
    assert str(verification_of(open_run(tmp_path / "v.ttd"))) == str(result)

    upside_down = {"positioner": {"elevation": {"direction": -1}}}
    with Bench.simulated(settings=upside_down, **options) as bench:
        result = bench.verify(angles_deg=[0], elevations_deg=[25])
    assert verdicts(result, "gain") == {"missed"}
    assert checks(result, "elevation")[0].is_failure


def test_default_beams_stay_inside_the_travel():
    rig = DirectRig(impairments=Impairments(mirrored=True), has_positioner=True)
    rig.travel_deg = (-21, 21)
    result = run(rig)
    assert {check.angle_deg for check in result.checks} == {-15, 0, 20}
    assert np.abs(rig.run.angles_deg).max() <= 21
    assert not result.passed


@pytest.mark.parametrize(
    ("bench", "options", "message"),
    [
        ({}, {"max_pointing_deg": 1}, "needs a positioner"),
        ({}, {"max_loss_db": 1, "min_gain_db": 5}, "one of them"),
        ({}, {"max_loss_db": -1}, "max_loss_db"),
        ({}, {"min_gain_db": math.nan}, "min_gain_db"),
        ({}, {"angles_deg": [95]}, "95"),
        ({}, {"shares": [0.5, 0.5]}, "angles too"),
        ({}, {"angles_deg": [-10, 10], "method": "rainbow"}, "locate"),
        ({}, {"angles_deg": np.zeros((100, 3))}, "limit is 256"),
        ({}, {"target": object()}, "angles_deg"),
        ({}, {"resume": True}, "`out`"),
        ({"has_positioner": True, "travel_deg": (-2, 2)}, {}, "fixed_probe=True"),
        ({"has_positioner": True, "travel_deg": (-20, 20)}, {"angles_deg": [30]}, "travel"),
        ({"has_positioner": True}, {"angles_deg": [85], "max_pointing_deg": 2}, "flanks"),
    ],
)
def test_a_bad_request_takes_no_sweep(bench, options, message):
    rig = DirectRig(**bench)
    with pytest.raises(RequestError, match=message):
        run(rig, **options)
    assert not hasattr(rig, "run")


PATTERN_LIMITS = {"max_beamwidth_deg": 8.5, "max_side_lobe_db": -12, "max_squint_deg": 1}


@pytest.mark.parametrize(
    ("impairments", "request_", "missed"),
    [
        (PERFECT, {}, set()),
        (PERFECT, {"method": "phase-only"}, {"squint"}),
        (Impairments(dead=[0, 1, 14, 15]), {}, {"beamwidth"}),
        (Impairments(dead=[7, 8]), {}, {"side lobe"}),
    ],
)
def test_each_limit_on_the_pattern_catches_its_own_fault(impairments, request_, missed):
    rig = DirectRig(impairments=impairments, has_positioner=True)
    result = run(rig, angles_deg=[30], max_loss_db=3, **PATTERN_LIMITS, **request_)
    assert {check.quantity for check in result.checks if check.is_failure} == missed
    assert checks(result, "beamwidth")[0].expected == pytest.approx(7.5, abs=0.25)
    assert all(f"its {quantity} is" in str(result) for quantity in missed)


@pytest.mark.parametrize(
    ("impairments", "verdict"),
    [
        (PERFECT, "passed"),
        (Impairments(snr_db=22), "passed"),  # the noise hides its depth, but is below the limit
        (Impairments(element_phase_deg=25), "missed"),
    ],
)
def test_a_null_is_read_at_its_own_angle(impairments, verdict):
    rig = DirectRig(impairments=impairments, has_positioner=True)
    result = run(rig, angles_deg=[0], nulls_deg=[-24.3], max_null_db=-35)
    assert verdicts(result, "null") == {verdict}


@pytest.mark.parametrize(
    ("has_positioner", "limits", "message"),
    [
        (False, {"max_side_lobe_db": -10}, "takes a scan"),
        (True, {"max_side_lobe_db": 13}, "Write -13 dB"),
        (True, {"max_null_db": -30}, "needs nulls_deg"),
    ],
)
def test_a_pattern_limit_that_cannot_be_checked_is_refused(has_positioner, limits, message):
    with pytest.raises(RequestError, match=message):
        run(DirectRig(has_positioner=has_positioner), **limits)


def test_users_are_verified_in_the_order_that_was_chosen():
    rig, request = DirectRig(impairments=PERFECT, has_positioner=True), {"assign": "best"}
    result = run(rig, angles_deg=[-40, 40, 0], **request)
    chosen = Board(rig.profile, rig.band).plan(angles_deg=[-40, 40, 0], **request).beam.target
    assert result.passed, str(result)
    assert [c.angle_deg for c in checks(result, "gain")] == pytest.approx(chosen.angles_deg)
    assert chosen.users.tolist() != [0, 1, 2]


def test_a_mistyped_limit_is_blamed_on_verify(ttd_bench, ttd_sim):
    with pytest.raises(RequestError, match=r"Bench.verify\(\).*'max_loss'.*'max_loss_db'"):
        ttd_bench.verify(max_loss=1)
    assert not ttd_sim.servers["analyzer"].log
