import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl import TtdWarning
from ttdctl.errors import FileError
from ttdctl.files import text
from ttdctl.files.yaml_file import load_yaml
from ttdctl.hal.codebook.reading import read_directions

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("表示ボード", "cp932"), ("基板表示", "cp932"), ("Größe 5° µ", "cp1252"), ("5°", "cp1252")],
)
def test_a_code_page_that_can_be_told_is_read(tmp_path, name, encoding):
    (path := tmp_path / "a.yaml").write_bytes(f'name: "{name}"\n'.encode(encoding))
    assert load_yaml(path, what="profile").data == {"name": name}


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\r\x1a\ufeff")))
def test_utf_8_is_never_misread(tmp_path_factory, written):
    (path := tmp_path_factory.getbasetemp() / "any.txt").write_bytes(written.encode())
    assert text.read_text(path, what="file", max_bytes=2**20, unknown_letters="refuse") == written


@pytest.mark.parametrize("word", ["élément", "Größe", "posição", "äußere"])
def test_western_letters_above_rows_of_numbers_are_not_taken_for_japanese(tmp_path, word):
    written = f"{word},Phase (°)\n" + "28.0,-3.1\n" * 300
    (path := tmp_path / "a.csv").write_bytes(written.encode("cp1252"))
    assert text.read_text(path, what="file", max_bytes=2**20) == written


@pytest.mark.parametrize("name", ["右", "ア", "①", "東", "表示"])
def test_too_little_japanese_to_tell_is_not_misread_in_silence(tmp_path, name):
    (path := tmp_path / "b.csv").write_bytes(f"name,angle\r\n{name},5\r\n".encode("cp932"))
    with pytest.raises(FileError, match="line 2 .* UTF-8"):
        read_directions(path)


@pytest.mark.parametrize(("name", "encoding"), [("Плата", "cp1251"), ("波束", "gbk")])
def test_any_other_is_named_as_the_cause(tmp_path, monkeypatch, name, encoding):
    (comment := tmp_path / "c.yaml").write_bytes(f"a: 1  # {name}\n".encode(encoding))
    (value := tmp_path / "v.yaml").write_bytes(f"a: 1\nname: {name}\n".encode(encoding))
    (beams := tmp_path / "b.csv").write_bytes(f"name,angle\n{name},5\n".encode(encoding))
    assert load_yaml(comment, what="profile").data == {"a": 1}
    with pytest.warns(TtdWarning, match="line 2 .* UTF-8"):
        load_yaml(value, what="profile")
    with pytest.raises(FileError, match="line 2 .* UTF-8"):
        read_directions(beams)
    # On the Windows that saved it, the code page is the system's own.
    monkeypatch.setattr(text.locale, "getencoding", lambda: encoding.replace("gbk", "cp936"))
    assert read_directions(beams)[0].name == name


def test_a_codebook_with_a_row_of_units_and_one_of_totals(tmp_path):
    path = tmp_path / "beams.csv"
    path.write_text("name,angle1,angle2\n,(°),rad\na,10,0.5\nTotal,10,0.5\n", encoding="utf-8")
    with pytest.warns(TtdWarning, match="line 4 is a row of totals"):
        (beam,) = read_directions(path)
    assert beam.request["angles_deg"] == pytest.approx([10, 28.6479])
    path.write_text("name,angle\n,GHz\na,10\n", encoding="utf-8")
    with pytest.raises(FileError, match="line 2: 'ghz' does not suit"):
        read_directions(path)
