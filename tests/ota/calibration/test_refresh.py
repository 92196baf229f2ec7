import dataclasses

import numpy as np
import pytest

from tests.ota.calibration.rig import DirectRig, fitted, found
from ttdctl.beams import Band
from ttdctl.errors import RequestError
from ttdctl.ota.calibration import estimate, fit_run
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.physics import Physics

STUCK = Impairments.typical(stuck_bits=[(4, "phase", 5, 0)], dead=[2])


@pytest.mark.parametrize("profile", ["ttd16-28ghz", "ku8-delay", "sband8-phase"])
def test_follows_drifted_elements_in_forty_sweeps(tmp_path, profile):
    rig = DirectRig(profile, has_positioner=True)
    old = fitted(rig, tmp_path)
    rig.physics.age(gain_db=0.5, phase_deg=40, skew_s=10e-12)
    new = fitted(rig, tmp_path, "refresh", old)
    assert len(rig.run.sweeps) <= 40
    assert rig.error_deg(old) > 20
    assert rig.error_deg(new) < 1
    assert not found(new)
    np.testing.assert_allclose(fit_run(rig.run).base.value, new.base.value, atol=1e-3)


def test_keeps_old_faults_and_finds_a_newly_dead_element(tmp_path):
    rig = DirectRig(impairments=STUCK)
    old = fitted(rig, tmp_path)
    rig.physics = Physics(rig.profile, dataclasses.replace(STUCK, dead=[2, 11]))
    assert found(fitted(rig, tmp_path, "refresh", old)) == {
        "dead_element": [2, 11],
        "stuck_bit": [4],
    }


def test_says_when_the_bits_have_changed_too(tmp_path):
    rig = DirectRig()
    old = fitted(rig, tmp_path)
    rig.physics = Physics(rig.profile, Impairments.typical(delay_bit_phase_deg=25))
    (finding,) = (
        f for f in fitted(rig, tmp_path, "refresh", old).findings if f.severity == "warning"
    )
    assert "Calibrate in full" in finding.message


def test_is_refused_where_it_cannot_work(tmp_path):
    old, narrow = fitted(DirectRig(), tmp_path), DirectRig()
    narrow.band = Band(28e9, 1e9)
    for rig, previous, cause in [
        (DirectRig(), None, "as `previous`"),
        (DirectRig(is_vector=False), old, "needs a VNA"),
        (DirectRig("ku8-delay"), old, "for the board ttd16-28ghz"),
        (narrow, old, "whole band"),
    ]:
        with pytest.raises(RequestError, match=cause):
            estimate(rig, "refresh", previous)


def test_a_bench_refreshes_the_calibration_that_it_uses(ttd_bench, tmp_path):
    old = tmp_path / "old.ttdcal"
    ttd_bench.use_calibration(ttd_bench.calibrate(old, recipe="fastest"))
    assert estimate(ttd_bench.rig, "refresh").sweeps <= 40
    new = ttd_bench.calibrate(tmp_path / "new.ttdcal", recipe="refresh")
    assert new.provenance.method == "coded, refresh"
    assert new.to_document()["stages"] == ttd_bench.calibration.to_document()["stages"]
    kept = old.read_bytes()
    with pytest.raises(RequestError, match="the calibration that this job uses"):
        ttd_bench.calibrate(old, recipe="refresh", overwrite=True)
    assert old.read_bytes() == kept


def test_previous_may_be_a_path_and_overrules_the_calibration_in_use(tmp_path):
    rig = DirectRig("sband8-phase")
    old = fitted(rig, tmp_path)
    rig.calibration = dataclasses.replace(old, profile_fingerprint="of another board")
    new = fitted(rig, tmp_path, "refresh", tmp_path / "cal.ttdcal")
    assert new.to_document()["stages"] == old.to_document()["stages"]
    with pytest.raises(RequestError, match="A dict is not a calibration"):
        estimate(rig, "refresh", old.to_document())
