import pytest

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
