"""Python can do what the command line can, with whatever names a beam, a run or a calibration."""

import json
import warnings
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import ttdctl
from tests.released.jobs import BOARD
from ttdctl import Bench, Codes, RequestError, SimBench, TtdWarning
from ttdctl.report import summarise


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sim():
    with SimBench("xband8-adar", points=21) as simulated:
        yield simulated


@pytest.fixture
def bench(sim):
    with Bench.on(sim) as opened:
        yield opened


def on_board(sim):
    applied = sim.board.applied()
    return list(applied.delay), list(applied.phase)


def wanted(codes):
    return codes.delay.tolist(), codes.phase.tolist()


def test_apply_takes_the_codes_of_a_sweep_or_of_any_beam(sim, bench):
    steering = bench.plan(angles_deg=[20])
    sweep = bench.measure("run.ttd", steering, reference=False).sweeps[0]
    for beam in (sweep.codes, sweep, steering, steering.beam, steering.codes):
        bench.steer(angles_deg=[-40])
        assert on_board(sim) != wanted(steering.codes)
        bench.apply(beam)
        assert on_board(sim) == wanted(steering.codes)
        assert bench.dry_run(beam) == bench.dry_run(angles_deg=[20])
    again = bench.measure("again.ttd", sweep.codes, reference=False)
    assert again.sweeps[0].codes == sweep.codes


def test_a_tuned_beam_is_named_by_its_result_or_its_file(sim, bench):
    tuning = bench.tune("beam.json", angles_deg=[20])
    codes = tuning.steering.codes
    for beam in (tuning, "beam.json", Path("beam.json")):
        assert bench.steer(beam).codes == codes
        bench.load_codebook([[-40], beam])
        bench.select_beam(0)
        assert on_board(sim) != wanted(codes)
        bench.select_beam(1)
        assert on_board(sim) == wanted(codes)
    run = bench.measure("run.ttd", codebook={"tuned": "beam.json"}, reference=False)
    assert run.sweeps[0].codes == codes.to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda bench: bench.apply({}), "lack 'on'"),
        (lambda bench: bench.apply({"on": [1] * 8, "delay": [0] * 8}), "lack 'phase'"),
        (lambda bench: bench.apply([0] * 8), "not a beam"),
        (lambda bench: bench.apply("missing.json"), "missing.json"),
        (lambda bench: bench.steer(Codes.zeros(8)), "`apply`"),
        (lambda bench: bench.dry_run(Codes.zeros(8), taper="taylor"), "Leave out taper"),
        (lambda bench: bench.load_codebook([[0], {}]), "Beam 1: These codes lack"),
        (lambda bench: bench.load_codebook(3), "A codebook is"),
        (
            lambda bench: bench.load_codebook(
                ttdctl.make_codebook(ttdctl.load_board("ku8-delay"), [0])
            ),
            "another board",
        ),
    ],
)
def test_what_names_no_beam_is_refused_before_the_board_changes(sim, bench, call, message):
    codes = bench.steer(angles_deg=[20]).codes
    with pytest.raises(RequestError, match=message):
        call(bench)
    assert on_board(sim) == wanted(codes)


def test_a_codebook_loads_from_its_file_its_directions_or_itself(sim, bench):
    Path("beams.csv").write_bytes(b"name,angle1\nleft,-30\nright,25\n")
    book = ttdctl.make_codebook(bench.board, "beams.csv", out="codes.csv")
    expected = wanted(bench.plan(angles_deg=[25]).codes)
    for codebook in ("beams.csv", "codes.csv", book, book.entries, {"a": -30, "b": [25]}):
        bench.load_codebook([0, 0])
        bench.load_codebook(codebook)
        bench.select_beam(1)
        assert on_board(sim) == expected


def test_python_writes_the_codebook_that_the_command_does(ttdctl):
    from ttdctl import load_board, make_codebook

    outcome = ttdctl("codebook", "--grid", "-30:30:30", "--users", "2", "--out", "command.csv")
    assert outcome.status == 0
    make_codebook(load_board(), grid_deg=range(-30, 31, 30), users=2, out="python.csv")
    assert Path("python.csv").read_bytes() == Path("command.csv").read_bytes()


def test_an_exported_codebook_is_made_again_for_another_board():
    beams = {"two users": [-30, 10], "-30 deg": -30}
    ttdctl.make_codebook(ttdctl.load_board(), beams, out="first.csv")
    other = ttdctl.load_board("if16-28ghz")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the board limits")
        ttdctl.make_codebook(other, beams, out="direct.csv")
        with pytest.warns(TtdWarning, match="Only the names and directions"):
            ttdctl.make_codebook(other, "first.csv", out="again.csv")
    assert Path("again.csv").read_bytes() == Path("direct.csv").read_bytes()


def test_a_codebook_needs_directions_and_does_not_replace_them():
    Path("beams.csv").write_bytes(b"10\n")
    with pytest.raises(RequestError, match="list of directions"):
        ttdctl.make_codebook(ttdctl.load_board(), "beams.csv", out="beams.csv", overwrite=True)
    Path("codes.csv").write_bytes(b"delay,phase\n1,2\n")
    with pytest.raises(RequestError, match="no directions"):
        ttdctl.make_codebook(ttdctl.load_board(), "codes.csv")
    Path("codes.csv").write_bytes(b"angle,delay\n10,1\n,2\n")
    with pytest.raises(RequestError, match="line 3: there is no direction"):
        ttdctl.make_codebook(ttdctl.load_board(), "codes.csv")
    assert Path("beams.csv").read_bytes() == b"10\n"


def test_a_run_is_exported_inspected_and_imported_again(bench):
    run = bench.measure("run.ttd", angles_deg=[10], scan_deg=[0, 10], reference=False)
    files = ttdctl.export_run("run.ttd", "sweeps", format="touchstone")
    touchstone = next(file for file in files if file.suffix == ".s2p")
    found = ttdctl.inspect_file(touchstone)
    assert (found.kind, found.simulated, found.traces["S21"].points) == ("export", True, 21)

    imported = ttdctl.import_folder("sweeps", "again.ttd", profile="xband8-adar")
    assert imported.run.path == Path("again.ttd")
    assert ttdctl.open_run("again.ttd").values == pytest.approx(run.values, rel=1e-5)
    found = ttdctl.inspect_file("again.ttd")
    assert (found.kind, found.to_dict()["sweeps"]) == ("run", 2)
    assert "again.ttd (import)" in str(found)


def test_a_board_in_the_place_of_the_seed_is_refused():
    with pytest.raises(RequestError, match="a board as profile="):
        Bench.simulated("xband8-adar")


def test_a_bench_file_is_written_and_gives_its_board():
    ttdctl.write_bench_file("bench.yaml", "xband8-adar", ports=["loop://"])
    assert ttdctl.load_board(bench="bench.yaml").profile.name == "xband8-adar"
    with pytest.raises(RequestError, match="Leave out profile"):
        ttdctl.load_board("ku8-delay", bench="bench.yaml")


@pytest.mark.usefixtures("rough_pictures")
def test_a_report_takes_paths_or_figures_that_are_worked_out(bench):
    bench.measure("run.ttd", angles_deg=[10], reference=False)
    summary = summarise("run.ttd")
    assert "run.ttd" in ttdctl.write_report("run.ttd", "report").read_text(encoding="utf-8")
    with pytest.raises(RequestError, match="Leave out gate_s"):
        ttdctl.write_report(summary, "gated", gate_s="auto")


@pytest.mark.usefixtures("rough_pictures")
def test_a_report_takes_a_calibration_as_the_command_does():
    path = BOARD.with_name("board.ttdcal")
    page = ttdctl.write_report(path, "report").read_text(encoding="utf-8")
    assert "Calibration" in page
    with pytest.raises(RequestError, match="calibration alone"):
        ttdctl.write_report(ttdctl.Calibration.load(path), "gated", gate_s="auto")


def test_patterns_and_calibrations_are_taken_as_themselves_or_as_files():
    calibration = BOARD.with_name("board.ttdcal")
    plain = ttdctl.load_board(BOARD)
    by_path, itself, without = (
        ttdctl.Board(plain.profile, plain.band, each).plan(angles_deg=[20]).codes
        for each in (calibration, ttdctl.Calibration.load(calibration), None)
    )
    assert by_path == itself != without
    with Bench.simulated(profile=BOARD, points=11) as bench:
        bench.use_patterns(bench.elements("elements.ttd", scan_deg=[-30, 0, 30]))
    from_file = ttdctl.load_board(BOARD, patterns="elements.ttd").patterns
    assert (bench.board.patterns.field == from_file.field).all()


def test_the_page_is_served_from_python_with_the_calibration_in_use():
    pytest.importorskip("flask", reason="the extra 'ui' is not installed")
    calibration = BOARD.with_name("board.ttdcal")
    with (
        Bench.simulated(profile=BOARD, calibration=calibration) as bench,
        ttdctl.serve_page(bench) as url,
    ):
        address = urlsplit(url)
        with closing(HTTPConnection(address.netloc, timeout=10)) as page:
            token = address.query.removeprefix("token=")
            page.request("GET", "/api/state", headers={"X-Ttdctl-Token": token})
            shown = json.load(page.getresponse())["calibration"]
    assert (shown["file"], shown["in_use"]) == ("board.ttdcal", True)
