"""One board in one band: from directions to codes, with no hardware."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Protocol, TypedDict, Unpack, cast

import numpy as np

from ttdctl.beams import Array, Band, Beam, BeamRequest, Target, design, figures
from ttdctl.beams.beam import asked_by
from ttdctl.beams.designing import DesignOptions, design_for_request
from ttdctl.checks import check_type
from ttdctl.errors import RequestError, argument, check_keywords, checks_keywords
from ttdctl.hal import beam_warnings
from ttdctl.hal.quantise import Quantised, Quantiser, is_tapered, sensitivity
from ttdctl.hal.steering import Steering
from ttdctl.hal.taper import Taper, taper_amplitude
from ttdctl.model import ArrayModel, ElementPatterns
from ttdctl.model.codes import Codes
from ttdctl.model.tables import CodeTables
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile
from ttdctl.units import format_hz, format_s

if TYPE_CHECKING:
    from ttdctl.files.text import StrPath
    from ttdctl.hal.calibration import Calibration

# Below this rms phase error the steps cost under half a point, which is not worth working out.
_NOTABLE_ERROR_RAD = 0.15
_NOTABLE_LOSS_POINTS = 0.5
_BAND_TOLERANCE = 1e-12
_SAME_DELAY_S = 1e-15
_DEFAULTS = {"strict": False, "levelling": True, "advise": True}  # the rest default to None
_DIRECTIONS = {"sines", "angles_deg", "elevations_deg"}
_REFINED_ONLY = {"objective", "weights", "max_delay_s"}


class RoundingOptions(TypedDict, total=False):
    """The keywords that say how a board turns a designed beam into codes."""

    strict: bool  # refuse a beam that does not fit, in place of designing it again
    taper: Taper  # a window's name, or each element's amplitude
    dead: Iterable[int] | None  # elements to leave out, beside those that the board knows of
    common_offset: bool | None  # overrides the profile's; see `ttdctl.hal.quantise`
    # On a calibrated board, attenuate the stronger elements to match the weakest. That lowers
    # side lobes, and costs net gain. On by default.
    levelling: bool
    advise: bool  # if a user is served badly, say whether `refined` does better. On by default.


class BeamOptions(DesignOptions, RoundingOptions, total=False):
    """All the keywords that ask a board for one beam."""


class _Tuning(Protocol):
    """What `tune` returns. Its own class lies in a higher layer."""

    @property
    def steering(self) -> Steering: ...


class Board:
    """Designs beams that a board can give, by its profile or by its calibration."""

    @checks_keywords
    def __init__(
        self,
        profile: Profile,
        band: Band,
        calibration: "Calibration | StrPath | None" = None,
        *,
        dead: Iterable[int] = (),
        patterns: ElementPatterns | None = None,
    ) -> None:
        check_type(profile, Profile, "profile")
        check_type(band, Band, "band")
        check_band(profile, band)
        self.profile, self.band = profile, band
        if calibration is None:
            self.tables = CodeTables.nominal(profile, band.center_hz)
        else:
            from ttdctl.hal.calibration import open_calibration  # late, to start fast without one

            calibration = open_calibration(calibration)
            calibration.check(profile, band)
            self.tables = calibration.tables(band)
        self.calibration = calibration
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
        # A common offset rounds better. A profile turns it off only to match its vendor's codes,
        # and a calibration changes those codes anyway.
        self._quantiser = self._make_quantiser(profile.common_offset or calibration is not None)

    @property
    def delay_range_s(self) -> float:
        """The span of delays that all live elements can give."""
        return self._quantiser.delay_range_s(self.array.alive)

    @property
    def skew_s(self) -> float:
        """The span of the live elements' own delays, which the delay lines must take out."""
        return float(np.ptp(self.tables.base.delay_s[self.array.alive]))

    @property
    def levelling(self) -> bool:
        """Whether the attenuators may take out the differences between elements."""
        return self._quantiser.levelling

    def without_levelling(self) -> "Board":
        """Return the same board, with its attenuators left to the taper in every beam."""
        return self._rounding_with({"levelling": False})

    def plan(
        self,
        beam: "Beam | Steering | _Tuning | StrPath | None" = None,
        **options: Unpack[BeamOptions],
    ) -> Steering:
        """Design one beam and choose its codes, or choose those of a `beam` that is designed.

        `options` are those of `ttdctl.design`, and the `RoundingOptions`. A `Steering` is returned
        as it is, unless options ask for other codes. A tuned beam, or its file, takes no options.
        """
        check_keywords(Board.plan, options, BeamOptions)
        names = RoundingOptions.__annotations__
        rounding = cast(RoundingOptions, {k: v for k, v in options.items() if k in names})
        designing = cast(DesignOptions, {k: v for k, v in options.items() if k not in names})
        if beam is None:
            dead = options.get("dead")
            array = self.array if dead is None else self.array.without(dead)
            designed = self._design(array, designing)
            return self._rounding_with(rounding)._realised(array, designed, rounding)
        if unused := [name for name, value in designing.items() if value is not None]:
            raise RequestError("This beam is already designed. Leave out {}.", argument=unused[0])
        if isinstance(beam, str | PathLike):
            from ttdctl.hal.beam_file import load_beam  # which imports this module

            beam = load_beam(beam, self)
        if isinstance(steering := getattr(beam, "steering", beam), Steering):
            return self._planned_again(steering, rounding)
        return self.realise(cast(Beam, beam), **rounding)  # which refuses anything else

    def realise(self, beam: Beam, **options: Unpack[RoundingOptions]) -> Steering:
        """Choose the codes for a beam that is already designed, within what it was asked to do.

        One that needs more delay than the board has is designed again inside the range, with a
        warning in the result that gives the cost. `strict` refuses it instead.
        """
        check_keywords(Board.realise, options, RoundingOptions)
        if not isinstance(beam, Beam) or len(beam.alive) != self.array.size:
            raise RequestError(
                f"This is not a beam for {self.array.size} elements. "
                "Design one for the board's `array`, or give angles_deg=[...]."
            )
        array = self.array if beam.alive.all() else self.array.without(np.flatnonzero(~beam.alive))
        if (dead := options.get("dead")) is not None:
            counted_on, array = array.alive, array.without(dead)
            if beam.request is not None and (counted_on != array.alive).any():
                beam = design_for_request(array, self.band, beam.request)
        return self._rounding_with(options)._realised(array, beam, options)

    def levelling_cost_db(self, steering: Steering) -> Floats:
        """Return the net gain that each subband gives up so that the elements' levels are equal."""
        stages = filter(None, (self.profile.delay, self.profile.phase))
        levels_differ = self.calibration or any(stage.bit_loss_db for stage in stages)
        if not (steering.levelling and levels_differ and self.profile.gain):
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
        """Return the `Steering` of codes that were not found by rounding, as by `tune`."""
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
            common_offset=self._quantiser.common_offset,
            mode=self.profile.mode.name if self.profile.mode else None,
        )

    def _rounding_with(self, options: RoundingOptions) -> "Board":
        """Return this board with the `levelling` and the `common_offset` that are asked for."""
        own = self._quantiser
        levelling = own.levelling and options.get("levelling", True)
        if (common_offset := options.get("common_offset")) is None:
            common_offset = own.common_offset
        if (common_offset, levelling) == (own.common_offset, own.levelling):
            return self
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

    def _design(self, array: Array, options: DesignOptions) -> Beam:
        """Design by the method that was asked for, or else by the one that suits the board."""

        def by(method: str) -> Beam:
            return design(array, self.band, **options | {"method": method})

        if "method" in options:
            return by(options["method"])
        has_delays, shares_lines = self.profile.delay is not None, bool(self.profile.delay_groups)
        if not has_delays and options.keys() <= _DIRECTIONS:
            beam = by("phase-only")
            if beam.target.has_one_direction:  # the usual case, which needs no second design
                return beam
        if shares_lines and options.keys() & _REFINED_ONLY:
            return by("refined")
        beam = by("hdb")
        if not beam.target.has_one_direction:
            # hdb needs a delay for each element, and splits a beam poorly without.
            return by("refined") if shares_lines else beam
        if has_delays:
            return beam
        asked = _request_of(beam)
        request = BeamRequest(
            beam.target,
            "phase-only",
            snr_db=asked.snr_db,
            user_snr_db=asked.user_snr_db,
            has_fair_shares=asked.has_fair_shares,
        )
        return design_for_request(array, self.band, request)

    def _planned_again(self, steering: Steering, options: RoundingOptions) -> Steering:
        """Choose a beam's codes anew. What `options` do not change stays as it was."""
        if steering.mode and steering.mode != str(self.profile.mode):
            raise RequestError(
                f"These codes were chosen for mode {steering.mode}, not for {self.profile.title}. "
                "Plan the beam again."
            )
        if steering.tuned is not None and (asked := asked_options(options)):
            raise RequestError("A tuned beam is written as it is. Leave out {}.", argument=asked[0])
        if steering.tuned is not None or not options:
            return steering
        before: RoundingOptions = {
            "taper": steering.amplitude.tolist(),
            "levelling": steering.levelling,
            "common_offset": steering.common_offset,
        }
        more = options.get("dead")
        left = steering.array if more is None else steering.array.without(more)
        dead = np.flatnonzero(~left.alive).tolist()
        return self.realise(steering.beam, **before | options | {"dead": dead})

    def _realised(self, array: Array, beam: Beam, options: RoundingOptions) -> Steering:
        """Choose the codes. Fair shares are first found again, by what the codes really give."""
        if (asked := beam.request) is None or not asked.has_fair_shares:
            return self._choose_codes(array, beam, options)
        quietly: RoundingOptions = {**options, "advise": False, "strict": False}

        def trial(request: BeamRequest) -> tuple[Target, Floats]:
            tried = design_for_request(array, self.band, request)
            return tried.target, self._choose_codes(array, tried, quietly).bits_per_s_hz

        beam = design_for_request(array, self.band, asked.with_fair_shares(self.band, trial))
        return self._choose_codes(array, asked_by(beam, asked), options)

    def _choose_codes(self, array: Array, beam: Beam, options: RoundingOptions) -> Steering:
        if beam.delay_s.ndim != 1:
            raise RequestError(
                "A board holds one beam, and this is a batch. Give one of its beams."
            )
        taper, advise = options.get("taper"), options.get("advise", True)
        amplitude = taper_amplitude(self.profile, taper)
        fitted, shortfall = beam, self._shortfall(array, beam)
        if within_range := self._one_pass_within_range(array, beam):
            fitted = within_range
            if shortfall and self.profile.delay and self._costs_little(array, beam, fitted):
                shortfall = None  # keeping within the range is part of this method
        if shortfall:
            # On one tone a phase does all that a delay would, so designing again costs nothing.
            is_exact = self.band.is_one_tone and beam.target.has_one_direction
            if is_exact and not self.profile.delay:
                shortfall = None
            elif options.get("strict"):
                raise RequestError(
                    f"{shortfall} Leave out {argument('strict', True)} to take the best that fits."
                )
            range_s = self._quantiser.delay_range_s(array.alive)
            fitted = within_range or self._refined(array, beam, range_s)
        result = self._round(array, fitted, amplitude)
        is_coarse = self._quantiser.rms_error_rad(result) > _NOTABLE_ERROR_RAD
        steering = self._steering(array, beam, fitted, amplitude, result)
        is_asked = beam.target.null_sines is not None or self.patterns is not None
        if fitted.method == "refined" or (is_asked and fitted.method != "rainbow"):
            steering = self._searched(steering, is_coarse)
        if taper is not None and is_tapered(amplitude, array.alive):
            steering = self._tapered(steering)
        if self._band_warning:
            steering.warnings.append(self._band_warning)
        cost = self._cost(steering, shortfall, is_coarse)
        starved = beam_warnings.starved_user(steering)
        troubles = [cost, starved]
        may_gain = starved or (cost and beam_warnings.has_gain_to_recover(steering))
        if advise and may_gain and fitted.method not in ("refined", "rainbow"):
            troubles.append(self._advice(steering, taper))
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

    def _refined(
        self, array: Array, beam: Beam, range_s: float | None = None, target: Target | None = None
    ) -> Beam:
        """Design a beam again by `refined`, within `range_s` and its own `max_delay_s`."""
        asked = _request_of(beam)
        limits_s = [limit_s for limit_s in (range_s, asked.max_delay_s) if limit_s is not None]
        request = BeamRequest(
            target or beam.target,  # whose users already have their subbands
            "refined",
            max_delay_s=min(limits_s, default=None),
            objective=asked.objective,
            snr_db=asked.snr_db,
        )
        return design_for_request(array, self.band, request)

    def _steady_span_s(self, array: Array, beam: Beam) -> float | None:
        """Return the span in which a one-pass beam is centred, or None for any other beam."""
        asked = beam.request
        if asked is None or asked.method != "one-pass":
            return None
        if beam.target.is_shaped or self.band.is_one_tone:  # which are not centred
            return None
        range_s = self._quantiser.delay_range_s(array.alive)
        return range_s if asked.max_delay_s is None else min(range_s, asked.max_delay_s)

    def _one_pass_within_range(self, array: Array, beam: Beam) -> Beam | None:
        """Return a one-pass beam as it is if it fits, and otherwise design it again by one-pass."""
        if (span_s := self._steady_span_s(array, beam)) is None:
            return None
        if np.abs(beam.delay_s).max() <= span_s / 2 and not self._shortfall(array, beam):
            return beam
        request = BeamRequest(beam.target, "one-pass", span_s, snr_db=_request_of(beam).snr_db)
        return design_for_request(array, self.band, request)

    def _costs_little(self, array: Array, beam: Beam, fitted: Beam) -> bool:
        ideal, given = (figures(array, self.band, each).efficiency_pct for each in (beam, fitted))
        return bool((ideal - given).max() <= _NOTABLE_LOSS_POINTS)

    def _advice(self, given: Steering, taper: Taper) -> str | None:
        try:
            beam = self._refined(given.array, given.beam)
            refined = self._choose_codes(given.array, beam, {"taper": taper})
        except RequestError:  # refined does not take this many users or elements
            return None
        return beam_warnings.better_method(given, refined)

    def _searched(self, rounded: Steering, is_coarse: bool) -> Steering:
        from ttdctl.hal.code_search import improve_rounding  # late, to start fast without it

        has_nulls = rounded.beam.target.null_sines is not None
        codes, warnings = improve_rounding(
            rounded,
            self._without_nulls(rounded) if has_nulls else None,
            _request_of(rounded.beam),
            is_coarse=is_coarse or self.profile.phase is None,
        )
        parts = rounded.array, rounded.beam, rounded.fitted, rounded.amplitude
        return replace(self.with_codes(*parts, codes), warnings=warnings)

    def _round(self, array: Array, beam: Beam, amplitude: Floats) -> Quantised:
        settings = beam.delay_s, beam.phase_rad, amplitude, array.alive
        if not self._quantiser.common_offset:
            return self._quantiser.quantise(*settings)
        if (span_s := self._steady_span_s(array, beam)) is not None:
            return self._quantiser.quantise(*settings, steady_span_s=span_s)
        return self._quantiser.quantise(*settings, sensitivity(array, self.band, beam, amplitude))

    def _without_nulls(self, steering: Steering) -> Codes:
        """Return the rounded codes of a plain beam for the same users, to show what nulls cost."""
        range_s = self._quantiser.delay_range_s(steering.array.alive)
        if steering.fitted.method == "phase-only":
            range_s = 0.0
        target = replace(steering.beam.target, null_sines=None)
        plain = self._refined(steering.array, steering.beam, range_s, target)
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
            is_split = not beam.target.has_one_direction
            result = "it cannot form a split beam" if is_split else "the beam squints"
            return f"{name} has no delay lines, so {result}."
        range_s = self._quantiser.delay_range_s(array.alive)
        skew = f" after its skew of {format_s(self.skew_s)}" if self.skew_s else ""
        return (
            f"The {beam.method} beam spans {format_s(np.ptp(beam.delay_s[array.alive]))} of delay, "
            f"and the range of {name} is {format_s(range_s)}{skew}."
        )


def _request_of(beam: Beam) -> BeamRequest:
    """Return what a beam was asked to do. One made by hand has only its target."""
    return beam.request or BeamRequest(beam.target, "refined")


def asked_options(request: Mapping[str, object]) -> list[str]:
    """Name the options of a request for `Board.plan` that are not simply their defaults."""
    return [name for name, value in request.items() if value is not _DEFAULTS.get(name)]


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
