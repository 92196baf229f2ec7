"""Least-squares fits of a point in the complex plane, at every frequency at once."""

import numpy as np

from ttdctl.numeric import Complexes, Floats


def circle_centre(points: Complexes) -> Complexes:
    """Fit |point - centre| = radius to (M, F) points, by Kåsa's linear method."""
    middle = points.mean(axis=0)
    centred = points - middle
    # Points on a line have no centre; the damping, far below the data, then keeps it finite.
    damping = 1e-9 * (np.abs(centred) ** 2).sum(axis=0).max()
    return np.asarray(middle + _from_projections(centred, np.abs(centred) ** 2 / 2, damping)[0])


def trilaterate(anchors: Complexes, distances: Floats) -> tuple[Complexes, Floats]:
    """Fit |anchor + field| = distance, given (J, F) anchors and (M, J, F) distances.

    Return the fields (M, F), and their variances (M,) relative to that of a complex reading.
    """
    middle = anchors.mean(axis=0)
    centred = anchors - middle
    # Differences of squared distances are linear in the field. Gauss-Newton refines that start.
    squares = (distances**2 - np.abs(centred) ** 2) / 2
    fields, _ = _from_projections(centred, squares - squares.mean(axis=1, keepdims=True), 1e-9)
    for _ in range(4):
        sums = centred + fields[:, None]
        step, variance = _from_projections(np.sign(sums), distances - np.abs(sums), 1e-3)
        fields = fields + step
    return fields - middle, variance.mean(axis=-1) / 2


def _from_projections(axes: Complexes, lengths: Floats, damping: float) -> tuple[Complexes, Floats]:
    """Fit Re(conj(axis) · point) = length along axis -2. Return the point and its variance."""
    total = (np.abs(axes) ** 2).sum(axis=-2) + damping
    squares, moment = (axes**2).sum(axis=-2), (axes * lengths).sum(axis=-2)
    determinant = total**2 - np.abs(squares) ** 2
    return 2 * (total * moment - squares * moment.conj()) / determinant, 4 * total / determinant
