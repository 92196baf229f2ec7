"""IQ captures in a plan: where they are stored, and what resuming does with them."""

import numpy as np
import pytest

from ttdctl import open_run
from ttdctl.errors import Hazard, RequestError
from ttdctl.instruments.analyzers.pna import Pna
from ttdctl.instruments.iq import CaptureRequest
from ttdctl.ofdm.capture import Capture, CaptureError
from ttdctl.ota.acquire import Reading

REQUEST = CaptureRequest(np.ones(64, complex), 1e6, 28e9, 28e9 - 4e5, 28e9 + 4e5)


@pytest.fixture
def played(monkeypatch):
    """Give the analyzer a `capture` whose samples count the calls."""
    requests = []

    def capture(driver, request, stop):
        requests.append(request)
        driver.rf_may_be_on = True
        return Capture(np.full(10 + len(requests), len(requests) * 1j), 1e6, 28e9)

    monkeypatch.setattr(Pna, "capture", capture, raising=False)
    return requests


def record(bench, out, *, sweeps=True, refused=(), **options):
    def plan():
        for angle_deg in (0, 5):
            codes = bench.plan(angles_deg=[angle_deg]).codes
            if sweeps:
                yield Reading(codes, "sweep", angle_deg)
            taken = yield Reading(codes, "capture", angle_deg, capture=REQUEST)
            if taken.capture.samples[0].imag in refused:
                raise CaptureError("It is clipped.")

    total = 4 if sweeps else 2
    return bench.rig.acquire(
        plan(), kind="iq", request={}, total=total, captures=2, out=out, **options
    )


@pytest.mark.parametrize("sweeps", [True, False])
def test_captures_are_stored_apart_from_sweeps_and_counted(bench, played, sweeps, tmp_path):
    steps = []
    run = record(bench, tmp_path / "a.ttd", sweeps=sweeps, progress=steps.append)
    assert [each.capture.samples.tolist() for each in run.captures] == [[1j] * 11, [2j] * 12]
    assert all(each.capture.simulated for each in run.captures)
    np.testing.assert_allclose([each.angle_deg for each in run.captures], [0, 5], atol=0.2)
    assert len(run.sweeps) == 2 * sweeps
    assert [step.done for step in steps] == list(range(1, steps[0].total + 1))
    assert Hazard.RF_ON not in bench.hazards


def test_resuming_takes_only_the_refused_capture_again(bench, played, tmp_path):
    out = tmp_path / "a.ttd"
    with pytest.raises(CaptureError, match=r"(?s)clipped.*resume=True"):
        record(bench, out, refused=[2])
    assert not bench.hazards
    assert [each.values[0] for each in open_run(out).doubtful_captures] == [2j]
    run = record(bench, out, refused=[2], resume=True)
    assert [each.values[0] for each in run.captures] == [1j, 3j]
    record(bench, out, resume=True)
    assert len(played) == 3


def test_an_analyzer_that_cannot_capture_is_refused_before_any_sweep(sim, bench, tmp_path):
    with pytest.raises(RequestError, match="cannot play and capture"):
        record(bench, tmp_path / "a.ttd")
    assert sim.physics.sweeps == 0
