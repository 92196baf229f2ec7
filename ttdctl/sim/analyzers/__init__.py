"""Simulated analyzers and generators: the far end of the VISA link, with their own SCPI parser."""

from ttdctl.errors import RequestError, suggest
from ttdctl.sim.analyzers.ena import SimCopperMountain, SimEna
from ttdctl.sim.analyzers.fieldfox import SimFieldFox
from ttdctl.sim.analyzers.instrument import Scene
from ttdctl.sim.analyzers.librevna import SimLibreVna
from ttdctl.sim.analyzers.litevna import SimLiteVna
from ttdctl.sim.analyzers.nanovna import SimNanoVna
from ttdctl.sim.analyzers.pna import SimPna
from ttdctl.sim.analyzers.shockline import SimShockLine, TwoLevelShockLine
from ttdctl.sim.analyzers.source import Generator, KeysightGenerator, RohdeSchwarzGenerator
from ttdctl.sim.analyzers.spectrum import SimFsw, SimSpectrumAnalyzer, SimXSeries
from ttdctl.sim.analyzers.vna import SimVna
from ttdctl.sim.analyzers.zna import SimZna
from ttdctl.sim.faults import Faults

_VECTOR: dict[str, type[SimVna]] = {
    "pna": SimPna,
    "fieldfox": SimFieldFox,
    "ena": SimEna,
    "cmt": SimCopperMountain,
    "zna": SimZna,
    "librevna": SimLibreVna,
    "shockline": SimShockLine,
}
_POWER_ONLY: dict[str, tuple[type[SimSpectrumAnalyzer], type[Generator]]] = {
    "xseries": (SimXSeries, KeysightGenerator),
    "fsw": (SimFsw, RohdeSchwarzGenerator),
}
KINDS = (*_VECTOR, *_POWER_ONLY, "pluto")
# These do not suit every board and level: they end at a few gigahertz, or take no level in dBm.
ON_SERIAL_PORTS: dict[str, type[SimNanoVna | SimLiteVna]] = {
    "nanovna": SimNanoVna,
    "litevna": SimLiteVna,
}
NAMES = (*KINDS, "ms46122b", *ON_SERIAL_PORTS)


def has_third_port(kind: str) -> bool:
    """Whether the family has a model that can hear both ports of a dual-polarised probe."""
    return kind in _VECTOR and _VECTOR[kind].most_ports > 2


def make_analyzer_devices(
    kind: str, scene: Scene, faults: Faults, *, sweep_time_s: float = 0.0, probes: int = 1
) -> dict[str, SimVna | SimSpectrumAnalyzer | Generator | SimNanoVna | SimLiteVna]:
    """Return the devices to serve, by name: "analyzer", and "generator" for a power-only kind.

    With several probes, a family that has a model with more ports is that model.
    """
    if probes > 1 and has_third_port(kind):
        family = _VECTOR[kind]
        if probes >= family.most_ports:
            raise RequestError(
                f"The simulated {kind} has at most {family.most_ports} ports, so it hears "
                f"{family.most_ports - 1} probes. Use fewer, or simulate a pna."
            )
        return {"analyzer": family(scene, faults, sweep_time_s, ports=max(4, probes + 1))}
    vector = _VECTOR | ON_SERIAL_PORTS | {"ms46122b": TwoLevelShockLine}
    if kind in vector:
        return {"analyzer": vector[kind](scene, faults, sweep_time_s)}
    if kind not in _POWER_ONLY:
        raise RequestError(f"'{kind}' is not a simulated analyzer. {suggest(kind, NAMES)}")
    analyzer_type, generator_type = _POWER_ONLY[kind]
    generator = generator_type(faults)
    return {
        "analyzer": analyzer_type(scene, faults, sweep_time_s, generator),
        "generator": generator,
    }
