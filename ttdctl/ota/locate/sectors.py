"""Cover a field of view with as few rainbow beams as the board's delay range allows."""

from itertools import pairwise

import numpy as np

from ttdctl.beams import Beam, design
from ttdctl.errors import RequestError
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.ota.received import beamwidth_in_sines
from ttdctl.units import format_s

MAX_SECTORS = 32

_MARGIN_BEAMWIDTHS = 0.5  # so that a probe at the field's edge sees both flanks of the beam
_NARROWEST_FIELD_BEAMWIDTHS = 5.0  # in less, the pattern has too few features to be recognised
_NARROWEST_SECTOR_BEAMWIDTHS = 1.25  # in less, the band adds nothing to a plain scan


def swept_sines(board: Board, field_deg: tuple[float, float]) -> tuple[float, float]:
    """Return the sines between which the rainbows sweep: the field, with a margin."""
    width = beamwidth_in_sines(board.array, board.band.center_hz)
    if width > 1:
        raise RequestError(
            f"{board.profile.name} is too short in azimuth to tell directions apart. "
            "Use an array that is at least a wavelength long."
        )
    low, high = np.sin(np.radians(field_deg))
    half = max(high - low + 2 * _MARGIN_BEAMWIDTHS * width, _NARROWEST_FIELD_BEAMWIDTHS * width) / 2
    return max((low + high) / 2 - half, -1.0), min((low + high) / 2 + half, 1.0)


def rainbows(board: Board, low: float, high: float) -> list[Steering]:
    """Return one beam for each of the fewest equal sectors between two sines."""
    name = board.profile.name
    if board.profile.delay is None:
        raise RequestError(
            f"{name} has no delay lines, so it cannot form a rainbow. "
            "Find the probe with `ttdctl measure --scan` instead."
        )
    narrowest = _NARROWEST_SECTOR_BEAMWIDTHS * beamwidth_in_sines(board.array, board.band.center_hz)
    most = int(np.clip((high - low) / narrowest, 1, MAX_SECTORS))
    for count in range(1, most + 1):
        beams = [_rainbow(board, *ends) for ends in pairwise(np.linspace(low, high, count + 1))]
        needed_s = max(map(_span_s, beams))
        if needed_s <= board.delay_range_s:
            return [board.realise(beam, strict=True) for beam in beams]
    raise RequestError(
        f"Even in {most} sectors a rainbow needs {format_s(needed_s)} of delay, and the range of "
        f"{name} is {format_s(board.delay_range_s)}. Widen the band, or narrow the field."
    )


def _rainbow(board: Board, low: float, high: float) -> Beam:
    """Squint already sweeps a beam toward boresight, so one way round needs less delay."""
    both = design(board.array, board.band, sines=[[low, high], [high, low]], method="rainbow")
    return both[0] if _span_s(both[0]) <= _span_s(both[1]) * (1 + 1e-9) else both[1]


def _span_s(beam: Beam) -> float:
    return float(np.ptp(beam.delay_s))
