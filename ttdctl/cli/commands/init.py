"""`ttdctl init`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl.bench.setup import REFERENCE_PROFILE
from ttdctl.bench.template import bench_file_text
from ttdctl.cli.options import Overwrite, ProfileName, text_option
from ttdctl.controllers.base import PLACEHOLDER
from ttdctl.controllers.registry import BUILT_IN, load_kind
from ttdctl.controllers.spi.controller import BRIDGE_NAMES, SpiController
from ttdctl.errors import RequestError
from ttdctl.files.output import write_text
from ttdctl.files.paths import expand_home
from ttdctl.files.shell import command_line
from ttdctl.profiles import built_in_names, load_profile


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path("bench.yaml"),
    profile: ProfileName = REFERENCE_PROFILE,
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
    board, ports = load_profile(profile), port or []
    if bridge is None:
        section = load_kind(controller or board.controller_kind).template(board, ports)
    elif (controller or "spi").lower() == "spi":
        section = SpiController.template(board, ports, bridge)
    else:
        raise RequestError("Only the spi controller has a bridge. Leave out --bridge.")
    reference = (
        profile.lower() if profile.lower() in built_in_names() else _from(out.parent, profile)
    )
    write_text(out, bench_file_text(board, reference, section, analyzer), overwrite=overwrite)
    fill_in = f"Replace each {PLACEHOLDER} in it, then" if PLACEHOLDER in section else "Now"
    print(f"Wrote {out}. {fill_in} run: {command_line('ttdctl', 'doctor', '--bench', out)}")


def _from(folder: Path, path: str) -> str:
    target = expand_home(path).resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()
