"""Recover each element's complex field from power alone, by interference with a beacon element.

Each state is measured with the beacon in J = 3 or 4 states of different phase, its anchors:

    magnitude(state, j, f) = |anchor(j, f) + field(state, f)|

These are distances in the complex plane, and they determine anchors and fields together. So no
phase shifter need be accurate, and the two roots of the rotating-element method do not arise.
A common phase, which no beam depends on, and the complex conjugate remain undetermined.
"""

from collections.abc import Callable

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.numeric import Complexes, Floats, Ints
from ttdctl.ota.calibration.least_squares import trilaterate
from ttdctl.ota.calibration.states import ON, States
from ttdctl.ota.calibration.sweeps import ElementFields, Label, Sweeps

Response = Callable[[int, States], Complexes]  # of an element in these states, shape (M, F)


def recover_fields(
    sweeps: Sweeps, noise: float, group: int, expected: Response
) -> list[ElementFields]:
    """Return what `separate` would on a VNA. `expected` chooses between a field and its conjugate.

    Each `group` consecutive sweeps differ only in a beacon's state. What a group measures is read
    from its states, so the groups may come in any order.
    """
    scale = np.sqrt(np.mean(sweeps.values**2))
    references, repeats, (first, *_) = _grouped(sweeps, Label.REFERENCE, group)
    states, magnitudes, beacons = _grouped(sweeps, Label.FIT, group)
    baseline, by_first = references[0, 0], beacons == first

    distances = np.concatenate([repeats.mean(axis=0)[None], magnitudes[by_first]]) / scale
    anchors = _refine_anchors(_guess_anchors(distances), distances)
    anchors = _orient(anchors, expected(first, references[0, :, first]))
    fields, variance = trilaterate(anchors, distances)
    fields -= fields[0]
    field_states = np.concatenate([baseline[None], states[by_first, 0]])
    is_changed = (field_states != baseline).any(axis=2)

    def of_other(element: int) -> ElementFields:
        rows = np.flatnonzero(is_changed[:, element])
        own = np.append(np.median(variance[rows]), variance[rows])
        return ElementFields(
            field_states[[0, *rows], element], fields[[0, *rows]] * scale, noise * own
        )

    # The first beacon cannot measure itself. A second beacon does, from anchors that the first
    # has measured.
    second = beacons[~by_first][0]
    known, wanted = of_other(second), states[~by_first][0, :, second]
    anchors = np.array([known.values[(known.states == s).all(axis=1)].mean(axis=0) for s in wanted])
    own, spread = trilaterate(anchors / scale, magnitudes[~by_first] / scale)
    # The second beacon also measures the elements on the first one's delay line, one at a time.
    own_states = states[~by_first, 0]
    is_measured = np.ptp(own_states, axis=0).any(axis=1)

    def of_first_line(element: int) -> ElementFields:
        others = is_measured & (np.arange(len(baseline)) != element)
        rows = np.flatnonzero(~own_states[:, others, ON].any(axis=1))
        rows = np.roll(rows, -_baseline_index(own_states[rows, element]))
        return ElementFields(
            own_states[rows, element], (own[rows] - own[rows[0]]) * scale, noise * spread[rows]
        )

    return [of_first_line(n) if is_measured[n] else of_other(n) for n in range(len(baseline))]


def _grouped(sweeps: Sweeps, label: Label, group: int) -> tuple[States, Floats, Ints]:
    """Return states (G, J, N, 4), magnitudes (G, J, F) and beacons (G,), sorted by anchor."""
    rows = np.flatnonzero(sweeps.labelled(label)).reshape(-1, group)
    beacons = np.ptp(sweeps.states[rows], axis=1).any(axis=2).argmax(axis=1)
    order = np.lexsort(np.moveaxis(sweeps.states[rows, beacons[:, None]], -1, 0))
    rows = np.take_along_axis(rows, order, axis=1)
    return sweeps.states[rows], sweeps.values[rows], beacons


def _baseline_index(states: States) -> int:
    """Return the off state; or else the one from which most others differ in one code or bit."""
    if not states[:, ON].all():
        return int(states[:, ON].argmin())
    changes = states[:, None] ^ states
    is_one_code = np.count_nonzero(changes, axis=2) == 1
    is_one_bit = is_one_code & ~(changes & (changes - 1)).any(axis=2)
    return int((is_one_code.sum(axis=1) + is_one_bit.sum(axis=1)).argmax())


def _guess_anchors(distances: Floats) -> Complexes:
    """Solve in closed form (multidimensional unfolding), with the first field at the origin.

    Centred squared distances have rank two, which gives anchors and fields up to a linear map.
    Their mean over the anchors is a quadratic form in the fields, which gives that map.
    """
    squares = (distances[1:] ** 2 - distances[0] ** 2).transpose(2, 0, 1)  # (F, M, J)
    mean = squares.mean(axis=2, keepdims=True)
    left, sizes, right = np.linalg.svd((squares - mean) / 2, full_matrices=False)
    x, y = left[..., 0], left[..., 1]
    form = np.linalg.pinv(np.stack([x * x, 2 * x * y, y * y, x, y], axis=-1)) @ mean
    eigenvalues, axes = np.linalg.eigh(form[:, [[0, 1], [1, 2]], 0])
    if (eigenvalues[:, 0] <= 0).mean() > 0.25:
        raise LimitError(
            "The SNR is too low for power alone to settle the phases, or the beacon elements do "
            "not turn. Raise the generator's power, or calibrate with a VNA."
        )
    eigenvalues = np.maximum(np.abs(eigenvalues), 1e-9)
    centred = (
        (right[:, :2] * sizes[:, :2, None]).swapaxes(1, 2) @ axes / np.sqrt(eigenvalues)[:, None]
    )
    return np.asarray((centred[..., 0] + 1j * centred[..., 1]).T)


def _refine_anchors(anchors: Complexes, distances: Floats) -> Complexes:
    """Gauss-Newton on the anchors, with every field solved anew at each step."""
    count = len(anchors)
    for _ in range(6):
        sums = (anchors + trilaterate(anchors, distances)[0][:, None]).transpose(2, 0, 1)
        residuals = distances.transpose(2, 0, 1) - np.abs(sums)  # (F, M, J)
        units = np.stack([np.sign(sums).real, np.sign(sums).imag], axis=-1)
        inverse = np.linalg.inv(units.swapaxes(2, 3) @ units + 1e-6 * np.eye(2))
        projector = np.eye(count) - units @ inverse @ units.swapaxes(2, 3)
        jacobian = (projector[..., None] * units[:, :, None]).reshape(len(sums), -1, 2 * count)
        # Shifting or rotating all the anchors changes no distance; damping removes that freedom.
        normal = jacobian.swapaxes(1, 2) @ jacobian + 1e-4 * np.eye(2 * count)
        gradient = jacobian.swapaxes(1, 2) @ residuals.reshape(len(sums), -1, 1)
        move = np.linalg.solve(normal, gradient).reshape(-1, count, 2)
        anchors = anchors + (move[..., 0] + 1j * move[..., 1]).T
    return anchors


def _orient(anchors: Complexes, expected: Complexes) -> Complexes:
    """Conjugate the anchors where needed, to keep one sense of rotation at every frequency."""
    centred: Complexes = anchors - anchors.mean(axis=0)
    template = expected[:, 0]
    for tone, shape in enumerate(centred.T):
        if abs(np.vdot(template, shape.conj())) > abs(np.vdot(template, shape)):
            centred[:, tone] = shape.conj()
        template = centred[:, tone]
    return centred
