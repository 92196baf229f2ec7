"""`ttdctl steer`."""

import sys
import time
from typing import Annotated

from typer import Option

from ttdctl import units
from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.beam_tables import beam_data, print_beam
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, SavedBeam
from ttdctl.cli.parsing import parse_one
from ttdctl.errors import RequestError

_LONGEST_TRANSMISSION_S = 86_400


def command(
    asked: BeamFlags,
    where: BenchOptions,
    beam: SavedBeam = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the bytes; open no port.")] = False,
    transmit: Annotated[
        str | None, Option(metavar="TIME", help="In a transmit mode, transmit for this long.")
    ] = None,
    json: Json = False,
) -> None:
    """Write a beam to the board, and leave it there."""
    request = asked.request(needs_direction=beam is None)
    transmit_s = parse_one("--transmit", transmit, _parse_duration_s)
    with where.open() as bench:
        mode = bench.mode
        if transmit_s and not (mode and mode.transmits):
            raise RequestError("--transmit needs a transmit mode. Name one with --mode.")
        if dry_run:
            bench.check_temperature_known()
        steering = bench.plan(beam, **request) if dry_run else bench.steer(beam, **request)
        traffic = bench.dry_run(steering.codes) if dry_run else None
        transmitted_s = 0.0 if dry_run else transmit_s or 0.0
        if transmitted_s:
            with bench.transmitting():
                notice = f"Transmitting for {units.format_s(transmitted_s)}. Ctrl-C stops it."
                print(notice, file=sys.stderr)
                time.sleep(transmitted_s)
    is_switched = mode is not None and mode.transmits and not mode.is_passive
    if json:
        data = beam_data(bench.board, steering)
        data |= {"simulated": bench.is_simulated, "written": not dry_run}
        data |= {"transmitted_s": transmitted_s} if is_switched else {}
        output.print_json(data | (traffic.data if traffic else {}))
        return
    print_beam(bench.board, steering)
    for heading, lines in traffic.listings.items() if traffic else ():
        print(f"\n{heading}:")
        print("\n".join(f"  {line}" for line in lines))
    board = "simulated board" if bench.is_simulated else "board"
    print("\nDry run: nothing was sent." if dry_run else f"\nThe beam is on the {board}.")
    if transmitted_s and is_switched:
        print("The board has left transmit.")
    elif is_switched and not dry_run:
        print("It is not transmitting. `--transmit 30s` transmits for that long.")


def _parse_duration_s(text: object) -> float:
    if not 0 < (duration_s := units.parse_s(text)) <= _LONGEST_TRANSMISSION_S:
        raise RequestError("give a time above 0 and up to a day, as in 30s.")
    return duration_s
