"""One lost or inserted byte is harmless or an error, and never a wrong state called success.

See https://github.com/urjaman/frser-duino/issues/3 for what happens otherwise.
"""

from functools import partial
from itertools import groupby, product

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.bridges.rig import (
    BUS_PIRATES,
    LATCHING,
    LONGEST_WRITE,
    REFERENCE_UPDATE,
    SERPROGS,
    Rig,
    damage_at,
    needs,
)
from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.errors import LinkError, LinkTimeoutError
from ttdctl.sim.bridges import FIRMWARES, driver_for
from ttdctl.sim.bridges.serprog import SerprogFirmware

# The bytes that do most harm are those that the firmware takes for commands.
OPCODES = {
    "serprog": bytes.fromhex("00 01 02 10 12 13 14 15 16 90"),
    "buspirate": bytes.fromhex("00 01 02 03 04 05 0f 10 12 49 90"),
    "spidriver": b"sue?abxm\x00\x80\xc0",
}
OPCODES |= {name: OPCODES[driver_for(name).rstrip("2")] for name in FIRMWARES}
ALWAYS_RECOVER = ("frser-duino", "spidriver", "spidriver2")
DIRECTIONS = {"damage_request": "requests", "damage_reply": "replies"}


def outcome(rig, steps):
    replies = rig.bridge.run(steps)
    # A frame may be sent twice, and pin A matters only where it is the latch.
    frames = [frame for frame, _ in groupby(rig.probe.frames)]
    latch_events = [event for event in rig.probe.events if isinstance(event, bool)]
    return replies, frames, latch_events * (LatchPulse() in steps)


def needs_replugging(rig):
    """Connect, and follow the advice if that fails."""
    try:
        rig.bridge.recover()
    except LinkTimeoutError as error:
        advice = str(error)
    else:
        return False
    assert "plug it in again" in advice
    rig.device.replug()
    rig.bridge.recover()
    return True


def outcome_after_recovery(rig, steps):
    if needs_replugging(rig):  # a damaged length leaves some firmware stuck
        assert rig.kind not in ALWAYS_RECOVER
    rig.bridge.run(steps)  # on a Pico, this first empties the queue
    rig.forget()
    return outcome(rig, steps)


def check_every_position(make_rig, steps, junk_values):
    """Return how many kinds of damage were noticed. The rest must have done no harm."""
    clean = make_rig().open()
    due = outcome(clean, steps)
    noticed = 0
    for direction, log in DIRECTIONS.items():
        for position in range(sum(map(len, getattr(clean.wire, log)))):
            # The host only compares replies, so two kinds of junk stand for all.
            for junk in junk_values if log == "requests" else junk_values[:3]:
                rig = make_rig().open()
                setattr(rig.wire, direction, damage_at(position, junk))
                try:
                    result = outcome(rig, steps)
                except LinkError:
                    noticed += 1
                    result = outcome_after_recovery(rig, steps)
                assert result == due, (direction, position, junk)
    return noticed


@pytest.mark.parametrize("kind", FIRMWARES)
def test_an_update_survives_any_lost_byte_and_any_inserted_opcode(kind):
    update = REFERENCE_UPDATE[-8:]
    noticed = check_every_position(partial(Rig, kind), [Frame(update)], [None, *OPCODES[kind]])
    assert noticed > len(update) * len(OPCODES[kind])


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        # Without its length byte, the first spells the usual marker.
        *product(SERPROGS, ["00 10 01 90", "00 10 01 01 01", "90 10", "00 00"]),
        *product(BUS_PIRATES, ["05 03 11 01 01 02 04 12 49 12 11 01 03", "90 01 49 01", "2a"]),
        *product(["spidriver", "spidriver2"], ["75 3f"]),
    ],
)
def test_data_cannot_imitate_the_end_of_a_batch(kind, data):
    steps = [Frame(bytes.fromhex(data))]
    assert check_every_position(partial(Rig, kind), steps, [None, 0x12, 0x10])


@pytest.mark.parametrize("kind", FIRMWARES)
@settings(max_examples=2)
@given(st.data())
@example(None)
def test_any_frames_survive_one_fault(kind, data):
    steps, junk = [Frame(b"\x00\x14\x36"), Frame(b"\x80\x0a", read=1)], 0x06
    if data is not None:
        opcodes = st.sampled_from(OPCODES[kind])
        payloads = st.lists(opcodes, min_size=2, max_size=6).map(bytes)
        frames = st.builds(Frame, payloads, read=st.integers(0, 2))
        steps, junk = data.draw(st.lists(frames, min_size=1, max_size=2)), data.draw(opcodes)
    assert check_every_position(partial(Rig, kind, miso=b"\x06\x01\x15"), steps, [None, junk])


@pytest.mark.parametrize("kind", FIRMWARES)
def test_a_lone_zero_byte_reaches_its_chip_whichever_byte_is_lost(kind):
    for position in range(24):
        rig = Rig(kind).open()
        rig.wire.damage_request = damage_at(position)
        try:
            rig.bridge.run([Frame(b"\x00")])
        except LinkError:
            continue
        assert rig.probe.frames[-1] == (0, b"\x00")


def test_a_damaged_choice_of_chip_select_is_noticed():
    firmware = partial(SerprogFirmware, chip_selects=2)
    make_rig = partial(Rig, "serprog", needs(chip_selects=2), firmware=firmware, chip_selects=2)
    steps = [Frame(b"\x2a", chip_select=1), Frame(b"\x2b", chip_select=0)]
    assert check_every_position(make_rig, steps, [None, 0x00, 0x01, 0x16])


@pytest.mark.parametrize("kind", LATCHING)
def test_a_damaged_latch_pulse_is_noticed(kind):
    make_rig = partial(Rig, kind, needs(latch_pin=True))
    assert check_every_position(make_rig, [Frame(b"\x2a"), LatchPulse()], [None, 0x00, 0x01])


@pytest.mark.parametrize("kind", LATCHING)
def test_damaged_data_are_not_latched(kind):
    rig = Rig(kind, needs(latch_pin=True)).open()
    rig.wire.damage_request = damage_at(3)
    with pytest.raises(LinkError):
        rig.bridge.run([Frame(b"\x2a\x2b\x2c"), LatchPulse()])
    assert True not in rig.probe.events


@pytest.mark.parametrize("kind", FIRMWARES)
def test_opening_survives_any_lost_or_inserted_byte(kind):
    clean = Rig(kind)
    clean.bridge.open()
    for direction, log in DIRECTIONS.items():
        for position in range(sum(map(len, getattr(clean.wire, log)))):
            for junk in (None, 0xA5):
                rig = Rig(kind)
                setattr(rig.wire, direction, damage_at(position, junk))
                if needs_replugging(rig):
                    # The junk began a long transfer, and only a known bridge is sent filler.
                    assert kind.startswith("spidriver")
                    assert position < 2
                try:
                    rig.bridge.run([Frame(b"\x2a")])
                except LinkError:  # junk that came after the last reply
                    rig.bridge.recover()
                    rig.bridge.run([Frame(b"\x2a")])
                assert rig.probe.frames[-1] == (0, b"\x2a")
                assert rig.bridge.description == clean.bridge.description


@pytest.mark.parametrize("kind", FIRMWARES)
def test_a_late_reply_is_not_taken_for_the_next_one(kind):
    rig = Rig(kind).open()
    rig.wire.damage_reply = lambda reply: b""
    with pytest.raises(LinkTimeoutError):
        rig.bridge.run([Frame(b"\x2a")])
    with pytest.raises(LinkTimeoutError):
        rig.bridge.recover()
    rig.wire.unread, rig.wire.damage_reply = b"".join(rig.wire.replies), bytes
    rig.bridge.recover()
    rig.bridge.run([Frame(b"\x2b")])
    assert rig.wire.unread == b""
    assert rig.probe.frames[-1] == (0, b"\x2b")


@pytest.mark.parametrize("kind", FIRMWARES)
def test_after_ctrl_c_the_bridge_must_be_recovered(kind):
    def interrupt(reply):
        raise KeyboardInterrupt

    rig = Rig(kind).open()
    rig.wire.damage_reply = interrupt
    with pytest.raises(KeyboardInterrupt):
        rig.bridge.run([Frame(b"\x2a")])
    with pytest.raises(LinkError, match="out of step"):
        rig.bridge.run([Frame(b"\x2a")])


@pytest.mark.parametrize(
    ("kind", "unfinished"),
    [
        ("pico-serprog", "13 00 10 00 00 00 00"),
        ("stm32-vserprog", "13 40 00 00 00 00 00"),
        ("opensensor-serprog", "13 20 00 00 00 00 00"),
        *product(BUS_PIRATES, ["02 1f"]),
        *product(["spidriver", "spidriver2"], ["73 ff"]),
    ],
)
def test_a_long_write_that_was_left_unfinished_is_flushed(kind, unfinished):
    rig = Rig(kind, needs(longest_frame_bytes=LONGEST_WRITE.get(kind, 4096)), startup=0).open()
    rig.device.receive(bytes.fromhex(unfinished))
    rig.bridge.recover()
    rig.bridge.run([Frame(b"\x2a")])
    assert rig.probe.frames[-1] == (0, b"\x2a")


@pytest.mark.parametrize("kind", SERPROGS + BUS_PIRATES)
def test_a_refused_transfer_is_an_error(kind):
    rig = Rig(kind).open()
    rig.faults.inject("nak", "main", after=1)
    with pytest.raises(LinkError, match="refused an SPI transfer"):
        rig.bridge.run([Frame(b"\x2a"), Frame(b"\x2b")])
