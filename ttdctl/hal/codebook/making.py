"""A codebook from start to end: check the output, design the beams, and write the file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import TypeAlias, Unpack

from numpy.typing import ArrayLike

from ttdctl.checks import check_type, numbers, refusal
from ttdctl.errors import RequestError, advice, argument, check_keywords, naming, warn
from ttdctl.files.job import job
from ttdctl.files.output import check_output
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.hal.board import BeamOptions, Board
from ttdctl.hal.codebook.build import Codebook, build_codebook
from ttdctl.hal.codebook.directions import Directions, grid_directions
from ttdctl.hal.codebook.reading import read_directions
from ttdctl.hal.codebook.writers import check_format, choose_format, write_codebook

_Angles: TypeAlias = Sequence[float] | float
AnyDirections: TypeAlias = StrPath | Iterable[_Angles] | Mapping[str, _Angles]


def make_codebook(
    board: Board,
    directions: AnyDirections | None = None,
    *,
    grid_deg: Iterable[float] | None = None,
    users: int | None = None,
    out: StrPath | None = None,
    format: str | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[BeamOptions],
) -> Codebook:
    """Turn many sets of directions into codes, for `load_codebook`, `measure` or firmware.

    Args:
        directions: A CSV file with one beam on each row, or each beam's angles in degrees, as a
            list or as a dict by name.
        grid_deg, users: Or every way to point that many subbands at these angles.
        out, format: The file to write. Its suffix can give the format: csv, c or mem.
        progress: Called with the beams done, and their total.
        options: What all the beams share, as `Board.plan` takes it.
    """
    check_keywords(make_codebook, options, BeamOptions)
    check_type(board, Board, "board")
    if given := options.keys() & {"angles_deg", "sines", "target"}:
        raise RequestError(
            "A codebook's beams have their own directions. Leave out {}.", argument=given.pop()
        )
    inputs = [board.profile, board.calibration]
    with job(file for each in inputs if each for file in each.source_files):
        if out is not None:
            format = choose_format(out, format)
            check_output(out, overwrite=overwrite)
            check_format(format, board.profile)
        beams = _beams(directions, grid_deg, users)
        if (elevations_deg := options.pop("elevations_deg", None)) is not None:
            beams = _at_elevations(beams, elevations_deg)
        if out is not None and isinstance(directions, str | PathLike):
            target = expand_home(out)
            if target.exists() and target.samefile(expand_home(directions)):
                raise RequestError(f"{out} is the list of directions itself. Choose another name.")
        codebook = build_codebook(board, beams, progress=progress, **options)
        if out is not None:
            write_codebook(codebook, out, format=format, overwrite=overwrite)
    if worst := codebook.worst_warned:
        warn(
            f"the board limits {codebook.limited_beams} of {len(beams)} beams. "
            f"{worst.directions.origin}: {worst.warning}"
        )
    return codebook


def _beams(
    directions: AnyDirections | None, grid_deg: Iterable[float] | None, users: int | None
) -> list[Directions]:
    if grid_deg is not None and directions is None:
        if not isinstance(grid_deg, Iterable):
            raise refusal("grid_deg", f"is {grid_deg!r}. Give angles, as in range(-60, 61, 10).")
        if not isinstance(users, Integral | None):
            raise refusal("users", f"is {users!r}. Give a whole number.")
        return grid_directions(list(grid_deg), 1 if users is None else users)
    if grid_deg is not None or directions is None:
        raise RequestError(
            advice(
                python="Give either `directions`, or grid_deg=range(-60, 61, 10).",
                command_line="Give either a CSV file of directions, or --grid -60:60:10.",
            )
        )
    is_file = isinstance(directions, str | PathLike)
    if users is not None:
        each = "row of the file" if is_file else "beam"
        raise RequestError(
            f"Each {each} has its own number of users. Leave out {argument('users')}."
        )
    if isinstance(directions, str | PathLike):
        return read_directions(directions)
    if isinstance(directions, Mapping):
        listed = [(angles, f"Beam '{name}'", str(name)) for name, angles in directions.items()]
    elif isinstance(directions, Iterable):
        listed = [(angles, f"Beam {index}", "") for index, angles in enumerate(directions)]
    else:
        listed = []
    if not listed:
        raise RequestError("There are no directions. Give each beam's, as in [[-30, 0, 40], [10]].")
    beams = []
    for angles, origin, name in listed:
        with naming(origin):
            angles_deg = numbers(angles, "angles_deg").tolist()
        beams.append(Directions({"angles_deg": angles_deg}, origin, name))
    return beams


def _at_elevations(beams: list[Directions], elevations_deg: ArrayLike) -> list[Directions]:
    """Make shared elevations a part of each beam's directions, so that the file states them."""
    if any("elevations_deg" in beam.request for beam in beams):
        raise RequestError(
            "The file gives each beam's elevations. Leave out {}.", argument="elevations_deg"
        )
    shared = {"elevations_deg": numbers(elevations_deg, "elevations_deg").tolist()}
    return [beam._replace(request={**beam.request, **shared}) for beam in beams]
