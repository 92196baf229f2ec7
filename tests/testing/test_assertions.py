import re

import pytest

from tests.ota.calibration.rig import variant
from ttdctl import Impairments, RequestError
from ttdctl.testing import assert_points_at

pytestmark = pytest.mark.ttd_sim(points=36)


def test_a_good_subband_passes_and_its_beam_stays_on_the_board(ttd_bench, ttd_sim):
    beam = ttd_bench.plan(angles_deg=[-30, 0, 40])
    assert_points_at(ttd_bench, beam, subband=2)
    assert ttd_sim.board.applied().delay.tolist() == beam.codes.delay.tolist()
    assert ttd_sim.board.applied().phase.tolist() == beam.codes.phase.tolist()
    assert ttd_sim.turntable.angle_deg == 0


def test_a_beam_sent_elsewhere_is_explained_in_degrees_and_db(ttd_bench):
    beam = ttd_bench.steer(angles_deg=[40, 0, -30])
    with pytest.raises(AssertionError) as failure:
        assert_points_at(ttd_bench, beam, subband=0, angle_deg=-30)
    text = str(failure.value)
    assert "subband=0 (26.5 GHz to 27.5 GHz) should point at -30°" in text
    assert float(re.search(r"peaks at (\S+)°", text)[1]) == pytest.approx(40, abs=1)
    assert float(re.search(r"(\S+) dB below", text)[1]) > 6


def test_limits_may_be_stated(ttd_bench):
    beam = ttd_bench.steer(angles_deg=[12])
    assert_points_at(ttd_bench, beam, angle_deg=10, max_pointing_deg=2.2, max_loss_db=1.5)
    with pytest.raises(AssertionError, match=r"missed: it peaks at 1[12]\.\d°, [12]\.\d° from 10°"):
        assert_points_at(ttd_bench, beam, angle_deg=10, max_pointing_deg=1.6, max_loss_db=1.5)


@pytest.mark.ttd_sim(positioner=None, probe_angle_deg=20, analyzer="xseries", points=12)
@pytest.mark.ttd_sim(profile=variant(geometry={"elements": 4}))
def test_a_fixed_probe_checks_the_gain_at_its_own_angle_only(ttd_bench):
    beam = ttd_bench.steer(angles_deg=[20, -10])
    assert_points_at(ttd_bench, beam, subband=0)
    with pytest.raises(AssertionError, match="missed: its gain toward 20°"):
        assert_points_at(ttd_bench, beam, subband=1, angle_deg=20)
    with pytest.raises(RequestError, match="only the probe's own 20°"):
        assert_points_at(ttd_bench, beam, subband=1)


@pytest.mark.ttd_sim(impairments=Impairments(snr_db=-50))
def test_noise_fails(ttd_bench):
    with pytest.raises(AssertionError, match="not measured.*Check the cables"):
        assert_points_at(ttd_bench, ttd_bench.plan(angles_deg=[0]))


@pytest.mark.ttd_sim(impairments=Impairments(dead=[4]), positioner=None)
def test_a_dead_element_fails_unless_it_is_allowed(ttd_bench):
    beam = ttd_bench.plan(angles_deg=[0])
    with pytest.raises(AssertionError, match="Dead: element 4"):
        assert_points_at(ttd_bench, beam)
    assert_points_at(ttd_bench, beam, max_dead=1)


@pytest.mark.parametrize("options", [{"subband": 2}, {"subband": -1}, {"angle_deg": 91}])
def test_a_bad_request_is_not_a_failed_assertion(ttd_bench, ttd_sim, options):
    with pytest.raises(RequestError, match=next(iter(options))):
        assert_points_at(ttd_bench, ttd_bench.plan(angles_deg=[0, 10]), **options)
    assert not any(server.log for server in ttd_sim.servers.values())
