"""From power alone to each element's complex field, by its interference with a beacon.

Each state is measured against three or four states of the beacon, its anchors. At one frequency
a magnitude is then a distance in the complex plane, and the distances fix anchors and fields
together: no phase shifter need be accurate, and the two roots of a single rotation never arise.
What stays open is a common phase, which no beam depends on, and a mirror image.
"""

from collections.abc import Callable

import numpy as np

from ttdctl.errors import LimitError
from ttdctl.hal.calibration_terms import Complexes
from ttdctl.hal.tables import Floats
from ttdctl.ota.calibration.states import States
from ttdctl.ota.calibration.sweeps import Label, Readings, Sweeps

Response = Callable[[int, States], Complexes]  # of an element in these states, shape (M, F)

_TINY = 1e-9  # relative to a field of unit size


def recover_fields(sweeps: Sweeps, noise: float, group: int, expected: Response) -> list[Readings]:
    """Return what `separate` would on a VNA. `expected` picks the mirror image."""
    scale = np.sqrt(np.mean(sweeps.values**2))
    shape = (-1, group, sweeps.values.shape[1])
    fitted, references = sweeps.labelled(Label.FIT), sweeps.labelled(Label.REFERENCE)
    distances = sweeps.values[fitted].reshape(shape) / scale
    at_home = sweeps.values[references].reshape(shape).mean(axis=0) / scale
    states = sweeps.states[fitted].reshape(-1, group, *sweeps.states.shape[1:])
    beacons = (states[:, 0] != states[:, 1]).any(axis=2).argmax(axis=1)
    first = int(np.bincount(beacons).argmax())
    by_first = beacons == first
    second = int(beacons[~by_first][0])

    known = np.concatenate([at_home[None], distances[by_first]])
    anchors = _refine_anchors(_guess_anchors(known), known)
    anchors = _orient(anchors, expected(first, sweeps.states[references][:group, first]))
    fields, dilution = trilaterate(anchors, known)
    fields, dilution = fields[1:] - fields[0], dilution[1:]

    # The plan measures the elements in order, each in as many states, but for the beacons' extras.
    n_elements = sweeps.states.shape[1]
    counts = np.full(n_elements, (len(states) - group - 1) // n_elements)
    counts[[first, second]] += 1, group
    owners = np.repeat(np.arange(n_elements), counts)
    home = sweeps.states[references][0]

    readings = []
    for element in range(n_elements):
        own_states = states[owners == element, 0, element]
        if element == first:
            own, spread = trilaterate(
                fields[owners[by_first] == second][:group], distances[~by_first]
            )
            own = own - own[0]
        else:
            mine = owners[by_first] == element
            own_states = np.vstack([home[element], own_states])
            own = np.vstack([np.zeros_like(fields[0]), fields[mine]])
            spread = np.append(np.median(dilution[mine]), dilution[mine])
        readings.append(Readings(own_states, own * scale, noise * spread))
    return readings


def trilaterate(anchors: Complexes, distances: Floats) -> tuple[Complexes, Floats]:
    """Solve |anchor + field| = distance, given (J, F) anchors and (M, J, F) distances.

    Return the fields (M, F), and their variances (M,) over that of a complex reading.
    """
    middle = anchors.mean(axis=0)
    arms = anchors - middle
    # Differences of squared distances are linear in the field.
    squares = (distances**2 - np.abs(arms) ** 2) / 2
    fields, _ = _least_squares(arms, squares - squares.mean(axis=1, keepdims=True))
    for _ in range(4):
        rays = arms + fields[:, None]
        move, spread = _least_squares(np.sign(rays), distances - np.abs(rays), damping=1e-3)
        fields = fields + move
    return fields - middle, spread.mean(axis=-1) / 2


def _least_squares(
    directions: Complexes, lengths: Floats, damping: float = _TINY
) -> tuple[Complexes, Floats]:
    """Find the point with these projections on these directions; sums run over axis -2."""
    total = (np.abs(directions) ** 2).sum(axis=-2) + damping
    skew = (directions**2).sum(axis=-2)
    pull = (directions * lengths).sum(axis=-2)
    determinant = total**2 - np.abs(skew) ** 2
    return 2 * (total * pull - skew * pull.conj()) / determinant, 4 * total / determinant


def _guess_anchors(distances: Floats) -> Complexes:
    """Solve in closed form, with the first field at the origin.

    Centred squared distances have rank two, which gives anchors and fields up to a linear map.
    Their mean over the anchors is a quadratic form in the fields, which gives that map.
    """
    squares = (distances[1:] ** 2 - distances[0] ** 2).transpose(2, 0, 1)  # (F, M, J)
    mean = squares.mean(axis=2, keepdims=True)
    left, sizes, right = np.linalg.svd((squares - mean) / 2, full_matrices=False)
    x, y = left[..., 0], left[..., 1]
    form = np.linalg.pinv(np.stack([x * x, 2 * x * y, y * y, x, y], axis=-1)) @ mean
    stretch, axes = np.linalg.eigh(form[:, [[0, 1], [1, 2]], 0])
    if (stretch[:, 0] <= 0).mean() > 0.25:
        raise LimitError(
            "The SNR is too low for power alone to settle the phases, or the beacon elements do "
            "not turn. Raise the generator's power, or calibrate with a VNA."
        )
    stretch = np.maximum(np.abs(stretch), _TINY)
    arms = (right[:, :2] * sizes[:, :2, None]).swapaxes(1, 2) @ axes / np.sqrt(stretch)[:, None]
    return np.asarray((arms[..., 0] + 1j * arms[..., 1]).T)


def _refine_anchors(anchors: Complexes, distances: Floats) -> Complexes:
    """Gauss-Newton on the anchors, with every field solved anew at each step."""
    count = len(anchors)
    for _ in range(6):
        rays = (anchors + trilaterate(anchors, distances)[0][:, None]).transpose(2, 0, 1)
        misses = distances.transpose(2, 0, 1) - np.abs(rays)  # (F, M, J)
        units = np.stack([np.sign(rays).real, np.sign(rays).imag], axis=-1)
        inverse = np.linalg.inv(units.swapaxes(2, 3) @ units + 1e-6 * np.eye(2))
        unabsorbed = np.eye(count) - units @ inverse @ units.swapaxes(2, 3)
        jacobian = (unabsorbed[..., None] * units[:, :, None]).reshape(len(rays), -1, 2 * count)
        # Shifting or turning all the anchors changes nothing; the damping holds them still.
        normal = jacobian.swapaxes(1, 2) @ jacobian + 1e-4 * np.eye(2 * count)
        pull = jacobian.swapaxes(1, 2) @ misses.reshape(len(rays), -1, 1)
        move = np.linalg.solve(normal, pull).reshape(-1, count, 2)
        anchors = anchors + (move[..., 0] + 1j * move[..., 1]).T
    return anchors


def _orient(anchors: Complexes, expected: Complexes) -> Complexes:
    """Mirror the anchors as needed to keep their order round the circle from tone to tone."""
    arms: Complexes = anchors - anchors.mean(axis=0)
    template = expected[:, 0]
    for tone, shape in enumerate(arms.T):
        if abs(np.vdot(template, shape.conj())) > abs(np.vdot(template, shape)):
            arms[:, tone] = shape.conj()
        template = arms[:, tone]
    return arms
