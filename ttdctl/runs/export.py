"""A run as netCDF, MATLAB, CSV, Touchstone or SigMF files. Each says if it is simulated."""

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ttdctl import __version__
from ttdctl.errors import FileError, RequestError, advice, argument, checks_keywords, suggest, warn
from ttdctl.files.job import UsedFile, job, role_of
from ttdctl.files.output import (
    check_output,
    check_output_folder,
    to_utf8,
    write_text,
    writing,
    writing_folder,
)
from ttdctl.files.paths import expand_home
from ttdctl.files.quoting import command_line
from ttdctl.files.table import safe_cell
from ttdctl.files.text import StrPath
from ttdctl.runs.dataset import (
    code_arrays,
    coordinate_arrays,
    other_coordinate_arrays,
    probe_angles_deg,
    stack,
    stack_probes,
    to_dataset,
    values_name,
    with_probes,
)
from ttdctl.runs.elements import element_signals
from ttdctl.runs.inputs import open_input
from ttdctl.runs.layout import first_bytes
from ttdctl.runs.run import Run
from ttdctl.runs.sweep import Sweep

if TYPE_CHECKING:
    import xarray

_MANIFEST_START = "# origin: "
_SIGNATURE = "Exported by ttdctl"
_SIGMF_META, _SIGMF_DATA = ".sigmf-meta", ".sigmf-data"
_WAVEFORM = f"waveform{_SIGMF_META}"
_MAX_MATLAB_BYTES = 2**31 - 2**10  # of one variable, in the level-5 format


@checks_keywords
def export_run(
    run: Run | StrPath,
    out: StrPath | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write a run for other software, and return the files. The suffix can give the format.

    A Touchstone file holds one trace, and SigMF one IQ capture, so for more, `out` is a folder.
    With no `out`, the export is named after the run.
    """
    run = open_input(run)
    target = None if out is None else expand_home(out)
    name = _format_name(format, target)
    chosen = _FORMATS[name]
    if target is None:
        counts = {"touchstone": len(run.sweeps) * len(run.probes), "sigmf": len(run.captures)}
        ending = f"-{name}" if counts.get(name, 1) > 1 else chosen.suffix
        target = run.path.with_name(run.path.stem + ending)
    _check_contents(run, name)
    itself = UsedFile.read_as(run.path, "run")._replace(role="the run itself")
    with job([itself, *run.source_files]):
        files = chosen.write(run, target, overwrite)
    if not run.is_complete:
        warn(f"{run.path} is unfinished.")
    if run.captures and name != "sigmf":
        warn(f"The IQ captures are left out. Export them with {argument('format', 'sigmf')}.")
    return files


def _check_contents(run: Run, format: str) -> None:
    if run.captures if format == "sigmf" else run.sweeps:
        return
    if run.captures:
        raise RequestError(
            f"{run.path} holds IQ captures and no sweeps. "
            f"Export them with {argument('format', 'sigmf')}."
        )
    if run.sweeps:
        raise RequestError(
            f"{run.path} holds no IQ captures, which are all that SigMF stores. "
            "Export its sweeps as netCDF, MATLAB, CSV or Touchstone."
        )
    raise RequestError(
        f"{run.path} holds no sweeps yet. Finish it with {argument('resume', True)}."
    )


def _format_name(name: str | None, out: Path | None) -> str:
    """Settle the format from its name, its suffix or the output's suffix."""
    by_suffix = {format.suffix: known for known, format in _FORMATS.items()}
    implied = by_suffix.get(out.suffix.lower()) if out else None
    if name is None:
        if implied is None:
            raise RequestError(
                f"Say which format to write: end {argument('out')} in {', '.join(by_suffix)}, "
                f"or pass {argument('format')} with one of {', '.join(_FORMATS)}."
            )
        return implied
    chosen = by_suffix.get(f".{name.lower()}", name.lower())
    if chosen not in _FORMATS:
        raise RequestError(f"There is no export format '{name}'. {suggest(name, _FORMATS)}")
    if implied not in (None, chosen):
        raise RequestError(f"{out} has the suffix of {implied}, not of {chosen}. Change either.")
    return chosen


def _write_netcdf(run: Run, out: Path, overwrite: bool) -> list[Path]:
    check_output(out, overwrite=overwrite)
    dataset = _real_valued(run.to_xarray())
    if run.reference_sweeps:
        references = to_dataset(
            run.reference_sweeps,
            run.frequency_hz,
            along="sweep",
            is_complex=run.is_complex,
            attributes={"origin": run.origin},
        )
        references = _real_valued(with_probes(references, run.reference_sweeps, run.probes))
        shared = {
            "frequency_hz",
            "element",
            *(("probe", "probe_parameter") * (len(run.probes) > 1)),
        }
        names = set(map(str, references.variables)) - shared
        dataset.update(references.rename({name: f"reference_{name}" for name in names}))
    # In memory first: the HDF5 library crashes the process if its disk fills.
    image = io.BytesIO()
    dataset.to_netcdf(image, engine="h5netcdf")
    with writing(out, overwrite=overwrite) as scratch:
        scratch.write_bytes(image.getbuffer())
    return [out]


def _real_valued(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """Most netCDF readers have no complex type."""
    for name in ("s21", "element_s21"):
        if name in dataset:
            parts = {f"{name}_real": dataset[name].real, f"{name}_imag": dataset[name].imag}
            dataset = dataset.drop_vars(name).assign(parts)
    return dataset


def _write_matlab(run: Run, out: Path, overwrite: bool) -> list[Path]:
    from scipy.io import savemat

    if run.values.nbytes * len(run.probes) > _MAX_MATLAB_BYTES:
        raise RequestError(f"{run.path} is too large for a MATLAB file. Export it as netCDF.")
    variables = {"frequency_hz": run.frequency_hz[np.newaxis, :]} | run.attributes
    variables |= _matlab_arrays(run, run.sweeps)
    variables |= {name: column[:, None] for name, column in _beam_columns(run).items()}
    if run.has_chosen_users:
        variables["user"] = run.users_by_tone()
    if run.scan is not None and run.scan.by is not None:
        variables["element_s21"] = element_signals(run.scan, run.grid(), run.sweeps)
        variables["scan_deg"] = run.scan.scan_deg
        variables["scan_elevation_deg"] = run.scan.scan_elevation_deg or [0.0]
    if run.reference_sweeps:
        references = _matlab_arrays(run, run.reference_sweeps)
        variables |= {f"reference_{name}": array for name, array in references.items()}
    with writing(out, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        savemat(file, variables)
    return [out]


def _matlab_arrays(run: Run, sweeps: Sequence[Sweep]) -> dict[str, Any]:
    arrays = {
        values_name(run.is_complex, run.is_magnitude): stack(
            sweeps, len(run.frequency_hz), run.is_complex
        ),
        **{name: column[:, None] for name, column in coordinate_arrays(sweeps).items()},
        "label": np.array([[sweep.label] for sweep in sweeps], dtype=object),
        "utc": np.array([[sweep.utc] for sweep in sweeps], dtype=object),
        **code_arrays([sweep.codes for sweep in sweeps]),
    }
    if len(probes := run.probes) > 1:
        arrays["s21"] = stack_probes(sweeps, len(probes), len(run.frequency_hz))
        arrays["probe_angle_deg"] = probe_angles_deg(arrays["angle_deg"][:, 0], probes)
        arrays["probe_parameter"] = np.array([[each.parameter for each in probes]], dtype=object)
    return arrays


def _traces(run: Run) -> Sequence[Sweep]:
    """Return a sweep for each trace. With several probes, each has the coordinate `probe`."""
    if len(probes := run.probes) == 1:
        return run.sweeps
    return [
        replace(
            sweep.at_probe(k, probes), other_coordinates={**sweep.other_coordinates, "probe": k}
        )
        for sweep in run.sweeps
        for k in range(len(probes))
    ]


def _probe_lines(run: Run) -> list[str]:
    return [
        f"probe {index}: {_one_line(probe.parameter)}"
        for index, probe in enumerate(run.info.probes)
    ]


def _beam_columns(run: Run) -> dict[str, NDArray[Any]]:
    """For a run with a list of beams: which of them each sweep is of."""
    if run.scan is None or run.scan.beams is None:
        return {}
    beam = run.scan.places(len(run.sweeps))[0]
    columns: dict[str, NDArray[Any]] = {run.scan.state_name: beam}
    if run.scan.sweep_beam_deg is not None:
        columns["steer_deg"] = np.array(run.scan.sweep_beam_deg)[beam]
    return columns


def _code_lines(run: Run) -> list[str]:
    """Each beam's codes are given once, since in every row they would treble the file."""
    if run.scan is None:
        return []
    states = [beam.codes for beam in run.scan.beams or ()] or [run.sweeps[0].codes]
    return [
        f"codes of {run.scan.state_name} {index}: "
        + " ".join(f"{stage}=[{_spaced(codes)}]" for stage, codes in state.items())
        for index, state in enumerate(states)
        if state  # unknown, if the board was measured as it was
    ]


def _user_lines(run: Run) -> list[str]:
    return [
        f"users of beam {index} from the lowest subband up: {beam.users_text}"
        for index, beam in enumerate(run.beam_records() if run.has_chosen_users else ())
        if beam and beam.users
    ]


def _spaced(codes: list[int]) -> str:
    return " ".join(str(int(code)) for code in codes)


def _cells(columns: dict[str, NDArray[Any]], number: int) -> list[object]:
    cells = (column.item(number) for column in columns.values())
    return [safe_cell(cell) if isinstance(cell, str) else cell for cell in cells]


def _with_whole_probes(run: Run, columns: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Other coordinates are floats, but a probe's number is an index."""
    is_ours = run.info.probes and "probe" in columns
    return columns | {"probe": columns["probe"].astype(int)} if is_ours else columns


def _write_csv(run: Run, out: Path, overwrite: bool) -> list[Path]:
    names = ["s21_real", "s21_imag"] if run.is_complex else [values_name(False, run.is_magnitude)]
    frequency_hz = run.frequency_hz.tolist()
    traces, probes = _traces(run), len(run.probes)
    columns = {name: column.repeat(probes) for name, column in _beam_columns(run).items()}
    columns |= _with_whole_probes(run, coordinate_arrays(traces))
    with (
        writing(out, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        # A comma would start a new cell, and a spreadsheet could take that cell for a formula.
        for line in (*_provenance(run), *_user_lines(run), *_code_lines(run)):
            file.write(f"# {line.translate(str.maketrans(',;', '  ', chr(34)))}\n")
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["sweep", "label", *columns, "frequency_hz", *names])
        for number, sweep in enumerate(traces):
            start = (number // probes, safe_cell(sweep.label), *_cells(columns, number))
            parts = sweep.values.view(float).reshape(-1, len(names)).tolist()
            table.writerows((*start, f, *part) for f, part in zip(frequency_hz, parts, strict=True))
    return [out]


def _write_touchstone(run: Run, out: Path, overwrite: bool) -> list[Path]:
    if not run.is_complex:
        raise RequestError(
            f"{run.path} holds power without phase, which Touchstone cannot store. "
            "Export it as CSV, netCDF or MATLAB."
        )
    if out.suffix.lower() == ".s2p":
        if (count := len(run.sweeps) * len(run.probes)) > 1:
            raise RequestError(
                f"A Touchstone file holds one sweep, and {run.path} has {count}. "
                + _advise_a_folder(out, "touchstone")
            )
        return [write_text(out, _touchstone(run, run.sweeps[0]), overwrite=overwrite)]
    return _write_touchstone_folder(run, check_output_folder(out, overwrite=overwrite), overwrite)


def _advise_a_folder(out: Path, format: str) -> str:
    folder = out.with_suffix("")
    for_a_folder = advice(
        python=f"out={str(folder)!r} and format={format!r}",
        command_line=command_line("--format", format, "--out", folder),
    )
    return f"Write a folder of them with {for_a_folder}."


def _check_replaceable(files: Sequence[Path], overwrite: bool) -> None:
    for file in files:
        if check_output(file, overwrite=overwrite).exists() and not _is_exported(file):
            raise FileError(f"{file} is no part of an earlier export. Choose another folder.")


def _write_sigmf(run: Run, out: Path, overwrite: bool) -> list[Path]:
    from ttdctl.ofdm.sigmf import waveform_from, write_capture, write_waveform

    captures = [sweep.capture for sweep in run.captures if sweep.capture]
    if out.suffix.lower() == _SIGMF_META:
        if len(captures) > 1:
            raise RequestError(
                f"A SigMF file holds one capture, and {run.path} has {len(captures)}. "
                + _advise_a_folder(out, "sigmf")
            )
        write_capture(captures[0], out, overwrite=overwrite)
        return [out, out.with_suffix(_SIGMF_DATA)]
    folder = check_output_folder(out, overwrite=overwrite)
    metas = [folder / f"capture_{number:05}{_SIGMF_META}" for number in range(len(captures))]
    record = run.info.request.get("waveform")
    waveform = waveform_from(record, run.path) if isinstance(record, dict) else None
    pairs = [*metas, folder / _WAVEFORM] if waveform else metas
    files = [file for meta in pairs for file in (meta, meta.with_suffix(_SIGMF_DATA))]
    manifest = folder / "manifest.csv"
    _check_replaceable([manifest], overwrite)
    # SigMF files bear no mark of ours, so only the manifest tells which an export has written.
    earlier = _listed_captures(manifest)
    for file in files:
        if check_output(file, overwrite=overwrite).exists() and file not in earlier:
            raise FileError(f"{file} is no part of an earlier export. Choose another folder.")
    with writing_folder(folder, overwrite=overwrite) as scratch:
        for meta, capture in zip(metas, captures, strict=True):
            write_capture(capture, scratch / meta.name)
        if waveform:
            write_waveform(waveform, scratch / _WAVEFORM)
        notes = [f"waveform: {_WAVEFORM}"] if waveform else []
        (scratch / manifest.name).write_bytes(to_utf8(_manifest(run, run.captures, metas, notes)))
    for left_over in earlier - set(files):
        if not role_of(left_over):
            left_over.unlink(missing_ok=True)  # of the longer export that this one replaces
    return [*files, manifest]


def _listed_captures(manifest: Path) -> set[Path]:
    listed = manifest.read_text("utf-8", "replace") if manifest.exists() else ""
    stems = re.findall(r"^(capture_\d{5})\.sigmf-meta,", listed, re.MULTILINE)
    stems += re.findall(r"^# waveform: (waveform)\.sigmf-meta$", listed, re.MULTILINE)
    return {manifest.with_name(stem + end) for stem in stems for end in (_SIGMF_META, _SIGMF_DATA)}


def _write_touchstone_folder(run: Run, folder: Path, overwrite: bool) -> list[Path]:
    traces = _traces(run)
    files = [folder / f"sweep_{number:05}.s2p" for number in range(len(traces))]
    manifest = folder / "manifest.csv"
    _check_replaceable([*files, manifest], overwrite)
    with writing_folder(folder, overwrite=overwrite) as scratch:
        for file, sweep in zip(files, traces, strict=True):
            (scratch / file.name).write_bytes(to_utf8(_touchstone(run, sweep)))
        (scratch / manifest.name).write_bytes(to_utf8(_manifest(run, traces, files)))
    for left_over in set(folder.glob(f"sweep_{'[0-9]' * 5}.s2p")) - set(files):
        if _is_exported(left_over) and not role_of(left_over):
            left_over.unlink()  # of the longer export that this one replaces
    return [*files, manifest]


def _is_exported(file: Path) -> bool:
    start = first_bytes(file, 64)
    return _SIGNATURE.encode() in start or start.startswith(_MANIFEST_START.encode())


def _touchstone(run: Run, sweep: Sweep) -> str:
    coordinates = _with_whole_probes(run, coordinate_arrays([sweep]))
    comments = [
        *_provenance(run),
        f"label: {_one_line(sweep.label)}",
        *(f"{name}: {_one_line(one.item())}" for name, one in coordinates.items()),
        f"utc: {_one_line(sweep.utc)}",
        "The trace stands as S21. The zeros of S11, S12 and S22 are placeholders.",
    ]
    rows = zip(run.frequency_hz.tolist(), sweep.values.tolist(), strict=True)
    lines = [
        *(f"! {comment}" for comment in comments),
        "# Hz S RI R 50",
        *(f"{f!r} 0 0 {s21.real!r} {s21.imag!r} 0 0 0 0" for f, s21 in rows),
    ]
    return "\n".join(lines) + "\n"


def _manifest(
    run: Run, sweeps: Sequence[Sweep], files: list[Path], notes: Sequence[str] = ()
) -> str:
    """The coordinates and codes of each file, as `ttdctl import` reads them."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    stages = list(sweeps[0].codes)
    others = _with_whole_probes(run, other_coordinate_arrays(sweeps))
    axes = 2 if any(sweep.elevation_deg for sweep in sweeps) else 1
    table.writerow(["file", "label", *("angle", "elevation")[:axes], *stages, *others])
    for number, (file, sweep) in enumerate(zip(files, sweeps, strict=True)):
        codes = (_spaced(sweep.codes[stage]) for stage in stages)
        start = [file.name, safe_cell(sweep.label), *sweep.direction[:axes]]
        table.writerow([*start, *codes, *_cells(others, number)])
    comments = "".join(f"# {line}\n" for line in (*_user_lines(run), *notes))
    return f"{_MANIFEST_START}{run.origin}\n{comments}{text.getvalue()}"


def _provenance(run: Run) -> list[str]:
    info = run.info
    facts = {
        "origin": run.origin,
        "run": f"{run.path.name} ({run.kind}{'' if run.is_complete else ' unfinished'})",
        "profile": (info.profile or {}).get("name"),
        "mode": run.mode,
        "instrument": info.instrument,
        "analyzer parameter": run.is_complex and not info.probes and info.analyzer.get("parameter"),
        "started": info.started_utc,
    }
    lines = (f"{name}: {_one_line(fact)}" for name, fact in facts.items() if fact)
    return [f"{_SIGNATURE} {__version__}", *lines, *_probe_lines(run)]


def _one_line(text: object) -> str:
    """Keep a user's text inside its comment, and in ASCII as Touchstone demands."""
    return json.dumps(str(text))[1:-1]


class _Format(NamedTuple):
    suffix: str
    write: Callable[[Run, Path, bool], list[Path]]


_FORMATS = {
    "netcdf": _Format(".nc", _write_netcdf),
    "matlab": _Format(".mat", _write_matlab),
    "csv": _Format(".csv", _write_csv),
    "touchstone": _Format(".s2p", _write_touchstone),
    "sigmf": _Format(_SIGMF_META, _write_sigmf),
}
