"""The sweeps of a run as arrays, and the labels by which plans tell fits what each one is for."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ttdctl.hal.calibration_terms import Complexes
from ttdctl.hal.codes import STAGES
from ttdctl.hal.tables import Floats
from ttdctl.ota.calibration.states import ON, States
from ttdctl.runs import Run, Sweep

# After a longer pause, as when a run is resumed the next day, the drift is found anew.
_PAUSE_S = 60.0
TURNED = ", turned"  # ends the label of a sweep at the second angle


class Label(StrEnum):
    SURVEY = "survey"  # steers the plan, or turns the array back; no fit uses it
    REFERENCE = "reference"  # the same state every time, to follow the drift
    RESUMED = "reference after a pause"
    FIT = "fit"
    CHECK = "check"  # a random state, kept out of the fit


class Readings(NamedTuple):
    """One element's field in several states, each less the same unknown field."""

    states: States  # (M, 4)
    values: Complexes  # (M, F)
    variance: Floats  # (M,), of each value


def follows_pause(sweeps: Sequence[Sweep]) -> bool:
    """Whether the last of three sweeps came far later than their pace explains."""
    first, second, third = (datetime.fromisoformat(sweep.utc).timestamp() for sweep in sweeps)
    return third - second > _PAUSE_S + 2 * (second - first)


def field_of(values: NDArray[Any], *, power_only: bool) -> NDArray[Any]:
    """Return complex S21, or its magnitude alone, from a trace that may be in dBm."""
    if not np.iscomplexobj(values):
        return np.asarray(10 ** (values / 20))
    return np.abs(values) if power_only else values


@dataclass(frozen=True)
class Sweeps:
    """Sweeps in the order of taking. Values are complex, or real magnitudes if power-only."""

    states: States  # (S, N, 4)
    values: NDArray[Any]  # (S, F)
    labels: NDArray[np.str_]
    angles_deg: Floats
    is_turned: NDArray[np.bool_]
    sessions: NDArray[np.int64]  # goes up by one after each pause

    @classmethod
    def of(cls, run: Run, *, power_only: bool) -> Self:
        """In a run that no plan made, every sweep is fitted."""
        sweeps, planned = run.sweeps, run.kind == "calibration"
        states = np.empty((len(sweeps), len(sweeps[0].codes["on"]), 4), np.int16)
        for row, sweep in zip(states, sweeps, strict=True):
            row.T[:] = [sweep.codes[name] for name in ("on", *STAGES)]
        states *= states[..., [ON]]
        labels = np.array([s.label.removesuffix(TURNED) if planned else Label.FIT for s in sweeps])
        is_turned = np.array([planned and sweep.label.endswith(TURNED) for sweep in sweeps])
        # A plan notices a pause in the sweep that ends it, and marks the next one.
        ends_pause = np.append(
            (labels[1:] == Label.RESUMED) & (labels[:-1] != Label.RESUMED), False
        )
        values = np.array([field_of(s.values, power_only=power_only) for s in sweeps])
        return cls(states, values, labels, run.angles_deg, is_turned, np.cumsum(ends_pause))

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    def labelled(self, *labels: Label) -> NDArray[np.bool_]:
        return np.isin(self.labels, labels)

    def where(self, chosen: NDArray[np.bool_]) -> Self:
        if chosen.all():
            return self
        return type(self)(*(getattr(self, f.name)[chosen] for f in dataclasses.fields(self)))
