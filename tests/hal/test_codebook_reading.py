import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.bench.setup import load_board
from ttdctl.errors import FileError
from ttdctl.hal.codebook.reading import read_codebook

BOARD = load_board("ttd16-28ghz")
RAMP = list(range(16))
WIDE = ",".join(f"delay_{element}" for element in RAMP)


def cells(values, separator=","):
    return separator.join(map(str, values))


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "beams.csv").write_text(text, encoding=encoding)
    return read_codebook(tmp_path / "beams.csv", BOARD)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"name,{WIDE},phase\nRámp,{cells(RAMP)},3\n", "utf-8"),
        (f"My beams\r\n\r\nNAME;Delay;Phase code\r\nRámp;{cells(RAMP, ' ')};3,0\r\n", "utf-16"),
        (f",phase,{cells(WIDE.split(',')[::-1])},name\n0,3.0,{cells(RAMP[::-1])},Rámp", "cp1252"),
        (f"# {WIDE},phase,Name,id\n{cells(f'{n:.18e}' for n in [*RAMP, 3])},Rámp,7", "utf-8-sig"),
    ],
)
def test_raw_codes_read_alike_however_they_are_saved(tmp_path, text, encoding):
    ((directions, codes),) = read(tmp_path, text, encoding)
    assert (directions.name, directions.request) == ("Rámp", {})
    assert codes.to_dict() == {"on": [1] * 16, "delay": RAMP, "phase": [3] * 16, "gain": [0] * 16}


def test_a_file_of_directions_has_no_codes(tmp_path):
    ((directions, codes),) = read(tmp_path, "-30,0,40\n")
    assert (directions.request, codes) == ({"angles_deg": [-30, 0, 40]}, None)


def test_what_the_codebook_command_writes_gives_both_but_only_for_its_board(ttdctl, tmp_path):
    (tmp_path / "in.csv").write_text("name,angle1,angle2\none,10\ntwo,-20,30\n", encoding="utf-8")
    ttdctl("codebook", "in.csv", "--out", "made.csv")
    rows = read_codebook("made.csv", BOARD)
    assert [(row.name, row.request["angles_deg"]) for row, _ in rows] == [
        ("one", [10]),
        ("two", [-20, 30]),
    ]
    assert rows[1][1] == BOARD.plan(angles_deg=[-20, 30]).codes
    with pytest.raises(FileError, match="for another board"):
        read_codebook("made.csv", load_board("if16-28ghz"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("delay\n", "holds no beams"),
        (f"{WIDE.replace('_0,', '_16,')}\n{cells(RAMP)}", "counted from 0"),
        ("delay,delay\n1,2", "twice"),
        ("delay,dealy\n1,2", "'dealy' is not a known column"),
        ("delay\n1 2 3", "line 2: 'delay' has 3 codes"),
        ("delay,phase\n1", "line 2: 'phase' holds ''"),
        ("delay,phase\n1.5,0", "whole number"),
        ("delay,phase\n1,2,3", "3 cells under 2 titles"),
        ("on\n2", "1 or 0"),
        ("phase\n64", "line 2: .*0 to 63"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        read(tmp_path, text)


@given(
    st.lists(
        st.sampled_from(["delay", "on", "name", "angle1", "#", "", "1", "-1", " "]), max_size=4
    ),
    st.text('01 ,;\n#x.-"', max_size=20),
)
def test_any_text_gives_beams_or_a_named_error(tmp_path_factory, titles, body):
    try:
        rows = read(tmp_path_factory.getbasetemp(), f"{cells(titles)}\n{body}")
    except FileError:
        return
    assert all(directions.request or codes is not None for directions, codes in rows)
