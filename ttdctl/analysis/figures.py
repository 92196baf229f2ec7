"""The figures of a pattern, subband by subband. `lobes.py` works them out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ttdctl.analysis.levels import subbands_named
from ttdctl.direction import Direction
from ttdctl.errors import argument
from ttdctl.numeric import Floats

FIGURE_NAMES = {
    "peak_deg": "peak",
    "peak_elevation_deg": "peak's elevation",
    "beamwidth_deg": "beamwidth",
    "elevation_beamwidth_deg": "beamwidth in elevation",
    "side_lobe_db": "side-lobe level",
    "back_lobe_db": "back lobe",
    "null_db": "null depth",
    "squint_deg": "squint",
}
_WEAK_BEAM_DB = -6.0  # side lobes above this suggest that the highest lobe is not the beam


class Lobe(NamedTuple):
    angle_deg: float
    elevation_deg: float
    level_db: float  # relative to the peak


@dataclass(frozen=True)
class SubbandFigures:
    """Levels are in dB relative to the peak. NaN is not measured, or does not apply."""

    top: Direction | None = None  # the main lobe's highest sample
    peak_deg: float = np.nan
    peak_elevation_deg: float = np.nan
    peak_power: float = np.nan  # in the pattern's own unit
    beamwidth_deg: float = np.nan  # between the half-power directions, in azimuth
    elevation_beamwidth_deg: float = np.nan
    side_lobe_db: float = np.nan  # the highest outside the first minima, grating lobes apart
    side_lobe_deg: float = np.nan
    grating_lobes: tuple[Lobe, ...] | None = None  # None where they cannot be told
    back_lobe_db: float = np.nan  # the highest level beyond ±90°
    null_db: float = np.nan  # the shallowest of `null_depths_db`
    null_depths_db: tuple[float, ...] = ()
    null_bound_db: float = np.nan  # the shallowest reading, even if noise hides a deeper null
    squint_deg: float = np.nan  # how far the peak moves from the lowest tone to the highest
    noise_floor_db: float = np.nan
    reasons: dict[str, str] = field(default_factory=dict)  # figure -> why it is not measured


@dataclass(frozen=True)
class PatternFigures:
    subbands: tuple[SubbandFigures, ...]

    def of(self, name: str) -> Floats:
        """Return one figure of every subband."""
        return np.array([getattr(subband, name) for subband in self.subbands])

    def applies(self, name: str) -> bool:
        """Say whether this kind of scan has the figure at all, measured or not."""
        return any(name in each.reasons for each in self.subbands) or bool(
            np.isfinite(self.of(name)).any()
        )

    def notes(self, predicted: "PatternFigures | None" = None) -> list[str]:
        """Say why figures are not measured, and where no beam stands out though one should."""
        grouped: dict[str, tuple[set[int], dict[str, None]]] = {}
        for index, subband in enumerate(self.subbands):
            for name, reason in subband.reasons.items():
                where, names = grouped.setdefault(reason, (set(), {}))
                where.add(index)
                names[FIGURE_NAMES[name]] = None
        count = len(self.subbands)
        notes = [
            f"Not measured for {subbands_named(np.isin(range(count), list(where)))}: "
            f"{', '.join(names)}. {reason}"
            for reason, (where, names) in grouped.items()
        ]
        is_weak = self.of("side_lobe_db") > _WEAK_BEAM_DB
        if predicted is not None:  # a split beam has high side lobes by design
            is_weak &= ~(self.of("side_lobe_db") < predicted.of("side_lobe_db") + 2)
        if is_weak.any():
            notes.append(
                f"No lobe of {subbands_named(is_weak)} stands {-_WEAK_BEAM_DB:g} dB above the "
                "others. The scan may miss the main lobe, or the array may not form one."
                + f" If the beam is split, give {argument('edges_hz')}."
                * (predicted is None and count == 1)
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        """Return lists by subband."""
        names = [*FIGURE_NAMES, "side_lobe_deg", "noise_floor_db"]
        # `peak_deg` in a beam's JSON is the array's own peak, without the element's pattern.
        lists = {name.replace("peak_deg", "pattern_peak_deg"): self.of(name) for name in names}
        return {
            **{name: values.tolist() for name, values in lists.items()},
            "null_depths_db": [list(each.null_depths_db) for each in self.subbands],
            "grating_lobes": [
                None if lobes is None else [lobe._asdict() for lobe in lobes]
                for lobes in (each.grating_lobes for each in self.subbands)
            ],
            "not_measured": [dict(each.reasons) for each in self.subbands],
        }
