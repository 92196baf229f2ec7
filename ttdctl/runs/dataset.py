"""Sweeps as labelled arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.runs.sweep import Sweep

if TYPE_CHECKING:
    import xarray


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
        values_name(is_complex): (
            (along, "frequency_hz"),
            stack(sweeps, len(frequency_hz), is_complex),
            {"units": "1" if is_complex else "dBm", "origin": attributes["origin"]},
        )
    }
    angles_deg = np.array([sweep.angle_deg for sweep in sweeps], dtype=float)
    coordinates: dict[str, Any] = {
        "frequency_hz": ("frequency_hz", frequency_hz, {"units": "Hz"}),
        "angle_deg": (along, angles_deg, {"units": "degree"}),
        "sweep": (along, np.arange(len(sweeps))),
        "label": (along, np.array([sweep.label for sweep in sweeps], dtype=object)),
        "utc": (along, np.array([sweep.utc for sweep in sweeps], dtype=object)),
    }
    for name, codes in code_arrays(sweeps).items():
        variables[name] = ((along, "element"), codes)
        coordinates["element"] = np.arange(codes.shape[1])
    return xarray.Dataset(variables, coordinates, attributes)


def values_name(is_complex: bool) -> str:
    return "s21" if is_complex else "power_dbm"


def stack(sweeps: Sequence[Sweep], points: int, is_complex: bool) -> NDArray[Any]:
    """The traces, with shape (sweeps, frequencies)."""
    stacked = np.array([sweep.values for sweep in sweeps], complex if is_complex else float)
    return stacked.reshape(len(sweeps), points)


def code_arrays(sweeps: Sequence[Sweep]) -> dict[str, NDArray[np.int32]]:
    """The codes of each stage, with shape (sweeps, elements); none if the sweeps have no codes."""
    stages = sweeps[0].codes if sweeps else {}
    return {
        stage if stage == "on" else f"{stage}_code": np.array(
            [sweep.codes[stage] for sweep in sweeps], dtype=np.int32
        )
        for stage in stages
    }
