"""The options that choose a board or a bench."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Unpack

from typer import Option

import ttdctl
from ttdctl import units
from ttdctl.cli.options import Center, Impaired, ModeName, Seed, Width, given, text_option
from ttdctl.cli.parsing import parse_one
from ttdctl.errors import RequestError

if TYPE_CHECKING:
    from ttdctl.bench import Bench
    from ttdctl.hal.board import Board
    from ttdctl.sim.bench import SimOptions


@dataclass(frozen=True)
class BoardOptions:
    """Which board, in which band."""

    bench: Annotated[Path | None, text_option("FILE", "The bench file.")] = None
    sim: Annotated[bool, Option("--sim", help="Use a simulated bench instead.")] = False
    profile: Annotated[
        str | None, text_option("NAME", "Without --bench: a built-in board, or a profile's path.")
    ] = None
    mode: ModeName = None
    center: Center = None
    width: Width = None
    cal: Annotated[
        list[Path] | None, text_option("FILE", "The calibration. Repeat it for each temperature.")
    ] = None
    temperature: Annotated[
        str | None, text_option("TEMP", "The board's temperature in °C, such as 40.")
    ] = None
    uncalibrated: Annotated[
        bool, Option("--uncalibrated", help="Leave out the bench file's calibration.")
    ] = False
    patterns: Annotated[
        Path | None,
        text_option(
            "FILE", "Element patterns: a run of `elements`, or from HFSS, CST, Feko or NEC."
        ),
    ] = None
    no_patterns: Annotated[
        bool, Option("--no-patterns", help="Leave out the bench file's element patterns.")
    ] = False

    def board(self) -> "Board":
        """Return the board, for commands that need no hardware."""
        return ttdctl.load_board(self.profile, bench=self._bench_file(), **self._choices())

    def _bench_file(self) -> Path | None:
        if self.bench is not None and self.sim:
            raise RequestError("--bench and --sim each choose a bench. Give one of them.")
        if self.bench is not None and self.profile is not None:
            raise RequestError("The bench file names the profile. Leave out --profile.")
        return self.bench

    def _choices(self) -> dict[str, Any]:
        if self.cal is not None and self.uncalibrated:
            raise RequestError("--cal and --uncalibrated contradict each other. Give one of them.")
        if self.patterns is not None and self.no_patterns:
            raise RequestError("--patterns and --no-patterns contradict each other. Give one.")
        return {
            "mode": self.mode,
            "patterns": False if self.no_patterns else self.patterns,
            "center_hz": parse_one("--center", self.center, units.parse_hz),
            "width_hz": parse_one("--width", self.width, units.parse_hz),
            "calibration": False if self.uncalibrated else self.cal,
            "temperature_c": parse_one("--temperature", self.temperature, units.parse_c),
        }


@dataclass(frozen=True)
class BenchOptions(BoardOptions):
    """Which bench: the one in a file, or a simulated one."""

    seed: Seed = 0
    impaired: Impaired = False
    record: Annotated[Path | None, text_option("FILE", "Record all traffic to this file.")] = None
    replay: Annotated[
        Path | None, text_option("FILE", "Play a recording in place of the hardware.")
    ] = None
    at_zero: Annotated[
        bool, Option("--at-zero", help="Vouch that the turntable stands at its zero.")
    ] = False

    def open(self, **simulated: "Unpack[SimOptions]") -> "Bench":
        """Return the bench, to use in a `with` block. `simulated` adds options for `--sim`."""
        from ttdctl.bench import Bench

        choices = self._choices() | given(record=self.record, replay=self.replay)
        if (path := self._bench_file()) is not None:
            if self.seed or self.impaired:
                raise RequestError(
                    "--seed and --impaired shape a simulated bench. Use them with --sim."
                )
            return Bench.open(path, at_zero=self.at_zero, **choices)
        if not self.sim:
            raise RequestError(
                "No bench was named. Give --bench FILE (`ttdctl init` writes one), or --sim."
            )
        simulated["impairments"] = ttdctl.Impairments.typical() if self.impaired else None
        if self.profile is not None:
            simulated["profile"] = self.profile
        return Bench.simulated(self.seed, **choices, **simulated)
