"""What the user has set on an analyzer: what ttdctl must notice, report and give back."""

import pytest

from tests.instruments.rigs import BAND, POWER_KINDS, VECTOR_KINDS, AnalyzerRig, refuse
from ttdctl.errors import HardwareError, TtdWarning
from ttdctl.instruments.analyzer import conditions_of

pytestmark = pytest.mark.filterwarnings("error::ttdctl.errors.TtdWarning")
every_kind = pytest.mark.parametrize("kind", VECTOR_KINDS + POWER_KINDS)


def calibrate_on_the_panel(device, *sweep):
    device.start_hz, device.stop_hz, device.points = device.corrected_sweep = sweep


@pytest.mark.parametrize("kind", VECTOR_KINDS)
def test_correction_that_fits_the_sweep_is_reported_without_a_warning(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        expected = {"error_correction": "off", "power_dbm": -10, "if_bandwidth_hz": 10e3}
        assert conditions_of(analyzer) == expected
        calibrate_on_the_panel(rig.device, *BAND)
        analyzer.configure(*BAND)
        assert conditions_of(analyzer)["error_correction"] == "on"


@pytest.mark.parametrize(
    ("kind", "calibrated", "state", "message"),
    [
        ("pna", (27e9, 29e9, 11), "off", "turned its error correction off"),
        ("zna", (27e9, 29e9, 11), "off", "turned its error correction off"),
        ("pna", (26e9, 30e9, 11), "interpolated", "is interpolated"),
        ("zna", (*BAND[:2], 21), "interpolated", "is interpolated"),
        *((kind, (26e9, 30e9, 11), "on", "may be interpolated") for kind in VECTOR_KINDS[1:4]),
        ("librevna", (27e9, 29e9, 11), "on", "may be interpolated"),
    ],
)
def test_a_sweep_that_spoils_the_correction_is_reported_once(kind, calibrated, state, message):
    with AnalyzerRig(kind) as rig:
        calibrate_on_the_panel(rig.device, *calibrated)
        with pytest.warns(TtdWarning, match=message):
            analyzer = rig.ready()
        analyzer.rf_off()
        rig.assert_true(analyzer.sweep())
        assert conditions_of(analyzer)["error_correction"] == state


@pytest.mark.parametrize("kind", VECTOR_KINDS)
def test_corrected_and_raw_sweeps_are_never_mixed(kind):
    with AnalyzerRig(kind) as rig:
        calibrate_on_the_panel(rig.device, *BAND)
        analyzer = rig.ready()
        analyzer.sweep()
        rig.device.corrected_sweep = None
        with pytest.raises(HardwareError, match="error correction went from on to off"):
            analyzer.sweep()
        assert not rig.device.rf_on


def test_correction_that_is_not_reported_is_left_out():
    with AnalyzerRig("fieldfox") as rig:
        refuse(rig.device, "SENSe1:CORRection:STATe?")
        analyzer = rig.ready(timeout=0.3)
        rig.assert_true(analyzer.sweep())
        assert "error_correction" not in conditions_of(analyzer)


@pytest.mark.parametrize("kind", ["pna", "ena", "cmt", "zna", *POWER_KINDS])
def test_closing_lets_the_instrument_sweep_again_with_rf_off(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        analyzer.sweep()
        analyzer.configure(*BAND)
        assert not rig.device.is_continuous
        analyzer.close()
        assert rig.device.is_continuous
        assert not rig.source.rf_on
        assert not rig.device.errors


@pytest.mark.parametrize("kind", ["pna", "ena", "zna"])
def test_an_external_trigger_is_given_back_also_after_a_refused_setting(kind):
    with AnalyzerRig(kind) as rig:
        rig.faults.inject("other_state", "analyzer")
        analyzer = rig.open()
        with pytest.raises(HardwareError, match="frequency range"):
            analyzer.configure(26e9, 120e9, 11)
        analyzer.close()
        assert rig.device.trigger_source == "EXT"
        assert kind != "pna" or rig.device.other_channels == {2: "CONT"}
        assert not rig.device.levels_sent_dbm


@pytest.mark.parametrize("kind", ["fieldfox", "librevna", "pna"])
def test_the_trigger_is_kept_where_sweeping_could_send_rf(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        rig.device.rf_on = kind == "pna"  # on the panel, since the last measurement
        analyzer.close()
        assert not rig.device.is_continuous


@pytest.mark.parametrize("kind", ["pna", "ena", "cmt"])
def test_a_port_with_its_own_level_is_brought_within_the_limit(kind):
    with AnalyzerRig(kind) as rig:
        rig.device.uncoupled_port_dbm = 10.0
        rig.ready().sweep()
        assert set(rig.device.levels_sent_dbm) == {-10}


@every_kind
def test_a_level_changed_on_the_panel_is_put_back_and_one_above_the_limit_ends_the_run(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready(max_power=-5)
        analyzer.sweep()
        rig.faults.inject("raised_level", rig.source.link, dbm=-7)
        with pytest.warns(TtdWarning, match="level went from -10 to -7 dBm"):
            rig.assert_true(analyzer.sweep())
        assert rig.source.power_dbm == -10
        rig.faults.inject("raised_level", rig.source.link, dbm=0)
        with pytest.raises(HardwareError, match=r"to 0 dBm.*above max_power \(-5 dBm\)"):
            analyzer.sweep()
        assert not rig.source.rf_on


@every_kind
def test_rf_off_needs_no_set_up(kind):
    with AnalyzerRig(kind) as rig:
        rig.source.rf_on = True
        rig.open().rf_off()
        assert rig.source.output_dbm() is None


@pytest.mark.parametrize("kind", ["pna", "ena", "zna", "librevna", "fsw"])
def test_rf_off_is_read_back(kind):
    with AnalyzerRig(kind) as rig:
        rig.source.rf_on = True
        rig.source.on("OUTPut1:[STATe]", lambda _ignored: None)
        rig.source.on("VNA:ACQuisition:STOP", lambda: None)
        with pytest.raises(HardwareError, match="stays on"):
            rig.open().rf_off()


def test_a_fieldfox_that_does_not_report_its_source_leaves_rf_off_unconfirmed():
    with AnalyzerRig("fieldfox") as rig:
        refuse(rig.device, "SOURce:POWer:ALC?")
        analyzer = rig.open(timeout=0.3)
        with pytest.warns(TtdWarning, match="RF-off is unconfirmed"):
            analyzer.rf_off()
        assert analyzer.rf_may_be_on


@every_kind
def test_rf_may_be_on_until_off_is_confirmed(kind):
    with AnalyzerRig(kind) as rig:
        analyzer = rig.ready()
        assert not analyzer.rf_may_be_on
        analyzer.sweep()
        for after in range(3):
            rig.faults.inject("dropped_socket", rig.source.link, after=after, direction="reply")
        with pytest.raises(HardwareError, match="RF may still be on"):
            analyzer.rf_off()
        analyzer.close()
        assert analyzer.rf_may_be_on
        analyzer.rf_off()
        assert not analyzer.rf_may_be_on
        assert not rig.source.rf_on
