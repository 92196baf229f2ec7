"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ttdctl import units
from ttdctl.cli.parsing import parse_range
from ttdctl.errors import RequestError
from ttdctl.files.paths import expand_home

Json = Annotated[bool, Option("--json", help="Put JSON on stdout, and nothing else.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an output that exists.")]
Resume = Annotated[bool, Option("--resume", help="Continue an unfinished run.")]
ProfileName = Annotated[str, Option(metavar="NAME", help="A built-in board, or a profile's path.")]
ModeName = Annotated[
    str | None,
    Option(metavar="NAME", help="One of the board's modes, such as rx-h.", show_default=False),
]
Seed = Annotated[int, Option(min=0, metavar="N", help="Which simulated board and noise.")]
Impaired = Annotated[
    bool, Option("--impaired", help="Give the simulated board the errors of a real one.")
]


def text_option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


SavedBeam = Annotated[
    Path | None, text_option("FILE", "A beam that `tune` saved, in place of --angles.")
]
Center = Annotated[str | None, text_option("FREQ", "The band's centre, such as 28GHz.")]
Width = Annotated[str | None, text_option("FREQ", "The band's width, such as 3GHz.")]
HornFile = Annotated[
    Path | None, text_option("FILE", "A reference horn's run or analyzer file, for dBi.")
]
HornGain = Annotated[
    str | None, text_option("GAIN", "The horn's gain: 20dBi, or a CSV file by frequency.")
]


def parse_horn_gain(text: str) -> float | Path:
    """Return a gain in dBi, or else the path of a table."""
    try:
        return units.parse_db(text.strip().lower().removesuffix("i"))
    except RequestError:
        return expand_home(text)


def given(**values: Any) -> dict[str, Any]:
    """Leave out the options that were not given."""
    return {name: value for name, value in values.items() if value is not None}


def parse_angles(flag: str, text: str | None) -> list[float] | None:
    return None if text is None else parse_range(flag, text, units.parse_deg)


@dataclass(frozen=True)
class ScanOptions:
    """Where a positioner goes."""

    scan: Annotated[
        str | None, text_option("RANGE", "Angles to turn to, as first:last:step or a list.")
    ] = None
    scan_elevation: Annotated[
        str | None, text_option("RANGE", "Elevations to repeat --scan at, on a two-axis mount.")
    ] = None

    def angles_deg(self) -> list[float] | None:
        return parse_angles("--scan", self.scan)

    def elevations_deg(self) -> list[float] | None:
        return parse_angles("--scan-elevation", self.scan_elevation)


PictureFormats = Annotated[
    str, text_option("LIST", "Write every picture as pdf or svg too, or as both: pdf,svg.")
]
