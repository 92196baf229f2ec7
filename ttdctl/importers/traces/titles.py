"""What a column holds, from the words of its title. Nothing here looks at a value."""

import re
from enum import Enum
from typing import Literal, NamedTuple

UNNAMED = "trace"
POWER = "power"
HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


class ColumnRole(Enum):
    FREQUENCY = "frequency"
    SETTING = "setting"  # constant within a sweep, such as the turntable's angle
    SKIPPED = "skipped"
    COMPLEX = "complex"
    REAL = "real"
    IMAGINARY = "imag"
    DB = "dB"
    LOSS = "loss"  # dB, with the sign reversed
    LINEAR = "linear"
    POWER_RATIO = "power ratio"
    DBM = "dBm"
    DEGREES = "deg"
    RADIANS = "rad"
    MAGNITUDE = "magnitude"  # of unstated unit
    PHASE = "phase"  # of unstated unit
    OTHER = "other"  # a known quantity that is neither an S-parameter nor a power in dBm
    UNKNOWN = "unknown"


class Meaning(NamedTuple):
    title: str
    part: ColumnRole
    name: str = UNNAMED
    detail: str = ""  # the unit of a frequency, or the quantity of `ColumnRole.OTHER` in words


_OTHER_QUANTITIES = {
    "an impedance in ohms": r"ohms?|ω|impedance|resistance|reactance|z(in|\d*)|[rx][sp]",
    "an admittance": r"admittance|siemens|conductance|susceptance|y(in|\d\d)|ismith",
    "VSWR": r"v?swr",
    "a delay": r"delay|gdelay|groupdelay|gd|impulse|step",
    "a capacitance or inductance": r"capacitance|inductance",
    "a temperature": r"temp(erature)?",
    "levels in {}, not dBm": r"db[uµμm]?[va](/m)?|dbc|dbw|dbpw|v/m|volts?|watts?",
}
_OTHER_UNIT = re.compile(r"[(\[]\s*([pnuµμm]?[vwas]|dbm?/hz)\s*[)\]]", re.I)
# The first that matches wins: "Mag (dB)" is in dB, and "Phase (rad)" in radians.
_WORDS_OF_PART = {
    ColumnRole.DBM: {"dbm"},
    ColumnRole.RADIANS: {"rad", "rads", "radian", "radians"},
    ColumnRole.DEGREES: {"deg", "degs", "degree", "degrees", "°", "grad"},
    ColumnRole.PHASE: {"ang", "angle", "arg", "phase", "phs", "pha"},
    ColumnRole.REAL: {"re", "real"},
    ColumnRole.IMAGINARY: {"im", "imag", "imaginary"},
    ColumnRole.LOSS: {
        "loss",
        "attenuation",
        "isolation",
        "returnloss",
        "insertionloss",
        "rl",
        "il",
    },
    ColumnRole.DB: {"db", "dbi", "log", "logm", "logmag", "mlog"},
    ColumnRole.LINEAR: {"lin", "linear", "linm", "linmag", "mlin"},
    ColumnRole.MAGNITUDE: {"mag", "magnitude", "abs", "amp", "ampl", "amplitude"},
}
_POWER_WORDS = {"power", "pwr", "efficiency", "directivity", "realized", "realised", "squared"}
_SQUARED = re.compile(r"(\^|\*\*) ?2(?!\d)|²")
_FILLERS = {
    "unwrapped",
    "uphase",
    "positive",
    "expanded",
    "polar",
    "part",
    "in",
    "of",
    "u",
    "units",
}
_NOT_IN_NAMES = _FILLERS.union(*_WORDS_OF_PART.values())
_FREQUENCY = re.compile(r"f|fre[qck]\w*|fréq\w*|stimulus|частота|频率|周波数")
_SETTINGS = {"sweep", "azimuth", "az", "elevation", "el", "theta", "phi", "position"}
_IMPLIED_PARAMETERS = {
    "S11": {"return", "returnloss", "rl", "reflection", "gamma"},
    "S21": {"insertion", "insertionloss", "il"},
}
_WORD = re.compile(r"[a-z]\d*/[a-z]\d*(?![a-z])|dbuv/m|[^\W_]+|°", re.I)
_UNIT_AFTER_FREQUENCY = re.compile(r"(?<![a-z])(f|freq|frequency)([kmgt]?hz)", re.I)
_S_PARAMETER = re.compile(
    r"(?<![a-z])(re|im|db|mag|ang|real|imag|phase)?"
    r"s(?:[(\[]?(\d{1,3})(?:[,_] ?|\]\[)(\d{1,3})[)\]]?|[(\[]?(\d)(\d)[)\]]?)(?!\d)",
    re.I,
)


def s_name(to: int, source: int) -> str:
    """Return `S21`, or `S10_2` where a port has two digits."""
    return f"S{to}{'_' if max(to, source) > 9 else ''}{source}"


def parameter_in(text: str) -> str | None:
    """Find an S-parameter, however it is written: `S21`, `S(2,1)`, `S[2,1]`, `dbS21`."""
    match = _S_PARAMETER.search(text)
    return match and s_name(int(match[2] or match[4]), int(match[3] or match[5]))


def meaning_of(title: str) -> Meaning:
    """Say what `Freq(Hz)`, `S21 Log Mag(dB)`, `re:Trc1_S21` or `Return Loss` holds."""
    title = title[:200]
    spelt = _UNIT_AFTER_FREQUENCY.sub(r"\1 \2", title.replace("º", "°").replace("˚", "°"))
    words = _WORD.findall(_S_PARAMETER.sub(r" \1 \\ ", spelt))
    lower = {word.lower() for word in words}
    name = _name(words, parameter_in(title))
    if quantity := _other_quantity(title, words):
        return Meaning(title, ColumnRole.OTHER, name, quantity)
    part = next(
        (part for part, known in _WORDS_OF_PART.items() if lower & known), ColumnRole.UNKNOWN
    )
    is_ratio = part is ColumnRole.LINEAR or (part is ColumnRole.UNKNOWN and "ratio" in lower)
    if is_ratio and (lower & _POWER_WORDS or _SQUARED.search(title)):
        part = ColumnRole.POWER_RATIO
    units = lower & HZ_PER_UNIT.keys()
    names_frequency = any(map(_FREQUENCY.fullmatch, lower)) or (units and lower - {"x"} == units)
    if part is ColumnRole.UNKNOWN and names_frequency and not parameter_in(title):
        return Meaning(title, ColumnRole.FREQUENCY, detail=units.pop() if len(units) == 1 else "")
    if lower & _SETTINGS and lower <= _SETTINGS | _WORDS_OF_PART[ColumnRole.DEGREES] | {"angle"}:
        return Meaning(title, ColumnRole.SETTING)
    return Meaning(title, part, name)


def gain_unit(title: str) -> Literal["dBi", "dBd", "ratio", "unstated"] | None:
    """Return the unit of a column of antenna gains, or None for a unit that is not a gain's."""
    words = {word.lower() for word in _WORD.findall(title)}
    if "dbd" in words:
        return "dBd"
    if words & {"dbic", "dbm"} or "db/m" in title.lower():
        return None
    if words & {"db", "dbi"}:
        return "dBi"
    if words & {*_WORDS_OF_PART[ColumnRole.LINEAR], "numeric", "numerical", "ratio", "abs", "w/w"}:
        return "ratio"
    return None if re.search(r"[(\[]", title) else "unstated"


def _other_quantity(title: str, words: list[str]) -> str | None:
    for quantity, pattern in _OTHER_QUANTITIES.items():
        if word := next((word for word in words if re.fullmatch(pattern, word.lower())), None):
            return quantity.format(word)
    if unit := _OTHER_UNIT.search(title):
        return f"values in {unit[1]}"
    lower = {word.lower() for word in words}
    if "smith" in lower and not lower & {"u", "db", "deg", "°"}:
        return "a Smith chart's values, which may be ohms"
    return None


def _name(words: list[str], parameter: str | None) -> str:
    """Return what is left of a title without its part: `S21`, `Trc1_S21` or `Gain`."""
    kept = [word for word in words if word.lower() not in _NOT_IN_NAMES]
    if parameter:
        return "_".join([*kept, parameter])
    lower = {word.lower() for word in words}
    implied = (name for name, known in _IMPLIED_PARAMETERS.items() if lower & known)
    return next(implied, "_".join(kept) or UNNAMED)
