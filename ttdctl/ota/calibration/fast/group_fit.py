"""Fit the elements of one group jointly, by Gauss-Newton with priors at the profile's values.

    sweep(s, f) - leakage(f) = link(f) · bend(f) · Σ_n path(n, f) · own(n, f) · (stages - off(n))
    log own(n, f) = c[n, 0] · basis(f)
    log stages(n, s, f) = Σ over the terms t of state s of (nominal[t] + c[n, t]) · basis(f)

`basis` is a level and a slope; ripple that is known from other elements joins `nominal`.
`bend` is a polynomial that corrects the link, and `off` is what the element adds to the leakage
when it is off. On a shared delay line the others leak too, which adds a second unknown times
(delay stage - 1). Both sides pass through the gate.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ttdctl.numeric import Bools, Complexes, Floats, power_of
from ttdctl.ota.calibration.fast.gate import Gate, polynomials
from ttdctl.ota.calibration.frequency_axis import FrequencyAxis
from ttdctl.ota.calibration.least_squares import Prior, Trial, gauss_newton
from ttdctl.ota.calibration.priors import level_priors
from ttdctl.ota.calibration.states import States, StateSpace
from ttdctl.ota.calibration.tables import DEAD_POWER, ElementFit

# Standard deviations of the priors. The terms' are Student's t, so a faulty bit can still be found.
_FREEDOM = 4
_DELAY_SHARE, _DELAY_FLOOR_RAD, _GAIN_SLOPE = 0.03, 0.003, 0.003
_OWN = np.array([1 + 10j, 0.03 + 3j])  # of the level and the slope, in nepers + j radians
_OFF, _BEND = 0.05, 0.02
_PINNED = 1e-4
_MAX_STEPS = 30
_NOISE_VARIANCE = 0.5  # of the real or the imaginary part of a gated value


@dataclass(frozen=True)
class GroupFit:
    fits: dict[int, ElementFit]  # of the elements that answer
    off: dict[int, Complexes]  # of the element itself, then of any others on its delay line
    misfit_rad: float  # as the rms error of each element's weight that would cause it
    is_determined: bool  # whether the sweeps fix every term, with no help from the priors


@dataclass(frozen=True)
class Evaluation(Trial):
    """Real and imaginary parts alternate in `unknowns` and `residuals`."""

    fields: Complexes  # (S, G, P), of each element
    off_shapes: Complexes  # what each `off` multiplies


class GroupModel:
    """Arrays count S sweeps, G elements, T terms, P pooled points and K gated values."""

    def __init__(
        self,
        states: States,  # (S, G, 4)
        gated: Complexes,  # (S, K)
        gate: Gate,
        channels: Complexes,  # (G, F): link · path
        space: StateSpace,
        axis: FrequencyAxis,
        shared: Complexes,  # (all terms, order): errors that every element is known to have
    ) -> None:
        self.gated, self.gate, self.channels = gated, gate, channels
        self.space, self.axis = space, axis
        self._off_kinds = 2 if space.profile.delay_groups else 1
        terms = np.stack([space.terms_of(own) for own in states.swapaxes(0, 1)], axis=1)
        self.measured: Bools = np.asarray(terms.any(axis=(0, 1)))
        self.is_unknown = self.measured & ~space.terms_of(np.zeros((1, 4), np.int16))[0].astype(
            bool
        )
        self.design = np.pad(
            terms[..., self.is_unknown], [(0, 0), (0, 0), (1, 0)], constant_values=1
        )
        self._shared = shared
        lines = axis.line(space.nominal) + shared[:, :2]
        ripple = gate.pooling.mean(shared[:, 2:] @ axis.basis[:, 2 : shared.shape[1]].T)
        self.nominal, self._ripple = (
            np.pad(table[self.is_unknown], [(1, 0), (0, 0)]) for table in (lines, ripple)
        )
        self.basis = gate.pooling.mean(axis.basis[:, :2].T)  # (2, P)
        self.bends = polynomials(axis.offset_hz, axis.width_hz)[:, 2:].T
        self._pooled_bends = gate.pooling.mean(self.bends)
        self._pooled = gate.pooling.mean(channels * gate.pooling.flatten)
        self._whole_group = self.design, self._pooled, channels
        self._nominal_fields = self._pooled * np.exp(
            self.design @ (self.nominal @ self.basis + self._ripple)
        )

    def amplitudes(self) -> tuple[Complexes, Floats]:
        """Fit sweep(s) = Σ_n amplitude(s, n) · nominal field(s, n) · skew(n).

        Only the skews enter non-linearly. Return the amplitudes (S, G), and each skew's slope.
        """
        from scipy.optimize import least_squares

        def solve(slopes: Floats) -> tuple[Complexes, Complexes]:
            fields = self._nominal_fields * np.exp(1j * np.outer(slopes, self.basis[1]))
            columns = (fields @ self.gate.matrix.T).swapaxes(1, 2)
            amplitudes = np.linalg.pinv(columns) @ self.gated[..., None]
            return amplitudes[..., 0], self.gated - (columns @ amplitudes)[..., 0]

        def residuals(slopes: Floats) -> Floats:
            # The small penalty holds the skew of a dead element, which nothing else does.
            return np.append(solve(slopes)[1].view(np.float64) / size, 0.01 * slopes)

        size = np.linalg.norm(self.gated) + 1
        slopes = least_squares(residuals, np.zeros(len(self.channels)), method="lm", ftol=1e-3).x
        return solve(slopes)[0], slopes

    def fit(self, elements: list[int], stuck: Collection[tuple[int, int]]) -> GroupFit:
        """`stuck` lists (element, term) for bits that are known to do nothing."""
        amplitudes, slopes = self.amplitudes()
        alive = np.quantile(power_of(amplitudes), 0.8, axis=0) > DEAD_POWER
        found = self._fit(elements, stuck, alive, amplitudes, slopes)
        # What the switches leak can pass for a weak element until the joint fit has separated it.
        least = DEAD_POWER * power_of(self.channels).mean()
        weak = [n for n, fit in found.fits.items() if power_of(fit.channel).mean() < least]
        if weak:
            return self._fit(elements, stuck, alive & ~np.isin(elements, weak), amplitudes, slopes)
        return found

    def _fit(
        self,
        elements: list[int],
        stuck: Collection[tuple[int, int]],
        alive: Bools,
        amplitudes: Complexes,
        slopes: Floats,
    ) -> GroupFit:
        if not alive.any():
            return GroupFit({}, {}, 0.0, is_determined=True)
        living = np.array(elements)[alive].tolist()
        design, pooled, channels = self._whole_group
        self.design, self._pooled, self.channels = design[:, alive], pooled[alive], channels[alive]

        start = np.zeros((len(living), len(self.nominal), 2), np.complex128)
        sigma, centre = np.broadcast_to(self._sigmas(), start.shape).copy(), start.copy()
        for row, own in enumerate(amplitudes.T[alive]):
            start[row, :, 0] = _levels(self.design[:, row], own, np.abs(sigma[row, :, 0]))
        start[:, 0, 1] = 1j * slopes[alive]
        centre[:, 0, 0] = start[:, 0, 0]
        for element, term in stuck:
            if element in living:
                where = living.index(element), np.count_nonzero(self.is_unknown[: term + 1])
                start[where] = centre[where] = -self.nominal[where[1]]
                sigma[where] = _PINNED * (1 + 1j)

        def packed(terms: Complexes, off: complex, bend: complex) -> Floats:
            others = [off] * (len(living) * self._off_kinds) + [bend] * len(self.bends)
            return np.append(terms, others).view(np.float64)

        prior = Prior(
            packed(centre, 0, 0), packed(sigma, _OFF * (1 + 1j), _BEND * (1 + 1j)), _FREEDOM
        )
        # Mismatch between the bits can outweigh the receiver's noise, so the variance is estimated.
        best, covariance, variance = gauss_newton(
            self, packed(start, 0, 0), prior, max_steps=_MAX_STEPS, least_variance=_NOISE_VARIANCE
        )
        return self._summarise(living, best, covariance, variance)

    def _sigmas(self) -> Complexes:
        levels = level_priors(self.space)[self.is_unknown]
        slopes = _GAIN_SLOPE + 1j * (_DELAY_SHARE * np.abs(self.nominal[1:, 1]) + _DELAY_FLOOR_RAD)
        return np.vstack([_OWN, np.column_stack([levels, slopes])])

    def _unpack(self, unknowns: Floats) -> tuple[Complexes, Complexes, Complexes]:
        count, size = self.design.shape[1:]
        terms, off, bend = np.split(
            unknowns.view(np.complex128), [count * size * 2, count * (size * 2 + self._off_kinds)]
        )
        return terms.reshape(count, size, 2), off, bend

    def evaluate(self, unknowns: Floats) -> Evaluation:
        terms, off, bend = self._unpack(unknowns)

        def field(count: int) -> Complexes:
            """Through the first `count` terms."""
            lines = np.einsum("sgt,gto->sgo", self.design[..., :count], total[:, :count])
            exponent = lines @ self.basis + self.design[..., :count] @ self._ripple[:count]
            exponent.real = np.minimum(exponent.real, 20)
            return np.asarray(self._pooled * (1 + bend @ self._pooled_bends) * np.exp(exponent))

        total = terms + self.nominal
        on, shapes = field(len(self.nominal)), -field(1)
        if self._off_kinds > 1:
            shapes = np.hstack([shapes, shapes + field(1 + self.space.columns["delay"].stop)])
        misses = self.gated - (on.sum(axis=1) + off @ shapes) @ self.gate.matrix.T
        residuals = misses.ravel().view(np.float64)
        return Evaluation(unknowns, residuals, float(residuals @ residuals), on, shapes)

    def linearise(self, trial: Evaluation) -> tuple[Floats, Floats]:
        """`off` is small, so how its part changes with the other unknowns is left out."""
        on, shapes, bend = trial.fields, trial.off_shapes, self._unpack(trial.unknowns)[2]
        gate, count = self.gate.matrix.T, len(on)
        by_line = (on[:, :, None] * self.basis) @ gate  # (S, G, 2, K)
        by_term, by_off = self.design[..., None, None] * by_line[:, :, None], shapes @ gate
        unbent = on.sum(axis=1) / (1 + bend @ self._pooled_bends)
        by_bend = (unbent[:, None] * self._pooled_bends) @ gate
        columns = np.hstack([by_term.reshape(count, -1, gate.shape[1]), by_off, by_bend])
        columns = columns.swapaxes(0, 1).reshape(columns.shape[1], -1)
        # The model is analytic, so its derivative by an imaginary part is j times that by the real.
        rows = np.stack([columns, 1j * columns], axis=1).reshape(len(trial.unknowns), -1)
        jacobian = rows.view(np.float64).T
        return jacobian.T @ jacobian, jacobian.T @ trial.residuals

    def _summarise(
        self, living: list[int], best: Evaluation, covariance: Floats, variance: float
    ) -> GroupFit:
        terms, off, bend = self._unpack(best.unknowns)
        size = terms.shape[1]
        # Sum the real and the imaginary parts' covariances: (G, T, 2, G, T, 2).
        both = (covariance[::2, ::2] + covariance[1::2, 1::2])[: terms.size, : terms.size]
        both = both.reshape(terms.shape * 2)
        typical = self.space.typical_terms[:, self.is_unknown]
        typical = np.pad(typical, [(0, 0), (1, 0)], constant_values=1)
        power = power_of(best.fields @ self.gate.matrix.T).sum(axis=(1, 2)).mean()
        residual_rad, misfit_rad = np.sqrt(
            np.array([2 * variance, 2 * variance - 1]) * self.gated.shape[1] / power
        ).tolist()
        channels = self.channels * (1 + bend @ self.bends)
        channels *= np.exp(terms[:, 0] @ self.axis.basis[:, :2].T)
        fits = {}
        for row, element in enumerate(living):
            own = np.einsum("toso->ots", both[row, :, :, row])
            errors = self._shared * self.is_unknown[:, None]
            variances = np.zeros(errors.shape)
            errors[self.is_unknown, :2] += terms[row, 1:]
            variances[self.is_unknown, :2] = own.diagonal(axis1=1, axis2=2).T[1:]
            fits[element] = ElementFit(
                errors=errors,
                variance=variances,
                measured=self.measured,
                channel=channels[row],
                channel_noise=0.0,
                channel_variance=own[:, 0, 0],
                weight_variance=float((typical @ own.sum(axis=0) * typical).sum(axis=1).mean()),
                off_level=0.0,  # the fit knows only the group's sum
                residual_rad=residual_rad,
                misfit_rad=0.0,  # judged for the whole group
            )
        is_determined = bool(np.linalg.matrix_rank(self.design[:, 0]) == size)
        return GroupFit(
            fits,
            dict(zip(living, off.reshape(self._off_kinds, -1).T, strict=True)),
            misfit_rad,
            is_determined,
        )


def _levels(design: Floats, amplitudes: Complexes, sigma: Floats) -> Complexes:
    """Solve log amplitude(s) = design(s) · levels, with no phase to unwrap.

    Each amplitude is taken relative to that of the most similar earlier state.
    """
    distance = np.abs(design[:, None] - design).sum(axis=2)
    parents = [distance[s, :s].argmin() for s in range(1, len(design))]
    ratios = np.log(amplitudes[1:] * amplitudes[parents].conj() / power_of(amplitudes[parents]))
    levels = sigma * np.linalg.lstsq((design[1:] - design[parents]) * sigma, ratios)[0]
    levels[0] = np.log(np.mean(amplitudes * np.exp(-design @ levels)))
    return np.asarray(levels)
