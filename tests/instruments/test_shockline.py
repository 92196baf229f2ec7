"""What is particular to Anritsu's analyzers. The tests of every analyzer cover the rest."""

import pytest

from tests.instruments.rigs import AnalyzerRig, refuse
from ttdctl.errors import HardwareError, HazardWarning, RequestError


def test_it_is_left_dark_on_hold_with_the_users_format_trace_and_panel():
    with AnalyzerRig("shockline") as rig:
        analyzer, device = rig.ready(), rig.device
        rig.assert_true(analyzer.sweep())
        analyzer.close()
        rig.servers["analyzer"].close()  # which first takes what was sent
        assert (device.rf_on, device.hold, device.is_remote) == (False, "HOLD", False)
        assert (device.bits, device.traces["1"], len(device.traces)) == (0, "S11", 4)


@pytest.mark.parametrize(("keys", "level_dbm"), [({}, -20), ({"power": 5, "max_power": 5}, 5)])
def test_a_model_with_two_levels_is_low_unless_asked(keys, level_dbm):
    with AnalyzerRig("ms46122b") as rig:
        rig.assert_true(rig.ready(**keys).sweep())
        assert set(rig.device.levels_sent_dbm) == {level_dbm}


@pytest.mark.parametrize("keys", [{"power": -10}, {"max_power": -30}])
def test_a_level_that_it_lacks_is_refused(keys):
    with AnalyzerRig("ms46122b") as rig, pytest.raises(RequestError, match="two levels"):
        rig.open(**keys)


def test_other_channels_are_refused_with_rf_off():
    with AnalyzerRig("shockline") as rig:
        rig.device.channels = 2
        with pytest.raises(HardwareError, match="several channels"):
            rig.ready()
        assert not rig.device.rf_on


def test_a_model_that_cannot_go_dark_measures_and_says_so():
    with AnalyzerRig("shockline") as rig:
        refuse(rig.device, "SYSTem:HOLD:RF")
        with pytest.warns(HazardWarning, match="cannot turn RF off in hold"):
            analyzer = rig.ready()
        rig.assert_true(analyzer.sweep())
        with pytest.warns(HazardWarning):
            analyzer.close()
        assert analyzer.rf_may_be_on
