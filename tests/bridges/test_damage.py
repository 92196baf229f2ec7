"""One lost or inserted byte is harmless or an error, and never a wrong state called success.

See https://github.com/urjaman/frser-duino/issues/3 for what happens otherwise.
"""

from functools import partial

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.bridges.rig import REFERENCE_UPDATE, SERIAL_KINDS, Rig, damage_at, needs
from ttdctl.bridges.spi import Frame, LatchPulse
from ttdctl.errors import LinkError, LinkTimeoutError
from ttdctl.sim.bridges.serprog import SerprogFirmware

# The bytes that do most harm are those that the firmware takes for commands.
OPCODES = {
    "serprog": bytes.fromhex("00 01 02 10 12 13 14 15 16 90"),
    "buspirate": bytes.fromhex("00 01 02 03 04 05 0f 10 12 49 90"),
    "spidriver": b"sue?abxm\x00\x80\xc0",
}
DIRECTIONS = {"damage_request": "requests", "damage_reply": "replies"}


def outcome(rig, steps):
    replies = rig.bridge.run(steps)
    latch_events = [event for event in rig.probe.events if isinstance(event, bool)]
    return replies, rig.probe.frames, latch_events


def check_every_position(make_rig, steps, junk_values):
    """Return how many kinds of damage were noticed. The rest must have done no harm."""
    clean = make_rig().open()
    due = outcome(clean, steps)
    noticed = 0
    for direction, log in DIRECTIONS.items():
        for position in range(sum(map(len, getattr(clean.wire, log)))):
            for junk in junk_values:
                rig = make_rig().open()
                setattr(rig.wire, direction, damage_at(position, junk))
                try:
                    result = outcome(rig, steps)
                except LinkError:
                    noticed += 1
                    rig.bridge.recover()
                    rig.forget()
                    result = outcome(rig, steps)
                assert result == due, (direction, position, junk)
    return noticed


@pytest.mark.parametrize("kind", SERIAL_KINDS)
def test_a_full_update_survives_any_lost_byte_and_any_inserted_opcode(kind):
    noticed = check_every_position(
        partial(Rig, kind), [Frame(REFERENCE_UPDATE)], [None, *OPCODES[kind]]
    )
    assert noticed > len(REFERENCE_UPDATE) * len(OPCODES[kind])


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("serprog", "00 10 01 90"),  # without its length byte, this spells the usual marker
        ("serprog", "00 10 01 01 01"),
        ("serprog", "90 10"),
        ("buspirate", "05 03 11 01 01 02 04 12 49 12 11 01 03 11 02 04 90 01 49 01 03"),
        ("buspirate", "90 01 49 01"),
        ("spidriver", "75 3f"),
    ],
)
def test_data_cannot_imitate_the_end_of_a_batch(kind, data):
    steps = [Frame(bytes.fromhex(data))]
    assert check_every_position(partial(Rig, kind), steps, [None, 0x12, data.encode()[-1]])


@pytest.mark.parametrize("kind", SERIAL_KINDS)
@settings(max_examples=5)
@given(st.data())
@example(None)
def test_any_frames_survive_one_fault(kind, data):
    steps, junk = [Frame(b"\x00\x14\x36"), Frame(b"\x80\x0a", read=1)], 0x06
    if data is not None:
        opcodes = st.sampled_from(OPCODES[kind])
        payloads = st.lists(opcodes, min_size=2, max_size=9).map(bytes)
        frames = st.builds(Frame, payloads, read=st.integers(0, 2))
        steps, junk = data.draw(st.lists(frames, min_size=1, max_size=2)), data.draw(opcodes)
    assert check_every_position(partial(Rig, kind, miso=b"\x06\x01\x15"), steps, [None, junk])


def test_a_lone_zero_byte_reaches_its_chip_whichever_byte_is_lost():
    for position in range(20):
        rig = Rig("serprog").open()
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


@pytest.mark.parametrize("kind", ["buspirate", "spidriver"])
def test_a_damaged_latch_pulse_is_noticed(kind):
    make_rig = partial(Rig, kind, needs(latch_pin=True))
    assert check_every_position(make_rig, [Frame(b"\x2a"), LatchPulse()], [None, 0x00, 0x01])


@pytest.mark.parametrize("kind", ["buspirate", "spidriver"])
def test_damaged_data_are_not_latched(kind):
    rig = Rig(kind, needs(latch_pin=True)).open()
    rig.wire.damage_request = damage_at(3)
    with pytest.raises(LinkError):
        rig.bridge.run([Frame(b"\x2a\x2b\x2c"), LatchPulse()])
    assert True not in rig.probe.events


@pytest.mark.parametrize("kind", SERIAL_KINDS)
def test_opening_survives_any_lost_or_inserted_byte(kind):
    clean = Rig(kind)
    clean.bridge.open()
    for direction, log in DIRECTIONS.items():
        for position in range(sum(map(len, getattr(clean.wire, log)))):
            for junk in (None, 0xA5):
                rig = Rig(kind)
                setattr(rig.wire, direction, damage_at(position, junk))
                rig.open()
                try:
                    rig.bridge.run([Frame(b"\x2a")])
                except LinkError:  # junk that came after the last reply
                    rig.bridge.recover()
                    rig.bridge.run([Frame(b"\x2a")])
                assert rig.probe.frames[-1] == (0, b"\x2a")
                assert rig.bridge.description == clean.bridge.description


@pytest.mark.parametrize("kind", SERIAL_KINDS)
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


@pytest.mark.parametrize("kind", SERIAL_KINDS)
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
        ("serprog", "13 00 10 00 00 00 00"),
        ("buspirate", "04 10 00 00 00"),
        ("buspirate", "02 1f"),
        ("spidriver", "73 ff"),
    ],
)
def test_the_longest_write_that_an_earlier_client_left_unfinished_is_flushed(kind, unfinished):
    rig = Rig(kind, startup=0).open()
    rig.device.receive(bytes.fromhex(unfinished))
    rig.bridge.recover()
    rig.bridge.run([Frame(b"\x2a")])
    assert rig.probe.frames[-1] == (0, b"\x2a")


@pytest.mark.parametrize("kind", ["serprog", "buspirate"])
def test_a_refused_transfer_is_an_error(kind):
    rig = Rig(kind).open()
    rig.faults.inject("nak", "main", after=1)
    with pytest.raises(LinkError, match="refused an SPI transfer"):
        rig.bridge.run([Frame(b"\x2a"), Frame(b"\x2b")])
