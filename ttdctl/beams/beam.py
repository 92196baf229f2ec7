"""A designed beam: one delay and one phase for each element."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ttdctl.beams.array import Array, checked_alive
from ttdctl.beams.band import Band
from ttdctl.beams.target import Target
from ttdctl.checks import check_type, numbers, set_fields
from ttdctl.display import Displayed, angles_text
from ttdctl.errors import RequestError
from ttdctl.numeric import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.beams.designing import BeamRequest


@dataclass(frozen=True, eq=False)
class Beam(Displayed):
    """Element n applies exp(j(phase_rad[n] - 2π f delay_s[n])), with f the RF frequency.

    A delay common to all elements changes no gain, so delays may be negative. Phases are not
    wrapped. `batch[k]` is one beam of a batch; `a + b` adds two beams' directions.
    """

    delay_s: Floats  # (N,), or (K, N) for a batch
    phase_rad: Floats
    target: Target
    method: str
    alive: Bools  # (N,); a dead element's settings mean nothing
    # What `design` was asked. None for a sum of beams, and for one built or changed by hand.
    request: "BeamRequest | None" = field(default=None, init=False)

    def __post_init__(self) -> None:
        check_type(self.target, Target, "target")
        delay_s = numbers(self.delay_s, "delay_s", max_dims=2, copy=False)
        phase_rad = numbers(self.phase_rad, "phase_rad", max_dims=2, copy=False)
        if delay_s.shape != phase_rad.shape or delay_s.shape[:-1] != self.target.sines.shape[:-1]:
            raise RequestError(
                f"delay_s has shape {delay_s.shape}, phase_rad {phase_rad.shape} and the target "
                f"{self.target.sines.shape}. Give (N,), (N,) and (G,), or K rows of each."
            )
        alive = checked_alive(self.alive, delay_s.shape[-1])
        # Views, so that the caller's own arrays stay writable.
        set_fields(self, delay_s=delay_s.view(), phase_rad=phase_rad.view(), alive=alive)

    def __repr__(self) -> str:
        *batch, elements = self.delay_s.shape
        where = f"batch of {batch[0]}" if batch else f"to {angles_text(self.target.angles_deg)}"
        return f"<Beam {where}: {self.method}, {elements} elements>"

    def plot(self, *, array: Array | None = None, band: Band | None = None) -> "Figure":
        """Draw the delays and phases. Given the array and the band, draw the pattern too."""
        return self._plot(array=array, band=band)

    def __getitem__(self, index: int | slice | Ints) -> "Beam":
        target = self.target[index]
        part = Beam(self.delay_s[index], self.phase_rad[index], target, self.method, self.alive)
        if self.request is not None:
            set_fields(part, request=replace(self.request, target=self.request.target[index]))
        return part

    def __add__(self, other: "Beam") -> "Beam":
        """Multiply the weights, which adds the directions subband by subband."""
        if not isinstance(other, Beam):
            return NotImplemented
        mine, theirs = self.delay_s.shape, other.delay_s.shape
        if mine[-1] != theirs[-1] or (len(mine) == len(theirs) and mine != theirs):
            raise RequestError(
                f"Beams of shapes {mine} and {theirs} do not add. Design both for one array, "
                "and give batches the same length."
            )
        return Beam(
            self.delay_s + other.delay_s,
            self.phase_rad + other.phase_rad,
            self.target + other.target,
            self.method if self.method == other.method else f"{self.method}+{other.method}",
            self.alive & other.alive,
        )


def designed_beam(
    delay_s: Floats, phase_rad: Floats, target: Target, alive: Bools, request: "BeamRequest"
) -> Beam:
    """Wrap a designer's result unchecked: checking a large batch takes a third of HDB's time."""
    beam = object.__new__(Beam)
    set_fields(beam, delay_s=delay_s, phase_rad=phase_rad, target=target, alive=alive)
    set_fields(beam, method=request.method, request=request)
    return beam


def asked_by(beam: Beam, request: "BeamRequest") -> Beam:
    """Return the same beam as the answer to `request`, from which its own request was derived."""
    return designed_beam(beam.delay_s, beam.phase_rad, beam.target, beam.alive, request)


def radiating(array: Array, band: Band, beam: Beam) -> Bools:
    """Check that array, band and beam match. Return the elements alive in array and beam."""
    check_type(array, Array, "array")
    check_type(band, Band, "band")
    check_type(beam, Beam, "beam")
    if len(beam.alive) != array.size:
        raise RequestError(
            f"The beam has {len(beam.alive)} elements and the array has {array.size}. "
            "Use the array that the beam was designed for."
        )
    return checked_alive(np.logical_and(array.alive, beam.alive), array.size)
