"""Redraw the manual's pictures from the simulator, into docs/images.

    python tools/pictures.py             every picture
    python tools/pictures.py NAME...     only these sets, such as researcher

A walk-through's pictures come from running its page, so they show what its reader will see. Three
are not redrawn: scan-angles.png is a diagram, and live-*.png are screenshots of `ttdctl ui --sim`.
"""

import argparse
import re
import shlex
import shutil
import tempfile
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path

from manual import run_page

from ttdctl import Bench, Impairments
from ttdctl.cli.app import main as ttdctl

DOCS = Path(__file__).resolve().parents[1] / "docs"


def run(*lines: str) -> None:
    for line in lines:
        if status := ttdctl(shlex.split(line)):
            raise SystemExit(f"ttdctl {line} exits {status}")


def walk_through(name: str, until: str = "## What changes on hardware") -> None:
    """Follow a page up to a heading, with the reports that the tests leave out for speed."""
    text = (DOCS / "walk-throughs" / f"{name}.md").read_text(encoding="utf-8")
    text = text[: text.index(until)]
    run_page(text)
    run(*re.findall(r"^ttdctl (report .*)", text, re.M))


def faulty_panel() -> None:
    faults = Impairments.typical(dead=[11, 42], weak_db={29: 6})
    with Bench.simulated(profile="tr64-29ghz", impairments=faults) as bench:
        bench.health("health.ttd")
    run("report health.ttd")


def three_methods() -> None:
    for method in ("hdb", "one-pass", "phase-only"):
        run(f"measure --sim --angles -30,40 --scan -30,40 --method {method} --out {method}.ttd")
    run("report hdb.ttd one-pass.ttd phase-only.ttd --out methods")


# For each set: what draws it in an empty folder, and where each picture then lies.
SETS: dict[str, tuple[Callable[[], None], dict[str, str]]] = {
    "researcher": (
        partial(walk_through, "researcher"),
        {
            "researcher-scan.png": "scan-report/measured.png",
            "researcher-throughput.png": "link-report/throughput.png",
        },
    ),
    "test-engineer": (
        partial(walk_through, "test-engineer"),
        {
            "test-engineer-health.png": "health-report/health.png",
            "test-engineer-lot.png": "lot-report/spreads.png",
        },
    ),
    "firmware-engineer": (
        partial(walk_through, "firmware-engineer", until="## See the test fail"),
        {"firmware-engineer-scan.png": "held-report/measured.png"},
    ),
    "demo": (partial(run, "demo"), {"split-beam.png": "ttdctl-demo/measured.png"}),
    "lot": (partial(run, "demo --lot"), {"lot-spreads.png": "ttdctl-demo/spreads.png"}),
    "health": (faulty_panel, {"health.png": "health-report/health.png"}),
    "methods": (three_methods, {"users.png": "methods/users.png"}),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SETS))
    names = parser.parse_args().names or list(SETS)
    if unknown := [name for name in names if name not in SETS]:
        parser.error(f"There is no set '{unknown[0]}'. Choose from {', '.join(SETS)}.")
    for name in names:
        draw, pictures = SETS[name]
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            draw()
            for picture, drawn in pictures.items():
                shutil.copyfile(drawn, DOCS / "images" / picture)


if __name__ == "__main__":
    main()
