"""Altair Feko's .ffe: a block for each configuration, request and frequency.

A port is a file, a configuration in it, or one turn of a configuration that feeds each port in
turn. The requests of one port are its cuts. Phases are referred to the request's origin.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ttdctl.errors import FileError
from ttdctl.importers.patterns.far_field import (
    FarField,
    Samples,
    as_rows,
    parse_numbers,
    port_in_name,
)
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile

_FILE_TYPE = re.compile(r"##\W*file\W+type\W+far\W*field", re.I)
_COMMENT = re.compile(r'^[ \t"]*(?:\*\*|##).*', re.M)
_HEADER = re.compile(r'((?:^[ \t"]*#.*\n[\s,;]*^)++)', re.M)
_ENTRY = re.compile(r"#([^:\n]{1,80}):(.*)")
_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_TITLE = re.compile(r"[a-z][a-z ']*(?:\([^)]*\))?(?=\")|[a-z]+(?:\([^)]*\))?")
_NOT_OF_A_PORT = {
    "incidentwavedirection": "the scattering of a plane wave",
    "characteristicmodeindex": "characteristic modes",
}


def recognises(head: str) -> bool:
    return _FILE_TYPE.search(head) is not None


def read(path: Path, text: str, profile: Profile) -> Iterator[FarField]:
    source, turns = str(path), Counter[tuple[object, ...]]()
    _, *parts = _HEADER.split(_COMMENT.sub("", text))
    for header, numbers in zip(parts[::2], parts[1::2], strict=True):
        said = {
            re.sub("[^a-z]", "", key.lower()): value.strip(' \t,;"')
            for key, value in _ENTRY.findall(header)
        }
        samples = _samples(said, header, numbers, source)
        frequency_hz = float(_numbers(said, "Frequency", 1, source)[0])
        origin_m, axes = _workplane(said, source)
        configuration = said.get("configurationname", "")
        turns[request := (configuration, said.get("requestname"), frequency_hz)] += 1
        port = f"{port_in_name(path.name)} {configuration}".strip()
        port += f", turn {turns[request]}" * (turns[request] > 1)
        yield FarField(source, port, frequency_hz, samples, None, origin_m, axes)
    if not parts:
        raise FileError(f"{path} holds no block of fields. Export it again.")


def _samples(said: dict[str, str], header: str, numbers: str, source: str) -> Samples:
    for key, what in _NOT_OF_A_PORT.items():
        if key in said:
            raise FileError(f"{source} holds {what}. Export the far field of each fed port.")
    if said.get("coordinatesystem", "spherical").lower() != "spherical":
        raise FileError(f"{source} is not on a grid of θ and φ. Request a spherical far field.")
    counts = [_numbers(said, f"No. of {axis} Samples", 1, source)[0] for axis in ("Theta", "Phi")]
    lines = (line for line in header.lower().split("\n") if "etheta" in line)
    titles = [title.rstrip("'") for title in _TITLE.findall(next(lines, ""))]
    no_fields = FileError(
        f"{source} does not hold the real and imaginary parts of Eθ and Eφ. An element's pattern "
        "needs its phase, so export the fields, and not the gain alone."
    )
    if not set(_COLUMNS) <= set(titles):
        raise no_fields
    rows = as_rows(parse_numbers(numbers, source), len(titles), counts[0] * counts[1], source)
    theta_deg, phi_deg, *parts = (rows[:, titles.index(title)] for title in _COLUMNS)
    if not np.any(parts):  # as other programs write it, to show a gain
        raise no_fields
    return Samples(theta_deg, phi_deg, parts[0] + 1j * parts[1], parts[2] + 1j * parts[3])


def _numbers(said: dict[str, str], title: str, count: int, source: str) -> Floats:
    value = said.get(re.sub("[^a-z]", "", title.lower()), "").strip("()")
    numbers = parse_numbers(value.replace(",", ".") if count == 1 else value, source)
    if len(numbers) != count:
        raise FileError(f"A block of {source} does not give its '{title}'. Export it again.")
    return numbers


def _workplane(said: dict[str, str], source: str) -> tuple[Floats, Floats]:
    """Return the origin of a request, and the axes from which its angles count."""
    said = {"origin": "0 0 0", "uvector": "1 0 0", "vvector": "0 1 0"} | said
    origin_m, u, v = (_numbers(said, key, 3, source) for key in ("Origin", "U-Vector", "V-Vector"))
    normal = np.cross(u, v)
    if not normal.any():
        raise FileError(f"The U and V vectors of {source} span no plane. Export it again.")
    axes = np.array([u, np.cross(normal, u), normal])
    return origin_m, axes / np.linalg.norm(axes, axis=1, keepdims=True)
