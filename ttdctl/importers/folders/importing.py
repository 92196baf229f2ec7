"""Read every listed file, check that they belong together, and make a run of them."""

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ttdctl.errors import FileError, RequestError
from ttdctl.files.job import job
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.importers.folders.listing import CODE_FIELDS, Entry, Listing, missing_values, some
from ttdctl.importers.folders.manifests import list_by_manifest
from ttdctl.importers.folders.name_patterns import list_by_pattern
from ttdctl.importers.folders.states import codes_of
from ttdctl.importers.traces.reader import read_export
from ttdctl.instruments.trace import Trace
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile
from ttdctl.runs import Run, RunInfo, Sweep
from ttdctl.units import format_hz

_SAME_FREQUENCY = 1e-9  # relative; one file may be in GHz and another in Hz


def read_folder(
    folder: StrPath,
    *,
    pattern: str | None = None,
    manifest: StrPath | None = None,
    parameter: str | None = None,
    profile: Profile | None = None,
    first_element: int = 0,
    angle_deg: float | None = None,
    distance_m: float | None = None,
    low_hz: float | None = None,
    high_hz: float | None = None,
    at_hz: float | None = None,
    simulated: bool = False,
) -> Run:
    """Read a folder as a run in memory, which `save_run` can store.

    Args:
        pattern, manifest: Which files, and what each is of. The default is manifest.csv.
        profile: The board. With it, each sweep gets codes, and the run can calibrate.
        angle_deg, distance_m: Where the probe stood, for files that have no angle of their own.
        low_hz, high_hz: Keep only the points between these.
        at_hz: The frequency of the run's phase table; by default, the middle one.
        simulated: The files come from a simulator. Those of `ttdctl export` say so themselves.
    """
    source = expand_home(folder)
    with job() as reading:
        listing = _list(source, pattern, manifest)
    entries = listing.entries
    if angle_deg is not None and "angle" in entries[0].fields:
        raise RequestError("The files have angles of their own. Leave out --angle.")
    codes = [codes_of(entry, profile, first_element) if profile else {} for entry in entries]
    with job([*reading.files, *getattr(profile, "source_files", ())]) as reading:
        traces, say_simulated = _read_traces(entries, parameter)
    kept = _kept_points(traces[0].frequency_hz, low_hz, high_hz, profile)
    frequency_hz = traces[0].frequency_hz[kept]
    sweeps = [
        Sweep(
            trace.values[kept], state, _angle_deg(entry, angle_deg), entry.label, _saved_utc(entry)
        )
        for entry, trace, state in zip(entries, traces, codes, strict=True)
    ]
    missing = _missing(entries, profile, first_element)
    info = RunInfo.starting_now(
        kind="import",
        simulated=simulated or say_simulated,
        profile=profile and profile.document,
        calibration=None,
        band=_band(frequency_hz),
        probe={"angle_deg": _usual_angle_deg(sweeps), "distance_m": distance_m},
        instrument="",
        analyzer={"parameter": traces[0].parameter},
        planned_sweeps=len(sweeps),
        request={
            "folder": str(source),
            "files": [{"name": entry.path.name, "fields": entry.fields} for entry in entries],
            "at_hz": _table_frequency_hz(frequency_hz, at_hz),
            "missing": missing,
            "warnings": listing.warnings
            + [
                f"There is no file for {name} = {some(values)}." for name, values in missing.items()
            ],
        },
    )
    return Run(
        source,
        info.to_header(),
        frequency_hz,
        tuple(sweeps),
        is_complete=True,
        source_files=reading.files,
    )


def _list(folder: Path, pattern: str | None, manifest: StrPath | None) -> Listing:
    if not os.path.isdir(folder):  # noqa: PTH112, since Path.is_dir raises if it may not look
        raise FileError(f"{folder} is not a folder, or is closed to you. Name the sweeps' folder.")
    if pattern is not None and manifest is not None:
        raise RequestError("--pattern and --manifest each choose the files. Give one of them.")
    if pattern is not None:
        return list_by_pattern(folder, pattern)
    if manifest is None and not (folder / "manifest.csv").exists():
        raise RequestError(
            f"Say what the files in {folder} are sweeps of: give --pattern, such as "
            '"V{volts}.s2p" or "el{element}_d{delay}.s2p", or --manifest with a CSV file.'
        )
    return list_by_manifest(folder, Path(manifest or folder / "manifest.csv"))


def _read_traces(entries: list[Entry], parameter: str | None) -> tuple[list[Trace], bool]:
    """Return the traces, and whether any of them says that it is simulated."""
    traces: list[Trace] = []
    simulated = False
    for entry in entries:
        export = read_export(entry.path)
        traces.append(trace := export.pick(parameter))
        simulated |= export.simulated
        first = traces[0]
        is_alike = trace.frequency_hz.shape == first.frequency_hz.shape and np.allclose(
            trace.frequency_hz, first.frequency_hz, rtol=_SAME_FREQUENCY, atol=0
        )
        if not is_alike or (trace.parameter, trace.is_complex) != (
            first.parameter,
            first.is_complex,
        ):
            raise FileError(
                f"{entry.path} holds {_describe(trace)}, and {entries[0].path} holds "
                f"{_describe(first)}. A run's sweeps must share every point; import them apart."
            )
    return traces, simulated


def _describe(trace: Trace) -> str:
    return f"{trace.parameter} at {len(trace.values)} points from {_range(trace.frequency_hz)}"


def _range(frequency_hz: Floats) -> str:
    return f"{format_hz(frequency_hz[0])} to {format_hz(frequency_hz[-1])}"


def _kept_points(
    frequency_hz: Floats, low_hz: float | None, high_hz: float | None, profile: Profile | None
) -> slice:
    slack = 1 + _SAME_FREQUENCY
    start = 0 if low_hz is None else np.searchsorted(frequency_hz, low_hz / slack)
    stop = None if high_hz is None else np.searchsorted(frequency_hz, high_hz * slack)
    kept = frequency_hz[start:stop]
    if not kept.size:
        raise RequestError(
            f"The files cover {_range(frequency_hz)}, and have no point between --low and --high. "
            "Check those and their units."
        )
    if profile and (kept[0] < profile.min_hz / slack or kept[-1] > profile.max_hz * slack):
        raise RequestError(
            f"The sweeps cover {_range(kept)}, and {profile.name} only "
            f"{_range(np.array([profile.min_hz, profile.max_hz]))}. "
            "Choose a band inside it with --low and --high."
        )
    return slice(start, stop)


def _band(frequency_hz: Floats) -> dict[str, Any]:
    low_hz, high_hz = float(frequency_hz[0]), float(frequency_hz[-1])
    return {"center_hz": (low_hz + high_hz) / 2, "width_hz": high_hz - low_hz}


def _table_frequency_hz(frequency_hz: Floats, at_hz: float | None) -> float:
    if at_hz is None:
        return float(frequency_hz[(len(frequency_hz) - 1) // 2])
    if (
        not frequency_hz[0] * (1 - _SAME_FREQUENCY)
        <= at_hz
        <= frequency_hz[-1] * (1 + _SAME_FREQUENCY)
    ):
        raise RequestError(
            f"The sweeps cover {_range(frequency_hz)}, not {format_hz(at_hz)}. "
            "Check --at and its unit."
        )
    return float(frequency_hz[np.abs(frequency_hz - at_hz).argmin()])


def _angle_deg(entry: Entry, default_deg: float | None) -> float:
    angle_deg = np.asarray(entry.fields.get("angle", default_deg or 0.0)).item()
    if not abs(angle_deg) <= 360:
        raise FileError(
            f"{entry.label} is at {angle_deg:g}°. Give angles in degrees, within ±360°."
        )
    return float(angle_deg)


def _usual_angle_deg(sweeps: list[Sweep]) -> float:
    """The probe's home is the angle with most sweeps; of several, the nearest to boresight."""
    angles_deg, counts = np.unique([sweep.angle_deg for sweep in sweeps], return_counts=True)
    return float(min(angles_deg[counts == counts.max()], key=abs))


def _saved_utc(entry: Entry) -> str:
    return datetime.fromtimestamp(entry.path.stat().st_mtime, UTC).isoformat(timespec="seconds")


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
