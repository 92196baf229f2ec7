"""Which mode a bench is in, and how its file reads in that mode."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ttdctl.errors import RequestError
from ttdctl.files.schema import Section
from ttdctl.files.yaml_file import Document, Location
from ttdctl.instruments.analyzer import known_dialect
from ttdctl.instruments.settings import AnalyzerSettings
from ttdctl.profiles import Profile
from ttdctl.profiles.modes import as_seen_in

if TYPE_CHECKING:
    from ttdctl.bench.setup import BenchSettings

# These have one source and one receiver, so the direction is set by the cables.
_ONE_WAY_DIALECTS = ("nanovna", "litevna", "pluto", "xseries", "fsw")


class ModeSettings(Section):
    """What differs in one mode. Each is checked once it is laid over the bench file's own."""

    band: dict[str, Any] | None = None
    dead: list[int] | None = None
    calibration: list[str] | str | None = None
    patterns: str | None = None
    probes: list[Any] | None = None
    controller: dict[str, Any] | None = None
    analyzer: dict[str, Any] | None = None
    coordinates: dict[str, Any] | None = None


def choose_mode(
    profile: Profile, asked: str | None, settings: "BenchSettings", document: Document
) -> Profile:
    """Return the board in the mode asked for, or in the bench file's, or in one that receives."""
    named: dict[Location, str] = {("modes", name): name for name in settings.modes}
    if settings.mode is not None:
        named["mode",] = settings.mode
    for location, name in named.items():
        if name not in profile.modes:
            has = ", ".join(profile.modes) or "none"
            message = f"The board {profile.name} has no mode '{name[:40]}'. It has {has}."
            raise document.error(location, message)
    chosen = profile.in_mode(settings.mode if asked is None else asked)
    if asked is None and settings.mode is None and chosen.mode and chosen.mode.transmits:
        raise RequestError(
            f"Mode {chosen.mode} transmits, so it is used only when asked for. "
            "Name a mode with {}, or as `mode` in the bench file.",
            argument="mode",
        )
    return chosen


def bench_in_mode(document: Document, settings: "BenchSettings", profile: Profile) -> Document:
    """Return the bench file as it reads in the profile's mode."""
    assert profile.mode is not None
    data, own = dict(document.data), settings.modes.get(profile.mode.name)
    facing = _facing([probe.parameter for probe in settings.all_probes], profile.mode.transmits)
    if settings.probes:
        data["probes"] = [
            probe | {"parameter": parameter}
            for probe, parameter in zip(data["probes"], facing, strict=True)
        ]
    if settings.analyzer and (settings.probes or (own and own.probes)):
        data["analyzer"] = _without(data["analyzer"], {"parameter"})  # each probe has its own
    elif settings.analyzer and not _is_one_way(settings.analyzer):
        data["analyzer"] = data["analyzer"] | {"parameter": facing[0]}
    view = as_seen_in(
        replace(document, data=data),
        profile.mode.name,
        replaced=("band", "dead", "calibration", "patterns", "probes"),
        merged=("controller", "analyzer", "coordinates"),
    )
    return _without_idle_buses(view, profile)


def _is_one_way(analyzer: AnalyzerSettings) -> bool:
    return analyzer.generator is not None or known_dialect(analyzer) in _ONE_WAY_DIALECTS


def _facing(parameters: Sequence[str], transmits: bool) -> list[str]:
    """Turn S-parameters so that they leave the array's port, or arrive there.

    The array is on the port that several share, or else on the lower of the two.
    """
    array = min(set.intersection(*(set(each[1:]) for each in parameters)))
    probes = [each[1:].replace(array, "", 1) for each in parameters]
    return [f"S{probe}{array}" if transmits else f"S{array}{probe}" for probe in probes]


def _without_idle_buses(view: Document, profile: Profile) -> Document:
    """Leave out the bridges of buses that only other modes use."""
    idle = {bus for name in profile.modes for bus in profile.in_mode(name).buses}
    idle -= profile.buses.keys()

    def trimmed(section: dict[str, Any]) -> dict[str, Any]:
        buses = section.get("buses")
        return section | {"buses": _without(buses, idle)} if isinstance(buses, dict) else section

    data = trimmed(view.data)
    if data.get("controller"):
        data = data | {"controller": trimmed(data["controller"])}
    return replace(view, data=data)


def _without(section: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if key not in keys}
