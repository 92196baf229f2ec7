"""The cost function for beams with nulls or a focus, and for the search over codes.

    loss = -Σ_k w_k ln(1 + SNR |E_k|²) + 1000 Σ_z P_z / P + 4 max(ln(floor / P), 0)

k runs over a few tones in each subband, each seen from its own user. P is their mean power, and P_z
is the band's toward null z. The floor is just below the P of the same beam without nulls.
Below it, lost gain counts five times as much, so that nulls cannot take much more. The "fair"
objective puts ln(Σ_k w_k / (1 + SNR |E_k|²)²) / 2 in place of the first term, so that weak tones
count most.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ttdctl.beams.band import Band
from ttdctl.beams.methods.tones import Singles, spread_tones
from ttdctl.beams.target import Target
from ttdctl.numeric import Complexes, Floats, Ints, power_of

NULL_WEIGHT = 1000.0  # a null at -40 dB then counts as much as 0.43 dB of gain
_FLOOR_WEIGHT = 4.0
_FLOOR_DB = -0.2
_CORNER = 0.01  # nepers over which the floor's corner is rounded
_NULL_TONES = 32, 256
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class CostFunction:
    """K samples of the field: first the users' tones, then every null tone toward each null."""

    tones_hz: Floats  # (F,), each once
    tone: Ints  # (K,)
    sines: Floats  # (2, G + Z): u and v of the users, then of the nulls
    direction: Ints  # (K,)
    user_weight: Singles  # for the users' samples, adding up to 1
    null_weight: float  # for each of the other samples
    snr: float  # what |E|² must be multiplied by to give a user's SNR
    is_fair: bool
    floor: float = 0.0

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

    def keeping_gain_of(self, plain_field: Complexes) -> Self:
        """Set the floor a little below the power of the same beam with no nulls."""
        return replace(self, floor=float(self.user_power(plain_field)) * 10 ** (_FLOOR_DB / 10))

    def user_power(self, field: Complexes) -> Floats:
        """Return P (...) of fields (..., K)."""
        power: Floats = power_of(field[..., : len(self.user_weight)]) @ self.user_weight + _TINY
        return power

    def loss(self, field: Complexes) -> Floats:
        """Return the loss (...) of fields (..., K)."""
        wanted, unwanted = self._powers(field)
        level = 1 + self.snr * wanted
        if self.is_fair:
            loss: Floats = np.log((1 / (level * level)) @ self.user_weight) / 2
        else:
            loss = -np.log(level) @ self.user_weight
        if self.has_nulls:
            mean = wanted @ self.user_weight + _TINY
            loss += self.null_weight * unwanted.sum(axis=-1) / mean
            loss += _FLOOR_WEIGHT * (np.hypot(self._below_floor(mean), _CORNER) - _CORNER)
        return loss

    def slopes(self, field: Complexes) -> Floats:
        """Return the derivative of the loss in each |E_k|², shape (..., K)."""
        wanted, unwanted = self._powers(field)
        level = 1 + self.snr * wanted
        share = self.user_weight / level**2 if self.is_fair else self.user_weight
        for_users = -self.snr * share / level / share.sum(axis=-1, keepdims=True)
        mean = (wanted @ self.user_weight + _TINY)[..., None]
        for_nulls = self.null_weight / mean
        per_neper = for_nulls * unwanted.sum(axis=-1, keepdims=True)
        below = self._below_floor(mean)
        per_neper += _FLOOR_WEIGHT * below / np.hypot(below, _CORNER)
        for_users -= self.user_weight * per_neper / mean
        return np.concatenate([for_users, np.broadcast_to(for_nulls, unwanted.shape)], axis=-1)

    def _below_floor(self, user_power: Floats) -> Floats:
        nepers: Floats = np.log(np.maximum(self.floor / user_power, 1))
        return nepers

    def _powers(self, field: Complexes) -> tuple[Floats, Floats]:
        power, count = power_of(field), len(self.user_weight)
        return power[..., :count], power[..., count:]
