"""Calibrations of one board at several temperatures, and the calibration between them."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from ttdctl.direction import Coordinates
from ttdctl.errors import FileError, RequestError, warn
from ttdctl.hal.calibration import Calibration, Finding, choose_calibration, made_at
from ttdctl.hal.calibration_terms import Terms, resample
from ttdctl.model.tables import Effect
from ttdctl.numeric import Bools, Complexes, Floats
from ttdctl.units import TEMPERATURE

if TYPE_CHECKING:
    from ttdctl.beams import Band
    from ttdctl.profiles import Profile

NOTABLE_CHANGE_C = 5.0  # from the temperature of the calibration in use
_SENSOR_STEP_C = 1.0  # a reading may lie this far outside a set without a warning
_LEAST_GAP_C = 2.0  # closer than this, the sensors cannot tell which calibration is the warmer
_DOUBTFUL_TURN_DEG = 120.0  # an element that turns this far may have gone the other way round
# The length of the mean of the elements' turns. It is 1 if all turn alike, and near 0 if the two
# calibrations have nothing in common.
_LEAST_AGREEMENT = 0.5


@dataclass(frozen=True)
class CalibrationSet:
    """One calibration, or several of the same board and band, coldest first."""

    members: tuple[Calibration, ...]

    @classmethod
    def suiting(cls, calibrations: Sequence[Calibration], at: Coordinates) -> Self:
        """Keep those that were made at these coordinates, whatever their temperature."""
        others = {name: value for name, value in at.items() if name != TEMPERATURE}
        found = [calibrations[index] for index in made_at(calibrations, others)]
        if len(found) == 1:
            return cls((found[0],))
        if any(each.temperature_c is None for each in found):
            return cls((choose_calibration(calibrations, at),))
        members = sorted(found, key=_temperature_c)
        for cold, hot in pairwise(members):
            if _temperature_c(hot) - _temperature_c(cold) < _LEAST_GAP_C:
                first, second = sorted(calibrations.index(each) + 1 for each in (cold, hot))
                raise FileError(
                    f"Calibrations {first} and {second} of the list both suit this bench, and are "
                    f"under {_LEAST_GAP_C:g} °C apart. Keep one of them, or add the coordinate in "
                    "which they differ to the bench file."
                )
        return cls(tuple(members))

    @property
    def needs_temperature(self) -> bool:
        return len(self.members) > 1

    @property
    def span_text(self) -> str:
        return f"{self.members[0].temperature_c:g} to {self.members[-1].temperature_c:g} °C"

    def without_temperature(self) -> RequestError:
        """Return the error to raise where the temperature is needed, and cannot be read."""
        return RequestError(
            f"The calibrations span {self.span_text}, and no thermometer is read here. Give the "
            "board's temperature with {}.",
            argument="temperature_c",
        )

    def check(self, profile: "Profile", band: "Band") -> None:
        """Refuse another board or band, and neighbours that cannot be interpolated."""
        for member in self.members:
            member.check(profile, band)
        for cold, hot in pairwise(self.members):
            _check_alike(cold, hot)

    def at(self, temperature_c: float) -> Calibration:
        """Interpolate between the two neighbours. Outside the set, return its nearest member."""
        if not self.needs_temperature:
            return self.members[0]
        for cold, hot in pairwise(self.members):
            if _temperature_c(cold) < temperature_c < _temperature_c(hot):
                return _between(cold, hot, temperature_c)
        return min(self.members, key=lambda each: abs(_temperature_c(each) - temperature_c))

    def warn_at(self, temperature_c: float, thermometer: str) -> None:
        """Warn of whatever makes `at` doubtful at this temperature."""
        low_c, high_c = self.members[0].temperature_c, self.members[-1].temperature_c
        if low_c is None or high_c is None:
            return
        outside_c = max(low_c - temperature_c, temperature_c - high_c)
        if not self.needs_temperature:
            if outside_c > NOTABLE_CHANGE_C:
                warn(
                    f"The board is at {temperature_c:g} °C, and its calibration was made at "
                    f"{low_c:g} °C. Calibrate here too, and list both in the bench file."
                )
            return
        if outside_c > _SENSOR_STEP_C:
            warn(
                f"{temperature_c:g} °C is outside the calibrations, which span {self.span_text}. "
                f"The one at {self.at(temperature_c).temperature_c:g} °C is used as it is. "
                "Calibrate here too, and add it to the list."
            )
        named = {
            thermometer,
            *(each.provenance.thermometer or thermometer for each in self.members),
        }
        if len(named - {"typed"}) > 1:
            warn(
                f"The temperatures come from different thermometers ({', '.join(sorted(named))}). "
                "A chip runs warmer than the air around it, so use one kind throughout."
            )
        for finding in self.at(temperature_c).findings:
            if finding.kind in ("wide_temperature_step", "dead_at_one_temperature"):
                warn(finding.message)


def _temperature_c(calibration: Calibration) -> float:
    assert calibration.temperature_c is not None
    return calibration.temperature_c


def _both(cold: Calibration, hot: Calibration) -> str:
    return f"The calibrations at {cold.temperature_c:g} °C and {hot.temperature_c:g} °C"


def _check_alike(cold: Calibration, hot: Calibration) -> None:
    def axis_hz(each: Calibration) -> list[float]:
        return [each.low_hz, each.high_hz, each.provenance.if_hz or 0.0]

    def models(each: Calibration) -> dict[str, tuple[str, int]]:
        return {name: (terms.model, terms.n_codes) for name, terms in each.stages.items()}

    # One tone wanders with its source, and has no skew whose phase would depend on that.
    tolerance = 1e-9 if cold.low_hz < cold.high_hz else 1e-3
    if not np.allclose(axis_hz(cold), axis_hz(hot), rtol=tolerance, atol=0):
        raise FileError(f"{_both(cold, hot)} are of different bands. Make both in one band.")
    if models(cold) != models(hot):
        raise FileError(
            f"{_both(cold, hot)} hold different tables, by the recipes {cold.provenance.recipe} "
            f"and {hot.provenance.recipe}. Make both with one recipe."
        )
    alive = cold.alive & hot.alive
    if not alive.any() or abs(_mean_turn(cold, hot, alive)) < _LEAST_AGREEMENT:
        raise FileError(
            f"{_both(cold, hot)} have too little in common to be interpolated. Check that they "
            "are of the same board, with the same cables. If so, add one between them."
        )


def _mean_turn(cold: Calibration, hot: Calibration, alive: Bools) -> complex:
    turn_rad = (hot.base.value.phase_rad - cold.base.value.phase_rad)[alive]
    return complex(np.exp(1j * turn_rad).mean())


def _between(cold: Calibration, hot: Calibration, temperature_c: float) -> Calibration:
    share = (temperature_c - _temperature_c(cold)) / (_temperature_c(hot) - _temperature_c(cold))
    alive = cold.alive & hot.alive
    # Each calibration counts phase from its own mean. Left in, that common turn could push some
    # elements past half a turn, and they would then go round the other way.
    common_rad = float(np.angle(_mean_turn(cold, hot, alive)))
    pairs = {name: (terms, hot.stages[name], 0.0) for name, terms in cold.stages.items()}
    pairs["base"] = cold.base, hot.base, common_rad
    blended = {name: _blend(*pair, share) for name, pair in pairs.items()}
    turn_rad = np.max([np.abs(_turn_rad(*pair)).max(axis=1) for pair in pairs.values()], axis=0)
    nearer = cold if share <= 0.5 else hot
    coordinates = dict(nearer.provenance.coordinates)
    if TEMPERATURE in coordinates:
        coordinates[TEMPERATURE] = temperature_c
    return dataclasses.replace(
        nearer,
        simulated=cold.simulated or hot.simulated,
        provenance=dataclasses.replace(
            nearer.provenance,
            method=f"interpolated between {cold.temperature_c:g} and {hot.temperature_c:g} °C",
            sweeps=cold.provenance.sweeps + hot.provenance.sweeps,
            run=f"{cold.provenance.run} and {hot.provenance.run}",
            coordinates=coordinates,
            temperature_c=temperature_c,
        ),
        quality=max(cold.quality, hot.quality, key=lambda quality: quality.error_deg),
        findings=(
            *dict.fromkeys((*cold.findings, *hot.findings)),
            *_findings(cold, hot, np.degrees(turn_rad) * alive),
        ),
        alive=alive,
        base=blended.pop("base"),
        stages=blended,
        source_files=(*cold.source_files, *hot.source_files),
    )


def _findings(cold: Calibration, hot: Calibration, turn_deg: Floats) -> list[Finding]:
    found = []
    if elements := tuple(np.flatnonzero(cold.alive != hot.alive).tolist()):
        message = (
            f"{_both(cold, hot)} disagree on which elements are dead. Between them, these are "
            f"left out: {', '.join(map(str, elements))}."
        )
        found.append(Finding("dead_at_one_temperature", message, elements))
    if elements := tuple(np.flatnonzero(turn_deg > _DOUBTFUL_TURN_DEG).tolist()):
        message = (
            f"{_both(cold, hot)} differ by up to {turn_deg.max():.0f}° in one element, which may "
            "have turned the other way round. Add a calibration between them."
        )
        found.append(Finding("wide_temperature_step", message, elements))
    return found


def _turn_rad(cold: Terms, hot: Terms, common_rad: float) -> Floats:
    """How far each term turns, by the shorter way round."""
    turn_rad = hot.value.phase_rad - cold.value.phase_rad - common_rad
    return (turn_rad + math.pi) % math.tau - math.pi


def _blend(cold: Terms, hot: Terms, common_rad: float, share: float) -> Terms:
    low, high = cold.value, hot.value
    value = Effect(
        low.delay_s + share * (high.delay_s - low.delay_s),
        low.phase_rad + share * _turn_rad(cold, hot, common_rad),
        low.gain_db + share * (high.gain_db - low.gain_db),
    )
    uncertainty = Effect(*map(np.maximum, cold.uncertainty, hot.uncertainty))
    return dataclasses.replace(
        cold, value=value, uncertainty=uncertainty, ripple=_blend_ripple(cold, hot, share)
    )


def _blend_ripple(cold: Terms, hot: Terms, share: float) -> Complexes | None:
    """Each fit keeps as much ripple as stood above its own noise, so the grids may differ."""
    weighted = [(cold.ripple, 1 - share), (hot.ripple, share)]
    parts = [ripple * weight for ripple, weight in weighted if ripple is not None]
    if not parts:
        return None
    grid = np.linspace(-0.5, 0.5, max(part.shape[-1] for part in parts))
    return np.asarray(sum(resample(part, grid, 1.0) for part in parts))
