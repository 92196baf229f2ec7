"""What a run records about its bench, and what must not change before the run is resumed."""

import json
import platform
from importlib.metadata import version
from typing import Any

import ttdctl
from ttdctl.bench.connections import Connections
from ttdctl.bench.setup import Setup
from ttdctl.errors import RequestError
from ttdctl.profiles import Profile
from ttdctl.runs import Run
from ttdctl.runs.run import utc_now

Header = dict[str, Any]

_LIBRARIES = ("numpy", "pyserial", "pyvisa", "pyvisa-py")
_WAYS_TO_REACH_IT = {"resource", "backend", "timeout_s", "generator"}


def describe_job(setup: Setup, kind: str, request: dict[str, Any], points: int) -> Header:
    """Return the part of a run's header that is known before any link is opened."""
    board, settings = setup.board, setup.settings
    analyzer = settings.analyzer.model_dump(mode="json") if settings.analyzer else {}
    header = {
        "kind": kind,
        "profile": board.profile.document,
        "calibration": board.calibration.to_document() if board.calibration else None,
        "band": {
            "center_hz": board.band.center_hz,
            "width_hz": board.band.width_hz,
            "subcarriers": board.band.subcarriers,
        },
        "probe": settings.probe.model_dump(mode="json"),
        "analyzer": analyzer | {"points": points},
        "request": request,
    }
    as_stored: Header = json.loads(json.dumps(header))
    return as_stored


def describe_links(connections: Connections) -> Header:
    """Return the rest of the header, once every link has answered."""
    return {
        "simulated": connections.is_simulated,
        "instrument": connections.identity,
        "bridges": {name: bridge.description for name, bridge in connections.bridges.items()},
        "positioner": connections.turntable and connections.turntable.description,
        "versions": {
            "ttdctl": ttdctl.__version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "started_utc": utc_now(),
    }


def check_same(run: Run, header: Header) -> None:
    """Refuse to add sweeps that would not belong with those that the run already holds."""
    for key in (
        "kind",
        "profile",
        "band",
        "probe",
        "calibration",
        "analyzer",
        "request",
        "instrument",
        "simulated",
    ):
        if key in header and _essence(key, run.header.get(key)) != _essence(key, header[key]):
            what = {"analyzer": "analyzer setting", "simulated": "bench"}.get(key, key)
            raise RequestError(
                f"{run.path} was started with another {what}, so it cannot be resumed with this "
                "one. Repeat the first command with --resume added, or choose another output."
            )


def _essence(key: str, value: Any) -> Any:
    """Leave out what may differ harmlessly, such as an address or a comment."""
    if value and key == "profile":
        return Profile.from_document(value).fingerprint
    if value and key == "analyzer":
        return {name: item for name, item in value.items() if name not in _WAYS_TO_REACH_IT}
    if value and key == "request" and "steering" in value:
        # The last digits of a prediction depend on the machine; the codes do not.
        steering = value["steering"]
        return value | {"steering": [steering["method"], steering["codes"]]}
    return value
