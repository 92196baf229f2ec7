"""Measured net gain against the simulator's truth, and what large runs cost."""

import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.result import Result
from ttdctl import Bench, Impairments, SimBench, TtdWarning
from ttdctl.profiles import Profile, load_profile
from ttdctl.report import compare_run

_USER_DEG = 20.0
_RECEIVERS = {"VNA": "pna", "power only": "xseries"}
_LEAKY = {"leakage_db": -20, "off_isolation_db": 20, "drift_deg_per_sweep": 0.05}
# Small phase errors, so that the beam stands clear of leakage and noise.
_ALIGNED = {"element_phase_deg": 5.0, "skew_s": 0.0, "delay_bit_phase_deg": 3.0}
_PEAK_MEMORY = """
import resource, runpy, sys
try:
    runpy.run_module("ttdctl", run_name="__main__")
finally:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)
"""


def _line_of(elements: int, *, has_switches: bool = True) -> Profile:
    """The reference board, with another number of elements."""
    document = load_profile("ttd16-28ghz").document
    document["geometry"] = {"elements": elements}
    document["buses"]["main"][0]["elements"] = f"0-{elements - 1}"
    if not has_switches:
        (chip,) = document["chips"].values()
        chip["word"] = chip["word"].replace("on", "1")
    return Profile.from_document(document)


def _error_db(out: Path, seed: int, chamber: dict[str, Any], **options: Any) -> float:
    errors = Impairments.realistic(dead=[1], **_ALIGNED, **chamber)
    points = 11 if options.get("analyzer") == "xseries" else 31  # it steps its tones one by one
    options |= {"probe_angle_deg": _USER_DEG, "points": points, "positioner": None}
    with SimBench(seed=seed, impairments=errors, **options) as sim, Bench.on(sim) as bench:
        run = bench.measure(out, angles_deg=[_USER_DEG], overwrite=True)
        true_db = sim.true_net_gain_db(run.frequency_hz, _USER_DEG)
    return float(compare_run(run).net_gain_db[0] - 10 * np.log10(np.mean(10 ** (true_db / 10))))


def _accuracy(out: Path, seeds: int) -> Iterator[Result]:
    boards = {
        "16 elements with switches": _line_of(16),
        "16 elements with no switch or attenuator": _line_of(16, has_switches=False),
        "ku8-delay, with attenuators alone": load_profile("ku8-delay"),
        "32 elements": load_profile("hybrid32-xband"),
    }
    cases = [
        (f"{board}, {receiver}{place}", chamber, {"profile": profile, "analyzer": analyzer})
        for board, profile in boards.items()
        for receiver, analyzer in _RECEIVERS.items()
        for place, chamber in (("", {}), (", leaky and drifting", _LEAKY))
    ]
    cases += [
        ("adi-phaser, at one tone", {}, {"profile": "adi-phaser"}),
        ("160 elements, of which 61 are swept", {}, {"profile": _line_of(160)}),
    ]
    for name, chamber, options in cases:
        worst_db = np.abs([_error_db(out, seed, chamber, **options) for seed in range(seeds)]).max()
        yield Result(f"Net gain's worst error in {seeds} boards: {name}", worst_db, "dB", 0.1)


def _reference_sweeps(out: Path, elements: int) -> int:
    with Bench.simulated(profile=_line_of(elements), points=5, controller="python") as bench:
        run = bench.measure(out, angles_deg=[0], scan_deg=np.linspace(-10, 10, 21), overwrite=True)
    return max(Counter(sweep.angle_deg for sweep in run.reference_sweeps).values())


def _swept_beam_mb(folder: Path, beams: int) -> float:
    """Return the most that the command held, with the simulator in the same process."""
    profile = folder / "line160.yaml"
    profile.write_text(yaml.safe_dump(_line_of(160).document), encoding="utf-8")
    sweep, out = f"-75:75:{150 / (beams - 1):g}", folder / "swept.ttd"
    arguments = ["measure", "--sim", "--profile", profile, "--sweep-beam", sweep, "--out", out]
    command = [sys.executable, "-c", _PEAK_MEMORY, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=3600)
    return int(done.stderr.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def run(quick: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", TtdWarning)
        out = Path(name, "run.ttd")
        yield from _accuracy(out, 3 if quick else 10)
        elements, beams = (128, 151) if quick else (1024, 1501)
        most = _reference_sweeps(out, elements)
        yield Result(f"Reference sweeps at a stop, for {elements:,} elements", most, at_most=64)
        peak_mb = _swept_beam_mb(Path(name), beams)
        yield Result(f"A beam of 160 elements swept to {beams:,} angles", peak_mb, "MB", 300)
