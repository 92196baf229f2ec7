"""Options that several commands share. A command takes a whole group as one parameter."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ttdctl import units
from ttdctl.errors import RequestError, naming, warn

if TYPE_CHECKING:
    from ttdctl.bench import Bench
    from ttdctl.hal.board import Board


Json = Annotated[bool, Option("--json", help="Put JSON on stdout, and nothing else.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an output that exists.")]
Resume = Annotated[bool, Option("--resume", help="Continue an unfinished run.")]
ProfileName = Annotated[str, Option(metavar="NAME", help="A built-in board, or a profile's path.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="Which simulated board and noise.")]
Impaired = Annotated[
    bool, Option("--impaired", help="Give the simulated board the errors of a real one.")
]


def text_option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


SavedBeam = Annotated[Path | None, text_option("FILE", "Or a beam that `tune` saved.")]
Center = Annotated[str | None, text_option("FREQ", "The band's centre, such as 28GHz.")]
Width = Annotated[str | None, text_option("FREQ", "The band's width, such as 3GHz.")]


def parse_one(flag: str, text: str | None, parse: Callable[[object], float]) -> float | None:
    """Read one quantity, naming the option if it is wrong."""
    with naming(flag):
        return None if text is None else parse(text)


def parse_list(flag: str, text: str, parse: Callable[[object], float]) -> list[float]:
    """Read `-30,0,40`; or `-30,5;0;40`, where semicolons free the comma to mark decimals."""
    with naming(flag):
        return [parse(item) for item in re.split(";" if ";" in text else ",", text)]


def parse_range(flag: str, text: str, parse: Callable[[object], float]) -> list[float]:
    """Read `first:last:step`, with both ends included, or a list."""
    if ":" not in text:
        return parse_list(flag, text, parse)
    if text.count(":") != 2:
        raise RequestError(f"{flag}: '{text}' is not a range. Write first:last:step, as -60:60:2.")
    with naming(flag):
        first, last, step = map(parse, text.split(":"))
        _check_range_order(first, last, step)
        return units.stepped(first, last, step)


def _check_range_order(first: float, last: float, step: float) -> None:
    """Catch MATLAB's first:step:last, by which of the two orders makes more sense of a range."""
    steps = abs((last - first) / step) if step else 0.0
    matlab_steps = (step - first) / last if last else 0.0
    if not max(steps, 1) <= matlab_steps < units.MAX_RANGE_VALUES or steps == matlab_steps:
        return
    message = (
        f"{first:g}:{last:g}:{step:g} looks like MATLAB's first:step:last, but the order here is "
        f"first:last:step. For {first:g} to {step:g} in steps of {abs(last):g}, write "
        f"{first:g}:{step:g}:{abs(last):g}."
    )
    fits, matlab_fits = (n > 0 and abs(n - round(n)) < 1e-6 for n in (steps, matlab_steps))
    if not fits and (matlab_fits or steps < 2):
        raise RequestError(message)
    if matlab_fits or not fits:
        warn(f"{message} As it stands, it goes from {first:g} to {last:g} in steps of {step:g}.")


@dataclass(frozen=True)
class MethodOptions:
    """How to design and realise a beam, wherever its directions come from."""

    method: Annotated[
        str | None,
        text_option("NAME", "hdb (the default), refined, hdb-paper, jpta, phase-only, ..."),
    ] = None
    shares: Annotated[
        str | None, text_option("LIST", "Each subband's part of the band: 0.5,0.2,0.3.")
    ] = None
    edges: Annotated[
        str | None, text_option("LIST", "Or where subbands meet: 27.5GHz,28.2GHz.")
    ] = None
    weights: Annotated[
        str | None, text_option("LIST", "How much each user counts, for refined.")
    ] = None
    objective: Annotated[str | None, text_option("NAME", "fair or mean, for refined.")] = None
    assign: Annotated[
        str | None,
        text_option("NAME", "best chooses who gets which subband; given is the default."),
    ] = None
    nulls: Annotated[
        str | None, text_option("LIST", "Degrees toward which the whole band is to be weak.")
    ] = None
    null_elevations: Annotated[
        str | None, text_option("LIST", "Their elevations, for a planar array.")
    ] = None
    focus: Annotated[str | None, text_option("LENGTH", "Focus at this distance, such as 30cm.")] = (
        None
    )
    max_delay: Annotated[
        str | None, text_option("TIME", "The most delay to use, such as 254ps.")
    ] = None
    rounds: Annotated[int | None, text_option("N", "Iterations, for jpta and jpta-search.")] = None
    taper: Annotated[
        str | None,
        text_option("NAME", "Lower the side lobes with the attenuators: taylor, hamming, ..."),
    ] = None
    dead: Annotated[str | None, text_option("LIST", "Elements to leave out, counted from 0.")] = (
        None
    )
    common_offset: Annotated[
        bool | None,
        Option(
            "--common-offset/--no-common-offset",
            help="Choose a common delay and phase that round best, or start from code 0.",
            show_default=False,
        ),
    ] = None
    strict: Annotated[
        bool, Option("--strict", help="Refuse a beam that does not fit the board.")
    ] = False

    def request(self) -> dict[str, Any]:
        """Return what was given, as keyword arguments for `Bench.steer` and `Board.plan`."""
        return _given(
            method=self.method,
            shares=_list("--shares", self.shares, units.parse_number),
            edges_hz=_list("--edges", self.edges, units.parse_hz),
            weights=_list("--weights", self.weights, units.parse_number),
            objective=self.objective,
            assign=self.assign and self.assign.lower(),
            nulls_deg=_list("--nulls", self.nulls, units.parse_deg),
            null_elevations_deg=_list("--null-elevations", self.null_elevations, units.parse_deg),
            focus_m=parse_one("--focus", self.focus, units.parse_m),
            max_delay_s=parse_one("--max-delay", self.max_delay, units.parse_s),
            rounds=self.rounds,
            taper=self.taper,
            dead=_list("--dead", self.dead, _element),
            common_offset=self.common_offset,
            strict=self.strict,
        )


@dataclass(frozen=True)
class _Directions:
    angles: Annotated[
        str | None, text_option("LIST", "Degrees for each subband, the lowest first: -30,0,40.")
    ] = None
    sines: Annotated[str | None, text_option("LIST", "Or the sine of each angle.")] = None
    elevations: Annotated[str | None, text_option("LIST", "Degrees, for a planar array.")] = None


@dataclass(frozen=True)
class BeamOptions(MethodOptions, _Directions):
    """One beam."""

    def request(self, *, needs_direction: bool = True) -> dict[str, Any]:
        if needs_direction and self.angles is None and self.sines is None:
            raise RequestError(
                "No direction was given. Add one for each subband: --angles -30,0,40"
            )
        return super().request() | _given(
            angles_deg=_list("--angles", self.angles, units.parse_deg),
            sines=_list("--sines", self.sines, units.parse_number),
            elevations_deg=_list("--elevations", self.elevations, units.parse_deg),
        )


def _list(flag: str, text: str | None, parse: Callable[[object], float]) -> list[float] | None:
    return None if text is None else parse_list(flag, text, parse)


def _element(text: object) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", str(text).strip()):
        raise RequestError(f"'{text}' is not an element's number. Write a list such as 3,12.")
    return int(str(text))


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class BoardOptions:
    """Which board, in which band."""

    bench: Annotated[Path | None, text_option("FILE", "The bench file.")] = None
    sim: Annotated[bool, Option("--sim", help="Use a simulated bench instead.")] = False
    profile: Annotated[
        str | None, text_option("NAME", "Without --bench: a built-in board, or a profile's path.")
    ] = None
    center: Center = None
    width: Width = None
    cal: Annotated[Path | None, text_option("FILE", "The calibration to use.")] = None
    uncalibrated: Annotated[
        bool, Option("--uncalibrated", help="Leave out the bench file's calibration.")
    ] = False
    patterns: Annotated[
        Path | None,
        text_option("FILE", "Element patterns: a run of `elements`, or from HFSS, CST or NEC."),
    ] = None
    no_patterns: Annotated[
        bool, Option("--no-patterns", help="Leave out the bench file's element patterns.")
    ] = False

    def board(self) -> "Board":
        """Return the board, for commands that need no hardware."""
        from ttdctl.bench.setup import Setup, board_alone

        if (path := self._bench_file()) is not None:
            return Setup.from_file(path, **self._choices()).board
        return board_alone(self.profile, **self._choices())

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
            "patterns": False if self.no_patterns else self.patterns,
            "center_hz": parse_one("--center", self.center, units.parse_hz),
            "width_hz": parse_one("--width", self.width, units.parse_hz),
            "calibration": False if self.uncalibrated else self.cal,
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

    def open(self, **simulated: Any) -> "Bench":
        """Return the bench, to use in a `with` block. `simulated` adds options for `--sim`."""
        from ttdctl.bench import Bench

        choices = self._choices() | _given(record=self.record, replay=self.replay)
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
        from ttdctl.sim.impairments import Impairments

        impairments = Impairments.typical() if self.impaired else None
        return Bench.simulated(
            self.seed,
            impairments=impairments,
            **_given(profile=self.profile),
            **choices,
            **simulated,
        )
