"""Tells the source's tone from every other line that an SDR hears, and follows it as it drifts.

A line is the source's if switching the elements off removes it. After that it is known by where it
is. Where the board has a mixer, its LO does the following and the SDR stays as it is tuned. The
tone then keeps one IF, and the receiver's spurs keep their distance from it.
"""

from collections.abc import Iterator
from itertools import count
from threading import Event
from typing import NamedTuple, Protocol

from ttdctl.errors import HardwareError, NoToneError, warn
from ttdctl.instruments.analyzer import FrontEnd
from ttdctl.instruments.analyzers.lines import LINE_WIDTH_HZ, Line, Spectrum
from ttdctl.instruments.recovery import pause
from ttdctl.units import format_hz

# Where the tone is kept, from the SDR's LO: the first of these that is clear of other lines.
PLACES_HZ = (-1e6, -3e6, 2e6, 4e6, -5e6)
LEEWAY_HZ = 0.5e6  # how far it may move between readings, and stray from its place
_MIN_SEPARATION_HZ = 0.8e6  # a nearer line could be mistaken for the tone
_MIN_DROP = 10 ** (6 / 10)  # of the source's line, when the elements are switched off
_CLEAR_OVER_NOISE = 10 ** (40 / 10)  # a weaker line may be the alias of a tone that is near
_ALIAS_HZ = 40e6
_SEARCH_STEP_HZ = 10e6  # each step covers the DC notch of the one before
_TRACKING_RANGE_HZ = 50e6  # a tone further off than this would need another band
_SEARCH_RANGE_HZ = 500e6  # when the SDR searches by retuning itself
_QUIET_READINGS = 8  # in a row; fewer may just be nulls of the beam
_IF_ROLL_OFF_HZ, _ROLL_OFF_FADE = 2.15e9, 10 ** (10 / 10)  # so much fade at this IF is roll-off


class Sdr(Protocol):
    front_end: FrontEnd | None
    range_hz: tuple[float, float]
    tuned_hz: int

    def set_lo(self, lo_hz: float) -> None: ...

    def listen(self) -> Spectrum: ...


class _Found(NamedTuple):
    error_hz: float
    over_noise: float


class ToneFollower:
    """`mixer_lo_hz` is that of a mixer before the SDR, or 0. A generator's tone `is_exact`."""

    def __init__(self, sdr: Sdr, name: str, mixer_lo_hz: float, *, is_exact: bool) -> None:
        self._is_exact = is_exact
        self._sdr, self._name, self._mixer_lo_hz = sdr, name, mixer_lo_hz
        self._error_hz = 0.0  # how far the tone is at the SDR's input from where it should be
        self._place_hz = PLACES_HZ[0]
        self._others: list[Line] = []  # known not to be the source's
        self._has_heard = False
        self._quiet_readings = 0

    def at_input_hz(self, tone_hz: float) -> float:
        return abs(tone_hz - self._mixer_lo_hz)

    def heard_at_hz(self, tone_hz: float) -> float:
        """Return the frequency that the source really had, at the last reading of this tone."""
        return tone_hz + (-1 if self._mixer_lo_hz > tone_hz else 1) * self._error_hz

    def tune(self, tone_hz: float) -> None:
        """Tune so that the tone lies at its chosen offset from the SDR's LO."""
        input_hz, board = self.at_input_hz(tone_hz), self._sdr.front_end
        if board is None or board.tuning_range_hz is None:
            self._sdr.set_lo(input_hz + self._error_hz - self._place_hz)
            return
        self._sdr.set_lo(input_hz - PLACES_HZ[0])
        shift_hz = self._place_hz - PLACES_HZ[0] - self._error_hz
        if abs(shift_hz - self._shift_hz) > LEEWAY_HZ / 2:
            board.shift_lo(shift_hz)

    def give_back(self) -> None:
        if self._shift_hz and self._sdr.front_end is not None:
            self._sdr.front_end.shift_lo(0.0)

    def read(self, tone_hz: float, stop: Event | None) -> float:
        """Return the tone's amplitude. If it cannot be seen, return the noise at its offset."""
        if not self._has_heard:
            spectrum, is_seen = self._find(tone_hz, stop), True
        else:
            spectrum = self._sdr.listen()
            if not (is_seen := self._follow(spectrum, tone_hz)):  # it may have jumped
                spectrum, line = self._identify_by_switching_off(spectrum)
                is_seen = self._note(line, spectrum, tone_hz)
        if is_seen:
            self._has_heard, self._quiet_readings = True, 0
            spectrum = self._keep_in_place(spectrum, tone_hz)
        elif self._is_exact:
            self._note_quiet_of_exact()
        else:
            self._note_quiet(tone_hz)
        return spectrum.amplitude(self._offset_hz(tone_hz))

    @property
    def _shift_hz(self) -> float:
        return self._sdr.front_end.lo_shift_hz if self._sdr.front_end else 0.0

    def _offset_hz(self, tone_hz: float) -> float:
        return self.at_input_hz(tone_hz) + self._error_hz + self._shift_hz - self._sdr.tuned_hz

    def _follow(self, spectrum: Spectrum, tone_hz: float) -> bool:
        line = spectrum.strongest_near(self._offset_hz(tone_hz), LEEWAY_HZ)
        return self._note(line, spectrum, tone_hz)

    def _note(self, line: Line | None, spectrum: Spectrum, tone_hz: float) -> bool:
        """Record this line, if there is one, as the source's tone."""
        if line is not None:
            self._error_hz += line.offset_hz - self._offset_hz(tone_hz)
            self._others = [other for other in spectrum.lines if other != line]
        return line is not None

    def _identify_by_switching_off(self, spectrum: Spectrum) -> tuple[Spectrum, Line | None]:
        """Return the latest spectrum, and its strongest new line that comes through the array."""

        def is_new(line: Line) -> bool:
            return not any(
                abs(line.offset_hz - other.offset_hz) < LINE_WIDTH_HZ
                and line.power < _MIN_DROP * other.power
                for other in self._others
            )

        if not (new := [line for line in spectrum.lines if is_new(line)]):
            return spectrum, None
        board = self._sdr.front_end
        if board is None or (dark := board.with_elements_off(self._sdr.listen)) is None:
            return spectrum, self._guess(spectrum, new[0])
        self._others += [line for line in dark.lines if is_new(line)]
        if not (fallen := [x for x in new if x.power > _MIN_DROP * dark.power_near(x.offset_hz)]):
            return spectrum, None
        again = self._sdr.listen()  # a burst of Wi-Fi also vanishes, but does not come back
        for line in again.lines:
            is_back = any(abs(line.offset_hz - x.offset_hz) <= 2 * LEEWAY_HZ for x in fallen)
            if is_back and line.power > _MIN_DROP * dark.power_near(line.offset_hz):
                return again, line
        return again, None

    def _guess(self, spectrum: Spectrum, strongest: Line) -> Line:
        """Choose a line when the elements cannot be switched off to identify the tone."""
        if self._is_exact and (line := spectrum.strongest_near(self._place_hz, LEEWAY_HZ)):
            return line
        if self._sdr.front_end is not None and spectrum.interferers(strongest.offset_hz):
            warn(
                f"{self._name}: it hears several lines, and the elements cannot be switched off to "
                "tell which is the source's. It follows the strongest. Check that the level falls "
                "when you switch the source off."
            )
        return strongest

    def _keep_in_place(self, spectrum: Spectrum, tone_hz: float) -> Spectrum:
        """Tune again if the tone has strayed, or has come near another line."""
        for attempt in range(len(PLACES_HZ)):
            offset_hz = self._offset_hz(tone_hz)
            interferers = spectrum.interferers(offset_hz)
            if not _is_clear(offset_hz, interferers, _MIN_SEPARATION_HZ):
                self._place_hz = self._clear_place(interferers) or self._place_hz
            elif attempt or abs(offset_hz - self._place_hz) <= LEEWAY_HZ:
                return spectrum
            self.tune(tone_hz)
            spectrum = self._sdr.listen()
            self._follow(spectrum, tone_hz)
        raise NoToneError(
            f"{self._name}: another line is within {format_hz(_MIN_SEPARATION_HZ)} of the "
            "source's tone, so the two cannot be told apart. Switch other sources off, or move "
            "yours by 5 MHz."
        )

    def _clear_place(self, others: list[Line]) -> float | None:
        return next(
            (at for at in PLACES_HZ if _is_clear(at, others, _MIN_SEPARATION_HZ + LEEWAY_HZ)), None
        )

    def _find(self, tone_hz: float, stop: Event | None) -> Spectrum:
        """Look ever further from where the tone should be, and return a spectrum that holds it."""
        best: _Found | None = None
        start_hz, self._others = self._error_hz, []
        try:
            for away_hz in self._steps_hz(tone_hz):
                if best and abs(away_hz) > abs(best.error_hz) + _ALIAS_HZ:
                    break
                pause(0.0, stop)
                self._error_hz = away_hz or start_hz
                self.tune(tone_hz)
                spectrum, line = self._identify_by_switching_off(self._sdr.listen())
                if line is None:
                    continue
                spurs, over_noise = self._others, line.power / spectrum.floor
                self._note(line, spectrum, tone_hz)
                if best is None or over_noise > best.over_noise:
                    best = _Found(self._error_hz, over_noise)
                if over_noise > _CLEAR_OVER_NOISE or self._sdr.front_end is None:
                    break
        finally:
            is_at_best = best is not None and best.error_hz == self._error_hz
            self._error_hz = best.error_hz if best else start_hz
        if best is None or abs(best.error_hz) > _TRACKING_RANGE_HZ:
            error = self._not_found(tone_hz, best)
            self._error_hz = 0.0
            raise error
        # A weak spur may hide under the tone, and show only while the elements are off.
        place_hz, self._place_hz = self._place_hz, self._clear_place(spurs) or self._place_hz
        if not is_at_best or place_hz != self._place_hz:
            self.tune(tone_hz)
            self._follow(spectrum := self._sdr.listen(), tone_hz)
            power = spectrum.power_near(self._offset_hz(tone_hz))
            if power / spectrum.floor < best.over_noise / _ROLL_OFF_FADE and (
                fix := self._if_fix(tone_hz)
            ):
                raise NoToneError(f"{self._name}: the tone fades when it is put at the IF. {fix}")
        return spectrum

    def _steps_hz(self, tone_hz: float) -> Iterator[float]:
        board, input_hz = self._sdr.front_end, self.at_input_hz(tone_hz)
        if tones_hz := board and board.tuning_range_hz:
            least_hz, most_hz = (tone_hz - end_hz for end_hz in reversed(tones_hz))
            least_hz, most_hz = least_hz - _SEARCH_STEP_HZ, most_hz + _SEARCH_STEP_HZ
        else:
            least_hz = max(self._sdr.range_hz[0] - input_hz, -_SEARCH_RANGE_HZ)
            most_hz = min(self._sdr.range_hz[1] - input_hz, _SEARCH_RANGE_HZ)
        yield 0.0
        for step in count(2):
            away_hz = step // 2 * _SEARCH_STEP_HZ * (-1) ** step
            if abs(away_hz) > max(-least_hz, most_hz):
                return
            if least_hz <= away_hz <= most_hz:
                yield away_hz

    def _not_found(self, tone_hz: float, best: _Found | None) -> HardwareError:
        missing = f"{self._name}: there is no tone near {format_hz(tone_hz)}"
        tones_hz = self._sdr.front_end and self._sdr.front_end.tuning_range_hz
        if best is not None:
            found_hz = center_hz = round(self.heard_at_hz(tone_hz), -6)
            if tones_hz:
                center_hz = min(max(found_hz, tones_hz[0]), tones_hz[1])
            return NoToneError(
                f"{missing}, but there is one at {format_hz(found_hz)}. If that is your source, "
                f"write this line in the bench file: {band_line(center_hz)}"
            )
        if tones_hz:
            missing += f", nor any from {format_hz(tones_hz[0])} to {format_hz(tones_hz[1])}"
        fixes = [
            "Check that the source is on and faces the array, and that a beam points near it. "
            "Or raise the `gain`."
        ]
        if self._others:
            fixes.insert(0, "What it hears stays when the elements are off, and so is a spur.")
        return NoToneError(f"{missing}. {' '.join(fixes)} {self._if_fix(tone_hz)}".strip())

    def _if_fix(self, tone_hz: float) -> str:
        board, if_hz = self._sdr.front_end, self.at_input_hz(tone_hz)
        if board is None or board.tuning_range_hz is None or if_hz < _IF_ROLL_OFF_HZ:
            return ""
        return (
            f"Some kits are deaf at an IF of {format_hz(if_hz)}: give the controller `if: 1.8 GHz`."
        )

    def _note_quiet_of_exact(self) -> None:
        """Only warn, since a null can fill a whole sweep. The watch's own checks include nulls."""
        if self._sdr.front_end is not None and self._sdr.front_end.is_watched:
            return
        self._quiet_readings += 1
        if self._quiet_readings == _QUIET_READINGS:
            warn(
                f"{self._name}: {_QUIET_READINGS} readings in a row show no tone, only the noise "
                "floor. Unless the beam has a null there, check the source and the cables."
            )

    def _note_quiet(self, tone_hz: float) -> None:
        self._quiet_readings += 1
        if self._quiet_readings >= _QUIET_READINGS:
            self._has_heard, self._quiet_readings = False, 0
            raise NoToneError(
                f"{self._name}: the tone at {format_hz(tone_hz)} has gone, and the last "
                f"{_QUIET_READINGS} readings were noise. Check the source, and measure again."
            )
        if self._quiet_readings == _QUIET_READINGS // 2:
            warn(f"{self._name}: several readings in a row show no tone, only the noise floor.")


def band_line(center_hz: float) -> str:
    return f"band: {{center: {format_hz(center_hz)}, width: 0}}"


def _is_clear(offset_hz: float, lines: list[Line], by_hz: float) -> bool:
    return all(abs(line.offset_hz - offset_hz) >= by_hz for line in lines)
