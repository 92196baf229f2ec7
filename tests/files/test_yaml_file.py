import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ttdctl.errors import FileError, TtdWarning
from ttdctl.files.yaml_file import MAX_BYTES, load_yaml


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "file.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_yaml(path, what="test file")

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_do_not_matter(load, encoding, line_end):
    text = f"# Prüfstand{line_end}Probe:{line_end}  ANGLE: 5°{line_end}"
    document = load(text.encode(encoding))
    assert document.data == {"probe": {"angle": "5°"}}
    assert document.where(["probe", "angle"]).endswith("file.yaml, line 3")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_line_added_in_a_code_page_is_named_as_the_cause(load, encoding):
    raw = "angle: 5°\r\n".encode(encoding) + "name: Prüfstand\r\n".encode("cp1252")
    with pytest.warns(TtdWarning, match="line 1 .* UTF-8"):
        load(raw)


def test_yaml_1_1_surprises_do_not_apply(load):
    data = load("on: off\ncode: 010\nport: 1:30\nreg: 0x1F\nquoted: '7'\n").data
    assert data == {"on": "off", "code": "010", "port": "1:30", "reg": 31, "quoted": "7"}


def test_modest_aliases_and_merges_work(load):
    assert load("a: &x {k: 1, j: 2}\nb: {<<: *x, j: 3}\n").data["b"] == {"k": 1, "j": 3}


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 99))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\nA: 3\n", "line 3: 'a' is already set on line 1"),
        (BOMB, "aliases expanded"),
        ("a: &a [*a]\n", "not defined above"),
        ("a: " + "[" * 40 + "]" * 40, "nesting is deeper"),
        ("a: " + "[" * 500_000, "nesting"),
        ("a: !!python/object/apply:os.getcwd []\n", "line 1: tags"),
        ("a:\n\tb: 1\n", "line 2.*not tabs"),
        ("a: 1\n---\nb: 2\n", "line 3: a second document"),
        ("a: 1\nb: \x07\n", "line 2.*control character"),
        ("", "no 'key: value' lines"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        ("#" * (MAX_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(load, text, message):
    with pytest.raises(FileError, match=message):
        load(text)


words = st.text("abc xyz:#-", max_size=8)
plain = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | words,
    lambda inner: st.lists(inner) | st.dictionaries(words.map(str.strip), inner),
    max_leaves=12,
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(plain)
def test_json_reads_back_as_it_was(load, value):
    assert load(json.dumps({"key": value}, indent=1)).data == {"key": value}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("ab1:-[]{},&*!'\"\n \t#?|>%", max_size=30))
def test_any_text_gives_a_mapping_or_a_file_error(load, text):
    try:
        outcome = load(text).data
    except FileError as error:
        outcome = error
    assert isinstance(outcome, dict) or "file.yaml" in str(outcome)
