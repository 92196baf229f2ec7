"""Runs the manual's examples, as `tools/manual.py` describes, and checks its links and lists."""

import re
import shutil

import pytest
from manual import BLOCK, ExampleError, Output, run_page, with_true_output

import ttdctl as package
from tests.conftest import CHECKOUT
from ttdctl import Bench
from ttdctl import __all__ as PUBLIC_NAMES
from ttdctl.cli.app import COMMANDS

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
PAGES += sorted((CHECKOUT / "calibration").rglob("*.md"))


def name_of(page):
    return page.relative_to(CHECKOUT).as_posix()


def is_runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(language in ("console", "python") for language, _, _ in blocks)


@pytest.mark.filterwarnings("ignore::ttdctl.errors.TtdWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if is_runnable(page)], ids=name_of)
@pytest.mark.usefixtures("rough_pictures")
def test_the_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    if "```c title=" in text and not shutil.which("cc"):
        pytest.skip("this page compiles C, and there is no cc")
    monkeypatch.chdir(tmp_path)
    outputs = run_page(text)
    if stale := [str(output) for output in outputs if not output.is_true]:
        pytest.fail("\n".join([*stale, f"Run: python tools/manual.py --write {name_of(page)}"]))


@pytest.mark.parametrize(
    ("shown", "is_true"),
    [
        ("Beam 1\ngain -0.01 dB\nPASS at 12:30", True),
        ("...\ngain   0.01 dB\n...", True),
        ("Beam 1\n...\nPASS at ...", True),
        ("...\ngain 0.03 dB\n...", False),
        ("Beam 2\n...", False),
        ("Beam 1\nPASS at 12:30", False),
        ("Beam 1\ngain -0.01 dB", False),
        ("...\nPASS at ...\nBeam 1\n...", False),
        ("...\nFAIL at ...", False),
    ],
)
def test_shown_output_may_differ_only_by_gaps_and_rounding(shown, is_true):
    assert Output("", "Beam 1\n\ngain -0.01 dB\nPASS at 12:30\n", shown, 0).is_true == is_true


def test_stale_output_is_rewritten_with_its_gaps_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = '```python\nprint("a\\ngain 3.5\\nb")\n```\n```output\n...\ngain 9.5\n...\n```\n'
    assert with_true_output(page, run_page(page)) == page.replace("9.5", "3.5")
    with pytest.raises(ExampleError, match="exits 2"):
        run_page("```console\n$ ttdctl no-such-command\n```\n")


def test_a_stale_number_is_rewritten_in_a_line_with_a_gap():
    printed = "Beam 1 at 12:30\nBeam 2 at 12:31\n"
    stale = Output("", printed, "Beam 1 at ...\nBeam 9 at ...\n", 0)
    assert stale.refreshed() == "Beam 1 at ...\nBeam 2 at 12:31\n"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def quoted_in(page):
    """Return the names and flags that a page of the reference sets as code."""
    text = (CHECKOUT / "docs" / "reference" / page).read_text(encoding="utf-8")
    code = [body for _, _, body in BLOCK.findall(text)]
    code += re.findall(r"`([^`]+)`", BLOCK.sub("", text))
    return set(re.findall(r"[\w-]+", " ".join(code)))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_lists_every_command_and_flag(command, ttdctl):
    flags = set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", ttdctl(command, "--help").out, re.M))
    assert "--debug" in flags
    assert ({command} | flags) - quoted_in("cli.md") == set()


def test_the_reference_draws_every_public_name_from_a_docstring():
    pages = (CHECKOUT / "docs" / "reference" / "python").glob("*.md")
    lines = {line for page in pages for line in page.read_text(encoding="utf-8").splitlines()}
    assert [name for name in PUBLIC_NAMES if f"::: ttdctl.{name}" not in lines] == []
    members = [getattr(Bench, name) for name in dir(Bench) if not name.startswith("_")]
    public = [getattr(package, name) for name in PUBLIC_NAMES]
    assert [each for each in public + members if not each.__doc__] == []


def test_the_first_page_leads_to_every_page():
    docs = CHECKOUT / "docs"
    links = (docs / "index.md").read_text(encoding="utf-8")
    links += (
        (docs / "reference" / "api.md").read_text(encoding="utf-8").replace("](", "](reference/")
    )
    names = [page.relative_to(docs).as_posix() for page in docs.rglob("*.md")]
    assert [name for name in names if f"]({name})" not in links] == ["index.md"]
