"""`ttdctl doctor`."""

import typer

from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json


def command(where: BenchOptions, json: Json = False) -> None:
    """Try each link of a bench in turn, and say what is wrong and how to fix it.

    Nothing moves. RF is on for one sweep. The beam and bias are left as they were. On a Phaser it
    finds the source's frequency.
    """
    verdicts = []
    with where.open() as bench:
        for verdict in bench.diagnose():
            verdicts.append(verdict)
            if not json:
                state = "FAILED" if verdict.state == "failed" else verdict.state
                print(f"{state:8} {verdict.link:12} {verdict.message}", flush=True)
    if json:
        output.print_json(
            {"simulated": bench.is_simulated, "links": [v._asdict() for v in verdicts]}
        )
    raise typer.Exit(max(verdict.exit_status for verdict in verdicts))
