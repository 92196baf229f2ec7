"""What a beam with nulls or a focus is judged by, and what the search over codes minimises.

    loss = -Σ_k w_k ln(1 + SNR |E_k|²) + 300 Σ_z mean |E|² toward null z / mean |E|² toward users

k runs over a few tones in each subband, each seen from its own user. The "fair" objective puts
ln(Σ_k w_k / (1 + SNR |E_k|²)²) / 2 in place of the first term, so that weak tones count most.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.methods.tones import spread_tones
from ttdctl.beams.target import Target
from ttdctl.numeric import Complexes, Floats, Ints, power_of

# A null at -40 dB then counts as much as 0.13 dB of gain.
NULL_WEIGHT = 300.0
_NULL_TONES = 32, 256
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Goal:
    """K samples of the field: first the users' tones, then every null tone toward each null."""

    tones_hz: Floats  # (F,), each once
    tone: Ints  # (K,)
    sines: Floats  # (2, G + Z): u and v of the users, then of the nulls
    direction: Ints  # (K,)
    user_weight: Floats  # for the users' samples, adding up to 1
    null_weight: float  # for each of the other samples
    snr: float  # what |E|² must be multiplied by to give a user's SNR
    is_fair: bool

    @classmethod
    def of(cls, band: Band, target: Target, snr: float, objective: str, spread_s: float) -> Self:
        """`target` is of one beam. `spread_s` is how far apart its elements' signals can arrive."""
        _, user, weight, user_hz = spread_tones(band, target)
        nulls = np.empty((2, 0)) if target.null_sines is None else target.null_sines
        count = int(np.clip(math.ceil(4 * band.width_hz * spread_s), *_NULL_TONES))
        count = min(count, band.subcarriers) if nulls.size else 0
        null_hz = band.low_hz + band.width_hz * (np.arange(count) + 0.5) / max(count, 1)
        null, null_tone = np.indices((nulls.shape[1], count)).reshape(2, -1)
        return cls(
            np.concatenate([user_hz, null_hz]),
            np.concatenate([np.arange(len(user)), len(user) + null_tone]),
            np.hstack([[target.sines, target.sines_y], nulls]),
            np.concatenate([user, len(target.shares) + null]),
            weight,
            NULL_WEIGHT / max(count, 1),
            snr,
            objective == "fair",
        )

    @property
    def has_nulls(self) -> bool:
        return len(self.tone) > len(self.user_weight)

    def loss(self, field: Complexes) -> Floats:
        """Return the loss (...) of fields (..., K)."""
        wanted, unwanted = self._powers(field)
        level = 1 + self.snr * wanted
        if self.is_fair:
            loss: Floats = np.log((1 / (level * level)) @ self.user_weight) / 2
        else:
            loss = -np.log(level) @ self.user_weight
        if self.has_nulls:
            loss += self.null_weight * unwanted.sum(axis=-1) / (wanted @ self.user_weight + _TINY)
        return loss

    def slopes(self, field: Complexes) -> Floats:
        """Return the derivative of the loss in each |E_k|², shape (..., K)."""
        wanted, unwanted = self._powers(field)
        level = 1 + self.snr * wanted
        share = self.user_weight / level**2 if self.is_fair else self.user_weight
        for_users = -self.snr * share / level / share.sum(axis=-1, keepdims=True)
        mean = (wanted @ self.user_weight + _TINY)[..., None]
        for_nulls = self.null_weight / mean
        for_users -= self.user_weight * for_nulls * unwanted.sum(axis=-1, keepdims=True) / mean
        return np.concatenate([for_users, np.broadcast_to(for_nulls, unwanted.shape)], axis=-1)

    def _powers(self, field: Complexes) -> tuple[Floats, Floats]:
        power, count = power_of(field), len(self.user_weight)
        return power[..., :count], power[..., count:]
