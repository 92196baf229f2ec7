"""`ttdctl steer`."""

from typing import Annotated

from typer import Option

from ttdctl.bridges.spi import Frame, LatchPulse, Step
from ttdctl.cli import output
from ttdctl.cli.beam_tables import beam_data, print_beam
from ttdctl.cli.options import BeamOptions, BenchOptions, Json
from ttdctl.hal.driver import preview
from ttdctl.hal.step_text import describe_step


def command(
    beam: BeamOptions,
    where: BenchOptions,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the bytes; open no port.")] = False,
    json: Json = False,
) -> None:
    """Write a beam to the board, and leave it there."""
    request = beam.request()
    with where.open() as bench:
        steering = bench.plan(**request) if dry_run else bench.steer(**request)
    traffic = preview(bench.profile, steering.codes) if dry_run else {}
    if json:
        data = beam_data(bench.board, steering)
        data |= {"simulated": bench.is_simulated, "written": not dry_run}
        if dry_run:
            data["buses"] = {bus: [_step_data(s) for s in steps] for bus, steps in traffic.items()}
        output.print_json(data)
        return
    print_beam(bench.board, steering)
    for bus, steps in traffic.items():
        print(f"\nBus {bus}, one chip-select frame to a line:")
        print("\n".join(f"  {describe_step(step)}" for step in steps))
    board = "simulated board" if bench.is_simulated else "board"
    print("\nDry run: nothing was sent." if dry_run else f"\nThe beam is on the {board}.")


def _step_data(step: Step) -> dict[str, object]:
    if isinstance(step, Frame):
        return {
            "chip_select": step.chip_select,
            "write": step.data.hex(" ").upper(),
            "read": step.read,
        }
    if isinstance(step, LatchPulse):
        return {"latch": "high" if step.active_high else "low"}
    return {"pause_s": step.seconds}
