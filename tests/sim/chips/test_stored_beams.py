"""The simulated chips' beam memories, driven with bytes written out from the register maps."""

import pytest

from ttdctl.sim.chips.adar1000 import Adar1000
from ttdctl.sim.chips.adar_delay import Adar3000, Adar4000

QUARTER_TURNS = ("3F20", "213D", "1F20", "011D")  # I and Q of the phase codes 0, 32, 64 and 96


def send(chip, frames):
    for frame in frames.split():
        chip.take(bytes.fromhex(frame))


def after_each(chip, count, frames, stage):
    seen = []
    for _ in range(count):
        send(chip, frames)
        seen.append(chip.live[3][stage])
    return seen


def read(chip, register):
    return chip.answer([0x80 | register >> 8, register & 0xFF])


def block(ram, position, vector):
    return f"{ram + 16 * position:04X}" + f"FF{vector}AA" * 4


def adar1000(complaints, transmits=False):
    chip = Adar1000(0, complaints.append, transmits=transmits)
    chip.bring_up()
    send(chip, "000024")
    for position, vector in enumerate(QUARTER_TURNS):
        send(chip, block(0x1800 if transmits else 0x1000, position, vector))
    return chip


def write_state(chip, first, packed):
    for offset, value in enumerate(packed):
        send(chip, f"{first + offset:04X}{value:02X}")


def adar3000(complaints, beam=0):
    """The last channel's delay in each state is that state's number."""
    chip = Adar3000(0, complaints.append, beam=beam)
    send(chip, f"00003C 003001 0008{1 + beam:02X}")
    for state in range(64):
        write_state(chip, 0x100 + 6 * state, (state << 6).to_bytes(6, "big"))
    send(chip, "000800")
    return chip


@pytest.mark.parametrize(
    ("transmits", "start", "load"),
    [(False, "004F01 005003 003824", "002801"), (True, "004D01 004E03 003828", "082802")],
)
def test_adar1000_steps_and_wraps(transmits, start, load):
    chip = adar1000(complaints := [], transmits)
    send(chip, start)
    assert after_each(chip, 5, f"FF {load}", "phase") == [32, 64, 96, 32, 64]
    assert not complaints


def test_adar1000_needs_clocks_before_each_load():
    chip = adar1000(complaints := [])
    send(chip, "003820 003982 002801")
    assert chip.live[3]["phase"] == 0
    assert after_each(chip, 1, "FF 002801", "phase") == [64]
    send(chip, "004F01 005003 003824 FF")
    chip.latch()
    chip.latch()  # as an analyzer's trigger alone would
    assert chip.live[3]["phase"] == 32
    assert ["six clock" in complaint for complaint in complaints] == [True, True]


def test_adar1000_takes_a_rewrite_only_two_positions_ahead():
    chip = adar1000([])
    send(chip, "004F00 005003 003824 FF 002801")
    send(chip, f"{block(0x1000, 1, '011D')} {block(0x1000, 2, '011D')}")
    assert after_each(chip, 2, "FF 002801", "phase") == [32, 96]


def test_adar1000_position_121_is_a_stored_bias():
    chip = adar1000(complaints := [])
    send(chip, block(0x1000, 120, "3F20"))
    assert not complaints
    send(chip, block(0x1000, 121, "3F20"))
    assert "stored bias" in complaints[0]


@pytest.mark.parametrize(
    ("beam", "start", "update", "states"),
    [
        (0, "001701 001803 001501", "003301", [1, 2, 3, 1, 2]),
        (2, "001B3E 001C01 001510", "003304", [62, 63, 0, 1, 62]),
        (1, "00193D 001504", "003302", [61, 62, 63, 61, 62]),
        (1, "00193D 001504", "003301", [0] * 5),
    ],
)
def test_adar3000_steps_and_wraps(beam, start, update, states):
    chip = adar3000(complaints := [], beam)
    send(chip, start)
    assert after_each(chip, 5, update, "delay") == states
    assert not complaints


def test_adar3000_may_skip_its_first_state():
    chip = adar3000([])
    chip.skips_first_state = True
    send(chip, "001701 001803 001501")
    assert after_each(chip, 3, "003301", "delay") == [2, 3, 1]


def test_adar3000_obeys_either_its_pin_or_spi():
    chip = adar3000([])
    send(chip, "001705 001501")
    chip.latch()
    assert after_each(chip, 1, "003000 003301", "delay") == [0]
    chip.latch()
    assert chip.live[3]["delay"] == 5


def test_adar3000_fifo_drops_a_seventeenth_state_and_needs_page_0():
    chip = adar3000(complaints := [])
    send(chip, "001502 000805")
    for state in range(1, 18):
        write_state(chip, 0x100, (state << 6).to_bytes(6, "big"))
    assert after_each(chip, 1, "003301", "delay") == [0]
    assert after_each(chip, 3, "000800 003301", "delay") == [1, 2, 3]
    assert (read(chip, 0x050), read(chip, 0x051)) == (0, 3)
    assert after_each(chip, 14, "003301", "delay")[-2:] == [16, 16]
    assert complaints == ["an update was ignored on page 5", "updated from an empty FIFO"]


def test_adar3000_first_read_of_a_state_is_invalid():
    chip = adar3000([])
    send(chip, "000801")
    assert read(chip, 0x10B) != 0x40
    assert read(chip, 0x10B) == 0x40


def test_adar4000_steps_through_its_table_and_wants_its_strobe_cleared():
    complaints = []
    chip = Adar4000(0, complaints.append, product=0x4000, is_fine=False)
    send(chip, "00003C 004001 000801")
    write_state(chip, 0x100 + 7 * 9, bytes.fromhex("000064032012C0"))
    send(chip, "000800 013109 013200 013309 001501 001603 001101")
    assert after_each(chip, 4, "004201 004200", "delay") == [75, 0, 75, 75]
    assert [live["delay"] for live in chip.live] == [0, 25, 50, 75]
    assert read(chip, 0x052) == 1
    assert not complaints
    send(chip, "004201 004201")
    assert "still high" in complaints[0]
