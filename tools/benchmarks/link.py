"""The spectral efficiency that `link` estimates from sweeps, against the simulator's truth."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from benchmarks.result import Result
from ttdctl import Bench, Impairments, SimBench, TtdWarning, open_run

_METHODS = ["hdb", "one-pass", "phase-only"]
_SNRS_DB = [-10.0, 10.0, 25.0]
# Small phase errors, with no calibration. The errors of the delays remain.
_ALIGNED = {"element_phase_deg": 5.0, "skew_s": 0.0, "delay_bit_phase_deg": 3.0}
_CASES: dict[str, tuple[Impairments, dict[str, Any]]] = {
    "table, aligned board": (Impairments.typical(**_ALIGNED), {}),
    "table, calibrated realistic board": (Impairments.realistic(), {"calibrates": True}),
    "table, uncalibrated board": (Impairments.typical(), {}),
    "table, 4 dead elements": (Impairments.typical(dead=[1, 6, 7, 12], **_ALIGNED), {}),
    "table, power only": (Impairments.typical(**_ALIGNED), {"analyzer": "xseries"}),
    "probes, aligned board": (Impairments.typical(**_ALIGNED), {"has_probes": True}),
    "probes, realistic board and chamber": (
        Impairments.realistic(**_ALIGNED),
        {"has_probes": True},
    ),
    "probes, calibrated realistic board, fair shares": (
        Impairments.realistic(),
        {"has_probes": True, "calibrates": True, "shares": "fair"},
    ),
    "probes, sweeps at 15 dB SNR an element": (
        Impairments.typical(snr_db=15, **_ALIGNED),
        {"has_probes": True},
    ),
}


def _errors(
    out: Path,
    seed: int,
    errors: Impairments,
    *,
    has_probes: bool = False,
    calibrates: bool = False,
    shares: Literal["fair"] | None = None,
    **options: Any,
) -> Iterator[float]:
    rng = np.random.default_rng(seed)
    angles_deg = rng.permutation(np.array([-40, 0, 40]) + rng.integers(-10, 11, 3)).tolist()
    if has_probes:
        options["probes"] = angles_deg
    sim = SimBench(seed=seed, impairments=errors, controller="python", **options)
    with sim, Bench.on(sim) as bench:
        if calibrates:
            file = out.with_name("board.ttdcal")
            bench.use_calibration(bench.calibrate(file, recipe="fast", overwrite=True))
        result = bench.link(
            out,
            angles_deg=angles_deg,
            snr_db=_SNRS_DB,
            shares=shares,
            methods=_METHODS,
            overwrite=True,
        )
        request = open_run(out).info.request
        records = [each for each in request["methods"] for _ in angles_deg] + request["own_beams"]
        users = [user for beam in result.all_beams for user in beam.users]
        for user, record in zip(users, records, strict=True):
            bench.apply(record["codes"])
            yield user.bits_per_s_hz - sim.true_bits_per_s_hz(
                user.low_hz, user.high_hz, user.angle_deg, user.element_snr_db
            )


def run(quick: bool) -> Iterator[Result]:
    seeds = 2 if quick else 5
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", TtdWarning)
        out = Path(name, "link.ttd")
        for case, (errors, options) in _CASES.items():
            found = [list(_errors(out, seed, errors, **options)) for seed in range(seeds)]
            worst = float(np.abs(found).max())
            yield Result(f"Worst error in {seeds} boards: {case}", worst, "bit/s/Hz", 0.05)
