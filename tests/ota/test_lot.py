"""A lot's records and figures. The verdicts are made up here, so each answer is known."""

import csv
import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttdctl import HardwareError, RequestError, inspect_file, load_profile, open_lot, write_report
from ttdctl.errors import FileError
from ttdctl.ota.lot.board_page import board_page
from ttdctl.ota.lot.folders import folder_name
from ttdctl.ota.lot.keeping import keeping_test
from ttdctl.ota.lot.tables import share
from ttdctl.ota.qualify import Check, ModeVerdict, Specification, Verdict
from ttdctl.report.page import Page

STORED = Path(__file__).parents[1] / "formats" / "lot-v1"


class Station:
    """Adds tests to a lot, with a given net gain and no bench."""

    def __init__(self, folder):
        self.folder, self.lot = folder, folder / "lot"
        self.profile = load_profile("sband8-phase")

    def opened(self, serial, least_db=8, *, simulated=True, resume=False):
        path = self.folder / f"spec-{least_db}.yaml"
        path.write_text(f"limits: {{net_gain: {{min: {least_db} dB}}}}\n", encoding="utf-8")
        spec = Specification.load(path)
        return keeping_test(
            self.lot, serial, spec, self.profile, simulated=simulated, resume=resume
        )

    def add(self, serial, gain_db, least_db=8, *, dead=(), weak=(), mode=None, **options):
        check = Check("net_gain", "min", least_db, gain_db, 0.01, mode, "0°")
        with self.opened(serial, least_db, **options) as test:
            return test.finish(Verdict((ModeVerdict(mode, (check,), dead, weak),)))

    def break_off(self, serial):
        with pytest.raises(HardwareError), self.opened(serial):
            raise HardwareError("The board does not answer.")


@pytest.fixture
def drawing_station(tmp_path, rough_pictures):
    return Station(tmp_path)


@pytest.fixture
def station(tmp_path, monkeypatch):
    monkeypatch.setattr("ttdctl.ota.lot.board_page._layout", lambda *_: "")
    monkeypatch.setattr(Page, "html", lambda _: "")
    return Station(tmp_path)


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_a_retest_is_added_and_hides_no_failure(station):
    first = station.add("A", 7.0, dead=(3,))
    before = {file: file.read_bytes() for file in first.folder.iterdir()}
    second = station.add(" A\r\n", 9.0)
    station.add("B", 9.0)
    assert second.folder == station.lot / "A" / "test-002"
    assert {file: file.read_bytes() for file in first.folder.iterdir()} == before
    lot = open_lot(station.lot)
    assert (lot.boards, lot.passed, lot.passed_first_time) == (2, 2, 1)
    assert lot.failures == [("net_gain", "fail", ["A"])]
    assert lot.element_faults == [("sband8-phase", 3, ["A"], [])]
    assert lot.warnings == ["Passed only on a retest: A."]

    shutil.rmtree(first.folder)
    lot = open_lot(station.lot)
    assert lot.passed_first_time == 1
    assert lot.warnings == ["An earlier test is missing from the folder: A."]


def test_a_board_that_fails_its_retest_has_failed(station):
    station.add("A", 9.0)
    station.add("A", 7.0)
    lot = open_lot(station.lot)
    assert (lot.boards, lot.passed, lot.passed_first_time) == (1, 0, 0)


def test_the_spread_and_the_elements(station):
    station.add("A", 7.0, dead=(5, 2))
    station.add("B", 9.0, weak=(5,))
    station.add("C", 11.0)
    station.add("D", math.nan)
    found = open_lot(station.lot).to_dict()
    assert (found["boards"], found["passed"], found["yield_pct"]) == (4, 2, 50)
    (spread,) = found["spreads"]
    expected = {"lowest": 7, "mean": 9, "highest": 11, "deviation": 2, "worst_margin": -1}
    assert spread.items() >= (expected | {"failed": 1, "not_measured": 1}).items()
    elements = [(each["element"], each["dead"], each["weak"]) for each in found["elements"]]
    assert elements == [(5, ["A"], ["B"]), (2, ["A"], [])]


@pytest.mark.parametrize("change", [{"least_db": 6}, {"mode": "rx-v"}, {"simulated": False}])
def test_boards_that_were_judged_differently_are_not_pooled(station, change):
    station.add("A", 7.0)
    station.add("B", 7.0)
    station.add("B", 9.0, **change)
    lot = open_lot(station.lot)
    assert [spread.values for spread in lot.spreads] == [[7], [9]]
    assert re.match("The boards were not all judged alike: 0 of 1 .*; 1 of 1 ", lot.warnings[0])
    assert re.match("Retested with another .*: B", lot.warnings[-1])
    assert lot.simulated


def test_a_pass_within_the_noise_is_named(station):
    station.add("A", 8.015)
    assert open_lot(station.lot).warnings == ["Passed by less than twice the noise: A."]


def test_only_a_faultless_lot_shows_100_percent():
    assert share(9999, 10000) == "9999 of 10000 (99.9%)"


def test_an_unfinished_test_is_no_pass_until_it_is_resumed(station):
    station.add("A", 9.0)
    station.break_off("A")
    found = open_lot(station.lot).to_dict()
    assert (found["boards"], found["passed"], found["unfinished"]) == (1, 0, 1)
    with pytest.raises(RequestError, match="started with another specification"):
        station.add("A", 9.0, 6, resume=True)
    assert station.add("A", 9.0, resume=True).number == 2
    assert open_lot(station.lot).passed_first_time == 1
    with pytest.raises(RequestError, match="is finished, as a pass"):
        station.add("A", 9.0, resume=True)


def test_a_refusal_leaves_nothing_unless_a_run_was_begun(station):
    def refuse(*files):
        with station.opened("A") as test:
            for name in files:
                (test.folder / name).touch()
            raise RequestError("No.")

    with pytest.raises(RequestError):
        refuse()
    assert not station.lot.exists()
    with pytest.raises(RequestError):
        refuse("health.ttd")
    assert open_lot(station.lot).last_tests[0].outcome == "unfinished"


def test_any_serial_gets_a_folder_of_its_own_inside_the_lot(station):
    serials = ["../up", "a/b", "a\\b", "a_b", "CON", "nul.1", "..", "x.", "基板", "基盤", "{0}"]
    for serial in serials:
        assert station.add(serial, 9.0).folder.parent.parent == station.lot
    assert sorted(open_lot(station.lot).tests) == sorted(serials)
    with pytest.raises(RequestError, match="differs from A_B only in case"):
        station.add("A_B", 9.0)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.text("aZ0._- /:*é基", min_size=1, max_size=100)
    | st.sampled_from(["aux", "COM1.txt", "-rf", ".a"])
)
def test_a_folder_s_name_suits_every_system(serial):
    name = folder_name(serial)
    assert re.fullmatch(r"[A-Za-z0-9]([\w.+-]{0,98}[A-Za-z0-9])?", name, re.ASCII)
    assert name.partition(".")[0].upper() not in ("AUX", "COM1")


@pytest.mark.parametrize("serial", ["", "  ", "a\nb", "a\x00", "x" * 101, None])
def test_what_is_no_serial_is_refused(station, serial):
    with pytest.raises(RequestError, match="serial"):
        station.add(serial, 9.0)
    assert not station.lot.exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", "", "is not JSON"),
        ('"version": 1', '"version": 2', "Upgrade ttdctl"),
        ("ttdctl board record", "other", "is not a board's record"),
        ('"net_gain"', '"luck"', "is damaged at verdict"),
        ('"limit": 8', '"limit": "high"', "is damaged at verdict.modes.0.checks.0.limit"),
        ('"number": 1', '"number": 2', "copied or renamed"),
    ],
)
def test_a_record_that_cannot_be_read_is_not_left_out(station, old, new, message):
    station.add("A", 9.0)
    file = station.add("B", 7.0).folder / "record.json"
    file.write_text(file.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(FileError, match=message):
        open_lot(station.lot)


def test_a_copied_board_is_not_counted_twice(station):
    board = station.add("A", 9.0).folder.parent
    shutil.copytree(board, station.lot / "A - Copy")
    with pytest.raises(FileError, match="copied or renamed"):
        open_lot(station.lot)


def test_the_reports_and_exports(drawing_station, ttdctl):
    station, serial = drawing_station, '=1+<b>&"$x$'
    failed = station.add(serial, 7.25, dead=(3,))
    station.add("B", None)
    station.add("C", 9.0)
    station.break_off("D")

    page = failed.report.read_text(encoding="utf-8")
    assert "<b>" not in page
    for text in ("&lt;b&gt;", ": FAIL", "-0.75 dB", "Simulated data", failed.specification.sha256):
        assert text in page
    (row,) = rows_of(failed.folder / "result.csv")
    assert (row["serial"], row["result"], row["dead"]) == (f"'{serial}", "fail", "3")
    assert (row["net_gain 0° (dB)"], row["net_gain 0° margin to min (dB)"]) == ("7.25", "-0.75")
    case = ElementTree.parse(failed.folder / "junit.xml").find(".//testcase[failure]")
    assert case.get("classname") == serial

    printed = ttdctl("report", "lot")
    assert "Yield: 1 of 4 (25%). First-pass yield: 1 of 4 (25%)." in printed.out
    assert "warning: Unfinished, and so not passed: D." in printed.out
    report = Path("lot-report")
    assert {file.stem for file in report.glob("*.png")} == {"spreads", "faulty_elements"}
    assert "<b>" not in (report / "index.html").read_text(encoding="utf-8")
    results = [row["result"] for row in rows_of(report / "lot.csv")]
    assert results == ["fail", "fail", "pass", "unfinished"]
    counts = ElementTree.parse(report / "junit.xml").getroot().attrib
    assert (counts["tests"], counts["failures"], counts["errors"]) == ("4", "1", "2")
    assert "is not empty" in ttdctl("report", "lot").err
    assert "is one board's folder" in ttdctl("report", "lot/C").err
    assert "is not a lot" in ttdctl("report", "lot-report").err
    assert "Report on it alone" in ttdctl("report", "lot", "--gate", "auto").err


def test_a_lot_s_folder_is_inspected_and_reported_from_python(tmp_path, monkeypatch):
    found = inspect_file(STORED)
    assert (found.kind, found.to_dict()["boards"]) == ("lot", 2)
    assert found.facts["First-pass yield"] == "0 of 2 (0%)"
    assert inspect_file(STORED / "SN-2" / "test-001").to_dict()["outcome"] == "unfinished"
    for name in ("_spread_parts", "_element_parts"):  # another test draws them
        monkeypatch.setattr(f"ttdctl.ota.lot.page.{name}", lambda _: [])
    assert "1 of 2 (50%)" in write_report(str(STORED), tmp_path).read_text(encoding="utf-8")
    assert len(rows_of(tmp_path / "lot.csv")) == 3
    with pytest.raises(RequestError, match="a lot alone"):
        write_report(STORED, tmp_path / "other", gate_s="auto")


def test_a_page_with_many_limits_shows_each_figure_s_worst(station):
    def mode(name, gains_db):
        checks = (
            Check("net_gain", "min", 8, g, 0.1, name, f"{n}°") for n, g in enumerate(gains_db)
        )
        return ModeVerdict(name, tuple(checks))

    with station.opened("A") as test:
        record = test.finish(Verdict((mode("rx", [9] * 7), mode("tx", [7, 9, None, 6, 9, 9, 9]))))
    by_mode, worst, every, _ = board_page(record).sections[0].parts
    assert "7 of 7 in rx, 4 of 7 in tx" in by_mode
    (row,) = worst.rows
    assert {"tx", "3°", "-2.00 dB", "FAIL", "11 of 14"} <= set(row)
    assert len(every.rows) == 14


def test_a_stored_lot_still_opens():
    lot = open_lot(STORED)
    assert [record.outcome for record in lot.records] == ["fail", "pass", "unfinished"]
    assert (lot.boards, lot.passed, lot.passed_first_time) == (2, 1, 0)
    assert lot.element_faults == [("sband8-phase", 2, ["SN-1"], [])]
    file = STORED / "SN-1" / "test-001" / "record.json"
    stored, found = json.loads(file.read_bytes()), inspect_file(file).to_dict()
    assert found["temperature_c"] == (31.0, 31.0)
    assert (found["type"], found["dead"]) == ("record", [2])
    assert found["instruments"]["analyzer"] == stored["instruments"]["analyzer"]


def test_the_demo_fails_its_two_faulty_boards(ttdctl, rough_pictures, monkeypatch):
    """With one limit, since five boards take too long to scan. The benchmark runs it whole."""
    spec = "recipe: fastest\nlimits: {{dead_elements: {{max: 0}}}}"
    monkeypatch.setattr("ttdctl.cli.demo_lot._SPECIFICATION", spec)
    board = load_profile("ttd16-28ghz").document | {"geometry": {"elements": 6}}
    board["buses"]["main"][0]["elements"] = "0-5"
    Path("board.yaml").write_text(json.dumps(board), encoding="utf-8")
    found = ttdctl("demo", "--lot", "--profile", "board.yaml", "--json").json
    assert (found["boards"], found["passed"], found["simulated"]) == (5, 3, True)
    assert [each["element"] for each in found["elements"]] == [2, 4, 3]
    assert found["elements"][0]["dead"] == ["DEMO-2", "DEMO-4"]
    assert Path(found["report"]).is_file()
