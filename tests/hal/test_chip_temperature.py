"""The chips' own sensors. The ADAR3000's bytes and scale are those of the vendor's no-OS driver."""

from pathlib import Path

import pytest
import yaml

from tests.hal.wired import Wired, board_of, random_codes
from ttdctl import HardwareError
from ttdctl.bridges.spi import Frame


@pytest.fixture
def rig():
    return Wired(
        board_of({"chip": "adar3000", "elements": "0-7"}, elements=8, band=("18 GHz", "21 GHz"))
    )


def test_code_126_is_the_vendors_24_083_degrees_and_the_beam_stays(rig):
    rig.driver.apply(beam := random_codes(rig.profile, 0))
    rig.board.chips[0].temperature_c, rig.board.chips[1].temperature_c = 24, 80
    assert rig.driver.read_temperatures_c() == pytest.approx([24.083, 80.046], abs=1e-3)
    assert rig.sent(rig.driver.apply, beam) == []
    assert rig.applied() == beam
    assert not (rig.board.complaints)
    assert not (rig.board.harm)


def test_the_converter_is_reset_enabled_and_started(rig):
    sent = [f for f in rig.sent(rig.driver.read_temperatures_c) if f[:4] == "00 2"]
    assert sent == ["00 20 80", "00 20 00", "00 20 32", "00 21 00", "00 21 00", "00 21 01"]


def test_a_converter_that_never_finishes_gives_no_temperature(rig):
    rig.bridges["main"].tamper = lambda steps: [s for s in steps if s != Frame(b"\0\x21\x01", 0)]
    with pytest.raises(HardwareError, match="never ready"):
        rig.driver.read_temperatures_c()


def test_a_dead_chip_is_not_read_as_a_hot_one(rig):
    rig.board.chips[1].answer = lambda _: None
    with pytest.raises(HardwareError, match="supply"):
        rig.driver.read_temperatures_c()


def test_a_reading_does_not_hide_a_loss_of_power_from_the_next_write(rig):
    rig.driver.apply(rig.codes(delay={0: 5, 7: 9}))
    rig.board.power_cycle()
    rig.driver.read_temperatures_c()
    rig.driver.apply(beam := rig.codes(delay={0: 6, 7: 9}))
    assert rig.applied() == beam


def test_an_adar1000_gives_none_since_its_scale_is_not_confirmed():
    rig = Wired(board_of({"chip": "adar1000-rx", "elements": "0-3"}, elements=4))
    assert rig.driver.read_temperatures_c() == rig.bridges["main"].runs == []


@pytest.mark.parametrize(("version", "is_read"), [(1, False), (2, False), (3, True)])
def test_an_older_file_does_not_inherit_the_sensors_writes(version, is_read):
    chips = {"own": {"version": version, "extends": "adar3000"}}
    placed = {"chip": "own", "elements": "0-3"}
    rig = Wired(board_of(placed, elements=4, chips=chips, band=("18 GHz", "21 GHz")))
    assert bool(rig.sent(rig.driver.read_temperatures_c)) == is_read


def test_a_version_3_chip_file_describes_its_own_sensor():
    chip = yaml.safe_load((Path(__file__).parents[1] / "formats/chip-v3.yaml").read_text())
    rig = Wired(board_of({"chip": "own", "elements": "0-1"}, elements=2, chips={"own": chip}))
    rig.board.temperature_c = -10.5
    assert rig.driver.read_temperatures_c() == [-10.5, -10.5]
