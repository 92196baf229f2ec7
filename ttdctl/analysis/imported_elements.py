"""Element patterns from imported sweeps: each element alone, at every direction of one grid."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ttdctl.analysis.link import boresight_cosine
from ttdctl.analysis.prediction import model_of
from ttdctl.direction import Direction
from ttdctl.errors import FileError, argument
from ttdctl.model.codes import Codes
from ttdctl.numeric import Complexes, Floats
from ttdctl.runs import Run

_AHEAD = 0.5  # the cosine within which neighbours have like patterns
_LEAST_LIKENESS = 0.5
_CLEARLY_MORE = 0.1


class ElementScans(NamedTuple):
    elevations_deg: Floats
    angles_deg: Floats
    signals: Complexes  # (N, elevations, angles, F), without each element's weight and path


def element_scans(run: Run) -> ElementScans:
    def refuse(reason: str) -> FileError:
        return FileError(f"{run.path} is not a set of element patterns: {reason}")

    if run.info.profile is None or any(sum(sweep.codes["on"]) != 1 for sweep in run.sweeps):
        raise refuse(
            "it holds imported sweeps that are not each of one element of a board. Import them "
            f"with an element column or field, and {argument('profile')}."
        )
    if not run.is_complex:
        raise refuse("it has no phase. Import each element's magnitude and phase.")
    model, frequency_hz = model_of(run), run.frequency_hz
    elevations_deg, rows = np.unique(run.elevations_deg, return_inverse=True)
    angles_deg, columns = np.unique(run.angles_deg, return_inverse=True)
    elements = [sweep.codes["on"].index(1) for sweep in run.sweeps]
    shape = model.array.size, len(elevations_deg), len(angles_deg)
    places = set(zip(elements, rows.tolist(), columns.tolist(), strict=True))
    if not len(run.sweeps) == len(places) == np.prod(shape) or max(shape[1:]) < 3:
        raise refuse(
            f"it has {len(run.sweeps)} sweeps, of {len(set(elements))} of {shape[0]} elements in "
            f"{shape[1] * shape[2]} direction(s). Every element needs one sweep in each of the "
            "same directions, and those must be three or more."
        )
    signals = np.empty((*shape, len(frequency_hz)), complex)
    for sweep, element, row, column in zip(run.sweeps, elements, rows, columns, strict=True):
        weight = model.weights(Codes.from_dict(sweep.codes), frequency_hz)[element]
        signals[element, row, column] = sweep.values / weight
    grid = np.stack(np.meshgrid(angles_deg, elevations_deg), axis=-1).reshape(-1, 2)
    paths = np.stack([model.paths(frequency_hz, Direction(*each)) for each in grid], axis=1)
    is_ahead = boresight_cosine(*grid.T) >= _AHEAD
    if fault := _fault(signals.reshape(paths.shape)[:, is_ahead], paths[:, is_ahead]):
        raise refuse(fault)
    return ElementScans(elevations_deg, angles_deg, signals / paths.reshape(signals.shape))


def _fault(signals: Complexes, paths: Complexes) -> str | None:
    """Without their paths, neighbours have like patterns. Other conventions and noise do not."""
    if len(signals) < 2:
        return None
    likeness = _likeness(signals / paths)
    if _likeness(signals / paths.conj()) > max(likeness + _CLEARLY_MORE, _LEAST_LIKENESS):
        return (
            "its phases run the wrong way with angle. Check the sign of the angles and of the "
            "phases, and the order of the elements."
        )
    if _likeness(signals) > max(likeness + _CLEARLY_MORE, _LEAST_LIKENESS):
        return (
            "its phases do not show where each element sits. Refer all phases to one point, as "
            "a turntable does."
        )
    if likeness < _LEAST_LIKENESS:
        return (
            "neighbouring elements are not alike within 60° of boresight. It may hold noise, "
            "another board, or angles that do not have 0° at boresight."
        )
    return None


def _likeness(signals: Complexes) -> float:
    """Return 1 if each element's pattern (N, directions, F) is a multiple of its neighbour's."""
    products = np.array([one * other.conj() for one, other in pairwise(signals)])
    total = np.abs(products).sum()
    return float(np.abs(products.sum(axis=1)).sum() / total) if total else 0.0
