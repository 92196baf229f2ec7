"""ttd_frames.c, compiled for this PC, against the register maps and the simulated chips."""

import ctypes
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

from tests.hal.test_described_chips import any_board
from tests.hal.wired import board_of
from ttdctl import RequestError, load_profile
from ttdctl.firmware.c_source import beam_header
from ttdctl.firmware.frames import frame_files
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.pins import ChipPins

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

ERROR_NULL, ERROR_CODE, ERROR_PORT, ERROR_CHIP = -1, -16, -17, -18
ORDER = ("delay", "phase", "gain", "on")
INT, POINTER = ctypes.c_int, ctypes.c_void_p
TRANSFER = ctypes.CFUNCTYPE(INT, INT, INT, POINTER, POINTER, INT)
SET_LATCH, WAIT = ctypes.CFUNCTYPE(INT, INT, INT), ctypes.CFUNCTYPE(None, ctypes.c_uint32)


class Port(ctypes.Structure):
    _fields_ = (("transfer", TRANSFER), ("set_latch", SET_LATCH), ("wait_us", WAIT))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def compile_text(files):
        folder = tmp_path_factory.mktemp("frames")
        for name, text in files:
            (folder / name).write_text(text, encoding="ascii")
        flags = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -nostdlib -shared -fPIC"
        subprocess.run(
            ["gcc", *flags.split(), "ttd_frames.c", "-o", "a.so"], cwd=folder, check=True
        )
        return ctypes.CDLL(str(folder / "a.so"))

    def compile_for(board):
        profile = profile_of(board)
        header = ("ttd_beam.h", beam_header([], profile.n_elements, 1))
        return compile_text((header, *frame_files(profile).items()))

    return compile_for


def profile_of(board):
    return load_profile(board) if isinstance(board, str) else board


@pytest.fixture(scope="module")
def wired(compiled):
    """Join the C to simulated chips. `spoil` stands between them, and may change an answer."""

    def wire(board, *, is_set_up=False, spoil=lambda frame, answer: answer):
        profile = profile_of(board)
        sim = SimpleNamespace(profile=profile, board=SimBoard(profile, is_set_up=is_set_up))
        pins, library, sent, waits = ChipPins(sim), compiled(profile), [], []

        def transfer(bus, chip_select, out, into, length):
            sent.append(frame := ctypes.string_at(out, length))
            if (answer := spoil(frame, pins.transfer(bus, chip_select, frame))) is None:
                return -1
            if into:
                ctypes.memmove(into, answer, length)
            return 0

        port = Port(TRANSFER(transfer), pins.c_set_latch, WAIT(waits.append))

        def send(codes):
            status, frames = frames_of(library, codes)
            return status or library.ttd_send(ctypes.byref(port), frames)

        return SimpleNamespace(
            start=lambda: library.ttd_start(ctypes.byref(port)),
            send=send,
            board=sim.board,
            pins=pins,
            profile=sim.profile,
            sent=sent,
            waits=waits,
        )

    return wire


def frames_of(library, codes):
    frames = ctypes.create_string_buffer(b"\xee" * 4096, 4096)
    return library.ttd_frames(np.asarray(codes, np.uint16).tobytes(), frames), frames


def random_codes(profile, rng):
    stages = (profile.delay, profile.phase, profile.gain)
    counts = [*(len(stage.values) if stage else 1 for stage in stages), 2]
    codes = rng.integers(counts, size=(profile.n_elements, 4))
    codes[:, 3] |= not profile.can_switch_off
    return codes


def assert_random_beams_arrive(rig):
    rng = np.random.default_rng(0)
    for _ in range(20):
        codes = random_codes(rig.profile, rng)
        assert rig.send(codes) == 0
        applied = rig.board.applied()
        assert (
            np.column_stack([getattr(applied, name) for name in ORDER]).tolist() == codes.tolist()
        )
    assert rig.pins.complaints == rig.pins.errors == []


@pytest.mark.parametrize("name", ["ttd16-28ghz", "xband8-adar", "sband8-phase", "ku8-delay"])
def test_codes_reach_the_chips_from_power_up(wired, name):
    rig = wired(name)
    assert rig.start() == 0
    assert_random_beams_arrive(rig)


@settings(max_examples=12)
@given(profile=any_board())
def test_codes_reach_any_described_board(wired, profile):
    rig = wired(profile)
    assert rig.start() == 0
    assert_random_beams_arrive(rig)


def test_the_bytes_are_those_of_the_register_maps(compiled, wired):
    codes = np.zeros((16, 4), int)
    codes[15] = 25, 16, 0, 1  # on, 90° and 100 ps; the far end of the chain is sent first
    assert (
        frames_of(compiled("ttd16-28ghz"), codes)[1].raw[:33] == b"\x90\x19" + bytes(30) + b"\xee"
    )

    rig, codes = wired("xband8-adar"), np.tile([0, 0, 0, 1], (8, 1))
    codes[5] = 100, 32, 9, 0  # the second channel of the chips at address 1
    assert rig.send(codes) == 0
    adar4001, adar1000 = ["05 02 64", "05 03 09"], ["20 16 21", "20 17 3d", "20 2e 5f"]
    assert set(adar4001 + adar1000) <= {frame.hex(" ") for frame in rig.sent}


@pytest.mark.parametrize(
    ("name", "column", "code"),
    [("ttd16-28ghz", 0, 256), ("ttd16-28ghz", 1, 64), ("ttd16-28ghz", 2, 1), ("ttd16-28ghz", 3, 2),
     ("sband8-phase", 3, 0)],
)  # fmt: skip
def test_a_code_that_the_board_lacks_is_refused(compiled, name, column, code):
    codes = np.tile([0, 0, 0, 1], (load_profile(name).n_elements, 1))
    codes[-1, column] = code
    status, frames = frames_of(compiled(name), codes)
    assert (status, set(frames.raw)) == (ERROR_CODE, {0xEE})


def test_null_pointers_are_refused(compiled):
    library = compiled("ttd16-28ghz")
    assert library.ttd_frames(None, None) == library.ttd_start(None) == ERROR_NULL
    assert library.ttd_send(ctypes.byref(Port()), bytes(32)) == ERROR_NULL


def test_start_up_keeps_the_bias_and_switches_of_a_running_board(wired):
    rig = wired("xband8-adar", is_set_up=True)
    assert rig.start() == 0
    assert_random_beams_arrive(rig)
    assert list(rig.board.harm) == []


def test_a_chip_switched_the_other_way_is_left_so(wired):
    rig = wired("if16-28ghz")  # it transmits, and an ADAR1000 powers up receiving
    assert rig.start() == ERROR_CHIP
    assert list(rig.board.harm) == []


def transmitter(**placement):
    return board_of({"chip": "adar1000-tx", "elements": "0-3", **placement}, elements=4)


BIASED = {
    "switch": 0x92,
    "bias": {"pa": {"on": "-1.1 V", "off": "-1.9 V"}, "lna": "unused", "control": 0x40},
}


@pytest.mark.parametrize("read_back", [True, False])
def test_a_stated_bias_is_written_before_it_is_switched_on(wired, read_back):
    rig = wired(transmitter(**BIASED, read_back=read_back))
    assert rig.start() == 0
    frames = [frame.hex(" ") for frame in rig.sent]
    places = [frames.index(frame) for frame in ("00 46 65", "00 29 3a", "00 30 40", "00 31 d2")]
    assert places == sorted(places)
    assert any(frame[0] & 0x80 for frame in rig.sent) == read_back
    assert_random_beams_arrive(rig)


def test_a_gate_that_reads_back_wrong_is_not_switched_on(wired):
    def spoil(frame, answer):
        return bytes(3) if frame[:2] == b"\x80\x29" else answer

    rig = wired(transmitter(**BIASED), spoil=spoil)
    assert rig.start() == ERROR_CHIP
    assert b"\x00\x30" not in [frame[:2] for frame in rig.sent]


def test_what_start_up_cannot_write_is_said(caplog):
    header = frame_files(transmitter(read_back=False))["ttd_frames.h"]
    assert "leaves 0x031 and 0x038 alone" in header
    assert "leaves 0x031 and 0x038 alone" in caplog.text


def test_a_reset_of_biased_chips_is_said(caplog):
    assert "PA gates" not in frame_files(transmitter(**BIASED))["ttd_frames.h"] + caplog.text
    assert "PA gates at 0 V" in frame_files(transmitter(**BIASED, reset=True))["ttd_frames.h"]
    assert "PA gates at 0 V" in caplog.text


def test_the_gates_are_written_again_even_if_no_chip_answers_after_a_reset(wired):
    rig = wired(transmitter(**BIASED, reset=True), spoil=lambda frame, _: bytes(len(frame)))
    assert rig.start() == ERROR_CHIP
    frames = [frame.hex(" ") for frame in rig.sent]
    assert frames.index("00 00 81") < frames.index("00 46 65") < frames.index("00 29 3a")


def test_a_latch_that_needs_a_read_is_refused():
    chip = {"extends": "adar1000-rx", "update": [{"write": 0x028, "value": 1, "mask": 1}]}
    with pytest.raises(RequestError, match="'update' of c keeps some bits of register 0x028"):
        frame_files(board_of({"chip": "c", "elements": "0-3"}, elements=4, chips={"c": chip}))


def test_a_profile_s_names_stay_in_their_comments(wired):
    name, board = "x */ #error ??/\n/* $buses é\\", transmitter(**BIASED, reset=True)
    rig = wired(replace(board, name=name, buses={name: next(iter(board.buses.values()))}))
    assert rig.start() == 0


def test_a_wait_is_never_shortened(wired):
    chip = {"spi": {"max_clock": "1 MHz"}, "delay": {"bits": 8, "step": "1 ps"}, "word": "delay"}
    chip |= {"latch": "chip-select", "init": [{"send": 0xA5, "wait": "2.4 us"}, {"wait": "1 ms"}]}
    rig = wired(board_of({"chip": "c", "elements": "0-1"}, elements=2, chips={"c": chip}))
    assert (rig.start(), rig.sent, rig.waits) == (0, [b"\xa5\xa5"], [3, 1000])


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_start_up_fails_when_no_chip_answers(wired, level):
    rig = wired("xband8-adar", spoil=lambda frame, _: bytes([level]) * len(frame))
    assert rig.start() == ERROR_CHIP


def test_one_corrupted_read_moves_no_switch(wired):
    reads = []

    def spoil(frame, answer):
        if frame[:2] == b"\x80\x31":
            reads.append(frame)
            if len(reads) == 2:  # the first checks the direction; this one is to be merged
                return answer[:2] + bytes([answer[2] ^ 0x80])
        return answer

    rig = wired("xband8-adar", is_set_up=True, spoil=spoil)
    assert rig.start() == ERROR_CHIP
    assert list(rig.board.harm) == []


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_a_data_line_that_sticks_at_any_moment_changes_no_bias_or_switch(wired, level):
    line = SimpleNamespace(good_reads=1000)

    def spoil(frame, answer):
        line.good_reads -= frame[0] >> 7
        return answer if line.good_reads >= 0 else bytes([level]) * len(frame)

    rig = wired("xband8-adar", is_set_up=True, spoil=spoil)
    assert rig.start() == 0
    for good_reads in range(1000 - line.good_reads):
        line.good_reads = good_reads
        assert rig.start() == ERROR_CHIP
        assert list(rig.board.harm) == []


def test_nothing_follows_a_failed_transfer(wired):
    rig = wired("xband8-adar", spoil=lambda *_: None)
    assert rig.start() == rig.send(np.tile([0, 0, 0, 1], (8, 1))) == ERROR_PORT
    assert len(rig.sent) == 2


def test_a_board_with_no_spi_chips_gets_no_frames():
    assert frame_files(load_profile("adi-phaser")) == {}
