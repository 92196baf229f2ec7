"""Checks that an instrument really took a setting. Most clamp a value with no error."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import HardwareError, warn
from ttdctl.instruments.analyzers.safe import OverdrivenError
from ttdctl.instruments.replies import parse_names, parse_number
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.numeric import Floats
from ttdctl.units import format_hz

_FREQUENCY_TOLERANCE = 1e-6  # relative; leaves room for float32 and for replies of seven digits
_POWER_STEP_DB = 0.1
_DAY_S = 86_400


def expect_frequency(scpi: Scpi, query: str, asked_hz: float) -> None:
    """Raise unless the instrument is at this frequency."""
    got_hz = scpi.ask(query, parse_number)
    if not math.isclose(got_hz, asked_hz, rel_tol=_FREQUENCY_TOLERANCE):
        raise HardwareError(
            f"{scpi}: it went to {format_hz(got_hz)} when asked for {format_hz(asked_hz)}. "
            "Choose a band within its frequency range."
        )


def expect_count(scpi: Scpi, got: float | None, asked: int, key: str) -> None:
    """Raise if the instrument says that it has another number of points or averages."""
    if got is not None and got != asked:
        raise HardwareError(
            f"{scpi}: it set {got:g} {key} when asked for {asked}. Set `{key}` to a number that "
            "it has."
        )


def set_bandwidth(scpi: Scpi, header: str, asked_hz: float) -> float:
    """Set the receiver's bandwidth, and return the one that the instrument chose."""
    for _ in range(2):  # so that a digit lost on the way is not taken for the instrument's choice
        scpi.apply(f"{header} {asked_hz!r}")
        got_hz = scpi.ask_if_known(f"{header}?", parse_number) or asked_hz
        if math.isclose(got_hz, asked_hz, rel_tol=1e-3):
            return asked_hz
    warn(
        f"{scpi}: it has no bandwidth of {format_hz(asked_hz)}, and uses {format_hz(got_hz)}. "
        "Set `if_bandwidth` to that to accept it."
    )
    return got_hz


def sweep_time_s(scpi: Scpi, query: str, estimate_s: float) -> float:
    """Return the sweep time that the instrument reports, or the estimate if it reports none."""
    reported_s = scpi.ask_if_known(query, parse_number)
    return reported_s if reported_s is not None and 0 <= reported_s <= _DAY_S else estimate_s


def set_power(
    scpi: Scpi, header: str, settings: AnalyzerSettings, crest_db: float = 0.0
) -> float | None:
    """Set the source power, and raise unless it is as asked and within the limit.

    Return the level that the instrument reports, if it reports one. With a waveform that is the
    mean, and the limit is on peaks that lie `crest_db` above it.
    """
    asked_dbm = settings.source_power_dbm
    scpi.apply(f"{header} {asked_dbm!r}")
    got_dbm = scpi.ask_if_known(f"{header}?", parse_number)
    if got_dbm is None:
        warn(f"{scpi}: it does not report its power. Check that it shows {asked_dbm:g} dBm.")
    elif excess := _excess(got_dbm, crest_db, settings):
        raise HardwareError(
            f"{scpi}: it set {got_dbm:g} dBm when asked for {asked_dbm:g} dBm, which {excess}, so "
            "nothing was measured. Set `power` to a level that it has, or fit an attenuator and "
            "raise `max_power`."
        )
    elif abs(got_dbm - asked_dbm) > _POWER_STEP_DB:
        raise HardwareError(
            f"{scpi}: it set {got_dbm:g} dBm when asked for {asked_dbm:g} dBm. Set `power` to a "
            "level that it has."
        )
    return got_dbm


def check_power(
    scpi: Scpi, header: str, set_dbm: float, settings: AnalyzerSettings, crest_db: float = 0.0
) -> None:
    """Raise if someone has changed the source power since it was set."""
    for _ in range(2):  # so that one damaged reply raises no alarm
        got_dbm = scpi.ask(f"{header}?", parse_number)
        if math.isclose(got_dbm, set_dbm, abs_tol=1e-4):
            return
    change = f"{scpi}: its level went from {set_dbm:g} to {got_dbm:g} dBm during the measurement"
    if excess := _excess(got_dbm, crest_db, settings):
        raise OverdrivenError(
            f"{change}, which {excess}. Check the board, and that nobody else is using the "
            "instrument."
        )
    warn(f"{change}. That sweep is discarded, and the level is put back.")
    raise HardwareError(f"{change}. Check that nobody else is using it.")


def _excess(level_dbm: float, crest_db: float, settings: AnalyzerSettings) -> str | None:
    """Say how a level passes `max_power`, if it does."""
    if round(level_dbm, 4) <= round(settings.max_power_dbm - crest_db, 4):
        return None
    how = f"puts the waveform's peaks at {level_dbm + crest_db:.1f} dBm," if crest_db else "is"
    return f"{how} above max_power ({settings.max_power_dbm:g} dBm)"


def set_unconfirmed(scpi: Scpi, header: str, value: str, is_right: Callable[[str], bool]) -> bool:
    """Send a command that we could not confirm in a manual, and return whether it took effect.

    If the instrument has no query for it, an empty error queue counts as success.
    """
    if not scpi.attempt(f"{header} {value}"):
        return False
    reply = scpi.ask_if_known(f"{header}?", parse_names)
    try:
        return reply is None or is_right(reply[0].upper())
    except ValueError:
        return False


def is_swapped(
    scpi: Scpi,
    axis: NDArray[Any],
    expected_hz: Floats,
    tolerance: float = _FREQUENCY_TOLERANCE,
) -> bool:
    """Return whether a frequency axis needs its bytes swapped to be the expected one, or raise.

    This proves the byte order, the format, the sweep type and the band at once.
    """
    for swap in (False, True):
        with np.errstate(invalid="ignore", over="ignore"):  # the wrong order gives any bits at all
            error_hz = np.abs((axis.byteswap() if swap else axis) - expected_hz)
            if (error_hz <= tolerance * expected_hz).all():
                return swap
    raise HardwareError(
        f"{scpi}: its frequency axis is not the linear sweep from {format_hz(expected_hz[0])} to "
        f"{format_hz(expected_hz[-1])} that was asked for. Check that the band is within its range "
        "and that nobody else is using it, or preset it."
    )
