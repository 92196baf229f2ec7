"""Choosing a mode, and keeping each mode's files apart."""

import math
import shutil
from contextlib import nullcontext

import pytest

from tests.conftest import CHECKOUT
from ttdctl import (
    Bench,
    Impairments,
    RequestError,
    SimBench,
    TtdWarning,
    load_board,
    make_codebook,
    open_run,
    write_bench_file,
)

FORMATS = CHECKOUT / "tests" / "formats"
PANEL = FORMATS / "profile-v4.yaml"
TWO_BUSES = """\
geometry: {elements: 4}
band: {min: 24 GHz, max: 32 GHz}
modes:
  a: {direction: receive, buses: {left: {chip: ttd16-element, elements: 0-3}}}
  b:
    direction: receive
    band: {min: 30 GHz, max: 31 GHz}
    buses: {right: {chip: ttd16-element, elements: 3-0}}
"""


@pytest.fixture
def bench_file(tmp_path):
    def write(old="", new=""):
        text = (FORMATS / "bench-v1-modes.yaml").read_text()
        assert old in text
        shutil.copy(PANEL, tmp_path)
        (tmp_path / "bench.yaml").write_text(text.replace(old, new, 1))
        return tmp_path / "bench.yaml"

    return write


@pytest.fixture(scope="module")
def sim():
    with SimBench(PANEL, impairments=Impairments.typical(), points=61) as sim:
        yield sim


@pytest.fixture(scope="module")
def calibrated(sim, tmp_path_factory):
    """A folder with the calibrations of rx-h and tx-v."""
    folder = tmp_path_factory.mktemp("modes")
    with Bench.on(sim) as bench:
        for mode in ("tx-v", "rx-h"):
            bench.use_mode(mode)
            bench.calibrate(folder / f"{mode}.ttdcal", recipe="fast")
    return folder


def test_a_mode_has_the_bench_files_keys_under_its_own(bench_file):
    with Bench.open(bench_file()) as bench:
        usual = bench.analyzer_settings
        assert (bench.mode.name, usual.parameter, usual.power_dbm) == ("rx-v", "S12", -10)
        assert (bench.band.center_hz, bench.array.alive.sum()) == (29e9, 7)
        bench.use_mode("TX-H")
        own = bench.analyzer_settings
        assert (bench.mode.name, own.parameter, own.power_dbm) == ("tx-h", "S21", -25)
        assert (bench.band.center_hz, bench.array.alive.sum()) == (30e9, 6)
        bench.use_mode("rx-v")
        assert bench.analyzer_settings == usual


@pytest.mark.parametrize(
    ("new", "receiving", "transmitting"),
    [
        ("  parameter: S42\n", ["S24"], ["S42"]),
        ("  parameter: S13\n", ["S13"], ["S31"]),
        ("  dialect: nanovna\n", ["S21"], ["S21"]),  # its cables set the direction
        (
            "probes: [{angle: 0, parameter: S13}, {angle: 9, parameter: S23}]\n",
            ["S31", "S32"],
            ["S13", "S23"],
        ),
    ],
)
def test_the_s_parameter_follows_the_direction(bench_file, new, receiving, transmitting):
    for mode, expected in (("rx-h", receiving), ("tx-h", transmitting)):
        with Bench.open(bench_file("modes:", new + "modes:"), mode=mode) as bench:
            assert [probe.parameter for probe in bench.probes] == expected
            assert bench.analyzer_settings.parameter == expected[0]


def test_a_modes_own_parameter_is_taken_as_written(bench_file):
    with Bench.open(bench_file("power: -25 dBm", "parameter: S12"), mode="tx-h") as bench:
        assert bench.analyzer_settings.parameter == "S12"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mode: rx-v", "mode: rx", "line 3: .* no mode 'rx'"),
        ("  tx-h:", "  tx:", "line 11: .* no mode 'tx'"),
        ("power: -25 dBm", "power: loud", "line 14: analyzer.power"),
        ("power: -25 dBm", "power: 25 dBm", "line 14: .*max_power"),
        ("    dead: [1, 5]", "    profile: other", "line 12: .*unknown key 'profile'"),
        ("profile-v4.yaml", "ttd16-28ghz", "no mode 'tx-h'. It has none"),
    ],
)
def test_a_mistake_is_refused_with_its_line(bench_file, old, new, message):
    with pytest.raises(RequestError, match=message):
        load_board(bench=bench_file(old, new), mode="tx-h")


def test_a_board_that_only_transmits_is_not_opened_unasked(tmp_path):
    (tmp_path / "board.yaml").write_text(
        TWO_BUSES.replace("receive", "transmit, passive: true", 1).split("  b:")[0]
    )
    path = write_bench_file(tmp_path / "bench.yaml", tmp_path / "board.yaml", ports=["COM1"])
    with pytest.raises(RequestError, match="transmits, so it is used only when asked"):
        Bench.open(path)
    assert load_board(bench=path, mode="a").profile.mode.transmits


def test_one_bench_file_serves_modes_with_other_buses_and_bands(tmp_path):
    (tmp_path / "board.yaml").write_text(TWO_BUSES)
    path = write_bench_file(tmp_path / "bench.yaml", tmp_path / "board.yaml", ports=["A", "B"])
    for mode, bus, center_hz in (("a", "left", 28e9), ("b", "right", 30.5e9)):
        with Bench.open(path, mode=mode) as bench:
            assert list(bench.dry_run(angles_deg=[10]).data["buses"]) == [bus]
            assert bench.band.center_hz == center_hz


def test_each_mode_is_steered_by_its_own_calibration(sim, calibrated):
    perfect_db = 10 * math.log10(8)
    with Bench.on(sim) as bench:
        for mode in ("rx-h", "tx-v"):
            gains_db = []
            for calibration in (False, calibrated / f"{mode}.ttdcal"):
                bench.use_mode(mode, calibration=calibration)
                bench.steer(angles_deg=[20], levelling=False)
                with bench.transmitting() if bench.mode.transmits else nullcontext():
                    gains_db.append(sim.true_net_gain_db([29e9], 20)[0])
            assert gains_db[0] < gains_db[1] - 2
            assert gains_db[1] > perfect_db - 2


@pytest.mark.parametrize(
    "keys",
    [
        "calibration: [{0}/rx-h.ttdcal, {0}/tx-v.ttdcal]",
        "modes: {{rx-h: {{calibration: {0}/rx-h.ttdcal}}, tx-v: {{calibration: {0}/tx-v.ttdcal}}}}",
    ],
)
@pytest.mark.filterwarnings("ignore:The calibration comes from a simulated")
def test_the_bench_file_names_a_calibration_for_each_mode(calibrated, tmp_path, keys):
    path = write_bench_file(tmp_path / "bench.yaml", PANEL, ports=["COM1"])
    path.write_text(path.read_text() + keys.format(calibrated))
    with Bench.open(path) as bench:
        for mode in ("tx-v", "rx-h"):
            bench.use_mode(mode)
            assert bench.calibration_path.name == f"{mode}.ttdcal"
            assert bench.calibration.profile_name == f"small-panel in mode {mode}"


def test_files_of_another_mode_are_refused(sim, calibrated, tmp_path):
    with Bench.on(sim, mode="rx-h") as bench:
        steering = bench.plan(angles_deg=[10])
        codebook = make_codebook(bench.board, [[10]], out=tmp_path / "beams.csv")
        bench.tune(tmp_path / "beam.json", angles_deg=[0], sweeps=40, fixed_probe=True)
        bench.measure(tmp_path / "run.ttd", angles_deg=[0], reference=False)
        bench.use_mode("rx-v")
        for attempt in (
            lambda: bench.use_calibration(calibrated / "rx-h.ttdcal"),
            lambda: bench.use_mode("tx-h", calibration=calibrated / "rx-h.ttdcal"),
            lambda: bench.steer(steering),
            lambda: bench.steer(tmp_path / "beam.json"),
            lambda: bench.measure(tmp_path / "new.ttd", codebook=codebook),
            lambda: bench.measure(tmp_path / "new.ttd", codebook=[steering]),
            lambda: bench.measure(tmp_path / "new.ttd", codebook=tmp_path / "beams.csv"),
            lambda: bench.measure(
                tmp_path / "run.ttd", angles_deg=[0], reference=False, resume=True
            ),
        ):
            with pytest.raises(RequestError, match=r"mode \(?rx-h"):
                attempt()
        assert bench.mode.name == "rx-v"
    assert open_run(tmp_path / "run.ttd").mode == "rx-h"


def test_a_change_of_mode_that_loses_the_calibration_says_so(sim, calibrated):
    with Bench.on(sim, calibration=calibrated / "rx-h.ttdcal") as bench:
        with pytest.warns(TtdWarning, match="no calibration for mode rx-v"):
            bench.use_mode("rx-v")
        assert bench.calibration is None


def test_commands_take_a_mode_and_name_it(ttdctl, tmp_path):
    board = ("--profile", PANEL, "--mode", "rx-v")
    assert ttdctl("design", *board, "--angles", "10", "--json").json["mode"] == "rx-v"
    assert "small-panel in mode rx-v" in ttdctl("steer", "--sim", *board, "--angles", "10").out
    assert "rx-v: receive, V polarisation, shown" in ttdctl("profiles", "show", *board[1:]).out
    assert ttdctl("firmware", *board, "--users", "1", "--method", "hdb", "--out", "c").status == 0
    for name in ("ttd_beam.h", "ttd_frames.h"):
        assert "small-panel in mode rx-v" in (tmp_path / "c" / name).read_text()
    assert ttdctl("init", *board).status == 0
    assert load_board(bench="bench.yaml").profile.mode.name == "rx-v"


def test_sweeps_are_imported_in_the_mode_that_is_named(ttdctl, tmp_path):
    (tmp_path / "files").mkdir()
    for element in range(8):
        rows = "".join(f"{ghz} 0 0 0.5 0 0.25 0 0 0\n" for ghz in (28, 29, 30))
        (tmp_path / "files" / f"e{element}.s2p").write_text("# GHz S MA R 50\n" + rows)
    command = ("import", "files", "--pattern", "e{element}.s2p", "--profile", PANEL)
    assert "Say with --mode which mode" in ttdctl(*command).err
    for mode, level in (("rx-v", 0.25), ("tx-h", 0.5)):
        assert ttdctl(*command, "--mode", mode, "--out", f"{mode}.ttd").status == 0
        run = open_run(f"{mode}.ttd")
        assert (run.mode, run.values[0, 0]) == (mode, level)


@pytest.mark.usefixtures("rough_pictures")
def test_element_patterns_outlast_a_qualification_in_another_mode(tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text("beams: [0]\nmodes: [rx-v]\nrecipe: fastest\nlimits: {dead_elements: {max: 0}}")
    with Bench.simulated(profile=PANEL, controller="python", points=32) as bench:
        bench.use_patterns(bench.elements(tmp_path / "e.ttd", scan_deg=[-20, -10, 0, 10, 20]))
        patterns = bench.board.patterns
        bench.qualify(spec, serial="A", out=tmp_path / "lot")
        assert bench.mode.name == "rx-h"
        assert bench.board.patterns is patterns is not None


def test_element_patterns_of_another_mode_are_refused(tmp_path):
    with Bench.simulated(profile=PANEL, controller="python", points=3) as bench:
        bench.elements(tmp_path / "elements.ttd", scan_deg=[-20, -10, 0, 10, 20])
        bench.use_patterns(tmp_path / "elements.ttd")
        bench.use_mode("rx-v")
        with pytest.raises(RequestError, match="rx-h"):
            bench.use_patterns(tmp_path / "elements.ttd")
