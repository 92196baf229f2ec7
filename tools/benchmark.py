"""Measure ttdctl against its targets, on one thread. Exits 1 if a target is missed."""

import argparse
import importlib
import os
import sys
from pathlib import Path

_NOT_TOPICS = {"__init__", "result", "timing"}


def main() -> int:
    files = (Path(__file__).parent / "benchmarks").glob("*.py")
    known = sorted({file.stem for file in files} - _NOT_TOPICS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--quick", action="store_true", help="fewer draws and smaller sizes")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(known):
        parser.error(f"no topic {', '.join(unknown)}; choose from {', '.join(known)}")

    # These are read when NumPy is first imported, which the topics do.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    missed = 0
    for topic in arguments.topics or known:
        print(f"\n## {topic}\n\n| Figure | Result | Target | |\n|---|---|---|---|", flush=True)
        for result in importlib.import_module(f"benchmarks.{topic}").run(arguments.quick):
            verdict = ("met" if result.is_met else "MISSED") if result.target else ""
            value = f"{result.value:.5g} {result.unit}".strip()
            print(f"| {result.name} | {value} | {result.target} | {verdict} |", flush=True)
            missed += not result.is_met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
