"""The options that describe a beam."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

from ttdctl import units
from ttdctl.cli.options import given, text_option
from ttdctl.cli.parsing import parse_list, parse_one
from ttdctl.errors import RequestError

if TYPE_CHECKING:
    from ttdctl.hal.board import BeamOptions

Dead = Annotated[str | None, text_option("LIST", "Elements to leave out, counted from 0.")]
NoLevelling = Annotated[
    bool, Option("--no-levelling", help="Leave the attenuators to the taper, for more net gain.")
]


@dataclass(frozen=True)
class MethodFlags:
    """How to design and realise a beam, wherever its directions come from."""

    method: Annotated[
        str | None,
        text_option("NAME", "hdb (the default), refined, one-pass, jpta, phase-only, ..."),
    ] = None
    shares: Annotated[
        str | None,
        text_option("LIST", "Each subband's part of the band: 0.5,0.2,0.3. Or fair, with --snr."),
    ] = None
    snr: Annotated[
        str | None, text_option("LIST", "In dB with one element, for all users or each: -10,0,10.")
    ] = None
    edges: Annotated[
        str | None, text_option("LIST", "Where subbands meet, in place of --shares: 27GHz,28GHz.")
    ] = None
    weights: Annotated[
        str | None, text_option("LIST", "How much each user counts, for refined and one-pass.")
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
    no_levelling: NoLevelling = False
    dead: Dead = None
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

    def request(self) -> "BeamOptions":
        """Return what was given, as keyword arguments for `Bench.steer` and `Board.plan`."""
        options = given(
            method=self.method,
            shares=self._shares(),
            snr_db=_list("--snr", self.snr, units.parse_db),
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
            levelling=False if self.no_levelling else None,
            dead=parse_elements("--dead", self.dead),
            common_offset=self.common_offset,
            strict=self.strict,
        )
        return cast("BeamOptions", options)

    def _shares(self) -> list[float] | str | None:
        if self.shares is None or not self.shares.strip().isalpha():
            return _list("--shares", self.shares, units.parse_number)
        if self.shares.strip().lower() == "fair" and self.snr is None:
            raise RequestError(
                "Fair shares depend on the users' SNRs. Add each in dB, as in --snr -10,0,10."
            )
        return self.shares  # the design refuses any other word


@dataclass(frozen=True)
class _Directions:
    angles: Annotated[
        str | None, text_option("LIST", "Degrees for each subband, the lowest first: -30,0,40.")
    ] = None
    sines: Annotated[str | None, text_option("LIST", "Sines, in place of --angles.")] = None
    elevations: Annotated[str | None, text_option("LIST", "Degrees, for a planar array.")] = None


@dataclass(frozen=True)
class BeamFlags(MethodFlags, _Directions):
    """One beam."""

    def request(self, *, needs_direction: bool = True) -> "BeamOptions":
        if needs_direction and self.angles is None and self.sines is None:
            raise RequestError(
                "No direction was given. Add one for each subband: --angles -30,0,40"
            )
        directions = given(
            angles_deg=_list("--angles", self.angles, units.parse_deg),
            sines=_list("--sines", self.sines, units.parse_number),
            elevations_deg=_list("--elevations", self.elevations, units.parse_deg),
        )
        return super().request() | cast("BeamOptions", directions)


def _list(flag: str, text: str | None, parse: Callable[[object], float]) -> list[float] | None:
    return None if text is None else parse_list(flag, text, parse)


def parse_elements(flag: str, text: str | None) -> list[int] | None:
    return None if text is None else [int(n) for n in parse_list(flag, text, _element)]


def _element(text: object) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", str(text).strip()):
        raise RequestError(f"'{text}' is not an element's number. Write a list such as 3,12.")
    return int(str(text))
