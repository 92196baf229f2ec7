"""The simulated benches of the campaign, and what a person would do to one between commands."""

import random
from contextlib import suppress
from functools import cache
from pathlib import Path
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
_PLUTO_WIDTH_HZ = 1e9  # some boards' bands are wider than it can tune
_SPEED_DEG_PER_S = 1000
POWER_DBM = -10
NOISELESS = Impairments(snr_db=150)
_DITHERED = Impairments(snr_db=55)  # a count of noise in each sample, as any real converter has
REFERENCE_BOARD = "ttd16-28ghz"
_PHASER = "adi-phaser"
_TRANSMITTER = str(Path(__file__).with_name("adar-tr4.yaml"))
# The values that its profile gives the registers which reach its amplifiers and switches.
TRANSMITTER_WRITES = {
    **dict.fromkeys(range(0x029, 0x02D), (0x3A,)),  # PA bias when on, -1.1 V
    **dict.fromkeys(range(0x046, 0x04A), (0x65,)),  # and when off, -1.9 V
    0x030: (0x40,),  # bias control
    0x031: (0x90, 0xD2),  # the switches, at rest and in transmit
    0x038: (0x60,),  # bias comes from registers
}
_WEIGHTS = {REFERENCE_BOARD: 12, "hybrid32-xband": 4, "mwa-tile": 4, "ku8-delay": 2}

profile_of = cache(load_profile)


class Rig(NamedTuple):
    board: str
    writer: str  # a bridge's firmware, or a kind of controller
    analyzer: str
    positioner: str
    is_elaborate: bool = False  # the table has inertia and two axes, which take longer
    mode: str = ""


@cache
def rigs() -> list[Rig]:
    """Each board without modes on each firmware, and each analyzer with each positioner."""
    profiles = {board: profile_of(board) for board in built_in_names()}
    profiles = {board: profile for board, profile in profiles.items() if not profile.modes}
    arrays = [
        (board, writer)
        for board, profile in profiles.items()
        for writer in (bridges.FIRMWARES if profile.buses else [profile.controller_kind])
        if not (writer == "opensensor-serprog" and profile.n_elements > 16)  # frames too long
    ]
    arrays += [(REFERENCE_BOARD, writer) for writer in (*bridges.FIRMWARES, "serial")]
    pairs = [(analyzer, kind) for kind in positioners.KINDS for analyzer in analyzers.KINDS]
    random.Random(0).shuffle(pairs)
    mixed = [
        Rig(*arrays[index % len(arrays)], *pairs[index % len(pairs)], index % 7 == 0)
        for index in range(max(len(arrays), len(pairs)))
    ]
    # A Phaser comes with a Pluto, which there hears a free-running source on two channels.
    kits = [Rig(_PHASER, "iio", "pluto", kind) for kind in ("rotctld", "grbl", "diamond")]
    return [rig for rig in mixed if rig.board != _PHASER] + kits


def transmit_rigs() -> list[Rig]:
    """A transmitting ADAR1000 on each firmware that can read it, and behind a serial controller."""
    writers = (*bridges.FIRMWARES, "serial", "serial")
    return [Rig(_TRANSMITTER, writer, "pna", "rotctld", mode="tx") for writer in writers]


def draw_rig(rng: random.Random) -> Rig:
    """Draw those less often that need hundreds of round trips for each state."""
    weights = [
        _WEIGHTS.get(rig.board, 1) * (1 if rig.writer in bridges.FIRMWARES else 4) for rig in rigs()
    ]
    return rng.choices(rigs(), weights)[0]


def start(rig: Rig) -> SimBench:
    profile, waits = profile_of(rig.board, mode=rig.mode or None), {"timeout": TIMEOUT_S}
    settings = {
        "analyzer": waits | _analyzer_settings(rig, profile),
        "positioner": waits | ({} if rig.is_elaborate else {"elevation": None, "mount": None}),
    }
    if is_spi := rig.writer in bridges.FIRMWARES:
        settings["buses"] = dict.fromkeys(profile.buses, waits | {"startup": 2 * TIMEOUT_S})
    else:
        settings["controller"] = waits | (_own_protocol(profile) if rig.writer == "serial" else {})
    width_hz = profile.default_width_hz
    if rig.analyzer == "pluto":
        width_hz = min(width_hz, _PLUTO_WIDTH_HZ)
    sim = SimBench(
        profile,
        impairments=_DITHERED if rig.analyzer == "pluto" else NOISELESS,
        bridge=rig.writer if is_spi else None,
        controller=None if is_spi else rig.writer,
        analyzer=rig.analyzer,
        positioner=rig.positioner,
        width_hz=width_hz,
        points=_POINTS if width_hz else 1,
        turntable_deg_per_s=_SPEED_DEG_PER_S if rig.is_elaborate else None,
        settings=settings,
    )
    if rig.mode:  # it stays in one mode, and a change of physics would undo a loose cable
        sim.physics.enter = lambda _: None
    switch_rf_off(sim)  # so that only what a job turns on is held against it
    return sim


def _analyzer_settings(rig: Rig, profile: Profile) -> dict[str, Any]:
    generator = {"generator": {"timeout": TIMEOUT_S}, "power": POWER_DBM}
    if rig.analyzer == "pluto":
        return generator if profile.default_width_hz else {}
    source = generator if rig.analyzer in ("xseries", "fsw") else {"power": POWER_DBM}
    return source | {"if_bandwidth": "100 kHz"}


def _own_protocol(profile: Profile) -> dict[str, Any]:
    """Without a checksum and a reply, nothing could show ttdctl that a digit was lost."""
    fields = " ".join(f"{{{name}}}" for name in profile.controls)
    switching = {
        "select": {"send": "MODE {mode}\n", "reply": "OK"},
        "transmit": {
            "bias": {"send": "BIAS -1.1\n", "reply": "BIAS -1.1"},
            "enter": {"send": "TX ON\n", "reply": "ON"},
            "leave": {"send": "TX OFF\n", "reply": "OFF"},
        },
    }
    return (switching if profile.modes else {}) | {
        "before": "BEGIN\n",
        "each": f"SET {{element}} {fields}\n",
        "after": "GO {checksum:04X}\n",
        "checksum": "crc16-ccitt",
        "reply": "OK",
    }


def axis_hz(sim: SimBench) -> Floats:
    band = sim.document()["band"]
    return band["center"] + band["width"] * np.linspace(-0.5, 0.5, _POINTS if band["width"] else 1)


def source_of(sim: SimBench) -> Any:
    """Return what sends the RF, or None if it runs by itself and ttdctl cannot switch it."""
    return None if sim.source else sim.servers.get("generator", sim.servers["analyzer"]).device


def switch_rf_off(sim: SimBench) -> None:
    if (source := source_of(sim)) is None:
        return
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


def connect_the_probe(sim: SimBench) -> None:
    sim.physics.impairments = sim.impairments


def replug_bridges(sim: SimBench) -> None:
    for server in sim.servers.values():
        if isinstance(server.device, Firmware):
            server.device.replug()


def restart_everything(sim: SimBench) -> None:
    """Switch the board, its bridges and the table's controller off and on. The table stays put."""
    replug_bridges(sim)
    sim.board.power_cycle()
    sim.board.bring_up()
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
