"""A run in memory: what was asked, on which bench, and every sweep that came back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True, eq=False)
class Sweep:
    """One trace, with the state of the board and the direction in which it was taken."""

    values: NDArray[Any]  # complex S21, or real dBm from a power-only bench
    codes: dict[str, list[int]]  # for each stage, the code of each element; empty if unknown
    angle_deg: float  # where the array sees the probe
    label: str = ""
    utc: str = field(default_factory=utc_now)


@dataclass(frozen=True, eq=False)
class Run:
    """Everything in a run file. It holds no file open."""

    path: Path
    header: dict[str, Any] = field(repr=False)
    frequency_hz: NDArray[np.float64] = field(repr=False)
    sweeps: Sequence[Sweep] = field(repr=False)
    is_complete: bool
    # What gain is measured against. They are no part of `sweeps`, `values` or `to_xarray()`.
    reference_sweeps: Sequence[Sweep] = field(default=(), repr=False)

    @property
    def kind(self) -> str:
        """What made the run: "measure", "calibration", "verify" or "import"."""
        return str(self.header["kind"])

    @property
    def simulated(self) -> bool:
        return bool(self.header["simulated"])

    @property
    def origin(self) -> str:
        """The word with which to label this data: "simulated" or "measured"."""
        return "simulated" if self.simulated else "measured"

    @property
    def is_complex(self) -> bool:
        """False where the sweeps hold power in dBm."""
        stored = self.sweeps or self.reference_sweeps
        return not stored or np.iscomplexobj(stored[0].values)

    @cached_property
    def values(self) -> NDArray[Any]:
        """All sweeps, with shape (sweeps, frequencies)."""
        stacked = np.array([s.values for s in self.sweeps], complex if self.is_complex else float)
        return stacked.reshape(len(self.sweeps), len(self.frequency_hz))

    @cached_property
    def angles_deg(self) -> NDArray[np.float64]:
        return np.array([sweep.angle_deg for sweep in self.sweeps], dtype=float)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the sweeps as `s21` (or `power_dbm`), with their codes and provenance.

        The dimensions are (angle_deg, frequency_hz) for a measured beam, and
        (sweep, frequency_hz) for other runs, in which one angle has many sweeps.
        """
        from ttdctl.runs.dataset import to_dataset

        return to_dataset(self)
