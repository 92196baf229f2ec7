"""Finish a run that an earlier release began with a taper, for which it chose other codes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ttdctl.errors import warn
from ttdctl.files.text import StrPath
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes
from ttdctl.ota.beam_list import NamedBeam
from ttdctl.ota.resumed import resumed_request

_ASKED = ("angles_deg", "elevations_deg", "shares", "amplitude", "dead", "nulls_deg", "focus_m")


def steering_as_begun(steering: Steering, out: StrPath, *, resume: bool) -> Steering:
    """Return the beam with the codes that the run `out` began with, if it is such a run."""
    (beam,) = beams_as_begun([NamedBeam("", steering.codes, steering)], out, resume=resume)
    return beam.steering or steering


def beams_as_begun(beams: Sequence[NamedBeam], out: StrPath, *, resume: bool) -> list[NamedBeam]:
    """The same for many beams. All the sweeps of one beam must be of one set of codes."""
    if (request := resumed_request(out if resume else None)) is None:
        return list(beams)
    stored = [each.get("steering") for each in request.get("beams") or [request]]
    if len(stored) != len(beams):
        return list(beams)
    begun = [_as_begun(beam, then or {}) for beam, then in zip(beams, stored, strict=True)]
    if any(then.codes != now.codes for then, now in zip(begun, beams, strict=True)):
        warn(
            f"An earlier release began {out}, and set its taper less exactly. The run goes on "
            "with those codes. Start a new run to get the taper as asked."
        )
    return begun


def _as_begun(beam: NamedBeam, then: dict[str, Any]) -> NamedBeam:
    steering = beam.steering
    is_former = "codes" in then and "levelling" not in then
    if not (is_former and steering and steering.levelling and np.ptp(steering.amplitude)):
        return beam
    now = steering.to_dict()
    for key in _ASKED:
        was, wanted = np.ravel(then.get(key, [])), np.ravel(now.get(key, []))
        if was.shape != wanted.shape or not np.allclose(was, wanted):
            return beam
    codes = Codes.from_dict(then["codes"])
    return NamedBeam(beam.name, codes, replace(steering, codes=codes))
