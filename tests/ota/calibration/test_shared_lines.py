"""Boards on which several elements share each delay line."""

import pytest

from tests.ota.calibration.rig import DirectRig, fitted, found
from ttdctl.beams import Band
from ttdctl.errors import RequestError
from ttdctl.ota.calibration import Recipe, estimate
from ttdctl.profiles import Profile
from ttdctl.sim.impairments import Impairments

typical = Impairments.typical


def hybrid(*, on=True):
    delay = {"bits": 5, "step": "32 ps", "groups": ["0-1", "2-3", "4-5"]}
    return Profile.from_document(
        {
            "version": 2,
            "name": "hybrid6",
            "geometry": {"elements": 6},
            "band": {"min": "26.5 GHz", "max": "29.5 GHz"},
            "stages": {"delay": delay, "phase": {"bits": 4, "sign": "lead"}, "on": on},
        }
    )


@pytest.mark.parametrize(
    ("recipe", "on", "most_deg"),
    [("default", True, 1), ("default", False, 1), ("per-code", True, 1), ("fast", True, 3)],
)
def test_faults_are_named_though_the_others_on_a_line_leak(tmp_path, recipe, on, most_deg):
    errors = typical(off_isolation_db=22, leakage_db=-10, dead=[0], stuck_bits=[(2, "delay", 1, 0)])
    rig = DirectRig(hybrid(on=on), errors, has_positioner=True)
    calibration = fitted(rig, tmp_path, recipe)
    assert found(calibration) == {"dead_element": [0], "stuck_bit": [2, 3]}
    assert rig.error_deg(calibration) < most_deg


@pytest.mark.parametrize("width_hz", [3e9, 0])
def test_from_power_alone(tmp_path, width_hz):
    rig = DirectRig(hybrid(), is_vector=False, points=1)
    rig.band = Band(28e9, width_hz)
    assert rig.error_deg(fitted(rig, tmp_path)) < 2


def test_a_refresh(tmp_path):
    rig = DirectRig(hybrid())
    old = fitted(rig, tmp_path)
    rig.physics.age(phase_deg=40)
    assert rig.error_deg(fitted(rig, tmp_path, "refresh", old)) < 1.2


def test_power_alone_needs_switches():
    with pytest.raises(RequestError, match="Calibrate with a VNA"):
        estimate(DirectRig(hybrid(on=False)), Recipe(power_only=True))
