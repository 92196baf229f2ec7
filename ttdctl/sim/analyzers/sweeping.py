"""What network and spectrum analyzers share: sweeps that take time, and the formats of a trace."""

import math
import re
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttdctl.numeric import Floats
from ttdctl.sim.analyzers.grammar import ScpiError, choice, real
from ttdctl.sim.analyzers.instrument import Instrument, Reply, Scene
from ttdctl.sim.analyzers.source import Source
from ttdctl.sim.faults import Faults

NOT_MEASURED = 9.91e37


class SweepingInstrument(Instrument):
    """Until a sweep has finished, a query for data gets the sweep before it.

    Faults that it takes, each at the trigger or the trace that comes next:
    `stale_trace` (the sweep is `seconds` late), `endless_sweep`, `other_state` (also at `*IDN?`),
    `block_ending` (`ending` from then on), `bad_value` (`value`), `short_trace`, `cut_block`,
    `lost_digit`, `extra_digit` and `raised_level` (`dbm`).
    """

    bits = 0  # of each number in a block; 0 is text
    byte_order = "NORM"
    bare_real_bits = 32
    is_continuous = True

    def __init__(self, scene: Scene, faults: Faults, sweep_time_s: float = 0.0) -> None:
        self.scene = scene
        self.sweep_time_s = sweep_time_s
        self._ending = b"\n"
        self._is_cut = False
        self._shown: NDArray[Any] | None = None
        self._as_read: NDArray[Any] | None = None  # `_shown` with its faults
        self._coming: NDArray[Any] | None = None
        self._done_at_s = 0.0
        super().__init__(faults)

    def axis_hz(self) -> Floats:
        """The frequencies that the present settings sweep."""
        raise NotImplementedError

    def source(self) -> Source:
        """The instrument that makes the RF."""
        raise NotImplementedError

    def measure(self) -> NDArray[Any]:
        """One sweep of the scene as it is now."""
        raise NotImplementedError

    def leave_in_other_state(self) -> None:
        """Take on the settings of someone who used the instrument for something else."""
        raise NotImplementedError

    def add_commands(self) -> None:
        super().add_commands()
        self.on("ABORt", self.abort)
        self.on("FORMat:[DATA]", self.set_format)
        self.on("FORMat:[DATA]?", lambda: f"REAL,{self.bits}" if self.bits else "ASC,0")
        self.setting("FORMat:BORDer", "byte_order", choice("NORMal", "SWAPped"))
        self.on("[SENSe1]:SWEep:TIME?", lambda: self.show(float(self.sweep_time_s)))

    def identify(self) -> Reply:
        if self.faults.take("other_state", self.link):
            self.leave_in_other_state()
        return super().identify()

    def set_format(self, kind: str, bits: str = "") -> None:
        """Carry out `FORM`."""
        if choice("ASCii", "REAL")(kind) == "ASC":
            self.bits = 0
        elif bits and real(bits) not in (32, 64):
            raise ScpiError(-224)
        else:
            self.bits = int(real(bits)) if bits else self.bare_real_bits

    def trigger(self, sweeps: int = 1) -> None:
        """Start `sweeps` sweeps, to be averaged."""
        if self.faults.take("other_state", self.link):
            self.leave_in_other_state()
        if fault := self.faults.take("raised_level", self.source().link):
            self.source().power_dbm = float(fault.details.get("dbm", 5.0))
        late_s = 0.0
        if fault := self.faults.take("stale_trace", self.link):
            late_s = float(fault.details.get("seconds", 0.1))
        if self.faults.take("endless_sweep", self.link):
            late_s = math.inf
        self.abort()
        self._coming = np.asarray(sum(self.measure() for _ in range(sweeps))) / sweeps
        self._done_at_s = time.monotonic() + sweeps * self.sweep_time_s + late_s

    def busy_s(self) -> float:
        if self._coming is None:
            return 0.0
        remaining_s = self._done_at_s - time.monotonic()
        if remaining_s <= 0:
            self._shown, self._as_read, self._coming = self._coming, None, None
        return remaining_s

    def abort(self) -> None:
        """Give up a sweep that has not finished."""
        self.busy_s()
        self._coming = None

    def trace(self) -> NDArray[Any]:
        """The values on the screen, after any fault in them. A held trace reads the same twice."""
        if self.busy_s() <= 0 and self.is_continuous:
            self._shown, self._as_read = self.measure(), None
        points = len(self.axis_hz())
        is_current = self._shown is not None and len(self._shown) == points
        if is_current and self._as_read is not None:
            return self._as_read
        values = np.array(self._shown) if is_current else np.full(points, NOT_MEASURED)
        if fault := self.faults.take("bad_value", self.link):
            values[points // 2] = fault.details.get("value", NOT_MEASURED)
        values = values[:-1] if self.faults.take("short_trace", self.link) else values
        self._as_read = values if is_current else None
        return values

    def as_sent(self, text: str) -> str:
        """Numbers as text, after any fault in a digit."""
        for kind, copies in (("lost_digit", 0), ("extra_digit", 2)):
            if fault := self.faults.take(kind, self.link):
                digits = [match.start() for match in re.finditer(r"\d", text)]
                at = digits[fault.details.get("position", 0) % len(digits)]
                text = text[:at] + text[at] * copies + text[at + 1 :]
        return text

    def numbers(self, values: NDArray[Any]) -> Reply:
        """Write real numbers, or complex ones in pairs, in the present format."""
        flat = np.ascontiguousarray(values).view(np.float64).ravel()
        if not self.bits:
            return self.as_sent(",".join(f"{value:+.11E}" for value in flat.tolist()))
        order = ">" if self.byte_order == "NORM" else "<"
        payload = flat.astype(f"{order}f{self.bits // 8}").tobytes()
        block = f"#{len(str(len(payload)))}{len(payload)}".encode() + payload
        self._is_cut = self.faults.take("cut_block", self.link) is not None
        return block[: len(block) // 2] if self._is_cut else block

    def block_ending(self) -> bytes:
        if fault := self.faults.take("block_ending", self.link):
            self._ending = fault.details.get("ending", b"")
        return b"" if self._is_cut else self._ending
