"""A simulated NanoVNA-H with the firmware NanoVNA-D: a text shell on a serial port."""

import time

import numpy as np

from ttdctl.sim.analyzers.instrument import Scene
from ttdctl.sim.faults import Faults

_PROMPT = "ch> "
_MAX_LINE_CHARACTERS = 63
_MAX_POINTS = 101
_WIDEST_BANDWIDTH_HZ = 4000
_REFLECTION = 0.1


class SimNanoVna:
    """It echoes what is typed, and refuses in sentences. Pausing does not silence its source.

    It takes the faults `lost_digit`, `short_trace`, `stale_trace` and `endless_sweep` at a scan.
    """

    rf_on = True
    decimal_mark = "."  # a comma, if its menu says so
    is_original = False  # ttrftech's 0.8.0, whose `points` stay 101 whatever is scanned

    def __init__(self, scene: Scene, faults: Faults, sweep_time_s: float = 0.0) -> None:
        self.scene, self.faults, self.sweep_time_s = scene, faults, sweep_time_s
        self.start_hz, self.stop_hz, self.points = 50_000, 900_000_000, _MAX_POINTS
        self.divider, self.is_paused, self.is_calibrated = 3, False, False
        self._measured = np.zeros((2, _MAX_POINTS), np.complex64)
        self._unread = self._typed = self._held = ""
        self._done_at_s = 0.0

    def connected(self) -> bytes:
        self._unread, self._held, self._done_at_s = "", "", 0.0
        return b""

    def due_in_s(self) -> float | None:
        remaining_s = max(self._done_at_s - time.monotonic(), 0.0)
        return remaining_s if self._held and remaining_s < np.inf else None

    def receive(self, data: bytes) -> bytes:
        self._unread, output = self._unread + data.decode("latin-1"), ""
        while time.monotonic() >= self._done_at_s:
            output, self._held = output + self._held, ""
            if not self._unread:
                break
            character, self._unread = self._unread[0], self._unread[1:]
            if character == "\r":
                words, self._typed, output = self._typed.split(), "", output + "\r\n"
                self._held = "".join(f"{line}\r\n" for line in self._run(words)) + _PROMPT
            elif character >= " " and len(self._typed) < _MAX_LINE_CHARACTERS:
                self._typed, output = self._typed + character, output + character
        return output.encode("latin-1")

    def _run(self, words: list[str]) -> list[str]:
        numbers = [_whole(word) for word in words[1:]]
        match words[:1], numbers:
            case [], _:
                return []
            case ["scan"], _:
                return self._scan(numbers)
            case ["data"], [] | [0 | 1]:
                values = self._measured[sum(numbers), : self.points]
                return [self._pair(value) for value in values]
            case ["frequencies"], _:
                return [str(hz) for hz in _axis_hz(self.start_hz, self.stop_hz, self.points)]
            case ["sweep"], []:
                return [f"{self.start_hz} {self.stop_hz} {self.points}"]
            case ["sweep"], [start_hz, stop_hz, points]:
                self.start_hz, self.stop_hz = start_hz, stop_hz
                self.points = _MAX_POINTS if self.is_original else min(max(points, 21), _MAX_POINTS)
                return []
            case ["bandwidth"], _ if self.is_original:
                return ["usage: bandwidth {1000|300|100|30|10}"]
            case ["bandwidth"], [] | [_]:
                self.divider = numbers[0] & 0x1FF if numbers else self.divider
                return [
                    f"bandwidth {self.divider} ({_WIDEST_BANDWIDTH_HZ // (self.divider + 1)}Hz)"
                ]
            case ["pause" | "resume"], _:
                self.is_paused = words[0] == "pause"
                return []
        replies = {
            "info": ["Board: NanoVNA-H SIMULATED", "Version: 1.2.52 [p:101]"],
            "version": ["1.2.52"],
            "help": ["Commands: scan data frequencies sweep bandwidth pause resume cal info"],
            "cal": ["Es Er Et cal'ed " if self.is_calibrated else ""],
        }
        return replies.get(words[0], [f"{words[0]}?"])

    def _pair(self, value: complex) -> str:
        return f"{value.real:.9f} {value.imag:.9f}".replace(".", self.decimal_mark)

    def _scan(self, numbers: list[int]) -> list[str]:
        if not 2 <= len(numbers) <= 4:
            return ["usage: scan start stop [points] [mask]"]
        start_hz, stop_hz, points, mask = [*numbers, *[self.points, 0][len(numbers) - 2 :]]
        if not 0 < start_hz <= stop_hz:
            return ["frequency range is invalid"]
        if not 0 < points <= _MAX_POINTS:
            return [f"sweep points exceeds range {_MAX_POINTS}"]
        self.points, self.is_paused = _MAX_POINTS if self.is_original else points, True
        axis_hz = _axis_hz(start_hz, stop_hz, points)
        self._measured[0] = _REFLECTION
        if mask & 4 or len(numbers) < 4:
            self._measured[1, :points] = self.scene.s21(np.array(axis_hz, float))
        self._done_at_s = time.monotonic() + self.sweep_time_s + lateness_s(self.faults)
        columns = [[f"{hz} " for hz in axis_hz]] if mask & 1 else []
        for channel in (0, 1):
            if mask & 2 << channel:
                columns.append([f"{self._pair(value)} " for value in self._measured[channel]])
        lines = ["".join(row) for row in zip(*columns, strict=False)][:points]
        if lines and self.faults.take("lost_digit", "analyzer"):
            lines[0] = lines[0][:-9] + lines[0][-8:]
        return lines[:-1] if self.faults.take("short_trace", "analyzer") else lines


def lateness_s(faults: Faults) -> float:
    if fault := faults.take("stale_trace", "analyzer"):
        return float(fault.details.get("seconds", 0.1))
    return np.inf if faults.take("endless_sweep", "analyzer") else 0.0


def _axis_hz(start_hz: int, stop_hz: int, points: int) -> list[int]:
    steps = max(points - 1, 1)
    return [start_hz + ((stop_hz - start_hz) * i + steps // 2) // steps for i in range(points)]


def _whole(word: str) -> int:
    """It holds numbers in 32 bits, so a frequency above 4.29 GHz wraps."""
    try:
        return int(word, 0) % 2**32
    except ValueError:
        return 0
