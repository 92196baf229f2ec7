"""Ansys HFSS: a .ffd file for each port, and an index of their positions.

The phases of an array's export are referred to each element's own position. The index is
HFSS's text or XML file, or the JSON file that PyAEDT writes.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ttdctl.errors import FileError
from ttdctl.files.text import read_text
from ttdctl.importers.patterns.far_field import (
    MAX_BYTES,
    FarField,
    Samples,
    as_rows,
    check_count,
    parse_numbers,
)
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile

_GAP = r'[ \t,;"]+'
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_AXIS = rf'[ \t"]*{_NUMBER}{_GAP}{_NUMBER}{_GAP}\d+[ \t,;"]*\n'
_FFD = re.compile(rf"\s*({_AXIS})\s*({_AXIS})", re.I)
_INDEX_TITLES = re.compile(rf"source{_GAP}name{_GAP}file{_GAP}name.*", re.I)
_INDEX_ROW = re.compile(rf'([^\s,;"]+)((?:{_GAP}{_NUMBER}){{3}})?$', re.I)
_JSON_INDEX = re.compile(r'\A\s*\{\s*"variation"|"element_pattern"\s*:')
_FREQUENCY = re.compile(rf'^[ \t"]*frequenc(y|ies){_GAP}(.*)', re.I | re.M)


def recognises(head: str) -> bool:
    return bool(_FFD.match(head)) or any(is_one(head) for is_one in INDEXES)


def is_index(head: str) -> bool:
    return _INDEX_TITLES.search(head) is not None


def is_json_index(head: str) -> bool:
    return _JSON_INDEX.search(head[:4096]) is not None


def is_xml_index(head: str) -> bool:
    return "<ElementPatterns" in head[:4096]


# An export may have several, for the same files. The first that it has is read.
INDEXES = (is_index, is_json_index, is_xml_index)


def read(path: Path, text: str, profile: Profile) -> Iterator[FarField]:
    if is_json_index(text):
        listed = _listed_in_json(path, text)
    elif is_xml_index(text):
        listed = _listed_in_xml(path, text)
    elif titles := _INDEX_TITLES.search(text[:4096]):
        lines = [line.strip(' \t,;"')[-300:] for line in text[titles.end() :].split("\n")]
        listed = [(row[1], row[2]) for line in lines if (row := _INDEX_ROW.search(line))]
    else:
        yield from _read_ffd(path, text, None)
        return
    if len(listed) != 2 * profile.n_elements:  # two ports for each element are told apart later
        check_count(len(listed), profile, path)
    beside = {file.name.lower(): file for file in path.parent.iterdir()}
    for written, place in listed:
        name = re.split(r"[/\\]", written)[-1].lower().removesuffix(".ffd") + ".ffd"
        if name not in beside and is_xml_index(text):  # HFSS puts the files in a folder
            below = [file for file in path.parent.glob("*/*") if file.name.lower() == name]
            beside |= {name: below[0]} if len(below) == 1 else {}
        if name not in beside:
            raise FileError(f"{path} lists {name}, which is not beside it. Copy the whole export.")
        position_m = as_rows(parse_numbers(place, str(path)), 3, 1, str(path))[0] if place else None
        fields = read_text(beside[name], what="pattern file", max_bytes=MAX_BYTES)
        yield from _read_ffd(beside[name], fields, position_m)


def _listed_in_json(path: Path, text: str) -> list[tuple[str, str]]:
    """Return each port's file, and its position as the text index would give it."""
    try:
        return [
            (str(port["file_name"]), " ".join(map(str, port.get("location") or ())))
            for port in json.loads(text)["element_pattern"].values()
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise FileError(
            f"{path} does not give a file_name for each port under element_pattern, or is not "
            "valid JSON. Export it again."
        ) from None


def _listed_in_xml(path: Path, text: str) -> list[tuple[str, str]]:
    try:
        ports = ElementTree.fromstring(text).findall(".//ElementPatterns/Source")
    except ElementTree.ParseError as error:
        raise FileError(f"{path} is not valid XML: {error}. Export it again.") from None
    return [
        (
            port.findtext("Filename", "").strip(),
            port.findtext("ReferenceLocation", "").replace(",", " ").strip(),
        )
        for port in ports
    ]


def _read_ffd(path: Path, text: str, position_m: Floats | None) -> Iterator[FarField]:
    source = str(path)
    if not (axes := _FFD.match(text[:4096])):
        raise FileError(f"{path} does not start with its θ and φ ranges. Export it again.")
    theta, phi = (as_rows(parse_numbers(axis, source), 3, 1, source)[0] for axis in axes.groups())
    unlabelled, *parts = _FREQUENCY.split(text[axes.end() :])
    blocks: list[tuple[float | None, str]] = [] if parts else [(None, unlabelled)]
    announced = None
    for ending, value, numbers in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        value = value.strip(' \t,;"').replace(",", ".")
        number = float(as_rows(parse_numbers(value, source), 1, 1, source)[0, 0])
        if ending.lower() == "y":
            blocks.append((number, numbers))
        else:
            announced = number
    if announced not in (None, len(blocks)):
        raise FileError(f"{path} announces {announced:g} frequencies, and holds {len(blocks)}.")
    for frequency_hz, numbers in blocks:
        rows = as_rows(parse_numbers(numbers, source), 4, theta[2] * phi[2], source)
        ranges = (np.linspace(start, stop, int(count)) for start, stop, count in (theta, phi))
        theta_deg, phi_deg = np.meshgrid(*ranges, indexing="ij")  # φ varies fastest
        e_theta, e_phi = (rows[:, at] + 1j * rows[:, at + 1] for at in (0, 2))
        samples = Samples(theta_deg.ravel(), phi_deg.ravel(), e_theta, e_phi)
        yield FarField(source, path.stem, frequency_hz, samples, position_m)
