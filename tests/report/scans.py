"""Runs of a steered beam, straight from the simulator's physics."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ttdctl.beams import Band
from ttdctl.hal.board import Board
from ttdctl.profiles import load_profile
from ttdctl.runs import Run, Sweep
from ttdctl.sim.physics import Physics

built_in = cache(load_profile)


def with_values(run, change):
    """The same run, with `change(values)` in every sweep."""
    return replace(run, sweeps=[replace(s, values=change(s.values)) for s in run.sweeps])


def as_imported(run, **request):
    """The same sweeps, as they would come from a folder of another program's files."""
    header = {"kind": "import", "simulated": True, "request": request}
    return replace(run, header=header, sweeps=[replace(s, codes={}) for s in run.sweeps])


def scan(
    scan_deg=range(-60, 61, 2),
    *,
    profile="ttd16-28ghz",
    impairments=None,
    calibration=None,
    points=31,
    **request,
):
    profile = built_in(profile) if isinstance(profile, str) else profile
    band = Band(profile.default_center_hz, profile.default_width_hz)
    steering = Board(profile, band, calibration).plan(**(request or {"angles_deg": [-30, 0, 40]}))
    physics, frequency_hz = (
        Physics(profile, impairments),
        np.linspace(band.low_hz, band.high_hz, points),
    )
    sweeps = [
        Sweep(physics.s21(steering.codes, frequency_hz, angle), steering.codes.to_dict(), angle)
        for angle in map(float, scan_deg)
    ]
    header = {
        "kind": "measure",
        "simulated": True,
        "profile": profile.document,
        "calibration": calibration and calibration.to_document(),
        "band": {"center_hz": band.center_hz, "width_hz": band.width_hz},
        "probe": {"angle_deg": 0.0, "distance_m": None},
        "planned_sweeps": len(sweeps),
        "request": {"steering": steering.to_dict(), "scan_deg": list(scan_deg)},
    }
    return Run(Path("scan.ttd"), header, frequency_hz, sweeps, is_complete=True)
