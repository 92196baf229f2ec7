"""Several probes on one analyzer: the bench file, the traces, the signal's check and resuming."""

import numpy as np
import pytest
import yaml

from tests.conftest import CHECKOUT
from ttdctl import Bench, Impairments, SimBench, open_run
from ttdctl.bench.setup import Setup
from ttdctl.bench.template import write_bench_file
from ttdctl.errors import FileError, HardwareError, RequestError, SignalLostError, TtdWarning
from ttdctl.instruments.analyzers.ena import Ena
from ttdctl.ota.acquire import Reading
from ttdctl.sim.probes import SimProbe

ANGLES_DEG = [-30, 10, 40]
TWO = "probes: [{angle: -30 deg, parameter: S21}, {angle: 40 deg, parameter: S31}]\n"


def chamber(probes=ANGLES_DEG, **options):
    return SimBench(probes=probes, **{"points": 31, "positioner": None} | options)


def visit(bench, out, rounds=1, stop_deg=None, **options):
    """Point a beam at each probe in turn."""
    beams = [bench.plan(angles_deg=[angle_deg]).codes for angle_deg in ANGLES_DEG] * rounds
    plan = (Reading(codes, f"beam {n}", stop_deg) for n, codes in enumerate(beams))
    options = {"all_probes": True} | options
    return bench.rig.acquire(plan, kind="visit", request={}, total=len(beams), out=out, **options)


def edited(sim, folder, **keys):
    (path := folder / "edited.yaml").write_text(yaml.safe_dump(sim.document() | keys))
    return Bench.open(path)


def loudest_probes(run):
    return [int(np.abs(sweep.by_probe).sum(axis=1).argmax()) for sweep in run.sweeps]


@pytest.mark.parametrize("analyzer", ["pna", "zna", "ena", "cmt", "shockline"])
def test_one_trigger_gives_each_probe_its_own_trace(analyzer, tmp_path):
    with chamber(analyzer=analyzer) as sim, Bench.on(sim) as bench:
        run = visit(bench, tmp_path / "a.ttd", moving=True)
        assert sim.physics.sweeps == run.sweeps_taken == 3
        assert not bench.hazards
    assert loudest_probes(run) == [0, 1, 2]
    assert [probe.parameter for probe in run.probes] == ["S21", "S31", "S41"]


@pytest.mark.parametrize("analyzer", ["pna", "zna", "ena", "cmt", "shockline"])
def test_a_receiving_array_hears_each_probe(analyzer, tmp_path):
    with chamber(analyzer=analyzer, direction="receive") as sim, Bench.on(sim) as bench:
        run = visit(bench, tmp_path / "a.ttd")
        assert not bench.hazards
    assert loudest_probes(run) == [0, 1, 2]
    assert [probe.parameter for probe in run.probes] == ["S12", "S13", "S14"]


def test_a_level_raised_on_any_probes_port_stops_the_job(tmp_path):
    with chamber(analyzer="shockline", direction="receive") as sim, Bench.on(sim) as bench:

        def turn_the_knob(_):
            sim.servers["analyzer"].device.port_4_dbm = 10.0

        with pytest.raises(HardwareError, match="10 dBm"):
            visit(bench, tmp_path / "a.ttd", progress=turn_the_knob)
        assert not bench.hazards


def test_a_receiving_array_gives_each_user_the_true_net_gain(tmp_path):
    with chamber([-30, 40], direction="receive") as sim, Bench.on(sim) as bench:
        result = bench.link(tmp_path / "a.ttd", snr_db=10, methods=["hdb"])
        low_hz, high_hz = bench.band.low_hz, bench.band.high_hz
        middle_hz = bench.band.center_hz
        truth = [
            sim.true_bits_per_s_hz(low_hz, middle_hz, -30, 10),
            sim.true_bits_per_s_hz(middle_hz, high_hz, 40, 10),
        ]
    (beam,) = (each for each in result.to_dict()["beams"] if each["method"] == "hdb")
    assert [user["bits_per_s_hz"] for user in beam["users"]] == pytest.approx(truth, abs=0.15)


def test_the_file_and_not_the_port_gives_the_order(tmp_path):
    probes = [{"angle": 40, "parameter": "s41"}, {"angle": -30, "parameter": "S21"}]
    with chamber() as sim, edited(sim, tmp_path, probes=probes) as bench:
        run = visit(bench, tmp_path / "a.ttd")
    assert loudest_probes(run)[::2] == [1, 0]


def test_probes_turn_with_the_table(tmp_path):
    with chamber(positioner="rotctld") as sim, Bench.on(sim) as bench:
        run = visit(bench, tmp_path / "a.ttd", stop_deg=-60)
    np.testing.assert_allclose(run.probe(2).angles_deg, 10, atol=0.2)
    assert loudest_probes(run)[1] == 2


def test_one_tone_is_heard_at_every_probe(tmp_path):
    with chamber(width_hz=0) as sim, Bench.on(sim) as bench:
        run = visit(bench, tmp_path / "a.ttd")
    assert run.sweeps[0].by_probe.shape == (3, 1)
    assert loudest_probes(run) == [0, 1, 2]


def test_a_job_for_one_probe_uses_the_first_and_says_so(tmp_path):
    with chamber() as sim, Bench.on(sim) as bench:
        visit(bench, tmp_path / "all.ttd", moving=True)
        sim.physics.unplugged.add(1)
        with pytest.warns(TtdWarning, match=r"only the first of the 3 probes, at -30° \(S21\)"):
            run = bench.measure(tmp_path / "one.ttd", angles_deg=[-30], reference=False)
        assert bench.sweep().other_probes is None
    assert run.sweeps[0].by_probe.shape == (1, 31)
    assert run.angles_deg.tolist() == [-30]


@pytest.mark.parametrize("analyzer", ["fieldfox", "librevna", "xseries"])
def test_an_analyzer_with_too_few_ports_is_refused_before_rf(analyzer, tmp_path):
    with SimBench(analyzer=analyzer, points=5, positioner=None) as sim:
        document = {key: value for key, value in sim.document().items() if key != "probe"}
        (path := tmp_path / "b.yaml").write_text(yaml.safe_dump(document) + TWO)
        with Bench.open(path) as bench, pytest.raises(RequestError, match="cannot hear several"):
            visit(bench, tmp_path / "a.ttd")
        assert sim.physics.sweeps == 0
    assert not (tmp_path / "a.ttd").exists()


def test_a_port_that_the_analyzer_lacks_is_named(tmp_path):
    probes = [{"angle": 0, "parameter": "S21"}, {"angle": 20, "parameter": "S71"}]
    with chamber(analyzer="ena") as sim, edited(sim, tmp_path, probes=probes) as bench:
        with pytest.raises(HardwareError, match="ports of S21, S71"):
            visit(bench, tmp_path / "a.ttd")
        assert sim.physics.sweeps == 0


def test_a_trace_left_at_another_port_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(Ena, "format_commands", lambda _: ("CALC1:PAR3:DEF S21",))
    with chamber(analyzer="ena") as sim, Bench.on(sim) as bench:
        with pytest.raises(HardwareError, match="trace for S41 measures S21"):
            visit(bench, tmp_path / "a.ttd")
        assert sim.physics.sweeps == 0


def test_probes_named_the_wrong_way_round_give_no_result(tmp_path):
    probes = [{"angle": a, "parameter": f"S1{port}"} for port, a in enumerate(ANGLES_DEG, 2)]
    with (
        chamber() as sim,  # whose array transmits
        edited(sim, tmp_path, probes=probes) as bench,
        pytest.raises(SignalLostError, match=r"\(S12\) and .*\(S13\) and .*\(S14\)"),
    ):
        visit(bench, tmp_path / "a.ttd")


@pytest.mark.parametrize("lost_from", [0, 7])
def test_one_probes_cable_off_stops_the_job_and_resuming_repeats_its_sweeps(lost_from, tmp_path):
    out, probes = tmp_path / "a.ttd", [-30, SimProbe(10, signal_lost=(lost_from, None)), 40]
    with (
        chamber(probes) as sim,
        Bench.on(sim) as bench,
        pytest.raises(SignalLostError, match=r"^No signal at the probe at 10° \(S31\)\. "),
    ):
        visit(bench, out, rounds=4)
    assert len(open_run(out).sweeps) <= lost_from
    with chamber() as sim, Bench.on(sim) as bench:
        run = visit(bench, out, rounds=4, resume=True)
    assert loudest_probes(run) == [0, 1, 2] * 4
    assert run.doubtful_sweeps[0].by_probe.shape == (3, 31)


def test_a_weak_probe_raises_no_alarm(tmp_path):
    probes, impairments = [-30, SimProbe(10, loss_db=20), 40], Impairments(snr_db=10)
    with chamber(probes, impairments=impairments) as sim, Bench.on(sim) as bench:
        assert not visit(bench, tmp_path / "a.ttd", rounds=2).doubtful_sweeps


def test_a_run_is_not_resumed_with_a_probe_moved(tmp_path):
    with chamber() as sim, Bench.on(sim) as bench:
        visit(bench, tmp_path / "a.ttd", moving=True)
    with (
        chamber([-30, 10, 45]) as sim,
        Bench.on(sim) as bench,
        pytest.raises(RequestError, match=r"probe 2, `angle` \(40, and now 45\)"),
    ):
        visit(bench, tmp_path / "a.ttd", moving=True, resume=True)


def test_doctor_gives_each_probes_level():
    with chamber([-30, 40]) as sim, Bench.on(sim) as bench:
        (found,) = (each for each in bench.diagnose() if each.link == "analyzer")
    assert found.state == "ok"
    assert "S21 (-30°) peaks at" in found.message
    assert "S31 (40°) peaks at" in found.message


def test_the_stored_bench_file_stays_readable():
    settings = Setup.from_file(CHECKOUT / "tests/formats/bench-v1-probes.yaml").settings
    probes = [(each.angle_deg, each.distance_m, each.parameter) for each in settings.all_probes]
    assert probes == [(-30, None, "S12"), (40, 2, "S13")]
    assert (settings.probe.angle_deg, settings.analyzer.parameter) == (-30, "S12")


def test_the_templates_example_works_once_uncommented(tmp_path):
    path = write_bench_file(tmp_path / "b.yaml")
    text = path.read_text("utf-8").replace("probe:\n  angle: 0 deg", "")
    path.write_text(text.replace("# probes:", "probes:").replace("#   - {angle", "  - {angle"))
    assert len(Setup.from_file(path).settings.all_probes) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + "probe: {angle: 0}", "line 3: `probes` takes the place of `probe`"),
        (TWO + "analyzer: {resource: x, parameter: S12}", "line 3: .*its own `parameter`"),
        (TWO.replace("S31", "s21"), "line 2: .*two probes have S21"),
        (TWO.replace("S31", "S43"), "do not share the array's port"),
        (TWO.replace("S31", "S33"), "not a path between two ports"),
        (TWO.replace("S31", "'S31;*RST'"), "not a path between two ports"),
        (TWO.replace(", parameter: S31", ""), "'probes.1.parameter' is missing"),
        (TWO.replace("angle: 40 deg, ", ""), "'probes.1.angle' is missing"),
        (TWO.replace("40 deg", "91 deg"), "probes.1.angle: .*90"),
        ("probes: []", "at least 1"),
        ("probes: {angle: 0, parameter: S21}", "expected a list"),
    ],
)
def test_a_wrong_list_of_probes_is_explained(text, message, tmp_path):
    (path := tmp_path / "b.yaml").write_text("profile: ttd16-28ghz\n" + text)
    with pytest.raises(FileError, match=message):
        Setup.from_file(path)
