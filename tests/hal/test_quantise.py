import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import ttdctl
from ttdctl.bench.setup import load_board
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.hal.quantise import Quantiser, Sensitivity
from ttdctl.model.tables import CodeTables, Effect
from ttdctl.profiles import Profile, built_in_names, load_profile

REFERENCE = load_board("ttd16-28ghz")
BOARDS = {name: load_board(name) for name in built_in_names()}
SPLIT = {"angles_deg": [-30, 0, 40]}
directions = st.lists(st.floats(-1, 1), min_size=1, max_size=4)


def reference_with(**delay):
    document = REFERENCE.profile.document
    (chip,) = document["chips"].values()
    chip["delay"] |= delay
    return Board(Profile.from_document(document), REFERENCE.band)


def spread(values):
    return np.abs(values - values.mean()).max()


@given(directions)
def test_codes_are_within_a_step_by_the_board_s_own_definition(sines):
    steering = REFERENCE.plan(sines=sines)
    beam, codes = steering.fitted, steering.codes
    assume(beam.method == "hdb")  # one designed again inside the range is searched, not rounded
    # From the register map: 4 ps and 5.625° of lead per code.
    delay_error_s = codes.delay * 4e-12 - beam.delay_s
    error_rad = np.radians(codes.phase * 5.625) - beam.phase_rad - 2 * np.pi * 28e9 * delay_error_s
    phase_error_rad = np.angle(np.exp(1j * (error_rad - error_rad[0])))
    assert np.ptp(delay_error_s) <= 4.001e-12
    assert np.ptp(phase_error_rad) <= np.radians(5.626)
    assert spread(delay_error_s - steering.delay_error_s) < 1e-18
    assert spread(phase_error_rad - steering.phase_error_rad) < 1e-9


@given(st.sampled_from(sorted(BOARDS)), directions)
def test_every_board_gets_codes_that_it_has(name, sines):
    steering = BOARDS[name].plan(sines=sines[:1] if BOARDS[name].band.is_one_tone else sines)
    steering.codes.check(BOARDS[name].profile)
    assert np.ptp(steering.fitted.delay_s) <= BOARDS[name].delay_range_s + 4e-12


def test_quantising_costs_at_most_a_fifth_of_a_point():
    draws = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    assert max(REFERENCE.plan(sines=sines).loss_points for sines in draws) <= 0.2


def test_broadside_is_all_zeros():
    assert REFERENCE.plan(angles_deg=[0]).codes == ttdctl.Codes.zeros(16)


def test_a_beam_past_the_range_is_designed_again_with_its_cost():
    board = reference_with(step="1 ps")
    steering = board.plan(**SPLIT)
    assert (steering.beam.method, steering.fitted.method) == ("hdb", "refined")
    assert "spans 713 ps" in steering.warnings[0]
    assert f"a cost of {steering.loss_points:.1f} points" in steering.warnings[0]
    assert steering.figures.mean_efficiency_pct > 84  # clipping each delay alone gives about 57
    with pytest.raises(RequestError, match="255 ps.*strict=True"):
        board.plan(strict=True, **SPLIT)


def test_a_delay_at_if_turns_only_the_phase_of_the_if():
    board = BOARDS["if16-28ghz"]
    steering, profile = board.plan(angles_deg=[25]), board.profile
    frequency_hz = board.band.frequency_hz
    delay_s = np.take(profile.delay.values, steering.codes.delay)
    phase_rad = np.take(profile.phase.values, steering.codes.phase)
    path_s = np.array(profile.positions_m)[:, 0] * np.sin(np.radians(25)) / 299_792_458
    cycles = np.outer(delay_s, frequency_hz - profile.lo_hz) + np.outer(path_s, frequency_hz)
    field = np.exp(1j * (phase_rad[:, None] - 2 * np.pi * cycles)).sum(axis=0)
    assert np.abs(field).min() > 15.9


@pytest.mark.parametrize("angle_deg", [-50, 7, 33])
def test_a_delay_only_board_sets_its_phases_by_delay(angle_deg):
    steering = BOARDS["ku8-delay"].plan(angles_deg=[angle_deg])
    assert steering.figures.mean_efficiency_pct > 99.5
    assert not steering.warnings


def test_a_phase_only_board_steers_one_user_and_says_that_it_cannot_split():
    board = BOARDS["sband8-phase"]
    assert not board.plan(angles_deg=[20], strict=True).warnings
    assert "cannot form a split beam" in board.plan(**SPLIT).warnings[0]


def test_dead_elements_are_switched_off_and_designed_round():
    steering = REFERENCE.plan(dead=[0, 5], **SPLIT)
    assert np.flatnonzero(~steering.codes.on).tolist() == [0, 5]
    assert steering.loss_points < 0.2


def test_unequal_subbands_and_elevations_reach_the_codes():
    document = REFERENCE.profile.document | {"geometry": {"rows": 4, "columns": 4}}
    board = Board(Profile.from_document(document), REFERENCE.band)
    steering = board.plan(angles_deg=[-30, 20], elevations_deg=[25, -10], shares=[0.7, 0.3])
    assert steering.figures.efficiency_pct.min() > 80
    assert steering.loss_points < 0.2


def test_a_taper_lowers_the_side_lobes():
    board = BOARDS["xband8-adar"]

    def side_lobe_db(taper):
        weights = board.plan(angles_deg=[0], taper=taper).weights([board.band.center_hz])[:, 0]
        pattern = np.abs(np.fft.fft(weights, 256))
        return 20 * np.log10(pattern[52:205].max() / pattern.max())

    assert side_lobe_db("Taylor") < -22 < side_lobe_db(None)


@pytest.mark.parametrize(
    ("board", "taper", "message"),
    [
        ("ttd16-28ghz", "taylor", "no attenuators"),
        ("xband8-adar", "tailor", "Did you mean 'taylor'"),
        ("xband8-adar", [1, 1], "each of the 8 elements"),
        ("xband8-adar", [1e-3] + [1] * 7, "60.0 dB deep"),
    ],
)
def test_a_taper_that_cannot_be_given_is_refused(board, taper, message):
    with pytest.raises(RequestError, match=message):
        BOARDS[board].plan(angles_deg=[0], taper=taper)


def test_measured_tables_are_used_and_gains_are_levelled():
    rng, profile = np.random.default_rng(1), load_profile("xband8-adar")
    nominal = CodeTables.nominal(profile, 10e9)
    base = Effect(*rng.normal(0, [[[20e-12]], [[1.0]], [[1.5]]], (3, 8, 1)))
    stray_rad = rng.normal(0, 1, nominal.delay.phase_rad.shape)
    delay = nominal.delay._replace(phase_rad=nominal.delay.phase_rad + stray_rad)
    tables = dataclasses.replace(nominal, base=base, delay=delay)
    quantiser = Quantiser(tables, 2e9, can_switch_off=False)
    zero = np.zeros(8)
    codes = quantiser.quantise(zero, zero, zero + 1, zero == 0, Sensitivity(zero, zero)).codes
    weights = tables.weights(codes, [9e9, 10e9, 11e9])
    assert np.ptp(20 * np.log10(np.abs(weights))) <= 0.5
    assert np.abs(np.angle(weights / weights[0], deg=True)).max() < 4.5


def test_a_batch_or_a_band_outside_the_board_s_is_refused():
    with pytest.raises(RequestError, match="batch"):
        REFERENCE.plan(sines=[[0.1], [0.2]])
    with pytest.raises(RequestError, match="outside that of ttd16-28ghz, 24 GHz to 32 GHz"):
        Board(REFERENCE.profile, ttdctl.Band(31e9, 3e9))
