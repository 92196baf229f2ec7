"""Reflections between an element's switched bits, which keep their effects from simply adding.

Each bit is a two-port with transmission t, and reflections Γin and Γout that depend on its state.
Adding it to a cascade gives s21 ← s21 t / (1 - s22 Γin) and s22 ← Γout + t² s22 / (1 - s22 Γin).
"""

from collections.abc import Mapping

import numpy as np

from ttdctl.numeric import Complexes, Floats, Ints
from ttdctl.profiles import Stage


class Mismatch:
    def __init__(
        self,
        stages: Mapping[str, Stage],
        elements: int,
        return_loss_db: float,
        rng: np.random.Generator,
    ) -> None:
        size = 10 ** (-abs(return_loss_db) / 20)
        self._sections: list[tuple[str, int, Floats, Complexes]] = []
        for name, stage in stages.items():
            values = np.array(stage.values) - stage.values[0]
            # A table-mapped part is one section, with a state for each code.
            steps = [values[[0, 1 << bit]] for bit in range(stage.bits)] if stage.is_binary else []
            for bit, states in enumerate(steps or [values]):
                reflections = size * np.exp(2j * np.pi * rng.random((2, elements, len(states))))
                self._sections.append((name, bit, states, reflections))

    def factor(self, codes: Mapping[str, Ints], frequency_hz: Floats) -> Complexes:
        """Return the cascade's s21 over that of matched bits, shape (N, F)."""
        elements = len(next(iter(codes.values())))
        denominator = np.ones((elements, len(frequency_hz)), dtype=np.complex128)
        s22 = np.zeros_like(denominator)
        for name, bit, states, reflections in self._sections:
            state = (codes[name] >> bit) % len(states)
            into, out_of = reflections[:, np.arange(elements), state, None]
            bounce = 1 - s22 * into
            denominator *= bounce
            s22 = out_of + _transmission(name, states, frequency_hz)[state] ** 2 * s22 / bounce
        return 1 / denominator


def _transmission(stage: str, states: Floats, frequency_hz: Floats) -> Complexes:
    if stage == "delay":
        factors = np.exp(-2j * np.pi * np.outer(states, frequency_hz))
    elif stage == "phase":
        factors = np.exp(1j * states[:, None])
    else:  # an amplifier's codes may rise from code 0, but no bit reflects more than it is given
        factors = 10 ** ((states[:, None] - states.max()) / 20)
    return np.asarray(factors, dtype=np.complex128)
