"""The recipes fast and fastest, judged by the simulator's hidden truth."""

import numpy as np
import pytest

from tests.ota.calibration.rig import CHAMBER, DirectRig, fitted, found, variant
from ttdctl.errors import LimitError, RequestError
from ttdctl.ota.calibration import estimate, fit_run
from ttdctl.sim.impairments import Impairments

typical = Impairments.typical


def small(impairments, **options):
    return DirectRig(variant(geometry={"elements": 8}), impairments, points=101, **options)


@pytest.mark.parametrize(
    ("recipe", "sweeps", "most_deg"), [("fast", 80, 2.5), ("fastest", 56, 3.5)]
)
def test_the_reference_board_in_a_bad_chamber(tmp_path, recipe, sweeps, most_deg):
    rig = DirectRig(impairments=typical(**CHAMBER), points=201, has_positioner=True, angle_deg=20)
    calibration = fitted(rig, tmp_path, recipe)
    assert estimate(rig, recipe).sweeps <= len(rig.run.sweeps) <= sweeps
    assert rig.error_deg(calibration) < most_deg
    assert rig.error_deg(calibration) == pytest.approx(calibration.quality.uncertainty_deg, rel=0.4)
    assert not found(calibration)


def test_faults_are_named_with_one_sweep_each(tmp_path):
    stuck = [(1, "phase", 5, 1), (2, "delay", 2, 0)]
    errors = typical(dead=[4], stuck_bits=stuck, swapped=[(5, 6)])  # 4 is the first reference
    rig = small(errors, has_positioner=True)
    calibration = fitted(rig, tmp_path, "fast")
    assert found(calibration) == {
        "dead_element": [4],
        "stuck_bit": [1, 2],
        "swapped_elements": [5, 6],
    }
    messages = " ".join(finding.message for finding in calibration.findings)
    assert all(f"{stage} bit {bit} of element {n}" in messages for n, stage, bit, _ in stuck)
    assert len(rig.run.sweeps) <= estimate(rig, "fast").sweeps + 6
    assert rig.error_deg(calibration) < 3


@pytest.mark.parametrize(
    ("recipe", "bit"), [("fast", (5, "delay", 7, 1)), ("fastest", (5, "phase", 3, 0))]
)
def test_a_group_that_is_in_doubt_is_measured_alone(tmp_path, recipe, bit):
    rig = small(typical(stuck_bits=[bit]))
    calibration = fitted(rig, tmp_path, recipe)
    assert calibration.provenance.method == "grouped, 4 elements alone"
    assert found(calibration) == {"stuck_bit": [5]}
    assert rig.error_deg(calibration) < 3
    np.testing.assert_allclose(fit_run(rig.run).base.value, calibration.base.value, atol=1e-3)


def test_one_spoilt_sweep_that_only_the_test_states_show_costs_more_sweeps(tmp_path):
    rig = small(
        typical(), disturb=lambda index, _, __, values: values * np.exp(0.4j * (index == 9))
    )
    calibration = fitted(rig, tmp_path, "fast")
    assert calibration.provenance.method == "grouped, 4 elements alone"
    assert len(rig.run.sweeps) <= estimate(rig, "fast").most_sweeps
    assert rig.error_deg(calibration) < 1.5


def test_skews_wider_than_the_slots_give_no_wrong_file(tmp_path):
    rig = small(typical(skew_s=1e-9))
    calibration = fitted(rig, tmp_path, "fast")
    assert calibration.alive.all()
    assert rig.error_deg(calibration) < 1


@pytest.mark.parametrize("lost_at", [0, 20, 38])
def test_a_lost_signal_gives_no_calibration(tmp_path, lost_at):
    rng = np.random.default_rng(0)

    def unplug(index, reading, frequency_hz, values):
        return (
            1e-4 * rng.standard_normal((len(values), 2)) @ [1, 1j] if index >= lost_at else values
        )

    with pytest.raises(LimitError, match="No calibration was written"):
        fitted(small(typical(), disturb=unplug), tmp_path, "fast")


def test_a_table_of_phases_is_sampled_whichever_way_it_turns(tmp_path):
    rig = DirectRig("xband8-adar", typical(reversed_phase=True), points=101)
    calibration = fitted(rig, tmp_path, "fast")
    assert len(rig.run.sweeps) < 120
    assert found(calibration) == {"reversed_phase": list(range(8))}
    assert rig.error_deg(calibration) < 3.5


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        ({"profile": "ku8-delay"}, "too little delay range: 254 ps.*needs 470 ps"),
        ({"profile": "sband8-phase"}, "no delay lines"),
        ({"profile": "adi-phaser"}, "one tone"),
        ({"is_vector": False}, "needs a VNA"),
        ({"points": 21}, "32 or more"),
    ],
)
def test_what_cannot_work_is_refused_before_any_sweep(rig, cause):
    with pytest.raises(RequestError, match=cause):
        estimate(DirectRig(**rig), "fast")
