"""`ttdctl steer`."""

from typing import Annotated

from typer import Option

from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.beam_tables import beam_data, print_beam
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, SavedBeam


def command(
    asked: BeamFlags,
    where: BenchOptions,
    beam: SavedBeam = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the bytes; open no port.")] = False,
    json: Json = False,
) -> None:
    """Write a beam to the board, and leave it there."""
    request = asked.request(needs_direction=beam is None)
    with where.open() as bench:
        steering = bench.plan(beam, **request) if dry_run else bench.steer(beam, **request)
        traffic = bench.dry_run(steering.codes) if dry_run else None
    if json:
        data = beam_data(bench.board, steering)
        data |= {"simulated": bench.is_simulated, "written": not dry_run}
        output.print_json(data | (traffic.data if traffic else {}))
        return
    print_beam(bench.board, steering)
    for heading, lines in traffic.listings.items() if traffic else ():
        print(f"\n{heading}:")
        print("\n".join(f"  {line}" for line in lines))
    board = "simulated board" if bench.is_simulated else "board"
    print("\nDry run: nothing was sent." if dry_run else f"\nThe beam is on the {board}.")
