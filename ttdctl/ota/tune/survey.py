"""What each element really adds to a beam, from one sweep for each element.

State j turns element n by 2π j n / N, or else switches all but element j off. The sweeps are then
y_j(f) = Σ_n A_jn t_n(f), with A from the model, and solving that gives each element's term t_n.
"""

import numpy as np

from ttdctl.model import ArrayModel
from ttdctl.model.codes import Codes
from ttdctl.numeric import Complexes

_MAX_CONDITION = 20.0  # beyond it, noise and the codes' own errors would swamp the terms


def survey_states(model: ArrayModel, start: Codes, *, can_switch_off: bool) -> list[Codes]:
    """Return no states if the board cannot tell its elements apart without moving its delays."""
    live = np.flatnonzero(model.array.alive)
    table_rad = model.tables.phase.phase_rad[live]
    own_rad = table_rad[np.arange(len(live)), start.phase[live]]
    states = []
    for state in range(len(live)):
        wanted_rad = own_rad + 2 * np.pi * state * np.arange(len(live)) / len(live)
        phase = start.phase.copy()
        phase[live] = np.cos(table_rad - wanted_rad[:, None]).argmax(axis=1)
        states.append(start.replace(phase=phase))
    if np.linalg.cond(_mixing(model, start, states)) <= _MAX_CONDITION:
        return states
    alone = [start.replace(on=np.arange(len(start.on)) == element) for element in live]
    return alone if can_switch_off else []


def element_terms(
    model: ArrayModel, start: Codes, states: list[Codes], sweeps: Complexes
) -> Complexes:
    """Return t_n in the state `start`, shape (N, F); zero for a dead element."""
    terms = np.zeros((model.array.size, sweeps.shape[1]), dtype=np.complex128)
    terms[model.array.alive] = np.linalg.solve(_mixing(model, start, states), sweeps)
    return terms


def _mixing(model: ArrayModel, start: Codes, states: list[Codes]) -> Complexes:
    center_hz, alive = model.tables.reference_hz, model.array.alive
    weights = np.array([model.weights(codes, center_hz)[alive, 0] for codes in (start, *states)])
    mixing: Complexes = weights[1:] / weights[0]
    return mixing
