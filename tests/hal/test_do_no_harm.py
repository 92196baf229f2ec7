"""No chip is reset, and no bias or switch is changed, unless the board's own file asks."""

import copy
import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.hal.test_driver import fail_once
from tests.hal.wired import Wired, board_of, random_codes
from ttdctl.bridges.spi import Frame
from ttdctl.controllers.spi.traffic import Traffic
from ttdctl.errors import FileError, HardwareError, LinkError, RequestError
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.profiles.loading import load_chip
from ttdctl.sim.chips import SimBoard
from ttdctl.sim.chips.described import DescribedRegisterChip

# The fingerprints of boards, and the profiles in their runs, as the first release gave them.
RELEASED = json.loads(Path(__file__).with_name("released_profiles.json").read_text("utf-8"))
OLD_CHIPS = {n: c for old in RELEASED.values() for n, c in old["document"]["chips"].items()}
BIAS = {"pa": {"on": "-1.1 V", "off": "-2 V"}, "lna": "unused", "control": 0x40}


def adar(chip="adar1000-rx", chips=None, **placement):
    band = ("18 GHz", "21 GHz") if chip == "adar3000" else ("10 GHz", "11 GHz")
    placement = {"chip": chip, "elements": "0-7", **placement}
    return board_of(placement, elements=8, chips=chips, band=band)


RECEIVER = adar()


def steers(rig, seed=0):
    codes = random_codes(rig.profile, seed)
    rig.driver.apply(codes)
    return rig.applied() == codes


@pytest.mark.parametrize("stored", [False, True], ids=["named", "old copy"])
@pytest.mark.parametrize("name", [name for name in built_in_names() if name in RELEASED])
def test_no_job_harms_a_shipped_board(name, stored):
    profile = Profile.from_document(RELEASED[name]["document"]) if stored else load_profile(name)
    assert profile.fingerprint == RELEASED[name]["fingerprint"]
    rig = Wired(profile, load_profile(name))
    rig.driver.check_identity()
    assert steers(rig)
    for bridge in rig.bridges.values():
        fail_once(bridge, LinkError("Lost step."), after=2)
    assert steers(rig, 1)
    if profile.stored_beams:
        rig.driver.load_codebook([rig.zeros])
        rig.driver.select(0)
        assert steers(rig, 2)
    for bus, step in Traffic(profile).start:
        rig.bridges[bus].run([step])
    assert not rig.board.harm


@pytest.mark.parametrize("name", OLD_CHIPS)
def test_an_old_copy_of_a_chip_is_read_as_the_shipped_one(name):
    old = next(old for old in RELEASED.values() if name in old["document"]["chips"])
    buses = Profile.from_document(old["document"]).buses.values()
    spec = next(part.chip.spec for bus in buses for part in bus.parts if part.chip.name == name)
    if name == "pe44820":  # a stored run keeps the sign with which its codes were chosen
        assert (spec.transparent, spec.phase.sign) == (True, "lead")
    else:
        # An old copy keeps the beam RAM that it described, and is stepped by selecting.
        added = {"version": True, "beam_ram": name == "adar3000" or {"sequencer"}}
        added |= {"transmit": True, "temperature": True}
        assert spec.model_dump(exclude=added) == load_chip(name).spec.model_dump(exclude=added)
        # Only the models of real chips notice harm.
        models = SimBoard(Profile.from_document(old["document"])).chips
        assert not any(isinstance(model, DescribedRegisterChip) for model in models)


@pytest.mark.parametrize(
    "mine",
    [
        {"extends": "adar1000-rx", "phase": {"sign": "lag"}},
        {"extends": "adar1000-rx", "init": OLD_CHIPS["adar1000-rx"]["init"]},
        {**OLD_CHIPS["adar1000-rx"], "source": None, "description": "renamed and edited"},
    ],
)
def test_changed_descriptions_do_no_harm(mine):
    rig = Wired(adar("mine", {"mine": mine}), adar())
    assert steers(rig)
    assert not rig.board.harm


@pytest.mark.parametrize("sequence", ["init", "reset"])
def test_bias_in_a_boards_own_sequence_is_still_written(sequence):
    old = OLD_CHIPS["adar1000-tx"]
    mine = old | {sequence: [*old[sequence], {"write": 0x029, "value": 0x39}]}
    rig = Wired(adar("mine", {"mine": mine}, read_back=False), adar("adar1000-tx"))
    rig.board.power_cycle()
    assert steers(rig)
    assert [rig.board.chips[1].registers[at] for at in (0x029, 0x031, 0x038)] == [0x39, 0x42, 0x60]
    assert not [entry for entry in rig.board.harm if "reset" in entry]


@given(
    spi=st.sampled_from([0x00, 0x18, 0x24, 0x42, 0x7E]),
    switch=st.integers(0, 255),
    memory=st.integers(0, 255),
)
def test_an_adar1000_left_in_any_state_steers_or_is_refused(spi, switch, memory):
    rig = Wired(RECEIVER)
    for chip in rig.board.chips:
        chip.registers.update({0x000: spi, 0x031: switch, 0x038: memory, 0x010: 3, 0x02E: 0})
    if switch & 0x06 == 0x02:  # held in transmit
        with pytest.raises(HardwareError, match="other direction.*'switch'"):
            steers(rig)
    else:
        assert steers(rig)
        rig.driver.load_codebook([rig.zeros])
        rig.driver.select(0)
        assert rig.applied() == rig.zeros
    assert not rig.board.harm


@pytest.mark.parametrize(
    ("chip", "left"),
    [
        ("adar4000", {0x000: 0x24, 0x008: 1, 0x011: 2, 0x040: 0, 0x041: 2, 0x042: 1}),
        ("adar3000", {0x000: 0x42, 0x008: 3, 0x015: 0x55, 0x030: 0}),
    ],
)
def test_a_delay_chip_left_in_another_mode_steers(chip, left):
    rig = Wired(adar(chip))
    for model in rig.board.chips:
        model.registers.update(left)
    assert steers(rig)
    assert not rig.board.harm


def test_the_identity_check_keeps_the_beam_and_never_resets():
    rig = Wired(adar("adar4000", reset=True))
    assert steers(rig)
    before, resets = rig.applied(), len(rig.board.harm)
    rig.driver.check_identity()
    assert rig.applied() == before
    assert steers(rig, 1)
    assert len(rig.board.harm) == resets > 0


@pytest.mark.parametrize("answers_unreset", [True, False])
def test_the_identity_check_runs_an_owner_s_reset_only_if_it_must(answers_unreset):
    chips = {"adar4000": {"extends": "adar4000", "reset_when": "always"}}
    if not answers_unreset:  # its data output is switched on by the reset sequence
        built_in = load_chip("adar4000").spec.model_dump(by_alias=True, exclude_defaults=True)
        chips["adar4000"] |= {"reset": [*built_in["reset"], *built_in["wake"]], "wake": []}
    placement = {"chip": "adar4000", "elements": "0-3"}
    rig = Wired(board_of(placement, elements=4, chips=chips), board_of(placement, elements=4))
    rig.driver.check_identity()
    assert any("reset" in harm for harm in rig.board.harm) != answers_unreset


def test_without_read_back_shared_registers_are_left_alone_with_a_warning(caplog):
    rig = Wired(adar(read_back=False))
    sent = rig.sent(steers, rig)
    assert not {"00 31", "00 38"} & {frame[:5] for frame in sent}
    assert "'switch' and 'bias'" in caplog.text
    with pytest.raises(RequestError, match="stored beams"):
        rig.driver.load_codebook([rig.zeros])


@pytest.mark.parametrize("read_back", [False, True])
@pytest.mark.parametrize("reset", [False, True])
def test_stated_bias_is_written_before_anything_is_enabled(read_back, reset):
    rig = Wired(adar("adar1000-tx", bias=BIAS, switch=0x92, reset=reset, read_back=read_back))
    rig.board.power_cycle()
    sent = rig.sent(steers, rig)
    assert rig.applied() == rig.driver.codes
    assert ("00 00 81" in sent) == reset
    order = ["00 46 6A", "00 29 3A", "00 38 60", "00 30 40", "00 2F 7F", "00 31 D2"]
    assert sorted(order, key=sent.index) == order
    assert sent.index("20 2C 3A") < sent.index("00 2F 7F")
    assert not {"00 2D", "00 4A"} & {frame[:5] for frame in sent}
    rig.driver.load_codebook([rig.zeros])
    rig.driver.select(0)
    assert rig.applied() == rig.zeros


def test_bias_that_does_not_arrive_enables_nothing():
    rig = Wired(adar("adar1000-tx", bias=BIAS, switch=0x92))
    rig.board.power_cycle()
    lost = Frame(bytes.fromhex("00293A"))
    rig.bridges["main"].tamper = lambda steps: [step for step in steps if step != lost]
    with pytest.raises(HardwareError, match="0x029"):
        steers(rig)
    assert not {0x02F, 0x030, 0x031, 0x038} & rig.board.chips[0].registers.keys()


@pytest.mark.parametrize(
    ("placement", "message"),
    [
        ({"reset": True}, "0 V"),
        ({"reset": True, "bias": BIAS}, "'switch'"),
        ({"bias": {"pa": BIAS["pa"], "control": 0}}, "lna"),
        ({"bias": {**BIAS, "pa": {"on": "-1 V"}}}, "off"),
        ({"bias": {**BIAS, "pa": {"on": "-2 V", "off": "-1 V"}}}, "swapped"),
        ({"bias": {**BIAS, "pa": {"on": "1 V", "off": "-2 V"}}}, "0 V to -4.8 V"),
        ({"bias": {**BIAS, "pa": {"on": 0x39, "off": "-2 V"}}}, "unit"),
        ({"bias": {**BIAS, "pa": {"on": ["-1 V"] * 3, "off": "-2 V"}}}, "or 4"),
        ({"bias": {"pa": BIAS["pa"], "lna": "unused"}}, "control"),
        ({"chips": {"adar1000-tx": {"extends": "adar1000-tx", "reset_when": "always"}}}, "0 V"),
        ({"switch": 0x90}, "other direction"),
        ({"chip": "adar4000", "bias": BIAS}, "has no 'bias'"),
    ],
)
def test_a_dangerous_request_is_refused(placement, message):
    with pytest.raises(FileError, match=message):
        adar(**{"chip": "adar1000-tx", **placement})


def test_a_reset_cannot_reach_a_neighbour_that_did_not_ask():
    first = {"chip": "adar4000", "elements": "0-3", "reset": True}
    with pytest.raises(FileError, match="every chip"):
        board_of(first, {"chip": "adar4000", "elements": "4-7", "address": 1}, elements=8)


def test_a_misread_switch_register_is_not_written_back():
    rig = Wired(RECEIVER)
    rig.board.chips[0].registers[0x031] = 0x90
    bridge, read = rig.bridges["main"], Frame(bytes.fromhex("8031"), read=1)

    def misread(steps):
        if read in steps and any(step.data == b"\0\x35\x55" for step in steps):
            bridge.tamper = None
            steps[steps.index(read)] = Frame(bytes.fromhex("8033"), read=1)
        return steps

    bridge.tamper = misread
    assert steers(rig)
    assert (bridge.recoveries, list(rig.board.harm)) == (1, [])


def test_a_corrupted_byte_that_lands_on_a_bias_stops_the_job():
    rig = Wired(RECEIVER)
    assert steers(rig)
    fail_once(rig.bridges["main"], LinkError("Lost step."), junk=bytes.fromhex("002901"))
    with pytest.raises(HardwareError, match="0x029 from 5D to 01"):
        steers(rig, 1)


def test_a_loss_of_power_is_reported(caplog):
    rig = Wired(RECEIVER)
    assert steers(rig)
    rig.board.power_cycle()
    assert steers(rig, 1)
    assert "lost its bias" in caplog.text


def test_an_unexpected_adar3000_chip_type_is_a_warning(caplog):
    rig = Wired(adar("adar3000"))
    rig.board.chips[0].read_only[0x003] = 0x07
    assert steers(rig)
    assert "reads 07, not 01" in caplog.text


@pytest.mark.parametrize("chips", [{}, {"pe43705": OLD_CHIPS["pe43705"]}])
def test_a_transparent_latch_beside_another_chip_select_is_refused(tmp_path, chips):
    document = copy.deepcopy(RELEASED["sband8-phase"]["document"]) | {"chips": chips}
    document["buses"]["phase"] += [{**document["buses"].pop("gain")[0], "chip_select": 1}]
    path = tmp_path / "board.yaml"
    path.write_text(yaml.safe_dump(document), encoding="utf-8")
    with pytest.raises(FileError, match="line .*pe43705 follows the traffic"):
        load_profile(path)
    stored = Profile.from_document(document)  # a run of such a board still opens
    with pytest.raises(RequestError, match="follows the traffic"):
        Wired(stored)


def test_a_simulated_transparent_latch_follows_other_chip_selects():
    phase = {"chip": "maps-010164", "elements": "0"}
    gain = {"chip": "pe43705", "elements": "0", "chip_select": 1}
    board = SimBoard(board_of(phase, gain, elements=1))
    board.buses["main"].select(0)
    board.buses["main"].exchange(bytes.fromhex("8000"))
    board.buses["main"].deselect(0)
    assert board.applied().gain[0] == 1


@pytest.mark.parametrize(("name", "sign"), [("pe44820", None), ("pe44820", "lead"), ("lag", "lag")])
def test_the_pe44820_lags_and_keeps_its_fingerprints(name, sign):
    chips = {"pe44820": {"extends": "pe44820", "phase": {"sign": sign}}} if sign else {}
    profile = Profile.from_document(RELEASED[name]["document"] | {"chips": chips})
    assert (profile.phase.values[1] > 0) == (sign == "lead")
    for form in (profile, Profile.from_document(profile.document)):
        assert form.fingerprint == RELEASED[name]["fingerprint"]
