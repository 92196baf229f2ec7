"""A beam as it is stored: in a run's header, in a tuned beam's file, and in `--json`."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ttdctl.beams import Band, Target
from ttdctl.beams.target import ON_THE_EDGE, null_sines
from ttdctl.direction import Direction
from ttdctl.errors import RequestError
from ttdctl.model.codes import Codes
from ttdctl.numeric import Floats, Ints


class BeamRecord(BaseModel):
    """Get one from `Steering.to_record`, or from stored JSON with `model_validate`.

    A beam's file has no sines, edges, errors, loss or warnings. A run has them all.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    method: str
    fitted_method: str = ""  # differs if the beam was designed again to fit the board
    angles_deg: list[float]
    elevations_deg: list[float]
    sines: list[float] = []
    sines_y: list[float] = []
    shares: list[float]
    edges_hz: list[float] = []
    delay_s: list[float]
    phase_rad: list[float]
    amplitude: list[Annotated[float, Field(gt=0, le=1)]]
    dead: list[int]
    delay_error_s: list[float] = []
    phase_error_rad: list[float] = []
    codes: dict[str, list[int]]
    levelling: bool | None = None  # None in runs from before it could be turned off
    users: list[Annotated[int, Field(ge=0, lt=2**31)]] | None = None  # if their order was chosen
    nulls_deg: list[float] | None = None
    null_elevations_deg: list[float] | None = None
    focus_m: float | None = None
    loss_points: float = 0.0
    warnings: list[str] = []

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON of a run. It shares this record's lists, which can be long.

        What was not asked for is left out, so that the runs of earlier releases still resume.
        """
        given = self.model_fields_set
        return {name: value for name, value in self if name in given and value is not None}

    def to_codes(self) -> Codes:
        return Codes.from_dict(self.codes)

    def to_target(self, band: Band) -> Target:
        """Return what the beam was asked to do. The users' weights are not stored."""
        if self.users is not None and sorted(self.users) != list(range(len(self.shares))):
            raise RequestError("Its users are not those of its subbands.")
        if self.sines:  # these are exact, and the angles were worked out from them
            u, v, shares = map(np.array, (self.sines, self.sines_y, self.shares))
            target = Target(u, v, shares, np.ones_like(shares), focus_m=self.focus_m)
        else:
            target = Target.of(
                band,
                angles_deg=self.angles_deg,
                elevations_deg=self.elevations_deg,
                shares=self.shares,
                focus_m=self.focus_m,
            )
        return replace(
            target,
            order=None if self.users is None else np.array(self.users),
            null_sines=null_sines(self.nulls_deg, self.null_elevations_deg),
        )

    @property
    def nulls(self) -> list[Direction]:
        angles_deg = self.nulls_deg or []
        return list(map(Direction, angles_deg, self.null_elevations_deg or [0.0] * len(angles_deg)))

    @property
    def live_amplitude(self) -> Floats:
        """The taper, with zero for the elements that the beam leaves out."""
        amplitude = np.array(self.amplitude)
        amplitude[self.dead] = 0.0
        return amplitude

    def users_by_tone(self, frequency_hz: Floats) -> Ints:
        """Return who each tone serves, counted from 0, or -1 if their order was not chosen."""
        if self.users is None:
            return np.full(len(frequency_hz), -1)
        edges_hz = np.array(self.edges_hz)
        inner_hz = edges_hz[1:-1] + ON_THE_EDGE * np.ptp(edges_hz)
        return np.take(self.users, np.searchsorted(inner_hz, frequency_hz))

    @property
    def users_text(self) -> str:
        """The users from the lowest subband up, counted from 1. Empty if none was chosen."""
        return " ".join(str(user + 1) for user in self.users or ())
