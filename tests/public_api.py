"""Describe the public interface as plain data. `python tests/public_api.py` prints it as JSON.

Each release leaves its description in `tests/formats/`, and `test_released_api.py` holds the code
to all of them.
"""

import dataclasses
import inspect
import json
import pkgutil

import typer

import ttdctl
from ttdctl.cli import app

# Beside `ttdctl.__all__`: what the manual imports, what plug-ins use, and what methods return.
PATHS = {
    "beams": "Figures METHODS",
    "bench.doctor": "Diagnosis",
    "bridges.settings": "BridgeSettings",
    "bridges.spi": "Bridge BusNeeds Frame LatchPulse",
    "compare": "Case Comparison Score compare write_comparison",
    "errors": "FileError LinkError LinkTimeoutError OutputExistsError",
    "hal.steering": "Steering",
    "instruments.analyzer": "Analyzer",
    "instruments.exports": "read_trace",
    "instruments.positioner": "Positioner",
    "instruments.settings": "AnalyzerSettings PositionerSettings",
    "instruments.trace": "Trace",
    "ota.acquire": "Progress",
    "ota.calibration": "fit_run",
    "ota.locate": "Location",
    "ota.verify": "Verification",
    "profiles": "Profile",
    "report": "compare_run write_report",
    "runs": "Run Sweep",
    "sim.bench": "SimBench",
    "sim.faults": "Faults",
    "testing": "assert_points_at",
    "wire.link": "Link",
    "wire.recording": "ReplayError",
}


def parameters(function):
    """List each parameter as [name, kind, default], with no default if it must be given."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        is_plain = isinstance(each.default, int | float | str | tuple | None)
        default = [] if each.default is each.empty else [repr(each.default) if is_plain else "..."]
        listed.append([each.name, each.kind.name.lower(), *default])
    return listed


def members(kind):
    """Map a class's own public names to their parameters, or to None for attributes."""
    found = dict.fromkeys(getattr(kind, "model_fields", ()))
    if dataclasses.is_dataclass(kind):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("ttdctl."):
            for name in vars(base).keys() - {"model_config", "model_post_init"}:
                value = inspect.getattr_static(kind, name)
                is_method = inspect.isfunction(value) or isinstance(value, classmethod)
                found[name] = parameters(getattr(kind, name)) if is_method else None
    is_protocol = getattr(kind, "_is_protocol", False)
    return {
        name: value
        for name, value in found.items()
        if not name.startswith("_") or (name == "__init__" and not is_protocol)
    }


def describe_name(path):
    value = pkgutil.resolve_name(path)
    if inspect.isclass(value):
        return {"members": members(value)}
    return {"parameters": parameters(value)} if callable(value) else {}


def flags(command):
    program = typer.Typer(add_completion=False)
    program.command()(app._load(command))
    options = typer.main.get_command(program).params
    return sorted(
        flag for each in options for flag in each.opts + each.secondary_opts if flag[0] == "-"
    )


def describe():
    paths = [f"ttdctl:{name}" for name in ttdctl.__all__]
    paths += [f"ttdctl.{home}:{name}" for home, names in PATHS.items() for name in names.split()]
    return {
        "names": {path: describe_name(path) for path in paths},
        "flags": {command: flags(command) for command in app.COMMANDS},
    }


if __name__ == "__main__":
    sections = [
        f' "{title}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(v, sort_keys=True)}' for key, v in rows.items())
        + "\n }"
        for title, rows in describe().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
