"""A calibration says what it could not check, and blames the right cause."""

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, fitted, found, variant
from ttdctl import Impairments, SimBench

typical = Impairments.typical


def rig_of(count, impairments, **options):
    return DirectRig(variant(geometry={"elements": count}), impairments, **options)


@pytest.mark.parametrize(
    ("recipe", "has_positioner", "is_checked"),
    [("default", False, False), ("default", True, True), ("fastest", True, False)],
)
def test_an_order_that_went_unchecked_is_noted(tmp_path, recipe, has_positioner, is_checked):
    rig = rig_of(4, typical(), has_positioner=has_positioner)
    kinds = [finding.kind for finding in fitted(rig, tmp_path, recipe).findings]
    assert ("order_unchecked" not in kinds) == is_checked


@pytest.mark.parametrize("seed", range(6))
def test_fastest_names_a_stuck_bit_of_22_degrees(tmp_path, seed):
    rig = rig_of(8, typical(stuck_bits=[(5, "phase", 2, seed % 2)]), seed=seed, points=101)
    assert found(fitted(rig, tmp_path, "fastest")) == {"stuck_bit": [5]}


@pytest.mark.parametrize("rate_deg", [3, 8, 20])
def test_fast_drift_is_followed_or_named_but_not_blamed_on_the_bits(tmp_path, rate_deg):
    rig = rig_of(4, typical(drift_deg_per_sweep=rate_deg))
    calibration = fitted(rig, tmp_path)
    assert list(found(calibration)) == ["unsteady"] * (rig.error_deg(calibration) > 1)


def test_the_command_warns_of_a_short_range_and_names_the_dead(ttdctl):
    profile = variant(geometry={"elements": 4})
    with SimBench(profile, impairments=typical(dead=[1]), points=41, probe_distance_m=0.03) as sim:
        sim.write_bench_file("bench.yaml")
        outcome = ttdctl("calibrate", "--bench", "bench.yaml", "--out", "board.ttdcal", "--json")
    assert "inside the far-field distance" in outcome.err
    assert outcome.json["dead"] == [1]
    assert outcome.json["net_gain_db"] < 3.6  # 10 log10(3² / 4), less the loss of the bits


def test_an_element_that_bends_across_the_band_is_named_and_counted(tmp_path):
    rig = rig_of(4, typical())

    def bend(_, reading, frequency_hz, values):
        own = rig.physics.s21(
            reading.codes.replace(on=reading.codes.on * [0, 0, 1, 0]), frequency_hz
        )
        return values + own * (np.exp(0.8j * np.linspace(-1, 1, len(values)) ** 2) - 1)

    rig.disturb = bend
    calibration = fitted(rig, tmp_path)
    assert found(calibration) == {"uneven_element": [2]}
    # 0.8 x² scatters by 14° rms, in one element of four.
    assert calibration.quality.error_deg == pytest.approx(14 * np.sqrt(3 / 16), rel=0.35)

    # A refresh measures the bend anew: it neither counts it twice nor takes it for noise.
    again = fitted(rig, tmp_path, "refresh", calibration)
    assert found(again) == {"uneven_element": [2]}
    assert again.quality.error_deg == pytest.approx(calibration.quality.error_deg, rel=0.15)
    rig.disturb = lambda _, reading, frequency_hz, values: values
    mended = fitted(rig, tmp_path, "refresh", calibration)
    assert not found(mended)
    assert mended.quality.error_deg < 2
