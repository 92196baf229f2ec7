"""Fit every group, say which need more sweeps, and test the result on held-out states."""

import dataclasses
from collections import defaultdict
from functools import cached_property

import numpy as np

from ttdctl.analysis.levels import elements_named
from ttdctl.errors import LimitError
from ttdctl.hal.calibration import Finding
from ttdctl.hal.calibration_terms import DB_PER_NEPER
from ttdctl.numeric import Complexes, Floats, Ints, power_of
from ttdctl.ota.calibration import findings
from ttdctl.ota.calibration.bit_by_bit.board import fit_separated
from ttdctl.ota.calibration.bit_by_bit.separation import separate
from ttdctl.ota.calibration.drift import remove_drift
from ttdctl.ota.calibration.fast.gate import Gate, smooth_link
from ttdctl.ota.calibration.fast.group_fit import GroupFit, GroupModel
from ttdctl.ota.calibration.priors import level_priors
from ttdctl.ota.calibration.solution import ModelError, Outcome, Solution
from ttdctl.ota.calibration.states import ON
from ttdctl.ota.calibration.stored import StoredRun
from ttdctl.ota.calibration.sweeps import MORE_SIGNAL, Label, Sweeps
from ttdctl.ota.calibration.tables import DEAD_POWER, ElementFit, fit_base

Group = tuple[int, ...]

# A group whose fit passes one of these limits may have confused its elements.
_MAX_MISFIT_RAD = np.radians(6)
_MAX_BIT_LOSS_DB = 2.0
_MAX_DELAY_ERROR_RAD = 0.35  # rms across the band
_MAX_GUESSED_SIGMAS = 3.0  # of a term that shared its step with others
_RETEST_DRIFT_RAD = 0.001  # between two sweeps, after the references have corrected it
_LEAST_FOR_SHARED_RIPPLE = 3  # elements measured alone
_VARIANCE_MARGIN = 3.0  # on the variances, when choosing bits to retest


def fit_fast(stored: StoredRun) -> Outcome:
    board = GroupedBoard(stored)
    solution, alone = board.solution, len(board.alone)
    method = "grouped" + f", {alone} elements alone" * bool(alone)
    if alone:
        message = (
            f"Measured alone, in {stored.sweeps.labelled(Label.FIT, Label.LINE).sum()} more "
            f"sweeps: {elements_named(board.alone)}. In groups they did not fit, as happens with "
            "ripple, large skews, a faulty bit or an unsteady bench."
        ) + " The recipe default is quicker on this board." * (not board.groups)
        note = Finding("measured_alone", message, tuple(board.alone), "note")
        solution = dataclasses.replace(solution, findings=[*solution.findings, note])
    base = fit_base(solution.channels, stored.axis, stored.paths(stored.sweeps))
    return Outcome(
        method, solution, base, board.stability, board.check, board.turned_residuals_rad()
    )


class GroupedBoard:
    """The fit of a fast run so far. Sweeps of an element alone replace those of its group."""

    def __init__(self, stored: StoredRun, *, shares_ripple: bool = True) -> None:
        self._stored, self._space, self._axis = stored, stored.space, stored.axis
        self._sweeps, self.stability = remove_drift(
            _without_trial_references(stored.sweeps), stored.axis
        )
        sweeps, is_on = self._sweeps, self._sweeps.states[..., ON] > 0
        self._is_off = sweeps.labelled(Label.GROUP) & ~is_on.any(axis=1)
        self.alone = np.flatnonzero(is_on[sweeps.labelled(Label.FIT)].any(axis=0)).tolist()
        self._rows: dict[Group, list[int]] = defaultdict(list)
        for row in np.flatnonzero(sweeps.labelled(Label.GROUP, Label.RETEST) & ~self._is_off):
            if (group := tuple(np.flatnonzero(is_on[row]).tolist()))[0] not in self.alone:
                self._rows[group].append(int(row))

        references = np.flatnonzero(sweeps.labelled(Label.REFERENCE))
        self._path_s = stored.paths(stored.sweeps)[0]
        field = sweeps.values[references].mean(axis=0) - sweeps.values[self._is_off].mean(axis=0)
        own_path = self._axis.delayed(self._path_s[is_on[references[0]]])[0]
        self._link = smooth_link(field, self._axis) / own_path
        self.stuck: set[tuple[int, int]] = set()  # (element, term)
        self._shared = np.zeros((len(self._space.nominal.delay_s), 2), np.complex128)
        if shares_ripple and len(self._fits_alone) >= _LEAST_FOR_SHARED_RIPPLE:
            self._shared = _shared_errors(list(self._fits_alone.values()))
        self.groups = {group: self._fit_group(group) for group in self._rows}

    def is_alive(self, field: Complexes) -> bool:
        """Whether one element's field, with the leakage taken out, is that of a live one."""
        noise = 2 * self.stability.noise
        least = max(DEAD_POWER * power_of(self._link).mean(), 5 * noise / np.sqrt(len(field)))
        return bool(power_of(field).mean() - noise > least)

    def _gate(self, values: Complexes, path_s: Floats) -> Gate:
        longest_s = self._space.nominal.delay_s.sum()
        span_s = path_s.min() + min(longest_s, 0), path_s.max() + max(longest_s, 0)
        return Gate.of(values, self._link, self._axis, span_s, self.stability.noise)

    def _fit_group(self, group: Group) -> GroupFit:
        rows, sweeps, path_s = self._rows[group], self._sweeps, self._path_s[list(group)]
        leakage = sweeps.values[np.flatnonzero(self._is_off[: rows[0]])[-1]]
        values, states = sweeps.values[rows] - leakage, sweeps.states[rows][:, group]
        gate = self._gate(values, path_s)
        gated, channels = gate(values), self._link * self._axis.delayed(path_s)
        for row in np.flatnonzero(sweeps.labels[rows] == Label.RETEST):
            changes = self._space.terms_of(states[row]) != self._space.terms_of(states[0])
            member, term = np.argwhere(changes)[0].tolist()
            lines = self._axis.line(self._space.nominal) @ self._axis.basis[:, :2].T
            field = channels[member] * np.exp(self._space.terms_of(states[0])[member] @ lines)
            effect = gate(field * (np.exp(lines[term]) - 1))
            first, retest = (gated[(states == states[r]).all(axis=(1, 2))] for r in (0, row))
            if _is_unchanged(first, retest, gate(field), effect):
                self.stuck.add((group[member], term))
        model = GroupModel(states, gated, gate, channels, self._space, self._axis, self._shared)
        try:
            return model.fit(list(group), self.stuck)
        except (FloatingPointError, np.linalg.LinAlgError):  # each is then measured alone
            return GroupFit({}, {}, misfit_rad=np.inf, is_determined=False)

    def possibly_stuck(self) -> list[tuple[float, int, int]]:
        """Return (log odds, element, term) for the bits that may do nothing, likeliest first.

        The odds are the Savage-Dickey ratio: posterior over prior density, at no effect.
        """
        nominal, prior = self._axis.line(self._space.nominal)[:, 0], level_priors(self._space)
        nominal.imag = np.angle(np.exp(1j * nominal.imag))
        log_prior = sum(
            -2.5 * np.log1p((part(nominal) / part(prior)) ** 2 / 4) - np.log(part(prior))
            for part in (np.real, np.imag)
        )
        found, slope = [], np.abs(self._axis.line(self._space.nominal)[:, 1])
        for element, fit in self._grouped.items():
            seen = nominal + fit.errors[:, 0]
            variance = _VARIANCE_MARGIN * fit.variance[:, 0] / 2 + 1e-12
            miss = seen.real**2 + np.angle(np.exp(1j * seen.imag)) ** 2
            odds = -miss / (2 * variance) - np.log(variance) - log_prior
            # A long bit that is stuck has lost its delay too.
            odds[(slope > _MAX_DELAY_ERROR_RAD) & (np.abs(fit.errors[:, 1]) < slope / 2)] = 0
            found += [(float(odds[t]), element, int(t)) for t in self._bits if odds[t] > 0]
        return sorted(found, reverse=True)

    def with_implausible_terms(self) -> list[Group]:
        """Return the groups whose fits are not those of an ordinary board."""
        prior = level_priors(self._space)
        keeps_level = self._space.attenuator_gain_db == 0

        def is_implausible(element: int, fit: ElementFit, is_determined: bool) -> bool:
            level, slope = (fit.errors - self._shared)[:, :2].T
            odd = keeps_level & (np.abs(level.real) * DB_PER_NEPER > _MAX_BIT_LOSS_DB)
            odd |= np.abs(slope.imag) > _MAX_DELAY_ERROR_RAD
            if not is_determined:
                is_phase = self._space.nominal.delay_s == 0
                odd |= is_phase & (np.abs(level.imag) > _MAX_GUESSED_SIGMAS * prior.imag)
            return any((element, term) not in self.stuck for term in np.flatnonzero(odd).tolist())

        return [
            group
            for group, found in self.groups.items()
            if found.misfit_rad > _MAX_MISFIT_RAD
            or any(is_implausible(n, fit, found.is_determined) for n, fit in found.fits.items())
        ]

    def with_implausible_steps(self) -> list[Group]:
        """Return the groups in which bits that change together miss their sum by too much.

        The fit shares such a miss out among the bits, so that none of them looks stuck.
        """
        prior_rad, odd = level_priors(self._space).imag, []
        for group, found in self.groups.items():
            rows = [row for row in self._rows[group] if self._sweeps.labels[row] == Label.GROUP]
            steps = np.diff(self._space.terms_of(self._sweeps.states[rows, group[0]]), axis=0)
            steps = steps[(steps[:, self._bits] > 0).sum(axis=1) > 1]
            limits_rad = _MAX_GUESSED_SIGMAS * np.sqrt(steps**2 @ prior_rad**2)
            for element, fit in found.fits.items():
                is_sound = [(element, term) not in self.stuck for term in range(len(prior_rad))]
                if (np.abs(steps @ (fit.errors[:, 0].imag * is_sound)) > limits_rad).any():
                    odd.append(group)
        return odd

    @cached_property
    def _bits(self) -> Ints:
        terms, space = np.arange(len(self._space.nominal.delay_s)), self._space
        return np.hstack([terms[space.columns[n]] for n, m in space.models.items() if m == "bits"])

    @cached_property
    def _grouped(self) -> dict[int, ElementFit]:
        return {n: fit for found in self.groups.values() for n, fit in found.fits.items()}

    @cached_property
    def _fits_alone(self) -> dict[int, ElementFit]:
        if not self.alone:
            return {}
        noise = self.stability.noise
        each = separate(self._sweeps, noise)
        living = {n: each[n] for n in self.alone if self.is_alive(each[n].values[1])}
        return fit_separated(living, self._sweeps, self._stored, noise) if living else {}

    @cached_property
    def solution(self) -> Solution:
        space, fits = self._space, self._grouped | self._fits_alone
        if not fits:
            raise LimitError(f"No element answers in the fitted sweeps. {MORE_SIGNAL}")
        solution = Solution.of(fits, space, self._axis, self.stability.jitter_rad)
        # In a group, only a retest is proof of a stuck bit.
        found: list[Finding] = [
            finding
            for finding in solution.findings
            if finding.kind != "stuck_bit" or finding.elements[0] in self.alone
        ]
        for element, term in sorted(self.stuck):
            stage, bit = space.stage_of(term)
            found.append(findings.stuck(stage, element, [bit]))
        return dataclasses.replace(solution, findings=found)

    @cached_property
    def check(self) -> ModelError:
        """Compare each test state with Σ channel(n) · response(n, state) + leakage, in the gate."""
        checks = self._sweeps.where(self._sweeps.labelled(Label.CHECK))
        values, solution = checks.values - checks.values.mean(axis=0), self.solution
        gate, elements = self._gate(values, self._path_s), np.arange(len(self._path_s))
        fields = np.array(
            [
                gate(solution.channels.values * solution.model.response(elements, states))
                for states in checks.states
            ]
        )
        residuals, count = gate(values) - fields.sum(axis=1), len(values)
        squares = power_of(residuals - residuals.mean(axis=0)) * count / (count - 1)
        excess = (squares - 1).sum(axis=1) / power_of(fields).sum(axis=(1, 2)).mean()
        error_rad = float(np.sqrt(max(excess.mean(), 0)))
        return ModelError(np.sqrt(np.maximum(excess, 0)), error_rad, lower_bound_rad=error_rad)

    def turned_residuals_rad(self) -> Floats | None:
        """Fit sweep - leakage = Σ miss(n) · predicted field(n), at the second angle."""
        if (turned := self._stored.at_second_angle) is None:
            return None
        solution, path_s = self.solution, self._stored.paths(turned)[0]
        moved = np.exp(-2j * np.pi * np.outer(path_s - self._path_s, self._axis.frequency_hz))
        off = {n: level for found in self.groups.values() for n, level in found.off.items()}
        leakage, *rows = np.flatnonzero(turned.labelled(Label.GROUP))
        misses_rad = np.zeros(len(path_s))
        drift_rad = self.stability.rate_rad * np.arange(len(turned.values))
        steady = turned.values * np.exp(-1j * drift_rad)[:, None]
        for row in rows:
            on = np.flatnonzero(turned.states[row, :, ON] * solution.channels.alive)
            if on.size:
                fields = solution.model.response(on, turned.states[row, on])
                for field, element in zip(fields, on.tolist(), strict=True):
                    own, *others = off.get(element, [0])
                    field += sum(others) * (field - 1) - own
                fields *= solution.channels.values[on] * moved[on]
                values = steady[row] - steady[leakage]
                gate = self._gate(values[None], path_s[on])
                misses_rad[on] = np.angle(np.linalg.lstsq(gate(fields).T, gate(values))[0])
        return misses_rad


def _shared_errors(fits: list[ElementFit]) -> Complexes:
    """Return the loss and ripple that parts of one design share: a median, for a faulty one."""
    order = max(fit.errors.shape[1] for fit in fits)
    errors = np.array([np.pad(f.errors, [(0, 0), (0, order - f.errors.shape[1])]) for f in fits])
    errors.imag[..., :2] = 0  # each element has its own phases and delays
    return np.asarray(np.median(errors.real, axis=0) + 1j * np.median(errors.imag, axis=0))


def _is_unchanged(
    firsts: Complexes, retests: Complexes, field: Complexes, effect: Complexes
) -> bool:
    """Judge a retest, which is a group's first state with one bit of one element flipped.

    All are gated, so each sweep has a noise variance of 1. `effect` is the bit's nominal one.
    """
    first, retest = firsts.mean(axis=0), retests.mean(axis=0)
    change, field, effect = vectors = np.array([retest - first, field, effect])
    if power_of(field).sum() < power_of(first).sum() / 1.5:  # others are on, and show the drift
        vectors -= np.outer(vectors @ first.conj(), first) / power_of(first).sum()
    power = power_of(field).sum()
    noise = 1 / len(firsts) + 1 / len(retests) + power * _RETEST_DRIFT_RAD**2
    along = abs(np.vdot(field, change)) ** 2 / power
    rest = power_of(change).sum() - along
    is_visible = power_of(effect).sum() > 10 * noise
    return bool(is_visible and along < 6 * noise and rest < 3 * len(change) * noise)


def _without_trial_references(sweeps: Sweeps) -> Sweeps:
    """Leave out the elements that were tried as the reference and found too weak."""
    is_reference = sweeps.labelled(Label.REFERENCE)
    chosen = sweeps.states[np.flatnonzero(is_reference)[-1]]
    is_other = is_reference & (sweeps.states != chosen).any(axis=(1, 2))
    return dataclasses.replace(sweeps, labels=np.where(is_other, Label.SURVEY, sweeps.labels))
