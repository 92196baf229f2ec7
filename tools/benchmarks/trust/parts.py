"""Small boards, and invented parts with the traits of real ones."""

from typing import Any

import numpy as np

from ttdctl.numeric import Complexes, Floats
from ttdctl.profiles import Profile
from ttdctl.sim.states import StageStates

_POINTS = 121


def board(
    n_elements: int, center_hz: float, width_hz: float, *, has_switches: bool = True, **stages: Any
) -> Profile:
    """Return a line of elements with these stages, each written as in a profile."""
    return Profile.from_document(
        {
            "version": 2,
            "name": "trial",
            "geometry": {"elements": n_elements},
            "band": {"min": 0.1 * center_hz, "max": 1.9 * center_hz},
            "carrier": center_hz,
            "default_band": {"center": center_hz, "width": width_hz},
            "stages": stages | {"on": has_switches},
        }
    )


def phase_table(phases_deg: Floats) -> dict[str, Any]:
    values = [f"{phase:.2f} deg" for phase in phases_deg]
    return {"bits": (len(values) - 1).bit_length(), "values": values, "sign": "lead"}


def part(
    profile: Profile,
    name: str,
    rng: np.random.Generator,
    *,
    dip_db: float = 0.0,
    ripple_deg: float = 0.0,
    bow: float = 0.0,
) -> StageStates:
    """Return the states of a delay or phase stage, across the profile's default band.

    `dip_db` is a loss over a few neighbouring codes, as at a varactor's resonance. `ripple_deg` is
    the rms ripple of a state. `bow` is the share of its phase that a state loses at the band's
    edges, where its level also strays by up to 15 dB times as much.
    """
    stage, x = getattr(profile, name), np.linspace(-1, 1, _POINTS)
    values, codes = np.array(stage.values), np.arange(len(stage.values))
    frequency_hz = profile.default_center_hz + x * profile.default_width_hz / 2
    phase_rad = np.outer(values, 1 + 0 * x if name == "phase" else -2 * np.pi * frequency_hz)
    sections = (codes[:, None] >> np.arange(stage.bits)) & 1
    count = stage.bits

    def each(scale: float) -> Floats:
        return rng.normal(0, scale, (count, 1))

    turn_rad = np.pi * rng.uniform(0.5, 3, (count, 1)) * x + each(10)
    ripple: Complexes = np.radians(ripple_deg) * 2 / np.sqrt(count) * np.exp(1j * turn_rad)
    edges = bow * x**2 * (rng.uniform(-0.6, 0.3, (count, 1)) + 1j * each(0.5))
    log = sections @ (ripple + edges + each(0.015) + 1j * each(0.03))
    if name == "phase":
        phase_rad *= 1 - bow * x**2
    middle, width = len(codes) * rng.uniform(0.2, 0.8), len(codes) * rng.uniform(0.1, 0.3)
    loss_db = dip_db * np.exp(-(((codes[:, None] - middle * (1 + bow * x)) / width) ** 2))
    return StageStates(frequency_hz, 10 ** (-loss_db / 20) * np.exp(log + 1j * phase_rad))
