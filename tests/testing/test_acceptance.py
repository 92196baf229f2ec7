from inspect import signature

import pytest
import yaml

from tests.conftest import needs_libiio
from tests.ota.calibration.rig import variant
from tests.testing.users import names, run_pytest
from ttdctl import Bench, Impairments, SimBench
from ttdctl.profiles import built_in_names
from ttdctl.testing import acceptance

pytest_plugins = ["pytester"]

SUITE = ("--pyargs", "ttdctl.testing.acceptance")
LINKS = "test_every_link_answers"
REPEAT = "test_a_beam_comes_back_the_same"
ELEMENTS = "test_every_element_adds_to_the_beam"
GAIN = "test_every_subband_reaches_the_probe"
POINTING = "test_beams_point_where_they_are_sent"
PROBE = "test_the_probe_is_where_the_bench_file_says"
SLOW_BOARDS = {"hybrid32-xband", "if16-28ghz", "tr64-29ghz"}  # `verify`'s tests cover them
WITHOUT_DELAYS = {"sband8-phase", "adi-phaser", "adi-stingray"}
BOARDS = [
    pytest.param(name, marks=needs_libiio if name.startswith("adi-") else ())
    for name in built_in_names()
    if name not in SLOW_BOARDS
]


def run_on_simulators(pytester, benches):
    """Run the suite once for each entry of a dict, given as source, in one process."""
    pytester.makefile(".yaml", board=yaml.safe_dump(variant(geometry={"elements": 8}).document))
    pytester.makepyfile(f"""
        import pytest
        from ttdctl import Impairments
        from ttdctl.testing.acceptance import *

        BENCHES = {benches}

        @pytest.fixture(params=BENCHES)
        def ttd_sim_options(request):
            return dict(profile="board.yaml", points=36) | BENCHES[request.param]
    """)
    return run_pytest(pytester, "-W", "error::ttdctl.TtdWarning")[1]


@pytest.mark.filterwarnings("error::ttdctl.TtdWarning")
@pytest.mark.parametrize("board", BOARDS)
def test_the_shipped_boards_are_accepted(board, pytestconfig):
    """In this process and on one bench. The tests below run the suite as a user does."""
    tests = {name: test for name, test in vars(acceptance).items() if name.startswith("test_")}
    assert set(tests) == {LINKS, REPEAT, ELEMENTS, GAIN, POINTING, PROBE}
    skipped = {}
    with Bench.simulated(profile=board, points=36) as bench:
        beam = bench.plan(angles_deg=[bench.probe.angle_deg]).codes
        fixtures = {"ttd_bench": bench, "beam": beam, "pytestconfig": pytestconfig}
        for name, test in tests.items():
            try:
                test(*(fixtures[wanted] for wanted in signature(test).parameters))
            except pytest.skip.Exception as reason:
                skipped[name] = str(reason)
    assert set(skipped) == ({PROBE} if board in WITHOUT_DELAYS else set())
    assert all("cannot form a rainbow" in reason for reason in skipped.values())


def test_each_fault_fails_the_tests_that_look_for_it(pytester):
    faults = {
        "mirrored": ("Impairments(mirrored=True)", {ELEMENTS, GAIN, PROBE}),
        "reversed": ("Impairments(reversed_phase=True)", {GAIN, PROBE}),
        "dead": ("Impairments(dead=[5])", {ELEMENTS, GAIN}),
        "drifting": ("Impairments(drift_db_per_sweep=0.2)", {REPEAT, ELEMENTS, GAIN}),
        "unplugged": ("Impairments(snr_db=-60)", {REPEAT, ELEMENTS, GAIN, PROBE}),
    }
    benches = ", ".join(
        f"{name!r}: dict(impairments={source}, positioner=None, probe_angle_deg=25"
        # Drift adds up over the sweeps, and a small board takes too few for it to show.
        + (", profile='ttd16-28ghz')" if name == "drifting" else ")")
        for name, (source, _) in faults.items()
    )
    outcomes = run_on_simulators(pytester, f"{{{benches}}}")
    wanted = {f"{test}[{name}]" for name, (_, tests) in faults.items() for test in tests}
    assert names(outcomes, "failure") == wanted
    assert names(outcomes, "skipped") == {f"{POINTING}[{name}]" for name in faults}
    assert outcomes[f"{ELEMENTS}[dead]"][1].count("Flipping") == 1
    assert "element 5 " in outcomes[f"{ELEMENTS}[dead]"][1]
    assert "sees the probe at -25.0°" in outcomes[f"{PROBE}[mirrored]"][1]


def test_a_lab_runs_it_on_a_calibrated_bench_that_is_mounted_end_for_end(pytester):
    # At boresight a mirror changes nothing, so only the test that turns the array can see it.
    impairments = Impairments.typical(mirrored=True)
    board = {"profile": "sband8-phase", "impairments": impairments, "points": 36}
    with Bench.simulated(positioner=None, **board) as bench:
        bench.calibrate("cal.ttdcal")
    with SimBench(**board) as outside:
        outside.write_bench_file("bench.yaml")
        arguments = ("--ttd-bench", "bench.yaml", "--ttd-cal", "cal.ttdcal")
        result, outcomes = run_pytest(pytester, *SUITE, *arguments)
    assert result.ret == 1
    assert names(outcomes, "passed") == {LINKS, REPEAT, ELEMENTS, GAIN}
    assert "from -30°" in outcomes[POINTING][1]


def test_dead_elements_that_the_calibration_knows_fail_until_they_are_allowed(pytester):
    board = {"profile": "sband8-phase", "impairments": Impairments.typical(dead=[1, 6])}
    with SimBench(points=36, positioner=None, **board) as outside:
        with Bench.on(outside) as bench:
            bench.calibrate("cal.ttdcal")
        outside.write_bench_file("bench.yaml")
        arguments = (*SUITE, "--ttd-bench", "bench.yaml", "--ttd-cal", "cal.ttdcal")
        _, outcomes = run_pytest(pytester, *arguments, "--ttd-max-dead=1")
        allowed, _ = run_pytest(pytester, *arguments, "--ttd-max-dead=2")
    assert names(outcomes, "failure") == {ELEMENTS, GAIN}
    assert all("elements 1 and 6" in outcomes[test][1] for test in (ELEMENTS, GAIN))
    assert allowed.ret == 0
    assert "ttdctl: Dead: elements 1 and 6 (2 allowed)." in allowed.outlines


def test_a_link_that_does_not_answer_is_named(pytester):
    with SimBench(settings={"analyzer": {"timeout": 0.05}}) as outside:
        outside.write_bench_file("bench.yaml")
        outside.faults.inject("silence", "analyzer")
        _, outcomes = run_pytest(pytester, *SUITE, "--ttd-bench=bench.yaml", "-x")
    assert list(outcomes) == [LINKS]
    assert outcomes[LINKS][1].startswith("analyzer: ")
