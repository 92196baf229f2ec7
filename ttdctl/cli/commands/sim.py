"""`ttdctl sim`."""

import time
from itertools import cycle
from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import Impairments, SimBench, SimProbe, StageStates, load_board, units
from ttdctl.bench.setup import REFERENCE_PROFILE
from ttdctl.cli import output
from ttdctl.cli.beam_options import parse_elements
from ttdctl.cli.options import (
    Center,
    Impaired,
    Overwrite,
    ProfileName,
    Seed,
    Width,
    given,
    text_option,
)
from ttdctl.cli.parsing import parse_list, parse_one
from ttdctl.errors import RequestError
from ttdctl.files.output import check_output
from ttdctl.files.quoting import command_line
from ttdctl.sim import analyzers, bridges, controllers, positioners

_WEAK_DB = 6.0
_States = Annotated[
    Path | None, text_option("FOLDER", "Replay your part: a numbered .s2p file for each code.")
]


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The bench file to write when ready.")],
    profile: ProfileName = REFERENCE_PROFILE,
    center: Center = None,
    width: Width = None,
    controller: Annotated[str | None, text_option("NAME", ", ".join(controllers.KINDS))] = None,
    bridge: Annotated[str | None, text_option("NAME", ", ".join(bridges.NAMES))] = None,
    analyzer: Annotated[
        str, Option(metavar="NAME", help=", ".join([*analyzers.NAMES, "none"]))
    ] = "pna",
    positioner: Annotated[
        str, Option(metavar="NAME", help=", ".join([*positioners.KINDS, "none"]))
    ] = "rotctld",
    probe_angle: Annotated[str, Option(metavar="ANGLE", help="Where the probe stands.")] = "0",
    probes: Annotated[
        str | None,
        text_option("LIST", "Several probes' angles, such as -30,0,40. All are heard at once."),
    ] = None,
    walk: Annotated[
        str, Option(metavar="ANGLE", help="Each probe takes a random step up to this, each sweep.")
    ] = "0",
    drift: Annotated[
        str, Option(metavar="LIST", help="Degrees that all probes move each sweep, or each one.")
    ] = "0",
    direction: Annotated[
        str | None,
        text_option(
            "NAME", "Which way a board without modes works: transmit (S21) or receive (S12)."
        ),
    ] = None,
    polariser: Annotated[
        str | None, text_option("NAME", "What sets the probe's polarisation: ports, axis or fixed.")
    ] = None,
    cross_polar: Annotated[
        str | None, text_option("DB", "The leak into the other polarisation; -30 dB by default.")
    ] = None,
    board_gain: Annotated[
        str | None, text_option("DB", "The gain of the board's amplifiers; 0 dB by default.")
    ] = None,
    temperature: Annotated[
        str | None, text_option("TEMP", "The board's temperature in °C; 25 by default.")
    ] = None,
    snr: Annotated[
        str | None,
        text_option("DB", "The SNR of one element. It is 60 dB, or 30 dB with --impaired."),
    ] = None,
    carrier_offset: Annotated[
        str | None, text_option("FREQ", "The carrier offset of IQ captures, such as 5kHz.")
    ] = None,
    linewidth: Annotated[
        str | None, text_option("FREQ", "The phase noise of IQ captures, such as 10Hz.")
    ] = None,
    sweep_time: Annotated[str, Option(metavar="TIME", help="How long a sweep takes.")] = "0",
    speed: Annotated[
        str | None, text_option("DEG/S", "The turntable's speed. By default it moves at once.")
    ] = None,
    seed: Seed = 0,
    impaired: Impaired = False,
    dead: Annotated[
        str | None, text_option("LIST", "Build the board with these elements dead, counted from 0.")
    ] = None,
    weak: Annotated[
        str | None, text_option("LIST", "Build the board with these elements 6 dB too weak.")
    ] = None,
    delay_states: _States = None,
    phase_states: _States = None,
    gain_states: _States = None,
    overwrite: Overwrite = False,
) -> None:
    """Serve a simulated bench on loopback until Ctrl-C, and write a bench file for it."""
    check_output(out, overwrite=overwrite)
    if polariser and polariser.strip().lower() == "prompt":
        raise RequestError("Nobody can turn a simulated probe by hand. Use --polariser axis.")
    center_hz = parse_one("--center", center, units.parse_hz)
    width_hz = parse_one("--width", width, units.parse_hz)
    load_board(profile, center_hz=center_hz, width_hz=width_hz)  # refuses a band that it lacks
    folders = {"delay": delay_states, "phase": phase_states, "gain": gain_states}
    states = {name: StageStates.from_touchstone(path) for name, path in folders.items() if path}
    changes = given(
        dead=parse_elements("--dead", dead),
        weak_db=dict.fromkeys(parse_elements("--weak", weak) or (), _WEAK_DB),
        snr_db=parse_one("--snr", snr, units.parse_db),
        cross_polar_db=parse_one("--cross-polar", cross_polar, units.parse_db),
        board_gain_db=parse_one("--board-gain", board_gain, units.parse_db),
        carrier_offset_hz=parse_one("--carrier-offset", carrier_offset, units.parse_hz),
        linewidth_hz=parse_one("--linewidth", linewidth, units.parse_hz),
    )
    with SimBench(
        profile,
        seed=seed,
        impairments=(Impairments.typical if impaired else Impairments)(
            measured_states=states, **changes
        ),
        controller=controller,
        bridge=bridge,
        analyzer=None if analyzer.lower() == "none" else analyzer,
        positioner=None if positioner.lower() == "none" else positioner,
        center_hz=center_hz,
        width_hz=width_hz,
        probes=_probes(probe_angle, probes, walk, drift),
        direction=direction,
        polariser=polariser,
        temperature_c=parse_one("--temperature", temperature, units.parse_c),
        sweep_time_s=parse_one("--sweep-time", sweep_time, units.parse_s) or 0.0,
        turntable_deg_per_s=parse_one("--speed", speed, units.parse_number),
    ) as sim:
        sim.write_bench_file(out, overwrite=overwrite)
        output.note(
            f"Simulating {sim.profile.name}. In another terminal, try:\n"
            f"  {command_line('ttdctl', 'steer', '--bench', out, '--angles', 20)}\nCtrl-C stops it."
        )
        while True:
            time.sleep(1)


def _probes(probe_angle: str, probes: str | None, walk: str, drift: str) -> list[SimProbe]:
    angles_deg = [parse_one("--probe-angle", probe_angle, units.parse_deg) or 0.0]
    if probes is not None:
        if angles_deg[0]:
            raise RequestError("--probes gives every probe's angle. Leave out --probe-angle.")
        angles_deg = parse_list("--probes", probes, units.parse_deg)
    walk_deg = parse_one("--walk", walk, units.parse_deg) or 0.0
    drifts_deg = parse_list("--drift", drift, units.parse_deg)
    if len(drifts_deg) not in (1, len(angles_deg)):
        raise RequestError(
            f"--drift has {len(drifts_deg)} values. Give one, or one for each of --probes."
        )
    return [
        SimProbe(angle_deg, deg_per_sweep=drift_deg, walk_deg=walk_deg)
        for angle_deg, drift_deg in zip(angles_deg, cycle(drifts_deg))
    ]
