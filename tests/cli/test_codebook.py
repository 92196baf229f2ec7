import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.beams import Band
from ttdctl.errors import FileError
from ttdctl.hal.board import Board
from ttdctl.hal.calibration import Calibration
from ttdctl.hal.codebook.reading import read_directions
from ttdctl.model.codes import Codes
from ttdctl.profiles import load_profile
from ttdctl.sim.chips import SimBoard

BEAMS = [[-30.5, 0, 40], [12.5]]
HOSTILE_NAME = "=1+1 */ #error ??/"

# Replays a header as firmware would, printing each frame as "bus chip_select bytes".
PLAYER = r"""
#include <stdio.h>
#include "2 beams.h"
#include "2 beams.h"
static void play(const struct ttd_step *step, const uint8_t *bytes) {
    for (; step->action != TTD_END; step++) {
        if (step->action != TTD_FRAME) continue;
        printf("%d %d ", step->bus, step->chip_select);
        for (uint32_t i = 0; i < step->amount; i++) printf("%02x", *bytes++);
        printf("\n");
    }
}
int main(void) {
    play(codebook_2_beams_start_steps, codebook_2_beams_start_bytes);
    play(codebook_2_beams_beam_steps, codebook_2_beams_beam_bytes[1]);
    play(codebook_2_beams_beam_steps, codebook_2_beams_beam_bytes[0]);
    return codebook_2_beams_phase[0][3];
}
"""


@pytest.fixture
def beams_csv(ttdctl):
    text = f"name,angle 1,angle 2,angle 3\n{HOSTILE_NAME},-30.5,0,40\nsolo,12.5\n"
    Path("beams.csv").write_text(text, encoding="utf-8")
    return "beams.csv"


def planned(name, angles_deg, calibration=None, **request):
    profile = load_profile(name)
    band = Band(profile.default_center_hz, profile.default_width_hz)
    return Board(profile, band, calibration).plan(angles_deg=angles_deg, **request)


def rows_of(path):
    lines = Path(path).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def column(row, control, n_elements=16):
    return [int(row[f"{control}_{element}"]) for element in range(n_elements)]


def after_frames(name, frames):
    board = SimBoard(load_profile(name))
    for bus, chip_select, data in frames:
        target = board.buses[bus] if bus in board.buses else list(board.buses.values())[int(bus)]
        target.select(int(chip_select))
        target.exchange(bytes.fromhex(data))
        target.deselect(int(chip_select))
    assert not board.complaints
    return Codes(*board.applied())


def test_csv_holds_the_codes_that_steer_would_write(ttdctl, beams_csv):
    assert ttdctl("codebook", beams_csv, "--out", "out.csv", "--json").json["beams"] == 2
    rows = rows_of("out.csv")
    for row, angles_deg in zip(rows, BEAMS, strict=True):
        steering = planned("ttd16-28ghz", angles_deg)
        assert column(row, "delay") == steering.codes.delay.tolist()
        assert column(row, "phase") == steering.codes.phase.tolist()
        expected_pct = steering.figures.mean_efficiency_pct
        assert float(row["efficiency_pct"]) == pytest.approx(expected_pct, abs=0.1)
    assert [row["angle3_deg"] for row in rows] == ["40", ""]
    assert rows[0]["name"] == f"'{HOSTILE_NAME}"


def test_a_grid_takes_every_combination_and_the_design_options(ttdctl):
    options = ["--profile", "xband8-adar", "--taper", "hamming", "--shares", "0.3,0.7"]
    ttdctl("codebook", "--grid", "-10:10:20", "--users", "2", *options, "--out", "grid.csv")
    rows = rows_of("grid.csv")
    pairs = [(int(row["angle1_deg"]), int(row["angle2_deg"])) for row in rows]
    assert pairs == [(-10, -10), (-10, 10), (10, -10), (10, 10)]
    codes = planned("xband8-adar", [-10, 10], taper="hamming", shares=[0.3, 0.7]).codes
    assert column(rows[1], "gain", 8) == codes.gain.tolist() != [0] * 8
    assert column(rows[1], "delay", 8) == codes.delay.tolist()


def test_a_calibration_chooses_the_codes_and_is_named_in_the_file(ttdctl):
    board = ["--profile", "sband8-phase"]
    assert ttdctl("calibrate", "--sim", "--impaired", *board, "--out", "a.ttdcal").status == 0
    ttdctl("codebook", "--grid", "20", *board, "--cal", "a.ttdcal", "--out", "out.csv")
    calibrated = planned("sband8-phase", [20], Calibration.load("a.ttdcal")).codes.phase.tolist()
    assert column(rows_of("out.csv")[0], "phase", 8) == calibrated
    assert calibrated != planned("sband8-phase", [20]).codes.phase.tolist()
    assert "with a simulated calibration" in Path("out.csv").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("name", ["ttd16-28ghz", "xband8-adar"])
def test_the_c_header_compiles_and_its_bytes_set_the_beam(ttdctl, beams_csv, name):
    assert ttdctl("codebook", beams_csv, "--profile", name, "--out", "2 beams.h").status == 0
    Path("player.c").write_text(PLAYER, encoding="utf-8")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    subprocess.run(["cc", *flags, "player.c", "-o", "player"], check=True, timeout=60)
    played = subprocess.run(["./player"], capture_output=True, text=True, timeout=60)
    codes = planned(name, BEAMS[0]).codes
    assert after_frames(name, map(str.split, played.stdout.splitlines())) == codes
    assert played.returncode == codes.phase[3]


@pytest.mark.parametrize("name", ["ttd16-28ghz", "xband8-adar", "sband8-phase"])
def test_the_memory_file_sets_the_beam_when_sent_as_its_notes_say(ttdctl, beams_csv, name):
    ttdctl("codebook", beams_csv, "--profile", name, "--out", "beams.mem")
    text = Path("beams.mem").read_text(encoding="ascii")
    word = re.findall(r"^([0-9a-f]+) //", text, re.M)[1]
    frames = re.findall(r"bus (\w+): CS(\d+)  ([0-9A-F ]+)$", text, re.M)
    for bus, select, high, low in re.findall(r"bus (\w+): CS(\d+)  bits (\d+):(\d+)", text):
        frames.append(
            (bus, select, word[len(word) - (int(high) + 1) // 4 : len(word) - int(low) // 4])
        )
    assert after_frames(name, frames) == planned(name, BEAMS[1]).codes


def test_beams_that_the_board_limits_are_counted_or_refused(ttdctl, beams_csv):
    command = ["codebook", beams_csv, "--profile", "sband8-phase", "--out", "out.csv"]
    refused = ttdctl(*command, "--strict")
    assert (refused.status, Path("out.csv").exists()) == (2, False)
    assert "beams.csv, line 2: sband8-phase has no delay lines" in refused.err
    assert "the board limits 1 of 2 beams" in ttdctl(*command).err
    assert [bool(row["warning"]) for row in rows_of("out.csv")] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--grid -60:60:1 --users 3 --out a.h", "limit of 100000 beams"),
        ("--grid 0 --users 1000000000 --out a.h", "limit of 100000 beams"),
        ("--grid 80:100:10 --out a.h", "Beam 2 of the grid: "),
        ("--grid 0 --out a.txt", "End it in .csv, .h"),
        ("--grid 0 --out a.txt --format men", "Did you mean 'mem'"),
        ("--grid 0 --out a.h --cal lost.ttdcal", "lost.ttdcal does not exist"),
        ("--out a.h", "Give either"),
        ("beams.csv --grid 0 --out a.h", "Give either"),
        ("beams.csv --users 2 --out a.h", "Leave out --users"),
        ("beams.csv --shares 0.2,0.3,0.5 --out a.h", "line 3: There are 3 shares for 1"),
        ("beams.csv --out beams.csv", "exists"),
        ("beams.csv --out beams.csv --overwrite", "the list of directions itself"),
    ],
)
def test_bad_requests_write_nothing(ttdctl, beams_csv, arguments, message):
    outcome = ttdctl("codebook", *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == [beams_csv]


def read(folder, text, encoding="utf-8"):
    (folder / "in.csv").write_text(text, encoding=encoding, newline="")
    return [beam.request for beam in read_directions(folder / "in.csv")]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("-30.5,0,40\n12.5\n", "utf-8"),
        ("My beams\r\n\r\n−30,5;0;40\r\n12,5;;\r\n", "utf-16"),
        (
            "Saved, 2024\nBeam,Angle 1 (°),ANGLE_2_DEG,az3\n7,-30.5°,0,40 deg\n# x\n8,12.5,,",
            "cp1252",
        ),
        ("angle3,Remarks,angle1,angle2\n40,far,-30.5,0\n,,12.5\n", "utf-8"),
        (",user1,user2,user3\n0,-30.5,0,40\n1,12.5,,\n", "utf-8-sig"),
        ("# angle1\tangle2\tangle3\n-30.5\t0\t40\n12.5\n", "utf-8"),
    ],
)
def test_directions_as_people_save_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [{"angles_deg": angles} for angles in BEAMS]


def test_sines_and_elevations(tmp_path):
    assert read(tmp_path, "sine1,sine2\n-0.5,0.25\n") == [{"sines": [-0.5, 0.25]}]
    assert read(tmp_path, "az1,el1,az2,el2\n1,2,3,4\n") == [
        {"angles_deg": [1, 3], "elevations_deg": [2, 4]}
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no directions"),
        ("-3x\n10\n", "line 1: '-3x' is not an angle"),
        ("10,20\n10,nan\n", "line 2: 'nan' is not an angle"),
        ("10,,20\n", "line 1: column 2 holds nothing"),
        ("angle,power\n10,3\n", "line 1: 'power' is not a known column"),
        ("name,beam\na,b\n", "line 1: no column holds a direction"),
        ("angle,sine\n10,0.1\n", "either angles or sines"),
        ("#DIV/0!,20\n10,20\n", "line 1: '#DIV/0!' is not an angle"),
        ("NaN\n10\n", "line 1: 'NaN' is not an angle"),
        ("angle\n12,5\n", "line 2: there are 2 cells under 1 titles"),
        ("name,angle\nalone,\n", "line 2: there is no direction"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, text)


@given(st.lists(st.lists(st.floats(-90, 90), min_size=1, max_size=4), min_size=1, max_size=5))
def test_any_angles_read_back_exactly(tmp_path_factory, beams):
    text = "".join(",".join(map(repr, angles)) + "\n" for angles in beams)
    assert read(tmp_path_factory.getbasetemp(), text) == [{"angles_deg": a} for a in beams]
