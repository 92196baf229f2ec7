"""`ttdctl init`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import write_bench_file
from ttdctl.bench.setup import REFERENCE_PROFILE
from ttdctl.cli.options import ModeName, Overwrite, ProfileName, text_option
from ttdctl.controllers.base import PLACEHOLDER
from ttdctl.controllers.registry import BUILT_IN
from ttdctl.controllers.spi.controller import BRIDGE_NAMES
from ttdctl.files.quoting import command_line


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path("bench.yaml"),
    profile: ProfileName = REFERENCE_PROFILE,
    mode: ModeName = None,
    controller: Annotated[
        str | None, text_option("NAME", f"{', '.join(BUILT_IN)}; by default the board's usual one.")
    ] = None,
    bridge: Annotated[
        str | None, text_option("NAME", f"For spi: {', '.join(BRIDGE_NAMES)}; serprog by default.")
    ] = None,
    port: Annotated[
        list[str] | None, text_option("ADDRESS", "The controller's address; once for each bus.")
    ] = None,
    analyzer: Annotated[
        str | None, text_option("RESOURCE", "Its VISA address, URI or port.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented bench file to fill in. No port is opened or searched for."""
    written = write_bench_file(
        out,
        profile,
        mode=mode,
        controller=controller,
        bridge=bridge,
        ports=port or (),
        analyzer=analyzer,
        overwrite=overwrite,
    )
    is_unfinished = PLACEHOLDER in written.read_text(encoding="utf-8")
    fill_in = f"Replace each {PLACEHOLDER} in it, then" if is_unfinished else "Now"
    print(f"Wrote {out}. {fill_in} run: {command_line('ttdctl', 'doctor', '--bench', out)}")
