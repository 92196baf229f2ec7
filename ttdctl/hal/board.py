"""One board in one band: from directions to codes, with no hardware."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ttdctl.beams import Array, Band, Beam, design
from ttdctl.beams.scoring import DEFAULT_SNR_DB
from ttdctl.errors import RequestError
from ttdctl.hal import beam_warnings
from ttdctl.hal.method_choice import design_for, has_one_direction
from ttdctl.hal.quantise import Quantised, Quantiser
from ttdctl.hal.sensitivity import Sensitivity, sensitivity
from ttdctl.hal.steering import Steering
from ttdctl.hal.taper import Taper, taper_amplitude
from ttdctl.model import ArrayModel, ElementPatterns
from ttdctl.model.codes import Codes
from ttdctl.model.tables import CodeTables
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile
from ttdctl.units import format_hz, format_s

if TYPE_CHECKING:
    from ttdctl.hal.calibration import Calibration

# Below this rms phase error the steps cost under half a point, which is not worth working out.
_NOTABLE_ERROR_RAD = 0.15
_NOTABLE_LOSS_POINTS = 0.5
_BAND_TOLERANCE = 1e-12
_SAME_DELAY_S = 1e-15
_ON_BY_DEFAULT = ("levelling", "advise")


class Board:
    """Designs beams that a board can give, by its profile or by its calibration."""

    def __init__(
        self,
        profile: Profile,
        band: Band,
        calibration: "Calibration | None" = None,
        *,
        dead: Iterable[int] = (),
        patterns: ElementPatterns | None = None,
    ) -> None:
        check_band(profile, band)
        self.profile, self.band, self.calibration = profile, band, calibration
        if calibration is None:
            self.tables = CodeTables.nominal(profile, band.center_hz)
        else:
            calibration.check(profile, band)
            self.tables = calibration.tables(band)
        dead = list(dead)
        all_dead = [*dead, *np.flatnonzero(~self.tables.alive)]
        self.array = Array.from_positions(
            profile.positions_m,
            profile.carrier_hz,
            dead=all_dead,
            delay_groups=profile.delay_groups,
        )
        self.listed_dead = tuple(sorted(set(map(int, dead))))  # not those a calibration found
        self.model = ArrayModel(self.array, self.tables, calibration, patterns=patterns)
        self.patterns, self._band_warning = patterns, _check_patterns(profile, band, self.model)
        # A calibrated board always uses the offset: it rounds better, and there are no vendor's
        # codes to reproduce.
        self._quantiser = self._make_quantiser(profile.common_offset or calibration is not None)

    @property
    def delay_range_s(self) -> float:
        """The span of delays that all live elements can give."""
        return self._quantiser.delay_range_s(self.array.alive)

    @property
    def skew_s(self) -> float:
        """The span of the live elements' own delays, which the delay lines must take out."""
        return float(np.ptp(self.tables.base.delay_s[self.array.alive]))

    def without_levelling(self) -> "Board":
        """Return the same board, with its attenuators left to the taper in every beam."""
        return self._with_quantiser(self._quantiser.common_offset, levelling=False)

    def plan(
        self,
        *,
        strict: bool = False,
        taper: Taper = None,
        dead: Iterable[int] | None = None,
        common_offset: bool | None = None,
        levelling: bool = True,
        advise: bool = True,
        **request: Any,
    ) -> Steering:
        """Design one beam and choose its codes. `request` is what `ttdctl.design` takes.

        Args:
            common_offset: Overrides the profile's: whether a delay and phase common to all
                elements are chosen to lower the rounding error.
            levelling: On a calibrated board, attenuate the stronger elements to match the weakest.
                That lowers side lobes, and costs net gain.
            advise: If a user is served badly, try `refined`, and say so if it does better.
        """
        board = self if levelling else self.without_levelling()
        if common_offset is not None:
            board = board._with_quantiser(common_offset, board._quantiser.levelling)
        array = self.array if dead is None else self.array.without(dead)
        beam = design_for(self.profile, array, self.band, request)
        kept: dict[str, Any] = {
            name: request[name] for name in ("objective", "snr_db") if name in request
        }
        return board._realise(array, beam, strict, taper, kept, request.get("max_delay_s"), advise)

    def realise(
        self,
        beam: Beam,
        *,
        strict: bool = False,
        taper: Taper = None,
        levelling: bool = True,
        advise: bool = True,
    ) -> Steering:
        """Choose the codes for a beam that is already designed. The options are those of `plan`.

        One that needs more delay than the board has is designed again inside the range, with a
        warning in the result that gives the cost. `strict` refuses it instead.
        """
        if not isinstance(beam, Beam) or len(beam.alive) != self.array.size:
            raise RequestError(
                f"This is not a beam for {self.array.size} elements. "
                "Design one for the board's `array`, or give angles_deg=[...]."
            )
        array = self.array if beam.alive.all() else self.array.without(np.flatnonzero(~beam.alive))
        board = self if levelling else self.without_levelling()
        return board._realise(array, beam, strict, taper, {}, None, advise)

    def levelling_cost_db(self, steering: Steering) -> Floats:
        """Return the net gain that each subband gives up so that the elements' levels are equal."""
        if not (steering.levelling and self.calibration and self.profile.gain):
            return np.zeros(len(steering.beam.target.shares))
        levelled_db, free_db = (
            steering.aim.net_gain_db(
                board._round(steering.array, steering.fitted, steering.amplitude).codes
            )
            for board in (self, self.without_levelling())
        )
        return free_db - levelled_db

    def with_codes(
        self, array: Array, beam: Beam, fitted: Beam, amplitude: Floats, codes: Codes
    ) -> Steering:
        """Describe a beam whose codes were found some other way than by rounding."""
        result = self._quantiser.compare(codes, fitted.delay_s, fitted.phase_rad, array.alive)
        return self._steering(array, beam, fitted, amplitude, result)

    def _steering(
        self, array: Array, beam: Beam, fitted: Beam, amplitude: Floats, result: Quantised
    ) -> Steering:
        parts = array, self.band, beam, fitted, amplitude, self.tables, *result
        return Steering(
            *parts,
            calibration=self.calibration,
            patterns=self.patterns,
            levelling=self._quantiser.levelling,
        )

    def _with_quantiser(self, common_offset: bool, levelling: bool) -> "Board":
        board = copy.copy(self)
        board._quantiser = self._make_quantiser(common_offset, levelling)
        return board

    def _make_quantiser(self, common_offset: bool, levelling: bool = True) -> Quantiser:
        return Quantiser(
            self.tables,
            self.band.width_hz,
            can_switch_off=self.profile.can_switch_off,
            delay_line=self.array.delay_line if self.profile.delay_groups else None,
            common_offset=common_offset,
            levelling=levelling,
        )

    def _realise(
        self,
        array: Array,
        beam: Beam,
        strict: bool,
        taper: Taper,
        options: dict[str, Any],
        span_s: float | None,
        advise: bool,
    ) -> Steering:
        if beam.delay_s.ndim != 1:
            raise RequestError(
                "A board holds one beam, and this is a batch. Give one of its beams."
            )
        amplitude = taper_amplitude(self.profile, taper)
        fitted, shortfall = beam, self._shortfall(array, beam)
        # On one tone a phase does all that a delay would, so the refit below costs nothing.
        is_harmless = self.band.is_one_tone and not self.profile.delay and has_one_direction(beam)
        if shortfall and strict and not is_harmless:
            raise RequestError(f"{shortfall} Leave out --strict to take the best that fits.")
        if shortfall:
            range_s = self._quantiser.delay_range_s(array.alive)
            fitted = design(
                array,
                self.band,
                target=beam.target,
                method="refined",
                max_delay_s=range_s,
                **options,
            )
        result = self._round(array, fitted, amplitude)
        is_coarse = self._quantiser.rms_error_rad(result) > _NOTABLE_ERROR_RAD
        steering = self._steering(array, beam, fitted, amplitude, result)
        is_asked = beam.target.null_sines is not None or self.patterns is not None
        if fitted.method == "refined" or (is_asked and fitted.method != "rainbow"):
            steering = self._searched(steering, is_coarse, options, span_s)
        if np.ptp(amplitude[array.alive]):
            steering = self._tapered(steering)
        if self._band_warning:
            steering.warnings.append(self._band_warning)
        cost = self._cost(steering, None if is_harmless else shortfall, is_coarse)
        starved = beam_warnings.starved_user(steering)
        troubles = [cost, starved]
        may_gain = starved or (cost and beam_warnings.has_gain_to_recover(steering))
        if advise and may_gain and fitted.method not in ("refined", "rainbow"):
            troubles.append(self._advice(steering, taper, options, span_s))
        if any(troubles):
            steering.warnings.append(" ".join(filter(None, troubles)))
        return steering

    def _tapered(self, steering: Steering) -> Steering:
        """Hold the levels to the taper, unless nulls have set them. Say if it is out of reach."""
        array, amplitude, codes = steering.array, steering.amplitude, steering.codes
        missed = beam_warnings.missed_taper(
            self._quantiser.taper_excess_db(codes, amplitude, array.alive)
        )
        if steering.beam.target.null_sines is None:
            codes = self._quantiser.trim_taper(codes, amplitude, array.alive)
        trimmed = self.with_codes(array, steering.beam, steering.fitted, amplitude, codes)
        return replace(trimmed, warnings=[*steering.warnings, *filter(None, [missed])])

    def _cost(self, steering: Steering, shortfall: str | None, is_coarse: bool) -> str | None:
        if shortfall:
            return f"{shortfall} The best that fits {beam_warnings.cost_text(steering)}"
        if not is_coarse or beam_warnings.worst_loss_points(steering) <= _NOTABLE_LOSS_POINTS:
            return None
        cause = "coarse steps" if self.profile.phase else "no phase shifters, only delays"
        if self.profile.phase and self.profile.delay_groups and self.calibration:
            cause = "shared delay lines, which cannot take out each element's own delay"
        return f"{self.profile.name} has {cause}, so it {beam_warnings.cost_text(steering)}"

    def _advice(
        self, given: Steering, taper: Taper, options: dict[str, Any], span_s: float | None
    ) -> str | None:
        try:
            beam = design(
                given.array,
                self.band,
                target=given.beam.target,
                method="refined",
                max_delay_s=span_s,
                **options,
            )
            refined = self._realise(given.array, beam, False, taper, options, span_s, advise=False)
        except RequestError:  # refined does not take this many users or elements
            return None
        return beam_warnings.better_method(given, refined)

    def _searched(
        self, rounded: Steering, is_coarse: bool, options: dict[str, Any], span_s: float | None
    ) -> Steering:
        from ttdctl.hal.finishing import searched_codes  # late, so that a plain beam starts fast

        has_nulls = rounded.beam.target.null_sines is not None
        codes, warnings = searched_codes(
            rounded,
            self._without_nulls(rounded, options, span_s) if has_nulls else None,
            is_coarse=is_coarse or self.profile.phase is None,
            objective=options.get("objective"),
            snr_db=options.get("snr_db", DEFAULT_SNR_DB),
            span_s=span_s,
        )
        parts = rounded.array, rounded.beam, rounded.fitted, rounded.amplitude
        return replace(self.with_codes(*parts, codes), warnings=warnings)

    def _round(self, array: Array, beam: Beam, amplitude: Floats) -> Quantised:
        risk = Sensitivity(*np.zeros((2, array.size)))
        if self._quantiser.chooses_offset:
            risk = sensitivity(array, self.band, beam, amplitude)
        return self._quantiser.quantise(beam.delay_s, beam.phase_rad, amplitude, array.alive, risk)

    def _without_nulls(
        self, steering: Steering, options: dict[str, Any], span_s: float | None
    ) -> Codes:
        """Return the rounded codes of a plain beam for the same users, to show what nulls cost."""
        range_s = self._quantiser.delay_range_s(steering.array.alive)
        if steering.fitted.method == "phase-only":
            range_s = 0.0
        plain = design(
            steering.array,
            self.band,
            target=replace(steering.beam.target, null_sines=None),
            method="refined",
            max_delay_s=range_s if span_s is None else min(range_s, span_s),
            **options,
        )
        return self._round(steering.array, plain, steering.amplitude).codes

    def _shortfall(self, array: Array, beam: Beam) -> str | None:
        name = self.profile.name
        for group in self.profile.delay_groups or ():
            delays_s = [beam.delay_s[element] for element in group if array.alive[element]]
            if delays_s and max(delays_s) - min(delays_s) > _SAME_DELAY_S:
                return (
                    f"The {beam.method} beam gives different delays to elements that share a "
                    f"delay line of {name}. Design it for the board's `array`."
                )
        if self._quantiser.fits(beam.delay_s, array.alive):
            return None
        if self.profile.delay is None:
            result = (
                "the beam squints" if has_one_direction(beam) else "it cannot form a split beam"
            )
            return f"{name} has no delay lines, so {result}."
        range_s = self._quantiser.delay_range_s(array.alive)
        skew = f" after its skew of {format_s(self.skew_s)}" if self.skew_s else ""
        return (
            f"The {beam.method} beam spans {format_s(np.ptp(beam.delay_s[array.alive]))} of delay, "
            f"and the range of {name} is {format_s(range_s)}{skew}."
        )


def asked_options(request: dict[str, Any]) -> list[str]:
    """Name the options of a request for `Board.plan` that are not simply their defaults."""
    return [name for name, value in request.items() if value is not (name in _ON_BY_DEFAULT)]


def check_band(profile: Profile, band: Band) -> None:
    """Refuse a band that the board does not cover."""
    slack_hz = _BAND_TOLERANCE * band.center_hz
    if band.low_hz < profile.min_hz - slack_hz or band.high_hz > profile.max_hz + slack_hz:
        raise RequestError(
            f"The band {band} is outside that of "
            f"{profile.name}, {format_hz(profile.min_hz)} to {format_hz(profile.max_hz)}. "
            "Change its center or width, and check their units."
        )


def _check_patterns(profile: Profile, band: Band, model: ArrayModel) -> str | None:
    """Refuse patterns that are not this board's. Return a warning if they miss part of the band."""
    if (patterns := model.patterns) is None:
        return None
    if patterns.n_elements != profile.n_elements:
        raise RequestError(
            f"{profile.name} has {profile.n_elements} elements, and {patterns.source} holds "
            f"{patterns.n_elements}. Use the patterns of this board."
        )
    if model.calibrated_at is not None:
        patterns.check_direction(model.calibrated_at, "The calibration's probe")
    return patterns.band_warning(band.low_hz, band.high_hz)
