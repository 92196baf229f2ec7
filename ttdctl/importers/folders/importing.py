"""Read every listed file, check that they belong together, and make a run of them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple, TypedDict, Unpack

import numpy as np

from ttdctl.errors import FileError, RequestError, argument, check_keywords, warn
from ttdctl.files.job import job
from ttdctl.files.output import check_outputs
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.importers.folders.manifests import list_by_manifest
from ttdctl.importers.folders.name_patterns import list_by_pattern
from ttdctl.importers.folders.phase_tables import PhaseTable, phase_table
from ttdctl.importers.folders.reading import ReadFile, read_entries, span
from ttdctl.importers.folders.tables import read_tables
from ttdctl.importers.listing import (
    CODE_FIELDS,
    Entry,
    Listing,
    codes_of,
    missing_values,
    some,
)
from ttdctl.importers.tables.reader import is_touchstone
from ttdctl.importers.traces.reader import lacks_phase
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile, load_profile
from ttdctl.runs import Run, RunInfo, Sweep
from ttdctl.runs.info import BandInfo, ProbeInfo
from ttdctl.runs.inputs import is_reflection
from ttdctl.runs.writer import save_run
from ttdctl.units import format_hz

_SAME_FREQUENCY = 1e-9  # relative; one file may be in GHz and another in Hz


class FolderOptions(TypedDict, total=False):
    """What `read_folder` takes."""

    pattern: str | None
    manifest: StrPath | None
    parameter: str | None
    columns: str | Sequence[str] | None
    profile: Profile | StrPath | None
    mode: str | None
    first_element: int
    angle_deg: float | None
    distance_m: float | None
    low_hz: float | None
    high_hz: float | None
    at_hz: float | None
    simulated: bool


class ImportedFolder(NamedTuple):
    run: Run
    phase_table: PhaseTable | None  # if the files differ in one setting, such as a voltage
    warnings: list[str]


def import_folder(
    folder: StrPath,
    out: StrPath | None = None,
    *,
    table: StrPath | None = None,
    overwrite: bool = False,
    **options: Unpack[FolderOptions],
) -> ImportedFolder:
    """Read a folder of sweeps, or one table of a pattern, as a run.

    `options` are those of `read_folder`.

    Args:
        out: The .ttd file in which to store the run.
        table: The .csv or .yaml file in which to store the phase table.
    """
    check_keywords(import_folder, options, FolderOptions)
    with job():
        check_outputs(out, table, overwrite=overwrite)
        run = read_folder(folder, **options)
        check_outputs(out, table, overwrite=overwrite)  # again, now that the inputs are known
        phases = phase_table(run)
        is_at_unused = options.get("at_hz") is not None and not run.info.request.get("from_table")
        if phases is None and (table or is_at_unused):
            raise RequestError(
                f"{argument('table')} and {argument('at_hz')} need files with phase that differ in "
                "one setting, other than the element or the angle, with one file for each of its "
                "values. Narrow the pattern."
            )
        if phases and table:
            phases.save(table, overwrite=overwrite)
        if out:
            save_run(run, out, overwrite=overwrite)
            run = replace(run, path=expand_home(out))
    warnings = run.info.request["warnings"] + (phases.warnings if phases else [])
    for message in warnings:
        warn(message)
    return ImportedFolder(run, phases, warnings)


def read_folder(
    folder: StrPath,
    *,
    pattern: str | None = None,
    manifest: StrPath | None = None,
    parameter: str | None = None,
    columns: str | Sequence[str] | None = None,
    profile: Profile | StrPath | None = None,
    mode: str | None = None,
    first_element: int = 0,
    angle_deg: float | None = None,
    distance_m: float | None = None,
    low_hz: float | None = None,
    high_hz: float | None = None,
    at_hz: float | None = None,
    simulated: bool = False,
) -> Run:
    """Read a folder, or one table of a pattern, as a run in memory, which `save_run` can store.

    Args:
        pattern, manifest: Which files, and what each is of. The default is manifest.csv.
        parameter, columns: As for `read_trace`.
        profile: The board. With it, each sweep gets codes, and the run can calibrate.
        mode: The mode that the board was in. A board with several needs it.
        angle_deg, distance_m: Where the probe stood, for files that have no angle of their own.
        low_hz, high_hz: Keep only the points between these.
        at_hz: The frequency of the run's phase table; by default, the middle one. Or that
            of a pattern whose table gives none.
        simulated: The files come from a simulator. Those of `ttdctl export` say so themselves.
    """
    source = expand_home(folder)
    profile = _board_in_mode(profile, mode)
    with job() as reading:
        listing = _list(source, pattern, manifest)
    entries = listing.entries
    with job([*reading.files, *getattr(profile, "source_files", ())]) as reading:
        tables = read_tables(entries, parameter, columns, at_hz, has_profile=profile is not None)
    entries, files = tables or (entries, [])
    if angle_deg is not None and "angle" in entries[0].fields:
        raise RequestError(
            f"The files have angles of their own. Leave out {argument('angle_deg')}."
        )
    receives = profile and profile.mode and not profile.mode.transmits
    if parameter is None and receives and entries[0].path.suffix.lower() == ".s2p":
        parameter = "S12"  # the file holds both directions, and the array is on port 1
    codes = [codes_of(entry, profile, first_element) if profile else {} for entry in entries]
    with job(reading.files) as reading:
        files = files or read_entries(entries, parameter, columns)
    first = files[0].trace
    kept = _kept_points(first.frequency_hz, low_hz, high_hz, profile)
    frequency_hz = first.frequency_hz[kept]
    sweeps = [
        Sweep(
            file.trace.values[kept],
            state,
            _angle_deg(entry, "angle", angle_deg),
            entry.label,
            _utc(file.saved_at or datetime.fromtimestamp(entry.path.stat().st_mtime, UTC)),
            elevation_deg=_angle_deg(entry, "elevation", None),
        )
        for entry, file, state in zip(entries, files, codes, strict=True)
    ]
    missing = _missing(entries, profile, first_element)
    info = RunInfo.starting_now(
        kind="import",
        simulated=simulated or any(file.simulated for file in files),
        profile=profile.document if profile else None,
        calibration=None,
        band=_band(frequency_hz),
        probe=ProbeInfo(angle_deg=_usual_angle_deg(sweeps), distance_m=distance_m),
        instrument="",
        analyzer={"parameter": first.parameter},
        planned_sweeps=len(sweeps),
        request={
            "folder": str(source),
            "files": [{"name": entry.path.name, "fields": entry.fields} for entry in entries],
            "at_hz": _table_frequency_hz(frequency_hz, at_hz),
            "missing": missing,
            **({"from_table": True} if tables else {}),
            "reflection": is_reflection(first.parameter),
            "magnitude_only": lacks_phase(first),
            "warnings": listing.warnings
            + _file_warnings(files, profile)
            + [
                f"There is no {'row' if tables else 'file'} for {name} = {some(values)}."
                for name, values in missing.items()
            ],
        },
    )
    if dates := [file.saved_at for file in files if file.saved_at]:
        info = info.model_copy(update={"started_utc": _utc(min(dates))})
    return Run(
        source,
        info.to_header(),
        frequency_hz,
        tuple(sweeps),
        is_complete=True,
        source_files=reading.files,
    )


def _list(folder: Path, pattern: str | None, manifest: StrPath | None) -> Listing:
    if os.path.isfile(folder):  # noqa: PTH113, as below
        if (pattern, manifest) != (None, None):
            raise RequestError(
                f"{folder} is not a folder. To read it as one table, leave out "
                f"{argument('pattern')} and {argument('manifest')}."
            )
        return Listing([Entry(folder, folder.name, {})])
    if not os.path.isdir(folder):  # noqa: PTH112, since Path.is_dir raises if it may not look
        raise FileError(f"{folder} is not a folder, or is closed to you. Name a folder or a table.")
    if pattern is not None and manifest is not None:
        raise RequestError(
            f"{argument('pattern')} and {argument('manifest')} each choose the files. "
            "Give one of them."
        )
    is_listed = manifest is not None or (folder / "manifest.csv").exists()
    if "{" not in (pattern or "") and (pattern or not is_listed):
        wanted = (pattern or "*").lower()
        paths = [p for p in folder.glob("[!.]*") if p.is_file() and fnmatch(p.name.lower(), wanted)]
        if len(paths) == 1 and not is_touchstone(paths[0]):
            return Listing([Entry(paths[0], paths[0].name, {})])
    if pattern is not None:
        return list_by_pattern(folder, pattern)
    if not is_listed:
        raise RequestError(
            f"Say what the files in {folder} are sweeps of: give {argument('pattern')}, such as "
            '"V{volts}.s2p" or "el{element}_d{delay}.s2p", '
            f"or {argument('manifest')} with a CSV file. "
            "If one file holds a whole pattern, name that file."
        )
    return list_by_manifest(folder, Path(manifest or folder / "manifest.csv"))


def _board_in_mode(profile: Profile | StrPath | None, mode: str | None) -> Profile | None:
    if isinstance(profile, Profile):
        return profile.in_mode(mode)
    if profile is None:
        if mode is not None:
            raise RequestError("A mode belongs to a board. Give {} too.", argument="profile")
        return None
    board = load_profile(profile, mode=mode)
    if mode is None and len(board.modes) > 1:  # nothing in the files could show a wrong guess
        raise RequestError(
            f"Say with {{}} which mode of {board.name} the files are of: {', '.join(board.modes)}.",
            argument="mode",
        )
    return board


def _kept_points(
    frequency_hz: Floats, low_hz: float | None, high_hz: float | None, profile: Profile | None
) -> slice:
    slack = 1 + _SAME_FREQUENCY
    start = 0 if low_hz is None else np.searchsorted(frequency_hz, low_hz / slack)
    stop = None if high_hz is None else np.searchsorted(frequency_hz, high_hz * slack)
    kept = frequency_hz[start:stop]
    if not kept.size:
        raise RequestError(
            f"The files cover {span(frequency_hz)}, and have no point between "
            f"{argument('low_hz')} and {argument('high_hz')}. Check those and their units."
        )
    if profile and (kept[0] < profile.min_hz / slack or kept[-1] > profile.max_hz * slack):
        raise RequestError(
            f"The sweeps cover {span(kept)}, and {profile.name} only "
            f"{span(np.array([profile.min_hz, profile.max_hz]))}. "
            f"Choose a band inside it with {argument('low_hz')} and {argument('high_hz')}."
        )
    return slice(start, stop)


def _band(frequency_hz: Floats) -> BandInfo:
    low_hz, high_hz = float(frequency_hz[0]), float(frequency_hz[-1])
    return BandInfo(center_hz=(low_hz + high_hz) / 2, width_hz=high_hz - low_hz)


def _table_frequency_hz(frequency_hz: Floats, at_hz: float | None) -> float:
    if at_hz is None:
        return float(frequency_hz[(len(frequency_hz) - 1) // 2])
    if (
        not frequency_hz[0] * (1 - _SAME_FREQUENCY)
        <= at_hz
        <= frequency_hz[-1] * (1 + _SAME_FREQUENCY)
    ):
        raise RequestError(
            f"The sweeps cover {span(frequency_hz)}, not {format_hz(at_hz)}. "
            f"Check {argument('at_hz')} and its unit."
        )
    return float(frequency_hz[np.abs(frequency_hz - at_hz).argmin()])


def _angle_deg(entry: Entry, name: str, default_deg: float | None) -> float:
    angle_deg = np.asarray(entry.fields.get(name, default_deg or 0.0)).item()
    if not abs(angle_deg) <= 360:
        raise FileError(
            f"{entry.label} is at {angle_deg:g}°. Give angles in degrees, within ±360°."
        )
    return float(angle_deg)


def _usual_angle_deg(sweeps: list[Sweep]) -> float:
    """The probe's home is the angle with most sweeps; of several, the nearest to boresight."""
    angles_deg, counts = np.unique([sweep.angle_deg for sweep in sweeps], return_counts=True)
    return float(min(angles_deg[counts == counts.max()], key=abs))


def _utc(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")


def _file_warnings(files: list[ReadFile], profile: Profile | None) -> list[str]:
    """A folder's files usually share their doubts, so only the first file's are spelt out."""
    doubted = [file.warnings for file in files if file.warnings]
    warnings = list(doubted[0]) if doubted else []
    if len(doubted) > 1:
        warnings.append(f"{len(doubted) - 1} more file(s) gave a warning as they were read.")
    if profile and is_reflection(parameter := files[0].trace.parameter):
        warnings.append(
            f"The files hold {parameter}: reflections, not transmission, which cannot calibrate. "
            "If a one-port file holds a transmission, state that with "
            f"{argument('columns', 'S21')}."
        )
    return warnings


def _missing(
    entries: list[Entry], profile: Profile | None, first_element: int
) -> dict[str, list[float]]:
    series: dict[str, list[float]] = {}
    for entry in entries:
        for name, value in entry.fields.items():
            if not isinstance(value, list):
                series.setdefault(name, []).append(value)
    missing = {
        name: missing_values(values)
        for name, values in series.items()
        if name not in CODE_FIELDS or len(series) == 1  # a calibration needs only some codes
    }
    if profile and "element" in series:
        every = range(first_element, first_element + profile.n_elements)
        missing["element"] = sorted(set(map(float, every)) - set(series["element"]))
    return {name: values for name, values in missing.items() if values}
