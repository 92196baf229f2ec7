"""Draw a board, its traits and faults, and a bench, from a seed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.trust.parts import board, part, phase_table
from ttdctl.profiles import Profile
from ttdctl.sim.impairments import Impairments

_PHASE_BITS = {"bits": 4, "sign": "lead"}
_GAIN_BITS = {"bits": 3, "step": "1 dB"}
_ANY_BAND = ("default", "coded", "per-code", "power-only", "refresh")
_GROUPED = (*_ANY_BAND, "fast", "fastest")
_KINDS = {
    "delay and phase bits": _GROUPED,
    "delay bits": _GROUPED,
    "phase and gain bits": _ANY_BAND,
    "phase table": _ANY_BAND,
    "phase table and gain bits": _ANY_BAND,
    "phase table, no switches": _ANY_BAND,
    "one tone": ("default",),
}
PAIRS = [(kind, recipe) for kind, recipes in _KINDS.items() for recipe in recipes]
TRAITS = ("loss dip", "ripple", "wide band", "leaky switches", "slow drift")
FAULTS = ("dead element", "stuck bit", "fast drift", "lost signal", "failed switches")


@dataclass(frozen=True)
class Case:
    seed: int
    kind: str
    recipe: str
    traits: frozenset[str]  # a healthy board may have any of `TRAITS`
    profile: Profile
    impairments: Impairments
    has_positioner: bool
    wander_deg: float  # the rms step, for each sweep, of a random walk in the cable's phase
    lost: tuple[float, float] | None  # from and to which share of the sweeps there is no signal

    @property
    def is_healthy(self) -> bool:
        return self.traits.isdisjoint(FAULTS)


def draw(seed: int) -> Case:
    """Seeds go through every pair of a board and a recipe in turn. About half have a fault."""
    rng = np.random.default_rng([seed, 5])
    kind, recipe = PAIRS[seed % len(PAIRS)]
    traits = {trait for trait in TRAITS if rng.random() < 0.3}
    traits |= {fault for fault in FAULTS if rng.random() < 0.13}
    profile = _board(kind, rng, is_wide="wide band" in traits)
    if not profile.can_switch_off:
        traits -= {"leaky switches", "failed switches"}
    if kind == "one tone":
        traits -= {"ripple", "wide band", "loss dip"}
    first = rng.random()
    return Case(
        seed,
        kind,
        recipe,
        frozenset(traits),
        profile,
        _impairments(profile, traits, rng),
        has_positioner=rng.random() < 0.3,
        wander_deg=rng.uniform(0, 3) * (rng.random() < 0.5) * ("fast drift" in traits),
        lost=(first, first + rng.choice([0.03, 0.2, 1])) if "lost signal" in traits else None,
    )


def _board(kind: str, rng: np.random.Generator, *, is_wide: bool) -> Profile:
    count, share = int(rng.integers(4, 7)), rng.uniform(0.4, 1) if is_wide else 0.1
    if kind == "one tone":
        return board(8, 10e9, 0, phase={"bits": 5, "sign": "lead"})
    stages: dict[str, Any] = {}
    if kind == "delay bits":  # with no phase shifter, a step is a small part of the carrier's cycle
        stages["delay"] = {"bits": 5, "step": f"{rng.uniform(33, 55):.0f} ps"}
        count, share = count + 2, max(share, 0.5)
    elif "delay" in kind:  # 3.2 cycles across the band, which gives the fast recipes four slots
        stages["delay"] = {"bits": 4, "step": f"{0.2 / (share * 3e9) * 1e12:.0f} ps"}
        count += 2
    if "table" in kind:
        stages["phase"] = phase_table(np.arange(16) * rng.uniform(16, 22.5))
    elif "phase" in kind:
        stages["phase"] = _PHASE_BITS
    if "gain" in kind:
        stages["gain"] = _GAIN_BITS
    return board(count, 3e9, share * 3e9, has_switches="no switches" not in kind, **stages)


def _impairments(profile: Profile, traits: set[str], rng: np.random.Generator) -> Impairments:
    name = "delay" if profile.delay and (not profile.phase or rng.random() < 0.5) else "phase"
    changes: dict[str, Any] = {
        "snr_db": rng.uniform(25, 40),
        "leakage_db": rng.uniform(-30, -10),
        "axis_offset_wavelengths": tuple(rng.uniform(-2.9, 2.9, 3)),
    }
    if traits & {"loss dip", "ripple", "wide band"}:
        states = part(
            profile,
            name,
            rng,
            dip_db=rng.uniform(1, 4) * ("loss dip" in traits),
            ripple_deg=rng.uniform(2, 8) * ("ripple" in traits),
            bow=rng.uniform(0.05, 0.4) * ("wide band" in traits),
        )
        changes["measured_states"] = {name: states}
    if "leaky switches" in traits:
        changes["off_isolation_db"] = rng.uniform(13, 30)
    if "failed switches" in traits:
        changes["off_isolation_db"] = rng.uniform(0, 9)
    if traits & {"slow drift", "fast drift"}:
        rate_deg = rng.uniform(1, 20) if "fast drift" in traits else rng.uniform(0, 0.3)
        changes |= {"drift_deg_per_sweep": rate_deg, "drift_db_per_sweep": rng.uniform(0, 0.003)}
    order = rng.permutation(profile.n_elements).tolist()
    if "dead element" in traits:
        changes["dead"] = order[: rng.integers(1, profile.n_elements // 2 + 1)]
    if "stuck bit" in traits:
        changes["stuck_bits"] = [(order[-1], name, int(rng.integers(4)), int(rng.integers(2)))]
    return Impairments.typical(**changes)
