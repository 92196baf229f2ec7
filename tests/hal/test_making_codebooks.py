"""`make_codebook`: what the beams share, and what it refuses."""

import pytest

from ttdctl import Band, Board, RequestError, load_board, make_codebook
from ttdctl.hal.codebook.reading import read_codebook

PLANAR = load_board("mwa-tile")


@pytest.mark.parametrize("elevations_deg", [20, [20, 21]])
def test_the_file_states_the_elevations_that_its_codes_are_for(tmp_path, elevations_deg):
    out = tmp_path / "codes.csv"
    make_codebook(PLANAR, [[10, 11]], elevations_deg=elevations_deg, out=out)
    ((directions, codes),) = read_codebook(out, PLANAR)
    assert codes == PLANAR.plan(angles_deg=[10, 11], elevations_deg=elevations_deg).codes
    assert codes == PLANAR.plan(**directions.request).codes


def test_elevations_are_given_once(tmp_path):
    listed = tmp_path / "beams.csv"
    listed.write_text("angle1,elevation1\n10,5\n")
    with pytest.raises(RequestError, match="Leave out elevations_deg"):
        make_codebook(PLANAR, listed, elevations_deg=20)


def test_every_beam_leaves_out_the_dead_of_an_iterator():
    codebook = make_codebook(load_board(), [0, 30], dead=iter([3]))
    assert codebook.dead == (3,)
    assert [codes.on[3] for codes in codebook.codes] == [False, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Board("mwa-tile", Band(150e6, 0)), "Give a ttdctl.Profile"),
        (lambda: Board(PLANAR.profile, 150e6), "Give a ttdctl.Band"),
        (lambda: make_codebook("mwa-tile", [0]), "Give a ttdctl.Board"),
        (lambda: make_codebook(PLANAR, 30), "Give each beam's"),
        (lambda: make_codebook(PLANAR, [0, [1, [2]]]), "Beam 1: .*angles_deg"),
        (lambda: make_codebook(PLANAR, grid_deg=30), "grid_deg is 30"),
        (lambda: make_codebook(PLANAR, grid_deg=[0, 30], users=1.5), "is 1.5. Give a whole"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(RequestError, match=message):
        call()
