"""The generated beamformer as Python sees it: the same codes, bit for bit, and what they give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ttdctl.beams.array import path_s
from ttdctl.beams.directions import direction_sines
from ttdctl.beams.phasors import blocks
from ttdctl.beams.scoring import DEFAULT_SNR_DB, linear_snr
from ttdctl.checks import as_array, check_size, refusal
from ttdctl.direction import Direction
from ttdctl.errors import RequestError, argument, checks_keywords
from ttdctl.firmware.board_tables import BoardTables
from ttdctl.firmware.fixed_point import Lines, fixed
from ttdctl.firmware.hdb import Hdb
from ttdctl.firmware.one_pass import OnePass
from ttdctl.hal.board import Board
from ttdctl.model.codes import Codes
from ttdctl.numeric import Bools, Floats, Ints, decibels, power_of

_ONE_Q30 = 0x40010000  # with room for the rounding of both sines, as in the C
_SURVEY_BEAMS = 200
_TONES_PER_SUBBAND = 16


class Survey(NamedTuple):
    """What the board's model predicts for random beams with one number of users."""

    users: int
    net_gain_db: float  # the mean over beams and users
    lowest_net_gain_db: float  # of the weakest user in any beam
    efficiency_pct: float  # against a perfect board with every element alive
    limited_pct: float  # of the beams, which would take more delay than the board has


@dataclass(frozen=True, eq=False, repr=False)
class Firmware:
    """C for one board, band and calibration. `make_firmware` makes one."""

    board: Board
    method: str
    users: int  # the most that one beam may have
    files: dict[str, str]  # each file's text, by its name
    _tables: BoardTables
    _method: OnePass | Hdb

    def __repr__(self) -> str:
        return f"<Firmware: {self.method} for up to {self.users} on {self.board.profile.title}>"

    @checks_keywords
    def codes(
        self,
        *,
        angles_deg: ArrayLike | None = None,
        sines: ArrayLike | None = None,
        elevations_deg: ArrayLike | None = None,
    ) -> Codes:
        """Return the codes that the C gives for one beam, with its sines rounded to Q15."""
        u, v = direction_sines(sines, angles_deg, elevations_deg, max_dims=1)
        return self.codes_q15(_q15(u), _q15(v))

    def codes_q15(self, u: ArrayLike, v: ArrayLike | None = None) -> Codes:
        """Return the codes of `ttd_beam`, or with `v` those of `ttd_beam_uv`."""
        along_x = as_array(u, "u")
        if along_x.ndim != 1:
            raise refusal("u", "must list one sine for each user. `batch_q15` takes many beams.")
        along_y = None if v is None else as_array(v, "v")[None]
        return _as_codes(self.batch_q15(along_x[None], along_y)[0])

    def batch_q15(self, u: ArrayLike, v: ArrayLike | None = None) -> Ints:
        """Take a row of sines for each of K beams. Return delay, phase, gain and on, (K, N, 4)."""
        sines = self._checked(u, v)
        count, elements = len(sines), self.board.array.size
        check_size("The codes", count, elements, 4)
        codes = np.empty((count, elements, 4), np.int64)
        for rows in blocks(count, elements * sines.shape[-1]):
            codes[rows] = self._tables.codes(self._lines(sines[rows]))
        return codes

    def survey(self) -> list[Survey]:
        """Predict 200 seeded beams for each number of users, from 1 up."""
        return [self._survey(users) for users in range(1, self.users + 1)]

    def _lines(self, sines: Ints) -> Lines:
        return self._method.lines(self._tables, sines[:, : self._tables.axes])

    def _checked(self, u: ArrayLike, v: ArrayLike | None) -> Ints:
        """Refuse what the C refuses, and return the sines with shape (K, 2, users)."""
        along_x = _whole_sines(u, "u")
        along_y = np.zeros_like(along_x) if v is None else _whole_sines(v, "v")
        if along_x.shape != along_y.shape:
            raise refusal("v", "must have one sine for each of u.")
        if (users := along_x.shape[1]) > self.users:
            raise RequestError(
                f"This firmware serves up to {self.users} user(s), not {users}. "
                f"Make it again with {argument('users', users)}."
            )
        if (along_x**2 + along_y**2 > _ONE_Q30).any():
            raise RequestError("No direction has these sines. Keep u² + v² within 1.")
        return np.stack([along_x, along_y], axis=1)

    def _is_limited(self, sines: Ints) -> Bools:
        """Say which beams would take more delay, if the board had it."""
        tables, method, band = self._tables, self._method, self.board.band
        if isinstance(method, OnePass):
            method = OnePass.of(tables, self.users, band.width_hz / band.center_hz, in_range=False)
        cells = tables.wanted_cells(method.lines(tables, sines[:, : tables.axes]))
        is_outside = ((cells < 0) | (cells >= tables.cells)) & self.board.array.alive
        return np.asarray(is_outside.any(axis=1))

    def _survey(self, users: int) -> Survey:
        board, band, tables = self.board, self.board.band, self._tables
        u, v = _random_directions(users, tables.axes)
        sines = np.stack([_q15(u), _q15(v)], axis=1)
        lines = self._lines(sines)
        tones = users * _TONES_PER_SUBBAND
        tones_hz = band.low_hz + band.width_hz * (np.arange(tones) + 0.5) / tones
        scale = board.array.size * board.model.reference_power(tones_hz, Direction(0.0))
        power, fed = np.empty((_SURVEY_BEAMS, tones)), np.empty((_SURVEY_BEAMS, 1))
        for beam, codes in enumerate(map(_as_codes, tables.codes(lines))):
            paths_s = path_s(board.array.positions_m, u[beam], v[beam])
            cycles = paths_s.repeat(_TONES_PER_SUBBAND, axis=0).T * tones_hz
            terms = board.model.weights(codes, tones_hz) * np.exp(-2j * np.pi * cycles)
            power[beam], fed[beam] = power_of(terms.sum(axis=0)), board.model.fed_power(codes)
        net_gain_db = decibels((power / scale).reshape(_SURVEY_BEAMS, users, -1).mean(axis=-1))
        snr = linear_snr(DEFAULT_SNR_DB)
        efficiency = np.log1p(snr * power / fed).mean() / np.log1p(snr * board.array.size)
        is_limited = self._is_limited(sines)
        figures = net_gain_db.mean(), net_gain_db.min(), 100 * efficiency, 100 * is_limited.mean()
        return Survey(users, *map(float, figures))


def _random_directions(users: int, axes: int) -> tuple[Floats, Floats]:
    """Return sines that are uniform along a line, or over the visible disc."""
    first, second = np.random.default_rng(0).uniform(-1, 1, (2, _SURVEY_BEAMS, users))
    if axes == 1:
        return first, np.zeros_like(first)
    points = np.sqrt(np.abs(first)) * np.exp(1j * np.pi * second)
    return points.real, points.imag


def _q15(sines: Floats) -> Ints:
    return fixed(sines, 15).clip(-32768, 32767)  # Q15 has no +1


def _whole_sines(values: ArrayLike, name: str) -> Ints:
    sines = as_array(values, name)
    if sines.ndim != 2 or not sines.size:
        raise refusal(name, "must hold one sine for each user of each beam, and at least one.")
    if sines.dtype.kind not in "iu" or sines.min() < -32768 or sines.max() > 32767:
        raise refusal(name, "must hold Q15 sines: whole numbers from -32768 to 32767.")
    return sines.astype(np.int64)


def _as_codes(rows: Ints) -> Codes:
    delay, phase, gain, on = rows.T
    return Codes(on=on, delay=delay, phase=phase, gain=gain)
