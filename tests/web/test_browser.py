"""The page in headless Chromium, judged against the simulator's truth."""

import re
import shutil
from contextlib import ExitStack

import numpy as np
import pytest
import yaml

from tests.conftest import needs_libiio
from tests.web.served import PATIENCE_S, wait_until
from ttdctl import open_run
from ttdctl.profiles import load_profile
from ttdctl.sim.impairments import Impairments

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
server = pytest.importorskip("ttdctl.web.server", reason="the extra 'ui' is not installed")
expect = playwright.expect

OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=OFF_THE_NETWORK)
        yield chromium.new_context(viewport={"width": 1280, "height": 800})


@pytest.fixture
def visit(browser, make_lab):
    """Serve a lab and open its page. No script may fail, and no request may leave the server."""
    complaints, requests = [], []
    with ExitStack() as held:

        def open_page(**options):
            lab = make_lab(**options)
            lab.serving = held.enter_context(ExitStack())
            url = lab.serving.enter_context(server.serving(lab.session))
            page = held.enter_context(browser.new_page())
            page.on("pageerror", complaints.append)
            page.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
            page.on("request", lambda sent: requests.append(sent.url.startswith(url.split("?")[0])))
            page.goto(url)
            expect(page.locator("#efficiency")).to_contain_text("%")
            return lab, page

        yield open_page
    assert not complaints
    assert all(requests)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def place(page, angle_deg, frequency_hz):
    """Where the reference board's map shows this direction and frequency."""
    box = page.locator("#handles").bounding_box()
    return (
        box["x"] + box["width"] * (angle_deg + 90) / 180,
        box["y"] + box["height"] * (29.5e9 - frequency_hz) / 3e9,
    )


def drag(page, start, end):
    page.mouse.move(*place(page, *start))
    page.mouse.down()
    page.mouse.move(*place(page, *end), steps=4)
    page.mouse.up()


def drawn_db(lab, page, angle_deg, frequency_hz):
    """Read a gain off the map's own pixels, by its colour scale."""
    pixel = page.locator("#map").evaluate(
        """(canvas, [x, y]) => {
            const { left, top } = canvas.getBoundingClientRect();
            return [...canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data];
        }""",
        list(place(page, angle_deg, frequency_hz)),
    )
    described = lab.get("bench")
    level = np.abs(np.array(described["colours"]) - pixel).sum(axis=1).argmin()
    return np.interp(level, [0, 255], described["scale_db"])


def test_dragging_changes_the_prediction_and_only_apply_the_board(visit):
    lab, page = visit()
    expect(page.locator(".badge")).to_have_text(
        ["Simulated bench", "Not calibrated", "Nothing sent yet"]
    )
    assert drawn_db(lab, page, -45, 26.85e9) < 0
    drag(page, (-30, 27e9), (-45, 27e9))
    drag(page, (-70, 27.5e9), (-70, 27.2e9))
    expect(page.locator("#command-apply")).to_contain_text("-45,0,40 --edges 27.2GHz,28.5GHz")
    predicted_db = drawn_db(lab, page, -45, 26.85e9)
    assert lab.is_untouched

    press(page, "Apply")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    peaks_deg = [lab.true_peak_deg(frequency_hz) for frequency_hz in (26.7e9, 27.85e9, 29e9)]
    assert peaks_deg == pytest.approx([-45, 0, 40], abs=2)
    assert predicted_db == pytest.approx(lab.true_gain_db([-45], [26.85e9]).item(), abs=0.3)

    drag(page, (0, 28e9), (10, 28e9))
    expect(page.locator("#board-badge")).to_have_text("Not applied")
    page.reload()
    expect(page.locator("#command-apply")).to_contain_text("-45,10,40")
    expect(page.locator("#board-badge")).to_have_text("Not applied")


def test_keys_typing_and_the_list_of_users(visit):
    lab, page = visit()
    command = page.locator("#command-apply")
    page.get_by_role("slider", name="Direction of user 2").focus()
    for key in ("PageUp", "ArrowRight", "Shift+ArrowLeft"):
        page.keyboard.press(key)
    page.get_by_role("slider", name="Edge between subbands 2 and 3").press("ArrowDown")
    type_in(page, "Upper edge of user 1", "27.75")
    expect(command).to_contain_text("-30,10.9,40 --edges 27.75GHz,28.49GHz --method hdb")

    type_in(page, "Angle of user 1", "120")
    expect(page.locator("#problems")).to_contain_text("−90 to 90")
    expect(page.locator("#apply")).to_be_disabled()
    type_in(page, "Angle of user 1", "-12.5")
    press(page, "Add a user")
    expect(command).to_contain_text("-12.5,-40,10.9,40 --edges 27.125GHz,27.75GHz,28.49GHz")
    press(page, "Remove user 4")
    page.select_option("#method", "rainbow")
    expect(command).to_contain_text("--angles -12.5,10.9 --method rainbow")
    page.select_option("#method", "refined")
    expect(command).to_contain_text("-12.5,-40,10.9 --edges 27.125GHz,27.75GHz --method refined")
    press(page, "Equal subbands")
    expect(command).to_contain_text("--angles -12.5,-40,10.9 --method refined")
    expect(page.locator("#apply")).to_be_enabled()
    assert lab.is_untouched


def test_the_live_switch_writes_each_edit_until_escape(visit):
    lab, page = visit()
    page.check("#live")
    drag(page, (0, 28e9), (20, 28e9))
    expect(page.locator("#command-apply")).to_contain_text("-30,20,40")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    assert lab.true_peak_deg(28e9) == pytest.approx(20, abs=1.5)

    page.keyboard.press("Escape")
    expect(page.locator("#live")).not_to_be_checked()
    drag(page, (20, 28e9), (-10, 28e9))
    expect(page.locator("#command-apply")).to_contain_text("-30,-10,40")
    expect(page.locator("#board-badge")).to_have_text("Not applied")
    assert lab.true_peak_deg(28e9) == pytest.approx(20, abs=1.5)


def test_measure_paints_what_the_board_does_and_not_what_was_predicted(visit):
    lab, page = visit(impairments=Impairments(mirrored=True))
    predicted_db = drawn_db(lab, page, 30, 27e9)
    type_in(page, "Step of the scan", "5")
    press(page, "Measure")
    expect(page.locator("#message")).to_contain_text("Saved 25 simulated sweeps in run-001.ttd")
    # The axis is mirrored, so the first user's lobe is at +30°.
    wait_until(lambda: drawn_db(lab, page, 30, 27e9) > 8)
    assert predicted_db < 3
    assert drawn_db(lab, page, -30, 27e9) < 3
    assert "measured" not in page.inner_text("body").lower().replace("not measured", "")

    type_in(page, "Angle of user 2", "5")
    expect(page.locator("#overlay-choice")).to_be_hidden()
    press(page, "Back to the beam of run-001.ttd")
    expect(page.locator("#overlay-label")).to_have_text("Show run-001.ttd (simulated)")
    page.uncheck("#show-overlay")
    assert drawn_db(lab, page, 30, 27e9) == predicted_db


def test_sweeps_show_as_they_arrive_and_stop_ends_the_scan(visit):
    lab, page = visit(turntable_deg_per_s=1)
    type_in(page, "First angle of the scan", "0")
    type_in(page, "Step of the scan", "60")
    press(page, "Measure")
    expect(page.locator("#overlay-choice")).to_be_visible()
    expect(page.locator("#message")).to_contain_text(re.compile(r"\d+ of \d+ sweeps"))
    expect(page.locator("#apply")).to_be_disabled()
    wait_until(lambda: lab.sim.turntable.is_moving)
    assert lab.rf_on

    press(page, "Stop")
    expect(page.locator("#message")).to_contain_text("Stopped")
    assert not lab.rf_on
    assert not lab.sim.turntable.is_moving
    assert len(open_run(lab.folder / "run-001.ttd").sweeps) == 1
    expect(page.locator("#command-resume")).to_contain_text("--resume")
    expect(page.locator("#apply")).to_be_enabled()


def test_a_link_fault_is_shown_ends_live_mode_and_can_be_left_behind(visit):
    lab, page = visit()
    page.check("#live")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    for _ in range(50):
        lab.sim.faults.inject("dropped_socket", "main")
    type_in(page, "Angle of user 2", "20")
    expect(page.locator("#board-badge")).to_have_text("Board state unknown")
    expect(page.locator("#message")).to_contain_text(f":{lab.sim.servers['main'].port}")
    expect(page.locator("#live")).not_to_be_checked()

    lab.sim.faults.clear()
    press(page, "Apply")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    assert lab.true_peak_deg(28e9) == pytest.approx(20, abs=1.5)

    lab.serving.close()
    expect(page.locator("#message")).to_contain_text("does not answer")
    expect(page.locator("#apply")).to_be_disabled()


def test_calibrate_shows_progress_and_then_serves_the_next_beam(visit):
    lab, page = visit(profile="ku8-delay", impairments=Impairments.typical(), positioner=None)
    with lab.held_after(5):
        press(page, "Calibrate")
        expect(page.locator("#message")).to_contain_text(re.compile(r"Calibrating.*: [1-5] of \d+"))
        expect(page.locator("#progress")).to_be_visible()
    expect(page.locator("#calibration-badge")).to_have_text("Calibrated")
    expect(page.locator("#command-apply")).to_contain_text(".ttdcal")
    press(page, "Apply")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    assert lab.true_gain_db([30], [14e9]).item() > 8.5  # of 9.03

    page.click("#use-calibration")
    expect(page.locator(".badge")).to_have_text(
        ["Simulated bench", "Not calibrated", "Not applied"]
    )


def test_a_users_text_stays_text(visit, tmp_path):
    markup = "<b>bold</b> & <img src=x>"
    document = load_profile("ttd16-28ghz").document | {"description": markup}
    (tmp_path / "board.yaml").write_text(yaml.safe_dump(document), encoding="utf-8")
    _, page = visit(profile=tmp_path / "board.yaml", folder="R&amp;D")
    expect(page.locator("#description")).to_have_text(markup)
    expect(page.locator("#folder")).to_contain_text("R&amp;D")
    expect(page.locator("b")).to_have_count(0)


def test_stop_is_in_reach_in_any_window(visit):
    _, page = visit()
    for width, height in [(360, 640), (820, 600), (1024, 500), (1920, 1080)]:
        page.set_viewport_size({"width": width, "height": height})
        page.locator("#command-calibrate").scroll_into_view_if_needed()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_null_is_placed_by_keys_then_tuned_and_measured(visit):
    lab, page = visit(impairments=Impairments.typical(), points=15)
    for _ in range(2):
        press(page, "Remove user 1")
    press(page, "Add a null")
    type_in(page, "Angle of null 1", "41")
    expect(page.locator("#problems")).to_contain_text("main lobe")
    expect(page.locator("#tune")).to_be_disabled()
    for _ in range(2):
        page.get_by_role("slider", name="Direction of null 1").press("PageDown")
    expect(page.locator("#command-tune")).to_contain_text("--angles 40 --method hdb --nulls 21")

    page.locator("#tune").press("Enter")
    expect(page.locator("#use-tuned")).to_be_checked()
    expect(page.locator("#tune")).to_be_focused()
    expect(page.locator("#board-badge")).to_have_text("On the board")
    assert np.diff(lab.true_gain_db([40, 21], [28e9])[:, 0]) < -25
    type_in(page, "First angle of the scan", "40")
    press(page, "Measure")
    expect(page.locator("#figures")).to_contain_text("not measured")
    page.uncheck("#use-tuned")
    expect(page.locator("#board-badge")).to_have_text("Not applied")


def test_the_best_order_moves_each_user_to_its_subband(visit):
    lab, page = visit()
    type_in(page, "Angle of user 1", "55")
    page.check("#assign")
    users = lab.bench.plan(angles_deg=[55, 0, 40], assign="best").beam.target.users
    assert users.tolist() != [0, 1, 2]
    expect(page.locator("#figures .chip")).to_have_text([str(user + 1) for user in users])
    tops = [box.bounding_box()["y"] for box in page.locator(".direction-handle").all()]
    assert np.argsort(tops)[::-1].tolist() == users.tolist()


@needs_libiio
def test_a_one_tone_kit_shows_only_what_it_has_and_sweeps_its_beam(visit):
    _, page = visit(profile="adi-phaser", positioner=None)
    expect(page.locator("#tune")).to_be_disabled()
    expect(page.locator("#recipe [value=fast]")).to_be_disabled()
    for absent in ("#delays", "#spectrum", "#add-user", "#assign"):
        expect(page.locator(absent)).to_be_hidden()
    type_in(page, "Step of the scan", "5")
    press(page, "Measure")
    expect(page.locator("#figures-key")).to_have_text("Simulated, with predictions in brackets")
    expect(page.get_by_label("Angle of user 1")).to_have_value("0")


def test_a_table_that_lost_its_place_waits_for_the_users_word(visit, tmp_path):
    _, page = visit(positioner="grbl")
    (tmp_path / "bench.yaml.table").touch()
    type_in(page, "Step of the scan", "60")
    expect(page.locator("#command-measure")).to_contain_text("-60:60:60")
    page.reload()
    expect(page.get_by_label("Step of the scan")).to_have_value("60")
    page.locator("#measure").press("Enter")
    expect(page.locator("#message")).to_contain_text("then press “The table is at zero”.")
    page.get_by_role("button", name="The table is at zero").press("Enter")
    expect(page.locator("#measure")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#message")).to_contain_text("Saved 3 simulated sweeps")
    expect(page.locator("#at-zero")).to_be_hidden()
    expect(page.locator("#measure")).to_be_focused()


def test_numbers_are_read_as_on_the_command_line(visit):
    lab, page = visit()
    command = page.locator("#command-apply")
    type_in(page, "Angle of user 1", "−30,5°")
    type_in(page, "Angle of user 2", "-7,5")
    type_in(page, "Upper edge of user 1", "27250 MHz")
    type_in(page, "Upper edge of user 2", "28,6")
    type_in(page, "Focus in metres", "150cm")
    type_in(page, "Step of the scan", "2,5")
    expect(command).to_contain_text("-30.5,-7.5,40 --edges 27.25GHz,28.6GHz")
    expect(command).to_contain_text("--focus 1.5m")
    expect(page.locator("#command-measure")).to_contain_text("-60:60:2.5")

    page.get_by_label("Angle of user 2", exact=True).fill("2,5")
    press(page, "Apply")  # with no Enter first
    expect(page.locator("#board-badge")).to_have_text("On the board")
    assert lab.true_peak_deg(27.9e9) == pytest.approx(2.5, abs=1.5)


def test_a_refused_field_ends_live_mode_and_is_not_on_the_board(visit):
    lab, page = visit()
    page.check("#live")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    job = lab.get("state")["job"]["number"]
    type_in(page, "Angle of user 2", "12,500")
    expect(page.locator("#problems")).to_contain_text("decimals or thousands")
    expect(page.locator("#board-badge")).to_have_text("Not applied")
    expect(page.locator("#live")).to_be_disabled()
    type_in(page, "Angle of user 1", "-20")
    expect(page.get_by_role("slider", name="Direction of user 1")).to_have_attribute(
        "aria-valuenow", "-20"
    )
    expect(page.get_by_label("Angle of user 2", exact=True)).to_have_value("12,500")
    assert lab.get("state")["job"]["number"] == job


def test_the_users_beam_outlasts_a_reload_and_a_sweep_of_the_beam(visit):
    lab, page = visit(positioner=None, points=15)
    command = page.locator("#command-apply")
    type_in(page, "Angle of user 1", "-44")
    press(page, "Add a null")
    type_in(page, "Step of the scan", "40")
    expect(page.locator("#command-measure")).to_contain_text("-80:80:40")
    with lab.held_after(2):
        press(page, "Measure")
        expect(command).to_contain_text("--angles 0 ")
        page.reload()
    expect(page.locator("#message")).to_contain_text("Saved 5 simulated sweeps")
    press(page, "Back to your users and nulls")
    expect(command).to_contain_text(re.compile("--angles -44,0,40 .*--nulls"))
    page.reload()
    expect(command).to_contain_text(re.compile("--angles -44,0,40 .*--nulls"))


@pytest.mark.usefixtures("rough_pictures")
def test_a_fault_keeps_its_cause_and_its_run_is_resumed_and_reported(visit):
    lab, page = visit(impairments=Impairments(signal_lost=(80, None)), points=15)
    type_in(page, "Step of the scan", "10")
    press(page, "Measure")
    expect(page.locator("#interrupted")).to_contain_text(re.compile("run-001.ttd.*signal", re.I))
    press(page, "Apply")
    expect(page.locator("#board-badge")).to_have_text("On the board")
    expect(page.locator("#interrupted")).to_contain_text("signal")
    expect(page.locator("#command-resume")).to_contain_text("--resume")

    lab.sim.physics.impairments = Impairments()
    press(page, "Resume run-001.ttd")
    expect(page.locator("#message")).to_contain_text("Saved 13 simulated sweeps in run-001.ttd")
    expect(page.locator("#interrupted")).to_be_hidden()
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Report of run-001.ttd").click()
    expect(opened.value.locator("body")).to_contain_text("Provenance")
    assert opened.value.locator("img").first.evaluate("image => image.naturalWidth") > 0
    opened.value.close()


def test_sweeps_that_are_put_in_doubt_leave_the_plots(visit):
    lab, page = visit(impairments=Impairments(signal_lost=(17, None)), points=15)
    with lab.held_after(18):  # 17 references, and then the scan's first sweep with no signal
        press(page, "Measure")
        expect(page.locator("#overlay-choice")).to_be_visible()
    expect(page.locator("#interrupted")).to_contain_text("in doubt")
    expect(page.locator("#overlay-choice")).to_be_hidden()
    expect(page.locator("#message")).to_contain_text("signal was lost")


def test_keyboard_focus_stays_clear_of_the_header(visit):
    _, page = visit()
    page.set_viewport_size({"width": 1366, "height": 600})
    page.get_by_role("button", name="Copy the tune command").focus()
    header = page.locator("header")
    while page.evaluate("document.activeElement.id") != "apply":
        page.keyboard.press("Shift+Tab")
        top = page.evaluate("document.activeElement.getBoundingClientRect().top")
        assert top >= header.bounding_box()["height"]


def test_the_page_shows_what_each_user_gets_and_tracks_until_stop(visit):
    lab, page = visit(probes=[-30, 0, 40])
    first_snr = page.locator("#links tr").first.locator("td").nth(3)
    before_db = float(first_snr.inner_text())
    type_in(page, "Element SNR of user 1", "−2,0 dB")
    expect(first_snr).to_have_text(f"{before_db - 12:.1f}")
    press(page, "Link")
    expect(page.locator("#links-key")).to_contain_text("Simulated gain of run-001.ttd")
    true_db = 10 * np.log10(
        np.mean(10 ** (lab.true_gain_db([-30], np.linspace(26.5e9, 27.5e9)) / 10))
    )
    assert float(first_snr.inner_text().split()[0]) == pytest.approx(true_db - 2, abs=0.2)
    press(page, "Track")
    expect(page.locator("#tracked [data-tone=good]")).to_have_count(3)
    press(page, "Stop")
    expect(page.locator("#tracking-key")).to_contain_text("Ended")
    assert not lab.rf_on
