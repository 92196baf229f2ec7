"""Choose the stops of a scan at which to take the reference sweeps."""

from collections.abc import Sequence

import numpy as np

from ttdctl.analysis.levels import thinned
from ttdctl.analysis.link import MIN_COSINE_SPAN_DB, cosine_db
from ttdctl.hal.steering import Steering
from ttdctl.model.paths import sines_of
from ttdctl.numeric import Floats
from ttdctl.runs import ScanInfo
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S

_USUAL_MOST = 8  # a rainbow has a target at every angle
_MAX_PATTERN_ANGLE_DEG = 70.0  # further out, elements are weak and depart from cos^q θ


def reference_stops(scan: ScanInfo, steerings: Sequence[Steering | None]) -> dict[int, bool]:
    """Return their places in the order of measuring, each with whether net gain is read there.

    None stands for a beam of raw codes.

    Gain is read at the stop nearest each target, so the element's pattern must be known there.
    One more at the start gives an unfinished scan its level, and the pattern a second point.
    """
    directions = np.array(list(scan.directions()))
    toward = np.array([*sines_of(directions), np.cos(np.radians(directions)).prod(axis=1)]).T
    off_axis_deg = np.degrees(np.arccos(toward[:, 2])).round(9)
    inner = np.flatnonzero(off_axis_deg <= max(_MAX_PATTERN_ANGLE_DEG, off_axis_deg.min()))
    read = {stop for each in steerings if each for stop in _on_targets(each, toward)}
    if any(each is None for each in steerings):  # raw codes may point anywhere
        read |= set(inner[thinned(len(inner), _USUAL_MOST)].tolist())
    rising = np.array(sorted(read, key=lambda stop: tuple(directions[stop])), dtype=int)
    stops = [inner[0], *rising[thinned(len(rising), max(_USUAL_MOST, len(steerings)))]]
    level_db = cosine_db(off_axis_deg)
    if np.ptp(level_db[stops]) <= MIN_COSINE_SPAN_DB:
        change_db = np.abs(level_db[inner] - level_db[inner[0]])
        if change_db.max() > MIN_COSINE_SPAN_DB:
            stops.append(inner[change_db.argmax()])
    # A scan that misses every target still names the dead elements.
    return {int(stop): stop in read or not read for stop in sorted(stops)}


def _on_targets(steering: Steering, toward: Floats) -> list[int]:
    """Return the stop nearest each target, where that is within the beam's half-power width."""
    target, stops = steering.beam.target, []
    for sines in np.array([target.sines, target.sines_y]).T:
        cosines = toward @ [*sines, np.sqrt(max(1 - sines @ sines, 0))]
        # Of two stops that are equally near, both: rounding decides which of them is read.
        for nearest in np.flatnonzero(cosines >= cosines.max() - 1e-12)[:2]:
            path_m = steering.array.positions_m @ (toward[nearest, :2] - sines)
            cycles = path_m * steering.band.center_hz / SPEED_OF_LIGHT_M_PER_S
            if abs(np.exp(2j * np.pi * cycles).mean()) ** 2 >= 0.5:
                stops.append(int(nearest))
    return stops
