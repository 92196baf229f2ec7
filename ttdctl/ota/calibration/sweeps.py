"""The sweeps of a run as arrays, and the labels that tell the fit what each one is for."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import LimitError
from ttdctl.model.codes import STAGES
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.ota.calibration.frequency_axis import Pooling
from ttdctl.ota.calibration.states import COLUMN, ON, States
from ttdctl.profiles import Profile
from ttdctl.runs import Sweep

MORE_SIGNAL = (
    "Check the cables, the probe's aim and the board's supply; then raise the source power, "
    "narrow the IF bandwidth or average."
)

# After a longer pause, as when a run is resumed the next day, the drift is measured anew.
_PAUSE_S = 60.0
TURNED = ", turned"  # ends the label of a sweep at the second angle


class Label(StrEnum):
    SURVEY = "survey"  # chooses the schedule, or turns the array back; not fitted
    REFERENCE = "reference"  # the same state every time, to follow the drift
    RESUMED = "reference after a pause"
    FIT = "fit"
    LINE = "fit of shared lines"
    GROUP = "fit of a group"  # several elements at different delays, for the recipe fast
    RETEST = "test of one bit"
    CHECK = "check"  # a random state, kept out of the fit


class ElementFields(NamedTuple):
    """One element's field in several states, all with the same unknown offset."""

    states: States  # (M, 4)
    values: Complexes  # (M, F)
    variance: Floats  # (M,), of each value


@contextmanager
def fitting() -> Iterator[None]:
    """Turn arithmetic that breaks down on spoilt sweeps into a `LimitError`."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise LimitError(
            "No model of a board fits these sweeps: the SNR is too low, or some are spoilt. "
            + MORE_SIGNAL
        ) from error


def follows_pause(sweeps: Sequence[Sweep]) -> bool:
    """Whether the last of three sweeps came much later than the first two predict."""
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
    is_turned: Bools
    sessions: NDArray[np.int64]  # goes up by one after each pause

    @classmethod
    def of(
        cls,
        sweeps: Sequence[Sweep],
        pooling: Pooling,
        profile: Profile,
        *,
        is_labelled: bool,
        power_only: bool,
    ) -> Self:
        """Sweeps that are not labelled, as in an imported run, are all fitted."""
        states = np.empty((len(sweeps), len(sweeps[0].codes["on"]), 4), np.int16)
        for row, sweep in zip(states, sweeps, strict=True):
            row.T[:] = [sweep.codes[name] for name in ("on", *STAGES)]
        if not is_labelled:
            states *= states[..., [ON]]
        elif profile.delay_groups:  # an element that is off still has its line's delay code
            states[..., COLUMN["delay"]] *= states[..., ON]
        labels = np.array(
            [s.label.removesuffix(TURNED) if is_labelled else Label.FIT for s in sweeps]
        )
        is_turned = np.array([is_labelled and sweep.label.endswith(TURNED) for sweep in sweeps])
        # A pause is noticed only after the sweep that ends it, so the label is on the next one.
        ends_pause = np.append(
            (labels[1:] == Label.RESUMED) & (labels[:-1] != Label.RESUMED), False
        )
        values = np.array(
            [pooling.sweep(field_of(s.values, power_only=power_only)) for s in sweeps]
        )
        angles_deg = np.array([sweep.angle_deg for sweep in sweeps], float)
        return cls(states, values, labels, angles_deg, is_turned, np.cumsum(ends_pause))

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def angle_deg(self) -> float:
        return float(np.median(self.angles_deg))

    def labelled(self, *labels: Label) -> Bools:
        return np.isin(self.labels, labels)

    def where(self, chosen: Bools) -> Self:
        if chosen.all():
            return self
        return type(self)(*(getattr(self, f.name)[chosen] for f in dataclasses.fields(self)))
