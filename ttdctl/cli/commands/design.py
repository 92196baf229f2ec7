"""`ttdctl design`."""

from ttdctl.cli import output
from ttdctl.cli.beam_options import BeamFlags
from ttdctl.cli.beam_tables import beam_data, print_beam
from ttdctl.cli.bench_options import BoardOptions
from ttdctl.cli.options import Json


def command(beam: BeamFlags, where: BoardOptions, json: Json = False) -> None:
    """Design a beam, and print its delays, phases, codes and predicted figures.

    No hardware is used. The board is ttd16-28ghz, unless --profile or --bench names another.
    """
    board = where.board()
    steering = board.plan(**beam.request())
    for message in steering.warnings:
        output.note(f"warning: {message}")
    if json:
        output.print_json(beam_data(board, steering))
    else:
        print_beam(board, steering)
