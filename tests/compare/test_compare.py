from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

from ttdctl.beams import Array, Band, design, figures, subcarrier_efficiency_pct
from ttdctl.compare import Case, compare
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.profiles import load_profile

QUICK = ["hdb", "mmflexible"]


def directions(draws, seed):
    return np.random.default_rng(seed).choice(np.linspace(-1, 1, 499), (draws, 3))


def test_scores_gathered_from_tasks_equal_those_of_one_batch():
    score = compare(methods="mmflexible", draws=70, seed=3).scores["mmflexible", Case()]
    array, band = Array.linear(16, 28e9), Band(28e9, 3e9)
    beams = design(array, band, sines=directions(70, 3), method="mmflexible")
    found, pct = figures(array, band, beams), subcarrier_efficiency_pct(array, band, beams)
    assert score.draw_pct == pytest.approx(found.mean_efficiency_pct)
    assert score.subband_pct == pytest.approx(found.efficiency_pct.mean(axis=0))
    assert score.subcarrier_pct == pytest.approx(pct.mean(axis=0))
    assert score.poor_pct == pytest.approx(100 * np.mean(pct / 100 * np.log2(161) < 6))
    assert score.below_pct[-1] == pytest.approx(100)


def test_an_executor_changes_no_score_and_progress_counts_every_task():
    calls = []
    with ThreadPoolExecutor(2) as executor:
        shared = compare(
            methods=QUICK, draws=15, executor=executor, progress=lambda *call: calls.append(call)
        )
    assert shared.to_dict()["scores"] == compare(methods=QUICK, draws=15).to_dict()["scores"]
    assert calls == [(done, len(calls) - 1) for done in range(len(calls))]


def test_a_failed_task_cancels_those_that_wait():
    class FirstFails(Executor):
        def __init__(self):
            self.futures = []

        def submit(self, *_):
            self.futures.append(Future())
            if len(self.futures) == 1:
                self.futures[0].set_exception(OSError("worker lost"))
            return self.futures[-1]

    executor = FirstFails()
    with pytest.raises(OSError, match="worker lost"):
        compare(methods=QUICK, executor=executor)
    assert all(future.cancelled() for future in executor.futures[1:])


def test_the_full_mode_takes_every_point_of_the_papers_sweeps():
    sweeps = compare(methods=["hdb"], full=True, draws=2).sweeps
    assert [case.width_hz / 1e9 for case in sweeps["width_hz"]] == list(range(1, 11))
    assert [case.elements for case in sweeps["elements"]] == [8, 16, 32, 64, 128]
    assert [case.users for case in sweeps["users"]] == list(range(3, 9))


def test_on_a_board_the_scores_are_those_of_its_codes():
    # In this band HDB needs more delay than the board has.
    board = Board(load_profile("ttd16-28ghz"), Band(28e9, 1e9))
    comparison = compare(methods=["hdb"], draws=4, board=board)
    score = comparison.scores["hdb", comparison.case]
    plans = [board.plan(sines=sines) for sines in directions(4, 0)]
    assert score.draw_pct == pytest.approx([plan.figures.mean_efficiency_pct for plan in plans])
    assert score.refitted_pct == 25 * sum(plan.fitted.method == "refined" for plan in plans) > 0
    assert list(comparison.sweeps) == ["users"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["hdb", "jtpa"]}, "Did you mean 'jpta'"),
        ({"methods": []}, "No method"),
        ({"methods": ["rainbow"]}, "no split beam"),
        ({"draws": 10**9}, "draws"),
        ({"seed": -1}, "seed"),
        ({"board": "ttd16-28ghz"}, "Board"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(options, message):
    with pytest.raises(RequestError, match=message):
        compare(**options, progress=lambda *_: pytest.fail("work began"))


@pytest.mark.usefixtures("rough_pictures")
def test_the_command_writes_tables_and_pictures_and_keeps_them(ttdctl, tmp_path):
    outcome = ttdctl("compare", "--methods", "hdb,MMflexible", "--draws", 5, "--formats", "svg")
    assert outcome.status == 0, outcome.err
    text = (tmp_path / "comparison" / "comparison.md").read_text(encoding="utf-8")
    assert "| mmflexible (published) | 93 / 84.53 / 93 |" in text
    assert "78.16" in outcome.out
    for name in ("efficiency.png", "sweeps.png", "costs.png"):
        assert f"({name})" in text
        assert (tmp_path / "comparison" / name).read_bytes().startswith(b"\x89PNG")
        assert b"<svg" in (tmp_path / "comparison" / name).with_suffix(".svg").read_bytes()
    again = ttdctl("compare")
    assert (again.status, "--overwrite" in again.err) == (2, True)


@pytest.mark.usefixtures("rough_pictures")
def test_the_command_quantises_for_a_profile_in_other_processes(ttdctl, tmp_path):
    arguments = "--profile xband8-adar --methods hdb,mmflexible --draws 3 --jobs 2 --json"
    data = ttdctl("compare", *arguments.split()).json
    assert (data["profile"], data["case"]["elements"]) == ("xband8-adar", 8)
    assert {score["users"] for score in data["scores"]} == {3, 5, 8}
    text = (tmp_path / "comparison" / "comparison.md").read_text(encoding="utf-8")
    assert "(published)" not in text  # the paper has no numbers for this array


@pytest.mark.usefixtures("rough_pictures")
def test_a_method_that_cannot_serve_the_board_is_left_out_aloud_or_refused_if_named(tmp_path):
    path = tmp_path / "square.yaml"
    path.write_text(
        "version: 1\nname: square\ndescription: Four by four\ngeometry: {rows: 4, columns: 4}\n"
        "band: {min: 24 GHz, max: 32 GHz}\ncarrier: 28 GHz\n"
        "buses: {main: [{chip: ttd16-element, elements: 0-15}]}\n",
        encoding="utf-8",
    )
    board = Board(load_profile(path), Band(28e9, 3e9, 48))
    comparison = compare(board=board, draws=2)
    assert list(comparison.left_out) == ["hdb-paper"]
    assert "jpta" in comparison.methods
    with pytest.raises(RequestError, match="needs a line"):
        compare(board=board, methods=["hdb", "hdb-paper"])
