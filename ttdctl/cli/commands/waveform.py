"""`ttdctl waveform`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import ttdctl
from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.options import Json, Overwrite, text_option
from ttdctl.cli.parsing import parse_list, parse_one


def command(
    width: Annotated[str, Option(metavar="FREQ", help="The channel's width, such as 400MHz.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .sigmf-meta file to write.")],
    users: Annotated[int | None, text_option("G", "How many users share the band.")] = None,
    modulation: Annotated[
        str, Option(metavar="NAME", help="qpsk, 16qam, 64qam or 256qam.")
    ] = "64qam",
    shares: Annotated[str | None, text_option("LIST", "Each user's share, such as 2,1,1.")] = None,
    center: Annotated[
        str | None, text_option("FREQ", "Where it will be played, such as 28GHz.")
    ] = None,
    spacing: Annotated[
        str | None, text_option("FREQ", "The subcarriers' spacing: 120kHz, 480kHz or 960kHz.")
    ] = None,
    slots: Annotated[
        int | None, text_option("N", "Slots of 14 symbols in the period, if not 0.5 ms.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Which symbols are sent.")] = 0,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write one period of OFDM with known symbols, as SigMF. No hardware is used."""
    waveform = ttdctl.make_waveform(
        parse_one("--width", width, units.parse_hz) or 0.0,
        users=users,
        modulation=modulation,
        shares=None if shares is None else parse_list("--shares", shares, units.parse_number),
        spacing_hz=parse_one("--spacing", spacing, units.parse_hz),
        slots=slots,
        seed=seed,
        center_hz=parse_one("--center", center, units.parse_hz),
    )
    path = ttdctl.write_waveform(waveform, out, overwrite=overwrite)
    if json:
        output.print_json({"file": path, **waveform.to_dict()})
        return
    print(f"Wrote {path} and {path.with_suffix('.sigmf-data')}")
    for title, fact in waveform.facts().items():
        print(f"{title:<12} {fact}")
