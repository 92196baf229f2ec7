"""`ttdctl init`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from ttdctl import plugins
from ttdctl.bench.setup import REFERENCE_PROFILE
from ttdctl.bench.template import PLACEHOLDER, bench_file_text
from ttdctl.bridges.registry import BUILT_IN
from ttdctl.cli.options import Overwrite, ProfileName, text_option
from ttdctl.errors import RequestError
from ttdctl.files.output import write_text
from ttdctl.files.paths import expand_home
from ttdctl.files.shell import command_line
from ttdctl.profiles import built_in_names, load_profile


def command(
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")] = Path("bench.yaml"),
    profile: ProfileName = REFERENCE_PROFILE,
    bridge: Annotated[str, Option(metavar="NAME", help=", ".join(BUILT_IN))] = "serprog",
    port: Annotated[
        list[str] | None, text_option("ADDRESS", "The bridge's port; once for each bus.")
    ] = None,
    analyzer: Annotated[str | None, text_option("RESOURCE", "The analyzer's VISA address.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented bench file to fill in. No port is opened or searched for."""
    board, ports = load_profile(profile), port or []
    plugins.load("bridges", bridge, BUILT_IN)
    if len(ports) > len(board.buses):
        raise RequestError(
            f"{board.name} has {len(board.buses)} bus(es). Give one --port for each."
        )
    reference = (
        profile.lower() if profile.lower() in built_in_names() else _from(out.parent, profile)
    )
    write_text(
        out, bench_file_text(board, reference, bridge.lower(), ports, analyzer), overwrite=overwrite
    )
    fill_in = f"Replace each {PLACEHOLDER} in it, then" if len(ports) < len(board.buses) else "Now"
    print(f"Wrote {out}. {fill_in} run: {command_line('ttdctl', 'doctor', '--bench', out)}")


def _from(folder: Path, path: str) -> str:
    target = expand_home(path).resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()
