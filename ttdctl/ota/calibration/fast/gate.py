"""A time gate: reduce a sweep to the few numbers that the array's own delays can produce."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ttdctl.numeric import Complexes, Floats, power_of
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis, Pooling

_LINK_DEGREE = 8
_LEAST_POINTS = 64
_MARGIN_CYCLES = 0.75  # on each side of the delay range, for skews; in units of 1/bandwidth
_GUARD_CYCLES = 2.0  # the half width of a Hann window's main lobe
_LEAST_CONCENTRATION = 1e-3


def smooth_link(field: Complexes, axis: FrequencyAxis) -> Complexes:
    """Fit log field(f) = a polynomial, which keeps the cable and leaves out echoes and noise."""
    ramp_rad = np.angle(np.vdot(field[:-1], field[1:])) * np.arange(len(field))
    flat = field * np.exp(-1j * ramp_rad)
    flat = np.convolve(np.pad(flat, 2, mode="edge"), np.ones(5) / 5, "valid")  # or noise adds turns
    log = np.log(np.abs(flat) + 1e-30) + 1j * np.unwrap(np.angle(flat))
    shapes = polynomials(axis.offset_hz, axis.width_hz)
    return np.asarray(np.exp(shapes @ np.linalg.lstsq(shapes, log)[0] + 1j * ramp_rad))


def polynomials(offset_hz: Floats, width_hz: float) -> Floats:
    return np.asarray(np.polynomial.legendre.legvander(2 * offset_hz / width_hz, _LINK_DEGREE))


@dataclass(frozen=True)
class Gate:
    """gated = Qᴴ R^(-1/2) · pooled sweep, in which noise is white with unit variance.

    R is the covariance of the noise and of the echoes that the sweeps show outside the gate. Q is
    an orthonormal basis of the whitened responses of all delays inside it.
    """

    pooling: Pooling
    matrix: Complexes  # (K, pooled points)

    @classmethod
    def of(
        cls,
        sweeps: Complexes,
        link: Complexes,
        axis: FrequencyAxis,
        span_s: tuple[float, float],
        noise: float,
    ) -> Self:
        """`span_s` is the range of delays to pass, counted from that of `link`."""
        middle_s, half_s = np.mean(span_s), np.ptp(span_s) / 2 + _MARGIN_CYCLES / axis.width_hz
        blocks = Pooling.of(axis.frequency_hz, _LEAST_POINTS, half_s)
        flatten = (np.sign(link) * axis.delayed(np.array([middle_s]))[0]).conj()
        pooling = Pooling(blocks.size, blocks.kept, flatten)
        pooled = FrequencyAxis(pooling.mean(axis.frequency_hz))
        count, sigma = len(pooled.offset_hz), np.sqrt(noise / pooling.size)

        delays_s = pooled.unambiguous_s * (np.arange(2 * count) / (2 * count) - 0.5)
        echoes = pooled.delayed(delays_s[np.abs(delays_s) > half_s + _GUARD_CYCLES / axis.width_hz])
        window = np.hanning(count + 2)[1:-1]
        spectra = pooling.mean(sweeps * flatten) * window @ echoes.conj().T / sigma
        excess = np.maximum(power_of(spectra).mean(axis=0) / (window @ window) - 2, 0)
        levels, modes = np.linalg.eigh((echoes.T * excess / (2 * count)) @ echoes.conj())
        whiten = modes / np.sqrt(1 + np.maximum(levels, 0)) @ modes.conj().T

        # The prolate spheroidal sequences of the gate.
        apart_hz = pooled.offset_hz[:, None] - pooled.offset_hz
        shares, shapes = np.linalg.eigh(np.sinc(2 * half_s * apart_hz))
        basis = np.linalg.qr(whiten @ shapes[:, shares > _LEAST_CONCENTRATION * shares[-1]])[0]
        return cls(pooling, basis.conj().T @ whiten / sigma)

    def __call__(self, sweeps: Complexes) -> Complexes:
        return np.asarray(self.pooling.mean(sweeps * self.pooling.flatten) @ self.matrix.T)
