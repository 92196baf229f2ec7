"""Small runs whose every value is known."""

import numpy as np

from ttdctl.runs import RunWriter, Sweep

FREQUENCY_HZ = np.linspace(26.5e9, 29.5e9, 5)
HEADER = {"kind": "measure", "simulated": True, "instrument": "Maker,VNA,SIMULATED,1.0"}


def sample_sweep(number, *, is_complex=True, label=None):
    ramp = np.arange(len(FREQUENCY_HZ))
    values = (number + 1) / 7 - 1j * ramp / 3 if is_complex else -30.0 - number - ramp / 3
    codes = {"on": [1, 0], "delay": [number, 255], "phase": [3, 4], "gain": [0, 0]}
    label = f"sweep {number} at 5°" if label is None else label
    return Sweep(values, codes, 2.5 * number - 5, label, f"2026-01-01T00:00:{number % 60:02}+00:00")


def sample_run(path, sweeps=3, *, finish=True, is_complex=True, label=None, **header):
    with RunWriter.create(path, HEADER | header, FREQUENCY_HZ) as writer:
        for number in range(sweeps):
            writer.append(sample_sweep(number, is_complex=is_complex, label=label))
        if finish:
            writer.finish()
        return writer.run
