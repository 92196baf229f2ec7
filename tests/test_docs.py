"""Runs the manual: each page's `console` and `python` blocks, in order, in one empty folder.

A block with `title="name"` is written to that file first. A command must exit 0, unless it ends in
`# exits N`. One that ends in `&` is left running until the page ends.
"""

import re
import runpy
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.conftest import CHECKOUT
from ttdctl import Bench
from ttdctl import __all__ as PUBLIC_NAMES
from ttdctl.cli.app import COMMANDS

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
PAGES += sorted((CHECKOUT / "calibration").rglob("*.md"))
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)


def name_of(page):
    return page.relative_to(CHECKOUT).as_posix()


def is_runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(language in ("console", "python") for language, _, _ in blocks)


def start_in_background(words, held):
    process = held.enter_context(subprocess.Popen([sys.executable, "-m", *words]))
    held.callback(process.terminate)
    ready = Path(words[words.index("--out") + 1])
    deadline_s = time.monotonic() + 60
    while not ready.exists():
        assert process.poll() is None
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def run_command(line, ttdctl, held):
    words = shlex.split(line, comments=True)
    expected = int(match[1]) if (match := re.search(r"# exits (\d+)", line)) else 0
    if words[-1] == "&":
        start_in_background(words[:-1], held)
    elif words[0] == "ttdctl":
        outcome = ttdctl(*words[1:])
        assert outcome.status == expected, f"{line}\n{outcome.out}{outcome.err}"
    else:
        command = [sys.executable, *(words[1:] if words[0] == "python" else ["-m", *words])]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=150)
        assert done.returncode == expected, f"{line}\n{done.stdout}{done.stderr}"


@pytest.mark.filterwarnings("ignore::ttdctl.errors.TtdWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if is_runnable(page)], ids=name_of)
@pytest.mark.usefixtures("rough_pictures")
def test_the_examples_run(page, ttdctl):
    names = {}
    with ExitStack() as held:
        for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
            if title or language == "python":
                path = Path(title or "example.py")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(body, encoding="utf-8")
                if not title:
                    names = runpy.run_path(str(path), names, "__main__")
            elif language == "console":
                for line in re.findall(r"^\$ (.*)", body.replace("\\\n", " "), re.M):
                    run_command(line, ttdctl, held)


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


def test_the_reference_lists_every_public_name():
    members = {name for name in dir(Bench) if not name.startswith("_")}
    assert (set(PUBLIC_NAMES) | members) - quoted_in("api.md") == set()


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    links = readme.read_text(encoding="utf-8")
    assert [name for name in map(name_of, others) if f"]({name})" not in links] == []
