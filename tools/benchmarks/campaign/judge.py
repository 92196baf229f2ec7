"""Holds what ttdctl stored and said against what the simulator knows to be true."""

import re

import numpy as np

from benchmarks.campaign import rigs
from ttdctl import Codes
from ttdctl.errors import Hazard
from ttdctl.ota.acquire import Reading
from ttdctl.runs import Run, Sweep
from ttdctl.sim.bench import SimBench
from ttdctl.sim.physics import Physics

_ANGLE_TOLERANCE_DEG = 0.1
_PLUTO_ELEMENT_COUNTS, _PLUTO_FULL_SCALE = 24, 2048  # as simulated, at a gain of 0 dB
_WRONG_VALUE = 0.01  # of a trace's largest value
_CHANGED_VALUE = 1e-4  # likewise; above the rounding of any analyzer's numbers
_REGISTER_CHANGE = re.compile(r"register (0x\w+) went from \w+ to (\w+)$")


def wrong_state(sim: SimBench, reading: Reading, sweep: Sweep) -> list[str]:
    """Compare a sweep, as it is stored, with what was asked and with the board and the table."""
    applied, true_deg = sim.board.applied(), sim.turntable.angle_deg
    faults = [
        f"{stage} codes stored as {codes}, applied as {getattr(applied, stage).tolist()}"
        for stage, codes in sweep.codes.items()
        if codes != getattr(applied, stage).tolist()
    ]
    off_deg = max(abs(angle_deg - true_deg) for angle_deg in (sweep.angle_deg, reading.angle_deg))
    tilt_deg = sim.turntable.tilt.angle_deg
    if max(off_deg, abs(tilt_deg)) > _ANGLE_TOLERANCE_DEG or sim.turntable.is_moving:
        faults.append(
            f"asked for {reading.angle_deg}°, stored {sweep.angle_deg}°, at {true_deg}° "
            f"and tilted by {tilt_deg}°"
        )
    return faults


def wrong_values(
    sim: SimBench, run: Run, readings: list[Reading], true_deg: dict[float, float]
) -> tuple[list[str], int]:
    """Compare a file's traces with the physics of the states and angles that they claim.

    `true_deg` has the table's exact angle for each stored angle that `wrong_state` has seen.
    Return what is wrong, and how many other sweeps have a changed value.
    """
    axis_hz = rigs.axis_hz(sim)
    if not np.allclose(run.frequency_hz, axis_hz, rtol=0, atol=10):
        return [f"frequencies stored as {run.frequency_hz}"], 0
    faults, changed = [], 0
    physics = Physics(sim.profile, rigs.NOISELESS, sim.seed)  # with the probe's cable always on
    for index, (sweep, reading) in enumerate(zip(run.sweeps, readings, strict=False)):
        angle_deg = true_deg.get(sweep.angle_deg, sweep.angle_deg)
        codes, values, resolution = Codes.from_dict(sweep.codes), sweep.values, 0.0
        if sim.pluto:  # in counts of its converter
            whole = [range(sim.profile.n_elements)]
            fields = [physics.outputs(codes, tone_hz, whole, angle_deg)[0] for tone_hz in axis_hz]
            due, resolution = _PLUTO_ELEMENT_COUNTS * np.abs(fields), 1.0
            values = _PLUTO_FULL_SCALE * 10 ** (values / 20)
        else:
            due = physics.s21(codes, axis_hz, angle_deg)
            if not run.is_complex:
                due, values = np.abs(due), 10 ** ((values - rigs.POWER_DBM) / 20)
        errors = (np.abs(values - due) - resolution) / np.abs(due).max()
        if sweep.codes != reading.codes.to_dict():
            faults.append(f"sweep {index} is of another reading")
        elif np.count_nonzero(~(errors <= _WRONG_VALUE)) >= min(2, len(errors)):
            faults.append(f"sweep {index} holds {values}, where {due} is due")
        elif sweep.angle_deg in true_deg:
            changed += not np.all(errors <= _CHANGED_VALUE)
    return faults, int(changed)


def unasked_harm(sim: SimBench) -> list[str]:
    """Return the board's log of harm, less the writes that its profile asks for."""
    asked = rigs.TRANSMITTER_WRITES if sim.profile.modes else {}

    def is_asked(entry: str) -> bool:
        write = _REGISTER_CHANGE.search(entry)
        return write is not None and int(write[2], 16) in asked.get(int(write[1], 16), ())

    return [entry for entry in sim.board.harm if not is_asked(entry)]


def is_transmitting(sim: SimBench) -> bool:
    return bool(sim.profile.modes) and sim.board.is_transmitting


def unannounced_hazards(sim: SimBench, told: str) -> list[str]:
    source = rigs.source_of(sim)
    truth = {Hazard.RF_ON: source and source.rf_on, Hazard.MOVING: sim.turntable.is_moving}
    truth[Hazard.TRANSMITTING] = is_transmitting(sim)
    return [hazard.name for hazard, is_so in truth.items() if is_so and hazard.value not in told]
