"""Check that a board can be served, then make its firmware and write the files."""

import logging
from collections.abc import Iterable

import numpy as np

from ttdctl.checks import check_type, whole_number
from ttdctl.errors import RequestError, argument, checks_keywords
from ttdctl.files.output import writing_folder
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.firmware.beamformer import Firmware
from ttdctl.firmware.board_tables import BoardTables, wavelengths
from ttdctl.firmware.c_source import beam_header, beam_source
from ttdctl.firmware.frames import frame_files
from ttdctl.firmware.hdb import Hdb
from ttdctl.firmware.one_pass import OnePass
from ttdctl.hal.board import Board
from ttdctl.units import format_hz, format_s

_METHODS: dict[str, type[OnePass] | type[Hdb]] = {"one-pass": OnePass, "hdb": Hdb}
# These limits keep every product of the C within 32 bits, and Q15's rounding within a few degrees.
MAX_USERS = 16
_MAX_ELEMENTS = 1024
_MAX_WAVELENGTHS = 256
_MAX_SQUINT_TURNS = 30
_LEAST_SPLIT_TURNS = 0.5  # of slope across the band. With less, the delays hardly part two users.

_log = logging.getLogger(__name__)


@checks_keywords
def make_firmware(
    board: Board,
    *,
    users: int,
    method: str = "one-pass",
    dead: Iterable[int] = (),
    levelling: bool = True,
    out: StrPath | None = None,
    overwrite: bool = False,
) -> Firmware:
    """Make C that forms beams for 1 to `users` users, and write it into the folder `out`.

    `dead` names elements to leave out, beside those that the board knows of.
    """
    check_type(board, Board, "board")
    users = whole_number(users, "users", 1, MAX_USERS)
    if not isinstance(method, str) or method not in _METHODS:
        raise RequestError(
            "{} must be one-pass or hdb for firmware. For the others, export a codebook.",
            argument="method",
        )
    _check_stages(board)
    levelling = levelling and board.levelling
    left = board.array.without(dead)
    if (left.alive != board.array.alive).any():
        board = Board(
            board.profile, board.band, board.calibration, dead=np.flatnonzero(~left.alive).tolist()
        )
    _check_split(board, users)
    fractional_width = board.band.width_hz / board.band.center_hz
    position, alive = wavelengths(board), board.array.alive
    across = float(np.ptp(position[alive], axis=0).sum())
    _check_size(board, across, fractional_width)
    origin = _METHODS[method].origin(position[alive])
    position = position - origin
    # A dead element at an end must not widen the span of delays.
    position = position.clip(position[alive].min(axis=0), position[alive].max(axis=0))
    most_slope = across * fractional_width / 2 + (users / 2 if users > 1 else 0)
    tables = BoardTables.of(board, position, most_slope, levelling=levelling)
    arithmetic = _METHODS[method].of(tables, users, fractional_width)
    files = {
        "ttd_beam.h": beam_header(_summary(board, method, levelling), board.array.size, users),
        "ttd_beam.c": beam_source(tables, arithmetic),
        **frame_files(board.profile),
    }
    if out is not None:
        _write(files, out, overwrite)
    return Firmware(board, method, users, files, tables, arithmetic)


def _write(files: dict[str, str], out: StrPath, overwrite: bool) -> None:
    with writing_folder(out, overwrite=overwrite) as folder:
        for name, text in files.items():
            (folder / name).write_bytes(text.encode())
    frames = expand_home(out) / "ttd_frames.c"
    if frames.name not in files and frames.exists():
        _log.warning("%s is another board's. Remove it and its header before you build.", frames)


def _summary(board: Board, method: str, levelling: bool) -> list[str]:
    dead = ", ".join(map(str, np.flatnonzero(~board.array.alive)))
    calibration = "none"
    if board.calibration is not None:
        origin = board.calibration.provenance
        calibration = f"from {origin.run}, taken {origin.measured_utc}"
    return [
        f"Board: {board.profile.title}",
        f"Band: {board.band}",
        f"Method: {method}",
        f"Calibration: {calibration}",
        f"Levelling: {'on' if levelling and board.profile.gain else 'off'}",
        f"Dead elements: {dead or 'none'}",
    ]


def _check_stages(board: Board) -> None:
    name, instead = board.profile.name, "Export its beams with `ttdctl codebook` instead."
    if board.profile.phase is None:
        raise RequestError(f"{name} has no phase shifters, which the firmware needs. {instead}")
    if board.tables.phase.phase_rad.shape[1] == 1:
        raise RequestError(
            f"The calibration leaves out the phase shifters of {name}. Calibrate every stage."
        )
    if board.profile.delay_groups:
        raise RequestError(
            f"{name} has shared delay lines, and the firmware needs one for each element. {instead}"
        )
    if board.patterns is not None:
        raise RequestError(
            "The firmware cannot use element patterns. "
            f"Leave them out with {argument('patterns', False)}, or export a codebook."
        )


def _check_split(board: Board, users: int) -> None:
    name, band, one = board.profile.name, board.band, argument("users", 1)
    if users == 1:
        return
    if board.profile.delay is None:
        raise RequestError(f"{name} has no delay lines, so it cannot split a beam. Give {one}.")
    if board.delay_range_s * band.width_hz < _LEAST_SPLIT_TURNS:
        raise RequestError(
            f"The delay range of {name} is {format_s(board.delay_range_s)}, which cannot split a "
            f"band {format_hz(band.width_hz)} wide. Widen {argument('width_hz')}, or give {one}."
        )


def _check_size(board: Board, across: float, fractional_width: float) -> None:
    name = board.profile.name
    if board.array.size > _MAX_ELEMENTS:
        raise RequestError(
            f"{name} has {board.array.size:,} elements, and the firmware serves up to "
            f"{_MAX_ELEMENTS:,}. Give each controller a profile of its own part."
        )
    most = min(
        _MAX_WAVELENGTHS, _MAX_SQUINT_TURNS / fractional_width if fractional_width else np.inf
    )
    if across > most:
        raise RequestError(
            f"The width and height of {name} add up to {across:.0f} wavelengths. In this band the "
            f"firmware's integers serve up to {most:.0f}. Export a codebook instead."
        )
