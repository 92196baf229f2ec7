"""Join columns into traces: a magnitude with its phase, a real part with its imaginary part."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ttdctl.errors import FileError, argument
from ttdctl.importers.traces.sweep_file import Column, SweepFile, how_to_state
from ttdctl.importers.traces.titles import POWER, UNNAMED, ColumnRole, parameter_in
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats, decibels

SAVE_AS_SWEEP = "Save it as Touchstone, as dB and degrees, or as a power in dBm."
_LINEAR = (ColumnRole.LINEAR, ColumnRole.POWER_RATIO)
_MAGNITUDES = (ColumnRole.DB, ColumnRole.LOSS, *_LINEAR, ColumnRole.MAGNITUDE)
_PHASES = (ColumnRole.DEGREES, ColumnRole.RADIANS, ColumnRole.PHASE)
_A_TURN_RAD = 6.3  # 2π, as a file may round it


@dataclass
class Joined:
    """A file's traces by name, and the reason for each name that gave none."""

    traces: dict[str, Trace] = field(default_factory=dict)
    phase_only: set[str] = field(default_factory=set)  # traces whose magnitude is a stand-in
    unread: dict[str, str] = field(default_factory=dict)


@dataclass
class _Group:
    """The columns of one trace."""

    name: str
    parts: dict[ColumnRole, Column]

    def first(self, *parts: ColumnRole) -> Column | None:
        return next((self.parts[part] for part in parts if part in self.parts), None)

    def holds_only(self, parts: tuple[ColumnRole, ...]) -> bool:
        return self.parts.keys() <= set(parts)


class _UnreadError(Exception):
    """Why one trace cannot be read. The file's other traces still can."""


def join_columns(columns: list[Column], file: SweepFile) -> Joined:
    """Namesakes, from several channels or sweeps, become S21.0, S21.1 and so on."""
    groups = _group_by_name(
        [c for c in columns if c.meaning.part not in (ColumnRole.OTHER, ColumnRole.UNKNOWN)]
    )
    groups = _match_halves(groups, _MAGNITUDES, _PHASES, file)
    groups = _match_halves(groups, (ColumnRole.REAL,), (ColumnRole.IMAGINARY,), file)
    joined = Joined()
    counts = Counter(group.name for group in groups)
    seen: Counter[str] = Counter()
    for group in groups:
        name = group.name if counts[group.name] == 1 else f"{group.name}.{seen[group.name]}"
        seen[group.name] += 1
        try:
            joined.traces[name] = _trace(group, file)
        except _UnreadError as reason:
            joined.unread[name] = str(reason)
        if group.holds_only(_PHASES):
            joined.phase_only.add(name)
    for title, part, name, quantity in (column.meaning for column in columns):
        key = title if name in counts or name == UNNAMED else name
        if part is ColumnRole.OTHER:
            joined.unread.setdefault(
                key,
                f"'{title[:60]}' in {file.source} holds {quantity}, which ttdctl does not read. "
                f"{SAVE_AS_SWEEP}",
            )
        elif part is ColumnRole.UNKNOWN:
            joined.unread.setdefault(
                key,
                f"{file.source} does not say what '{title[:60]}' holds, or in which unit. "
                f"{how_to_state()}",
            )
    return joined


def _group_by_name(columns: list[Column]) -> list[_Group]:
    groups: dict[tuple[str, int], _Group] = {}
    seen: Counter[tuple[str, ColumnRole]] = Counter()
    for column in columns:
        name, part = column.meaning.name, column.meaning.part
        name = POWER if part is ColumnRole.DBM and name == UNNAMED else name
        groups.setdefault((name, seen[name, part]), _Group(name, {})).parts[part] = column
        seen[name, part] += 1
    return list(groups.values())


def _match_halves(
    groups: list[_Group],
    firsts: tuple[ColumnRole, ...],
    seconds: tuple[ColumnRole, ...],
    file: SweepFile,
) -> list[_Group]:
    """Match halves whose names differ, where the whole header leaves only one way to do it.

    That is so for the only two halves of one S-parameter, as in `Trc1_S21[dB], Trc2_S21[°]`, and
    for halves that alternate with nameless ones, as in `S11 (dB), Phase, S21 (dB), Phase`.
    """
    halves = [group for group in groups if group.holds_only(firsts) or group.holds_only(seconds)]
    by_parameter: dict[str | None, list[_Group]] = {}
    for half in halves:
        by_parameter.setdefault(parameter_in(half.name), []).append(half)

    def fit(pair: list[_Group]) -> bool:
        return len(pair) == 2 and pair[0].holds_only(firsts) != pair[1].holds_only(firsts)

    pairs = [pair for parameter, pair in by_parameter.items() if parameter and fit(pair)]
    matched = {id(half) for pair in pairs for half in pair}
    left = [half for half in halves if id(half) not in matched]
    in_turn = [left[at : at + 2] for at in range(0, len(left), 2)]
    if all(fit(pair) and UNNAMED in (pair[0].name, pair[1].name) for pair in in_turn):
        pairs += in_turn
    elif any(half.holds_only(firsts) for half in left):
        for half in left:
            if half.name == UNNAMED and (column := half.first(*seconds)):
                file.warn(
                    f"{file.source} does not say which trace '{column.meaning.title[:60]}' "
                    f"belongs to, so it is part of none. {how_to_state()}"
                )
    for one, other in pairs:
        one.parts |= other.parts
        one.name = other.name if one.name == UNNAMED else one.name
    absorbed = {id(other) for _, other in pairs}
    return [group for group in groups if id(group) not in absorbed]


def _trace(group: _Group, file: SweepFile) -> Trace:
    name, parts = group.name, group.parts
    frequency_hz = next(iter(parts.values())).frequency_hz
    if not all(np.array_equal(part.frequency_hz, frequency_hz) for part in parts.values()):
        raise FileError(
            f"The parts of {name} in {file.source} have different frequencies. "
            "Check that the file is whole."
        )
    if ColumnRole.DBM in parts:
        return Trace(frequency_hz, parts[ColumnRole.DBM].values, POWER)
    parameter = parameter_in(name) or (f"{name}_db" if name == POWER else name)
    if ColumnRole.COMPLEX in parts:
        column = parts[ColumnRole.COMPLEX]
        return Trace(frequency_hz, column.values, column.meaning.detail or parameter)
    if ColumnRole.REAL in parts and ColumnRole.IMAGINARY in parts:
        values = parts[ColumnRole.REAL].values + 1j * parts[ColumnRole.IMAGINARY].values
        return Trace(frequency_hz, values, parameter)
    magnitude, phase = group.first(*_MAGNITUDES), group.first(*_PHASES)
    if magnitude is None and not group.holds_only(_PHASES):
        raise _UnreadError(
            f"{file.source} holds only one of the real and imaginary parts of {name}. "
            "Save both, or save it as Touchstone."
        )
    level_db = np.zeros(len(frequency_hz)) if magnitude is None else _level_db(magnitude, file)
    if phase is None:
        return Trace(frequency_hz, level_db, parameter)
    is_linear = magnitude is not None and magnitude.meaning.part is ColumnRole.LINEAR
    size = parts[ColumnRole.LINEAR].values if is_linear else 10 ** (level_db / 20)
    return Trace(frequency_hz, size * np.exp(1j * _phase_rad(phase, file)), parameter)


def _level_db(column: Column, file: SweepFile) -> Floats:
    title, part, values = column.meaning.title[:60], column.meaning.part, column.values
    if part is ColumnRole.MAGNITUDE:
        raise _UnreadError(
            f"{file.source} does not say whether '{title}' is in dB or linear. {how_to_state()}"
        )
    is_stated = any(stated and stated.part is part for stated in file.stated)
    if part is ColumnRole.LOSS and np.median(values) < 0 and not is_stated:
        raise _UnreadError(
            f"'{title}' in {file.source} is titled as a loss, and its values are negative, so its "
            f'sign is in doubt. State "dB" with {argument("columns")} to keep the sign, '
            'or "loss" to reverse it.'
        )
    if part in _LINEAR and (values < 0).any():
        raise _UnreadError(
            f"'{title}' in {file.source} is a linear magnitude, and holds a negative one that is "
            f"not titled dB. {how_to_state()}"
        )
    if part is ColumnRole.LINEAR and "gain" in title.lower() and not is_stated:
        raise _UnreadError(
            f"'{title}' in {file.source} may be a ratio of powers or of voltages. "
            f"With {argument('columns')}, "
            'state "power ratio" for the first, or "linear" for the second.'
        )
    if part in _LINEAR:
        return decibels(values**2 if part is ColumnRole.LINEAR else values)
    return 0.0 - values if part is ColumnRole.LOSS else values


def _phase_rad(column: Column, file: SweepFile) -> Floats:
    title, part, values = column.meaning.title[:60], column.meaning.part, column.values
    if part is ColumnRole.PHASE and values.any():
        doubt = f"{file.source} does not say whether '{title}' is in degrees or radians."
        if np.abs(values).max() <= _A_TURN_RAD or np.abs(values).max() > 360:
            raise _UnreadError(f"{doubt} {how_to_state()}")
        file.warn(
            f"{doubt} It passes 2π, and is taken as degrees. "
            f"{argument('columns')} can state the unit."
        )
    return values if part is ColumnRole.RADIANS else np.radians(values)
