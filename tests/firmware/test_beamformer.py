"""The generated beamformer: the C against its twin, and the twin against the simulator's truth."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from host_beam import UNTOUCHED, HostBeam, compile_c, edge_sines, random_sines, write_files

from ttdctl import Band, Bench, Board, Impairments, Profile, SimBench, load_board, make_firmware
from ttdctl.errors import RequestError
from ttdctl.sim.elements import Elements

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
BAND = Band(28e9, 3e9)
C_M_PER_S = 299_792_458
STAGES = {
    "delay": {"bits": 9, "step": "2 ps", "bit_loss": "0.4 dB"},
    "phase": {"bits": 6, "sign": "lag"},
    "gain": {"bits": 5, "step": "0.25 dB"},
}


def board_of(geometry, band=BAND, name="panel", **options):
    keys = {"name": name, "geometry": geometry, "band": {"min": 1e9, "max": 60e9}, "carrier": 28e9}
    return Board(Profile.from_dict(keys | {"stages": STAGES}), band, **options)


def panel(**options):
    return board_of({"rows": 4, "columns": 6}, **options)


def truth_of(board):
    return Elements(board.profile, Impairments(), np.random.default_rng(0))


def fields(truth, board, codes, u, v=0.0):
    """Return the field toward each user over its subband, (G, T), and each element's power."""
    u, v = np.broadcast_arrays(u, v)
    tones_hz = board.band.low_hz + board.band.width_hz * (np.arange(8 * len(u)) + 0.5) / 8 / len(u)
    weights = truth.weights(codes, tones_hz)
    centred_m = board.profile.positions_m - np.mean(board.profile.positions_m, axis=0)
    path_s = centred_m @ np.repeat([u, v], 8, axis=1) / C_M_PER_S
    field = (weights * np.exp(-2j * np.pi * path_s * tones_hz)).sum(axis=0)
    return field.reshape(len(u), 8), (np.abs(weights) ** 2).mean(axis=1)


def efficiency_pct(truth, firmware, users, planar=False):
    board, total = firmware.board, 0
    for u, v in zip(*random_sines(60, users), strict=True):
        v = v * planar
        field, power = fields(truth, board, firmware.codes_q15(u, v), u / 32768, v / 32768)
        total += np.log1p(10 * np.abs(field) ** 2 / power.sum()).mean()
    return 100 * total / 60 / np.log1p(10 * board.array.size)


@needs_gcc
@pytest.mark.parametrize(
    ("board", "method", "users"),
    [
        (load_board, "one-pass", 3),
        (lambda: panel(dead=[0, 7]), "one-pass", 16),
        (lambda: panel(dead=[0, 7]), "hdb", 16),
        (lambda: board_of({"elements": 41}, Band(28e9, 41e9)), "one-pass", 5),  # at the limit
        (lambda: board_of({"elements": 41}, Band(28e9, 41e9)), "hdb", 5),
        (lambda: load_board("adi-stingray"), "one-pass", 1),
    ],
)
def test_the_c_gives_pythons_codes_and_refuses_bad_arguments(tmp_path, board, method, users):
    firmware = make_firmware(board(), users=users, method=method)
    compiled = HostBeam(firmware, tmp_path)
    for count in {*range(1, min(users, 5) + 1), users}:
        for u, v in (random_sines(40, count), (edge_sines(count), None)):
            status, codes = compiled.call(u, v)
            assert not status.any()
            assert np.array_equal(codes, firmware.batch_q15(u, v))
    for expected, (status, codes) in [
        (-2, compiled.call([[0]], users=0)),
        (-2, compiled.call([[0]], users=-1)),
        (-2, compiled.call([[0] * (users + 1)])),
        (-3, compiled.call([[-32768]], [[-32768]])),
    ]:
        assert status == expected
        assert (codes == UNTOUCHED).all()


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs arm-none-eabi-gcc")
@pytest.mark.parametrize("level", ["-O0", "-Os"])
@pytest.mark.parametrize(("method", "users"), [("one-pass", 4), ("hdb", 2)])
def test_a_cortex_m0_needs_neither_libc_nor_libgcc(tmp_path, method, users, level):
    source = write_files(make_firmware(panel(), users=users, method=method), tmp_path)
    flags = "-mcpu=cortex-m0 -mthumb -std=c99 -Wall -Wextra -Werror -nostdlib -Wl,--entry=ttd_beam"
    command = ["arm-none-eabi-gcc", *flags.split(), level, source, "-o", tmp_path / "beam.elf"]
    assert subprocess.run(command, timeout=120, check=False).returncode == 0


@needs_gcc
def test_an_optimising_compiler_finds_no_term_unset(tmp_path):
    source = write_files(make_firmware(load_board(), users=2, method="hdb"), tmp_path)
    assert compile_c(tmp_path / "beam.o", "-O2", "-c", source).exists()


@pytest.mark.parametrize(
    ("method", "users", "least_pct"),
    [
        ("one-pass", 1, 99.8),
        ("one-pass", 2, 95),
        ("one-pass", 3, 91),
        ("one-pass", 5, 83),
        ("hdb", 1, 99.8),
        ("hdb", 3, 89),
    ],
)
@pytest.mark.parametrize("planar", [False, True])
def test_the_codes_serve_the_users(method, users, least_pct, planar):
    board = panel() if planar else load_board()
    firmware = make_firmware(board, users=5, method=method)
    assert efficiency_pct(truth_of(board), firmware, users, planar) > least_pct


def test_a_calibration_is_built_in(tmp_path):
    errors = Impairments.typical()
    with (
        SimBench(impairments=errors, controller="python", points=41) as sim,
        Bench.on(sim) as bench,
    ):
        nominal = bench.board
        calibration = bench.calibrate(tmp_path / "cal.json")
    calibrated = Board(nominal.profile, nominal.band, calibration)
    assert efficiency_pct(sim.physics, make_firmware(calibrated, users=3), 3) > 91
    assert efficiency_pct(sim.physics, make_firmware(nominal, users=3), 3) < 85


@pytest.mark.parametrize("name", ["sband8-phase", "adi-stingray"])
def test_one_user_on_a_board_with_phase_alone(name):
    board = load_board(name, width_hz=0)
    codes = make_firmware(board, users=1).codes(angles_deg=[25])
    codes.check(board.profile)
    field, power = fields(truth_of(board), board, codes, [np.sin(np.radians(25))])
    assert np.abs(field).min() > 0.99 * np.sqrt(power).sum()


def test_levelling_takes_out_the_delay_lines_loss():
    board, beam = panel(), {"angles_deg": [-30, 0, 40]}
    spreads_db = []
    for levelling in (True, False):
        codes = make_firmware(board, users=3, levelling=levelling).codes(**beam)
        spreads_db.append(np.ptp(10 * np.log10(fields(truth_of(board), board, codes, [0.0])[1])))
    assert spreads_db[0] < 0.3 < 1 < spreads_db[1]
    assert make_firmware(board.without_levelling(), users=3).codes(**beam) == codes


def test_dead_elements_are_silenced_and_lower_the_prediction():
    half = make_firmware(load_board(), users=1, dead=range(0, 16, 2))
    assert half.codes(angles_deg=[10]).on.tolist() == [False, True] * 8
    (predicted,) = half.survey()
    assert predicted.net_gain_db == pytest.approx(10 * np.log10(8**2 / 16), abs=0.05)
    assert predicted.efficiency_pct < 90
    no_switches = make_firmware(panel(dead=[2]), users=1).codes(angles_deg=[10])
    assert no_switches.on.all()
    assert no_switches.gain[2] == 31


def test_a_user_who_stands_still_sees_a_steady_phase():
    board = load_board()
    firmware, truth, seen = make_firmware(board, users=3), truth_of(board), []
    for moving_deg in np.arange(-60, -20, 0.5):  # its step to the middle user passes 1
        u = np.sin(np.radians([moving_deg, 25, 0]))
        seen.append(fields(truth, board, firmware.codes(sines=u), u)[0][1:].mean(axis=1))
    assert np.abs(np.angle(np.divide(seen, seen[0]), deg=True)).max() < 10


def test_a_short_delay_range_shows_in_the_prediction():
    wide, narrow = (
        make_firmware(load_board(width_hz=width_hz), users=3).survey()[-1]
        for width_hz in (4e9, 1e9)
    )
    assert wide.limited_pct == 0 < 90 < narrow.limited_pct
    assert narrow.efficiency_pct < wide.efficiency_pct - 2


@pytest.mark.parametrize(
    ("board", "options", "cause"),
    [
        (lambda: load_board("ku8-delay"), {}, "no phase shifters"),
        (lambda: load_board("hybrid32-xband"), {}, "shared delay lines"),
        (lambda: load_board("sband8-phase"), {}, "no delay lines"),
        (lambda: load_board(width_hz=100e6), {}, "cannot split a band 100 MHz"),
        (lambda: board_of({"elements": 600}), {}, "wavelengths"),
        (lambda: board_of({"rows": 40, "columns": 40}), {}, "up to 1,024"),
        (load_board, {"method": "refined"}, "one-pass or hdb"),
        (load_board, {"users": 0}, "from 1 to 16"),
        (load_board, {"users": 17}, "from 1 to 16"),
    ],
)
def test_what_cannot_be_served_is_refused_by_name(tmp_path, board, options, cause):
    with pytest.raises(RequestError, match=cause):
        make_firmware(board(), **{"users": 2} | options, out=tmp_path / "c")
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    ("sines", "cause"),
    [
        (([0, 0, 0],), "up to 2"),
        (([],), "at least one"),
        (([0.5],), "Q15"),
        (([32768],), "Q15"),
        (([30000], [30000]), "No direction"),
        (([0, 0], [0]), "one sine for each"),
    ],
)
def test_python_refuses_what_the_c_cannot_take(sines, cause):
    with pytest.raises(RequestError, match=cause):
        make_firmware(load_board(), users=2).codes_q15(*sines)


def test_a_boards_name_stays_in_its_comment():
    board = load_board()
    board.profile = replace(board.profile, name="a */\n#error ??/")
    assert "Board: a ____error ___\n" in make_firmware(board, users=1).files["ttd_beam.h"]


def test_another_boards_frames_are_not_left_in_silence(tmp_path, caplog):
    for _ in range(2):
        make_firmware(load_board(), users=1, out=tmp_path, overwrite=True)
    assert not caplog.text
    make_firmware(load_board("adi-phaser"), users=1, out=tmp_path, overwrite=True)
    assert "ttd_frames.c is another board's" in caplog.text


def test_the_command_writes_the_files_and_keeps_them(ttdctl, tmp_path):
    command = ("firmware", "--users", 2, "--method", "hdb", "--out", "c")
    reply = ttdctl(*command, "--json").json
    assert [row["users"] for row in reply["predicted"]] == [1, 2]
    expected = make_firmware(load_board(), users=2, method="hdb").files
    assert {file.name: file.read_text("utf-8") for file in (tmp_path / "c").iterdir()} == expected
    assert "--overwrite" in ttdctl(*command).err
    crippled = ttdctl(*command, "--overwrite", "--dead", ",".join(map(str, range(13))))
    assert "uncalibrated" in crippled.out
    assert "below 0 dB" in crippled.err
