"""What an imported folder is for: a phase table, a calibration and a report."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.ota.calibration.rig import DirectRig
from tests.report.scans import built_in, scan
from ttdctl.importers.folders import phase_table, read_folder
from ttdctl.model.codes import Codes
from ttdctl.ota.calibration import fit_run
from ttdctl.profiles import Profile
from ttdctl.runs import open_run
from ttdctl.runs.export import export_run


def write_sweep(path, frequency_hz, s21):
    path.parent.mkdir(exist_ok=True)
    rows = (f"{f},{z.real},{z.imag}" for f, z in zip(frequency_hz, s21, strict=True))
    path.write_text("\n".join(["Freq(Hz),S21(REAL),S21(IMAG)", *rows]), encoding="utf-8")


def shifter(folder, phases_deg):
    for code, phase_deg in enumerate(phases_deg):
        write_sweep(
            folder / f"c{code}.csv", [28e9], [0.5 * np.exp(1j * np.radians(phase_deg + 170))]
        )
    return phase_table(read_folder(folder, pattern="c{code}.csv"))


@pytest.mark.usefixtures("rough_pictures")
def test_a_real_voltage_controlled_shifter(ttdctl, real_data):
    """The files and the expected values are from github.com/mhmdaliali/phased_array_config."""
    command = (
        "import",
        real_data / "phase-shifter-5g8",
        "--pattern",
        "V{volts}.s2p",
        "--at",
        "5.8GHz",
    )
    result = ttdctl(*command, "--out", "shifter.ttd", "--table", "table.csv", "--json")
    table = result.json["phase_table"]
    rows = [table["states"].index(volts) for volts in (0, 4, 8, 12, 16, 22)]
    assert table["frequency_hz"] == 5.79795e9
    assert np.take(table["phase_deg"], rows).round().tolist() == [0, 22, 93, 203, 244, 264]
    assert np.take(table["gain_db"], rows).round(1).tolist() == [-7.8, -7.8, -9.8, -9.3, -8.3, -8.3]
    assert result.json["missing"] == {"volts": [7.5]}
    assert table["out_of_reach_deg"] == pytest.approx([264, 360], abs=0.5)
    assert "volts = 7.5" in result.err
    assert "264° to 360° are out of reach" in result.err

    saved = list(csv.DictReader(Path("table.csv").read_text(encoding="utf-8").splitlines()[2:]))
    assert [float(row["phase_deg"]) for row in saved] == pytest.approx(table["phase_deg"], abs=1e-4)
    assert not open_run("shifter.ttd").simulated
    assert ttdctl("report", "shifter.ttd").status == 0
    assert Path("shifter-report/phase_table.png").exists()
    assert "volts = 7.5" in Path("shifter-report/index.html").read_text(encoding="utf-8")


def test_a_digital_shifter_one_step_short_of_a_turn_reaches_every_phase(tmp_path):
    table = shifter(tmp_path, np.arange(8) * -45)
    np.testing.assert_allclose(table.phase_deg, np.arange(8) * -45, atol=1e-9)
    np.testing.assert_allclose(table.gain_db, -6.0206, atol=1e-4)
    assert not table.warnings


def test_a_lagging_shifter_has_its_gap_on_the_lagging_side(tmp_path):
    assert shifter(tmp_path, [0, -50, -100, -150]).out_of_reach_deg == pytest.approx((-360, -150))


def test_steps_too_large_to_unwrap_are_doubted(tmp_path):
    assert "jumps by 170° after code = 1" in shifter(tmp_path, [0, 10, 180]).warnings[-1]


def test_the_table_is_a_chip_files_phase_stage(tmp_path):
    phases_deg = [0, 40, 95, 130, 200, 250]
    section = shifter(tmp_path / "sweeps", phases_deg).save(tmp_path / "phase.yaml")
    chip = {"spi": {"max_clock": "1 MHz"}, "word": "00000 phase", "latch": "chip-select"}
    document = built_in("ttd16-28ghz").document
    document["chips"] = {"mine": chip | yaml.safe_load(section.read_text(encoding="utf-8"))}
    document["buses"] = {"main": [{"chip": "mine", "elements": "0-15"}]}
    assert np.degrees(Profile.from_document(document).phase.values) == pytest.approx(phases_deg)


def test_the_command_prints_the_table_and_writes_nothing_unasked(ttdctl, tmp_path):
    shifter(tmp_path / "sweeps", [0, 90, 180, 270])
    result = ttdctl("import", "sweeps", "--pattern", "c{code}.csv")
    assert ["3", "270.0", "-6.02"] in [line.split() for line in result.out.splitlines()]
    for refused in (["c{angle}.csv", "--table", "t.csv"], ["c{n}.csv", "--table", "t.xlsx"]):
        assert ttdctl("import", "sweeps", "--out", "r.ttd", "--pattern", *refused).status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["sweeps"]


def test_a_folder_of_one_file_for_each_element_and_bit_calibrates_the_board(ttdctl, tmp_path):
    rig, frequency_hz = DirectRig(), np.linspace(26.5e9, 29.5e9, 51)
    states = [(0, 0), *((1 << bit, 0) for bit in range(8)), *((0, 1 << bit) for bit in range(6))]
    for element in range(16):
        on = np.arange(16) == element
        for delay, phase in states:
            codes = Codes.zeros(16).replace(on=on, delay=on * delay, phase=on * phase)
            path = tmp_path / "lab" / f"el{element + 1:02}_d{delay}_p{phase}.csv"
            write_sweep(path, frequency_hz, rig.physics.s21(codes, frequency_hz))
    pattern = "el{element}_d{delay}_p{phase}.csv"
    options = ("--profile", "ttd16-28ghz", "--first-element", 1, "--out", "lab.ttd")
    assert ttdctl("import", "lab", "--pattern", pattern, *options, "--json").json["warnings"] == []
    assert rig.error_deg(fit_run("lab.ttd")) < 3


@pytest.mark.usefixtures("rough_pictures")
def test_a_touchstone_export_comes_back_whole_and_still_simulated(ttdctl):
    run = scan(range(-40, 41, 10))
    export_run(run, "exported", format="touchstone")
    assert ttdctl("import", "exported", "--profile", "ttd16-28ghz", "--out", "back.ttd").status == 0
    back = open_run("back.ttd")
    np.testing.assert_array_equal(back.values, run.values)
    np.testing.assert_array_equal(back.angles_deg, run.angles_deg)
    assert [sweep.codes for sweep in back.sweeps] == [sweep.codes for sweep in run.sweeps]
    assert back.simulated
    assert ttdctl("report", "back.ttd").status == 0
    assert Path("back-report/measured.png").exists()
