"""What the page needs to know of a bench once, to draw itself."""

from contextlib import suppress
from typing import Any

from matplotlib import colormaps

from ttdctl.beams import METHODS
from ttdctl.bench import Bench
from ttdctl.errors import RequestError
from ttdctl.web.forms import MAX_USERS, MIN_STEP_DEG, BeamForm, ScanForm, shipped_recipes
from ttdctl.web.plots import gain_scale_db

_USUAL_SCAN = ScanForm(first_deg=-60, last_deg=60, step_deg=2)


def describe(bench: Bench) -> dict[str, Any]:
    """No link is opened for this."""
    profile, scan = bench.profile, _first_scan(bench)
    return {
        "name": profile.name,
        "description": profile.description,
        "low_hz": bench.band.low_hz,
        "high_hz": bench.band.high_hz,
        "probe_deg": bench.probe.angle_deg,
        "why_no_sweeps": _why_no_sweeps(bench),
        "beam": _first_beam(bench).model_dump(),
        "scan": scan and scan.model_dump(),
        "methods": METHODS,
        "recipes": {name: recipe.description for name, recipe in shipped_recipes().items()},
        "max_users": MAX_USERS,
        "min_step_deg": MIN_STEP_DEG,
        "scale_db": gain_scale_db(profile.n_elements),
        "colours": colormaps["viridis"](range(256), bytes=True).tolist(),
    }


def _first_beam(bench: Bench) -> BeamForm:
    """Only a board with both delays and phases can split a beam."""
    if bench.profile.delay is None:
        return BeamForm(angles_deg=[30], method="phase-only")
    can_split = bench.profile.phase and not bench.band.is_one_tone
    return BeamForm(angles_deg=[-30, 0, 40] if can_split else [30])


def _first_scan(bench: Bench) -> ScanForm | None:
    """The usual scan, as far as the positioner's limits allow."""
    rig, reachable_deg = bench.rig, []
    if not rig.has_positioner:
        return None
    for angle_deg in _USUAL_SCAN.angles_deg():
        with suppress(RequestError):
            rig.check_angle(angle_deg)
            reachable_deg.append(angle_deg)
    ends_deg = reachable_deg or [bench.probe.angle_deg]
    return _USUAL_SCAN.model_copy(update={"first_deg": ends_deg[0], "last_deg": ends_deg[-1]})


def _why_no_sweeps(bench: Bench) -> str | None:
    try:
        _ = bench.rig.points
    except RequestError as error:
        return str(error)
    return None
