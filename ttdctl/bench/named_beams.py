"""Whatever names a beam: a file, a tuning, a sweep of a run, or the codes that a sweep holds."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from ttdctl.beams import Beam
from ttdctl.errors import RequestError, naming, warn
from ttdctl.files.text import StrPath
from ttdctl.hal.board import Board
from ttdctl.hal.steering import Steering
from ttdctl.model.codes import STAGES, Codes

if TYPE_CHECKING:
    from ttdctl.hal.codebook.build import CodebookEntry
    from ttdctl.ota.measure.beam_list import AnyCodebook
    from ttdctl.ota.tune import Tuning
    from ttdctl.runs import Sweep

AnyBeam: TypeAlias = "Beam | Steering | Tuning | StrPath"
AnyCodes: TypeAlias = "Codes | Sweep | CodebookEntry | Mapping[str, list[int]]"

_CONTROLS = ("on", *STAGES)


def resolve_beam(beam: object, board: Board, *, is_simulated: bool) -> Any:
    """Return the `Steering` or the `Codes` that this names. Anything else is returned as it is."""
    if beam is None or isinstance(beam, Beam | Codes):
        return beam
    if isinstance(beam, str | PathLike):
        return _saved_beam(beam, board, is_simulated)
    if isinstance(steering := getattr(beam, "steering", beam), Steering):
        return board.plan(steering)  # the same one, unless its mode is refused
    codes = raw_codes(beam)
    return beam if codes is None else codes


def raw_codes(beam: object) -> Codes | None:
    """Return the codes that this names, or None if it is a designed beam or names none."""
    codes = None if isinstance(beam, Steering) else getattr(beam, "codes", beam)
    if not (isinstance(codes, Mapping) and codes.keys() <= set(_CONTROLS)):
        return codes if isinstance(codes, Codes) else None
    if missing := [name for name in _CONTROLS if name not in codes]:
        raise RequestError(
            f"These codes lack '{missing[0]}'. Give a list for each of {', '.join(_CONTROLS)}. "
            "A sweep that was imported without a profile has none."
        )
    return Codes.from_dict(codes)


def resolve_codebook(codebook: "AnyCodebook", board: Board, *, is_simulated: bool) -> "AnyCodebook":
    """Do `resolve_beam` for each beam of a list or a dict."""
    from ttdctl.hal.codebook.build import Codebook

    def resolved(origin: str, beam: object) -> Any:
        with naming(origin):
            return resolve_beam(beam, board, is_simulated=is_simulated)

    if isinstance(codebook, Codebook):
        made_for = codebook.board.profile
        board.profile.refuse_other_mode(made_for.fingerprint, "This codebook")
        if made_for.fingerprint != board.profile.fingerprint:
            raise RequestError(
                f"This codebook is for another board ({made_for.name}) than this bench's "
                f"{board.profile.name}. Make it again from `bench.board`."
            )
    if isinstance(codebook, str | PathLike) or not isinstance(codebook, Iterable):
        return codebook
    if not isinstance(codebook, Mapping):
        return [resolved(f"Beam {index}", beam) for index, beam in enumerate(codebook)]
    if set(codebook) == set(_CONTROLS):  # one beam's codes, which must not be taken for angles
        return [resolved("Beam 0", codebook)]
    return {name: resolved(f"Beam '{name}'", beam) for name, beam in codebook.items()}


def codes_in(codebook: "AnyCodebook", board: Board) -> list[Codes]:
    """Return each beam's codes: those that the codebook holds, or else those planned for it."""
    from ttdctl.ota.measure.beam_list import resolve_beams, wanted_in

    wanted = wanted_in(codebook, board)
    for index, each in enumerate(wanted):
        held = each.beam.codes if isinstance(each.beam, Steering) else each.codes
        if held is not None:
            wanted[index] = each._replace(beam=held, codes=None)
    return [beam.codes for beam in resolve_beams(board, wanted, {})]


def _saved_beam(path: StrPath, board: Board, is_simulated: bool) -> Steering:
    from ttdctl.hal.beam_file import load_beam

    steering = load_beam(path, board)
    if steering.tuned and steering.tuned.simulated and not is_simulated:
        warn(f"{path} was tuned on a simulated bench. It says nothing of a real board.")
    return steering
