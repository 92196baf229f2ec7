"""A file of another kind, in another unit, or with no signal in it never gives a figure."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.report.scans import as_imported, scan, with_values
from ttdctl import Bench, Impairments, RequestError
from ttdctl.analysis.element_patterns import patterns_of_run
from ttdctl.analysis.pattern_files import recorded_patterns
from ttdctl.errors import TtdWarning
from ttdctl.report import Horn, summarise
from ttdctl.runs import Run, Sweep

SMALL = {"profile": "xband8-adar", "points": 21}
TINY = {"profile": "sband8-phase", "points": 21}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    with Bench.simulated(horn_dbi=20, **TINY) as bench:
        bench.measure_horn(folder / "horn.ttd")
    with Bench.simulated(impairments=Impairments.typical(), **TINY) as bench:
        bench.measure(folder / "scan.ttd", angles_deg=[0])
        bench.elements(folder / "raw.ttd", scan_deg=[0, 20])
        bench.use_calibration(bench.calibrate(folder / "board.ttdcal"))
        bench.elements(folder / "calibrated.ttd", scan_deg=[0, 20])
    (folder / "beam.json").write_bytes(
        (Path(__file__).parents[1] / "formats/beam-v1.json").read_bytes()
    )
    (folder / "match.s1p").write_text("# GHz S DB R 50\n8 -22 10\n12 -22 50\n", encoding="utf-8")
    return folder


HOLDS = {
    "horn.ttd": "a horn's sweep",
    "scan.ttd": "the array's sweeps",
    "raw.ttd": "element patterns",
    "board.ttd": "the raw sweeps of `ttdctl calibrate`",
    "board.ttdcal": "a calibration",
    "beam.json": "a beam",
}
BOARD = "--profile sband8-phase"
TAKES = {
    "report scan.ttd --horn-gain 20dBi --horn": ["horn.ttd"],
    "report scan.ttd --horn horn.ttd --horn-gain": [],
    f"design {BOARD} --angles 0 --patterns": ["raw.ttd"],
    f"design {BOARD} --angles 0 --cal": ["board.ttdcal"],
    f"steer --sim {BOARD} --beam": ["beam.json"],
    "calibrate --out again.ttdcal --from-run": ["board.ttd"],
    "report scan.ttd --before": ["horn.ttd", "scan.ttd", "raw.ttd", "board.ttd"],
    "export": ["horn.ttd", "scan.ttd", "raw.ttd", "board.ttd"],
}


@pytest.mark.parametrize(
    ("command", "name"), [(c, name) for c in TAKES for name in HOLDS if name not in TAKES[c]]
)
def test_each_input_says_what_a_wrong_file_holds(ttdctl, files, monkeypatch, command, name):
    monkeypatch.chdir(files)
    outcome = ttdctl(*command.split(), name)
    assert outcome.status == 2
    assert f"it holds {HOLDS[name]}" in outcome.err


def test_a_reflection_is_neither_a_horn_nor_an_array(files):
    with pytest.raises(RequestError, match="holds reflections"):
        Horn.from_file(files / "match.s1p", 15)
    with pytest.raises(RequestError, match="holds reflections"):
        summarise(as_imported(scan([0]), reflection=True), horn=horn_of(np.ones(2, complex)))


def test_an_imported_scan_is_not_its_own_horn():
    run = as_imported(scan([-2, 0, 2]))
    with pytest.raises(RequestError, match="the array's own sweeps"):
        summarise(run, horn=Horn(run, 20))
    with pytest.warns(TtdWarning, match="does not say of which antenna"):
        summarise(run, horn=Horn(with_values(run, lambda values: 2 * values), 20))


def horn_of(values, gain_dbi=20):
    header, tones_hz = {"kind": "horn", "simulated": True}, np.linspace(26e9, 30e9, len(values))
    return Horn(Run(Path("horn.ttd"), header, tones_hz, [Sweep(values, {}, 0.0)], True), gain_dbi)


def gain_by_table(tmp_path, title, value):
    (table := tmp_path / "gain.csv").write_text(
        f"Frequency (GHz),{title}\n26,{value}\n30,{value}\n", encoding="utf-8"
    )
    run = as_imported(with_values(scan([0]), np.ones_like))
    return summarise(run, horn=horn_of(np.ones(2, complex), table)).to_dict()["gain_dbi"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("title", "value"),
    [("Gain (linear)", 31.62), ("Gain (dBd)", 12.85), ("Numeric gain", 31.62), ("Gain [dB]", 15)],
)
def test_a_horns_gain_is_read_in_its_own_unit(tmp_path, title, value):
    assert gain_by_table(tmp_path, title, value) == pytest.approx([15], abs=0.005)


def test_a_gain_in_an_unknown_unit_is_refused_and_one_in_none_is_warned_of(tmp_path):
    for title in ("Gain (%)", "Gain factor (dB/m)", "Gain (dBic)"):
        with pytest.raises(RequestError, match="not a gain in dBi"):
            gain_by_table(tmp_path, title, 15)
    with pytest.warns(TtdWarning, match="dBi is taken"):
        assert gain_by_table(tmp_path, "Gain", 15) == pytest.approx([15])


def noise(rng, count):
    return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("points", [21, 201])
def test_a_horn_of_noise_is_refused_and_a_noisy_horn_is_not(points):
    rng = np.random.default_rng(0)
    for _ in range(50):
        horn_of(np.geomspace(10, 1000, points) + noise(rng, points))
        for values in (noise(rng, points), 20 * np.log10(abs(noise(rng, points)))):
            with pytest.raises(RequestError, match="holds noise"):
                horn_of(values)


def test_a_gain_that_the_aperture_cannot_give_is_warned_of(recwarn):
    run = scan([0], angles_deg=[0])
    same = np.full(2, abs(run.values).mean(), complex)
    summarise(run, horn=horn_of(same, 17))  # 16 patches
    assert not recwarn
    with pytest.warns(TtdWarning, match=r"31.\d dBi is more than a passive array"):
        summarise(run, horn=horn_of(same, 31.6))


@pytest.mark.parametrize("by", ["switching", "codes"])
def test_element_patterns_are_refused_wherever_the_signal_was_lost(tmp_path, by):
    """Runs of earlier releases carry no checks of their signal."""
    with Bench.simulated(impairments=Impairments(snr_db=20), **SMALL) as bench:
        run = bench.elements(tmp_path / "e.ttd", scan_deg=[-30, 0, 30, 70], by=by)
    assert summarise(run).elements.is_radiating.all()
    rng, level, count = np.random.default_rng(0), 10 ** (-65 / 20), len(run.sweeps)
    for first in (0, 3, count // 2, count // 2 + 3, count - 3):
        lost = [replace(sweep, values=level * noise(rng, 21)) for sweep in run.sweeps[first:]]
        for use in (patterns_of_run, summarise):
            with pytest.raises(RequestError, match="lacks a signal"):
                use(replace(run, sweeps=[*run.sweeps[:first], *lost]))


@pytest.mark.parametrize("snr_db", [10, 40])
def test_dead_elements_do_not_radiate_although_most_are_dead(tmp_path, snr_db):
    with Bench.simulated(
        impairments=Impairments(snr_db=snr_db, dead=range(3, 8)), **SMALL
    ) as bench:
        run = bench.elements(tmp_path / "e.ttd", scan_deg=[0, 30, 90])
    assert summarise(run).elements.is_radiating.tolist() == [True] * 3 + [False] * 5


@pytest.mark.parametrize("command", ["design", "steer --sim", "measure --sim --out m.ttd"])
def test_patterns_that_were_measured_with_a_calibration_need_one(ttdctl, files, command):
    line = [*f"{command} {BOARD} --angles 10".split(), "--patterns", files / "calibrated.ttd"]
    outcome = ttdctl(*line)
    assert outcome.status == 2
    assert "measured with a calibration" in outcome.err
    assert ttdctl(*line, "--cal", files / "board.ttdcal").status == 0


def test_an_old_run_that_used_them_without_one_still_opens(files, tmp_path):
    given = {"patterns": files / "calibrated.ttd", "calibration": files / "board.ttdcal"}
    with Bench.simulated(**given, **TINY) as bench:
        run = bench.measure(tmp_path / "m.ttd", angles_deg=[0], reference=False)
    with pytest.warns(TtdWarning, match="which the run lacks"):
        assert recorded_patterns(replace(run, header=run.header | {"calibration": None})) is None
