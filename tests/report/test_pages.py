import base64
import html
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from tests.ota.calibration.rig import DirectRig
from tests.report.scans import scan
from ttdctl.errors import OutputExistsError, RequestError
from ttdctl.ota.calibration import calibrate
from ttdctl.report import compare_run, plots, write_report
from ttdctl.report.drawing import house_style
from ttdctl.runs.writer import save_run
from ttdctl.sim.impairments import Impairments

HOSTILE = r"<script>alert(1)</script> $\nonsense{$ 天线"
IMPAIRMENTS = Impairments.typical(dead=[5])


class Report(HTMLParser):
    """A written page, as its text, table rows and tags."""

    def __init__(self, path):
        super().__init__()
        self.folder, self.tags, self.rows, self.text = path.parent, [], [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.pictures = {file.stem for file in self.folder.glob("*.png")}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if data.strip() and self.lasttag != "style":
            self.text += f"{data} "
            if self.lasttag in ("td", "th"):
                self.rows[-1].append(data.replace("−", "-"))

    def table(self, *titles):
        """The columns of the first table that has these titles."""
        start = next(at for at, row in enumerate(self.rows) if set(titles) <= set(row))
        rows = []
        for row in self.rows[start + 1 :]:
            if not row[0][0].isdigit():
                break
            rows.append(row)
        return dict(zip(self.rows[start], zip(*rows, strict=True), strict=True))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A board with a dead element: its calibration, the raw sweeps, and a scan before and after."""
    rig = DirectRig(impairments=IMPAIRMENTS)
    calibration = calibrate(rig, tmp_path_factory.mktemp("calibration") / "board.ttdcal")
    before, after = (scan(impairments=IMPAIRMENTS, calibration=c) for c in (None, calibration))
    return calibration, rig.run, before, after


@pytest.fixture(scope="module")
def full(bench, tmp_path_factory):
    _, _, before, after = bench
    after = replace(after, header=after.header | {"instrument": HOSTILE})
    return Report(write_report(after, tmp_path_factory.mktemp("full"), before=before))


def test_the_page_holds_its_pictures_and_needs_no_other_file(full):
    assert full.pictures == {
        *("heatmaps", "measured", "before_after", "gains", "cuts", "lobes"),
        *("element_errors", "delay_errors", "phase_errors", "residuals"),
    }
    sources = [attributes["src"] for _, attributes in full.tags if "src" in attributes]
    embedded = {
        base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in sources
    }
    assert embedded == {
        (full.folder / f"{n}.png").read_bytes() for n in full.pictures - {"measured"}
    }
    assert all(attributes.get("href", "#").startswith("#") for _, attributes in full.tags)


def test_simulated_data_is_labelled_on_the_page_and_in_every_picture(full):
    assert "Simulated data" in full.text
    assert not re.search(r"(?<!not )\bmeasured\b", full.text, re.I)
    for name in full.pictures:
        corner = imread(full.folder / f"{name}.png")[:30, -170:]
        assert (corner[..., 0] - corner[..., 2] > 0.5).sum() > 100, name  # orange letters


def test_users_text_stays_text(full):
    assert HOSTILE in full.text
    assert "script" not in [tag for tag, _ in full.tags]


def test_the_register_table_and_the_bytes_follow_the_register_map(full, bench):
    codes = bench[3].sweeps[0].codes
    table = full.table("Delay code")
    assert [int(code) for code in table["Delay code"]] == codes["delay"]
    assert [float(delay) for delay in table["Delay (ps)"]] == [4 * code for code in codes["delay"]]
    words = zip(codes["on"], codes["phase"], codes["delay"], strict=True)
    frame = " ".join(f"{on << 7 | phase:02X} {delay:02X}" for on, phase, delay in list(words)[::-1])
    assert frame in full.text


def test_calibration_shows_as_a_gain_and_as_errors_with_uncertainties(full, bench):
    calibration = bench[0]
    gains = full.table("Before calibration, fitted (dB)")
    assert (
        min(map(float, gains["Fitted (dB)"]))
        > 9
        > max(map(float, gains["Before calibration, fitted (dB)"]))
    )
    skews = full.table("Element", "Delay (ps)", "Gain (dB)")["Delay (ps)"]
    value_ps, uncertainty_ps = map(float, skews[3].split("±"))
    assert value_ps == pytest.approx(calibration.base.value.delay_s[3, 0] * 1e12, abs=0.01)
    assert uncertainty_ps == pytest.approx(
        calibration.base.uncertainty.delay_s[3, 0] * 1e12, abs=0.01
    )
    assert skews[5] == "dead"
    assert all(finding.message in full.text for finding in calibration.findings)


def test_the_map_is_bright_where_the_targets_are_marked():
    seen = compare_run(scan())
    with house_style():
        figure = plots.gain_maps(seen.prediction, [plots.swept_cut(seen)], (-60, 60))
    mesh, marks = figure.axes[0].collections
    corners = mesh.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    for mark, target in zip(marks.get_segments(), [(-30, 27), (0, 28), (40, 29)], strict=True):
        np.testing.assert_allclose(mark.mean(axis=0), target, atol=1e-9)
        row = np.abs(centres[:, 0, 1] - target[1]).argmin()
        assert centres[row, mesh.get_array()[row].argmax(), 0] == pytest.approx(target[0])


def test_the_page_fits_a_browser_window_and_asks_for_nothing(full):
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.set_viewport_size({"width": 700, "height": 900})
        page.goto(address := (full.folder / "index.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 9
        assert page.evaluate("document.documentElement.scrollWidth") <= 700


@pytest.mark.usefixtures("rough_pictures")
def test_an_unfinished_scan_of_a_spoiled_board_says_both(bench, tmp_path):
    before = bench[2]
    run = replace(before, sweeps=before.sweeps[:40], is_complete=False)
    report = Report(write_report(run, tmp_path))
    assert "40 of 61, unfinished" in report.text
    assert "not the predicted one" in report.text
    assert report.table("Fitted (dB)")["Fitted (dB)"][2] == "–"


@pytest.mark.usefixtures("rough_pictures")
def test_one_sweep_of_real_power_is_called_measured_and_claims_no_gain(tmp_path):
    run = scan([10], profile="sband8-phase", angles_deg=[10])
    sweep = replace(run.sweeps[0], values=20 * np.log10(np.abs(run.sweeps[0].values)))
    probe = {"angle_deg": 10, "distance_m": 0.5}
    run = replace(run, sweeps=[sweep], header=run.header | {"simulated": False, "probe": probe})
    report = Report(write_report(run, tmp_path))
    assert report.pictures == {"response", "heatmaps"}
    assert "Measured data" in report.text
    assert "simulated" not in report.text.lower()
    assert "Measured (dB)" not in report.text
    assert "predictions here are for the probe's distance" in report.text


@pytest.mark.usefixtures("rough_pictures")
def test_a_rainbow_has_too_many_subbands_to_list_in_the_title(tmp_path):
    report = Report(
        write_report(scan(method="rainbow", angles_deg=[-40, 40], points=101), tmp_path)
    )
    assert re.search(r"Beam in \d+ subbands", report.text)


def test_raw_sweeps_with_any_labels_get_an_overview_in_any_users_style(bench, tmp_path):
    run = bench[1]
    run = replace(run, sweeps=[replace(sweep, label=HOSTILE[20:]) for sweep in run.sweeps])
    with matplotlib.rc_context({"text.usetex": True}):
        report = Report(write_report(run, tmp_path))
        assert matplotlib.rcParams["text.usetex"]
    assert report.pictures == {"sweeps"}
    assert report.table("Label")["Label"] == (HOSTILE[20:],) * len(run.sweeps)


def test_a_report_is_replaced_only_when_asked_and_leaves_no_picture_of_the_last(full, tmp_path):
    folder = shutil.copytree(full.folder, tmp_path / "report")
    (folder / "sweeps.png").write_bytes(b"the user's own")
    empty = replace(scan([0]), sweeps=[], is_complete=False)
    with pytest.raises(OutputExistsError):
        write_report(empty, folder)
    report = Report(write_report(empty, folder, overwrite=True))
    assert report.pictures == {"sweeps"}
    assert "0 of 1, unfinished" in report.text


def test_before_must_be_the_same_beam_uncalibrated(bench, tmp_path):
    _, raw, before, after = bench
    real = replace(before, header=before.header | {"simulated": False})
    for run, earlier, message in [
        (before, after, "Check their order"),
        (after, scan(angles_deg=[-30, 0, 41]), "directions"),
        (after, scan(profile="if16-28ghz"), "board"),
        (after, real, "origin"),
        (after, scan([0]), "scan_deg"),
        (raw, before, "no measured beam"),
    ]:
        with pytest.raises(RequestError, match=message):
            write_report(run, tmp_path / "report", before=earlier)
    assert not (tmp_path / "report").exists()


@pytest.mark.usefixtures("rough_pictures")
def test_the_command_draws_a_calibration_by_its_content(ttdctl, tmp_path):
    calibrate(DirectRig("xband8-adar", Impairments.typical(dead=[2])), tmp_path / "x.ttdcal")
    (tmp_path / "x.ttdcal").rename("board.json")
    assert ttdctl("report", "board.json", "--json").json["simulated"]
    report = Report(tmp_path / "board-report" / "index.html")
    assert "Calibration of xband8-adar" in report.text
    assert "7 of 8" in report.text
    assert {"element_errors", "delay_errors", "phase_errors", "residuals"} <= report.pictures


@pytest.mark.usefixtures("rough_pictures")
def test_the_command_gives_a_runs_figures_as_json(ttdctl):
    save_run(scan([0], profile="xband8-adar"), "one.ttd")
    figures = ttdctl("report", "one.ttd", "--out", "page", "--json").json
    assert figures["measured_gain_db"] == [None] * 3
    assert figures["target_deg"] == pytest.approx([-30, 0, 40])


def test_the_command_refuses_other_files(ttdctl, tmp_path):
    (tmp_path / "cable.s2p").write_text("# Hz S RI R 50\n", encoding="utf-8")
    result = ttdctl("report", "cable.s2p")
    assert (result.status, "not a ttdctl run" in result.err) == (2, True)


def test_inspect_describes_runs_and_calibrations(ttdctl, bench):
    calibration, _, _, after = bench
    save_run(replace(after, header=after.header | {"instrument": "A\x1b[2JB"}), "run.ttd")
    calibration.save("board.ttdcal")
    assert ttdctl("inspect", "run.ttd", "--json").json["sweeps"] == 61
    text = ttdctl("inspect", "run.ttd").out
    assert re.search(r"Origin +simulated", text)
    assert "A [2JB" in text
    assert ttdctl("inspect", "board.ttdcal", "--json").json["alive"][5] == 0
    assert calibration.findings[0].message in ttdctl("inspect", "board.ttdcal").out
    assert ttdctl("inspect", "run.ttd", "--parameter", "S11").status == 2


def test_a_calibration_shows_itself_in_a_notebook(bench):
    calibration = bench[0]
    assert repr(calibration).endswith("simulated, 26.5 GHz to 29.5 GHz, 15 of 16 elements live>")
    assert html.escape(calibration.findings[0].message) in calibration._repr_html_()
    assert calibration.plot()._repr_png_().startswith(b"\x89PNG")
