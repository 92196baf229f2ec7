"""Separate complex sweeps of the whole array into each element's own field."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ttdctl.errors import FileError
from ttdctl.numeric import Complexes
from ttdctl.ota.calibration.states import COLUMN, ON, ZERO_STATE, States
from ttdctl.ota.calibration.sweeps import ElementFields, Label, Sweeps

_EXACT = 1e-4  # the variance, relative to a sweep's, of a value that is zero by definition
_MAX_BLOCK_CELLS = 2**24

_Row = tuple[int, States, Complexes, float]  # element, state, value, variance over that of a sweep


def is_switched(sweeps: Sweeps) -> bool:
    """Whether the elements were measured one at a time, with the others off."""
    return bool(sweeps.states[sweeps.labelled(Label.FIT), :, ON].sum(axis=1).max() <= 1)


def separate(sweeps: Sweeps, noise: float) -> list[ElementFields]:
    """Return each element's fields, relative to its baseline state, which comes first.

        sweep(f) = baseline sweep(f) + Σ over changed elements n of field(n, state of n, f)

    This holds whatever the cable, echoes and leakage. Each baseline sweep starts a block that is
    solved on its own.
    """
    baseline = _baseline(sweeps)
    is_changed = (sweeps.states != baseline).any(axis=2)
    is_baseline = ~is_changed.any(axis=1)
    used = np.flatnonzero(
        sweeps.labelled(Label.FIT) | sweeps.labelled(Label.REFERENCE) & is_baseline
    )
    # Files may come in any order, so the first block also takes the sweeps before it.
    rows: dict[int, list[_Row]] = defaultdict(list)
    one_by_one = is_changed[used].sum(axis=1).max() <= 1
    is_start, is_reference = is_baseline[used], sweeps.labelled(Label.REFERENCE)[used]
    # Coded blocks start at the references, since a coded row can equal the baseline by chance.
    starts = np.flatnonzero(is_reference if is_reference.any() and not one_by_one else is_start)
    solve = _subtract if one_by_one else _decode
    for block in np.split(used, starts[1:]):
        for row in solve(sweeps.states[block], sweeps.values[block], is_changed[block]):
            rows[row[0]].append(row)

    readings = []
    for element, state in enumerate(baseline):
        own = (element, state, 0 * sweeps.values[0], 1.0 if one_by_one else _EXACT)
        _, states, values, variances = zip(own, *rows.pop(element, []), strict=True)
        readings.append(
            ElementFields(np.array(states), np.array(values), noise * np.array(variances))
        )
    return readings


def separate_lines(sweeps: Sweeps, noise: float) -> list[ElementFields]:
    """Return, for each delay code of an element's shared line, a field that it alone gives.

        sweep with element n changed - sweep without = constant(n, f) · line(delay code, f)

    The other elements on the line are the same in both sweeps, so they cancel.
    """
    rows = np.flatnonzero(sweeps.labelled(Label.LINE))
    others = [ON, COLUMN["phase"], COLUMN["gain"]]
    is_changed = (sweeps.states[rows] != _baseline(sweeps))[..., others].any(axis=2)
    origin = (0 * ZERO_STATE, 0 * sweeps.values[0], _EXACT)
    found = [[origin] for _ in range(is_changed.shape[1])]
    for block in np.split(np.arange(len(rows)), np.flatnonzero(~is_changed.any(axis=1))[1:]):
        solved = _decode(sweeps.states[rows[block]], sweeps.values[rows[block]], is_changed[block])
        for element, state, value, variance in solved:
            found[element].append((state * np.array([1, 1, 0, 0], np.int16), value, variance))
    each = (map(np.array, zip(*own, strict=True)) for own in found)
    return [ElementFields(states, values, noise * variance) for states, values, variance in each]


def baseline_field(sweeps: Sweeps) -> Complexes | None:
    """Return the whole array's field in the state from which `separate` counts, if it is known."""
    if not sweeps.is_complex:
        return None
    rows = (sweeps.states == _baseline(sweeps)).all(axis=(1, 2)) & ~sweeps.labelled(Label.SURVEY)
    return sweeps.values[rows].mean(axis=0) if rows.any() else None


def _baseline(sweeps: Sweeps) -> States:
    if is_switched(sweeps):
        return np.zeros(sweeps.states.shape[1:], np.int16)
    if (references := sweeps.labelled(Label.REFERENCE)).any():
        return np.asarray(sweeps.states[references.argmax()])
    counted = (np.unique(s, axis=0, return_counts=True) for s in sweeps.states.swapaxes(0, 1))
    return np.array([states[counts.argmax()] for states, counts in counted])


def _subtract(states: States, values: Complexes, is_changed: np.ndarray) -> Iterator[_Row]:
    is_baseline = ~is_changed.any(axis=1)
    if not is_baseline.any() and states[..., ON].sum(axis=1).max() > 1:
        raise _inseparable()
    background = values[is_baseline].sum(axis=0)  # zero if there is no sweep with all elements off
    for sweep, element in np.argwhere(is_changed):
        yield element, states[sweep, element], values[sweep] - background, 1.0


def _decode(states: States, values: Complexes, is_changed: np.ndarray) -> Iterator[_Row]:
    sweeps, elements = np.nonzero(is_changed)
    keys = np.column_stack([elements, states[sweeps, elements]])
    unknowns, columns = np.unique(keys, axis=0, return_inverse=True)
    if len(unknowns) >= len(values) or len(unknowns) * len(values) > _MAX_BLOCK_CELLS:
        raise _inseparable()
    design = np.zeros((len(values), len(unknowns) + 1))
    design[sweeps, columns.ravel()] = 1
    design[:, -1] = 1  # the baseline field and the leakage
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise _inseparable()
    inverse = np.linalg.pinv(design)[:-1]
    for key, value, weights in zip(unknowns, inverse @ values, inverse, strict=True):
        yield key[0], key[1:].astype(np.int16), value, float(weights @ weights)


def _inseparable() -> FileError:
    return FileError(
        "These sweeps do not tell the elements apart. Measure each element with the others off, "
        "or change one element at a time from a state that is itself measured."
    )
