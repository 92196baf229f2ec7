"""The parts of which a page is made, and the one place where they become HTML."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from typing import TYPE_CHECKING, Literal, Self

from ttdctl import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A report that is written over another removes those of these that it no longer has.
PICTURE_NAMES = (
    "net_gain",
    "heatmaps",
    "measured",
    "cuts",
    "gains",
    "response",
    "before_after",
    "element_errors",
    "delay_errors",
    "phase_errors",
    "gain_errors",
    "residuals",
    "sweeps",
    "phase_table",
    "lobes",
    "elevation_lobes",
    "polar",
    "uv_maps",
    "beams",
    "scan_loss",
    "checks",
    "nulls",
    "elements",
    "users",
    "tracks",
    "throughput",
    "constellations",
    "subcarrier_snr",
    "health",
    "spreads",
    "faulty_elements",
)
SIGNATURE = "ttdctl report"  # in the metadata of each picture
_MAX_TABLE_ROWS = 1024


@dataclass(frozen=True)
class Picture:
    name: str  # of its file
    figure: "Figure | bytes"  # a plug-in may give a finished PNG, which has no other format
    caption: str | None  # None: written as a file, and left off the page
    simulated: bool = False

    @cached_property
    def png(self) -> bytes:
        return self.encoded("png")

    def encoded(self, file_format: str) -> bytes:
        from ttdctl.report.drawing import encoded

        if isinstance(self.figure, bytes):
            return self.figure
        return encoded(self.figure, file_format, simulated=self.simulated)


@dataclass(frozen=True)
class PageTable:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    folded_as: str = ""  # if given, the table opens on a click on this text

    @classmethod
    def of_columns(cls, columns: Mapping[str, Sequence[str]], *, folded_as: str = "") -> Self:
        return cls(list(columns), list(zip(*columns.values(), strict=True)), folded_as)


@dataclass(frozen=True)
class Facts:
    items: dict[str, str]


@dataclass(frozen=True)
class PageListing:
    title: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Alert:
    text: str
    severity: Literal["warning", "note"] = "warning"


PagePart = str | Picture | PageTable | Facts | PageListing | Alert


@dataclass(frozen=True)
class PageSection:
    title: str
    parts: Sequence[PagePart]


@dataclass
class Page:
    title: str
    subtitle: str
    simulated: bool
    headlines: dict[str, str] = field(default_factory=dict)  # what it is -> the figure
    alerts: list[Alert] = field(default_factory=list)
    sections: list[PageSection] = field(default_factory=list)
    beside: dict[str, str] = field(default_factory=dict)  # the text of more files, by their names
    is_one_sheet: bool = False  # whether to print it small, for one sheet of paper

    @property
    def pictures(self) -> list[Picture]:
        return [p for section in self.sections for p in section.parts if isinstance(p, Picture)]

    @property
    def figures(self) -> dict[str, "Figure"]:
        return figures_of(self.pictures)

    def html(self) -> str:
        import jinja2

        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
        environment.filters["kind"] = lambda part: type(part).__name__
        source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        return environment.from_string(source).render(
            page=self, version=__version__, max_rows=_MAX_TABLE_ROWS
        )


def figures_of(pictures: Sequence[Picture]) -> dict[str, "Figure"]:
    """Return the matplotlib figure of each picture, by the name of its file."""
    return {each.name: each.figure for each in pictures if not isinstance(each.figure, bytes)}


def fixed(value: float, decimals: int, unit: str = "") -> str:
    """Write a figure with a true minus and no -0.0, or a dash if there is none."""
    return f"{value:z.{decimals}f}{unit}".replace("-", "−") if math.isfinite(value) else "–"


def degrees(angle_deg: float) -> str:
    return f"{fixed(angle_deg, 1).removesuffix('.0')}°"


def data_name(simulated: bool) -> str:
    """What to call the sweeps wherever they stand beside a prediction."""
    return "Simulated measurement" if simulated else "Measured"
