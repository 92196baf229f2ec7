import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import CHECKOUT
from tests.hal.wired import SPI_BOARDS, Wired, board_of, random_codes, show
from ttdctl.beams import Band, Beam, design
from ttdctl.bridges.spi import BusNeeds, Frame
from ttdctl.controllers.spi.driver import ATTEMPTS, ArrayDriver, bus_needs, preview
from ttdctl.errors import HardwareError, LinkError, LinkTimeoutError, RequestError
from ttdctl.hal.board import Board
from ttdctl.profiles import load_profile
from ttdctl.sim.impairments import Impairments
from ttdctl.sim.physics import Physics

BOARDS = {name: load_profile(name) for name in SPI_BOARDS}
# Two of the panel's sixteen chips show as much, in a small part of the time.
BOARDS["tr64-29ghz"] = load_profile(CHECKOUT / "tests" / "formats" / "profile-v4.yaml")
every_board = pytest.mark.parametrize("profile", BOARDS.values(), ids=BOARDS)


@pytest.fixture
def xband():
    return Wired(BOARDS["xband8-adar"])


def fail_once(bridge, error, *, after=0, junk=b""):
    """Do some steps of the next run, clock junk into the chips, and fail."""

    def tamper(steps):
        bridge.tamper = None
        yield from steps[:after]
        yield Frame(junk)
        raise error

    bridge.tamper = tamper


@every_board
def test_codes_arrive_and_nothing_is_sent_twice(profile):
    rig = Wired(profile)
    assert rig.driver.codes is None
    for seed in range(5):
        codes = random_codes(profile, seed)
        rig.driver.apply(codes)
        assert rig.applied() == rig.driver.codes == codes
    assert rig.sent(rig.driver.apply, codes) == []
    assert not rig.board.complaints


@every_board
def test_preview_is_what_a_first_write_sends(profile):
    rig, codes = Wired(profile), random_codes(profile, 0)
    shown = [show(step) for steps in preview(profile, codes).values() for step in steps]
    assert shown == rig.sent(rig.driver.apply, codes)


@every_board
def test_shipped_boards_need_no_more_than_the_plainest_bridge_gives(profile):
    for needs in bus_needs(profile).values():
        assert (needs.mode, needs.chip_selects, needs.latch_pin) == (0, 1, False)


def test_bus_needs():
    assert bus_needs(BOARDS["ttd16-28ghz"]) == {"main": BusNeeds(0, 10e6, 1, False, 32, False)}
    assert bus_needs(BOARDS["xband8-adar"])["phase"] == BusNeeds(0, 25e6, 1, False, 5, True)


def test_every_update_of_the_reference_board_is_one_run():
    rig = Wired(BOARDS["ttd16-28ghz"])
    for seed in range(3):
        rig.driver.apply(random_codes(rig.profile, seed))
    assert [len(run) for run in rig.bridges["main"].runs] == [1, 1, 1]


def test_only_the_changed_register_is_written_and_read_back(xband):
    assert xband.change(gain={5: 3}) == ["05 03 03", "04 42 01", "04 42 00", "85 03 00", "84 40 00"]


def test_both_buses_are_written_before_either_is_latched(xband):
    xband.change(delay={0: 9}, phase={7: 16})
    frames = [frame.hex(" ").upper() for _, _, frame in xband.board.frames]
    latest = frames[frames.index("01 00 09") :]
    assert latest[:5] == ["01 00 09", "20 1A 36", "20 1B 35", "08 28 01", "20 00 18"]
    assert "00 42 01" in latest


@pytest.mark.parametrize(
    "changes", [{"delay": {7: 128}}, {"phase": {0: -1}}, {"phase": {0: 128}}, {"gain": {3: 64}}]
)
def test_a_code_out_of_range_never_wraps_and_sends_nothing(xband, changes):
    with pytest.raises(RequestError, match="takes 0 to"):
        xband.driver.apply(xband.codes(**changes))
    assert not xband.board.frames


def test_a_bridge_is_needed_for_each_bus(xband):
    with pytest.raises(RequestError, match="buses delay, phase, not delay"):
        ArrayDriver(xband.profile, {"delay": xband.bridges["delay"]})


def one_chip(chip, address=0):
    return board_of({"chip": chip, "elements": "0-3", "address": address}, elements=4)


@pytest.mark.parametrize(
    ("silicon", "message"),
    [
        (one_chip("adar4000"), "register 0x004 of the adar4001 .* reads 00, not 01"),
        (one_chip("adar4001", address=2), "address 0 reads FF, not 40. Check the chip's supply"),
    ],
)
def test_the_wrong_chip_or_none_gets_no_codes(silicon, message):
    rig = Wired(one_chip("adar4001"), silicon)
    with pytest.raises(HardwareError, match=message) as raised:
        rig.driver.apply(rig.zeros)
    assert not isinstance(raised.value, LinkError)
    assert rig.driver.codes is None
    assert not [frame for _, _, frame in rig.board.frames if frame[0] == 0x01]


@every_board
@given(after=st.integers(0, 40), junk=st.binary(max_size=6), bus=st.integers(0, 1))
def test_a_link_error_at_any_point_ends_in_the_right_state(profile, after, junk, bus):
    rig, codes = Wired(profile), random_codes(profile, 1)
    rig.driver.apply(rig.zeros)
    bridge = list(rig.bridges.values())[bus % len(rig.bridges)]
    fail_once(bridge, LinkError("Lost step."), after=after, junk=junk)
    try:
        rig.driver.apply(codes)
    except HardwareError:
        assert rig.board.harm  # the junk was itself a reset, or a write to a bias or a switch
        return
    assert bridge.recoveries == 1
    assert rig.applied() == rig.driver.codes == codes


def test_read_back_catches_a_byte_that_changed_on_the_way(xband):
    xband.driver.apply(xband.zeros)
    bridge = xband.bridges["delay"]

    def corrupt(steps):
        bridge.tamper = None
        return [Frame(bytes.fromhex("010008")), *steps[1:]]

    bridge.tamper = corrupt
    xband.driver.apply(xband.codes(delay={0: 9}))
    assert xband.applied().delay[0] == 9


@pytest.mark.parametrize("changes", [{"delay": {0: 9}}, {"phase": {0: 9}}])
def test_a_board_that_lost_power_is_set_up_again(xband, changes):
    xband.driver.apply(xband.zeros)
    xband.board.power_cycle()
    xband.driver.apply(xband.codes(**changes))
    assert xband.applied() == xband.codes(**changes)


def test_a_dead_link_is_reported_and_the_next_write_is_whole(xband):
    xband.driver.apply(xband.zeros)
    bridge = xband.bridges["phase"]

    def silence(steps):
        raise LinkTimeoutError("No reply.")

    bridge.tamper, bridge.runs = silence, []
    with pytest.raises(LinkTimeoutError, match="No reply. Gave up after 3 tries"):
        xband.driver.apply(xband.codes(phase={0: 1}))
    assert len(bridge.runs) == ATTEMPTS
    assert xband.driver.codes is None
    bridge.tamper = None
    whole = [show(step) for steps in preview(xband.profile, xband.zeros).values() for step in steps]
    assert xband.sent(xband.driver.apply, xband.zeros) == whole


def test_an_interrupt_is_not_retried_and_leaves_the_state_unknown():
    rig = Wired(BOARDS["ttd16-28ghz"])
    rig.driver.apply(rig.zeros)
    fail_once(rig.bridges["main"], KeyboardInterrupt(), junk=b"\x12")
    with pytest.raises(KeyboardInterrupt):
        rig.driver.apply(rig.codes(delay={0: 1}))
    assert (rig.driver.codes, rig.bridges["main"].recoveries) == (None, 0)
    rig.driver.apply(rig.zeros)
    assert (rig.applied(), rig.bridges["main"].recoveries) == (rig.zeros, 1)


@pytest.mark.parametrize("name", ["xband8-adar", "ku8-delay", "if16-28ghz"])
def test_a_full_beam_ram_is_stepped_through(name):
    rig = Wired(BOARDS[name])
    codebook = [random_codes(rig.profile, seed) for seed in range(64)]
    rig.driver.apply(rig.zeros)
    rig.driver.load_codebook(codebook)
    assert rig.applied() == rig.driver.codes == rig.zeros
    for index in np.random.default_rng(0).permutation(64):
        rig.driver.select(index)
        assert rig.applied() == rig.driver.codes == codebook[index]
    rig.driver.apply(rig.zeros)  # the direct registers still hold these, but must be latched
    assert rig.applied() == rig.zeros
    assert not rig.board.complaints


def test_stepping_sends_an_index_and_no_codes():
    rig = Wired(one_chip("adar4000"))
    rig.driver.load_codebook([random_codes(rig.profile, seed) for seed in range(3)])
    rig.driver.select(0)
    assert rig.sent(rig.driver.select, 2) == ["01 30 02", "80 11 00", "00 42 01", "00 42 00"]


def test_chips_without_ram_follow_a_stored_beam():
    phase = {"chip": "maps-010164", "elements": "0-3", "chip_select": 1}
    rig = Wired(board_of({"chip": "adar4000", "elements": "0-3"}, phase, elements=4))
    codebook = [random_codes(rig.profile, seed) for seed in range(2)]
    rig.driver.load_codebook(codebook)
    rig.driver.select(1)
    assert rig.applied() == codebook[1]


def test_faults_cost_neither_the_present_beam_nor_the_stored_ones(xband):
    codebook = [random_codes(xband.profile, seed) for seed in range(3)]
    xband.driver.apply(codebook[0])
    fail_once(xband.bridges["delay"], LinkError("Lost step."), after=5)
    xband.driver.load_codebook(codebook)
    assert xband.applied() == xband.driver.codes == codebook[0]
    xband.board.power_cycle()
    xband.driver.select(2)
    assert xband.applied() == codebook[2]


def test_requests_that_beam_ram_cannot_meet(xband):
    plain = Wired(BOARDS["ttd16-28ghz"])
    for action, argument, message in [
        (plain.driver.load_codebook, [plain.zeros], "ttd16-28ghz has no beam RAM"),
        (plain.driver.select, 0, "ttd16-28ghz has no beam RAM"),
        (xband.driver.select, 0, "Load a codebook first"),
        (xband.driver.load_codebook, [], "1 to 64 beams, not 0"),
        (xband.driver.load_codebook, [xband.zeros] * 65, "1 to 64 beams, not 65"),
        (xband.driver.load_codebook, [xband.zeros, xband.codes(delay={0: 128})], "0 to 127"),
    ]:
        with pytest.raises(RequestError, match=message):
            action(argument)
    assert not xband.board.frames
    xband.driver.load_codebook([xband.zeros] * 2)
    for index in (-1, 2, 0.5):
        with pytest.raises(RequestError, match="Choose from 0 to 1"):
            xband.driver.select(index)


@every_board
def test_a_steered_pattern_peaks_at_the_angle_asked_for(profile):
    """https://github.com/NawfalMotii79/PLFM_RADAR/pull/107"""
    rig, band = Wired(profile), Band(profile.default_center_hz, profile.default_width_hz)
    rig.driver.apply(Board(profile, band).plan(angles_deg=[25]).codes)
    physics = Physics(profile, Impairments(), seed=0)
    weights = physics.weights(rig.board.applied(), np.array([band.center_hz]))[:, 0]
    angles_deg = np.arange(-90, 90, 0.1)
    path_m = np.outer(np.sin(np.radians(angles_deg)), np.array(profile.positions_m)[:, 0])
    gain = abs(np.exp(-2j * np.pi * band.center_hz * path_m / 299_792_458) @ weights)
    assert angles_deg[gain.argmax()] == pytest.approx(25, abs=0.5)


def phase_on_the_wire(profile, phase_deg):
    """Ask for a phase on the last element, and return its step from the first as decoded."""
    band = Band(profile.default_center_hz, profile.default_width_hz)
    board, rig = Board(profile, band), Wired(profile)
    flat = design(board.array, band, angles_deg=[0], method="phase-only")
    phase_rad = np.zeros(profile.n_elements)
    phase_rad[-1] = math.radians(phase_deg)
    codes = board.realise(Beam(flat.delay_s, phase_rad, flat.target, flat.method, flat.alive)).codes
    rig.driver.apply(codes)
    assert rig.applied() == codes
    assert not rig.board.complaints
    return (codes.phase[-1] - codes.phase[0]) % len(profile.phase.values)


ADAR1000 = board_of({"chip": "adar1000-rx", "elements": "0-15"}, elements=16)


@pytest.mark.parametrize(("phase_deg", "row"), [(358, 127), (359, 0), (360, 0), (-0.1, 0)])
def test_adar1000_phases_near_a_full_turn_wrap_to_the_nearest_row(phase_deg, row):
    assert phase_on_the_wire(ADAR1000, phase_deg) == row


@given(st.floats(-1e4, 1e4))
def test_any_phase_gives_one_adar1000_pair_within_a_step(phase_deg):
    error_deg = (phase_on_the_wire(ADAR1000, phase_deg) * 2.8125 - phase_deg + 180) % 360 - 180
    assert abs(error_deg) < 2.8125


def test_a_six_bit_phase_has_an_exact_step_and_no_code_64():
    profile = BOARDS["sband8-phase"]
    assert np.degrees(profile.phase.values) == pytest.approx(np.arange(64) * 5.625, abs=1e-12)
    assert phase_on_the_wire(profile, 359.9) == 0
