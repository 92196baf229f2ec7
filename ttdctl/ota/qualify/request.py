"""What one mode's pass of the table is asked to do. Its run stores all that judges it."""

from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from ttdctl.direction import Direction
from ttdctl.model.beam_record import BeamRecord
from ttdctl.ota.qualify.specification import Limit
from ttdctl.runs import Run

BROADSIDE, CROSS = "broadside", "cross-polar "  # labels of sweeps; the second precedes a beam's
FORMAT_VERSION = 1


class Target(NamedTuple):
    """One subband of one beam, which has its own row of each figure."""

    name: str
    beam: int
    subband: int
    direction: Direction


class PassRequest(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    version: int = FORMAT_VERSION
    mode: str | None
    band_hz: tuple[float, float]  # its edges
    limits: list[Limit]
    beams: list[BeamRecord]
    targets: list[Target]
    dead: list[int]
    weak: list[int]
    unclear: list[int]  # too near the noise to be called dead or live
    focus_m: float | None
    # What an isotropic antenna would give, at evenly spaced tones across the band.
    isotropic_db: list[float] | None
    horn_gain_dbi: float | None  # its mean, which says how far above the noise its sweep was
    input_power_dbm: float | None
    notes: list[str]

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls.model_validate(run.info.request)

    def with_notes(self, *notes: str) -> Self:
        return self.model_copy(update={"notes": [*self.notes, *notes]})

    def to_dict(self) -> dict[str, Any]:
        plain = self.model_dump(mode="json", exclude={"beams"})
        return plain | {"beams": [beam.to_dict() for beam in self.beams]}


def beam_label(beam: int) -> str:
    return f"beam {beam}"


def elevation_label(target: Target) -> str:
    return f"beam {target.beam}, subband {target.subband}, in elevation"
