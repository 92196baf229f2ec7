"""Give a designed beam its focus and its nulls, by moving its delays and phases a little.

A null or a focus that the array cannot give is refused, with the nearest that it can.
"""

import math
from dataclasses import replace

import numpy as np

from ttdctl.beams.array import Array, aperture_m, path_s, paths_to_points
from ttdctl.beams.band import Band
from ttdctl.beams.cost_function import CostFunction
from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.directions import direction_sines
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.phasors import TAU, blocks
from ttdctl.beams.target import Target
from ttdctl.errors import RequestError
from ttdctl.numeric import Bools, Complexes, Floats

_STEPS = 30
_SETTLED = 1e-4  # of the loss; 0.0004 dB
_WAY = np.linspace(0, 1, 33)[:, None]
_FIRST_NULL = 0.02  # of the peak's amplitude
_GRATING_LOBE = 0.7
_STEP_DEG = 0.1


def check_reachable(array: Array, band: Band, target: Target) -> None:
    if target.focus_m is not None:
        size_m = aperture_m(array.positions_m)
        if target.focus_m < size_m:
            raise RequestError(
                f"A focus at {target.focus_m:g} m is nearer than the array is wide, "
                f"{size_m:.3g} m. Give a greater distance; a number with no unit is in metres."
            )
    for azimuth_deg, elevation_deg in zip(
        target.nulls_deg, target.null_elevations_deg, strict=True
    ):
        if (inside := _lobes_around(array, band, target, azimuth_deg, elevation_deg)).any():
            nearest_deg = _nearest_free_deg(array, band, target, azimuth_deg, elevation_deg)
            fix = (
                "This array can have none at that elevation."
                if nearest_deg is None
                else f"The nearest that can be had is at {nearest_deg:g}°."
            )
            raise RequestError(
                f"A null at {azimuth_deg:g}° is inside the main lobe, or a grating lobe, of the "
                f"beam toward {target.angles_deg.flat[inside.argmax()]:g}°. {fix}"
            )


def _lobes_around(
    array: Array, band: Band, target: Target, azimuth_deg: float, elevation_deg: float
) -> Bools:
    """Say, for each user, whether this direction lies before the first minimum of its beam."""
    (u,), (v,) = direction_sines(None, azimuth_deg, elevation_deg, max_dims=1)
    off_u, off_v = u - target.sines.ravel(), v - target.sines_y.ravel()
    positions_m, inside = array.positions_m[array.alive], np.empty(len(off_u), dtype=bool)
    for some in blocks(len(off_u), len(_WAY) * len(positions_m)):
        turns = band.center_hz * path_s(positions_m, _WAY * off_u[some], _WAY * off_v[some])
        level: Floats = np.abs(np.exp(1j * TAU * turns).mean(axis=-1))
        is_falling = (np.diff(level, axis=0) <= 1e-9).all(axis=0) & (level[-1] > _FIRST_NULL)
        inside[some] = is_falling | (level[-1] > _GRATING_LOBE)
    return inside


def _nearest_free_deg(
    array: Array, band: Band, target: Target, azimuth_deg: float, elevation_deg: float
) -> float | None:
    def is_free(angle_deg: float) -> bool:
        return not _lobes_around(array, band, target, angle_deg, elevation_deg).any()

    found_deg = []
    for sign in (1, -1):
        # Double the stride until clear of the lobes, then close in on their edge.
        start = round(sign * azimuth_deg / _STEP_DEG)
        blocked, free, last = start, start + 1, math.floor(90 / _STEP_DEG)
        while free < last and not is_free(sign * free * _STEP_DEG):
            blocked, free = free, min(free + min(free - start, 10), last)
        if free > last or not is_free(sign * free * _STEP_DEG):
            continue
        steps = range(blocked + 1, free + 1)
        found_deg.append(next(a for s in steps if is_free(a := round(sign * s * _STEP_DEG, 1))))
    return min(found_deg, key=lambda angle_deg: abs(angle_deg - azimuth_deg), default=None)


def shaped(problem: Problem, settings: Settings, objective: str, span_s: float) -> Settings:
    """Lower each beam's `CostFunction`, with delays that span at most `span_s`."""
    delay_s, phase_rad = (np.array(values) for values in settings)
    for row in range(len(delay_s)):
        one = replace(problem, target=problem.target[row])
        delay_s[row], phase_rad[row] = _shape(one, delay_s[row], phase_rad[row], objective, span_s)
    return delay_s, phase_rad


def _shape(
    problem: Problem, delay_s: Floats, phase_rad: Floats, objective: str, span_s: float
) -> Settings:
    band, target = problem.band, problem.target
    lines = problem.shared_lines or SharedLines(np.arange(problem.elements))
    aperture_s = np.ptp(paths_to_points(problem.positions_m, np.eye(2), None)[0], axis=1).sum()
    cost = CostFunction.of(
        band, target, problem.snr / problem.elements, objective, np.ptp(delay_s) + aperture_s
    )
    paths_s, spreading = paths_to_points(problem.positions_m, cost.sines, target.focus_m)
    plane_s = paths_to_points(problem.positions_m, cost.sines, None)[0]
    # The wavefront's curvature, averaged over the users. For one user that is the whole focus.
    curved_s = target.shares @ (paths_s - plane_s)[: problem.users]
    center_rad = phase_rad - TAU * band.center_hz * (delay_s - curved_s)
    line_s = lines.means(delay_s - curved_s, axis=0)
    line_s = (line_s - (line_s.max() + line_s.min()) / 2).clip(-span_s / 2, span_s / 2)

    tones_hz = cost.tones_hz[cost.tone]
    air = np.exp(-1j * TAU * paths_s[cost.direction].T * tones_hz).astype(np.complex128)
    air *= spreading[cost.direction].T
    rad_per_s = -TAU * (tones_hz - band.center_hz)
    center_rad, line_s = _descend(cost, air, rad_per_s, lines, (center_rad, line_s), span_s)
    delay_s = np.minimum(line_s - line_s.min(), span_s)[lines.line]
    return delay_s, center_rad + TAU * band.center_hz * delay_s


def _descend(
    cost: CostFunction,
    air: Complexes,
    rad_per_s: Floats,
    lines: SharedLines,
    point: tuple[Floats, Floats],
    span_s: float,
) -> tuple[Floats, Floats]:
    """Levenberg-Marquardt on each element's phase at the band's centre and each line's delay.

    The field is E_k = Σ_n air[n, k] exp(j(center_n + rad_per_s[k] delay_n)). The nulls enter by
    Gauss-Newton. The users' curvature is taken to be that of a plain beam: 2 / N a phase.
    """

    def terms_at(center_rad: Floats, line_s: Floats) -> Complexes:
        terms: Complexes = air * np.exp(
            1j * (center_rad[:, None] + np.outer(line_s[lines.line], rad_per_s))
        )
        return terms

    elements, users = len(air), len(cost.user_weight)
    rms_rad_per_s = float(np.sqrt(np.mean(rad_per_s**2)))
    # Scale the unknowns, so that a unit step in any of them costs the users equal gain.
    members = np.bincount(lines.line)
    unit_s = (1 / rms_rad_per_s if rms_rad_per_s and span_s else 0.0) / np.sqrt(members)
    terms, damping = terms_at(*point), 2 / elements
    cost = cost.keeping_gain_of(terms.sum(axis=0))
    loss = cost.loss(terms.sum(axis=0))
    for _ in range(_STEPS):
        field = terms.sum(axis=0)
        slopes = cost.slopes(field)
        by_line = lines.means(terms * rad_per_s, axis=0) * (members * unit_s)[:, None]
        jacobian = 1j * np.vstack([terms, by_line])
        gradient = 2 * (jacobian @ (slopes * field.conj())).real
        is_held = (np.abs(point[1]) >= span_s / 2) & (point[1] * gradient[elements:] < 0)
        jacobian[elements:][is_held], gradient[elements:][is_held] = 0, 0
        nulls = jacobian[:, users:] * np.sqrt(2 * slopes[users:])
        step = -_damped_solve(np.hstack([nulls.real, nulls.imag]), damping, gradient)
        line_s = (point[1] + step[elements:] * unit_s).clip(-span_s / 2, span_s / 2)
        tried = point[0] + step[:elements], line_s
        tried_terms = terms_at(*tried)
        gain = loss - cost.loss(tried_terms.sum(axis=0))
        if not gain > 0:
            damping *= 4
            continue
        point, terms, loss = tried, tried_terms, loss - gain
        damping = max(damping / 2, 1 / elements)
        if gain < _SETTLED:
            break
    return point


def _damped_solve(factor: Floats, damping: float, right: Floats) -> Floats:
    """Solve (A Aᵀ + damping I) x = right, through the shorter side of A."""
    rows, columns = factor.shape
    if rows <= columns:
        return np.linalg.solve(factor @ factor.T + damping * np.eye(rows), right).astype(float)
    inner = np.linalg.solve(factor.T @ factor + damping * np.eye(columns), factor.T @ right)
    solution: Floats = (right - factor @ inner) / damping
    return solution
