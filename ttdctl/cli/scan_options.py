"""The options that say where a positioner goes."""

from dataclasses import dataclass
from typing import Annotated, Any

from ttdctl import units
from ttdctl.cli.options import text_option
from ttdctl.cli.parsing import parse_range


def parse_angles(flag: str, text: str | None) -> list[float] | None:
    return None if text is None else parse_range(flag, text, units.parse_deg)


@dataclass(frozen=True)
class ScanOptions:
    scan: Annotated[
        str | None, text_option("RANGE", "Angles to turn to, as first:last:step or a list.")
    ] = None
    scan_elevation: Annotated[
        str | None, text_option("RANGE", "Elevations to repeat --scan at, on a two-axis mount.")
    ] = None

    def request(self) -> dict[str, Any]:
        """Return keyword arguments for `Bench.measure` and `Bench.elements`."""
        return {
            "scan_deg": parse_angles("--scan", self.scan),
            "scan_elevation_deg": parse_angles("--scan-elevation", self.scan_elevation),
        }
