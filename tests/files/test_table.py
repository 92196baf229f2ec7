import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.errors import FileError
from ttdctl.files.table import is_number, safe_cell, split_rows


def numbers(text):
    table = split_rows(text, "t.csv")
    rows = [row for row in table.rows if is_number(row.cells[0])]
    return [[table.number(row, column) for column in range(len(row.cells))] for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,-2\n1250,4\n",
        "Title, with a comma\n\na;b;\n1,5;-2;\n;;\n1250;4;\n",
        "a\tb\n1,5\t−2\n1.250\t4\n",
        'a,b\n"1,5",-2\n"1.250,0",4\n',
        'a,b\n1.5,-2\n"1,250",4\n',
        "sep=|\na|b\n1.5|-2\n1 250|4\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    assert numbers(text) == [[1.5, -2], [1250, 4]]


def test_a_comma_that_nothing_settles_is_refused():
    with pytest.raises(FileError, match="line 2.*decimals or thousands"):
        numbers("a;b\n1,250;3\n")


def test_a_cell_that_is_no_number_is_named():
    with pytest.raises(FileError, match="line 1: column 2 holds 'nan'"):
        numbers("1,nan\n")


@given(st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=5))
def test_floats_survive_decimal_commas(values):
    text = ";".join(f"{value:.17e}".replace(".", ",") for value in values)
    assert numbers(text) == [values]


def test_formulas_are_defused_and_numbers_are_not():
    cells = ["=1+1", "@SUM(A1)", "-30", "-x", "plain"]
    assert [safe_cell(cell) for cell in cells] == ["'=1+1", "'@SUM(A1)", "-30", "'-x", "plain"]
