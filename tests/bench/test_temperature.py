"""Temperature: how it is read and stored, and calibrations between temperatures."""

import dataclasses
import threading
from functools import partial

import numpy as np
import pytest

from tests.conftest import CHECKOUT
from ttdctl import Bench, Calibration, Impairments, SimBench, load_board, open_run, plugins
from ttdctl.cli.app import main
from ttdctl.controllers.spi import temperature
from ttdctl.errors import (
    FileError,
    HardwareError,
    LinkError,
    RequestError,
    StoppedError,
    TtdWarning,
)
from ttdctl.hal.calibration_set import CalibrationSet
from ttdctl.model.tables import Effect
from ttdctl.report.provenance import calibration_facts, run_facts
from ttdctl.units import parse_c

BOARD = "sband8-phase"
WARMING = Impairments(element_phase_deg=20, thermal_deg_per_c=0.6)
PROBE = {"temperature": {"kind": "probe"}}


def simulate(**options):
    return SimBench(BOARD, impairments=WARMING, points=11, **options)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with simulate() as sim, Bench.on(sim) as bench:
        made = []
        for temperature_c in (25, 65):
            sim.temperature_c = temperature_c
            bench.use_temperature(temperature_c)
            made.append(bench.calibrate(folder / f"{temperature_c}.ttdcal"))
    return made


@pytest.fixture
def probe(monkeypatch):
    """A plug-in's thermometer, which reads whatever `value` is."""

    class Probe:
        value, calls = 45.0, []

        def __init__(self, settings, tap): ...
        def open(self):
            self.calls.append("open")

        def read_c(self):
            self.calls.append("read")
            return self.value

        def close(self):
            self.calls.append("close")

    find = plugins.find
    monkeypatch.setattr(plugins, "find", lambda g, n, b: Probe if n == "probe" else find(g, n, b))
    return Probe


def with_phases(calibration, phase_deg):
    zeros = np.zeros((len(phase_deg), 1))
    value = Effect(zeros, np.radians(phase_deg)[:, None], zeros)
    return dataclasses.replace(calibration, base=dataclasses.replace(calibration.base, value=value))


def phase_error_deg(sim, bench):
    bench.steer(angles_deg=[0])
    actual = sim.true_weights([bench.band.center_hz])[:, 0]
    ratio = (
        actual
        / bench.calibration.response(bench.plan(angles_deg=[0]).codes, bench.band.center_hz)[:, 0]
    )
    return np.angle(ratio / ratio.mean(), deg=True).std()


@pytest.mark.parametrize("text", [40, "40", "40C", "40 °C", "40,0 ºc", "40℃", "40 deg C", "+40°"])
def test_a_temperature_as_people_type_it(text):
    assert parse_c(text) == 40


@pytest.mark.parametrize("text", ["104 F", "313 K", 313, -300, "nan", True, "", None])
def test_what_is_not_celsius_is_refused(text):
    with pytest.raises(RequestError, match="°C"):
        parse_c(text)


def test_two_calibrations_hold_the_true_phases_between_them(pair):
    with simulate(temperature_c=45) as sim:
        with Bench.on(sim, calibration=pair[::-1], temperature_c=45) as bench:
            assert phase_error_deg(sim, bench) < 2
            assert (
                "interpolated between 25 and 65 °C"
                in calibration_facts(bench.calibration)["Recipe"]
            )
        with pytest.warns(TtdWarning, match="at 45 °C, and its calibration was made at 25"):
            bench = Bench.on(sim, calibration=pair[0], temperature_c=45)
        with bench:
            assert phase_error_deg(sim, bench) > 6


def test_phases_go_the_short_way_whatever_each_calibration_counts_from(pair):
    cold_deg = np.array([170.0, -170, 0, 0, 90, -90, 179, 10])
    turn_deg = np.array([20.0, -20, 30, -30, 10, -10, 4, -4])
    hot_deg = (cold_deg + turn_deg + 175 + 180) % 360 - 180
    both = CalibrationSet((with_phases(pair[0], cold_deg), with_phases(pair[1], hot_deg)))
    found = np.exp(1j * both.at(35).base.value.phase_rad[:, 0])
    np.testing.assert_allclose(found, np.exp(1j * np.radians(cold_deg + turn_deg / 4)), atol=1e-9)


def test_outside_the_set_the_nearest_is_used_with_a_warning(pair):
    with pytest.warns(TtdWarning, match="70 °C is outside the calibrations, which span 25 to 65"):
        assert load_board(BOARD, calibration=pair, temperature_c=70).calibration is pair[1]


def test_doubts_between_two_calibrations_are_told(pair):
    cold = with_phases(pair[0], np.zeros(8))
    hot = with_phases(pair[1], np.array([170.0, 0, 0, 0, 0, 0, 0, 0]))
    hot = dataclasses.replace(hot, alive=np.arange(8) != 3)
    with pytest.warns(TtdWarning) as said:
        assert load_board(BOARD, calibration=[cold, hot], temperature_c=30).calibration.dead == [3]
    assert "left out: 3" in str(said[0].message)
    assert "other way round" in str(said[1].message)


def test_calibrations_that_do_not_belong_together_are_refused(pair):
    cold, hot = pair
    for other, cause in [
        (with_phases(hot, np.arange(8) * 135.0), "too little in common"),
        (dataclasses.replace(hot, low_hz=hot.low_hz - 1e6), "different bands"),
        (dataclasses.replace(hot, profile_fingerprint="0", profile_name="x"), "the board x"),
        (dataclasses.replace(cold), "under 2 °C apart"),
    ]:
        with pytest.raises(FileError, match=cause):
            load_board(BOARD, calibration=[cold, other], temperature_c=45)


def test_a_set_is_never_used_at_a_guessed_temperature(pair, probe):
    with pytest.raises(RequestError, match="temperature_c"):
        load_board(BOARD, calibration=pair)
    with simulate() as sim, pytest.raises(RequestError, match="span 25 to 65"):
        Bench.on(sim, calibration=pair)
    with simulate(settings=PROBE) as sim, Bench.on(sim, calibration=pair) as bench:
        with pytest.raises(RequestError, match="temperature_c"):
            bench.dry_run(angles_deg=[0])
        assert probe.calls == []
        assert bench.plan(angles_deg=[0]).calibration.temperature_c == 45
        probe.value = 55
        assert bench.steer(angles_deg=[0]).calibration.temperature_c == 55


def test_a_bad_request_is_refused_before_the_thermometer_is_read(pair, probe, tmp_path):
    (taken := tmp_path / "taken.ttd").write_text("mine")
    with simulate(settings=PROBE) as sim, Bench.on(sim, calibration=pair) as bench:
        for call in (bench.plan, bench.steer, partial(bench.measure, tmp_path / "a.ttd")):
            with pytest.raises(RequestError):
                call(angles_deg=[200])
        with pytest.raises(RequestError):
            bench.measure(tmp_path / "a.ttd", angles_deg=[0], scan_deg=[400])
        with pytest.raises(FileError):
            bench.measure(taken, angles_deg=[0])
    assert probe.calls == []


def test_what_needs_no_board_reads_no_thermometer(pair, probe, tmp_path):
    with simulate(settings=PROBE, horn_dbi=20) as sim, Bench.on(sim, calibration=pair) as bench:
        bench.check_recipe("default")
        assert probe.calls == []
        bench.measure_horn(tmp_path / "horn.ttd")
        assert probe.calls == []


@pytest.mark.usefixtures("rough_pictures")
def test_a_set_outlasts_the_qualification_of_a_board(pair, tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text("beams: [0]\nlimits: {dead_elements: {max: 0}}")
    with simulate() as sim, Bench.on(sim, calibration=pair, temperature_c=45) as bench:
        assert bench.qualify(spec, serial="A", out=tmp_path / "lot").passed
        assert bench.calibration.temperature_c == 45
        bench.use_temperature(55)
        assert bench.calibration.temperature_c == 55


def test_a_refused_qualification_keeps_the_set_and_reads_no_thermometer(pair, probe, tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text("beams: [0]\nlimits: {gain: {min: 12 dBi}}")
    with simulate(settings=PROBE) as sim, Bench.on(sim, calibration=pair) as bench:
        with pytest.raises(RequestError, match="horn"):
            bench.qualify(spec, serial="A", out=tmp_path / "lot")
        assert probe.calls == []
        probe.value = 55
        assert bench.steer(angles_deg=[0]).calibration.temperature_c == 55


def test_a_calibration_file_with_a_temperature_opens_and_is_written_back_unchanged(tmp_path):
    sample = CHECKOUT / "tests/formats/calibration-v1-temperature.ttdcal"
    calibration = Calibration.load(sample)
    assert (calibration.temperature_c, calibration.provenance.thermometer) == (25, "typed")
    assert calibration.save(tmp_path / "copy").read_bytes() == sample.read_bytes()


def test_a_run_resumes_with_its_own_calibration_after_the_reading_has_moved(pair, probe, tmp_path):
    stop, job = threading.Event(), {"angles_deg": [10], "scan_deg": [-10, 0, 10, 20]}
    with simulate(settings=PROBE) as sim:
        with Bench.on(sim, calibration=pair) as bench, pytest.raises(StoppedError):
            bench.measure(tmp_path / "r.ttd", **job, stop=stop, progress=lambda _: stop.set())
        probe.value = 52.0
        with Bench.on(sim, calibration=pair) as bench, pytest.warns(TtdWarning, match="at 52 °C"):
            run = bench.measure(tmp_path / "r.ttd", **job, resume=True)
    assert run.info.calibration["provenance"]["temperature_c"] == 45
    assert run.to_xarray().temperature_c.values.tolist() == [45, 52, 52, 52]
    assert run_facts(run)["Temperature"] == "45 to 52 °C (probe)"
    assert probe.calls.count("open") == probe.calls.count("close")


def test_a_board_that_warms_while_it_is_calibrated_is_a_finding(probe, tmp_path):
    def warm(_):
        probe.value += 0.25

    with simulate(settings=PROBE) as sim, Bench.on(sim) as bench:
        calibration = bench.calibrate(tmp_path / "c.ttdcal", progress=warm)
    assert "temperature_changed" in [finding.kind for finding in calibration.findings]
    assert calibration.provenance.thermometer == "probe"


def test_a_broken_thermometer_is_a_fault(probe):
    probe.value = float("nan")
    with simulate(settings=PROBE) as sim, Bench.on(sim) as bench:  # noqa: SIM117
        with pytest.raises(HardwareError, match="unusable reading"):
            bench.read_temperature_c()
    assert probe.calls == ["open", "read", "close"]


def test_the_chips_sensors_are_read_unasked_but_not_for_a_beam_as_it_is(tmp_path):
    with SimBench("tr64-29ghz", points=11, temperature_c=58) as sim, Bench.on(sim) as bench:
        run = bench.measure(tmp_path / "a.ttd", angles_deg=[0], reference=False)
        assert bench.measure(tmp_path / "b.ttd", as_is=True).temperature_c is None
    assert (run.info.thermometer, run.temperature_c) == ("chips", pytest.approx(58, abs=1))


def test_a_damaged_frame_to_a_sensor_does_not_spoil_the_sweep(tmp_path, monkeypatch):
    read_each, faults = temperature.read_each, [LinkError("A frame was damaged.")]

    def damaged_once(*arguments):
        if faults:
            sim.board.power_cycle()  # as if the frame had become a reset
            raise faults.pop()
        return read_each(*arguments)

    monkeypatch.setattr(temperature, "read_each", damaged_once)
    options = {"points": 11, "settings": {"check_signal": False}}
    with SimBench("tr64-29ghz", **options) as sim, Bench.on(sim) as bench:
        run = bench.measure(tmp_path / "a.ttd", angles_deg=[0], reference=False)
        bench.forget_board()
        bench.steer(angles_deg=[0])
        expected = abs(bench.sweep().values).mean()
    assert not faults
    assert abs(run.sweeps[0].values).mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("chips", "can read no sensor"), ("warm", "not a thermometer"), ("104 F", "in °C")],
)
def test_an_unusable_entry_in_the_bench_file(entry, cause):
    with simulate(settings={"temperature": entry}) as sim, pytest.raises(FileError, match=cause):
        Bench.on(sim)


def test_the_command_line_takes_a_set_and_a_temperature(pair, tmp_path, capsys):
    both = [word for each in pair for word in ("--cal", str(each.source_files[0].real_path))]
    job = ["--sim", "--profile", BOARD, *both, "--angles", "0"]
    assert main(["steer", *job]) == 2
    assert "with --temperature." in capsys.readouterr().err
    out = tmp_path / "r.ttd"
    assert main(["measure", *job, "--temperature", "40 °C", "--out", str(out)]) == 0
    run = open_run(out)
    assert (run.temperature_text, run.info.calibration["provenance"]["temperature_c"]) == (
        "40 °C (typed)",
        40,
    )
