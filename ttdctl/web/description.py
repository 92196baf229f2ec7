"""What the page needs to know about a bench to lay itself out. No link is opened for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps

from ttdctl.beams import METHODS
from ttdctl.beams.target import MAX_NULLS
from ttdctl.bench import Bench
from ttdctl.errors import RequestError
from ttdctl.hal.taper import TAPERS
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S
from ttdctl.web.forms import (
    DEFAULT_SNR_DB,
    MAX_USERS,
    MIN_STEP_DEG,
    BeamForm,
    ScanForm,
    shipped_recipes,
)
from ttdctl.web.plots import gain_scale_db

_STEPS_DEG = (2, 1, 0.5, 0.25, MIN_STEP_DEG)
_STEPS_IN_A_BEAM = 3
_USUAL_SCAN = ScanForm(first_deg=-60, last_deg=60, step_deg=2)
_BEAM_SWEEP = ScanForm(first_deg=-80, last_deg=80, step_deg=2)


def describe(bench: Bench) -> dict[str, Any]:
    """Return what is sent once, when the page loads."""
    profile, scan = bench.profile, _first_scan(bench)
    return {
        "name": profile.title,
        "description": profile.description,
        "low_hz": bench.band.low_hz,
        "high_hz": bench.band.high_hz,
        "probe_deg": bench.probe.angle_deg,
        "why_no_sweeps": _why_no_sweeps(bench),
        "beam": _first_beam(bench).to_dict(),
        "scan": scan and scan.model_dump(),
        "beam_sweep": _fine_enough(_BEAM_SWEEP, bench).model_dump(),
        # The simulator has a turntable for every board, which the owner of a one-tone kit has not.
        "sweeps_beam": scan is None or (bench.is_simulated and bench.band.is_one_tone),
        "probe_distance_m": bench.probe.distance_m,
        "is_planar": bool(np.ptp(profile.positions_m, axis=0)[1]),
        "can_tilt": can_tilt(bench),
        "has_delays": profile.delay is not None,
        "delay_lines": len(profile.delay_groups or ()),
        "has_patterns": bench.board.patterns is not None,
        "tapers": [name for name in TAPERS if name != "uniform"] if profile.gain else [],
        "methods": METHODS,
        "recipes": {name: recipe.description for name, recipe in shipped_recipes().items()},
        "max_users": 1 if bench.band.is_one_tone else MAX_USERS,
        "default_snr_db": DEFAULT_SNR_DB,
        "max_nulls": MAX_NULLS,
        "min_step_deg": MIN_STEP_DEG,
        "scale_db": gain_scale_db(profile.n_elements),
        "colours": colormaps["viridis"](range(256), bytes=True).tolist(),
    }


def _first_beam(bench: Bench) -> BeamForm:
    """Only a board with both delays and phases can split a beam."""
    if bench.profile.delay is None:
        return BeamForm(angles_deg=[30], method="phase-only")
    can_split = bench.profile.phase and not bench.band.is_one_tone
    if not can_split:
        return BeamForm(angles_deg=[30])
    # hdb needs a delay line for each element.
    method = "refined" if bench.profile.delay_groups else "hdb"
    return BeamForm(angles_deg=[-30, 0, 40], method=method)


def _first_scan(bench: Bench) -> ScanForm | None:
    """The usual scan, as far as the positioner's limits allow."""
    if not bench.rig.has_positioner:
        return None
    scan = _fine_enough(_USUAL_SCAN, bench)
    reachable_deg = [angle for angle in scan.angles_deg() if _can_reach(bench, angle)]
    ends_deg = reachable_deg or [bench.probe.angle_deg]
    return scan.model_copy(update={"first_deg": ends_deg[0], "last_deg": ends_deg[-1]})


def _fine_enough(scan: ScanForm, bench: Bench) -> ScanForm:
    """A report gives a beam's width and lobes only if several steps fall within the beam."""
    x_m = np.unique(np.round(np.array(bench.profile.positions_m)[:, 0], 6))
    length_m = np.ptp(x_m) * len(x_m) / max(len(x_m) - 1, 1)
    wavelengths = length_m * bench.band.center_hz / SPEED_OF_LIGHT_M_PER_S
    width_deg = np.degrees(0.886 / max(wavelengths, 1))
    fine_deg = [step for step in _STEPS_DEG if step * _STEPS_IN_A_BEAM <= width_deg]
    return scan.model_copy(update={"step_deg": max(fine_deg, default=MIN_STEP_DEG)})


def can_tilt(bench: Bench) -> bool:
    """Say whether the positioner has an elevation axis."""
    return any(_can_reach(bench, bench.probe.angle_deg, tilt_deg) for tilt_deg in (-1, 1))


def _can_reach(bench: Bench, angle_deg: float, elevation_deg: float = 0.0) -> bool:
    try:
        bench.rig.check_angle(angle_deg, elevation_deg)
    except RequestError:
        return False
    return True


def _why_no_sweeps(bench: Bench) -> str | None:
    try:
        _ = bench.rig.points
    except RequestError as error:
        return str(error)
    return None


@dataclass(frozen=True)
class Refusals:
    """Why Tune or a recipe would be refused on this bench."""

    recipes: dict[str, str]  # the reason, by the name of each recipe that cannot run
    tune: str | None


def refusals(bench: Bench) -> Refusals:
    try:
        is_vector = bench.gives_phase
    except RequestError as error:  # there is no analyzer
        return Refusals(dict.fromkeys(shipped_recipes(), str(error)), str(error))
    reasons = {}
    for name, recipe in shipped_recipes().items():
        try:
            bench.check_recipe(recipe)
        except RequestError as error:
            reasons[name] = str(error)
    return Refusals(reasons, None if is_vector else "needs a receiver that gives phase")
