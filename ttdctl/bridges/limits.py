"""Check a bridge's capabilities against a bus's needs, before anything is opened."""

from collections.abc import Iterator
from dataclasses import dataclass

from ttdctl.bridges.settings import BridgeSettings
from ttdctl.bridges.spi import BusNeeds
from ttdctl.errors import RequestError
from ttdctl.units import format_hz

# Slow enough for loose wires on a bench, and never left to the bridge, whose default may change.
_DEFAULT_CLOCK_HZ = 1e6
_COMMON_SETTINGS = {"bridge", "port", "clock_hz"}


@dataclass(frozen=True, kw_only=True)
class BridgeLimits:
    modes: tuple[int, ...]
    min_clock_hz: float
    max_clock_hz: float
    settings: tuple[str, ...]  # the fields of `BridgeSettings` that it reads, beyond the common
    chip_selects: int = 1
    latch_pins: tuple[str, ...] = ()  # the first is the default
    longest_frame_bytes: int = 4096

    def check(self, name: str, settings: BridgeSettings, needs: BusNeeds) -> None:
        """Raise a `RequestError` for the first thing that the bridge cannot give."""
        for problems in (self._setting_problems, self._pin_problems, self._clock_problems):
            for problem in problems(settings, needs):
                raise RequestError(f"Bus '{name}' on {settings.bridge}: {problem}")

    def clock_hz(self, settings: BridgeSettings, needs: BusNeeds) -> float:
        """Return the clock that must not be exceeded."""
        return settings.clock_hz or min(_DEFAULT_CLOCK_HZ, needs.max_clock_hz, self.max_clock_hz)

    def latch_pin(self, settings: BridgeSettings, needs: BusNeeds) -> str | None:
        return (settings.latch or self.latch_pins[0]) if needs.latch_pin else None

    def _setting_problems(self, settings: BridgeSettings, needs: BusNeeds) -> Iterator[str]:
        for field, info in BridgeSettings.model_fields.items():
            is_changed = getattr(settings, field) != info.get_default(call_default_factory=True)
            if is_changed and field not in {*_COMMON_SETTINGS, *self.settings}:
                yield f"this bridge has no setting `{info.alias or field}`. Remove it."
        if settings.latch and not needs.latch_pin:
            yield "its chips have no latch pin. Remove `latch`."

    def _pin_problems(self, settings: BridgeSettings, needs: BusNeeds) -> Iterator[str]:
        if needs.mode not in self.modes:
            yield (
                f"the chips need SPI mode {needs.mode}, and this bridge has only mode "
                f"{' and '.join(map(str, self.modes))}. Use buspirate, spidriver2 or spidev."
            )
        if needs.chip_selects > self.chip_selects:
            declare = "If its firmware has more, set `chip_selects`. Otherwise use"
            yield (
                f"the chips need {needs.chip_selects} chip selects, and this bridge has "
                f"{self.chip_selects}. {declare if 'chip_selects' in self.settings else 'Use'} "
                "ftdi (up to 5) or spidev, or split the bus in the profile."
            )
        if needs.latch_pin and not self.latch_pins:
            yield (
                "the chips need a latch pin, and this bridge has none to spare. "
                "Use buspirate, spidriver, or ftdi with at most 4 chip selects."
            )
        if settings.latch and settings.latch not in self.latch_pins:
            yield (
                f"it has no free pin '{settings.latch}'. "
                f"Set `latch` to one of: {', '.join(self.latch_pins)}."
            )
        if needs.longest_frame_bytes > self.longest_frame_bytes:
            yield (
                f"the chips need frames of {needs.longest_frame_bytes} bytes, and this bridge "
                f"holds chip select for at most {self.longest_frame_bytes}. "
                "Use ftdi, or split the chain in the profile."
            )

    def _clock_problems(self, settings: BridgeSettings, needs: BusNeeds) -> Iterator[str]:
        chips_hz, clock_hz = needs.max_clock_hz, self.clock_hz(settings, needs)
        if chips_hz < self.min_clock_hz:
            yield (
                f"the chips take at most {format_hz(chips_hz)}, and this bridge's slowest clock is "
                f"{format_hz(self.min_clock_hz)}. Use another bridge."
            )
        if clock_hz > chips_hz:
            yield (
                f"a clock of {format_hz(clock_hz)} is above the chips' limit of "
                f"{format_hz(chips_hz)}. Lower `clock`."
            )
        if not self.min_clock_hz <= clock_hz <= self.max_clock_hz:
            ends = dict.fromkeys(map(format_hz, (self.min_clock_hz, self.max_clock_hz)))
            yield (
                f"it cannot give a clock of {format_hz(clock_hz)}. "
                f"Set `clock` to {' to '.join(ends)}, or leave it out."
            )
