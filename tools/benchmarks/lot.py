"""The time of `demo --lot`, and the memory that qualifying the 8×8 panel in four modes takes."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.result import Result

_WITH_USAGE = """
import resource, runpy, sys
try:
    runpy.run_module("ttdctl", run_name="__main__")
finally:
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(usage.ru_maxrss, usage.ru_utime + usage.ru_stime, file=sys.stderr)
"""
_PANEL_SPECIFICATION = """\
beams: {beams}
modes: [rx-h, rx-v, tx-h, tx-v]
recipe: {recipe}
limits:
  dead_elements: {{max: 1}}
  net_gain: {{min: 15 dB}}
  side_lobe: {{max: -9 dB}}
  scan_loss: {{max: 4 dB}}
  pointing: {{max: 1 deg}}
  cross_polar: {{max: -15 dB}}
"""


class _Outcome(NamedTuple):
    printed: dict[str, Any]
    peak_mb: float
    processor_s: float
    wall_s: float


def run(quick: bool) -> list[Result]:
    results = _demo() + _panel("fast", [30])
    return results if quick else results + _panel("default", [0, 30, -45])


def _demo() -> list[Result]:
    with TemporaryDirectory() as folder:
        demo = _ttdctl(folder, "demo --lot")
    return [
        Result("Demo: boards passed, of 5", demo.printed["passed"], at_least=3, at_most=3),
        Result("Demo: time", demo.wall_s, "s", at_most=75),
        Result("Demo: processor time", demo.processor_s, "s"),
    ]


def _panel(recipe: str, beams_deg: list[int]) -> list[Result]:
    with TemporaryDirectory() as folder:
        text = _PANEL_SPECIFICATION.format(recipe=recipe, beams=beams_deg)
        Path(folder, "spec.yaml").write_text(text, encoding="utf-8")
        panel = _ttdctl(
            folder, "qualify spec.yaml --sim --impaired --profile tr64-29ghz --serial 1 --out lot"
        )
    judged = [mode for mode in panel.printed["modes"] if mode["checks"]]
    checks = [check for mode in judged for check in mode["checks"]]
    unmeasured = sum(check["value"] is None for check in checks)
    name = f"8×8 panel in four modes, recipe {recipe}, beams {beams_deg}"
    return [
        Result(f"{name}: peak memory", panel.peak_mb, "MB", at_most=500),
        Result(f"{name}: processor time", panel.processor_s, "s"),
        Result(f"{name}: modes judged", len(judged), at_least=4),
        Result(f"{name}: limits not measured, of {len(checks)}", unmeasured, at_most=0),
    ]


def _ttdctl(folder: str, words: str) -> _Outcome:
    """Run a command in a process of its own, which holds the simulator too."""
    command = [sys.executable, "-c", _WITH_USAGE, *words.split(), "--json"]
    started_s = time.monotonic()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(done.stderr)
    peak, processor_s = map(float, done.stderr.split()[-2:])
    peak_bytes = peak if sys.platform == "darwin" else 1024 * peak
    wall_s = time.monotonic() - started_s
    return _Outcome(json.loads(done.stdout), peak_bytes / 1e6, processor_s, wall_s)
