import subprocess
import sys

import pytest
from pydantic import ValidationError

from ttdctl.instruments.settings import AnalyzerSettings, PositionerSettings


def test_the_usual_power_gives_way_to_a_lower_limit():
    assert AnalyzerSettings(resource="r").source_power_dbm == -10
    assert AnalyzerSettings(resource="r", max_power="-25 dBm").source_power_dbm == -25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"power": "10 dBm"}, "above max_power"),
        ({"power": -5, "max_power": -6}, "above max_power"),
        ({"parameter": "S21';:OUTP ON"}, "not an S-parameter"),
        ({"timeout": 0}, "greater than 0"),
        ({"resource": " "}, "empty"),
        ({"if_bandwith": 10}, "if_bandwidth"),
    ],
)
def test_bad_analyzer_settings_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        AnalyzerSettings(**{"resource": "r"} | keys)


def test_settings_take_units_and_any_letter_case():
    analyzer = AnalyzerSettings(resource="r", dialect="PNA", parameter="s43", if_bandwidth="1khz")
    assert (analyzer.dialect, analyzer.parameter, analyzer.if_bandwidth_hz) == ("pna", "S43", 1e3)
    table = PositionerSettings(kind="ESP", axis=2, zero="90°", direction="Reversed", settle="20 ms")
    assert (table.kind, table.axis, table.zero_deg) == ("esp", "2", 90)
    assert (table.direction, table.settle_s) == (-1, 0.02)


@pytest.mark.parametrize(
    ("keys", "message"), [({"min": 10, "max": -10}, "Swap"), ({"direction": 0}, "write 1, or -1")]
)
def test_bad_positioner_settings_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        PositionerSettings(kind="manual", **keys)


def test_pyvisa_is_not_imported_until_an_analyzer_is_opened():
    modules = ", ".join(
        f"ttdctl.instruments.{name}" for name in ("settings", "analyzer", "positioner")
    )
    code = f"import sys, {modules}; print('pyvisa' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
