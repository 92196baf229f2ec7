"""Reports from Ansys HFSS: `"Freq [GHz]","dB(S(2,1)) []","ang_deg(S(2,1)) [deg] - w='5mm'"`."""

import re

from ttdctl.importers.traces.header import titled_columns
from ttdctl.importers.traces.sweep_file import Contents, SweepFile
from ttdctl.importers.traces.titles import UNNAMED, ColumnRole, Meaning, meaning_of, s_name

IS_SOLVER = True
_TITLE = re.compile(r"(\w+)\((.*)\) ?\[([^\]]*)\](?: - (.*))?")
_S_PARAMETER = re.compile(r"st?\(([^,()]+),([^,()]+)\)", re.I)
_PORT = re.compile(r"(?:p|port|waveport|lumpport)?_?(\d{1,3})(?::1|_t1)?", re.I)
_PART_OF_FUNCTION = {
    **dict.fromkeys(("db", "db20"), ColumnRole.DB),
    **dict.fromkeys(("ang_deg", "cang_deg", "ang_deg_val", "cang_deg_val"), ColumnRole.DEGREES),
    **dict.fromkeys(("ang_rad", "cang_rad", "arg"), ColumnRole.RADIANS),
    **{
        "mag": ColumnRole.LINEAR,
        "abs": ColumnRole.LINEAR,
        "re": ColumnRole.REAL,
        "im": ColumnRole.IMAGINARY,
    },
}


def recognises(file: SweepFile) -> bool:
    return file.says(r"\w\(.{1,80}\) \[\w*\]($|,| - )|\] - \w+='") and file.says(
        r"(^|,)(f(req)? \[[kmgt]?hz|(theta|phi) \[deg)\]"
    )


def read(file: SweepFile) -> Contents:
    return Contents("HFSS report", titled_columns(file, _meaning))


def _meaning(title: str) -> Meaning:
    if not (match := _TITLE.fullmatch(title[:400])):
        meaning = meaning_of(title)
        if " - " in title:  # a quantity without a function, and its variation
            return Meaning(title, ColumnRole.OTHER, UNNAMED, title.partition(" [")[0][:40])
        return (
            meaning if meaning.part is ColumnRole.FREQUENCY else Meaning(title, ColumnRole.SETTING)
        )
    function, argument, unit, variation = match[1].lower(), match[2], match[3].lower(), match[4]
    part = _PART_OF_FUNCTION.get(function)
    ports = _S_PARAMETER.fullmatch(argument)
    name = " ".join(filter(None, [_name(ports) if ports else argument, variation]))
    if part in (
        ColumnRole.DEGREES,
        ColumnRole.RADIANS,
    ):  # the report's own unit overrules the function's
        part = {"deg": ColumnRole.DEGREES, "rad": ColumnRole.RADIANS}.get(unit, part)
    if part and (ports or (part is ColumnRole.DB and re.search("gain|dir", argument, re.I))):
        return Meaning(title, part, name)
    quantity = meaning_of(
        f"{function} {argument.replace(',', '').replace('(', '')} [{match[3]}]"
    ).detail
    return Meaning(title, ColumnRole.OTHER, name, quantity or f"{match[1]}({argument[:40]})")


def _name(ports: re.Match[str]) -> str:
    to, source = (_PORT.fullmatch(port.strip()) for port in ports.groups())
    if to and source:
        return s_name(int(to[1]), int(source[1]))
    return f"S_{ports[1].strip()}_{ports[2].strip()}"
