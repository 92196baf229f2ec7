"""Any number of runs on one page, and pictures as PDF, SVG and figures."""

import json
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.report.scans import scan
from ttdctl import Bench, Impairments, SimBench
from ttdctl.cli.app import main
from ttdctl.errors import RequestError, TtdWarning
from ttdctl.ota.link.constellation import snr_figure
from ttdctl.report import Overlay, draw_pictures, drawing, summarise, write_report
from ttdctl.report.page import Page, PageSection, Picture
from ttdctl.report.tables import user_gain_columns
from ttdctl.report.user_plot import user_gains
from ttdctl.report.writing import write_page

METHODS = ("hdb", "one-pass", "phase-only")
USERS_DEG = [-30, 40]


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A run of each method on a board with half its elements dead, and the true net gains."""
    folder, runs, true_db = tmp_path_factory.mktemp("methods"), [], {}
    half_dead = Impairments(dead=range(8, 16))
    with SimBench(points=11, impairments=half_dead) as sim, Bench.on(sim) as bench:
        for method in METHODS:
            request = {"angles_deg": USERS_DEG, "scan_deg": USERS_DEG, "method": method}
            runs.append(bench.measure(folder / f"{method}.ttd", **request))
            tones_hz = runs[-1].frequency_hz
            bench.steer(angles_deg=USERS_DEG, method=method)
            true_db[method] = [sim.true_net_gain_db(tones_hz, a) for a in USERS_DEG]
    return runs, true_db


def test_each_user_has_a_panel_with_the_true_gain_of_each_method(measured):
    runs, true_db = measured
    figure = draw_pictures(runs)["users"]
    assert figure.get_suptitle() == "SIMULATED DATA"
    assert [axes.get_title("left") for axes in figure.axes] == ["Toward −30°", "Toward 40°"]
    assert [text.get_text() for text in figure.legends[0].texts] == [*METHODS, "Predicted"]
    for user, axes in enumerate(figure.axes):
        for index, method in enumerate(METHODS):
            _, whole, own = axes.lines[3 * index : 3 * index + 3]
            expected_db = true_db[method][user]
            assert 10 ** (whole.get_ydata() / 10) == pytest.approx(
                10 ** (expected_db / 10), abs=0.1
            )
            assert own.get_xdata()[[0, -1]] == pytest.approx([[26.5, 28], [28, 29.5]][user])
            assert whole.get_ydata().max() < 6.1  # 8 live elements of 16


def test_the_command_takes_any_number_of_runs(measured, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(drawing.NotebookFigure, "savefig", lambda _, file, **__: file.write(b"x"))
    runs, true_db = measured
    paths = [str(run.path) for run in runs]
    assert main(["report", *paths, "--out", str(tmp_path), "--formats", ".PDF", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert [beam["method"] for beam in data["beams"]] == list(METHODS)
    assert (len(data["runs"]), len(data["differences"])) == (3, 2)
    for beam in data["beams"]:
        expected = np.mean(10 ** (true_db[beam["method"]][0][:6] / 10))
        assert beam["users"][0]["net_gain_db"] == pytest.approx(10 * np.log10(expected), abs=0.1)
    assert {file.name for file in tmp_path.glob("users.*")} == {"users.png", "users.pdf"}


def test_lines_that_could_be_mistaken_for_each_other_are_named_apart(measured):
    run = measured[0][0]
    assert list(Overlay.of(run, run, run).user_gains) == [f"{each}: hdb, hdb" for each in "ABC"]
    real = replace(measured[0][1], header=measured[0][1].header | {"simulated": False})
    assert list(Overlay.of(run, real).user_gains) == ["hdb (simulated)", "one-pass (measured)"]
    assert Overlay.of(*[run] * 28).letters[-3:] == ["Z", "A2", "B2"]


def test_a_run_without_references_or_with_other_users_gets_no_gain(measured):
    overlay = Overlay.of(*measured[0][:2], scan([10], angles_deg=[10], method="phase-only"))
    columns = user_gain_columns(overlay.user_gains)
    assert columns["Toward 10° (dB)"] == ["–", "–", "not measured"]
    assert columns["Toward 40° (dB)"][2] == "–"
    assert any("scan.ttd: The runs were read toward other users" in w for w in overlay.warnings)


def test_a_link_joins_the_page_of_a_scan(measured, monkeypatch, tmp_path):
    monkeypatch.setattr(drawing.NotebookFigure, "savefig", lambda _, file, **__: file.write(b"x"))
    run, link = measured[0][0], Path(__file__).parents[1] / "formats" / "link-v1.ttd"
    html = write_report(run, tmp_path / "both", link=link).read_text(encoding="utf-8")
    section = html.split("<h2>What each user gets</h2>")[1].split("</section>")[0]
    assert all(text in section for text in ("Mbit/s", "time-sharing", "These are estimates"))
    assert (tmp_path / "both" / "users.png").exists()
    with pytest.raises(RequestError, match="a run of the job `link`"):
        write_report(run, tmp_path / "wrong", link=run)
    real = replace(run, header=run.header | {"simulated": False})
    with pytest.raises(RequestError, match="only one of them is simulated"):
        write_report(real, tmp_path / "wrong", link=link)


def test_a_baseline_is_grey_and_leaves_the_subbands_shaded(measured):
    split = summarise(measured[0][0]).user_gains
    whole = [replace(gain, subband_hz=(26.5e9, 29.5e9)) for gain in split]
    for axes in user_gains({"hdb": split, "turns": whole}, baseline="turns").axes:
        assert (len(axes.patches), axes.lines[5].get_color()) == (1, drawing.GREY)


@pytest.mark.filterwarnings("ignore:The hdb beam spans")
def test_the_picture_says_when_it_leaves_users_out(tmp_path):
    with Bench.simulated(points=48, controller="python") as bench:
        angles_deg = list(range(-55, 56, 10))
        run = bench.measure(tmp_path / "run.ttd", angles_deg=angles_deg, scan_deg=angles_deg)
    figure = user_gains({"hdb": summarise(run).user_gains})
    assert (len(figure.axes), figure.get_supylabel()) == (9, "9 of the 12 users")


def test_demodulated_snr_has_one_colour_and_one_name_for_each_method():
    signal = SimpleNamespace(offsets_hz=np.arange(3.0), snr=np.ones(3))
    titles = [f"{method}, user {user}" for method in METHODS[:2] for user in (1, 2)]
    figure = snr_figure(dict.fromkeys(titles, signal), 1.0)
    assert [text.get_text() for text in figure.legends[0].texts] == list(METHODS[:2])
    colours = [line.get_color() for line in figure.axes[0].lines]
    assert colours == [drawing.BLUE] * 2 + [drawing.ORANGE] * 2


def small_page():
    with drawing.house_style():
        figure, (axes,) = drawing.new_figure(1, 1, 1.5, width_in=2)
        axes.set_title("<b>&$x$")
        drawing.heat_map(axes, np.arange(99.0), np.arange(1.0, 99), np.zeros((99, 98)), (0, 1))
    return Page(
        "", "", True, sections=[PageSection("", [drawing.picture("cuts", figure, "", True)])]
    )


def test_vector_files_suit_a_publisher_and_go_with_their_report(tmp_path):
    write_page(small_page(), tmp_path, formats="pdf, svg")
    pdf, svg = ((tmp_path / f"cuts.{suffix}").read_bytes() for suffix in ("pdf", "svg"))
    assert pdf.startswith(b"%PDF")
    assert set(re.findall(rb"/Subtype /(Type3|CIDFontType2)", pdf)) == {b"CIDFontType2"}
    assert len(ElementTree.fromstring(svg).findall(".//{*}image")) == 1  # not 9702 cells
    assert b"SIMULATED DATA" in svg
    (tmp_path / "gains.pdf").write_bytes(b"the user's own")
    write_page(Page("", "", True), tmp_path, overwrite=True)
    assert {file.name for file in tmp_path.iterdir()} == {"index.html", "gains.pdf"}


def test_a_plug_in_that_gives_only_a_png_is_named(tmp_path):
    page = Page("", "", True, sections=[PageSection("", [Picture("own", b"png", "")])])
    with pytest.warns(TtdWarning, match="'own'"):
        write_page(page, tmp_path, formats="pdf")
    assert not (tmp_path / "own.pdf").exists()


def test_a_wrong_format_or_no_run_is_refused(tmp_path):
    with pytest.raises(RequestError, match=r"'eps'\. Give pdf, svg or png for formats"):
        write_report("unread.ttd", tmp_path / "out", formats=["eps"])
    with pytest.raises(RequestError, match="empty"):
        write_report([], tmp_path / "out")
    assert not (tmp_path / "out").exists()
