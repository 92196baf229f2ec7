"""When a run of readings counts as arrived and steady."""

import itertools

import numpy as np
import pytest

from ttdctl.instruments.positioners.arrival import Arrival, Status, Verdict


def follow(readings, *, start=0.0, target=10.0, repeat_last=True, **changes):
    """Return the verdict, the number of readings that it took, and the number of waits."""
    options = {"tolerance_deg": 0.1, "settle_s": 0.2, "always_settle": False, "timeout_s": 1.0}
    arrival = Arrival(np.array([start]), np.array([target]), **options | changes)
    if repeat_last:
        readings = itertools.chain(readings, itertools.repeat(readings[-1]))
    waits = 0
    for count, reading in enumerate(itertools.islice(readings, 10_000), 1):
        position, is_moving = reading if isinstance(reading, Status) else Status(reading)
        verdict = arrival.judge(Status(np.array([position]), is_moving))
        if verdict in (Verdict.ARRIVED, Verdict.STALLED):
            return verdict, count, waits
        waits += verdict is Verdict.WAIT
    pytest.fail("no verdict")


@pytest.mark.parametrize("reading", [10.0, 10.07])
def test_a_table_without_inertia_is_not_waited_for(reading):
    assert follow([reading]) == (Verdict.ARRIVED, 3, 0)


def test_a_stated_settling_time_is_always_waited():
    assert follow([10.0], always_settle=True) == (Verdict.ARRIVED, 5, 4)


@pytest.mark.parametrize(
    "motion",
    [
        pytest.param([0, 0, 0, 0, 0, 0, 5], id="starts late"),
        pytest.param([5, 10, 10, 10, 10, 12, 11], id="slow reading while it overshoots"),
        pytest.param([10, 10, 10.5, 11, 10.5], id="passes the target at the first reading"),
        pytest.param([9, 9.9, 9.92, 9.94, 9.95, 9.96, 9.97], id="coasts within the tolerance"),
        pytest.param([9, 10.08, 9.93, 10.06, 9.95, 10.04, 9.97], id="rings"),
        pytest.param([Status(10, is_moving=True)] * 9, id="says that it is moving"),
    ],
)
def test_motion_is_followed_to_its_end(motion):
    verdict, readings, _ = follow([*motion, 10.0])
    assert verdict is Verdict.ARRIVED
    assert readings == len(motion) + 5


def test_a_step_smaller_than_the_tolerance_is_given_time_to_start():
    assert follow([9.95, 9.95, 9.95, 10.0], start=9.95) == (Verdict.ARRIVED, 8, 7)


def test_an_encoder_that_flickers_between_two_counts_is_steady():
    flicker = itertools.cycle([10.0, 11.0])
    assert follow(flicker, repeat_last=False, tolerance_deg=2)[0] is Verdict.ARRIVED


def test_a_long_move_is_not_a_stall_while_it_gets_nearer():
    assert follow([step / 50 for step in range(501)])[0] is Verdict.ARRIVED


def test_a_settling_time_longer_than_the_time_out_is_not_a_stall():
    assert follow([5, 10.0], settle_s=3.0)[0] is Verdict.ARRIVED


@pytest.mark.parametrize(
    "readings",
    [
        pytest.param(itertools.repeat(4.0), id="jammed"),
        pytest.param(itertools.repeat(9.8), id="just short"),
        pytest.param(itertools.cycle([9.0, 10.0, 11.0, 10.0]), id="hunting"),
        pytest.param(itertools.cycle([9.91, 10.0, 10.09]), id="hunting within the tolerance"),
        pytest.param(itertools.count(0.0, -1.0), id="going the wrong way"),
    ],
)
def test_a_table_that_does_not_come_to_rest_has_stalled(readings):
    verdict, count, _ = follow(readings, repeat_last=False)
    assert verdict is Verdict.STALLED
    assert count <= 30
