import pytest

from tests.ota.calibration.rig import variant
from tests.testing.users import names, run_pytest
from ttdctl import Bench, SimBench

pytest_plugins = ["pytester"]

EITHER_BENCH = """
import pytest

def test_any(ttd_bench):
    ttd_bench.steer(angles_deg=[-30, 0, 40])
    assert len(ttd_bench.sweep().values) == ttd_bench.rig.points

def test_truth(ttd_bench, ttd_sim):
    assert ttd_bench.is_simulated

def test_truth_asked_for_late(request):
    request.getfixturevalue("ttd_sim")

@pytest.mark.ttd_sim(seed=1)
def test_marked(ttd_bench):
    assert ttd_bench.is_simulated

@pytest.mark.ttd_hardware
def test_hardware(ttd_bench):
    assert ttd_bench.profile.name == "ku8-delay"
"""


def test_the_plugin_costs_nothing_until_used(pytester):
    pytester.makepyfile("""
        import logging, sys

        def test_untouched(pytestconfig):
            assert pytestconfig.pluginmanager.has_plugin("ttdctl")
            ours = {name for name in sys.modules if name.startswith("ttdctl.")}
            assert {name.split(".")[1] for name in ours} == {"testing"}
            assert not {"numpy", "scipy", "serial", "pyvisa", "pydantic"} & set(sys.modules)
            assert not [name for name in logging.root.manager.loggerDict if "ttdctl" in name]
            assert logging.root.level == logging.WARNING
    """)
    result, _ = run_pytest(pytester, "-W", "error")
    result.assert_outcomes(passed=1)
    result.stdout.no_fnmatch_line("ttdctl:*")


def test_the_simulator_is_the_default_and_can_be_shaped(pytester):
    pytester.makepyfile(test_either=EITHER_BENCH)
    pytester.makepyfile(
        test_shaped="""
        import numpy as np
        import pytest
        import ttdctl

        def test_weights_and_wire(ttd_bench, ttd_sim):
            assert ttd_sim.servers["main"].log == []
            codes = ttdctl.Codes.zeros(16).replace(phase=[16] * 16, delay=[25] * 16)
            ttd_bench.apply(codes)
            log = ttd_sim.servers["main"].log
            assert any(bytes.fromhex("9019") * 16 in data for _, data in log)
            wanted = np.exp(1j * (np.pi / 2 - 2 * np.pi * 28e9 * 100e-12))
            assert np.allclose(ttd_sim.true_weights([28e9]), wanted)

        def test_fault(ttd_bench, ttd_sim):
            assert ttd_sim.servers["main"].log == []
            ttd_bench.steer(angles_deg=[0])
            fault = ttd_sim.faults.inject("dropped_socket", "main")
            beam = ttd_bench.steer(angles_deg=[20])
            assert ttd_sim.faults.fired == [fault]
            assert list(ttd_sim.board.applied().delay) == list(beam.codes.delay)

        @pytest.mark.ttd_sim(seed=4, points=11)
        class TestLayers:
            @pytest.fixture(params=["ku8-delay", "sband8-phase"])
            def ttd_sim_options(self, request):
                return {"profile": request.param, "seed": 9}

            @pytest.mark.ttd_sim(points=7, impairments=ttdctl.Impairments(dead=[2]))
            def test_layers(self, ttd_bench, ttd_sim, ttd_sim_options):
                assert ttd_bench.profile.name == ttd_sim_options["profile"]
                assert (ttd_sim.seed, ttd_bench.rig.points) == (4, 7)
                assert ttd_sim.impairments.dead == [2]

            def test_params_reach_the_bench(self, ttd_bench):
                assert ttd_bench.array.size == 8

        @pytest.mark.ttd_sim(profle="ku8-delay")
        def test_typo(ttd_bench): ...

        @pytest.mark.ttd_sim("ku8-delay")
        def test_unnamed(ttd_bench): ...

        @pytest.mark.ttd_sim(impairments={"dead": [1]})
        def test_dict(ttd_bench): ...
    """
    )
    result, outcomes = run_pytest(pytester, "--strict-markers")
    result.assert_outcomes(passed=10, skipped=1, errors=3)
    result.stdout.fnmatch_lines(["ttdctl: the bench was simulated."])
    assert "needs hardware" in outcomes["test_hardware"][1]
    assert outcomes["test_typo"][1].endswith("no option 'profle'. Did you mean 'profile'?")
    assert "takes names" in outcomes["test_unnamed"][1]
    assert "ttdctl.Impairments" in outcomes["test_dict"][1]


def test_options_lie_between_the_fixture_and_the_marker(pytester):
    pytester.makepyfile("""
        import pytest, ttdctl

        @pytest.fixture
        def ttd_sim_options():
            return {"seed": 1, "points": 5}

        def test_options(ttd_sim, ttd_bench):
            assert (ttd_sim.profile.name, ttd_sim.seed, ttd_bench.rig.points) == ("ku8-delay", 7, 5)
            assert ttd_sim.impairments == ttdctl.Impairments.typical()

        @pytest.mark.ttd_sim(seed=2)
        def test_marker(ttd_sim):
            assert ttd_sim.seed == 2
    """)
    result, _ = run_pytest(pytester, "--ttd-profile=ku8-delay", "--ttd-seed=7", "--ttd-impaired")
    result.assert_outcomes(passed=2)


def test_the_mode_is_chosen_on_the_command_line(pytester):
    pytester.makepyfile("def test_mode(ttd_bench): assert ttd_bench.mode.name == 'rx-v'")
    result, _ = run_pytest(pytester, "--ttd-profile=tr64-29ghz", "--ttd-mode=rx-v")
    result.assert_outcomes(passed=1)


def test_a_named_bench_is_used_and_never_replaced(pytester):
    pytester.makepyfile(EITHER_BENCH)
    with SimBench("ku8-delay") as outside:
        outside.write_bench_file("bench.yaml")
        result, outcomes = run_pytest(pytester, "--ttd-bench", "bench.yaml")
        assert outside.servers["main"].log
        result.stdout.fnmatch_lines(["ttdctl: bench bench.yaml"])
        assert names(outcomes, "passed") == {"test_any", "test_hardware"}
        assert len(names(outcomes, "skipped")) == 3
        assert all("needs the simulator" in outcomes[n][1] for n in names(outcomes, "skipped"))

        with Bench.open("bench.yaml") as holder:  # the port is taken, so the bench is out of reach
            holder.steer(angles_deg=[0], method="phase-only")
            _, outcomes = run_pytest(pytester, "--ttd-bench=bench.yaml", "-k", "test_any")
    assert outcomes["test_any"][0] == "failure"
    assert "HardwareError" in outcomes["test_any"][1]


def test_an_afternoon_on_the_bench_becomes_a_regression_test(pytester):
    source = """
        import pytest
        from ttdctl.testing import assert_points_at

        @pytest.mark.ttd_hardware
        @pytest.mark.parametrize("name", ["a/b", "a:b"])
        def test_beam(ttd_bench, name, tmp_path, monkeypatch):
            monkeypatch.chdir(tmp_path)
            assert_points_at(ttd_bench, ttd_bench.steer(angles_deg=[20]))

        def test_changes(ttd_bench):
            ttd_bench.steer(angles_deg=[{angle}])

        def test_stops_early(ttd_bench):
            for angle_deg in {angles}:
                ttd_bench.steer(angles_deg=[angle_deg])

        def test_{last}(ttd_bench): ...
    """
    pytester.makepyfile(test_lab=source.format(angle=10, angles=[1, 30], last="old"))
    with SimBench(variant(geometry={"elements": 8}), points=40) as outside:
        outside.write_bench_file("bench.yaml")
        result, _ = run_pytest(pytester, "--ttd-bench=bench.yaml", "--ttd-record=tapes")
        result.assert_outcomes(passed=5)
    tapes = {path: path.read_bytes() for path in (pytester.path / "tapes").iterdir()}
    assert len(tapes) == 5

    pytester.makepyfile(test_lab=source.format(angle=11, angles=[1], last="new"))
    _, outcomes = run_pytest(pytester, "--ttd-bench=bench.yaml", "--ttd-replay=tapes")
    assert names(outcomes, "passed") == {"test_beam[a/b]", "test_beam[a:b]"}
    assert all(word in outcomes["test_changes"][1] for word in ("recorded:", "sent:", "^"))
    assert "the bench is closed, where the recording has" in outcomes["test_stops_early"][1]
    assert "has no recording" in outcomes["test_new"][1]

    again = ("--ttd-bench=bench.yaml", "--ttd-record=tapes", "-k", "test_changes")
    assert "exists. Delete it" in run_pytest(pytester, *again)[1]["test_changes"][1]
    assert {path: path.read_bytes() for path in tapes} == tapes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--ttd-bench=missing.yaml"], "no file 'missing.yaml'"),
        (["--ttd-bench="], "no file ''"),
        (["--ttd-bench=bench.yaml", "--ttd-seed=0"], "--ttd-seed shapes the simulator"),
        (["--ttd-replay=tapes"], "--ttd-replay needs the bench's file"),
        (["--ttd-bench=bench.yaml", "--ttd-record=a", "--ttd-replay=b"], "records or replays"),
        (["--ttd-bench=bench.yaml", "-n2"], "Leave out -n"),
    ],
)
def test_contradictions_stop_the_run(pytester, arguments, message):
    pytester.makefile(".yaml", bench="")
    result = pytester.runpytest_inprocess(*arguments)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert message in result.stderr.str()
