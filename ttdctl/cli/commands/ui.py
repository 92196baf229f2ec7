"""`ttdctl ui`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option

import ttdctl
from ttdctl.cli import output
from ttdctl.cli.bench_options import BenchOptions
from ttdctl.errors import RequestError
from ttdctl.files.paths import expand_home
from ttdctl.profiles import built_in_names

# About that of a real analyzer. With none, there would be nothing to watch or to stop.
_SIMULATED_SWEEP_S = 0.02


def command(
    where: BenchOptions,
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for runs, calibrations and tuned beams.")
    ] = Path("ttdctl-ui"),
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="On 127.0.0.1; 0 takes a free one.")
    ] = 0,
) -> None:
    """Serve the live page on loopback until Ctrl-C, and print its URL."""
    if where.replay is not None:
        raise RequestError(
            "A recording answers only the requests that made it, so it cannot serve the live "
            "page. Leave out --replay, or use --sim."
        )
    with (
        where.open(sweep_time_s=_SIMULATED_SWEEP_S) as bench,
        ttdctl.serve_page(bench, out, port=port, bench_options=_bench_options(where)) as url,
    ):
        name = f"{'the simulated ' if bench.is_simulated else ''}{bench.profile.title}"
        output.note(f"The live page for {name} is at:")
        print(url, flush=True)
        output.note(f"Files go to {out.absolute()}. Ctrl-C stops the bench and ends it.")
        while True:
            time.sleep(1)


def _bench_options(where: BenchOptions) -> list[str]:
    """Return the options that name the same bench from any folder."""
    profile = where.profile
    if profile is not None and profile.lower() not in built_in_names():
        profile = str(expand_home(profile).absolute())
    values = {
        "--bench": where.bench and expand_home(where.bench).absolute(),
        "--profile": profile,
        "--mode": where.mode,
        "--patterns": where.patterns and expand_home(where.patterns).absolute(),
        "--center": where.center,
        "--width": where.width,
        "--temperature": where.temperature,
        "--seed": where.seed,
    }
    flags = {"--sim": where.sim, "--impaired": where.impaired, "--no-patterns": where.no_patterns}
    return [flag for flag, is_given in flags.items() if is_given] + [
        word for flag, value in values.items() if value for word in (flag, str(value))
    ]
