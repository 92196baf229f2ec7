"""What a run records about its bench, and what must not change before the run is resumed."""

import logging
from collections.abc import Iterator
from typing import Any

from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.setup import Setup
from ttdctl.errors import RequestError
from ttdctl.instruments.analyzer import conditions_of
from ttdctl.profiles import Profile
from ttdctl.runs import Run, RunInfo

logger = logging.getLogger(__name__)

# These say how to reach an instrument, and do not change what it measures.
_ANALYZER_ADDRESS = {"resource", "backend", "timeout_s"}
# These decide which way the array faces at a stored angle.
_AXIS_SCALE = ("axis", "zero_deg", "direction", "steps_per_degree")
_POSITIONER_SCALE = ("kind", *_AXIS_SCALE, "home", "options")
_LONGEST_SHOWN = 80


def describe_job(setup: Setup, kind: str, request: dict[str, Any], points: int) -> RunInfo:
    """Return the part of a run's header that is known before any link is opened."""
    board, settings = setup.board, setup.settings
    analyzer = settings.analyzer.model_dump(mode="json") if settings.analyzer else {}
    return RunInfo.starting_now(
        kind=kind,
        simulated=settings.simulated,
        request=request,
        profile=board.profile.document,
        calibration=board.calibration.to_document() if board.calibration else None,
        band={
            "center_hz": board.band.center_hz,
            "width_hz": board.band.width_hz,
            "subcarriers": board.band.subcarriers,
        },
        probe=settings.probe.model_dump(mode="json"),
        analyzer=analyzer | {"points": points},
        positioner_settings=settings.positioner and settings.positioner.model_dump(mode="json"),
    )


def with_links(info: RunInfo, connections: Connections, sweeper: Sweeper, total: int) -> RunInfo:
    """Complete the header, once every link has answered."""
    return info.model_copy(
        update={
            "simulated": connections.is_simulated,
            "instrument": connections.identity or "",
            "conditions": conditions_of(sweeper.analyzer),
            "bridges": connections.controller.describe(),
            "positioner": connections.turntable and connections.turntable.description,
            "planned_sweeps": total,
        }
    )


def check_same(run: Run, now: RunInfo) -> None:
    """Refuse to add sweeps that would not belong with those that the run already holds.

    Only what both headers record is compared, so a run of an earlier release still resumes.
    """
    then, current = dict(_meaning(run.header)), dict(_meaning(now.to_header()))
    for name, value in current.items():
        if name in then and then[name] != value:
            old, new = _shown(then[name]), _shown(value)
            change = f" ({old}, and now {new})" if old and new else ""
            raise RequestError(
                f"{run.path} was started with another {name}{change}, so it cannot be resumed "
                "with this one. Repeat the first command with --resume added, or choose another "
                "output."
            )
    if now.records("instrument") and now.positioner and not run.info.records("positioner_settings"):
        logger.warning(
            "warning: an earlier release started %s, and did not store the positioner's zero or "
            "direction. The angles agree only if both are unchanged.",
            run.path,
        )


def _meaning(header: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """Name each setting that gives sweeps their meaning, the causes before their effects."""
    yield "kind", header.get("kind")
    profile = header.get("profile")
    yield "profile", {"fingerprint": profile and Profile.from_document(profile).fingerprint}
    yield from _each("band setting", header.get("band"))
    yield from _each("probe setting", header.get("probe"))
    yield "calibration", {"document": header.get("calibration")}
    analyzer = header.get("analyzer") or {}
    settings = {name: item for name, item in analyzer.items() if name not in _ANALYZER_ADDRESS}
    yield from _each("analyzer setting", settings | {"generator": bool(analyzer.get("generator"))})
    if "positioner_settings" in header:
        table = header["positioner_settings"] or {"kind": "none"}
        yield from _each("positioner setting", {n: table.get(n) for n in _POSITIONER_SCALE})
        tilt = table.get("elevation") or {}
        yield "positioner setting `mount`", table.get("mount") if tilt else None
        yield from _each("elevation setting", {n: tilt.get(n) for n in _AXIS_SCALE})
    elif "positioner" in header and not header["positioner"]:
        yield "positioner setting `kind`", "none"
    request = dict(header.get("request") or {})
    if steering := request.get("steering"):
        # The last digits of a prediction depend on the machine; the codes do not.
        request["steering"] = [steering["method"], steering["codes"]]
    yield "request", request
    if "instrument" in header:  # and so the links have answered
        yield "instrument", header["instrument"]
        yield "bench", "simulated" if header["simulated"] else "real"
        yield from _each("analyzer state", header.get("conditions"))


def _each(section: str, settings: dict[str, Any] | None) -> Iterator[tuple[str, object]]:
    """Name settings as the bench file does, which is without their units."""
    for key, value in (settings or {}).items():
        name, _, unit = key.rpartition("_")
        yield f"{section} `{name if unit in ('hz', 'deg', 'm', 's', 'db', 'dbm') else key}`", value


def _shown(value: object) -> str:
    """A value in a few characters, or nothing if it is a whole document."""
    if isinstance(value, dict | list):
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    return "unset" if value is None else str(value)[:_LONGEST_SHOWN]
