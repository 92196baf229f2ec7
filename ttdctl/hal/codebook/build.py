"""Design and quantise every beam of a codebook."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Unpack

import numpy as np

from ttdctl.beams import Target, subband_efficiency_pct
from ttdctl.errors import RequestError, naming
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.codebook.directions import Directions
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import Codes

MAX_ELEMENT_SETTINGS = 4_000_000  # beams times elements
_TONES_PER_SUBBAND = 32


class CodebookEntry(NamedTuple):
    """One beam of a codebook."""

    directions: Directions
    codes: Codes
    efficiency_pct: float  # predicted for these codes, as the mean over the band
    warning: str
    users: tuple[int, ...] = ()  # who got each subband, if that was chosen; counted from 0
    net_gain_db: tuple[float, ...] = ()  # predicted, for each subband


@dataclass(frozen=True)
class Codebook:
    """Beams and their codes, for one board in one band. `make_codebook` makes one."""

    board: Board
    entries: list[CodebookEntry] = field(repr=False)
    notes: tuple[str, ...] = ()  # what all the beams were asked for, beside their directions
    dead: tuple[int, ...] = ()  # the elements that every beam leaves out

    @property
    def codes(self) -> list[Codes]:
        """What `load_codebook` takes."""
        return [entry.codes for entry in self.entries]

    @property
    def limited_beams(self) -> int:
        """How many of the beams come with a warning."""
        return sum(bool(entry.warning) for entry in self.entries)

    @property
    def worst_warned(self) -> CodebookEntry | None:
        """Of the beams with a warning, the one whose weakest user gets least."""
        worst = _worst_warned(self.entries)
        return None if worst is None else self.entries[worst]


def build_codebook(
    board: Board,
    beams: Sequence[Directions],
    *,
    progress: Callable[[int, int], None] | None = None,
    **request: Unpack[BeamOptions],
) -> Codebook:
    """Design each beam as `Board.plan` would. `request` holds the options that they share."""
    if len(beams) * board.array.size > MAX_ELEMENT_SETTINGS:
        raise RequestError(
            f"{len(beams)} beams of {board.array.size} elements pass the limit of "
            f"{MAX_ELEMENT_SETTINGS} settings. Split the codebook."
        )
    left_out = request.get("dead")
    array = board.array if left_out is None else board.array.without(left_out)
    dead = tuple(np.flatnonzero(~array.alive).tolist())
    if left_out is not None:  # it may be an iterator, which would serve only once
        request["dead"] = dead
    # A bad last row should not cost the time of all the rows before it.
    for beam in beams:
        with naming(beam.origin):
            Target.of(
                board.band,
                sines=beam.request.get("sines"),
                angles_deg=beam.request.get("angles_deg"),
                elevations_deg=beam.request.get("elevations_deg"),
                shares=request.get("shares"),
                edges_hz=request.get("edges_hz"),
                weights=request.get("weights"),
            )
    entries = []
    for beam in beams:
        with naming(beam.origin):
            entries.append(_entry(board, beam, request | {"advise": False}))
        if progress:
            progress(len(entries), len(beams))
    # Advice takes a second design, so only the beam that needs it most gets any.
    if (worst := _worst_warned(entries)) is not None:
        entries[worst] = _entry(board, beams[worst], request)
    return Codebook(board, entries, tuple(_notes(request)), dead)


def _worst_warned(entries: Sequence[CodebookEntry]) -> int | None:
    warned = (index for index, entry in enumerate(entries) if entry.warning)
    return min(warned, key=lambda index: min(entries[index].net_gain_db), default=None)


def _notes(request: BeamOptions) -> Iterator[str]:
    noted = {
        "Each user's share of the band": request.get("shares"),
        "Nulls (deg)": request.get("nulls_deg"),
        "Their elevations (deg)": request.get("null_elevations_deg"),
        "Focus (m)": request.get("focus_m"),
    }
    for title, values in noted.items():
        if values is not None:
            yield f"{title}: {' '.join(f'{value:g}' for value in np.ravel(values))}"


def _entry(board: Board, beam: Directions, request: BeamOptions) -> CodebookEntry:
    steering = board.plan(**beam.with_options(request))
    if (order := steering.beam.target.order) is not None:  # list the directions by subband
        by_subband = {
            name: [values[user] for user in order] if len(values) > 1 else values
            for name, values in beam.request.items()
        }
        beam = beam._replace(request=by_subband)
    users = () if order is None else tuple(order.tolist())
    net_gain_db = tuple(steering.aim.net_gain_db(steering.codes, _TONES_PER_SUBBAND).tolist())
    warning = " ".join(steering.warnings)
    return CodebookEntry(
        beam, steering.codes, _efficiency_pct(steering), warning, users, net_gain_db
    )


def _efficiency_pct(steering: Steering) -> float:
    """Sample each subband, since scoring every subcarrier takes longer than designing the beam."""
    target, band = steering.beam.target, steering.band
    count = min(_TONES_PER_SUBBAND, band.subcarriers // len(target.shares))
    edges_hz = target.edges_hz(band)
    within_hz = np.outer(np.diff(edges_hz), (np.arange(count) + 0.5) / count)
    tones_hz = (edges_hz[:-1, None] + within_hz).ravel()
    weights = steering.aim.as_plane_waves(steering.weights(tones_hz), tones_hz)
    return float(
        target.shares @ subband_efficiency_pct(steering.array, target, band, tones_hz, weights)
    )
