"""One sweep, with its frequency axis."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.display import Displayed
from ttdctl.errors import RequestError
from ttdctl.units import format_hz

if TYPE_CHECKING:
    import skrf

_S_PARAMETER = re.compile(r"S(?:([1-9])([1-9])|([1-9]\d{0,2})_([1-9]\d{0,2}))", re.I)


@dataclass(frozen=True, eq=False)
class Trace(Displayed):
    """One sweep of a receiver.

    `values` is complex for an S-parameter, real dBm for a spectrum, and real dB for a magnitude.
    """

    frequency_hz: NDArray[np.float64]
    values: NDArray[Any]
    parameter: str
    other_probes: NDArray[Any] | None = None  # what further ports heard in the same sweep

    def __repr__(self) -> str:
        ends_hz = (*self.frequency_hz[:1], *self.frequency_hz[-1:])
        band = " to ".join(dict.fromkeys(map(format_hz, ends_hz)))
        return f"<Trace {self.parameter!r}: {len(self.values)} points, {band}>"

    @property
    def is_complex(self) -> bool:
        """Whether the trace has phase."""
        return bool(np.iscomplexobj(self.values))

    def to_network(self) -> "skrf.Network":
        """Return a scikit-rf network at 50 Ω, with the trace in its place and zeros elsewhere.

        S21 gives a two-port. A trace that is not named as an S-parameter gives a one-port.
        """
        import skrf

        if not self.is_complex:
            raise RequestError("This trace has no phase, which a network needs. Use its `values`.")
        ports = _S_PARAMETER.fullmatch(self.parameter)
        row, column = (int(port) for port in ports.groups() if port) if ports else (1, 1)
        s = np.zeros((len(self.values), max(row, column), max(row, column)), complex)
        s[:, row - 1, column - 1] = self.values
        return skrf.Network(f=self.frequency_hz, f_unit="Hz", s=s, name=self.parameter)
