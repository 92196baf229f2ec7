"""A run in memory: what was asked, on which bench, and every sweep that came back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from ttdctl.errors import FileError
from ttdctl.files.job import UsedFile
from ttdctl.runs.dataset import stack, to_dataset
from ttdctl.runs.info import RunInfo
from ttdctl.runs.layout import to_json
from ttdctl.runs.sweep import Sweep, utc_now

if TYPE_CHECKING:
    import xarray

__all__ = ["Run", "Sweep", "utc_now"]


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
    source_files: Sequence[UsedFile] = field(default=(), repr=False)  # which no export replaces

    @cached_property
    def info(self) -> RunInfo:
        """The header as a typed object."""
        try:
            return RunInfo.model_validate(self.header)
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise FileError(
                f"The header of {self.path} has an unusable '{key}'. "
                "Correct the program that wrote the run."
            ) from None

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
        return stack(self.sweeps, len(self.frequency_hz), self.is_complex)

    @cached_property
    def angles_deg(self) -> NDArray[np.float64]:
        return np.array([sweep.angle_deg for sweep in self.sweeps], dtype=float)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the sweeps as `s21` (or `power_dbm`), with their codes and provenance.

        The dimensions are (angle_deg, frequency_hz) for a measured beam, and
        (sweep, frequency_hz) for other runs, in which one angle has many sweeps.
        """
        return to_dataset(
            self.sweeps,
            self.frequency_hz,
            along="angle_deg" if self.kind == "measure" else "sweep",
            is_complex=self.is_complex,
            attributes=self.attributes,
        )

    @property
    def attributes(self) -> dict[str, Any]:
        """Provenance, in the types that netCDF and MATLAB files can hold."""
        return {
            "kind": self.kind,
            "origin": self.origin,
            "simulated": int(self.simulated),
            "is_complete": int(self.is_complete),
            "header_json": to_json(self.header),
        }
