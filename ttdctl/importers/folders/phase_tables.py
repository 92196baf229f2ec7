"""What each state of a phase shifter does, from a run with one sweep for each state."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ttdctl.errors import RequestError
from ttdctl.files.job import UsedFile, job
from ttdctl.files.output import write_text
from ttdctl.files.table import safe_cell
from ttdctl.files.text import StrPath
from ttdctl.numeric import Floats, decibels, power_of
from ttdctl.profiles.stages import MAX_STAGE_BITS
from ttdctl.runs import Run, open_input
from ttdctl.units import format_hz

_GAP_IN_STEPS = 1.5  # a digital shifter stops one step short of a turn, and that is no gap
_DOUBTFUL_STEP_DEG = 150.0


@dataclass(frozen=True, eq=False)
class PhaseTable:
    """Phase is counted from the lowest state and unwrapped along the states; + leads."""

    name: str  # of what was set, such as "volts"
    frequency_hz: float
    states: Floats  # rising
    phase_deg: Floats
    gain_db: Floats
    simulated: bool
    source_files: Sequence[UsedFile] = field(default=(), repr=False)

    @property
    def span_deg(self) -> float:
        return float(np.ptp(self.phase_deg))

    @property
    def out_of_reach_deg(self) -> tuple[float, float] | None:
        """The part of the circle beyond the last state, on the side toward which phase runs."""
        step_deg = np.median(np.abs(np.diff(self.phase_deg)))
        if 360 - self.span_deg <= _GAP_IN_STEPS * step_deg:
            return None
        low_deg, high_deg = float(self.phase_deg.min()), float(self.phase_deg.max())
        return (high_deg, low_deg + 360) if high_deg >= -low_deg else (high_deg - 360, low_deg)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if gap_deg := self.out_of_reach_deg:
            warnings.append(
                f"Phases from {gap_deg[0]:.0f}° to {gap_deg[1]:.0f}° are out of reach: the states "
                f"cover {self.span_deg:.0f}°, so a wanted phase can be missed by "
                f"{(360 - self.span_deg) / 2:.0f}°."
            )
        steps_deg = np.abs(np.diff(self.phase_deg))
        if steps_deg.max() > _DOUBTFUL_STEP_DEG:
            warnings.append(
                f"The phase jumps by {steps_deg.max():.0f}° after {self.name} = "
                f"{self.states[steps_deg.argmax()]:g}, so later phases may be out by whole turns."
            )
        return warnings

    @property
    def rows(self) -> list[tuple[float, float, float]]:
        """The state, phase and gain of each row."""
        columns = self.states.tolist(), self.phase_deg.tolist(), self.gain_db.tolist()
        return list(zip(*columns, strict=True))

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "frequency_hz": self.frequency_hz,
            "states": self.states.tolist(),
            "phase_deg": self.phase_deg.tolist(),
            "gain_db": self.gain_db.tolist(),
            "span_deg": self.span_deg,
            "out_of_reach_deg": self.out_of_reach_deg,
        }

    def save(self, path: StrPath, *, overwrite: bool = False) -> Path:
        """Write a .csv file, or a .yaml file with the `phase` section of a chip file."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".csv", ".yaml", ".yml"):
            raise RequestError(f"Name a .csv or .yaml file for the phase table, not {path}.")
        lines = [
            f"# origin: {'simulated' if self.simulated else 'measured'}",
            f"# frequency: {format_hz(self.frequency_hz)}",
            *(self._csv_lines() if suffix == ".csv" else self._chip_lines()),
        ]
        with job(self.source_files):
            return write_text(path, "\n".join(lines) + "\n", overwrite=overwrite)

    def _csv_lines(self) -> list[str]:
        rows = (f"{state:.12g},{phase:z.4f},{gain:z.4f}" for state, phase, gain in self.rows)
        return [f"{safe_cell(self.name)},phase_deg,gain_db", *rows]

    def _chip_lines(self) -> list[str]:
        bits = (len(self.states) - 1).bit_length()
        if bits > MAX_STAGE_BITS:
            raise RequestError(
                f"A chip's stage has at most {2**MAX_STAGE_BITS} states. "
                "Import fewer, or write CSV."
            )
        lines = ["phase:", f"  bits: {bits}", "  sign: lead"]
        if (self.states % 1).any() or self.states[0] < 0:
            lines.append("  # Add `table` with the code that sets each state, and `wire_bits`.")
        else:
            codes = [int(state) for state in self.states]
            lines.append(
                f"  # The codes that are sent. Change them if {self.name} is not the code."
            )
            lines += [f"  table: {codes}", f"  wire_bits: {codes[-1].bit_length()}"]
        values = (
            f"    - {phase:z.2f} deg  # {self.name} = {state:.12g}: {gain:z.2f} dB"
            for state, phase, gain in self.rows
        )
        return [*lines, "  values:", *values]


def phase_table(run: Run | StrPath) -> PhaseTable | None:
    """Return the table of an imported run, if its files differ in one setting and have phase."""
    run = open_input(run)
    if run.kind != "import" or not run.is_complex or not run.is_complete:
        return None
    request = run.info.request
    fields = [file["fields"] for file in request["files"]]
    names = {name for file in fields for name in file}
    varying = [
        name for name in names if any(file.get(name) != fields[0].get(name) for file in fields)
    ]
    if len(varying) != 1 or varying[0] in ("element", "angle", "elevation", "on"):
        return None
    states = [file[varying[0]] for file in fields]
    if any(isinstance(state, list) for state in states) or len(set(states)) < len(states):
        return None
    order = np.argsort(states)
    s21 = run.values[order, np.abs(run.frequency_hz - request["at_hz"]).argmin()]
    phase_rad = np.unwrap(np.angle(s21))
    return PhaseTable(
        name=varying[0],
        frequency_hz=request["at_hz"],
        states=np.array(states, dtype=np.float64)[order],
        phase_deg=np.degrees(phase_rad - phase_rad[0]),
        gain_db=decibels(power_of(s21)),
        simulated=run.simulated,
        source_files=run.source_files,
    )
