import shlex
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ttdctl.files import quoting
from ttdctl.files.quoting import command_line


@pytest.mark.skipif(quoting._IS_WINDOWS, reason="shlex reads POSIX shells only")
@given(st.lists(st.text()))
def test_a_posix_shell_reads_back_the_same_words(words):
    assert shlex.split(command_line(*words)) == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (Path("run.ttd"), "run.ttd"),
        (r"C:\lab\a.ttd", r"C:\lab\a.ttd"),
        (r"C:\R&D\a.ttd", r'"C:\R&D\a.ttd"'),
        ("C:\\my runs\\", r'"C:\my runs\\"'),
        ("-30,5;0", '"-30,5;0"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(monkeypatch, word, quoted):
    monkeypatch.setattr(quoting, "_IS_WINDOWS", True)
    assert command_line("ttdctl", word) == f"ttdctl {quoted}"
