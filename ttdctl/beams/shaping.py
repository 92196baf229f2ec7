"""Give a designed beam its focus and its nulls, by moving its delays and phases a little."""

from dataclasses import replace

import numpy as np

from ttdctl.beams.delay_lines import SharedLines
from ttdctl.beams.goal import Goal
from ttdctl.beams.methods.problem import Problem, Settings
from ttdctl.beams.near_field import paths_to_points
from ttdctl.beams.phasors import TAU
from ttdctl.numeric import Complexes, Floats

_STEPS = 30
_SETTLED = 1e-4  # of the loss; 0.0004 dB


def shaped(problem: Problem, settings: Settings, objective: str, span_s: float) -> Settings:
    """Lower each beam's `Goal`, with delays that span at most `span_s`."""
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
    goal = Goal.of(
        band, target, problem.snr / problem.elements, objective, np.ptp(delay_s) + aperture_s
    )
    paths_s, spreading = paths_to_points(problem.positions_m, goal.sines, target.focus_m)
    plane_s = paths_to_points(problem.positions_m, goal.sines, None)[0]
    # The wavefront's curvature, averaged over the users. For one user that is the whole focus.
    curved_s = target.shares @ (paths_s - plane_s)[: problem.users]
    center_rad = phase_rad - TAU * band.center_hz * (delay_s - curved_s)
    line_s = lines.means(delay_s - curved_s, axis=0)
    line_s = (line_s - (line_s.max() + line_s.min()) / 2).clip(-span_s / 2, span_s / 2)

    tones_hz = goal.tones_hz[goal.tone]
    air = np.exp(-1j * TAU * paths_s[goal.direction].T * tones_hz).astype(np.complex128)
    air *= spreading[goal.direction].T
    rad_per_s = -TAU * (tones_hz - band.center_hz)
    center_rad, line_s = _descend(goal, air, rad_per_s, lines, (center_rad, line_s), span_s)
    delay_s = np.minimum(line_s - line_s.min(), span_s)[lines.line]
    return delay_s, center_rad + TAU * band.center_hz * delay_s


def _descend(
    goal: Goal,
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

    elements, users = len(air), len(goal.user_weight)
    rms_rad_per_s = float(np.sqrt(np.mean(rad_per_s**2)))
    # Scale the unknowns, so that a unit step in any of them costs the users equal gain.
    members = np.bincount(lines.line)
    unit_s = (1 / rms_rad_per_s if rms_rad_per_s and span_s else 0.0) / np.sqrt(members)
    terms, damping = terms_at(*point), 2 / elements
    goal = goal.keeping_gain_of(terms.sum(axis=0))
    loss = goal.loss(terms.sum(axis=0))
    for _ in range(_STEPS):
        field = terms.sum(axis=0)
        slopes = goal.slopes(field)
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
        gain = loss - goal.loss(tried_terms.sum(axis=0))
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
