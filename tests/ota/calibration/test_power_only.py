import dataclasses

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, fitted, found, variant
from ttdctl.errors import LimitError, RequestError
from ttdctl.ota.calibration import Recipe, estimate
from ttdctl.ota.calibration.bit_by_bit.holography import recover_fields
from ttdctl.ota.calibration.least_squares import trilaterate
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import Label
from ttdctl.ota.calibration.tables import tabulate
from ttdctl.sim.impairments import Impairments

typical = Impairments.typical


@pytest.mark.parametrize(
    ("profile", "recipe", "impairments"),
    [
        ("ttd16-28ghz", None, {}),
        ("ttd16-28ghz", "coded", {}),
        # Leakage above an element is where a single rotation takes the wrong root.
        (
            "ttd16-28ghz",
            None,
            {"leakage_db": 3, "off_isolation_db": 20, "drift_db_per_sweep": 1e-3},
        ),
        ("ttd16-28ghz", None, {"element_gain_db": 2, "phase_bit_error_deg": 15, "skew_s": 4e-10}),
        ("ku8-delay", None, {}),
    ],
)
def test_recovers_a_board_from_dbm_alone(tmp_path, profile, recipe, impairments):
    rig = DirectRig(profile, typical(**impairments), is_vector=False)
    calibration = fitted(rig, tmp_path, recipe)
    assert not rig.run.is_complex
    assert len(rig.run.sweeps) == estimate(rig, recipe).sweeps
    assert rig.error_deg(calibration) < 2
    assert not found(calibration)


def test_the_recipe_ignores_the_phase_of_a_vna(tmp_path):
    rng = np.random.default_rng(0)
    rig = DirectRig(
        disturb=lambda _, __, ___, values: values * np.exp(7j * rng.random(len(values)))
    )
    assert rig.error_deg(fitted(rig, tmp_path, "power-only")) < 1.5


def test_the_sign_of_delay_settles_a_reversed_phase_shifter(tmp_path):
    rig = DirectRig(impairments=typical(reversed_phase=True), is_vector=False)
    calibration = fitted(rig, tmp_path)
    assert found(calibration) == {"reversed_phase": list(range(16))}
    assert rig.error_deg(calibration) < 1.5


def test_with_no_delay_the_sign_of_phase_is_declared_an_assumption(tmp_path):
    rig = DirectRig("sband8-phase", is_vector=False)
    calibration = fitted(rig, tmp_path)
    assert list(found(calibration)) == ["phase_sign_assumed"]
    assert rig.error_deg(calibration) < 2.5


def test_dead_and_stuck_elements_are_not_chosen_as_beacons(tmp_path):
    faults = typical(dead=[0, 3, 15], stuck_bits=[(6, "phase", 5, 0), (6, "phase", 4, 0)])
    rig = DirectRig(impairments=faults, is_vector=False)
    calibration = fitted(rig, tmp_path)
    assert found(calibration) == {"dead_element": [0, 3, 15], "stuck_bit": [6]}
    assert rig.error_deg(calibration) < 1.5


def test_bits_that_do_not_add_show_in_power_too(tmp_path):
    rig = DirectRig(impairments=typical(code_error_deg=4), is_vector=False)
    assert "bits_do_not_add" in found(fitted(rig, tmp_path))


def test_too_few_tones_for_the_delay_range_are_refused_before_any_sweep():
    with pytest.raises(RequestError, match=r"ambiguous. Set `points` to 14 or more"):
        estimate(DirectRig(is_vector=False), Recipe(points=9))


def test_skews_that_the_tones_cannot_tell_apart_are_refused(tmp_path):
    rig = DirectRig(impairments=typical(skew_s=2e-9), is_vector=False)
    with pytest.raises(LimitError, match="delays are ambiguous"):
        fitted(rig, tmp_path)
    assert rig.error_deg(fitted(rig, tmp_path, Recipe(points=81))) < 1


def test_trilateration_is_exact_without_noise():
    rng = np.random.default_rng(1)
    anchors, fields = (
        rng.standard_normal((3, 5, 2)) @ [1, 1j],
        rng.standard_normal((9, 5, 2)) @ [3, 3j],
    )
    np.testing.assert_allclose(
        trilaterate(anchors, np.abs(anchors + fields[:, None]))[0], fields, atol=1e-5
    )


@pytest.mark.parametrize("patterns", ["switched", "coded"])
def test_the_fields_do_not_depend_on_the_order_of_the_sweeps(tmp_path, patterns):
    rig = DirectRig(variant(geometry={"elements": 4}), is_vector=False)
    fitted(rig, tmp_path, Recipe(patterns=patterns))
    stored = StoredRun.of(rig.run, None, phase_samples=0)
    sweeps, expected = stored.sweeps, tabulate({}, stored.space, stored.axis).response
    rng, order = np.random.default_rng(0), np.arange(len(sweeps.values))
    for label in (Label.FIT, Label.REFERENCE):
        rows = np.flatnonzero(sweeps.labelled(label))
        order[rows] = rng.permuted(rng.permutation(rows.reshape(-1, 3)), axis=1).ravel()
    shuffled = dataclasses.replace(sweeps, states=sweeps.states[order], values=sweeps.values[order])

    def by_state(fields):
        totals = {}
        for state, values in zip(fields.states.tolist(), fields.values, strict=True):
            totals[tuple(state)] = totals.get(tuple(state), 0) + values
        return np.array([totals[state] for state in sorted(totals)])

    before, after = (recover_fields(each, 1e-9, 3, expected) for each in (sweeps, shuffled))
    assert [own.states[0].tolist() for own in after] == [own.states[0].tolist() for own in before]
    old, new = (np.vstack([by_state(own) for own in each]) for each in (before, after))
    common_phase = np.sign((old * new.conj()).sum(axis=0))  # which power leaves open
    assert np.abs(new * common_phase - old).max() < 1e-3 * np.abs(old).max()
