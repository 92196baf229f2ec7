"""Sweep the rainbows, and give every probe's angle or the reason for doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, Unpack

from ttdctl.checks import numbers
from ttdctl.errors import LimitError, RequestError, check_keywords
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.ota.acquire import Plan, Reading, Rig, RunOptions
from ttdctl.ota.locate.sectors import rainbows, swept_sines, tones_for
from ttdctl.ota.locate.verdict import ProbeLocation, Verdict, judge
from ttdctl.ota.scan import warn_of_range
from ttdctl.ota.storing import kept_or_temporary

DEFAULT_FIELD_DEG = (-60.0, 60.0)

_MOST_USEFUL_TONES = 401


@dataclass(frozen=True)
class LocateRequest:
    field_deg: tuple[float, float]  # the ends of the search, with the lower first

    @classmethod
    def of(cls, field_deg: Sequence[float]) -> Self:
        ends_deg = numbers(field_deg, "The field", within=90)
        if len(ends_deg) != 2 or ends_deg[0] == ends_deg[1]:
            raise RequestError("A field has two different ends. Give them in degrees, as -60,60.")
        return cls((float(ends_deg.min()), float(ends_deg.max())))

    def to_dict(self) -> dict[str, list[float]]:
        return {"field_deg": list(self.field_deg)}


class LocateOptions(RunOptions, total=False):
    """The keywords of `locate`."""

    field_deg: Sequence[float]


@dataclass(frozen=True)
class Location:
    """Where the array sees the first probe, with any positioner at zero."""

    angle_deg: float
    uncertainty_deg: float  # one standard deviation, from the misfit
    match: float  # the share of the sweeps' variance that this angle explains, up to 1
    sweeps: int  # one for each sector
    simulated: bool
    calibrated: bool
    probes: tuple[ProbeLocation, ...] = ()  # every probe, in the order of the bench file


def locate(
    rig: Rig,
    board: Board,
    out: StrPath | None = None,
    *,
    field_deg: Sequence[float] = DEFAULT_FIELD_DEG,
    **options: Unpack[RunOptions],
) -> Location:
    """Estimate every probe's azimuth. The angles that the bench file gives play no part."""
    check_keywords(locate, options, RunOptions)
    request = LocateRequest.of(field_deg)
    low, high = swept_sines(board, request.field_deg)
    beams = rainbows(board, low, high)
    needed = tones_for(board, beams)
    warn_of_range(rig)

    def plan() -> Plan:
        for number, beam in enumerate(beams, start=1):
            yield Reading(beam.codes, f"sector {number}")

    with kept_or_temporary(out, options) as path:
        run = rig.acquire(
            plan(),
            out=path,
            kind="locate",
            request=request.to_dict(),
            total=len(beams),
            # A power-only bench steps its tones one by one, so it gets as few as will do.
            points=max(needed, min(rig.points, _MOST_USEFUL_TONES)) if rig.is_vector else needed,
            all_probes=True,
            **options,
        )
    verdicts = judge(run, board.model, board.band, (low, high), board.profile.phase is not None)
    found = [verdict.location for verdict in verdicts if verdict.location]
    if len(found) < len(verdicts):
        raise LimitError(verdicts[0].doubt if len(verdicts) == 1 else _doubts_text(verdicts))
    return Location(
        angle_deg=found[0].angle_deg,
        uncertainty_deg=found[0].uncertainty_deg,
        match=found[0].match,
        sweeps=len(beams),
        simulated=run.simulated,
        calibrated=board.calibration is not None,
        probes=tuple(found),
    )


def _doubts_text(verdicts: Sequence[Verdict]) -> str:
    doubts, others = [], []
    for number, verdict in enumerate(verdicts, start=1):
        if verdict.location is None:
            doubts.append(f"Probe {number} was not found. {verdict.doubt}")
        else:
            others.append(f"Probe {number} is at {verdict.location.angle_deg:z.2f}°.")
    return "\n".join([*doubts, *others])
