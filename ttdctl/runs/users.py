"""Who got which subband, in a run whose beams were designed with `assign="best"`."""

from typing import Any

import numpy as np

from ttdctl.numeric import Floats, Ints

Steerings = list[dict[str, Any]]  # each as `Steering.to_dict` gives it; empty for raw codes

_ON_THE_EDGE = 1e-8  # of the band: as in `Target`, a tone on an edge is in the subband below it


def steerings_in(request: dict[str, Any]) -> Steerings:
    """Return the run's beams if the users of any were chosen, and else none."""
    steerings = [each.get("steering") or {} for each in request.get("beams") or [request]]
    return steerings if any("users" in steering for steering in steerings) else []


def users_by_tone(steerings: Steerings, frequency_hz: Floats) -> Ints:
    """Return the user of each beam and tone, counted from 0, or -1 where none was chosen."""
    users = np.full((len(steerings), len(frequency_hz)), -1)
    for row, steering in zip(users, steerings, strict=True):
        if "users" in steering:
            edges_hz = np.array(steering["edges_hz"])
            inner_hz = edges_hz[1:-1] + _ON_THE_EDGE * np.ptp(edges_hz)
            row[:] = np.take(steering["users"], np.searchsorted(inner_hz, frequency_hz))
    return users


def users_text(steering: dict[str, Any]) -> str:
    """List the users from the lowest subband up, counted from 1 as in every table."""
    return " ".join(str(user + 1) for user in steering.get("users", ()))
