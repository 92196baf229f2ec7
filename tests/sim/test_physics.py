import numpy as np
import pytest

from ttdctl import Codes, Impairments, load_profile
from ttdctl.errors import RequestError
from ttdctl.sim.physics import LINK_GAIN_DB, Physics

PROFILE = load_profile("ttd16-28ghz")
ZEROS = Codes.zeros(16)
TONES_HZ = np.linspace(26.5e9, 29.5e9, 301)


def field(codes=ZEROS, turntable_deg=0.0, *, distance_m=None, **errors):
    impairments = Impairments(**{"snr_db": 300, "cable_delay_s": 0} | errors)
    physics = Physics(PROFILE, impairments, probe_distance_m=distance_m)
    return physics.s21(codes, TONES_HZ, turntable_deg) / 10 ** (LINK_GAIN_DB / 20)


def only(element):
    return ZEROS.replace(on=np.arange(16) == element)


def test_a_positive_angle_leans_toward_element_0():
    lag = field(only(1), 30) / field(only(0), 30)  # a quarter of a wavelength further at 28 GHz
    assert lag[150] == pytest.approx(-1j)


def test_codes_delay_and_lead_as_the_register_map_says():
    weights = Physics(PROFILE).weights(ZEROS.replace(delay=[25] * 16, phase=[16] * 16), TONES_HZ)
    assert weights[7] == pytest.approx(1j * np.exp(-2j * np.pi * TONES_HZ * 100e-12))


def test_the_near_field_loses_gain_and_tends_to_the_far_field():
    assert abs(field(distance_m=0.15)[150]) < 12
    assert field(turntable_deg=20, distance_m=1e5) == pytest.approx(
        field(turntable_deg=20), abs=1e-3
    )


def test_noise_leakage_and_echo_have_the_stated_levels():
    off = only(None)
    assert np.abs(field(off, leakage_db=-20)) == pytest.approx(0.1)
    assert np.abs(field(off, off_isolation_db=40)) == pytest.approx(0.16)
    assert np.std(field(off, snr_db=20)) == pytest.approx(0.1, rel=0.1)
    assert np.abs(field(only(0), echo_db=-20, echo_angle_deg=0) - 1) == pytest.approx(0.1)


def test_drift_adds_up_sweep_by_sweep():
    physics = Physics(PROFILE, Impairments(snr_db=300, drift_deg_per_sweep=2))
    first, _, third = (physics.s21(ZEROS, TONES_HZ) for _ in range(3))
    assert np.angle(third / first, deg=True) == pytest.approx(4)


def test_a_seed_is_a_board_and_its_bits_add():
    def weights(seed, delay, **more):
        physics = Physics(PROFILE, Impairments.typical(**more), seed)
        return physics.weights(ZEROS.replace(delay=[delay] * 16), [28e9])

    assert not np.allclose(weights(1, 0), weights(2, 0))
    assert weights(1, 5) * weights(1, 0) == pytest.approx(weights(1, 4) * weights(1, 1))
    rough = [weights(1, delay, code_error_deg=10) for delay in (5, 0, 4, 1)]
    assert not np.allclose(rough[0] * rough[1], rough[2] * rough[3], atol=0.05)


def test_dead_elements_and_stuck_bits():
    physics = Physics(PROFILE, Impairments(dead=[2], stuck_bits=[(3, "phase", 5, 1)]))
    assert physics.weights(ZEROS, [28e9])[1:5, 0] == pytest.approx([1, 0, -1, 1])
    with pytest.raises(RequestError, match="no element 16"):
        Physics(PROFILE, Impairments(dead=[16]))


def test_coupled_elements_differ_about_as_dipoles_over_a_ground_plane_do():
    """NEC-2 gives 0.6-0.9 dB and 4-5° rms from the mean pattern, within ±60°."""
    coupling_db = Impairments.realistic().coupling_db
    patterns = np.array(
        [
            [
                field(only(n), angle, coupling_db=coupling_db) / field(only(n), angle)
                for angle in range(-60, 61, 15)
            ]
            for n in range(16)
        ]
    )
    departure = patterns / patterns.mean(axis=0)
    assert 0.6 < np.std(20 * np.log10(abs(departure))) < 1.0
    assert 3.5 < np.std(np.angle(departure, deg=True)) < 5


@pytest.mark.parametrize(("return_loss_db", "rms_deg"), [(20, 4), (15, 13)])
def test_mismatched_bits_miss_by_what_a_cascade_gives(return_loss_db, rms_deg):
    rng = np.random.default_rng(0)
    matched = Physics(PROFILE)
    mismatched = Physics(PROFILE, Impairments(return_loss_db=return_loss_db))
    states = [
        ZEROS.replace(delay=rng.integers(256, size=16), phase=rng.integers(64, size=16))
        for _ in range(20)
    ]
    miss = [mismatched.weights(s, TONES_HZ) / matched.weights(s, TONES_HZ) for s in states]
    assert np.std(np.angle(miss, deg=True)) == pytest.approx(rms_deg, rel=0.15)


def test_an_axis_behind_the_array_lengthens_the_path_as_the_table_turns():
    offset = {"axis_offset_wavelengths": (0, 0, 0.5)}
    assert field(**offset) == pytest.approx(field())
    # At 60° the array has swung back by (1 - cos 60°) of half a wavelength.
    turned = field(only(3), 60, **offset) / field(only(3), 60)
    assert turned[150] == pytest.approx(-1j)


def test_an_axis_beside_the_array_is_as_if_it_passed_through_that_element():
    on_last = {"axis_offset_wavelengths": (3.75, 0, 0)}
    for distance_m in (None, 0.5):
        straight, turned = (field(only(15), a, distance_m=distance_m, **on_last) for a in (0, 30))
        assert np.angle(turned / straight) == pytest.approx(0, abs=1e-6)


def test_a_lost_signal_leaves_only_noise_for_the_sweeps_named():
    physics = Physics(PROFILE, Impairments(snr_db=40, leakage_db=0, signal_lost=(1, 3)))

    def level():
        return np.abs(physics.s21(ZEROS, TONES_HZ)).mean() / 10 ** (LINK_GAIN_DB / 20)

    assert [level() for _ in range(4)] == pytest.approx([16, 0.01, 0.01, 16], abs=0.1)
    physics.is_connected = False
    assert level() < 0.02


@pytest.mark.parametrize(("dead", "gain_db"), [([], 12.04), ([0, 3, 4, 9], 9.54)])
def test_true_net_gain_counts_dead_elements(dead, gain_db):
    physics = Physics(PROFILE, Impairments(dead=dead))
    assert physics.net_gain_db(ZEROS, TONES_HZ, 0) == pytest.approx(gain_db, abs=0.01)
