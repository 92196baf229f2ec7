"""The simulated benches of the campaign, and what a person would do to one between commands."""

import random
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ttdctl import Codes, Impairments
from ttdctl.numeric import Floats
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.sim import analyzers, bridges, positioners
from ttdctl.sim.analyzers.shockline import SimShockLine
from ttdctl.sim.bench import SimBench
from ttdctl.sim.bridges.firmware import Firmware

TIMEOUT_S = 0.2
_POINTS = 5
_SPEED_DEG_PER_S = 1000
POWER_DBM = -10
REFERENCE_BOARD = "ttd16-28ghz"
_WEIGHTS = {REFERENCE_BOARD: 12, "hybrid32-xband": 4, "mwa-tile": 4, "ku8-delay": 2}

profile_of = cache(load_profile)


class Rig(NamedTuple):
    board: str
    writer: str  # a bridge's firmware, or a kind of controller
    analyzer: str
    positioner: str
    is_elaborate: bool = False  # the table has inertia and two axes, which take longer


@cache
def rigs() -> list[Rig]:
    """Every board on every firmware or its controller, and every analyzer with every positioner."""
    profiles = {board: profile_of(board) for board in built_in_names()}
    arrays = [
        (board, writer)
        for board, profile in profiles.items()
        for writer in (bridges.FIRMWARES if profile.buses else [profile.controller_kind])
        if not (writer == "opensensor-serprog" and profile.n_elements > 16)  # frames too long
    ]
    arrays += [(REFERENCE_BOARD, writer) for writer in (*bridges.FIRMWARES, "serial")]
    # A Pluto's levels are relative, so the judge has nothing to hold them against.
    receivers = [kind for kind in analyzers.KINDS if kind != "pluto"]
    pairs = [(analyzer, kind) for kind in positioners.KINDS for analyzer in receivers]
    random.Random(0).shuffle(pairs)
    return [
        Rig(*arrays[index % len(arrays)], *pairs[index % len(pairs)], index % 7 == 0)
        for index in range(max(len(arrays), len(pairs)))
    ]


def draw_rig(rng: random.Random) -> Rig:
    """Draw those less often that need hundreds of round trips for each state."""
    weights = [
        _WEIGHTS.get(rig.board, 1) * (1 if rig.writer in bridges.FIRMWARES else 4) for rig in rigs()
    ]
    return rng.choices(rigs(), weights)[0]


def start(rig: Rig) -> SimBench:
    profile, waits = profile_of(rig.board), {"timeout": TIMEOUT_S}
    generator = {"generator": waits} if rig.analyzer in ("xseries", "fsw") else {}
    settings = {
        "analyzer": waits | generator | {"if_bandwidth": "100 kHz", "power": POWER_DBM},
        "positioner": waits | ({} if rig.is_elaborate else {"elevation": None, "mount": None}),
    }
    if rig.positioner == "diamond":  # it has no position to watch, so it is given time by its speed
        settings["positioner"]["speed"] = _SPEED_DEG_PER_S
    if is_spi := rig.writer in bridges.FIRMWARES:
        settings["buses"] = dict.fromkeys(profile.buses, waits | {"startup": 2 * TIMEOUT_S})
    else:
        settings["controller"] = waits | (_own_protocol(profile) if rig.writer == "serial" else {})
    sim = SimBench(
        profile,
        impairments=Impairments(snr_db=150),
        bridge=rig.writer if is_spi else None,
        controller=None if is_spi else rig.writer,
        analyzer=rig.analyzer,
        positioner=rig.positioner,
        points=len(axis_hz(profile)),
        turntable_deg_per_s=_SPEED_DEG_PER_S if rig.is_elaborate else None,
        settings=settings,
    )
    switch_rf_off(sim)  # so that only what a job turns on is held against it
    return sim


def _own_protocol(profile: Profile) -> dict[str, str]:
    """Without a checksum and a reply, nothing could show ttdctl that a digit was lost."""
    fields = " ".join(f"{{{name}}}" for name in profile.controls)
    return {
        "before": "BEGIN\n",
        "each": f"SET {{element}} {fields}\n",
        "after": "GO {checksum:04X}\n",
        "checksum": "crc16-ccitt",
        "reply": "OK",
    }


def axis_hz(profile: Profile) -> Floats:
    width_hz = profile.default_width_hz
    return profile.default_center_hz + width_hz * np.linspace(-0.5, 0.5, _POINTS if width_hz else 1)


def source_of(sim: SimBench) -> Any:
    return sim.servers.get("generator", sim.servers["analyzer"]).device


def switch_rf_off(sim: SimBench) -> None:
    source = source_of(sim)
    source.rf_on = False
    if isinstance(source, SimShockLine):  # which sends whenever it sweeps
        source.hold, source.has_rf_in_hold = "HOLD", False


def random_codes(profile: Profile, rng: random.Random) -> Codes:
    stages = {"delay": profile.delay, "phase": profile.phase}
    codes = {
        name: np.array(rng.choices(range(len(stage.values)), k=profile.n_elements))
        for name, stage in stages.items()
        if stage is not None
    }
    for group in profile.delay_groups or ():
        codes["delay"][list(group)] = codes["delay"][group[0]]
    return Codes.zeros(profile.n_elements).replace(**codes)


def replug_bridges(sim: SimBench) -> None:
    for server in sim.servers.values():
        if isinstance(server.device, Firmware):
            server.device.replug()


def restart_everything(sim: SimBench) -> None:
    """Switch the board, its bridges and the table's controller off and on. The table stays put."""
    replug_bridges(sim)
    sim.board.power_cycle()
    for chip in sim.board.chips:
        chip.bring_up()  # as the board's own software does
    _restart_table(sim)


def turn_back_by_hand(sim: SimBench) -> None:
    for shaft in sim.turntable.shafts:
        speed, shaft.speed_deg_per_s = shaft.speed_deg_per_s, None
        shaft.move_to(0.0)
        shaft.speed_deg_per_s = speed
    _restart_table(sim)


def _restart_table(sim: SimBench) -> None:
    # GRBL restarts whenever its port opens, and the others have no count to lose.
    with suppress(AttributeError):
        sim.servers["positioner"].device.power_cycle()
