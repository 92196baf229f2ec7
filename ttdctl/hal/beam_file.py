"""A tuned beam's file: its codes, what it was asked to do, and what the sweeps showed."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_serializer

from ttdctl.beams import Beam
from ttdctl.errors import FileError, RequestError, argument
from ttdctl.files.output import write_text
from ttdctl.files.text import StrPath, read_text
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.model.beam_record import BeamRecord
from ttdctl.runs import inputs
from ttdctl.units import format_hz

FORMAT = "ttdctl beam"
VERSION = 2
MAX_BYTES = 16 * 2**20
_BEAM_KEYS = (
    *("method", "angles_deg", "elevations_deg", "shares", "users", "nulls_deg"),
    *("null_elevations_deg", "focus_m", "delay_s", "phase_rad", "amplitude", "dead", "codes"),
)


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class TunedFigures(_Record):
    """What the sweeps showed. Levels are mean powers over the band, relative to the users'."""

    simulated: bool
    sweeps: int
    is_improved: bool  # if not, the beam is the one that tuning started from
    null_db: list[float | None]  # None for a null that the probe could not reach
    start_null_db: list[float | None]
    gain_change_db: float  # toward the users
    is_gain_swept: bool  # if not, the level toward some users is the model's
    # From version 2. A null that noise hides is at least as deep as its level says.
    null_below_noise: list[bool] = []
    start_null_below_noise: list[bool] = []
    noise_db: float | None = None
    why_unchanged: str = ""
    reference_sweeps: int = 0  # beside `sweeps`
    net_gain_db: list[float | None] = []  # by subband; None for a user out of the probe's reach
    start_net_gain_db: list[float | None] = []
    predicted_net_gain_db: list[float | None] = []  # of the start, by the profile or calibration
    dead_elements: list[int] = []  # those that the beam leaves out, and those that gave nothing

    def depth_text(self, null: int, *, at_start: bool = False) -> str | None:
        """Such as "at least 24.1 dB"; None for a null that the probe could not reach."""
        levels_db = self.start_null_db if at_start else self.null_db
        hidden = self.start_null_below_noise if at_start else self.null_below_noise
        if null >= len(levels_db) or (level_db := levels_db[null]) is None:
            return None
        return "at least " * any(hidden[null : null + 1]) + f"{-level_db:z.1f} dB"


class _File(_Record):
    profile_name: str
    profile_fingerprint: str
    center_hz: float
    width_hz: float
    tuned: TunedFigures
    steering: BeamRecord

    @field_serializer("steering")
    def _part_of_the_record(self, record: BeamRecord) -> dict[str, Any]:
        return {key: getattr(record, key) for key in _BEAM_KEYS}


def save_beam(
    path: StrPath, board: Board, steering: Steering, tuned: TunedFigures, *, overwrite: bool = False
) -> Path:
    content = _File(
        profile_name=board.profile.title,
        profile_fingerprint=board.profile.fingerprint,
        center_hz=board.band.center_hz,
        width_hz=board.band.width_hz,
        tuned=tuned,
        steering=steering.to_record(),
    )
    document = {"format": FORMAT, "version": VERSION, **content.model_dump()}
    return write_text(path, json.dumps(document, indent=1) + "\n", overwrite=overwrite)


def load_beam(path: StrPath, board: Board) -> Steering:
    """Read a beam for this board and band. Its codes are used as they are."""
    inputs.check_input(path, inputs.BEAM)
    saved = _read(path)
    board.profile.refuse_other_mode(saved.profile_fingerprint, f"The beam {path}")
    if saved.profile_fingerprint != board.profile.fingerprint:
        raise FileError(
            f"{path} was tuned on another board, or another form of it ({saved.profile_name}). "
            f"Tune the beam again on {board.profile.name}."
        )
    if (saved.center_hz, saved.width_hz) != (board.band.center_hz, board.band.width_hz):
        raise FileError(
            f"{path} was tuned for a band {format_hz(saved.width_hz)} wide around "
            f"{format_hz(saved.center_hz)}, not for {board.band}. "
            f"Give that {argument('center_hz')} and {argument('width_hz')}."
        )
    try:
        return replace(_steering(saved.steering, board), tuned=saved.tuned)
    except (KeyError, RequestError) as error:
        cause = f"it has no {error} codes." if isinstance(error, KeyError) else error
        raise FileError(f"{path} is damaged: {cause} Restore it, or tune again.") from None


def describe_beam(path: StrPath) -> dict[str, Any]:
    """Return what a saved beam holds. No board is needed."""
    return _read(path).model_dump()


def _read(path: StrPath) -> _File:
    text = read_text(path, what="beam", max_bytes=MAX_BYTES)
    try:
        document: Any = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid JSON ({error}). Name a file from `tune`.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(f"{path} is not a saved beam. Name a file from `ttdctl tune`.")
    if str(document.get("version")) not in map(str, range(1, VERSION + 1)):
        raise FileError(
            f"{path} has format version {document.get('version')}, and this ttdctl reads "
            f"1 to {VERSION}. Upgrade ttdctl."
        )
    try:
        return _File.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise FileError(
            f"{path} is damaged at {where}: {fault['msg']}. Restore it, or tune again."
        ) from None


def _steering(saved: BeamRecord, board: Board) -> Steering:
    target = saved.to_target(board.band)
    array, codes = board.array.without(saved.dead), saved.to_codes()
    codes.check(board.profile)
    if not len(saved.delay_s) == len(saved.amplitude) == array.size:
        raise RequestError(f"It must hold a delay and an amplitude for {array.size} elements.")
    delay_s, phase_rad = np.array(saved.delay_s), np.array(saved.phase_rad)
    beam = Beam(delay_s, phase_rad, target, saved.method, array.alive)
    return board.with_codes(array, beam, beam, np.array(saved.amplitude), codes)
