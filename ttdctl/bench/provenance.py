"""What a run records about its bench, and what must not change before the run is resumed."""

import logging
import re
from collections.abc import Iterator
from typing import Any

from ttdctl.analysis.job import job_of
from ttdctl.bench.connections import Connections, Sweeper
from ttdctl.bench.setup import Setup
from ttdctl.errors import RequestError, argument
from ttdctl.instruments.analyzer import conditions_of
from ttdctl.profiles import Profile
from ttdctl.runs import Run, RunInfo
from ttdctl.runs.info import BandInfo, CoordinateInfo, ProbeInfo, RunFacts

logger = logging.getLogger(__name__)

# Every other setting must stay as it is, so one that is added later is compared too.
_FREE_TO_CHANGE = {
    # How a link is made:
    *("resource", "backend", "address", "port", "ports", "uri", "buses"),
    *("baud", "stop_bits", "echo", "reply_end", "identify"),
    *("timeout", "start_up", "settle", "speed"),  # how long things take
    *("min", "max", "max_power", "tolerance", "signed", "reply"),  # what is refused
}
_UNIT = re.compile(r"_(deg_per_s|hz|deg|m|s|db|dbm)$")
_LONGEST_SHOWN = 80


def describe_job(
    setup: Setup, kind: str, request: dict[str, Any], points: int, *, all_probes: bool = False
) -> RunInfo:
    """Return the part of a run's header that is known before any link is opened."""
    board, settings = setup.board, setup.settings
    analyzer = settings.analyzer.model_dump(mode="json") if settings.analyzer else {}
    band, table = board.band, settings.positioner
    facts = RunFacts(
        kind=kind,
        simulated=settings.simulated,
        request=request,
        profile=board.profile.document,
        calibration=board.calibration.to_document() if board.calibration else None,
        band=BandInfo(
            center_hz=band.center_hz, width_hz=band.width_hz, subcarriers=band.subcarriers
        ),
        probe=ProbeInfo(**dict(settings.probe)),
        controller=settings.model_dump(mode="json", include={"controller"})["controller"],
        analyzer=analyzer | {"points": points},
        positioner_settings=table.model_dump(mode="json") if table else None,
    )
    if all_probes and len(settings.all_probes) > 1:
        facts["probes"] = [ProbeInfo(**dict(probe)) for probe in settings.all_probes]
    if setup.patterns and job_of(kind).uses_patterns:
        facts["patterns"] = setup.patterns.info
    if settings.coordinates:
        facts["coordinates"] = {
            name: CoordinateInfo(**dict(device)) for name, device in settings.coordinates.items()
        }
    return RunInfo.starting_now(**facts)


def with_links(info: RunInfo, connections: Connections, sweeper: Sweeper, total: int) -> RunInfo:
    """Complete the header, once every link has answered."""
    return info.model_copy(
        update={
            "simulated": connections.is_simulated,
            "instrument": connections.identity or "",
            "conditions": conditions_of(sweeper.analyzer),
            "bridges": {} if connections.is_array_left_alone else connections.controller.describe(),
            "positioner": connections.turntable and connections.turntable.description,
            "planned_sweeps": total,
        }
    )


def check_same(run: Run, now: RunInfo) -> None:
    """Refuse to add sweeps that would not belong with those that the run already holds.

    Only what both headers record is compared, so a run of an earlier release still resumes.
    """
    as_stored = RunInfo.model_validate(now.to_header())
    then, current = dict(_fixed_settings(run.info)), dict(_fixed_settings(as_stored))
    for name, value in current.items():
        if name in then and then[name] != value:
            old, new = _shown(then[name]), _shown(value)
            change = f" ({old}, and now {new})" if old and new else ""
            raise RequestError(
                f"{run.path} was started with another {name}{change}, so it cannot be resumed "
                f"with this one. Repeat the first command with {argument('resume', True)} added, "
                "or choose another output."
            )
    if now.records("instrument") and now.positioner and not run.info.records("positioner_settings"):
        logger.warning(
            "warning: an earlier release started %s, and did not store the positioner's zero or "
            "direction. The angles agree only if both are unchanged.",
            run.path,
        )


def _fixed_settings(info: RunInfo) -> Iterator[tuple[str, object]]:
    """Name each setting that must not change.

    The request comes late: another band also changes its codes, and the message should say band.
    """
    yield "kind", info.kind
    yield "mode", (info.profile or {}).get("mode")
    fingerprint = info.profile and Profile.from_document(info.profile).fingerprint
    yield "profile", {"fingerprint": fingerprint}
    yield from _section("band setting", info.band.model_dump() if info.band else {})
    yield from _section("probe setting", info.probe.model_dump())
    yield "number of probes", len(info.probes) or 1
    for index, probe in enumerate(info.probes):
        yield from _section(f"setting of probe {index},", probe.model_dump())
    yield "set of coordinates", ", ".join(sorted(info.coordinates)) or "none"
    for name, device in info.coordinates.items():
        yield f"value of `{name}`", device.at
        yield from _section(f"{name} setting", device.options | {"kind": device.kind})
    yield "calibration", {"document": info.calibration}
    yield "set of element patterns", {"sha256": info.patterns and info.patterns.sha256}
    yield from _section("controller setting", info.controller)
    has_generator = bool(info.analyzer.get("generator"))
    yield from _section("analyzer setting", info.analyzer | {"generator": has_generator})
    if info.records("positioner_settings"):
        table = dict(info.positioner_settings or {"kind": "none"})
        if not (tilt := table.pop("elevation", None)):
            table["mount"] = None
        yield from _section("positioner setting", table)
        yield from _section("elevation setting", tilt)
    elif info.records("positioner") and not info.positioner:
        yield "positioner setting `kind`", "none"
    yield "request", _without_predictions(info.request)
    if info.records("instrument"):  # and so the links have answered
        yield "instrument", info.instrument
        yield "bench", "simulated" if info.simulated else "real"
        yield from _section("analyzer state", info.conditions)


def _without_predictions(request: Any) -> Any:
    """The last digits of a prediction depend on the machine. The codes do not."""
    if isinstance(request, list):
        return [_without_predictions(item) for item in request]
    if not isinstance(request, dict):
        return request
    if {"method", "codes"} <= request.keys():
        return [request["method"], request["codes"]]
    return {key: _without_predictions(item) for key, item in request.items() if key != "design"}


def _section(section: str, settings: dict[str, Any] | None) -> Iterator[tuple[str, object]]:
    """Name settings as the bench file does, which is without their units."""
    for key, value in (settings or {}).items():
        if (name := _UNIT.sub("", key)) not in _FREE_TO_CHANGE:
            yield f"{section} `{name}`", value


def _shown(value: object) -> str:
    """A value in a few characters, or nothing if it is a whole document."""
    if isinstance(value, dict | list):
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    return "unset" if value is None else str(value)[:_LONGEST_SHOWN]
