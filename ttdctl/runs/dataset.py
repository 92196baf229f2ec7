"""Sweeps as labelled arrays."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.errors import RequestError
from ttdctl.numeric import Floats
from ttdctl.runs.elements import element_signals
from ttdctl.runs.info import ProbeInfo
from ttdctl.runs.scan import ScanInfo
from ttdctl.runs.sweep import Sweep

if TYPE_CHECKING:
    import xarray

_DEGREES = {"units": "degree"}
_COORDINATE_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
# What exports already call their variables and columns.
_TAKEN_NAME = re.compile(
    r"(angle|elevation|azimuth_axis|elevation_axis|steer|scan|scan_elevation)(_deg)?"
    r"|(beam|state)(_name)?|(delay|phase|gain)(_code)?|(actual|reference|element|s21)(_.*)?"
    r"|on|sweep|label|utc|user|file|frequency_hz|power_dbm"
    r"|kind|origin|simulated|is_complete|is_magnitude|header_json"
)


def check_coordinate_name(name: str) -> None:
    """Refuse a name that netCDF or MATLAB cannot hold, or that would hide other data there."""
    if not _COORDINATE_NAME.fullmatch(name):
        raise RequestError(
            "name a coordinate with up to 40 small letters, digits and _, starting with a letter."
        )
    if _TAKEN_NAME.fullmatch(name):
        raise RequestError("a run already uses this name. Choose another.")


def to_dataset(
    sweeps: Sequence[Sweep],
    frequency_hz: NDArray[np.float64],
    *,
    along: str,
    is_complex: bool,
    attributes: dict[str, Any],
) -> "xarray.Dataset":
    """`along` names the dimension of the sweeps: "angle_deg" or "sweep"."""
    import xarray

    variables: dict[str, Any] = {
        values_name(is_complex, "is_magnitude" in attributes): (
            (along, "frequency_hz"),
            stack(sweeps, len(frequency_hz), is_complex),
            _value_attributes(is_complex, attributes),
        )
    }
    coordinates: dict[str, Any] = {
        "frequency_hz": ("frequency_hz", frequency_hz, {"units": "Hz"}),
        **{name: (along, values, _DEGREES) for name, values in angle_arrays(sweeps).items()},
        **{name: (along, values) for name, values in other_coordinate_arrays(sweeps).items()},
        "sweep": (along, np.arange(len(sweeps))),
        "label": (along, np.array([sweep.label for sweep in sweeps], dtype=object)),
        "utc": (along, np.array([sweep.utc for sweep in sweeps], dtype=object)),
    }
    for name, codes in code_arrays([sweep.codes for sweep in sweeps]).items():
        variables[name] = ((along, "element"), codes)
        coordinates["element"] = np.arange(codes.shape[1])
    return xarray.Dataset(variables, coordinates, attributes)


def to_grid_dataset(
    sweeps: Sequence[Sweep],
    frequency_hz: NDArray[np.float64],
    scan: ScanInfo,
    *,
    is_complex: bool,
    attributes: dict[str, Any],
) -> "xarray.Dataset":
    """Lay the sweeps out on the grid that was asked for."""
    import xarray

    states = scan.state_name
    grid = (states, "elevation_deg", "angle_deg")
    values = on_grid(scan, stack(sweeps, len(frequency_hz), is_complex), np.nan)
    variables: dict[str, Any] = {
        values_name(is_complex, "is_magnitude" in attributes): (
            (*grid, "frequency_hz"),
            values,
            _value_attributes(is_complex, attributes),
        )
    }
    coordinates: dict[str, Any] = {
        "frequency_hz": ("frequency_hz", frequency_hz, {"units": "Hz"}),
        "angle_deg": ("angle_deg", scan.scan_deg, _DEGREES),
        "sweep": (grid, on_grid(scan, np.arange(len(sweeps)), -1)),
        "utc": (grid, on_grid(scan, np.array([sweep.utc for sweep in sweeps], dtype=object), "")),
    }
    for name, angles_deg in angle_arrays(sweeps).items():
        coordinates[f"actual_{name}"] = (grid, on_grid(scan, angles_deg, np.nan), _DEGREES)
    for name, reached in other_coordinate_arrays(sweeps).items():
        coordinates[name] = (
            grid,
            on_grid(scan, reached, "" if reached.dtype == object else np.nan),
        )
    for name, codes in code_arrays([each.codes for each in scan.beams or sweeps[:1]]).items():
        variables[name] = ((states, "element"), codes)
        coordinates["element"] = np.arange(codes.shape[1])
    if scan.by is not None:
        signals = element_signals(scan, values, sweeps)
        variables["element_s21"] = (("element", *grid[1:], "frequency_hz"), signals)
    unused = []
    if scan.scan_elevation_deg is None:
        unused.append("elevation_deg")
    else:
        coordinates["elevation_deg"] = ("elevation_deg", scan.scan_elevation_deg, _DEGREES)
    if scan.beams is None:
        unused.append(states)
    else:
        coordinates[states] = np.arange(len(scan.beams))
        names = np.array([beam.name for beam in scan.beams], dtype=object)
        coordinates[f"{states}_name"] = (states, names)
    if scan.sweep_beam_deg is not None:
        coordinates["steer_deg"] = (states, scan.sweep_beam_deg, _DEGREES)
        unused += ["angle_deg"] * (len(scan.scan_deg) == 1)
    return xarray.Dataset(variables, coordinates, attributes).squeeze(unused)


def with_probes(
    dataset: "xarray.Dataset",
    sweeps: Sequence[Sweep],
    probes: Sequence[ProbeInfo],
    scan: ScanInfo | None = None,
) -> "xarray.Dataset":
    """Give `s21` a dimension `probe` if there are several. `scan` is the dataset's grid, if any."""
    if len(probes) == 1:
        return dataset
    first = dataset["s21"]
    values = stack_probes(sweeps, len(probes), first.shape[-1])
    if scan is not None:
        values = on_grid(scan, values, np.nan).reshape(*first.shape[:-1], *values.shape[1:])
    dataset = dataset.assign(s21=((*first.dims[:-1], "probe", "frequency_hz"), values, first.attrs))
    dataset = dataset.assign_coords(
        probe=np.arange(len(probes)),
        probe_parameter=("probe", np.array([probe.parameter for probe in probes], dtype=object)),
    )
    angles_deg = probe_angles_deg(dataset["angle_deg"].values, probes)
    return dataset.assign_coords(
        probe_angle_deg=((*dataset["angle_deg"].dims, "probe"), angles_deg, _DEGREES)
    )


def probe_angles_deg(first_deg: Floats, probes: Sequence[ProbeInfo]) -> Floats:
    """Where the array saw every probe, given the first one's angles. `probe` is the last axis."""
    offsets_deg = [probe.angle_deg - probes[0].angle_deg for probe in probes]
    return np.add.outer(first_deg, offsets_deg).round(9)


def stack_probes(sweeps: Sequence[Sweep], probes: int, points: int) -> NDArray[Any]:
    """The traces, with shape (sweeps, probes, frequencies)."""
    return np.array([sweep.by_probe for sweep in sweeps], complex).reshape(-1, probes, points)


def on_grid(scan: ScanInfo, each: NDArray[Any], missing: object) -> NDArray[Any]:
    """Turn a first axis of sweeps into (beams, elevations, angles)."""
    if np.iscomplexobj(each):
        missing = complex(np.nan, np.nan)
    grid = np.full((*scan.shape, *each.shape[1:]), missing, dtype=each.dtype)
    grid[scan.places(len(each))] = each
    return grid


def angle_arrays(sweeps: Sequence[Sweep]) -> dict[str, NDArray[np.float64]]:
    """Where each sweep was taken. The elevation and the axes are given only if the array tilted."""
    arrays = {"angle_deg": np.array([sweep.angle_deg for sweep in sweeps], dtype=float)}
    if any(sweep.elevation_deg or sweep.axes_deg for sweep in sweeps):
        axes_deg = np.array([sweep.axes_deg or (np.nan, np.nan) for sweep in sweeps], dtype=float)
        arrays["elevation_deg"] = np.array([sweep.elevation_deg for sweep in sweeps], dtype=float)
        arrays["azimuth_axis_deg"], arrays["elevation_axis_deg"] = axes_deg.T
    return arrays


def other_coordinate_arrays(sweeps: Sequence[Sweep]) -> dict[str, NDArray[Any]]:
    """Each coordinate but the direction, as numbers or as text. A missing value is NaN or empty."""
    arrays: dict[str, NDArray[Any]] = {}
    for name in dict.fromkeys(name for sweep in sweeps for name in sweep.other_coordinates):
        values = [sweep.other_coordinates.get(name) for sweep in sweeps]
        if any(isinstance(value, str) for value in values):
            arrays[name] = np.array(["" if v is None else str(v) for v in values], dtype=object)
        else:
            arrays[name] = np.array(values, dtype=float)
    return arrays


def coordinate_arrays(sweeps: Sequence[Sweep]) -> dict[str, NDArray[Any]]:
    return angle_arrays(sweeps) | other_coordinate_arrays(sweeps)


def _value_attributes(is_complex: bool, attributes: dict[str, Any]) -> dict[str, str]:
    unit = "1" if is_complex else "dB" if "is_magnitude" in attributes else "dBm"
    return {"units": unit, "origin": attributes["origin"]}


def values_name(is_complex: bool, is_magnitude: bool = False) -> str:
    return "s21" if is_complex else "s21_db" if is_magnitude else "power_dbm"


def stack(sweeps: Sequence[Sweep], points: int, is_complex: bool) -> NDArray[Any]:
    """The traces, with shape (sweeps, frequencies)."""
    stacked = np.array([sweep.values for sweep in sweeps], complex if is_complex else float)
    return stacked.reshape(len(sweeps), points)


def code_arrays(states: Sequence[dict[str, list[int]]]) -> dict[str, NDArray[np.int32]]:
    """The codes of each stage, with shape (states, elements); none if the codes are unknown."""
    return {
        stage if stage == "on" else f"{stage}_code": np.array(
            [codes[stage] for codes in states], dtype=np.int32
        )
        for stage in (states[0] if states else ())
    }
