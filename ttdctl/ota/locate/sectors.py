"""Cover a field of view with as few rainbow beams as the board's delay range allows."""

import numpy as np

from ttdctl.beams import Band
from ttdctl.beams.array import beamwidth_in_sines
from ttdctl.errors import RequestError, advice
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.units import SPEED_OF_LIGHT_M_PER_S, format_s

MAX_SECTORS = 24

_MARGIN_BEAMWIDTHS = 0.5  # so that a probe at the field's edge sees both flanks of the beam
_NARROWEST_FIELD_BEAMWIDTHS = 5.0  # in less, the pattern has too few features to be recognised
_BISECTIONS = 16
_TONES_PER_BEAMWIDTH = 8
_FEWEST_TONES = 32  # with fewer, noise alone can match a prediction


def swept_sines(board: Board, field_deg: tuple[float, float]) -> tuple[float, float]:
    """Return the sines between which the rainbows sweep: the field, with a margin."""
    width = beamwidth_in_sines(board.array, board.band.center_hz)
    if width > 1:
        raise RequestError(
            f"{board.profile.name} is too short in azimuth to tell directions apart. "
            "Use an array that is at least a wavelength long."
        )
    return with_margin(field_deg, width)


def with_margin(field_deg: tuple[float, float], width: float) -> tuple[float, float]:
    """Return the sines of a field's ends, widened for a beam that is `width` wide in sines."""
    low, high = np.sin(np.radians(field_deg))
    half = max(high - low + 2 * _MARGIN_BEAMWIDTHS * width, _NARROWEST_FIELD_BEAMWIDTHS * width) / 2
    return max((low + high) / 2 - half, -1.0), min((low + high) / 2 + half, 1.0)


def rainbows(board: Board, low: float, high: float) -> list[Steering]:
    """Return the fewest beams that sweep from one sine to another, each with the least delay."""
    name, band = board.profile.name, board.band
    if board.profile.delay is None:
        scan = advice(python="measure(scan_deg=...)", command_line="ttdctl measure --scan")
        raise RequestError(
            f"{name} has no delay lines, so it cannot form a rainbow. "
            f"Find the probe with `{scan}` instead."
        )
    across_s = np.ptp(board.array.positions_m[board.array.alive, 0]) / SPEED_OF_LIGHT_M_PER_S
    enough_hz, too_little_hz = float(board.delay_range_s * band.width_hz / across_s), 0.0
    count = len(_sectors(band, enough_hz, low, high))
    if count > MAX_SECTORS:
        raise RequestError(
            f"With the {format_s(board.delay_range_s)} of delay that {name} has, this field takes "
            f"more than {MAX_SECTORS} sectors. Widen the band, or narrow the field."
        )
    for _ in range(_BISECTIONS):  # find the least delay that needs no more sectors
        middle_hz = (enough_hz + too_little_hz) / 2
        if len(_sectors(band, middle_hz, low, high)) == count:
            enough_hz = middle_hz
        else:
            too_little_hz = middle_hz
    ends = _sectors(band, enough_hz, low, high)
    return [board.plan(sines=np.clip(pair, -1, 1), method="rainbow") for pair in ends]


def tones_for(board: Board, beams: list[Steering]) -> int:
    """Return how many tones a sweep needs to show the lobes of these rainbows."""
    widest = max(np.ptp(beam.beam.target.sines) for beam in beams)
    beamwidth = beamwidth_in_sines(board.array, board.band.high_hz)
    return max(int(_TONES_PER_BEAMWIDTH * widest / beamwidth), _FEWEST_TONES)


def _sectors(band: Band, reach_hz: float, low: float, high: float) -> list[tuple[float, float]]:
    """Return each sector's sines at the band's two edges; one too many if the limit is passed.

    Delay changes frequency × sine by up to `reach_hz` across the band. Squint alone sweeps a beam
    toward boresight, so sectors that sweep that way are wider, the more so the further out.
    """
    sectors: list[tuple[float, float]] = []
    while low < high and len(sectors) <= MAX_SECTORS:
        rising = (band.low_hz * low + reach_hz) / band.high_hz
        falling = (band.high_hz * low + reach_hz) / band.low_hz
        sectors.append((low, rising) if rising >= falling else (falling, low))
        low = max(rising, falling)
    return sectors
