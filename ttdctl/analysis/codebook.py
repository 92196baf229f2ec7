"""Figures across the beams of a codebook: scan loss, and the best beam in each direction."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ttdctl.analysis.figures import PatternFigures
from ttdctl.analysis.link import boresight_cosine
from ttdctl.analysis.net_gain import NOT_REACHED, NetGain
from ttdctl.analysis.pattern import Pattern
from ttdctl.analysis.pattern_result import PatternResult
from ttdctl.numeric import Floats, decibels

BROADSIDE_DEG = 10.0  # a beam this far out has lost at most 0.1 dB
NO_BROADSIDE = (
    f"Not measured: scan loss. It needs a measured peak within {BROADSIDE_DEG:g}° of broadside."
)


@dataclass(frozen=True, eq=False)
class CodebookSummary:
    names: list[str]
    beams: list[PatternResult]

    @property
    def nets(self) -> list[NetGain]:
        return [beam.net for beam in self.beams if beam.net]

    @cached_property
    def scan_loss_db(self) -> list[Floats]:
        """For each beam and subband: the peak level of the beam at broadside, less its own."""
        return _scan_loss_db([beam.figures for beam in self.beams])

    @cached_property
    def predicted_scan_loss_db(self) -> list[Floats]:
        return _scan_loss_db([beam.predicted or beam.figures for beam in self.beams])

    @property
    def envelope(self) -> Pattern:
        """The best beam's power, in each direction and at each tone."""
        first = self.beams[0].levelled
        powers = [beam.levelled.power for beam in self.beams]
        on_whole_grid = [power for power in powers if power.shape == first.power.shape]
        return replace(first, power=np.fmax.reduce(on_whole_grid))

    @property
    def notes(self) -> list[str]:
        """What the beams have to say, with those that say the same named together."""
        named: dict[str, list[str]] = {}
        for name, beam in zip(self.names, self.beams, strict=True):
            warnings = beam.warnings if beam.is_scan or not beam.net else beam.net.warnings
            if beam.cross_polar:
                warnings = list(dict.fromkeys([*warnings, *beam.cross_polar.warnings]))
            if beam.net and beam.net.reason not in (None, NOT_REACHED):
                warnings = [*warnings, f"Not measured: net gain. {beam.net.reason}"]
            for note in (*warnings, *beam.notes):
                named.setdefault(note, []).append(name)
        notes = [f"{self._some(names)}: {note}" for note, names in named.items()]
        is_lacking = self.beams[0].is_scan and np.isnan(np.hstack(self.scan_loss_db)).all()
        return notes + [NO_BROADSIDE] * bool(is_lacking)

    def to_dict(self) -> dict[str, Any]:
        beams = []
        losses = zip(self.scan_loss_db, self.predicted_scan_loss_db, strict=True)
        for name, beam, (loss_db, predicted_db) in zip(self.names, self.beams, losses, strict=True):
            beams.append({"name": name, **beam.to_dict(), "scan_loss_db": loss_db.tolist()})
            if beam.predicted:
                beams[-1]["predicted"]["scan_loss_db"] = predicted_db.tolist()
        scan_loss_db = [beam["scan_loss_db"] for beam in beams]
        return {
            "net_gain_db": [beam["net_gain_db"] for beam in beams],
            "predicted_net_gain_db": [beam["predicted_net_gain_db"] for beam in beams],
            "dead": sorted({element for beam in beams for element in beam["dead"]}),
            "beams": beams,
            "scan_loss_db": scan_loss_db,
            "warnings": self.notes,
        }

    def _some(self, names: list[str]) -> str:
        if len(names) == len(self.names):
            return "Every beam"
        more = f" and {len(names) - 4} more" * (len(names) > 4)
        return f"Beam{'s' * (len(names) > 1)} {', '.join(names[:4])}{more}"


def off_broadside_deg(figures: PatternFigures) -> Floats:
    """Return the angle between each subband's peak and broadside."""
    angles_deg = (np.nan_to_num(figures.of(name)) for name in ("peak_deg", "peak_elevation_deg"))
    off_deg = np.degrees(np.arccos(boresight_cosine(*angles_deg)))
    return np.where(np.isfinite(figures.of("peak_power")), off_deg, np.nan)


def _scan_loss_db(beams: list[PatternFigures]) -> list[Floats]:
    levels_db = [decibels(beam.of("peak_power")) for beam in beams]
    off_deg = np.nan_to_num(np.hstack([off_broadside_deg(beam) for beam in beams]), nan=np.inf)
    # Of the beams at broadside take the strongest, since one may be tapered or split.
    is_broadside = off_deg <= min(off_deg.min() + 1.0, BROADSIDE_DEG)
    broadside_db = np.hstack(levels_db)[is_broadside].max() if is_broadside.any() else np.nan
    return [broadside_db - level_db for level_db in levels_db]
