"""A run as labelled arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.runs.layout import to_json
from ttdctl.runs.run import Run

if TYPE_CHECKING:
    import xarray


def to_dataset(run: Run) -> "xarray.Dataset":
    import xarray

    along = "angle_deg" if run.kind == "measure" else "sweep"
    variables: dict[str, Any] = {
        values_name(run): (
            (along, "frequency_hz"),
            run.values.copy(),
            {"units": "1" if run.is_complex else "dBm", "origin": run.origin},
        )
    }
    coordinates: dict[str, Any] = {
        "frequency_hz": ("frequency_hz", run.frequency_hz, {"units": "Hz"}),
        "angle_deg": (along, run.angles_deg, {"units": "degree"}),
        "sweep": (along, np.arange(len(run.sweeps))),
        "label": (along, np.array([sweep.label for sweep in run.sweeps], dtype=object)),
        "utc": (along, np.array([sweep.utc for sweep in run.sweeps], dtype=object)),
    }
    for name, codes in code_arrays(run).items():
        variables[name] = ((along, "element"), codes)
        coordinates["element"] = np.arange(codes.shape[1])
    return xarray.Dataset(variables, coordinates, attributes(run))


def values_name(run: Run) -> str:
    return "s21" if run.is_complex else "power_dbm"


def code_arrays(run: Run) -> dict[str, NDArray[np.int32]]:
    """The codes of each stage, with shape (sweeps, elements); none if the run has no codes."""
    stages = run.sweeps[0].codes if run.sweeps else {}
    return {
        stage if stage == "on" else f"{stage}_code": np.array(
            [sweep.codes[stage] for sweep in run.sweeps], dtype=np.int32
        )
        for stage in stages
    }


def attributes(run: Run) -> dict[str, Any]:
    """Provenance, in the types that netCDF and MATLAB files can hold."""
    return {
        "kind": run.kind,
        "origin": run.origin,
        "simulated": int(run.simulated),
        "is_complete": int(run.is_complete),
        "header_json": to_json(run.header),
    }
