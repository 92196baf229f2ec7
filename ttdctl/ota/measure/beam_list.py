"""The beams of a run that measures many: from a codebook, or steered to each of some angles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ttdctl.beams import Beam
from ttdctl.errors import RequestError, argument, naming, warn
from ttdctl.files.text import StrPath
from ttdctl.hal.board import BeamOptions, Board, asked_options
from ttdctl.hal.codebook.build import Codebook
from ttdctl.hal.codebook.reading import read_codebook
from ttdctl.hal.steering import Steering
from ttdctl.model.beam_record import BeamRecord
from ttdctl.model.codes import Codes
from ttdctl.ota.storing import resumed_run
from ttdctl.runs import BeamInfo

# A beam that is quantised or designed, raw codes, a request for `Board.plan`, or just its angles.
AnyBeam: TypeAlias = Steering | Beam | Codes | Mapping[str, Any] | Iterable[float] | float
AnyCodebook: TypeAlias = StrPath | Codebook | Mapping[str, AnyBeam] | Iterable[AnyBeam]

_ASKED = ("angles_deg", "elevations_deg", "shares", "amplitude", "dead", "nulls_deg", "focus_m")


class ListedBeam(NamedTuple):
    """A beam that is not yet turned into codes."""

    name: str
    origin: str  # where it was asked for, to start an error with
    beam: AnyBeam
    codes: Codes | None = None  # that a codebook holds for it


class NamedBeam(NamedTuple):
    name: str
    codes: Codes
    steering: Steering | None = None  # raw codes have none

    def to_info(self) -> BeamInfo:
        steering = self.steering.to_dict() if self.steering else None
        is_same = self.steering is not None and self.steering.codes == self.codes
        codes = steering["codes"] if steering and is_same else self.codes.to_dict()
        # Unchecked, since checking would copy every list, and a run can have thousands of beams.
        return BeamInfo.model_construct(name=self.name, codes=codes, steering=steering)


def wanted_in(codebook: AnyCodebook, board: Board) -> list[ListedBeam]:
    if isinstance(codebook, str | PathLike):
        rows = read_codebook(codebook, board)
    elif isinstance(codebook, Codebook):
        rows = [(entry.directions, entry.codes) for entry in codebook.entries]
    elif isinstance(codebook, Mapping):
        return [ListedBeam(str(name), f"Beam '{name}'", beam) for name, beam in codebook.items()]
    elif isinstance(codebook, Iterable):
        return [ListedBeam("", f"Beam {index}", beam) for index, beam in enumerate(codebook)]
    else:
        raise RequestError("A codebook is the path of a CSV file, or a list or dict of beams.")
    return [ListedBeam(row.name, row.origin, row.request, codes) for row, codes in rows]


def steered_to(angles_deg: Iterable[float]) -> list[ListedBeam]:
    return [
        ListedBeam(f"{angle:z.10g} deg", f"The beam at {angle:g}°", angle) for angle in angles_deg
    ]


def resolve_beams(board: Board, wanted: list[ListedBeam], request: BeamOptions) -> list[NamedBeam]:
    """Choose each beam's codes. `request` holds the options that all of them share."""
    if {"angles_deg", "sines"} & request.keys():
        raise RequestError(
            f"{argument('codebook')} and {argument('sweep_beam_deg')} give the beams' directions. "
            f"Leave out {argument('angles_deg')} or {argument('sines')}."
        )
    beams = []
    limited: list[str] = []
    for index, each in enumerate(wanted):
        with naming(each.origin):
            named = each._replace(name=each.name or f"beam {index}")
            # Advice takes a second design, and only one beam's warning is shown.
            beam = _resolved(board, named, request, advise=not limited)
            beam.codes.check(board.profile)
        beams.append(beam)
        if beam.steering and beam.steering.warnings:
            limited.append(f"{each.origin}: {' '.join(beam.steering.warnings)}")
    if limited:
        warn(f"{len(limited)} of {len(beams)} beams come with a warning. {limited[0]}")
    return beams


def _resolved(board: Board, wanted: ListedBeam, request: BeamOptions, *, advise: bool) -> NamedBeam:
    name, _, beam, codes = wanted
    if codes is not None and not beam:
        beam = codes
    if isinstance(beam, Codes | Steering):
        if unused := asked_options(request):
            raise RequestError(f"its codes are already chosen, so leave out `{unused[0]}`.")
        if isinstance(beam, Codes):
            return NamedBeam(name, beam)
        return NamedBeam(name, beam.codes, beam)
    options: dict[str, Any] = {"advise": advise, **request}
    if isinstance(beam, Beam):
        steering = board.realise(beam, **options)
    elif isinstance(beam, Mapping):
        steering = board.plan(**options | dict(beam))
    else:
        steering = board.plan(**options, angles_deg=np.atleast_1d(np.asarray(beam)))
    if codes is not None and codes != steering.codes:
        note = (
            f"The codebook's own codes are measured. They differ from those that "
            f"{steering.beam.method} gives on this bench, on which only the ideal pattern rests."
        )
        steering = replace(steering, codes=codes, warnings=[note])
    return NamedBeam(name, steering.codes, steering)


def beams_as_begun(beams: Sequence[NamedBeam], out: StrPath, *, resume: bool) -> list[NamedBeam]:
    """Return the beams with the codes that the run `out` began with.

    Earlier releases chose other codes for a taper, and all of a beam's sweeps must share one set.
    """
    if (run := resumed_run(out if resume else None)) is None:
        return list(beams)
    stored = list(run.beam_records())
    if len(stored) != len(beams):
        return list(beams)
    begun = [_as_begun(beam, then) for beam, then in zip(beams, stored, strict=True)]
    if any(then.codes != now.codes for then, now in zip(begun, beams, strict=True)):
        warn(
            f"An earlier release began {out}, and set its taper less exactly. The run goes on "
            "with those codes. Start a new run to get the taper as asked."
        )
    return begun


def _as_begun(beam: NamedBeam, then: BeamRecord | None) -> NamedBeam:
    steering = beam.steering
    if then is None or then.levelling is not None:  # only those earlier releases leave it out
        return beam
    if not (steering and steering.levelling and np.ptp(steering.amplitude)):
        return beam
    now = steering.to_record()
    for key in _ASKED:
        was, wanted = (np.ravel(getattr(record, key) or []) for record in (then, now))
        if was.shape != wanted.shape or not np.allclose(was, wanted):
            return beam
    codes = then.to_codes()
    return NamedBeam(beam.name, codes, replace(steering, codes=codes))
