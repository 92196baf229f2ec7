"""Why Tune or a recipe would be refused on this bench, worked out with no link opened."""

from dataclasses import dataclass
from typing import Any, cast

from ttdctl.bench import Bench
from ttdctl.errors import RequestError
from ttdctl.instruments.analyzer import known_dialect
from ttdctl.ota.acquire import Rig
from ttdctl.ota.calibration.choice import choose_sequencer
from ttdctl.web.forms import shipped_recipes

_POWER_RECEIVERS = ("pluto", "xseries", "fsw")


@dataclass(frozen=True)
class Refusals:
    recipes: dict[str, str]  # the reason, by the name of each recipe that cannot run
    tune: str | None


def refusals(bench: Bench) -> Refusals:
    try:
        is_vector = _gives_phase(bench)
    except RequestError as error:  # there is no analyzer
        return Refusals(dict.fromkeys(shipped_recipes(), str(error)), str(error))
    rig, reasons = cast(Rig, _UnopenedRig(bench.rig, is_vector)), {}
    for name, recipe in shipped_recipes().items():
        try:
            choose_sequencer(rig, recipe, bench.calibration)
        except RequestError as error:
            reasons[name] = str(error)
    return Refusals(reasons, None if is_vector else "needs a receiver that gives phase")


def _gives_phase(bench: Bench) -> bool:
    """Where only the instrument can tell, say yes. The job itself then asks it."""
    settings = bench.analyzer_settings
    return settings.generator is None and known_dialect(settings) not in _POWER_RECEIVERS


@dataclass(frozen=True)
class _UnopenedRig:
    """A rig that answers `is_vector` without connecting to the analyzer."""

    rig: Rig
    is_vector: bool

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rig, name)
