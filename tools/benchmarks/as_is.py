"""What `verify --as-is` passes: right beams, wrong ones, and faults that it can only partly see."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments
from ttdctl.model.codes import Codes

RIGHT = "The right beam"
# Too small to show in the pattern's shape every time, so they are reported and not judged.
SLIGHT = ("One user 1° off", "1 element off", "2 elements off", "4 elements off")


def run(quick: bool) -> list[Result]:
    boards, beams = (1, 2) if quick else (2, 4)
    passes: dict[str, list[bool]] = defaultdict(list)
    impairments = Impairments.realistic(off_isolation_db=25)
    for seed in range(boards):
        rng = np.random.default_rng(seed)
        with (
            warnings.catch_warnings(action="ignore"),
            TemporaryDirectory() as folder,
            Bench.simulated(seed, impairments=impairments, points=41) as bench,
        ):
            bench.use_calibration(bench.calibrate(Path(folder, "cal.ttdcal")))
            for angles_deg in rng.uniform(-50, 50, (beams, 3)).round(1).tolist():
                for name, codes in _held(bench, angles_deg, rng):
                    bench.apply(codes)
                    result = bench.verify(as_is=True, angles_deg=angles_deg, method="one-pass")
                    passes[name].append(result.passed)
    return [
        Result(
            f"{name}: passed, of {len(each)}",
            sum(each),
            at_least=len(each) if name == RIGHT else None,
            at_most=None if name in (RIGHT, *SLIGHT) else 0,
        )
        for name, each in passes.items()
    ]


def _held(
    bench: Bench, angles_deg: list[float], rng: np.random.Generator
) -> Iterator[tuple[str, Codes]]:
    right = bench.plan(angles_deg=angles_deg, method="one-pass").codes
    yield RIGHT, right
    for off_deg in (1, 3):
        moved = [*angles_deg[:-1], angles_deg[-1] + off_deg]
        yield f"One user {off_deg}° off", bench.plan(angles_deg=moved, method="one-pass").codes
    for count in (1, 2, 4, 8, 16):
        is_on = rng.permutation(len(right.on)) >= count
        yield f"{count} element{'s' * (count > 1)} off", right.replace(on=is_on)
