"""The probe's polarisation as a coordinate, and the cross-polar level that it gives."""

import threading

import numpy as np
import pytest
import yaml

from tests.conftest import CHECKOUT
from ttdctl import Bench, Impairments, SimBench
from ttdctl.analysis.cross_polar import _level_db
from ttdctl.analysis.summary import summarise
from ttdctl.errors import (
    FileError,
    HardwareError,
    RequestError,
    SignalLostError,
    StoppedError,
    TtdWarning,
)
from ttdctl.instruments.coordinates import polarisation
from ttdctl.runs import Sweep
from ttdctl.sim.faults import Faults
from ttdctl.sim.positioners.esp import SimEsp
from ttdctl.sim.server import LoopbackServer

PANEL = CHECKOUT / "tests/formats/profile-v4.yaml"
LEAKY = Impairments(cross_polar_db=-22, snr_db=40)


def chamber(profile=PANEL, **options):
    return SimBench(profile, **{"points": 11, "positioner": None, "impairments": LEAKY} | options)


def crossed(bench, out, **options):
    options = {"angles_deg": [0], "reference": False, "cross_polar": True} | options
    return bench.measure(out, **options)


def level_db(run):
    return summarise(run).beam.cross_polar.level_db


@pytest.mark.parametrize(
    ("analyzer", "polariser", "mode"),
    [
        ("pna", "ports", "rx-v"),
        ("zna", "ports", "tx-v"),
        ("shockline", "ports", "rx-v"),
        ("xseries", "axis", "tx-h"),
    ],
)
def test_a_mode_is_measured_in_its_own_polarisation_and_across_it(
    analyzer, polariser, mode, tmp_path
):
    with chamber(analyzer=analyzer, polariser=polariser) as sim, Bench.on(sim, mode=mode) as bench:
        run = crossed(bench, tmp_path / "a.ttd")
        assert not bench.hazards
    own, other = ("h", "v") if mode.endswith("h") else ("v", "h")
    assert {sweep.coordinates["polarisation"] for sweep in run.sweeps} == {own}
    assert {sweep.coordinates["polarisation"] for sweep in run.reference_sweeps} == {other}
    assert level_db(run) == pytest.approx([-22], abs=0.3)


def test_a_swept_beam_is_read_where_it_meets_the_probe(tmp_path):
    with chamber() as sim, Bench.on(sim) as bench:
        swept = {"sweep_beam_deg": [-20, 0, 20], "reference": False, "cross_polar": True}
        assert level_db(bench.measure(tmp_path / "a.ttd", **swept)) == pytest.approx([-22], abs=0.3)


def test_a_lone_sweep_is_on_the_modes_port():
    with chamber() as sim, Bench.on(sim, mode="rx-v") as bench:
        bench.steer(angles_deg=[0])
        trace = bench.sweep()
    assert trace.parameter == "S13"
    assert 20 * np.log10(np.abs(trace.values).mean()) == pytest.approx(-45 + 18.06, abs=0.5)


def test_a_person_is_asked_only_when_the_probe_must_turn(tmp_path, monkeypatch):
    asked = []
    with chamber(polariser="prompt") as sim, Bench.on(sim, mode="rx-v") as bench:

        def person(console, prompt, timeout_s, stop):
            asked.append("v" if "vertical" in prompt else "h")
            sim.probe_roll.move_to(90 * (asked[-1] == "v"))

        monkeypatch.setattr(polarisation, "wait_for_enter", person)
        run = crossed(bench, tmp_path / "a.ttd", reference=True)
    assert asked == ["v", "h", "v"]
    assert level_db(run) == pytest.approx([-22], abs=0.3)


def test_each_user_has_a_level_and_a_stopped_run_resumes(tmp_path):
    stop, request = threading.Event(), {"angles_deg": [-20, 40], "scan_deg": [-20, 10, 40]}
    options = {"polariser": "axis", "positioner": "rotctld"}
    with chamber("ttd16-28ghz", **options) as sim, Bench.on(sim) as bench:
        request |= {"reference": True, "out": tmp_path / "a.ttd"}
        with pytest.raises(StoppedError):
            crossed(bench, stop=stop, progress=lambda _: stop.set(), **request)
        with pytest.raises(RequestError, match="another request"):
            crossed(bench, resume=True, cross_polar=False, **request)
        run = crossed(bench, resume=True, **request)
        truth = [
            sim.true_cross_polar_db([tone_hz], angle_deg)[0]
            for tone_hz, angle_deg in ((27.25e9, -20), (28.75e9, 40))
        ]
    assert level_db(run) == pytest.approx(truth, abs=0.5)
    assert truth[1] > truth[0] + 1


def test_an_axis_that_counts_steps_ends_at_zero_and_is_not_trusted_after_a_stop(tmp_path):
    with chamber(polariser="fixed") as sim:
        motor = SimEsp(sim.probe_roll, Faults())
        with LoopbackServer("roll", motor, Faults()) as server:
            axis = {"kind": "esp", "settle": 0} | motor.bench_entry(server.port)
            entry = {"kind": "probe-axis", "options": {"positioner": axis}}
            keys = {"profile": str(PANEL), "mode": "rx-v", "coordinates": {"polarisation": entry}}
            (path := tmp_path / "b.yaml").write_text(yaml.safe_dump(sim.document() | keys))
            stop = threading.Event()
            with Bench.open(path) as bench:
                assert level_db(crossed(bench, tmp_path / "a.ttd")) == pytest.approx([-22], abs=0.3)
                assert sim.probe_roll.angle_deg == 0
                with pytest.raises(StoppedError):
                    crossed(bench, tmp_path / "b.ttd", stop=stop, progress=lambda _: stop.set())
                assert (sim.probe_roll.angle_deg, bench.hazards) == (90, ())
            motor.restart_count()  # it now takes v for h
            with Bench.open(path) as bench, pytest.raises(RequestError, match="no longer knows"):
                crossed(bench, tmp_path / "c.ttd")
            sim.probe_roll.move_to(0)
            motor.restart_count()
            with Bench.open(path, at_zero=True) as bench:
                assert level_db(crossed(bench, tmp_path / "c.ttd")) == pytest.approx([-22], abs=0.3)


@pytest.mark.parametrize("width_hz", [None, 0])
def test_a_second_port_with_its_cable_off_is_not_a_perfect_array(width_hz, tmp_path):
    with chamber(width_hz=width_hz) as sim, Bench.on(sim) as bench:
        sim.physics.unplugged.add(1)
        beam = summarise(crossed(bench, tmp_path / "a.ttd")).beam
    assert np.isnan(beam.cross_polar.level_db).all()
    assert any("cable may be off" in warning for warning in beam.warnings)


def test_the_uncertainty_is_the_scatter_of_the_level():
    rng, tones = np.random.default_rng(0), np.ones(21, bool)

    def heard(field):
        return Sweep(field + rng.normal(0, 0.03, (21, 2)) @ [1, 1j], {}, 0.0)

    found = np.array([_level_db(heard(1), [heard(0.1), heard(0.1)], tones) for _ in range(300)])
    assert found[:, 0].mean() == pytest.approx(-20, abs=0.1)
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.15)


def test_a_stuck_probe_gives_no_isolation(tmp_path, monkeypatch):
    monkeypatch.setattr(polarisation, "wait_for_enter", lambda *_: None)
    with chamber(polariser="prompt") as sim, Bench.on(sim) as bench:
        assert level_db(crossed(bench, tmp_path / "a.ttd")) == pytest.approx([0], abs=0.1)


def test_a_lost_signal_stops_the_job(tmp_path):
    with chamber() as sim, Bench.on(sim) as bench:
        sim.physics.is_connected = False
        with pytest.raises(SignalLostError):
            crossed(bench, tmp_path / "a.ttd")


def test_a_bench_that_cannot_turn_its_probe_refuses_before_any_sweep(tmp_path):
    with chamber(polariser="fixed") as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match="how the probe's polarisation is set"):
            crossed(bench, tmp_path / "a.ttd")
        assert sim.physics.sweeps == 0


@pytest.mark.parametrize("analyzer", ["pna", "ena", "zna", "shockline", "fieldfox"])
def test_a_port_that_the_analyzer_lacks_is_refused_before_any_sweep(analyzer, tmp_path):
    entry = {"kind": "probe-ports", "options": {"h": 2, "v": 3}}
    keys = {"profile": str(PANEL), "coordinates": {"polarisation": entry}}
    with chamber(analyzer=analyzer, polariser="fixed") as sim:
        (path := tmp_path / "b.yaml").write_text(yaml.safe_dump(sim.document() | keys))
        with Bench.open(path) as bench, pytest.raises(HardwareError, match="ports of S13"):
            crossed(bench, tmp_path / "a.ttd", reference=True)
        assert sim.physics.sweeps == 0


def test_with_half_the_elements_dead_the_level_is_that_of_the_rest(tmp_path):
    half = Impairments(cross_polar_db=-22, snr_db=40, dead=[0, 1, 2, 3])
    with chamber(impairments=half) as sim, Bench.on(sim) as bench:
        beam = summarise(crossed(bench, tmp_path / "a.ttd", reference=True)).beam
        truth_db = sim.true_cross_polar_db([bench.band.center_hz], 0)
    assert beam.cross_polar.level_db == pytest.approx(truth_db, abs=0.2)
    assert any("No signal came from elements 0, 1, 2 and 3" in each for each in beam.warnings)


def test_a_probe_kept_across_the_mode_is_warned_of(tmp_path):
    settings = {"coordinates": {"polarisation": {"at": "V"}}}
    with chamber(settings=settings) as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match="nothing to be compared with"):
            crossed(bench, tmp_path / "a.ttd")
        with pytest.warns(TtdWarning, match="Every sweep is of the array's leakage"):
            crossed(bench, tmp_path / "a.ttd", cross_polar=False)


AXIS = {"kind": "rotctld", "address": "127.0.0.1:1"}  # never opened


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"kind": "probe-ports", "options": {"h": 2, "v": 2}}, "both on port 2"),
        ({"kind": "probe-ports", "options": {"h": 3, "v": 4}}, "must join the array"),
        ({"kind": "probe-ports", "options": {"h": 2}}, "'v' is missing"),
        ({"kind": "probe-prompt", "at": "left"}, "'left' is no polarisation"),
        ({"kind": "probe-axis", "options": {"positioner": AXIS, "v": 45}}, "90° apart"),
    ],
)
def test_a_wrong_entry_names_its_line(entry, message, tmp_path):
    with chamber() as sim:
        document = sim.document() | {"profile": str(PANEL), "coordinates": {"polarisation": entry}}
        (path := tmp_path / "b.yaml").write_text(yaml.safe_dump(document))
        with pytest.raises(FileError, match=rf"line \d+: .*{message}"), Bench.open(path) as bench:
            crossed(bench, tmp_path / "a.ttd")


def test_the_command_and_the_report_show_the_level(ttdctl, tmp_path, rough_pictures):
    with chamber() as sim:
        sim.write_bench_file(tmp_path / "b.yaml")
        shown = ttdctl(
            "measure", "--bench=b.yaml", "--angles=0", "--cross-polar", "--out=a.ttd"
        ).out
    assert "Cross-polar (dB)" in shown
    figures = ttdctl("report", "a.ttd", "--json", "--out=page").json
    assert figures["cross_polar_db"] == pytest.approx([-22], abs=0.3)
    assert "Highest cross-polar level" in next((tmp_path / "page").glob("*.html")).read_text()
