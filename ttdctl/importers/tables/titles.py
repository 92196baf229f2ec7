"""What a title means in a table of a pattern. Nothing here looks at a value."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ttdctl.errors import argument
from ttdctl.files.table import is_number
from ttdctl.importers.traces.sweep_file import parse_stated, split_stated
from ttdctl.importers.traces.titles import (
    HZ_PER_UNIT,
    UNNAMED,
    ColumnRole,
    Meaning,
    meaning_of,
    parameter_in,
)

DIRECTIONS = ("angle", "elevation", "theta", "phi")
_AXIS_WORDS = {
    "elevation": {"elevation", "elev", "el", "ele", "tilt"},
    "theta": {"theta", "θ"},
    "phi": {"phi", "φ", "ϕ"},
    "angle": {"azimuth", "azimut", "az", "azi", "azim", "pan", "turntable", "rotation", "bearing"},
}
_ANGLE_WORDS = {"angle", "angles", "winkel", "angulo", "ángulo", "角度"}
_DEGREES = {"deg", "degs", "degree", "degrees", "°", "grad"}
_RADIANS = {"rad", "rads", "radian", "radians"}
_READ_BACK = {"actual", "measured", "encoder", "readback"}
_FILLERS = {"in", "position", "pos", "table", "commanded", "cmd", "set", "target", "rotator"}
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "utc", "elapsed", "epoch"}
_LEVEL_WORDS = {"gain", "power", "pwr", "level", "rssi", "rss", "directivity", "signal"}
_SPREAD_WORDS = {"std", "stdev", "stddev", "deviation", "uncertainty", "tolerance", "error"}
_PHASE_WORDS = {"phase", "phs", "pha", "arg", "ang"}
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_AT_FREQUENCY = re.compile(
    r"(?:\bf(?:req\w*)? ?= ?'?)?(?<![\d.])(\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?) ?([kmgt]?hz)(?![a-z])'?",
    re.I,
)
# What may not be the pattern's frequency, or only the end of it. It is not read.
_DOUBTFUL_FREQUENCY = re.compile(
    r"(?<![a-z\d])(?:"
    r"\d{1,3}(?:[ ',]\d{3})+(?:[.,]\d+)? ?[km]?hz"  # 2,400 MHz
    r"|\d{1,2}(?:\.\d{3})+(?:,\d+)? ?[km]?hz"  # 2.400 MHz, but not 433.920 MHz
    r"|[\d.]+(?:_|(?: ?[kmgt]?hz)? ?(?:[-–]|to) ?)[\d.]+ ?[kmgt]?hz"  # 2_4GHz, 24-28 GHz
    r"|(?:[rv]?bw|ifbw|bandwidth|span|offset|if|lo)[ =:_]{0,3}[\d.,]+ ?[kmgt]?hz"
    r")",
    re.I,
)
_AT_ANGLE = re.compile(rf"\b(theta|phi) ?= ?'?({_NUMBER})(?![\d.]| ?rad) ?(?:deg\w*|°)?'?", re.I)
_ONLY_AN_ANGLE = re.compile(rf"({_NUMBER}) ?(?:deg\w*|°)", re.I)
_HFSS = re.compile(r"(?:(\w+)\((.*)\)(?:_\d+)?|(\w+)) \[([^\]]*)\](?: -(.*))?")
_HFSS_POWER = re.compile(r"(realized|system)?gain\w*|dir[a-z0-9]*", re.I)
_HFSS_FIELD = re.compile(r"rE(Total|Theta|Phi|[XYZ]|[LR]HCP|L3[XY]|CoPolar|CrossPolar)")
_HFSS_PARTS = {
    **dict.fromkeys(("", "mag", "abs", "normalize"), ColumnRole.LINEAR),
    **dict.fromkeys(("db", "db20", "db20normalize"), ColumnRole.DB),
    **dict.fromkeys(("ang_deg", "cang_deg"), ColumnRole.DEGREES),
    **dict.fromkeys(("ang_rad", "cang_rad"), ColumnRole.RADIANS),
    "re": ColumnRole.REAL,
    "im": ColumnRole.IMAGINARY,
}

Place = tuple[tuple[str, float], ...]  # a value on each of some axes


@dataclass(frozen=True)
class Title:
    """A column holds places on an `axis`, or values with a `meaning`, or neither."""

    text: str
    axis: str = ""  # one of `DIRECTIONS`, "frequency", "element", or a stage's name for its codes
    scale: float | None = None  # to degrees or hertz; None if the title gives no unit
    meaning: Meaning | None = None
    place: Place = ()  # of all this column's values, as in a matrix
    variation: str = ""  # a solver's other settings
    is_read_back: bool = False  # where the table stood, rather than where it was sent
    may_be_phase: bool = False  # "Angle" alone
    is_skipped: bool = False

    @property
    def heads_matrix(self) -> bool:
        """Whether this is a user's "GHz dB": levels, under a row that gives their places."""
        return bool(self.axis and self.meaning)

    @property
    def has_unread_frequency(self) -> bool:
        """Whether it writes a frequency that is in doubt, such as `2,400 MHz`."""
        is_placed = self.axis or "frequency" in dict(self.place)
        return not is_placed and _AT_FREQUENCY.search(self.text) is not None


def how_to_state_pattern() -> str:
    return (
        f'State what each column of a pattern holds with {argument("columns")}, as in "angle,dB" '
        'or "element,angle,GHz,dB,deg". For a matrix with frequencies in its first row, '
        'state "angle,GHz dB".'
    )


def titles_in(cells: Sequence[str]) -> list[Title]:
    lower = {cell.lower() for cell in cells}
    # A MilliBox gimbal's axes. Elsewhere, H and V are polarisations.
    gimbal = {"h": "angle", "v": "elevation"} if {"actual_h", "actual_v"} <= lower else {}
    has_ellipse = any(map(_is_axial_ratio, cells))

    def title(cell: str) -> Title:
        if axis := gimbal.get(cell.lower().removeprefix("actual_")):
            return Title(cell, axis, 1.0, is_read_back=cell.lower() not in gimbal)
        # Beside an axial ratio, a tilt is the polarisation's.
        return Title(cell) if has_ellipse and "tilt" in _words(cell) else title_of(cell)

    return [title(cell) for cell in cells]


def title_of(text: str) -> Title:
    text = text[:400].replace("º", "°").replace("−", "-").replace("\xa0", " ")
    if not text or is_number(text):
        return Title(text)
    if only := _ONLY_AN_ANGLE.fullmatch(text):
        level = Meaning(text, ColumnRole.MAGNITUDE)
        return Title(text, meaning=level, place=(("angle", _number(only[1])),))
    place = [(axis.lower(), _number(value)) for axis, value in _AT_ANGLE.findall(text)]
    rest = _AT_ANGLE.sub("", text).strip()
    for value, unit in _AT_FREQUENCY.findall(_DOUBTFUL_FREQUENCY.sub("", rest)):
        place.append(("frequency", _number(value) * HZ_PER_UNIT[unit.lower()]))
    if "frequency" in dict(place):  # a doubtful one stays in the name, to tell columns apart
        rest = _AT_FREQUENCY.sub("", rest).strip()
    if not place and (title := _axis(text)):
        return title
    if _words(rest) & _TIME_WORDS:
        return Title(text, is_skipped=True)
    if (report := _HFSS.fullmatch(rest)) and (meaning := _of_hfss(text, report)):
        variation = " ".join((report[5] or "").split())
        return Title(text, meaning=meaning, place=tuple(place), variation=variation)
    return Title(text, meaning=_meaning(text, rest, is_placed=bool(place)), place=tuple(place))


def stated_titles(columns: str | Sequence[str] | None) -> list[Title | None]:
    """Read "angle,GHz,dB". An empty entry leaves its column to the file's own title."""
    return [_stated(text) if text else None for text in split_stated(columns)]


def _stated(text: str) -> Title:
    if axis := _axis(text):
        scale = axis.scale or (None if axis.axis == "frequency" else 1.0)
        return replace(axis, scale=scale, may_be_phase=False)
    first, _, rest = text.partition(" ")
    if rest and (axis := _axis(first)) and (axis.scale or axis.axis != "frequency"):
        return Title(text, axis.axis, axis.scale or 1.0, parse_stated([rest])[0])
    (meaning,) = parse_stated([text])
    if meaning is None or meaning.part is ColumnRole.SKIPPED:
        return Title(text, is_skipped=True)
    return Title(text, meaning=meaning)


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower()))


def _is_axial_ratio(text: str) -> bool:
    return bool(_words(text) & {"axial", "ax", "ar"}) or "axialratio" in text.lower()


def _number(text: str) -> float:
    return float(re.sub("[,pP]", ".", text))


def _axis(text: str) -> Title | None:
    words = _words(text)
    if words & {"element", "elem"} and words <= {"element", "elem", "no", "number", "index", "id"}:
        return Title(text, "element", 1.0)
    for stage in ("delay", "phase", "gain"):
        if words in ({stage, "code"}, {stage, "codes"}):
            return Title(text, stage)
    named = [axis for axis, known in _AXIS_WORDS.items() if words & known]
    rest = words - _ANGLE_WORDS - _DEGREES - _RADIANS - _READ_BACK - _FILLERS
    if len(named) <= 1 and not rest.difference(*_AXIS_WORDS.values()):
        scale = 1.0 if words & _DEGREES else math.degrees(1) if words & _RADIANS else None
        is_position = scale and words & {"position", "pos"}
        if named or words & _ANGLE_WORDS or is_position:
            return Title(
                text,
                named[0] if named else "angle",
                scale,
                is_read_back=bool(words & _READ_BACK),
                may_be_phase=words <= _ANGLE_WORDS | _DEGREES | _RADIANS,
            )
    if (meaning := meaning_of(text)).part is ColumnRole.FREQUENCY and not named:
        is_plain = not words & {"if", "lo", "offset", "span", "step", "error", "bandwidth"}
        return Title(text, "frequency", HZ_PER_UNIT.get(meaning.detail)) if is_plain else None
    return None


def _of_hfss(text: str, report: re.Match[str]) -> Meaning | None:
    """HFSS writes a gain as a ratio of powers, and a field in volts, unless a function wraps it."""
    function, quantity = (report[1] or "").lower(), report[2] or report[3] or ""
    unit, part = report[4].lower(), _HFSS_PARTS.get(function)
    if _HFSS_POWER.fullmatch(quantity) and not unit:
        if function in ("db", "db10", "db10normalize"):
            return Meaning(text, ColumnRole.DB, quantity)
        if part is ColumnRole.LINEAR:
            return Meaning(text, ColumnRole.POWER_RATIO, quantity)
    elif not _HFSS_FIELD.fullmatch(quantity):
        return None
    elif part:
        angles = {"deg": ColumnRole.DEGREES, "rad": ColumnRole.RADIANS}
        return Meaning(text, angles.get(unit, part), quantity)
    return Meaning(text, ColumnRole.OTHER, quantity, f"{function}({quantity})")


def _meaning(text: str, rest: str, *, is_placed: bool) -> Meaning | None:
    words, meaning = _words(rest), meaning_of(rest)._replace(title=text)
    if words & {"xpd", "polarizationratio", *_SPREAD_WORDS} or _is_axial_ratio(rest):
        return None  # in dB too, but no level
    if meaning.part is ColumnRole.OTHER:
        name = re.sub(r"\W+", "_", rest.partition("[")[0]).strip("_").removeprefix("Abs_")
        if any(re.fullmatch(r"db([uµμm]?v|w)", word) for word in words):
            return Meaning(text, ColumnRole.DB, name or UNNAMED)
        # Volts alone may be a detector's, whose law is unknown. CST's `Abs()` is of a field.
        is_field = "v/m" in rest.lower() or re.fullmatch(r"Abs\(.*\)\[V\]", rest)
        if is_field and not words & {"re", "im", "real", "imag", "db"}:
            return Meaning(text, ColumnRole.LINEAR, name or UNNAMED)
        return meaning
    if meaning.part in (ColumnRole.DEGREES, ColumnRole.RADIANS, ColumnRole.PHASE):
        # Other angles, such as a beam's or a probe's roll, are settings.
        is_phase = words & _PHASE_WORDS or parameter_in(rest) or words <= _DEGREES | _RADIANS
        return meaning if is_phase else None
    if meaning.part is ColumnRole.UNKNOWN:
        is_level = is_placed or parameter_in(rest) or words & _LEVEL_WORDS
        return meaning._replace(part=ColumnRole.MAGNITUDE) if is_level else None
    return None if meaning.part in (ColumnRole.SETTING, ColumnRole.FREQUENCY) else meaning
