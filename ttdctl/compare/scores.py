"""Scoring one method on some draws, and what it costs in time and in storage."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ttdctl.beams import Array, Band, Beam, design, figures, subcarrier_efficiency_pct
from ttdctl.beams.methods.hdb_paper import ENTRIES, GRID_POINTS
from ttdctl.beams.patterns import weights_gain
from ttdctl.beams.scoring import efficiency_of_gain_pct, linear_snr
from ttdctl.compare import paper
from ttdctl.compare.cases import Case, array_and_band
from ttdctl.hal.board import Board
from ttdctl.numeric import Floats

_BINS_PER_BIT = 20
_LONG_ENOUGH_S = 0.02
_BYTES_PER_ELEMENT = 16  # a delay and a phase, as doubles


@dataclass(frozen=True, eq=False)
class Score:
    """One method on one case. Efficiencies are in percent of the best, over all the draws."""

    draw_pct: Floats  # (K,): the mean of each draw
    delay_span_s: Floats  # (K,): as designed
    subband_pct: Floats  # (G,)
    subcarrier_pct: Floats  # (M,)
    bits: Floats  # levels of spectral efficiency, in bit/s/Hz
    below_pct: Floats  # the share of subcarriers under each of those levels
    refitted_pct: float  # the share of beams that did not fit the board, and so were redesigned
    draw_net_gain_db: Floats = field(default_factory=lambda: np.empty((0, 0)))  # (K, G)

    @property
    def net_gain_db(self) -> Floats:
        """Each subband's net gain, as the mean in dB over the draws."""
        means_db: Floats = self.draw_net_gain_db.mean(axis=0)
        return means_db

    @property
    def weakest_net_gain_db(self) -> float:
        """The net gain of each draw's weakest user, as the mean in dB over the draws."""
        return float(self.draw_net_gain_db.min(axis=1).mean())

    @property
    def mean_pct(self) -> float:
        return float(self.draw_pct.mean())

    @property
    def standard_error_pct(self) -> float:
        """The uncertainty of `mean_pct` that comes from the number of draws."""
        return float(self.draw_pct.std(ddof=1)) / math.sqrt(len(self.draw_pct))

    @property
    def poor_pct(self) -> float:
        """The share of subcarriers under 6 bit/s/Hz."""
        return float(np.interp(paper.POOR_BITS, self.bits, self.below_pct))

    @property
    def best_to_worst(self) -> float:
        """The ratio of the best subcarrier's mean efficiency to the worst one's."""
        return float(self.subcarrier_pct.max() / self.subcarrier_pct.min())


def score(method: str, case: Case, board: Board | None, sines: Floats) -> Score:
    """Design a beam for each row of `sines`, quantise it if there is a board, and score it."""
    array, band = array_and_band(case, board)
    beams = design(array, band, sines=sines, method=method, snr_db=paper.SNR_DB)
    if board is None:
        pct, refitted = subcarrier_efficiency_pct(array, band, beams, snr_db=paper.SNR_DB), 0.0
        net_gain_db = figures(array, band, beams).gain_db  # an ideal array loses nothing
    else:
        each_pct, is_refitted, each_db = zip(
            *(_on_board(board, beams[k]) for k in range(len(sines))), strict=True
        )
        pct, refitted = np.array(each_pct), float(np.mean(is_refitted))
        net_gain_db = np.array(each_db)
    best_bits = math.log2(1 + linear_snr(paper.SNR_DB) * case.elements)
    bits = np.arange(int(best_bits * _BINS_PER_BIT) + 2) / _BINS_PER_BIT
    counts, _ = np.histogram(pct * (best_bits / 100), len(bits) - 1, (0, bits[-1]))
    subcarrier_pct = pct.mean(axis=0)
    subbands = np.split(subcarrier_pct, beams.target.subcarrier_bounds(band)[1:-1])
    return Score(
        draw_pct=pct.mean(axis=1),
        delay_span_s=np.ptp(beams.delay_s, axis=1),
        subband_pct=np.array([subband.mean() for subband in subbands]),
        subcarrier_pct=subcarrier_pct,
        bits=bits,
        below_pct=np.append(0, counts.cumsum()) * (100 / pct.size),
        refitted_pct=100 * refitted,
        draw_net_gain_db=net_gain_db,
    )


def merge(parts: Sequence[Score]) -> Score:
    """The score of all the parts' draws together."""
    draws = np.array([len(part.draw_pct) for part in parts])
    share = draws / draws.sum()
    return Score(
        draw_pct=np.concatenate([part.draw_pct for part in parts]),
        delay_span_s=np.concatenate([part.delay_span_s for part in parts]),
        subband_pct=share @ [part.subband_pct for part in parts],
        subcarrier_pct=share @ [part.subcarrier_pct for part in parts],
        bits=parts[0].bits,
        below_pct=share @ [part.below_pct for part in parts],
        refitted_pct=float(share @ [part.refitted_pct for part in parts]),
        draw_net_gain_db=np.concatenate([part.draw_net_gain_db for part in parts]),
    )


def _on_board(board: Board, beam: Beam) -> tuple[Floats, bool, Floats]:
    steering = board.realise(beam, advise=False)
    frequency_hz, alive = board.band.frequency_hz, board.array.alive
    weights = steering.weights(frequency_hz)[alive]
    gain = weights_gain(
        board.array.positions_m[alive], board.band, beam.target, frequency_hz, weights
    )
    pct = efficiency_of_gain_pct(gain, linear_snr(paper.SNR_DB), len(weights))
    return pct, steering.fitted is not steering.beam, steering.net_gain_db


def run_time_s(method: str, array: Array, band: Band, sines: Floats) -> float:
    """The time to design one beam, within a batch that is large enough to time.

    The batch repeats `sines`, so a dictionary is built once and its building is not counted.
    """

    def time_s(batch: Floats) -> float:
        start_s = time.perf_counter()
        design(array, band, sines=batch, method=method)
        return time.perf_counter() - start_s

    time_s(sines)
    while (taken_s := time_s(sines)) < _LONG_ENOUGH_S:
        sines = np.tile(sines, (4, 1))
    return min(taken_s, time_s(sines)) / len(sines)


def dictionary_bytes(elements: int) -> int:
    """The size of `hdb-paper`'s dictionary, which is the same for any number of users."""
    return ENTRIES * elements * _BYTES_PER_ELEMENT


def full_table_bytes(elements: int, users: int) -> float:
    """The size of a table of every beam on the grid, which the dictionary replaces."""
    return math.pow(GRID_POINTS, users) * elements * _BYTES_PER_ELEMENT
